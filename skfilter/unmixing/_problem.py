"""``X = WH`` with nonnegative factors and terms on each, as block-SDMM takes it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._base import in_units
from .._numerics import Entries, RestartedMomentum, RowQuadratics
from ..optimize import Iteration, Outcome, Prox, Result, Term, bsdmm
from ._terms import Feasible, Rescaled

# The absolute tolerance, as a share of `tol` times a typical entry. Without one, the
# relative test of a term whose multiplier is zero would never pass.
_FLOOR = 0.3
# Entries of a factor up to which its updates cost less than a pass over the data.
_SMALL = 20_000


@dataclass(frozen=True)
class ProximalSettings:
    """The engine's settings."""

    rho: float
    tol: float
    max_iter: int
    callback: Any = None

    def solve(self, block: Any, start: Any, terms: Any, objective: Any) -> Result:
        """Run block-SDMM on factors whose entries are about 1."""
        n_inner = [
            1 if not own else 8 if x.size < _SMALL else 2
            for x, own in zip(start, terms, strict=True)
        ]
        return bsdmm(
            block,
            start,
            terms,
            objective=objective,
            rho=self.rho,
            adaptive=True,
            n_inner=n_inner,
            tol=self.tol,
            atol=_FLOOR * self.tol,
            max_iter=self.max_iter,
            callback=self.callback,
        )


def _model(
    rows: RowQuadratics, start: np.ndarray, has_terms: bool
) -> tuple[Prox, float]:
    """Return the exact proximal operator of the loss and nonnegativity, and a step.

    ADMM is fastest with a penalty near the geometric mean of the curvatures.
    """

    def prox(v: np.ndarray, step: float) -> np.ndarray:
        nonlocal start
        start = rows.plus(1 / step, v).nonnegative_minimiser(start)
        return start

    least, most = rows.curvatures[[0, -1]]
    middle = most * max(least / most, 1e-4) ** 0.5
    # The floor keeps the terms in force while the other factor is near zero.
    return prox, 1 / (max(middle, 0.3) if has_terms else 1e-12 * most)


class ProximalRun(NamedTuple):
    """The factors, moved onto their constraints, and the engine's run."""

    W: np.ndarray
    H: np.ndarray
    result: Result


@dataclass(frozen=True)
class ProximalProblem:
    """A problem in the user's units.

    An `anchor` adds half the squared distance of each component from its start, with a
    weight relative to the curvature of the loss there. With `has_offset`, H has one
    more row than W has columns, which is added to every row of the product.
    """

    entries: Entries
    terms: tuple[Sequence[Term], Sequence[Term]]
    anchor: float = 0.0
    has_offset: bool = False

    def solve(
        self, W: np.ndarray, H: np.ndarray, settings: ProximalSettings
    ) -> ProximalRun:
        """Run the engine from these factors."""
        entries, units = self.entries, _units(self.entries, W, H[: W.shape[1]])
        # The offset is scaled like a component whose weights are all `level`.
        level = 0.5 * _typical(W / units[0])
        row_units = np.full((len(H), 1), units[1])
        row_units[W.shape[1] :] = entries.unit * level
        start = [W / units[0], H / row_units]
        terms = [
            _rescaled(*pair, entries) for pair in zip(self.terms, units, strict=True)
        ]

        def in_components(W: np.ndarray) -> RowQuadratics:
            whole = np.c_[W, np.full(len(W), level)] if self.has_offset else W
            return entries.quadratics(whole, side=1)

        centre, in_H = start[1].T, in_components(start[0])
        pull = self.anchor * in_H.grams.mean(axis=0).diagonal()
        # Alternating steps crawl along the valley of factors with the same product.
        momentum = RestartedMomentum(start[1])

        def block(side: int, factors: list[np.ndarray]) -> tuple[Prox, float]:
            nonlocal in_H
            W, H = factors
            if side == 0:
                in_W = entries.quadratics(momentum.ahead_of(H).T)
                in_W = in_W.holding_last(level) if self.has_offset else in_W
                return _model(in_W, W, bool(terms[0]))
            in_H = in_components(W)
            prox, step = _model(in_H.plus(pull, centre), H.T, bool(terms[1]))
            return lambda v, step: prox(v.T, step).T, step

        def objective(factors: list[np.ndarray]) -> float:
            loss = entries.loss_at_zero + in_H.value(factors[1].T)
            return loss + float(np.sum(pull * (factors[1].T - centre) ** 2)) / 2

        def watch(iteration: Iteration) -> Any:
            momentum.see(iteration.lagrangian)
            return settings.callback(iteration)

        result = replace(settings, callback=watch).solve(block, start, terms, objective)
        W = Feasible(self.terms[0], W.shape).nearest(units[0] * result.x[0])
        H = Feasible(self.terms[1], H.shape).nearest(row_units * result.x[1])
        # A component can shrink out of the residuals' sight, and so evade its terms.
        before = self.residual_norm(units[0] * result.x[0], row_units * result.x[1])
        harm = (self.residual_norm(W, H) - before) / (
            entries.error(entries.loss_at_zero) or 1
        )
        # A few times tol is allowed, plus the rounding of `residual_norm`.
        if result.success and harm > 3 * settings.tol + 1e-7:
            result = replace(result, outcome=Outcome.STALLED, eta=harm)
        history = in_units(result.history, entries.error(0.5))
        return ProximalRun(W, H, replace(result, history=history))

    def residual_norm(self, W: np.ndarray, H: np.ndarray) -> float:
        """Return the weighted norm of the residual, to about eight digits of X's."""
        entries = self.entries
        W = np.c_[W, np.ones(len(W))] if self.has_offset else W
        sizes = H.max(axis=1) + ~H.any(axis=1)
        loss = entries.quadratics(H.T / sizes).value(W * (sizes / entries.unit))
        return entries.error(entries.loss_at_zero + loss)


def fold_in(
    entries: Entries,
    rows: RowQuadratics,
    w_unit: float,
    terms: Sequence[Term],
    settings: ProximalSettings,
) -> tuple[np.ndarray, Result | None]:
    """Return the best W, over `w_unit`, for a loss in the entries' units."""
    W = rows.nonnegative_minimiser()
    if not terms:
        return W, None
    size = _typical(W)
    rows = RowQuadratics(rows.grams * size**2, rows.linear * size)
    scaled = _rescaled(terms, w_unit * size, entries)
    result = settings.solve(
        lambda side, x: _model(rows, x[0], True), [W / size], [scaled], None
    )
    return size * Feasible(scaled, W.shape).nearest(result.x[0]), result


def _typical(factor: np.ndarray) -> float:
    largest = float(factor.max()) or 1.0
    return largest * float(np.sqrt(np.mean((factor / largest) ** 2))) or 1.0


def _units(entries: Entries, W: np.ndarray, H: np.ndarray) -> tuple[float, float]:
    """Return units, whose product is the data's, in which the factors are alike."""
    w, h = _typical(W), _typical(H)
    h_unit = h * (entries.unit / w / h) ** 0.5 if W.any() else h
    return entries.unit / h_unit, h_unit


def _rescaled(terms: Sequence[Term], unit: float, entries: Entries) -> list[Term]:
    return [Rescaled(term, unit, entries.error(0.5)) for term in terms]
