import re
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from spectralspatial.core import InputError
from spectralspatial.core.classifiers.base import TileCost
from spectralspatial.core.context import MEGABYTE, Context
from spectralspatial.core.data.samples import Samples
from spectralspatial.core.data.scene import ArrayScene, survey
from spectralspatial.core.data.window import whole
from spectralspatial.core.engine.budget import divide_memory, plan_tiles, tile_bytes
from spectralspatial.core.engine.tiles import map_tiles


@given(
    shape=st.tuples(st.integers(1, 1500), st.integers(1, 1500)),
    margin=st.integers(0, 40),
    side=st.sampled_from([None, 100, 512]),
    memory=st.integers(10**6, 10**8),
)
def test_tiles_cover_each_pixel_once_within_memory(shape, margin, side, memory):
    tile_cost = TileCost(margin, pixel_values=25, side=side, fixed_values=250)
    covered = np.zeros(shape, int)
    for window in plan_tiles(shape, tile_cost, memory):
        covered[window.slices] += 1
        assert tile_bytes(window, shape, tile_cost) <= memory
        assert window.row % 16 == window.col % 16 == 0
    assert (covered == 1).all()


def test_progress_adds_up_over_tiles_that_run_side_by_side():
    context, together = Context(threads=2), threading.Barrier(2, timeout=30)

    def work(window, own):
        own.progress(0.5 if window.row else 0.25)
        together.wait()
        shown = context.relay.fraction
        together.wait()
        return shown, own.threads

    found = map_tiles(
        work, whole((4, 2)).split(2, 2), (4, 2), TileCost(0, pixel_values=1), context.step(0.5, 1)
    )
    assert list(found) == [(0.6875, 1)] * 2
    assert context.relay.fraction == 1


@pytest.mark.parametrize("values", [225, 350, 550])
def test_more_memory_makes_room_for_threads_and_not_for_larger_tiles(values):
    shape, tile_cost = (5000, 21_000), TileCost(38, pixel_values=values, side=704)
    tile = plan_tiles(shape, tile_cost, 4096 * MEGABYTE)[0]
    assert 200 < tile_bytes(tile, shape, tile_cost) / MEGABYTE <= 384


def test_too_little_memory_names_the_parameter():
    for values in 400, 5000:
        job = (1000, 1000), TileCost(100, pixel_values=values)
        with pytest.raises(InputError, match="MEMORY: set it to") as refusal:
            plan_tiles(*job, 10**6)
        advised = int(re.search(r"\d+", str(refusal.value))[0])
        assert plan_tiles(*job, divide_memory(advised).arrays)
        with pytest.raises(InputError):
            plan_tiles(*job, divide_memory(advised - 2).arrays)


def test_thinning_shares_a_class_evenly_among_its_polygons():
    groups = np.repeat([0, 1, 2, 3], [1000, 30, 4, 7])
    labels = (groups == 3).astype(int)
    samples = Samples(np.arange(len(groups)), groups * 0, labels, groups, 2)
    assert np.bincount(samples.thin(24, seed=0).groups).tolist() == [10, 10, 4, 7]


def test_a_survey_finds_a_small_island_of_data():
    valid = np.zeros((900, 900), bool)
    valid[3:9, 880:890] = True
    tiles = survey(ArrayScene(np.ones((900, 900, 1)), valid), 4096)
    assert sum(tile.valid.sum() for tile in tiles) == 60
