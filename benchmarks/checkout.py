"""Importing this makes the checkout importable as `spectralspatial`, whatever its folder's name."""

from __future__ import annotations

import importlib.util
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]

if "spectralspatial" not in sys.modules:
    _spec = importlib.util.spec_from_file_location("spectralspatial", ROOT / "__init__.py")
    if _spec is None or _spec.loader is None:
        raise ImportError(f"{ROOT} is not a checkout of spectralspatial")
    sys.modules["spectralspatial"] = importlib.util.module_from_spec(_spec)
    _spec.loader.exec_module(sys.modules["spectralspatial"])
