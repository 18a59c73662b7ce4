"""What a raster's metadata and the user say about its bands."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ..errors import InputError
from .backend import Band, RasterInfo

_NUMBER = r"(\d+(?:\.\d+)?)"
_UNIT = r"(nm|nanomet\w*|[uµμ]m|micro\w*)"
_IN_DESCRIPTION = (
    re.compile(rf"{_NUMBER}[\s_]*{_UNIT}(?![a-z])", re.IGNORECASE),
    re.compile(r"(?:^|\()\s*(\d+\.\d+|\d{3,})\s*()(?:$|\))"),
)
_LONGEST_MICROMETRES = 50  # and no imaging band is this short in nanometres


def parse_bands(bands: str | Iterable[int] | None, count: int) -> list[int]:
    """Indices from 0 for band numbers from 1, given as a list or as text like "1-65, 70"."""
    text = bands if isinstance(bands, str) else ",".join(map(str, () if bands is None else bands))
    chosen: set[int] = set()
    for part in re.sub(r"\s*[-:\u2013]\s*", "-", re.sub(r"[,;]", " ", text)).split():
        match = re.fullmatch(r"(\d+)(?:-(\d+))?", part)
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
        if not 1 <= first <= last <= count:
            raise InputError(
                f"'{part}' names no band of this raster: give numbers or ranges from 1 to "
                f"{count}, such as '1-{count}'."
            )
        chosen.update(range(first - 1, last))
    return sorted(chosen) if chosen else list(range(count))


def describe_bands(indices: Sequence[int]) -> str:
    """The reverse of `parse_bands`."""
    numbers = np.sort(indices) + 1
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def marked_bad(info: RasterInfo) -> list[int]:
    """The bands that a bad band list (`bbl`) gives a 0."""
    flags = _header_list(info, "bbl") or [_lower(b.metadata).get("bbl") for b in info.bands]
    return [index for index, flag in enumerate(flags) if _number(flag) == 0]


def read_wavelengths(info: RasterInfo) -> np.ndarray:
    """Nanometres for each band; NaN where the file does not say."""
    listed = _header_list(info, "wavelength") or [None] * len(info.bands)
    unit = _lower({**info.metadata, **info.envi}).get("wavelength_units", "")
    return np.array([_wavelength(*both, unit) for both in zip(info.bands, listed)], float)


def _wavelength(band: Band, listed: str | None, file_unit: str) -> float:
    metadata = _lower(band.metadata)
    unit = metadata.get("wavelength_units") or metadata.get("wavelength_unit") or file_unit
    keys = ("wavelength", "central_wavelength", "center_wavelength", "netcdf_dim_wavelength")
    for text in (*(metadata.get(key) for key in keys), listed):
        if _number(text) > 0:
            return _nanometres(_number(text), unit)
    for pattern in _IN_DESCRIPTION:
        match = pattern.search(band.description)
        if match:
            return _nanometres(float(match[1]), match[2])
    return np.nan


def _nanometres(value: float, unit: str) -> float:
    unit = unit.strip().lower()
    if unit in ("index", "wavenumber", "ghz", "mhz"):
        return np.nan
    if unit.startswith("milli") or unit == "mm":
        return value * 1e6
    # The size tells nanometres from micrometres more surely than headers do.
    return value * 1e3 if value < _LONGEST_MICROMETRES else value


def _header_list(info: RasterInfo, key: str) -> Sequence[str | None]:
    """A list such as "{1, 1, 0}" with one entry per band, or nothing."""
    entries = _lower({**info.metadata, **info.envi}).get(key, "").strip("{} ").split(",")
    return entries if len(entries) == len(info.bands) and entries[0] else []


def _lower(metadata: Mapping[str, str]) -> dict[str, str]:
    return {key.lower(): value for key, value in metadata.items()}


def _number(text: str | None) -> float:
    match = re.match(r"\s*(\d+\.?\d*(?:e[-+]?\d+)?)", text or "", re.IGNORECASE)
    return float(match[1]) if match else np.nan
