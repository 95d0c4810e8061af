"""The primal-dual method, and the default's choice between it and the trust region."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    rosen,
    rosen_der,
)
from scipy.sparse.linalg import aslinearoperator

from skfilter.optimize import Outcome, minimize
from skfilter.optimize._nlp import factorization, line_search, primal_dual, strategy

NEWTON = {"method": "primal-dual"}


def differences(n, order=1):
    return sparse.csr_array(np.diff(np.eye(n), order, axis=0))


def nearest(target):
    identity = sparse.eye_array(len(target))
    return {
        "fun": lambda x: np.sum((x - target) ** 2) / 2,
        "x0": 0 * target,
        "jac": lambda x: x - target,
        "hess": lambda x: identity,
    }


def swing(n, form="exact", most=5.0, gravity=7.0):
    """Raise a pendulum in 4 s with the least squared torque."""
    h, ends = 4 / (n - 1), [0, n - 1, n, 2 * n - 1]
    step, mean = (
        sparse.diags_array([a, 1.0], offsets=[0, 1], shape=(n - 1, n))
        for a in (-1.0, 1.0)
    )
    mean, effort = mean * h / 2, np.r_[np.zeros(2 * n), np.full(n, h)]

    def dynamics(v):
        angle, speed, torque = v.reshape(3, n)
        pull = torque - gravity * np.sin(angle)
        return np.r_[step @ angle - mean @ speed, step @ speed - mean @ pull]

    def jac(v):
        stiffness = mean @ sparse.diags_array(gravity * np.cos(v[:n]))
        return sparse.block_array([[step, -mean, None], [stiffness, step, -mean]])

    def hess(v, y):
        own = -gravity * np.sin(v[:n]) * (mean.T @ y[n - 1 :])
        return sparse.diags_array(np.r_[own, np.zeros(2 * n)])

    x0, upper = np.r_[np.linspace(0, np.pi, n), np.zeros(2 * n)], np.full(3 * n, np.inf)
    upper[2 * n :] = most
    lower = -upper
    lower[ends] = upper[ends] = x0[ends]
    given = {"exact": {"jac": jac, "hess": hess}, "jac": {"jac": jac}}
    given["pattern"] = {"finite_diff_jac_sparsity": jac(0 * x0)}
    return {
        "fun": lambda v: effort @ v**2,
        "x0": x0,
        "jac": lambda v: 2 * effort * v,
        "hess": (lambda v: sparse.diags_array(2 * effort)) if form == "exact" else None,
        "bounds": Bounds(lower, upper),
        "constraints": NonlinearConstraint(dynamics, 0, 0, **given[form]),
    }


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.sampled_from([40, 150]), st.booleans())
def test_sparse_convex_programs_agree_with_cvxpy(seed, n, is_linear):
    rng, m = np.random.default_rng(seed), n // 2
    A = rng.normal(size=(m, n)) * (rng.random((m, n)) < 3 / n)
    A[-1] = A[0] + A[1]  # dependent equalities
    weights = rng.random(n) * (rng.random(n) < 0.5) * (not is_linear)
    middle, cost = A @ rng.random(n), rng.normal(size=n)
    widths = np.r_[0, 0, rng.choice([0, 0.5], m - 3), 0]
    x = cp.Variable(n)
    rules = [A @ x >= middle - widths, A @ x <= middle + widths, x >= 0, x <= 2]
    best = cp.Problem(cp.Minimize(weights @ x**2 + cost @ x), rules).solve("CLARABEL")
    result = minimize(
        lambda x: weights @ x**2 + cost @ x,
        rng.normal(size=n),
        jac=lambda x: 2 * weights * x + cost,
        hess=lambda x: sparse.diags_array(2 * weights),
        bounds=Bounds(0, 2),
        constraints=LinearConstraint(
            sparse.csr_array(A), middle - widths, middle + widths
        ),
    )
    assert result.success and result.method == "primal-dual"
    assert result.fun == pytest.approx(best, rel=1e-5)
    assert_allclose(
        result.jac, A.T @ result.multipliers[0] + result.bound_multipliers, atol=1e-5
    )


def test_convex_regression_of_a_concave_curve_is_its_least_squares_line():
    t = np.linspace(0, 1, 300)
    bends = LinearConstraint(differences(300, 2), 0, np.inf)
    result = minimize(**nearest(np.sqrt(t)), constraints=bends)
    assert result.success and result.nit < 60
    assert_allclose(result.x, np.polyval(np.polyfit(t, np.sqrt(t), 1), t), atol=1e-5)


@pytest.mark.parametrize("form", ["exact", "jac", "pattern"])
def test_a_pendulum_swings_up_as_fast_with_fewer_derivatives(form):
    result = minimize(**swing(150, form))
    assert result.success and result.method == "primal-dual" and result.nit < 30
    assert result.fun == pytest.approx(minimize(**swing(150)).fun, rel=1e-6)
    assert result.constr_nfev[0] < 450 * result.nit  # far under 900 a Jacobian


def test_a_fine_mesh_is_not_called_solved_while_small_errors_add_up():
    n = 20_000  # each slope is under tol at the start, and each gap soon is
    target, identity = np.linspace(-1, 1, n), sparse.eye_array(n) / n
    result = minimize(
        lambda x: np.mean((x - target) ** 2) / 2,
        np.ones(n),
        jac=lambda x: (x - target) / n,
        hess=lambda x: identity,
        bounds=Bounds(0),
    )
    assert result.fun == pytest.approx(np.mean(target.clip(max=0) ** 2) / 2, rel=2e-6)


def test_an_active_bound_is_met_exactly_and_an_idle_constraint_has_no_multiplier():
    target = np.cos(np.arange(50))
    idle = LinearConstraint(np.ones(50), ub=100)
    result = minimize(**nearest(target), bounds=Bounds(0), constraints=idle)
    np.testing.assert_array_equal(result.x == 0, target < 0)
    assert result.multipliers[0] == 0


def test_the_first_rho_is_raised_as_far_as_feasibility_needs():
    result = minimize(**swing(50), options={"rho": 1e-3}, **NEWTON)
    assert result.success and 1e-3 < result.history["rho"][0] < 1e8
    assert result.fun == pytest.approx(minimize(**swing(50)).fun, rel=1e-5)


@pytest.mark.parametrize("n", [20, 200])
def test_too_weak_a_motor_is_called_infeasible(n):
    result = minimize(**swing(n, most=0.3))
    assert result.outcome is Outcome.INFEASIBLE and result.constr_violation > 1e-3


def test_large_linear_problems_are_called_infeasible_and_unbounded():
    n, rising = 400, differences(400)
    steep = LinearConstraint(rising, 0.01, np.inf)
    short = minimize(**nearest(np.zeros(n)), bounds=Bounds(0, 1), constraints=steep)
    endless = minimize(
        lambda x: -x[-1],
        np.zeros(n),
        jac=lambda x: -np.eye(1, n, n - 1),
        constraints=steep,
    )
    assert (short.outcome, short.method) == (Outcome.INFEASIBLE, "primal-dual")
    assert (endless.outcome, endless.method) == (Outcome.UNBOUNDED, "primal-dual")


def test_restoration_escapes_where_newton_steps_jam_at_a_bound():
    """Waechter and Biegler's (2000) example, on which plain interior methods fail."""
    rules = NonlinearConstraint(
        lambda x: [x[0] ** 2 - x[1] - 1, x[0] - x[2] - 0.5],
        0,
        0,
        lambda x: [[2 * x[0], -1, 0], [1, 0, -1]],
        lambda x, y: np.diag([2 * y[0], 0, 0]),
    )
    bounds = Bounds([-np.inf, 0, 0])
    result = minimize(
        lambda x: x[0], [-0.5, 3, 1], bounds=bounds, constraints=rules, **NEWTON
    )
    assert result.success
    assert_allclose(result.x, [1, 0, 0.5], atol=1e-6)


def test_second_order_corrections_undo_the_maratos_effect(monkeypatch):
    circle = NonlinearConstraint(
        lambda x: x @ x, 1, 1, lambda x: 2 * x, lambda x, y: 2 * y * np.eye(2)
    )
    problem = {
        "fun": lambda x: 20 * (x @ x - 1) - x[0],
        "x0": [np.cos(0.8), np.sin(0.8)],
        "jac": lambda x: 40 * x - [1, 0],
        "hess": lambda x: 40 * np.eye(2),
    }
    corrected = minimize(**problem, constraints=circle, **NEWTON)
    monkeypatch.setattr(line_search, "_MOST_CORRECTIONS", 0)
    assert corrected.success
    assert corrected.nit < minimize(**problem, constraints=circle, **NEWTON).nit


def test_the_inertia_leads_away_from_a_maximum():
    result = minimize(
        lambda x: np.cos(x).sum(),
        np.full(200, 0.1),
        jac=lambda x: -np.sin(x),
        hess=lambda x: sparse.diags_array(-np.cos(x)),
        **NEWTON,
    )
    assert result.fun == pytest.approx(-200)


def test_keep_feasible_keeps_the_objective_inside_a_constraint():
    seen = []

    def fun(x):
        seen.append(x @ x)
        return -x.sum() + (1 - x @ x) ** 2.5

    def jac(x):
        return -1 - 5 * x * (1 - x @ x) ** 1.5

    ball = NonlinearConstraint(
        lambda x: x @ x, -np.inf, 1, lambda x: 2 * x, keep_feasible=True
    )
    result = minimize(fun, [0.1, -0.8, 0.0], jac=jac, constraints=ball)
    assert result.success and max(seen) < 1
    assert_allclose(result.x, 3**-0.5, atol=1e-5)
    with pytest.raises(ValueError, match="strictly inside"):
        minimize(fun, [1, 1, 1], constraints=ball)
    with pytest.raises(ValueError, match="default method"):
        minimize(fun, [0, 0, 0], method="basic-tr", constraints=ball)


def test_a_dense_hessian_that_is_not_given_is_used_through_its_products():
    n = 300
    weights = np.random.default_rng(0).normal(size=n)
    x, rising = cp.Variable(n), differences(n)
    objective = 50 * cp.log_sum_exp(x) + cp.sum_squares(x - weights) / 2
    best = cp.Problem(cp.Minimize(objective), [rising @ x >= -0.5]).solve("CLARABEL")
    result = minimize(
        lambda x: 50 * np.log(np.exp(x).sum()) + np.sum((x - weights) ** 2) / 2,
        np.zeros(n),
        jac=lambda x: 50 * np.exp(x) / np.exp(x).sum() + x - weights,
        constraints=LinearConstraint(rising, -0.5),
        **NEWTON,
    )
    assert result.success and result.fun == pytest.approx(best, rel=1e-6)


def test_the_default_takes_the_trust_region_where_it_cannot_factorize(monkeypatch):
    n = 600
    problem, mean = nearest(np.arange(n) / n), np.ones((1, n)) / n
    hidden = NonlinearConstraint(np.mean, 0, 0, lambda x: aslinearoperator(mean))
    assert minimize(**problem, constraints=hidden).method == "adaptive-tr"
    with pytest.raises(ValueError, match="as a matrix"):
        minimize(**problem, constraints=hidden, **NEWTON)
    problem["constraints"] = LinearConstraint(mean, 0, 0)
    assert minimize(**problem).method == "primal-dual"
    monkeypatch.setattr(factorization, "_MOST_OPERATIONS", 10)
    result = minimize(**problem)
    assert result.success and result.method == "adaptive-tr"
    with pytest.raises(ValueError, match="too much time or memory"):
        minimize(**problem, **NEWTON)


def test_the_default_changes_method_when_one_fails_or_struggles(monkeypatch):
    wavy = {"fun": lambda x: np.cos(x).sum(), "x0": np.linspace(0.01, 1, 40)}
    monkeypatch.setattr(primal_dual, "_MOST_SHIFTED", 0)
    monkeypatch.setattr(primal_dual, "_MANY", 0)
    result = minimize(**wavy)
    assert result.method == "adaptive-tr" and result.fun == pytest.approx(-40)
    monkeypatch.setattr(line_search, "_MOST_HALVINGS", 0)
    monkeypatch.setattr(primal_dual, "_MOST_SHIFTED", 99)
    assert not minimize(**wavy, **NEWTON).success and minimize(**wavy).success


@pytest.mark.parametrize("n", [3, 60])
def test_a_wrong_gradient_is_named_even_where_it_vanishes(n):
    problem = nearest(np.ones(n)) | {"jac": lambda x: x - np.r_[0.5, np.ones(n - 1)]}
    result = minimize(**problem)
    assert not result.success and "jac of fun disagrees" in result.message


def test_a_wrong_row_of_a_jacobian_is_named_before_the_limit():
    problem = swing(40, "jac")
    right = problem["constraints"].jac
    problem["constraints"].jac = lambda v: (
        sparse.diags_array(1 - 2.0 * (np.arange(78) == 5)) @ right(v)
    )
    result = minimize(**problem)
    assert (
        "jac of constraint 0 disagrees with finite differences in row 5"
        in result.message
    )
    assert result.outcome is Outcome.STALLED and result.nit <= 50


def test_a_wrong_hessian_is_named_only_if_the_run_fails():
    problem = {"fun": rosen, "x0": np.zeros(40), "jac": rosen_der}
    result = minimize(
        **problem, hess=lambda x: 1e5 * np.eye(40), options={"maxiter": 60}
    )
    assert "hess of fun disagrees" in result.message
    assert minimize(
        **nearest(np.ones(40)) | {"hess": lambda x: 1.5 * np.eye(40)}
    ).success


@pytest.mark.parametrize(
    ("fun", "jac"),
    [
        (lambda x: abs(x).sum(), np.sign),
        (lambda x: np.float32(1e3 + x @ x), lambda x: 2 * x),
        (lambda x: x @ x + 1e-7 * np.sin(1e9 * x).sum(), lambda x: 2 * x),
    ],
)
def test_kinks_rounding_and_noise_are_not_blamed_on_the_derivative(fun, jac):
    assert "disagrees" not in minimize(fun, np.linspace(1, 2, 35), jac=jac).message


def test_an_impossible_jacobian_is_refused_after_one_call():
    calls = []
    rule = {"type": "eq", "fun": np.diff}
    with pytest.raises(ValueError, match=r"memory.*finite_diff_jac_sparsity"):
        minimize(lambda x: calls.append(1) or 0.0, np.ones(10**6), constraints=rule)
    assert len(calls) == 1


def test_scipys_positional_arguments_bind_in_its_order():
    given = (), None, rosen_der, None, None, [(0, 0.5), (0, 1)], (), 1e-8, None, {}
    assert_allclose(minimize(rosen, [0.1, 0.1], *given).x, [0.5, 0.25], atol=1e-7)


def ball(radius, **settings):
    return NonlinearConstraint(
        lambda x: x @ x, -np.inf, radius**2, lambda x: 2 * x, **settings
    )


def test_steps_bend_along_a_curved_constraint_that_must_stay_feasible():
    target = np.random.default_rng(0).normal(size=300)
    result = minimize(
        **nearest(target),
        bounds=Bounds(0, np.inf),
        constraints=ball(0.1, keep_feasible=True),
        options={"maxiter": 50},
    )
    assert result.success
    inside = target.clip(0)
    assert_allclose(result.x, 0.1 * inside / np.linalg.norm(inside), atol=1e-5)


@pytest.mark.parametrize("n", [40, 260])
def test_equalities_written_as_two_inequalities_leave_no_interior_yet_are_solved(n):
    rng = np.random.default_rng(n)
    target, A = rng.normal(size=n), rng.normal(size=(n // 3, n))
    b = A @ rng.uniform(0.5, 1.5, n)
    result = minimize(
        **nearest(target),
        constraints=[LinearConstraint(A, b), LinearConstraint(A, ub=b)],
        options={"maxiter": 40},
    )
    y = np.linalg.solve(A @ A.T, b - A @ target)
    assert result.success
    assert_allclose(result.x, target + A.T @ y, atol=1e-5)
    assert_allclose(sum(result.multipliers), y, atol=1e-5)


def test_the_barrier_does_not_hold_an_unbounded_logarithm_at_a_false_minimum():
    result = minimize(
        lambda x: -np.log(x).sum(),
        np.ones(40),
        jac=lambda x: -1 / x,
        bounds=Bounds(0, np.inf),
    )
    assert result.outcome is Outcome.UNBOUNDED


def test_a_large_nonlinear_problem_gets_a_second_opinion_on_infeasibility():
    n = 260
    target = np.random.default_rng(n).normal(size=n)
    flat = NonlinearConstraint(np.exp, 2, np.inf, lambda x: sparse.diags(np.exp(x)))
    problem = nearest(target) | {"x0": np.full(n, -30.0), "hess": None}
    result = minimize(**problem, constraints=flat)
    assert result.success
    assert_allclose(result.x, target.clip(np.log(2)), atol=1e-4)
    apart = [ball(1), LinearConstraint(np.ones(n), n)]
    result = minimize(**nearest(target), constraints=apart)
    assert result.outcome is Outcome.INFEASIBLE and result.nit < 100


def test_a_problem_with_a_feasible_start_is_never_called_infeasible():
    # The barrier's first push leaves the only feasible point for a plateau.
    spike = NonlinearConstraint(
        lambda x: np.exp(-1e6 * x), 1, 1, lambda x: np.diag(-1e6 * np.exp(-1e6 * x))
    )
    problem = nearest(np.ones(40)) | {"bounds": Bounds(0, 2), "constraints": spike}
    assert minimize(**problem, **NEWTON).outcome is not Outcome.INFEASIBLE
    assert minimize(**problem).success


def test_a_paused_method_goes_on_where_it_was_and_the_better_point_is_kept(monkeypatch):
    problem = {"fun": rosen, "x0": np.zeros(40), "jac": rosen_der}
    alone = minimize(**problem, **NEWTON)
    monkeypatch.setattr(strategy, "_PATIENCE", 60)
    result = minimize(**problem)
    assert result.success and result.nit == alone.nit + 60
    result = minimize(**problem, options={"maxiter": 62})
    assert result.outcome is Outcome.ITERATION_LIMIT and result.method == "primal-dual"
    assert result.fun == alone.history["objective"][59]


def test_a_callback_that_stops_as_one_method_fails_also_stops_the_other(monkeypatch):
    monkeypatch.setattr(line_search, "_MOST_HALVINGS", 0)
    problem = nearest(np.ones(40))
    last = minimize(**problem, **NEWTON).nit
    calls = iter(range(1, 10**4))
    assert minimize(**problem, callback=lambda x: next(calls) == last).nit == last


def test_a_derivative_is_not_blamed_for_steps_that_rounding_swallows():
    n, identity = 40, sparse.eye_array(40)
    single = NonlinearConstraint(
        lambda x: (x.astype(np.float32) + np.float32(1e4)).astype(float) - 1e4,
        -10,
        10,
        lambda x: identity,
    )
    assert minimize(**nearest(np.linspace(-1, 1, n)), constraints=single).success
    costs = np.random.default_rng(0).uniform(1e5, 1e6, n)
    result = minimize(
        lambda x: costs @ x - 1e3 * costs.sum(),
        np.full(n, 1.5e3),
        jac=lambda x: costs,
        bounds=Bounds(1e3, 2e3),
    )
    assert result.success


def test_a_sparsity_pattern_that_misses_entries_is_named():
    pairs = NonlinearConstraint(
        lambda x: x[1:] + x[:-1] ** 3,
        -np.inf,
        0.3,
        finite_diff_jac_sparsity=sparse.eye_array(39, 40, k=1),
    )
    result = minimize(**nearest(np.ones(40)), constraints=pairs)
    assert not result.success
    assert "finite_diff_jac_sparsity of constraint 0 disagrees" in result.message


def degenerate_program(seed, n, m, unit=1.0, worth=1.0):
    """Return a feasible convex problem, many of whose limits meet in one point."""
    rng = np.random.default_rng(seed)
    A = sparse.csr_array(rng.normal(size=(m, n)) * (rng.random((m, n)) < 5 / n))
    x = rng.normal(size=n) * (rng.random(n) < 0.6)
    gaps = rng.choice([0, 1, np.inf], (2, n), p=[0.3, 0.6, 0.1])
    room = rng.choice([0, 1, np.inf], (2, m), p=[0.5, 0.2, 0.3])
    costs = worth * rng.normal(size=n) / unit
    return {
        "fun": lambda x: costs @ x,
        "x0": np.zeros(n),
        "jac": lambda x: costs,
        "bounds": Bounds(unit * (x - gaps[0]), unit * (x + gaps[1])),
        "constraints": LinearConstraint(A / unit, A @ x - room[0], A @ x + room[1]),
    }


@pytest.mark.parametrize("seed", range(3))
def test_a_run_ends_once_its_steps_change_only_the_rounding(seed):
    problem = degenerate_program(seed, 60, 90, worth=1e-5)
    result = minimize(**problem, **NEWTON, options={"maxiter": 80})
    best = minimize(**degenerate_program(seed, 60, 90), method="adaptive-tr")
    assert result.success and result.fun == pytest.approx(1e-5 * best.fun, rel=1e-4)


def test_a_ray_is_named_even_if_the_run_meets_it_before_any_feasible_point():
    result = minimize(**degenerate_program(0, 130, 26, worth=1e5))
    assert result.outcome is Outcome.UNBOUNDED


@pytest.mark.parametrize("seed", range(2))
def test_restoration_reaches_feasibility_on_large_variables(seed):
    problem = degenerate_program(seed, 130, 78, unit=1e5)
    result = minimize(**problem, **NEWTON, options={"maxiter": 200})
    assert result.outcome is Outcome.UNBOUNDED
