from dataclasses import dataclass, field

import numpy as np
import pytest
from spectralspatial.core.data.scene import ArrayScene
from spectralspatial.core.data.window import Window
from spectralspatial.core.filters.components import Components
from spectralspatial.core.filters.projection import Projected


@dataclass
class Watched:
    scene: ArrayScene
    band_count: int = 6
    windows: list = field(default_factory=list)

    def read(self, window):
        self.windows.append(window)
        return self.scene.read(window)


@pytest.mark.parametrize("pixels", [3, 7, 100, 7 * 300, 10**6])
def test_a_window_is_read_in_parts_that_fit(pixels):
    rng = np.random.default_rng(0)
    scene = ArrayScene(rng.random((900, 9, 6)), rng.random((900, 9)) > 0.1)
    components = Components(*(rng.random(shape, np.float32) for shape in (6, (6, 2), 2)))
    watched, window = Watched(scene), Window(200, 1, 650, 7)
    tile = Projected(watched, components, part_values=6 * pixels).read(window)
    valid = scene.valid[window.slices]
    expected = (scene.spectra[window.slices] - components.mean) @ components.axes
    assert np.array_equal(tile.valid, valid)
    assert tile.spectra == pytest.approx(expected * valid[..., None], abs=1e-5)
    sizes = [part.height * part.width for part in watched.windows]
    assert max(sizes) <= pixels
    assert sum(sizes) == valid.size
    if pixels == 7 * 300:  # cut where a tiled file's blocks end
        assert [part.row for part in watched.windows] == [200, 256, 512, 768]
