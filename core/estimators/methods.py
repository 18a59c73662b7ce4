"""The seven estimators. Their settings and defaults are those of the methods."""

from __future__ import annotations

from collections.abc import Sequence

from ..classifiers.adaptive.method import AdaptiveMethod
from ..classifiers.cras.method import CrasMethod
from ..classifiers.erw import ErwMethod
from ..classifiers.sdssc.method import SdsscMethod
from ..classifiers.selflearning.method import SelfLearningMethod
from ..classifiers.ssd.method import SsdMethod
from ..engine.runtime import DEFAULT_MEMORY
from .base import Estimator


class AdaptiveClassifier(Estimator):
    """The default method, which learns the spectral and spatial features that suit the scene.

    It needs no scikit-learn. `smoothing` runs from 0 to 10, and None has it chosen.
    """

    method = "default"

    def __init__(
        self,
        *,
        smoothing: float | None = AdaptiveMethod.smoothing,
        coregister: bool = True,
        seed: int = 0,
        memory: int = DEFAULT_MEMORY,
        threads: int | None = None,
    ) -> None:
        super().__init__(seed=seed, memory=memory, threads=threads)
        self.smoothing = smoothing
        self.coregister = coregister


class SVMClassifier(Estimator):
    """An RBF support vector machine on each pixel's spectrum, tuned on held-out polygons."""

    method = "svm"


class ERWClassifier(Estimator):
    """The extended random walker (Kang et al. 2015). Training pixels anchor its map."""

    method = "erw"

    def __init__(
        self,
        *,
        beta: float = ErwMethod.beta,
        gamma: float = ErwMethod.gamma,
        classifier: str = ErwMethod.classifier,
        weights: str = ErwMethod.weights,
        seed: int = 0,
        memory: int = DEFAULT_MEMORY,
        threads: int | None = None,
    ) -> None:
        super().__init__(seed=seed, memory=memory, threads=threads)
        self.beta = beta
        self.gamma = gamma
        self.classifier = classifier
        self.weights = weights


class CRASClassifier(Estimator):
    """Superpixel affinity scores (Chen and Wang 2016). Training pixels anchor its map."""

    method = "cras"

    def __init__(
        self,
        *,
        variant: str = CrasMethod.variant,
        classifier: str = CrasMethod.classifier,
        components: int = CrasMethod.components,
        size: int = CrasMethod.size,
        compactness: float = CrasMethod.compactness,
        inside_weight: float = CrasMethod.inside_weight,
        outside_weight: float = CrasMethod.outside_weight,
        iterations: int = CrasMethod.iterations,
        seed: int = 0,
        memory: int = DEFAULT_MEMORY,
        threads: int | None = None,
    ) -> None:
        super().__init__(seed=seed, memory=memory, threads=threads)
        self.variant = variant
        self.classifier = classifier
        self.components = components
        self.size = size
        self.compactness = compactness
        self.inside_weight = inside_weight
        self.outside_weight = outside_weight
        self.iterations = iterations


class SSDClassifier(Estimator):
    """The distance from each pixel's set of neighbours to each class (Jiang et al. 2016)."""

    method = "ssd"

    def __init__(
        self,
        *,
        window: int = SsdMethod.window,
        similarity: float = SsdMethod.similarity,
        ridge: float = SsdMethod.ridge,
        average_training: bool = SsdMethod.average_training,
        seed: int = 0,
        memory: int = DEFAULT_MEMORY,
        threads: int | None = None,
    ) -> None:
        super().__init__(seed=seed, memory=memory, threads=threads)
        self.window = window
        self.similarity = similarity
        self.ridge = ridge
        self.average_training = average_training


class SDSSCClassifier(Estimator):
    """The distance from each superpixel to each class (Lu, Li, Fang et al. 2016)."""

    method = "sdssc"

    def __init__(
        self,
        *,
        superpixels: int = SdsscMethod.superpixels,
        subset: int = SdsscMethod.subset,
        ridge: float = SdsscMethod.ridge,
        seed: int = 0,
        memory: int = DEFAULT_MEMORY,
        threads: int | None = None,
    ) -> None:
        super().__init__(seed=seed, memory=memory, threads=threads)
        self.superpixels = superpixels
        self.subset = subset
        self.ridge = ridge


class SelfLearningClassifier(Estimator):
    """An SVM that teaches itself from a PAN's segments (Lu, Zhang et al. 2016).

    Without a PAN it averages the `pan_bands` (numbered from 1), or else the bands that
    `wavelengths` (in nanometres) shows to be visible, or else all bands.
    """

    method = "selflearning"

    def __init__(
        self,
        *,
        strategy: str = SelfLearningMethod.strategy,
        scale: float = SelfLearningMethod.scale,
        merge: float = SelfLearningMethod.merge,
        batch: int = SelfLearningMethod.batch,
        iterations: int = SelfLearningMethod.iterations,
        keep: float = SelfLearningMethod.keep,
        tolerance: float = SelfLearningMethod.tolerance,
        pan_bands: Sequence[int] | None = SelfLearningMethod.pan_bands,
        least_skill: float = SelfLearningMethod.least_skill,
        wavelengths: Sequence[float] | None = None,
        coregister: bool = True,
        seed: int = 0,
        memory: int = DEFAULT_MEMORY,
        threads: int | None = None,
    ) -> None:
        super().__init__(seed=seed, memory=memory, threads=threads)
        self.strategy = strategy
        self.scale = scale
        self.merge = merge
        self.batch = batch
        self.iterations = iterations
        self.keep = keep
        self.tolerance = tolerance
        self.pan_bands = pan_bands
        self.least_skill = least_skill
        self.wavelengths = wavelengths
        self.coregister = coregister
