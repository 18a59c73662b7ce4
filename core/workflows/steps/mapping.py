"""Score every tile of a scene and write the class, confidence, probability and novelty rasters."""

from __future__ import annotations

from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...classifiers.base import Model, NoveltyPredictor
from ...context import Context
from ...data.grid import Grid
from ...data.legend import Legend
from ...data.pair import Pair
from ...data.samples import Samples
from ...data.scene import Scene
from ...data.window import Window
from ...engine.budget import plan_tiles
from ...engine.cluster import Cluster
from ...engine.tiles import label_window, map_tiles, predict_window
from ...io.backends.backend import Band
from ...io.output import RASTER, Outputs, PathLike
from ...io.rasters.class_raster import ClassWriter
from ...io.rasters.mask import describe_share
from ...io.rasters.probability_raster import probability_bands
from ...io.styles import write_ramp_style
from ...io.writing import GeoTiff
from ...reports.findings import Unlike
from .novelty import Unknown, WithNovelty
from .thumbnail import Thumbnail

_NO_SCORE = -1.0
# Greys up to the threshold, which is in the middle, and warm colours beyond it.
_NOVELTY_RAMP = (
    *("#ffffff", "#f0f0f0", "#e0e0e0", "#d0d0d0", "#bdbdbd"),
    *("#fec44f", "#ec7014", "#c51b5a", "#49006a"),
)
_NO_UNKNOWN = Unknown()


class MapFiles(NamedTuple):
    """Where the rasters are written until the run has succeeded."""

    classes: Path
    confidence: Path | None = None
    probabilities: Path | None = None
    novelty: Path | None = None


class Finished(NamedTuple):
    """One tile of each raster."""

    labels: np.ndarray
    valid: np.ndarray
    confidence: np.ndarray | None
    probabilities: np.ndarray | None
    novelty: np.ndarray | None


@dataclass(frozen=True)
class TileWork:
    """All that it takes to finish any tile, on this machine or another."""

    scene: Scene | Pair
    model: Model
    anchors: Samples
    confidence: bool
    probabilities: bool
    unknown: Unknown

    def __call__(self, window: Window, context: Context) -> Finished:
        if not (self.confidence or self.probabilities or isinstance(self.model, WithNovelty)):
            labels, valid = label_window(self.scene, self.model, self.anchors, window, context)
            return Finished(labels.astype(np.int16), valid, None, None, None)
        _, scores, valid = predict_window(self.scene, self.model, self.anchors, window, context)
        scores[~valid] = _NO_SCORE
        novelty = None
        if isinstance(self.model, WithNovelty):
            scores, novelty = scores[..., :-1], scores[..., -1].copy()
        return Finished(
            self.unknown.labels(scores, novelty).astype(np.int16),
            valid,
            scores.max(-1) if self.confidence else None,
            scores if self.probabilities else None,
            novelty,
        )


def claim_maps(
    outputs: Outputs,
    output: PathLike,
    confidence: PathLike | None,
    probabilities: PathLike | None,
    novelty: PathLike | None = None,
) -> MapFiles:
    optional = (confidence, probabilities, novelty)
    return MapFiles(
        outputs.claim(output, RASTER), *(outputs.optional(path, RASTER) for path in optional)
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
    *,
    unknown: Unknown = _NO_UNKNOWN,
    find_unlike: bool = False,
) -> Unlike | None:
    """`legend` has the trained classes; the map's is `unknown.legend(legend)`.

    Returns what is unlike all training if an output needs novelty, or if `find_unlike` asks for
    it and the model can tell.
    """
    if files.novelty or unknown.mapped or (find_unlike and isinstance(model, NoveltyPredictor)):
        model, anchors = WithNovelty(model), WithNovelty.anchors(anchors)
    windows = plan_tiles(scene.shape, model.tile_cost, context.memory)
    wanted = bool(files.confidence), bool(files.probabilities)
    work = TileWork(scene, model, anchors, *wanted, unknown)
    thumbnail, unlike, mapped = Thumbnail(grid, np.False_), 0, 0
    with ExitStack() as stack:

        def scores_file(path: Path | None, bands: list[Band]) -> GeoTiff | None:
            if path is None:
                return None
            return stack.enter_context(GeoTiff(path, grid, bands, np.float32, context, windows))

        classes = ClassWriter(files.classes, grid, unknown.legend(legend), context, windows)
        stack.enter_context(classes)
        _write_styles(files, unknown)
        score_files = [
            scores_file(files.confidence, [Band("confidence", nodata=_NO_SCORE)]),
            scores_file(files.probabilities, probability_bands(legend, _NO_SCORE)),
            scores_file(files.novelty, [Band("novelty", nodata=_NO_SCORE)]),
        ]
        tiles = (
            cluster.map(work, windows, context)
            if cluster
            else map_tiles(work, windows, scene.shape, model.tile_cost, context)
        )
        for tile, window in zip(stack.enter_context(closing(tiles)), windows):
            classes.write_labels(window, tile.labels, tile.valid)
            scores = tile.confidence, tile.probabilities, tile.novelty
            for file, values in zip(score_files, scores):
                if file is not None and values is not None:
                    file.write(window, values)
            if tile.novelty is not None:
                above = tile.novelty > unknown.threshold
                thumbnail.add(window, above)
                unlike, mapped = unlike + int(above.sum()), mapped + int(tile.valid.sum())
    if not mapped:
        return None
    _log_unlike(unlike / mapped, unknown, legend, context)
    return Unlike(unlike / mapped, thumbnail.upright(), unknown.threshold)


def _write_styles(files: MapFiles, unknown: Unknown) -> None:
    for path in filter(None, (files.confidence, files.probabilities)):
        write_ramp_style(path)
    if files.novelty:
        write_ramp_style(files.novelty, _NOVELTY_RAMP, 2 * unknown.threshold)


def _log_unlike(share: float, unknown: Unknown, trained: Legend, context: Context) -> None:
    legend = unknown.legend(trained)
    fate = f" It is class {legend.codes[-1]}, {legend.names[-1]}." if unknown.mapped else ""
    context.info(
        f"Unlike all training, with a novelty above {unknown.threshold:g}: "
        f"{describe_share(share)} of the map.{fate}"
    )
