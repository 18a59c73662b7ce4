"""What lies under the cursor: the pixel's spectrum, and the region that a click would take."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...data.coverage import coverage
from ...data.pair import Pair
from ...data.scene import survey
from ...data.window import Window
from ...filters.likeness import likeness_space
from ...io.backends.backend import Geometry
from ...io.writing import outlines
from ...segmentation.growing import grow_region, measure_contrast, region_reach
from ..steps.imagery import Imagery

Pixel = tuple[int, int]

_SURVEY_PIXELS = 16_384


class Spot(NamedTuple):
    pixel: Pixel
    outline: Geometry  # of the region, on the map
    pixels: int  # in the region
    spectrum: list[float]


class Probe:
    """Reads only a small window for each answer. Any thread may ask."""

    def __init__(self, imagery: Imagery) -> None:
        scene = imagery.scene
        self._grid, self._spectra = imagery.grid, imagery.spectra
        self._space = likeness_space(scene.hs if isinstance(scene, Pair) else scene)
        self._sharp = (scene.pan, likeness_space(scene.pan)) if isinstance(scene, Pair) else None
        windows = [tile.window for tile in survey(coverage(scene), _SURVEY_PIXELS)]
        self._contrast = measure_contrast(self._read(window)[:2] for window in windows)

    def pixel_at(self, x: float, y: float) -> Pixel | None:
        """None off the raster."""
        row, col = self._grid.to_pixel(np.array(x), np.array(y))
        height, width = self._grid.shape
        return (
            (math.floor(row), math.floor(col)) if 0 <= row < height and 0 <= col < width else None
        )

    def spot(self, pixel: Pixel, size: int) -> Spot | None:
        """None on nodata."""
        found = self.region(pixel, size)
        if found is None:
            return None
        window, region, spectrum = found
        outline = outlines(region, region, self._grid.cut(window))[0][0]
        return Spot(pixel, outline, int(region.sum()), spectrum.tolist())

    def region(self, pixel: Pixel, size: int) -> tuple[Window, np.ndarray, np.ndarray] | None:
        """A window, the region's mask in it, and the pixel's spectrum."""
        window = Window(*pixel, 1, 1).grow(region_reach(size), self._grid.shape)
        image, valid, spectra = self._read(window)
        seed = pixel[0] - window.row, pixel[1] - window.col
        if not valid[seed]:
            return None
        return window, grow_region(image, valid, seed, size, self._contrast), spectra[seed]

    def _read(self, window: Window) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        tile = self._spectra.read(window)
        image = self._space.project(tile.spectra)
        if self._sharp:
            pan, space = self._sharp
            image = np.dstack([image, space.project(pan.read(window).spectra)])
        return image, tile.valid, tile.spectra
