"""Block-SDMM: Algorithm 3 of Moolekamp and Melchior.

Their Algorithms 1 and 2 are cases of it. Line and equation numbers are theirs, and so
is the name mu for a block's step.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._loop import Callback, check_settings, judged, run
from .._result import Iteration, Result
from .._scale import generic_point, relative_gap, weakness
from .term import Term

Prox = Callable[[np.ndarray, float], np.ndarray]
BlockModel = Callable[[int, list[np.ndarray]], tuple[Prox, float]]

# A step is changed when one residual lags this far behind the other, and only so often.
_IMBALANCE, _MOST_CHANGES = 5.0, 100
_STRETCHES = 1e-6, 1e6  # of a step; further out, rounding would hide f or the terms
_PATIENCE = 30  # iterations; fewer would take a gap's usual ripples for a cycle
_TOL, _ATOL = 1e-6, 1e-9  # the defaults, which `sdmm` may have to tighten


def bsdmm(
    block: BlockModel,
    x0: Sequence[Any],
    terms: Sequence[Sequence[Term]],
    *,
    objective: Callable[[list[np.ndarray]], float] | None = None,
    rho: float = 1.0,
    beta: float | None = None,
    adaptive: bool = False,
    n_inner: int | Sequence[int] = 1,
    tol: float = _TOL,
    atol: float = _ATOL,
    max_iter: int = 10000,
    callback: Callback | None = None,
) -> Result:
    """Minimise a function of several blocks, each with constraints and penalties.

    The objective is ``f(x_1, ..., x_N)`` plus any number of terms ``g(L x_j)`` on each
    block, where L is a linear map and g need not be smooth. f must be convex in each
    block, but need not be in all at once. The method is the block-simultaneous
    direction method of multipliers, Algorithm 3 of Moolekamp and Melchior [1]_.

    Parameters
    ----------
    block : callable
        ``block(j, xs)`` describes f in block j, with the other blocks held at `xs`. It
        returns a pair ``(prox, step)``. ``prox(v, step)`` is f's proximal operator: the
        x that minimises ``step * f(x) + |x - v|^2 / 2``. `step` should be near one over
        f's curvature. For a smooth f, `prox` may instead be the gradient step
        ``v - step * gradient``, with the gradient taken at ``xs[j]`` and not at v, and
        a step of one over the gradient's Lipschitz constant.
    x0 : sequence of array-like
        The starting value of each block, of any shape.
    terms : sequence of sequences of Term
        A list of constraints and penalties for each block. It may be empty.
    objective : callable, optional
        ``objective(xs)`` returns f. It is only recorded, and without it the reported
        objective counts the penalties alone.
    rho : float, default=1.0
        Divides the step of each block that has terms, and so multiplies the weights
        that tie the block to them. A larger one meets the terms sooner, but lowers f
        more slowly.
    beta : float, optional
        A safety factor of at least 1: each term's weight is
        ``1 / (beta * step * |L|^2)``. The number of terms on the block is safe with a
        true proximal operator, and is the default if `adaptive`. Otherwise the default
        is twice that, which a gradient step needs.
    adaptive : bool, default=False
        Whether to halve or double each step until the primal and dual residuals fall
        together. Use it only with a true proximal operator, as a gradient step cannot
        be lengthened.
    n_inner : int or sequence of int, default=1
        The number of updates of a block for each call of `block`, either for all blocks
        or for each. Raise it if that call is costly. More than one needs a true
        proximal operator.
    tol : float, default=1e-6
        The relative tolerance. The run succeeds when each term's two residuals, and
        each block's move, fall under `tol` times their own scale, plus `atol`.
    atol : float, default=1e-9
        The absolute tolerance for each entry, in the unit of x. It ends a run whose
        solution or multipliers are zero.
    max_iter : int, default=10000
        The greatest number of iterations. A run that reaches it returns its last point,
        with the outcome ``ITERATION_LIMIT``.
    callback : callable, optional
        A function that is called with each :class:`Iteration`, to watch the run. If it
        returns True, the run stops.

    Returns
    -------
    Result
        `x` is the list of blocks. They meet exactly what `prox` enforces, and the terms
        to within `eta`. `multipliers` has a list for each block. The history also has
        ``move_j`` for block j, and ``primal_j_i`` and ``dual_j_i`` for its term i.
        These are relative, so the run ends when all are under `tol`.

    See Also
    --------
    sdmm : The simpler case of one block.
    Term : The base class of the constraints and penalties.

    References
    ----------
    .. [1] F. Moolekamp and P. Melchior, "Block-Simultaneous Direction Method of
       Multipliers: A proximal primal-dual splitting algorithm for nonconvex problems
       with multiple constraints", 2018. arXiv:1708.09066,
       doi:10.1007/s11081-018-9380-y.

    Examples
    --------
    Nonnegative least squares, by gradient steps:

    >>> import numpy as np
    >>> from skfilter.optimize import NonNegative, bsdmm
    >>> A, b = np.array([[2.0, 0], [1, 1]]), np.array([2.0, 0])
    >>> def block(j, xs):
    ...     gradient = A.T @ (A @ xs[j] - b)
    ...     return lambda v, step: v - step * gradient, np.linalg.norm(A, 2) ** -2
    >>> abs(bsdmm(block, [[0, 0]], [[NonNegative()]]).x[0]).round(4)
    array([0.8, 0. ])
    """
    counts = np.ravel(n_inner).tolist() * (len(x0) if np.ndim(n_inner) == 0 else 1)
    check_settings(rho, tol, max_iter=max_iter, n_inner=min(counts, default=0))
    if not len(x0) == len(terms) == len(counts):
        raise ValueError(
            f"terms and n_inner need an entry for each of {len(x0)} blocks."
        )
    if not (atol >= 0 and (beta is None or beta >= 1)):
        raise ValueError(f"Need atol >= 0 and beta >= 1, got {atol} and {beta}.")
    tol = max(tol, 1e-150)
    caution = 1 if adaptive else 2
    blocks = [
        _Block(x, own, rho, beta or caution * len(own), count, atol / tol)
        for x, own, count in zip(x0, terms, counts, strict=True)
    ]
    log: dict[str, list[float]] = defaultdict(list)
    steps = _steps(block, blocks, objective, adaptive, tol, log)
    result = run(judged(steps, tol), max_iter, callback)
    details = {name: np.array(column[: result.n_iter]) for name, column in log.items()}
    return replace(result, history=result.history | details)


def sdmm(
    prox: Prox,
    x0: ArrayLike,
    terms: Term | Sequence[Term],
    *,
    step: float = 1.0,
    objective: Callable[[np.ndarray], float] | None = None,
    adaptive: bool = True,
    **settings: Any,
) -> Result:
    """Minimise a convex function under any number of constraints and penalties.

    The objective is ``f(x)`` plus terms ``g(L x)``, where L is a linear map and neither
    f nor g need be smooth. The method is the simultaneous direction method of
    multipliers, Algorithm 2 of Moolekamp and Melchior [1]_. With one term it is
    linearised ADMM.

    Parameters
    ----------
    prox : callable
        The proximal operator of f: ``prox(v, step)`` returns the x that minimises
        ``step * f(x) + |x - v|^2 / 2``. A gradient step will not do.
    x0 : array-like
        The starting point, of any shape.
    terms : Term or sequence of Term
        The constraints and penalties on x.
    step : float, default=1.0
        The first step that `prox` is given. About one over f's curvature is best. One
        so short that f barely moves x is lengthened, or if it may not adapt, the
        tolerances are tightened in proportion.
    objective : callable, optional
        ``objective(x)`` returns f. It is only recorded, and without it the reported
        objective counts the penalties alone.
    adaptive : bool, default=True
        Whether to halve or double the step until the primal and dual residuals fall
        together. Turn it off to run the published method with a fixed step.
    **settings : dict
        Further arguments of :func:`bsdmm`: the tolerances `tol` (1e-6) and `atol`
        (1e-9), the limit `max_iter` (10000), a `callback`, and `rho`, `beta` and
        `n_inner`. The callback sees x as a list of one block.

    Returns
    -------
    Result
        `x` is an array. It meets exactly what `prox` enforces, and the terms to within
        `eta`. `multipliers` has an array for each term.

    See Also
    --------
    bsdmm : The same method for several blocks, or with gradient steps.
    Term : The base class of the constraints and penalties.

    References
    ----------
    .. [1] F. Moolekamp and P. Melchior, "Block-Simultaneous Direction Method of
       Multipliers: A proximal primal-dual splitting algorithm for nonconvex problems
       with multiple constraints", 2018. arXiv:1708.09066,
       doi:10.1007/s11081-018-9380-y.

    Examples
    --------
    Denoise a signal with one jump, and keep it under 2:

    >>> import numpy as np
    >>> from skfilter.optimize import Box, TotalVariation, sdmm
    >>> y = np.array([0.1, -0.1, 3.2, 2.8])
    >>> prox = lambda v, step: (v + step * y) / (1 + step)  # of |x - y|^2 / 2
    >>> sdmm(prox, y, [TotalVariation(0.5), Box(upper=2)]).x.round(3)
    array([0.25, 0.25, 2.  , 2.  ])
    """
    terms = [terms] if isinstance(terms, Term) else terms
    settings = {"beta": len(terms) or 1, "adaptive": adaptive} | settings
    if objective is not None:
        settings["objective"] = lambda xs: objective(xs[0])
    # A step too short for f moves x so little that any point would pass the test.
    point = generic_point(_checked_start(x0))
    if 0 < step < math.inf and np.shape(moved := prox(point, step)) == point.shape:
        share = weakness(relative_gap(point, moved))
        if adaptive:
            step /= share
        else:
            for name, default in (("tol", _TOL), ("atol", _ATOL)):
                settings[name] = share * settings.get(name, default)
    result = bsdmm(lambda j, xs: (prox, step), [x0], [terms], **settings)
    return replace(result, x=result.x[0], multipliers=result.multipliers[0])


def _steps(
    model: BlockModel,
    blocks: list["_Block"],
    objective: Callable[[list[np.ndarray]], float] | None,
    adaptive: bool,
    tol: float,
    log: dict[str, list[float]],
) -> Iterator[Iteration]:
    for number in itertools.count(1):
        etas, omegas = [0.0], []
        for j, block in enumerate(blocks):
            move, residuals = block.update(*model(j, [b.x for b in blocks]))
            log[f"move_{j}"].append(move)
            omegas.append(move)
            for i, (primal, dual) in enumerate(residuals):
                log[f"primal_{j}_{i}"].append(primal)
                log[f"dual_{j}_{i}"].append(dual)
                etas.append(primal)
                omegas.append(dual)
            if adaptive and residuals:
                primal, dual = np.max(residuals, axis=0)
                block.balance(primal, dual, tol if len(blocks) > 1 else math.inf)
        xs, splits = [b.x for b in blocks], [s for b in blocks for s in b.splits]
        value = sum((s.term.value(s.image) for s in splits), 0.0)
        value += objective(xs) if objective else 0.0
        yield Iteration(
            number,
            xs,
            [[split.weight * split.u for split in b.splits] for b in blocks],
            objective=value,
            lagrangian=value + sum(split.coupling for split in splits),
            eta=float(np.max(etas)),
            omega=float(np.max(omegas)),
            rho=max((split.weight for split in splits), default=0.0),
        )


class _Block:
    """One argument of f, and its terms."""

    def __init__(
        self,
        x: Any,
        terms: Sequence[Term],
        rho: float,
        beta: float,
        n_inner: int,
        floor: float,
    ) -> None:
        self.x = _checked_start(x)
        self.splits = [_TermSplit(term, self.x) for term in terms]
        self.beta, self.n_inner = beta, n_inner
        self.floor = floor * self.x.size**0.5 + 1e-300
        self.stretch = float(np.clip(1 / rho, *_STRETCHES)) if terms else 1.0
        self.longest, self.least_primal, self.pace = _STRETCHES[1], math.inf, 0.0
        self.n_changes = self.n_stalled = 0

    def update(self, prox: Prox, mu: float) -> tuple[float, list[tuple[float, float]]]:
        """Update x and its terms (lines 8 to 13); return the move and the residuals."""
        if not 0 < mu < math.inf:
            raise ValueError(f"A block's step must be positive and finite, got {mu}.")
        before, mu = self.x, mu * self.stretch
        for split in self.splits:
            split.reweigh(1 / (self.beta * mu * split.L.squared_norm))
        for _ in range(self.n_inner):
            v = last = self.x
            for split in self.splits:
                v = v - mu * split.weight * split.L.adjoint(split.gap + split.u)
            self.x = np.asarray(prox(v, mu))
            if self.x.shape != before.shape:
                raise ValueError(f"prox must return shape {before.shape}, as it got.")
            for split in self.splits:
                split.follow(self.x)
        # A shortened step must not pass for convergence.
        shortening, size = min(self.stretch, 1.0), _norm(self.x) + self.floor
        self.pace = _norm(self.x - last) / size / shortening
        move = max(_norm(self.x - before) / size, self.pace)
        return move, [s.residuals(mu / shortening, self.floor) for s in self.splits]

    def balance(self, primal: float, dual: float, tol: float) -> None:
        """Shorten the step if the primal residual lags, and lengthen it if the dual."""
        least, most = sorted([primal, max(dual, self.pace)])
        if self.n_changes < _MOST_CHANGES and most > _IMBALANCE * least:
            self.stretch *= 0.5 if most == primal else 2.0
            self.n_changes += 1
        # A nonconvex f makes too weak a penalty cycle, which shows as a stalled gap.
        self.n_stalled += 1
        if primal <= max(self.least_primal, tol):
            self.least_primal, self.n_stalled = 0.9 * primal, 0
        elif self.n_stalled >= _PATIENCE:
            self.longest, self.n_stalled = self.stretch / 2, 0
            self.least_primal = primal
        self.stretch = max(min(self.stretch, self.longest), _STRETCHES[0])


class _TermSplit:
    """A term's ``z = Lx``, with the scaled multiplier u and ``gap = Lx - z``."""

    def __init__(self, term: Term, x: np.ndarray) -> None:
        if not isinstance(term, Term):
            raise ValueError(f"Expected a Term, such as L1(0.1), got {term!r}.")
        self.term, self.L = term, term.operator(x.shape)
        self.image = self.z = self.last_z = self.L.forward(x)
        self.u, self.gap = np.zeros((2, *self.z.shape))
        self.weight, self.coupling = 1.0, 0.0

    def reweigh(self, weight: float) -> None:
        """Change the penalty's weight, but not the multiplier."""
        if weight != self.weight:
            self.u, self.weight = self.u * (self.weight / weight), weight

    def follow(self, x: np.ndarray) -> None:
        """Update z and the multiplier after x has moved (lines 12 and 13)."""
        self.image, self.last_z = self.L.forward(x), self.z
        self.z = self.term.prox(self.image + self.u, 1 / self.weight)
        self.gap = self.image - self.z
        self.u += self.gap

    def residuals(self, mu: float, floor: float) -> tuple[float, float]:
        """Return the relative primal and dual residuals (equation 10).

        The dual one is read in the unit of x, so that one `floor` serves both.
        """
        primal, length = _norm(self.gap), mu * self.weight
        self.coupling = self.weight * (np.vdot(self.u, self.gap) + primal**2 / 2)
        dual = length * _norm(self.L.adjoint(self.z - self.last_z))
        size = max(_norm(self.image), _norm(self.z))
        return (
            primal / (size + floor * self.L.squared_norm**0.5),
            dual / (length * _norm(self.L.adjoint(self.u)) + floor),
        )


def _checked_start(x0: ArrayLike) -> np.ndarray:
    x = np.array(x0, float, ndmin=1)
    if not (x.size and np.isfinite(x).all()):
        raise ValueError("x0 must be finite, and not empty.")
    return x


def _norm(array: np.ndarray) -> float:
    return float(np.linalg.norm(array.ravel("K")))
