"""Set up the default method's features from a survey of the scene, without any labels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np
from scipy import linalg

from ...context import Context
from ...data.pair import Pair
from ...data.scene import Scene, Tile, survey
from ...filters.binning import Binned, unbin
from ...filters.components import Moments, moments, principal_axes
from ...filters.matmul import matmul
from ...filters.neighbours import neighbour_differences
from ...filters.smoothing import Links, contrasts
from ..shared import once
from .features import FeatureExtractor
from .gains import fit_gains, pan_worth
from .pan import PAN_FEATURES, Sharpener

_COUNTS = 20, 10  # noise-whitened components, and principal ones
_PAN_COUNTS = 8, 6  # of a PAN on its own; the sharpened HS has the rest of what it shows
_EDGE_COUNTS = 12, 8  # leading components of either kind that define edges
_ROUGH_COUNT = 4  # leading components of either kind whose roughness is the texture
_SIGNAL_LAG = 16  # pixels; differences at this distance count as signal
_NOISE_SHRINKAGE = 0.04  # of each band's noise, added as if it were independent
_EDGE_SHARPNESS = 2.0  # neighbours with the median contrast are tied by exp(-this)
_FINE = (0.75,)  # the smoother's strength in each round
_BROAD = (800.0, 200.0)
_BLACK_BELOW = 0.7  # standard deviations under a band's darkest values
_PAN_EDGE = 0.5  # the PAN's weight in an edge, where a leading component has 1
_PAN_FINE = (6.0,)
_PAN_TEXTURE = (80.0, 20.0)
_PAN_BROAD = 3500.0  # the most strength of the broad smoothing, counted in PAN pixels
_SURVEY_PIXELS = 49_152
_PLACES = 1500
_TINY = 1e-30


class Block(NamedTuple):
    """Features that are weighed together."""

    name: str
    rows: np.ndarray
    prior: float  # its share of a distance, before the training pixels are heard
    broad: bool = False
    colour: bool = False


class Survey(NamedTuple):
    """What a look at the scene has settled."""

    feature_extractor: FeatureExtractor
    blocks: list[Block]
    to_bands: np.ndarray  # axes in which channels lie as far apart as standardised bands do
    places: np.ndarray  # (pixels, 2) rows and columns of some of the map's pixels
    spatial: bool
    sharp: Survey | None = None  # of a PAN on its own
    pan_worth: float = 0.0  # how much of what the two rasters show a PAN shows alone, 0 to 1


def design(scene: Scene | Pair, context: Context, *, spatial: bool = True) -> Survey:
    """With `spatial` off, a pixel's features are its own alone."""
    return once(
        context, lambda: (design, id(scene), spatial), lambda: _design(scene, context, spatial)
    )


def _design(
    scene: Scene | Pair, context: Context, spatial: bool, counts: tuple[int, int] = _COUNTS
) -> Survey:
    hs = scene.hs if isinstance(scene, Pair) else scene
    spectral = Binned(hs)
    pixels = max(context.room(3 * spectral.band_count, _SURVEY_PIXELS), 2048)
    tiles = survey(spectral, pixels)
    context.check()
    statistics = moments(tiles)
    context.check()
    quiet = _quiet_axes(statistics, _variogram(tiles, _SIGNAL_LAG), counts[0])
    principal = principal_axes(statistics, counts[1])
    context.check()
    # Halfway to whitening: weak components count for more, and noise does not take over.
    spread = np.sqrt(np.maximum(principal.variances, _TINY))
    scale = np.sqrt(spread * spread.sum())
    axes = np.hstack([quiet, principal.axes / scale])
    above_black = statistics.mean - _black(tiles, statistics)
    first, second = np.split(np.arange(axes.shape[1]), [quiet.shape[1]])
    edge_weights = np.zeros(axes.shape[1], np.float32)
    edge_weights[first[: _EDGE_COUNTS[0]]] = edge_weights[second[: _EDGE_COUNTS[1]]] = 1
    extractor = FeatureExtractor(
        mean=principal.mean,
        axes=axes.astype(np.float32),
        edge_weights=edge_weights,
        rough_channels=np.concatenate([first[:_ROUGH_COUNT], second[:_ROUGH_COUNT]]),
        colour_channels=second,
        colour_scale=(scale / spread[0]).astype(np.float32),
        colour_offset=(above_black @ principal.axes / spread[0]).astype(np.float32),
        ratio_offset=(above_black @ axes).astype(np.float32),
        fine_strengths=np.array(_FINE if spatial else (), np.float32),
        broad_strengths=np.array(_BROAD if spatial else (), np.float32),
    )
    scale = _edge_scale([contrasts(extractor.channels(t), edge_weights, t.valid) for t in tiles])
    extractor = replace(
        extractor,
        mean=unbin(extractor.mean, hs.band_count),
        axes=unbin(extractor.axes, hs.band_count),
        edge_weights=edge_weights * scale,
    )
    sharp, worth = None, 0.0
    if isinstance(scene, Pair):
        del tiles
        context.check()
        pair = extractor.projected(scene, context)
        tiles = survey(pair, int(pixels // 2 * min(scene.ratio, 1) ** 2))
        sharp = _design(scene.pan, context, spatial, _PAN_COUNTS)
        extractor = _with_pan(extractor, pair, tiles, spatial, context)
        extractor = replace(extractor, sharp=sharp.feature_extractor)
        worth = pan_worth(extractor, cast(Sharpener, extractor.pan), cast(Any, tiles))
    blocks = [block for block in _blocks(extractor, first, second) if spatial or not block.broad]
    if sharp:
        blocks += [_of_the_pan(block, extractor.sharp_rows, worth) for block in sharp.blocks]
    places = np.concatenate([np.argwhere(tile.valid) + tile.window[:2] for tile in tiles])
    places = places[np.random.default_rng(0).permutation(len(places))[:_PLACES]]
    return Survey(extractor, blocks, _to_bands(statistics, axes), places, spatial, sharp, worth)


def _of_the_pan(block: Block, rows: np.ndarray, worth: float) -> Block:
    """A block of the PAN's own features, among those of the sharpened HS."""
    name, prior = f"PAN {block.name}", max(worth, 0.1) ** 2 * block.prior
    return block._replace(name=name, rows=rows[block.rows], prior=prior)


def _to_bands(statistics: Moments, axes: np.ndarray) -> np.ndarray:
    """Regress the standardised bands on the channels, and keep as many axes as channels."""
    shared = axes.T @ statistics.covariance
    spread = np.sqrt(np.maximum(np.diag(statistics.covariance), _TINY))
    # The two kinds of components overlap, so without a ridge the system is singular.
    slopes = linalg.solve(shared @ axes + 1e-5 * np.eye(axes.shape[1]), shared / spread)
    turn, lengths, _ = linalg.svd(slopes, full_matrices=False)
    return turn * lengths


def _variogram(tiles: Sequence[Tile], lag: int) -> np.ndarray:
    """Half the covariance of differences between pixels `lag` apart."""
    scatter, count = np.zeros((tiles[0].spectra.shape[-1],) * 2), 0
    for tile in tiles:
        for differences in neighbour_differences(tile.spectra, tile.valid, lag):
            steps = differences.astype(np.float64)
            scatter += matmul(steps.T, steps)
            count += len(steps)
    return scatter / max(2 * count, 1)


def _quiet_axes(statistics: Moments, signal: np.ndarray, count: int) -> np.ndarray:
    """Axes with the most `signal` for their noise, (bands, components), of unit variance in all.

    This is the MNF transform with two changes. Signal is variation within a survey tile, so haze
    and mosaic seams rank low. Noise is shrunk to its diagonal, so that mixes of bands that merely
    look free of noise, after resampling or atmospheric correction, are not blown up.
    """
    spread = np.sqrt(np.diag(statistics.covariance))
    spread[spread == 0] = 1
    total, noise, signal = (
        matrix / np.outer(spread, spread)
        for matrix in (statistics.covariance, statistics.noise, signal)
    )
    noise = noise + np.diag(_NOISE_SHRINKAGE * np.diag(noise) + 1e-6)
    ratios, axes = linalg.eigh(signal + 1e-4 * total, noise)
    ratios, axes = ratios[::-1][:count], axes[:, ::-1][:, :count]
    kept = max(1, int((ratios > 1e-6 * ratios[0]).sum()))
    ratios, axes = np.maximum(ratios[:kept], _TINY), axes[:, :kept]
    variances = np.maximum(np.einsum("ij,ij->j", axes, total @ axes), _TINY)
    local = np.minimum(ratios / variances, 1)
    return axes * np.sqrt(local / (local @ variances)) / spread[:, None]


def _black(tiles: Sequence[Tile], statistics: Moments) -> np.ndarray:
    """A spectrum darker than the scene. It stands in for zero, so offsets change nothing."""
    spectra = np.concatenate([tile.spectra[tile.valid][::7] for tile in tiles])
    spread = np.sqrt(np.diag(statistics.covariance))
    return np.percentile(spectra, 0.5, axis=0) - _BLACK_BELOW * spread


def _with_pan(
    extractor: FeatureExtractor, pair: Pair, tiles: Sequence[Any], spatial: bool, context: Context
) -> FeatureExtractor:
    """Learn how to share out the PAN's detail, and measure edges on its grid."""
    values = np.concatenate([tile.sharp[tile.valid] for tile in tiles]).astype(np.float64)
    edge_weights = np.append(extractor.edge_weights > 0, _PAN_EDGE).astype(np.float32)
    ratio, spread = pair.ratio, values.std(0)
    pan = Sharpener(
        ratio=np.array(ratio, np.float32),
        levels=np.array([values.mean(0), np.where(spread > 0, spread, 1)], np.float32),
        blur=np.zeros((), np.float32),
        gains=np.zeros((len(spread), len(edge_weights)), np.float32),
        edge_weights=edge_weights,
        fine_strengths=np.array(_PAN_FINE if spatial else (), np.float32),
        texture_strengths=np.array(_PAN_TEXTURE if spatial else (), np.float32),
    )
    blur, gains = fit_gains(pair, extractor, pan, tiles, context)
    pan = replace(pan, blur=np.array(blur, np.float32), gains=gains.astype(np.float32))
    coarse = [(extractor.channels(tile.hs), tile) for tile in tiles]
    scale = _edge_scale([contrasts(pan.inject(c, t)[0], edge_weights, t.valid) for c, t in coarse])
    shorter = np.float32(min(_PAN_BROAD / ratio**2 / sum(_BROAD), 1))
    return replace(
        extractor,
        broad_strengths=extractor.broad_strengths * shorter,
        pan=replace(pan, edge_weights=edge_weights * scale),
    )


def _edge_scale(distances: Sequence[Links]) -> np.float32:
    """The factor that measures edges against the scene's usual contrast between neighbours."""
    found = np.concatenate([part[np.isfinite(part)] for links in distances for part in links])
    # The median alone would be 0 in a raster that was enlarged, or drawn.
    usual = max(np.median(found), 0.5 * found.mean(), 1e-3) if len(found) else 1.0
    return np.float32(_EDGE_SHARPNESS / usual)


def _blocks(extractor: FeatureExtractor, quiet: np.ndarray, principal: np.ndarray) -> list[Block]:
    """Priors lean to the pixel's own spectrum: trusting it wrongly costs the least."""
    count = extractor.channel_count
    roughness = 2 * count + np.arange(len(extractor.rough_channels))
    colour = roughness[-1] + 1 + np.arange(len(principal))
    blocks = [
        Block("spectrum", quiet, 1.0),
        Block("spectrum", principal, 1.0),
        Block("spectrum", colour, 0.7, colour=True),
        Block("surroundings", count + quiet, 0.2, broad=True),
        Block("surroundings", colour + len(colour), 0.08, broad=True, colour=True),
        Block("texture", roughness, 0.08, broad=True),
    ]
    if extractor.pan:
        own, texture = np.split(extractor.pan_rows[:PAN_FEATURES], [1])
        blocks += [Block("PAN spectrum", own, 0.1), Block("PAN texture", texture, 0.2, broad=True)]
    return blocks
