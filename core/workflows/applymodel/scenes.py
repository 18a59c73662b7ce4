"""A raster as the model wants it: with the model's bands, in the training raster's light."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...classifiers.adaptation.transform import Transform
from ...data.scene import Scene, Tile
from ...data.window import Window
from ...filters.matmul import matmul

_STRIP_VALUES = 2**22


@dataclass(frozen=True)
class Resampled:
    scene: Scene
    weights: np.ndarray  # (its bands, ours) float32
    wavelengths: np.ndarray | None

    @property
    def shape(self) -> tuple[int, int]:
        return self.scene.shape

    @property
    def band_count(self) -> int:
        return self.weights.shape[1]

    def read(self, window: Window) -> Tile:
        """In strips, since a tile's memory is planned for the model's bands, which may be few."""
        spectra = np.empty((*window.shape, self.band_count), np.float32)
        valid = np.empty(window.shape, bool)
        for strip in window.strips(_STRIP_VALUES // self.scene.band_count):
            tile, place = self.scene.read(strip), strip.within(window).slices
            mixed = matmul(tile.spectra.reshape(tile.valid.size, -1), self.weights)
            spectra[place], valid[place] = mixed.reshape(*strip.shape, -1), tile.valid
        return Tile(window, spectra, valid)


@dataclass(frozen=True)
class Transformed:
    """It works in place, so `scene` must give new arrays at each read, as one from a file does."""

    scene: Scene
    transforms: Sequence[Transform]

    @property
    def shape(self) -> tuple[int, int]:
        return self.scene.shape

    @property
    def band_count(self) -> int:
        return self.scene.band_count

    @property
    def wavelengths(self) -> np.ndarray | None:
        return self.scene.wavelengths

    def read(self, window: Window) -> Tile:
        tile = self.scene.read(window)
        spectra = np.ascontiguousarray(tile.spectra)
        for transform in self.transforms:
            transform.overwrite(spectra.reshape(-1, self.band_count))
        if not tile.valid.all():
            spectra[~tile.valid] = 0
        return Tile(window, spectra, tile.valid)
