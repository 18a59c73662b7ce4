"""The memory budget: how MEMORY is divided, and how large a tile may then be.

Methods count values, not bytes: they state a `TileCost`, and ask `Context.room` what fits.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..classifiers.base import TileCost
from ..context import MEGABYTE, VALUE_BYTES
from ..data.window import Window, whole
from ..errors import InputError

_LIBRARIES = 64 * MEGABYTE  # scipy and the like, once imported
_ARRAY_SHARE = 0.7  # the rest is GDAL's cache and buffers, and what the allocator holds on to
_CACHE_SHARE = 0.06
_THREAD = 48 * MEGABYTE  # its own GDAL dataset and heap
_AMPLE_TILE = 384 * MEGABYTE  # beyond this, memory does more good as room for another thread
_SMALLEST_SIDE = 16


class Budget(NamedTuple):
    """The parts of a run's memory, in bytes."""

    arrays: int
    cache: int  # GDAL's
    per_thread: int  # what each thread after the second takes out of `arrays`


def divide_memory(megabytes: float) -> Budget:
    size = int(megabytes * MEGABYTE)
    arrays = int(max(size * _ARRAY_SHARE - _LIBRARIES, size / 2))
    return Budget(arrays, int(size * _CACHE_SHARE), _THREAD)


def _megabytes_for(arrays: int) -> int:
    """The least MEMORY of which `divide_memory` gives so many bytes to arrays."""
    return int(min((arrays + _LIBRARIES) / _ARRAY_SHARE, 2 * arrays) // MEGABYTE) + 1


def spare_memory(free: int, megabytes: float, threads: int) -> int:
    """Bytes for further threads, when `megabytes` is no limit: up to half of what is `free`."""
    wanted = max(threads - 2, 0) * (divide_memory(megabytes).arrays // 2 + _THREAD)
    return min(wanted, max(int((free / 2 - megabytes * MEGABYTE) * _ARRAY_SHARE), 0))


def plan_tiles(shape: tuple[int, int], tile_cost: TileCost, memory: int) -> list[Window]:
    """Windows that cover the scene. They do not depend on the thread count, so neither do maps."""
    height, width = shape
    if tile_cost.side is None and tile_bytes(whole(shape), shape, tile_cost) <= memory:
        return [whole(shape)]
    per_pixel, fixed = _in_bytes(tile_cost)
    # Half the memory each lets two threads work; one tile at a time is the last resort.
    for share in (memory // 2, memory):
        side = math.isqrt(max(share - fixed, 0) // per_pixel) - 2 * tile_cost.margin
        if side >= max(_SMALLEST_SIDE, tile_cost.margin):
            break
    if side < _SMALLEST_SIDE:
        if tile_bytes(whole(shape), shape, tile_cost) <= memory:
            return [whole(shape)]
        least = tile_bytes(Window(0, 0, _SMALLEST_SIDE, _SMALLEST_SIDE), shape, tile_cost)
        raise InputError(
            f"Not even one tile of this raster fits in MEMORY: set it to {_megabytes_for(least)} "
            "or more, or use fewer bands."
        )
    if tile_cost.side is not None:
        ample = math.isqrt(_AMPLE_TILE // per_pixel) - 2 * tile_cost.margin
        side = min(side, tile_cost.side, max(ample, 6 * tile_cost.margin, _SMALLEST_SIDE))
    return whole(shape).split(_even(height, side), _even(width, side))


def tile_bytes(window: Window, shape: tuple[int, int], tile_cost: TileCost) -> int:
    """Peak memory for predicting a window of that size, wherever it lies."""
    height = min(window.height + 2 * tile_cost.margin, shape[0])
    width = min(window.width + 2 * tile_cost.margin, shape[1])
    per_pixel, fixed = _in_bytes(tile_cost)
    return height * width * per_pixel + fixed


def _in_bytes(tile_cost: TileCost) -> tuple[int, int]:
    return (
        math.ceil(VALUE_BYTES * tile_cost.pixel_values),
        math.ceil(VALUE_BYTES * tile_cost.fixed_values),
    )


def _even(length: int, side: int) -> int:
    """A tile length, at most `side`, that cuts `length` evenly along the output's blocks."""
    if length <= side:
        return length
    block = 64 if side >= 256 else _SMALLEST_SIDE
    blocks = math.ceil(length / block)
    return block * math.ceil(blocks / math.ceil(blocks / max(side // block, 1)))
