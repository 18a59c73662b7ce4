"""Write a product's cube, PAN and cloud mask."""

from __future__ import annotations

import math
import os
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...context import Context
from ...data.window import Window, whole
from ...io.backends.backend import Band
from ...io.output import RASTER, Outputs, PathLike
from ...io.rasters.raster import Raster, RasterLike, RasterSource
from ...io.true_colour import write_true_colour_style
from ...io.writing import CubeTiff, GeoTiff
from .planes import Planes

Size = tuple[int, int]

_MASK_ROWS = 256
_SMALLEST_BLOCK, _LARGEST_BLOCK = 16, 256
_TILE_BYTES = 32 * 2**20  # larger tiles are no quicker
_READING_BYTES = 64 * 2**20


@dataclass(frozen=True)
class OpenedProduct:
    """What was written. A PAN that the product lacks is None."""

    output: Path
    output_pan: Path | None
    output_mask: Path | None
    wavelengths: tuple[float, ...]  # nanometres for each band, NaN where not known


def convert_product(
    product: RasterLike,
    output: PathLike,
    context: Context,
    *,
    output_pan: PathLike | None = None,
    output_mask: PathLike | None = None,
    keep_flagged: bool = False,
    axes: str = "",
    name: str = "",
) -> OpenedProduct:
    source = product if isinstance(product, RasterSource) else RasterSource(os.fspath(product))
    options = "".join(f"|{key}={text}" for key, text in (("axes", axes), ("name", name)) if text)
    source = replace(source, path=source.path + options)
    with ExitStack() as stack:
        raster = stack.enter_context(
            Raster(source, context.check, "product", context.step(0, 0.2).progress)
        )
        raster.announce(context, always=True)
        if axes and raster.grid.placed:
            context.warn(f"AXES is not used, since '{raster.name}' says what its axes are.")
        if output_pan and not raster.has_pan:
            context.warn(f"'{raster.name}' has no panchromatic image, so none is written.")
            output_pan = None
        pan = None
        if output_pan:
            pan = stack.enter_context(
                Raster(replace(source, path=raster.path), context.check, "pan")
            )
        outputs = stack.enter_context(Outputs(raster.files + (pan.files if pan else [])))
        cube_path = outputs.claim(output, RASTER)
        pan_path, mask_path = (outputs.optional(p, RASTER) for p in (output_pan, output_mask))
        start, end = context.relay.fraction, 0.85 if pan else 1
        _survey_flags(raster, mask_path, keep_flagged, context.step(start, start + 0.03))
        planes = Planes(raster, keep_flagged, context)
        _write(planes, cube_path, context.step(start + 0.03, end))
        if pan and pan_path:
            _write(Planes(pan, keep_flagged, context), pan_path, context.step(end, 1))
        context.check()
    pan_file, mask_file = (Path(path) if path else None for path in (output_pan, output_mask))
    return OpenedProduct(Path(output), pan_file, mask_file, tuple(planes.wavelengths.tolist()))


def _write(planes: Planes, path: Path, context: Context) -> None:
    grid = planes.raster.grid
    pixel_bytes = len(planes.bands) * planes.bytes_per_value
    pixels = min(context.memory // 8, _TILE_BYTES) // pixel_bytes
    product = planes.raster.product
    block, size = _plan(grid.shape, pixels, is_swath=bool(product and product.layout.lookup))
    windows = whole(grid.shape).split(*size)
    item_bytes = 2 * math.prod(size) * pixel_bytes + _READING_BYTES
    with CubeTiff(path, grid, planes.described(), block) as file:
        for number, values in enumerate(context.map(planes.read, windows, item_bytes=item_bytes)):
            file.write(windows[number], values)
    write_true_colour_style(path, planes.wavelengths, planes.sample)


def _plan(shape: Size, pixels: int, *, is_swath: bool) -> tuple[Size, Size]:
    """The file's blocks, and windows of whole blocks with about so many pixels.

    Whole rows are the quickest to read, but those of a map cut across all of a slanted swath.
    """
    height = width = _LARGEST_BLOCK
    while width > _SMALLEST_BLOCK and width >= 2 * shape[1]:
        width //= 2
    while height > _SMALLEST_BLOCK and (
        height * (height if is_swath else shape[1]) > pixels or height >= 2 * shape[0]
    ):
        height //= 2
    width = min(width, height) if is_swath else width
    while width > _SMALLEST_BLOCK and height * width > pixels:
        width //= 2
    return (height, width), (height, max(pixels // (height * width), 1) * width)


def _survey_flags(raster: Raster, path: Path | None, keep: bool, context: Context) -> None:
    """Log the share that is flagged, and write the mask if it is wanted."""
    shape = raster.grid.shape
    has_flags = raster.flagged(Window(0, 0, 1, 1)) is not None
    if not has_flags and path is None:
        return
    windows, count = whole(shape).split(_MASK_ROWS, shape[1]), 0
    with ExitStack() as stack:
        band = Band("Cloud or shadow")
        file = path and stack.enter_context(
            GeoTiff(path, raster.grid, [band], np.uint8, context, windows)
        )
        for done, window in enumerate(windows, 1):
            flagged = raster.flagged(window)
            flagged = np.zeros(window.shape, bool) if flagged is None else flagged
            count += int(flagged.sum())
            if file:
                file.write(window, flagged)
            context.progress(done / len(windows))
    if has_flags:
        context.info(
            f"The product flags {count:,} pixels ({count / math.prod(shape):.1%}) as cloud or "
            f"shadow. They are {'kept' if keep else 'nodata; KEEP_FLAGGED keeps them'}."
        )
    else:
        context.warn(f"'{raster.name}' has no cloud flags that can be read, so the mask is all 0.")
