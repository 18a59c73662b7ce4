"""Peak memory above QGIS's own, against MEMORY, on large rasters; and how quickly Cancel acts."""

from __future__ import annotations

import argparse
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path

import large
import numpy as np
from commands import ours, qgis_alone
from osgeo import gdal
from spectralspatial.core import CancelledError, Feedback, classify_raster
from speed import PUBLISHED

WIDE = (104, 40_000)  # as many pixels as the large scene
PARTS = ("large", "tenfold", "layouts", "published", "cancel")


class Rasters:
    """Each is made when it is first needed."""

    def __init__(self, scene: Path, folder: Path) -> None:
        self.scene, self.folder = scene, folder
        self.training = large.patch_polygons(scene / "reference.tif", folder / "patches.gpkg")

    def hs(self, name: str) -> Path:
        if name == "tenfold":
            return large.repeat(self.hs("large"), self.folder / "tenfold.vrt", 5, 2)
        shape = WIDE if "wide" in name else large.LARGE
        layout = large.STRIPED if "striped" in name else large.TILED
        return large.mirror(self.scene / "hs.tif", self.folder / f"{name}.tif", shape, layout)

    def pan(self, name: str) -> Path:
        """The mean of the first 65 bands at twice the resolution, two HS pixels off."""
        path = self.folder / "pan.tif"
        if not path.exists():
            hs = gdal.Open(str(self.hs("large")))
            rows = [
                hs.ReadAsArray(0, top, hs.RasterXSize, 40, band_list=range(1, 66)).mean(0)
                for top in range(0, hs.RasterYSize, 40)
            ]
            values = np.vstack(rows).repeat(2, 0).repeat(2, 1)
            pan = gdal.GetDriverByName("GTiff").Create(
                str(path), *values.shape[::-1], 1, gdal.GDT_UInt16, large.TILED
            )
            x, x_step, _, y, _, y_step = hs.GetGeoTransform()
            pan.SetGeoTransform((x + 2 * x_step, x_step / 2, 0, y, 0, y_step / 2))
            pan.SetProjection(hs.GetProjection())
            pan.WriteArray(values)
            del pan
        return large.repeat(path, self.folder / "pan.vrt", 5, 2) if name == "tenfold" else path


class Stopwatch(Feedback):
    """Cancels after some seconds, and notes the longest wait between two chances to do so."""

    def __init__(self, seconds: float) -> None:
        self.polled = time.perf_counter()
        self.deadline, self.longest = self.polled + seconds, 0.0

    def cancelled(self) -> bool:
        now = time.perf_counter()
        self.longest, self.polled = max(self.longest, now - self.polled), now
        return now > self.deadline


def cancel(method: str, rasters: Rasters, seconds: float) -> str:
    output = rasters.folder / "cancelled" / "map.tif"
    hs, watch = rasters.hs("large"), Stopwatch(seconds)
    try:
        classify_raster(hs, rasters.training, "code", output, method=method, feedback=watch)
    except CancelledError:
        waited = time.perf_counter() - watch.deadline
    else:
        raise SystemExit(f"{method} finished before it could be cancelled")
    for thread in threading.enumerate():  # a library call that was left to finish by itself
        if thread is not threading.current_thread():
            thread.join()
    left = len(list(output.parent.glob("*")))
    return f"| {method} | {waited:.1f} | {watch.longest:.1f} | {left} |"


def measurer(rasters: Rasters) -> Callable[[str, str, int], None]:
    base = qgis_alone(rasters.folder)
    print(f"QGIS alone takes {base.megabytes:.0f} MB and {base.seconds:.1f} s, left out below.\n")
    print("| Algorithm | Raster | MEMORY | Peak MB | Share | Seconds |\n|---|---|---|---|---|---|")

    def measure(algorithm: str, raster: str, memory: int) -> None:
        own: dict[str, object] = {"TRAINING": rasters.training, "CLASS_FIELD": "code"}
        if algorithm == "coregister":
            own = {"PAN": rasters.pan(raster)}
        elif algorithm == "refine":
            own = {"CLASSIFICATION": rasters.folder / "svm-large.tif"}
        output = rasters.folder / f"{algorithm}-{raster}.tif"
        cost = ours(algorithm, INPUT=rasters.hs(raster), MEMORY=memory, OUTPUT=output, **own)
        peak, seconds = cost.megabytes - base.megabytes, cost.seconds - base.seconds
        figures = f"{memory} | {peak:.0f} | {peak / memory:.2f} | {seconds:.0f}"
        print(f"| {algorithm} | {raster} | {figures} |", flush=True)

    return measure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scene", type=Path, help="a folder with hs.tif and reference.tif")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--work", type=Path, help="a folder that keeps the large rasters")
    options = parser.parse_args()
    main_three = ("classify", "svm", "coregister")
    runs = {
        "large": [(name, "large", 1024) for name in main_three],
        "tenfold": [(name, "tenfold", 1024) for name in main_three],
        "layouts": [("classify", name, 1024) for name in ("wide", "striped", "wide-striped")],
        "published": [(name, "large", 512) for name in ("svm", *PUBLISHED, "refine")],
    }
    with tempfile.TemporaryDirectory() as temporary:
        folder = options.work or Path(temporary)
        folder.mkdir(parents=True, exist_ok=True)
        rasters = Rasters(options.scene, folder)
        measure = measurer(rasters)
        for part in options.parts:
            for run in runs.get(part, ()):
                measure(*run)
        if "cancel" in options.parts:
            print("\n| Method | Seconds to stop | Longest gap between checks | Files left |")
            print("|---|---|---|---|")
            for method in ("default", "svm", *PUBLISHED):
                print(cancel(method, rasters, 1.5 if method == "svm" else 5), flush=True)


if __name__ == "__main__":
    main()
