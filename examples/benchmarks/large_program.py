"""Two sparse problems of about 100000 variables.

A pendulum is swung up with a limited torque, on meshes of several sizes. Beads in the
plane are drawn toward targets and joined by springs, and each must lie on an ellipse of
its own. Each run has a new process, to measure its memory.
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


def pendulum(size):
    n = size // 3
    h, ends = 5 / (n - 1), [0, n - 1, n, 2 * n - 1]
    step, mean = (
        sparse.diags_array(pair, offsets=[0, 1], shape=(n - 1, n), format="csr")
        for pair in ([-1.0, 1.0], [h / 2, h / 2])
    )

    def dynamics(v):
        angle, speed, torque = v.reshape(3, n)
        pull = torque - 6 * np.sin(angle)
        return np.r_[step @ angle - mean @ speed, step @ speed - mean @ pull]

    def jac(v):
        stiffness = mean @ sparse.diags_array(6 * np.cos(v[:n]))
        return sparse.block_array([[step, -mean, None], [stiffness, step, -mean]])

    def hess(v, y):
        own = -6 * np.sin(v[:n]) * (mean.T @ y[n - 1 :])
        return sparse.diags_array(np.r_[own, np.zeros(2 * n)])

    effort = np.repeat([0, 0, h], n)
    x0 = np.r_[np.linspace(0, np.pi, n), np.zeros(2 * n)]
    lower, upper = (np.repeat([np.inf, np.inf, 4], n) * sign for sign in (-1, 1))
    lower[ends] = upper[ends] = x0[ends]
    return {
        "fun": lambda v: effort @ v**2,
        "x0": x0,
        "jac": lambda v: 2 * effort * v,
        "hess": lambda v: sparse.diags_array(2 * effort),
        "bounds": optimize.Bounds(lower, upper),
        "constraints": optimize.NonlinearConstraint(dynamics, 0, 0, jac, hess),
    }


def beads(form):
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


def run(solver, problem, form):
    minimize(**pendulum(600))  # loads the kernels
    if solver == "skfilter":
        result, seconds = timed(lambda: minimize(**problem(form)))
    else:
        options = {"method": solver, "tol": 1e-6, **problem(form)}
        options["callback"] = lambda x, state: state.execution_time > TIME_LIMIT
        with warnings.catch_warnings(action="ignore"):
            result, seconds = timed(lambda: optimize.minimize(**options))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(
        f"{solver}, {problem.__name__}, {form}: success {result.success}, "
        f"f = {result.fun:.3f}, violation "
        f"{result.constr_violation:.0e}, optimality {result.optimality:.0e}, "
        f"{result.nit} iterations, {seconds:.1f} s, {peak:.2f} GB",
        flush=True,
    )


if __name__ == "__main__":
    cases = [("skfilter", pendulum, size) for size in (25_000, 100_000, 400_000)]
    forms = "operators", "sparse", "first derivatives"
    cases += [("skfilter", beads, form) for form in forms]
    for case in [*cases, ("trust-constr", beads, "sparse")]:
        with ProcessPoolExecutor(1) as pool:
            pool.submit(run, *case).result()
