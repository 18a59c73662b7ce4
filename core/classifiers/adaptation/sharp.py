"""Adapt a PAN, whose one band cannot tell light from cover, by way of the spectra under it."""

from __future__ import annotations

import numpy as np

from ...data.coverage import coverage
from ...data.pair import Pair
from ...data.scene import survey
from .covers import thinned, without_spikes
from .transform import Transform, regress

_SURVEY_PIXELS = 32_768
_PIXELS = 2000
_RELATED = 0.4  # the least correlation between a PAN and what its spectra let one expect
_ODD_SHIFT, _ODD_GAIN = 0.3, 1.5  # standard deviations, and a factor


def sample_pair(pair: Pair) -> tuple[np.ndarray, np.ndarray]:
    """The spectra and the PAN's bands at some pixels."""
    windows = [found.window for found in survey(coverage(pair), _SURVEY_PIXELS)]
    spectra, sharp = [], []
    for window in windows:
        tile = pair.read(window)
        where = thinned(np.flatnonzero(tile.valid), _PIXELS // len(windows) + 1)
        spectra.append(tile.upsample(tile.hs.spectra, where))
        sharp.append(pair.pan.read(window).spectra.reshape(tile.valid.size, -1)[where])
    found = np.vstack(spectra).astype(float), np.vstack(sharp).astype(float)
    sound = without_spikes(found[0]) & without_spikes(found[1])
    return found[0][sound], found[1][sound]


def relate(spectra: np.ndarray, sharp: np.ndarray) -> np.ndarray:
    """(bands + 2, the PAN's bands): the weights that predict it, their intercept and its spread."""
    weights, _ = regress(spectra, sharp)
    weights = weights * _slope(spectra @ weights, sharp)[0]
    return np.vstack([weights, (sharp - spectra @ weights).mean(0), sharp.std(0)])


def adapt_sharp(
    relation: np.ndarray, spectra: np.ndarray, sharp: np.ndarray, *, expected: bool
) -> Transform | None:
    """What restores `relation`, given adapted spectra. Unless `expected`, it must be marked."""
    predicted, spread = spectra @ relation[:-2] + relation[-2], relation[-1]
    slope, correlation = _slope(predicted, sharp)
    gain = 1 / np.where(correlation > _RELATED, slope, 1)
    shifted = np.abs(sharp.mean(0) - predicted.mean(0)) > _ODD_SHIFT * spread
    if not (expected or shifted.any() or (np.abs(np.log(gain)) > np.log(_ODD_GAIN)).any()):
        return None
    return Transform(gain, predicted.mean(0) - gain * sharp.mean(0))


def _slope(predicted: np.ndarray, sharp: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of each column of `sharp` on that of `predicted`, and their correlation."""
    shared = ((predicted - predicted.mean(0)) * (sharp - sharp.mean(0))).mean(0)
    first, second = (np.maximum(values.std(0), 1e-30) for values in (predicted, sharp))
    return shared / first**2, shared / first / second
