"""The image that superpixels are cut from: a scene's first three principal components."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..data.scene import Tile
from ..filters.components import Components, principal_components
from ..filters.neighbours import neighbour_differences

CHANNELS = 3


def guide_components(tiles: Sequence[Tile]) -> Components:
    """Principal components of `survey` tiles, scaled so that neighbours typically differ by 1."""
    components = principal_components(tiles, CHANNELS)
    found = []
    for tile in tiles:
        image = components.project(tile.spectra).astype(np.float64)
        found += [np.linalg.norm(part, axis=1) for part in neighbour_differences(image, tile.valid)]
    steps = np.concatenate(found)
    if not steps.any():
        return components
    # In a raster that was enlarged by repeating its pixels, most neighbours are equal.
    step = float(max(np.median(steps), np.median(steps[steps > 0]) / 4))
    return Components(components.mean, components.axes / step, components.variances / step**2)
