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


def style_when_loaded(path: str, context: QgsProcessingContext) -> None:
    if context.willLoadLayerOnCompletion(path):
        processor = _SavedStyle()
        context.layerToLoadOnCompletionDetails(path).setPostProcessor(processor)
        sip.transferto(processor, processor)  # the Python half must live as long as QGIS's does
