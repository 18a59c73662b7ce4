"""Entropy-rate superpixels (Liu, Tuzel, Ramalingam and Chellappa, CVPR 2011).

The published algorithm adds one edge at a time to a forest: the one that most raises the entropy
rate of a random walk plus a term that favours trees of equal size. An edge's gain depends only on
the two trees it joins, and never rises. So an edge that beats all others at both of its trees is
certain to be taken, at that gain, and all such edges can be taken at once. This gives the same
superpixels as the one-at-a-time algorithm, with array operations.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..context import Context
from ..filters.neighbours import SIDES_AND_CORNERS, neighbour_pairs

PIXEL_VALUES = 82.5  # held at the peak of `entropy_rate_superpixels`, without its arguments

_BATCH = 16_384  # edges that compete at a time; they should stay in the processor's cache
_TIE = 1e-9


def entropy_rate_superpixels(
    image: np.ndarray,
    valid: np.ndarray,
    count: int,
    context: Context,
    *,
    width: float = 1.5,
    balance: float = 0.5,
) -> np.ndarray:
    """Cut (rows, cols, channels) into `count` 8-connected superpixels.

    `width` is that of the Gaussian that turns the distance between neighbours into a similarity,
    in the image's units; the default suits an image from `guide_components`. Returns (rows, cols)
    int32, numbered from 0, and -1 where not valid. There are more than `count` superpixels if
    nodata cuts the image into more parts than that.
    """
    ends, weights = pixel_graph(image, valid, width)
    pixels = int(valid.sum())
    labels = np.full(valid.shape, -1, np.int32)
    if pixels:
        taken = _Forest(ends, weights, pixels, balance * count).grow(pixels - count, context)
        first, second = ends[:, taken]
        forest = sparse.coo_matrix((np.ones(len(first), bool), (first, second)), (pixels, pixels))
        labels[valid] = csgraph.connected_components(forest, directed=False)[1]
    return labels


def pixel_graph(
    image: np.ndarray, valid: np.ndarray, width: float
) -> tuple[np.ndarray, np.ndarray]:
    """The edges between valid 8-neighbours: their ends, (2, edges), and their similarities."""
    numbers = (np.cumsum(valid, dtype=np.int32) - 1).reshape(valid.shape)
    ends, weights = [], []
    pairs = neighbour_pairs(valid, SIDES_AND_CORNERS)
    for (down, right), (here, there, both) in zip(SIDES_AND_CORNERS, pairs):
        step = image[here] - image[there]
        squared = np.einsum("ijk,ijk->ij", step, step)[both].astype(np.float64)
        ends.append(np.stack([numbers[here][both], numbers[there][both]]))
        weights.append(np.exp(-squared * (down**2 + right**2) / (2 * width**2)))
    return np.concatenate(ends, axis=1), np.concatenate(weights)


def tie_breakers(edges: int) -> np.ndarray:
    """Tiny additions to the gains. Without them a flat area would grow one pixel per round."""
    return np.random.default_rng(0).random(edges) * _TIE


class _Forest:
    """Trees of pixels, and what each edge would gain."""

    def __init__(self, ends: np.ndarray, weights: np.ndarray, pixels: int, balance: float) -> None:
        self.ends, self.weights = ends, weights
        self.parents = np.arange(pixels)
        self.sizes = np.ones(pixels, np.intp)
        self.size_terms = _x_log_x(np.arange(2 * pixels + 1.0))
        # An edge that is not in the forest leaves its weight in a loop at both of its ends.
        self.loops = sum(np.bincount(end, weights, pixels) for end in ends) + np.zeros(pixels)
        self.loop_terms = _x_log_x(self.loops)
        self.best = np.zeros(pixels, np.intp)
        self.taken, self.taken_gains, self.added = np.empty(pixels, np.int32), np.empty(pixels), 0
        self.ties = tie_breakers(len(weights))
        self.bounds = np.empty(len(weights))  # each edge's gain when last worked out
        for start in range(0, len(weights), _BATCH):
            part = slice(start, start + _BATCH)
            self.bounds[part] = self._entropy_gain(ends[:, part], weights[part])
        # The paper's lambda: the ratio of the two terms' largest first gains, times `balance`.
        first_gain = math.log(2) * max(1 - 2 / pixels, 1 / 3)
        self.balance = balance * self.bounds.max(initial=0) / first_gain / pixels
        self.bounds += self.ties - self.balance * 2 * math.log(2)

    def _roots(self, pixels: np.ndarray) -> np.ndarray:
        found = self.parents[pixels]
        while not np.array_equal(above := self.parents[found], found):
            found = above
        self.parents[pixels] = found
        return found

    def grow(self, merges: int, context: Context) -> np.ndarray:
        """The first `merges` edges that the greedy algorithm adds."""
        waiting, bounds = np.arange(len(self.weights), dtype=np.int32), self.bounds.copy()
        left = len(waiting)
        while self.added < merges and left:
            context.progress(self.added / merges)
            if left < 0.7 * len(waiting):
                alive = np.flatnonzero(bounds > -np.inf)
                waiting, bounds = waiting[alive], bounds[alive]
            # Any floor gives the same forest, so a rough one will do.
            sample = bounds[:: 1 + len(bounds) // 4096]
            sample = sample[sample > -np.inf]
            share = min(max(_BATCH / left, 1 / 16), 1)
            floor = float(np.quantile(sample, 1 - share) if len(sample) else bounds.max())
            places = np.flatnonzero(bounds >= floor)
            edges = waiting[places].astype(np.intp)
            self._merge_above(edges, floor, context)
            bounds[places] = found = self.bounds[edges]
            left -= int(np.count_nonzero(found == -np.inf))
        # The last batch may have gone too far. One at a time, edges come in order of their gain.
        order = np.argsort(-self.taken_gains[: self.added], kind="stable")
        return self.taken[order[: max(merges, 0)]]

    def _merge_above(self, edges: np.ndarray, floor: float, context: Context) -> None:
        """Add edges until none gains `floor` or more."""
        trees = self._roots(self.ends.take(edges, 1))
        while len(edges):
            context.check()
            gains = self._gain(edges, trees)
            gains[trees[0] == trees[1]] = -np.inf
            self.bounds[edges] = gains
            keep = np.flatnonzero(gains >= floor)
            edges, trees, gains = edges[keep], trees.take(keep, 1), gains[keep]
            winners = self._winners(trees, gains)
            self._join(edges[winners], trees[:, winners])
            trees = self.parents[trees]

    def _winners(self, trees: np.ndarray, gains: np.ndarray) -> np.ndarray:
        """The edges that gain most at both of their trees."""
        order = np.argsort(gains)
        ranks = np.arange(len(order))
        # Of several values assigned to one index, numpy keeps the last.
        self.best[trees.T[order].ravel()] = np.repeat(ranks, 2)
        return order[(self.best[trees.take(order, 1)] == ranks).all(0)]

    def _join(self, edges: np.ndarray, trees: np.ndarray) -> None:
        sizes = self.sizes[trees]
        larger, smaller = np.where(sizes[0] >= sizes[1], trees, trees[::-1])
        self.parents[smaller] = larger
        self.sizes[larger] = sizes.sum(0)
        ends = self.ends.take(edges, 1)
        self.loops[ends] = loops = self.loops[ends] - self.weights[edges]
        self.loop_terms[ends] = _x_log_x(loops)
        new = slice(self.added, self.added + len(edges))
        self.taken[new], self.taken_gains[new] = edges, self.bounds[edges]
        self.added = new.stop

    def _gain(self, edges: np.ndarray, trees: np.ndarray) -> np.ndarray:
        sizes = self.sizes[trees]
        evenness = self.size_terms[sizes].sum(0) - self.size_terms[sizes.sum(0)]
        entropy = self._entropy_gain(self.ends.take(edges, 1), self.weights[edges])
        return entropy + (self.ties[edges] + self.balance * evenness)

    def _entropy_gain(self, ends: np.ndarray, weights: np.ndarray) -> np.ndarray:
        ends = ends.astype(np.intp)
        lost = self.loop_terms[ends] - _x_log_x(self.loops[ends] - weights)
        return lost.sum(0) - 2 * _x_log_x(weights)


def _x_log_x(values: np.ndarray) -> np.ndarray:
    values = np.maximum(values, 1e-300)
    return values * np.log(values)
