"""ADMM on the semidefinite relaxation with a unit diagonal, in factored form."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._numerics import (
    Hollow,
    MatrixLike,
    SparsePlusLowRank,
    borrowed_threads,
    checked_cost,
    checked_factor,
    lanes,
    nesterov_share,
    onto_spheres,
    require_memory,
    ritz_range,
    spread,
)
from .._loop import Callback, check_settings, judged, run
from .._result import Iteration, Result
from . import kernels

_FLOAT32_TOL = 1e-5  # a hundred times float32's rounding, which omega cannot get under
# How far rho stays above the estimated limit of stability: steps shorten as it grows.
_MARGIN = 1.15
_MARGIN_GROWTH = 1.1  # small, as the margin never narrows again
_LANCZOS_STEPS = 12  # a rough estimate will do, as the margin covers the rest
# Floors, on rows of size 1, that keep omega and rho defined where the gradient is zero.
_LEAST_GRADIENT, _LEAST_STIFFNESS = 1e-2, 1e-3
_RHO_RANGE = 1e-8, 1e8  # beyond it float32 steps overflow or vanish


@borrowed_threads()
def low_rank_admm(
    cost: MatrixLike | SparsePlusLowRank,
    x0: ArrayLike,
    *,
    linear: ArrayLike | None = None,
    nonnegative: bool = False,
    rho: float | None = None,
    tol: float = 1e-4,
    max_iter: int = 3000,
    callback: Callback | None = None,
) -> Result:
    """Minimise ``<C, YY'> + 2 <H, Y>`` over the matrices Y whose rows have length 1.

    Here ``<A, B>`` is the sum of ``A * B``, and Y' is the transpose of Y. With no H and
    enough columns, this is the semidefinite relaxation of minimising ``x'Cx`` over
    signs: ``min <C, Z>`` subject to ``diag(Z) = 1`` and Z positive semidefinite.

    ADMM runs on ``<C, XY'>`` with ``X = Y``, a splitting that follows Sun [1]_. Both
    steps are in closed form, and cost one product with C each. Every Y is feasible.
    After a step that raises the objective, X is reset to Y and rho is raised.

    Parameters
    ----------
    cost : SparsePlusLowRank, sparse array or array-like of shape (n, n)
        The symmetric cost matrix C.
    x0 : array-like of shape (n, rank)
        The start, usually drawn from a normal distribution. The iterates' rank never
        exceeds its rank, unless H raises it. About ``sqrt(2 n)`` columns are enough for
        the relaxation, and fewer are faster.
    linear : array-like of shape (n, rank), optional
        The matrix H of the linear term, which pulls each row of Y away from the same
        row of H. By default there is none.
    nonnegative : bool, default=False
        Whether Y must also be nonnegative. Use it to relax a choice among more than two
        labels.
    rho : float, optional
        The first penalty, in units of each row's sum of magnitudes. Later steps, and by
        default the first, take one just above the least stable value, so it seldom
        needs setting.
    tol : float, default=1e-4
        The run succeeds when the projected gradient at Y, relative to the whole
        gradient (omega), is at most this. The distance from X to Y (eta) is only
        recorded. From 1e-5 up the work is done in float32, which is faster.
    max_iter : int, default=3000
        The greatest number of iterations. A run that reaches it returns its last point,
        with the outcome ``ITERATION_LIMIT``.
    callback : callable, optional
        A function that is called with each :class:`Iteration`, to watch the run. If it
        returns True, the run stops. The next step overwrites the iteration's `x`, so
        copy it to keep it.

    Returns
    -------
    Result
        `x` is Y, of shape (n, rank). `multipliers` are those of the unit diagonal.

    See Also
    --------
    round_hyperplanes : Turn the factor into signs.
    dual_bound : Turn the factor into a bound on the best signs.
    skfilter.SDPMaxCut : Do all three steps for a graph.

    References
    ----------
    .. [1] C. Sun, "A Customized ADMM Approach for Large-Scale Nonconvex Semidefinite
       Programming", 2023.

    Examples
    --------
    Three unit vectors that repel each other settle 120 degrees apart:

    >>> import numpy as np
    >>> from skfilter.optimize import low_rank_admm
    >>> start = np.random.default_rng(0).standard_normal((3, 2))
    >>> Y = low_rank_admm(np.ones((3, 3)), start).x
    >>> round(float(Y[0] @ Y[1]), 2)
    -0.5
    """
    check_settings(rho, tol, max_iter=max_iter)
    cost = checked_cost(cost)
    x0 = checked_factor(x0, cost.shape[0])
    if linear is not None:
        linear = checked_factor(linear, len(x0), "linear")
        if linear.shape != x0.shape:
            raise ValueError(f"linear must have shape {x0.shape}, got {linear.shape}.")
    dtype = np.float32 if tol >= _FLOAT32_TOL else np.float64
    split = _Factors(
        Hollow(cost), linear, onto_spheres(x0, nonnegative), nonnegative, dtype
    )
    steps = _steps(split, rho, cost.sparse.diagonal())
    result = run(judged(steps, tol, is_feasible=True), max_iter, callback)
    return replace(result, x=np.ascontiguousarray(result.x))


def _steps(
    split: "_Factors", first_rho: float | None, diagonal: Any
) -> Iterator[Iteration]:
    """Yield the iterations; doc/sdp_engines.md derives the shift and rho."""
    margin, age, objective = _MARGIN, 0, split.objective()
    for number in itertools.count(1):
        momentum = nesterov_share(age)
        shift = momentum - 0.5 + math.hypot(0.5, momentum)
        rho = margin * split.stiffness() / (shift + 0.5 + math.sqrt(1.25 + 2 * shift))
        if is_given := number == 1 and first_rho is not None:
            rho = float(np.clip(first_rho or rho, *_RHO_RANGE))
        eta, omega, penalty = split.iterate(rho, shift)
        before, objective = objective, split.objective()
        restores = not objective <= before + split.rounding
        age += 1
        if restores or is_given:  # a rho that was given may have thrown X far off
            margin, age = margin * (1 if is_given else _MARGIN_GROWTH), 0
            split.restore()
        yield Iteration(
            number,
            split.Y[:, : split.rank],
            diagonal - split.sizes * split.normals,
            objective=objective,
            lagrangian=objective + penalty,
            eta=eta,
            omega=omega,
            rho=rho,
            restoration=restores,
            accepted_by="restoration" if restores else "objective",
        )


class _Factors:
    """X, Y and the multiplier, with each row of the cost divided by its size.

    `normals` are the gradient's inward components, and `slack` the rest of it. Adding
    ``Diag(normals - shift * rho)`` to the scaled cost changes no solution, and makes
    the scaled multiplier of ``X = Y`` equal to ``shift * Y - slack / rho``.
    """

    def __init__(
        self,
        cost: Hollow,
        linear: np.ndarray | None,
        start: np.ndarray,
        nonnegative: bool,
        dtype: Any,
    ) -> None:
        n, self.rank = start.shape
        width = 64 // np.dtype(dtype).itemsize  # rows fill whole cache lines
        width *= math.ceil(self.rank / width)
        require_memory(
            6 * n * width * np.dtype(dtype).itemsize,
            f"A factor of {n} rows and rank {self.rank}",
            "Lower the rank.",
        )
        self.constant, self.nonnegative = cost.constant, nonnegative
        self.sizes = cost.row_sizes + (0 if linear is None else abs(linear).sum(axis=1))
        self.rounding = float(np.finfo(dtype).eps * self.sizes.sum())
        self.shares = self.sizes / (self.sizes.sum() or 1)
        sizes = np.where(self.sizes > 0, self.sizes, np.inf)
        matrix = cost.sparse
        data = (matrix.data / np.repeat(sizes, np.diff(matrix.indptr))).astype(dtype)
        self.scaled = matrix.indptr, matrix.indices, data
        units = abs(cost.basis).max(axis=0)
        units[units == 0] = 1
        self.right = (cost.basis / units).T.astype(dtype)
        self.left = (cost.basis * (cost.weights * units) / sizes[:, None]).astype(dtype)
        self.linear = np.zeros((0 if linear is None else n, width), dtype)
        if linear is not None:
            self.linear[:, : self.rank] = linear / sizes[:, None]
        roots = sizes**-0.5
        self.top = ritz_range(
            lambda v: roots * (cost @ (roots * v)),
            n,
            _LANCZOS_STEPS,
            np.random.default_rng(0),
        )[1]
        self.X, self.Y, self.slack = (
            lanes.aligned_empty(n, width, dtype) for _ in range(3)
        )
        self.Y[:] = self.slack[:] = 0
        self.Y[:, : self.rank] = start
        self.normals = np.zeros(n, dtype)
        self._step_x(1.0, 0.0)
        self.restore()

    def iterate(self, rho: float, shift: float) -> tuple[float, float, float]:
        """Step Y, X and the multiplier. Return eta, omega and the penalty term."""
        settings = rho, shift, self.rank, self.nonnegative
        self._on_rows(kernels.step_y, self.X, *settings)
        violation, error = self._step_x(rho, shift)
        gradient = float(self.shares @ self.normals**2) + error
        omega = math.sqrt(error / max(gradient, _LEAST_GRADIENT**2))
        return math.sqrt(violation), omega, rho / 2 * violation * self.sizes.sum()

    def restore(self) -> None:
        """Meet ``X = Y``, which also ends the momentum."""
        self.X[:] = self.Y

    def objective(self) -> float:
        """Return the objective at Y."""
        values = -self.normals.astype(float)
        if len(self.linear):
            values += np.einsum("ij,ij->i", self.linear, self.Y)
        return self.constant + float(self.sizes @ values)

    def stiffness(self) -> float:
        """Bound the greatest eigenvalue of the scaled ``C + Diag(normals)``."""
        return max(self.top + max(float(self.normals.max()), 0.0), _LEAST_STIFFNESS)

    def _step_x(self, rho: float, shift: float) -> tuple[float, float]:
        settings = self.shares, rho, shift, self.nonnegative
        parts = self._on_rows(kernels.step_x, self.Y, *settings)
        return sum(part[0] for part in parts), sum(part[1] for part in parts)

    def _on_rows(self, step: Any, factor: np.ndarray, *settings: Any) -> list[Any]:
        field = self.linear
        if len(self.right):
            field = self.left @ (self.right @ factor)
            if len(self.linear):
                field += self.linear
        state = self.scaled, field, self.X, self.Y, self.slack, self.normals
        indptr, n = self.scaled[0], len(factor)
        return spread(
            lambda start, stop: step(*state, *settings, start, stop),
            n,
            4.0 * (int(indptr[-1]) + 8 * n) * factor.shape[1],
            offsets=indptr,
        )
