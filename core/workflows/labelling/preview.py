"""The default method's map of one view, from features that are kept between edits."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...classifiers.adaptive.features import Maps
from ...classifiers.adaptive.method import AdaptiveMethod, AdaptiveModel, prepare
from ...context import Context
from ...data.pair import Pair
from ...data.samples import Samples
from ...data.scene import Scene
from ...data.window import Window, whole

MOST_SIDE = 1536  # of a view; only the middle of a larger one is mapped

_PART_SIDE = 560
_SLACK = 32  # pixels around a part: room for the votes' smoothing, and for a little panning
_SMALL_PIXELS = 200**2  # such a scene is mapped whole, so that panning costs nothing
_KEPT_PIXELS = 1_200_000  # of features, at about 300 bytes each
_KEPT_PARTS = 18


class Scored(NamedTuple):
    """The map in a window. Arrays are (rows, cols)."""

    window: Window
    valid: np.ndarray
    labels: np.ndarray
    confidence: np.ndarray  # the best class's probability
    doubt: np.ndarray  # 1 less its lead over the second
    novelty: np.ndarray | None

    def cut(self, part: Window) -> Scored:
        slices = part.within(self.window).slices
        return Scored(part, *(a if a is None else a[slices] for a in self[1:]))  # type: ignore[arg-type]


class _Kept(NamedTuple):
    serves: Window
    window: Window  # that, with margins
    maps: Maps
    valid: np.ndarray


class Preview:
    """Use it from one thread. A cancelled call leaves it fit for the next."""

    def __init__(self, scene: Scene | Pair, context: Context) -> None:
        self._scene, self._prepared = scene, prepare(scene, context)
        self._fitted: tuple[Samples, AdaptiveModel] | None = None
        self._kept: list[_Kept] = []  # the last used is last
        self._scored: list[Scored] = []  # by the fitted model

    def model(self, samples: Samples, context: Context) -> AdaptiveModel:
        """Fitted anew only if the samples have changed."""
        if self._fitted is None or not _same(self._fitted[0], samples):
            model = AdaptiveMethod().fit(self._scene, samples, context, prepared=self._prepared)
            self._fitted, self._scored = (samples, model), []
        return self._fitted[1]

    def warm(self, view: Window, context: Context) -> None:
        """Work out the view's features while there is nothing to map yet."""
        parts = self._parts(view)
        for part in parts[: _KEPT_PIXELS // (_PART_SIDE + 4 * _SLACK) ** 2]:
            self._features(part, parts, context)

    def map(
        self, samples: Samples, view: Window, context: Context, *, novelty: bool = False
    ) -> Iterator[Scored]:
        """The view part by part, from its middle outwards."""
        model, parts = self.model(samples, context), self._parts(view)
        for part in parts:
            context.check()
            known = (old for old in self._scored if old.novelty is not None or not novelty)
            scored = next((old for old in known if _holds(old.window, part)), None)
            if scored is None:
                scored = _score(model, self._features(part, parts, context), part, novelty, context)
                self._scored = [scored, *self._scored[: _KEPT_PARTS - 1]]
            yield scored.cut(part)

    def _parts(self, view: Window) -> list[Window]:
        shape = self._scene.shape
        if shape[0] * shape[1] <= _SMALL_PIXELS:
            return [whole(shape)]
        if 0 in view.shape:
            return []
        height, width = (min(side, MOST_SIDE) for side in view.shape)
        row, col = _middle(view)
        view = Window(int(row - height / 2), int(col - width / 2), height, width)
        parts = view.split(*(math.ceil(side / math.ceil(side / _PART_SIDE)) for side in view.shape))
        return sorted(parts, key=lambda part: math.dist(_middle(part), (row, col)))

    def _features(self, part: Window, parts: list[Window], context: Context) -> _Kept:
        for index, kept in enumerate(self._kept):
            if _holds(kept.serves, part):
                self._kept.append(self._kept.pop(index))
                return kept
        extractor, shape = self._prepared.feature_extractor, self._scene.shape
        serves = part.grow(_SLACK, shape)
        outer = part.grow(extractor.margin + _SLACK, shape)
        tile = extractor.projected(self._scene, context).read(outer)
        kept = _Kept(serves, tile.window, extractor.maps(tile, context), tile.valid)
        self._kept.append(kept)
        while sum(old.valid.size for old in self._kept) > _KEPT_PIXELS:
            # A view too large to keep would otherwise push out each part just before its next use.
            unused = (
                index
                for index, old in enumerate(self._kept)
                if not any(_holds(old.serves, wanted) for wanted in parts)
            )
            del self._kept[next(unused, -1)]
        return kept


def _score(
    model: AdaptiveModel, kept: _Kept, part: Window, novelty: bool, context: Context
) -> Scored:
    inner = part.within(kept.window)
    valid = kept.valid[inner.slices]
    if not valid.any():
        blank = np.zeros(part.shape, np.float16)
        return Scored(part, valid, blank.astype(np.int16), blank, blank, blank)
    shares, strange = model.predict_from_maps(
        kept.maps, kept.valid, inner, context, novelty=novelty
    )
    second, best = np.moveaxis(np.partition(shares, -2, -1)[..., -2:], -1, 0)
    confidence, doubt = best.astype(np.float16), (1 - best + second).astype(np.float16)
    return Scored(part, valid, shares.argmax(-1).astype(np.int16), confidence, doubt, strange)


def _same(first: Samples, second: Samples) -> bool:
    names = "rows", "cols", "labels", "groups"
    return all(np.array_equal(getattr(first, name), getattr(second, name)) for name in names)


def _holds(outer: Window, inner: Window) -> bool:
    return inner.within(outer).grow(0, outer.shape).shape == inner.shape


def _middle(window: Window) -> tuple[float, float]:
    return window.row + window.height / 2, window.col + window.width / 2
