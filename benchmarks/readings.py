"""Other readings of a paper, side by side, where ours does not give the paper's figures."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import checkout  # noqa: F401
import numpy as np
import scenes
from papers import PAVIA, PAVIA_COUNTS, PINES, cras, load, some
from protocols import split, split_counts
from results import publish, table
from scipy.optimize import nnls
from spectralspatial.core.classifiers.erw import PAPER_GAMMA, ErwMethod
from spectralspatial.core.classifiers.lorsal import LorsalMethod
from spectralspatial.core.classifiers.sdssc.method import SdsscMethod
from spectralspatial.core.classifiers.shared import SharingContext
from spectralspatial.core.classifiers.svm.method import SvmMethod
from spectralspatial.core.context import Context
from spectralspatial.core.data.samples import Samples
from spectralspatial.core.data.scene import ArrayScene
from spectralspatial.core.data.window import whole
from spectralspatial.core.engine.runtime import running
from spectralspatial.core.engine.tiles import predict_at
from spectralspatial.core.filters.random_walker import WEIGHTS

Rows = Iterator[list[Any]]

# The SVM's overall accuracy, LORSAL's overall and average accuracy, and ERW's overall: Table III.
_ERW_PINES = {
    1: (52.76, 58.44, 69.33, 79.33),
    2: (61.80, 66.34, 77.04, 88.82),
    5: (74.38, 76.67, 85.38, 95.95),
    10: (80.86, 81.83, 87.17, 98.44),
}
_SSD_PIXELS = 600
_SUM_WEIGHT = 30  # holds the sum of a hull's coefficients at 1, for spectra up to 1


def equal_counts(reference: np.ndarray, percent: float) -> list[int]:
    """That share of all labelled pixels, spread evenly, with no more than half of any class."""
    sizes = np.unique(reference[reference > 0], return_counts=True)[1]
    counts = np.minimum(np.arange(1, sizes.max())[:, None], sizes // 2)
    return counts[np.abs(counts.sum(1) - sizes.sum() * percent / 100).argmin()].tolist()


def _walks(scene: ArrayScene, training: Samples, test: Samples, seed: int) -> list[float]:
    """The figures of one row of `erw`."""
    context, tile = Context(seed=seed).quiet(), scene.read(whole(scene.shape))

    def scored(probabilities: np.ndarray) -> scenes.Scores:
        return scenes.score(test, probabilities[test.rows, test.cols].argmax(1))

    svm, lorsal = (
        method.fit(scene, training, context).predict_proba(tile, training, context)
        for method in (SvmMethod(), LorsalMethod())
    )
    walkers = [ErwMethod(gamma=PAPER_GAMMA, weights=w).refiner(scene, context) for w in WEIGHTS]
    walks = [
        scored(walker.refine(tile, priors.copy(), training, context)).overall
        for walker, priors in product(walkers, (svm, lorsal))
    ]
    return [scored(svm).overall, *scored(lorsal)[:2], *walks]


def erw(folder: Path, seeds: int) -> Rows:
    yield [
        *("Training", "Drawn", "SVM", "LORSAL", "LORSAL, mean of classes"),
        *(f"{name}, {weights}" for weights in WEIGHTS for name in ("ERW", "LORSAL-ERW")),
    ]
    scene, reference = load(folder / PINES)
    for percent, (*plain, walked) in _ERW_PINES.items():
        counts = equal_counts(reference, percent)
        draws = {
            "in proportion": [split(reference, f"{percent}%", seed) for seed in range(seeds)],
            "equally": [split_counts(reference, counts, seed) for seed in range(seeds)],
        }
        for name, splits in draws.items():
            runs = [_walks(scene, *parts, seed) for seed, parts in enumerate(splits)]
            yield [f"{percent}%", name, *np.mean(runs, 0)]
        yield [f"{percent}%", "**paper**", *plain, walked, "", walked, ""]


def erw_pavia(folder: Path, seeds: int) -> Rows:
    yield next(erw(folder, seeds))
    scene, reference = load(folder / PAVIA)
    runs = [
        _walks(scene, *split_counts(reference, list(PAVIA_COUNTS), seed), seed)
        for seed in range(seeds)
    ]
    yield ["3,921 pixels", "at random", *np.mean(runs, 0)]
    yield ["3,921 pixels", "**paper**, in patches", 80.99, 80.11, 87.70, *[95.97, 96.60] * 2]


def erw_gamma(folder: Path, seeds: int) -> Rows:
    gammas = 0.1, 1e-4, 1e-5, 1e-6, 1e-7
    yield ["Pixels that keep the SVM's class", *(f"gamma {gamma:g}" for gamma in gammas)]
    scene, reference = load(folder / PINES)
    context, tile = Context().quiet(), scene.read(whole(scene.shape))
    draws = [split(reference, "10%", seed)[0] for seed in range(seeds)]
    priors = [SvmMethod().fit(scene, t, context).predict_proba(tile, t, context) for t in draws]
    for weights in WEIGHTS:
        walker = ErwMethod(weights=weights).refiner(scene, context)
        kept = [
            [
                replace(walker, gamma=gamma).refine(tile, svm.copy(), training, context).argmax(-1)
                == svm.argmax(-1)
                for training, svm in zip(draws, priors)
            ]
            for gamma in gammas
        ]
        yield [f"Indian Pines, 10%, {weights}", *(100 * np.mean(part) for part in kept)]


def _combined(
    scene: ArrayScene, reference: np.ndarray, protocol: str, seed: int, **settings: Any
) -> list[float]:
    """The classifier alone, the majority vote, CRAS1 and CRAS2."""
    training, test = split(reference, protocol, seed)
    context, tile = Context(seed=seed).quiet(), scene.read(whole(scene.shape))
    method = replace(cras("cras1", "nearest neighbour"), **settings)
    model = method.fit(scene, training, context)
    maps = [model.pixels.predict_proba(tile, training, context)]
    for variant in ("majority", "cras1", "cras2"):
        combiner = replace(model.refiner, settings=replace(method, variant=variant))
        maps.append(combiner.refine(tile, maps[0].copy(), training, context))
    return [scenes.score(test, found[test.rows, test.cols].argmax(1)).overall for found in maps]


def cras_gains(folder: Path, seeds: int) -> Rows:
    yield ["Reading", "Classifier", "Majority", "Its gain", "CRAS1", "CRAS2", "Its gain"]

    def row(name: str, alone: float, vote: float, first: float, second: float) -> list[Any]:
        return [name, alone, vote, f"{vote - alone:+.1f}", first, second, f"{second - first:+.1f}"]

    def ours(name: str, scene: ArrayScene, *draw: Any, **settings: Any) -> list[Any]:
        runs = [_combined(scene, *draw, seed, **settings) for seed in range(seeds)]
        return row(name, *np.mean(runs, 0))

    scene, reference = load(folder / PINES)
    labelled = ArrayScene(scene.spectra.copy(), reference > 0)
    draw, squares = (reference, "5%"), {"compactness": 3}
    yield row("**Indian Pines, 5%, SVM: paper**", 78.96, 85.79, 95.62, 96.99)
    yield ours("22 components", scene, *draw, classifier="svm")
    yield ours("all bands", scene, *draw, classifier="svm", components=0)
    yield ours("labelled pixels only, squares", labelled, *draw, classifier="svm", **squares)
    yield row("**Indian Pines, 5%, nearest neighbour: paper**", 73.04, 81.66, 95.19, 96.75)
    yield ours("22 components", scene, *draw)
    yield ours("squares", scene, *draw, **squares)
    yield ours("labelled pixels only", labelled, *draw)
    yield ours("labelled pixels only, squares", labelled, *draw, **squares)
    scene, reference = load(folder / PAVIA)
    labelled = ArrayScene(scene.spectra.copy(), reference > 0)
    yield row("**Pavia University, 1%, nearest neighbour: paper**", 79.70, 84.43, 91.22, 92.33)
    yield ours("22 components", scene, reference, "1%")
    yield ours("labelled pixels only, squares", labelled, reference, "1%", **squares)


def affine_distance(first: np.ndarray, second: np.ndarray) -> float:
    """Equation 7 of Jiang et al. (2016), between two sets of (spectra, bands)."""
    directions = np.vstack([first[1:] - first[0], second[1:] - second[0]])
    gap = first[0] - second[0]
    products = directions @ directions.T + 1e-13 * np.eye(len(directions))
    return float(np.linalg.norm(gap - np.linalg.solve(products, directions @ gap) @ directions))


def convex_distance(first: np.ndarray, second: np.ndarray) -> float:
    """The same with no negative coefficient."""
    sums = _SUM_WEIGHT * np.repeat(np.eye(2), [len(first), len(second)], axis=1)
    target = np.r_[np.zeros(first.shape[1]), _SUM_WEIGHT, _SUM_WEIGHT]
    return nnls(np.vstack([np.vstack([first, -second]).T, sums]), target, maxiter=10_000)[1]


def ssd(folder: Path, seeds: int) -> Rows:
    yield ["Hulls, with no ridge", "Training pixels as they are", "Averaged"]
    scene, reference = load(folder / PAVIA)
    spectra = scene.spectra / scene.spectra.max()

    def neighbour_sets(samples: Samples) -> Iterator[np.ndarray]:
        for row, col in zip(samples.rows, samples.cols):
            window = spectra[max(row - 3, 0) : row + 4, max(col - 3, 0) : col + 4]
            distances = np.linalg.norm(window - spectra[row, col], axis=-1)
            yield window[distances < 1.1 * distances.mean()].astype(np.float64)

    def accuracy(distance: Callable[..., float], averaged: bool, seed: int) -> float:
        training, test = split(reference, "60px", seed)
        test = some(test, _SSD_PIXELS, seed)
        known = spectra[training.rows, training.cols].astype(np.float64)
        if averaged:
            known = np.array([members.mean(0) for members in neighbour_sets(training)])
        classes = [known[training.labels == label] for label in range(training.class_count)]
        found = [[distance(members, c) for c in classes] for members in neighbour_sets(test)]
        return scenes.score(test, np.argmin(found, 1)).overall

    for name, distance in ("Affine", affine_distance), ("Convex", convex_distance):
        runs = [[accuracy(distance, a, seed) for a in (False, True)] for seed in range(seeds)]
        yield [name, *np.mean(runs, 0)]
    yield ["**Paper**", 97.92, ""]


def sdssc(folder: Path, seeds: int) -> Rows:
    yield ["`fields` of", "`svm`", "`sdssc`", "Its lead", "In single draws"]
    for name in (PINES, PAVIA):
        scene, reference = load(folder / name)
        context, runs = SharingContext.of(Context().quiet()), []
        for seed in range(seeds):
            training, test = split(reference, "fields", seed)
            models = (each.fit(scene, training, context) for each in (SvmMethod(), SdsscMethod()))
            found = (predict_at(scene, model, training, test, context) for model in models)
            runs.append([scenes.score(test, shares.argmax(1)).overall for shares in found])
        leads = np.diff(runs).ravel()
        spread = f"{leads.min():+.1f} to {leads.max():+.1f}"
        yield [name, *np.mean(runs, 0), f"{leads.mean():+.1f}", spread]


TABLES = {
    "erw": ("ERW on Indian Pines", erw),
    "erw-pavia": ("ERW on Pavia University", erw_pavia),
    "erw-gamma": ("ERW and its gamma", erw_gamma),
    "cras": ("Readings of CRAS", cras_gains),
    "ssd": ("Readings of SSD", ssd),
    "sdssc": ("SD-SSC against the SVM", sdssc),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=TABLES)
    parser.add_argument("folder", type=Path, help="of the labelled scenes")
    parser.add_argument("--seeds", type=int, default=10, help="how many, from 0")
    parser.add_argument("--write", action="store_true", help="into the page of results")
    options = parser.parse_args()
    if options.seeds < 1:
        parser.error("--seeds must be 1 or more")
    title, rows = TABLES[options.table]
    with running():
        header, *body = rows(options.folder, options.seeds)
    text = f"In percent, the mean of {options.seeds} draw(s).\n\n{table(header, body)}"
    publish(title, text, write=options.write)


if __name__ == "__main__":
    main()
