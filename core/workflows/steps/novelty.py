"""Pixels that are unlike all training: their novelty, their class on the map, and their share."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from ...classifiers.base import NoveltyPredictor, TileCost, read_tile
from ...context import Context
from ...data.colours import class_colours
from ...data.legend import Legend
from ...data.samples import Samples
from ...data.window import Window, whole
from ...errors import InputError

DEFAULT_THRESHOLD = 1.0  # every model scales its novelty to this

# Far from the usual codes, so that it stays the same when a class is added, and is not taken for
# the next class of a validation layer. Many tools take 255 for nodata.
_CODE = 254
_NAME = "Unknown"
_COLOUR = (255, 0, 255)


@dataclass(frozen=True)
class Unknown:
    """The parameters UNKNOWN and UNKNOWN_THRESHOLD."""

    mapped: bool = False  # whether pixels above the threshold get a class of their own
    threshold: float = DEFAULT_THRESHOLD

    def __post_init__(self) -> None:
        if not (isinstance(self.threshold, Real) and 0 < self.threshold < math.inf):
            raise InputError(
                f"UNKNOWN_THRESHOLD is {self.threshold!r}: give a number above 0, or leave it at "
                f"{DEFAULT_THRESHOLD:g}."
            )

    @classmethod
    def of(cls, mapped: bool, threshold: float | None) -> Unknown:
        return cls(bool(mapped), DEFAULT_THRESHOLD if threshold is None else threshold)

    def legend(self, trained: Legend) -> Legend:
        """The map's classes: the trained ones, and then Unknown if it is mapped."""
        if not self.mapped:
            return trained
        name, taken = _NAME, {name.casefold() for name in trained.names}
        while name.casefold() in taken:
            name += " (unlike all training)"
        colour = None if _COLOUR in trained.colours else _COLOUR
        names = (*trained.names, name)
        colours = (*trained.colours, class_colours(names, [*trained.colours, colour])[-1])
        return Legend((*trained.codes, max(_CODE, max(trained.codes) + 1)), names, colours)

    def labels(self, probabilities: np.ndarray, novelty: np.ndarray | None) -> np.ndarray:
        """Labels of that legend, from probabilities with the classes along the last axis."""
        labels = probabilities.argmax(-1)
        if self.mapped and novelty is not None:
            labels[novelty > self.threshold] = probabilities.shape[-1]
        return labels


@dataclass(frozen=True)
class WithNovelty:
    """A model whose scores have the novelty as one more class, so that tiles carry both."""

    model: Any

    def __post_init__(self) -> None:
        if not isinstance(self.model, NoveltyPredictor):
            raise InputError(
                "This model cannot tell how unlike its training a pixel is: clear NOVELTY and "
                "UNKNOWN, or train the default classifier."
            )

    @property
    def tile_cost(self) -> TileCost:
        return self.model.tile_cost

    def read(self, scene: Any, window: Window, context: Context) -> Any:
        return read_tile(scene, self.model, window, context)

    def predict_proba(self, tile: Any, anchors: Samples, context: Context) -> np.ndarray:
        return self.predict_proba_within(tile, whole(tile.valid.shape), context)

    def predict_proba_within(self, tile: Any, part: Window, context: Context) -> np.ndarray:
        probabilities, novelty = self.model.predict_with_novelty(tile, part, context)
        return np.concatenate([probabilities, novelty[..., None]], -1)

    @staticmethod
    def anchors(training: Samples) -> Samples:
        return replace(training, class_count=training.class_count + 1)
