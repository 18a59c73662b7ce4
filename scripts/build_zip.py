#!/usr/bin/env python3
"""Build the zip that QGIS installs, into dist/ or the folder given, and print its path."""

from __future__ import annotations

import configparser
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CONTENTS = (
    "__init__.py",
    "plugin.py",
    "metadata.txt",
    "LICENSE",
    "README.md",
    "algorithms/**/*.py",
    "core/**/*.py",
    "resources/*/*",
    "docs/**/*.*",
)
# What GDAL and SQLite leave beside the sample when it is opened in place.
LITTER = (".aux.xml", "-wal", "-shm")


def build(folder: Path) -> Path:
    metadata = configparser.ConfigParser(interpolation=None)
    metadata.read(ROOT / "metadata.txt", encoding="utf-8")
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"spectralspatial-{metadata['general']['version']}.zip"
    files = sorted(file for pattern in CONTENTS for file in ROOT.glob(pattern))
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for file in files:
            if not file.name.startswith(".") and not file.name.endswith(LITTER):
                archive.write(file, Path("spectralspatial", file.relative_to(ROOT)))
    return path


if __name__ == "__main__":
    print(build(Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "dist"))
