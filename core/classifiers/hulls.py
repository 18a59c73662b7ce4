"""Distances between the affine hulls of sets of spectra.

Two hulls whose dimensions add up to the band count always meet, so the coefficients carry a ridge.
For sets Y of t spectra and X of n, and coefficients that sum to 1 on each side, the distance is

    min |Y a - X b|^2 + t |a - 1/t|^2 + n |b - 1/n|^2  =  m' inv(I + cov(Y) + cov(X)) m,

where m is the difference of the two means. Spectra are measured in a unit that sets the ridge's
strength (see `ridge_unit`). As the unit shrinks, this becomes the plain distance between hulls.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..data.scene import Tile
from ..errors import InputError
from ..filters.components import principal_components
from ..filters.matmul import lower_gram, matmul
from ..filters.neighbours import neighbour_differences

LEAST_RIDGE = 1e-6
# Keeps a matrix of dot products positive definite in spite of rounding.
DIAGONAL_GUARD = 1 + 1e-11
BOUND_AXES = 16  # principal components along which a distance is first bounded
ROUNDING = 1.01  # allows for the error of a distance or a bound in float32

# Sets how sharply probabilities fall with distance. The most likely class does not depend on it.
_SHARPNESS = 2


class Hull(NamedTuple):
    """A fixed set, prepared for comparing with many others."""

    mean: np.ndarray  # (bands,)
    axes: np.ndarray  # (bands, directions)
    freedom: np.ndarray  # (directions,) 0: moving along it costs in full, 1: it is free

    @classmethod
    def of(cls, spectra: np.ndarray) -> Hull:
        mean = spectra.mean(0, dtype=np.float64)
        _, lengths, axes = np.linalg.svd(spectra - mean, full_matrices=False)
        freedom = 1 - 1 / np.sqrt(1 + lengths**2 / len(spectra))
        return cls(*(np.ascontiguousarray(part, np.float32) for part in (mean, axes.T, freedom)))

    def offsets(self, spectra: np.ndarray) -> np.ndarray:
        """(pixels, bands) vectors whose squared lengths are the pixels' distances to the hull."""
        centred = spectra - self.mean
        centred -= matmul(matmul(centred, self.axes) * self.freedom, self.axes.T)
        return centred

    def spread_along(self, axes: np.ndarray) -> np.ndarray:
        """I + cov(X), seen along (bands, directions) `axes`."""
        stretch = 1 / np.maximum(1 - self.freedom.astype(np.float64), 1e-12) ** 2 - 1
        shared = matmul(axes.T, self.axes)
        return (shared * stretch) @ shared.T + axes.T @ axes


def check_ridge(ridge: float) -> None:
    if not LEAST_RIDGE <= ridge < math.inf:
        raise InputError(f"The ridge is {ridge:g}: choose {LEAST_RIDGE:.6f} or more.")


def ridge_unit(tiles: Sequence[Tile], ridge: float) -> float:
    """The unit for spectra at which the ridge is `ridge` times a band's noise variance.

    The noise comes from the differences between neighbouring pixels of `survey` tiles.
    """
    noise, power = [], []
    for tile in tiles:
        power.append(_mean_squares(tile.spectra[tile.valid]))
        for steps in neighbour_differences(tile.spectra, tile.valid):
            noise.append(_mean_squares(steps) / 2)
    variances = np.concatenate(noise)
    variance = 0.0
    if len(variances):
        # Clipped, so that a few saturated pixels do not set the ridge for the whole scene.
        variance = float(np.minimum(variances, np.quantile(variances, 0.99)).mean())
    floor = 1e-8 * float(np.median(np.concatenate(power)))
    return math.sqrt(ridge * (max(variance, floor) or 1.0))


def bounding_axes(tiles: Sequence[Tile]) -> np.ndarray:
    """(bands, directions), orthonormal, from `survey` tiles. Any such axes give the same map."""
    return principal_components(tiles[::7], BOUND_AXES).axes


def _mean_squares(spectra: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", spectra, spectra, dtype=np.float64) / spectra.shape[1]


def set_distances(first: np.ndarray, second: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Distances between pairs of sets, (pairs, spectra, bands) each.

    `used`, (pairs, the spectra of both), marks those that count; each set needs one.
    """
    size = first.shape[1]
    rows = np.empty((len(first), size + second.shape[1] + 2, first.shape[2]))
    rows[:, :size], rows[:, size:-2] = first, second
    # Counted from a spectrum of middling length, so that a hot pixel magnifies only its own errors.
    lengths = np.where(used, np.einsum("ijk,ijk->ij", rows[:, :-2], rows[:, :-2]), np.inf)
    pairs = np.arange(len(rows))
    rows[:, :-2] -= rows[pairs, np.argsort(lengths)[pairs, (used.sum(1) - 1) // 2]][:, None]
    rows[:, :-2][~used] = rows[:, -2:] = 0
    products = lower_gram(rows)
    diagonal = np.einsum("ijj->ij", products)
    diagonal *= DIAGONAL_GUARD
    diagonal[:, :size] += used[:, :size].sum(1, keepdims=True)
    diagonal[:, size:-2] += used[:, size:].sum(1, keepdims=True)
    diagonal[:, -2:] = 4  # enough to keep the matrix positive definite; no distance depends on it
    # Two more rows hold the constraints on (a, -b): all of it sums to 0, and a to 1.
    products[:, -2, :-2], products[:, -1, :size] = used, used[:, :size]
    solved = np.linalg.cholesky(products)[:, -2:, :-2]
    (both, shared), (_, own) = np.einsum("pik,pjk->ijp", solved, solved)
    return 1 / (own - shared**2 / both) - 2


def narrow_set_distances(first: np.ndarray, second: np.ndarray, used: np.ndarray) -> np.ndarray:
    """The same as `set_distances`, and quicker where the bands are fewer than the spectra."""
    size, bands = first.shape[1:]
    steps = np.zeros((len(first), bands + 1, used.shape[1]))
    offsets = np.zeros((len(first), bands))
    for sign, spectra, part in (1, first, slice(size)), (-1, second, slice(size, None)):
        own, shares = steps[:, :-1, part], used[:, part] / used[:, part].sum(1, keepdims=True)
        own[...] = spectra.swapaxes(1, 2)
        mean = np.einsum("pbs,ps->pb", own, shares)
        own -= mean[..., None]
        own *= np.sqrt(shares)[:, None]
        offsets += sign * mean
    spreads = lower_gram(steps)
    spreads[:, -1, :-1], spreads[:, -1, -1] = offsets, 2 * np.square(offsets).sum(1)
    diagonal = np.einsum("ijj->ij", spreads)
    diagonal *= DIAGONAL_GUARD
    diagonal += 1
    return np.square(np.linalg.cholesky(spreads)[:, -1, :-1]).sum(1)


def probabilities(distances: np.ndarray) -> np.ndarray:
    """(..., classes) float32 shares that fall with distance. An infinite distance gets 0."""
    distances = np.maximum(distances, 1e-9)
    closeness = (distances.min(-1, keepdims=True) / distances) ** _SHARPNESS
    return (closeness / closeness.sum(-1, keepdims=True)).astype(np.float32)
