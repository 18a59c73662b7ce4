"""Small pieces of an HS and a PAN raster, both on the HS's grid, for matching.

Chips hold NaN where there is no data, and may reach beyond either raster.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..context import Context
from ..data.cropped import Cropped
from ..data.scene import Scene, survey
from ..data.window import Window
from ..errors import RegistrationError
from ..filters.binning import Binned, unbin
from ..filters.matmul import matmul
from .warps import Warp, image_of

# PAN samples across one HS pixel. Odd, so that one of them lies on the HS pixel's centre.
OVERSAMPLING = 3

_COMPONENTS = 10
_PIECE = 128  # HS pixels across the most that is read at once
_HS_VALUES = 2**22  # and of its spectra
_PAN_PIXELS = 2**20  # the most that is read at once


@dataclass(frozen=True)
class Chips:
    """Cuts chips from both rasters."""

    hs: Scene
    pan: Scene
    to_pan: Warp  # from HS to PAN pixels, by the georeferencing
    mean: np.ndarray  # (bands,)
    axes: np.ndarray  # (bands, components)

    def components(self, windows: list[Window], context: Context) -> np.ndarray:
        """The HS's leading principal components, (windows, components, rows, cols)."""
        return _cut(self._components, windows, 1, 4 * self.hs.band_count, context)

    def footprints(self, windows: list[Window], oversampling: int, context: Context) -> np.ndarray:
        """The PAN's mean over the footprint of an HS pixel, (windows, rows, cols).

        With `OVERSAMPLING`, the footprint moves in that many steps per HS pixel; with 1, in one.
        """
        skip = OVERSAMPLING // oversampling
        first = skip // 2

        def read(window: Window) -> np.ndarray:
            return self._footprints(window)[None, first::skip, first::skip]

        return _cut(read, windows, oversampling, 500, context)[:, 0]

    def _components(self, window: Window) -> np.ndarray:
        chip = np.full((self.axes.shape[1], *window.shape), np.nan, np.float32)
        inside = window.grow(0, self.hs.shape)
        if min(inside.shape) == 0:
            return chip
        for part in inside.strips(_HS_VALUES // self.hs.band_count):
            tile = self.hs.read(part)
            values = matmul((tile.spectra - self.mean).reshape(-1, len(self.mean)), self.axes)
            values[~tile.valid.ravel()] = np.nan
            chip[(slice(None), *part.within(window).slices)] = values.T.reshape(-1, *part.shape)
        return chip

    def _footprints(self, window: Window) -> np.ndarray:
        block = max(1, round(self.to_pan.scale / OVERSAMPLING))
        under = image_of(self.to_pan, padded(window, 1)).grow(2 * block, self.pan.shape)
        if min(under.shape) < block:
            return np.full([side * OVERSAMPLING for side in window.shape], np.nan, np.float32)
        # Blocks start at multiples of their size, so that neighbouring chips share them.
        top, left = under.row // block, under.col // block
        means = _block_means(
            self.pan, Window(top, left, under.height // block, under.width // block), block
        )
        half = OVERSAMPLING // 2
        rows, cols = (
            start + (np.arange(-half, side * OVERSAMPLING + half) - half) / OVERSAMPLING
            for start, side in zip(window[:2], window.shape)
        )
        places = (np.stack(self.to_pan(rows[:, None], cols[None, :])) + 0.5) / block - 0.5
        places -= np.reshape([top, left], (2, 1, 1))
        samples = ndimage.map_coordinates(means, places, order=1, cval=np.nan)
        for axis in (0, 1):
            samples = ndimage.correlate1d(samples, np.full(OVERSAMPLING, 1 / OVERSAMPLING), axis)
        return samples[half:-half, half:-half]


def prepare(hs: Scene, pan: Scene, to_pan: Warp, overlap: Window) -> Chips:
    """Find the principal components of the HS where it overlaps the PAN."""
    tiles = survey(Binned(Cropped(hs, overlap)), 16_384)
    if not tiles:
        raise RegistrationError(
            "The HS raster has no data where it overlaps the PAN: check that both show one place."
        )
    spectra = np.concatenate([tile.spectra[tile.valid] for tile in tiles]).astype(np.float64)
    mean, spread = spectra.mean(0), spectra.std(0)
    spread[spread <= 1e-6 * np.abs(mean)] = np.inf
    spectra -= mean
    spectra /= spread
    variances, axes = np.linalg.eigh(matmul(spectra.T, spectra) / len(spectra))
    if variances[-1] <= 0:
        raise RegistrationError(
            "The HS raster is flat where it overlaps the PAN, so there is nothing to match: "
            "use rasters that show fields, roads or other detail."
        )
    keep = np.flatnonzero(variances > 1e-7 * variances[-1])[::-1][:_COMPONENTS]
    axes = axes[:, keep] / spread[:, None] / np.sqrt(variances[keep])
    mean, axes = (unbin(part, hs.band_count).astype(np.float32) for part in (mean, axes))
    return Chips(hs, pan, to_pan, mean, axes)


def padded(window: Window, margin: int) -> Window:
    """`window` with `margin` more pixels on each side, even beyond the raster."""
    row, col, height, width = window
    return Window(row - margin, col - margin, height + 2 * margin, width + 2 * margin)


def spread_windows(region: Window, side: int, step: float) -> list[Window]:
    """Squares about `step` apart that reach from edge to edge of `region`."""
    starts = []
    for start, length in zip(region[:2], region.shape):
        room = length - side
        count = round(room / step) + 1 if room > 0 else 1
        # One line of windows could not tell how the offset changes across a narrow strip.
        count = max(count, min(3, 1 + 2 * max(room, 0) // side))
        places = np.linspace(0, room, count) if count > 1 else np.array([room / 2])
        starts.append((start + np.round(places)).astype(int).tolist())
    return [Window(row, col, side, side) for row in starts[0] for col in starts[1]]


def centres(windows: list[Window]) -> np.ndarray:
    """The (row, col) of the middle of each window."""
    table = np.array(windows, float).reshape(-1, 4)
    return table[:, :2] + (table[:, 2:] - 1) / 2


def _block_means(scene: Scene, window: Window, block: int) -> np.ndarray:
    """The first band averaged over squares of `block` pixels; `window` counts such squares."""
    means = np.empty(window.shape, np.float32)
    side = max(1, math.isqrt(_PAN_PIXELS) // block)
    for part in window.split(side, side):
        tile = scene.read(Window(*(block * number for number in part)))
        values, valid = tile.spectra[..., 0], tile.valid
        if block > 1:
            shape = (part.height, block, part.width, block)
            count = valid.reshape(shape).sum((1, 3))
            values = values.reshape(shape).sum((1, 3)) / np.maximum(count, 1)
            valid = 2 * count > block**2
        means[part.within(window).slices] = np.where(valid, values, np.nan)
    return means


def _cut(
    read: Callable[[Window], np.ndarray],
    windows: list[Window],
    zoom: int,
    pixel_values: int,
    context: Context,
) -> np.ndarray:
    """Stack `read(window)` for windows of one size, reading just once where they crowd."""
    table = np.array(windows)
    first, end = table[:, :2].min(0), (table[:, :2] + table[:, 2:]).max(0)
    bounds = Window(*first.tolist(), *(end - first).tolist())
    crowded = bounds.height * bounds.width <= table[:, 2:].prod(1).sum()
    regions = [bounds] if crowded else windows
    parts = [
        (index, part)
        for index, region in enumerate(regions)
        for part in region.split(_PIECE, _PIECE)
    ]

    def slices(inner: Window, outer: Window) -> tuple[slice, ...]:
        return slice(None), *Window(*(zoom * number for number in inner.within(outer))).slices

    stack = np.empty(0, np.float32)
    pieces = context.map(lambda item: read(item[1]), parts, item_values=_PIECE**2 * pixel_values)
    for number, piece in enumerate(pieces):
        index, part = parts[number]
        if number == 0:
            shape = (len(regions), len(piece), *(zoom * side for side in regions[0].shape))
            stack = np.empty(shape, np.float32)
        stack[index][slices(part, regions[index])] = piece
    return np.stack([stack[0][slices(window, bounds)] for window in windows]) if crowded else stack
