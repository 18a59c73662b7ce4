from dataclasses import replace

import pytest
from misaligned import hs_image, nested, pan_image, shifted
from qgis.core import QgsProcessingException, QgsRasterLayer, QgsVectorLayer
from toy import save_raster, utm_grid


@pytest.fixture
def rasters(tmp_path):
    grid = replace(utm_grid((80, 96)), transform=(500_000, 5, 0, 4_500_000, 0, -5))
    return {
        "INPUT": save_raster(tmp_path / "hs.tif", hs_image((40, 48), shifted(2.3, -1.6))),
        "PAN": save_raster(tmp_path / "pan.tif", pan_image(grid.shape, nested(2)), grid),
    }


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
