"""The random walker, the affinity scores and SLIC, against the papers' equations spelled out."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from spectralspatial.core.classifiers.cras import affinity
from spectralspatial.core.classifiers.cras.method import Combiner, CrasMethod
from spectralspatial.core.classifiers.cras.voting import vote_shares
from spectralspatial.core.context import Context
from spectralspatial.core.data.samples import Samples
from spectralspatial.core.data.scene import ArrayScene
from spectralspatial.core.data.window import whole
from spectralspatial.core.filters import random_walker
from spectralspatial.core.filters.random_walker import random_walk
from spectralspatial.core.segmentation.slic import cut_large, slic_superpixels

seeds, sides = st.integers(0, 2**16), st.integers(1, 7)
CLASSES, INSIDE, OUTSIDE = 3, 800, 50


def adjacent(first, second):
    return max(abs(first[0] - second[0]), abs(first[1] - second[1])) == 1


WEIGHTS = {
    "squared": lambda step: np.exp(-710 * step**2),
    "absolute": lambda step: np.exp(-710 * abs(step)) + 1e-5,
}


@pytest.mark.parametrize("weights", WEIGHTS)
@given(seeds, sides, sides, st.sampled_from([1e-5, 0.1, 10]), st.sampled_from([2, 11]))
def test_the_walk_minimises_the_papers_energy(weights, seed, height, width, gamma, classes):
    rng = np.random.default_rng(seed)
    guide, valid = rng.random((height, width)) / 8, rng.random((height, width)) > 0.2
    priors = rng.dirichlet(np.ones(classes), (height, width))
    fixed = rng.random((height, width)) < 0.15
    found = random_walk(guide, valid, priors, fixed, beta=710, gamma=gamma, weights=weights)

    pixels = list(zip(*np.nonzero(valid)))
    laplacian = np.zeros((len(pixels), len(pixels)))
    for (i, first), (j, second) in product(enumerate(pixels), repeat=2):
        if adjacent(first, second):  # equation 2
            weight = WEIGHTS[weights](guide[first] - guide[second])
            laplacian[i, j] -= weight
            laplacian[i, i] += weight
    lambdas = [np.diag(prior) for prior in priors[valid].T]
    for label in range(classes):  # where the gradient of equation 4 is 0
        matrix, target = laplacian + gamma * sum(lambdas), gamma * lambdas[label].sum(1)
        for i in np.flatnonzero(fixed[valid]):
            matrix[i], target[i] = np.arange(len(pixels)) == i, priors[valid][i, label]
        expected, tolerance = np.linalg.solve(matrix, target), 1e-5 if gamma < 0.01 else 2e-3
        assert found[valid][:, label] == pytest.approx(expected, abs=tolerance)
    assert not found[~valid].any()


@pytest.mark.parametrize("gamma", [0.02, 0.1, 1e6])
@pytest.mark.parametrize("roughness", [0, 0.03, 0.3])
def test_relaxing_comes_close_to_the_direct_solve(gamma, roughness, monkeypatch):
    rng = np.random.default_rng(0)
    guide, valid = rng.random((61, 90)) * roughness, rng.random((61, 90)) > roughness
    priors = np.eye(3)[np.tile(np.arange(90) // 40, (61, 1))]
    job = guide, valid, priors, rng.random((61, 90)) < roughness / 10
    relaxed = random_walk(*job, beta=710, gamma=gamma)
    monkeypatch.setattr(random_walker, "_RELAXING_GAMMA", np.inf)
    assert relaxed == pytest.approx(random_walk(*job, beta=710, gamma=gamma), abs=2e-3)
    assert relaxed[valid].sum(-1) == pytest.approx(1, abs=1e-6)
    assert relaxed.min() >= 0


class Literal:
    """A random segmented tile, and the paper's sums pixel by pixel."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        centres = rng.random((12, 1, 1, 2)) * 8
        cells = np.linalg.norm(np.moveaxis(np.indices((8, 8)), 0, -1) - centres, axis=-1).argmin(0)
        valid = rng.random((8, 8)) > 0.1
        self.grid = np.full((8, 8), -1)
        self.grid[valid] = np.unique(cells[valid], return_inverse=True)[1]
        self.spectra = rng.random((8, 8, 5)).astype(np.float32)
        self.votes = affinity.Votes(rng.integers(0, CLASSES, 64), rng.random(64) < 0.1)
        self.members = [np.flatnonzero(self.grid == m) for m in range(self.grid.max() + 1)]
        self.similarity = np.exp(np.corrcoef(self.spectra.reshape(64, 5))) * (1 - np.eye(64))
        self.natural = [
            {
                n
                for n, other in enumerate(self.members)
                if n != m and any(adjacent(divmod(i, 8), divmod(j, 8)) for i in own for j in other)
            }
            for m, own in enumerate(self.members)
        ]

    def weight(self, pixel, label, heavy):
        return (self.votes.labels[pixel] == label) * (heavy if self.votes.known[pixel] else 1)

    def equation_1(self, m, n):
        terms = [
            (self.similarity[i, j], self.weight(i, c, INSIDE) * self.weight(j, c, INSIDE))
            for c, i, j in product(range(CLASSES), self.members[m], self.members[n])
        ]
        return sum(s * w for s, w in terms) / (sum(w for _, w in terms) or 1)

    def expanded(self, m):
        """Every right answer: neighbours that share no label with it are equally similar."""
        merits = {n: self.equation_1(m, n) for n in self.natural[m]}
        closest = [n for n, merit in merits.items() if merit == max(merits.values())] or [m]
        return [(self.natural[m] | self.natural[n]) - {m} for n in closest]

    def equation_4(self, i, m, neighbours):
        sums = [
            sum(self.similarity[i, j] * self.weight(j, c, INSIDE) for j in self.members[m])
            + sum(
                self.similarity[i, k] * self.weight(k, c, OUTSIDE)
                for n in neighbours
                for k in self.members[n]
            )
            for c in range(CLASSES)
        ]
        return np.array(sums) / sum(sums)


def neighbours_of(matrix, m):
    return set(matrix[m].indices) - {m}


@settings(max_examples=5)
@given(seeds)
def test_affinity_scores_follow_equations_1_to_4(seed):
    slow = Literal(seed)
    fast = affinity.Superpixels(slow.spectra, slow.grid)
    expanded = fast.expanded(slow.votes, inside=INSIDE)
    for m in range(len(slow.members)):
        assert neighbours_of(fast.natural, m) == slow.natural[m]
        assert neighbours_of(expanded, m) in slow.expanded(m)
    for matrix in fast.natural, expanded:
        found = fast.scores(matrix, slow.votes, CLASSES, inside=INSIDE, outside=OUTSIDE)
        for m, members in enumerate(slow.members):
            expected = [slow.equation_4(i, m, neighbours_of(matrix, m)) for i in members]
            assert found[members] == pytest.approx(np.array(expected), abs=1e-5)
        assert not found[slow.grid.ravel() < 0].any()


@pytest.mark.parametrize(("variant", "iterations"), [("cras1", 1), ("cras1", 2), ("cras2", 1)])
def test_the_rounds_follow_algorithm_1_and_section_3_4(variant, iterations):
    slow = Literal(1)
    valid = slow.grid >= 0
    # Speckle, and a training pixel of another class whose neighbourhood cannot become unanimous.
    first = np.where(np.arange(64) % 5, 0, slow.votes.labels)
    trained, given = np.array([slow.members[0][0], slow.members[0][-1]]), np.array([0, 1])

    class Presegmented(Combiner):
        def segment(self, tile):
            return slow.grid

    found = Presegmented(CrasMethod(variant, iterations=iterations), None, 1).refine(
        ArrayScene(slow.spectra, valid).read(whole((8, 8))),
        np.eye(CLASSES)[first].reshape(8, 8, -1),
        Samples(trained // 8, trained % 8, given, trained, CLASSES),
        Context(),
    )

    first[trained] = given
    slow.votes, scores = affinity.Votes(first, np.isin(range(64), trained)), np.zeros((64, CLASSES))
    for expanding in [False, True] if variant == "cras2" else [False] * iterations:
        around = [slow.expanded(m)[0] if expanding else n for m, n in enumerate(slow.natural)]
        for m, members in enumerate(slow.members):
            scores[members] = [slow.equation_4(i, m, around[m]) for i in members]
        scores[trained] = np.eye(CLASSES)[given]
        labels, known = scores.argmax(1), slow.votes.known.copy()
        for m, members in enumerate(slow.members):
            known[members] |= len(set(labels[np.isin(slow.grid.ravel(), [m, *around[m]])])) == 1
        slow.votes = affinity.Votes(labels, known)
    assert len(trained) < known.sum() < valid.sum()
    assert found.reshape(64, -1) == pytest.approx(scores, abs=1e-5)


@given(seeds, st.sampled_from([(800, 50), (1, 1), (2, 900)]), st.sampled_from([0.01, 1, 100]))
def test_a_settled_superpixel_has_the_class_that_its_scores_give(seed, weights, noise):
    slow, rng = Literal(seed), np.random.default_rng(seed)
    spectra = (np.arange(5) + noise * slow.spectra).astype(np.float32)
    spectra[rng.random((8, 8)) < 0.05] = 1
    rivals = rng.random(64) < rng.choice([0.02, 0.1, 0.4])
    votes = slow.votes._replace(labels=slow.votes.labels * rivals)
    fast, weighing = (
        affinity.Superpixels(spectra, slow.grid),
        dict(zip(("inside", "outside"), weights)),
    )
    for around in fast.natural, fast.expanded(votes, inside=weights[0]):
        scores = fast.scores(around, votes, CLASSES, **weighing)
        for outright in False, True:
            winners = fast.settled(votes, CLASSES, around, outright=outright, **weighing)
            for winner, members in zip(winners, slow.members):
                assert winner < 0 or (scores[members].argmax(1) == winner).all()
                assert winner < 0 or not outright or (scores[members, winner] == 1).all()


def test_a_clear_majority_of_like_spectra_is_settled_but_not_outright():
    spectra = (np.arange(5) + np.random.default_rng(0).random((2, 6, 5)) / 50).astype(np.float32)
    fast = affinity.Superpixels(spectra, np.tile(np.arange(6) // 3, (2, 1)))
    votes = affinity.Votes(np.repeat([2, 1], [7, 5]), np.zeros(12, bool))
    for outright, expected in (False, 2), (True, -1):
        found = fast.settled(votes, 3, fast.natural, inside=9, outside=2, outright=outright)
        assert found.tolist() == [expected] * 2


def test_a_neighbourhood_is_unanimous_only_if_every_pixel_agrees():
    slow = Literal(1)
    labels = np.zeros(64, int)
    labels[slow.members[0][0]] = 1
    fast = affinity.Superpixels(slow.spectra, slow.grid)
    expected = ~np.isin(slow.grid.ravel(), [-1, 0, *slow.natural[0]])
    assert expected.any()
    assert np.array_equal(fast.unanimous(fast.natural, labels), expected)


def test_a_pixel_with_no_neighbour_keeps_its_label():
    fast = affinity.Superpixels(np.ones((1, 3, 2), np.float32), np.array([[0, -1, 1]]))
    votes = affinity.Votes(np.array([2, 0, 1]), np.zeros(3, bool))
    found = fast.scores(fast.expanded(votes, inside=9), votes, 3, inside=9, outside=2)
    assert found.tolist() == [[0, 0, 1], [0, 0, 0], [0, 1, 0]]


@given(seeds)
def test_votes_are_counted_within_each_superpixel(seed):
    slow = Literal(seed)
    labels, spectra = slow.votes.labels, slow.spectra.reshape(64, 5)
    plain, weighted = (
        vote_shares(slow.spectra, slow.grid, labels, CLASSES, weighted=flag)
        for flag in (False, True)
    )
    for members in slow.members:
        counts = np.bincount(labels[members], minlength=CLASSES)
        assert (counts[plain[members].argmax(1)] == counts.max()).all()
        assert plain[members[0]] == pytest.approx(counts / len(members), abs=0.01)
        distances = np.linalg.norm(spectra[members] - spectra[members].mean(0), axis=1)
        totals = np.bincount(labels[members], 1 / (distances + 1e-12), CLASSES)
        assert weighted[members[-1]] == pytest.approx(totals / totals.sum(), abs=1e-4)


def test_superpixels_have_their_size_and_stop_at_edges_and_nodata():
    rows, cols = np.indices((40, 50))
    bright = rows + cols / 3 > 30
    image = np.random.default_rng(0).normal(0, 5, (40, 50, 3)) + 1000 * bright[..., None]
    valid = np.hypot(rows - 10, cols - 30) > 6
    segments = slic_superpixels(image * valid[..., None], valid, size=5, compactness=100)
    numbers = np.unique(segments[valid])
    assert np.array_equal(segments >= 0, valid)
    assert np.array_equal(numbers, np.arange(len(numbers)))
    assert valid.sum() / len(numbers) == pytest.approx(25, rel=0.2)
    assert not ndimage.variance(bright * 1.0, segments + 1, numbers + 1).any()


def test_a_tile_starts_from_its_scenes_grid_of_centres():
    flat, valid = np.zeros((30, 30, 1)), np.ones((30, 30), bool)
    scene = slic_superpixels(flat, valid, size=3, compactness=1)[4:, 8:]
    tile = slic_superpixels(flat[4:, 8:], valid[4:, 8:], size=3, compactness=1, corner=(4, 8))
    assert np.array_equal(tile.ravel(), np.unique(scene.ravel(), return_inverse=True)[1])


def test_only_large_segments_are_cut():
    segments = np.zeros((6, 7), np.int32)
    segments[1:4, 2:5], segments[5, 6] = 1, -1
    found = cut_large(segments, side=3, corner=(3, 1))
    assert np.array_equal(found == found[1, 2], segments == 1)
    assert np.array_equal(found < 0, segments < 0)
    assert sorted(np.bincount(found[found >= 0])) == [3, 5, 6, 6, 6, 6, 9]
