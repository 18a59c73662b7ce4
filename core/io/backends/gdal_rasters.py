"""Read and write rasters with GDAL's bindings."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from osgeo import gdal, gdal_array

from ...data.grid import Grid
from ...data.window import Window
from ..text import mend
from .backend import Band, RasterInfo
from .gdal_calls import checked, open_dataset, pairs, read_options, spatial_reference, wkt_of

_CHUNK_VALUES = 2**19


class _Reader:
    def __init__(self, path: str) -> None:
        self._dataset = open_dataset(path, gdal.OF_RASTER)
        with checked() as failures:
            self.info = _describe(self._dataset)
            failures.clear()  # damaged optional metadata is no reason to refuse the pixels

    def read(self, window: Window, bands: Sequence[int], dtype: Any) -> np.ndarray:
        if self.info.dtype == np.int8 and not hasattr(gdal, "GDT_Int8"):
            values = np.empty((*window.shape, len(bands)), np.uint8)
            return self._read(window, bands, values).view(np.int8).astype(dtype)
        if gdal_array.NumericTypeCodeToGDALTypeCode(np.dtype(dtype)) is None:  # int64, before 3.5
            return self.read(window, bands, np.float64).astype(dtype)
        values = np.empty((*window.shape, len(bands)), dtype)
        # A VRT can compute values that its stated type cannot hold, such as fractions or -9999.
        if self.info.driver != "GTiff" or self.info.dtype.itemsize >= values.itemsize:
            return self._read(window, bands, values)
        # GDAL converts pixel by pixel, several times slower than numpy. The stored values go into
        # the end of the result's own memory, so widening them from the front overtakes none.
        flat = values.reshape(-1)
        stored = flat.view(self.info.dtype)[-flat.size :]
        self._read(window, bands, stored.reshape(values.shape))
        for start in range(0, flat.size, _CHUNK_VALUES):
            target, source = (part[start : start + _CHUNK_VALUES] for part in (flat, stored))
            target[...] = source.copy() if np.may_share_memory(target, source) else source
        return values

    def _read(self, window: Window, bands: Sequence[int], values: np.ndarray) -> np.ndarray:
        target = values.transpose(2, 0, 1)
        with checked() as failures, read_options():
            result = self._dataset.ReadAsArray(
                *_box(window),
                buf_obj=target if len(bands) > 1 else target[0],
                band_list=[int(band) + 1 for band in bands],
            )
            if result is None:
                failures.append("its pixels cannot be read")
        return values

    def mask(self, window: Window) -> np.ndarray:
        with checked():
            values = self._dataset.GetRasterBand(1).GetMaskBand().ReadAsArray(*_box(window))
        return values > 0

    def close(self) -> None:
        self._dataset = None


def _box(window: Window) -> tuple[int, int, int, int]:
    return int(window.col), int(window.row), int(window.width), int(window.height)


def _describe(dataset: Any) -> RasterInfo:
    bands = [dataset.GetRasterBand(index + 1) for index in range(dataset.RasterCount)]
    crs = dataset.GetSpatialRef()
    return RasterInfo(
        shape=(dataset.RasterYSize, dataset.RasterXSize),
        transform=dataset.GetGeoTransform(can_return_null=True),
        crs=wkt_of(crs),
        bands=tuple(_describe_band(band) for band in bands),
        dtype=np.result_type(np.uint8 if not bands else bool, *{_dtype(band) for band in bands}),
        block=tuple(bands[0].GetBlockSize()[::-1]) if bands else (1, 1),
        compressed=bool(dataset.GetMetadataItem("COMPRESSION", "IMAGE_STRUCTURE")),
        masked=bool(bands) and bands[0].GetMaskFlags() == gdal.GMF_PER_DATASET,
        has_control_points=bool(
            dataset.GetGCPCount()
            or dataset.GetMetadata("RPC")
            or dataset.GetMetadata("GEOLOCATION")
        ),
        metadata=_metadata(dataset),
        envi=_metadata(dataset, "ENVI"),
        subdatasets=tuple(name for name, _ in dataset.GetSubDatasets()),
        files=tuple(dataset.GetFileList() or ()),
        driver=dataset.GetDriver().ShortName,
        pixel_interleaved=dataset.GetMetadataItem("INTERLEAVE", "IMAGE_STRUCTURE") == "PIXEL",
    )


def _metadata(owner: Any, domain: str = "") -> dict[str, str]:
    items = (mend(item)[0].partition("=") for item in owner.GetMetadata_List(domain) or ())
    return {key: value for key, _, value in items}


def _dtype(band: Any) -> np.dtype:
    if band.GetMetadataItem("PIXELTYPE", "IMAGE_STRUCTURE") == "SIGNEDBYTE":  # before GDAL 3.7
        return np.dtype(np.int8)
    return np.dtype(gdal_array.GDALTypeCodeToNumericTypeCode(band.DataType))


def _describe_band(band: Any) -> Band:
    table = band.GetColorTable()
    entries = range(table.GetCount() if table else 0)
    return Band(
        description=mend(band.GetDescription())[0],
        metadata={**_metadata(band, "IMAGERY"), **_metadata(band)},
        nodata=band.GetNoDataValue(),
        scale=band.GetScale() or 1.0,
        offset=band.GetOffset() or 0.0,
        alpha=band.GetColorInterpretation() == gdal.GCI_AlphaBand,
        palette={code: table.GetColorEntry(code)[:3] for code in entries},
    )


def open_raster(path: str) -> _Reader:
    return _Reader(path)


class _Writer:
    def __init__(self, dataset: Any) -> None:
        self._dataset = dataset

    def write(self, window: Window, values: np.ndarray) -> None:
        with checked():
            for index in range(values.shape[2]):
                band = self._dataset.GetRasterBand(index + 1)
                band.WriteArray(values[..., index], int(window.col), int(window.row))
                band.FlushCache()  # or a reading thread may be the one to evict these blocks

    def close(self) -> None:
        with checked():
            self._dataset = None


def create_geotiff(
    path: str, grid: Grid, bands: Sequence[Band], dtype: Any, options: Mapping[str, str]
) -> _Writer:
    # Before GDAL 3.5 there are no 64-bit integers.
    code = gdal_array.NumericTypeCodeToGDALTypeCode(np.dtype(dtype)) or gdal.GDT_Float64
    if np.dtype(dtype) == np.int8 and not hasattr(gdal, "GDT_Int8"):
        code = gdal.GDT_Int16  # holds the same values
    with checked():
        driver = gdal.GetDriverByName("GTiff")
        dataset = driver.Create(path, *grid.shape[::-1], len(bands), code, pairs(options))
    with checked():
        if grid.placed:
            dataset.SetGeoTransform(grid.transform)
        if grid.crs:
            dataset.SetSpatialRef(spatial_reference(grid.crs))
        for index, band in enumerate(bands):
            _set_band(dataset.GetRasterBand(index + 1), band)
    return _Writer(dataset)


def _set_band(target: Any, band: Band) -> None:
    target.SetDescription(band.description)
    target.SetMetadata(dict(band.metadata))
    if band.nodata is not None:
        target.SetNoDataValue(float(band.nodata))
    if (band.scale, band.offset) != (1, 0):
        target.SetScale(band.scale)
        target.SetOffset(band.offset)
    if band.alpha:
        target.SetColorInterpretation(gdal.GCI_AlphaBand)
    if band.palette:
        table = gdal.ColorTable()
        for code, colour in band.palette.items():
            table.SetColorEntry(code, (*colour, 255))
        target.SetColorTable(table)


@contextmanager
def limit_cache(size: int) -> Iterator[None]:
    before = gdal.GetCacheMax()
    gdal.SetCacheMax(min(size, before))
    try:
        yield
    finally:
        gdal.SetCacheMax(before)
