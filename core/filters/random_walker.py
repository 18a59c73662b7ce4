"""The extended random walker (Grady 2005, doi:10.1109/CVPR.2005.239) on a pixel grid."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse
from scipy.sparse.linalg import splu

from .neighbours import SIDES_AND_CORNERS, Slices, neighbour_pairs

WEIGHTS = ("squared", "absolute")
_WEIGHT_FLOOR = 1e-6
_GRADY_EPSILON = 1e-5
_CLASSES_AT_ONCE = 8
_AROUND = [(down, right) for down in (-1, 0, 1) for right in (-1, 0, 1)]
_LATTICES = [np.s_[row::2, col::2] for row, col in ((0, 0), (1, 1), (0, 1), (1, 0))]
_RELAXING_GAMMA = 0.02  # below it, the sweeps take longer than a direct solve
_TOLERANCE = 5e-4  # of a probability's change in a sweep
_MOST_SWEEPS = 400  # over five times as many as that gamma needs
_FLOOR = np.float32(1e-12)  # keeps subnormal numbers, which are slow, out of the sweeps


def random_walk(
    guide: np.ndarray,
    valid: np.ndarray,
    priors: np.ndarray,
    fixed: np.ndarray,
    *,
    beta: float,
    gamma: float,
    weights: str = "squared",
    check: Callable[[], None] = lambda: None,
) -> np.ndarray:
    """Spread (rows, cols, classes) `priors` between neighbours that are alike in `guide`.

    Minimises equation 4 of Kang et al. (2015), doi:10.1109/TGRS.2014.2319373. Priors sum to 1,
    so every class solves (L + gamma I) p = gamma prior with the same matrix. Pixels in the mask
    `fixed` keep their priors. Returns float32 probabilities, 0 where not `valid`.

    `weights` fall with the "squared" difference, as the paper prints them, or with the "absolute"
    one, as in Grady's Graph Analysis Toolbox.
    """
    found = np.where(valid[..., None], priors, 0).astype(np.float32, copy=False)
    if (valid & ~fixed).any():
        solve = _relax if gamma >= _RELAXING_GAMMA else _factorise
        solve(found, _edges(guide, valid, beta, weights), valid & ~fixed, gamma, check)
    return found


def pixel_values(gamma: float) -> int:
    """What `random_walk` holds for each pixel, beside its arguments and copies of the priors."""
    return 70 if gamma >= _RELAXING_GAMMA else 400  # mostly SuperLU's factors


def _edges(guide: np.ndarray, valid: np.ndarray, beta: float, form: str) -> np.ndarray:
    """(rows, cols, 9): the weight from each pixel to each of `_AROUND`; 0 unless both are valid."""
    edges, values = np.zeros((len(_AROUND), *valid.shape)), guide.astype(np.float64)
    for (down, right), (here, there, linked) in zip(
        SIDES_AND_CORNERS, neighbour_pairs(valid, SIDES_AND_CORNERS)
    ):
        steps = np.abs(values[here] - values[there])
        if form == "squared":
            weights = np.maximum(np.exp(-beta * steps**2), _WEIGHT_FLOOR)
        else:
            weights = np.exp(-beta * steps) + _GRADY_EPSILON
        weights[~linked] = 0
        edges[_AROUND.index((down, right))][here] = weights
        edges[_AROUND.index((-down, -right))][there] = weights
    return np.moveaxis(edges, 0, -1)


def _matrix(weights: np.ndarray, numbers: np.ndarray, part: Slices) -> sparse.csr_matrix:
    """The rows for `part` of an image whose pixels have these `numbers`, from their `weights`."""
    around = sliding_window_view(np.pad(numbers, 1, "edge"), (3, 3))[part]
    starts = np.arange(0, weights.size + 1, len(_AROUND), dtype=np.int32)
    layout = weights.ravel(), around.flatten(), starts
    return sparse.csr_matrix(layout, (len(starts) - 1, numbers.size))


def _relax(
    found: np.ndarray, edges: np.ndarray, free: np.ndarray, gamma: float, check: Callable[[], None]
) -> None:
    """Successive over-relaxation, on four lattices in each of which no two pixels touch."""
    totals = edges.sum(-1) + gamma
    # Young's best factor, as if all pixels were tied as firmly as this one.
    factors = free * 2 / (1 + np.sqrt(1 - (1 - gamma / totals) ** 2))
    edges *= (factors / totals)[..., None]
    edges[..., _AROUND.index((0, 0))] = 1 - factors
    pulls = (gamma * factors / totals).astype(np.float32)

    parts = [part for part in _LATTICES if free[part].size]
    ends = np.cumsum([free[part].size for part in parts])[:-1]
    numbers = np.empty(free.shape, np.int32)
    for part, own in zip(parts, np.split(np.arange(free.size), ends)):
        numbers[part] = own.reshape(free[part].shape)
    matrices = [_matrix(edges[part].astype(np.float32, order="C"), numbers, part) for part in parts]
    values = np.concatenate([found[part].reshape(-1, found.shape[-1]) for part in parts])
    values += _FLOOR
    lattices = np.split(values, ends)
    sources = [own * pulls[part].reshape(-1, 1) for part, own in zip(parts, lattices)]

    for sweep in range(1, _MOST_SWEEPS):
        check()
        settled = sweep % 2 == 0
        for matrix, source, own in zip(matrices, sources, lattices):
            walked = matrix @ values
            if settled:
                settled = np.abs(walked + source - own).max() < _TOLERANCE
            np.add(walked, source, out=own)
        if settled:
            break
    np.maximum(values, _FLOOR, out=values)
    values /= np.einsum("ij->i", values)[:, None]
    for part, own in zip(parts, lattices):
        np.copyto(found[part], own.reshape(found[part].shape), where=free[part][..., None])


def _factorise(
    found: np.ndarray, edges: np.ndarray, free: np.ndarray, gamma: float, check: Callable[[], None]
) -> None:
    """A direct solve, whose time does not grow as gamma falls."""
    numbers = np.arange(free.size, dtype=np.int32).reshape(free.shape)
    rows = _matrix(edges, numbers, np.s_[:, :])[numbers[free]]
    rows.eliminate_zeros()
    system = (sparse.diags(edges.sum(-1)[free] + gamma) - rows[:, numbers[free]]).tocsc()
    pull = rows[:, numbers[~free]]
    del rows
    check()
    # The matrix is symmetric and diagonally dominant: no pivoting, which would add fill.
    factors = splu(
        system,
        "MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        relax=4,
        panel_size=4,
        options={"SymmetricMode": True},
    )
    for start in range(0, found.shape[-1], _CLASSES_AT_ONCE):
        check()
        part = found[..., start : start + _CLASSES_AT_ONCE]
        sources = gamma * part[free].astype(np.float64) + pull @ part[~free]
        part[free] = factors.solve(sources).clip(0, 1)
