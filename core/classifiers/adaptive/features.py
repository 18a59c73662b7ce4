"""What the default method knows of a pixel: its components, lightly and strongly smoothed."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...context import Context
from ...data.pair import Pair, PairTile, check_band_count
from ...data.scene import Scene, Tile
from ...data.window import Window
from ...filters.clamp import clamp
from ...filters.components import Components
from ...filters.projection import Projected, ProjectedTile, reading_values
from ...filters.smoothing import Links, contrasts, link, reach, smooth
from .pan import LARGEST, PAN_FEATURES, Sharpener

_MOST_MARGIN = 128
_DARKEST = np.float32(0.1)  # brightness, in standard deviations of the first component
_SMALL_ARRAYS = 14  # values per pixel: links, and the smoother's factors
_PAIR_ARRAYS = 30  # values per pixel: positions in the HS, and the weights that interpolate it


class Maps(NamedTuple):
    """A tile's smoothed channels, (rows, cols, channels) each."""

    fine: np.ndarray  # with a PAN, its brightness follows the channels
    broad: np.ndarray  # the same channels, then the roughness of some
    links: Links
    of_pan: tuple[np.ndarray, ...] = ()  # its texture, its detail, and its own fine and broad

    def inside(self, window: Window) -> Maps:
        fine, broad, *of_pan = (part[window.slices] for part in (*self[:2], *self.of_pan))
        return Maps(fine, broad, self.links.inside(window), tuple(of_pan))


@dataclass(frozen=True)
class FeatureExtractor:
    """Turns a tile into features, starting from channels that are linear in the spectra."""

    mean: np.ndarray  # (bands,)
    axes: np.ndarray  # (bands, channels)
    edge_weights: np.ndarray  # (channels,) what a step in each channel adds to an edge
    rough_channels: np.ndarray  # indices of the channels whose roughness is a feature
    colour_channels: np.ndarray  # indices of the channels that are also divided by brightness
    colour_scale: np.ndarray  # these two turn them into principal components counted from black
    colour_offset: np.ndarray
    ratio_offset: np.ndarray  # counts all channels from black; empty in a model of format 1
    fine_strengths: np.ndarray
    broad_strengths: np.ndarray
    pan: Sharpener | None = None
    sharp: FeatureExtractor | None = None  # of the PAN on its own; None in a model of format 1

    @property
    def channel_count(self) -> int:
        return self.axes.shape[1]

    @property
    def feature_count(self) -> int:
        return self._first_sharp + (self.sharp.feature_count if self.sharp else 0)

    @property
    def pan_rows(self) -> np.ndarray:
        """The features that are the PAN's brightness and texture, then each band's detail."""
        return np.arange(self._first_ratio + len(self.ratio_rows), self._first_sharp)

    @property
    def sharp_rows(self) -> np.ndarray:
        """The features that the PAN would have on its own."""
        return np.arange(self._first_sharp, self.feature_count)

    @property
    def _first_sharp(self) -> int:
        start = self._first_ratio + len(self.ratio_rows)
        if self.pan is None:
            return start
        return start + PAN_FEATURES + (self.pan.band_count if self.sharp else 0)

    @property
    def ratio_rows(self) -> np.ndarray:
        """The features that are the fine channels over brightness, and then its logarithm."""
        count = len(self.ratio_offset)
        return self._first_ratio + np.arange(count + 1 if count else 0)

    @property
    def _first_ratio(self) -> int:
        return 2 * (self.channel_count + len(self.colour_channels)) + len(self.rough_channels)

    @property
    def margin(self) -> int:
        """How far a pixel's features look, in pixels of the map."""
        own = reach(self.fine_strengths, self.broad_strengths)
        if self.pan:
            own = max(own * float(self.pan.ratio), self.pan.reach)
        if self.sharp:
            own = max(own, self.sharp.margin)
        return min(int(own) + 1, _MOST_MARGIN)

    def pixel_values(self, class_count: int = 0, working: float = 0) -> float:
        """The values held per pixel for a tile, its maps and its scores, with `working` more."""
        fine, broad = self.channel_count, self.channel_count + len(self.rough_channels)
        smoothing = fine + max(reading_values(len(self.mean)), 2 * broad) + _SMALL_ARRAYS
        scoring = working + max(fine + broad + PAN_FEATURES + class_count, 2 * class_count)
        if not self.pan:
            return max(smoothing, scoring + _SMALL_ARRAYS)
        # A rotated window covers up to twice as many HS pixels.
        under = 2 / float(self.pan.ratio) ** 2
        if not self.sharp:
            return under * smoothing + scoring + _PAIR_ARRAYS + _SMALL_ARRAYS
        own = 2 * (self.sharp.channel_count + self.pan.band_count) + len(self.sharp.rough_channels)
        upsampling = (1 + under) * (fine + broad + PAN_FEATURES)
        peak = max(under * smoothing, under * fine + max(upsampling, scoring))
        return peak + own + _PAIR_ARRAYS + _SMALL_ARRAYS

    def projected(self, scene: Scene | Pair, context: Context) -> Any:
        """With channels in place of the HS's bands. Each of its tiles serves one call of `maps`."""
        if isinstance(scene, Pair):
            return replace(scene, hs=self.projected(scene.hs, context))
        return Projected(scene, self._components, context.check)

    @property
    def _components(self) -> Components:
        return Components(self.mean, self.axes, np.ones(self.channel_count))

    def channels(self, tile: Tile) -> np.ndarray:
        """(rows, cols, channels) before any smoothing."""
        projected = isinstance(tile, ProjectedTile)
        values = tile.spectra if projected else self._components.project(tile.spectra)
        return clamp(values, -LARGEST, LARGEST)

    def maps(self, tile: Tile | PairTile, context: Context, *, with_detail: bool = True) -> Maps:
        """With a PAN, the HS is smoothed at its own resolution, where its edges are steps.

        No expert looks at the PAN's detail, so a prediction can leave it blank.
        """
        if isinstance(tile, Tile):
            return self._smoothed(tile, context)
        if self.pan is None:
            raise ValueError("This model was trained without a PAN.")
        own: tuple[np.ndarray, ...] = ()
        if self.sharp:
            check_band_count(self.pan.band_count, tile.sharp.shape[-1])
            own = self.sharp.maps(Tile(tile.window, tile.sharp, tile.valid), context)[:2]
        coarse = self._smoothed(tile.hs, context)
        fine, texture, detail, links = self.pan.sharpen(coarse.fine, tile, with_detail)
        context.check()
        return Maps(fine, tile.upsample(coarse.broad), links, (texture, detail, *own))

    def features_at(self, maps: Maps, index: Any, wanted: int | None = None) -> np.ndarray:
        """(features, pixels) at an index of rows and columns: at least the first `wanted`."""
        parts = (part[index] for part in (maps.fine, maps.broad, *maps.of_pan))
        if wanted is not None and wanted <= self._first_ratio:
            return self.features(*parts, brief=True)[:wanted]
        return self.features(*parts)

    def features(
        self, fine: np.ndarray, broad: np.ndarray, *of_pan: np.ndarray, brief: bool = False
    ) -> np.ndarray:
        """(features, pixels) from (..., channels) of the maps.

        In order: fine channels, broad channels, roughness, fine colour, broad colour, ratios, the
        PAN's brightness, texture and detail, and all those of the PAN on its own. If `brief`, the
        ratios are left unset.
        """
        count, colours = self.channel_count, len(self.colour_channels)
        fine, broad = np.moveaxis(fine, -1, 0), np.moveaxis(broad, -1, 0)
        features = np.empty((self.feature_count, *fine.shape[1:]), np.float32)
        start = count + len(broad)
        features[:count] = fine[:count]
        features[count:start] = broad
        if self.pan:
            row, (texture, detail, *own) = self.pan_rows[0], of_pan
            features[row] = fine[count]
            features[row + 1 : row + PAN_FEATURES] = np.moveaxis(texture, -1, 0)
        if self.sharp:
            features[row + PAN_FEATURES : self._first_sharp] = np.moveaxis(detail, -1, 0)
            features[self._first_sharp :] = self.sharp.features(*own).reshape(-1, *fine.shape[1:])
        features = features.reshape(len(features), -1)
        roughness = features[2 * count : start]
        np.sqrt(np.abs(roughness, out=roughness), out=roughness)
        for first, row in ((count, start + colours), (0, start)):
            colour = features[row : row + colours]
            np.multiply(features[first + self.colour_channels], self.colour_scale[:, None], colour)
            colour += self.colour_offset[:, None]
            brightness = np.sqrt(np.einsum("ij,ij->j", colour, colour) + np.float32(1e-12))
            colour /= brightness
        if len(self.ratio_offset) and not brief:
            ratios = features[self._first_ratio :][: count + 1]
            np.maximum(brightness, _DARKEST, out=brightness)
            np.add(features[:count], self.ratio_offset[:, None], ratios[:-1])
            ratios[:-1] /= brightness
            np.log(brightness, out=ratios[-1])
        return features

    def _smoothed(self, tile: Tile, context: Context) -> Maps:
        fine, count = self.channels(tile), self.channel_count
        context.check()
        links = link(contrasts(fine, self.edge_weights, tile.valid))
        broad = np.empty((*tile.valid.shape, count + len(self.rough_channels)), np.float32)
        scratch = np.empty(broad.size, np.float32)
        broad[..., :count] = fine
        smooth(fine, links, self.fine_strengths, scratch)
        # Roughness is what the fine smoothing takes away.
        for start in range(0, len(fine), 8):
            rows = slice(start, start + 8)
            lost = (broad[rows, :, :count] - fine[rows]).take(self.rough_channels, -1)
            np.abs(lost, out=broad[rows, :, count:])
        context.check()
        smooth(broad, links, self.broad_strengths, scratch)
        return Maps(fine, broad, links)
