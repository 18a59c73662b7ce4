"""The default method's work that does not depend on labels, kept for the next fit."""

from __future__ import annotations

import threading
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...context import Context
from ...data.pair import Pair
from ...data.scene import Scene
from ...data.window import Window
from .features import FeatureExtractor, Maps
from .survey import Survey


class Extracted(NamedTuple):
    """The maps of one window. They hold good a margin away from its sides."""

    window: Window
    maps: Maps
    valid: np.ndarray


@dataclass(frozen=True)
class Prepared:
    """A scene's features, for many fits: the folds of a cross-validation, or a live preview."""

    scene: Scene | Pair
    survey: Survey
    most_pixels: int = 0  # that are kept; the oldest windows go first
    kept: list[Extracted] = field(default_factory=list)
    _lock: threading.Lock = field(default_factory=threading.Lock)

    @property
    def feature_extractor(self) -> FeatureExtractor:
        return self.survey.feature_extractor

    def extract(self, window: Window, context: Context) -> Extracted:
        """The maps of `window`, or of a kept window that holds it."""
        for found in list(self.kept):
            if _holds(found.window, window):
                return found
        tile = self.feature_extractor.projected(self.scene, context).read(window)
        found = Extracted(window, self.feature_extractor.maps(tile, context), tile.valid)
        if found.valid.size <= self.most_pixels:
            with self._lock:
                self.kept.append(found)
                while sum(old.valid.size for old in self.kept) > self.most_pixels:
                    del self.kept[0]
        return found


def _holds(outer: Window, inner: Window) -> bool:
    return inner.within(outer).grow(0, outer.shape).shape == inner.shape
