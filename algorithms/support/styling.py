"""Style results as Processing loads them."""

from __future__ import annotations

from qgis.core import (
    QgsFillSymbol,
    QgsMapLayer,
    QgsPalLayerSettings,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsSingleSymbolRenderer,
    QgsTextBufferSettings,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt import sip

from . import compat


class SavedStyle(QgsProcessingLayerPostProcessorInterface):
    """The style that was saved beside the result, which Processing does not load."""

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        layer.loadDefaultStyle()
        layer.triggerRepaint()


class Outlines(QgsProcessingLayerPostProcessorInterface):
    """Filled polygons would hide the image that they are to be judged against."""

    COLOUR, WIDTH = "yellow", "0.26"  # mm

    def postProcessLayer(
        self, layer: QgsVectorLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        symbol = QgsFillSymbol.createSimple(
            {"style": "no", "outline_color": self.COLOUR, "outline_width": self.WIDTH}
        )
        layer.setRenderer(QgsSingleSymbolRenderer(symbol))
        layer.triggerRepaint()


class Ranks(Outlines):
    """Outlines that stand out from the training's, each with its rank beside it."""

    COLOUR, WIDTH = "lime", "0.6"

    def postProcessLayer(
        self, layer: QgsVectorLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        halo, text, labels = QgsTextBufferSettings(), QgsTextFormat(), QgsPalLayerSettings()
        halo.setEnabled(True)
        text.setBuffer(halo)
        labels.setFormat(text)
        labels.fieldName = "rank"
        labels.placement = compat.OUTSIDE_POLYGONS
        layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))
        layer.setLabelsEnabled(True)
        super().postProcessLayer(layer, context, feedback)


def style_when_loaded(
    path: str, context: QgsProcessingContext, style: type = SavedStyle, *, height: int = 0
) -> None:
    """Among the layers that load together, one of greater `height` lies on top."""
    if context.willLoadLayerOnCompletion(path):
        processor = style()
        details = context.layerToLoadOnCompletionDetails(path)
        details.setPostProcessor(processor)
        details.layerSortKey = height  # heeded from QGIS 3.32
        sip.transferto(processor, processor)  # the Python half must live as long as QGIS's does
