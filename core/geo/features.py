"""Labelled points and polygons, from a file or from a QGIS layer."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Union

import numpy as np

from ..errors import InputError
from ..legend import Colour
from .backend import BackendError, Geometry, backend

MOST_VERTICES = 5_000_000

# The rings of one polygon, each (vertices, 2). A point is one ring of one vertex.
Part = list[np.ndarray]


class ClassStyle(NamedTuple):
    label: str
    colour: Colour


@dataclass(frozen=True)
class Features:
    """One entry per feature in `ids`, `values` and `parts`."""

    name: str
    class_field: str
    crs: str
    ids: Sequence[int]
    values: Sequence[object]
    parts: Sequence[list[Part]]  # empty for a feature with no point or polygon
    source: str = ""  # the file, which no output may replace
    styles: Mapping[object, ClassStyle] = field(default_factory=dict)  # by class value


FeaturesLike = Union[str, "os.PathLike[str]", Features]


def read_features(source: FeaturesLike, class_field: str) -> Features:
    """Read a vector file. "file.gpkg|layername=name" picks one layer of several."""
    if isinstance(source, Features):
        return source
    path, _, layer = os.fspath(source).partition("|layername=")
    name = Path(path).name
    try:
        table = backend().read_table(path, _choose_layer(path, layer))
    except BackendError as error:
        raise InputError(
            f"The layer '{path}' cannot be read ({error}): check that the file exists, is "
            "complete and holds points or polygons."
        ) from error
    column = find_field(class_field, list(table.columns), name)
    parts = split_parts(table.geometries, name)
    return Features(name, column, table.crs, table.ids, table.columns[column], parts, path)


def find_field(wanted: str, fields: Sequence[str], layer: str) -> str:
    """The field called `wanted`, in that or another letter case."""
    alike = [name for name in fields if name.strip().casefold() == wanted.strip().casefold()]
    if wanted in fields or len(alike) == 1:
        return wanted if wanted in fields else alike[0]
    raise InputError(
        f"'{layer}' has no field '{wanted}': choose one of its fields "
        f"({', '.join(fields) or 'it has none'})."
    )


def split_parts(geometries: Iterable[Geometry | None], layer: str) -> list[list[Part]]:
    """The single points and polygons of each geometry, in two dimensions."""
    parts, vertices = [], 0
    for geometry in geometries:
        parts.append(list(_parts(geometry)))
        vertices += sum(len(ring) for part in parts[-1] for ring in part)
        if vertices > MOST_VERTICES:
            raise InputError(
                f"'{layer}' has more than {MOST_VERTICES:,} vertices: simplify it or use fewer "
                "features."
            )
    return parts


def _parts(geometry: Geometry | None) -> Iterator[Part]:
    if not geometry:
        return
    kind, coordinates = geometry["type"], geometry.get("coordinates") or []
    for member in geometry.get("geometries", ()):
        yield from _parts(member)
    polygons = {
        "Point": [[[coordinates]]],
        "MultiPoint": ([[point]] for point in coordinates),
        "Polygon": [coordinates],
        "MultiPolygon": coordinates,
    }.get(kind, [])
    for rings in polygons:
        arrays = [np.array(ring, float) for ring in rings]
        part = [ring[:, :2] for ring in arrays if ring.size]
        if part:
            yield part


def _choose_layer(path: str, wanted: str) -> str:
    layers = backend().list_layers(path)
    if wanted in layers or (len(layers) == 1 and not wanted):
        return wanted or layers[0]
    if not layers:
        raise InputError(f"'{path}' has no geometry: choose a layer of points or polygons.")
    raise InputError(
        f"'{path}' holds the layers {', '.join(layers)}: pick one, as in "
        f"'{path}|layername={layers[0]}'."
    )
