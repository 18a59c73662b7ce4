"""Several views of the features, each with a regression, and how far each is trusted."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ...context import Context
from ...data.folds import NEVER_TESTED, deal, nearest_distances, plan_folds
from .metric import Expert, Weighing
from .regression import SHARPNESS, Regression, regress, votes
from .survey import Survey
from .training import Training

_FOLDS = 4
_FOLD_PIXELS = 900
_PRIOR_PULL = 0.2  # the log-likelihood that straying from the prior costs, per squared logarithm
_DOUBT = 0.05  # added to each probability, so that a wrongly labelled polygon cannot decide
_LEAST_WEIGHT = 0.15  # an expert with less is not worth its time
_MOST_EXPERTS = 4
# With a PAN the experts are more, and differ more, so a few polygons would pick among them by luck.
_PAIR_PULL, _PAIR_LEAST_WEIGHT = 2.0, 0.08
_TEST_COPIES = 0.1
# Where polygons of all classes lie packed together, surroundings tell tests apart that are no guide
# to the rest of the map. So an expert of them must lead, for each polygon that it gets wrong, by a
# log-likelihood that grows with the crowding. Otherwise it has a small head start for each polygon.
_CROWDING, _HANDICAP = (0.25, 0.75), (0.0, 0.8)
_HEAD_START = 0.04
_SHARED_SURROUNDINGS = 8.0  # pixels; a test nearer to the training is always crowded


class HeldOut(NamedTuple):
    """Each expert's scores for training pixels that it did not learn from."""

    scores: np.ndarray  # (experts, classes, pixels)
    labels: np.ndarray
    weights: np.ndarray  # they add up to the number of polygons
    crowding: float  # 0 if they lie as far from all training as the map does, 1 if beside it


def list_experts(survey: Survey, training: Training, weighing: Weighing) -> list[Expert]:
    """One that sees everything, and two that cannot mistake a place for a class."""
    extractor, count = survey.feature_extractor, survey.feature_extractor.feature_count
    ratios = extractor.ratio_rows
    shape = np.eye(count)[:, ratios]
    shape[:, :-1] *= np.exp(weighing.centre[ratios[-1]])  # back to the channels' own scale
    bands = np.eye(count)[:, : extractor.channel_count] @ survey.to_bands
    # Whole fields show how their classes vary, so the fit may follow them more closely.
    size = np.median(np.bincount(training.groups, training.areas)[training.groups])
    whitening, ridge = (float(np.interp(size, (30, 120), ends)) for ends in ((24, 40), (1, 0.2)))
    centre, axes, _ = weighing
    return [
        Expert("all features", centre, axes, 15, whitening, 38, 0.65, ridge, spatial=True),
        Expert("spectral shape", centre, shape, 2, 500, 30, copies=0.2, ridge=0.5),
        Expert("plain spectrum", centre, bands, 1, 0, 14, copies=0.2, ridge=1),
    ]


def fold_training(training: Training, places: np.ndarray, seed: int) -> Training:
    """The training with folds that test as far from it as the map's `places` lie."""
    plan = plan_folds(training.samples, places, seed, count=_FOLDS)
    training = training._replace(map_distance=plan.map_distance)
    if plan.count:
        return training._replace(folds=plan.fold, units=plan.units.groups)
    folds = deal(training.labels, training.groups, _FOLDS, seed=seed)
    return training._replace(folds=folds, matched=False)


def hold_out(training: Training, experts: Sequence[Expert], context: Context) -> HeldOut:
    """Rough fits, each without one fold. There may be no pixel that can be tested."""
    tested = training.folds != NEVER_TESTED
    scores = np.zeros((len(experts), training.class_count, len(tested)), np.float32)
    apart = np.ones(len(tested))
    fewer = training.thin(_FOLD_PIXELS, context.seed)
    for fold in np.unique(training.folds[tested]):
        rest, left_out = fewer.take(fewer.folds != fold), training.folds == fold
        places = np.column_stack([training.samples.rows, training.samples.cols])[left_out]
        apart[left_out] = nearest_distances(places, training.samples.take(~left_out))
        for expert, own in zip(experts, scores):
            context.check()
            regression = regress(rest, expert, context, rough=True)
            own[:, left_out] = regression.scores(training.features[left_out].T)
    weights, crowding = training.weights(_TEST_COPIES)[tested], 0.0
    if tested.any():
        apart = np.clip(apart[tested] / max(training.map_distance, _SHARED_SURROUNDINGS), 0.01, 1)
        crowding = 1 - float(np.average(apart, weights=weights))
        weights *= apart * len(np.unique(training.units[tested])) / (weights @ apart)
    return HeldOut(scores[..., tested], training.labels[tested], weights, crowding)


def stack(experts: Sequence[Expert], held_out: HeldOut, *, paired: bool = False) -> np.ndarray:
    """The experts' weights that best predict the held-out labels (Wolpert 1992, stacking)."""
    pull, least = (_PAIR_PULL, _PAIR_LEAST_WEIGHT) if paired else (_PRIOR_PULL, _LEAST_WEIGHT)
    prior = np.array([expert.prior for expert in experts], np.float64)
    scores, labels, weights, crowding = held_out
    spatial = np.array([expert.spatial for expert in experts])
    wrong = (scores.argmax(1) != labels) @ weights
    handicap = wrong * np.interp(crowding, _CROWDING, _HANDICAP) - _HEAD_START * weights.sum()
    handicap *= spatial
    truth = labels, np.arange(len(labels))
    own = scores[:, labels, truth[1]]

    def weights_of(logs: np.ndarray) -> np.ndarray:
        return prior * np.exp(logs) / (prior @ np.exp(logs))

    def cost(logs: np.ndarray) -> tuple[float, np.ndarray]:
        shares = weights_of(logs)
        found = votes(np.einsum("i,ijk->jk", shares, scores))
        right = found[truth]
        lead = SHARPNESS * (own - np.einsum("ijk,jk->ik", scores, found))
        by_share = handicap - lead @ (weights * right / (right + _DOUBT))
        value = pull * logs @ logs / 2 + handicap @ shares - weights @ np.log(right + _DOUBT)
        return value, shares * (by_share - by_share @ shares) + pull * logs

    start, bounds = np.zeros(len(prior)), [(-8, 8)] * len(prior)
    shares = weights_of(optimize.minimize(cost, start, jac=True, bounds=bounds).x)
    shares = np.maximum(shares - least, 0)
    shares[np.argsort(-shares)[_MOST_EXPERTS:]] = 0
    return shares / shares.sum()


def fit_experts(
    training: Training,
    experts: Sequence[Expert],
    shares: np.ndarray,
    context: Context,
    *,
    smoothed: bool = True,
) -> tuple[Regression, ...]:
    """The regressions of the experts that count, scaled so that their scores add up."""
    fitted = []
    for expert, share in zip(experts, shares.astype(np.float32)):
        if share > 0:
            whole = regress(training, expert, context, smoothed=smoothed)
            fitted.append(replace(whole, weights=whole.weights * share, bias=whole.bias * share))
    return tuple(fitted)
