"""The back end on GDAL's own bindings. It changes no setting that QGIS or other plugins see."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from osgeo import gdal, gdal_array, ogr, osr

from ..window import Window
from .backend import READ_OPTIONS, BackendError, Band, Geometry, RasterInfo, Table
from .grid import Grid
from .text import mend
from .wkb import from_wkb

_FIELD_TYPES = {"i": ogr.OFTInteger64, "u": ogr.OFTInteger64, "f": ogr.OFTReal}
_GEOMETRY_TYPES = {
    "Point": ogr.wkbPoint,
    "LineString": ogr.wkbLineString,
    "Polygon": ogr.wkbPolygon,
    "MultiPolygon": ogr.wkbMultiPolygon,
}


@contextmanager
def _checked() -> Iterator[list[str]]:
    """Turn GDAL's failures on this thread into `BackendError`, with its exceptions on or off."""
    failures: list[str] = []

    def collect(level: int, _number: int, message: str) -> None:
        if level >= gdal.CE_Failure:
            failures.append(message)

    with ExitStack() as stack:
        for module in (gdal, ogr, osr):
            if hasattr(module, "ExceptionMgr"):  # from GDAL 3.7, which warns unless told
                stack.enter_context(module.ExceptionMgr(useExceptions=False))
        gdal.PushErrorHandler(collect)
        stack.callback(gdal.PopErrorHandler)
        try:
            yield failures
        except RuntimeError as error:
            failures.append(str(error))
    if failures:
        raise BackendError(failures[0])


@contextmanager
def _read_options() -> Iterator[None]:
    """Needed for reads too, since that is when a VRT opens its sources."""
    before = {key: gdal.GetThreadLocalConfigOption(key, None) for key in READ_OPTIONS}
    try:
        for key, value in READ_OPTIONS.items():
            gdal.SetThreadLocalConfigOption(key, value)
        yield
    finally:
        for key, value in before.items():
            gdal.SetThreadLocalConfigOption(key, value)


def _open(path: str, kind: int) -> Any:
    with _checked() as failures, _read_options():
        dataset = gdal.OpenEx(path, kind | gdal.OF_VERBOSE_ERROR)
        if dataset is None:
            failures.append("not a format that GDAL reads")
        else:
            failures.clear()  # some drivers complain while they probe a file that is not theirs
    return dataset


def _pairs(options: Mapping[str, str]) -> list[str]:
    return [f"{key}={value}" for key, value in options.items()]


class _Reader:
    def __init__(self, path: str) -> None:
        self._dataset = _open(path, gdal.OF_RASTER)
        with _checked() as failures:
            self.info = _describe(self._dataset)
            failures.clear()  # damaged optional metadata is no reason to refuse the pixels

    def read(self, window: Window, bands: Sequence[int], dtype: Any) -> np.ndarray:
        if self.info.dtype == np.int8 and not hasattr(gdal, "GDT_Int8"):
            return self._read(window, bands, np.uint8).view(np.int8).astype(dtype)
        return self._read(window, bands, dtype)

    def _read(self, window: Window, bands: Sequence[int], dtype: Any) -> np.ndarray:
        values = np.empty((*window.shape, len(bands)), dtype)
        target = values.transpose(2, 0, 1)
        with _checked() as failures, _read_options():
            result = self._dataset.ReadAsArray(
                *_box(window),
                buf_obj=target if len(bands) > 1 else target[0],
                band_list=[int(band) + 1 for band in bands],
            )
            if result is None:
                failures.append("its pixels cannot be read")
        return values

    def mask(self, window: Window) -> np.ndarray:
        with _checked():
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
        crs=_wkt(crs),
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
        with _checked():
            for index in range(values.shape[2]):
                band = self._dataset.GetRasterBand(index + 1)
                band.WriteArray(values[..., index], int(window.col), int(window.row))
                band.FlushCache()  # or a reading thread may be the one to evict these blocks

    def close(self) -> None:
        with _checked():
            self._dataset = None


def create_geotiff(
    path: str, grid: Grid, bands: Sequence[Band], dtype: Any, options: Mapping[str, str]
) -> _Writer:
    code = gdal_array.NumericTypeCodeToGDALTypeCode(np.dtype(dtype))
    if np.dtype(dtype) == np.int8 and not hasattr(gdal, "GDT_Int8"):
        code = gdal.GDT_Int16  # holds the same values
    with _checked():
        driver = gdal.GetDriverByName("GTiff")
        dataset = driver.Create(path, *grid.shape[::-1], len(bands), code, _pairs(options))
    with _checked():
        if grid.placed:
            dataset.SetGeoTransform(grid.transform)
        if grid.crs:
            dataset.SetSpatialRef(_crs(grid.crs))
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


def polygonize(labels: np.ndarray, valid: np.ndarray) -> list[tuple[Geometry, int]]:
    with _checked():
        raster = gdal.GetDriverByName("MEM").Create("", *labels.shape[::-1], 2, gdal.GDT_Int32)
        raster.GetRasterBand(1).WriteArray(labels)
        raster.GetRasterBand(2).WriteArray(valid.astype(np.int32))
        # GDAL 3.11 merged the vector driver "Memory" into "MEM".
        name = "MEM" if int(gdal.VersionInfo()) >= 3_11_00_00 else "Memory"
        store = ogr.GetDriverByName(name).CreateDataSource("")
        layer = store.CreateLayer("regions")
        layer.CreateField(ogr.FieldDefn("label", ogr.OFTInteger))
        gdal.Polygonize(raster.GetRasterBand(1), raster.GetRasterBand(2), layer, 0)
        return [(json.loads(f.GetGeometryRef().ExportToJson()), f.GetField(0)) for f in layer]


def list_layers(path: str) -> dict[str, list[str]]:
    dataset = _open(path, gdal.OF_VECTOR)
    with _checked():
        layers = (dataset.GetLayer(index) for index in range(dataset.GetLayerCount()))
        return {
            layer.GetName(): [field.GetName() for field in layer.schema]
            for layer in layers
            if layer.GetGeomType() != ogr.wkbNone
        }


def count_features(path: str) -> int:
    dataset = _open(path, gdal.OF_VECTOR)
    with _checked():
        return dataset.GetLayer(0).GetFeatureCount() if dataset.GetLayerCount() else 0


def read_table(path: str, layer: str) -> Table:
    dataset = _open(path, gdal.OF_VECTOR)
    with _checked():
        source = dataset.GetLayerByName(layer)
        features = list(source)
        return Table(
            geometries=[_to_geojson(feature.GetGeometryRef()) for feature in features],
            columns={
                definition.GetName(): [feature.GetField(index) for feature in features]
                for index, definition in enumerate(source.schema)
            },
            crs=_wkt(source.GetSpatialRef()),
            ids=[feature.GetFID() for feature in features],
        )


def _to_geojson(geometry: Any) -> Geometry | None:
    if geometry is None:
        return None
    straight = geometry.GetLinearGeometry() if geometry.HasCurveGeometry() else geometry
    return from_wkb(bytes(straight.ExportToIsoWkb()))


def write_table(path: str, driver: str, kind: str, table: Table) -> None:
    with _checked():
        dataset = ogr.GetDriverByName(driver).CreateDataSource(path)
    with _checked() as failures:
        name = path.replace("\\", "/").rsplit("/", 1)[-1].rsplit(".", 1)[0]
        options = ["ENCODING=UTF-8"] if driver == "ESRI Shapefile" else []
        crs = _crs(table.crs) if table.crs else None
        layer = dataset.CreateLayer(name, crs, _GEOMETRY_TYPES[kind], options)
        if layer is not None:
            failures.clear()  # about a CRS that only the newer WKT can express
    with _checked():
        columns = [np.asarray(column) for column in table.columns.values()]
        for title, column in zip(table.columns, columns):
            field_type = _FIELD_TYPES.get(column.dtype.kind, ogr.OFTString)
            layer.CreateField(ogr.FieldDefn(title, field_type))
        layer.StartTransaction()
        for geometry, *values in zip(table.geometries, *(column.tolist() for column in columns)):
            feature = ogr.Feature(layer.GetLayerDefn())
            feature.SetGeometryDirectly(ogr.CreateGeometryFromJson(json.dumps(geometry)))
            for index, value in enumerate(values):
                feature.SetField(index, value)
            layer.CreateFeature(feature)
        layer.CommitTransaction()
        del layer, dataset


def _crs(text: str) -> Any:
    crs = osr.SpatialReference()
    if crs.SetFromUserInput(text):
        raise BackendError(f"'{text[:60]}' is not a CRS")
    crs.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return crs


def _wkt(crs: Any) -> str:
    return crs.ExportToWkt(["FORMAT=WKT2_2018"]) if crs else ""


def reproject(
    x: np.ndarray, y: np.ndarray, source: str, target: str
) -> tuple[np.ndarray, np.ndarray]:
    with _checked() as failures:
        conversion = osr.CreateCoordinateTransformation(_crs(source), _crs(target))
        if conversion is None:
            raise BackendError("no conversion between the two is known")
        points = np.array(conversion.TransformPoints(np.c_[x, y].tolist())).reshape(-1, 3)
        failures.clear()  # single points that fail are infinite
    return points[:, 0], points[:, 1]


def to_wkt(crs: str) -> str:
    with _checked():
        return _wkt(_crs(crs))


def same_crs(first: str, second: str) -> bool:
    with _checked():
        return bool(_crs(first).IsSame(_crs(second)))
