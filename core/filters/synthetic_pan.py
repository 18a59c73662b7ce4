"""A panchromatic band made from a hyperspectral scene."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..context import Context
from ..data.scene import Scene, Tile
from ..data.window import Window
from ..errors import InputError

VISIBLE = (400.0, 700.0)  # nanometres
READ_VALUES = 2**21  # of spectra at a time


@dataclass(frozen=True)
class SyntheticPan:
    """The mean of some of a scene's bands, as a scene of one band."""

    source: Scene
    bands: Sequence[int]  # positions in `source`, from 0

    @property
    def shape(self) -> tuple[int, int]:
        return self.source.shape

    @property
    def band_count(self) -> int:
        return 1

    @property
    def wavelengths(self) -> np.ndarray | None:
        return None

    def read(self, window: Window) -> Tile:
        pan, valid = np.empty((*window.shape, 1), np.float32), np.empty(window.shape, bool)
        for part in window.strips(READ_VALUES // self.source.band_count):
            tile, place = self.source.read(part), part.within(window).slices
            # In float64, so that the order of the bands does not show in the result.
            pan[place] = tile.spectra[..., list(self.bands)].mean(-1, np.float64, keepdims=True)
            valid[place] = tile.valid
        return Tile(window, pan, valid)


def synthetic_pan(scene: Scene, numbers: Sequence[int] | None, context: Context) -> SyntheticPan:
    """The mean of the bands with those `numbers` (from 1), or else of the visible bands."""
    if numbers is None:
        return SyntheticPan(scene, _visible_bands(scene, context))
    # The scene of a file lacks the file's unusable bands, and lists those that it kept.
    kept = np.asarray(getattr(scene, "bands", range(scene.band_count))) + 1
    found = np.flatnonzero(np.isin(kept, numbers)).tolist()
    if not found:
        raise InputError(
            "None of PAN_BANDS is in use, since they are absent, empty, bad or not among BANDS: "
            "choose others."
        )
    context.info(f"The PAN is the mean of {len(found)} of the stated bands.")
    return SyntheticPan(scene, found)


def _visible_bands(scene: Scene, context: Context) -> list[int]:
    """The positions of the visible bands; of all bands, with a warning, if none is known to be."""
    low, high = VISIBLE
    if scene.wavelengths is None:
        reason = "The raster states no wavelengths"
    else:
        found = np.flatnonzero((scene.wavelengths >= low) & (scene.wavelengths <= high)).tolist()
        if found:
            context.info(f"The PAN is the mean of {len(found)} band(s) in {low:g} to {high:g} nm.")
            return found
        reason = f"No band lies between {low:g} and {high:g} nm"
    context.warn(f"{reason}, so the PAN is the mean of all bands: set PAN_BANDS to choose others.")
    return list(range(scene.band_count))
