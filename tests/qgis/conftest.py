"""A real QGIS in this process, with the plugin loaded, in a throw-away profile."""

import os
import subprocess

import checkout
import headless
import pytest
from qgis.core import QgsProcessingFeedback, QgsProject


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
def plugin():
    with headless.qgis() as plugin:
        yield plugin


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
