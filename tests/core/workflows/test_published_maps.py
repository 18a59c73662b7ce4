"""The published methods map the sample as release 1.0.0 did, but for rounding."""

import checkout
import numpy as np
import pytest
from spectralspatial.core import classify_raster
from spectralspatial.core.classifiers.base import Labeller
from spectralspatial.core.classifiers.catalogue import make_method
from spectralspatial.core.data.window import Window
from spectralspatial.core.engine.runtime import running
from spectralspatial.core.engine.tiles import label_window, predict_window
from spectralspatial.core.io.vectors.features import read_features
from spectralspatial.core.workflows.steps.imagery import open_rasters
from toy import read_raster

STORED = checkout.ROOT / "tests" / "stored" / "maps-v1"
# Each round of self-learning builds on close calls, which every BLAS settles its own way.
SETTINGS = {"selflearning": {"iterations": 1}}


@pytest.mark.parametrize("method", ["svm", "erw", "cras", "ssd", "sdssc", "selflearning"])
def test_the_map_of_the_sample_is_the_released_one(method, sample, tmp_path):
    output = tmp_path / "map.tif"
    inputs = sample / "hs.tif", sample / "training.gpkg", "class"
    classify_raster(*inputs, output, method=method, **SETTINGS.get(method, {}))
    assert np.mean(read_raster(output)[0] == read_raster(STORED / f"{method}.tif")[0]) >= 0.995


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        *((name, {}) for name in ("default", "svm", "erw", "cras", "ssd", "sdssc")),
        ("cras", {"iterations": 2}),
        ("cras", {"variant": "cras1"}),
        ("ssd", {"ridge": 1e-6, "average_training": False, "window": 5}),
        ("sdssc", {"ridge": 1e-6}),
    ],
)
def test_labels_alone_are_those_of_the_probabilities(method, settings, sample):
    """A map without PROBABILITIES or CONFIDENCE takes shortcuts."""
    with running() as context, open_rasters(sample / "hs.tif", None, context) as rasters:
        imagery = rasters.line_up(context)
        samples = imagery.training(
            read_features(sample / "training.gpkg", "class"), context
        ).samples
        model = make_method(method, **settings).fit(imagery.scene, samples, context)
        job = imagery.scene, model, samples, Window(20, 31, 60, 70), context
        assert isinstance(model, Labeller)
        same = label_window(*job)[0] == predict_window(*job).probabilities.argmax(-1)
    assert np.count_nonzero(~same) <= 2  # ties within rounding
