import itertools

import dimod
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from skfilter import solve_ising, solve_qubo

sizes, seeds = st.integers(1, 9), st.integers(0, 10**6)


def states(values, n):
    return np.array(list(itertools.product(values, repeat=n)))


def check(result, energies, energy_of):
    least = energies.min()
    assert result.energy == pytest.approx(energy_of(result.solution), abs=1e-12)
    assert result.energy == pytest.approx(least, abs=1e-12)
    assert least - 1e-9 <= result.bound <= least and result.is_optimal


@given(sizes, seeds, st.sampled_from([np.array, sparse.coo_array]))
def test_a_qubo_matrix_agrees_with_brute_force(n, seed, form):
    Q, X = np.random.default_rng(seed).normal(size=(n, n)), states((0, 1), n)
    result = solve_qubo(form(Q), random_state=0)
    check(result, ((X @ Q) * X).sum(axis=1), lambda x: x @ Q @ x)


@given(sizes, seeds, st.booleans())
def test_an_ising_matrix_agrees_with_brute_force(n, seed, has_fields):
    rng, S = np.random.default_rng(seed), states((-1, 1), n)
    h, J = rng.normal(size=n) * has_fields, rng.normal(size=(n, n))
    result = solve_ising(h, J) if has_fields else solve_ising(J)
    check(result, S @ h + ((S @ J) * S).sum(axis=1), lambda s: h @ s + s @ J @ s)


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
@pytest.mark.parametrize("solve", [solve_qubo, solve_ising])
def test_a_dimod_model_is_answered_in_its_own_terms(vartype, solve):
    names = ["z", 3, ("row", 1), "a", 0, "lonely"]
    model = dimod.generators.gnp_random_bqm(names[:5], 0.8, vartype, random_state=0)
    model.scale(-1)
    model.add_linear("lonely", 0.25)
    energies = dimod.ExactSolver().sample(model).record.energy
    check(solve(model), energies, model.energy)
    (Q, offset), (h, J, shift) = model.to_qubo(), model.to_ising()
    assert solve_qubo(Q).energy + offset == pytest.approx(energies.min())
    assert solve_ising(h, J).energy + shift == pytest.approx(energies.min())


def test_names_are_matched_wherever_they_are_given():
    J = pd.DataFrame([[0, 0, 5], [0, 0, 0], [0, 0, 0]], list("abc"), list("cab"))
    expected = {"a": -1, "b": 1, "c": -1}
    assert solve_ising(pd.Series({"c": 1, "a": 2, "b": 0}), J).solution == expected
    assert solve_ising([2, 0, 1], {(0, 1): 5}).solution == {0: -1, 1: 1, 2: -1}
    assert solve_ising({2: 1, 0: 2}, J[list("abc")].values).solution.tolist() == [
        -1,
        1,
        -1,
    ]
    assert solve_ising({"a": -1}).solution == {"a": 1}


def test_an_empty_problem_has_no_energy():
    assert solve_qubo({}) == ({}, 0, 0, True)


def test_a_larger_problem_is_proved_only_on_request_and_keeps_its_start():
    Q = np.random.default_rng(0).integers(-50, 51, (70, 70))
    Q -= np.diag(Q.sum(axis=0) + Q.sum(axis=1)) // 2  # leaves no variable a clear bias
    quick, proved = solve_qubo(Q, random_state=0), solve_qubo(Q, exact=True)
    assert quick.bound < quick.energy == proved.energy == proved.bound
    assert proved.is_optimal and not quick.is_optimal
    hurried = {"time_limit": 0, "random_state": 0}
    assert solve_qubo(Q, **hurried).energy > proved.energy
    assert solve_qubo(Q, x0=proved.solution, **hurried).energy == proved.energy


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: solve_qubo(np.ones((2, 3))), "square matrix"),
        (lambda: solve_qubo([[np.nan]]), "NaN"),
        (lambda: solve_qubo({"a": 1}), "pairs of variables, got 'a'"),
        (lambda: solve_qubo({(0, 1): "x"}), "real numbers"),
        (lambda: solve_qubo({(0, 1): np.inf}), "finite"),
        (lambda: solve_qubo([[1]], x0=[-1]), "each 0 or 1"),
        (lambda: solve_qubo([[1]], exact="yes"), "exact must be"),
        (lambda: solve_qubo([[1]], time_limit=-1), "time_limit"),
        (lambda: solve_qubo(dimod.ConstrainedQuadraticModel()), "cqm_to_bqm"),
        (lambda: solve_ising([1, 2], np.eye(3)), "each of the 3 spins"),
        (lambda: solve_ising([1, 2], {("a", "b"): 1}), "pass h as a dict"),
        (lambda: solve_ising({"a": 1}, np.eye(2)), "spin 'a'"),
        (lambda: solve_ising(dimod.BQM("SPIN"), {}), "leave out J"),
    ],
)
def test_a_refusal_names_the_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("form", [sparse.dok_array, sparse.dok_matrix])
def test_a_dictionary_of_keys_matrix_is_read_as_a_matrix(form):
    M = np.array([[-1, 3, 0], [0, -2, 0], [1, 0, 1]])
    for solve in (solve_qubo, solve_ising, lambda J: solve_ising([1, 0, -1], J)):
        result, expected = solve(form(M)), solve(M)
        assert result.energy == expected.energy and result.solution.shape == (3,)


def test_unnamed_problems_are_answered_with_arrays():
    assert solve_ising([1, -1]).solution.tolist() == [-1, 1]
    assert solve_ising(pd.Series({"a": 1})).solution == {"a": -1}
    assert solve_ising([]).solution.shape == (0,)
    assert solve_qubo(np.empty((0, 0))).solution.shape == (0,)


def test_a_table_whose_rows_and_columns_name_other_variables_is_refused():
    # Pivoting the pairs (a, b) and (b, c) gives a table that is square by accident.
    table = pd.DataFrame([[-1, 0], [0, 2]], list("ab"), list("bc"))
    for solve in (solve_qubo, solve_ising):
        with pytest.raises(ValueError, match=r"'a' is only a row.*reindex"):
            solve(table)
    assert solve_qubo(table.reset_index(drop=True)).solution == {"b": 1, "c": 0}
