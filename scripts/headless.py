"""Start QGIS with this checkout's plugin in a throw-away profile, for scripts and tests."""

from __future__ import annotations

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

sys.path.append(str(Path(__file__).resolve().parents[1] / "benchmarks"))
import checkout

ROOT = checkout.ROOT
_HOMES = ("XDG_CONFIG_HOME", "XDG_DATA_HOME", "XDG_CACHE_HOME", "XDG_RUNTIME_DIR")


@contextmanager
def qgis() -> Iterator[Any]:
    """Yields the plugin."""
    with tempfile.TemporaryDirectory() as profile:
        os.environ.update(dict.fromkeys(("QGIS_CUSTOM_CONFIG_PATH", *_HOMES), profile))
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
        import spectralspatial
        from qgis.core import QgsApplication, QgsProject

        application = QgsApplication([], True)
        application.initQgis()
        sys.path.append(os.path.join(application.pkgDataPath(), "python", "plugins"))
        from processing.core.Processing import Processing

        Processing.initialize()
        plugin = spectralspatial.classFactory(None)
        plugin.initProcessing()
        try:
            yield plugin
        finally:
            QgsProject.instance().clear()
            plugin.unload()
            application.exitQgis()
