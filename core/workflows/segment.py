"""Cut a raster into segments, and write them as a raster and as polygons."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..classifiers.base import TileCost
from ..context import Context
from ..data.grid import Grid
from ..data.scene import bounded_survey
from ..data.window import Window
from ..engine.budget import plan_tiles
from ..engine.tiles import map_tiles
from ..errors import InputError
from ..filters.projection import LEAST_PART, Projected
from ..io.backends.backend import Band, Geometry
from ..io.output import RASTER, VECTOR, Outputs, PathLike
from ..io.rasters.mask import MaskLike
from ..io.rasters.raster import Raster, RasterLike
from ..io.rasters.raster_scene import RasterScene
from ..io.writing import GeoTiff, outlines, write_features
from ..segmentation import entropy_rate, watershed
from ..segmentation.guide import guide_components
from ..segmentation.slic import slic_superpixels
from ..segmentation.stitching import Stitcher
from .steps.imagery import open_rasters

METHODS = ("slic", "entropy rate", "watershed")
LARGEST_SIZE = 500

_FIXED_VALUES = 2**21
_READ_PIXEL_VALUES = 64  # of the memory that cutting takes afterwards
_TRACED_PIXELS = 2**15
_WATERSHED_MARGIN = 32
_LARGEST_MARGIN = 96
_STITCHING_VALUES = 40  # per pixel of a finished tile, while the next ones are being cut


@dataclass(frozen=True)
class Segmentation:
    """How to cut. Every method works on the first three principal components."""

    method: str = METHODS[0]
    size: int = 10  # pixels across a segment, for SLIC and entropy rate
    compactness: float = 3.0  # for SLIC, in typical differences between neighbouring pixels
    scale: float = watershed.SCALE
    merge: float = watershed.MERGE

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(
                f"There is no segmentation '{self.method}': choose one of {', '.join(METHODS)}."
            )
        if self.size not in range(2, LARGEST_SIZE + 1):
            raise InputError(
                f"The segment size is {self.size}: choose a whole number from 2 to {LARGEST_SIZE}."
            )
        if not 0 < self.compactness < math.inf:
            raise InputError(f"The compactness is {self.compactness:g}: choose a number above 0.")
        watershed.check_levels(self.scale, self.merge)

    @property
    def tile_cost(self) -> TileCost:
        margin = _WATERSHED_MARGIN if self.method == "watershed" else 3 * int(self.size)
        working = max(entropy_rate.PIXEL_VALUES, watershed.PIXEL_VALUES) + _STITCHING_VALUES
        return TileCost(
            min(margin, _LARGEST_MARGIN), pixel_values=working, fixed_values=_FIXED_VALUES
        )

    def cut(
        self, image: np.ndarray, valid: np.ndarray, window: Window, context: Context
    ) -> np.ndarray:
        """Segments numbered from 0, and -1 at nodata, for the guide image of `window`."""
        if self.method == "slic":
            size, corner = int(self.size), (window.row, window.col)
            return slic_superpixels(
                image, valid, size=size, compactness=self.compactness, corner=corner
            )
        if self.method == "watershed":
            return watershed.watershed_segments(
                image, valid, scale=self.scale, merge=self.merge, context=context
            )
        count = max(1, round(int(valid.sum()) / self.size**2))
        return entropy_rate.entropy_rate_superpixels(image, valid, count, context)


def segment(
    source: RasterLike,
    output: PathLike,
    settings: Segmentation,
    context: Context,
    *,
    polygons: PathLike | None = None,
    bands: str | Iterable[int] | None = None,
    mask: MaskLike | None = None,
    keep_flagged: bool = False,
) -> int:
    """Write segments numbered from 1, with 0 as nodata, and return how many there are."""
    with (
        open_rasters(source, None, context, bands, mask=mask, keep_flagged=keep_flagged) as rasters,
        Outputs(rasters.files) as outputs,
    ):
        scene = rasters.hs
        raster_path, vector_path = outputs.claim(output, RASTER), outputs.optional(polygons, VECTOR)
        share = 0.7 if vector_path else 1.0
        stitcher = _write_raster(scene, raster_path, settings, context.step(0, share))
        if vector_path:
            shapes = _Polygons(raster_path, stitcher, context.step(share, 1))
            numbers = np.arange(1, stitcher.count + 1)
            write_features(
                vector_path, "MultiPolygon", shapes, {"segment": numbers}, scene.grid.crs
            )
        context.check()
    context.info(f"Segments: {stitcher.count}.")
    return stitcher.count


def _write_raster(
    scene: RasterScene, path: Path, settings: Segmentation, context: Context
) -> Stitcher:
    guide = guide_components(bounded_survey(scene, context))
    tile_cost = settings.tile_cost
    windows = plan_tiles(scene.shape, tile_cost, context.memory)

    def cut(window: Window, worker: Context) -> tuple[Window, Window, np.ndarray]:
        outer = window.grow(tile_cost.margin, scene.shape)
        room = max(_READ_PIXEL_VALUES * outer.height * outer.width, LEAST_PART)
        tile = Projected(scene, guide, worker.check, room).read(outer)
        return window, outer, settings.cut(tile.spectra, tile.valid, outer, worker)

    stitcher = Stitcher(scene.shape[1])
    with GeoTiff(
        path, scene.grid, [Band("segment", nodata=0)], np.uint32, context, windows
    ) as file:
        for window, outer, segments in map_tiles(cut, windows, scene.shape, tile_cost, context):
            file.write(window, stitcher.add(window, outer, segments))
            if stitcher.count >= 2**32:
                raise InputError("There are over 4 billion segments: choose larger ones.")
    return stitcher


@dataclass(frozen=True)
class _Polygons:
    """Each segment's outline, in order of number, traced only when it is about to be written."""

    path: Path
    stitcher: Stitcher
    context: Context

    def __iter__(self) -> Iterator[Geometry]:
        firsts = self.stitcher.firsts
        with Raster(self.path) as raster:
            for index, (first, end) in enumerate(zip(firsts, firsts[1:])):
                if first < end:
                    window = self.stitcher.extent(index, raster.grid.shape)
                    numbers = raster.read(window, [0], np.uint32)[..., 0]
                    # Earlier numbers and nodata wrap round, to above all of this tile's.
                    numbers -= np.uint32(first)
                    yield from self._trace(numbers, first, end, raster.grid.cut(window))

    def _trace(self, numbers: np.ndarray, first: int, end: int, grid: Grid) -> Iterator[Geometry]:
        count = end - first
        # A tile's numbers run row by row, so a batch of them lies in a narrow strip.
        batch = max(1, count * _TRACED_PIXELS // int(np.count_nonzero(numbers < count)))
        for start in range(0, count, batch):
            stop = min(start + batch, count)
            chosen = (numbers >= start) & (numbers < stop)
            rows, cols = np.flatnonzero(chosen.any(1)), np.flatnonzero(chosen.any(0))
            box = Window(rows[0], cols[0], rows[-1] - rows[0] + 1, cols[-1] - cols[0] + 1)
            parts: list[list[object]] = [[] for _ in range(start, stop)]
            for shape, number in outlines(numbers[box.slices], chosen[box.slices], grid.cut(box)):
                parts[number - start].append(shape["coordinates"])
            yield from ({"type": "MultiPolygon", "coordinates": rings} for rings in parts)
            self.context.progress((first + stop) / self.stitcher.count)
