"""How many superpixels a scene needs: one for each continuous edge (Lu et al. 2016, III-A)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..context import Context
from ..data.scene import Scene, Tile
from ..data.window import Window, whole
from ..filters.components import Components
from ..filters.neighbours import neighbour_differences
from ..filters.projection import Projected
from ..optional import require

_WHOLE_PIXELS = 2**19  # a larger scene is judged from blocks that hold this many in all
_BLOCK = 256
_PIXEL_VALUES = 62.5
_READ_VALUES = 2**24
# The paper gives neither the detector's settings nor the fusion's h. With the usual settings its
# two scenes have a quarter to a half of the edges that it reports; these come closer.
_SIGMA = 0.7
_STRONG_QUANTILE = 0.5
_WEAK_SHARE = 0.8
_FUSION_WIDTH = 3  # h, in units of the median band's noise


def count_edges(scene: Scene, tiles: Sequence[Tile], context: Context) -> tuple[int, int]:
    """The continuous edges in the fused image, and the valid pixels among which they were found.

    `tiles` are the scene's `survey`.
    """
    canny = require("skimage.feature").canny
    weights = fusion_weights(tiles)
    windows = _blocks(scene.shape, tiles, context.room(_PIXEL_VALUES, _WHOLE_PIXELS))
    blocks = [_fuse(scene, window, weights, context) for window in windows]
    slopes = np.concatenate([_slope(fused, valid)[valid] for fused, valid in blocks])
    strong = float(np.quantile(slopes, _STRONG_QUANTILE))
    edges = 0
    for fused, valid in blocks:
        context.check()
        if strong > 0 and min(valid.shape) > 2:
            found = canny(fused / strong, _SIGMA, _WEAK_SHARE, 1.0, mask=valid)
            edges += ndimage.label(found, np.ones((3, 3)))[1]
    return edges, len(slopes)


def fusion_weights(tiles: Sequence[Tile]) -> np.ndarray:
    """Each band's share in the fused image: exp(-noise^2 / h^2), scaled to sum to 1."""
    steps = np.concatenate(
        [
            np.abs(part[::4])
            for tile in tiles
            for part in neighbour_differences(tile.spectra, tile.valid)
        ]
    )
    # The factor that turns a median absolute deviation into a standard deviation cancels out.
    noise = np.median(steps, axis=0) if len(steps) else np.zeros(steps.shape[1])
    weights = np.exp(-np.square(noise / _FUSION_WIDTH / (np.median(noise) or noise.max() or 1.0)))
    return (weights / weights.sum()).astype(np.float32)


def _blocks(shape: tuple[int, int], tiles: Sequence[Tile], pixels: int) -> list[Window]:
    if shape[0] * shape[1] <= pixels:
        return [whole(shape)]
    cells = sorted({(tile.window.row // _BLOCK, tile.window.col // _BLOCK) for tile in tiles})
    chosen = np.random.default_rng(0).permutation(len(cells))[: max(pixels // _BLOCK**2, 1)]
    return [
        Window(cells[i][0] * _BLOCK, cells[i][1] * _BLOCK, _BLOCK, _BLOCK).grow(0, shape)
        for i in chosen
    ]


def _fuse(
    scene: Scene, window: Window, weights: np.ndarray, context: Context
) -> tuple[np.ndarray, np.ndarray]:
    fusion = Components(np.zeros_like(weights), weights[:, None], np.ones(1))
    fused = Projected(scene, fusion, context.check, context.room(1, _READ_VALUES, share=1 / 4))
    tile = fused.read(window)
    return tile.spectra[..., 0].astype(np.float64), tile.valid


def _slope(fused: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """The gradient's magnitude as the detector sees it, which smooths over valid pixels only."""
    cover = ndimage.gaussian_filter(valid.astype(float), _SIGMA, mode="constant")
    smooth = ndimage.gaussian_filter(fused, _SIGMA, mode="constant") / np.maximum(cover, 1e-12)
    return np.hypot(ndimage.sobel(smooth, 0), ndimage.sobel(smooth, 1))
