"""An open raster file: its grid, its bands and their stored values."""

from __future__ import annotations

import os
import threading
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Union

import numpy as np

from ..errors import InputError
from ..window import Window
from .backend import BackendError, RasterInfo, Reader, backend
from .grid import UNPLACED, Grid

_NO_TRANSFORM = (0, 1, 0, 0, 0, 1)
_ENVI_SUFFIXES = ("", ".img", ".dat", ".bsq", ".bil", ".bip", ".raw", ".bin", ".envi")
_RASTER_SUFFIXES = (".tif", ".tiff", ".vrt", ".nc", ".h5", ".he5", ".jp2", *_ENVI_SUFFIXES[1:])


@dataclass(frozen=True)
class RasterSource:
    """A raster's path, with what a QGIS layer adds to the file. Bands count from 0."""

    path: str
    crs: str = ""  # replaces the file's own
    nodata: Mapping[int, Sequence[tuple[float, float]]] = field(default_factory=dict)  # ranges
    ignore_file_nodata: frozenset[int] = frozenset()


RasterLike = Union[str, "os.PathLike[str]", RasterSource]


class Raster:
    """Any thread may read it: each gets a GDAL dataset of its own. Use it in a `with` block."""

    def __init__(self, source: RasterLike) -> None:
        given = source if isinstance(source, RasterSource) else RasterSource(os.fspath(source))
        self.source = given
        self.name = Path(given.path).name or given.path
        self._readers: dict[threading.Thread, Reader] = {}
        self._lock = threading.Lock()
        self.path = _data_path(given.path)
        self.info = self._open()
        try:
            self.grid = self._grid()
            self._check()
        except InputError:
            self.close()
            raise

    def __enter__(self) -> Raster:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        """Another machine opens the same file anew."""
        return Raster, (replace(self.source, path=self.path),)

    @property
    def files(self) -> list[str]:
        """Every file that the raster is read from."""
        return [self.source.path, *self.info.files]

    def read(self, window: Window, bands: Sequence[int], dtype: Any = np.float32) -> np.ndarray:
        """Stored values, (rows, cols, bands), with no scale or offset applied."""
        try:
            return self._reader().read(window, bands, dtype)
        except BackendError as error:
            raise self._damaged(str(error)) from error

    def unmasked(self, window: Window) -> np.ndarray:
        """False where a mask or an alpha band hides the pixel."""
        shown = np.ones(window.shape, bool)
        alphas = [index for index, band in enumerate(self.info.bands) if band.alpha]
        if alphas:
            shown &= (self.read(window, alphas) > 0).all(-1)
        if self.info.masked:
            try:
                shown &= self._reader().mask(window)
            except BackendError as error:
                raise self._damaged(str(error)) from error
        return shown

    def nodata_ranges(self, band: int) -> list[tuple[float, float]]:
        """The stored values, as closed ranges, that the file or the layer declares as nodata."""
        ranges = list(self.source.nodata.get(band, ()))
        value = self.info.bands[band].nodata
        if value is not None and not np.isnan(value) and band not in self.source.ignore_file_nodata:
            ranges.append((value, value))
        return ranges

    def close(self) -> None:
        self._close(threading.current_thread())

    def _close(self, also: threading.Thread | None = None) -> None:
        """Close the datasets of finished threads. One in use goes when its thread lets go of it."""
        with self._lock:
            for thread in list(self._readers):
                if thread is also or not thread.is_alive():
                    self._readers.pop(thread).close()
            if also is not None:
                self._readers.clear()

    def _reader(self) -> Reader:
        thread = threading.current_thread()
        reader = self._readers.get(thread)
        if reader is None:
            self._close()
            reader = backend().open_raster(self.path)
            with self._lock:
                self._readers[thread] = reader
        return reader

    def _open(self) -> RasterInfo:
        try:
            info = self._reader().info
            if not info.bands and len(info.subdatasets) == 1:
                self.close()
                self.path = info.subdatasets[0]
                info = self._reader().info
        except BackendError as error:
            raise InputError(
                f"The raster '{self.source.path}' cannot be read ({error}): check that the file "
                "exists, is complete and is a raster."
            ) from error
        return info

    def _grid(self) -> Grid:
        transform, crs = self.info.transform, self.source.crs or self.info.crs
        if transform is not None and tuple(transform) != _NO_TRANSFORM:
            if transform[1] * transform[5] == transform[2] * transform[4]:
                raise InputError(f"The pixels of '{self.name}' have no size: georeference it anew.")
            return Grid(self.info.shape, transform, crs)
        if self.info.has_control_points and self.info.bands:
            raise InputError(
                f"'{self.name}' is placed only by control points, RPCs or geolocation arrays: "
                "warp it to a map grid first (Raster > Projections > Warp)."
            )
        return Grid(self.info.shape, UNPLACED, crs)

    def _check(self) -> None:
        info = self.info
        if not info.bands:
            raise _choose_one(self.name, info.subdatasets)
        if info.dtype.kind == "c":
            raise InputError(
                f"'{self.name}' holds complex numbers: convert it to real values first."
            )
        # GDAL reads zeros, without a word, past the end of an ENVI file.
        if info.envi and os.path.isfile(self.path) and info.envi.get("file_compression") != "1":
            pixels = info.shape[0] * info.shape[1] * len(info.bands)
            expected = int(info.envi.get("header_offset") or 0) + pixels * info.dtype.itemsize
            if os.path.getsize(self.path) < expected:
                raise self._damaged(f"its header promises {expected} bytes")

    def _damaged(self, detail: str) -> InputError:
        return InputError(
            f"The raster '{self.source.path}' is truncated or damaged ({detail}): copy or "
            "download it again."
        )


def _data_path(path: str) -> str:
    """What GDAL must open when the user picks an ENVI header or a zip."""
    if not os.path.isfile(path):
        return path
    file = Path(path).absolute()
    if file.suffix.lower() == ".hdr":
        beside = _envi_data(
            file.name, [entry.name for entry in file.parent.iterdir() if entry.is_file()]
        )
        if beside is None:
            raise InputError(
                f"The ENVI header '{path}' has no data file beside it: put the file "
                f"'{file.stem}' (or .img, .dat, .bsq, .bil, .bip) in the same folder."
            )
        return str(file.with_name(beside))
    if file.suffix.lower() == ".zip" and zipfile.is_zipfile(file):
        with zipfile.ZipFile(file) as archive:
            names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
        rasters = {name for name in names if name.lower().endswith(_RASTER_SUFFIXES)}
        rasters.update(
            _envi_data(name, names) or name for name in names if name.lower().endswith(".hdr")
        )
        inside = [f"/vsizip/{file.as_posix()}/{name}" for name in sorted(rasters)]
        if len(inside) != 1:
            raise _choose_one(file.name, inside)
        return inside[0]
    return str(file)


def _envi_data(header: str, names: Sequence[str]) -> str | None:
    by_lower = {name.lower(): name for name in names}
    wanted = (header[: -len(".hdr")].lower() + suffix for suffix in _ENVI_SUFFIXES)
    return next((by_lower[name] for name in wanted if name in by_lower), None)


def _choose_one(container: str, rasters: Sequence[str]) -> InputError:
    if not rasters:
        return InputError(f"'{container}' holds no raster: choose a file with an image in it.")
    return InputError(
        f"'{container}' holds several rasters: give one of them as the input, namely "
        f"{', '.join(rasters)}."
    )
