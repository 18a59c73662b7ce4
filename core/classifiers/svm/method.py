"""The pixel SVM: an RBF support vector machine on each pixel's own spectrum."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...context import Context
from ...data.folds import deal
from ...data.samples import Samples, read_spectra
from ...data.scene import Scene, Tile
from ...data.window import Window
from ...optional import require
from ..base import TileCost
from ..shared import once
from ..tuning import (
    best_region,
    class_limit,
    mean_squared_distance,
    squared_distances,
    standardisation,
    thin_indices,
)
from .kernel_svm import KernelSvm, PairwiseDecisions, RbfKernel, couple, vote
from .novelty import Neighbourhood, of_support_vectors, of_training

_TRAINING_PIXELS = 4000
_COPIES = 16  # of each training spectrum, most of them LIBSVM's in float64
_TUNING_PIXELS = 1000
_TUNING_CLASSES = 32  # the pairs of classes grow with their square
_KERNEL_CACHE = 100  # LIBSVM's `cache_size` at most
_CACHE_UNIT = 2**18  # values in one unit of it
_COSTS = (1.0, 10.0, 100.0, 1000.0, 10000.0)
_WIDTHS = (1 / 16, 1 / 4, 1.0, 4.0, 16.0)  # gamma times the mean squared distance
_SLOPES = np.geomspace(1, 12, 12)


class Settings(NamedTuple):
    """What cross-validation chooses. The defaults serve where there is nothing to hold out."""

    cost: float = 100.0
    width: float = 1.0
    slope: float = 3.0


@dataclass(frozen=True)
class SvmMethod:
    """C and the kernel's width come from cross-validation, so there is nothing to set."""

    def fit(self, scene: Scene, samples: Samples, context: Context) -> SvmModel:
        samples = thin_training(samples, context, scene.band_count)
        spectra = read_spectra(scene, samples, context)
        svm = fit_svm(spectra, samples.labels, samples.groups, samples.class_count, context=context)
        known = of_training(spectra, samples.labels, samples.groups, svm.kernel, context.seed)
        return SvmModel(svm, known)


@dataclass(frozen=True)
class SvmModel:
    svm: KernelSvm
    training: Neighbourhood | None = None  # without it, the support vectors stand in
    needs_pan: ClassVar[bool] = False

    @cached_property
    def known(self) -> Neighbourhood:
        return self.training or of_support_vectors(self.svm.kernel)

    @property
    def band_count(self) -> int:
        return len(self.svm.kernel.centre)

    @property
    def class_count(self) -> int:
        return self.svm.class_count

    @property
    def tile_cost(self) -> TileCost:
        values = self.band_count + 2 * self.class_count + 4
        return TileCost(0, pixel_values=values, side=256, fixed_values=self.svm.working_values)

    def predict_proba(self, tile: Tile, anchors: Samples, context: Context) -> np.ndarray:
        found = self.svm.predict_proba(tile.spectra.reshape(-1, self.band_count), context.check)
        return found.reshape(*tile.valid.shape, -1)

    def predict_labels(
        self, tile: Tile, part: Window, anchors: Samples, context: Context
    ) -> np.ndarray:
        spectra = tile.spectra[part.slices].reshape(-1, self.band_count)
        return self.svm.predict(spectra, context.check).reshape(part.shape)

    def predict_with_novelty(
        self, tile: Tile, part: Window, context: Context
    ) -> tuple[np.ndarray, np.ndarray]:
        spectra = tile.spectra[part.slices].reshape(-1, self.band_count)
        found = self.svm.predict_proba(spectra, context.check)
        novelty = self.known.novelty(spectra, self.svm.kernel, context.check)
        return found.reshape(*part.shape, -1), novelty.reshape(part.shape)

    def state(self) -> dict[str, np.ndarray]:
        """All that `restore` needs. Saved files hold these names."""
        svm = self.svm
        return {
            "centre": svm.kernel.centre,
            "scale": svm.kernel.scale,
            "vectors": svm.kernel.vectors,
            "gamma": np.array(svm.kernel.gamma),
            "counts": svm.pairwise.counts.astype(np.int64),
            "weights": svm.pairwise.weights,
            "offsets": svm.pairwise.offsets,
            "classes": svm.classes.astype(np.int64),
            "class_count": np.array(svm.class_count, np.int64),
            "cost": np.array(svm.cost),
            "slope": np.array(svm.slope),
            "examples": self.known.examples,
            "example_count": np.array(len(self.known.examples), np.int64),
            "radius": np.array(self.known.radius),
        }


def restore(state: Mapping[str, np.ndarray]) -> SvmModel:
    """The model that gave `state`. Raises `ValueError` if the arrays do not belong together."""

    def array(name: str, *shape: int | None, whole: bool = False) -> np.ndarray:
        if name not in state:
            raise ValueError(f"'{name}' is missing")
        found = np.asarray(state[name])
        if found.ndim != len(shape) or any(n not in (None, m) for n, m in zip(shape, found.shape)):
            raise ValueError(f"'{name}' has the wrong shape")
        limit = 2**31 if whole else np.finfo(np.float32).max
        if (
            found.dtype.kind not in ("iu" if whole else "f")
            or not (np.abs(found.astype(np.float64)) < limit).all()
        ):
            raise ValueError(f"'{name}' holds the wrong kind of numbers")
        return found.astype(np.int64 if whole else np.float32 if shape else np.float64)

    vectors, classes = array("vectors", None, None), array("classes", None, whole=True)
    (size, bands), present = vectors.shape, len(classes)
    counts = array("counts", present, whole=True)
    class_count = int(array("class_count", whole=True))
    gamma, cost, slope = (float(array(name)) for name in ("gamma", "cost", "slope"))
    if bands == 0 or size == 0 or counts.sum() != size or (counts < 0).any():
        raise ValueError("'counts' does not match 'vectors'")
    if present == 0 or (np.diff(classes, prepend=-1, append=class_count) <= 0).any():
        raise ValueError("'classes' does not match 'class_count'")
    if min(gamma, cost, slope) <= 0:
        raise ValueError("'gamma', 'cost' and 'slope' must be positive")
    kernel = RbfKernel(array("centre", bands), array("scale", bands), vectors, gamma)
    pairwise = PairwiseDecisions(
        counts, array("weights", present, size), array("offsets", present, present)
    )
    known = None
    if "examples" in state or "radius" in state:
        count = int(array("example_count", whole=True))
        known = Neighbourhood(array("examples", count, bands), float(array("radius")))
        if count == 0 or known.radius <= 0:
            raise ValueError("'examples' and 'radius' describe no neighbourhood")
    return SvmModel(KernelSvm(kernel, pairwise, classes, class_count, cost, slope), known)


def thin_training(samples: Samples, context: Context, band_count: int = 0) -> Samples:
    """As many samples as a kernel classifier can use, taken from the largest classes."""
    affordable = context.room(_COPIES * band_count + 2000, _TRAINING_PIXELS)
    limit = class_limit(samples.labels, affordable, least=10)
    thinned = samples.thin(limit, context.seed)
    if len(thinned) < len(samples):
        context.info(f"The pixel classifier learns from at most {limit:,} pixels of each class.")
    return thinned


def fit_svm(
    spectra: np.ndarray,
    labels: np.ndarray,
    groups: np.ndarray,
    class_count: int,
    *,
    context: Context,
    settings: Settings | None = None,
    per_band: bool = True,
) -> KernelSvm:
    """Train on all of (samples, bands). Thin large sets first.

    Without `settings`, they come from `tune_svm`. `per_band` gives every band the same variance.
    """
    if settings is None:
        settings = tune_svm(
            spectra, labels, groups, context=context.step(0, 0.7), per_band=per_band
        )
    centre, scale = standardisation(spectra, per_band=per_band)
    features = ((spectra - centre) * scale).astype(np.float32)
    gamma = settings.width / mean_squared_distance(scale)
    cache = max(context.room(_CACHE_UNIT, _KERNEL_CACHE, share=1 / 4), 1)

    def train(cost: float) -> tuple[np.ndarray, PairwiseDecisions]:
        return train_pairwise(features, labels, C=cost, gamma=gamma, cache_size=cache)

    # On another thread, so that a cancel need not wait for LIBSVM.
    [(support, pairwise)] = context.step(0.7, 1).map(train, [settings.cost])
    context.info(f"SVM: C {settings.cost:g}, gamma {gamma:.3g}, {len(support):,} support vectors.")
    kernel = RbfKernel(centre, scale, features[support], gamma)
    classes = np.unique(labels)
    return KernelSvm(kernel, pairwise, classes, class_count, settings.cost, settings.slope, support)


def tune_svm(
    spectra: np.ndarray,
    labels: np.ndarray,
    groups: np.ndarray,
    *,
    context: Context,
    per_band: bool = True,
) -> Settings:
    """The settings that best predict polygons (`groups`) left out of the training."""

    def key() -> tuple[object, ...]:
        data = (np.ascontiguousarray(array).data for array in (spectra, labels, groups))
        return tune_svm, per_band, *(hashlib.sha256(part).digest() for part in data)

    return once(context, key, lambda: _tune(spectra, labels, groups, context, per_band))


def _tune(
    spectra: np.ndarray, labels: np.ndarray, groups: np.ndarray, context: Context, per_band: bool
) -> Settings:
    centre, scale = standardisation(spectra, per_band=per_band)
    chosen = np.flatnonzero(np.isin(labels, _largest_classes(labels)))
    chosen = chosen[thin_indices(labels[chosen], groups[chosen], _TUNING_PIXELS, context.seed)]
    labels = np.unique(labels[chosen], return_inverse=True)[1]
    folds = deal(labels, groups[chosen], 5 if len(chosen) <= 300 else 3)
    if labels.max() == 0 or folds.max() < 0:
        return Settings()
    distances = squared_distances((spectra[chosen] - centre) * scale)
    distances = (distances / mean_squared_distance(scale)).astype(np.float32)
    held = [np.flatnonzero(folds == fold) for fold in range(folds.max() + 1)]
    truth = labels[np.concatenate(held)]

    def held_out_margins(kernel: np.ndarray, cost: float) -> np.ndarray:
        margins = []
        for tested in held:
            context.check()
            kept = np.setdiff1d(np.arange(len(labels)), tested)
            support, pairwise = train_pairwise(
                kernel[np.ix_(kept, kept)], labels[kept], C=cost, kernel="precomputed"
            )
            margins.append(pairwise(kernel[np.ix_(kept[support], tested)]))
        return np.concatenate(margins, axis=-1)

    merits = np.empty((len(_WIDTHS), len(_COSTS)))
    for row, width in enumerate(_WIDTHS):
        kernel = np.exp(-width * distances)
        merits[row] = [(vote(held_out_margins(kernel, c)) == truth).mean() for c in _COSTS]
        context.progress((row + 1) / len(_WIDTHS))
    row, col = best_region(merits, usual=(1.6, 2))
    margins = held_out_margins(np.exp(-_WIDTHS[row] * distances), _COSTS[col])
    return Settings(_COSTS[col], _WIDTHS[row], _best_slope(margins, truth))


def _largest_classes(labels: np.ndarray) -> np.ndarray:
    classes, first, sizes = np.unique(labels, return_index=True, return_counts=True)
    return classes[np.lexsort((first, -sizes))[:_TUNING_CLASSES]]


def _best_slope(margins: np.ndarray, truth: np.ndarray) -> float:
    """One slope for all pairs: a few samples cannot support a sigmoid for each, as LIBSVM fits."""
    losses = []
    for slope in _SLOPES:
        right = couple(margins, slope)[truth, np.arange(len(truth))]
        losses.append(-np.log(right + 0.01).mean())
    return float(_SLOPES[np.argmin(losses)])


class _NoSeed(np.random.RandomState):
    """Hands LIBSVM a negative seed, so that it skips seeding, which only its probabilities need.

    In Debian's QGIS 3.44, its `set_seed` binds to minizip's function of that name and crashes.
    """

    def randint(self, *_: Any, **__: Any) -> Any:
        return -1


def train_pairwise(
    inputs: np.ndarray, labels: np.ndarray, **options: object
) -> tuple[np.ndarray, PairwiseDecisions]:
    """The indices of the support vectors, and their weights."""
    svc = require("sklearn.svm").SVC
    present = len(np.unique(labels))
    offsets = np.zeros((present, present), np.float32)
    if present == 1:
        return np.zeros(1, int), PairwiseDecisions(
            np.ones(1, int), np.zeros((1, 1), np.float32), offsets
        )
    fitted = svc(random_state=_NoSeed(0), **options).fit(inputs, labels)
    # LIBSVM lists each vector's rivals without its own class; scikit-learn flips a lone pair.
    own = np.repeat(np.arange(present), fitted.n_support_)
    weights = np.zeros((len(own), present), np.float32)
    weights[own[:, None] != np.arange(present)] = np.abs(fitted.dual_coef_).T.ravel()
    offsets[np.triu_indices(present, 1)] = fitted.intercept_ * (-1 if present == 2 else 1)
    return fitted.support_, PairwiseDecisions(
        fitted.n_support_, weights.T.copy(), offsets - offsets.T
    )
