"""Set-to-set distance-based spectral-spatial classification (SD-SSC).

Lu, Li, Fang, Bruzzone and Benediktsson (2016), doi:10.1109/TGRS.2016.2596260. Each entropy-rate
superpixel is a set, which takes the class whose hull lies nearest.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from operator import methodcaller

import numpy as np

from ...context import Context
from ...data.samples import Samples, read_spectra
from ...data.scene import Scene, Tile, bounded_survey, survey_windows
from ...data.window import Window
from ...errors import InputError
from ...filters.components import Components
from ...segmentation import entropy_rate
from ...segmentation.edge_count import count_edges
from ...segmentation.guide import CHANNELS, guide_components
from ..base import TileCost
from ..hulls import BOUND_AXES, bounding_axes, check_ridge, probabilities, ridge_unit
from ..shared import once
from .subsets import CHUNK_VALUES, Subsets, TrainingSets, pair_values

LARGEST_SUBSET = 200

_PER_CLASS = 600
_AUTOMATIC_AREA = 16, 1024  # pixels per superpixel
_LARGEST_MARGIN = 64
_BATCH = 32  # superpixels handed to a thread at a time
_BATCH_MEMBERS = 2**15  # of all their subsets; it limits a batch where classes are many


@dataclass(frozen=True)
class SdsscMethod:
    """`superpixels` and `subset` are the paper's K and N. The ridge is not in the paper."""

    superpixels: int = 0  # in the whole scene; 0: as many as it has continuous edges
    subset: int = 30
    ridge: float = 0.03  # in units of a band's noise variance

    def __post_init__(self) -> None:
        if not self.superpixels >= 0:
            raise InputError(
                f"The number of superpixels is {self.superpixels}: choose 1 or more, or 0 to have "
                "it estimated."
            )
        if self.subset not in range(1, LARGEST_SUBSET + 1):
            raise InputError(
                f"The subset size is {self.subset}: choose a whole number from 1 to "
                f"{LARGEST_SUBSET}."
            )
        check_ridge(self.ridge)

    def fit(self, scene: Scene, samples: Samples, context: Context) -> SdsscModel:
        guide, axes, unit, area = once(
            context, lambda: (self, id(scene)), lambda: self._survey(scene, context)
        )
        context.info(f"Superpixels hold {area:.0f} pixels on average.")
        context.progress(0.7)
        per_class = context.room(scene.band_count * samples.class_count, _PER_CLASS, share=1 / 8)
        samples = samples.thin(max(per_class, 2), context.seed)
        samples = samples.take(np.argsort(samples.labels, kind="stable"))
        sets = TrainingSets(read_spectra(scene, samples, context) / unit, samples.labels)
        return SdsscModel(guide, axes, area, unit, sets, int(self.subset), samples.class_count)

    def _survey(
        self, scene: Scene, context: Context
    ) -> tuple[Components, np.ndarray, float, float]:
        """The superpixels' guide, the bounds' axes, the spectra's unit, and a superpixel's area."""
        tiles = bounded_survey(scene, context)
        guide, unit = guide_components(tiles), ridge_unit(tiles, self.ridge)
        context.progress(0.3)
        if self.superpixels:
            area = max(_valid_pixels(scene, tiles, context) / self.superpixels, 1.0)
        else:
            edges, pixels = count_edges(scene, tiles, context)
            area = float(np.clip(pixels / edges if edges else 0, *_AUTOMATIC_AREA))
        return guide, bounding_axes(tiles), unit, area


@dataclass(frozen=True)
class SdsscModel:
    guide: Components
    axes: np.ndarray  # along which distances are bounded
    area: float  # pixels per superpixel
    unit: float
    sets: TrainingSets
    subset: int
    class_count: int

    @property
    def tile_cost(self) -> TileCost:
        bands = self.sets.spectra.shape[1]
        margin = min(math.ceil(2 * math.sqrt(self.area)), _LARGEST_MARGIN)
        # First the superpixels are cut; then one of them, which may fill the tile, is compared.
        comparing = bands + max(3 * self.class_count, BOUND_AXES) + 10
        working = max(entropy_rate.PIXEL_VALUES + CHANNELS, comparing)
        fixed = 3 * CHUNK_VALUES + pair_values(2 * self.subset, bands)
        return TileCost(margin, pixel_values=bands + 0.25 + working, fixed_values=fixed)

    def predict_proba(self, tile: Tile, anchors: Samples, context: Context) -> np.ndarray:
        return self.predict_proba_where(tile, tile.valid, context)

    def predict_proba_where(self, tile: Tile, wanted: np.ndarray, context: Context) -> np.ndarray:
        """The probabilities of the superpixels that hold a valid pixel `wanted`; 0 elsewhere."""
        segments = self._segment(tile, context)
        # The last row is for nodata, whose segment is -1.
        shares = np.zeros((segments.max() + 2, self.class_count), np.float32)
        for batch, found in self._compare(tile, segments, wanted, Subsets.distances, context):
            shares[batch[:, None], self.sets.labels] = probabilities(found)
        return shares[segments]

    def predict_labels(
        self, tile: Tile, part: Window, anchors: Samples, context: Context
    ) -> np.ndarray:
        segments, wanted = self._segment(tile, context), np.zeros_like(tile.valid)
        wanted[part.slices] = tile.valid[part.slices]
        labels, nearest = np.zeros(segments.max() + 2, np.intp), methodcaller("nearest", self.axes)
        for batch, found in self._compare(tile, segments, wanted, nearest, context):
            labels[batch] = self.sets.labels[found]
        return labels[segments[part.slices]]

    def _segment(self, tile: Tile, context: Context) -> np.ndarray:
        count = max(1, round(int(tile.valid.sum()) / self.area))
        return entropy_rate.entropy_rate_superpixels(
            self.guide.project(tile.spectra), tile.valid, count, context.step(0, 0.5)
        )

    def _compare(
        self,
        tile: Tile,
        segments: np.ndarray,
        wanted: np.ndarray,
        measure: Callable[[Subsets], np.ndarray],
        context: Context,
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Batches of the superpixels that hold a pixel `wanted`, each with its `measure`."""
        chosen = np.flatnonzero(np.bincount(segments[wanted]))
        order = np.argsort(segments, axis=None, kind="stable")
        ends = np.cumsum(np.bincount(segments.ravel() + 1))
        size = max(min(_BATCH, _BATCH_MEMBERS // (self.class_count * self.subset)), 1)

        def compare(first: int) -> tuple[np.ndarray, np.ndarray]:
            batch = chosen[first : first + size]
            pixels = [order[ends[segment] : ends[segment + 1]] for segment in batch]
            spectra = tile.spectra[np.divmod(np.concatenate(pixels), segments.shape[1])]
            spectra /= self.unit
            sizes = [len(own) for own in pixels]
            return batch, measure(Subsets(self.sets, spectra, sizes, self.subset, context.check))

        # A lone tile gets all the threads. They may use the memory that it leaves free.
        tile_cost = self.tile_cost
        comparing = context.step(0.5, 1).holding(tile.valid.size * tile_cost.pixel_values)
        batches = range(0, len(chosen), size)
        return comparing.map(compare, batches, item_values=tile_cost.fixed_values)


def _valid_pixels(scene: Scene, tiles: list[Tile], context: Context) -> float:
    """Exact for a small scene, and estimated from a sample of a large one."""
    found = searched = 0
    for window in survey_windows(scene.shape, 2**19):
        context.check()
        found += int(scene.read(window).valid.sum())
        searched += window.height * window.width
    known = sum(int(tile.valid.sum()) for tile in tiles)
    return max(found / searched * scene.shape[0] * scene.shape[1], known)
