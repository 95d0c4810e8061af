import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares, lsq_linear

from skfilter import GaussianSpectraNMF
from skfilter.datasets import make_spectra
from skfilter.optimize import admm
from skfilter.spectra._curves import Baseline, Model, Parameters
from skfilter.spectra._data import Spectra
from skfilter.spectra._problem import PeakProblem
from skfilter.spectra._shapes import SHAPES

AXIS = np.linspace(0, 1, 80)


def problem_of(X, weights=None, shape="gaussian", degree=-1, exponential=False):
    model = Model(AXIS, shape, Baseline(degree, exponential))
    start = Parameters(model.table([0.3, 0.7], 0.1), np.ones(int(exponential)))
    lower, upper = (start.like(start.flat() + by) for by in (-9, 9))
    spectra = Spectra(X, weights, np.arange(80), centre=False)
    return PeakProblem(spectra, model, lower, upper), start


@pytest.mark.parametrize("shape", SHAPES)
def test_derivatives_match_finite_differences(shape):
    problem, start = problem_of(np.ones((1, 80)), shape=shape, exponential=True)
    curves = problem.model.curves(start)
    for i, step in enumerate(1e-6 * np.eye(len(start.flat()))):
        ahead, behind = (
            problem.model.curves(start.like(start.flat() + s)).basis
            for s in (step, -step)
        )
        slope = (ahead - behind)[curves.owners[i]] / 2e-6
        assert_allclose(curves.rows[len(curves.basis) + i], slope, atol=2e-5)


@pytest.mark.parametrize("missing", [0, 0.2, 0.7])
def test_heights_are_those_of_a_bounded_solver(missing):
    rng = np.random.default_rng(0)
    X = np.where(rng.random((6, 80)) < missing, np.nan, rng.normal(size=(6, 80)))
    weights = rng.uniform(0.1, 1, X.shape) if missing == 0.2 else None
    problem, start = problem_of(X, weights, degree=1)
    fit = problem.fit(start, problem.M)
    roots = problem.spectra.whiten(np.ones_like(X))
    for row, root, found in zip(
        problem.M, roots, fit.projection.coefficients, strict=True
    ):
        bounds = [-np.inf, -np.inf, 0, 0], np.inf
        best = lsq_linear((fit.curves.basis * root).T, row, bounds, "bvls").x
        assert_allclose(found, best, atol=1e-10)


def test_a_step_solves_the_papers_subproblems():
    X = make_spectra(4, 80, 2, random_state=0).data
    (problem, start), rho = problem_of(X), 3.0
    point = problem.start(start, None)
    for _ in range(3):
        target = point.Z - point.y / rho
        before = problem.lagrangian(point, rho)
        point = problem.minimize_block(point, 0, rho)
        assert problem.lagrangian(point, rho) < before
        means, log_sigmas = point.fit.parameters.peaks.T[..., None]
        G = np.exp(-((AXIS - means) ** 2) / (2 * np.exp(log_sigmas) ** 2))
        heights = [lsq_linear(G.T, row, (0, np.inf), "bvls").x for row in target]
        assert_allclose(point.P, heights @ G, atol=1e-10)
        point = problem.minimize_block(point, 1, rho)
        slope = point.Z - problem.M - point.y + rho * (point.Z - point.P)
        assert_allclose(slope, 0, atol=1e-14)
        point = problem.update_multipliers(point, rho)
        assert_allclose(point.y, point.Z - problem.M, atol=1e-14)


def test_plain_admm_reaches_the_same_peaks():
    X = make_spectra(4, 80, 2, random_state=0).data
    result = admm(*problem_of(X), rho=2.0, tol=1e-6)
    model = GaussianSpectraNMF(2, wavenumbers=AXIS, tol=1e-6).fit(X)
    assert_allclose(result.x.parameters.peaks[:, 0], model.means_, atol=1e-6)


def test_a_fit_and_its_errors_are_those_of_a_general_solver():
    planted = make_spectra(3, 90, 2, missing=0.1, random_state=1)
    x, X = planted.wavenumbers, planted.data + 2
    weights = np.random.default_rng(0).uniform(0.5, 2, X.shape)

    def residuals(p):
        G = np.exp(-((x - p[:2, None]) ** 2) / (2 * p[2:4, None] ** 2))
        fitted = p[4:10].reshape(3, 2) @ G + p[10:, None]
        return (np.sqrt(weights) * (fitted - X))[~np.isnan(X)]

    start = np.r_[planted.means, planted.sigmas, planted.heights.ravel(), 2, 2, 2]
    best = least_squares(residuals, start, "3-point", xtol=1e-14, ftol=1e-14)
    variance = 2 * best.cost / (len(best.fun) - len(start))
    errors = np.sqrt(variance * np.linalg.inv(best.jac.T @ best.jac).diagonal())
    model = GaussianSpectraNMF(2, wavenumbers=x, baseline="constant", tol=1e-8)
    heights = model.fit_transform(X, entry_weight=weights)
    assert_allclose(np.r_[model.means_, model.sigmas_], best.x[:4], rtol=1e-7)
    assert_allclose(heights.ravel(), best.x[4:10], rtol=1e-6)
    assert_allclose(np.r_[model.means_stderr_, model.sigmas_stderr_], errors[:4], 1e-4)
    assert_allclose(model.reconstruction_err_, np.linalg.norm(best.fun))
