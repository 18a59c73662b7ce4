"""CRAS: superpixel affinity scores (Chen and Wang 2016, doi:10.1007/s11432-016-5576-y)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..context import Context
from ..optional import require
from ..samples import Samples, read_spectra
from ..scene import Scene, Tile
from ..spatial import affinity
from ..spatial.components import Components, principal_components
from ..spatial.slic import slic_superpixels
from .base import Footprint
from .machine import Machine
from .nearest import Nearest
from .staged import StagedModel, bounded_survey, check_choice, check_range
from .svm import fit_svm, thin_training

VARIANTS = ("cras2", "cras1", "majority", "weighted majority")
CLASSIFIERS = ("svm", "nearest neighbour")
SIZE_RANGE = (2, 15)
ITERATIONS_RANGE = (1, 10)
WEIGHT_RANGE = (1.0, 1e6)
COMPACTNESS_RANGE = (0.01, 100.0)
_COMPONENTS = 22
_SLIC_COMPONENTS = 8


@dataclass(frozen=True)
class CrasMethod:
    """The defaults are those of the paper's Table 1."""

    variant: str = "cras2"
    classifier: str = "svm"
    size: int = 3  # of a superpixel, across
    compactness: float = 0.3  # in standard deviations of the scene's spectra
    inside_weight: float = 800.0  # W1: of a training pixel in the pixel's own superpixel
    outside_weight: float = 50.0  # W2: of one in a neighbouring superpixel
    iterations: int = 1

    def __post_init__(self) -> None:
        check_choice("VARIANT", self.variant, VARIANTS)
        check_choice("CLASSIFIER", self.classifier, CLASSIFIERS)
        check_range("SIZE", self.size, *SIZE_RANGE, whole=True)
        check_range("COMPACTNESS", self.compactness, *COMPACTNESS_RANGE)
        check_range("INSIDE_WEIGHT", self.inside_weight, *WEIGHT_RANGE)
        check_range("OUTSIDE_WEIGHT", self.outside_weight, *WEIGHT_RANGE)
        check_range("ITERATIONS", self.iterations, *ITERATIONS_RANGE, whole=True)

    def fit(self, scene: Scene, samples: Samples, context: Context) -> StagedModel:
        refiner = self.refiner(scene, context)
        components = _tempered(refiner.components)
        samples = thin_training(samples, context)
        features = components.project(read_spectra(scene, samples, context))
        classifier: Machine | Nearest
        if self.classifier == "svm":
            classifier = fit_svm(
                features,
                samples.labels,
                samples.groups,
                samples.class_count,
                context=context,
                per_band=False,
            )
        else:
            classifier = Nearest(features, samples.labels, samples.class_count)
        pixels = _ComponentModel(components, classifier)
        return StagedModel(pixels, refiner, scene.band_count, samples.class_count)

    def refiner(self, scene: Scene, context: Context) -> Combiner:
        """The spatial step alone, for labels from any source."""
        require("skimage.segmentation")
        return Combiner(self, principal_components(bounded_survey(scene, context), _COMPONENTS))


@dataclass(frozen=True)
class Combiner:
    """Combines a classification with SLIC superpixels."""

    settings: CrasMethod
    components: Components

    def footprint(self, band_count: int, class_count: int) -> Footprint:
        settings = self.settings
        # How many superpixels away a label can come from, and two more for SLIC to settle.
        rings = {"cras1": settings.iterations, "cras2": 1 + 2 * settings.iterations}
        margin = min(int(settings.size * (rings.get(settings.variant, 0) + 2)), 64)
        pixel_bytes = 8 * band_count + 16 * class_count + 400
        return Footprint(margin, pixel_bytes, 384, affinity.WORKING_BYTES)

    def refine(
        self, tile: Tile, priors: np.ndarray, anchors: Samples, context: Context
    ) -> np.ndarray:
        segments = self.segment(tile)
        context.progress(0.3)
        labels, class_count = priors.argmax(-1).ravel(), priors.shape[-1]
        if self.settings.variant.endswith("majority"):
            weighted = self.settings.variant != "majority"
            scores = affinity.vote_shares(
                tile.spectra, segments, labels, class_count, weighted=weighted
            )
        else:
            superpixels = affinity.Superpixels(tile.spectra, segments, context.check)
            trained = anchors.rows * segments.shape[1] + anchors.cols
            labels[trained] = anchors.labels
            scores = self._affinities(superpixels, labels, trained, class_count)
        return scores.reshape(priors.shape)

    def segment(self, tile: Tile) -> np.ndarray:
        """The tile's superpixels."""
        spread = float(np.sqrt(self.components.variances.sum())) or 1.0
        return slic_superpixels(
            self.components.project(tile.spectra)[..., :_SLIC_COMPONENTS] / spread,
            tile.valid,
            size=int(self.settings.size),
            compactness=self.settings.compactness,
            corner=(tile.window.row, tile.window.col),
        )

    def _affinities(
        self,
        superpixels: affinity.Superpixels,
        labels: np.ndarray,
        trained: np.ndarray,
        class_count: int,
    ) -> np.ndarray:
        """Step 3 of Algorithm 1, with the advice of section 3.4."""
        inside, outside = self.settings.inside_weight, self.settings.outside_weight
        given = labels[trained]
        known = np.zeros(len(labels), bool)
        known[trained] = True
        expanding = self.settings.variant == "cras2"
        for turn in range(int(self.settings.iterations) + expanding):
            votes = affinity.Votes(labels, known)
            neighbourhood = superpixels.natural
            if expanding and turn > 0:
                neighbourhood = superpixels.expanded(votes, inside=inside)
            scores = superpixels.scores(
                neighbourhood, votes, class_count, inside=inside, outside=outside
            )
            scores[trained] = 0
            scores[trained, given] = 1
            labels = scores.argmax(1)
            known = known | superpixels.unanimous(neighbourhood, labels)
        return scores


@dataclass(frozen=True)
class _ComponentModel:
    """A pixel classifier on principal components."""

    components: Components
    classifier: Machine | Nearest

    @property
    def footprint(self) -> Footprint:
        bands, count = self.components.axes.shape
        pixel_bytes = 4 * (bands + count + 2 * self.classifier.class_count)
        return Footprint(0, pixel_bytes, None, self.classifier.working_bytes)

    def score(self, tile: Tile, anchors: Samples, context: Context) -> np.ndarray:
        features = self.components.project(tile.spectra).reshape(tile.valid.size, -1)
        scores = self.classifier.probabilities(features, context.check)
        return scores.reshape(*tile.valid.shape, -1)


def _tempered(components: Components) -> Components:
    """Each component over the root of its standard deviation.

    Unscaled, the first few decide everything; standardised, the noise in the last ones does.
    """
    variances = np.where(components.variances > 0, components.variances, 1)
    axes = components.axes * variances**-0.25
    return Components(components.mean, axes.astype(np.float32), np.sqrt(components.variances))
