#!/usr/bin/python3
"""Follow the tutorial in the real QGIS window, and save its screenshots in docs/images."""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path

import window

IMAGES = window.ROOT / "docs" / "images"


def tutorial() -> window.Steps:
    from qgis.core import QgsProject
    from qgis.PyQt.QtWidgets import QDockWidget, QLineEdit
    from qgis.utils import iface

    main, project = iface.mainWindow(), QgsProject.instance()
    main.resize(1280, 760)
    main.findChild(QDockWidget, "Browser").hide()
    toolbox = main.findChild(QDockWidget, "ProcessingToolbox")
    toolbox.show()
    toolbox.findChild(QLineEdit, "searchBox").setText("spectralspatial")

    dialog = window.open_dialog("sample", OUTPUT=str(Path("sample").absolute()))
    yield window.press_run(dialog)
    dialog.close()
    iface.messageBar().clearWidgets()
    layers = {layer.name(): layer for layer in project.mapLayers().values()}
    iface.mapCanvas().zoomToFullExtent()
    yield window.pause(4)
    main.grab().save(str(IMAGES / "sample.png"))

    dialog = window.open_dialog(
        "classify",
        INPUT=layers["Indian Pines"],
        TRAINING=layers["Training"],
        CLASS_FIELD="class",
        VALIDATION=layers["Validation"],
        CONFIDENCE="TEMPORARY_OUTPUT",
        REPORT="TEMPORARY_OUTPUT",
    )
    dialog.resize(900, 760)
    yield window.pause(1)
    dialog.grab().save(str(IMAGES / "classify.png"))
    yield window.press_run(dialog)
    dialog.close()
    iface.messageBar().clearWidgets()
    for dock in main.findChildren(QDockWidget):
        if dock.windowTitle() == "Results Viewer":
            dock.hide()
    for node in project.layerTreeRoot().findLayers():
        node.setExpanded(node.name() == "Classification")
        node.setItemVisibilityChecked(node.name() == "Classification")
    yield window.pause(4)
    main.grab().save(str(IMAGES / "map.png"))


if "qgis" in sys.modules:
    window.play(tutorial())
else:
    with tempfile.TemporaryDirectory() as folder:
        done = window.run(Path(__file__).resolve(), Path(folder))
    sys.exit(done.stderr if done.returncode else 0)
