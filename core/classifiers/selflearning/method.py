"""Segmentation-based self-learning (SBSL) from a hyperspectral and a panchromatic image.

Lu, Zhang, Li and Zhang (2016), doi:10.1109/TGRS.2016.2553047.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...context import Context
from ...data.pair import Pair, PairTile, Upsampled
from ...data.samples import Samples, read_spectra
from ...data.scene import Scene, Tile
from ...errors import InputError
from ...filters.synthetic_pan import synthetic_pan
from ...optional import require
from ...segmentation.watershed import MERGE, SCALE, check_levels
from ..base import TileCost
from ..staged import check_choice, check_range
from ..svm.kernel_svm import KernelSvm
from ..svm.method import SvmModel, thin_training
from .learner import Learner
from .objects import Segmenter, block_side, gather_pool
from .queries import STRATEGIES, near_support, query

MOST_BATCH = 10_000
MOST_ITERATIONS = 1000

_POOL_PIXELS = 12_000
_LARGEST_AUTOMATIC_BATCH = 180
_STEADY_ROUNDS = 3
_MIXING_RATIO = 1.4  # from here on, the HS is too coarse to show what the PAN's pixels are
_BLOCK_PIXELS = 4096
_PAIR_PIXEL_VALUES = 32.5  # for locating each PAN pixel in the HS


@dataclass(frozen=True)
class SelfLearningMethod:
    """An SVM that adds to its training set from the segments that the training pixels lie in."""

    strategy: str = "bt"
    scale: float = SCALE
    merge: float = MERGE
    batch: int = 0  # pixels added per round; 0: automatic
    iterations: int = 20
    keep: float = 90.0  # percent of each class's candidates that pass the distance filter
    tolerance: float = 0.5  # percent change in within-class variance that counts as none
    pan_bands: Sequence[int] | None = None  # band numbers from 1, if a PAN must be made
    least_skill: float = 40.0  # of the first SVM on a coarser HS: see `Learner.skill`; paper: 0

    def __post_init__(self) -> None:
        check_choice("STRATEGY", self.strategy, STRATEGIES)
        check_levels(self.scale, self.merge)
        check_range("BATCH", self.batch, 0, MOST_BATCH, whole=True)
        check_range("ITERATIONS", self.iterations, 0, MOST_ITERATIONS, whole=True)
        check_range("KEEP", self.keep, 1, 100)
        check_range("TOLERANCE", self.tolerance, 0, 100)
        check_range("LEAST_SKILL", self.least_skill, 0, 100)
        if self.pan_bands is not None and np.ndim(self.pan_bands) != 1:
            raise InputError(
                f"pan_bands is {self.pan_bands!r}: give band numbers, such as range(1, 66)."
            )

    def fit(
        self,
        scene: Scene | Pair,
        samples: Samples,
        context: Context,
        watch: Callable[[KernelSvm], None] = lambda _: None,
    ) -> SelfLearningModel:
        """`watch` is shown the first SVM, and that of each round."""
        require("sklearn.svm")
        hs: Scene
        if isinstance(scene, Pair):
            hs, pan, ratio = Upsampled(scene), scene.brightness, scene.ratio
            if self.pan_bands is not None:
                context.warn("PAN_BANDS has no effect, since a panchromatic raster is given.")
        else:
            hs, pan, ratio = scene, synthetic_pan(scene, self.pan_bands, context), None
        segmenter = Segmenter(pan, self.scale, self.merge, block_side(context))
        size = context.room(8 * hs.band_count, _POOL_PIXELS, share=1 / 4)  # it may all be learned
        pool = gather_pool(segmenter, samples, size, context.step(0, 0.15))
        spectra = read_spectra(hs, pool, context)
        covered = np.flatnonzero(spectra.any(1))  # the PAN may have data where the HS has none
        pool, spectra = pool.take(covered), spectra[covered]

        samples = thin_training(samples, context, hs.band_count)
        known = read_spectra(hs, samples, context), samples.labels, samples.groups
        learner = Learner(*known, samples.class_count, context.step(0.15, 0.2))
        watch(learner.svm)
        if ratio is not None and ratio >= _MIXING_RATIO and self._too_weak(learner, context):
            none = np.zeros(0, int)
            return SelfLearningModel(learner.svm, ratio, segmenter, pool.take(none), none)
        rounds = self._teach(learner, spectra, pool.labels, context.step(0.2, 1), watch)
        taught = rounds > 0
        if taught.any():
            context.info(f"Self-learning added {taught.sum():,} pixels in {rounds.max()} round(s).")
        elif self.iterations:
            context.warn(
                "Self-learning found no pixel to add, so the map is a plain SVM's: try another "
                "SCALE or MERGE, and look at the segments."
            )
        return SelfLearningModel(learner.svm, ratio, segmenter, pool.take(taught), rounds[taught])

    def _too_weak(self, learner: Learner, context: Context) -> bool:
        """Whether the SVM is so near chance that its agreement (equation 3) vouches for nothing."""
        skill = learner.skill(context) if self.least_skill and self.iterations else None
        if skill is None or skill >= self.least_skill:
            return False
        context.warn(
            f"Self-learning was skipped, so the map is a plain SVM's. That SVM scores {skill:.0f} "
            "on held-out training features, where 0 is chance and 100 is no error, and would teach "
            "itself wrong labels. The objects may be smaller than the hyperspectral pixels: use "
            "the default method, which also learns from the PAN, or lower LEAST_SKILL."
        )
        return True

    def _teach(
        self,
        learner: Learner,
        spectra: np.ndarray,
        labels: np.ndarray,
        context: Context,
        watch: Callable[[KernelSvm], None],
    ) -> np.ndarray:
        """Algorithm 1. Returns the round in which each pixel of the pool was added, or 0."""
        rounds = np.zeros(len(labels), int)
        if len(labels) == 0 or len(learner.svm.classes) < 2:
            return rounds
        batch = int(self.batch) or automatic_batch(len(learner.labels))
        last, steady = math.inf, 0
        for turn in range(1, int(self.iterations) + 1):
            svm = learner.svm
            predicted = svm.predict(spectra, context.check)
            variance = within_class_variance(spectra, predicted)
            steady = steady + 1 if abs(variance - last) < variance * self.tolerance / 100 else 0
            last = variance
            found = np.flatnonzero((predicted == labels) & (rounds == 0))  # equation 3
            if steady == _STEADY_ROUNDS or len(found) == 0:
                break
            found = found[near_support(svm, spectra[found], labels[found], self.keep, context)]
            added = found[query(self.strategy, svm, spectra[found], labels[found], batch, context)]
            rounds[added] = turn
            share = context.step((turn - 1) / self.iterations, turn / self.iterations)
            learner.learn(spectra[added], labels[added], share)
            watch(learner.svm)
        return rounds


@dataclass(frozen=True)
class SelfLearningModel:
    """The last round's SVM, and how it came about."""

    svm: KernelSvm
    ratio: float | None  # PAN pixels across an HS pixel; None if the PAN was synthesized
    segmenter: Segmenter
    taught: Samples  # the pixels that it labelled by itself
    rounds: np.ndarray  # in which each of them was added, from 1

    @property
    def tile_cost(self) -> TileCost:
        plain = SvmModel(self.svm).tile_cost
        if self.ratio is None:
            return plain
        bands, classes = len(self.svm.kernel.centre), self.svm.class_count
        # A tile that is turned against the HS's grid lies over up to twice its own area.
        under = 2 * bands / self.ratio**2
        block = _BLOCK_PIXELS * (bands + classes + 2 * _PAIR_PIXEL_VALUES)
        return plain._replace(
            pixel_values=_PAIR_PIXEL_VALUES + under + 2 * classes,
            fixed_values=plain.fixed_values + block,
        )

    def predict_proba(
        self, tile: Tile | PairTile, anchors: Samples, context: Context
    ) -> np.ndarray:
        if isinstance(tile, Tile):
            return SvmModel(self.svm).predict_proba(tile, anchors, context)
        found = np.zeros((tile.valid.size, self.svm.class_count), np.float32)
        pixels = np.flatnonzero(tile.valid)
        hs = np.ascontiguousarray(tile.hs.spectra)
        for start in range(0, len(pixels), _BLOCK_PIXELS):
            block = pixels[start : start + _BLOCK_PIXELS]
            found[block] = self.svm.predict_proba(tile.upsample(hs, block), context.check)
        return found.reshape(*tile.valid.shape, -1)


def automatic_batch(training_pixels: int) -> int:
    """Twice the training pixels, as in the paper, up to the largest batch that it reports."""
    return min(2 * training_pixels, _LARGEST_AUTOMATIC_BATCH)


def within_class_variance(spectra: np.ndarray, labels: np.ndarray) -> float:
    """The mean squared distance of the spectra from the mean of their class."""
    parts = (spectra[labels == label] for label in np.unique(labels))
    return float(sum(len(part) * part.var(0, np.float64).sum() for part in parts)) / len(labels)
