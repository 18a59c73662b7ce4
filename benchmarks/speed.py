"""Our speed from file to file, as ratios to Orfeo ToolBox and scikit-learn in the same run.

Needs Debian's `otb-bin` and `time`, and an otherwise idle machine.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import large
import numpy as np
import scenes
from commands import CORES, measure, otb, ours, qgis_alone
from protocols import split
from spectralspatial.core.jobs.catalogue import make_method
from spectralspatial.core.jobs.runtime import running

PUBLISHED = ("erw", "cras", "ssd", "sdssc", "selflearning")
PARTS = ("large", "scaling", "predict", "published", "published-large")


class Bench:
    def __init__(self, scene: Path, folder: Path, repeats: int) -> None:
        self.scene, self.folder, self.repeats = scene, folder, repeats
        self.training = large.patch_polygons(scene / "reference.tif", folder / "patches.gpkg")
        self.start_up = self.time(lambda: qgis_alone(folder).seconds)

    @property
    def large_hs(self) -> Path:
        return large.mirror(self.scene / "hs.tif", self.folder / "large.tif", large.LARGE)

    def time(self, run: Callable[[], float]) -> float:
        """The mean of some runs; one is enough where it takes long."""
        times = [run()]
        while len(times) < self.repeats and times[0] < 30:
            times.append(run())
        return float(np.mean(times))

    def ours(self, algorithm: str, hs: Path, **more: object) -> float:
        """Seconds, with the start of QGIS."""
        parameters = {"INPUT": hs, "TRAINING": self.training, "CLASS_FIELD": "code", **more}
        return self.time(
            lambda: ours(algorithm, **parameters, OUTPUT=self.folder / "map.tif").seconds
        )

    def otb(self, classifier: str, hs: Path) -> float:
        return self.time(lambda: otb(classifier, hs, self.training, self.folder))

    def peer(self, name: str) -> float:
        script = Path(__file__).with_name("peers.py")
        files = self.large_hs, self.training, self.folder / "peer.tif"
        return self.time(lambda: measure(sys.executable, script, name, *files).seconds)

    def compare(self, title: str, hs: Path, algorithms: list[str], peers: dict[str, float]) -> None:
        forest, libsvm = self.otb("rf", hs), self.otb("libsvm", hs)
        times = {name: self.ours(name, hs) for name in algorithms}
        print(
            f"\n| {title} | Seconds | Speed over OTB forest | Over OTB libsvm |\n|---|---|---|---|"
        )
        for name, seconds in {**times, "OTB forest": forest, "OTB libsvm": libsvm, **peers}.items():
            print(f"| {name} | {seconds:.1f} | {forest / seconds:.2f} | {libsvm / seconds:.2f} |")

    def scaling(self) -> None:
        one, two = (self.ours("classify", self.large_hs, THREADS=n) - self.start_up for n in (1, 2))
        print(
            f"\nWithout QGIS's start: one thread {one:.1f} s, two {two:.1f} s: {one / two:.2f} x."
        )
        reference = large.mirror(
            self.scene / "reference.tif", self.folder / "labels.tif", large.LARGE
        )
        trainings = {
            "Every field of the first copy": large.field_polygons(
                self.scene / "reference.tif", self.folder / "fields.gpkg"
            ),
            "100 times the patches, all over": large.scattered_polygons(
                reference, self.folder / "scattered.gpkg", 200
            ),
        }
        for name in ("classify", "svm"):
            few = two if name == "classify" else self.ours(name, self.large_hs) - self.start_up
            for title, training in trainings.items():
                many = self.ours(name, self.large_hs, THREADS=2, TRAINING=training) - self.start_up
                print(f"{title} as training: {name} {many:.1f} s, {many / few:.2f} x the time.")

    def predict(self) -> None:
        """The same machine, on one thread, evaluated by us and by scikit-learn."""
        from sklearn.svm import SVC

        scene, reference = scenes.load(self.scene)
        training, _ = split(reference, "patches", 0)
        pixels = scene.spectra[scene.valid]
        with running() as context:
            machine = make_method("svm").fit(scene, training, context).machine
            kernel = machine.kernel
            known = (scene.spectra[training.rows, training.cols] - kernel.centre) * kernel.scale
            peer = SVC(C=machine.cost, gamma=kernel.gamma, break_ties=True).fit(
                known, training.labels
            )
            scaled = (pixels - kernel.centre) * kernel.scale
            expected = peer.predict(scaled)
            peer.set_params(break_ties=False)  # its quicker way
            theirs = self.time(lambda: _seconds(peer.predict, scaled))
            mine = self.time(lambda: _seconds(machine.probabilities, pixels))
            same = np.mean(machine.probabilities(pixels).argmax(1) == expected)
        print(f"\nsvm gives SVC's label on {same:.3%} of pixels, {theirs / mine:.1f} x as fast.")


def _seconds(function: Callable[[np.ndarray], object], pixels: np.ndarray) -> float:
    start = time.perf_counter()
    function(pixels)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scene", type=Path, help="a folder with hs.tif and reference.tif")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--repeats", type=int, default=2)
    parser.add_argument("--work", type=Path, help="a folder that keeps the large rasters")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = options.work or Path(temporary)
        folder.mkdir(parents=True, exist_ok=True)
        bench = Bench(options.scene, folder, options.repeats)
        print(f"{CORES} cores. Our times include {bench.start_up:.1f} s to start QGIS.")
        algorithms = ["classify", "svm"] if "large" in options.parts else []
        algorithms += PUBLISHED if "published-large" in options.parts else []
        if algorithms:
            titles = {
                "forest": "scikit-learn forest",
                "svc": "scikit-learn SVC",
                "read": "one read",
            }
            peers = {title: bench.peer(name) for name, title in titles.items()}
            bench.compare("Large scene", bench.large_hs, algorithms, peers)
        if "published" in options.parts:
            bench.compare(
                "The scene", options.scene / "hs.tif", ["classify", "svm", *PUBLISHED], {}
            )
        if "scaling" in options.parts:
            bench.scaling()
        if "predict" in options.parts:
            bench.predict()


if __name__ == "__main__":
    main()
