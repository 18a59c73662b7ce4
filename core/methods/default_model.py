"""The default method's model: scoring a tile, and the arrays that it is saved as."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np

from ..context import MEGABYTE, Context
from ..pair import PairTile
from ..samples import Samples
from ..scene import Tile
from ..spatial.smoothing import smooth
from .base import Footprint
from .default_features import Describer
from .default_regression import Regression

# Scores are sharpened into votes before smoothing, so a thin, clear feature outweighs doubt nearby.
SHARPNESS = 8.0

_CHUNK = 2048
_TILE_SIDE = 640
_MARGINS = 16, 96
_MARGIN_PER_ROOT = 1.6  # of the smoothing strength

# Each saved array's axes. Axes of the same name have the same length.
_SHAPES = {
    "mean": ("bands",),
    "axes": ("bands", "channels"),
    "edge_weights": ("channels",),
    "rough_channels": ("rough",),
    "colour_channels": ("colours",),
    "colour_scale": ("colours",),
    "colour_offset": ("colours",),
    "fine_strengths": ("fine rounds",),
    "broad_strengths": ("broad rounds",),
    "pan_levels": ("levels",),
    "pan_gains": ("gains",),
    "centre": ("features",),
    "metric": ("features", "dimensions"),
    "landmarks": ("landmarks", "dimensions"),
    "weights": ("landmarks", "classes"),
    "bias": ("classes",),
    "vote_strengths": ("vote rounds",),
    "calibration": (),
}
_LENGTHS = {
    "bands": (1, 2**16),
    "channels": (1, 256),
    "rough": (0, 256),
    "colours": (1, 256),
    "fine rounds": (0, 4),
    "broad rounds": (0, 4),
    "vote rounds": (0, 4),
    "levels": (0, 2),
    "gains": (0, 256),
    "features": (1, 1280),
    "dimensions": (1, 256),
    "landmarks": (1, 2**14),
    "classes": (1, 2**16),
}
_IN_RASTER_UNITS = ("mean", "axes", "pan_levels")
_LARGEST_VALUE = 1e9
_LARGEST_STRENGTH = 1e5


@dataclass(frozen=True)
class DefaultModel:
    describer: Describer
    regression: Regression
    vote_strengths: np.ndarray  # of the last smoothing; empty for none
    calibration: float  # the power that turns smoothed votes into probabilities

    @property
    def band_count(self) -> int:
        return len(self.describer.mean)

    @property
    def class_count(self) -> int:
        return len(self.regression.bias)

    @property
    def needs_pan(self) -> bool:
        return len(self.describer.pan_levels) > 0

    @property
    def footprint(self) -> Footprint:
        describer = self.describer
        strengths = describer.fine_strengths, describer.broad_strengths, self.vote_strengths
        reach = _MARGIN_PER_ROOT * math.sqrt(sum(float(part.sum()) for part in strengths))
        rows = len(self.regression.landmarks) + 4 * (describer.feature_count + self.class_count)
        return Footprint(
            margin=int(np.clip(reach, *_MARGINS)),
            pixel_bytes=describer.pixel_bytes(self.class_count),
            side=_TILE_SIDE,
            fixed_bytes=4 * _CHUNK * (rows + 4 * self.band_count) + 4 * MEGABYTE,
        )

    def score(self, tile: Tile | PairTile, anchors: Samples, context: Context) -> np.ndarray:
        """Training pixels have no pull of their own, so a saved model gives the same map."""
        fine, broad, links = self.describer.maps(tile, context)
        fine, broad = (part.reshape(tile.valid.size, -1) for part in (fine, broad))
        result = np.zeros((*tile.valid.shape, self.class_count), np.float32)
        flat, valid = result.reshape(tile.valid.size, -1), tile.valid.ravel()
        chunks = [slice(start, start + _CHUNK) for start in range(0, len(flat), _CHUNK)]
        for chunk in chunks:
            context.check()
            if valid[chunk].any():
                features = self.describer.features(fine[chunk], broad[chunk])
                flat[chunk] = votes(self.regression.scores(features)).T
        del fine, broad
        smooth(result, links, self.vote_strengths)
        context.check()
        for chunk in chunks:
            flat[chunk] = calibrate(flat[chunk].T, self.calibration).T
        return result

    def state(self) -> dict[str, np.ndarray]:
        """All that `score` needs, as plain numeric arrays."""
        parts = self.describer, self.regression
        arrays = {field.name: getattr(part, field.name) for part in parts for field in fields(part)}
        arrays["vote_strengths"] = self.vote_strengths
        arrays["calibration"] = np.array(self.calibration, np.float32)
        return arrays


def votes(scores: np.ndarray) -> np.ndarray:
    """The softmax of (classes, pixels) scores. It stays clear of subnormal numbers."""
    found = np.exp(np.maximum(np.float32(SHARPNESS) * (scores - scores.max(0)), -40))
    return found / found.sum(0)


def calibrate(shares: np.ndarray, power: float) -> np.ndarray:
    """Probabilities from (classes, pixels) votes, in the same order of preference."""
    logs = np.log(np.maximum(shares, np.float32(1e-30), order="C"))
    found = np.exp(np.maximum(np.float32(power) * (logs - logs.max(0)), -60))
    return found / found.sum(0)


def restore(state: Mapping[str, np.ndarray]) -> DefaultModel:
    """The model that gave `state`. Raises `ValueError` if no model could have."""
    if set(state) != set(_SHAPES):
        raise ValueError("its arrays are not those of the default method")
    lengths: dict[str, int] = {}
    arrays = {name: _checked(name, np.asarray(state[name]), lengths) for name in _SHAPES}
    for name in ("rough_channels", "colour_channels"):
        if not np.isin(arrays[name], np.arange(lengths["channels"])).all():
            raise ValueError(f"{name} names a channel that does not exist")
        arrays[name] = arrays[name].astype(np.int64)
    for name in ("fine_strengths", "broad_strengths", "vote_strengths"):
        if ((arrays[name] < 0) | (arrays[name] > _LARGEST_STRENGTH)).any():
            raise ValueError(f"{name} is out of range")
    pan = lengths["levels"], lengths["gains"]
    if pan not in ((0, 0), (2, lengths["channels"])) or (arrays["pan_levels"][1:] <= 0).any():
        raise ValueError("its description of the PAN is inconsistent")
    if not 0.01 <= arrays["calibration"] <= 100:
        raise ValueError("calibration is out of range")
    describer = Describer(**{field.name: arrays[field.name] for field in fields(Describer)})
    if describer.feature_count != lengths["features"]:
        raise ValueError("metric does not fit the channels")
    regression = Regression(**{field.name: arrays[field.name] for field in fields(Regression)})
    power = float(arrays["calibration"])
    return DefaultModel(describer, regression, arrays["vote_strengths"], power)


def _checked(name: str, array: np.ndarray, lengths: dict[str, int]) -> np.ndarray:
    if array.dtype.kind not in "iuf" or array.ndim != len(_SHAPES[name]):
        raise ValueError(f"{name} is not an array of the right kind")
    for axis, length in zip(_SHAPES[name], array.shape):
        least, most = _LENGTHS[axis]
        if not least <= length <= most or lengths.setdefault(axis, length) != length:
            raise ValueError(f"{name} has the wrong shape")
    largest = float(np.finfo(np.float32).max) if name in _IN_RASTER_UNITS else _LARGEST_VALUE
    if not (np.abs(array.astype(np.float64)) <= largest).all():
        raise ValueError(f"{name} holds impossible values")
    return array.astype(np.float32)
