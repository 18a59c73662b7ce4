"""Packages that only some algorithms need, and how to get them."""

from __future__ import annotations

import importlib
import sys
from types import ModuleType

from .errors import MissingPackageError

# Import name: (name for pip, name for apt)
_PACKAGES = {
    "sklearn": ("scikit-learn", "python3-sklearn"),
    "skimage": ("scikit-image", "python3-skimage"),
    "distributed": ("distributed", "python3-distributed"),
}


def require(module: str) -> ModuleType:
    """Import `module`, such as "sklearn.svm", or say how to install its package."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.split(".", maxsplit=1)[0]
        advice = install_advice(package, sys.platform, in_qgis="qgis" in sys.modules)
        raise MissingPackageError(
            f"This needs {_PACKAGES[package][0]}, which could not be loaded ({error}): {advice}."
        ) from error


def install_advice(package: str, platform: str, *, in_qgis: bool) -> str:
    """The command that installs `package` where this Python will find it."""
    pip_name, apt_name = _PACKAGES[package]
    if not in_qgis:
        return f"run 'python -m pip install {pip_name}'"
    if platform == "win32":
        step = f"open the OSGeo4W Shell from the Start menu, run 'python -m pip install {pip_name}'"
    elif platform == "darwin":
        step = (
            "in Terminal, run '/Applications/QGIS.app/Contents/MacOS/bin/python3 -m pip install "
            f"{pip_name}' (QGIS-LTR.app for the long-term release)"
        )
    else:
        step = f"run 'sudo apt install {apt_name}' (or your distribution's equivalent)"
    return f"{step} and restart QGIS"
