"""Linear views of the spectra: principal components and noise-whitened (MNF) components."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..data.scene import Tile
from ..errors import InputError
from .binning import bin_tile, unbin
from .matmul import matmul
from .neighbours import neighbour_differences

_CHUNK_VALUES = 2**18
# Directions with less than this share of the largest variance are rounding error.
_RANK_TOLERANCE = 1e-10


class Components(NamedTuple):
    """A projection of spectra onto a few axes, the most informative first."""

    mean: np.ndarray  # (bands,) float32
    axes: np.ndarray  # (bands, components) float32
    variances: np.ndarray  # (components,) of the projected values over the scene

    def project(self, spectra: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """(..., bands) to (..., components) float32, without a full copy of the spectra.

        `out` must be contiguous.
        """
        flat = spectra.reshape(-1, spectra.shape[-1])
        if out is None:
            out = np.empty((*spectra.shape[:-1], self.axes.shape[1]), np.float32)
        values = out.reshape(len(flat), self.axes.shape[1])
        step = max(min(_CHUNK_VALUES // flat.shape[1], len(flat)), 1)
        means = np.tile(self.mean, (step, 1))  # quicker than broadcasting a short row
        for start in range(0, len(flat), step):
            part = flat[start : start + step]
            matmul(part - means[: len(part)], self.axes, out=values[start : start + step])
        return out

    def unbinned(self, band_count: int) -> Components:
        """Components of binned spectra, as those of the bands themselves."""
        return self._replace(mean=unbin(self.mean, band_count), axes=unbin(self.axes, band_count))


class Moments(NamedTuple):
    """Band statistics of a scene, float64."""

    mean: np.ndarray
    covariance: np.ndarray
    noise: np.ndarray  # half the covariance of differences between neighbouring pixels


def moments(tiles: Sequence[Tile], *, noise: bool = True) -> Moments:
    """Statistics of the valid pixels of `survey` tiles. Without `noise`, that matrix is zero."""
    count = sum(int(tile.valid.sum()) for tile in tiles)
    if count == 0:
        raise InputError("The raster has no pixel with data: check its nodata value and its mask.")
    mean = np.sum([tile.spectra[tile.valid].sum(0, dtype=np.float64) for tile in tiles], 0) / count
    scatter, rough, pairs = np.zeros((len(mean),) * 2), np.zeros((len(mean),) * 2), 0
    for tile in tiles:
        centred = tile.spectra - mean
        kept = centred[tile.valid]
        scatter += matmul(kept.T, kept)
        if noise:
            for steps in neighbour_differences(centred, tile.valid):
                rough += matmul(steps.T, steps)
                pairs += len(steps)
    return Moments(mean, scatter / count, rough / max(2 * pairs, 1))


def principal_components(tiles: Sequence[Tile], count: int) -> Components:
    """The first `count` principal components of `survey` tiles, on axes of unit length.

    There are fewer if the spectra span fewer dimensions, but always one. Signs do not depend on
    the order of the bands.
    """
    statistics = moments([bin_tile(tile) for tile in tiles], noise=False)
    return principal_axes(statistics, count).unbinned(tiles[0].spectra.shape[-1])


def principal_axes(statistics: Moments, count: int) -> Components:
    """`principal_components`, from statistics already at hand."""
    variances, axes = _leading(statistics.covariance, count)
    return _components(statistics.mean, axes, variances)


def noise_whitened_axes(statistics: Moments, count: int) -> Components:
    """Components in order of their signal-to-noise ratio, each with noise of variance 1.

    This is the minimum noise fraction transform of Green et al. (1988), doi:10.1109/36.3001.
    """
    spread = np.sqrt(np.diag(statistics.covariance))
    spread[spread == 0] = 1
    variances, axes = _leading(statistics.covariance / np.outer(spread, spread), len(spread))
    sphering = axes / spread[:, None] / np.sqrt(np.where(variances > 0, variances, 1))
    fractions, turn = np.linalg.eigh(matmul(sphering.T, matmul(statistics.noise, sphering)))
    ratios = 1 / np.maximum(fractions[:count], 1e-4)
    return _components(statistics.mean, sphering @ turn[:, :count] * np.sqrt(ratios), ratios)


def _leading(covariance: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    variances, axes = np.linalg.eigh(covariance)
    variances, axes = np.maximum(variances[::-1], 0), axes[:, ::-1]
    kept = max(1, min(count, int((variances > _RANK_TOLERANCE * variances[0]).sum())))
    return variances[:kept], axes[:, :kept]


def _components(mean: np.ndarray, axes: np.ndarray, variances: np.ndarray) -> Components:
    signs = np.where((axes**3).sum(0) < 0, -1, 1)
    return Components(mean.astype(np.float32), (axes * signs).astype(np.float32), variances)
