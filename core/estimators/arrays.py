"""Check a caller's arrays, and give them the form in which the pipeline takes files."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import ndimage

from ..context import Context
from ..data.coverage import coverage
from ..data.grid import Grid
from ..data.legend import MOST_CLASSES
from ..data.pair import Pair
from ..data.samples import Samples
from ..data.scene import Scene
from ..data.window import Window
from ..errors import InputError
from ..io.backends.backend import Band, RasterInfo
from ..io.rasters.raster import Raster, RasterSource

_CHECK_SIDE = 128
_SAME_PROPORTIONS = 0.03  # so that a side may be rounded
_MOVE_BANDS = "move them last, with np.moveaxis({}, 0, -1)"


class ArrayRaster(Raster):
    """(rows, cols, bands) in memory, as an open raster without georeferencing."""

    def __init__(
        self, values: np.ndarray, name: str, wavelengths: Sequence[float] | None = None
    ) -> None:
        self._values, self._wavelengths = values, wavelengths
        self.name = self.path = self.role = name
        self.source = RasterSource(name)
        self.grid = Grid((values.shape[0], values.shape[1]))
        if wavelengths is None:
            bands = [Band()] * values.shape[2]
        elif np.shape(wavelengths) == values.shape[2:]:
            bands = [Band(metadata={"wavelength": str(value)}) for value in wavelengths]
        else:
            raise InputError(
                f"wavelengths has the shape {np.shape(wavelengths)}: give one number for each of "
                f"the cube's {values.shape[2]} bands."
            )
        self.info = RasterInfo(
            shape=self.grid.shape,
            transform=None,
            crs="",
            bands=tuple(bands),
            dtype=np.dtype(np.float32) if np.ma.isMaskedArray(values) else values.dtype,
            block=self.grid.shape,
            compressed=False,
            masked=False,
            has_control_points=False,
            metadata={},
            envi={},
            subdatasets=(),
            files=(),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return ArrayRaster, (self._values, self.name, self._wavelengths)

    @property
    def files(self) -> list[str]:
        return []

    def read(self, window: Window, bands: Sequence[int], dtype: Any = np.float32) -> np.ndarray:
        with np.errstate(over="ignore"):  # a float64's huge fill becomes infinite, and so nodata
            values = self._values[window.slices].take(bands, 2).astype(dtype, "C", copy=False)
        return np.ma.filled(values, np.nan)

    def unmasked(self, window: Window) -> np.ndarray:
        return np.ones(window.shape, bool)

    def flagged(self, window: Window) -> None:
        return None

    def announce(self, context: Context, *, always: bool = False) -> None:
        """The caller knows what the array is."""

    def close(self) -> None:
        """There is no file."""


def as_cube(cube: Any) -> np.ndarray:
    values = _numbers(cube, "cube")
    if values.ndim != 3 or values.size == 0:
        raise InputError(
            f"The cube has the shape {values.shape}: give (rows, columns, bands), since the "
            "methods need each pixel's neighbours."
        )
    return values


def as_pan(pan: Any, cube: np.ndarray) -> np.ndarray:
    """As (rows, cols, bands). It must show the cube's ground at least as sharply."""
    values = _numbers(pan, "PAN")
    if values.ndim not in (2, 3) or values.size == 0:
        raise InputError(
            f"The PAN has the shape {values.shape}: give (rows, columns) or (rows, columns, bands)."
        )
    if not _covers(values.shape, cube.shape):
        if values.ndim == 3 and _covers(values.shape[1:], cube.shape):
            fix = f"the PAN seems to have its bands first, so {_MOVE_BANDS.format('pan')}"
        elif _covers(values.shape, cube.shape[1:]):
            fix = f"the cube seems to have its bands first, so {_MOVE_BANDS.format('cube')}"
        else:
            fix = "give a PAN of the same ground, with as many pixels or more"
        raise InputError(
            f"The PAN's shape {values.shape} is no enlargement of the cube's {cube.shape}: {fix}."
        )
    return values if values.ndim == 3 else values[..., None]


def as_labels(labels: Any, cube: np.ndarray, pan: np.ndarray | None) -> np.ndarray:
    """Whole numbers on the map's grid, which is the PAN's if there is one."""
    values = np.ma.filled(_numbers(labels, "array of labels"), 0)
    if values.ndim == 3 and values.shape[2] == 1:  # as image readers give one band
        values = values[..., 0]
    shape = (cube if pan is None else pan).shape[:2]
    if values.shape not in (shape, cube.shape[:2]):
        if values.shape == cube.shape[1:]:
            fix = f"the cube seems to have its bands first, so {_MOVE_BANDS.format('cube')}"
        else:
            fix = f"give one for each pixel, as {shape}, with 0 for none"
        raise InputError(
            f"The labels have the shape {values.shape} and the cube {cube.shape}: {fix}."
        )
    if values.dtype.kind == "f":
        values = np.where(np.isnan(values), 0, values).astype(np.float64)
    wrong = (values < 0) | (values >= 2.0**63) | (values != np.round(values))
    if wrong.any():
        raise InputError(
            f"The labels hold {values[wrong][0]}: give whole numbers from 1, and 0 for none."
        )
    centres = ((np.arange(new) + 0.5) * old / new for old, new in zip(values.shape, shape))
    return values.astype(np.int64)[np.ix_(*(axis.astype(int) for axis in centres))]


def check_band_count(cube: np.ndarray, trained: int) -> None:
    if cube.shape[2] != trained:
        first = cube.shape[0] == trained
        fix = f"they seem to come first, so {_MOVE_BANDS.format('cube')}" if first else ""
        raise InputError(
            f"The cube has the shape {cube.shape}, and the estimator was fitted on {trained} "
            f"bands: {fix or 'give the same bands, or fit again'}."
        )


def training_samples(
    labels: np.ndarray, scene: Scene | Pair, context: Context
) -> tuple[Samples, np.ndarray]:
    """The labelled pixels with data, and the classes' codes. A connected patch is a polygon."""
    rows, cols = (axis.astype(np.int32) for axis in np.nonzero(labels))
    codes, classes = np.unique(labels[rows, cols], return_inverse=True)
    if len(codes) > MOST_CLASSES:
        raise InputError(
            f"The labels hold {len(codes)} classes and the limit is {MOST_CLASSES}: give each "
            "pixel its class, and not its segment or a measurement."
        )
    groups = np.zeros(len(rows), np.int64)
    for label, code in enumerate(codes):
        own = classes == label
        patches = ndimage.label(labels == code, np.ones((3, 3)))[0]
        groups[own] = groups.max() + patches[rows[own], cols[own]]
    samples = Samples(rows, cols, classes, groups, len(codes))
    usable = np.zeros(len(samples), bool)
    for window, members in samples.clusters(_CHECK_SIDE):
        valid = coverage(scene).read(window).valid
        usable[members] = valid[rows[members] - window.row, cols[members] - window.col]
    kept, classes = np.unique(classes[usable], return_inverse=True)
    if len(kept) < 2:
        found = f"only one class, {codes[kept[0]]}," if len(kept) else "no class"
        raise InputError(
            f"The labels have {found} where the cube has data: label pixels of two classes or more."
        )
    for code in np.delete(codes, kept):
        context.warn(f"The class {code} has no pixel with data and is left out.")
    # As the polygons of a file, they are numbered by their first pixel.
    _, first, groups = np.unique(groups[usable], return_index=True, return_inverse=True)
    groups = np.argsort(np.argsort(first))[groups].astype(np.int32)
    found_samples = Samples(rows[usable], cols[usable], classes.astype(np.int32), groups, len(kept))
    return found_samples, codes[kept]


def fingerprint(cube: np.ndarray) -> str:
    """Equal for cubes that read the same, whatever their type and their order in memory."""
    raster, digest = ArrayRaster(cube, "cube"), hashlib.sha256(str(cube.shape).encode())
    for row in range(len(cube)):
        values = raster.read(Window(row, 0, 1, cube.shape[1]), range(cube.shape[2]))
        digest.update(np.where(np.isnan(values), np.float32(np.nan), values).tobytes())
    return digest.hexdigest()


def _numbers(given: Any, name: str) -> np.ndarray:
    try:
        values = given if np.ma.isMaskedArray(given) else np.asarray(given)
    except ValueError as error:
        raise InputError(f"The {name} has rows of unequal length: give a numpy array.") from error
    if values.dtype.kind not in "biuf":
        raise InputError(
            f"The {name} holds values of the type {values.dtype.name}: give a numpy array of real "
            "numbers."
        )
    return values.astype(np.uint8) if values.dtype.kind == "b" else values


def _covers(fine: tuple[int, ...], coarse: tuple[int, ...]) -> bool:
    down, across = fine[0] / coarse[0], fine[1] / coarse[1]
    return min(down, across) >= 1 and abs(down / across - 1) <= _SAME_PROPORTIONS
