"""The default method and its two parts, on small CUTEst problems other than HS."""

import warnings

import numpy as np
from cutest import solved
from joblib import Parallel, delayed
from steering import DenseProblem, small_problems

from skfilter.optimize import minimize

METHODS = "auto", "primal-dual", "adaptive-tr"


def run(name):
    """Return each method's objective, violation, claim, stationarity and calls."""
    rows = []
    with warnings.catch_warnings(action="ignore"):
        problem = DenseProblem(name)
        for method in METHODS:
            found = minimize(
                **problem.arguments(True), method=method, options={"maxiter": 1000}
            )
            error = problem.stationarity(found.x) if found.success else np.inf
            rows.append(
                [
                    found.fun,
                    problem.violation(found.x),
                    found.success,
                    error,
                    found.nfev,
                ]
            )
            if not found.success:
                print(f"{name}, {method}, {found.nit} iterations: {found.message}")
    return rows


def main():
    names = [name for name in small_problems() if not name.startswith("HS")]
    table = np.array(Parallel(-1)(map(delayed(run), names)))
    is_best = np.array([solved(rows[:, 0], rows[:, 1]) for rows in table])
    for method, wins, rows in zip(
        METHODS, is_best.T, table.swapaxes(0, 1), strict=True
    ):
        _, violation, claims, error, calls = rows.T
        is_false = (claims == 1) & ((violation > 1e-5) | (error > 1e-4))
        print(
            f"{method}: success on {claims.sum():.0f} of {len(names)}, "
            f"{(wins & (claims == 1)).sum()} at the best point; median "
            f"{np.median(calls):.0f} calls; false: {np.array(names)[is_false]}"
        )


if __name__ == "__main__":
    main()
