"""The parts of the community search, each against a plain transcription."""

import itertools
import math

import numpy as np
import pytest
from sklearn.metrics import mean_tweedie_deviance

from skfilter.datasets import make_block_model
from skfilter.graph._description import Description, surprise
from skfilter.graph._merging import connected
from skfilter.graph._network import Network
from skfilter.graph._sparse_relaxation import relax


@pytest.fixture
def network():
    rng = np.random.default_rng(0)
    A = make_block_model([8] * 4, 0.6, 0.15, random_state=0)[0]
    activity = rng.uniform(1, 2, 32)
    A.data *= activity[A.indices] * activity[A.tocoo().row]
    return Network(A, A.sum(axis=1) / A.sum() ** 0.5)


def dense_cost(network, threshold):
    return (
        threshold * np.outer(network.masses, network.masses) - network.links.toarray()
    )


def energy(C, labels):
    return C[labels == labels[:, None]].sum()


@pytest.mark.parametrize("threshold", [0.5, 1.5, 6])
def test_no_move_or_merger_improves_a_coarsening(network, threshold):
    C, rng = dense_cost(network, threshold), np.random.default_rng(0)
    labels = network.coarsened(threshold, rng, 5)
    least, k = energy(C, labels), labels.max() + 1
    assert network.energy(labels, threshold) == pytest.approx(least)
    for node, label in itertools.product(range(32), range(k + 1)):
        assert energy(C, np.where(np.arange(32) == node, label, labels)) > least - 1e-9
    for a, b in itertools.combinations(range(k), 2):
        assert energy(C, np.where(labels == a, b, labels)) > least - 1e-9


def test_merging_takes_the_cheapest_linked_pair_each_time(network):
    C, A, labels = dense_cost(network, 2), network.links.toarray(), np.arange(32)
    while len(set(labels)) > 3:
        pairs = [
            (C[labels == a][:, labels == b].sum(), a, b)
            for a, b in itertools.combinations(set(labels), 2)
            if A[labels == a][:, labels == b].any()
        ]
        _, a, b = min(pairs)
        labels[labels == b] = a
    found = connected(network, np.arange(32), 2, 3)
    np.testing.assert_array_equal(found == found[:, None], labels == labels[:, None])


@pytest.mark.parametrize("rank", [2, 5])
def test_the_sparse_relaxation_is_the_dense_update_cut_to_its_largest(network, rank):
    C, labels = dense_cost(network, 0.8), np.arange(32) % 5
    sizes, Y = network.links.sum(axis=1), np.eye(5)[labels]
    settings = {"rho": 0.7, "tol": 0, "max_iter": 4, "callback": None}
    result, _ = relax(network, labels, 0.8, rank, np.random.default_rng(0), **settings)
    for step in range(4):
        rho = result.history["rho"][step]
        for i in range(32):
            target = (C[i, i] + rho * sizes[i]) * Y[i] - C[i] @ Y
            target[np.argsort(-target)[rank:]] = 0
            Y[i] = target.clip(0) / np.linalg.norm(target.clip(0))
        assert result.history["objective"][step] == pytest.approx(np.vdot(Y, C @ Y))
    assert result.history["rho"][0] == 0.7


def test_the_description_length_is_that_of_its_code():
    A, labels = make_block_model([9, 7, 5], 0.8, 0.1, random_state=0)
    degrees, pairs = A.sum(axis=1), np.triu_indices(21, 1)
    edges, chances = A.toarray()[pairs], np.outer(degrees, degrees)[pairs]
    means = chances * edges.sum() / chances.sum()
    dispersion = np.square(edges - means).sum() / edges.sum()
    total, (a, b) = edges.sum() / dispersion, (labels[ends] for ends in pairs)

    def saved(bins):
        found, expected = np.bincount(bins, edges), np.bincount(bins, means)
        return found @ np.log(found / expected) / dispersion

    one_rate = math.log(total + 1) - saved(a == b)
    compositions = (total + 1) * (total + 2) * (total + 3) / 6
    own_rates = math.log(compositions) - saved(np.where(a == b, a, 3))
    assignments = math.comb(21, 9) * math.comb(12, 7)
    names = math.log(21 * math.comb(20, 2) * assignments / 6)
    found = Description(Network(A, degrees), True)(labels)
    assert found == pytest.approx(names + min(one_rate, own_rates), abs=1e-5)


@pytest.mark.parametrize("tail", [0, 0.3, 0.95])
def test_surprise_sums_to_half_the_tweedie_deviance(tail):
    found, expected = np.array([0, 7.5, 2, 0.5]), np.array([1, 2, 3, 4.0])
    deviance = expected.sum() * mean_tweedie_deviance(
        found / expected, np.ones(4), sample_weight=expected, power=1 + tail
    )
    assert surprise(found, expected, tail).sum() == pytest.approx(deviance / 2)
