"""What a saved model remembers of its training raster, and those places in another raster."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...classifiers.adaptation.covers import without_spikes
from ...classifiers.adaptation.sharp import relate, sample_pair
from ...classifiers.tuning import class_limit
from ...context import Context
from ...data.grid import Grid
from ...data.legend import Legend
from ...data.pair import Pair
from ...data.samples import Samples, read_spectra
from ...data.scene import Scene, survey
from ...errors import InputError
from ...io.crs import convert
from ...io.rasters.class_raster import ClassRaster
from ...io.rasters.overlap import place_hs
from ..steps.imagery import Imagery, Rasters

_SURVEY_PIXELS = 32_768
_MOST_PIXELS, _MOST_TRAINING_PIXELS = 3000, 1200
_MOST_VALUES = 2**20  # of either sample, which bounds the file's size
_MAP_SIDE = 256


class Pixels(NamedTuple):
    places: np.ndarray  # (pixels, 2) float64: x and y of the centres
    spectra: np.ndarray  # (pixels, bands) float32
    labels: np.ndarray  # (pixels,)


@dataclass(frozen=True)
class Reference:
    grid: Grid  # of the training raster
    sample: Pixels  # from all over it, labelled by its map; -1 where that has no trained class
    training: Pixels
    groups: np.ndarray  # the polygon or point of each training pixel
    pan_relation: np.ndarray | None  # as `relate` gives it


def hs_grid(rasters: Rasters) -> Grid:
    return place_hs(rasters.hs.grid, rasters.pan.grid) if rasters.pan else rasters.hs.grid


def remember(
    rasters: Rasters,
    imagery: Imagery,
    samples: Samples,
    legend: Legend,
    map_path: Path,
    context: Context,
) -> Reference:
    grid, most = hs_grid(rasters), _MOST_VALUES // rasters.hs.band_count
    rows, cols, spectra = sample_scene(rasters.hs, context)
    places = _centres(grid, rows, cols)
    sample = Pixels(places, spectra, labels_on_map(map_path, imagery.grid, places, grid, legend))
    limit = class_limit(samples.labels, min(_MOST_TRAINING_PIXELS, most), least=1)
    samples = samples.thin(limit, context.seed)
    training = Pixels(
        _centres(imagery.grid, samples.rows, samples.cols, grid.crs),
        read_spectra(imagery.spectra, samples, context),
        samples.labels,
    )
    relation = relate(*sample_pair(imagery.scene)) if isinstance(imagery.scene, Pair) else None
    return Reference(grid, sample, training, samples.groups, relation)


def sample_scene(scene: Scene, context: Context) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows, columns and spectra of a few thousand valid pixels, the same on every run."""
    tiles = survey(scene, max(context.room(scene.band_count, _SURVEY_PIXELS, share=0.5), 1024))
    context.check()
    if not tiles:
        raise InputError("The raster has no pixel with data: check its nodata value and its mask.")
    most = min(_MOST_PIXELS, _MOST_VALUES // scene.band_count)
    share = most / sum(int(tile.valid.sum()) for tile in tiles)
    rng, parts = np.random.default_rng(0), []
    for tile in tiles:
        rows, cols = np.nonzero(tile.valid & (rng.random(tile.valid.shape) < share))
        parts.append((rows + tile.window.row, cols + tile.window.col, tile.spectra[rows, cols]))
    rows, cols, spectra = map(np.concatenate, zip(*parts))
    sound = without_spikes(spectra)
    return rows[sound], cols[sound], spectra[sound]


def locate(places: np.ndarray, source: Grid, target: Grid) -> tuple[np.ndarray, Samples]:
    """Which of `places`, in the CRS of `source`, lie on `target`, and their pixels there."""
    try:
        x, y = convert(places[:, 0], places[:, 1], source.crs, target.crs)
    except InputError:  # another planet, or a local grid: no place in common
        x = y = np.full(len(places), np.nan)
    with np.errstate(invalid="ignore", over="ignore"):
        pixels = np.floor(np.column_stack(target.to_pixel(x, y)))
        inside = np.flatnonzero(((pixels >= 0) & (pixels < target.shape)).all(1))
    rows, cols = pixels[inside].astype(np.int32).T
    return inside, Samples(rows, cols, np.zeros_like(rows), np.zeros_like(rows), 1)


def labels_on_map(
    path: Path, grid: Grid, places: np.ndarray, source: Grid, legend: Legend
) -> np.ndarray:
    """The label of each place on the map at `path`; -1 off it, on nodata and on Unknown."""
    labels = np.full(len(places), -1, np.int16)
    label_of = {code: label for label, code in enumerate(legend.codes)}
    inside, pixels = locate(places, source, grid)
    with ClassRaster(path) as classes:
        for window, members in pixels.clusters(_MAP_SIDE):
            at = pixels.rows[members] - window.row, pixels.cols[members] - window.col
            codes, valid = (part[at] for part in classes.read(window))
            found = [label_of.get(code, -1) for code in codes.tolist()]
            labels[inside[members]] = np.where(valid, found, -1)
    return labels


def _centres(grid: Grid, rows: np.ndarray, cols: np.ndarray, crs: str = "") -> np.ndarray:
    return np.column_stack(convert(*grid.to_map(rows + 0.5, cols + 0.5), grid.crs, crs))
