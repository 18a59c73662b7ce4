"""Correct a saved model with a few labelled features on the new raster."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...classifiers.adaptation.correction import contradicted, join, pseudo_labels
from ...classifiers.catalogue import make_method
from ...classifiers.tuning import class_limit
from ...context import Context
from ...data.colours import class_colours
from ...data.coverage import coverage
from ...data.legend import MOST_CLASSES, Legend
from ...data.samples import Samples, read_pixels, read_spectra
from ...data.scene import survey
from ...engine.tiles import predict_at
from ...errors import InputError
from ...io.vectors.classes import class_key
from ...io.vectors.features import Features
from ...io.vectors.labelled import Labelled
from ..steps.imagery import Imagery
from .adapt import Adapted
from .reference import locate
from .saved_model import SavedModel, Trained

_SURVEY_PIXELS = 65_536
_COMPARED_PIXELS = 1000  # of the new labels
_LISTED = 5


def correct(
    saved: SavedModel, features: Features, imagery: Imagery, fit: Adapted, context: Context
) -> Trained:
    """Train anew on the features, and on what the old model still knows about this raster.

    `fit` has `imagery` as the old model wants it. The result is an ordinary model of `imagery`.
    """
    legend, given = _in_legend(
        saved.legend, imagery.label(features, context.step(0, 0.05)), context
    )
    adapted = fit.imagery
    former, candidates = _former_training(saved, adapted, context), _candidates(imagery, context)
    parts = former, candidates, given.thin(_limit(given), context.seed)
    rows, cols = (np.concatenate(axis) for axis in zip(*((p.rows, p.cols) for p in parts)))
    targets = Samples(rows, cols, rows * 0, rows * 0, len(saved.legend))
    scores = predict_at(
        adapted.scene, saved.model, targets.take(rows[:0]), targets, context.step(0.05, 0.6)
    )
    at_former, at_candidates, at_given = np.split(scores, np.cumsum([len(p) for p in parts[:2]]))
    # Where the model no longer sees the old class, the ground may have changed.
    former = former.take(at_former.argmax(1) == former.labels)
    guessed = pseudo_labels(candidates, at_candidates, context.seed)
    wrong = at_given.argmax(1) != parts[2].labels
    if saved.reference is not None and wrong.any():
        mistakes, old = parts[2].take(wrong), saved.reference.training
        examples = read_spectra(adapted.spectra, mistakes, context), mistakes.labels
        spectra = read_spectra(adapted.spectra, guessed, context)
        guessed = guessed.take(~contradicted(spectra, guessed.labels, old[1:], examples))
    samples = join([given, former, guessed], len(legend))
    context.info(
        f"The model had {1 - wrong.mean():.0%} of the new training pixels right. It is trained "
        f"anew on those {len(given):,}, on {len(former):,} of its former training pixels that have "
        f"kept their class, and on {len(guessed):,} pixels that it is sure of."
    )
    if len(np.unique(samples.labels)) < 2:
        raise InputError(
            f"'{features.name}' and the model find only one class on this raster: add polygons or "
            "points of at least one more class."
        )
    unchecked = np.setdiff1d(samples.labels, given.labels)
    if fit.doubted and len(unchecked):
        names = ", ".join(repr(legend.names[label]) for label in unchecked)
        context.warn(
            f"The model does not suit this raster, and '{features.name}' has no example of "
            f"{names}, so the map should not be trusted there: add a polygon of each."
        )
    method = make_method(saved.method, **saved.settings)
    model = method.fit(imagery.scene, samples, context.step(0.6, 1))
    return Trained(saved.method, saved.settings, model, samples, legend)


def warn_of_lost_classes(corrected: Trained, context: Context) -> None:
    legend = corrected.legend
    lost = [
        name for label, name in enumerate(legend.names) if label not in corrected.samples.labels
    ]
    if lost:
        context.warn(
            f"This raster shows no {', '.join(map(repr, lost))}, so the corrected model will not "
            "find that elsewhere: keep the original model for rasters that do."
        )


def _limit(samples: Samples) -> int:
    return class_limit(samples.labels, _COMPARED_PIXELS, least=1)


def _in_legend(legend: Legend, given: Labelled, context: Context) -> tuple[Legend, Samples]:
    """The model's classes and then any new ones, and the samples with those labels."""
    label_of = {key: label for label, key in enumerate(legend.codes)} | {
        class_key(name): label for label, name in enumerate(legend.names)
    }
    labels = [label_of.get(key) for key in given.keys]
    if len(labels) > 1 and all(label is None for label in labels):
        raise InputError(
            f"No class of '{given.name}' ({', '.join(given.legend.names[:_LISTED])}) is a class of "
            f"the model ({', '.join(legend.names[:_LISTED])}): choose a field that holds the "
            "model's class names or values."
        )
    codes, names = list(legend.codes), list(legend.names)
    numbers = [key for key in given.keys if isinstance(key, int)]
    for index, (key, name) in enumerate(zip(given.keys, given.legend.names)):
        if labels[index] is None:
            labels[index] = len(codes)
            codes.append(key if isinstance(key, int) else max(codes + numbers) + 1)
            names.append(name)
            context.warn(f"The model has no class '{name}', so it is added as class {codes[-1]}.")
    if len(codes) > MOST_CLASSES:
        raise InputError(
            f"'{given.name}' would give the model {len(codes)} classes and the limit is "
            f"{MOST_CLASSES}: choose a field that holds the model's class names or values."
        )
    colours = class_colours(names, [*legend.colours, *[None] * (len(codes) - len(legend))])
    samples = replace(
        given.samples,
        labels=np.array(labels, np.int32)[given.samples.labels],
        class_count=len(codes),
    )
    return Legend(tuple(codes), tuple(names), colours), samples


def _former_training(saved: SavedModel, adapted: Imagery, context: Context) -> Samples:
    """The model's own training pixels that lie on this raster's data."""
    if saved.reference is None:
        none = np.zeros(0, np.int32)
        return Samples(none, none, none, none, len(saved.legend))
    reference = saved.reference
    inside, pixels = locate(reference.training.places, reference.grid, adapted.grid)
    labels, groups = reference.training.labels[inside], reference.groups[inside]
    found = Samples(pixels.rows, pixels.cols, labels, groups, len(saved.legend))
    return found.take(read_pixels(adapted.spectra, pixels, context)[1])


def _candidates(imagery: Imagery, context: Context) -> Samples:
    """Valid pixels from all over the map."""
    pixels = max(context.room(imagery.spectra.band_count, _SURVEY_PIXELS, share=0.5), 1024)
    tiles = survey(coverage(imagery.scene), pixels)
    rows, cols = np.vstack([np.argwhere(tile.valid) + tile.window[:2] for tile in tiles]).T
    return Samples(rows, cols, rows * 0, rows * 0, 1)
