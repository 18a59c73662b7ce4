"""A map's labels at its test pixels, from as little of the map as holds them."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...classifiers.base import Model, read_tile
from ...context import VALUE_BYTES, Context
from ...data.pair import Pair
from ...data.samples import Samples
from ...data.scene import Scene
from ...data.window import Window
from ...engine.budget import plan_tiles, tile_bytes
from ...engine.tiles import predict_window
from .novelty import Unknown

_SIDES = 256, 128, 64, 32, 16
_WINDOW_COST = 2000  # the overhead of one more window, in pixels


def labels_at(
    scene: Scene | Pair,
    model: Any,
    training: Samples,
    targets: Samples,
    context: Context,
    *,
    prepared: Any = None,
    unknown: Unknown = Unknown(),  # noqa: B008
) -> np.ndarray:
    """The label of Unknown is the number of trained classes.

    A model saves work with `predict_from_maps`, if its method `prepared` the scene, or with
    `predict_proba_where`, which takes a mask of the wanted pixels.
    """
    cost = model.tile_cost

    def predict(window: Window, here: Samples, share: Context) -> tuple[np.ndarray, Any]:
        outer = window.grow(cost.margin, scene.shape)
        inner = window.within(outer)
        if prepared is not None:
            known = prepared.extract(outer, share)
            part = window.within(known.window)
            return model.predict_from_maps(known.maps, known.valid, part, share, unknown.mapped)
        if unknown.mapped:
            return model.predict_with_novelty(read_tile(scene, model, outer, share), inner, share)
        if hasattr(model, "predict_proba_where"):
            tile, wanted = scene.read(outer), np.zeros(outer.shape, bool)
            wanted[here.rows + inner.row, here.cols + inner.col] = True
            return model.predict_proba_where(tile, wanted & tile.valid, share)[inner.slices], None
        return predict_window(scene, model, training, window, share).probabilities, None

    def label(item: tuple[tuple[Window, np.ndarray], Context]) -> np.ndarray:
        (window, members), share = item
        here = targets.take(members).inside(window)
        probabilities, novelty = predict(window, here, share)
        at = here.rows, here.cols
        return unknown.labels(probabilities[at], None if novelty is None else novelty[at])

    plan = _plan(targets, scene.shape, model, context.memory, segments=prepared is None)
    largest = max(tile_bytes(window, scene.shape, cost) for window, _ in plan)
    found = context.map(
        label, zip(plan, context.shares(len(plan))), item_values=largest / VALUE_BYTES
    )
    labels = np.zeros(len(targets), np.int32)
    for (_, members), part in zip(plan, list(found)):
        labels[members] = part
    return labels


def _plan(
    targets: Samples, shape: tuple[int, int], model: Model, memory: int, *, segments: bool
) -> list[tuple[Window, np.ndarray]]:
    """The cheapest windows that hold the targets, none larger than a tile of the map.

    A model that `segments` may give other labels in another window. So a map that is made in one
    piece is tested in one piece.
    """
    tile, margin = plan_tiles(shape, model.tile_cost, memory)[0], model.tile_cost.margin
    if tile.shape == shape and segments and margin:
        return [(tile, np.arange(len(targets)))]
    widest = min((side for side, full in zip(tile.shape, shape) if side < full), default=max(shape))

    def pixels(plan: list[tuple[Window, np.ndarray]]) -> int:
        grown = (window.grow(margin, shape) for window, _ in plan)
        return sum(window.height * window.width + _WINDOW_COST for window in grown)

    return min((targets.clusters(s) for s in (widest, *_SIDES) if s <= widest), key=pixels)
