"""The subsets of a superpixel and a class that are most alike, and the distance between them."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ...filters.matmul import matmul
from ..hulls import ROUNDING, narrow_set_distances, set_distances

CHUNK_VALUES = 2**20


class TrainingSets:
    """The classes' spectra, given in label order."""

    def __init__(self, spectra: np.ndarray, labels: np.ndarray) -> None:
        self.spectra, self.directions = spectra, _directions(spectra)
        self.labels, self.starts, sizes = np.unique(labels, return_index=True, return_counts=True)
        turns = np.arange(sizes.max())
        self.used = turns < sizes[:, None]
        self.members = np.where(self.used, self.starts[:, None] + turns, 0)

    def likeness(
        self, spectra: np.ndarray, check: Callable[[], None]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The largest cosine of each spectrum to each class, and of each member to the spectra."""
        to_class = np.empty((len(self.labels), len(spectra)), np.float32)
        to_set = np.full(len(self.spectra), -1, np.float32)
        chunk = max(1, CHUNK_VALUES // max(self.spectra.shape))
        for start in range(0, len(spectra), chunk):
            check()
            cosines = matmul(_directions(spectra[start : start + chunk]), self.directions.T)
            to_class[:, start : start + chunk] = np.maximum.reduceat(cosines, self.starts, 1).T
            np.maximum(to_set, cosines.max(0), out=to_set)
        return to_class, np.where(self.used, to_set[self.members], -2)


class Subsets:
    """Those of some superpixels, whose `spectra` lie end to end, with every class."""

    def __init__(
        self,
        training: TrainingSets,
        spectra: np.ndarray,
        sizes: Sequence[int],
        subset: int,
        check: Callable[[], None],
    ) -> None:
        self._training, self._spectra, self._check = training, spectra, check
        shape = len(sizes), len(training.labels)
        self._own = np.zeros((*shape, min(subset, max(sizes))), np.intp)
        turns = np.empty((*shape, min(subset, training.used.shape[1])), np.intp)
        for index, (end, size) in enumerate(zip(np.cumsum(sizes), sizes)):
            # The smallest spectral angle (equation 4) is the largest cosine.
            to_class, to_set = training.likeness(spectra[end - size : end], check)
            self._own[index, :, :size] = _largest(to_class, subset) + (end - size)
            turns[index] = _largest(to_set, subset)
        at = np.arange(shape[1])[:, None], turns
        self._theirs = training.members[at]
        filled = np.arange(self._own.shape[-1]) < np.reshape(sizes, (-1, 1, 1))
        self._used = np.dstack([np.broadcast_to(filled, self._own.shape), training.used[at]])

    def distances(self, wanted: np.ndarray | None = None) -> np.ndarray:
        """(superpixels, classes); infinite unless `wanted`."""
        return self._compare(set_distances, self._spectra, self._training.spectra, wanted)

    def nearest(self, axes: np.ndarray) -> np.ndarray:
        """The argmin of `distances`, skipping the classes that a few orthonormal `axes` rule out.

        Seen along those, two hulls lie no farther apart than they do in all bands.
        """
        seen = (matmul(spectra, axes) for spectra in (self._spectra, self._training.spectra))
        bounds = self._compare(narrow_set_distances, *seen)
        leaders = bounds == bounds.min(1, keepdims=True)
        first = self.distances(leaders)
        rivals = ~leaders & ~(bounds > ROUNDING * (first.min(1, keepdims=True) + 1))
        return np.minimum(first, self.distances(rivals)).argmin(1)

    def _compare(
        self,
        measure: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray],
        own: np.ndarray,
        theirs: np.ndarray,
        wanted: np.ndarray | None = None,
    ) -> np.ndarray:
        found = np.full(self._own.shape[:2], np.inf)
        rows, cols = np.nonzero(np.isinf(found) if wanted is None else wanted)
        chunk = max(1, CHUNK_VALUES // pair_values(self._used.shape[-1], own.shape[1]))
        for start in range(0, len(rows), chunk):
            self._check()
            at = rows[start : start + chunk], cols[start : start + chunk]
            pair = own.take(self._own[at], 0), theirs.take(self._theirs[at], 0)
            found[at] = measure(*pair, self._used[at])
        return found


def pair_values(spectra: int, bands: int) -> int:
    """What comparing two subsets of so many `spectra` in all holds at its peak."""
    return (spectra + 2) * (5 * bands + 6 * (spectra + 2))


def _directions(spectra: np.ndarray) -> np.ndarray:
    lengths = np.sqrt(np.einsum("ij,ij->i", spectra, spectra))
    return spectra / np.where(lengths > 0, lengths, 1)[:, None]


def _largest(values: np.ndarray, count: int) -> np.ndarray:
    """The columns of each row's `count` largest values, in no order."""
    count = min(count, values.shape[1])
    return np.argpartition(values, -count, axis=1)[:, -count:]
