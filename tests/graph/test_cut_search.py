"""The search, on problems whose optimum is known by other means."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from skfilter import SDPMaxCut, solve_qubo
from skfilter._numerics import Deadline
from skfilter.graph._kernels import tabu_search
from skfilter.graph._replicas import Replicas, noise_table
from skfilter.graph._search import combined


def gaussian(n, rng, density=1.0):
    half = np.triu(rng.normal(size=(n, n)) * (rng.random((n, n)) < density), 1)
    return half + half.T


def all_values(C):
    signs = np.array(list(itertools.product((-1.0, 1.0), repeat=len(C))))
    return signs, ((signs @ C) * signs).sum(axis=1)


@pytest.mark.parametrize("seed", range(3))
def test_penalties_that_cancel_do_not_set_the_temperature(seed):
    rng, n = np.random.default_rng(seed), 60
    rewards = rng.integers(1, 50, n)  # any two together lose, so the best is alone
    Q = np.triu(rng.integers(50, 300, (n, n)), 1) - np.diag(rewards)
    assert solve_qubo(Q, random_state=0).energy == -rewards.max()


def test_a_strip_reaches_the_optimum_of_dynamic_programming():
    rng, node = np.random.default_rng(3), np.arange(600).reshape(120, 5)
    rungs, rails = rng.normal(size=(120, 4)), rng.normal(size=(119, 5))
    ends = (
        np.r_[node[:, :-1].flat, node[:-1].flat],
        np.r_[node[:, 1:].flat, node[1:].flat],
    )
    half = sparse.coo_array((np.r_[rungs.flat, rails.flat], ends), (600, 600))
    rows = np.array(list(itertools.product((0, 1), repeat=5)))
    within = rungs @ np.diff(rows).T ** 2
    best = within[0]
    for rail, gain in zip(rails, within[1:], strict=True):
        best = (best[:, None] + (rows[:, None] != rows) @ rail).max(axis=0) + gain
    found = SDPMaxCut(random_state=0).fit(half + half.T).cut_value_
    assert found == pytest.approx(best.max(), rel=1e-12)


def test_components_of_very_different_weights_are_each_solved():
    rng = np.random.default_rng(0)
    parts = [gaussian(11, rng) * 10.0**power for power in np.linspace(-3, 3, 25)]
    labels = SDPMaxCut(random_state=0).fit(sparse.block_diag(parts)).labels_
    for part, x in zip(parts, 2 * labels.reshape(25, 11) - 1, strict=True):
        assert x @ part @ x == pytest.approx(all_values(part)[1].min())


@given(st.integers(2, 30), st.integers(0, 10**6))
def test_a_combination_is_as_good_as_each_cut(n, seed):
    rng = np.random.default_rng(seed)
    C, cuts = gaussian(n, rng, 0.15), rng.choice([-1.0, 1.0], (4, n))
    x = combined(sparse.csr_array(C), *cuts)
    assert x @ C @ x <= ((cuts @ C) * cuts).sum(axis=1).min() + 1e-9


def test_replicas_sample_the_boltzmann_distribution():
    rng = np.random.default_rng(0)
    C, temperature = gaussian(5, rng), 1.5
    _, values = all_values(C)
    chances = np.exp(-values / (4 * temperature))
    replicas = Replicas(sparse.csr_array(C), np.ones(5), noise_table(5, rng), rng)
    met = []
    for _ in range(1500):
        replicas._sweep(replicas.signs, np.full(2, temperature))
        met.append(((C @ replicas.signs) * replicas.signs).sum(axis=0))
    assert np.mean(met) == pytest.approx(np.average(values, weights=chances), rel=0.06)


def test_an_anneal_with_no_time_left_still_ends_cold():
    rng = np.random.default_rng(0)
    C = sparse.csr_array(gaussian(40, rng))
    replicas = Replicas(C, np.ones(40), noise_table(40, rng), rng)
    (cuts,) = replicas.anneal(np.linspace(3, 0.1, 10**6), np.r_[0, 40], Deadline(0))
    assert np.mean(cuts * (cuts @ C) > 0) < 0.02


def test_tabu_search_leaves_every_local_minimum_for_the_least():
    rng = np.random.default_rng(1)
    C = sparse.csr_array(gaussian(12, rng))
    signs, values = all_values(C.toarray())
    traps = signs[(signs * (signs @ C) < 0).all(axis=1) & (values > values.min() + 0.1)]
    assert len(traps) > 3
    for x in traps:
        tenures = rng.integers(1, 12, 140)
        tabu_search((C.indptr, C.indices, C.data), np.r_[0, 12], x, C @ x, tenures)
        assert x @ (C @ x) == pytest.approx(values.min())
