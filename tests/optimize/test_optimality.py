"""Success means optimality, whatever the cost's unit and however large rho is.

Each case runs an engine on a scaled cost, and measures the error of the point that it
returns on the unscaled one, without the engine's help.
"""

import numpy as np
import pytest

from skfilter import optimize as op

RNG = np.random.default_rng(0)
HALF, START = RNG.normal(size=(10, 10)), RNG.normal(size=(10, 5))
START /= np.linalg.norm(START, axis=1, keepdims=True)
COST = HALF + HALF.T
TARGET = np.array([3.0, 1.0, -2.0])


def tangent_error(Y):
    gradient = COST @ Y
    tangent = gradient - Y * (np.sum(gradient * Y, 1) / np.sum(Y * Y, 1))[:, None]
    return np.linalg.norm(tangent) / np.linalg.norm(gradient)


def semidefinite(engine, shift=0, **options):
    def solve(scale, rho):
        start = () if engine is op.douglas_rachford else (START,)
        cost = scale * (COST + shift * np.eye(10))
        max_iter = 2000 if scale == rho == 1 else 30
        result = engine(cost, *start, rho=rho, max_iter=max_iter, **options)
        return result.success, tangent_error(result.x)

    return solve


def on_a_plane(engine):
    """The point nearest TARGET whose entries sum to 3, from a feasible start."""

    def solve(scale, rho):
        def f(x):
            return scale * np.sum((x - TARGET) ** 2) / 2

        def gradient(x):
            return scale * (x - TARGET)

        def c(x):
            return x.sum() - 3

        blocks, derivative = [[0], [1], [2]], {"jacobian": lambda x: np.ones(3)}
        max_iter = 60 if scale == rho == 1 else 13
        if isinstance(engine, str):
            options = {"rho": rho, "maxiter": max_iter}
            options |= {"blocks": [[0, 1, 2]]} if engine == "filter-admm" else {}
            given = {"jac": gradient, "constraints": {"type": "eq", "fun": c}}
            result = op.minimize(f, np.ones(3), method=engine, options=options, **given)
        else:
            problem = op.BlockProblem(f, c, blocks, gradient=gradient, **derivative)
            limits = {"max_inner": 3} if engine is op.filter_admm else {}
            result = engine(problem, np.ones(3), rho=rho, max_iter=max_iter, **limits)
        return result.success, abs(result.x - (TARGET + 1 / 3)).max()

    return solve


def by_prox(terms, **options):
    def solve(scale, rho):
        def prox(v, step):
            return (v + step * scale * TARGET) / (1 + step * scale)

        result = op.sdmm(prox, np.ones(3), terms, rho=rho, max_iter=400, **options)
        best = np.maximum(TARGET, 0) if terms else TARGET
        return result.success, abs(result.x - best).max()

    return solve


def by_gradient(scale, rho):
    def block(j, xs):
        return lambda v, step: v - step * scale * (xs[0] - TARGET), 1 / scale

    result = op.bsdmm(block, [np.ones(3)], [[op.NonNegative()]], rho=rho, max_iter=400)
    return result.success, abs(result.x[0] - np.maximum(TARGET, 0)).max()


class UnitRows(op.FactoredProblem):
    """``<C, XY'>`` over unit rows, in a metric that ignores the unit of C."""

    def __init__(self, scale):
        self.C = scale * (COST / 20 - np.eye(10) / 2)

    def step_y(self, X, pull, rho):
        Y = X + (pull - self.C @ X) / rho
        return Y / np.linalg.norm(Y, axis=1, keepdims=True)

    def step_x(self, Y, pull, rho):
        gradient = self.C @ Y
        force = pull - gradient + Y * np.sum(gradient * Y, 1, keepdims=True)
        return op.FreeStep(Y + force / rho, force, np.vdot(Y, gradient))


def factored(scale, rho):
    result = op.factored_admm(UnitRows(scale), START, rho=rho, max_iter=400)
    return result.success, tangent_error(result.x)


CASES = {
    "admm": on_a_plane(op.admm),
    "filter_admm": on_a_plane(op.filter_admm),
    **{m: on_a_plane(m) for m in ("adaptive-tr", "basic-ls", "filter-admm")},
    "sdmm": by_prox([op.NonNegative()]),
    "sdmm, no terms": by_prox([]),
    "sdmm, fixed step": by_prox([op.NonNegative()], adaptive=False),
    "bsdmm": by_gradient,
    "vector_admm": semidefinite(op.vector_admm, 10, factor_set="unit_rows"),
    "matrix_admm": semidefinite(op.matrix_admm),
    "douglas_rachford": semidefinite(op.douglas_rachford),
    "low_rank_admm": semidefinite(op.low_rank_admm),
    "factored_admm": factored,
}


@pytest.mark.parametrize("name", CASES)
def test_an_engine_succeeds_on_a_cost_of_ordinary_size(name):
    success, error = CASES[name](1.0, 1.0)
    assert success and error < 1e-2


@pytest.mark.parametrize(("scale", "rho"), [(1e-8, 1), (1e-4, 1), (1e6, 1), (1, 1e8)])
@pytest.mark.parametrize("name", CASES)
def test_success_is_claimed_only_near_a_first_order_point(name, scale, rho):
    success, error = CASES[name](scale, rho)
    assert not success or error < 2e-2
