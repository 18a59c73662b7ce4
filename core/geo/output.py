"""Write a run's files all or not at all."""

from __future__ import annotations

import errno
import glob
import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Union

from ..errors import OutputError
from .backend import BackendError

PathLike = Union[str, "os.PathLike[str]"]

RASTER = (".tif", ".tiff")
VECTOR_DRIVERS = {".gpkg": "GPKG", ".geojson": "GeoJSON", ".shp": "ESRI Shapefile"}
VECTOR = tuple(VECTOR_DRIVERS)
HTML = (".html", ".htm")
JSON = (".json",)

# Files that describe an earlier result and would misdescribe the new one.
_STALE_AFTER_NAME = (".aux.xml", ".ovr", ".msk", ".vat.dbf", "-wal", "-shm")
_STALE_AFTER_STEM = {
    **dict.fromkeys(RASTER, (".qml", ".tfw")),
    **dict.fromkeys(VECTOR, (".qml",)),
    ".shp": (".qml", ".prj", ".qpj", ".cpg", ".qix", ".sbn", ".sbx"),
}
_NEARLY_FULL = 2**20


class Outputs:
    """Results are written into hidden folders beside their places, and moved there at the end.

    Claim every output before the work starts. Leaving the `with` block on an error or a cancel
    removes what was written and leaves earlier results as they were.
    """

    def __init__(self, inputs: Iterable[PathLike] = ()) -> None:
        self._inputs = [_file_behind(os.fspath(path)) for path in inputs]
        self._staged: dict[Path, Path] = {}
        self._new_folders: list[Path] = []

    def __enter__(self) -> Outputs:
        return self

    def __exit__(self, _type: object, error: BaseException | None, _trace: object) -> None:
        try:
            if error is None:
                self._publish()
            elif isinstance(error, (OSError, BackendError)) and self._staged:
                raise self._explain(error) from error
        finally:
            for staged in self._staged.values():
                shutil.rmtree(staged.parent, ignore_errors=True)
            for folder in self._new_folders:
                with suppress(OSError):  # not empty, if the results arrived
                    folder.rmdir()

    def claim(self, path: PathLike, suffixes: Sequence[str] = ()) -> Path:
        """Check that `path` can be written, and return where to write it meanwhile.

        Sidecar files written next to the returned path move with it.
        """
        target = Path(os.path.realpath(path))
        self._check(target, os.fspath(path), suffixes)
        try:
            self._new_folders[:0] = [folder for folder in target.parents if not folder.exists()]
            target.parent.mkdir(parents=True, exist_ok=True)
            folder = tempfile.mkdtemp(prefix=_staging_prefix(target), dir=target.parent)
        except OSError as error:
            raise _cannot_write(target, error) from error
        self._staged[target] = Path(folder, target.name)
        return self._staged[target]

    def optional(self, path: PathLike | None, suffixes: Sequence[str] = ()) -> Path | None:
        """`claim`, for an output that may not have been asked for."""
        return self.claim(path, suffixes) if path else None

    def _check(self, target: Path, given: str, suffixes: Sequence[str]) -> None:
        if any(_same_file(target, source) for source in self._inputs):
            raise OutputError(f"The output '{given}' is also an input: choose another name.")
        if any(_same_file(target, other) for other in self._staged):
            raise OutputError(f"Two outputs are both named '{given}': give each its own name.")
        if os.path.isdir(target):
            raise OutputError(f"The output '{given}' is a folder: give a file name.")
        if suffixes and target.suffix.lower() not in suffixes:
            raise OutputError(
                f"The output '{given}' cannot be written in that format: end its name with "
                f"{' or '.join(suffixes)}."
            )
        if given.startswith("/vsi"):
            raise OutputError(f"The output '{given}' is not on a disk: choose an ordinary folder.")
        if os.path.exists(target) and not (os.path.isfile(target) and os.access(target, os.W_OK)):
            raise OutputError(f"The output '{given}' is read-only: choose another name.")

    def _publish(self) -> None:
        moves: dict[Path, tuple[Path | None, Path]] = {}
        for target, staged in self._staged.items():
            for stale in _sidecars(target):
                moves.setdefault(stale, (None, staged.parent))
            for file in sorted(staged.parent.iterdir()):
                moves[target.with_name(file.name)] = (file, staged.parent)
        done: list[tuple[Path, Path | None]] = []
        try:
            for target, (new, folder) in moves.items():
                backup = _keep(target, folder / f"{len(done)}.earlier", gone=new is None)
                done.append((target, backup))
                if new is not None:
                    os.replace(new, target)
        except OSError as error:
            for moved, backup in reversed(done):
                with suppress(OSError):
                    os.replace(backup, moved) if backup else moved.unlink()
            raise _cannot_write(target, error) from error
        for target in self._staged:  # what killed runs left behind
            for folder in target.parent.glob(glob.escape(_staging_prefix(target)) + "*"):
                shutil.rmtree(folder, ignore_errors=True)

    def _explain(self, error: BaseException) -> OutputError:
        target = min(self._staged, key=_free_space)
        return _cannot_write(target, error)


def _keep(target: Path, backup: Path, *, gone: bool) -> Path | None:
    """Keep an earlier file for undoing. A link does so without its name ever being vacant."""
    if not target.exists():
        return None
    if not gone:
        with suppress(OSError):
            os.link(target, backup)
            return backup
    os.replace(target, backup)
    return backup


def _sidecars(target: Path) -> list[Path]:
    names = [target.name + ending for ending in _STALE_AFTER_NAME]
    if target.exists():  # otherwise they belong to another file with the same stem
        names += [target.stem + end for end in _STALE_AFTER_STEM.get(target.suffix.lower(), ())]
    return [target.with_name(name) for name in names if os.path.isfile(target.with_name(name))]


def _staging_prefix(target: Path) -> str:
    return f".{target.name[:60]}.partial-"


def _file_behind(source: str) -> Path:
    """The file in a GDAL or QGIS source such as 'a.gpkg|layername=b' or 'NETCDF:"a.nc":b'."""
    quoted = re.match(r'\w+:"(.+)"', source)
    if quoted:
        return Path(quoted[1])
    return Path(source if os.path.exists(source) else source.split("|", maxsplit=1)[0])


def _same_file(first: Path, second: Path) -> bool:
    try:
        return os.path.samefile(first, second)
    except (OSError, ValueError):
        return os.path.normcase(first) == os.path.normcase(second)


def _free_space(target: Path) -> float:
    try:
        return shutil.disk_usage(target.parent).free
    except OSError:
        return float("inf")


def _cannot_write(target: Path, error: BaseException) -> OutputError:
    no_room = getattr(error, "errno", None) in (errno.ENOSPC, errno.EFBIG)
    if no_room or _free_space(target) < _NEARLY_FULL or "space" in str(error).lower().split():
        return OutputError(
            f"'{target}' cannot be written because the disk is full: free some space or choose "
            "another disk."
        )
    return OutputError(
        f"'{target}' cannot be written ({getattr(error, 'strerror', None) or error}): choose a "
        "folder that you may write to and that has room, and close programs that use the file."
    )
