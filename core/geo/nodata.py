"""Find missing values in stored pixels, and fill the gaps in single bands."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..window import Window
from .raster import Raster

_HUGE = np.float32(1e30)  # beyond this a value is a fill, declared or not
_FILLS = (0, -9999, -32768, 65535)
_FEW_BANDS = 4


class Nodata:
    """Which stored values of some bands of a raster are not data."""

    def __init__(self, raster: Raster, bands: Sequence[int]) -> None:
        declared = [raster.nodata_ranges(band) for band in bands]
        # (range, low or high, band); NaN pads, since nothing compares true with it.
        self._ranges = np.full((max(map(len, declared)), 2, len(bands)), np.nan, np.float32)
        for band, ranges in enumerate(declared):
            for index, limits in enumerate(ranges):
                self._ranges[index, :, band] = np.clip(limits, -2 * _HUGE, 2 * _HUGE)
        self._floats = raster.info.dtype.kind == "f"
        self._fills = _FILLS if len(bands) > _FEW_BANDS else _corner_fills(raster, bands)

    def missing(self, values: np.ndarray) -> np.ndarray | None:
        """A mask like `values` (pixels, bands), or None if it is plain that none is missing."""
        if not self._floats and len(self._ranges) == 0:
            return None
        least, most = values.min(), values.max()
        ordinary = least > -_HUGE and most < _HUGE
        ranges = [
            r for r in self._ranges if not ordinary or ((r[0] <= most) & (r[1] >= least)).any()
        ]
        if ordinary and not ranges:
            return None
        missing = np.zeros(values.shape, bool) if ordinary else ~(np.abs(values) < _HUGE)
        for low, high in ranges:
            missing |= (values >= low) & (values <= high)
        return missing

    def filled(self, values: np.ndarray) -> np.ndarray:
        """The pixels that hold one common fill value in every band, as undeclared borders do."""
        filled = np.isin(values[:, 0], self._fills)
        suspects = values[filled]
        filled[filled] = (suspects == suspects[:, :1]).all(1)
        return filled


def _corner_fills(raster: Raster, bands: Sequence[int]) -> tuple[int, ...]:
    """With few bands, black can be real. It counts as a fill only if it reaches a corner."""
    height, width = raster.info.shape
    corners = [
        raster.read(Window(row, col, 1, 1), bands)
        for row in (0, height - 1)
        for col in (0, width - 1)
    ]
    return tuple(fill for fill in _FILLS if any((corner == fill).all() for corner in corners))


def fill_gaps(
    values: np.ndarray, missing: np.ndarray, mean: np.ndarray, spread: np.ndarray
) -> np.ndarray:
    """`values` (pixels, bands) with each missing one interpolated from the nearest bands.

    Standard scores are interpolated, not values, so a band keeps its own level.
    """
    count = values.shape[1]
    index = np.arange(count, dtype=np.int16)
    before = np.maximum.accumulate(np.where(missing, np.int16(-1), index), axis=1)
    after = np.minimum.accumulate(np.where(missing, np.int16(count), index)[:, ::-1], axis=1)
    pixels, bands = np.nonzero(missing)
    low, high = before[pixels, bands], after[:, ::-1][pixels, bands]
    low, high = np.where(low < 0, high, low), np.where(high == count, low, high)
    share = (bands - low) / np.maximum(high - low, 1)
    below, above = ((values[pixels, near] - mean[near]) / spread[near] for near in (low, high))
    values[pixels, bands] = mean[bands] + spread[bands] * (below + share * (above - below))
    return values
