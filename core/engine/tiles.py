"""Predict a scene tile by tile, on as many threads as the budget allows."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..classifiers.base import Labeller, Model, TileCost, WindowPredictor, read_tile
from ..context import MEGABYTE, VALUE_BYTES, Context, Result
from ..data.pair import Pair
from ..data.samples import Samples
from ..data.scene import Scene
from ..data.window import Window
from .budget import plan_tiles, tile_bytes
from .free_memory import release_heap

_TIGHT = 256 * MEGABYTE  # with less, what the heap keeps of earlier tiles can break the limit


class Prediction(NamedTuple):
    """A finished tile, without its margins."""

    window: Window
    probabilities: np.ndarray  # (rows, cols, classes)
    valid: np.ndarray


def predict_window(
    scene: Scene | Pair, model: Model, training: Samples, window: Window, context: Context
) -> Prediction:
    """Read a window with its margins, predict it, and cut the margins off."""
    tile, outer, inner = _read_with_margins(scene, model, window, context)
    valid = tile.valid[inner.slices]
    if not valid.any():
        return Prediction(
            window, np.zeros((*window.shape, training.class_count), np.float32), valid
        )
    if isinstance(model, WindowPredictor):
        probabilities = model.predict_proba_within(tile, inner, context)
    else:
        probabilities = model.predict_proba(tile, training.inside(outer), context)[inner.slices]
    return Prediction(window, np.ascontiguousarray(probabilities), valid)


def label_window(
    scene: Scene | Pair, model: Model, training: Samples, window: Window, context: Context
) -> tuple[np.ndarray, np.ndarray]:
    """The likeliest classes of `predict_window`, and which pixels are valid."""
    if not isinstance(model, Labeller):
        _, probabilities, valid = predict_window(scene, model, training, window, context)
        return probabilities.argmax(-1), valid
    tile, outer, inner = _read_with_margins(scene, model, window, context)
    valid = tile.valid[inner.slices]
    if not valid.any():
        return np.zeros(window.shape, np.intp), valid
    return model.predict_labels(tile, inner, training.inside(outer), context), valid


def _read_with_margins(
    scene: Scene | Pair, model: Model, window: Window, context: Context
) -> tuple[Any, Window, Window]:
    """The tile, its place in the scene, and that of `window` in it."""
    context.check()
    outer = window.grow(model.tile_cost.margin, scene.shape)
    return read_tile(scene, model, outer, context), outer, window.within(outer)


def predict_tiles(
    scene: Scene | Pair,
    model: Model,
    training: Samples,
    context: Context,
    windows: list[Window] | None = None,
) -> Iterator[Prediction]:
    """Predict `windows` (by default the whole scene) on the context's threads, in order."""
    if windows is None:
        windows = plan_tiles(scene.shape, model.tile_cost, context.memory)
    work = partial(predict_window, scene, model, training)
    return map_tiles(work, windows, scene.shape, model.tile_cost, context)


def label_tiles(
    scene: Scene | Pair, model: Model, training: Samples, context: Context
) -> Iterator[tuple[Window, np.ndarray, np.ndarray]]:
    """As `predict_tiles`, with labels in place of probabilities."""
    windows = plan_tiles(scene.shape, model.tile_cost, context.memory)
    work = partial(label_window, scene, model, training)
    for found, window in zip(
        map_tiles(work, windows, scene.shape, model.tile_cost, context), windows
    ):
        yield window, *found


def map_tiles(
    work: Callable[[Window, Context], Result],
    windows: list[Window],
    shape: tuple[int, int],
    tile_cost: TileCost,
    context: Context,
) -> Generator[Result, None, None]:
    """`work` on each window, in order, on as many threads as memory has room for."""

    def run(item: tuple[Window, Context]) -> Result:
        window, share = item
        result = work(window, share)
        if context.memory < _TIGHT:
            release_heap()
        share.progress(1)
        return result

    if len(windows) > 1:
        release_heap()
    size = max((tile_bytes(window, shape, tile_cost) for window in windows), default=0)
    yield from context.map(
        run, zip(windows, context.shares(len(windows))), item_values=size / VALUE_BYTES
    )
    if len(windows) > 1:
        release_heap()


def predict_at(
    scene: Scene | Pair, model: Model, training: Samples, targets: Samples, context: Context
) -> np.ndarray:
    """The map's probabilities at `targets`, (targets, classes), from only the tiles they lie in."""
    probabilities = np.zeros((len(targets), training.class_count), np.float32)
    plan = plan_tiles(scene.shape, model.tile_cost, context.memory)
    windows = [window for window in plan if len(targets.inside(window))]
    for window, predicted, _ in predict_tiles(scene, model, training, context, windows):
        rows, cols = targets.rows - window.row, targets.cols - window.col
        here = (rows >= 0) & (rows < window.height) & (cols >= 0) & (cols < window.width)
        probabilities[here] = predicted[rows[here], cols[here]]
    return probabilities
