"""Our speed from file to file, as ratios to Orfeo ToolBox and scikit-learn in the same run.

Needs Debian's `otb-bin` and `time`, and an otherwise idle machine.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import large
import numpy as np
import results
import scenes
from commands import CORES, Cost, measure, otb, ours, qgis_alone
from protocols import split
from spectralspatial.core.classifiers.catalogue import make_method
from spectralspatial.core.engine.runtime import running

PUBLISHED = ("erw", "cras", "ssd", "sdssc", "selflearning")
ALGORITHMS = ("classify", "svm", *PUBLISHED)
PARTS = ("large", "small", "peers", "threads", "training", "predict")
_LONG = 40  # seconds; such a run is not repeated

Run = Callable[[], float]


class Bench:
    def __init__(self, scene: Path, folder: Path, repeats: int, write: bool) -> None:
        self.scene, self.folder, self.repeats = scene, folder, repeats
        self.publish = partial(results.publish, write=write)
        self.training = large.patch_polygons(scene / "reference.tif", folder / "patches.gpkg")
        self.start = sorted(qgis_alone(folder) for _ in range(repeats))[(repeats - 1) // 2]

    @property
    def large_hs(self) -> Path:
        return large.mirror(self.scene / "hs.tif", self.folder / "large.tif", large.LARGE)

    def race(self, runs: Mapping[str, Run]) -> dict[str, float]:
        """Median seconds. The runs take turns, so that a slow spell of the machine hits all."""
        times: dict[str, list[float]] = {name: [] for name in runs}
        for _ in range(self.repeats):
            for name, run in runs.items():
                if min(times[name], default=0) < _LONG:
                    times[name].append(run())
                    print(f"{name}: {times[name][-1]:.1f} s", file=sys.stderr)
        return {name: float(np.median(own)) for name, own in times.items()}

    def cost(self, algorithm: str, hs: Path, **more: object) -> Cost:
        """With the start of QGIS."""
        parameters = {"INPUT": hs, "TRAINING": self.training, "CLASS_FIELD": "code", **more}
        return ours(algorithm, **parameters, OUTPUT=self.folder / "map.tif")

    def ours(self, algorithm: str, hs: Path, **more: object) -> Run:
        return lambda: self.cost(algorithm, hs, **more).seconds

    def peer(self, name: str, hs: Path) -> Run:
        script = Path(__file__).with_name("peers.py")
        files = hs, self.training, self.folder / "peer.tif"
        return lambda: measure(sys.executable, script, name, *files).seconds

    def compare(
        self, title: str, hs: Path, algorithms: Sequence[str], *, peers: bool = False
    ) -> None:
        """Against OTB's forest, and perhaps all other `peers`."""
        files = hs, self.training, self.folder
        runs = {"OTB forest": partial(otb, *files, "rf")}
        runs |= {name: self.ours(name, hs) for name in algorithms}
        if peers:
            runs |= {
                "OTB libsvm": partial(otb, *files, "libsvm"),
                "OTB libsvm, RBF": partial(otb, *files, "libsvm", "-classifier.libsvm.k", "rbf"),
                "scikit-learn forest": self.peer("forest", hs),
                "scikit-learn SVC": self.peer("svc", hs),
                "one plain read": self.peer("read", hs),
            }
        times = self.race(runs)
        rivals = [name for name in times if name.startswith("OTB")]
        header = ["Program", "Seconds", *(f"Speed over {rival}" for rival in rivals)]
        rows = [
            [name, own, *(f"{times[p] / own:.2f}" for p in rivals)] for name, own in times.items()
        ]
        self.publish(title, results.table(header, rows))

    def threads(self) -> None:
        """A run that keeps n cores busy, on average, of 2 has a serial share of 2 / n - 1."""
        rows = []
        for algorithm in ALGORITHMS:
            one, two, four = (self.cost(algorithm, self.large_hs, THREADS=n) for n in (1, 2, 4))
            busy = (two.cpu_seconds - self.start.cpu_seconds) / (two.seconds - self.start.seconds)
            serial = min(max(2 / busy - 1, 0), 1)
            gain = (one.seconds - self.start.seconds) / (two.seconds - self.start.seconds)
            gains = gain, 1 / (serial + (1 - serial) / 16)
            more = round((four.megabytes - two.megabytes) / 2)
            rows.append(
                [
                    algorithm,
                    f"{serial:.0%}",
                    *gains,
                    round(two.megabytes - self.start.megabytes),
                    more,
                ]
            )
        header = "Algorithm", "Serial share", "Gain from 2 threads", "From 16 cores, at most"
        header += "Peak MB, two threads", "MB for each more"
        self.publish("Scaling with threads", results.table(header, rows))

    def more_training(self) -> None:
        reference, folder = self.scene / "reference.tif", self.folder
        mirrored = large.mirror(reference, folder / "labels.tif", large.LARGE)
        changes: dict[str, dict[str, Any]] = {
            "patches": {},
            "every field of the first copy": {
                "TRAINING": large.field_polygons(reference, folder / "fields.gpkg")
            },
            "patches all over": {
                "TRAINING": large.scattered_polygons(mirrored, folder / "scattered.gpkg")
            },
        }
        columns = []
        for algorithm in ("classify", "svm"):
            times = self.race(
                {
                    name: self.ours(algorithm, self.large_hs, **change)
                    for name, change in changes.items()
                }
            )
            usual = times["patches"] - self.start.seconds
            columns.append([f"{(own - self.start.seconds) / usual:.2f}" for own in times.values()])
        areas = [large.area(change.get("TRAINING", self.training)) for change in changes.values()]
        rows = zip(changes, (round(area / areas[0]) for area in areas), *columns)
        header = "Time, less QGIS's start", "Times the training pixels", "classify", "svm"
        self.publish("Time by training", results.table(header, rows))

    def predict(self) -> None:
        """The same SVM, on one thread, evaluated by us and by scikit-learn."""
        from sklearn.svm import SVC

        scene, reference = scenes.load(self.scene)
        training, _ = split(reference, "patches", 0)
        pixels = scene.spectra[scene.valid]
        with running() as context:
            svm = make_method("svm").fit(scene, training, context).svm
            kernel = svm.kernel
            known = (scene.spectra[training.rows, training.cols] - kernel.centre) * kernel.scale
            peer = SVC(C=svm.cost, gamma=kernel.gamma, break_ties=True).fit(known, training.labels)
            scaled = (pixels - kernel.centre) * kernel.scale
            expected = peer.predict(scaled)
            peer.set_params(break_ties=False)  # its quicker way
            theirs, mine = self.race(
                {
                    "SVC.predict": partial(_seconds, peer.predict, scaled),
                    "svm": partial(_seconds, svm.predict_proba, pixels),
                }
            ).values()
            same = np.mean(svm.predict_proba(pixels).argmax(1) == expected)
        text = (
            f"`svm` gives SVC's label on {same:.3%} of pixels, {theirs / mine:.0f} times as fast."
        )
        self.publish("The SVM beside scikit-learn's", text)


def _seconds(function: Callable[[np.ndarray], object], pixels: np.ndarray) -> float:
    start = time.perf_counter()
    function(pixels)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scene", type=Path, help="a folder with hs.tif and reference.tif")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--work", type=Path, help="a folder that keeps the large rasters")
    parser.add_argument("--write", action="store_true", help="puts the tables in docs/results.md")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = options.work or Path(temporary)
        folder.mkdir(parents=True, exist_ok=True)
        bench = Bench(options.scene, folder, options.repeats, options.write)
        print(f"{CORES} cores. Our times include {bench.start.seconds:.1f} s to start QGIS.")
        if "large" in options.parts:
            bench.compare("Speed on the large scene", bench.large_hs, ALGORITHMS)
        if "small" in options.parts:
            bench.compare("Speed on a small scene", options.scene / "hs.tif", ALGORITHMS)
        if "peers" in options.parts:
            bench.compare("Speed beside other peers", bench.large_hs, ALGORITHMS[:2], peers=True)
        if "threads" in options.parts:
            bench.threads()
        if "training" in options.parts:
            bench.more_training()
        if "predict" in options.parts:
            bench.predict()


if __name__ == "__main__":
    main()
