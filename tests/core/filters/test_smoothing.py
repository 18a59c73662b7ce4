"""The edge-aware smoother against dense solves, and components against scikit-learn."""

import checkout  # noqa: F401
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.decomposition import PCA
from spectralspatial.core.data.scene import ArrayScene, survey
from spectralspatial.core.errors import InputError
from spectralspatial.core.filters.components import (
    moments,
    noise_whitened_axes,
    principal_components,
)
from spectralspatial.core.filters.smoothing import contrasts, link, smooth


def solve_down(values, ties):
    steps = np.diff(np.eye(len(values)), axis=0)
    systems = [np.eye(len(values)) + steps.T @ (tie[:, None] * steps) for tie in ties.T]
    return np.stack([np.linalg.solve(a, values[:, i]) for i, a in enumerate(systems)], 1)


@given(st.integers(1, 19), st.integers(1, 19), st.integers(1, 3), st.sampled_from([0.5, 800]))
def test_smoothing_solves_the_systems_of_rows_and_columns(height, width, channels, strength):
    rng = np.random.default_rng(height * width)
    values = rng.normal(size=(height, width, channels)).astype(np.float32)
    links = link(contrasts(values, np.ones(channels), rng.random((height, width)) > 0.1))
    expected = solve_down(values, links.down * strength).swapaxes(0, 1)
    for each in (strength, strength / 4):
        expected = solve_down(expected, links.right.T * each)
    expected = solve_down(expected.swapaxes(0, 1), links.down * strength / 4)
    smooth(values, links, np.array([strength, strength / 4]))
    assert values == pytest.approx(expected, abs=2e-4)


def test_many_strong_rounds_stay_finite():
    values = np.random.default_rng(0).normal(900, 1, (20, 30, 2)).astype(np.float32)
    links = link(contrasts(values, np.zeros(2), np.ones((20, 30), bool)))
    smooth(values, links, np.full(12, 1e3))
    assert values == pytest.approx(900, rel=1e-3)


def test_noise_goes_but_edges_stay_and_nodata_does_not_leak():
    clean = np.zeros((30, 30, 1), np.float32)
    clean[:, 15] = 5
    values = clean + np.random.default_rng(0).normal(0, 0.1, clean.shape).astype(np.float32)
    valid = np.ones((30, 30), bool)
    valid[4:8, 4:8] = False
    values[~valid] = 1000
    smooth(values, link(contrasts(values, np.array([4.0]), valid)), np.array([80, 20]))
    assert np.abs(values - clean)[valid].max() < 0.06


def test_principal_components_are_scikit_learns():
    rng = np.random.default_rng(0)
    spectra = 5000 + rng.normal(size=(40, 50, 3)) * [300, 100, 30] @ rng.normal(size=(3, 9))
    scene = ArrayScene(spectra, rng.random((40, 50)) > 0.2)
    found = principal_components(survey(scene), 3).project(scene.spectra)[scene.valid]
    expected = PCA(3).fit_transform(spectra[scene.valid])
    assert np.abs(found) == pytest.approx(np.abs(expected), abs=0.05)


def test_noise_whitening_finds_a_faint_pattern_under_loud_noise():
    spectra = np.random.default_rng(0).normal(size=(64, 64, 3)) * [100, 0.1, 50]
    pattern = np.indices((64, 64))[0] // 16 % 2
    spectra[..., 1] += pattern
    scene = ArrayScene(spectra)
    first = noise_whitened_axes(moments(survey(scene)), 1).project(scene.spectra)
    assert abs(np.corrcoef(first.ravel(), pattern.ravel())[0, 1]) > 0.95


def test_a_scene_without_data_is_refused():
    with pytest.raises(InputError, match="no pixel with data"):
        moments(survey(ArrayScene(np.ones((4, 4, 2)), np.zeros((4, 4), bool))))
