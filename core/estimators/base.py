"""What all estimators share: fitting, predicting, and scikit-learn's protocol for settings."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..classifiers.base import Model
from ..classifiers.catalogue import METHODS, make_method
from ..context import Context
from ..data.pair import Pair
from ..data.samples import Samples
from ..data.scene import Scene
from ..data.window import Window
from ..engine.runtime import DEFAULT_MEMORY, running
from ..engine.tiles import label_tiles, predict_tiles
from ..errors import InputError, RegistrationError
from ..optional import require
from ..workflows.steps.imagery import Rasters, open_rasters
from ..workflows.steps.trained_bands import TrainedBands, check_ratio, check_values
from . import arrays

Self = TypeVar("Self", bound="Estimator")

_RUN_SETTINGS = ("seed", "memory", "threads", "coregister", "wavelengths")

_Tile = tuple[Window, np.ndarray, np.ndarray]  # labels or probabilities, and what is valid


class _Fitted(NamedTuple):
    model: Model
    samples: Samples
    bands: TrainedBands
    cube: str  # its fingerprint
    pan: np.ndarray | None
    ratio: float | None  # PAN pixels across one of the cube's


class Estimator:
    """A method on arrays. Its settings are checked by `fit`, as in scikit-learn."""

    method: ClassVar[str]  # its name in the catalogue

    classes_: np.ndarray  # the labels' codes, ascending
    n_features_in_: int  # bands
    coregister: bool
    _fitted: _Fitted

    def __init__(
        self, *, seed: int = 0, memory: int = DEFAULT_MEMORY, threads: int | None = None
    ) -> None:
        self.seed, self.memory, self.threads = seed, memory, threads

    def fit(self: Self, cube: ArrayLike, labels: ArrayLike, pan: ArrayLike | None = None) -> Self:
        """Learn from `cube`, (rows, columns, bands) with NaN for nodata.

        `labels` are (rows, columns) class codes, with 0 for none; each 8-connected patch of one
        code counts as a polygon. `pan` is a sharper image of the same ground. The labels may lie
        on its grid or on the cube's, and maps then lie on its grid.
        """
        settings = {k: v for k, v in self.get_params().items() if k not in _RUN_SETTINGS}
        method = make_method(self.method, **settings)
        spectra = arrays.as_cube(cube)
        if pan is not None and not METHODS[self.method].takes_pan:
            raise InputError(
                f"{type(self).__name__} cannot use a PAN: choose AdaptiveClassifier or "
                "SelfLearningClassifier."
            )
        sharp = None if pan is None else arrays.as_pan(pan, spectra).copy()
        codes = arrays.as_labels(labels, spectra, sharp)
        with self._running() as context, self._open(spectra, sharp, context) as rasters:
            scene, covered = self._line_up(rasters, context.step(0, 0.1))
            samples, classes = arrays.training_samples(codes[covered.slices], scene, context)
            model = method.fit(scene, samples, context.step(0.1, 1))
            bands = TrainedBands.of(rasters.hs)
        ratio = scene.ratio if isinstance(scene, Pair) else None
        self._fitted = _Fitted(model, samples, bands, arrays.fingerprint(spectra), sharp, ratio)
        self.classes_, self.n_features_in_ = classes, spectra.shape[2]
        return self

    def predict(self, cube: ArrayLike, pan: ArrayLike | None = None) -> np.ndarray:
        """The map, (rows, columns) codes from `classes_`, with 0 at nodata.

        Training pixels anchor the map only of the very cube that `fit` saw. That cube needs no
        `pan` again; any other needs its own, if `fit` had one.
        """
        spectra, sharp, seen = self._inputs(cube, pan)
        found = np.zeros((spectra if sharp is None else sharp).shape[:2], self.classes_.dtype)
        for window, labels, valid in self._tiles(label_tiles, spectra, sharp, seen):
            found[window.slices][valid] = self.classes_[labels[valid]]
        return found

    def predict_proba(self, cube: ArrayLike, pan: ArrayLike | None = None) -> np.ndarray:
        """(rows, columns, classes) float32 in the order of `classes_`, with NaN at nodata."""
        spectra, sharp, seen = self._inputs(cube, pan)
        shape = (spectra if sharp is None else sharp).shape[:2]
        found = np.full((*shape, len(self.classes_)), np.nan, np.float32)
        for window, probabilities, valid in self._tiles(predict_tiles, spectra, sharp, seen):
            found[window.slices][valid] = probabilities[valid]
        return found

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def set_params(self: Self, **params: Any) -> Self:
        known = self.get_params()
        for name in sorted(params.keys() - known.keys()):
            raise InputError(
                f"{type(self).__name__} has no setting '{name}': its settings are "
                f"{', '.join(known)}."
            )
        vars(self).update(params)
        return self

    def __repr__(self) -> str:
        defaults = inspect.signature(type(self)).parameters
        changed = (
            f"{name}={value!r}"
            for name, value in self.get_params().items()
            if repr(value) != repr(defaults[name].default)
        )
        return f"{type(self).__name__}({', '.join(changed)})"

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_fitted")

    def __sklearn_tags__(self) -> Any:
        utils = require("sklearn.utils")
        return utils.Tags(
            estimator_type="classifier",
            target_tags=utils.TargetTags(required=True),
            classifier_tags=utils.ClassifierTags(),
            input_tags=utils.InputTags(two_d_array=False, three_d_array=True, allow_nan=True),
        )

    def _inputs(
        self, cube: ArrayLike, pan: ArrayLike | None
    ) -> tuple[np.ndarray, np.ndarray | None, bool]:
        """The checked cube and PAN, and whether they are those of the training."""
        if not self.__sklearn_is_fitted__():
            raise InputError(
                f"This {type(self).__name__} is not fitted yet: call fit(cube, labels) first."
            )
        spectra, trained = arrays.as_cube(cube), self._fitted.pan
        arrays.check_band_count(spectra, self.n_features_in_)
        seen = arrays.fingerprint(spectra) == self._fitted.cube
        if pan is None:
            if trained is not None and not seen:
                raise InputError("The estimator was fitted with a PAN: give this cube's as pan=.")
            return spectra, trained, seen
        if trained is None:
            raise InputError("The estimator was fitted without a PAN: give none, or fit with one.")
        sharp = arrays.as_pan(pan, spectra)
        if sharp.shape[2] != trained.shape[2]:
            raise InputError(
                f"The PAN has {sharp.shape[2]} band(s), and that of the training had "
                f"{trained.shape[2]}: give the same bands, or fit again."
            )
        return spectra, sharp, seen and arrays.fingerprint(sharp) == arrays.fingerprint(trained)

    def _tiles(
        self,
        predict: Callable[..., Iterator[_Tile]],
        cube: np.ndarray,
        pan: np.ndarray | None,
        seen: bool,
    ) -> Iterator[_Tile]:
        """The map's tiles, with their windows on the whole of the map's grid."""
        fitted = self._fitted
        bands = None if seen else fitted.bands
        with self._running() as context, self._open(cube, pan, context, bands) as rasters:
            scene, covered = self._line_up(rasters, context.step(0, 0.1))
            anchors = fitted.samples
            if not seen:
                context.info("This is another cube, so no training pixel anchors its map.")
                anchors = anchors.take(np.arange(0))
                check_values(fitted.bands, rasters.hs, context)
                if fitted.ratio and isinstance(scene, Pair):
                    check_ratio(fitted.ratio, scene.ratio, context)
            for window, values, valid in predict(
                scene, fitted.model, anchors, context.step(0.1, 1)
            ):
                row, col, *shape = window
                yield Window(row + covered.row, col + covered.col, *shape), values, valid

    def _running(self) -> AbstractContextManager[Context]:
        return running(seed=self.seed, memory=self.memory, threads=self.threads)

    def _open(
        self,
        cube: np.ndarray,
        pan: np.ndarray | None,
        context: Context,
        bands: TrainedBands | None = None,
    ) -> AbstractContextManager[Rasters]:
        return open_rasters(
            arrays.ArrayRaster(cube, "cube", getattr(self, "wavelengths", None)),
            None if pan is None else arrays.ArrayRaster(pan, "pan"),
            context,
            match_bands=None if bands is None else lambda _: bands.indices,
        )

    def _line_up(self, rasters: Rasters, context: Context) -> tuple[Scene | Pair, Window]:
        """What the method gets, and the part of the map's grid that it covers."""
        try:
            imagery = rasters.line_up(context, coregister=bool(rasters.pan and self.coregister))
        except RegistrationError as error:
            # Arrays come with the caller's word that they show the same ground.
            reason = str(error).rsplit(": ", 1)[0]
            context.warn(f"{reason}: the cube and the PAN are taken to line up as they are.")
            imagery = rasters.line_up(context, coregister=False)
        corner = (rasters.pan or rasters.hs).grid.to_pixel(*imagery.grid.to_map(*np.zeros(2)))
        row, col = (round(float(place)) for place in corner)
        return imagery.scene, Window(row, col, *imagery.grid.shape)
