"""A sparse problem of 100000 variables and 50000 nonlinear constraints.

Beads in the plane are drawn toward targets and joined by springs, and each must lie on
an ellipse of its own. Each solver runs in a new process, to measure its memory.
"""

import resource
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from common import timed
from scipy import optimize, sparse
from scipy.sparse.linalg import aslinearoperator

from skfilter.optimize import minimize

BEADS, TIME_LIMIT = 50_000, 120


def problem(form):
    rng, n = np.random.default_rng(0), 2 * BEADS
    targets, axes = rng.normal(0, 2, n), rng.uniform(0.5, 2, n)
    springs = sparse.eye_array(n - 2, n, k=2) - sparse.eye_array(n - 2, n)
    hessian = sparse.csr_array(sparse.eye_array(n) + springs.T @ springs)
    wrap = aslinearoperator if form == "operators" else sparse.csr_array
    places = np.arange(n), np.arange(0, n + 1, 2)
    second = form != "first derivatives"
    ellipses = optimize.NonlinearConstraint(
        lambda x: (axes * x * x).reshape(-1, 2).sum(axis=1),
        1,
        1,
        lambda x: wrap(sparse.csr_array((2 * axes * x, *places), (BEADS, n))),
        (lambda x, y: wrap(sparse.diags_array(2 * axes * y.repeat(2))))
        if second
        else None,
    )
    return {
        "fun": lambda x: x @ (hessian @ x) / 2 - targets @ x,
        "x0": np.ones(n),
        "jac": lambda x: hessian @ x - targets,
        "hess": (lambda x: wrap(hessian)) if second else None,
        "constraints": ellipses,
    }


def run(solver, form):
    if solver == "skfilter":
        result, seconds = timed(lambda: minimize(**problem(form)))
    else:
        options = {"method": solver, "tol": 1e-6, **problem(form)}
        options["callback"] = lambda x, state: state.execution_time > TIME_LIMIT
        with warnings.catch_warnings(action="ignore"):
            result, seconds = timed(lambda: optimize.minimize(**options))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(
        f"{solver}, {form}: success {result.success}, f = {result.fun:.3f}, violation "
        f"{result.constr_violation:.0e}, optimality {result.optimality:.0e}, "
        f"{result.nit} iterations, {seconds:.0f} s, {peak:.2f} GB",
        flush=True,
    )


if __name__ == "__main__":
    cases = [
        ("skfilter", form) for form in ("operators", "sparse", "first derivatives")
    ]
    for case in [*cases, ("trust-constr", "sparse")]:
        with ProcessPoolExecutor(1) as pool:
            pool.submit(run, *case).result()
