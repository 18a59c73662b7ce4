"""A scene's components, read without holding all the bands of a window at once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..data.scene import Scene, Tile
from ..data.window import Window
from .components import Components

_BLOCK_ROWS = 256  # most tiled files are cut there, and a block costs as much in part as whole
_MOST_SHARE = 256  # values for each pixel of a window
LEAST_PART = 2**20  # values


@dataclass(frozen=True)
class ProjectedTile(Tile):
    """Its `spectra` are components. Each read makes new ones, which their user may overwrite."""


@dataclass(frozen=True)
class Projected:
    """`scene` with its `components` as bands."""

    scene: Scene
    components: Components
    check: Callable[[], None] = lambda: None
    part_values: int = 0  # of spectra at a time; by default what `reading_values` says
    wavelengths = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.scene.shape

    @property
    def band_count(self) -> int:
        return self.components.axes.shape[1]

    def read(self, window: Window) -> ProjectedTile:
        image = np.empty((*window.shape, self.band_count), np.float32)
        valid = np.empty(window.shape, bool)
        for part in self._parts(window):
            self.check()
            tile, inner = self.scene.read(part), part.within(window).slices
            self.components.project(tile.spectra, out=image[inner])
            valid[inner] = tile.valid
            del tile
        image[~valid] = 0
        return ProjectedTile(window, image, valid)

    def _parts(self, window: Window) -> list[Window]:
        """Each is whole rows of the window, or a piece of one."""
        bands = self.scene.band_count
        usual = max(int(reading_values(bands) * window.height * window.width), LEAST_PART)
        pixels = (self.part_values or usual) // bands
        rows = pixels // window.width
        if rows >= window.height or rows < _BLOCK_ROWS:
            return window.strips(pixels)
        top, bottom = window.row, window.row + window.height
        step = rows - rows % _BLOCK_ROWS
        cuts = [top, *range(top - top % _BLOCK_ROWS + step, bottom, step), bottom]
        return [window._replace(row=row, height=end - row) for row, end in zip(cuts, cuts[1:])]


def reading_values(band_count: int) -> float:
    """The spectra that a read holds for each pixel of its window, beyond `LEAST_PART` in all."""
    return min(0.51 * band_count, _MOST_SHARE)
