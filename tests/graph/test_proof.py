"""Proofs and bounds, against brute force."""

import itertools
from fractions import Fraction
from unittest import mock

import networkx
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

from skfilter import SDPMaxCut
from skfilter._numerics import deadline
from skfilter.graph import _certificate
from skfilter.optimize._cuts import engine, subproblem, tree

WEIGHTS = {
    "unit": lambda rng, shape: np.ones(shape),
    "whole": lambda rng, shape: rng.integers(-9, 10, shape) * 1.0,
    "tenths": lambda rng, shape: rng.integers(-9, 10, shape) / 10,
    "thirds": lambda rng, shape: rng.integers(1, 10, shape) / 3,
    "real": lambda rng, shape: rng.normal(size=shape),
    "tiny": lambda rng, shape: rng.integers(-9, 10, shape) * 1e-200,
    "huge": lambda rng, shape: rng.normal(size=shape) * 1e200,
    "spread": lambda rng, shape: (
        rng.normal(size=shape) * 10 ** rng.uniform(-6, 6, shape)
    ),
    "near ties": lambda rng, shape: 1 + 1e-7 * rng.normal(size=shape),
    "penalties": lambda rng, shape: 1e12 + rng.integers(0, 5, shape),
}


def graph(kind, n, seed, density=0.8):
    rng = np.random.default_rng(seed)
    half = np.triu(WEIGHTS[kind](rng, (n, n)) * (rng.random((n, n)) < density), 1)
    return half + half.T


def heaviest(A):
    sides = np.array(list(itertools.product((0.0, 1.0), repeat=len(A))))
    return ((sides @ A) * (1 - sides)).sum(axis=1).max()


def with_the_tree_forced(has_cliques):
    """Have small graphs take the route of large ones, dense or sparse."""
    limits = {} if has_cliques else {"_SMALL": 0, "_MOST_COMPLETE": 0}
    return (
        mock.patch.object(tree, "MOST_LISTED", 4),
        mock.patch.object(engine, "MOST_LISTED", 4),
        mock.patch.dict(vars(subproblem), limits),
    )


def poor_start(**parameters):
    """Return an estimator that leaves the proof to find the best cut itself."""
    return SDPMaxCut(1, polish=None, tol=1e9, random_state=0, **parameters)


graphs = st.builds(
    graph,
    st.sampled_from(list(WEIGHTS)),
    st.integers(5, 12),
    st.integers(0, 10**6),
    st.sampled_from([0.4, 0.9]),
)


@settings(max_examples=120)
@given(graphs, st.booleans())
@example(graph("whole", 5, 16, 0.4), False)  # its plain bound is tight
def test_a_proof_is_of_the_true_maximum(A, has_cliques):
    listing, splitting, route = with_the_tree_forced(has_cliques)
    with listing, splitting, route:
        model = poor_start(exact=True).fit(A)
    best, is_whole = heaviest(A), (A.round() == A).all() and abs(A).max() < 1e13
    slack = 0 if is_whole else 1e-11 * abs(A).sum()
    assert model.is_optimal_
    assert best - slack <= model.cut_value_ <= model.upper_bound_
    assert best <= model.upper_bound_ <= best + slack


@settings(max_examples=120)
@given(graphs, st.booleans(), st.integers(0, 150))
def test_the_bound_holds_wherever_time_runs_out(A, has_cliques, n_ticks):
    clock = mock.Mock(perf_counter=itertools.count().__next__)
    listing, splitting, route = with_the_tree_forced(has_cliques)
    with listing, splitting, route, mock.patch.object(deadline, "time", clock):
        model = poor_start(exact=True, time_limit=n_ticks).fit(A)
    best = heaviest(A)
    assert model.upper_bound_ >= best
    assert not model.is_optimal_ or model.cut_value_ >= best - 1e-11 * abs(A).sum()


@given(graphs)
def test_the_plain_relaxation_claims_no_false_proof(A):
    model = SDPMaxCut(polish=None, tol=1e-3, random_state=0).fit(A)
    assert (
        not model.is_optimal_ or model.cut_value_ >= heaviest(A) - 1e-11 * abs(A).sum()
    )


def test_a_proof_closes_a_gap_that_the_relaxation_leaves():
    A = np.sign(graph("real", 50, 0, 1.0))
    plain, exact = (SDPMaxCut(exact=e, random_state=0).fit(A) for e in (False, True))
    assert plain.upper_bound_ > plain.cut_value_ + 5 and not plain.is_optimal_
    assert exact.upper_bound_ == exact.cut_value_ == plain.cut_value_
    assert exact.is_optimal_ and exact.n_subproblems_ > 0 == plain.n_subproblems_


def test_a_planar_lattice_agrees_with_matching_in_its_dual():
    """The edges that a best cut fails to satisfy pair up the frustrated squares."""
    rng, grid = np.random.default_rng(0), networkx.grid_2d_graph(14, 14)
    dual, odd = networkx.Graph(), set()
    for (a, b), (c, _), edge in grid.edges(data=True):
        edge["weight"] = weight = int(rng.integers(1, 99) * rng.choice([-1, 1]))
        beside = [(a, b), (a - 1, b) if a == c else (a, b - 1)]
        faces = [f if min(f) >= 0 and max(f) < 13 else "outside" for f in beside]
        lightest = min(
            abs(weight), dual.get_edge_data(*faces, {"weight": 99})["weight"]
        )
        dual.add_edge(*faces, weight=lightest)
        odd ^= set(faces) if weight > 0 else set()
    lengths = dict(networkx.all_pairs_dijkstra_path_length(dual))
    pairs = networkx.Graph()
    pairs.add_weighted_edges_from(
        (f, g, lengths[f][g]) for f, g in itertools.combinations(odd, 2)
    )
    lost = sum(lengths[f][g] for f, g in networkx.min_weight_matching(pairs))
    best = sum(max(weight, 0) for *_, weight in grid.edges(data="weight")) - lost
    model = poor_start(exact=True).fit(grid)
    assert (model.cut_value_, model.upper_bound_, model.is_optimal_) == (
        best,
        best,
        True,
    )


def test_rows_of_features_are_proved_as_their_distances_are():
    X = np.random.default_rng(0).normal(size=(24, 9))
    rows = poor_start(exact=True, affinity="sqeuclidean").fit(X)
    matrix = poor_start(exact=True).fit(cdist(X, X, "sqeuclidean"))
    assert rows.is_optimal_ and rows.cut_value_ == pytest.approx(matrix.cut_value_)


def test_threads_change_no_proof():
    A = graph("whole", 70, 0, 1.0)
    model = poor_start(exact=True).fit(A)
    with threadpool_limits(1):
        alone = poor_start(exact=True).fit(A)
    assert alone.n_subproblems_ == model.n_subproblems_ > 1


def test_the_bound_of_a_proof_allows_for_rounding():
    A = graph("tenths", 12, 3)
    model = SDPMaxCut(exact=True, random_state=0).fit(A)
    crossing = A[model.labels_ == 0][:, model.labels_ == 1]
    assert Fraction(model.upper_bound_) > sum(map(Fraction, crossing.flat))


def test_no_time_at_all_gives_a_cut_and_a_loose_bound():
    model = SDPMaxCut(exact=True, time_limit=0).fit(graph("unit", 300, 0))
    assert model.n_iter_ == 1 and not model.converged_ and not model.is_optimal_
    assert model.upper_bound_ > model.cut_value_ > 0


def test_verbose_shows_the_gap_and_a_long_proof_warns(capsys, monkeypatch):
    A = graph("whole", 40, 0)
    SDPMaxCut(exact=True, verbose=1).fit(A)
    assert "gap=0]" in capsys.readouterr().err
    monkeypatch.setattr(_certificate, "_LONG_PROOF", 0.0)
    with pytest.warns(UserWarning, match="Set time_limit") as seen:
        SDPMaxCut(exact=True).fit(A)
    assert len(seen) == 1


def test_the_bound_covers_better_cuts_that_a_proof_counts_as_equal():
    A = np.zeros((12, 12))
    A[2:, 2:] = 2e-13 * abs(graph("real", 10, 0, density=1))
    A[0, 1] = A[1, 0] = np.pi
    for seed in range(10):
        model = poor_start(exact=True).set_params(random_state=seed).fit(A)
        assert model.is_optimal_ and model.upper_bound_ >= heaviest(A)
