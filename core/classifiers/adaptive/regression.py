"""Class scores as a weighted sum of the distances to a few hundred landmarks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from scipy import linalg

from ...context import Context
from ...filters.matmul import matmul
from .metric import Expert, discriminating_axes
from .training import Training

# Scores are sharpened into votes before smoothing, so a thin, clear feature outweighs doubt nearby.
SHARPNESS = 8.0
ABSENT = -100.0  # the score of a class that had no training pixel

_LANDMARKS = 96, 384  # at least and at most
_LANDMARKS_PER_POLYGON = 6
_PIXELS_PER_LANDMARK, _ENOUGH_PIXELS = 4, 768  # large polygons need more landmarks, up to a point
_ROUGH_LANDMARKS = 96
_GROWTH_ROUNDS = 3
# Rounds off the distance at zero, where the root would magnify float32's rounding errors.
_ROUNDING = 1e-3


@dataclass(frozen=True)
class Landmarks:
    """Training pixels to measure from."""

    centre: np.ndarray  # (features,)
    metric: np.ndarray  # (features, dimensions)
    landmarks: np.ndarray  # (landmarks, dimensions)

    def distances(self, features: np.ndarray) -> np.ndarray:
        """(landmarks, pixels) from (features, pixels)."""
        points = np.empty((self.metric.shape[1] + 2, features.shape[1]), np.float32)
        matmul(self.metric[self.rows].T, features[self.rows], out=points[:-2])
        points[:-2] -= self._origin
        np.einsum("ij,ij->j", points[:-2], points[:-2], out=points[-2])
        points[-1] = 1
        distances = matmul(self._expanded, points)
        if not self._safe_from_rounding:
            np.abs(distances, out=distances)
        return np.sqrt(distances, out=distances)

    @cached_property
    def rows(self) -> slice:
        """The features that the metric looks at."""
        used = np.flatnonzero(self.metric.any(1))
        return slice(used[0], used[-1] + 1) if len(used) else slice(0, 1)

    @cached_property
    def _origin(self) -> np.ndarray:
        return (self.centre.astype(np.float64) @ self.metric).astype(np.float32)[:, None]

    @cached_property
    def _safe_from_rounding(self) -> bool:
        """Whether no square can fall below 0: near a landmark, its terms are as large as that."""
        terms = self._expanded.shape[1]
        return bool(
            6 * terms * np.finfo(np.float32).epsneg * self._expanded[:, -1].max() < _ROUNDING
        )

    @cached_property
    def _expanded(self) -> np.ndarray:
        """Times (point, its squared length, 1), this gives squared distances."""
        squares = (self.landmarks**2).sum(1, keepdims=True) + _ROUNDING
        return np.hstack([-2 * self.landmarks, np.ones_like(squares), squares]).astype(np.float32)


@dataclass(frozen=True)
class Regression(Landmarks):
    """Scores near 1 for a pixel's class, and near 0 for the others."""

    weights: np.ndarray  # (landmarks, classes)
    bias: np.ndarray  # (classes,)

    def scores(self, features: np.ndarray) -> np.ndarray:
        """(classes, pixels) from (features, pixels)."""
        return matmul(self.weights.T, self.distances(features)) + self.bias[:, None]


def total_scores(regressions: Sequence[Regression], features: np.ndarray) -> np.ndarray:
    """The experts' scores together: each regression is already scaled by its weight."""
    return reduce(np.add, (regression.scores(features) for regression in regressions))


def votes(scores: np.ndarray) -> np.ndarray:
    """The softmax of (classes, pixels) scores. It stays clear of subnormal numbers."""
    found = np.exp(np.maximum(np.float32(SHARPNESS) * (scores - scores.max(0)), -40))
    return found / found.sum(0)


def regress(
    training: Training,
    expert: Expert,
    context: Context,
    *,
    rough: bool = False,
    smoothed: bool = True,
) -> Regression:
    """Kernel ridge regression with minus the distance as the kernel, which has no width to tune.

    Half the landmarks are random training pixels. The rest are added where the fit is worst,
    unless a `rough` fit will do. A small training set needs fewer if the map is `smoothed`.
    """
    metric, ridge = discriminating_axes(training, expert), training.ridge * expert.ridge
    points = matmul(training.features - expert.centre, metric)
    counts = np.bincount(training.labels, minlength=training.class_count)
    targets = np.eye(training.class_count)[training.labels]
    trust = training.weights(expert.copies)
    polygons = len(np.unique(training.groups))
    pixels = min(len(points), _ENOUGH_PIXELS) if smoothed else _ENOUGH_PIXELS
    for_pixels = pixels // _PIXELS_PER_LANDMARK
    wanted = int(np.clip(max(_LANDMARKS_PER_POLYGON * polygons, for_pixels), *_LANDMARKS))
    wanted = max(_ROUGH_LANDMARKS if rough else wanted, 4 * int((counts > 0).sum()))
    chosen = np.arange(len(points))
    if len(points) > wanted:
        chosen = training.priority(expert.copies, context.seed)[: wanted if rough else wanted // 2]
        luck = np.random.default_rng(context.seed).random(len(points))
        for rounds in range(0 if rough else _GROWTH_ROUNDS, 0, -1):
            context.check()
            distances = _distances(points, points[chosen])
            weights, bias = _solve(distances, chosen, targets, trust, ridge)
            errors = ((matmul(distances, weights) + bias - targets) ** 2).sum(1) * luck
            errors[chosen] = -1
            chosen = np.append(chosen, np.argsort(-errors)[: (wanted - len(chosen)) // rounds])
    distances = _distances(points, points[chosen])
    weights, bias = _solve(distances, chosen, targets, trust, ridge)
    bias[counts == 0] = ABSENT
    arrays = expert.centre, metric, points[chosen], weights, bias
    return Regression(*(np.ascontiguousarray(array, np.float32) for array in arrays))


def _distances(points: np.ndarray, landmarks: np.ndarray) -> np.ndarray:
    squares = (points**2).sum(1)[:, None] + (landmarks**2).sum(1)
    squares -= 2 * matmul(points, landmarks.T)
    return np.sqrt(np.abs(squares) + _ROUNDING)


def _solve(
    distances: np.ndarray, chosen: np.ndarray, targets: np.ndarray, trust: np.ndarray, ridge: float
) -> tuple[np.ndarray, np.ndarray]:
    """Weights and bias. The kernel is positive only on weights that sum to 0, so it is centred."""
    basis = distances - distances.mean(1, keepdims=True)
    usual, base = trust @ basis / trust.sum(), trust @ targets / trust.sum()
    penalty = basis[chosen].mean(0) - basis[chosen]
    root = np.sqrt(trust)[:, None]
    basis = (basis - usual) * root
    system = matmul(basis.T, basis) + ridge * penalty
    system += 1 / len(chosen) + 1e-6 * np.eye(len(chosen))
    weights = linalg.cho_solve(linalg.cho_factor(system), matmul(basis.T, (targets - base) * root))
    weights -= weights.mean(0)
    return weights, base - usual @ weights
