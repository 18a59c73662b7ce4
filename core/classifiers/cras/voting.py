"""The paper's two baselines: a plain and a weighted vote within each superpixel."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from .affinity import centres_and_offsets, membership


def vote_shares(
    spectra: np.ndarray,
    segments: np.ndarray,
    labels: np.ndarray,
    class_count: int,
    *,
    weighted: bool,
) -> np.ndarray:
    """Each class's share of the votes in each pixel's superpixel, (pixels, classes).

    A weighted vote counts by the inverse of the pixel's distance from its superpixel's mean
    spectrum. In a plain vote those weights only settle ties.
    """
    flat, spectra = segments.ravel(), spectra.reshape(segments.size, -1)
    means, distances = centres_and_offsets(spectra, flat, membership(flat))
    pixels = np.flatnonzero(flat >= 0)
    owner = flat[pixels]
    weights = 1 / np.maximum(distances[pixels].astype(np.float64), 1e-30)
    weights /= np.bincount(owner, weights)[owner]
    if not weighted:
        weights = 1 + 0.01 * weights
    shares = sparse.coo_matrix((weights, (owner, labels[pixels])), (len(means), class_count))
    table = shares.toarray()
    found = (table / table.sum(1, keepdims=True)).astype(np.float32)[flat]
    found[flat < 0] = 0
    return found
