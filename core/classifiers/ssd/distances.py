"""The distances from pixels' neighbour sets to fixed hulls.

With G the dot products of a set's t offsets from a hull, the distance is
1 / (1' inv(G + t I) 1) - 1. Sets overlap, so the dot products are worked out once for a small
square of pixels and a hull, a "cell". Sets of about one size are solved together.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ...filters.matmul import lower_gram
from ..hulls import DIAGONAL_GUARD, Hull
from .neighbour_sets import Patch

_CELL = 4  # pixels across
_TABLE_VALUES = 2**21  # of the cells that are worked on together
_GATHER_VALUES = 2**17
_BATCH_VALUES = 2**20  # of matrices that are solved together
# Up to this squared length of an offset, float32 changes a distance by about 0.1% at most.
_SINGLE_PRECISION = 3e5
_PADDING = 1e30  # a ridge that keeps a member out of the distance
_SMALL_SET = 56  # pixels; LAPACK is faster for larger sets


def hull_distances(
    patch: Patch,
    neighbours: np.ndarray,
    members: np.ndarray,
    hulls: Sequence[Hull],
    check: Callable[[], None],
    wanted: np.ndarray | None = None,
) -> np.ndarray:
    """From each pixel's set to each hull, (pixels, hulls); infinite unless `wanted`."""
    distances = np.full((len(neighbours), len(hulls)), np.inf)
    which, pixels = np.nonzero(np.isinf(distances.T) if wanted is None else wanted.T)
    if len(pixels) == 0:
        return distances
    used, pixels = np.unique(pixels, return_inverse=True)
    neighbours, members = neighbours[used], members[used]
    width, side = patch.valid.shape[1], _CELL + 2 * patch.reach
    corners, places, sizes = _in_cells(neighbours, members, width, side)
    cells, cell_of = np.unique(which * patch.valid.size + corners[pixels], return_inverse=True)
    square = (np.arange(side)[:, None] * width + np.arange(side)).ravel()
    step = max(_TABLE_VALUES // _cell_values(side, patch.spectra.shape[-1]), 1)
    for first in range(0, len(cells), step):
        pairs = np.flatnonzero((cell_of >= first) & (cell_of < first + step))
        pairs = pairs[np.argsort(-sizes[pixels[pairs]], kind="stable")]
        own, cell = pixels[pairs], cell_of[pairs] - first
        keys, at = cells[first : first + step, None] + square, cell[:, None] * side**2 + places[own]
        needed = np.zeros(keys.shape, bool)
        needed.ravel()[at] = True
        table, starts, lengths = _dot_products(patch, hulls, keys, needed, check)
        ranks = (np.cumsum(needed, 1) - 1).take(at)
        sums = _solve(table, ranks + starts[cell, None], ranks * lengths[cell, None], sizes[own])
        distances[used[own], which[pairs]] = 1 / sums - 1
        del table
    return distances


def working_values(side: int, reach: int, bands: int, hulls: int) -> int:
    """What `hull_distances` holds for a window `side` across, if every set is full."""
    span = 2 * reach + 1
    cell = _cell_values(_CELL + 2 * reach, bands)
    pairs = min(max(_TABLE_VALUES // cell, 1) * _CELL**2, hulls * side**2)
    patch = 4 * bands * (side + 2 * reach) ** 2 + (12 * span**2 + 14 * hulls) * side**2
    table = 3 * max(_TABLE_VALUES, cell) + 10 * pairs * span**2
    return patch + table + 3 * max(_BATCH_VALUES, 2 * (span**2 + 1) ** 2)


def _cell_values(side: int, bands: int) -> int:
    """Its dot products, or its offsets if those are more."""
    return side**2 * max(side**2, bands) // 2


def _in_cells(
    neighbours: np.ndarray, members: np.ndarray, width: int, side: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each set: its cell's first neighbour, its members' places in that square, and its size.

    A short set is padded with its last member, which does not enter its distance.
    """
    rows, cols = (at % _CELL for at in np.divmod(neighbours[:, 0], width))
    down, across = np.divmod(neighbours[0] - neighbours[0, 0], width)
    places = ((rows * side + cols)[:, None] + (down * side + across))[members]
    sizes = members.sum(1)
    turns = np.minimum(np.arange(sizes.max()), sizes[:, None] - 1)
    turns += (np.cumsum(sizes) - sizes)[:, None]
    return neighbours[:, 0] - rows * width - cols, places[turns], sizes


def _dot_products(
    patch: Patch,
    hulls: Sequence[Hull],
    keys: np.ndarray,
    needed: np.ndarray,
    check: Callable[[], None],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Among each cell's `needed` offsets, whose `keys` are hull * the patch's size + pixel.

    Returns lower triangles end to end, in float32 where that is enough, and for each cell where
    its matrix starts and the length of its rows.
    """
    offsets, rows = _offsets(patch, hulls, keys[needed], check)
    if not np.einsum("ij,ij->i", offsets, offsets).max() < _SINGLE_PRECISION:
        offsets = offsets.astype(np.float64)
    counts = needed.sum(1)
    firsts, order = np.cumsum(counts) - counts, np.argsort(-counts, kind="stable")
    starts, lengths = np.empty((2, len(counts)), np.intp)
    batches, done, end = [], 0, 0
    while done < len(order):
        length = counts[order[done]]
        cells = order[done : done + max(_GATHER_VALUES // (length * offsets.shape[1]), 1)]
        starts[cells], lengths[cells] = end + np.arange(len(cells)) * length**2, length
        done, end = done + len(cells), end + len(cells) * length**2
        batches.append((cells, length))
    table = np.empty(end, offsets.dtype)
    for cells, length in batches:
        check()
        turns = firsts[cells, None] + np.minimum(np.arange(length), counts[cells, None] - 1)
        products = lower_gram(offsets.take(rows[turns], 0))
        table[starts[cells[0]] :][: products.size] = products.ravel()
    return table, starts, lengths


def _offsets(
    patch: Patch, hulls: Sequence[Hull], keys: np.ndarray, check: Callable[[], None]
) -> tuple[np.ndarray, np.ndarray]:
    """Each distinct one once, and the row of each key."""
    flat = patch.spectra.reshape(patch.valid.size, -1)
    used = np.zeros((len(hulls), len(flat)), bool)
    used.ravel()[keys] = True
    offsets, done = np.empty((np.count_nonzero(used), flat.shape[1]), np.float32), 0
    for index in np.flatnonzero(used.any(1)).tolist():
        check()
        found = hulls[index].offsets(flat[used[index]])
        offsets[done : done + len(found)] = found
        done += len(found)
    return offsets, (np.cumsum(used) - 1)[keys]


def _solve(
    table: np.ndarray, earlier: np.ndarray, later: np.ndarray, sizes: np.ndarray
) -> np.ndarray:
    """1' inv(G + t I) 1 for sets in falling order of size.

    The product of two members lies in the table at `earlier` of one plus `later` of the other.
    """
    sums, start = np.empty(len(sizes)), 0
    while start < len(sizes):
        size = sizes[start]
        part = slice(start, start + max(4 * _BATCH_VALUES // (table.itemsize * size**2), 1))
        solve = _solve_together if size <= _SMALL_SET else _solve_each
        sums[part] = solve(table, earlier[part, :size], later[part, :size], sizes[part])
        start = part.stop
    return sums


def _solve_together(
    table: np.ndarray, earlier: np.ndarray, later: np.ndarray, sizes: np.ndarray
) -> np.ndarray:
    """By Cholesky's method, a column at a time for all the sets at once.

    For small matrices this is several times faster than a call to LAPACK for each.
    """
    size = earlier.shape[1]
    earlier, later = np.ascontiguousarray(earlier.T), np.ascontiguousarray(later.T)
    ridges = np.where(np.arange(size)[:, None] < sizes, sizes, _PADDING).astype(table.dtype)
    if table.dtype == np.float64:
        ridges += (DIAGONAL_GUARD - 1) * table.take(earlier + later)
    # With ones in a spare row, the factor's last row is inv(L) 1: no separate solve is needed.
    factor = np.empty((size, size + 1, len(sizes)), table.dtype)  # by columns
    factor[:, -1] = 1
    for j, ridge in enumerate(ridges):
        column = factor[j, j:]
        table.take(earlier[j] + later[j:], 0, column[:-1], "clip")
        column -= np.einsum("kip,kp->ip", factor[:j, j:], factor[:j, j])
        # Only rounding takes a pivot below the ridge.
        column[1:] /= np.sqrt(np.maximum(column[0], 0) + ridge)
    return np.einsum("kp,kp->p", factor[:, -1], factor[:, -1])


def _solve_each(
    table: np.ndarray, earlier: np.ndarray, later: np.ndarray, sizes: np.ndarray
) -> np.ndarray:
    """The same as `_solve_together`, through LAPACK, which reads only the lower triangles."""
    size = earlier.shape[1]
    matrices = np.ones((len(sizes), size + 1, size + 1))
    matrices[:, :-1, :-1] = table.take(later[:, :, None] + earlier[:, None], mode="clip")
    diagonal = np.einsum("pjj->pj", matrices)
    diagonal *= DIAGONAL_GUARD
    diagonal += sizes[:, None]
    diagonal[:, -1] += size
    last = np.linalg.cholesky(matrices)[:, -1, :-1] * (np.arange(size) < sizes[:, None])
    return np.einsum("pk,pk->p", last, last)
