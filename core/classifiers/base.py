"""What the pipeline asks of a method.

A method is a frozen dataclass of settings that checks them on creation. Fitting it gives a
model, which holds what was learned and predicts one tile at a time.
"""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from ..context import Context
from ..data.samples import Samples
from ..data.window import Window


class TileCost(NamedTuple):
    """What predicting a tile takes, counted in float32 values. `engine.budget` plans from it."""

    margin: int  # pixels of surroundings needed on each side
    pixel_values: float  # held at the peak for each pixel, with its spectrum and its result
    side: int | None = None  # best tile side, without margins; None: as large as fits
    fixed_values: float = 0  # working arrays that do not grow with the tile


class Model(Protocol):
    @property
    def tile_cost(self) -> TileCost: ...

    def predict_proba(self, tile: Any, anchors: Samples, context: Context) -> np.ndarray:
        """Class probabilities, (rows, cols, class_count) float32, summing to 1 where valid.

        `tile` is what the fitted scene's `read` returns: a `Tile`, or a `PairTile`. `anchors`
        are the training pixels in it, counted from its corner; there may be none. Several
        threads call this at once, and never for a tile with no valid pixel.
        """


@runtime_checkable
class WindowPredictor(Protocol):
    """A model that can spare itself work on a tile's margins."""

    def predict_proba_within(self, tile: Any, part: Window, context: Context) -> np.ndarray:
        """As `Model.predict_proba`, for only `part`, which is counted from the tile's corner."""


@runtime_checkable
class Labeller(Protocol):
    """A model that finds the likeliest class for less than all probabilities cost."""

    def predict_labels(
        self, tile: Any, part: Window, anchors: Samples, context: Context
    ) -> np.ndarray:
        """(rows, cols) within `part`: where valid, the argmax of `Model.predict_proba`."""


def read_tile(scene: Any, model: Any, window: Window, context: Context) -> Any:
    """What `model` predicts from. One that needs less than all bands has a `read` of its own."""
    return model.read(scene, window, context) if hasattr(model, "read") else scene.read(window)


class Method(Protocol):
    def fit(self, scene: Any, samples: Samples, context: Context) -> Model:
        """Learn from the valid pixels `samples` of a `Scene` (a `Pair`, for HS + PAN methods)."""


@runtime_checkable
class NoveltyPredictor(Protocol):
    """A model that can tell how unlike all its training a pixel is."""

    def predict_with_novelty(
        self, tile: Any, part: Window, context: Context
    ) -> tuple[np.ndarray, np.ndarray]:
        """The probabilities within `part`, and the novelty there, (rows, cols) float32.

        Novelty is 0 or more, and above 1 where a pixel is probably none of the classes.
        """
