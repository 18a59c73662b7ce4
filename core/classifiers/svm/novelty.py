"""How unlike all its training a spectrum is, for a classifier that sees only the spectrum."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...filters.clamp import clamp
from ...filters.matmul import matmul
from ..tuning import squared_distances, thin_indices
from .kernel_svm import RbfKernel

_EXAMPLES = 600
_USUAL = 95  # the percentile of the training's own distances that the radius is set from
_ACROSS_POLYGONS, _WITHIN_POLYGONS = 1.25, 2.5  # times that distance
_BLOCK, _BLOCK_VALUES = 512, 2**18
_LEAST_RADIUS = 1e-3


@dataclass(frozen=True)
class Neighbourhood:
    """The distance to the nearest example, in the kernel's standardised bands, over a radius."""

    examples: np.ndarray  # (examples, bands), as the kernel's features
    radius: float

    def novelty(
        self, spectra: np.ndarray, kernel: RbfKernel, check: Callable[[], None]
    ) -> np.ndarray:
        found = np.empty(len(spectra), np.float32)
        lengths = np.einsum("ij,ij->i", self.examples, self.examples)[:, None]
        size = min(_BLOCK, _BLOCK_VALUES // spectra.shape[1] + 1)
        for start in range(0, len(spectra), size):
            check()
            block = slice(start, start + size)
            features = clamp((spectra[block] - kernel.centre) * kernel.scale, -1e12, 1e12)
            nearest = (lengths - 2 * matmul(self.examples, features.T)).min(0)
            found[block] = nearest + np.einsum("ij,ij->i", features, features)
        return np.sqrt(np.maximum(found, 0)) / np.float32(self.radius)


def of_training(
    spectra: np.ndarray, labels: np.ndarray, groups: np.ndarray, kernel: RbfKernel, seed: int
) -> Neighbourhood:
    """The radius is how far a training pixel usually is from those of all other polygons."""
    chosen = thin_indices(labels, groups, _EXAMPLES, seed, least=2)
    examples = ((spectra[chosen] - kernel.centre) * kernel.scale).astype(np.float32)
    return Neighbourhood(examples, _radius(examples, groups[chosen], _ACROSS_POLYGONS))


def of_support_vectors(kernel: RbfKernel) -> Neighbourhood:
    """For a model in format 1, which keeps neither its other pixels nor their polygons."""
    examples = kernel.vectors[:: -(-len(kernel.vectors) // (2 * _EXAMPLES))]
    return Neighbourhood(examples, _radius(examples, np.arange(len(examples)), _WITHIN_POLYGONS))


def _radius(examples: np.ndarray, groups: np.ndarray, factor: float) -> float:
    others = groups[:, None] != groups
    if not others.any():
        return 1.0
    nearest = np.where(others, squared_distances(examples), np.inf).min(1)
    return max(factor * float(np.sqrt(np.percentile(nearest, _USUAL))), _LEAST_RADIUS)
