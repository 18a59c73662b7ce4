"""CRAS: superpixel affinity scores (Chen and Wang 2016, doi:10.1007/s11432-016-5576-y)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...context import Context
from ...data.samples import Samples, read_spectra
from ...data.scene import Scene, Tile, bounded_survey
from ...filters.components import Components, principal_components
from ...filters.neighbours import neighbour_differences
from ...optional import require
from ...segmentation.slic import cut_large, slic_superpixels
from ..base import TileCost
from ..staged import StagedModel, check_choice, check_range
from ..svm.kernel_svm import KernelSvm
from ..svm.method import fit_svm, thin_training
from . import affinity
from .nearest import Nearest, fit_nearest
from .voting import vote_shares

VARIANTS = ("cras2", "cras1", "majority", "weighted majority")
CLASSIFIERS = ("svm", "nearest neighbour")
PAPER_COMPONENTS = 22
_SLIC_COMPONENTS = 8


@dataclass(frozen=True)
class CrasMethod:
    """The defaults are the paper's, except for `components`: see `PAPER_COMPONENTS`."""

    variant: str = "cras2"
    classifier: str = "svm"
    components: int = 0  # principal components for the classifier; 0: the bands themselves
    size: int = 3  # of a superpixel, across
    compactness: float = 0.7  # in typical differences between adjacent pixels
    inside_weight: float = 800.0  # W1: of a training pixel in the pixel's own superpixel
    outside_weight: float = 50.0  # W2: of one in a neighbouring superpixel
    iterations: int = 1

    def __post_init__(self) -> None:
        check_choice("VARIANT", self.variant, VARIANTS)
        check_choice("CLASSIFIER", self.classifier, CLASSIFIERS)
        check_range("COMPONENTS", self.components, 0, 5000, whole=True)
        check_range("SIZE", self.size, 2, 15, whole=True)
        check_range("COMPACTNESS", self.compactness, 0.1, 100)
        check_range("INSIDE_WEIGHT", self.inside_weight, 1, 1e6)
        check_range("OUTSIDE_WEIGHT", self.outside_weight, 1, 1e6)
        check_range("ITERATIONS", self.iterations, 1, 10, whole=True)

    @property
    def votes(self) -> bool:
        """Whether the variant is one of the two baselines."""
        return self.variant in ("majority", "weighted majority")

    def fit(self, scene: Scene, samples: Samples, context: Context) -> StagedModel:
        refiner = self.refiner(scene, context)
        samples = thin_training(samples, context, scene.band_count)
        features = read_spectra(scene, samples, context)
        components = None
        if self.components:
            components = _tempered_components(bounded_survey(scene, context), int(self.components))
            features = components.project(features)
        labels, count, per_band = samples.labels, samples.class_count, components is None
        classifier = (
            fit_svm(features, labels, samples.groups, count, context=context, per_band=per_band)
            if self.classifier == "svm"
            else fit_nearest(features, labels, count, per_band=per_band)
        )
        return StagedModel(_PixelModel(components, classifier), refiner, scene.band_count, count)

    def refiner(self, scene: Scene, context: Context) -> Combiner:
        """The spatial step alone, for labels from any source."""
        require("skimage.segmentation")
        tiles = bounded_survey(scene, context)
        components = _tempered_components(tiles, _SLIC_COMPONENTS)
        return Combiner(self, components, _roughness(tiles, components))


@dataclass(frozen=True)
class Combiner:
    """Combines a classification with SLIC superpixels."""

    settings: CrasMethod
    components: Components
    roughness: float

    def tile_cost(self, band_count: int, class_count: int) -> TileCost:
        settings = self.settings
        # How many superpixels away a label can come from, and two more for SLIC to settle.
        rings = {"cras1": settings.iterations, "cras2": 1 + 2 * settings.iterations}
        margin = min(int(settings.size * (rings.get(settings.variant, 0) + 2)), 64)
        values = 2 * band_count + 4 * class_count + 100
        values += math.ceil((band_count + 20 * class_count) / settings.size**2)  # of superpixels
        fixed = affinity.WORKING_VALUES + 3 * band_count * (2 * settings.size) ** 2
        return TileCost(margin, pixel_values=values, side=384, fixed_values=fixed)

    def refine(
        self, tile: Tile, priors: np.ndarray, anchors: Samples, context: Context
    ) -> np.ndarray:
        return self._combine(tile, priors, anchors, context, scored=True)

    def label(
        self, tile: Tile, priors: np.ndarray, anchors: Samples, context: Context
    ) -> np.ndarray:
        return self._combine(tile, priors, anchors, context, scored=False).argmax(-1)

    def _combine(
        self, tile: Tile, priors: np.ndarray, anchors: Samples, context: Context, *, scored: bool
    ) -> np.ndarray:
        """Unless `scored`, only the argmax of each pixel's scores is right."""
        segments = self.segment(tile)
        context.progress(0.3)
        labels, class_count = priors.argmax(-1).ravel(), priors.shape[-1]
        if self.settings.votes:
            weighted = self.settings.variant != "majority"
            scores = vote_shares(tile.spectra, segments, labels, class_count, weighted=weighted)
        else:
            superpixels = affinity.Superpixels(tile.spectra, segments, context.check)
            trained = anchors.rows * segments.shape[1] + anchors.cols
            labels[trained] = anchors.labels
            scores = self._affinities(
                superpixels, labels, trained, class_count, scored, context.step(0.3, 1)
            )
        return scores.reshape(priors.shape)

    def segment(self, tile: Tile) -> np.ndarray:
        """The tile's superpixels."""
        size, corner = int(self.settings.size), (tile.window.row, tile.window.col)
        segments = slic_superpixels(
            self.components.project(tile.spectra) / self.roughness,
            tile.valid,
            size=size,
            compactness=self.settings.compactness,
            corner=corner,
        )
        return cut_large(segments, side=2 * size, corner=corner)

    def _affinities(
        self,
        superpixels: affinity.Superpixels,
        labels: np.ndarray,
        trained: np.ndarray,
        class_count: int,
        scored: bool,
        context: Context,
    ) -> np.ndarray:
        """Step 3 of Algorithm 1, with the advice of section 3.4."""
        inside, outside = self.settings.inside_weight, self.settings.outside_weight
        given = labels[trained]
        known = np.zeros(len(labels), bool)
        known[trained] = True
        expanding = self.settings.variant == "cras2"
        turns = int(self.settings.iterations) + expanding
        natural = superpixels.natural
        weighing: dict[str, Any] = {"inside": inside, "outside": outside}
        for turn in range(1, turns + 1):
            votes, last = affinity.Votes(labels, known), turn == turns
            settle = partial(superpixels.settled, votes, class_count)
            outright = last and scored
            neighbourhood = natural
            if expanding and turn > 1:
                # An earlier round needs every neighbourhood, to tell which are unanimous.
                anyhow = settle(natural @ natural, outright=outright, **weighing) if last else None
                neighbourhood = superpixels.expanded(votes, inside=inside, settled=anyhow)
                context.progress((turn - 0.5) / turns)
            settled = settle(neighbourhood, outright=outright, **weighing)
            scores = superpixels.scores(
                neighbourhood, votes, class_count, settled=settled, **weighing
            )
            scores[trained] = 0
            scores[trained, given] = 1
            if not last:
                labels = scores.argmax(1)
                known = known | superpixels.unanimous(neighbourhood, labels)
            context.progress(turn / turns)
        return scores


@dataclass(frozen=True)
class _PixelModel:
    """Step 1 of Algorithm 1."""

    components: Components | None
    classifier: KernelSvm | Nearest

    @property
    def tile_cost(self) -> TileCost:
        features = 0 if self.components is None else self.components.axes.shape[1]
        values = features + self.classifier.class_count
        return TileCost(0, pixel_values=values, fixed_values=self.classifier.working_values)

    def predict_proba(self, tile: Tile, anchors: Samples, context: Context) -> np.ndarray:
        features = tile.spectra.reshape(tile.valid.size, -1)
        if self.components is not None:
            features = self.components.project(features)
        found = self.classifier.predict_proba(features, context.check)
        return found.reshape(*tile.valid.shape, -1)


def _tempered_components(tiles: list[Tile], count: int) -> Components:
    """Principal components, each over the root of its standard deviation.

    Unscaled, the first few decide everything; standardised, the noise in the last ones does.
    """
    mean, axes, variances = principal_components(tiles, count)
    axes = axes * np.where(variances > 0, variances, 1) ** -0.25
    return Components(mean, axes.astype(np.float32), np.sqrt(variances))


def _roughness(tiles: list[Tile], components: Components) -> float:
    """The root mean square difference between adjacent pixels; 1 if there is none."""
    total, pairs = 0.0, 0
    for tile in tiles:
        for steps in neighbour_differences(components.project(tile.spectra), tile.valid):
            total += float(np.square(steps).sum(dtype=np.float64))
            pairs += len(steps)
    return (total / max(pairs, 1)) ** 0.5 or 1.0
