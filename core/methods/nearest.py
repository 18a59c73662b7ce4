"""The nearest-neighbour classifier, by matrix products."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

_BLOCK = 256


@dataclass(frozen=True)
class Nearest:
    """Gives each pixel the label of the closest training sample."""

    features: np.ndarray  # (samples, features) float32
    labels: np.ndarray
    class_count: int

    @property
    def working_bytes(self) -> int:
        return 8 * _BLOCK * len(self.labels)

    def probabilities(self, features: np.ndarray, check: Callable[[], None]) -> np.ndarray:
        """(pixels, class_count) float32: 1 for that label, 0 for the others."""
        found = np.zeros((len(features), self.class_count), np.float32)
        halves = np.square(self.features).sum(1) / 2
        for start in range(0, len(features), _BLOCK):
            check()
            closeness = features[start : start + _BLOCK] @ self.features.T
            closeness -= halves
            found[start + np.arange(len(closeness)), self.labels[closeness.argmax(1)]] = 1
        return found
