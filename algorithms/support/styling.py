"""Style results as Processing loads them."""

from __future__ import annotations

from qgis.core import (
    QgsFillSymbol,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsSingleSymbolRenderer,
    QgsVectorLayer,
)
from qgis.PyQt import sip


class SavedStyle(QgsProcessingLayerPostProcessorInterface):
    """The style that was saved beside the result, which Processing does not load."""

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        layer.loadDefaultStyle()
        layer.triggerRepaint()


class Outlines(QgsProcessingLayerPostProcessorInterface):
    """Filled polygons would hide the image that they are to be judged against."""

    def postProcessLayer(
        self, layer: QgsVectorLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        symbol = QgsFillSymbol.createSimple({"style": "no", "outline_color": "yellow"})
        layer.setRenderer(QgsSingleSymbolRenderer(symbol))
        layer.triggerRepaint()


def style_when_loaded(
    path: str, context: QgsProcessingContext, style: type = SavedStyle, *, on_top: bool = False
) -> None:
    if context.willLoadLayerOnCompletion(path):
        processor = style()
        details = context.layerToLoadOnCompletionDetails(path)
        details.setPostProcessor(processor)
        details.layerSortKey = int(on_top)  # heeded from QGIS 3.32
        sip.transferto(processor, processor)  # the Python half must live as long as QGIS's does
