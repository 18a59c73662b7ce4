"""What the default method knows of a pixel: its components, lightly and strongly smoothed."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..context import Context
from ..pair import PairTile
from ..scene import Tile
from ..spatial.components import Components
from ..spatial.smoothing import Links, contrasts, link, smooth

# Channels have about unit variance in all, so only a corrupt pixel comes near this.
_LARGEST = 1e3
_BLOCK_ROWS = 8
_SMALL_ARRAY_BYTES = 64


class Maps(NamedTuple):
    """A tile's smoothed channels, (rows, cols, channels) each."""

    fine: np.ndarray
    broad: np.ndarray  # the same channels, then the roughness of some
    links: Links


@dataclass(frozen=True)
class Describer:
    """Turns a tile into features. Channels are linear in the spectra; with a PAN it is the last."""

    mean: np.ndarray  # (bands,)
    axes: np.ndarray  # (bands, channels)
    edge_weights: np.ndarray  # (channels,) what a step in each channel adds to an edge
    rough_channels: np.ndarray  # indices of the channels whose roughness is a feature
    colour_channels: np.ndarray  # indices of the channels that are also divided by brightness
    colour_scale: np.ndarray  # these two turn them into principal components counted from black
    colour_offset: np.ndarray
    fine_strengths: np.ndarray
    broad_strengths: np.ndarray
    pan_levels: np.ndarray  # the PAN's mean and spread; empty without a PAN
    pan_gains: np.ndarray  # (channels,) how much of the PAN's detail each takes; empty likewise

    @property
    def channel_count(self) -> int:
        return self.axes.shape[1]

    @property
    def feature_count(self) -> int:
        return 2 * (self.channel_count + len(self.colour_channels)) + len(self.rough_channels)

    def pixel_bytes(self, class_count: int = 0) -> int:
        """Peak memory per pixel of a tile, its maps, and scores for that many classes."""
        broad = self.channel_count + len(self.rough_channels)
        floats = max(self.channel_count + broad + max(broad, class_count), 2 * class_count)
        return 4 * (len(self.mean) + floats) + _SMALL_ARRAY_BYTES

    def channels(self, tile: Tile | PairTile) -> np.ndarray:
        """(rows, cols, channels) before any smoothing."""
        spectra = tile.hs.spectra if isinstance(tile, PairTile) else tile.spectra
        values = Components(self.mean, self.axes, np.ones(self.channel_count)).project(spectra)
        np.clip(values, -_LARGEST, _LARGEST, out=values)
        if not isinstance(tile, PairTile):
            return values
        pan = np.clip((tile.pan - self.pan_levels[0]) / self.pan_levels[1], -_LARGEST, _LARGEST)
        values[..., -1] = coarsen(pan, tile)
        values = tile.upsample(values).astype(np.float32, copy=False)
        detail = pan - values[..., -1]
        for rows in _blocks(len(values)):
            values[rows] += detail[rows, :, None] * self.pan_gains
        return values

    def maps(self, tile: Tile | PairTile, context: Context) -> Maps:
        fine = self.channels(tile)
        context.check()
        links = link(contrasts(fine, self.edge_weights, tile.valid))
        count = self.channel_count
        broad = np.empty((*tile.valid.shape, count + len(self.rough_channels)), np.float32)
        broad[..., :count] = fine
        smooth(fine, links, self.fine_strengths)
        for rows in _blocks(len(fine)):
            lost = (broad[rows, :, :count] - fine[rows]).take(self.rough_channels, -1)
            np.abs(lost, out=broad[rows, :, count:])
        context.check()
        smooth(broad, links, self.broad_strengths)
        return Maps(fine, broad, links)

    def features(self, fine: np.ndarray, broad: np.ndarray) -> np.ndarray:
        """(features, pixels) from (pixels, channels) of both maps.

        In order: fine channels, broad channels, roughness, fine colour, broad colour.
        """
        count, colours = self.channel_count, len(self.colour_channels)
        features = np.empty((self.feature_count, len(fine)), np.float32)
        features[:count] = fine.T
        features[count : -2 * colours] = broad.T
        roughness = features[2 * count : -2 * colours]
        np.sqrt(np.abs(roughness, out=roughness), out=roughness)
        for start, colour in zip((0, count), np.split(features[-2 * colours :], 2)):
            np.multiply(features[start + self.colour_channels], self.colour_scale[:, None], colour)
            colour += self.colour_offset[:, None]
            colour /= np.sqrt(np.einsum("ij,ij->j", colour, colour) + np.float32(1e-12))
        return features


def coarsen(pan: np.ndarray, tile: PairTile) -> np.ndarray:
    """The PAN's mean within each HS pixel; where it has no data, that of the nearest HS pixel."""
    shape = tile.hs.valid.shape
    nearest = np.floor(tile.positions[:, tile.valid] + 0.5).astype(np.intp)
    cells = np.ravel_multi_index(tuple(nearest), shape, mode="clip")
    counts = np.bincount(cells, minlength=tile.hs.valid.size).reshape(shape)
    sums = np.bincount(cells, pan[tile.valid], tile.hs.valid.size).reshape(shape)
    means = sums / np.maximum(counts, 1)
    if counts.all() or not counts.any():
        return means
    filled = ndimage.distance_transform_edt(
        counts == 0, return_distances=False, return_indices=True
    )
    return means[tuple(filled)]


def _blocks(height: int) -> list[slice]:
    return [slice(start, start + _BLOCK_ROWS) for start in range(0, height, _BLOCK_ROWS)]
