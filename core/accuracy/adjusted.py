"""Accuracy and areas of a whole map from a probability sample of points.

The estimators and equation numbers are those of Olofsson et al. (2014), "Good practices for
estimating area and assessing accuracy of land change", doi:10.1016/j.rse.2014.02.015.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .metrics import Z95, Estimate


@dataclass(frozen=True)
class Adjusted:
    """Estimates in label order. They cover the map classes that hold a point."""

    overall: Estimate
    producers: list[Estimate | None]
    users: list[Estimate | None]
    areas: list[Estimate | None]  # in the unit of the mapped areas
    coverage: float  # the share of the map that they cover


def adjust(matrix: np.ndarray, mapped_areas: np.ndarray) -> Adjusted:
    """Weigh a matrix of point counts (map classes in rows, as strata) by the map's areas."""
    points = matrix.sum(1)
    total = float(mapped_areas[points > 0].sum())
    weights = np.where(points > 0, mapped_areas, 0) / total
    within = matrix / np.maximum(points, 1)[:, None]
    spread = within * (1 - within) / np.maximum(points - 1, 1)[:, None]
    spread[points == 1] = 0.25  # one point shows no variance: take the largest there can be
    cells = weights[:, None] * within  # equation 4
    variances = weights[:, None] ** 2 * spread
    shares = cells.sum(0)  # equation 9

    def producers(j: int) -> Estimate:
        value, own = cells[j, j] / shares[j], variances[j, j]
        variance = (1 - value) ** 2 * own + value**2 * (variances[:, j].sum() - own)  # equation 7
        return _normal(value, variance / shares[j] ** 2)

    labels = range(len(matrix))
    return Adjusted(
        overall=_normal(np.trace(cells), np.trace(variances)),  # equations 1 and 5
        producers=[producers(j) if shares[j] else None for j in labels],
        users=[_normal(within[i, i], spread[i, i]) if points[i] else None for i in labels],
        areas=[
            _normal(shares[j], variances[:, j].sum(), total) if shares[j] else None  # equation 10
            for j in labels
        ],
        coverage=total / float(mapped_areas.sum()),
    )


def _normal(share: float, variance: float, scale: float = 1.0) -> Estimate:
    reach = Z95 * max(variance, 0.0) ** 0.5
    bounded = np.clip([share, share - reach, share + reach], 0, 1)
    return Estimate(*(scale * bounded).tolist())
