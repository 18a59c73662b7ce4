"""Overall accuracy of the published methods, beside the figures in their papers.

The folder holds `indian-pines` and `pavia-university`, each with `hs.tif` and `reference.tif`.
The random walker has its tables in `readings.py`.
"""

from __future__ import annotations

import argparse
import sys
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import checkout  # noqa: F401
import numpy as np
import scenes
from nbsl import NbslMethod
from protocols import split, split_counts
from results import publish, table
from spectralspatial.core.classifiers.base import Method
from spectralspatial.core.classifiers.cras.method import PAPER_COMPONENTS, CrasMethod
from spectralspatial.core.classifiers.hulls import LEAST_RIDGE
from spectralspatial.core.classifiers.lorsal import LorsalMethod
from spectralspatial.core.classifiers.sdssc.method import SdsscMethod
from spectralspatial.core.classifiers.selflearning.method import SelfLearningMethod
from spectralspatial.core.classifiers.ssd.method import SsdMethod
from spectralspatial.core.classifiers.svm.method import SvmMethod
from spectralspatial.core.data.samples import Samples
from spectralspatial.core.engine.runtime import running

PINES, PAVIA = "indian-pines", "pavia-university"


class Row(NamedTuple):
    algorithm: str
    title: str
    method: Method
    scene: str
    protocol: str  # as `protocols.split` takes it, or only a name if there are `counts`
    paper: float
    counts: tuple[int, ...] = ()  # training pixels of each class
    tested: int | None = None  # at most so many test pixels


PRINTED_SSD = SsdMethod(ridge=LEAST_RIDGE, average_training=False)
SDSSC = SdsscMethod(ridge=LEAST_RIDGE)
PAVIA_COUNTS = (548, 540, 392, 524, 265, 532, 375, 514, 231)
SBSL = SelfLearningMethod(pan_bands=range(1, 66))


def cras(variant: str, classifier: str = "svm") -> CrasMethod:
    return CrasMethod(variant, classifier, PAPER_COMPONENTS)


ROWS = [
    Row("svm", "SVM", SvmMethod(), PINES, "10%", 79.90),
    Row("lorsal", "LORSAL alone", LorsalMethod(), PINES, "10%", 81.83),
    Row("cras", "CRAS1", cras("cras1"), PINES, "5%", 95.62),
    Row("cras", "CRAS2", cras("cras2"), PINES, "5%", 96.99),
    Row("cras", "CRAS1", cras("cras1"), PINES, "10%", 97.76),
    Row("cras", "CRAS2", cras("cras2"), PINES, "10%", 98.26),
    Row("cras", "CRAS1", cras("cras1"), PAVIA, "1%", 94.21),
    Row("cras", "CRAS2", cras("cras2"), PAVIA, "1%", 95.10),
    Row("cras", "CRAS1", cras("cras1"), PAVIA, "5%", 99.14),
    Row("cras", "CRAS2", cras("cras2"), PAVIA, "5%", 99.35),
    Row("cras", "CRAS1, nearest neighbour", cras("cras1", "nearest neighbour"), PINES, "5%", 95.19),
    Row("cras", "CRAS2, nearest neighbour", cras("cras2", "nearest neighbour"), PINES, "5%", 96.75),
    Row("cras", "Majority", cras("majority"), PINES, "5%", 85.79),
    Row("cras", "Weighted majority", cras("weighted majority"), PINES, "5%", 85.82),
    Row("ssd", "SSD, ridge and averaged training", SsdMethod(ridge=0.003), PAVIA, "60px", 97.92),
    Row("ssd", "SSD as printed, on 1,000 pixels", PRINTED_SSD, PAVIA, "60px", 97.92, tested=1000),
    Row("sdssc", "SD-SSC", SDSSC, PINES, "10%", 97.15),
    Row("sdssc", "SD-SSC", SDSSC, PAVIA, "Table I", 99.17, PAVIA_COUNTS),
    Row("selflearning", "Self-learning, BT", SBSL, PAVIA, "5px", 76.54),
    Row("selflearning", "Self-learning, BT", SBSL, PAVIA, "10px", 86.21),
    Row("selflearning", "Self-learning, BT", SBSL, PAVIA, "15px", 89.01),
    Row("selflearning", "NBSL, BT", NbslMethod(), PAVIA, "5px", 72.50),
    Row("selflearning", "NBSL, BT", NbslMethod(), PAVIA, "10px", 83.11),
    Row("selflearning", "NBSL, BT", NbslMethod(), PAVIA, "15px", 87.25),
]

load = lru_cache(2)(scenes.load)


def some(samples: Samples, count: int | None, seed: int) -> Samples:
    """A random draw of `count` at most."""
    return samples.take(np.sort(np.random.default_rng(seed).permutation(len(samples))[:count]))


def measure(folder: Path, row: Row, seed: int) -> float:
    scene, reference = load(folder / row.scene)
    if row.counts:
        training, test = split_counts(reference, list(row.counts), seed)
    else:
        training, test = split(reference, row.protocol, seed)
    test = some(test, row.tested, seed)
    predicted = scenes.predict(row.method, scene, training, test, seed).argmax(1)
    return scenes.score(test, predicted).overall


def summary(folder: Path, row: Row, seeds: int) -> list[str]:
    runs = [measure(folder, row, seed) for seed in range(seeds)]
    mean = np.mean(runs)
    cells = [f"{mean:.2f} ± {np.std(runs):.2f}", f"{row.paper:.2f}", f"{mean - row.paper:+.2f}"]
    print(row.title, row.scene, row.protocol, *cells, file=sys.stderr, flush=True)
    return [row.title, row.scene, row.protocol, *cells]


def main() -> None:
    algorithms = list(dict.fromkeys(row.algorithm for row in ROWS))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--methods", nargs="+", choices=algorithms, default=algorithms)
    parser.add_argument("--scenes", nargs="+", choices=[PINES, PAVIA], default=[PINES, PAVIA])
    parser.add_argument("--seeds", type=int, default=10, help="how many, from 0")
    parser.add_argument("--write", action="store_true", help="into the page of results")
    options = parser.parse_args()
    rows = [r for r in ROWS if r.algorithm in options.methods and r.scene in options.scenes]
    for scene in sorted({row.scene for row in rows}):
        if not (options.folder / scene / "reference.tif").is_file():
            parser.error(f"{options.folder} has no folder {scene} with hs.tif and reference.tif")
    if options.seeds < 1:
        parser.error("--seeds must be 1 or more")

    with running():
        body = [summary(options.folder, row, options.seeds) for row in rows]
    header = ["Method", "Scene", "Training", "Ours", "Paper", "Difference"]
    text = f"Overall accuracy in percent: mean and standard deviation of {options.seeds} draws."
    publish("Beside the papers", f"{text}\n\n{table(header, body)}", write=options.write)


if __name__ == "__main__":
    main()
