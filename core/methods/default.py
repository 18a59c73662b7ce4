"""The default method: kernel ridge regression on edge-aware smoothed components."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax

from ..context import Context
from ..errors import InputError
from ..pair import Pair, PairTile, Upsampled
from ..samples import Samples
from ..scene import Scene, Tile, survey
from ..spatial.components import moments, noise_whitened_axes, principal_axes
from ..spatial.smoothing import Links, contrasts, smooth
from .base import Footprint

_MARGIN = 32


@dataclass(frozen=True)
class DefaultModel:
    mean: np.ndarray
    axes: np.ndarray
    contrast: np.ndarray
    landmarks: np.ndarray
    weights: np.ndarray
    width: np.ndarray
    smoothing: np.ndarray
    pan: np.ndarray

    @property
    def band_count(self) -> int:
        return len(self.mean)

    @property
    def class_count(self) -> int:
        return self.weights.shape[1]

    @property
    def needs_pan(self) -> bool:
        return bool(self.pan)

    @property
    def footprint(self) -> Footprint:
        return Footprint(_MARGIN, 4 * self.band_count + 16 * self.class_count + 1200, 448, 2**24)

    def state(self) -> dict[str, np.ndarray]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def features(self, tile: Tile | PairTile) -> tuple[np.ndarray, Links]:
        if isinstance(tile, PairTile):
            raw = tile.upsample((tile.hs.spectra - self.mean) @ self.axes)
        else:
            raw = (tile.spectra - self.mean) @ self.axes
        links = Links(*(np.exp(-2 * d / self.contrast) for d in contrasts(raw, tile.valid)))
        return np.concatenate([smooth(raw, links, 2), smooth(raw, links, 200)], -1), links

    def score(self, tile: Tile | PairTile, anchors: Samples, context: Context) -> np.ndarray:
        features, links = self.features(tile)
        scores = np.ones((*tile.valid.shape, self.class_count + 1), np.float32)
        for row, line in enumerate(features):
            context.check()
            distances = (line**2).sum(1)[:, None] + (self.landmarks**2).sum(1)
            distances -= 2 * line @ self.landmarks.T
            scores[row, :, :-1] = np.exp(-distances / self.width) @ self.weights
        scores[anchors.rows, anchors.cols] = 0
        scores[anchors.rows, anchors.cols, anchors.labels] = 20
        scores[anchors.rows, anchors.cols, -1] = 20
        scores = smooth(scores, links, float(self.smoothing))
        return softmax(8 * scores[..., :-1] / scores[..., -1:], -1)


def restore(state: Mapping[str, np.ndarray]) -> DefaultModel:
    """The model that gave `state`."""
    if set(state) != {field.name for field in fields(DefaultModel)}:
        raise ValueError("the arrays are not those of the default method")
    return DefaultModel(**state)


@dataclass(frozen=True)
class DefaultMethod:
    smoothing: float | None = None

    def __post_init__(self) -> None:
        if self.smoothing is not None and not 0 <= self.smoothing <= 10:
            raise InputError("SMOOTHING must be from 0 to 10; leave it empty to have it chosen.")

    def fit(self, scene: Scene | Pair, samples: Samples, context: Context) -> DefaultModel:
        tiles = survey(Upsampled(scene) if isinstance(scene, Pair) else scene)
        statistics = moments(tiles)
        views = [noise_whitened_axes(statistics, 20), principal_axes(statistics, 12)]
        powers = [np.maximum(view.variances, 1e-30) ** p for view, p in zip(views, (0, -0.25))]
        scales = [p / max(np.sqrt(v.variances @ p**2), 1e-30) for v, p in zip(views, powers)]
        axes = np.hstack([v.axes * s for v, s in zip(views, scales)]).astype(np.float32)
        contrast = max(np.sqrt(np.trace(axes.T @ statistics.noise @ axes)) * 0.6, 1e-6)
        smoothing = 5.0 if self.smoothing is None else self.smoothing
        empty: Any = np.zeros(0)
        model = DefaultModel(
            views[0].mean, axes, np.array(contrast, np.float32), empty, empty, empty,
            np.array(2 * smoothing**2), np.array(int(isinstance(scene, Pair))),
        )  # fmt: skip
        samples = samples.thin(max(600 // samples.class_count, 5), context.seed)
        found = np.empty((len(samples), 2 * axes.shape[1]), np.float32)
        for window, members in samples.clusters(256):
            context.check()
            outer = window.grow(_MARGIN, scene.shape)
            features, _ = model.features(scene.read(outer))
            found[members] = features[
                samples.rows[members] - outer.row, samples.cols[members] - outer.col
            ]
        distances = cdist(found, found, "sqeuclidean")
        width = max(2 * np.median(distances), 1e-6)
        kernel = np.exp(-distances / width) + 0.03 * np.eye(len(found))
        weights = np.linalg.solve(kernel, np.eye(samples.class_count)[samples.labels])
        context.info(f"Smoothing: {smoothing:g}.")
        return replace(
            model,
            landmarks=found,
            weights=weights.astype(np.float32),
            width=np.array(width, np.float32),
        )
