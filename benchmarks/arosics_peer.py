"""Runs AROSICS for `registration.py`, in its own environment: one JSON request a line."""

from __future__ import annotations

import contextlib
import json
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal


def correct(hs: str, pan: str, settings: dict[str, Any]) -> dict[str, Any]:
    """Correct the HS, file to file. Gives the CPU seconds and where that puts "pixels.npy"."""
    from arosics import COREG, COREG_LOCAL

    rows, cols = np.load(Path(hs).with_name("pixels.npy")).T
    left, size, _, top, _, _ = gdal.Open(hs).GetGeoTransform()
    output = str(Path(hs).with_name("arosics.tif"))
    shared = {"path_out": output, "fmt_out": "GTiff", "max_shift": 20, "CPUs": 1, "q": True}
    start = time.process_time()
    is_global = "grid_res" not in settings
    job = (COREG if is_global else COREG_LOCAL)(pan, hs, progress=False, **shared, **settings)
    job.correct_shifts()
    seconds = time.process_time() - start
    if is_global:
        places = [np.c_[rows - job.y_shift_map / size, cols + job.x_shift_map / size]]
    else:
        points = gdal.GetDriverByName("MEM").Create("", 1, 1)
        points.SetGCPs(job.coreg_info["GCPList"], "")
        places = []
        # The spline that it warps with, and an affine fit, which smooths its tie points' noise.
        for options in (["METHOD=GCP_TPS"], ["METHOD=GCP_POLYNOMIAL", "MAX_GCP_ORDER=1"]):
            transformer = gdal.Transformer(points, None, options)
            moved, _ = transformer.TransformPoints(0, (np.c_[cols, rows] + 0.5).tolist())
            x, y, _ = np.array(moved).T
            places.append(np.c_[top - y, x - left] / size - 0.5)
    return {"places": np.array(places).tolist(), "seconds": seconds}


def main() -> None:
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        with contextlib.redirect_stdout(sys.stderr):
            try:
                answer = correct(**json.loads(line))
            except Exception as error:  # it has no one error for "no match"
                print(f"AROSICS failed: {error!r}")
                answer = {"places": None, "seconds": 0}
        print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    main()
