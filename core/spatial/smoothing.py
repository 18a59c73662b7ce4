"""Edge-aware smoothing by alternating tridiagonal solves along columns and rows.

The scheme is the fast global smoother of Min et al. (2014), doi:10.1109/TIP.2014.2366600.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Links(NamedTuple):
    """One number for each pair of neighbouring pixels."""

    down: np.ndarray  # (rows - 1, cols)
    right: np.ndarray  # (rows, cols - 1)


def contrasts(guide: np.ndarray, valid: np.ndarray) -> Links:
    """Distances between neighbours in (rows, cols, channels); infinite next to nodata."""

    def distance(first: np.ndarray, second: np.ndarray, both: np.ndarray) -> np.ndarray:
        step = first - second
        return np.where(both, np.sqrt(np.einsum("ijk,ijk->ij", step, step)), np.float32(np.inf))

    return Links(
        distance(guide[1:], guide[:-1], valid[1:] & valid[:-1]),
        distance(guide[:, 1:], guide[:, :-1], valid[:, 1:] & valid[:, :-1]),
    )


def smooth(values: np.ndarray, links: Links, strength: float, rounds: int = 2) -> np.ndarray:
    """Smooth (rows, cols, channels) along `links`, which run from 0 (an edge) to 1."""
    result = np.array(values, np.float32)
    for turn in range(rounds):
        share = np.float32(strength * 1.5 * 4 ** (rounds - 1 - turn) / (4**rounds - 1))
        result = np.ascontiguousarray(result.swapaxes(0, 1))
        _solve_down(result, np.ascontiguousarray(links.right.T) * share)
        result = np.ascontiguousarray(result.swapaxes(0, 1))
        _solve_down(result, links.down * share)
    return result


def _solve_down(values: np.ndarray, links: np.ndarray) -> None:
    pivots = np.ones(values.shape[:2], np.float32)
    pivots[1:] += links
    pivots[:-1] += links
    for row, link in enumerate(links):
        pivots[row + 1] -= link * link / pivots[row]
    carry = (links / pivots[:-1])[..., None]
    for row in range(len(links)):
        values[row + 1] += carry[row] * values[row]
    values /= pivots[..., None]
    for row in reversed(range(len(links))):
        values[row] += carry[row] * values[row + 1]
