"""Labelled pixels."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..context import Context
from .scene import Scene
from .window import Window

_READ_SIDE = 128


@dataclass(frozen=True)
class Samples:
    """Labelled pixels, each at most once, in row order. There may be millions.

    A class may have no pixel, as happens in a fold of a cross-validation.
    """

    rows: np.ndarray
    cols: np.ndarray
    labels: np.ndarray  # 0 to class_count - 1
    groups: np.ndarray  # the polygon or point that each pixel came from
    class_count: int

    def __len__(self) -> int:
        return len(self.labels)

    def take(self, chosen: np.ndarray) -> Samples:
        """The samples picked by a mask or by indices."""
        return Samples(
            self.rows[chosen],
            self.cols[chosen],
            self.labels[chosen],
            self.groups[chosen],
            self.class_count,
        )

    def inside(self, window: Window) -> Samples:
        """The samples in `window`, counted from its corner."""
        rows, cols = self.rows - window.row, self.cols - window.col
        chosen = (rows >= 0) & (rows < window.height) & (cols >= 0) & (cols < window.width)
        return replace(self, rows=rows, cols=cols).take(chosen)

    def thin(self, per_class: int, seed: int) -> Samples:
        """At most `per_class` pixels of each class, shared evenly among its polygons."""
        if np.bincount(self.labels, minlength=1).max() <= per_class:
            return self
        shuffled = np.random.default_rng(seed).permutation(len(self))
        by_turn = shuffled[np.argsort(_rank_within(self.groups[shuffled]), kind="stable")]
        return self.take(np.sort(by_turn[_rank_within(self.labels[by_turn]) < per_class]))

    def clusters(self, side: int) -> list[tuple[Window, np.ndarray]]:
        """Tight windows, at most `side` across, around the samples, with the indices in each."""
        if len(self) == 0:
            return []
        across = int(self.cols.max()) // side + 1
        cells = (self.rows // side).astype(np.int64) * across + self.cols // side
        order = np.argsort(cells, kind="stable")
        found = []
        for members in np.split(order, np.flatnonzero(np.diff(cells[order])) + 1):
            rows, cols = self.rows[members], self.cols[members]
            size = int(np.ptp(rows)) + 1, int(np.ptp(cols)) + 1
            found.append((Window(int(rows.min()), int(cols.min()), *size), members))
        return found


def read_spectra(scene: Scene, samples: Samples, context: Context) -> np.ndarray:
    """The samples' spectra, (samples, bands) float32. Thin large sets first."""
    return read_pixels(scene, samples, context, most_side=_READ_SIDE)[0]


def read_pixels(
    scene: Scene, pixels: Samples, context: Context, *, most_side: int = 64
) -> tuple[np.ndarray, np.ndarray]:
    """Their spectra, and which are valid, from windows at most `most_side` across."""
    spectra = np.empty((len(pixels), scene.band_count), np.float32)
    valid = np.empty(len(pixels), bool)
    side = math.isqrt(max(context.room(scene.band_count, most_side**2, share=1 / 4), 1))
    for window, members in pixels.clusters(side):
        context.check()
        tile = scene.read(window)
        at = pixels.rows[members] - window.row, pixels.cols[members] - window.col
        spectra[members], valid[members] = tile.spectra[at], tile.valid[at]
        del tile  # before the next is read
    return spectra, valid


def _rank_within(keys: np.ndarray) -> np.ndarray:
    """For each entry, how many earlier entries have the same key."""
    order = np.argsort(keys, kind="stable")
    ordered = keys[order]
    ranks = np.empty(len(keys), np.int64)
    ranks[order] = np.arange(len(keys)) - np.searchsorted(ordered, ordered)
    return ranks
