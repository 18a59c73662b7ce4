"""A cube of very many bands is read in small parts. `benchmarks/memory.py` measures the peak."""

import numpy as np
import pytest
from spectralspatial import core
from spectralspatial.core.context import MEGABYTE
from spectralspatial.core.data.window import Window
from spectralspatial.core.io.backends.backend import Band, backend
from spectralspatial.core.io.rasters.raster import Raster
from toy import NAMES, Notes, make_scene, read_raster, save_boxes, save_raster, utm_grid

SIDE, BANDS, MEMORY = 100, 1500, 128  # as float32 the cube is nearly half of that


@pytest.fixture(scope="module")
def cube(tmp_path_factory):
    """The raster, training that spans it, and the truth."""
    folder, grid = tmp_path_factory.mktemp("bands"), utm_grid((SIDE, SIDE))
    spectra, truth = make_scene(grid.shape, BANDS)
    writer = backend().create_geotiff(
        str(folder / "hs.tif"), grid, [Band()] * BANDS, np.int16, {"INTERLEAVE": "BAND"}
    )
    writer.write(Window(0, 0, SIDE, SIDE), spectra)
    writer.close()
    boxes = [Window(row, col, 5, 5) for row in (0, SIDE - 5) for col in (0, SIDE - 5)]
    return folder / "hs.tif", save_boxes(folder / "training.gpkg", grid, boxes, NAMES), truth


@pytest.fixture
def reads(monkeypatch):
    """The megabytes of each read of a raster."""
    sizes, read = [], Raster.read

    def watched(*arguments):
        values = read(*arguments)
        sizes.append(values.nbytes / MEGABYTE)
        return values

    monkeypatch.setattr(Raster, "read", watched)
    return sizes


def test_classifying_with_a_pan_and_applying_the_model(cube, reads, tmp_path):
    hs, training, truth = cube
    pan = save_raster(tmp_path / "pan.tif", truth.astype(np.float32))
    options = {"pan": pan, "coregister": False, "memory": MEMORY}
    model, maps = tmp_path / "m.ssmodel", [tmp_path / "first.tif", tmp_path / "second.tif"]
    core.classify_raster(hs, training, "class", maps[0], output_model=model, **options)
    core.apply_model(hs, model, maps[1], **options)
    assert max(reads) < MEMORY / 5
    for path in maps:
        assert np.mean(read_raster(path)[0] == truth) > 0.99


def test_suggesting(cube, reads, tmp_path):
    core.suggest_training(*cube[:2], "class", tmp_path / "next.gpkg", memory=MEMORY)
    assert max(reads) < MEMORY / 5


@pytest.mark.parametrize(("interleave", "warned"), [("PIXEL", True), ("BAND", False)])
def test_blocks_too_large_for_memory_are_named(interleave, warned, tmp_path):
    path, grid, notes = tmp_path / "hs.tif", utm_grid((16, 16)), Notes()
    layout = {"TILED": "YES", "BLOCKXSIZE": "1024", "BLOCKYSIZE": "1024", "INTERLEAVE": interleave}
    writer = backend().create_geotiff(str(path), grid, [Band()] * 24, np.int16, layout)
    writer.write(Window(0, 0, 16, 16), make_scene(grid.shape, 24)[0])
    writer.close()
    core.synthesize_pan(path, tmp_path / "pan.tif", memory=256, feedback=notes)
    assert any("blocks of 48 MB" in text for text in notes.warnings) == warned
