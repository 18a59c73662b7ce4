"""Large rasters for the speed and memory benchmarks, made by mirroring one labelled scene."""

from __future__ import annotations

from pathlib import Path

import checkout  # noqa: F401
import numpy as np
from osgeo import gdal, ogr
from protocols import split
from scipy import ndimage
from spectralspatial.core.io.rasters.raster import Raster
from spectralspatial.core.io.writing import outlines, write_features

LARGE = (2440, 1700)
MANY_BANDS_WINDOW = 110, 270, 144  # left, top and side
TILED = ("TILED=YES",)
STRIPED = ("COMPRESS=DEFLATE", "PREDICTOR=2", "ZLEVEL=1")

gdal.UseExceptions()


def mirror(
    source: Path, path: Path, shape: tuple[int, int], layout: tuple[str, ...] = TILED
) -> Path:
    """`source` reflected to `shape`, with its first pixel where it was."""
    if path.exists():
        return path
    small = gdal.Open(str(source))
    values, band = small.ReadAsArray(), small.GetRasterBand(1)
    values = values.reshape(-1, *values.shape[-2:])
    rows, cols = (
        np.pad(np.arange(have), (0, max(want - have, 0)), "symmetric")[:want]
        for have, want in zip(values.shape[1:], shape)
    )
    partial = path.with_suffix(".part")
    large = gdal.GetDriverByName("GTiff").Create(
        str(partial), *shape[::-1], len(values), band.DataType, [*layout, "BIGTIFF=IF_SAFER"]
    )
    large.SetGeoTransform(small.GetGeoTransform())
    large.SetProjection(small.GetProjection())
    for index in range(1, len(values) + 1):
        wavelength = small.GetRasterBand(index).GetMetadataItem("wavelength")
        large.GetRasterBand(index).SetMetadata({"wavelength": wavelength} if wavelength else {})
    step = large.GetRasterBand(1).GetBlockSize()[1]
    for top in range(0, shape[0], step):
        strip = values[:, rows[top : top + step]][:, :, cols]
        large.WriteArray(strip if len(strip) > 1 else strip[0], 0, top)
        large.FlushCache()
    del large
    return partial.replace(path)


def many_bands(source: Path, path: Path, count: int, layout: tuple[str, ...] = ()) -> Path:
    """The middle of `source`, interpolated to `count` noisy bands. A path in .bil gives ENVI."""
    if path.exists():
        return path
    small, (left, top, side) = gdal.Open(str(source)), MANY_BANDS_WINDOW
    values = small.ReadAsArray(left, top, side, side).astype(np.float32)
    places, rng = np.linspace(0, len(values) - 1.001, count), np.random.default_rng(0)
    memory = gdal.GetDriverByName("MEM").Create("", side, side, count, gdal.GDT_UInt16)
    x, x_step, _, y, _, y_step = small.GetGeoTransform()
    memory.SetGeoTransform((x + left * x_step, x_step, 0, y + top * y_step, 0, y_step))
    memory.SetProjection(small.GetProjection())
    for band, (index, share) in enumerate(zip(places.astype(int), places % 1), 1):
        plane = (1 - share) * values[index] + share * values[index + 1]
        noise = 30 * rng.random(plane.shape, np.float32)
        memory.GetRasterBand(band).WriteArray((plane + noise).astype(np.uint16))
    driver = gdal.GetDriverByName("ENVI" if path.suffix == ".bil" else "GTiff")
    driver.CreateCopy(str(path), memory, options=layout).FlushCache()
    return path


def many_bands_reference(reference: Path, path: Path) -> Path:
    left, top, side = MANY_BANDS_WINDOW
    gdal.Translate(str(path), str(reference), srcWin=[left, top, side, side]).FlushCache()
    return path


def repeat(source: Path, path: Path, down: int, across: int) -> Path:
    """A VRT that lays out copies of `source`."""
    copies = []
    dataset = gdal.Open(str(source))
    x, x_step, _, y, _, y_step = dataset.GetGeoTransform()
    for row, col in np.ndindex(down, across):
        copies.append(str(path.with_name(f"{path.stem}-{row}-{col}.tif")))
        Path(copies[-1]).unlink(missing_ok=True)
        Path(copies[-1]).symlink_to(source.resolve())
        left, top = x + col * dataset.RasterXSize * x_step, y + row * dataset.RasterYSize * y_step
        Path(copies[-1] + ".aux.xml").write_text(
            f"<PAMDataset><GeoTransform>{left}, {x_step}, 0, {top}, 0, {y_step}</GeoTransform>"
            "</PAMDataset>"
        )
    gdal.BuildVRT(str(path), copies).FlushCache()
    return path


def sharper_pan(source: Path, path: Path) -> Path:
    """The mean of the first 65 bands at twice the resolution, two HS pixels off."""
    if path.exists():
        return path
    hs = gdal.Open(str(source))
    width, height, bands = hs.RasterXSize, hs.RasterYSize, range(1, 66)
    rows = [
        hs.ReadAsArray(0, top, width, min(40, height - top), band_list=bands).mean(0)
        for top in range(0, height, 40)
    ]
    values = np.vstack(rows).repeat(2, 0).repeat(2, 1)
    driver = gdal.GetDriverByName("GTiff")
    pan = driver.Create(str(path), *values.shape[::-1], 1, gdal.GDT_UInt16, TILED)
    x, x_step, _, y, _, y_step = hs.GetGeoTransform()
    pan.SetGeoTransform((x + 2 * x_step, x_step / 2, 0, y, 0, y_step / 2))
    pan.SetProjection(hs.GetProjection())
    pan.WriteArray(values)
    del pan
    return path


def patch_polygons(reference: Path, path: Path) -> Path:
    """The `patches` protocol's training, as polygons with the field "code"."""
    codes = gdal.Open(str(reference)).ReadAsArray()
    training, _ = split(codes, "patches", 0)
    chosen = np.zeros(codes.shape, bool)
    chosen[training.rows, training.cols] = True
    return _polygons(codes, chosen, reference, path)


def field_polygons(reference: Path, path: Path) -> Path:
    """Every labelled pixel, as polygons with the field "code"."""
    codes = gdal.Open(str(reference)).ReadAsArray()
    return _polygons(codes, codes > 0, reference, path)


def scattered_polygons(reference: Path, path: Path, count: int = 285) -> Path:
    """That many 5 x 5 patches of each class, anywhere, with the field "code"."""
    codes = gdal.Open(str(reference)).ReadAsArray()
    rng = np.random.default_rng(0)
    centres = np.zeros(codes.shape, bool)
    for code in np.unique(codes[codes > 0]):
        centres.flat[rng.choice(np.flatnonzero(codes == code), count)] = True
    return _polygons(codes, ndimage.maximum_filter(centres, 5) & (codes > 0), reference, path)


def area(polygons: Path) -> float:
    """In square map units."""
    source = ogr.Open(str(polygons))
    return sum(feature.GetGeometryRef().GetArea() for feature in source.GetLayer())


def _polygons(codes: np.ndarray, chosen: np.ndarray, reference: Path, path: Path) -> Path:
    path.unlink(missing_ok=True)
    with Raster(reference) as raster:
        shapes, values = zip(*outlines(codes, chosen, raster.grid))
        write_features(path, "Polygon", shapes, {"code": values}, raster.grid.crs)
    return path
