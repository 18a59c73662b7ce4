"""A real QGIS in this process, with the plugin loaded, in a throw-away profile."""

import os
import subprocess
import sys
import tempfile

import checkout
import pytest

_PROFILE = tempfile.TemporaryDirectory()
os.environ["QGIS_CUSTOM_CONFIG_PATH"] = _PROFILE.name
os.environ["QT_QPA_PLATFORM"] = "offscreen"
for _name in ("XDG_CONFIG_HOME", "XDG_DATA_HOME", "XDG_CACHE_HOME", "XDG_RUNTIME_DIR"):
    os.environ[_name] = _PROFILE.name

from qgis.core import QgsApplication, QgsProcessingFeedback, QgsProject  # noqa: E402


class Log(QgsProcessingFeedback):
    """Keeps what an algorithm says."""

    def __init__(self):
        super().__init__(False)
        self.lines, self.warnings = [], []

    def pushInfo(self, text):
        self.lines.append(text)

    def pushWarning(self, text):
        self.lines.append(text)
        self.warnings.append(text)

    @property
    def text(self):
        return "\n".join(self.lines)


@pytest.fixture(scope="session", autouse=True)
def application():
    import spectralspatial

    app = QgsApplication([], True)
    app.initQgis()
    sys.path.append(os.path.join(app.pkgDataPath(), "python", "plugins"))
    from processing.core.Processing import Processing

    Processing.initialize()
    plugin = spectralspatial.classFactory(None)
    plugin.initProcessing()
    yield app
    QgsProject.instance().clear()
    plugin.unload()
    app.exitQgis()


@pytest.fixture
def log():
    return Log()


@pytest.fixture
def run(log):
    """`run("svm", INPUT=...)` is `processing.run`, logging to the `log` fixture."""
    import processing

    def run(algorithm, **parameters):
        parameters = {
            name: os.fspath(value) if isinstance(value, os.PathLike) else value
            for name, value in parameters.items()
        }
        return processing.run(f"spectralspatial:{algorithm}", parameters, feedback=log)

    yield run
    QgsProject.instance().clear()


@pytest.fixture(scope="session")
def qgis_process():
    """Runs the real command with these arguments."""

    def call(*arguments, **options):
        command = [checkout.ROOT / "scripts" / "qgis-process", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, check=False, **options)

    return call
