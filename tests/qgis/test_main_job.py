"""A raster and training features in, a styled class raster out."""

import json
import shutil

import numpy as np
import pytest
from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProject,
    QgsRasterLayer,
    QgsRendererCategory,
    QgsSymbol,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QColor
from toy import NAMES, patches, read_raster, save_boxes


def legend(layer):
    return {c.label: (c.value, c.color.name()) for c in layer.renderer().classes()}


@pytest.mark.parametrize("scene", ["indian-pines", "pavia-university"])
def test_classify_beats_svm_from_the_command_line(qgis_process, data, tmp_path, scene):
    def accuracy(algorithm):
        done = qgis_process(
            *["run", f"spectralspatial:{algorithm}", "--json", "--"],
            *["INPUT=hs.tif", "TRAINING=training.gpkg"],
            *["CLASS_FIELD=class", "VALIDATION=validation.gpkg", "OUTPUT=map.tif"],
            cwd=tmp_path,
        )
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)["results"]["OVERALL_ACCURACY"]

    for name in ("hs.tif", "training.gpkg", "validation.gpkg"):
        shutil.copyfile(data / scene / name, tmp_path / name)
    assert accuracy("classify") > accuracy("svm") + 0.03
    assert not (tmp_path / "hs.tif.aux.xml").exists()  # as QGIS leaves when it scans a raster


def test_potsdam_as_it_is(run, log, data, tmp_path):
    hs, points = data / "potsdam" / "hs.tif", tmp_path / "points.gpkg"
    shutil.copyfile(data / "potsdam" / "points.gpkg", points)
    result = run(
        "classify", INPUT=hs, TRAINING=points, CLASS_FIELD="level_2", OUTPUT=tmp_path / "m.tif"
    )
    (codes, info), (spectra, source) = read_raster(result["OUTPUT"]), read_raster(hs)
    assert info.transform == source.transform
    np.testing.assert_array_equal(codes == info.bands[0].nodata, spectra[..., 0] == -32768)
    names = {feature["level_2"] for feature in QgsVectorLayer(str(points)).getFeatures()}
    assert set(legend(QgsRasterLayer(result["OUTPUT"]))) == names
    assert "130-135" in log.text


def test_bad_input_gets_one_sentence_and_no_traceback(qgis_process, toy, sample, tmp_path):
    done = qgis_process(
        *["run", "spectralspatial:classify", "--", f"INPUT={sample / 'hs.tif'}"],
        *[f"TRAINING={toy.training}", "CLASS_FIELD=class", f"OUTPUT={tmp_path / 'map.tif'}"],
    )
    assert done.returncode != 0
    assert "No training feature lies on the raster" in done.stdout + done.stderr
    assert "Traceback" not in done.stdout + done.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("values", [NAMES, (0, 1, 255, 7), (-3, 0, 300, 70_000)])
def test_the_map_opens_with_names_and_distinct_colours(run, toy, tmp_path, values):
    windows, _ = patches(toy.grid.shape, (3,))
    training = save_boxes(tmp_path / "training.gpkg", toy.grid, windows, values)
    result = run(
        "classify", INPUT=toy.hs, TRAINING=training, CLASS_FIELD="class", OUTPUT=tmp_path / "m.tif"
    )
    shown = legend(QgsRasterLayer(result["OUTPUT"]))
    codes = (1, 2, 3, 4) if values is NAMES else values
    assert {name: code for name, (code, _) in shown.items()} == dict(zip(map(str, values), codes))
    assert len({colour for _, colour in shown.values()}) == 4
    assert (read_raster(result["OUTPUT"])[0] == np.take(codes, toy.truth - 1)).mean() > 0.98


def test_results_load_styled_in_the_trainings_colours_and_stay_so(run, log, toy, tmp_path):
    import processing

    colours = dict(zip(NAMES, ("#ffee00", "#006600", "#cc0000", "#0000ff")))
    training = QgsVectorLayer(str(toy.training))
    categories = []
    for name, colour in colours.items():
        symbol = QgsSymbol.defaultSymbol(training.geometryType())
        symbol.setColor(QColor(colour))
        categories.append(QgsRendererCategory(name, symbol, name))
    training.setRenderer(QgsCategorizedSymbolRenderer("class", categories))
    project, context = QgsProject.instance(), QgsProcessingContext()
    context.setProject(project)
    outputs = dict.fromkeys(("OUTPUT", "CONFIDENCE", "PROBABILITIES"), "TEMPORARY_OUTPUT")
    parameters = {"INPUT": str(toy.hs), "TRAINING": training, "CLASS_FIELD": "class", **outputs}
    processing.runAndLoadResults("spectralspatial:classify", parameters, log, context)
    project.write(str(tmp_path / "project.qgs"))
    project.clear()
    project.read(str(tmp_path / "project.qgs"))
    layers = {layer.name(): layer for layer in project.mapLayers().values()}
    assert {name: c for name, (_, c) in legend(layers["Classification"]).items()} == colours
    assert layers["Confidence"].renderer().type() == "singlebandpseudocolor"
    assert layers["Confidence"].renderer().classificationMax() == 1
    assert layers["Class probabilities"].bandName(2).endswith("forest")


def test_cancel_leaves_nothing(run, log, toy, tmp_path):
    log.progressChanged.connect(lambda percent: percent > 20 and log.cancel())
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run(
            "classify",
            INPUT=toy.hs,
            TRAINING=toy.training,
            CLASS_FIELD="class",
            OUTPUT=tmp_path / "m.tif",
        )
    assert not list(tmp_path.iterdir())


def test_sample_writes_its_files_and_spares_the_users(run, sample, tmp_path):
    result = run("sample", OUTPUT=tmp_path)
    assert QgsRasterLayer(result["RASTER"]).bandCount() == 200
    assert "doi:10.4231/R7RX991C" in (tmp_path / "README.md").read_text()
    assert run("sample", OUTPUT=tmp_path) == result
    (tmp_path / "training.gpkg").write_bytes(b"the user's work")
    with pytest.raises(QgsProcessingException, match="already holds"):
        run("sample", OUTPUT=tmp_path)
    assert (tmp_path / "training.gpkg").read_bytes() == b"the user's work"
