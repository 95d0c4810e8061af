"""The table of peaks, with its standard errors."""

import numpy as np

from ._axis import Frame
from ._curves import LOG_SIGMA, MEAN, MIX
from ._path import n_free
from ._problem import is_determined
from ._search import Run
from ._shapes import FWHM_PER_SIGMA, SHAPES, described

_SAMPLED_ROWS = 60  # spectra whose heights' errors speak for the rest

Table = dict[str, np.ndarray]


def peak_table(run: Run, frame: Frame) -> Table:
    """Return a row for each peak, in the user's units.

    The errors are linearised, with the noise judged from the residual, and each allows
    for all else that is fitted. Heights and areas are means over the spectra.
    """
    fit, spectra, shape = run.fit, run.problem.spectra, run.problem.model.shape
    peaks, count = fit.parameters.peaks, len(fit.parameters.peaks)
    variances, covariance, noise = _covariance(run)
    errors = fit.parameters.like(np.sqrt(variances)).peaks
    sigmas, extras = frame.span * np.exp(peaks[:, LOG_SIGMA]), peaks[:, MIX:]
    n_seen = np.maximum(fit.projection.visible.sum(axis=0), 1)
    heights, unit_areas = fit.heights.sum(axis=0) / n_seen, SHAPES[shape].area(extras)

    own, by_parameters = _height_terms(run)
    own, by_parameters = noise * own / n_seen**2, by_parameters / n_seen[:, None]
    # An area is the height times sigma times a function of the shape's own parameters.
    growth, index = np.zeros_like(by_parameters), np.arange(count)
    growth[index, LOG_SIGMA * count + index] = 1
    for column, step in enumerate(-1e-6 * np.eye(extras.shape[1]), MIX):
        change = SHAPES[shape].area(extras + step) / unit_areas - 1
        growth[index, column * count + index] = change / -1e-6
    height_errors, area_errors = (
        np.sqrt(own + np.einsum("ij,jk,ik->i", J, covariance, J).clip(0)) * spectra.unit
        for J in (by_parameters, by_parameters + heights[:, None] * growth)
    )
    is_unknown = ~np.isfinite(errors[:, : LOG_SIGMA + 1]).all(axis=1)
    height_errors[is_unknown] = area_errors[is_unknown] = np.inf
    return {
        "mean": frame.origin + frame.span * peaks[:, MEAN],
        "mean_stderr": frame.span * errors[:, MEAN],
        "sigma": sigmas,
        "sigma_stderr": sigmas * errors[:, LOG_SIGMA],
        "fwhm": FWHM_PER_SIGMA * sigmas,
        "lorentzian_share": (form := described(shape, extras))["lorentzian_share"],
        "height": heights * spectra.unit,
        "area": heights * spectra.unit * sigmas * unit_areas,
        "height_stderr": height_errors,
        "area_stderr": area_errors * sigmas * unit_areas,
        "asymmetry": form["asymmetry"],
    }


def averaged(tables: list[Table]) -> Table:
    """Return the mean of the spectra's own tables; places are weighted by area."""
    columns = {name: np.array([table[name] for table in tables]) for name in tables[0]}
    areas, found = columns["area"] + 1e-300, {}
    for name, values in columns.items():
        is_size = name.startswith(("height", "area"))
        shares = 1 / len(tables) if is_size else areas / areas.sum(axis=0)
        if name.endswith(
            "_stderr"
        ):  # a spectrum that lacks the peak has no error in it
            is_known = np.isfinite(values)
            total = np.hypot.reduce(shares * np.where(is_known, values, 0))
            found[name] = np.where(is_known.any(axis=0), total, np.inf)
        else:
            found[name] = (shares * values).sum(axis=0)
    return found


def _covariance(run: Run) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the parameters' variances, their covariance, and the noise's variance.

    A parameter at a bound is held for the others' errors, and released for its own. One
    that is frozen has no error, and one that the data does not determine an infinite
    one.
    """
    fit, problem = run.fit, run.problem
    x, spectra = fit.parameters.flat(), problem.spectra
    members = np.eye(len(x)) if problem.ties is None else problem.ties.members
    hessian, is_frozen = (
        members.T @ fit.projection.hessian @ members,
        run.is_frozen @ members > 0,
    )
    movable = (is_determined(fit, spectra) @ members > 0) & ~is_frozen
    is_inside = ((problem.lower < x) & (x < problem.upper)) @ members > 0
    variances, covariance = np.where(is_frozen, 0.0, np.inf), np.zeros_like(hessian)
    freedom = spectra.n_observed - n_free(fit, spectra) + len(x) - np.sum(~is_frozen)
    noise = fit.error**2 / freedom if freedom > 0 else np.inf
    for free in (movable, movable & is_inside):
        covariance[:] = 0
        if freedom > 0 and free.any():
            covariance[np.ix_(free, free)] = noise * _inverse(
                hessian[np.ix_(free, free)]
            )
            variances[free] = covariance.diagonal()[free]
    return variances[members.argmax(axis=1)], members @ covariance @ members.T, noise


def _height_terms(run: Run) -> tuple[np.ndarray, np.ndarray]:
    """Return the summed heights' variance at unit noise, and their slopes."""
    fit, spectra = run.fit, run.problem.spectra
    curves, n_rows = fit.curves, len(spectra.values)
    n_basis, first = len(curves.basis), curves.n_baseline
    own, slopes = np.zeros(n_basis), np.zeros((n_basis, len(curves.owners)))
    rows = np.unique(np.linspace(0, n_rows - 1, _SAMPLED_ROWS).astype(int))
    products = curves.basis @ curves.rows.T
    for i in rows:
        if spectra.roots is not None:
            products = (curves.basis * spectra.roots[i] ** 2) @ curves.rows.T
        used = np.r_[np.ones(first, bool), fit.projection.visible[i]]
        used &= products.diagonal() > 0
        inverse = _inverse(products[:, :n_basis][np.ix_(used, used)])
        own[used] += inverse.diagonal()
        owned = fit.projection.coefficients[i, curves.owners]
        slopes[used] -= inverse @ (products[used, n_basis:] * owned)
    return own[first:] * n_rows / len(rows) + 1e-300, slopes[first:] * n_rows / len(
        rows
    )


def _inverse(matrix: np.ndarray) -> np.ndarray:
    scale = matrix.diagonal() ** -0.5
    values, vectors = np.linalg.eigh(matrix * np.outer(scale, scale))
    vectors *= scale[:, None]
    return np.asarray(vectors / np.maximum(values, 1e-15) @ vectors.T)
