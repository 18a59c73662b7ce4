"""Import one of this package's modules by name."""

from __future__ import annotations

from importlib.util import resolve_name
from types import ModuleType


def import_own(name: str, package: str | None) -> ModuleType:
    """As `importlib.import_module`, which QGIS does not see, so that reloading would miss it."""
    return __import__(resolve_name(name, package), fromlist=["__name__"])
