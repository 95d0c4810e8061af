import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from skfilter import optimize as so

rng = np.random.default_rng(0)
Y, L = rng.normal(size=(3, 12)), np.tile(rng.normal(size=(4, 12)), (2, 1))
KNOWN = np.where(np.eye(3, 12), 2.0, np.nan)


def to_y(v, step):
    return (v + step * Y) / (1 + step)


def grid_variation(x, of=cp.abs):
    images = [cp.reshape(x[k], (3, 4), order="C") for k in range(3)]
    return sum(cp.sum(of(cp.diff(i, axis=a))) for i in images for a in (0, 1))


# Each term, and the same as a penalty or a constraint of CVXPY.
CASES = [
    (so.NonNegative(), lambda x: x >= 0),
    (so.Box(-0.3, 0.3), lambda x: cp.abs(x) <= 0.3),
    (so.Simplex(axis=0), lambda x: [x >= 0, cp.sum(x, 0) == 1]),
    (so.SumToOne(), lambda x: cp.sum(x, 1) == 1),
    (so.Ball(0.5), lambda x: cp.norm(x, axis=1) <= 0.5),
    (so.Flat(axis=0), lambda x: cp.diff(x, axis=0) == 0),
    (so.Fixed(KNOWN), lambda x: x[range(3), range(3)] == 2),
    (so.Monotone(False), lambda x: cp.diff(x, axis=1) <= 0),
    (so.L1(0.4), lambda x: 0.4 * cp.sum(cp.abs(x))),
    (so.L2(3), lambda x: 1.5 * cp.sum_squares(x)),
    (so.Group(1.2, axis=0), lambda x: 1.2 * cp.sum(cp.norm(x, axis=0))),
    (so.Group(2, axis=None), lambda x: 2 * cp.norm(x, "fro")),
    (so.TotalVariation(0.5), lambda x: 0.5 * cp.sum(cp.abs(cp.diff(x, axis=1)))),
    (so.TotalVariation(0.2, grid=(3, 4)), lambda x: 0.2 * grid_variation(x)),
    (so.Smooth(4, order=2), lambda x: 2 * cp.sum_squares(cp.diff(x, 2, axis=1))),
    (so.Smooth(6, grid=(3, 4)), lambda x: 3 * grid_variation(x, cp.square)),
    (so.Subset(so.Flat(), [1]), lambda x: cp.diff(x[1]) == 0),
    (so.Composed(so.NonNegative(), L), lambda x: x @ L.T >= 0),
    (
        so.Composed(so.L1(0.1), sparse.csr_array(L)),
        lambda x: 0.1 * cp.sum(cp.abs(x @ L.T)),
    ),
    (
        so.Composed(so.Box(upper=0), aslinearoperator(L[:2, :3]), 0),
        lambda x: L[:2, :3] @ x <= 0,
    ),
]


@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize("chosen", [[i] for i in range(len(CASES))] + [[2, 8, 12, 14]])
def test_convex_cases_agree_with_cvxpy(chosen, adaptive):
    x = cp.Variable(Y.shape)
    cost, constraints = cp.sum_squares(x - Y) / 2, []
    for term, model in (CASES[i] for i in chosen):
        if term.is_hard:
            constraints += model(x) if isinstance(model(x), list) else [model(x)]
        else:
            cost += model(x)
    tight = dict.fromkeys(["tol_gap_abs", "tol_gap_rel"], 1e-11)
    best = cp.Problem(cp.Minimize(cost), constraints).solve("CLARABEL", **tight)
    result = so.sdmm(
        to_y,
        Y,
        [CASES[i][0] for i in chosen],
        objective=lambda x: np.sum((x - Y) ** 2) / 2,
        adaptive=adaptive,
        tol=1e-8,
    )
    assert result.success
    assert_allclose(result.x, x.value, atol=1e-5)
    assert_allclose(result.objective, best, rtol=1e-6)


@pytest.mark.parametrize("chosen", [0, 8, 12])
def test_gradient_steps_agree_with_cvxpy(chosen):
    A, (term, model), x = L[:, :3], CASES[chosen], cp.Variable(Y.shape)
    cost = cp.sum_squares(A @ (x - Y)) / 2
    parts = (cost, [model(x)]) if term.is_hard else (cost + model(x), [])
    cp.Problem(cp.Minimize(parts[0]), parts[1]).solve(
        "CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-11
    )

    def block(j, xs):
        slope = A.T @ A @ (xs[j] - Y)
        return lambda v, step: v - step * slope, np.linalg.norm(A, 2) ** -2

    result = so.bsdmm(block, [0 * Y], [[term]], tol=1e-8)
    assert result.success
    assert_allclose(result.x[0], x.value, atol=1e-5)


def test_iterations_are_those_of_algorithm_3():
    D = abs(Y)
    Ls = [[L[:2, :3]], [np.eye(2), L[:5, :2]]]
    gs = [[so.Box(1, 1)], [so.L1(0.1), so.Box(upper=1)]]
    terms = [
        [so.Composed(g, M, 0) for g, M in zip(*p, strict=True)]
        for p in zip(gs, Ls, strict=True)
    ]

    def block(j, xs):
        A, S = xs
        slope = (A @ S - D) @ S.T if j == 0 else A.T @ (A @ S - D)
        mu = 1 / np.linalg.norm(xs[1 - j], 2) ** 2
        return lambda v, mu: np.maximum(v - mu * slope, 0), mu

    xs = [D[:, :2].copy(), D[:2].copy()]
    result = so.bsdmm(block, xs, terms, max_iter=6)
    z = [[M @ x for M in own] for own, x in zip(Ls, xs, strict=True)]
    y = [[0 * part for part in own] for own in z]
    for _ in range(6):
        for j in range(2):
            prox, mu = block(j, xs)
            # The norm's estimate has a margin of 2%.
            rho = [
                2 * len(Ls[j]) * mu * 1.02 * np.linalg.norm(M, 2) ** 2 for M in Ls[j]
            ]
            u = [r * part for r, part in zip(rho, y[j], strict=True)]
            pull = sum(
                mu / rho[i] * M.T @ (M @ xs[j] - z[j][i] + u[i])
                for i, M in enumerate(Ls[j])
            )
            xs[j] = prox(xs[j] - pull, mu)
            for i, M in enumerate(Ls[j]):
                z[j][i] = gs[j][i].prox(M @ xs[j] + u[i], rho[i])
                y[j][i] = (u[i] + M @ xs[j] - z[j][i]) / rho[i]
    assert_allclose(result.x[1], xs[1], atol=1e-9)
    assert_allclose(result.multipliers[1][1], y[1][1], atol=1e-9)
    assert {len(column) for column in result.history.values()} == {6}


def test_it_does_not_stop_while_x_moves_where_no_term_sees():
    result = so.sdmm(
        to_y, 0 * Y + 9, [so.Composed(so.L2(0), np.eye(1, 12, 0) * 1e-3)], step=0.1
    )
    assert_allclose(result.x, Y, atol=1e-3)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.sampled_from([term for term, _ in CASES]), st.integers(0, 99))
def test_maps_have_their_adjoint_and_norm_and_proxes_contract(term, seed):
    rng, M = np.random.default_rng(seed), term.operator(Y.shape)
    image = M.forward(x := rng.normal(size=Y.shape))
    z = rng.normal(size=image.shape)
    assert np.vdot(image, z) == pytest.approx(np.vdot(x, M.adjoint(z)))
    assert np.vdot(image, image) <= M.squared_norm * np.vdot(x, x) * (1 + 1e-12)
    moved = term.prox(image, 0.7) - term.prox(z, 0.7)
    assert np.vdot(moved, moved) <= np.vdot(moved, image - z) + 1e-12


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (so.L1, "Expected a Term"),
        (so.L1(-1), "strength"),
        (so.Box(2, 1), "lower <= upper"),
        (so.Fixed([1, 2]), "values of shape"),
        (so.Simplex(axis=2), "axis"),
        (so.Smooth(grid=(5, 5)), "25 points"),
        (so.Composed(so.L1(), np.eye(5)), "cannot act"),
        (so.Subset(so.Flat(), [3]), "does not fit"),
        (so.Subset(so.TotalVariation(), [0]), "map of its own"),
    ],
)
def test_a_bad_term_is_named(term, message):
    with pytest.raises(ValueError, match=message):
        so.sdmm(to_y, Y, [term])


def test_a_wide_matrix_takes_bounds_and_values_for_each_of_its_rows():
    A, b, x = L[:3], np.array([-1.0, 0.5, -2]), cp.Variable(Y.shape)
    for term, constraint in [
        (so.Box(upper=b), x @ A.T <= np.tile(b, (3, 1))),
        (so.Fixed(b), x @ A.T == np.tile(b, (3, 1))),
    ]:
        cp.Problem(cp.Minimize(cp.sum_squares(x - Y)), [constraint]).solve()
        found = so.sdmm(to_y, Y, so.Composed(term, A), tol=1e-9)
        assert_allclose(found.x, x.value, atol=1e-5)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (so.Monotone("decreasing"), "increasing=False"),
        (so.Simplex(axis=None), "axis"),
        (so.TotalVariation(axis=None), "axis"),
        (so.Composed(so.Box(upper=np.ones(12)), L), r"shape \(3, 8\)"),
    ],
)
def test_a_term_that_cannot_mean_what_it_says_is_refused(term, message):
    with pytest.raises(ValueError, match=message):
        so.sdmm(to_y, Y, [term])
