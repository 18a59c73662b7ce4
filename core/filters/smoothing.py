"""Edge-aware smoothing by tridiagonal solves along columns and rows.

The scheme is the fast global smoother of Min et al. (2014), doi:10.1109/TIP.2014.2366600.
"""

from __future__ import annotations

import threading
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from ..data.window import Window
from .compiled import factorise_tridiagonal
from .neighbours import SIDES, neighbour_pairs

_BLOCK_ROWS = 8
_BLOCK_VALUES = 2**18
_LEAST_SCALE = 1e-15  # the values that it belongs to stay far from float32's limit
# Threads that sweep lines of fewer values queue for the GIL, and are faster taking turns.
_NARROW = 12_000
_NARROW_SWEEPS = threading.Lock()


class Links(NamedTuple):
    """One number for each pair of neighbouring pixels."""

    down: np.ndarray  # (rows - 1, cols)
    right: np.ndarray  # (rows, cols - 1)

    def inside(self, window: Window) -> Links:
        """Those between the pixels of `window`."""
        return Links(
            self.down[window.slices][: window.height - 1],
            self.right[window.slices][:, : window.width - 1],
        )


def contrasts(values: np.ndarray, weights: np.ndarray, valid: np.ndarray) -> Links:
    """Distances between neighbours in (rows, cols, channels), each channel times its weight.

    They are infinite next to nodata.
    """
    squares = np.square(weights, dtype=np.float32)

    def distances(first: np.ndarray, second: np.ndarray, both: np.ndarray) -> np.ndarray:
        found = np.empty(both.shape, np.float32)
        step = max(1, _BLOCK_VALUES // values[0].size)
        for start in range(0, len(found), step):
            rows = slice(start, start + step)
            steps = first[rows] - second[rows]
            steps *= steps
            np.einsum("ijk,k->ij", steps, squares, out=found[rows])
        found[~both] = np.inf
        return np.sqrt(found, out=found)

    right, down = (
        distances(values[there], values[here], both)
        for here, there, both in neighbour_pairs(valid, SIDES)
    )
    return Links(down, right)


def link(distances: Links) -> Links:
    """How firmly neighbours are tied: 1 if alike, falling to 0 across an edge or nodata."""
    # Cutting weak ties keeps subnormal numbers, which are slow, out of the solves.
    return Links(*(np.exp(-np.minimum(part, 20)) * (part < 20) for part in distances))


def reach(*rounds: np.ndarray) -> float:
    """The distance, in pixels, beyond which smoothing with all these strengths hardly looks."""
    return 1.15 * sum(float(strengths.sum()) for strengths in rounds) ** 0.5


def smooth(
    values: np.ndarray, links: Links, strengths: np.ndarray, scratch: np.ndarray | None = None
) -> None:
    """Smooth contiguous (rows, cols, channels) float32 in place, once each way for each strength.

    Every result is a weighted mean that reaches about sqrt(strength * link) pixels. A second,
    weaker strength removes the streaks that a large first one leaves. Flat `scratch` of at least
    the same size is overwritten, in place of new memory.
    """
    if len(strengths) == 0:
        return
    # What each pixel must still be multiplied by. Doing so only once saves a pass in each solve.
    scales = np.ones(values.shape[:2], np.float32)
    for strength in strengths[:-1]:
        scales = _solve_down(values, scales, links.down, strength)
    turned = np.empty(values.size, np.float32) if scratch is None else scratch[: values.size]
    turned = turned.reshape(values.swapaxes(0, 1).shape)
    _transpose(values, turned)
    for strength in strengths:
        scales = _solve_down(turned, scales.T, links.right.T, strength).T
    _transpose(turned, values)
    del turned
    scales = _solve_down(values, scales, links.down, strengths[-1])
    values *= np.ascontiguousarray(scales)[..., None]


def _transpose(source: np.ndarray, target: np.ndarray) -> None:
    """Swap rows and columns. Whole pixels, a few rows at a time, take half of numpy's own time."""
    pixel = np.dtype((np.void, source.shape[2] * source.itemsize))
    source, target = source.view(pixel)[..., 0], target.view(pixel)[..., 0]
    for start in range(0, len(source), _BLOCK_ROWS):
        target[:, start : start + _BLOCK_ROWS] = source[start : start + _BLOCK_ROWS].T


def _solve_down(
    values: np.ndarray, scales: np.ndarray, links: np.ndarray, strength: float
) -> np.ndarray:
    """Solve (identity + Laplacian of the ties) x = values * scales, for all columns at once.

    x is the new `values` times the scales that are returned.
    """
    if len(values) == 1:
        return scales
    if scales.min() < _LEAST_SCALE:
        values *= scales[..., None]
        scales = np.ones_like(scales)
    pivots, factors = _factorise(links, strength)
    before = np.ascontiguousarray(scales.T)
    after = np.divide(before, pivots, out=pivots)
    forward, backward = factors * before[:, :-1], factors * after[:, 1:]
    forward /= before[:, 1:]
    backward /= after[:, :-1]
    lines, spare = list(values), np.empty_like(values[0])
    with _NARROW_SWEEPS if spare.size < _NARROW else nullcontext():
        for carry, above, below in zip(forward.T[..., None], lines, lines[1:]):
            below -= np.multiply(above, carry, spare)
        for carry, below, above in zip(backward.T[::-1, :, None], lines[::-1], lines[-2::-1]):
            above -= np.multiply(below, carry, spare)
    return after.T


def _factorise(links: np.ndarray, strength: float) -> tuple[np.ndarray, np.ndarray]:
    """Of each column's L D L', as a row: D, and what lies below the diagonal of L."""
    # The columns, end to end and not tied to each other, make one system.
    below = np.zeros((links.shape[1], len(links) + 1), np.float32)
    below[:, :-1] = links.T
    below *= np.float32(-strength)
    diagonal = 1 - below
    diagonal.ravel()[1:] -= below.ravel()[:-1]
    factorise_tridiagonal(diagonal, below)
    return diagonal, below[:, :-1]
