"""Loads the CUTEst problems of `optiprofiler`, and judges a solver's answer."""

import contextlib
import csv
import functools
import importlib
import io
import sys
from pathlib import Path

import numpy as np
from optiprofiler.problem_libs import s2mpj
from scipy.optimize import Bounds, NonlinearConstraint, lsq_linear

FOLDER = Path(s2mpj.__file__).parent


def constrained_problems():
    """Return the name, variables and constraints of each with a general constraint."""
    with open(FOLDER / "probinfo_python.csv") as table:
        rows = [row for row in csv.DictReader(table) if row["ptype"] in ("l", "n")]
    return [
        (
            row["problem_name"],
            int(row["dim"]),
            int(row["mcon"]),
            row["isfeasibility"] == "1",
        )
        for row in rows
    ]


def _remembering(function):
    """Cache the last points: the problems are interpreted, and slow."""
    cached = functools.lru_cache(4)(
        lambda key: function(np.frombuffer(key)[:, None].copy())
    )
    return lambda x: cached(np.asarray(x, float).tobytes())


class Problem:
    """One problem, in SciPy's terms."""

    def __init__(self, name, *size):
        if str(FOLDER / "src") not in sys.path:
            sys.path.append(str(FOLDER / "src"))
        with contextlib.redirect_stdout(io.StringIO()):
            module = importlib.import_module(f"python_problems.{name}")
            native = getattr(module, name)(*size)
        self.native, self.x0 = native, native.x0.ravel().astype(float)
        ends = native.xlower, native.xupper, native.clower, native.cupper
        ends = [
            np.where(abs(end) < 1e20, end, np.copysign(np.inf, end)).ravel()
            for end in ends
        ]
        self.box, self.limits = ends[:2], ends[2:]
        self.f, self.c = _remembering(native.fx), _remembering(native.cx)
        self.g = _remembering(lambda x: np.ravel(native.fgx(x)[1]))
        self.J = _remembering(lambda x: native.cJx(x)[1].toarray())
        self.H = _remembering(lambda x: native.fgHx(x)[2].toarray())
        self.Hs = _remembering(
            lambda x: np.array([H.toarray() for H in native.cJHx(x)[2]])
        )

    def arguments(self, has_hessians=False):
        """Return the arguments of `minimize`, with equalities apart, as SLSQP likes."""
        lower, upper = self.limits
        constraints = []
        for rows in (lower == upper, lower < upper):
            extra = {}
            if has_hessians:
                extra["hess"] = lambda x, y, rows=rows: np.tensordot(
                    y, self.Hs(x)[rows], 1
                )
            if rows.any():
                constraints.append(
                    NonlinearConstraint(
                        lambda x, rows=rows: np.ravel(self.c(x))[rows],
                        lower[rows],
                        upper[rows],
                        lambda x, rows=rows: self.J(x)[rows],
                        **extra,
                    )
                )
        return {
            "fun": lambda x: float(self.f(x)),
            "x0": self.x0.clip(*self.box),
            "jac": lambda x: self.g(x).copy(),
            "hess": self.H if has_hessians else None,
            "bounds": Bounds(*self.box),
            "constraints": constraints,
        }

    def violation(self, x):
        """Return the most by which a constraint or bound is broken."""
        values = np.ravel(self.c(x))
        gaps = np.r_[values - values.clip(*self.limits), x - x.clip(*self.box)]
        return float(np.nan_to_num(abs(gaps).max(), nan=np.inf))

    def stationarity(self, x):
        """Return the least residual over multipliers of the nearly active limits."""
        normals = np.vstack([self.J(x), np.eye(len(x))])
        values = np.r_[np.ravel(self.c(x)), x]
        lower, upper = np.hstack([self.limits, self.box])
        near = 1e-4 * np.maximum(abs(normals).max(axis=1), 1)
        active = np.vstack(
            [normals[values - lower < near], -normals[upper - values < near], 0 * x]
        )
        active /= np.linalg.norm(active, axis=1, keepdims=True) + 1e-300
        gradient = self.g(x) / max(abs(self.g(x)).max(), 1)
        return abs(lsq_linear(active.T, gradient, (0, np.inf), "bvls").fun).max()


def solved(objectives, violations):
    """Return which answers are feasible, and near the best feasible objective."""
    is_feasible = (np.asarray(violations) < 1e-5) & np.isfinite(objectives)
    best = np.min(objectives, where=is_feasible, initial=np.inf)
    return is_feasible & (np.asarray(objectives) <= best + 1e-4 * max(abs(best), 1))
