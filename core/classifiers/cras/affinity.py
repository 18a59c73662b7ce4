"""Affinity scores within neighbourhoods of superpixels.

Equation numbers are those of Chen and Wang (2016), doi:10.1007/s11432-016-5576-y.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...filters.matmul import matmul
from ...filters.neighbours import SIDES_AND_CORNERS, neighbour_pairs

_BLOCK_VALUES = 2**19  # of similarities
_GATHER_VALUES = 2**18
WORKING_VALUES = 12 * _BLOCK_VALUES
_ROUNDING = 1.001  # allows for that of similarities in float32


class Votes(NamedTuple):
    """What each pixel brings to a score. Both arrays are flat."""

    labels: np.ndarray
    known: np.ndarray  # bool: the label is prior knowledge


class _Block(NamedTuple):
    """Some superpixels, padded to the same size by repeating a pixel."""

    segments: np.ndarray  # (n,)
    members: np.ndarray  # (n, size) pixels
    real: np.ndarray  # (n, size) bool: not padding
    others: np.ndarray  # (n, reach) pixels of the neighbourhood, the members first
    counted: np.ndarray  # (n, reach) bool: not padding
    similarity: np.ndarray  # (n, size, reach), 0 between a pixel and itself


class Superpixels:
    """A segmented tile. A neighbourhood is a boolean (segments, segments) matrix, diagonal set."""

    def __init__(
        self, spectra: np.ndarray, segments: np.ndarray, check: Callable[[], None] = lambda: None
    ) -> None:
        """Take (rows, cols, bands), and (rows, cols) segments from 0 with -1 at nodata."""
        self.segments = segments.ravel()
        self.members = membership(self.segments)
        self.natural = _touching(segments)
        self._sizes = np.diff(self.members.indptr)
        self._shapes = _unit_shapes(spectra.reshape(segments.size, -1))
        self._check = check

    def settled(
        self,
        votes: Votes,
        class_count: int,
        widest: sparse.csr_matrix,
        *,
        inside: float,
        outside: float,
        outright: bool,
    ) -> np.ndarray:
        """The class that wins all of each superpixel whatever the similarities, or else -1.

        That holds for any neighbourhood from the natural one to the `widest`. To win `outright`
        is to score 1.
        """
        pixels = self.members.indices
        cells = self.segments[pixels] * np.intp(class_count) + votes.labels[pixels]
        everyone, known = (
            np.bincount(some, minlength=len(self._sizes) * class_count).reshape(-1, class_count)
            for some in (cells, cells[votes.known[pixels]])
        )
        weights, bonus = everyone + (outside - 1) * known, (inside - outside) * known
        own = self._floors.diagonal()
        sure, possible = self._floors @ weights + own[:, None] * bonus, widest @ weights + bonus
        winners = np.arange(len(sure)), sure.argmax(1)
        possible[winners] = 0
        # A pixel has no say in its own score.
        lead = sure[winners] - own * np.where(known[winners], inside, 1)
        rival = possible.max(1)
        wins = (lead > 0.1) & (rival == 0 if outright else lead > _ROUNDING * rival)
        return np.where(wins, winners[1], -1)

    @cached_property
    def _floors(self) -> sparse.csr_matrix:
        """For natural neighbours: a share of the largest similarity that all their pixels reach."""
        centres, offsets = centres_and_offsets(self._shapes, self.segments, self.members)
        offsets[np.einsum("ij,ij->i", self._shapes, self._shapes) == 0] = 2
        radii = np.maximum.reduceat(offsets[self.members.indices], self.members.indptr[:-1])
        pairs = sparse.triu(self.natural)
        spans = _row_distances(centres, pairs.row, centres, pairs.col)
        spans += radii[pairs.row] + radii[pairs.col]
        # Shapes that lie d apart have a correlation of 1 - d^2 / 2.
        floors = np.exp(-(np.minimum(spans, 2, dtype=np.float64) ** 2) / 2)
        upper = sparse.csr_matrix((floors, (pairs.row, pairs.col)), pairs.shape)
        return upper.maximum(upper.T)

    def scores(
        self,
        neighbourhood: sparse.csr_matrix,
        votes: Votes,
        class_count: int,
        *,
        inside: float,
        outside: float,
        settled: np.ndarray | None = None,
    ) -> np.ndarray:
        """Equations 2 to 4, (pixels, classes). Known pixels weigh `inside` or `outside`.

        Where a superpixel is `settled`, its class scores 1.
        """
        found = np.zeros((len(self.segments), class_count), np.float32)
        abroad = np.where(votes.known, np.float32(outside), np.float32(1))
        for block in self._blocks(neighbourhood, class_count, settled):
            size = block.members.shape[1]
            weights = abroad[block.others] * block.counted
            weights[:, :size][block.real & votes.known[block.members]] = inside
            ballots = np.zeros((*block.others.shape, class_count), np.float32)
            places = np.arange(0, ballots.size, class_count) + votes.labels[block.others.ravel()]
            ballots.ravel()[places] = weights.ravel()
            found[block.members[block.real]] = matmul(block.similarity, ballots)[block.real]
        totals = np.einsum("ij->i", found)
        found /= np.maximum(totals, np.float32(1e-30))[:, None]
        rest = np.flatnonzero((totals == 0) & (self.segments >= 0))
        winners = -1 if settled is None else settled[self.segments[rest]]
        found[rest, np.where(winners < 0, votes.labels[rest], winners)] = 1
        return found

    def expanded(
        self, votes: Votes, *, inside: float, settled: np.ndarray | None = None
    ) -> sparse.csr_matrix:
        """Each natural neighbourhood joined with that of its most similar neighbour.

        Those of `settled` superpixels stay as they are.
        """
        weights = np.where(votes.known, np.float32(inside), np.float32(1))
        closest = np.arange(len(self._sizes))
        for block in self._blocks(self.natural, 0, settled):
            # Equation 1: the mean similarity of the pairs of pixels that share a label.
            shared = votes.labels[block.members, None] == votes.labels[block.others][:, None]
            own, theirs = weights[block.members] * block.real, weights[block.others] * block.counted
            np.multiply(block.similarity, shared, out=block.similarity)
            # A neighbour's pixels lie side by side, and so do a superpixel's neighbours.
            neighbours = self.segments[block.others]
            starts = np.flatnonzero(np.diff(neighbours, prepend=-1))
            total, weight = (
                np.add.reduceat(np.multiply(sums, theirs, dtype=np.float64).ravel(), starts)
                for sums in (
                    np.einsum("nij,ni->nj", pairs, own)
                    for pairs in (block.similarity, shared.astype(np.float32))
                )
            )
            rows, cols = np.divmod(starts, neighbours.shape[1])
            similarity = np.zeros(neighbours.shape) - 2
            similarity[rows, cols] = np.where(cols, total / np.maximum(weight, 1e-30), -1)
            closest[block.segments] = neighbours[np.arange(len(own)), similarity.argmax(1)]
        return self.natural + self.natural[closest]

    def unanimous(self, neighbourhood: sparse.csr_matrix, labels: np.ndarray) -> np.ndarray:
        """The flat mask of pixels whose whole neighbourhood has one label."""
        lowest, highest = (
            extreme.reduceat(
                extreme.reduceat(labels[self.members.indices], self.members.indptr[:-1])[
                    neighbourhood.indices
                ],
                neighbourhood.indptr[:-1],
            )
            for extreme in (np.minimum, np.maximum)
        )
        return (lowest == highest)[self.segments] & (self.segments >= 0)

    def _blocks(
        self, neighbourhood: sparse.csr_matrix, class_count: int, settled: np.ndarray | None
    ) -> Iterator[_Block]:
        """The similarities within each neighbourhood, for superpixels of like size together."""
        sizes, reaches = self._sizes, neighbourhood @ self._sizes
        order = np.lexsort((reaches, sizes // 2))
        if settled is not None:
            order = order[settled[order] < 0]
        costs = reaches * (sizes + class_count + 8)
        batches = np.cumsum(costs[order], dtype=np.int64) // _BLOCK_VALUES
        ends = np.flatnonzero(np.diff(batches) | np.diff(sizes[order] // 2)) + 1
        for segments in np.split(order, ends) if len(order) else ():
            self._check()
            others, counted = self._pixels_around(neighbourhood, segments, reaches[segments])
            turns = np.arange(sizes[segments].max())
            real = turns < sizes[segments, None]
            similarity = self._correlations(others, len(turns), reaches[segments])
            np.exp(similarity, out=similarity)
            similarity[:, turns, turns] = 0
            yield _Block(segments, others[:, : len(turns)], real, others, counted, similarity)

    def _pixels_around(
        self, neighbourhood: sparse.csr_matrix, segments: np.ndarray, reaches: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each one's own pixels and then its neighbours', padded with the last; which are real."""
        rows = neighbourhood[segments]
        rows.sort_indices()
        owners = np.repeat(segments, np.diff(rows.indptr))
        listed = np.insert(
            rows.indices[rows.indices != owners],
            rows.indptr[:-1] - np.arange(len(segments)),
            segments,
        )
        pixels, turns = self.members[listed].indices, np.arange(reaches.max())
        places = (np.cumsum(reaches) - reaches)[:, None] + np.minimum(turns, reaches[:, None] - 1)
        return pixels[places].astype(np.intp), turns < reaches[:, None]

    def _correlations(self, others: np.ndarray, size: int, reaches: np.ndarray) -> np.ndarray:
        """Between the first `size` of each row of pixels and its first `reaches`, at least."""
        found = np.zeros((len(others), size, others.shape[1]), np.float32)
        most = max(_GATHER_VALUES // self._shapes.shape[1], size)  # pixels gathered at a time
        step = max(most // others.shape[1], 1)
        for start in range(0, len(others), step):
            part = slice(start, start + step)
            reach = max(reaches[part].max(), size)
            own = self._shapes.take(others[part, :size], 0)
            for first in range(0, reach, most):
                some = slice(first, min(first + most, reach))
                theirs = self._shapes.take(others[part, some], 0)
                matmul(own, theirs.swapaxes(1, 2), out=found[part, :, some])
        return found


def membership(segments: np.ndarray) -> sparse.csr_matrix:
    """The boolean (segments, pixels) matrix, from flat segments."""
    pixels = np.flatnonzero(segments >= 0)
    shape = int(segments.max()) + 1, len(segments)
    return sparse.csr_matrix((np.ones(len(pixels), bool), (segments[pixels], pixels)), shape)


def _touching(segments: np.ndarray) -> sparse.csr_matrix:
    """Which segments meet, at a side or a corner."""
    count = int(segments.max()) + 1
    starts, ends = [np.arange(count)], [np.arange(count)]
    for here, there, both in neighbour_pairs(segments >= 0, SIDES_AND_CORNERS):
        meet = both & (segments[here] != segments[there])
        starts.append(segments[here][meet])
        ends.append(segments[there][meet])
    pairs = np.concatenate(starts), np.concatenate(ends)
    found = sparse.csr_matrix((np.ones(len(pairs[0]), bool), pairs), (count, count))
    return found + found.T


def centres_and_offsets(
    values: np.ndarray, segments: np.ndarray, members: sparse.csr_matrix
) -> tuple[np.ndarray, np.ndarray]:
    """Each segment's mean of (pixels, bands) `values`, and each pixel's distance from its own."""
    centres = members.astype(np.float32) @ values
    centres /= np.diff(members.indptr)[:, None]
    return centres, _row_distances(values, np.arange(len(segments)), centres, segments)


def _row_distances(
    first: np.ndarray, rows: np.ndarray, second: np.ndarray, other_rows: np.ndarray
) -> np.ndarray:
    """Between `rows` of one matrix and `other_rows` of another."""
    squares = np.empty(len(rows), np.float32)
    step = max(_GATHER_VALUES // first.shape[1], 1)
    for start in range(0, len(rows), step):
        part = slice(start, start + step)
        steps = first.take(rows[part], 0)
        steps -= second.take(other_rows[part], 0)
        np.einsum("ij,ij->i", steps, steps, out=squares[part])
    return np.sqrt(squares, out=squares)


def _unit_shapes(spectra: np.ndarray) -> np.ndarray:
    """Rows whose products are correlation coefficients; 0 for a flat spectrum."""
    level = spectra.mean(1, keepdims=True, dtype=np.float32)
    shapes = spectra - level
    lengths = np.sqrt(np.einsum("ij,ij->i", shapes, shapes))[:, None]
    varies = lengths > 1e-5 * np.abs(level)
    shapes *= np.divide(1, lengths, out=np.zeros_like(lengths), where=varies)
    return shapes
