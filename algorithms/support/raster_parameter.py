"""A raster parameter that does not make a layer of a file just to check it.

To make a layer, QGIS reads the whole raster for its contrast stretch. On a large one that takes
seconds and a gigabyte of GDAL's cache, and leaves statistics beside the user's file.
"""

from __future__ import annotations

import os
from typing import Any

from qgis.core import QgsProcessingContext, QgsProcessingParameterRasterLayer, QgsProcessingUtils


class RasterParameter(QgsProcessingParameterRasterLayer):
    def checkValueIsAcceptable(
        self, value: Any, context: QgsProcessingContext | None = None
    ) -> bool:
        return is_bare_file(value, context) or super().checkValueIsAcceptable(value, context)


def is_bare_file(value: Any, context: QgsProcessingContext | None) -> bool:
    """Whether `value` is the path of a file that QGIS does not already have as a layer."""
    if not (isinstance(value, str) and os.path.isfile(value)):
        return False
    return context is None or QgsProcessingUtils.mapLayerFromString(value, context, False) is None
