"""Bring a raster into the light of a model's training raster, and say how far to trust that."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...classifiers.adaptation.covers import Covers, without_spikes
from ...classifiers.adaptation.estimate import Adaptation, estimate
from ...classifiers.adaptation.moments import estimate_from_moments, is_other_level
from ...classifiers.adaptation.paired import LEAST_PAIRS, are_equal, fit_paired
from ...classifiers.adaptation.resampling import (
    Resampling,
    fill_by_interpolation,
    fill_by_regression,
)
from ...classifiers.adaptation.sharp import adapt_sharp, sample_pair
from ...classifiers.adaptation.transform import UNCHANGED, Transform, match_moments
from ...context import Context
from ...data.coverage import coverage
from ...data.grid import Grid
from ...data.pair import Pair
from ...data.samples import read_pixels
from ...data.scene import Scene, survey
from ...data.window import whole
from ...errors import InputError
from ...io.rasters.mask import describe_share
from ..steps.imagery import Imagery, Rasters
from ..steps.sharp_order import doubt_band_order
from ..steps.trained_bands import check_scale, warn_of_values
from .reference import Reference, hs_grid, labels_on_map, locate, sample_scene
from .saved_model import SavedModel
from .scenes import Resampled, Transformed

MODES = ("automatic", "off", "on")

_MUCH_UNLIKE = 0.35  # of the raster
_LEAST_KEPT = 2 / 3  # of the shared places, that keep their class
_LEAST_COMPARED = 100
_NOVELTY_PIXELS = 16_384
_ADVICE = "check the map with 'assess', or correct the model with a few polygons as TRAINING"
_LEFT_OFF = (
    "is not on the same scale or in the same light as the training raster, and ADAPT is off, so "
    "the map should not be trusted: set ADAPT to automatic."
)


@dataclass(frozen=True)
class Adapted:
    imagery: Imagery  # as the model wants it
    same_place: bool  # whether the raster is known to show ground that the training raster did
    doubted: bool  # whether the model's map of it should not be trusted


def check_mode(mode: str) -> None:
    if mode not in MODES:
        raise InputError(f"ADAPT is {mode!r}: choose 'automatic', 'off' or 'on'.")


def adapt_imagery(
    saved: SavedModel,
    rasters: Rasters,
    imagery: Imagery,
    plan: Resampling,
    mode: str,
    context: Context,
    *,
    final: bool = True,
) -> Adapted:
    """Unless this model's map is the `final` one, doubts about it are not warnings."""
    view = _View(saved, rasters, imagery, plan)
    name, forced = rasters.hs.raster.name, mode == "on"
    if not forced:
        check_scale(view.trained_moments, view.moments, name, ", set ADAPT to on")
    if saved.reference is None:
        found, before, after = _from_moments(view, forced, context)
    else:
        found, before, after = _from_reference(view, saved.reference, forced, context)
    applied = found.name != UNCHANGED and mode != "off"
    adapted = view.imagery_with(found.transform if applied else None)
    doubts: list[str] = []

    def warn(message: str) -> None:
        doubts.append(message)
        (context.warn if final else context.info)(message)

    if applied:
        context.info(_describe(found, view))
    elif found.name != UNCHANGED:
        warn(f"'{name}' {_LEFT_OFF}")
    elif mode != "off":
        context.info("Nothing is adapted: no change from the training raster's light shows.")
    pair = adapted.scene
    relation = saved.reference.pan_relation if saved.reference else None
    if isinstance(pair, Pair) and (disorder := doubt_band_order(relation, pair)):
        warn(disorder)
    if isinstance(pair, Pair) and (applied or found.name == UNCHANGED):
        transform = _pan_transform(saved, pair, applied, found.same_place)
        if transform and mode == "off":
            warn(f"The PAN {_LEFT_OFF}")
        elif transform:
            context.info(f"The PAN is adapted too, with a gain of {_span(transform.gain)}.")
            adapted = replace(adapted, scene=replace(pair, pan=Transformed(pair.pan, [transform])))
    share = after if applied else before
    former = f", against {describe_share(before)} before adapting" if applied else ""
    what = "the training" if saved.reference is None else "the training raster"
    context.info(f"Unlike {what}: {describe_share(share)} of this raster{former}.")
    # A version 1 model's share is of its classes, which need not cover even its own raster.
    at_home = saved.reference is None and found.same_place
    if share > _MUCH_UNLIKE and not at_home and (applied or found.name == UNCHANGED):
        warn(
            f"{describe_share(share)} of '{name}' is unlike {what}, as with other covers, seasons "
            f"or unmasked clouds, so the map should not be trusted: {_ADVICE}."
        )
    elif applied and found.doubt:
        warn(f"The adaptation may be wrong, since {found.doubt}: {_ADVICE}.")
    elif found.doubt and mode != "off":
        warn(f"The light may have changed all the same, since {found.doubt}: {_ADVICE}.")
    elif saved.reference is None and found.name == UNCHANGED and final:
        warn_of_values(view.trained_moments, view.moments, name, context)
    return Adapted(adapted, found.same_place, bool(doubts))


def compare_maps(saved: SavedModel, path: Path, grid: Grid, context: Context) -> None:
    """Log how much of the ground that both rasters show has kept its class."""
    if saved.reference is None:
        return
    sample = saved.reference.sample
    labels = labels_on_map(path, grid, sample.places, saved.reference.grid, saved.legend)
    both = (labels >= 0) & (sample.labels >= 0)
    if both.sum() < _LEAST_COMPARED:
        return
    kept = float((labels == sample.labels)[both].mean())
    text = f"Where this raster overlaps the training raster, {kept:.0%} of the map is the same"
    if kept >= _LEAST_KEPT:
        context.info(f"{text}.")
    else:
        context.warn(
            f"{text}, so unless the ground has changed that much it should not be trusted: "
            f"{_ADVICE}."
        )


class _View:
    """The raster with the model's bands. Only those that it has measured are adapted."""

    def __init__(
        self, saved: SavedModel, rasters: Rasters, imagery: Imagery, plan: Resampling
    ) -> None:
        self.saved, self.imagery, self.measured = saved, imagery, plan.measured
        self.grid = hs_grid(rasters)
        trained, hs = saved.bands, rasters.hs
        self.scene: Scene = hs
        mean, spread = hs.mean, hs.spread
        if plan.weights is not None:
            self.scene = Resampled(hs, plan.weights, trained.wavelengths)
            mean, spread = mean @ plan.weights, spread @ plan.weights
        self.moments = mean[self.measured], spread[self.measured]
        self.trained_moments = trained.mean[self.measured], trained.spread[self.measured]
        self.wavelengths = (
            None if trained.wavelengths is None else trained.wavelengths[self.measured]
        )
        self._fillings = self._filling()

    def imagery_with(self, transform: Transform | None) -> Imagery:
        steps = ([transform.among(self.measured)] if transform else []) + self._fillings
        scene = Transformed(self.scene, steps) if steps else self.scene
        whole_image = self.imagery.scene
        if isinstance(whole_image, Pair):
            return replace(self.imagery, scene=replace(whole_image, hs=scene))
        return replace(self.imagery, scene=scene)

    def known(self, spectra: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(spectra[:, self.measured], np.float64)

    def _filling(self) -> list[Transform]:
        trained, reference = self.saved.bands, self.saved.reference
        if self.measured.all() or trained.wavelengths is None:
            return []
        if reference is not None:
            return [fill_by_regression(reference.sample.spectra.astype(float), self.measured)]
        return [
            fill_by_interpolation(trained.wavelengths, trained.mean, trained.spread, self.measured)
        ]


def _from_reference(
    view: _View, reference: Reference, forced: bool, context: Context
) -> tuple[Adaptation, float, float]:
    """The adaptation, and the share that is unlike the training raster before and after it."""
    training = view.known(reference.training.spectra)
    covers = Covers(
        view.known(reference.sample.spectra),
        view.wavelengths,
        training[without_spikes(training)],
    )
    new, old = _pairs(view, reference, view.grid, context)
    same_size = view.grid.shape == reference.grid.shape
    if same_size and len(new) < LEAST_PAIRS:  # a copy may have lost its georeferencing
        copy = _pairs(view, reference, reference.grid, context)
        if len(copy[0]) >= LEAST_PAIRS and (are_equal(*copy) or fit_paired(*copy).exact):
            new, old = copy
    # Not the pairs, even on the same grid: they miss whatever was masked in training.
    spectra = view.known(sample_scene(view.scene, context)[2])
    found = estimate(covers, spectra, new, old, context, forced=forced)
    before = covers.unlike(spectra)
    after = before if found.name == UNCHANGED else covers.unlike(found.transform(spectra))
    return found, before, after


def _pairs(
    view: _View, reference: Reference, grid: Grid, context: Context
) -> tuple[np.ndarray, np.ndarray]:
    """The new and the old spectra of the remembered places, if the raster lies on `grid`."""
    inside, pixels = locate(reference.sample.places, reference.grid, grid)
    spectra, valid = read_pixels(view.scene, pixels, context)
    new, old = view.known(spectra[valid]), view.known(reference.sample.spectra[inside[valid]])
    sound = without_spikes(new) if len(new) else np.zeros(0, bool)
    return new[sound], old[sound]


def _from_moments(view: _View, forced: bool, context: Context) -> tuple[Adaptation, float, float]:
    """As `_from_reference`, with the shares by the model's own novelty."""
    windows = [tile.window for tile in survey(coverage(view.imagery.scene), _NOVELTY_PIXELS)]
    seen: dict[bytes, np.ndarray] = {}

    def novelties(transform: Transform | None) -> np.ndarray:
        key = transform.gain.tobytes() + transform.offset.tobytes() if transform else b""
        if key not in seen:
            scene, parts = view.imagery_with(transform).scene, []
            for window in windows:
                tile = scene.read(window)
                all_of_it = whole(tile.valid.shape)
                scored = view.saved.model.predict_with_novelty(tile, all_of_it, context.worker())
                parts.append(scored[1][tile.valid])
            seen[key] = np.concatenate(parts or [np.zeros(1)])
        return seen[key]

    def median(transform: Transform | None) -> float:
        return float(np.median(novelties(transform)))

    moments = view.moments, view.trained_moments
    found = estimate_from_moments(*moments, view.wavelengths, median, forced=forced)
    chosen = None if found.name == UNCHANGED else found.transform
    return found, float((novelties(None) > 1).mean()), float((novelties(chosen) > 1).mean())


def _pan_transform(
    saved: SavedModel, pair: Pair, hs_adapted: bool, same_place: bool
) -> Transform | None:
    """None if the PAN is as the model wants it."""
    relation = saved.reference.pan_relation if saved.reference else None
    if relation is not None and relation.shape[1] == pair.pan.band_count:
        return adapt_sharp(relation, *sample_pair(pair), expected=hs_adapted)
    if len(saved.pan_levels[0]) != pair.pan.band_count:
        return None
    sharp = sample_pair(pair)[1]
    found = sharp.mean(0), sharp.std(0)
    if hs_adapted or is_other_level(found, saved.pan_levels, same_place=same_place):
        return match_moments(*found, *saved.pan_levels)
    return None


def _describe(found: Adaptation, view: _View) -> str:
    mean = view.moments[0]
    source = "the spectra of its covers"
    if found.pairs:
        source = f"{found.pairs:,} places that both rasters show"
    elif view.saved.reference is None:
        source = "the bands' means and spreads"
    return (
        f"The raster is adapted to the training raster with {found.name}, found from {source}. "
        f"Its values are multiplied by {_span(found.transform.gain)}, and its bands' means move "
        f"by {_span(found.transform(mean) - mean)}."
    )


def _span(values: np.ndarray) -> str:
    low, high = (f"{float(f'{value:.3g}'):g}" for value in (values.min(), values.max()))
    return low if low == high else f"{low} to {high}"
