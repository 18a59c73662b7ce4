"""Peak memory above QGIS's own, against MEMORY, on large rasters."""

from __future__ import annotations

import argparse
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import large
import results
from commands import ours, qgis_alone
from speed import PUBLISHED

WIDE = (610, 20_400)  # three times the pixels of the large scene
COPIES = {"onefold": (1, 1), "tenfold": (5, 2)}  # VRTs of the large scene, down and across
HEADER = "Algorithm", "Raster", "MEMORY", "Peak MB", "CPU s", "Output MB"
BANDS_HEADER = "With MEMORY at 256", "Bands", "Layout", "Peak MB", "CPU s"
PARTS = ("large", "tenfold", "layouts", "published", "everything", "threads", "bands")
BAND_LAYOUTS = {
    "striped.tif": (),
    "by band.tif": ("INTERLEAVE=BAND",),
    "compressed.tif": large.STRIPED,
    "ENVI.bil": ("INTERLEAVE=BIL",),
    "tiled.tif": large.TILED,
}


class Rasters:
    """Each is made when it is first needed."""

    def __init__(self, scene: Path, folder: Path) -> None:
        self.scene, self.folder = scene, folder
        self.training = large.patch_polygons(scene / "reference.tif", folder / "patches.gpkg")

    def hs(self, name: str) -> Path:
        if name in COPIES:
            return large.repeat(self.hs("large"), self.folder / f"{name}.vrt", *COPIES[name])
        shape = WIDE if "wide" in name else large.LARGE
        layout = large.STRIPED if "striped" in name else large.TILED
        return large.mirror(self.scene / "hs.tif", self.folder / f"{name}.tif", shape, layout)

    def scattered(self) -> Path:
        labels = large.mirror(self.scene / "reference.tif", self.folder / "labels.tif", large.LARGE)
        return large.scattered_polygons(labels, self.folder / "scattered.gpkg")

    def pan(self, name: str) -> Path:
        path = large.sharper_pan(self.hs("large"), self.folder / "pan.tif")
        return large.repeat(path, self.folder / "pan.vrt", 5, 2) if name == "tenfold" else path


def measurer(rasters: Rasters) -> Callable[[str, str, int], list[object]]:
    base = qgis_alone(rasters.folder)

    def measure(algorithm: str, raster: str, memory: int) -> list[object]:
        own: dict[str, object] = {"TRAINING": rasters.training, "CLASS_FIELD": "code"}
        if algorithm == "coregister":
            own = {"PAN": rasters.pan(raster)}
        elif algorithm == "refine":
            own = {"CLASSIFICATION": rasters.folder / "svm-large.tif"}
        elif "threads" in algorithm:
            own.update(TRAINING=rasters.scattered(), THREADS=16)
        elif "PAN" in algorithm:
            files = {"CONFIDENCE": "c.tif", "PROBABILITIES": "p.tif", "REPORT": "r.html"}
            own.update({name: rasters.folder / file for name, file in files.items()})
            own.update(PAN=rasters.pan(raster))
        output = rasters.folder / f"{algorithm}-{raster}.tif"
        cost = ours(
            algorithm.split()[0], INPUT=rasters.hs(raster), MEMORY=memory, OUTPUT=output, **own
        )
        peak, seconds = cost.megabytes - base.megabytes, cost.cpu_seconds - base.cpu_seconds
        size = output.stat().st_size / 2**20
        if algorithm == "coregister":
            output.unlink()
        return [algorithm, raster, memory, round(peak), round(seconds), round(size)]

    return measure


def many_bands(rasters: Rasters) -> Iterator[list[object]]:
    """Every algorithm that reads a cube, with MEMORY at 256 and whole fields as training."""
    folder, base = rasters.folder, qgis_alone(rasters.folder)
    labels = large.many_bands_reference(rasters.scene / "reference.tif", folder / "bands.tif")
    training = {
        "TRAINING": large.field_polygons(labels, folder / "bands.gpkg"),
        "CLASS_FIELD": "code",
    }
    model, pan, first = folder / "bands.ssmodel", folder / "bands-pan.tif", folder / "first.tif"
    extras = {"REPORT": folder / "r.html", "NOVELTY": folder / "n.tif", "OUTPUT_MODEL": model}

    def measure(
        name: str, own: dict[str, object], count: int = 5000, layout: str = "striped.tif"
    ) -> list[object]:
        path = folder / f"{count} {layout}"
        hs = large.many_bands(rasters.scene / "hs.tif", path, count, BAND_LAYOUTS[layout])
        if "PAN" in own:
            large.sharper_pan(hs, pan)
        source = "PRODUCT" if name == "openproduct" else "INPUT"
        cost = ours(
            name.split()[0], **{source: hs, "MEMORY": 256, "OUTPUT": folder / "map.tif", **own}
        )
        seconds = round(cost.cpu_seconds - base.cpu_seconds)
        return [name, count, Path(layout).stem, round(cost.megabytes - base.megabytes), seconds]

    for count in (640, 1500):
        yield from (measure(name, training, count) for name in ("classify", "cras"))
    yield from (measure("classify", training, layout=layout) for layout in BAND_LAYOUTS)
    yield measure(
        "classify with a report, novelty and a model", training | extras | {"OUTPUT": first}
    )
    yield measure("classify with PAN", training | {"PAN": pan})
    yield measure("applymodel", {"MODEL": model})
    yield from (measure(name, training) for name in ("svm", *PUBLISHED))
    yield measure("svm with a report, novelty and a model", training | extras)
    yield measure("suggest", training | {"OUTPUT": folder / "suggested.gpkg"})
    yield measure("compare of three", training | {"METHODS": "0,1,2", "REPORT": extras["REPORT"]})
    yield measure("refine", {"CLASSIFICATION": first})
    yield measure("coregister", {"PAN": pan})
    yield from (measure(name, {}) for name in ("segment", "synthesizepan", "openproduct"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scene", type=Path, help="a folder with hs.tif and reference.tif")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--work", type=Path, help="a folder that keeps the large rasters")
    parser.add_argument("--write", action="store_true", help="puts the tables in docs/results.md")
    options = parser.parse_args()
    main_three = ("classify", "svm", "coregister")
    runs = {
        "large": [(name, "large", 1024) for name in main_three],
        "tenfold": [
            ("classify", "onefold", 1024),
            *((name, "tenfold", 1024) for name in main_three),
        ],
        "everything": [("classify with PAN and all outputs", "large", 1024)],
        "threads": [
            (f"{name} on 16 threads, much training", "large", memory)
            for name, memory in (("classify", 256), ("classify", 1024), ("svm", 512), ("erw", 512))
        ],
        "layouts": [("classify", name, 1024) for name in ("wide", "striped", "wide-striped")],
        "published": [(name, "large", 512) for name in ("svm", *PUBLISHED, "refine")],
    }
    with tempfile.TemporaryDirectory() as temporary:
        folder = options.work or Path(temporary)
        folder.mkdir(parents=True, exist_ok=True)
        rasters = Rasters(options.scene, folder)
        measure = measurer(rasters)
        for part in options.parts:
            if part == "bands":
                table = results.table(BANDS_HEADER, many_bands(rasters))
            else:
                table = results.table(HEADER, (measure(*run) for run in runs[part]))
            results.publish(f"Memory: {part}", table, write=options.write)


if __name__ == "__main__":
    main()
