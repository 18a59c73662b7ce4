"""Describe QGIS layers in the terms of `core`."""

from __future__ import annotations

import json
import math
from typing import Any

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsCoordinateReferenceSystem,
    QgsFeatureRequest,
    QgsGeometry,
    QgsProcessingFeatureSource,
    QgsProviderRegistry,
    QgsRasterLayer,
    QgsVectorLayer,
)

from ...core.errors import InputError
from ...core.geo.features import ClassStyle, Features, find_field, split_parts
from ...core.geo.raster import RasterSource
from . import compat

Styles = dict[object, ClassStyle]


def raster_source(layer: QgsRasterLayer) -> RasterSource:
    """The layer's file, with the CRS and nodata values that were set in its properties."""
    if layer.providerType() != "gdal":
        raise InputError(
            f"The layer '{layer.name()}' is not a raster file: save it as a GeoTIFF first "
            "(Export > Save As)."
        )
    provider = layer.dataProvider()
    bands = range(provider.bandCount())
    return RasterSource(
        layer.source().split("|")[0],
        crs="" if layer.crs() == provider.crs() else _wkt(layer.crs()),
        nodata={band: list(map(_limits, provider.userNoDataValues(band + 1))) for band in bands},
        ignore_file_nodata=frozenset(
            band
            for band in bands
            if provider.sourceHasNoDataValue(band + 1)
            and not provider.useSourceNoDataValue(band + 1)
        ),
    )


def _limits(values: Any) -> tuple[float, float]:
    """QGIS marks an open end with NaN."""
    low, high = values.min(), values.max()
    if math.isnan(low) and math.isnan(high):
        return low, high
    return -math.inf if math.isnan(low) else low, math.inf if math.isnan(high) else high


def file_of(layer: QgsVectorLayer) -> str:
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    return parts.get("path") or ""


def class_styles(layer: QgsVectorLayer, class_field: str) -> Styles:
    """Label and colour by class value, if the layer is categorized by that field."""
    renderer = layer.renderer()
    if not isinstance(renderer, QgsCategorizedSymbolRenderer):
        return {}
    if renderer.classAttribute().strip('"').casefold() != class_field.casefold():
        return {}
    styles = {}
    for category in renderer.categories():
        colour, values = category.symbol().color(), category.value()
        merged = isinstance(values, list)  # its one label would give several classes one name
        for value in values if merged else [values]:
            label = "" if merged else category.label()
            styles[_plain(value)] = ClassStyle(label, (colour.red(), colour.green(), colour.blue()))
    return styles


def read_source(
    source: QgsProcessingFeatureSource, class_field: str, file: str, styles: Styles
) -> Features:
    """The features that the source offers, so selections, filters and unsaved edits count."""
    name, fields = source.sourceName(), source.fields().names()
    column = find_field(class_field, fields, name)
    request = QgsFeatureRequest().setSubsetOfAttributes([fields.index(column)])
    features = list(source.getFeatures(request, compat.SKIP_VALIDITY_CHECKS))
    return Features(
        name,
        column,
        _wkt(source.sourceCrs()),
        [feature.id() for feature in features],
        [_plain(feature[fields.index(column)]) for feature in features],
        split_parts((_to_geojson(feature.geometry()) for feature in features), name),
        file,
        styles,
    )


def _to_geojson(geometry: QgsGeometry) -> Any:
    if geometry.isEmpty():
        return None
    straight = QgsGeometry(geometry)
    straight.convertToStraightSegment()
    return json.loads(straight.asJson(17) or "null")


def _plain(value: Any) -> object:
    """None for QGIS's NULL, and text for Qt's dates and times."""
    if hasattr(value, "isNull") and value.isNull():
        return None
    return value.toString() if hasattr(value, "toString") else value


def _wkt(crs: QgsCoordinateReferenceSystem) -> str:
    return crs.toWkt(compat.WKT2) if crs.isValid() else ""
