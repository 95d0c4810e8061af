"""The parts of a proof, each against all the signs that there are."""

import itertools
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from skfilter._numerics import Deadline, onto_spheres
from skfilter.optimize import branch_and_cut, value_spacing, without_dominant_edges
from skfilter.optimize._cuts import tree
from skfilter.optimize._cuts.separation import violated_cliques, violated_cycles
from skfilter.optimize._cuts.subproblem import Subproblem

seeds = st.integers(0, 10**6)


def cost(n, rng, density=1.0, most=9):
    half = np.triu(
        rng.integers(-most, most + 1, (n, n)) * (rng.random((n, n)) < density), 1
    )
    return sparse.csr_array(half + half.T, dtype=float)


def signs(n):
    return np.array(list(itertools.product((-1.0, 1.0), repeat=n)))


def values(C):
    S = signs(C.shape[0])
    return ((S @ C) * S).sum(axis=1)


@given(seeds, st.sampled_from([3, 5, 7, "cycles"]))
def test_an_inequality_cuts_off_the_point_and_no_signs(seed, kind):
    rng, (i, j) = np.random.default_rng(seed), np.tril_indices(9, -1)
    V = onto_spheres(rng.normal(size=(9, 2)))
    if kind == "cycles":
        rows, offsets = violated_cycles(9, i, j, (V @ V.T)[i, j], rng)
    else:
        rows, offsets = violated_cliques(V @ V.T, (kind,), rng)
    assert len(offsets) and (rows @ (V @ V.T)[i, j] + offsets < 0).all()
    S = signs(9)
    assert ((S[:, i] * S[:, j]) @ rows.T + offsets >= 0).all()


def test_no_clique_is_larger_than_the_graph():
    rng, (i, j), S = np.random.default_rng(0), np.tril_indices(6, -1), signs(6)
    V = onto_spheres(rng.normal(size=(6, 2)))
    rows, offsets = violated_cliques(V @ V.T, (3, 5, 7), rng)
    assert ((S[:, i] * S[:, j]) @ rows.T + offsets >= 0).all() and offsets.max() == 2


def test_the_tightened_bound_is_the_optimum_of_a_convex_solver():
    cvxpy = pytest.importorskip("cvxpy")
    rng, n = np.random.default_rng(0), 9
    C = 1 - np.eye(n) + cost(n, rng).toarray() / 50  # triangles leave a gap here
    X = cvxpy.Variable((n, n), PSD=True)
    triangles = [
        a * X[i, j] + b * X[i, k] + a * b * X[j, k] >= -1
        for i, j, k in itertools.combinations(range(n), 3)
        for a, b in signs(2)
    ]
    objective = cvxpy.Minimize(cvxpy.trace(C @ X))
    best = cvxpy.Problem(objective, [cvxpy.diag(X) == 1, *triangles]).solve("CLARABEL")
    problem = Subproblem.root(sparse.csr_array(C), rng)
    for _ in range(60):
        problem.minimise(0.3)
        assert problem.bound(Deadline()) <= best + 1e-6
        problem.separate((3,))
    problem.minimise(0.3)
    assert problem.bound(Deadline()) == pytest.approx(best, abs=0.02)
    assert best < values(C).min() - 0.1


@given(seeds, st.sampled_from([-1.0, 1.0]))
def test_tying_two_signs_keeps_each_value_and_inequality(seed, sign):
    rng = np.random.default_rng(seed)
    C = cost(8, rng)
    parent = Subproblem.root(C, rng)
    parent.minimise(1.0)
    parent.separate((3, 5))
    kept, gone = rng.choice(8, 2, replace=False)
    child, Z = parent.tied(kept, gone, sign, rng), signs(7)
    X, products = child.signs * Z[:, child.blocks], Z[:, child.i] * Z[:, child.j]
    assert (X[:, gone] == sign * X[:, kept]).all()
    expected = ((X @ C) * X).sum(axis=1)
    np.testing.assert_allclose(2 * products @ child.costs + child.constant, expected)
    assert (products @ child.rows.T + child.offsets >= 0).all()


@given(st.integers(2, 11), seeds, st.sampled_from([1, 9]))
def test_contracting_dominant_edges_keeps_an_optimum(n, seed, most):
    C = cost(n, np.random.default_rng(seed), 0.35, most)
    core = without_dominant_edges(C)
    x = core.expand(signs(core.cost.shape[0])[values(core.cost).argmin()])
    assert x @ C @ x == values(core.cost).min() + core.constant == values(C).min()


@given(st.integers(2, 9), seeds, st.sampled_from([1, 0.1, 1 / 3, 1e-150, 7e150]))
def test_all_values_differ_by_multiples_of_the_spacing(n, seed, unit):
    C = cost(n, np.random.default_rng(seed)) * unit
    if C.nnz:
        steps = (values(C) - values(C)[0]) / value_spacing(C)
        np.testing.assert_allclose(steps, steps.round(), atol=1e-9)


def test_a_full_queue_turns_depth_first_and_still_proves(monkeypatch):
    C = cost(75, np.random.default_rng(0))
    proof = branch_and_cut(C, random_state=0)
    monkeypatch.setattr(tree, "_MOST_BYTES", 0)
    deep = branch_and_cut(C, random_state=0)
    assert deep.is_optimal and deep.n_nodes > 1 and deep.value == proof.value


def test_a_callback_sees_the_gap_close_and_can_stop():
    C, seen = cost(75, np.random.default_rng(0)), []
    proof = branch_and_cut(C, callback=seen.append, random_state=0)
    bounds = [step.bound for step in seen]
    assert bounds == sorted(bounds) and bounds[0] < bounds[-1] == proof.value
    assert not branch_and_cut(C, callback=lambda _: True, random_state=0).is_optimal


@pytest.mark.parametrize("rho", [0.05, 3.0])
def test_rho_changes_no_answer(rho):
    C = cost(35, np.random.default_rng(0))
    assert branch_and_cut(C, rho=rho)[1:4] == branch_and_cut(C)[1:4]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x0": [0, 1]}, "2 signs"),
        ({"time_limit": -1}, "time_limit"),
        ({"rho": 0}, "rho"),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        branch_and_cut(np.ones((2, 2)), **options)


def test_pairs_keep_their_places_where_their_keys_pass_32_bits():
    n, rng = 50_001, np.random.default_rng(0)
    step = sparse.eye_array(n, k=1) + sparse.eye_array(n, k=2)
    ladder = Subproblem.root(sparse.csr_array(step + step.T), rng)
    child = ladder.tied(0, 1, 1.0, rng)
    assert (child.i[-1], child.j[-1]) == (n - 2, n - 3)
    x = np.where(ladder.j > 47_000, -1.0, 1.0)  # violates the last triangles only
    rows, offsets = violated_cycles(
        n,
        ladder.i[-9000:],
        ladder.j[-9000:],
        x[-9000:],
        mock.Mock(permutation=lambda n: np.arange(n)[::-1]),
    )
    assert len(offsets) and (rows @ x[-9000:] + offsets < 0).all()
    s = rng.choice([-1.0, 1.0], n)
    assert (rows @ (s[ladder.i] * s[ladder.j])[-9000:] + offsets >= 0).all()
