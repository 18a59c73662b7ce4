"""Each pixel's set of similar neighbours, and that set's distance to fixed hulls."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..window import Window
from .hulls import DIAGONAL_GUARD, Hull

_GATHER_BYTES = 2**20


class Patch(NamedTuple):
    """Pixels of a window with `reach` more on each side, which are not valid off the image."""

    spectra: np.ndarray
    valid: np.ndarray
    reach: int

    @classmethod
    def cut(cls, spectra: np.ndarray, valid: np.ndarray, window: Window, reach: int) -> Patch:
        outer = window.grow(reach, (valid.shape[0], valid.shape[1]))
        top, left = reach - (window.row - outer.row), reach - (window.col - outer.col)
        padding = (
            (top, window.height + 2 * reach - outer.height - top),
            (left, window.width + 2 * reach - outer.width - left),
        )
        padded = np.pad(spectra[outer.slices], (*padding, (0, 0)))
        return cls(padded, np.pad(valid[outer.slices], padding), reach)

    def neighbours(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Flat indices of the squares around pixels of the window, (pixels, neighbours)."""
        steps, width = np.arange(2 * self.reach + 1), self.valid.shape[1]
        return (rows * width + cols)[:, None] + (steps[:, None] * width + steps).ravel()

    def members(self, neighbours: np.ndarray, similarity: float) -> np.ndarray:
        """Which `neighbours` are nearer to their centre than `similarity` times the mean."""
        flat = self.spectra.reshape(self.valid.size, -1)
        centre = neighbours.shape[1] // 2
        distances = np.empty(neighbours.shape)
        chunk = max(1, _GATHER_BYTES // (flat[0].nbytes * neighbours.shape[1]))
        for start in range(0, len(neighbours), chunk):
            part = neighbours[start : start + chunk]
            steps = flat[part]
            steps -= flat[part[:, centre, None]]
            distances[start : start + chunk] = np.sqrt(np.einsum("ijk,ijk->ij", steps, steps))
        valid = self.valid.ravel()[neighbours]
        mean = np.where(valid, distances, 0).sum(1) / valid.sum(1)
        members = valid & (distances < similarity * mean[:, None])
        members[:, centre] = True
        return members

    def means(self, neighbours: np.ndarray, members: np.ndarray) -> np.ndarray:
        """The mean spectrum of each set, (pixels, bands)."""
        sizes = members.sum(1)
        shares = np.repeat(1 / sizes, sizes).astype(np.float32)
        layout = shares, neighbours[members], np.concatenate([[0], np.cumsum(sizes)])
        averaging = sparse.csr_matrix(layout, (len(sizes), self.valid.size))
        return averaging @ self.spectra.reshape(self.valid.size, -1)


def hull_distances(
    patch: Patch,
    neighbours: np.ndarray,
    members: np.ndarray,
    hulls: Sequence[Hull],
    check: Callable[[], None],
) -> np.ndarray:
    """The distance from each pixel's set to each hull, (pixels, hulls).

    With G the dot products of a set's t offsets from a hull, the distance is
    1 / (1' inv(G + t I) 1) - 1. Sets overlap, so the dot products are worked out once for the
    patch, and sets of one size are solved together.
    """
    height, width = patch.valid.shape
    span = 2 * patch.reach + 1
    groups = _group_by_size(neighbours, members, width, span)
    # products[row, down, a, b] is pixel (row, a) times pixel (row + down, b).
    products = np.zeros((height, span, width, width))
    distances = np.empty((len(neighbours), len(hulls)))
    for column, hull in enumerate(hulls):
        check()
        offsets = hull.offsets(patch.spectra.reshape(height * width, -1))
        offsets = offsets.reshape(height, width, -1).astype(np.float64)
        turned = np.ascontiguousarray(offsets.swapaxes(1, 2))
        for down in range(span):
            np.matmul(offsets[: height - down], turned[down:], out=products[: height - down, down])
        np.einsum("ijj->ij", products[:, 0])[...] *= DIAGONAL_GUARD
        for pixels, lookup in groups:
            distances[pixels, column] = _solve(products.take(lookup, mode="clip"))
    return distances


def working_bytes(side: int, reach: int, bands: int) -> int:
    """Peak memory of `hull_distances` for a window `side` across, if every set is full."""
    span, width = 2 * reach + 1, side + 2 * reach
    matrices = 3 * 8 * side**2 * (span**2 + 2) ** 2
    return matrices + 8 * span * width**3 + 40 * bands * width**2 + 2 * _GATHER_BYTES


def _group_by_size(
    neighbours: np.ndarray, members: np.ndarray, width: int, span: int
) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each size t: the pixels, and where in the products their matrices' entries lie.

    The matrices have a spare row and column, and only their lower triangles mean anything.
    """
    sizes = members.sum(1)
    groups = []
    for size in np.unique(sizes):
        pixels = np.flatnonzero(sizes == size)
        chosen = neighbours[pixels][members[pixels]].reshape(-1, size)
        rows, cols = np.divmod(np.concatenate([chosen, chosen[:, -1:]], axis=1), width)
        later, earlier = rows * width**2 + cols, (rows * (span - 1) * width + cols) * width
        groups.append((pixels, later[:, :, None] + earlier[:, None, :]))
    return groups


def _solve(matrices: np.ndarray) -> np.ndarray:
    size = matrices.shape[1] - 1
    # With ones in the spare row, the factor's last row is inv(L) 1: no separate solve is needed.
    matrices[:, -1] = 1
    np.einsum("ijj->ij", matrices)[...] += size
    last = np.linalg.cholesky(matrices)[:, -1, :-1]
    return 1 / np.einsum("ij,ij->i", last, last) - 1
