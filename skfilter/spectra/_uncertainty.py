"""Standard errors of the centres and widths."""

import numpy as np

from ._curves import Parameters
from ._path import n_free
from ._problem import is_determined
from ._search import Run


def standard_errors(run: Run, is_frozen: np.ndarray) -> Parameters:
    """Return the linearised errors, with the noise judged from the residual.

    They allow for the heights and baselines being fitted too. A parameter at a bound is
    held for the others' errors, and released for its own. One that the user froze has
    no error, and one that the data does not determine has an infinite one.
    """
    fit, problem = run.fit, run.problem
    x, spectra = fit.parameters.flat(), problem.spectra
    movable = is_determined(fit, spectra) & ~is_frozen
    variances = np.where(is_frozen, 0.0, np.inf)
    freedom = spectra.n_observed - n_free(fit, spectra) + is_frozen.sum()
    for free in (movable, movable & (problem.lower < x) & (x < problem.upper)):
        if freedom > 0 and free.any():
            inverse = _inverse_diagonal(fit.projection.hessian[np.ix_(free, free)])
            variances[free] = fit.error**2 / freedom * inverse
    return fit.parameters.like(np.sqrt(variances))


def _inverse_diagonal(hessian: np.ndarray) -> np.ndarray:
    scale = hessian.diagonal() ** -0.5
    values, vectors = np.linalg.eigh(hessian * np.outer(scale, scale))
    return scale**2 * (vectors**2 @ (1 / np.maximum(values, 1e-15)))
