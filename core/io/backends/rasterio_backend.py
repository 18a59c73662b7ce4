"""The back end on rasterio, pyogrio and shapely. Never import it inside QGIS."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pyogrio
import rasterio
import rasterio.shutil
from pyogrio.errors import DataLayerError, DataSourceError
from pyogrio.util import vsi_path
from rasterio import features, warp
from rasterio._err import CPLE_BaseError
from rasterio.crs import CRS
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.env import get_gdal_config, set_gdal_config
from rasterio.errors import CRSError, NotGeoreferencedWarning, RasterioError
from shapely.geometry import shape

from ...data.grid import Grid, Transform
from ...data.window import Window
from ..vectors.forms import is_workbook
from .backend import READ_OPTIONS, BackendError, Band, Geometry, RasterInfo, Table, vector_options
from .wkb import from_wkb

_FAILURES = (RasterioError, CRSError, CPLE_BaseError, DataSourceError, DataLayerError)

# Not scoped with `catch_warnings`, which is unsafe among threads. Such rasters are welcome here.
warnings.filterwarnings("ignore", category=NotGeoreferencedWarning)
warnings.filterwarnings("ignore", "Measured .M. geometry|Non closed ring", module="pyogrio")


@contextmanager
def _checked() -> Iterator[None]:
    try:
        with rasterio.Env(**READ_OPTIONS):
            yield
    except _FAILURES as error:
        cause: BaseException = error
        while cause.__cause__ is not None:
            cause = cause.__cause__
        raise BackendError(str(cause)) from error


def _ranges(window: Window) -> tuple[tuple[int, int], ...]:
    return tuple((part.start, part.stop) for part in window.slices)


class _Reader:
    def __init__(self, path: str) -> None:
        with _checked():
            self._dataset = rasterio.open(path)
            self.info = _describe(self._dataset)

    def read(self, window: Window, bands: Sequence[int], dtype: Any) -> np.ndarray:
        values = np.empty((*window.shape, len(bands)), dtype)
        planes, numbers = values.transpose(2, 0, 1), [int(band) + 1 for band in bands]
        with _checked():
            if len(set(self._dataset.dtypes)) == 1:
                self._dataset.read(numbers, out=planes, window=_ranges(window))
            else:  # rasterio reads bands of different types only one by one
                for number, plane in zip(numbers, planes):
                    self._dataset.read(number, out=plane, window=_ranges(window))
        return values

    def mask(self, window: Window) -> np.ndarray:
        with _checked():
            return self._dataset.read_masks(1, window=_ranges(window)) > 0

    def close(self) -> None:
        self._dataset.close()


def _describe(dataset: Any) -> RasterInfo:
    types = {name.replace("complex_int16", "complex64") for name in dataset.dtypes}
    subdatasets = dataset.tags(ns="SUBDATASETS")
    alphas = [meaning == ColorInterp.alpha for meaning in dataset.colorinterp]
    return RasterInfo(
        shape=dataset.shape,
        transform=_transform(dataset),
        crs=dataset.crs.to_wkt(version="WKT2_2019") if dataset.crs else "",
        bands=tuple(
            Band(
                name or "",
                _band_tags(dataset, n),
                nodata,
                scale,
                offset,
                alpha,
                _palette(dataset, n),
            )
            for n, name, nodata, scale, offset, alpha in zip(
                dataset.indexes,
                _descriptions(dataset),
                dataset.nodatavals,
                dataset.scales,
                dataset.offsets,
                alphas,
            )
        ),
        dtype=np.result_type(*types or {"uint8"}),
        block=dataset.block_shapes[0] if dataset.count else (1, 1),
        pixel_interleaved=dataset.tags(ns="IMAGE_STRUCTURE").get("INTERLEAVE") == "PIXEL",
        compressed="COMPRESSION" in dataset.tags(ns="IMAGE_STRUCTURE"),
        masked=dataset.count > 0 and dataset.mask_flag_enums[0] == [MaskFlags.per_dataset],
        has_control_points=bool(
            dataset.gcps[0] or dataset.tags(ns="RPC") or dataset.tags(ns="GEOLOCATION")
        ),
        metadata=dataset.tags(),
        envi=dataset.tags(ns="ENVI"),
        subdatasets=tuple(name for key, name in subdatasets.items() if key.endswith("_NAME")),
        files=tuple(dataset.files),
        driver=dataset.driver,
    )


def _transform(dataset: Any) -> Transform | None:
    """rasterio gives the identity where there is none. A VRT of the file tells the two apart."""
    if not dataset.count:
        return None
    if dataset.transform.is_identity:
        with rasterio.MemoryFile(ext=".vrt") as copy:
            rasterio.shutil.copy(dataset, copy.name, driver="VRT")
            if b"<GeoTransform>" not in copy.read():
                return None
    return dataset.transform.to_gdal()


def _descriptions(dataset: Any) -> Sequence[str | None]:
    try:
        return dataset.descriptions
    except UnicodeDecodeError:
        return [None] * dataset.count


def _band_tags(dataset: Any, number: int) -> dict[str, str]:
    return {**dataset.tags(number, ns="IMAGERY"), **dataset.tags(number)}


def _palette(dataset: Any, number: int) -> dict[int, Any]:
    try:
        return {code: colour[:3] for code, colour in dataset.colormap(number).items()}
    except ValueError:  # rasterio's way to say that there is none
        return {}


def open_raster(path: str) -> _Reader:
    return _Reader(path)


class _Writer:
    def __init__(self, dataset: Any) -> None:
        self._dataset = dataset

    def write(self, window: Window, values: np.ndarray) -> None:
        with _checked():
            self._dataset.write(values.transpose(2, 0, 1), window=_ranges(window))

    def close(self) -> None:
        with _checked():
            self._dataset.close()


def create_geotiff(
    path: str, grid: Grid, bands: Sequence[Band], dtype: Any, options: Mapping[str, str]
) -> _Writer:
    with _checked():
        dataset = rasterio.open(
            path,
            "w",
            driver="GTiff",
            height=grid.shape[0],
            width=grid.shape[1],
            count=len(bands),
            dtype=np.dtype(dtype).name,
            crs=CRS.from_user_input(grid.crs) if grid.crs else None,
            transform=rasterio.Affine.from_gdal(*grid.transform) if grid.placed else None,
            nodata=bands[0].nodata,
            **{key.lower(): value for key, value in options.items()},
        )
        if any((band.scale, band.offset) != (1, 0) for band in bands):
            dataset.scales = [band.scale for band in bands]
            dataset.offsets = [band.offset for band in bands]
        if any(band.alpha for band in bands):
            dataset.colorinterp = [
                ColorInterp.alpha if band.alpha else meaning
                for band, meaning in zip(bands, dataset.colorinterp)
            ]
        for number, band in enumerate(bands, 1):
            dataset.set_band_description(number, band.description)
            dataset.update_tags(number, **band.metadata)
            if band.palette:
                dataset.write_colormap(number, dict(band.palette))
    return _Writer(dataset)


@contextmanager
def limit_cache(size: int) -> Iterator[None]:
    """Not a `rasterio.Env`, which only the thread that entered it can leave."""
    before = get_gdal_config("GDAL_CACHEMAX")
    set_gdal_config("GDAL_CACHEMAX", min(size, before))
    try:
        yield
    finally:
        set_gdal_config("GDAL_CACHEMAX", before)


def polygonize(labels: np.ndarray, valid: np.ndarray) -> list[tuple[Geometry, int]]:
    with _checked():
        return [(outline, int(label)) for outline, label in features.shapes(labels, valid)]


def _vector_path(path: str) -> str:
    if vsi_path(path) != path:  # it would open, or overwrite, some other file
        raise BackendError("pyogrio misreads a path with '!' or ';' in it, so rename it")
    return path


def _any_encoding(read: Any, path: str, **options: Any) -> Any:
    options.update(vector_options(path))
    try:
        return read(_vector_path(path), **options)
    except UnicodeDecodeError:
        return read(path, encoding="ISO-8859-1", **options)


def list_layers(path: str) -> dict[str, list[str]]:
    with _checked():
        return {
            name: list(_any_encoding(pyogrio.read_info, path, layer=name)["fields"])
            for name, kind in pyogrio.list_layers(_vector_path(path))
            # pyogrio lists with no options
            if kind is not None or vector_options(path) or is_workbook(path)
        }


def count_features(path: str) -> int:
    with _checked():
        return pyogrio.read_info(_vector_path(path), force_feature_count=True)["features"]


def read_table(path: str, layer: str) -> Table:
    read = partial(_any_encoding, pyogrio.raw.read, path, layer=layer, force_2d=True)
    with _checked():
        try:
            about, ids, shapes, columns = read(return_fids=True)
        except ValueError:  # one impossible date, in any field, stops pyogrio
            info = _any_encoding(pyogrio.read_info, path, layer=layer)
            others = [n for n, kind in zip(info["fields"], info["dtypes"]) if "date" not in kind]
            about, ids, shapes, columns = read(return_fids=True, columns=others)
    return Table(
        geometries=[from_wkb(content) for content in ([] if shapes is None else shapes)],
        columns={name: column.tolist() for name, column in zip(about["fields"], columns)},
        crs=to_wkt(about["crs"]) if about["crs"] else "",
        ids=ids.tolist(),
    )


def write_table(path: str, driver: str, kind: str, table: Table) -> None:
    columns = [np.ma.asarray(column) for column in table.columns.values()]
    with _checked(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        pyogrio.raw.write(
            _vector_path(path),
            np.array([shape(geometry).wkb for geometry in table.geometries], object),
            [c.data if c.dtype.kind in "iuf" else c.data.astype(object) for c in columns],
            list(table.columns),
            field_mask=[np.ma.getmaskarray(column) for column in columns],
            driver=driver,
            geometry_type=kind,
            crs=table.crs or None,
            encoding="UTF-8",
        )


def reproject(
    x: np.ndarray, y: np.ndarray, source: str, target: str
) -> tuple[np.ndarray, np.ndarray]:
    with _checked():
        try:
            new_x, new_y = warp.transform(source, target, x, y)
        except CPLE_BaseError as error:
            if "coordinate operations" in str(error):
                raise
            # One bad point fails the whole call, so close in on it.
            if len(x) == 1:
                return np.full(1, np.inf), np.full(1, np.inf)
            halves = zip(np.array_split(x, 2), np.array_split(y, 2))
            new_x, new_y = np.hstack([reproject(*half, source, target) for half in halves])
    return np.asarray(new_x), np.asarray(new_y)


def to_wkt(crs: str) -> str:
    with _checked():
        return CRS.from_user_input(crs).to_wkt(version="WKT2_2019")


def same_crs(first: str, second: str) -> bool:
    with _checked():
        return bool(CRS.from_user_input(first) == CRS.from_user_input(second))
