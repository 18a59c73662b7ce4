"""Small segments of like pixels, grown from seeds all over a scene."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..context import Context
from ..data.samples import Samples
from ..data.scene import Scene, survey_windows
from ..data.window import Window, whole
from ..filters.components import Components
from ..filters.projection import Projected

SEGMENT_PIXELS = 25
_SEEDS = 4000
_READ_SIDE = 96
_BATCH = 256
_REACH = 4  # a segment stays this near its seed
_DOWN, _RIGHT = np.mgrid[-_REACH : _REACH + 1, -_REACH : _REACH + 1].reshape(2, -1)
_SEED = len(_DOWN) // 2
_CORE = np.maximum(abs(_DOWN), abs(_RIGHT)) <= 1
_ADJACENT = abs(_DOWN[:, None] - _DOWN) + abs(_RIGHT[:, None] - _RIGHT) == 1
_COMPACTNESS = 1 + (_DOWN**2 + _RIGHT**2) / 8
# A pixel stays out if it is this many times further (squared) from the seed's typical spectrum
# than the seed's neighbours are, unless that is a trifle beside the scene's variance.
_UNLIKE, _TRIFLE = 4.0, 0.05


class Candidates(NamedTuple):
    """4-connected segments, which may overlap."""

    rows: np.ndarray  # (segments, SEGMENT_PIXELS), the seed first; a smaller segment repeats it
    cols: np.ndarray
    features: np.ndarray  # (segments, components): their means

    @property
    def members(self) -> np.ndarray:
        """False where `rows` and `cols` only repeat the seed."""
        repeats = (self.rows == self.rows[:, :1]) & (self.cols == self.cols[:, :1])
        return ~repeats | (np.arange(SEGMENT_PIXELS) == 0)

    def take(self, chosen: np.ndarray) -> Candidates:
        return Candidates(*(values[chosen] for values in self))


def find_candidates(
    scene: Scene, space: Components, training: Samples, context: Context
) -> Candidates:
    """A few thousand segments of valid pixels, clear of the training pixels."""
    rng = np.random.default_rng(context.seed)
    filled = np.mean([scene.read(w).valid.mean() for w in survey_windows(scene.shape, 32_768)])
    share = _SEEDS / (scene.shape[0] * scene.shape[1] * max(float(filled), 0.01))
    nowhere = np.empty((0, SEGMENT_PIXELS), np.int64)
    parts = [Candidates(nowhere, nowhere, np.empty((0, space.axes.shape[1]), np.float32))]
    windows = whole(scene.shape).split(_READ_SIDE, _READ_SIDE)
    for done, window in enumerate(windows, 1):
        seeded = rng.random(window.shape) < share
        if seeded.any():
            parts += _grow_in(scene, space, training, window, seeded)
        context.progress(done / len(windows))
    found = Candidates(*(np.concatenate(values) for values in zip(*parts)))
    return found.take(np.sort(rng.permutation(len(found.rows))[: 2 * _SEEDS]))


def _grow_in(
    scene: Scene, space: Components, training: Samples, window: Window, seeded: np.ndarray
) -> list[Candidates]:
    outer = window.grow(_REACH, scene.shape)
    tile, taken, inner = (
        Projected(scene, space).read(outer),
        training.inside(outer),
        window.within(outer),
    )
    free = tile.valid.copy()
    free[taken.rows, taken.cols] = False
    seeds = np.argwhere(seeded & free[inner.slices]) + inner[:2]
    image = np.where(free[..., None], tile.spectra, np.float32(np.nan))
    image = np.pad(image, [(_REACH, _REACH)] * 2 + [(0, 0)], constant_values=np.nan)
    parts = []
    for start in range(0, len(seeds), _BATCH):
        batch = seeds[start : start + _BATCH]
        rows, cols = batch[:, :1] + _DOWN, batch[:, 1:] + _RIGHT
        values = image[rows + _REACH, cols + _REACH]
        picked = np.arange(len(batch))[:, None], _flood(values, _TRIFLE * space.variances.sum())
        parts.append(
            Candidates(rows[picked] + outer.row, cols[picked] + outer.col, values[picked].mean(1))
        )
    return parts


def _flood(values: np.ndarray, trifle: float) -> np.ndarray:
    """Grow all segments at once, each by the best pixel on its rim.

    `values` is (seeds, pixels around a seed, components), NaN where a pixel may not be used.
    """
    typical = np.nanmedian(values[:, _CORE], 1, keepdims=True)
    unlike = ((values - typical) ** 2).sum(-1)
    limit = np.maximum(_UNLIKE * np.nanmedian(unlike[:, _CORE], 1, keepdims=True), trifle)
    # A seed that is itself the odd one out stays alone.
    allowed = (unlike <= limit) & (unlike[:, [_SEED]] <= limit)
    cost = np.where(allowed, (unlike + 1e-3 * trifle) * _COMPACTNESS, np.inf)
    members = np.full((len(values), SEGMENT_PIXELS), _SEED)
    rim = np.zeros(cost.shape, bool)
    for step in range(1, SEGMENT_PIXELS):
        cost[np.arange(len(values)), members[:, step - 1]] = np.inf
        rim |= _ADJACENT[members[:, step - 1]]
        offered = np.where(rim, cost, np.inf)
        members[:, step] = np.where(np.isfinite(offered.min(1)), offered.argmin(1), _SEED)
    return members
