"""Extended random walker classification (Kang et al. 2015, doi:10.1109/TGRS.2014.2319373)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..context import Context
from ..data.samples import Samples
from ..data.scene import Scene, Tile, bounded_survey
from ..filters import random_walker as walker
from ..filters.components import Components, principal_components
from ..filters.neighbours import SIDES_AND_CORNERS, neighbour_pairs
from .base import Method, TileCost
from .lorsal import LorsalMethod
from .staged import StagedModel, check_choice, check_range
from .svm.method import SvmMethod

CLASSIFIERS = ("svm", "lorsal")
PAPER_GAMMA = 1e-5
_OUTLIER_PERCENT = 0.01
_WIDEST_MARGIN = 64


@dataclass(frozen=True)
class ErwMethod:
    """The paper's settings are the defaults, except for `gamma`: see `PAPER_GAMMA`."""

    beta: float = 710.0  # how sharply an edge in the image stops the walk
    gamma: float = 0.1  # the weight of a pixel's own spectrum against its neighbours
    classifier: str = "svm"
    weights: str = "squared"  # the difference that an edge's weight falls with

    def __post_init__(self) -> None:
        check_range("BETA", self.beta, 0, 1e6)
        check_range("GAMMA", self.gamma, 1e-9, 1e6)
        check_choice("CLASSIFIER", self.classifier, CLASSIFIERS)
        check_choice("WEIGHTS", self.weights, walker.WEIGHTS)

    def fit(self, scene: Scene, samples: Samples, context: Context) -> StagedModel:
        method: Method = SvmMethod() if self.classifier == "svm" else LorsalMethod()
        pixels = method.fit(scene, samples, context.step(0, 0.9))
        refiner = self.refiner(scene, context)
        return StagedModel(pixels, refiner, scene.band_count, samples.class_count)

    def refiner(self, scene: Scene, context: Context) -> Walker:
        """The spatial step alone, for probabilities from any source."""
        tiles = bounded_survey(scene, context)
        first = principal_components(tiles, 1)
        guides = [(first.project(tile.spectra)[..., 0], tile.valid) for tile in tiles]
        extent = _range(guides) if self.weights == "squared" else _largest_step(guides)
        return Walker(first, extent or 1.0, self.beta, self.gamma, self.weights)


@dataclass(frozen=True)
class Walker:
    """The random walker on the graph of a scene's first principal component."""

    first: Components
    extent: float  # of that component over the scene, so that all tiles share one scale
    beta: float
    gamma: float
    weights: str = "squared"

    def tile_cost(self, band_count: int, class_count: int) -> TileCost:
        # On even ground a pixel's influence falls by a factor e over this many pixels.
        reach = math.sqrt(3 / self.gamma)
        margin = max(4, math.ceil(3 * reach))
        values = band_count + 5 * class_count + walker.pixel_values(self.gamma)
        if margin > _WIDEST_MARGIN:
            return TileCost(_WIDEST_MARGIN, pixel_values=values)
        return TileCost(margin, pixel_values=values, side=384)

    def refine(
        self, tile: Tile, priors: np.ndarray, anchors: Samples, context: Context
    ) -> np.ndarray:
        fixed = np.zeros(tile.valid.shape, bool)
        fixed[anchors.rows, anchors.cols] = True
        priors[fixed] = 0
        priors[anchors.rows, anchors.cols, anchors.labels] = 1
        guide = self.first.project(tile.spectra)[..., 0] / self.extent
        return walker.random_walk(
            guide,
            tile.valid,
            priors,
            fixed,
            beta=self.beta,
            gamma=self.gamma,
            weights=self.weights,
            check=context.check,
        )


def _range(guides: list[tuple[np.ndarray, np.ndarray]]) -> float:
    """Of the valid pixels of some images, but for a few hot ones."""
    values = np.concatenate([guide[valid] for guide, valid in guides])
    low, high = np.percentile(values, [_OUTLIER_PERCENT, 100 - _OUTLIER_PERCENT])
    return float(high - low)


def _largest_step(guides: list[tuple[np.ndarray, np.ndarray]]) -> float:
    """Between valid neighbours in some images."""
    return max(
        float(np.abs(guide[here] - guide[there])[linked].max(initial=0))
        for guide, valid in guides
        for here, there, linked in neighbour_pairs(valid, SIDES_AND_CORNERS)
    )
