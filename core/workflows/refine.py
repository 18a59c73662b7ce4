"""Clean a class or probability raster that another tool made, guided by its image."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..classifiers.base import TileCost
from ..classifiers.cras.method import CrasMethod
from ..classifiers.erw import ErwMethod
from ..classifiers.staged import Refiner
from ..context import Context
from ..data.coverage import coverage
from ..data.cropped import Cropped
from ..data.grid import Grid, describe_extent
from ..data.legend import Legend
from ..data.samples import Samples
from ..data.scene import Tile, survey
from ..data.window import Window
from ..errors import InputError
from ..io.crs import convert, crs_name
from ..io.output import Outputs, PathLike
from ..io.rasters.class_raster import ClassRaster
from ..io.rasters.mask import MaskLike
from ..io.rasters.probability_raster import ProbabilityRaster
from ..io.rasters.raster import RasterLike
from ..io.vectors.classes import class_key
from ..io.vectors.features import FeaturesLike, read_features
from ..io.vectors.labelled import Labelled, label_pixels
from .classify.run import Result
from .steps.imagery import open_rasters
from .steps.mapping import claim_maps, write_maps
from .steps.matching import match_classes

# Gives a window's probabilities, (rows, cols, classes), and where they are valid.
PriorReader = Callable[[Window], tuple[np.ndarray, np.ndarray]]

_GRID_TOLERANCE = 0.1  # pixels
_SURVEY_PIXELS = 1024


def refine(
    hs: RasterLike,
    classification: RasterLike,
    output: PathLike,
    context: Context,
    *,
    method: ErwMethod | CrasMethod,
    training: FeaturesLike | None = None,
    class_field: str = "",
    bands: str | Iterable[int] | None = None,
    confidence: PathLike | None = None,
    probabilities: PathLike | None = None,
    mask: MaskLike | None = None,
    keep_flagged: bool = False,
) -> Result:
    """Apply the spatial step of `method`. The result has the classification's grid and legend."""
    features = read_features(training, class_field) if training else None
    with ExitStack() as stack:
        image = stack.enter_context(
            open_rasters(hs, None, context, bands, mask=mask, keep_flagged=keep_flagged)
        ).hs
        source = stack.enter_context(ClassRaster(classification))
        inputs = [*image.files, *source.raster.files]
        outputs = stack.enter_context(Outputs(inputs + features.files if features else inputs))
        files = claim_maps(outputs, output, confidence, probabilities)
        window = _window_of(source.grid, image.grid)
        grid = source.grid if source.grid.placed else image.grid
        scene = Cropped(image, window)

        labelled = None
        if features:
            labelled = label_pixels(
                features,
                grid,
                lambda part: coverage(scene).read(part).valid,
                context.step(0, 0.03),
                frames=(image.grid, grid),
            )
        legend, read = _open_priors(source, labelled, context.step(0.03, 0.08))
        mapped = _MappedScene(image, window, read)
        if not survey(mapped, _SURVEY_PIXELS):
            raise InputError(
                f"'{source.raster.name}' has classes only where '{image.raster.name}' has no data: "
                "choose the image that it was made from, and check both nodata values."
            )
        anchors = _anchors(legend, labelled, context)
        if labelled and isinstance(method, CrasMethod) and method.votes:
            context.warn("Voting does not use the training features.")
        model = _Refining(method.refiner(scene, context), scene.band_count, len(legend))
        write_maps(mapped, model, anchors, grid, legend, files, context.step(0.1, 1))
        context.check()
    return Result(Path(output), dict(zip(legend.codes, legend.names)))


@dataclass(frozen=True)
class _MappedTile(Tile):
    priors: np.ndarray


@dataclass(frozen=True)
class _MappedScene(Cropped):
    """An image with its classification. A pixel is valid if it is in both."""

    priors: PriorReader

    def read(self, window: Window) -> _MappedTile:
        tile = super().read(window)
        priors, classified = self.priors(window)
        return _MappedTile(window, tile.spectra, tile.valid & classified, priors)


@dataclass(frozen=True)
class _Refining:
    refiner: Refiner
    band_count: int
    class_count: int

    @property
    def tile_cost(self) -> TileCost:
        return self.refiner.tile_cost(self.band_count, self.class_count)

    def predict_proba(self, tile: _MappedTile, anchors: Samples, context: Context) -> np.ndarray:
        anchors = anchors.take(tile.valid[anchors.rows, anchors.cols])
        return self.refiner.refine(tile, tile.priors, anchors, context)


def _window_of(classified: Grid, image: Grid) -> Window:
    """The part of the image that has the classification's pixels."""
    if classified.shape == image.shape and not (classified.placed and image.placed):
        return Window(0, 0, *image.shape)
    corners = np.array([[0, 0, 1, 1], [0, 1, 0, 1]]) * np.c_[list(classified.shape)]
    with np.errstate(invalid="ignore"):
        x, y = convert(*classified.to_map(*corners), classified.crs, image.crs)
        shifts = np.stack(image.to_pixel(x, y)) - corners
        first = shifts[:, :1].round()
        if classified.placed and (np.abs(shifts - first) < _GRID_TOLERANCE).all():
            window = Window(int(first[0, 0]), int(first[1, 0]), *classified.shape)
            if window.grow(0, image.shape) == window:
                return window
    raise InputError(
        f"The classification ({_describe(classified)}) does not lie on the pixels of the image "
        f"({_describe(image)}): choose the image that it was made from, or warp one to the "
        "other's grid (Raster > Projections > Warp, nearest neighbour for classes)."
    )


def _describe(grid: Grid) -> str:
    height, width = grid.shape
    return f"{width} x {height} pixels; {describe_extent(grid.extent)}; {crs_name(grid.crs)}"


def _open_priors(
    source: ClassRaster, training: Labelled | None, context: Context
) -> tuple[Legend, PriorReader]:
    """One band holds classes; several hold probabilities."""
    if sum(not band.alpha for band in source.raster.info.bands) > 1:
        raster = ProbabilityRaster(source.raster)
        raster.check(context)
        return raster.legend(context, training.legend if training else None), raster.read
    legend = source.legend(context)
    if len(legend) == 0:
        raise InputError(f"'{source.raster.name}' has no pixel with data: check its nodata value.")

    def read(window: Window) -> tuple[np.ndarray, np.ndarray]:
        codes, valid = source.read(window)
        return (codes[..., None] == np.array(legend.codes)).astype(np.float32), valid

    return legend, read


def _anchors(legend: Legend, training: Labelled | None, context: Context) -> Samples:
    """The training pixels, labelled as the map is: numbers match its codes, and text its names."""
    if training is None:
        none = np.zeros(0, np.int32)
        return Samples(none, none, none, none, len(legend))
    by_name = not all(isinstance(key, int) for key in training.keys)
    keys = [
        (class_key(name) or code) if by_name else code
        for code, name in zip(legend.codes, legend.names)
    ]
    matched = match_classes(legend, keys, training)
    for label in matched.reference_only:
        context.warn(
            f"The training class '{matched.legend.names[label]}' is not in the classification "
            "and is left out."
        )
    samples = matched.samples.take(matched.samples.labels < len(legend))
    context.info(f"{len(samples)} training pixels have a class of the classification.")
    return replace(samples, class_count=len(legend))
