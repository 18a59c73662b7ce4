"""A raster file as a clean `Scene`. Every algorithm reads its images through this."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np

from ...context import MEGABYTE, Context
from ...data.grid import Grid
from ...data.scene import Tile, survey
from ...data.window import Window
from ...errors import InputError
from .bands import describe_bands, marked_bad, parse_bands, read_wavelengths
from .mask import Masked, MaskLike, find_masked
from .nodata import Nodata, fill_gaps
from .raster import Raster, RasterLike

MOST_BANDS = 5000
_CHUNK_VALUES = 2**18  # cleaned at a time, so that each pass stays in the processor's cache
_SURVEY_VALUES = 2**22
_COLUMNS = 16  # of a sample that are gathered at a time
_CLIPPED = 1.0  # standard deviations between a nodata value and what the other bands suggest


class RasterScene:
    """The usable bands of a raster, scaled, with nodata found and small gaps filled."""

    def __init__(
        self, raster: Raster, bands: Sequence[int], sample: np.ndarray, masked: Masked
    ) -> None:
        """`sample` holds stored values, (pixels, bands), with NaN for missing ones."""
        self.raster = raster
        self.masked = masked
        self.grid = raster.grid
        self.shape = raster.grid.shape
        self.bands = list(bands)  # indices in the file, from 0
        self.band_count = len(bands)
        wavelengths = read_wavelengths(raster.info)[self.bands]
        self.wavelengths = wavelengths if np.isfinite(wavelengths).all() else None
        self._nodata = Nodata(raster, bands, sample)
        missing = np.isnan(sample)
        mean, spread = _moments(_rows(sample, ~self._nodata.filled(sample, missing)))
        self._stored = mean, np.where(spread > 0, spread, 1)
        self._scale = np.array([raster.info.bands[band].scale for band in bands], np.float32)
        self._offset = np.array([raster.info.bands[band].offset for band in bands], np.float32)
        self._scaled = bool((self._scale != 1).any() or self._offset.any())
        self.mean = mean * self._scale + self._offset  # per band, over a sample of pixels
        self.spread = spread * np.abs(self._scale)
        self.gap_share = float(missing.any(1).sum() / max(len(sample), 1))  # of pixels
        self._guesses = True

    def __enter__(self) -> RasterScene:
        return self

    def __exit__(self, *_: object) -> None:
        self.raster.close()

    @property
    def files(self) -> list[str]:
        """Those of the raster and of its mask, which no output may replace."""
        return self.raster.files + self.masked.files

    def without_guesses(self) -> RasterScene:
        """For broad bands, which do not follow from each other: a pixel that lacks one is nodata.

        It stays if its value was merely clipped, as a shadow's is to an orthophoto's nodata of 0.
        """
        strict = copy(self)
        strict._guesses = False
        return strict

    def read(self, window: Window) -> Tile:
        spectra = self.raster.read(window, self.bands)
        valid = self.masked.hide(self.raster.unmasked(window), window)
        pixels, flags = spectra.reshape(-1, self.band_count), valid.reshape(-1)
        step = max(1, _CHUNK_VALUES // self.band_count)
        for start in range(0, len(pixels), step):
            self._clean(pixels[start : start + step], flags[start : start + step])
        return Tile(window, spectra, valid)

    def _clean(self, values: np.ndarray, valid: np.ndarray) -> None:
        missing = self._nodata.missing(values)
        valid &= ~self._nodata.filled(values, missing)
        if missing is not None:
            lacking = np.count_nonzero(missing, axis=1)
            valid &= 2 * lacking <= self.band_count
            gaps = valid & (lacking > 0)
            if gaps.any():
                filled = fill_gaps(values[gaps], missing[gaps], *self._stored)
                if not self._guesses:
                    near = np.abs(filled - values[gaps]) <= _CLIPPED * self._stored[1]
                    valid[gaps] = near.all(1)
                values[gaps] = filled
        hidden = None if valid.all() else ~valid
        if hidden is not None:
            values[hidden] = 0
        if self._scaled:
            values *= self._scale
            values += self._offset
            if hidden is not None:
                values[hidden] = 0


def as_raster(source: RasterLike | Raster, context: Context, role: str = "cube") -> Raster:
    return source if isinstance(source, Raster) else Raster(source, context.check, role)


def open_scene(
    source: RasterLike | Raster,
    context: Context,
    bands: str | Iterable[int] | None = None,
    *,
    mask: MaskLike | None = None,
    keep_flagged: bool = False,
) -> RasterScene:
    """Open a raster with those of `bands` (numbered from 1) that carry information.

    Use the result in a `with` block. Pixels under `mask`, and those that a product flags as cloud,
    are not valid. The bands and pixels that are left out are logged.
    """
    raster = as_raster(source, context)
    try:
        return usable_scene(raster, bands, context, mask=mask, keep_flagged=keep_flagged)
    except BaseException:
        raster.close()
        raise


def scene_of_bands(
    raster: Raster,
    bands: Sequence[int],
    context: Context,
    *,
    mask: MaskLike | None = None,
    keep_flagged: bool = False,
    frames: Sequence[Grid] = (),
) -> RasterScene:
    """A scene with exactly those bands (from 0) in that order, useful or not."""
    raster.announce(context)
    _warn_of_large_blocks(raster, context)
    masked = find_masked(raster, context, mask, keep_flagged, frames)
    return RasterScene(raster, bands, _sample(raster, bands, masked, context), masked)


def usable_scene(
    raster: Raster,
    numbers: str | Iterable[int] | None,
    context: Context,
    *,
    mask: MaskLike | None = None,
    keep_flagged: bool = False,
    frames: Sequence[Grid] = (),
) -> RasterScene:
    """As `open_scene`, for a raster that is open. `frames` are those of `find_masked`."""
    raster.announce(context)
    _warn_of_large_blocks(raster, context)
    if raster.info.driver == "GTiff" and len(raster.info.subdatasets) > 1:
        context.warn(
            f"'{raster.name}' has {len(raster.info.subdatasets)} pages and only the first is "
            f"used. Name another as {raster.info.subdatasets[1]}, or stack them as bands."
        )
    chosen = parse_bands(numbers, len(raster.info.bands))
    if len(chosen) > MOST_BANDS:
        raise InputError(
            f"'{raster.name}' has {len(chosen)} bands and the limit is {MOST_BANDS}: choose fewer "
            "with BANDS."
        )
    masked = find_masked(raster, context, mask, keep_flagged, frames)
    chosen = [band for band in chosen if not raster.info.bands[band].alpha]
    bad = set(marked_bad(raster.info))
    dropped = {"marked as bad": [band for band in chosen if band in bad]}
    bands = [band for band in chosen if band not in bad]
    kept: list[int] = []
    if bands:
        values = _sample(raster, bands, masked, context)
        inside = ~Nodata(raster, bands, values).filled(values, np.isnan(values))
        seen: set[bytes] = set()
        for index, column in enumerate(_columns(_rows(values, inside))):
            reason = _flaw(column, seen)
            if reason:
                dropped.setdefault(reason, []).append(bands[index])
            else:
                kept.append(index)
    reasons = [f"{describe_bands(some)} ({reason})" for reason, some in dropped.items() if some]
    if not kept:
        raise InputError(
            f"'{raster.name}' has no usable band, with {'; '.join(reasons) or 'alpha'} left out: "
            "choose another raster or other bands."
        )
    if reasons:
        context.info(f"Bands of '{raster.name}' left out: {'; '.join(reasons)}.")
    if len(kept) < len(bands):
        values = values.take(kept, 1)
    return RasterScene(raster, [bands[index] for index in kept], values, masked)


def _rows(values: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """`values[chosen]`, with no copy if that is all of them."""
    return values if chosen.all() else values[chosen]


def _columns(values: np.ndarray) -> Iterator[np.ndarray]:
    for start in range(0, values.shape[1], _COLUMNS):
        yield from np.ascontiguousarray(values[:, start : start + _COLUMNS].T)


def _warn_of_large_blocks(raster: Raster, context: Context) -> None:
    """GDAL holds a whole block for each thread, however little of it is asked for."""
    info = raster.info
    size = info.block[0] * info.block[1] * len(info.bands) * info.dtype.itemsize
    if info.driver == "GTiff" and info.pixel_interleaved and 3 * size > context.memory:
        context.warn(
            f"'{raster.name}' is stored in blocks of {size / MEGABYTE:.0f} MB, which each thread "
            "holds on top of MEMORY: to avoid that, save it with INTERLEAVE=BAND or smaller blocks."
        )


def _flaw(column: np.ndarray, seen: set[bytes]) -> str:
    present = column[~np.isnan(column)]
    if len(present) == 0 or 2 * len(present) < len(column):
        return "nodata"
    if present.min() == present.max():
        return "constant"
    content = hashlib.sha256(column.data).digest()
    if content in seen:
        return "duplicate"
    seen.add(content)
    return ""


def _moments(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each band's mean and standard deviation, without its NaNs."""
    step = max(_CHUNK_VALUES // values.shape[1], 1)
    chunks = [values[start : start + step] for start in range(0, len(values), step)]
    counts, sums, squares = np.zeros((3, values.shape[1]))
    for chunk in chunks:
        missing = np.isnan(chunk)
        counts += len(chunk) - (missing.sum(0) if missing.any() else 0)
        sums += np.where(missing, np.float32(0), chunk).sum(0, np.float64)
    mean = sums / np.maximum(counts, 1)
    for chunk in chunks:
        deviations = chunk - mean
        deviations[np.isnan(chunk)] = 0
        squares += np.einsum("ij,ij->j", deviations, deviations)
    return mean, np.sqrt(squares / np.maximum(counts, 1))


@dataclass(frozen=True)
class _Stored:
    """Stored values with NaN for missing ones, before it is known which bands are usable."""

    raster: Raster
    bands: Sequence[int]
    nodata: Nodata
    masked: Masked
    context: Context
    wavelengths = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.raster.grid.shape

    @property
    def band_count(self) -> int:
        return len(self.bands)

    def read(self, window: Window) -> Tile:
        self.context.check()
        spectra = self.raster.read(window, self.bands)
        values = spectra.reshape(-1, self.band_count)
        missing = self.nodata.missing(values)
        empty = self.nodata.filled(values, missing)
        if missing is not None:
            values[missing] = np.nan
            empty |= missing.all(1)
        valid = self.raster.unmasked(window) & ~empty.reshape(window.shape)
        return Tile(window, spectra, self.masked.hide(valid, window))


def _sample(raster: Raster, bands: Sequence[int], masked: Masked, context: Context) -> np.ndarray:
    """Pixels with data from all over the raster, (pixels, bands)."""
    stored = _Stored(raster, bands, Nodata(raster, bands), masked, context)
    tiles = survey(stored, min(_SURVEY_VALUES // len(bands), 2**18))
    if not tiles and masked.share:
        fix = "use a smaller mask" if masked.name else "turn KEEP_FLAGGED on"
        raise InputError(
            f"Every pixel of '{raster.name}' is masked or nodata: {fix}, or choose another raster."
        )
    if not tiles:
        raise InputError(
            f"'{raster.name}' holds only nodata: check its nodata value, or choose another raster."
        )
    values = np.concatenate([tile.spectra[tile.valid] for tile in tiles])
    del tiles
    # A constant band can have values where all others have none. Those pixels say nothing.
    present = np.count_nonzero(~np.isnan(values), axis=1)
    return _rows(values, 2 * present > present.max())
