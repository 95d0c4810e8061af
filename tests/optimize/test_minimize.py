import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse.linalg import aslinearoperator

from skfilter.optimize import Outcome, minimize, scipy_method
from skfilter.optimize._nlp import strategy
from skfilter.optimize._nlp.lagrangian import VARIANTS

methods = pytest.mark.parametrize("method", [*VARIANTS, "primal-dual"])
DISC = NonlinearConstraint(lambda x: x @ x, -np.inf, 2)
# Problem 71 of Hock and Schittkowski, with its published solution.
HS71 = {
    "fun": lambda x: x[0] * x[3] * x[:3].sum() + x[2],
    "x0": [1, 5, 5, 1],
    "bounds": [(1, 5)] * 4,
    "constraints": [
        {"type": "ineq", "fun": lambda x, least: x.prod() - least, "args": (25,)},
        NonlinearConstraint(lambda x: x @ x, 40, 40),
    ],
}


@pytest.fixture(autouse=True, params=[30, 0], ids=["region first", "newton first"])
def either_order(request, monkeypatch):
    """Run these tiny problems as the default runs larger ones, too."""
    monkeypatch.setattr(strategy, "_TINY", request.param)


@pytest.mark.parametrize("method", [*VARIANTS, "primal-dual", "filter-admm"])
def test_a_published_solution_is_reached_through_scipy(method):
    options = {"blocks": [[0, 1], slice(2, 4)]} if method == "filter-admm" else {}
    result = optimize.minimize(**HS71, method=scipy_method(method), options=options)
    assert result.success and result.status == 0
    assert_allclose(result.x, [1, 4.7429994, 3.8211503, 1.3794082], atol=1e-4)
    assert_allclose(np.ravel(result.multipliers), [0.5522937, -0.1614686], atol=1e-4)
    assert_allclose(result.bound_multipliers, [1.0878712, 0, 0, 0], atol=1e-4)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.sampled_from([*VARIANTS, "primal-dual"]))
def test_convex_programs_agree_with_cvxpy_and_stay_in_bounds(seed, method):
    rng, calls = np.random.default_rng(seed), []
    B, A, c = rng.normal(size=(3, 6)), rng.normal(size=(3, 6)), 3 * rng.normal(size=6)
    x = cp.Variable(6)
    rules = [A[0] @ x == 0, cp.abs(A[1:] @ x) <= 0.5, cp.sum_squares(x) <= 2, x >= -0.4]
    best = cp.Problem(cp.Minimize(cp.sum_squares(B @ x) + c @ x), rules).solve(
        "CLARABEL"
    )
    result = minimize(
        lambda x: calls.append(x) or np.sum((B @ x) ** 2) + c @ x,
        rng.normal(0, 3, 6),
        method=method,
        bounds=Bounds(-0.4),
        constraints=[LinearConstraint(A, [0, -0.5, -0.5], [0, 0.5, 0.5]), DISC],
    )
    assert result.success and result.fun == pytest.approx(best, abs=1e-4)
    assert np.min(calls) >= -0.4 and result.nfev == len(calls)


@pytest.mark.parametrize("n", [20, 260])
@pytest.mark.parametrize("second", ["hess", "hessp", "sr1", "differences"])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, aslinearoperator])
def test_every_form_of_derivative_finds_the_nearest_point(form, second, n):
    target, extra = np.random.default_rng(0).normal(size=n), {}
    if second == "hess":
        extra["hess"] = lambda x: form(np.eye(n))
    elif second == "hessp":
        extra["hessp"] = lambda x, v: v
    else:
        extra["options"] = {"hessian": second}

    def normal(x):
        assert x.min() >= 0
        return form(2 * x[None])

    curvature = (lambda x, y: form(2 * y[0] * np.eye(n))) if second == "hess" else None
    result = minimize(
        lambda x: (np.sum((x - target) ** 2) / 2, x - target),
        np.ones(n),
        jac=True,
        bounds=Bounds(0),
        constraints=NonlinearConstraint(lambda x: x @ x, 1, 1, normal, curvature),
        **extra,
    )
    assert result.success
    assert_allclose(
        result.x, target.clip(0) / np.linalg.norm(target.clip(0)), atol=1e-5
    )


@methods
@pytest.mark.parametrize(
    "constraints",
    [
        [DISC, LinearConstraint([[1, 1]], 3)],
        NonlinearConstraint(lambda x: x @ x, -1, -1),
        LinearConstraint([[1, 0], [1, 0]], [0, 1], [0, 1]),
    ],
)
def test_an_infeasible_problem_is_reported(constraints, method):
    result = minimize(np.sum, [3, -1], method=method, constraints=constraints)
    assert result.outcome is Outcome.INFEASIBLE and not result.success
    assert result.constr_violation > 0.1


@methods
def test_nan_shortens_the_step(method):
    values = []

    def fun(x):
        values.append(x[0] - 0.01 * np.log(x[0]) + x[1] ** 2)
        return values[-1]

    result = minimize(
        fun, [0.9, 1], method=method, jac=lambda x: [1 - 0.01 / x[0], 2 * x[1]]
    )
    assert result.success and np.isnan(values).any()
    assert_allclose(result.x, [0.01, 0], atol=1e-6)


def test_no_success_is_claimed_falsely():
    line = LinearConstraint([[1, -1]], 0, 0)
    assert minimize(np.sum, [0, 0], constraints=line).outcome is Outcome.UNBOUNDED
    wrong = minimize(lambda x: x @ x, [1, 1], jac=lambda x: 1 - 2 * x)
    assert wrong.outcome is Outcome.STALLED and "derivatives" in wrong.message
    short = minimize(**HS71, options={"maxiter": 2})
    assert short.outcome is Outcome.ITERATION_LIMIT and short.nit == 2
    steep = minimize(lambda x: np.cosh(x[0] - 1), [30.0])
    assert steep.success and steep.x[0] == pytest.approx(1, abs=1e-5)


def test_steering_mends_a_weak_penalty_sooner():
    problem = {"fun": lambda x: -(x[0] ** 3), "x0": [200.0, 0], "constraints": DISC}
    first = {
        method: minimize(
            **problem, method=method, options={"maxiter": 1, "rho": 1e-6}
        ).rho
        for method in ("basic-tr", "adaptive-tr")
    }
    assert first["basic-tr"] == pytest.approx(1e-6) and first["adaptive-tr"] > 1e-4


def test_callbacks_take_each_of_scipys_forms():
    def stop(intermediate_result):
        if intermediate_result.nit == 3:
            raise StopIteration

    for callback in (stop, lambda x, state: state.nit == 3):
        result = minimize(**HS71, callback=callback)
        assert result.outcome is Outcome.STOPPED_BY_CALLBACK and result.nit == 3
    seen = []
    assert minimize(**HS71, callback=seen.append).nit == len(seen)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"method": "slsqp"}, "method must be one of"),
        ({"method": "filter-admm"}, "blocks"),
        ({"x0": [1, np.nan, 1, 1]}, "finite"),
        ({"bounds": [(2, 1)] * 4}, "lower <= upper"),
        ({"bounds": [(1, 2)] * 3}, "1 or 4 values"),
        ({"fun": lambda x: x}, "fun must return 1"),
        ({"fun": lambda x: np.nan}, "fun is not finite at x0"),
        ({"jac": lambda x: x[:3]}, "jac of fun must have shape"),
        ({"constraints": {"type": "le", "fun": sum}}, "'eq' or 'ineq'"),
        ({"constraints": LinearConstraint(np.eye(3))}, "3 columns"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        minimize(**HS71 | change)


def bowl(x):
    return np.sum((x - 1) ** 2)


@pytest.mark.parametrize(
    ("fun", "options", "expected"),
    [
        (lambda x: 1e7 * x[0] + (x[1] - 3) ** 2, {"bounds": Bounds(0)}, [0, 3]),
        (bowl, {"constraints": LinearConstraint([1e-7, 1e-7], 1e-3, 1e-3)}, [5e3, 5e3]),
        (bowl, {"constraints": DISC, "options": {"rho": 1e8}}, [1, 1]),
        (lambda x: 1e12 + bowl(x), {}, [1, 1]),
        (lambda x: np.float32(1000 + bowl(x)), {}, [1, 1]),
        (lambda x: bowl(x) if x.min() >= 0 else np.nan, {}, [1, 1]),
    ],
)
def test_awkward_scales_and_edges(fun, options, expected):
    result = minimize(fun, [0, 0], **options)
    assert result.outcome is not Outcome.INFEASIBLE
    assert_allclose(result.x, expected, rtol=0.02, atol=1e-6)


def test_conflicting_constraints_are_not_called_unbounded():
    apart = LinearConstraint([[1, -1], [1, -1]], [1, -np.inf], [np.inf, 0])
    assert minimize(lambda x: -x[0], [0, 0], constraints=apart).status == 2


def test_many_constraints_with_no_derivatives():
    chain = NonlinearConstraint(lambda x: x[1:] ** 2 + x[:-1] ** 2, 0, 1)
    result = minimize(bowl, np.zeros(170), jac=lambda x: 2 * x - 2, constraints=chain)
    assert result.success and result.constr_nfev[0] < 400 * (result.nit + 1)


@pytest.mark.parametrize("level", [5, 10, 20])
@pytest.mark.parametrize("method", ["adaptive-tr", "adaptive-ls", "filter-admm"])
def test_a_constraint_that_flattens_out_is_still_met(method, level):
    result = minimize(
        lambda x: x[0] + (x[1] - 1) ** 2,
        [1, 0],
        method=method,
        bounds=[(1e-3, None), (None, None)],
        constraints={"type": "ineq", "fun": lambda x: np.log(x[0]) - level},
        options={"blocks": [[0], [1]]} if method == "filter-admm" else {},
    )
    assert result.success
    assert_allclose([result.x[0], *result.multipliers[0]], np.exp(level), rtol=1e-4)


@pytest.mark.parametrize(("budget", "size"), [(1e7, 1), (1e-4, 1), (1, 1e-6)])
def test_the_units_of_x_and_f_do_not_bring_success_early(budget, size):
    variances = np.linspace(1, 9, 12) * size / budget**2
    result = minimize(
        lambda x: variances @ x**2,
        np.full(12, budget / 12),
        jac=lambda x: 2 * variances * x,
        bounds=Bounds(0, np.inf),
        constraints=LinearConstraint(np.ones(12) / budget, 1, 1),
    )
    assert result.success
    assert_allclose(result.x, budget / variances / np.sum(1 / variances), rtol=1e-3)


def test_a_huge_slope_against_a_bound_excuses_no_other_variable():
    result = minimize(
        lambda x: 1e15 * x[2] + optimize.rosen(x[:2]),
        [-1.2, 1, 0],
        jac=lambda x: np.append(optimize.rosen_der(x[:2]), 1e15),
        bounds=Bounds([-np.inf, -np.inf, 0]),
    )
    assert result.success
    assert_allclose(result.x, [1, 1, 0], atol=1e-5)


def test_differences_take_their_step_from_a_small_box():
    result = minimize(lambda x: np.log(x[0] / 3e-6) ** 2, [1e-5], bounds=[(1e-7, 1e-4)])
    assert result.x[0] == pytest.approx(3e-6, rel=1e-4)


@pytest.mark.parametrize("n", [20, 50])
def test_the_greatest_entropy_with_a_given_mean_is_geometric(n):
    rows = np.vander(np.arange(1.0, n + 1), 2)
    result = minimize(
        lambda x: x @ np.log(x),
        np.full(n, 1 / n),
        jac=lambda x: np.log(x) + 1,
        bounds=Bounds(0, 1),
        constraints=LinearConstraint(rows.T, [n / 5, 1], [n / 5, 1]),
    )
    assert result.success and np.ptp(np.diff(np.log(result.x))) < 1e-4


def test_a_constraint_that_is_steep_at_the_start_is_scaled_anew():
    steep = NonlinearConstraint(lambda x: np.exp(x).sum(), -np.inf, 1, np.exp)
    result = minimize(lambda x: x @ x, [30, 30], constraints=steep)
    assert result.success
    assert_allclose(result.x, -np.log(2), atol=1e-5)


@methods
def test_a_start_at_the_violations_maximum_is_not_called_infeasible(method):
    circle = NonlinearConstraint(lambda x: x @ x, 1, 1, lambda x: 2 * x)
    result = minimize(
        lambda x: x**2 @ [1, 2], [0, 0], method=method, constraints=circle
    )
    assert result.success and result.fun == pytest.approx(1, abs=1e-5)
