import pickle
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import nnls
from sklearn.base import clone
from sklearn.datasets import load_digits
from sklearn.model_selection import GridSearchCV

from skfilter import ConstrainedNMF, FilterNMF
from skfilter import optimize as so
from skfilter.datasets import make_spectra
from skfilter.unmixing._alignment import with_pinned_scales

rng = np.random.default_rng(0)
W, H = rng.dirichlet([0.5] * 3, 60), rng.dirichlet([0.5] * 20, 3)
X = W @ H + rng.normal(0, 0.002, (60, 20))
NOISE = np.linalg.norm(X - W @ H)


def model(on_W=None, on_H=None, **options):
    return ConstrainedNMF(
        3, constraints_W=on_W, constraints_H=on_H, random_state=0, **options
    )


def test_with_no_constraint_it_matches_filter_nmf():
    best = FilterNMF(3, tol=1e-8).fit(X).reconstruction_err_
    assert model(init="random").fit(X).reconstruction_err_ < 1.01 * best


@pytest.mark.parametrize("rho", [1e-9, 1, 1e9])
def test_hard_constraints_hold_and_cost_little(rho):
    fit = model([so.Simplex()], [so.SumToOne()], rho=rho)
    found = fit.fit_transform(X)
    assert_allclose(
        np.r_[found.sum(axis=1), fit.components_.sum(axis=1)], 1, atol=1e-10
    )
    assert min(found.min(), fit.components_.min()) >= 0
    assert fit.reconstruction_err_ < NOISE and fit.constraint_violation_ < 1e-10
    assert_array_equal(found, fit.transform(X))


@pytest.mark.parametrize("slot", range(3))
def test_a_known_component_comes_back_in_its_place(slot):
    known = np.full(H.shape, np.nan)
    known[slot] = 50 * H[0]
    fit = model(None, [so.Fixed(known)]).fit(X)
    assert_array_equal(fit.components_[slot], known[slot])
    assert fit.reconstruction_err_ < NOISE


def test_each_factor_is_optimal_given_the_other():
    weights = rng.uniform(0.5, 3, X.shape)
    fit = model([so.L1(0.01)], [so.TotalVariation(0.02), so.Simplex()], tol=1e-7)
    found = fit.fit_transform(X, entry_weight=weights)

    def loss(A, B):
        fidelity = cp.sum(cp.multiply(weights, cp.square(A @ B - X))) / 2
        return fidelity + 0.01 * cp.sum(A) + 0.02 * cp.sum(cp.abs(cp.diff(B, axis=1)))

    A, B = cp.Variable(W.shape, nonneg=True), cp.Variable(H.shape, nonneg=True)
    best = cp.Problem(cp.Minimize(loss(A, fit.components_))).solve()
    cp.Problem(cp.Minimize(loss(found, B)), [cp.sum(B, 1) == 1]).solve()
    assert_allclose(found, A.value, atol=1e-3)
    assert_allclose(fit.components_, B.value, atol=1e-4)
    assert_allclose(fit.history_["objective"][-1], best, rtol=1e-5)


def test_rescaling_cannot_defeat_a_penalty():
    fit = model([so.L1(0.02)]).fit(X)
    assert_allclose(np.linalg.norm(fit.components_, axis=1), 1, atol=1e-2)
    assert (fit.transform(X) == 0).mean() > 2 * (model().fit_transform(X) == 0).mean()


def test_conflicting_constraints_are_reported():
    with pytest.warns(Warning) as caught:
        fit = model(None, [so.SumToOne(), so.Box(upper=0.01)], max_iter=20).fit(X)
    assert fit.constraint_violation_ > 0.1
    assert any("may conflict" in str(warning.message) for warning in caught)


def test_gaps_weights_sparse_input_and_units():
    hidden, terms = rng.random(X.shape) < 0.2, [so.Simplex()]
    fit = model(None, terms).fit(np.where(hidden, np.nan, X))
    for weights in (~hidden, sparse.csr_array(~hidden)):
        other = clone(fit).fit(
            sparse.csr_array(1e-90 * (X + hidden)), entry_weight=weights
        )
        assert_allclose(other.components_, fit.components_, atol=1e-4)
    filled = fit.inverse_transform(fit.transform(np.where(hidden, np.nan, X)))
    assert np.linalg.norm(filled - W @ H) < NOISE


def test_a_strength_can_be_searched():
    data = make_spectra(18, 60, 3, noise=0.3, random_state=0).data
    fit = model(None, terms := [so.Simplex(), so.Smooth(1.0, order=2)])
    name = "constraints_H__smooth__strength"
    search = GridSearchCV(fit, {name: [0, 1e3, 1e8]}, cv=2).fit(data)
    assert search.best_params_ == {name: 1e3} and terms[1].strength == 1
    stored = pickle.loads(pickle.dumps(search.best_estimator_))
    assert stored.get_params()["constraints_H__1__strength"] == 1e3
    with pytest.raises(ValueError, match="are not among"):
        fit.set_params(constraints_H__l1__strength=1)


@dataclass
class EndsAtZero(so.Term):
    count: int = 1

    def prox(self, v, step):
        return v * (np.arange(v.shape[1]) < v.shape[1] - self.count)


def test_users_may_add_a_constraint():
    fit = (
        clone(model(None, [EndsAtZero()])).set_params(constraints_H__0__count=2).fit(X)
    )
    assert not fit.components_[:, -2:].any() and fit.components_[:, -3].any()
    with pytest.raises(ValueError, match="must be an instance"):
        model([so.L1]).fit(X)


def test_a_strong_penalty_does_not_collapse_the_fit():
    digits = load_digits().data[:200]
    fit = ConstrainedNMF(5, constraints_W=[so.L2(30)], random_state=0).fit(digits)
    assert fit.history_["objective"][-1] < 0.95 * np.sum(digits**2) / 2


def test_a_component_cannot_shrink_to_evade_a_shape():
    digits = load_digits().data[:200]
    fit = ConstrainedNMF(5, constraints_H=[so.Monotone()], random_state=0).fit(digits)
    assert fit.converged_ and np.diff(fit.components_).min() >= 0
    # Any rising component is a sum of steps, so no rank can beat all of those.
    steps = np.triu(np.ones((64, 64)))
    least = np.linalg.norm([nnls(steps.T, row)[1] for row in digits])
    assert least <= fit.reconstruction_err_ < 1.02 * least


@pytest.mark.parametrize(
    ("terms", "is_blind"),
    [
        ([so.Monotone(), so.Subset(so.Flat(), [0])], True),
        ([so.Composed(so.NonNegative(), np.diff(np.eye(20), 2, axis=0))], True),
        ([so.Monotone(axis=0)], False),
        ([so.Box(upper=1e9)], False),
        ([so.Monotone(), so.Simplex()], False),
        ([so.Monotone(), so.L1()], False),
    ],
)
def test_scales_are_pinned_only_where_that_loses_nothing(terms, is_blind):
    assert (with_pinned_scales(([], terms), W, H) is not None) == is_blind


def test_a_wrapped_strength_can_be_set():
    fit = model([so.Subset(so.L1(), [0], axis=1)])
    fit.set_params(constraints_W__subset__term__strength=3)
    assert fit.constraints_W == [so.Subset(so.L1(3), [0], axis=1)]


def test_the_error_is_that_of_the_weights_returned():
    fit = model(on_H=[so.L1(0.1)])
    residual = X - fit.inverse_transform(fit.fit_transform(X))
    assert fit.reconstruction_err_ == pytest.approx(np.linalg.norm(residual))


def test_weights_labelled_in_another_order_are_named():
    frame = pd.DataFrame(X)
    with pytest.warns(UserWarning, match="columns of X and entry_weight"):
        model().fit(frame, entry_weight=(frame > 0).iloc[:, ::-1])
