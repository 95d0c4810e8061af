"""Does steering the penalty help? The six variants on small CUTEst problems.

They run as the thesis states them, with some of the library's departures, and as the
library has them. Every variant gets exact Hessians. It writes the performance profiles
to steering.png.
"""

import argparse
import warnings
from functools import lru_cache
from unittest.mock import patch

import matplotlib.pyplot as plt
import numpy as np
from cutest import Problem, constrained_problems, solved
from joblib import Parallel, delayed
from thesis_methods import Departures, solve

from skfilter.optimize import Outcome, minimize
from skfilter.optimize._nlp.restarts import Restarts

METHODS = [
    name.format(kind)
    for kind in ("ls", "tr")
    for name in ("basic-{}", "adaptive-{}", "adaptive-{}-safe")
]
TRIOS = {"line search": [0, 1, 2], "trust region": [3, 4, 5]}
TRANSCRIPTIONS = {
    "literal": Departures(),
    "full-minimisation": Departures(full_minimisation=True),
    "shifted-hessian": Departures(shifted_hessian=True),
    "floors": Departures(target_floors=True),
    "floors-shared-rule": Departures(target_floors=True, shared_rule=True),
    "five-departures": Departures(True, True, True, True, True),
}
FORMS = [*TRANSCRIPTIONS, "library-no-restarts", "library"]
PLOTTED = ["literal", "full-minimisation", "library"]
MOST_VARIABLES = MOST_CONSTRAINTS = 20
# The problems are interpreted, so those with many terms would take hours, as would
# five whose single element is a long series.
MOST_TERMS, SLOW = 60, {"HS88", "HS89", "HS90", "HS91", "HS92"}


class DenseProblem(Problem):
    """The same functions, assembled densely, which is many times faster.

    A CUTEst function is a sum of groups. A group is a function of one number: a linear
    term plus a weighted sum of nonlinear elements, each of a few variables.
    """

    def __init__(self, name):
        super().__init__(name)
        native, n = self.native, self.x0.size
        native.getglobs()
        own = np.array(getattr(native, "objgrps", ()), int)
        groups = [*own, *np.array(native.congrps, int)]
        self.elements = [
            (getattr(native, kind), np.array(native.elvar[i], int))
            for i, kind in enumerate(getattr(native, "elftype", ()))
        ]
        self.picks = [np.eye(n)[variables] for _, variables in self.elements]
        self.linear = np.zeros((max(groups) + 1, n))
        if hasattr(native, "A"):
            A = native.A.toarray()[: len(self.linear)]
            self.linear[: A.shape[0], : A.shape[1]] = A
        self.linear = self.linear[groups]
        self.quadratic = np.zeros((1 + len(groups) - own.size, n, n))
        if hasattr(native, "H"):
            self.quadratic[0] = native.H.toarray()
        self.constants, self.outer = np.zeros(len(groups)), []
        self.weights = np.zeros((len(groups), len(self.elements)))
        self.sums = np.zeros((len(self.quadratic), len(groups)))
        for i, group in enumerate(groups):
            self.constants[i] = np.ravel(self._entry("gconst", group, 0))[0]
            members = np.array(self._entry("grelt", group, ()), int)
            weights = np.array(self._entry("grelw", group, 1), float)
            np.add.at(self.weights[i], members, weights)
            scale = np.ravel(self._entry("gscale", group, 1))[0]
            self.sums[max(i + 1 - own.size, 0), i] = 1 / (scale or 1)
            if (kind := self._entry("grftype", group, "TRIVIAL")) != "TRIVIAL":
                self.outer.append((i, getattr(native, kind), group))
        self._values, self._derivatives = (
            lru_cache(256)(f) for f in (self._values, self._derivatives)
        )
        self.values = lambda x: self._values(x.tobytes())
        self.gradients = lambda x: self._derivatives(x.tobytes())[0]
        self.hessians = lambda x: self._derivatives(x.tobytes())[1]
        self.f, self.c = self._split(self.values)
        self.g, self.J = self._split(self.gradients)
        self.H, self.Hs = self._split(self.hessians)

    @staticmethod
    def _split(function):
        return (lambda x: function(x)[0].copy()), (lambda x: function(x)[1:].copy())

    def _entry(self, field, group, default):
        entries = getattr(self.native, field, ())
        entry = entries[group] if group < len(entries) else None
        return default if entry is None else entry

    def _call_elements(self, x, n_outputs):
        return [
            function(self.native, n_outputs, x[variables, None], i)
            for i, (function, variables) in enumerate(self.elements)
        ]

    def _inner(self, x, elements):
        elements = np.array([np.asarray(e).item() for e in elements], float)
        return self.linear @ x - self.constants + self.weights @ elements

    def _values(self, key):
        x = np.frombuffer(key)
        u = self._inner(x, self._call_elements(x, 1))
        for i, function, group in self.outer:
            u[i] = function(self.native, 1, u[i], group)
        return self.sums @ u + self.quadratic @ x @ x / 2

    def _derivatives(self, key):
        x = np.frombuffer(key)
        elements = self._call_elements(x, 3)
        g, H = np.zeros((len(elements), x.size)), np.zeros((len(elements), x.size**2))
        for i, (pick, element) in enumerate(zip(self.picks, elements, strict=True)):
            g[i] = np.ravel(element[1])[: len(pick)].dot(pick)
            H[i] = pick.T.dot(element[2]).dot(pick).ravel()
        u = self._inner(x, [element[0] for element in elements])
        g, H = self.linear + self.weights @ g, self.weights @ H
        for i, function, group in self.outer:
            _, slope, curvature = function(self.native, 3, u[i], group)
            H[i] = slope * H[i] + curvature * np.outer(g[i], g[i]).ravel()
            g[i] *= slope
        H = (self.sums @ H).reshape(self.quadratic.shape)
        return self.sums @ g + self.quadratic @ x, H + self.quadratic


def small_problems():
    """Yield the names of the problems that are quick enough."""
    for name, n, m, is_feasibility in constrained_problems():
        if n > MOST_VARIABLES or m > MOST_CONSTRAINTS or is_feasibility or name in SLOW:
            continue
        native, kinds = Problem(name).native, ("elftype", "objgrps", "congrps")
        if sum(len(getattr(native, kind, ())) for kind in kinds) <= MOST_TERMS:
            yield name


def run_library(problem, method, may_restart, maxiter):
    """Return the same as the transcription's `solve`."""
    begin = Restarts.begin if may_restart else lambda *_: False
    with patch.object(Restarts, "begin", begin):
        result = minimize(
            **problem.arguments(True), method=method, options={"maxiter": maxiter}
        )
    endings = {Outcome.KKT_POINT: "optimal", Outcome.INFEASIBLE: "infeasible"}
    return result.x, endings.get(result.outcome, "failed"), result.nit


def run(name, form, maxiter):
    """Return each method's objective, violation, iterations and ending, as flags."""
    with warnings.catch_warnings(action="ignore"):
        problem, rows = DenseProblem(name), []
        for method in METHODS:
            x, ending, nit = (
                solve(problem, method, TRANSCRIPTIONS[form], maxiter)
                if form in TRANSCRIPTIONS
                else run_library(problem, method, form == "library", maxiter)
            )
            flags = ending == "failed", ending == "infeasible"
            rows.append([problem.f(x), problem.violation(x), nit, *flags])
    return rows


def measure(names, form, maxiter):
    return np.array(Parallel(-1)(delayed(run)(name, form, maxiter) for name in names))


def iterations(table):
    """Return the iterations by problem and method, which are infinite at a failure."""
    return np.where(table[..., 3], np.inf, np.maximum(table[..., 2], 1))


def report(form, table):
    costs = iterations(table)
    has_ended = np.isfinite(costs)
    n_solved = np.sum([solved(rows[:, 0], rows[:, 1]) for rows in table], axis=0)
    print(f"{form}: some variant ends on {has_ended.any(axis=1).sum()} of {len(table)}")
    for trio in TRIOS.values():
        for i in trio:
            ends, basic_ends = has_ended[:, i], has_ended[:, trio[0]]
            both = costs[ends & basic_ends]
            ratio = np.exp(np.log(both[:, i] / both[:, trio[0]]).mean())
            print(
                f"  {METHODS[i]:17}{(~ends).sum():3} failures, "
                f"{table[:, i, 4].sum():2.0f} infeasible, {n_solved[i]} solved; "
                f"against basic, {(ends & ~basic_ends).sum():2} gained, "
                f"{(basic_ends & ~ends).sum():2} lost, {ratio:.2f} of the iterations"
            )


def plot(tables):
    figure, axes = plt.subplots(
        2,
        len(tables),
        figsize=(10, 5.5),
        sharex=True,
        sharey=True,
        layout="constrained",
    )
    ratios = np.geomspace(1, 16, 200)
    for row, (kind, trio) in zip(axes, TRIOS.items(), strict=True):
        for ax, (form, table) in zip(row, tables.items(), strict=True):
            costs = iterations(table)[:, trio]
            best = np.nan_to_num(costs.min(axis=1), posinf=0)
            for label, cost, style in zip(
                ("basic", "adaptive", "safeguarded"),
                costs.T,
                ("-", "-", "--"),
                strict=True,
            ):
                shares = (cost <= ratios[:, None] * best).mean(axis=1)
                ax.step(ratios, shares, style, where="post", label=label)
            ax.set_xscale("log", base=2)
            ax.set(title=f"{form.replace('-', ' ').capitalize()}, {kind}", ylim=(0, 1))
            ax.xaxis.set_major_formatter("{x:g}")
    axes[-1, -1].legend(loc="lower right")
    figure.supxlabel("iterations, over the fewest of the three")
    figure.supylabel("share of problems")
    figure.savefig("steering.png")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--forms", nargs="+", choices=FORMS, default=FORMS)
    parser.add_argument("--maxiter", type=int, default=500)
    parser.add_argument("--every", type=int, default=1, help="take every nth problem")
    arguments = parser.parse_args()
    names, tables = list(small_problems())[:: arguments.every], {}
    for form in arguments.forms:
        tables[form] = measure(names, form, arguments.maxiter)
        report(form, tables[form])
    if set(PLOTTED) <= set(tables):
        plot({form: tables[form] for form in PLOTTED})


if __name__ == "__main__":
    main()
