"""SSD and SD-SSC: the fast paths against the papers' equations, and behaviour on odd input."""

import math
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from readings import affine_distance, convex_distance
from spectralspatial.core.classifiers.hulls import (
    ROUNDING,
    Hull,
    narrow_set_distances,
    probabilities,
    ridge_unit,
    set_distances,
)
from spectralspatial.core.classifiers.sdssc.method import SdsscMethod
from spectralspatial.core.classifiers.sdssc.subsets import Subsets, TrainingSets
from spectralspatial.core.classifiers.ssd.bounds import Bounds, Subspace
from spectralspatial.core.classifiers.ssd.distances import hull_distances
from spectralspatial.core.classifiers.ssd.method import SsdMethod
from spectralspatial.core.classifiers.ssd.neighbour_sets import Patch
from spectralspatial.core.context import MEGABYTE, Context
from spectralspatial.core.data.samples import Samples
from spectralspatial.core.data.scene import ArrayScene, survey
from spectralspatial.core.data.window import whole
from spectralspatial.core.engine.budget import tile_bytes
from spectralspatial.core.engine.tiles import label_window, predict_tiles, predict_window
from spectralspatial.core.errors import CancelledError, InputError
from spectralspatial.core.segmentation.edge_count import count_edges, fusion_weights

both = pytest.mark.parametrize("method", [SsdMethod(), SdsscMethod()], ids=["ssd", "sdssc"])
seeds = st.integers(0, 10**6)


def printed_distance(ys, xs):
    """Equations 6 and 7 of Jiang et al."""
    z = np.concatenate([ys[:-1] - ys[-1], xs[:-1] - xs[-1]]).T
    gamma = np.linalg.inv(z.T @ z) @ z.T @ (xs[-1] - ys[-1])
    return np.sum((z @ gamma + ys[-1] - xs[-1]) ** 2)


def printed_svd_distance(ys, xs):
    """Equations 5 to 8 of Lu et al., with the mean of a few spectra as each reference vector."""
    means = [spectra[:2].mean(0) for spectra in (xs, ys)]
    bases = [np.linalg.svd((s - m).T)[0][:, : len(s) - 1] for s, m in zip((xs, ys), means)]
    joint, gap = np.hstack([bases[0], -bases[1]]), means[1] - means[0]
    return np.sum((joint @ np.linalg.inv(joint.T @ joint) @ joint.T @ gap - gap) ** 2)


def ridge_distance(ys, xs):
    """Equation 5 of Jiang et al. with the ridge, solved through its Lagrange multipliers."""
    t, n = len(ys), len(xs)
    z = np.concatenate([ys, -xs]).astype(float).T
    sizes, sums = np.repeat([t, n], [t, n]), np.repeat(np.eye(2), [t, n], axis=1)
    system = np.block([[z.T @ z + np.diag(sizes), sums.T], [sums, np.zeros((2, 2))]])
    weights = np.linalg.solve(system, np.ones(t + n + 2))[:-2]
    return np.sum((z @ weights) ** 2) + sizes @ (weights - 1 / sizes) ** 2


def neighbour_set(scene, row, col, window, similarity):
    """Equation 1 of Jiang et al."""
    near = [p for p in np.argwhere(scene.valid) if abs(p - (row, col)).max() <= window // 2]
    spectra = np.array([scene.spectra[tuple(pixel)] for pixel in near], float)
    distances = np.linalg.norm(spectra - scene.spectra[row, col], axis=1)
    return spectra[(distances < similarity * distances.mean()) | (distances == 0)]


def pick(truth, per_class, seed=0, class_count=None):
    rng = np.random.default_rng(seed)
    where = [np.flatnonzero(truth == label) for label in range(truth.max() + 1)]
    chosen = np.sort(np.concatenate([rng.permutation(part)[:per_class] for part in where]))
    rows, cols = np.divmod(chosen, truth.shape[1])
    return Samples(rows, cols, truth[rows, cols], chosen, class_count or truth.max() + 1)


def fields(shape=(24, 36), bands=20, noise=0.05):
    """Three noisy strips."""
    rng = np.random.default_rng(0)
    truth = np.tile(np.arange(shape[1]) * 3 // shape[1], (shape[0], 1))
    spectra = rng.uniform(0.2, 1, (3, bands))[truth] + rng.normal(0, noise, (*shape, bands))
    return spectra, truth


def run(method, scene, training, windows=None, threads=1):
    context = Context(threads=threads)
    model = method.fit(scene, training, context)
    scores = np.zeros((*scene.shape, training.class_count), np.float32)
    for tile in predict_tiles(scene, model, training, context, windows):
        scores[tile.window.slices] = tile.probabilities
    return scores


@given(seeds, st.integers(2, 6), st.integers(2, 6))
def test_a_vanishing_ridge_gives_both_papers_distances(seed, t, n):
    ys, xs = np.split(np.random.default_rng(seed).normal(size=(t + n, 16)), [t])
    gain = 1e3
    found = set_distances(gain * ys[None], gain * xs[None], np.ones((1, t + n), bool))[0] / gain**2
    assert found == pytest.approx(printed_distance(ys, xs), rel=1e-3)
    assert found == pytest.approx(printed_svd_distance(ys, xs), rel=1e-3)
    patch = Patch.cut(gain * ys[None], np.ones((1, t), bool), whole((1, t)), t)
    neighbours = patch.neighbours(np.array([0]), np.array([0]))
    members = patch.members(neighbours, 100)
    found = hull_distances(patch, neighbours, members, [Hull.of(gain * xs)], lambda: None)[0, 0]
    assert found / gain**2 == pytest.approx(printed_distance(ys, xs), rel=1e-3)


@given(seeds, st.sampled_from([1, 3, 5]), st.sampled_from([2, 12]), st.booleans())
def test_ssd_is_the_equations_pixel_by_pixel(seed, window, bands, average):
    rng = np.random.default_rng(seed)
    scene = ArrayScene(rng.normal(size=(5, 6, bands)), rng.random((5, 6)) > 0.15)
    training = pick(np.where(scene.valid, rng.integers(0, 2, (5, 6)), -1), 4)
    method = SsdMethod(window=window, average_training=average)
    unit = method.fit(scene, training, Context()).unit
    spectra = scene.spectra[training.rows, training.cols]
    if average:
        pixels = zip(training.rows, training.cols)
        spectra = np.array([neighbour_set(scene, *pixel, window, 1.1).mean(0) for pixel in pixels])
    sets = [spectra[training.labels == label] / unit for label in range(2)]
    expected = [
        [ridge_distance(neighbour_set(scene, *pixel, window, 1.1) / unit, xs) for xs in sets]
        for pixel in np.argwhere(scene.valid)
    ]
    found = run(method, scene, training)[scene.valid]
    assert found == pytest.approx(probabilities(np.array(expected)), abs=1e-3)


@pytest.mark.parametrize("window", [7, 9], ids=["small sets", "large sets"])
@pytest.mark.parametrize("offset", [1, 132, 1e4], ids=["near", "limit of float32", "far"])
def test_mixed_set_sizes_and_many_classes_give_the_equations(window, offset):
    rng = np.random.default_rng(0)
    valid = rng.random((10, 13)) > 0.05
    valid[:5, :5], valid[0, 0] = False, True  # a set of one among the large ones
    scene = ArrayScene(rng.normal(size=(10, 13, 16)) + offset, valid)
    classes = [rng.normal(size=(size, 16)) for size in range(1, 13)]
    rows, cols = np.argwhere(valid)[::4].T
    patch = Patch.cut(scene.spectra, valid, whole(valid.shape), window // 2)
    neighbours = patch.neighbours(rows, cols)
    members = patch.members(neighbours, 2)
    assert (members.sum(1).min(), members.sum(1).max() > 56) == (1, window == 9)
    found = hull_distances(patch, neighbours, members, list(map(Hull.of, classes)), lambda: None)
    sets = [neighbour_set(scene, *pixel, window, 2) for pixel in zip(rows, cols)]
    expected = np.array([[ridge_distance(ys, xs) for xs in classes] for ys in sets])
    assert found == pytest.approx(expected, rel=2e-3)


def test_a_tiny_ridge_keeps_its_precision():
    """Sets that span all the bands: the distance is a small difference of huge products."""
    rng = np.random.default_rng(0)
    scene, xs = ArrayScene(3e3 * rng.normal(size=(5, 5, 4))), 1e3 * rng.normal(size=(1, 4))
    patch = Patch.cut(scene.spectra, scene.valid, whole(scene.shape), 2)
    neighbours = patch.neighbours(np.array([2]), np.array([2]))
    members = patch.members(neighbours, 100)
    found = hull_distances(patch, neighbours, members, [Hull.of(xs)], lambda: None)[0, 0]
    assert found == pytest.approx(ridge_distance(scene.spectra.reshape(25, 4), xs), rel=1e-3)


@given(seeds, st.sampled_from([1, 3, 12]), st.sampled_from([0.3, 30, 3000]))
def test_the_bounds_hold_the_distance_and_meet_on_all_axes(seed, axis_count, gain):
    rng = np.random.default_rng(seed)
    spectra = gain * rng.normal(size=(6, 7, 12)) * np.geomspace(30, 1, 12)
    scene = ArrayScene(spectra, rng.random((6, 7)) > 0.3)
    classes = [gain * rng.normal(size=(size, 12)) for size in (1, 4, 40)]
    pixels = np.argwhere(scene.valid)
    patch = Patch.cut(scene.spectra, scene.valid, whole(scene.shape), 2)
    neighbours = patch.neighbours(*pixels.T)
    axes = np.linalg.qr(rng.normal(size=(12, axis_count)))[0].astype(np.float32)
    subspace = Subspace(list(map(Hull.of, classes)), axes)
    bounds = Bounds(patch, neighbours, patch.members(neighbours, 1.1), subspace)
    sets = [neighbour_set(scene, *pixel, 5, 1.1) for pixel in pixels]
    exact = np.array([[ridge_distance(ys, xs) for xs in classes] for ys in sets])
    chosen = rng.integers(3, size=len(pixels))
    lower, upper, own = bounds.lower(), bounds.upper(chosen), exact[np.arange(len(pixels)), chosen]
    assert (lower <= ROUNDING * (exact + 1)).all()
    assert (own <= ROUNDING * (upper + 1)).all()
    if axis_count == 12 and gain < 1:
        assert lower == pytest.approx(exact, rel=0.01)
        assert upper == pytest.approx(own, rel=0.01)


@given(seeds, st.integers(1, 9), st.integers(1, 9), st.integers(1, 20))
def test_both_forms_of_the_set_distance_skip_unused_spectra(seed, t, n, bands):
    rng = np.random.default_rng(seed)
    ys, xs = np.split(20 * rng.normal(size=(t + n, bands)) + 1000, [t])
    used = rng.random(t + n) < 0.7
    used[[t - 1, -1]] = True
    expected = ridge_distance(ys[used[:t]] - 1000, xs[used[t:]] - 1000)
    for measure in set_distances, narrow_set_distances:
        assert measure(ys[None], xs[None], used[None])[0] == pytest.approx(expected, 1e-4, 1e-6)


@pytest.mark.parametrize("place", [0, 7, 30])
@pytest.mark.parametrize("factor", [0, 1e4])
def test_a_hot_or_dead_pixel_leaves_the_distance_exact(place, factor):
    spectra = np.random.default_rng(0).normal(3e3, 10, (40, 60))
    spectra[place] *= factor
    ys, xs = np.split(spectra, 2)
    found = set_distances(ys[None], xs[None], np.ones((1, 40), bool))[0]
    assert found == pytest.approx(ridge_distance(ys - 3e3, xs - 3e3), rel=1e-3)


def test_the_ridge_is_a_share_of_the_noise_variance():
    scene = ArrayScene(np.random.default_rng(0).normal(500, 7, (64, 64, 30)))
    assert ridge_unit(survey(scene), 0.03) ** 2 == pytest.approx(0.03 * 7**2, rel=0.02)


def test_probabilities_fall_with_the_square_of_the_distance():
    assert probabilities(np.array([2, 4, np.inf])) == pytest.approx([0.8, 0.2, 0])


@given(seeds, st.integers(1, 12), st.integers(1, 6))
def test_sdssc_compares_the_subsets_with_the_smallest_angles(seed, size, subset):
    rng = np.random.default_rng(seed)
    labels = np.repeat([0, 2, 3], [1, 9, 4])
    ys, spectra = np.split(5 * rng.normal(size=(size + 14, 7)).astype(np.float32), [size])
    expected = []
    for xs in (spectra[labels == label] for label in (0, 2, 3)):
        angles = np.array(
            [[math.acos(x @ y / math.hypot(*x) / math.hypot(*y)) for x in xs] for y in ys]
        )
        own, theirs = np.argsort(angles.min(1))[:subset], np.argsort(angles.min(0))[:subset]
        expected.append(ridge_distance(ys[own], xs[theirs]))
    found = Subsets(TrainingSets(spectra, labels), ys, [size], subset, lambda: None).distances()[0]
    assert found == pytest.approx(expected, rel=1e-4)


def test_the_fused_image_leans_on_quiet_bands():
    noise = np.array([1, 2, 2, 2, 6, 40])
    scene = ArrayScene(np.random.default_rng(0).normal(size=(96, 96, 6)) * noise)
    expected = np.exp(-(noise**2) / (3 * 2) ** 2)
    assert fusion_weights(survey(scene)) == pytest.approx(expected / expected.sum(), abs=0.01)


@pytest.mark.parametrize("across", [2, 5])
def test_each_continuous_edge_counts_once(across):
    rows, cols = np.mgrid[: 8 * across, : 8 * across]
    spots = np.hypot(rows % 8 - 3.5, cols % 8 - 3.5) < 2.5
    scene = ArrayScene(spots[..., None] * np.array([1.0, 2.0]))
    assert count_edges(scene, survey(scene), Context()) == (across**2, spots.size)
    assert SdsscMethod().fit(scene, pick(spots.astype(int), 3), Context()).area == 64


def test_sdssc_makes_the_superpixels_asked_for():
    spectra, truth = fields()
    truth[:9] = -1
    scene = ArrayScene(spectra, truth >= 0)
    scores = run(SdsscMethod(superpixels=11), scene, pick(truth, 5))
    assert len(np.unique(scores[scene.valid], axis=0)) == 11


@both
@pytest.mark.parametrize(
    "scene", [{}, {"bands": 4}, {"bands": 1, "noise": 0.01}, {"noise": 0}, {"shape": (1, 300)}]
)
@pytest.mark.parametrize("per_class", [1, 20])
def test_it_maps_plain_fields(method, scene, per_class):
    spectra, truth = fields(**scene)
    scores = run(method, ArrayScene(spectra), pick(truth, per_class))
    assert (scores.argmax(-1) == truth).mean() > 0.9
    assert scores.sum(-1) == pytest.approx(1, abs=1e-5)


@both
def test_holes_stray_values_and_a_class_without_pixels(method):
    spectra, truth = fields()
    truth[np.random.default_rng(1).random(truth.shape) < 0.2] = -1
    truth[5:15, 8:20] = -1
    training = pick(truth, 10, class_count=4)
    spectra[20, 30], truth[20, 30] = 1e9, 2
    valid = truth >= 0
    scores = run(method, ArrayScene(spectra, valid), training)
    assert (scores.argmax(-1) == truth)[valid].mean() > 0.95
    assert np.isfinite(scores).all()
    assert not scores[..., 3].any()


@both
def test_band_order_gain_and_class_order_change_nothing(method):
    spectra, truth = fields(noise=0.6)
    training = pick(truth, 8)
    plain = run(method, ArrayScene(spectra), training)
    renamed = replace(training, labels=2 - training.labels)
    changed = run(method, ArrayScene(spectra[..., ::-1] * 1e4), renamed)[..., ::-1]
    assert (abs(plain - changed).max(-1) < 0.01).mean() > 0.99


def test_sdssc_does_not_depend_on_the_threads():
    spectra, truth = fields(noise=0.6)
    job = SdsscMethod(superpixels=100), ArrayScene(spectra), pick(truth, 8)
    assert np.array_equal(run(*job), run(*job, threads=3))


def test_ssd_tiles_leave_no_seams():
    spectra, truth = fields(noise=0.6)
    scene, training = ArrayScene(spectra), pick(truth, 8)
    tiled = run(SsdMethod(), scene, training, whole(scene.shape).split(10, 13), threads=2)
    assert tiled == pytest.approx(run(SsdMethod(), scene, training), abs=1e-3)


@both
def test_a_class_of_100_000_pixels_fits_in_little_memory(method):
    spectra, truth = fields((320, 330), bands=30)
    truth[:], truth[0, 0] = 0, 1
    scene, training = ArrayScene(spectra), pick(truth, 10**6)
    SdsscMethod().fit(scene, pick(truth, 1), Context())  # so that imports are not counted
    tracemalloc.start()
    method.fit(scene, training, Context(memory=32 * MEGABYTE))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 32 * MEGABYTE


@pytest.mark.parametrize(
    ("method", "side", "bands", "classes"),
    [
        (SsdMethod(similarity=100), 64, 200, 3),
        (SsdMethod(similarity=100, ridge=1e-6), 64, 200, 10),
        (SsdMethod(window=15, similarity=100, ridge=1e-6), 29, 30, 3),
        (SsdMethod(window=1), 50, 200, 25),
        (SdsscMethod(), 150, 8, 3),
        (SdsscMethod(superpixels=1, subset=200), 150, 200, 3),
    ],
)
@pytest.mark.parametrize("predict", [predict_window, label_window])
def test_the_tile_cost_is_honest(method, side, bands, classes, predict):
    spectra = fields((side, side), bands)[0]
    truth = np.arange(side**2).reshape(side, side) % classes
    scene, training, window = ArrayScene(spectra), pick(truth, 300), whole(truth.shape)
    model = method.fit(scene, training, Context())
    tracemalloc.start()
    predict(scene, model, training, window, Context())
    peak = tracemalloc.get_traced_memory()[1] + scene.spectra.nbytes
    tracemalloc.stop()
    assert peak <= tile_bytes(window, scene.shape, model.tile_cost)


@both
def test_scoring_can_be_cancelled(method):
    spectra, truth = fields()
    scene, training, context = ArrayScene(spectra), pick(truth, 3), Context()
    model = method.fit(scene, training, context)
    context.relay.stopped = True
    with pytest.raises(CancelledError):
        model.predict_proba(scene.read(whole(scene.shape)), training, context)


@pytest.mark.parametrize(
    ("method", "name", "value"),
    [
        (SsdMethod, "window", 4),
        (SsdMethod, "window", 17),
        (SsdMethod, "similarity", 0),
        (SsdMethod, "ridge", 0),
        (SdsscMethod, "superpixels", -1),
        (SdsscMethod, "subset", 0),
        (SdsscMethod, "ridge", math.nan),
    ],
)
def test_bad_settings_are_named(method, name, value):
    with pytest.raises(InputError, match=f"{name}.*choose"):
        method(**{name: value})


def test_the_benchmarks_convex_hulls_end_where_affine_ones_go_on():
    first = np.array([[0, 0, 0], [0.1, 0, 0]])
    second = np.array([[0.5, -0.2, 0.3], [0.5, 0.2, 0.3]])
    assert affine_distance(first, second) == pytest.approx(0.3)
    assert convex_distance(first, second) == pytest.approx(0.5, abs=1e-3)
