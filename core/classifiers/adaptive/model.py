"""The default method's model: predicting a tile, and the arrays that it is saved as."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from typing import Any, cast

import numpy as np

from ...context import Context
from ...data.pair import Pair, PairTile
from ...data.samples import Samples
from ...data.scene import Scene, Tile
from ...data.window import Window, whole
from ...filters.projection import LEAST_PART
from ...filters.smoothing import Links, contrasts, link, reach, smooth
from ..base import TileCost
from .features import FeatureExtractor, Maps
from .regression import Landmarks, Regression, total_scores, votes

EXPERT_PREFIXES = "", "second_", "third_", "fourth_"  # of their saved arrays
SHARP_PREFIX = "sharp_"
_VOTE_STEP = 0.22  # a larger change of votes between neighbours is a boundary

_LEAST_CHUNK, _MOST_CHUNKS = 2048, 32
_VOTE_MARGIN = 1.25  # times the reach of the votes' smoothing
_TILE_SIDE = 704
_MOST_MARGIN = 144


@dataclass(frozen=True)
class AdaptiveModel:
    feature_extractor: FeatureExtractor
    regressions: tuple[Regression, ...]  # one for each expert
    novelty: Landmarks  # farther than 1 from them all, a pixel is none of the classes
    smoothing: float  # the level that the two strengths below came from, for reports
    vote_strengths: np.ndarray  # of the votes' smoothing along the image's links; empty for none
    patch_strengths: np.ndarray  # of one more, which also stops where the votes change
    calibration: float  # the power that turns smoothed votes into probabilities
    pan_share: float | None = None  # of what the model goes by; not saved

    @property
    def band_count(self) -> int:
        return len(self.feature_extractor.mean)

    @property
    def class_count(self) -> int:
        return len(self.regressions[0].bias)

    @property
    def needs_pan(self) -> bool:
        return self.feature_extractor.pan is not None

    @property
    def pan_band_count(self) -> int:
        return self.feature_extractor.pan.band_count if self.feature_extractor.pan else 0

    @property
    def notes(self) -> dict[str, str]:
        """What a report says about the model, by title."""
        if self.pan_share is None:
            return {}
        percent, bands = round(100 * self.pan_share), self.pan_band_count
        return {
            "Contribution of each raster": f"HS {100 - percent}%, PAN {percent}%"
            + (f" ({bands} bands)" if bands > 1 else "")
        }

    @property
    def chosen(self) -> dict[str, float]:
        """The settings that were used, by name."""
        return {"smoothing": round(self.smoothing, 2)}

    @property
    def tile_cost(self) -> TileCost:
        extractor = self.feature_extractor
        landmarks = max(len(part.landmarks) for part in (*self.regressions, self.novelty))
        rows = landmarks + 4 * (extractor.feature_count + self.class_count)
        margin = np.hypot(extractor.margin, reach(self.vote_strengths, self.patch_strengths))
        return TileCost(
            margin=min(int(margin), _MOST_MARGIN),
            pixel_values=extractor.pixel_values(self.class_count, rows / _MOST_CHUNKS),
            side=_TILE_SIDE,
            fixed_values=_LEAST_CHUNK * rows + 3 * LEAST_PART,
        )

    def read(self, scene: Scene | Pair, window: Window, context: Context) -> Tile | PairTile:
        return self.feature_extractor.projected(scene, context).read(window)

    def predict_labels(
        self, tile: Tile | PairTile, part: Window, anchors: Samples, context: Context
    ) -> np.ndarray:
        maps = self.feature_extractor.maps(tile, context, with_detail=False)
        return self._smoothed_votes(maps, tile.valid, part, context, False)[0].argmax(-1)

    def predict_proba(
        self, tile: Tile | PairTile, anchors: Samples, context: Context
    ) -> np.ndarray:
        """Training pixels have no pull of their own, so a saved model gives the same map."""
        return self.predict_proba_within(tile, whole(tile.valid.shape), context)

    def predict_proba_within(
        self, tile: Tile | PairTile, part: Window, context: Context
    ) -> np.ndarray:
        maps = self.feature_extractor.maps(tile, context, with_detail=False)
        return self.predict_from_maps(maps, tile.valid, part, context)[0]

    def predict_with_novelty(
        self, tile: Tile | PairTile, part: Window, context: Context
    ) -> tuple[np.ndarray, np.ndarray]:
        maps = self.feature_extractor.maps(tile, context, with_detail=False)
        found = self.predict_from_maps(maps, tile.valid, part, context, novelty=True)
        return cast("tuple[np.ndarray, np.ndarray]", found)

    def predict_from_maps(
        self, maps: Maps, valid: np.ndarray, part: Window, context: Context, novelty: bool = False
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """The probabilities within `part` of a tile whose maps are known, and the novelty."""
        shares, strange = self._smoothed_votes(maps, valid, part, context, novelty)
        for chunk in _chunks(part.shape):
            shares[chunk] = np.moveaxis(
                calibrate(np.moveaxis(shares[chunk], -1, 0), self.calibration), 0, -1
            )
        return shares, strange

    def _smoothed_votes(
        self, maps: Maps, valid: np.ndarray, part: Window, context: Context, novelty: bool
    ) -> tuple[np.ndarray, np.ndarray | None]:
        # Most of the margin serves the features: votes are needed only close to `part`.
        margin = math.ceil(_VOTE_MARGIN * reach(self.vote_strengths, self.patch_strengths))
        near = part.grow(margin, valid.shape)
        valid, inner = valid[near.slices], part.within(near).slices
        maps = maps.inside(near)
        shares, strange = self._votes(maps, valid, novelty, context.step(0.5, 0.9))
        links = maps.links
        if strange is not None:
            smooth(strange, links, self.vote_strengths)
        smooth(shares, links, self.vote_strengths)
        context.check()
        if len(self.patch_strengths):
            steps = contrasts(shares, np.full(self.class_count, 1 / _VOTE_STEP), valid)
            agreement = link(Links(*map(np.square, steps)))
            smooth(shares, Links(*map(np.multiply, links, agreement)), self.patch_strengths)
        return shares[inner], None if strange is None else strange[inner][..., 0]

    def _votes(
        self, maps: Maps, valid: np.ndarray, novelty: bool, context: Context
    ) -> tuple[np.ndarray, np.ndarray | None]:
        shares = np.zeros((*valid.shape, self.class_count), np.float32)
        strange = np.zeros((*valid.shape, 1), np.float32) if novelty else None
        chunks = _chunks(valid.shape)
        wanted = None if novelty else max(regression.rows.stop for regression in self.regressions)
        for done, chunk in enumerate(chunks):
            context.progress(done / len(chunks))
            if valid[chunk].any():
                features = self.feature_extractor.features_at(maps, chunk, wanted)
                found = votes(total_scores(self.regressions, features))
                shares[chunk] = found.T.reshape(shares[chunk].shape)
                if strange is not None:
                    nearest = self.novelty.distances(features).min(0)
                    strange[chunk] = nearest.reshape(strange[chunk].shape)
        return shares, strange

    def state(self) -> dict[str, np.ndarray]:
        """All that `predict_proba` needs, as plain numeric arrays."""
        arrays = _arrays(self.feature_extractor) | _arrays(self.novelty, "novelty_")
        for prefix, regression in zip(EXPERT_PREFIXES, self.regressions):
            arrays |= _arrays(regression, prefix)
        if self.feature_extractor.pan:
            arrays |= _arrays(self.feature_extractor.pan, "pan_")
        if self.feature_extractor.sharp:
            arrays |= _arrays(self.feature_extractor.sharp, SHARP_PREFIX)
        arrays["smoothing"] = np.array(self.smoothing, np.float32)
        arrays["vote_strengths"] = self.vote_strengths
        arrays["patch_strengths"] = self.patch_strengths
        arrays["calibration"] = np.array(self.calibration, np.float32)
        return arrays


def array_names(part: Any) -> list[str]:
    """The fields of one of the model's parts that are arrays."""
    return [field.name for field in fields(part) if field.name not in ("pan", "sharp")]


def _arrays(part: Any, prefix: str = "") -> dict[str, np.ndarray]:
    return {prefix + name: getattr(part, name) for name in array_names(part)}


def _chunks(shape: tuple[int, int]) -> list[tuple[slice, slice]]:
    """Larger in a large tile, since threads queue for the GIL after each call to numpy."""
    pixels = max(_LEAST_CHUNK, shape[0] * shape[1] // _MOST_CHUNKS)
    return [chunk.slices for chunk in whole(shape).split(max(1, pixels // shape[1]), pixels)]


def calibrate(shares: np.ndarray, power: float) -> np.ndarray:
    """Probabilities from (classes, ...) votes, in the same order of preference."""
    logs = np.log(np.maximum(shares, np.float32(1e-30), order="C"))
    found = np.exp(np.maximum(np.float32(power) * (logs - logs.max(0)), -60))
    return found / found.sum(0)
