import pytest
from every_algorithm import save_pair
from qgis.core import QgsProcessingException, QgsRasterLayer, QgsVectorLayer


@pytest.fixture
def rasters(tmp_path):
    hs, pan = save_pair(tmp_path / "hs.tif", tmp_path / "pan.tif")
    return {"INPUT": hs, "PAN": pan}


def test_every_output_loads(run, log, rasters):
    wanted = dict.fromkeys(("OUTPUT", "TIE_POINTS", "REPORT"), "TEMPORARY_OUTPUT")
    results = run("coregister", **rasters, **wanted)
    assert (results["SHIFT_X"], results["SHIFT_Y"]) == pytest.approx((-16, -23), abs=0.2)
    assert 0 < results["RMSE"] < 0.05
    raster, points = QgsRasterLayer(results["OUTPUT"]), QgsVectorLayer(results["TIE_POINTS"])
    assert raster.extent().xMinimum() == pytest.approx(499_984, abs=0.2)
    assert points.featureCount() > 30
    assert raster.extent().contains(points.extent())
    assert points.crs() == raster.crs()
    renderer = points.renderer()
    assert "residual" in renderer.classAttribute()
    assert renderer.symbolForValue(0.03).color().name() == "#fde725"
    assert renderer.symbolForValue(-1).color().name() == "#b0b0b0"
    assert results["REPORT"].endswith(".html")
    assert "Co-registration (shift)" in log.text


@pytest.mark.parametrize(("number", "kind"), [(1, "shift"), (2, "affine"), (3, "local")])
def test_the_order_of_the_corrections(run, log, rasters, number, kind):
    results = run("coregister", **rasters, TRANSFORM=number, OUTPUT="TEMPORARY_OUTPUT")
    assert f"Co-registration ({kind})" in log.text
    assert set(results) == {"OUTPUT", "SHIFT_X", "SHIFT_Y", "RMSE"}


def test_swapped_inputs_get_a_plain_message(run, rasters):
    with pytest.raises(QgsProcessingException, match="swap the two inputs"):
        run("coregister", INPUT=rasters["PAN"], PAN=rasters["INPUT"], OUTPUT="TEMPORARY_OUTPUT")
