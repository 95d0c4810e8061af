import warnings

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.linalg import norm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, sparse, special
from sklearn.decomposition import NMF
from sklearn.model_selection import GridSearchCV

from skfilter import FilterNMF
from skfilter._numerics import kernel
from skfilter.nmf._losses import kernels
from skfilter.nmf._losses.steps import Steps

pytestmark = pytest.mark.filterwarnings("error")

rng = np.random.default_rng(0)
PARTS = rng.gamma(0.7, size=(3, 30))
CLEAN = rng.gamma(0.7, size=(90, 3)) @ PARTS + 0.01
POSITIVE = CLEAN * rng.gamma(20, 1 / 20, CLEAN.shape)
COUNTS, FEW = (rng.poisson(rate * CLEAN).astype(float) for rate in (8, 0.25))
WEIGHTS = rng.uniform(0.5, 4, CLEAN.shape) * (rng.random(CLEAN.shape) > 0.2)
KL = {"beta_loss": "kullback-leibler"}
CASES = {
    "dense counts": (COUNTS, KL),
    "sparse counts": (sparse.csr_array(FEW), KL),
    "itakura-saito": (POSITIVE, {"beta_loss": "itakura-saito"}),
    "beta 0.5": (COUNTS, {"beta_loss": 0.5}),
    "beta 1.5": (sparse.csr_array(COUNTS), {"beta_loss": 1.5}),
    "beta 3": (POSITIVE, {"beta_loss": 3}),
    "huber": (POSITIVE, {"robust": True}),
}
each_case = pytest.mark.parametrize(("X", "loss"), CASES.values(), ids=CASES)


def dense(X):
    return X.toarray() if sparse.issparse(X) else X


def losses(model, x, p):
    """The textbook formulas."""
    if model.robust:
        return special.huber(model.corner_, x - p)
    b, p = {"kullback-leibler": 1, "itakura-saito": 0}.get(model.beta_loss), p + 1e-30
    if b is not None:
        return special.kl_div(x, p) if b else x / p - np.log(x / p) - 1
    b = model.beta_loss
    return (x**b + (b - 1) * p**b - b * x * p ** (b - 1)) / (b * (b - 1))


def fit(X, **options):
    return FilterNMF(3, random_state=0, **options).fit(X)


@kernel
def logs(values, out):
    for i in range(len(values)):
        out[i] = kernels.log(values[i])


@given(st.lists(st.floats(1e-300, 1e300) | st.floats(0.5, 2), min_size=1))
@settings(deadline=None)
def test_the_kernels_logarithm_is_numpys(values):
    logs(np.array(values), out := np.empty(len(values)))
    assert_allclose(out, np.log(values), 1e-12)


@each_case
@pytest.mark.parametrize("weights", [None, WEIGHTS], ids=["plain", "weighted"])
def test_no_general_optimiser_improves_a_penalised_fit(X, loss, weights):
    options = {"alpha_W": 2e-3, "l1_ratio": 0.5, "tol": 1e-7, "random_state": 0}
    model, w = FilterNMF(3, **loss, **options), 1 if weights is None else weights
    W, H = model.fit_transform(X, entry_weight=weights), model.components_

    def objective(z):
        W, H = z[:270].reshape(90, 3), z[270:].reshape(3, 30)
        sizes = [(F.sum() + np.vdot(F, F) / 2) / 2 for F in (W, H)]
        fit = np.sum(w * losses(model, dense(X), W @ H))
        return fit + 2e-3 * (30 * sizes[0] + 90 * sizes[1])

    ours = objective(start := np.r_[W.ravel(), H.ravel()])
    bounds, budget = [(1e-12, None)] * 360, {"maxiter": 8}
    assert (
        optimize.minimize(objective, start, bounds=bounds, options=budget).fun
        > 0.999 * ours
    )
    assert model.history_["objective"][-1] == pytest.approx(ours, rel=1e-3)
    error = np.sqrt(2 * np.sum(w * losses(model, dense(X), W @ H)))
    assert model.reconstruction_err_ == pytest.approx(error, rel=1e-4)


@each_case
def test_transform_repeats_the_fit_row_by_row_in_any_unit(X, loss):
    model = FilterNMF(3, random_state=0, **loss)
    found = model.fit_transform(X) @ model.components_
    assert norm(model.predict(X) - found) < 1e-3 * norm(found)
    assert_allclose(model.predict(X[5:9]), model.predict(X)[5:9], 1e-4, 1e-9)
    scaled = fit(X * 1e-20, **loss).predict(X * 1e-20)
    assert norm(scaled * 1e20 - found) < 1e-2 * norm(found)


@pytest.mark.parametrize("case", [name for name in CASES if name != "huber"])
def test_the_loss_is_no_higher_than_scikit_learns(case):
    X, loss = CASES[case]
    with warnings.catch_warnings(action="ignore"):  # it stops at its limit
        peer = NMF(3, solver="mu", random_state=0, **loss).fit(X)
    assert fit(X, **loss).reconstruction_err_ <= 1.005 * peer.reconstruction_err_


@each_case
def test_gaps_are_ignored_and_fixed_components_stay(X, loss):
    is_seen, options = WEIGHTS > 0, {"fixed_components": PARTS[:1], **loss}
    gappy = fit(np.where(is_seen, dense(X), np.nan), **options)
    weighted = FilterNMF(**gappy.get_params())
    weighted.fit(np.where(is_seen, dense(X), -1e9), entry_weight=is_seen)
    assert_allclose(gappy.components_, weighted.components_, 1e-5, 1e-8)
    assert_array_equal(gappy.components_[0], PARTS[0])


@pytest.mark.parametrize("case", ["dense counts", "itakura-saito", "huber"])
def test_a_search_finds_the_planted_rank(case):
    X, loss = CASES[case]
    search = GridSearchCV(
        FilterNMF(random_state=0, **loss), {"n_components": [2, 3, 4, 10]}, cv=3
    )
    assert search.fit(X).best_params_ == {"n_components": 3}


def test_a_word_that_training_lacked_has_a_finite_score():
    X = FEW.copy()
    X[:60, 4], X[60:, 4] = 0, 1
    assert -5 < fit(sparse.csr_array(X[:60]), **KL).score(sparse.csr_array(X[60:])) < 0


@pytest.mark.parametrize("rho", [1e-3, 1e-1, 1e3])
@pytest.mark.parametrize("case", ["dense counts", "huber"])
def test_rho_changes_the_path_and_not_the_end(case, rho):
    X, loss = CASES[case]
    usual, other = fit(X, **loss), fit(X, rho=rho, **loss)
    assert other.history_["objective"][0] != usual.history_["objective"][0]
    ends = [losses(usual, X, model.predict(X)).sum() for model in (usual, other)]
    assert ends[1] == pytest.approx(ends[0], rel=0.02)


def test_the_step_in_z_minimises_each_entrys_lagrangian():
    rng = np.random.default_rng(1)
    x, p, v = COUNTS[:2, :6].copy(), 8 * CLEAN[:2, :6], rng.normal(size=(2, 6))
    rows, columns, target, stepped = rng.random(2), rng.random(6), 0 * x, 0 * x
    for corner in 0.0, 0.7:
        given = x, np.empty((0, 0)), p, v, rows, columns, 0.5, corner
        kernels.split_step(*given, target, stepped)
        for i, j in np.ndindex(x.shape):

            def lagrangian(z, i=i, j=j, c=corner):
                own = special.huber(c, z - x[i, j]) if c else special.kl_div(x[i, j], z)
                gap = z - p[i, j]
                return own + rows[i] * columns[j] * (v[i, j] + 0.25 * gap) * gap

            bounds = -99 if corner else 0, 199
            best = optimize.minimize_scalar(lagrangian, bounds=bounds).x
            assert target[i, j] - 2 * stepped[i, j] == pytest.approx(best, abs=1e-4)


def test_steps_that_raise_the_loss_give_way_to_multiplicative_ones(monkeypatch):
    def spoiled(self, block, share, newton=Steps.newton):
        step = newton(self, block, share)
        return step._replace(factor=step.factor.scaled(np.full((3, 1), 3.0)), loss=None)

    monkeypatch.setattr(Steps, "newton", spoiled)
    history = fit(sparse.csr_array(FEW), tol=1e-2, **KL).history_
    assert history["restoration"].all()
    assert (np.diff(history["objective"]) < 0).all()


def test_robust_recovers_a_matrix_under_junk():
    rng = np.random.default_rng(1)
    clean = rng.random((300, 4)) @ rng.random((4, 80))
    X = np.where(rng.random(clean.shape) < 0.1, 10 * rng.random(clean.shape), clean)
    plain, robust = (
        FilterNMF(4, robust=r, random_state=0).fit(X) for r in (False, True)
    )
    assert norm(robust.predict(X) - clean) < 0.01 * norm(clean)
    assert norm(plain.predict(X) - clean) > 0.3 * norm(clean)


def test_robust_does_not_take_the_nonzeros_of_sparse_data_for_junk():
    X = np.kron(np.eye(5), np.ones((12, 6))) * rng.uniform(1, 1.2, (60, 30))
    model = FilterNMF(5, robust=True, random_state=0).fit(X)
    assert norm(model.predict(X) - X) < 0.1 * norm(X)


@pytest.mark.parametrize("weights", [None, WEIGHTS], ids=["plain", "weighted"])
@pytest.mark.parametrize("case", ["dense counts", "sparse counts", "itakura-saito"])
def test_chunks_give_what_memory_does(case, weights):
    X, loss = CASES[case]
    lazy = da.from_array(X, (40, 30), asarray=False)
    options = {"alpha_W": 1e-3, "tol": 1e-6, "random_state": 0, **loss}
    whole, chunked = (
        FilterNMF(3, **options).fit(x, entry_weight=weights) for x in (X, lazy)
    )
    assert chunked.reconstruction_err_ == pytest.approx(
        whole.reconstruction_err_, rel=0.01
    )
    explained = [m.explained_variance_ratio_.sum() for m in (whole, chunked)]
    assert explained[1] == pytest.approx(explained[0], abs=0.02)
    assert_allclose(chunked.predict(lazy).compute(), chunked.predict(X), 1e-4, 1e-6)
    assert chunked.score(lazy) == pytest.approx(chunked.score(X), rel=1e-3)


@pytest.mark.parametrize(
    ("X", "options", "cause"),
    [
        (COUNTS - 1, KL, "Negative values"),
        (COUNTS, {"beta_loss": 0}, "contains zeros"),
        (COUNTS, {"beta_loss": np.nan}, "finite"),
        (COUNTS, {"robust": True, **KL}, "replaces the squared loss"),
        (COUNTS, {"scheme": "cyclic_gradient", **KL}, "needs the squared loss"),
        (COUNTS + np.inf, KL, "infinity"),
        (sparse.eye_array(10**6), {"robust": True}, "visits every entry"),
    ],
)
def test_bad_input_names_its_cause(X, options, cause):
    with pytest.raises(ValueError, match=cause):
        fit(X, **options)
