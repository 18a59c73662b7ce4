"""One raster, open for labelling."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import ExitStack
from functools import lru_cache
from itertools import islice
from typing import NamedTuple, Union

import numpy as np

from ...context import Context
from ...data.coverage import coverage
from ...data.window import Window
from ...errors import InputError
from ...io.rasters.raster import RasterLike
from ...io.vectors.classes import ClassKey, class_key
from ...io.vectors.features import Features
from ...io.vectors.labelled import Labelled, label_pixels
from ..steps.imagery import open_rasters
from .pictures import NOVELTY, Picture, picture
from .places import Place, Places
from .preview import MOST_SIDE, Preview
from .probe import Probe
from .signatures import Signature, Signatures, band_axis

Extent = tuple[float, float, float, float]  # least x, least y, greatest x, greatest y

_KEPT_MASKS = 1024


class Counts(NamedTuple):
    pixels: dict[ClassKey, int]  # those that the classifier can use


class Spectra(NamedTuple):
    signatures: dict[ClassKey, Signature]


Update = Union[Counts, Picture, Spectra]


class Session:
    """Any thread may use `probe`. Call the methods from one thread."""

    def __init__(self, hs: RasterLike, pan: RasterLike | None, context: Context) -> None:
        with ExitStack() as stack:
            rasters = stack.enter_context(open_rasters(hs, pan, context))
            self._imagery = imagery = rasters.line_up(context)
            self.probe = Probe(imagery)
            self.close = stack.pop_all().close
        self.grid = imagery.grid
        self.axis = band_axis(rasters.hs.wavelengths, [band + 1 for band in rasters.hs.bands])
        self._signatures, self._places = Signatures(imagery.spectra), Places(imagery)
        self._valid = lru_cache(_KEPT_MASKS)(
            lambda window: coverage(imagery.scene).read(window).valid
        )
        self._preview: Preview | None = None

    def preview(self, context: Context) -> Preview:
        """The first call surveys the scene."""
        if self._preview is None:
            self._preview = Preview(self._imagery.scene, context.quiet())
        return self._preview

    def update(
        self, features: Features | None, extent: Extent, shown: str | None, context: Context
    ) -> Iterator[Update]:
        """All that an edit or a new view changes. With `shown` as None, no map is made."""
        training, quiet = self._label(features, context), context.quiet()
        counts = np.bincount(training.samples.labels).tolist() if training else []
        yield Counts(dict(zip(training.keys if training else (), counts)))
        view = self.view(extent)
        pictures: Iterator[Picture] = iter(())
        if shown and training and len(training.keys) > 1:
            parts = self.preview(context).map(
                training.samples, view, quiet, novelty=shown == NOVELTY
            )
            pictures = (picture(scored, training, self.grid, shown) for scored in parts)
        yield from islice(pictures, 1)  # the middle comes first, and the plot before the rest
        yield Spectra(self._signatures.of(training, quiet) if training else {})
        yield from pictures
        if shown and len(counts) < 2:
            self.preview(context).warm(view, quiet)

    def next_place(self, features: Features | None, context: Context) -> Place:
        context = context.quiet()
        training = self._label(features, context.step(0, 0.02))
        if training is None or len(training.keys) < 2:
            raise InputError("Suggestions need a first map: label two classes at least.")
        model = self.preview(context).model(training.samples, context.step(0.02, 0.1))
        return self._places.next(model, training, context.step(0.1, 1))

    def view(self, extent: Extent) -> Window:
        """The pixels in sight, which may be none."""
        left, bottom, right, top = extent
        x, y = np.array([left, left, right, right]), np.array([bottom, top, bottom, top])
        corners = np.nan_to_num(self.grid.to_pixel(x, y))
        corners = np.clip(corners, 0, np.reshape(self.grid.shape, (2, 1))).round(3)
        row, col = map(math.floor, corners.min(1))
        last_row, last_col = map(math.ceil, corners.max(1))
        return Window(row, col, last_row - row, last_col - col)

    def is_too_wide(self, extent: Extent) -> bool:
        return max(self.view(extent).shape) > MOST_SIDE

    def _label(self, features: Features | None, context: Context) -> Labelled | None:
        if features is None or all(class_key(value) is None for value in features.values):
            return None
        return label_pixels(features, self.grid, self._valid, context)
