"""Give results the style that was saved beside them, which Processing does not load."""

from __future__ import annotations

from qgis.core import (
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
)
from qgis.PyQt import sip


class _SavedStyle(QgsProcessingLayerPostProcessorInterface):
    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        layer.loadDefaultStyle()
        layer.triggerRepaint()


def style_when_loaded(path: str, context: QgsProcessingContext, *, on_top: bool = False) -> None:
    if context.willLoadLayerOnCompletion(path):
        processor = _SavedStyle()
        details = context.layerToLoadOnCompletionDetails(path)
        details.setPostProcessor(processor)
        details.layerSortKey = int(on_top)  # heeded from QGIS 3.32
        sip.transferto(processor, processor)  # the Python half must live as long as QGIS's does
