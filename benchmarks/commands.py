"""Run our algorithms and their peers as whole commands, and measure them from outside."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import checkout

CORES = len(os.sched_getaffinity(0))


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # peak resident memory
    cpu_seconds: float


def measure(*command: object, **environment: object) -> Cost:
    with tempfile.TemporaryFile() as log, tempfile.NamedTemporaryFile("r") as peak:
        # Through GNU time, since a direct child would start with this process's peak as its own.
        start = time.perf_counter()
        status = subprocess.call(
            ["/usr/bin/time", "-f", "%M %U %S", "-o", peak.name, *map(str, command)],
            stdout=log,
            stderr=log,
            env={**os.environ, **{name: str(value) for name, value in environment.items()}},
        )
        seconds = time.perf_counter() - start
        if status:
            log.seek(0)
            sys.exit(f"{' '.join(map(str, command))} failed:\n{log.read().decode()[-2000:]}")
        kilobytes, user, system = map(float, peak.read().split())
        return Cost(seconds, kilobytes / 1024, user + system)


def ours(algorithm: str, **parameters: object) -> Cost:
    """Through qgis_process, so the time includes starting QGIS."""
    arguments = [f"{name}={value}" for name, value in parameters.items()]
    program = checkout.ROOT / "scripts" / "qgis-process"
    # As for users, Python compiles the plugin once and not at each start.
    command = program, "run", f"spectralspatial:{algorithm}", "--", *arguments
    return measure(*command, PYTHONDONTWRITEBYTECODE="")


def qgis_alone(folder: Path) -> Cost:
    """Starting QGIS and the plugin, and copying a few small files."""
    with tempfile.TemporaryDirectory(dir=folder) as empty:
        return ours("sample", OUTPUT=empty)


def otb(hs: Path, training: Path, folder: Path, *classifier: str) -> float:
    """Seconds for Orfeo ToolBox to train and classify on all cores, with these options."""
    model, threads = folder / "otb.model", {"ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS": CORES}
    samples = ["-io.il", hs, "-io.vd", training, "-sample.vfn", "code"]
    samples += ["-sample.vtr", "0", "-sample.bm", "0"]  # learn from every pixel
    steps = (
        ["otbcli_TrainImagesClassifier", *samples, "-classifier", *classifier, "-io.out", model],
        ["otbcli_ImageClassifier", "-in", hs, "-model", model, "-out", folder / "otb.tif"],
    )
    return sum(measure(*step, **threads).seconds for step in steps)
