"""What the pixel classifiers share in tuning: thinning, scaling, and the choice among settings."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..data.samples import Samples
from ..filters.matmul import matmul

_GROUP_BANDS = 512


def class_limit(labels: np.ndarray, total: int, least: int) -> int:
    """The largest number of pixels per class, `least` or more, that leaves about `total` in all."""
    sizes = np.sort(np.bincount(labels))
    smaller = np.cumsum(sizes) - sizes
    return max(least, int(((total - smaller) // np.arange(len(sizes), 0, -1)).max()))


def thin_indices(
    labels: np.ndarray, groups: np.ndarray, total: int, seed: int, *, least: int = 10
) -> np.ndarray:
    """About `total` of the samples at most, taken from the largest classes and polygons."""
    order = np.arange(len(labels))
    samples = Samples(order, order, labels, groups, int(labels.max()) + 1)
    return samples.thin(class_limit(labels, total, least), seed).rows


def standardisation(spectra: np.ndarray, *, per_band: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """The centre and factor that give each band mean 0 and variance 1; a constant band gets 0.

    Without `per_band` all share one factor, and it is their mean variance that becomes 1.
    """
    centre = spectra.mean(0, dtype=np.float64)
    spread = np.concatenate([part.std(0, dtype=np.float64) for part in _band_groups(spectra)])
    if not per_band:
        spread[:] = np.sqrt(np.square(spread).mean())
    varies = spread > 1e-6 * np.abs(centre)
    scale = np.divide(1, spread, out=np.zeros_like(spread), where=varies)
    return centre.astype(np.float32), scale.astype(np.float32)


def mean_squared_distance(scale: np.ndarray) -> float:
    """Between two samples that were standardised with the factors `scale`."""
    return 2.0 * max(int(np.count_nonzero(scale)), 1)


def squared_distances(features: np.ndarray) -> np.ndarray:
    """Between all rows, in float64."""
    distances, lengths = np.zeros((len(features),) * 2), np.zeros(len(features))
    for part in _band_groups(features):
        part = part.astype(np.float64)
        lengths += np.square(part).sum(1)
        distances += matmul(part, -2 * part.T)
    distances += lengths
    distances += lengths[:, None]
    return np.maximum(distances, 0, out=distances)


def _band_groups(spectra: np.ndarray) -> list[np.ndarray]:
    """Views that are small enough to copy in float64."""
    return np.split(spectra, range(_GROUP_BANDS, spectra.shape[1], _GROUP_BANDS), axis=1)


def best_region(accuracies: np.ndarray, usual: tuple[float, float]) -> tuple[int, int]:
    """The best cell of a grid of settings.

    With few polygons a lone peak is mostly luck. So a cell's neighbours count too, and a cell far
    from the `usual` one has to be clearly better.
    """
    rows, cols = np.indices(accuracies.shape)
    merits = ndimage.gaussian_filter(accuracies, 1.0, mode="nearest")
    merits -= 0.004 * ((rows - usual[0]) ** 2 + (cols - usual[1]) ** 2)
    return divmod(int(merits.round(9).argmax()), merits.shape[1])
