"""`ssd`, `sdssc` and `segment` through Processing."""

import dataclasses

import numpy as np
import pytest
from qgis.core import (
    QgsApplication,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import Qt
from spectralspatial.core.classifiers.sdssc.method import SdsscMethod
from spectralspatial.core.classifiers.ssd.method import SsdMethod
from spectralspatial.core.workflows.segment import Segmentation
from toy import read_raster


@pytest.fixture
def classify(run, toy, tmp_path):
    def classify(algorithm, **settings):
        files = {"OUTPUT": tmp_path / "map.tif", "CONFIDENCE": tmp_path / "confidence.tif"}
        run(
            algorithm, INPUT=toy.hs, TRAINING=toy.training, CLASS_FIELD="class", **files, **settings
        )
        return [read_raster(path)[0] for path in files.values()]

    return classify


@pytest.mark.parametrize(
    ("algorithm", "changes"),
    [
        ("ssd", {"WINDOW": 3, "SIMILARITY": 0.8, "RIDGE": 5, "AVERAGE_TRAINING": False}),
        ("sdssc", {"SUPERPIXELS": 9, "SUBSET": 4, "RIDGE": 5}),
    ],
)
def test_it_maps_the_scene_and_heeds_each_setting(classify, toy, algorithm, changes):
    classes, confidence = classify(algorithm)
    assert (classes == toy.truth).mean() > 0.97
    for name, value in changes.items():
        assert not np.array_equal(classify(algorithm, **{name: value})[1], confidence), name


def test_an_even_window_is_refused(classify, tmp_path):
    with pytest.raises(QgsProcessingException, match="odd number"):
        classify("ssd", WINDOW=4)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "settings"), [("ssd", SsdMethod), ("sdssc", SdsscMethod), ("segment", Segmentation)]
)
def test_the_dialog_has_the_same_defaults_as_python(name, settings):
    algorithm = QgsApplication.processingRegistry().algorithmById(f"spectralspatial:{name}")
    for field in dataclasses.fields(settings):
        if field.name != "method":
            assert algorithm.parameterDefinition(field.name.upper()).defaultValue() == field.default


@pytest.mark.parametrize(("method", "coarser"), [(0, "SIZE"), (1, "SIZE"), (2, "MERGE")])
def test_segments_are_valid_polygons_that_cover_the_raster(run, toy, tmp_path, method, coarser):
    given = {"INPUT": toy.hs, "METHOD": method, "OUTPUT": tmp_path / "segments.tif"}
    results = run("segment", POLYGONS=tmp_path / "segments.gpkg", **given)
    layer = QgsVectorLayer(results["POLYGONS"])
    shapes = [feature.geometry() for feature in layer.getFeatures()]
    assert len(shapes) == results["SEGMENT_COUNT"] == read_raster(results["OUTPUT"])[0].max()
    assert all(shape.isGeosValid() for shape in shapes)
    assert sum(shape.area() for shape in shapes) == pytest.approx(100 * toy.truth.size)
    assert layer.crs().authid() == "EPSG:32616"
    fewer = run("segment", **given, **{coarser: {"SIZE": 20, "MERGE": 97}[coarser]})
    assert fewer["SEGMENT_COUNT"] < results["SEGMENT_COUNT"] / 2
    assert not fewer.get("POLYGONS")


def test_polygons_load_as_outlines(toy, tmp_path, log):
    import processing

    path, context = str(tmp_path / "segments.gpkg"), QgsProcessingContext()
    polygons = QgsProcessingOutputLayerDefinition(path, QgsProject.instance())
    given = {"INPUT": str(toy.hs), "OUTPUT": str(tmp_path / "segments.tif"), "POLYGONS": polygons}
    processing.runAndLoadResults("spectralspatial:segment", given, log, context)
    layers = QgsProject.instance().mapLayers().values()
    (layer,) = (layer for layer in layers if isinstance(layer, QgsVectorLayer))
    assert layer.renderer().symbol().symbolLayer(0).brushStyle() == Qt.BrushStyle.NoBrush
    QgsProject.instance().clear()
