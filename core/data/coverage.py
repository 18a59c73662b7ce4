"""Where a scene has data, read without holding all its bands."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from .pair import Pair
from .scene import Scene, Tile
from .window import Window

_READ_VALUES = 2**22  # of spectra at a time


def coverage(scene: Scene | Pair) -> Scene:
    """A scene whose tiles have the same valid pixels, and no spectra to speak of."""
    if isinstance(scene, Pair):
        return cast(Scene, replace(scene, hs=_Coverage(scene.hs)))
    return _Coverage(scene)


@dataclass(frozen=True)
class _Coverage:
    scene: Scene
    band_count = 0
    wavelengths = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.scene.shape

    def read(self, window: Window) -> Tile:
        valid = np.empty(window.shape, bool)
        for part in window.strips(_READ_VALUES // self.scene.band_count):
            valid[part.within(window).slices] = self.scene.read(part).valid
        return Tile(window, np.empty((*window.shape, 0), np.float32), valid)
