"""Score every tile of a scene and write the class, confidence and probability rasters."""

from __future__ import annotations

from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..context import Context
from ..geo.backend import Band
from ..geo.class_raster import ClassWriter
from ..geo.grid import Grid
from ..geo.output import RASTER, Outputs, PathLike
from ..geo.probability_raster import probability_bands
from ..geo.styles import write_ramp_style
from ..geo.writing import GeoTiff
from ..legend import Legend
from ..methods.base import Model
from ..pair import Pair
from ..samples import Samples
from ..scene import Scene
from ..window import Window
from .cluster import Cluster
from .tiles import map_tiles, plan_tiles, score_window

_NO_SCORE = -1.0


class MapFiles(NamedTuple):
    """Where the rasters are written until the run has succeeded."""

    classes: Path
    confidence: Path | None = None
    probabilities: Path | None = None


class Finished(NamedTuple):
    """One tile of each raster."""

    labels: np.ndarray
    valid: np.ndarray
    confidence: np.ndarray | None
    probabilities: np.ndarray | None


@dataclass(frozen=True)
class TileWork:
    """All that it takes to finish any tile, on this machine or another."""

    scene: Scene | Pair
    model: Model
    anchors: Samples
    confidence: bool
    probabilities: bool

    def __call__(self, window: Window, context: Context) -> Finished:
        _, scores, valid = score_window(self.scene, self.model, self.anchors, window, context)
        labels = scores.argmax(-1)
        scores[~valid] = _NO_SCORE
        return Finished(
            labels.astype(np.int16),
            valid,
            np.take_along_axis(scores, labels[..., None], -1) if self.confidence else None,
            scores if self.probabilities else None,
        )


def claim_maps(
    outputs: Outputs, output: PathLike, confidence: PathLike | None, probabilities: PathLike | None
) -> MapFiles:
    return MapFiles(
        outputs.claim(output, RASTER),
        outputs.optional(confidence, RASTER),
        outputs.optional(probabilities, RASTER),
    )


def write_maps(
    scene: Scene | Pair,
    model: Model,
    anchors: Samples,
    grid: Grid,
    legend: Legend,
    files: MapFiles,
    context: Context,
    cluster: Cluster | None = None,
) -> None:
    windows = plan_tiles(scene.shape, model.footprint, context.memory)
    work = TileWork(scene, model, anchors, bool(files.confidence), bool(files.probabilities))
    with ExitStack() as stack:

        def scores_file(path: Path | None, bands: list[Band]) -> GeoTiff | None:
            if path is None:
                return None
            write_ramp_style(path)
            return stack.enter_context(GeoTiff(path, grid, bands, np.float32, context, windows))

        classes = ClassWriter(files.classes, grid, legend, context, windows)
        stack.enter_context(classes)
        confidence = scores_file(files.confidence, [Band("confidence", nodata=_NO_SCORE)])
        probabilities = scores_file(files.probabilities, probability_bands(legend, _NO_SCORE))
        tiles = (
            cluster.map(work, windows, context)
            if cluster
            else map_tiles(work, windows, scene.shape, model.footprint, context)
        )
        for tile, window in zip(stack.enter_context(closing(tiles)), windows):
            classes.write_labels(window, tile.labels, tile.valid)
            for file, values in (confidence, tile.confidence), (probabilities, tile.probabilities):
                if file is not None and values is not None:
                    file.write(window, values)
