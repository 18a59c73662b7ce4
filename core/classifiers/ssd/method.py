"""Set-to-set distance (SSD) of Jiang, Chen, Song and Cai (2016).

A pixel and its similar neighbours form a set, which takes the class whose hull lies nearest.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...context import Context
from ...data.samples import Samples, read_spectra
from ...data.scene import Scene, Tile, bounded_survey
from ...data.window import Window, whole
from ...errors import InputError
from ..base import TileCost
from ..hulls import ROUNDING, Hull, bounding_axes, check_ridge, probabilities, ridge_unit
from .bounds import Bounds, Subspace, bound_values
from .distances import hull_distances, working_values
from .neighbour_sets import Patch

LARGEST_WINDOW = 15

_PER_CLASS = 1000
_TILE_SIDE = 192
_READ_SIDE = 64
_PATCH_VALUES = 2**21
_CLOSE = 1.5  # a ratio of bounds; it changes only how the work is split into two rounds

Sets = tuple[Patch, np.ndarray, np.ndarray]  # with the neighbours and members of some pixels


@dataclass(frozen=True)
class SsdMethod:
    """`window` and `similarity` are the paper's L and c. The other two are not in the paper."""

    window: int = 7
    similarity: float = 1.1
    ridge: float = 0.03  # in units of a band's noise variance
    average_training: bool = True  # each training pixel becomes the mean of its neighbour set

    def __post_init__(self) -> None:
        if self.window not in range(1, LARGEST_WINDOW + 1, 2):
            raise InputError(
                f"The window is {self.window} pixels across: choose an odd number from 1 to "
                f"{LARGEST_WINDOW}."
            )
        if not 0 < self.similarity < math.inf:
            raise InputError(f"The similarity is {self.similarity:g}: choose a number above 0.")
        check_ridge(self.ridge)

    @property
    def reach(self) -> int:
        return int(self.window) // 2

    def fit(self, scene: Scene, samples: Samples, context: Context) -> SsdModel:
        tiles = bounded_survey(scene, context)
        unit, axes = ridge_unit(tiles, self.ridge), bounding_axes(tiles)
        del tiles
        per_class = context.room(scene.band_count * samples.class_count, _PER_CLASS, share=1 / 4)
        samples = samples.thin(max(per_class, 2), context.seed)
        read = self._set_means if self.average_training else read_spectra
        spectra = read(scene, samples, context.step(0, 0.8))
        spectra /= unit
        present, hulls = np.unique(samples.labels), []
        for label in present:
            context.check()
            hulls.append(Hull.of(spectra[samples.labels == label]))
        subspace = Subspace(hulls, axes)
        return SsdModel(self, unit, tuple(hulls), present, samples.class_count, subspace)

    def _set_means(self, scene: Scene, samples: Samples, context: Context) -> np.ndarray:
        means = np.empty((len(samples), scene.band_count), np.float32)
        # A cluster's spectra are held twice: as they were read, and padded.
        pixels = context.room(2 * scene.band_count, _READ_SIDE**2, share=1 / 4)
        clusters = samples.clusters(max(math.isqrt(pixels), 1))
        for done, (window, chosen) in enumerate(clusters):
            context.progress(done / len(clusters))
            tile = scene.read(window.grow(self.reach, scene.shape))
            patch = Patch.cut(tile.spectra, tile.valid, window.within(tile.window), self.reach)
            rows, cols = samples.rows[chosen] - window.row, samples.cols[chosen] - window.col
            neighbours = patch.neighbours(rows, cols)
            means[chosen] = patch.means(neighbours, patch.members(neighbours, self.similarity))
        return means


@dataclass(frozen=True)
class SsdModel:
    method: SsdMethod
    unit: float
    hulls: tuple[Hull, ...]
    labels: np.ndarray  # of the hulls; a class with no training pixel has none
    class_count: int
    subspace: Subspace  # for bounds on the distances; any gives the same map

    @property
    def tile_cost(self) -> TileCost:
        bands, side = len(self.hulls[0].mean), self._patch_side
        fixed = working_values(side, self.method.reach, bands, len(self.hulls))
        fixed = max(fixed, bound_values(side, self.method.reach, bands))
        fixed += 10 * side**2 * self.class_count
        values = bands + 2 * self.class_count + 0.5
        return TileCost(self.method.reach, pixel_values=values, side=_TILE_SIDE, fixed_values=fixed)

    def predict_proba(self, tile: Tile, anchors: Samples, context: Context) -> np.ndarray:
        return self.predict_proba_where(tile, tile.valid, context)

    def predict_proba_where(self, tile: Tile, wanted: np.ndarray, context: Context) -> np.ndarray:
        """The probabilities of the valid pixels `wanted`, and 0 elsewhere."""
        shares = np.zeros((*tile.valid.shape, self.class_count), np.float32)
        for rows, cols, sets in self._sets(tile, wanted, whole(wanted.shape), context):
            distances = hull_distances(*sets, self.hulls, context.check)
            shares[rows[:, None], cols[:, None], self.labels] = probabilities(distances)
        return shares

    def predict_labels(
        self, tile: Tile, part: Window, anchors: Samples, context: Context
    ) -> np.ndarray:
        labels = np.zeros(tile.valid.shape, np.intp)
        for rows, cols, sets in self._sets(tile, tile.valid, part, context):
            labels[rows, cols] = self.labels[self._nearest(sets, context)]
        return labels[part.slices]

    def _nearest(self, sets: Sets, context: Context) -> np.ndarray:
        """Distances are worked out only where bounds leave more than one hull in question."""
        with np.errstate(over="ignore", invalid="ignore"):  # such a bound rules nothing out
            bounds = Bounds(*sets, self.subspace)
            lower = bounds.lower().astype(np.float64)
            upper, leaders = np.full(lower.shape, np.inf), lower.argmin(1)
            upper[np.arange(len(lower)), leaders] = np.fmin(bounds.upper(leaders), np.inf)
        del bounds
        # First the close rivals, and a leader with loose bounds. That mostly settles the others.
        early = (lower <= _CLOSE * lower.min(1, keepdims=True)) & (upper > _CLOSE * lower)
        for due in early, ~early:
            possible = np.minimum(lower, upper) <= ROUNDING * (upper.min(1, keepdims=True) + 1)
            wanted = due & possible & (possible.sum(1, keepdims=True) > 1)
            distances = hull_distances(*sets, self.hulls, context.check, wanted)
            lower[wanted] = upper[wanted] = distances[wanted]
        return upper.argmin(1)

    def _sets(
        self, tile: Tile, wanted: np.ndarray, part: Window, context: Context
    ) -> Iterator[tuple[np.ndarray, np.ndarray, Sets]]:
        """Patch by patch: rows and columns of the pixels `wanted` in `part`, and their sets."""
        sides = (math.ceil(n / math.ceil(n / self._patch_side)) for n in part.shape)
        windows = part.split(*sides)
        for done, window in enumerate(windows):
            context.progress(done / len(windows))
            rows, cols = np.nonzero(wanted[window.slices])
            if len(rows):
                patch = Patch.cut(tile.spectra, tile.valid, window, self.method.reach)
                patch.spectra[...] /= self.unit
                neighbours = patch.neighbours(rows, cols)
                members = patch.members(neighbours, self.method.similarity)
                yield rows + window.row, cols + window.col, (patch, neighbours, members)

    @property
    def _patch_side(self) -> int:
        """As many pixels at a time as keep their spectra and sets to a few million values."""
        for_bands = math.isqrt(_PATCH_VALUES // len(self.hulls[0].mean)) - 2 * self.method.reach
        return max(min(64, 448 // int(self.method.window), for_bands), 4)
