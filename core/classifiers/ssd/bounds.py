"""Cheap bounds on the distances from neighbour sets to hulls.

Seen along only a few axes, two hulls lie no farther apart than they do in all bands. And the
coefficients that are best along those axes give, in all bands, no less than the distance.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...filters.clamp import clamp
from ...filters.matmul import matmul
from ..hulls import BOUND_AXES, Hull
from .neighbour_sets import Patch

_GUARD = np.float32(1 + 1e-5)  # on the diagonal, so that rounding can only lower a bound
_LARGEST = 1e15  # its square fits in float32, and clipping brings no two points farther apart


class Subspace:
    """A few (bands, directions) `axes`, and how the hulls look along them."""

    def __init__(self, hulls: Sequence[Hull], axes: np.ndarray) -> None:
        self.hulls, self.axes = hulls, axes
        self.origin = np.mean([hull.mean for hull in hulls], 0)
        self.means = self.project(np.array([hull.mean for hull in hulls]))
        spreads = [hull.spread_along(axes.astype(np.float64)) for hull in hulls]
        self.spreads = np.stack(spreads, -1).clip(-(_LARGEST**2), _LARGEST**2).astype(np.float32)
        np.einsum("iih->ih", self.spreads)[...] *= _GUARD

    def project(self, spectra: np.ndarray) -> np.ndarray:
        """(directions, pixels) from (pixels, bands)."""
        points = matmul(self.axes.T, (spectra - self.origin).T)
        return clamp(points, -_LARGEST, _LARGEST)


class Bounds:
    """For the sets of some pixels of a patch."""

    def __init__(
        self, patch: Patch, neighbours: np.ndarray, members: np.ndarray, subspace: Subspace
    ) -> None:
        self._patch, self._neighbours, self._members = patch, neighbours, members
        self._subspace = subspace
        self._sizes = members.sum(1).astype(np.float32)
        shares = np.divide(members.T, self._sizes, order="C")
        # (directions, neighbours, pixels), scaled so that their products are covariances.
        steps = subspace.project(patch.spectra.reshape(patch.valid.size, -1)).take(neighbours.T, 1)
        self._means = np.einsum("inp,np->ip", steps, shares)
        steps -= self._means[:, None]
        steps *= np.sqrt(shares)
        self._steps = steps
        self._columns = [np.einsum("inp,np->ip", steps[j:], own) for j, own in enumerate(steps)]
        for column in self._columns:
            column[0] *= _GUARD

    def lower(self) -> np.ndarray:
        """(pixels, hulls)"""
        bounds = np.empty((len(self._subspace.hulls), len(self._sizes)), np.float32)
        for index, bound in enumerate(bounds):
            last = self._factor([index])[:, -1]
            np.einsum("kp,kp->p", last, last, out=bound)
        return np.nan_to_num(bounds.T, posinf=0)

    def upper(self, chosen: np.ndarray) -> np.ndarray:
        """Of each pixel's distance to the hull `chosen` for it."""
        factor = self._factor(chosen)
        pull = factor[:, -1]
        for j in reversed(range(len(factor))):
            pull[j] -= np.einsum("ip,ip->p", factor[j, j + 1 : -1], pull[j + 1 :])
            pull[j] /= factor[j, j]
        shifts = np.einsum("inp,ip->pn", self._steps, pull) / np.sqrt(self._sizes)[:, None]
        shifts -= self._members * (shifts.sum(1) / self._sizes)[:, None]
        weights = 1 / self._sizes[:, None] - shifts
        nearest = self._patch.sums(self._neighbours, self._members, weights)
        bounds = self._sizes * np.einsum("pn,pn->p", shifts, shifts, dtype=np.float64)
        for index in np.unique(chosen):
            offsets = self._subspace.hulls[index].offsets(nearest[chosen == index])
            bounds[chosen == index] += np.einsum("pb,pb->p", offsets, offsets, dtype=np.float64)
        return bounds

    def _factor(self, hulls: Sequence[int] | np.ndarray) -> np.ndarray:
        """Cholesky's L of I + cov(X) + cov(Y), by columns, for one hull or one for each pixel.

        A spare row holds inv(L) times the difference of the means.
        """
        spread, count = self._subspace.spreads.take(hulls, -1), len(self._means)
        factor = np.empty((count, count + 1, len(self._sizes)), np.float32)
        np.subtract(self._means, self._subspace.means[:, hulls], out=factor[:, -1])
        for j, own in enumerate(self._columns):
            column = factor[j, j:]
            np.add(own, spread[j, j:], out=column[:-1])
            column -= np.einsum("kip,kp->ip", factor[:j, j:], factor[:j, j])
            column /= np.sqrt(np.maximum(column[0], 1))
        return factor


def bound_values(side: int, reach: int, bands: int) -> int:
    """What `Bounds` holds for a window `side` across."""
    sets = (BOUND_AXES + 12) * (2 * reach + 1) ** 2 + 3 * (BOUND_AXES + 1) ** 2
    return sets * side**2 + 5 * bands * (side + 2 * reach) ** 2
