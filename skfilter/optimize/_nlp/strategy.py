"""Runs a method of `minimize`, and decides what "auto" does."""

import math
from collections.abc import Iterable, Iterator
from contextlib import nullcontext, suppress
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ..._numerics import borrowed_threads
from .._result import Outcome
from .blocks import run_in_blocks
from .curvature import Curvature
from .derivative_check import wrong_derivative
from .factorization import TooMuchFill
from .lagrangian import VARIANTS, AugmentedLagrangian, Iterate
from .models import is_small
from .primal_dual import FIRST_RHO, PrimalDual
from .program import Evaluation, Program
from .report import Report

METHODS = ("auto", "primal-dual", *VARIANTS, "filter-admm")
_NEWTON, _TRUST_REGION = "primal-dual", "adaptive-tr"
# On so few variables a step of either method costs the same, and the trust region ends
# in the better local minimum more often, as no barrier pushes it from the start.
_TINY = 30
_FAILURES = Outcome.STALLED, Outcome.DIVERGED, Outcome.RESTORATION_FAILED
_ANSWERS = Outcome.KKT_POINT, Outcome.UNBOUNDED
_PATIENCE = 300  # iterations; nearly all problems need under 100
_SECOND_OPINION = 30  # iterations in which to halve a large problem's least violation
_CHECKED_EVERY = 50  # iterations between checks of the derivatives, at 4 calls each


@dataclass
class Strategy:
    """The settings of a run, and the report that judges it."""

    program: Program
    report: Report
    rho: float | None
    hessian: str
    blocks: Any

    def run(self, method: str) -> None:
        """Iterate until the report has an outcome."""
        program, report = self.program, self.report
        if method == "filter-admm":
            report.method = method
            if report.outcome is None:
                least = min(report.tol, report.constraint_tol)
                settings = self.blocks, self.rho or 1.0, least, report.max_iter
                outcome = run_in_blocks(program, *settings, report.watch)
                report.outcome = report.outcome or outcome
        elif method in VARIANTS:
            self._attempt(method, is_checked=False)
        elif method == _NEWTON or program.is_kept.any():  # which needs the barrier
            self._attempt(_NEWTON)
        elif not self._suits_newton():
            self._attempt(_TRUST_REGION)
        elif program.n <= _TINY:
            self._alternate(_TRUST_REGION, _NEWTON)
        else:
            self._alternate(_NEWTON, _TRUST_REGION)

    def _alternate(self, first: str, second: str) -> None:
        """Try the second method if the first fails or struggles, and then go back."""
        program, report, origin = self.program, self.report, self.program.start.at
        small, paused = is_small(program.start), None
        with suppress(TooMuchFill):
            paused = self._attempt(first, _PATIENCE)
        if not self._deserves_another_try():
            return
        earlier, scaled_at = copy(report), program.start.at
        self._restart(origin)
        if paused:
            was_slow = small or report.n_iter >= _PATIENCE  # rather than unsuited
            self._attempt(second, _PATIENCE if was_slow else math.inf)
            if self._deserves_another_try():
                self._attempt(first, None, None if self._restart(scaled_at) else paused)
        elif earlier.outcome is Outcome.INFEASIBLE and not small:
            rest = self._attempt(second, _SECOND_OPINION)
            violations = (each.last.point.at.violation for each in (report, earlier))
            if rest and next(violations) < next(violations) / 2:
                self._attempt(second, None, rest)
        else:
            self._attempt(second)
        if self._is_worse_than(earlier):
            program.start_at(scaled_at)
            report.go_back(earlier)

    def _is_worse_than(self, earlier: Report) -> bool:
        """Return whether the first method's failure says more than the last one's."""
        report = self.report
        if report.fault or report.is_stopped or report.outcome in _ANSWERS:
            return False
        if report.has_stalled_at_a_solution:
            return False
        was_cut_short = report.outcome is Outcome.ITERATION_LIMIT and earlier.n_iter > 0
        is_rival = earlier.outcome is not None or was_cut_short
        return report.outcome is None or (is_rival and earlier.rank() < report.rank())

    def _restart(self, far: Evaluation) -> bool:
        """Start from the last point if it is nearly a solution, and say if it is."""
        report, at = self.report, self.report.last.point.at
        is_near = max(at.violation, report.optimality) <= report.tol**0.5
        self.program.start_at(at if is_near else far)
        report.outcome = None
        return is_near

    def _suits_newton(self) -> bool:
        """Return whether a factorization could gain anything over CG."""
        start = self.program.start
        if is_small(start):
            return True
        if start.c.size:
            return not isinstance(start.at.jacobian, LinearOperator)
        terms = Curvature(self.program, self.hessian).terms(start.at, np.ones(1))
        return not any(isinstance(term, LinearOperator) for term in terms)

    def _deserves_another_try(self) -> bool:
        report, program = self.report, self.program
        if report.fault or report.is_stopped or report.n_iter >= report.max_iter:
            return False
        if report.outcome is Outcome.INFEASIBLE:  # perhaps only locally
            return not program.has_linear_constraints
        is_unfinished = report.outcome in (None, *_FAILURES)
        return is_unfinished and not report.has_stalled_at_a_solution

    def _attempt(
        self,
        method: str,
        patience: float | None = None,
        paused: Iterator[Iterate] | None = None,
        *,
        is_checked: bool = True,
    ) -> Iterator[Iterate] | None:
        """Run one method to its end, or go on with a `paused` run of it.

        With a `patience`, pause after so many steps or once the method struggles, and
        return the rest of the run.
        """
        report, small = self.report, is_small(self.program.start)
        report.method, last = method, report.n_iter + (patience or math.inf)
        # BLAS's threads only slow the factoring of a small matrix.
        with borrowed_threads() if small and method == _NEWTON else nullcontext():
            run = iter(() if report.outcome else paused or self._iterates(method))
            for iterate in run:
                if report.watch(iterate):
                    break
                if is_checked and report.n_iter % _CHECKED_EVERY == 0:
                    report.blame(wrong_derivative(iterate.point.at, report.tol, False))
                is_slow = iterate.is_struggling or report.n_iter >= last
                if report.fault:
                    return None
                if patience and is_slow:
                    return run
        if is_checked and report.outcome is not Outcome.STOPPED_BY_CALLBACK:
            # A success is checked too, as a wrong gradient vanishes at the wrong point.
            is_spent = report.n_iter >= max(report.max_iter, _CHECKED_EVERY)
            report.blame(wrong_derivative(report.last.point.at, report.tol, is_spent))
        return None

    def _iterates(self, method: str) -> Iterable[Iterate]:
        program, start = self.program, self.program.start
        curvature = Curvature(program, self.hessian)
        tolerances = self.report.tol, self.report.constraint_tol
        if method in VARIANTS:
            settings = VARIANTS[method], curvature, self.rho or 1.0
            return AugmentedLagrangian(program, *settings, *tolerances)
        if isinstance(start.at.jacobian, LinearOperator) and not is_small(start):
            raise ValueError(
                "The primal-dual method needs each constraint's jac as a matrix. With "
                "a LinearOperator, use method='adaptive-tr', without keep_feasible."
            )
        return PrimalDual(program, curvature, self.rho or FIRST_RHO, *tolerances)
