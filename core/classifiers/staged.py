"""Methods in two stages: a classifier of single pixels, then a spatial step that refines it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..context import Context
from ..data.samples import Samples
from ..data.scene import Tile
from ..data.window import Window
from ..errors import InputError
from .base import Model, TileCost


class Refiner(Protocol):
    def tile_cost(self, band_count: int, class_count: int) -> TileCost:
        """With the tile's spectra, the priors and the result."""

    def refine(
        self, tile: Tile, priors: np.ndarray, anchors: Samples, context: Context
    ) -> np.ndarray:
        """Better probabilities than (rows, cols, classes) `priors`, which it may overwrite."""


@dataclass(frozen=True)
class StagedModel:
    pixels: Model
    refiner: Refiner
    band_count: int
    class_count: int

    @property
    def tile_cost(self) -> TileCost:
        spatial = self.refiner.tile_cost(self.band_count, self.class_count)
        return spatial._replace(
            fixed_values=max(spatial.fixed_values, self.pixels.tile_cost.fixed_values)
        )

    def predict_proba(self, tile: Tile, anchors: Samples, context: Context) -> np.ndarray:
        priors = self.pixels.predict_proba(tile, anchors, context)
        context.progress(0.2)
        return self.refiner.refine(tile, priors, anchors, context.step(0.2, 1))

    def predict_labels(
        self, tile: Tile, part: Window, anchors: Samples, context: Context
    ) -> np.ndarray:
        """A refiner may have a `label` that is quicker than the argmax of its `refine`."""
        if not hasattr(self.refiner, "label"):
            return self.predict_proba(tile, anchors, context)[part.slices].argmax(-1)
        priors = self.pixels.predict_proba(tile, anchors, context)
        context.progress(0.2)
        return self.refiner.label(tile, priors, anchors, context.step(0.2, 1))[part.slices]


def check_choice(name: str, value: str, choices: Sequence[str]) -> None:
    """Refuse a setting that is none of `choices`."""
    if value not in choices:
        raise InputError(f"{name} is {value!r}: choose one of {', '.join(choices)}.")


def check_range(name: str, value: float, least: float, most: float, *, whole: bool = False) -> None:
    """Refuse a setting outside its range."""
    if not least <= value <= most or (whole and value != math.floor(value)):
        kind = "a whole number" if whole else "a number"
        raise InputError(f"{name} is {value:g}: give {kind} from {least:g} to {most:g}.")
