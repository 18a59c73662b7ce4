"""Raise early, while the dialog is still open, those errors of a run that are quick to find."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterVectorDestination,
)

from ...core.context import Context
from ...core.errors import SpectralSpatialError
from ...core.geo.bands import parse_bands
from ...core.geo.classes import make_legend
from ...core.geo.output import RASTER, VECTOR, Outputs
from ...core.geo.raster import Raster
from ...core.optional import require
from .values import Values

if TYPE_CHECKING:
    from .algorithm import Algorithm

_FEW_FEATURES = 2000  # more would keep the window waiting
_SUFFIXES = {
    QgsProcessingParameterRasterDestination: RASTER,
    QgsProcessingParameterVectorDestination: VECTOR,
}


def foreseeable_error(
    algorithm: Algorithm, parameters: dict[str, Any], context: QgsProcessingContext
) -> str:
    """The message, or "" if nothing is seen to be wrong."""
    try:
        values = Values(algorithm, parameters, context)
        for package in algorithm.needs(values):
            require(package)
        _check_outputs(values, _check_rasters(values) + _check_features(values))
    except SpectralSpatialError as error:
        return str(error)
    return ""


def _check_rasters(values: Values) -> list[str]:
    files = []
    for name in ("INPUT", "PAN", "CLASSIFICATION"):
        source = values.optional_raster(name)
        if source is not None:
            with Raster(source) as raster:
                files += raster.files
                if name == "INPUT" and values.given("BANDS"):
                    parse_bands(values.text("BANDS"), len(raster.info.bands))
    return files


def _check_features(values: Values) -> list[str]:
    files = []
    for name in ("TRAINING", "VALIDATION"):
        if values.algorithm.parameterDefinition(name) and values.given(name):
            source = values.algorithm.parameterAsSource(values.parameters, name, values.context)
            if source is None or 0 <= source.featureCount() <= _FEW_FEATURES:
                features = values.features(name)
                make_legend(features, Context().quiet())
                files.append(features.source)
    return files


def _check_outputs(values: Values, inputs: list[str]) -> None:
    outputs = Outputs(inputs)
    for definition in values.algorithm.destinationParameterDefinitions():
        path = values.parameters.get(definition.name())
        if isinstance(path, QgsProcessingOutputLayerDefinition):
            path = path.sink.staticValue()
        # A name with no ending may be a temporary output, or be given one by Processing.
        if isinstance(path, str) and Path(path).suffix and definition.type() != "folderDestination":
            outputs.check(path, _SUFFIXES.get(type(definition), ()))
