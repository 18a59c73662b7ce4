"""A trained one-against-one RBF support vector machine, evaluated by matrix products."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...filters.clamp import clamp
from ...filters.matmul import matmul

_BLOCK_VALUES = 2**20  # smaller blocks fit the cache better, but threads then queue for the GIL
_EXPONENT_LIMIT = 50.0  # beyond it float32 nears overflow, or the slow denormal numbers
_HEAVY_SUM = 10_000  # of weights, at which float32 sums begin to shift margins by 0.01


@dataclass(frozen=True)
class RbfKernel:
    """Gaussian similarity to a fixed set of spectra."""

    centre: np.ndarray  # (bands,)
    scale: np.ndarray  # (bands,): features are (spectra - centre) * scale
    vectors: np.ndarray  # (vectors, bands), as features
    gamma: float

    def __call__(self, spectra: np.ndarray) -> np.ndarray:
        """(vectors, pixels) float32, for (pixels, bands)."""
        bands = len(self.centre)
        scaled = np.subtract(spectra, self.centre, dtype=np.float32)
        scaled *= self.scale
        features = np.empty((len(spectra), bands + 2), np.float32)
        with np.errstate(over="ignore"):
            squares = np.einsum("ij,ij->i", scaled, scaled)
        ordinary = squares.max(initial=0) < self._ordinary_square
        if not ordinary:
            clamp(scaled, -1e12, 1e12)
            squares = np.einsum("ij,ij->i", scaled, scaled)
        features[:, :bands], features[:, bands], features[:, bands + 1] = scaled, squares, 1
        kernel = matmul(self._expanded, features.T)
        return np.exp(kernel if ordinary else clamp(kernel, -_EXPONENT_LIMIT, 0), out=kernel)

    @cached_property
    def _ordinary_square(self) -> float:
        """The squared length of features up to which no exponent can pass its limit."""
        longest = self._squares.max() ** 0.5
        return float(max((_EXPONENT_LIMIT / self.gamma) ** 0.5 - longest, 0) ** 2)

    @cached_property
    def _expanded(self) -> np.ndarray:
        """Rows whose product with (x, |x|^2, 1) is -gamma |x - vector|^2."""
        rows = np.empty((len(self.vectors), self.vectors.shape[1] + 2), np.float32)
        np.multiply(self.vectors, 2 * self.gamma, out=rows[:, :-2], dtype=np.float64)
        rows[:, -2], rows[:, -1] = -self.gamma, -self.gamma * self._squares
        return rows

    @cached_property
    def _squares(self) -> np.ndarray:
        return np.einsum("ij,ij->i", self.vectors, self.vectors, dtype=np.float64)


@dataclass(frozen=True)
class PairwiseDecisions:
    """The decision of each class against each other, from kernel values."""

    counts: np.ndarray  # (classes,): support vectors of each class, which come class by class
    weights: np.ndarray  # (classes, vectors): each vector's weight against that class
    offsets: np.ndarray  # (classes, classes), antisymmetric

    def __call__(self, kernel: np.ndarray) -> np.ndarray:
        """(classes, classes, pixels), positive where the first class beats the second."""
        weights = self.summed_weights
        support = np.empty((*self.offsets.shape, kernel.shape[1]), weights.dtype)
        for index, (end, count) in enumerate(zip(np.cumsum(self.counts), self.counts)):
            own = slice(end - count, end)
            matmul(weights[:, own], kernel[own], out=support[index])
        margins = np.empty(support.shape, np.float32)
        np.subtract(support, support.transpose(1, 0, 2), out=margins)
        margins += self.offsets[..., None]
        return margins

    @cached_property
    def summed_weights(self) -> np.ndarray:
        """The weights, in the precision that their sums need.

        A margin near 0 is the difference of two sums, which a high C makes huge.
        """
        heavy = self.weights.sum(1, np.float64).max() > _HEAVY_SUM
        return self.weights.astype(np.float64 if heavy else np.float32)


@dataclass(frozen=True)
class KernelSvm:
    """Every method takes spectra as (pixels, bands). `check` is called between blocks."""

    kernel: RbfKernel
    pairwise: PairwiseDecisions
    classes: np.ndarray  # the labels that had training pixels, ascending
    class_count: int
    cost: float  # the C that it was trained with
    slope: float  # of the sigmoid that turns a decision value into a probability
    support: np.ndarray | None = None  # which training samples are the vectors; not saved

    @property
    def working_values(self) -> int:
        """What a call holds besides its input and its result, and the vectors in their forms."""
        copies = 3 if self.pairwise.summed_weights.dtype == np.float64 else 2
        return copies * self._block * self._pixel_values + 3 * self.kernel.vectors.size

    def pairwise_decisions(self, spectra: np.ndarray) -> np.ndarray:
        """(pixels, class_count, class_count): [i, j] is positive where class i beats class j.

        It is 0 on the diagonal and for a class that had no training pixel.
        """
        found = np.zeros((len(spectra), self.class_count, self.class_count), np.float32)
        for block, margins in self._margins(spectra, None):
            found[block, self.classes[:, None], self.classes] = np.moveaxis(margins, -1, 0)
        return found

    def predict(self, spectra: np.ndarray, check: Callable[[], None] | None = None) -> np.ndarray:
        """The class that beats most others, as scikit-learn's `SVC(break_ties=True)` gives it."""
        found = np.empty(len(spectra), np.intp)
        for block, margins in self._margins(spectra, check):
            found[block] = self.classes[vote(margins)]
        return found

    def predict_proba(
        self, spectra: np.ndarray, check: Callable[[], None] | None = None
    ) -> np.ndarray:
        """(pixels, class_count) float32. The largest is always that of `predict`."""
        found = np.zeros((len(spectra), self.class_count), np.float32)
        for block, margins in self._margins(spectra, check):
            shares = couple(margins, self.slope)
            _put_first(shares, vote(margins))
            found[block, self.classes] = shares.T
        return found

    @property
    def _pixel_values(self) -> int:
        return sum(self.kernel.vectors.shape) + 2 * len(self.classes) ** 2

    @property
    def _block(self) -> int:
        return max(1, 2 * _BLOCK_VALUES // self._pixel_values)

    def _margins(
        self, spectra: np.ndarray, check: Callable[[], None] | None
    ) -> Iterator[tuple[slice, np.ndarray]]:
        size = self._block
        for turn, start in enumerate(range(0, len(spectra), size)):
            if check is not None and turn % 4 == 0:
                check()
            block = slice(start, start + size)
            yield block, self.pairwise(self.kernel(spectra[block]))


def vote(margins: np.ndarray) -> np.ndarray:
    """The winner of each pixel, from (classes, classes, pixels).

    The sum of the margins settles a tie. LIBSVM gives it to the first class, which would let the
    classes' names change several percent of a map.
    """
    wins = (margins > 0).sum(1, dtype=np.int16)
    return np.where(wins == wins.max(0), margins.sum(1), -np.inf).argmax(0)


def couple(margins: np.ndarray, slope: float) -> np.ndarray:
    """(classes, pixels) probabilities from a sigmoid for each pair (Price et al. 1994)."""
    odds = clamp(margins * np.float32(-slope), -_EXPONENT_LIMIT, _EXPONENT_LIMIT)
    shares = 1 / np.exp(odds, out=odds).sum(1)
    shares /= shares.sum(0)
    return shares


def _put_first(shares: np.ndarray, winners: np.ndarray) -> None:
    """Where votes and probabilities disagree, which is in close calls, exchange the two."""
    leaders = shares.argmax(0)
    pixels = np.flatnonzero(leaders != winners)
    leaders, winners = leaders[pixels], winners[pixels]
    largest = shares[leaders, pixels]
    shares[leaders, pixels] = shares[winners, pixels]
    shares[winners, pixels] = np.nextafter(largest, np.float32(1))
