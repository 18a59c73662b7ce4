"""The narrow interface behind which GDAL and rasterio sit."""

from __future__ import annotations

import importlib.util
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Protocol, cast

import numpy as np

from ...data.grid import Grid, Transform
from ...data.legend import Colour
from ...data.window import Window
from ...errors import MissingPackageError
from ...importing import import_own

Geometry = Mapping[str, Any]  # as in GeoJSON
Box = tuple[slice, ...]  # a start and a stop along each axis of an array

# Uncompressed GeoTIFFs are then read straight into our arrays, past GDAL's block cache.
READ_OPTIONS = {"GTIFF_DIRECT_IO": "YES"}
AS_CSV = "CSV:"  # before a path, has GDAL read it as a table whatever its ending
SHAPE_COLUMNS = ("wkt", "geometry", "geom", "the_geom", "wkt_geom")


class BackendError(Exception):
    """GDAL failed. The caller knows what the file is for, and words the user's message."""


@dataclass(frozen=True)
class Band:
    description: str = ""
    metadata: Mapping[str, str] = field(default_factory=dict)
    nodata: float | None = None
    scale: float = 1.0
    offset: float = 0.0
    alpha: bool = False
    palette: Mapping[int, Colour] = field(default_factory=dict)


@dataclass(frozen=True)
class RasterInfo:
    shape: tuple[int, int]
    transform: Transform | None  # None if the file has none
    crs: str
    bands: tuple[Band, ...]
    dtype: np.dtype  # holds the values of every band
    block: tuple[int, int]
    compressed: bool
    masked: bool  # has a mask that all bands share, other than an alpha band
    has_control_points: bool  # GCPs, RPCs or geolocation arrays
    metadata: Mapping[str, str]
    envi: Mapping[str, str]  # the fields of an ENVI header
    subdatasets: tuple[str, ...]
    files: tuple[str, ...]
    driver: str = ""  # GDAL's short name for the format
    pixel_interleaved: bool = False  # a block holds all the bands


@dataclass(frozen=True)
class Table:
    """One vector layer, column by column."""

    geometries: Iterable[Geometry | None]  # gone through once
    columns: Mapping[str, Sequence[Any]]
    crs: str
    ids: Sequence[int] = ()


class Reader(Protocol):
    """An open raster, for one thread. Bands count from 0."""

    info: RasterInfo

    def read(self, window: Window, bands: Sequence[int], dtype: Any) -> np.ndarray:
        """Stored values as a C-ordered (rows, cols, bands) array."""

    def mask(self, window: Window) -> np.ndarray:
        """True where the shared mask lets a pixel through."""

    def close(self) -> None: ...


class Writer(Protocol):
    def write(self, window: Window, values: np.ndarray) -> None:
        """Store (rows, cols, bands)."""

    def close(self) -> None: ...


class ArrayFile(Protocol):
    """An open HDF5 or NetCDF-4 file, for any thread. Paths inside it have no leading slash."""

    shapes: Mapping[str, tuple[int, ...]]  # of every array

    def dtype(self, path: str) -> np.dtype:
        """`object` for all but real numbers."""

    def chunks(self, path: str) -> tuple[int, ...] | None:
        """The shape that is stored in one piece, with 0 for a side that is not known."""

    def dimensions(self, path: str) -> list[str]:
        """The names of an array's axes, of which any may be empty or made up."""

    def attribute(self, path: str, name: str) -> Any:
        """Of an array, a group or the root (""): text, one or more numbers, or None."""

    def read(self, path: str, box: Box) -> np.ndarray: ...

    def texts(self, path: str) -> list[str]:
        """Every entry of a small array."""

    def close(self) -> None: ...


class Backend(Protocol):
    """A module with these functions. Each raises `BackendError` when GDAL fails."""

    def open_raster(self, path: str) -> Reader: ...

    def create_geotiff(
        self, path: str, grid: Grid, bands: Sequence[Band], dtype: Any, options: Mapping[str, str]
    ) -> Writer: ...

    def limit_cache(self, size: int) -> AbstractContextManager[Any]:
        """Keep GDAL's block cache to `size` bytes."""

    def polygonize(self, labels: np.ndarray, valid: np.ndarray) -> list[tuple[Geometry, int]]:
        """The 4-connected regions of an int32 array, with x the column and y the row."""

    def list_layers(self, path: str) -> dict[str, list[str]]:
        """The layers that have geometry, with the names of their fields."""

    def count_features(self, path: str) -> int:
        """In the first layer."""

    def read_table(self, path: str, layer: str) -> Table:
        """Curves come back as straight segments, and text perhaps in need of `text.mend`."""

    def write_table(self, path: str, driver: str, kind: str, table: Table) -> None:
        """`kind` is a GeoJSON geometry type; columns are numpy arrays of numbers or text."""

    def reproject(
        self, x: np.ndarray, y: np.ndarray, source: str, target: str
    ) -> tuple[np.ndarray, np.ndarray]:
        """Flat coordinates, x first. Points that cannot be converted become infinite."""

    def to_wkt(self, crs: str) -> str:
        """WKT 2 for any text that GDAL takes as a CRS, such as "EPSG:4326"."""

    def same_crs(self, first: str, second: str) -> bool: ...


@cache
def backend() -> Backend:
    """GDAL inside QGIS, where rasterio's own copy of GDAL can crash; elsewhere, what is there."""
    if "qgis" not in sys.modules and _installed("rasterio", "pyogrio", "shapely"):
        name = "rasterio_backend"
    elif _installed("osgeo"):
        name = "gdal_backend"
    else:
        raise MissingPackageError(
            "No library for rasters is installed: run 'python -m pip install rasterio pyogrio "
            "shapely'."
        )
    return cast(Backend, import_own(f".{name}", __package__))


def open_arrays(path: str) -> ArrayFile:
    """rasterio lacks GDAL's multidimensional API, so h5py stands in beside it."""
    with_gdal = cast(Any, backend()).__name__.endswith("gdal_backend")
    if not with_gdal and not _installed("h5py"):
        raise MissingPackageError(
            f"Reading '{path}' needs h5py, which is not installed: run 'python -m pip install "
            "h5py'."
        )
    return import_own(".gdal_arrays" if with_gdal else ".h5py_arrays", __package__).Arrays(path)


def vector_options(path: str) -> dict[str, str]:
    """GDAL's options for opening it. By itself, GDAL seeks shapes only in a column called WKT."""
    if not path.startswith(AS_CSV):
        return {}
    return {"GEOM_POSSIBLE_NAMES": ",".join(SHAPE_COLUMNS), "KEEP_GEOM_COLUMNS": "NO"}


def _installed(*packages: str) -> bool:
    try:
        return all(importlib.util.find_spec(package) is not None for package in packages)
    except ImportError:
        return False
