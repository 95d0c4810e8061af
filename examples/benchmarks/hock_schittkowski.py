"""The default method against SciPy's, with first derivatives only."""

import re
import warnings
from functools import partial

import numpy as np
from common import timed
from cutest import Problem, constrained_problems, solved
from joblib import Parallel, delayed
from scipy import optimize

from skfilter.optimize import minimize

SOLVERS = {
    "skfilter": minimize,
    "SLSQP": partial(
        optimize.minimize, method="SLSQP", options={"maxiter": 1000, "ftol": 1e-9}
    ),
    "trust-constr": partial(optimize.minimize, method="trust-constr"),
}


def run(name, solver):
    """Return the objective, violation, claim, stationarity, evaluations and time."""
    problem = Problem(name)
    with warnings.catch_warnings(action="ignore"):
        try:
            result, seconds = timed(lambda: solver(**problem.arguments()))
        except (ValueError, np.linalg.LinAlgError):
            return [np.nan, np.inf, False, np.inf, np.nan, np.nan]
        error = problem.stationarity(result.x) if result.success else np.inf
    return [
        result.fun,
        problem.violation(result.x),
        result.success,
        error,
        result.nfev,
        seconds,
    ]


def names():
    return [
        name for name, *_ in constrained_problems() if re.fullmatch(r"HS\d{1,3}", name)
    ]


def main():
    jobs = (
        delayed(run)(name, solver) for name in names() for solver in SOLVERS.values()
    )
    table = np.reshape(Parallel(-1)(jobs), (-1, len(SOLVERS), 6))
    is_solved = np.array([solved(row[:, 0], row[:, 1]) for row in table])
    for name, wins, rows in zip(
        SOLVERS, is_solved.T, table.swapaxes(0, 1), strict=True
    ):
        _, violation, claims, error, calls, seconds = rows.T
        is_false = (claims == 1) & ((violation > 1e-5) | (error > 1e-4))
        print(
            f"{name}: {wins.sum()} of {len(wins)} solved; {is_false.sum()} claims at "
            f"no first-order point, {((claims == 1) & ~wins & ~is_false).sum()} at a "
            f"worse one; median {np.nanmedian(calls):.0f} calls, "
            f"{np.nanmedian(seconds):.3f} s"
            f"\n  unsolved: {' '.join(np.array(names())[~wins])}"
        )


if __name__ == "__main__":
    main()
