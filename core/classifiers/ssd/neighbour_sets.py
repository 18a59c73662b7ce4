"""Each pixel's set of similar neighbours."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...data.window import Window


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
        centres, distances = neighbours[:, centre], np.zeros(neighbours.shape[::-1])
        first, last, steps = centres.min(), centres.max(), np.empty_like(flat)
        # One difference between two pixels serves both.
        for index, shift in enumerate(neighbours[0, centre + 1 :] - centres[0], 1):
            here, there = flat[first - shift : last + 1], flat[first : last + shift + 1]
            step = np.subtract(there, here, out=steps[: len(here)])
            lengths = np.sqrt(np.einsum("ij,ij->i", step, step))
            distances[centre + index] = lengths[centres - first + shift]
            distances[centre - index] = lengths[centres - first]
        distances = distances.T
        valid = self.valid.ravel()[neighbours]
        mean = np.where(valid, distances, 0).sum(1) / valid.sum(1)
        members = valid & (distances < similarity * mean[:, None])
        members[:, centre] = True
        return members

    def means(self, neighbours: np.ndarray, members: np.ndarray) -> np.ndarray:
        """The mean spectrum of each set, (pixels, bands)."""
        weights = np.broadcast_to(1 / members.sum(1, keepdims=True), members.shape)
        return self.sums(neighbours, members, weights)

    def sums(self, neighbours: np.ndarray, members: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Each set's spectra times `weights`, which are laid out as `members`, added up."""
        starts = np.concatenate([[0], np.cumsum(members.sum(1))])
        layout = weights[members].astype(np.float32), neighbours[members], starts
        summing = sparse.csr_matrix(layout, (len(members), self.valid.size))
        return summing @ self.spectra.reshape(self.valid.size, -1)
