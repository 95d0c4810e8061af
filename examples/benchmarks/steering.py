"""Does steering the penalty help? The six variants on small CUTEst problems.

Every variant gets exact Hessians. It writes the performance profiles to steering.png.
"""

import contextlib
import warnings
from unittest.mock import patch

import matplotlib.pyplot as plt
import numpy as np
from cutest import Problem, constrained_problems, solved
from joblib import Parallel, delayed

from skfilter.optimize import Outcome, minimize
from skfilter.optimize._nlp.restarts import Restarts

METHODS = [
    name.format(kind)
    for kind in ("ls", "tr")
    for name in ("basic-{}", "adaptive-{}", "adaptive-{}-safe")
]
MOST_VARIABLES = MOST_CONSTRAINTS = 20
# The problems are interpreted, so those with many terms would take hours.
MOST_TERMS, MOST_ITERATIONS = 60, 500


def run(name):
    """Return each method's objective, violation, termination, iterations, rescue."""
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(ValueError):
        problem, rows = Problem(name), []
        terms = ("elftype", "objgrps", "congrps")
        if sum(len(getattr(problem.native, kind, ())) for kind in terms) > MOST_TERMS:
            return None
        for method in METHODS:
            options = {"maxiter": MOST_ITERATIONS}
            with watching(Restarts, "begin") as restart:
                result = minimize(
                    **problem.arguments(True), method=method, options=options
                )
            has_ended = result.success or result.outcome is Outcome.INFEASIBLE
            found = result.fun, problem.violation(result.x), has_ended, result.nit
            rows.append([*found, restart.called and result.success])
        return rows
    return None


def watching(owner, name):
    return patch.object(owner, name, autospec=True, side_effect=getattr(owner, name))


def main():
    names = [
        name
        for name, n, m, is_feasibility in constrained_problems()
        if n <= MOST_VARIABLES and m <= MOST_CONSTRAINTS and not is_feasibility
    ]
    table = np.array([r for r in Parallel(-1)(map(delayed(run), names)) if r])
    print(f"{len(table)} of {len(names)} problems")
    table = table[table[..., 2].any(axis=1)]
    is_solved = np.array([solved(rows[:, 0], rows[:, 1]) for rows in table])
    has_ended, counts = table[..., 2] == 1, np.maximum(table[..., 3], 1)
    print(f"{len(table)} on which some variant ends at a stationary point")
    figure, axes = plt.subplots(
        1, 2, figsize=(9, 3.5), sharey=True, layout="constrained"
    )
    for ax, trio in zip(axes, ([0, 1, 2], [3, 4, 5]), strict=True):
        costs = np.where(has_ended, counts, np.inf)[:, trio]
        shared, ratios = has_ended[:, trio].all(axis=1), np.geomspace(1, 16, 200)
        best = costs.min(axis=1).clip(max=MOST_ITERATIONS)
        for i, cost in zip(trio, costs.T, strict=True):
            print(
                f"{METHODS[i]}: {(~has_ended[:, i]).sum()} failures, "
                f"{table[:, i, 4].sum():.0f} successes after a dead end, "
                f"{is_solved[:, i].sum()} solved; on the {shared.sum()} that all three "
                f"end, {np.exp(np.log(cost[shared]).mean()):.1f} steps (geometric mean)"
            )
            shares = (cost <= ratios[:, None] * best).mean(axis=1)
            ax.step(ratios, shares, where="post", label=METHODS[i])
        ax.set_xscale("log", base=2)
        ax.set(xlabel="iterations, over the fewest of the three", ylim=(0, 1))
        ax.legend(loc="lower right")
    axes[0].set_ylabel("share of problems")
    figure.savefig("steering.png")


if __name__ == "__main__":
    main()
