"""An HS raster and a PAN of one made-up landscape, with a known distortion between them."""

from functools import cache

import numpy as np
from scipy import ndimage

BANDS = 8


@cache
def _materials(seed):
    """Three maps of abundance, with edges and texture, four samples to an HS pixel."""
    noise = np.random.default_rng(seed).normal(size=(3, 720, 720))
    fields = ndimage.gaussian_filter(noise, (0, 7, 7)) > 0
    return ndimage.gaussian_filter(fields + 1.5 * noise, (0, 1.5, 1.5))


def observe(shape, place, *, seed=0):
    """The abundances (rows, cols, 3) in a grid that `place` maps to undistorted HS pixels."""
    samples = np.stack(place(*((np.indices(np.multiply(shape, 3)) - 1) / 3))) * 4 + 200
    planes = [ndimage.map_coordinates(plane, samples, order=1) for plane in _materials(seed)]
    return np.stack(planes, -1).reshape(shape[0], 3, shape[1], 3, 3).mean((1, 3))


def hs_image(shape, truth, *, seed=0):
    """Spectra whose pixel (row, col) shows the ground at `truth(row, col)`."""
    spectra = 3000 + 700 * observe(shape, truth, seed=seed) @ np.sin(
        np.outer([1, 2, 3], np.linspace(0.5, 3, BANDS))
    )
    return (spectra + np.random.default_rng(1).normal(0, 5, spectra.shape)).astype(np.float32)


def pan_image(shape, place, *, seed=0):
    """A PAN whose pixel (row, col) lies at `place(row, col)`, in HS pixels."""
    return (500 + observe(shape, place, seed=seed) @ [200, 90, 30]).astype(np.float32)


def nested(ratio):
    """The `place` of a PAN that shares the HS's corner."""
    return lambda rows, cols: ((rows + 0.5) / ratio - 0.5, (cols + 0.5) / ratio - 0.5)


def shifted(down, across):
    return lambda rows, cols: (rows + down, cols + across)


def turned(rows, cols):
    """About 2 degrees and 2 percent."""
    return 1.02 * rows - 0.035 * cols + 2.2, 0.035 * rows + 0.985 * cols - 3.1


def bent(rows, cols):
    return rows + 2 * np.sin(cols / 14) + 1, cols + 2 * np.cos(rows / 17)
