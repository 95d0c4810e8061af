"""A user's own problem, given as functions."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds

from ..._numerics import (
    armijo_step,
    difference_jacobian,
    minimize_in_box,
    projected_step,
)
from .._scale import generic_point, weakness
from .problem import SplitProblem

# A trial whose violation grew by more than this has run away; restore from before it.
_RUNAWAY = 1e3
# The steepest slope of |c|, relative to the start's, at which it counts as minimal.
_FLAT = 1e-4


class PrimalDual(NamedTuple):
    """The variables and the multipliers."""

    x: np.ndarray
    y: np.ndarray


class BlockProblem(SplitProblem[PrimalDual]):
    """A problem for the ADMM engines, built from plain functions.

    The problem is ``min f(x)`` subject to ``c(x) = 0`` and ``lower <= x <= upper``,
    with the variables split into blocks. The functions are called only within the
    bounds.

    Each block is minimised by L-BFGS-B, and restoration minimises ``|c(x)|^2`` over all
    of x. Override :meth:`minimize_block` or :meth:`restore` if you have a faster way.
    The points that the methods take and return are named tuples ``(x, y)`` of the
    variables and the multipliers.

    Parameters
    ----------
    objective : callable
        The function f, which takes an array of shape (n,) and returns a float.
    constraints : callable
        The function c, which returns the m values that must be zero. Write an
        inequality as an equality with a bounded slack variable.
    blocks : sequence of index sequences or slices
        The indices of the variables in each block. Every variable belongs to exactly
        one. Group those that are easy to solve for together.
    gradient : callable, optional
        A function of x that returns the gradient of f, of shape (n,). Without it,
        finite differences are used, which is slower.
    jacobian : callable, optional
        A function of x that returns the Jacobian of c, of shape (m, n), as an array, a
        sparse matrix or a LinearOperator. Without it, finite differences are used.
    bounds : (lower, upper) or scipy.optimize.Bounds, optional
        The bounds on x, as scalars or arrays of shape (n,) that are infinite where
        there is no bound. By default there are none.

    Attributes
    ----------
    n_blocks : int
        The number of blocks.
    cost_scale : float
        The factor on the tolerance of the first-order error. :meth:`start` sets it
        below 1 if the objective's gradient is under 0.01, both at the start and at a
        second point.

    See Also
    --------
    filter_admm : Solve the problem.
    SplitProblem : The base class, for variables that are stored in your own way.

    Examples
    --------
    The point of the hyperbola ``x0 x1 = 4`` nearest the origin:

    >>> from skfilter.optimize import BlockProblem, filter_admm
    >>> problem = BlockProblem(
    ...     objective=lambda x: x @ x,
    ...     constraints=lambda x: [x[0] * x[1] - 4],
    ...     blocks=[[0], [1]],
    ...     bounds=(0, 10),
    ... )
    >>> filter_admm(problem, [1.0, 3.0]).x.round(4)
    array([2., 2.])
    """

    def __init__(
        self,
        objective: Callable[[np.ndarray], float],
        constraints: Callable[[np.ndarray], ArrayLike],
        blocks: Sequence[Sequence[int] | slice],
        *,
        gradient: Callable[[np.ndarray], ArrayLike] | None = None,
        jacobian: Callable[[np.ndarray], Any] | None = None,
        bounds: tuple[ArrayLike, ArrayLike] | Bounds = (-np.inf, np.inf),
    ) -> None:
        self._objective, self._constraints = objective, constraints
        self._gradient, self._jacobian = gradient, jacobian
        self._blocks = [b if isinstance(b, slice) else np.ravel(b) for b in blocks]
        self.n_blocks = len(self._blocks)
        pair = (bounds.lb, bounds.ub) if isinstance(bounds, Bounds) else bounds
        if len(pair) != 2:
            raise ValueError("bounds must be a pair (lower, upper), or a Bounds.")
        self._lower, self._upper = (np.asarray(side, dtype=float) for side in pair)
        if not np.all(self._lower <= self._upper):
            raise ValueError(
                "bounds is (lower, upper), with each lower bound at most its upper "
                "bound and infinity for none."
            )

    def start(self, x0: ArrayLike, y0: ArrayLike | None) -> PrimalDual:
        """Check the shapes, and build the first point within the bounds.

        Parameters
        ----------
        x0 : array-like
            The starting variables.
        y0 : array-like or None
            The starting multipliers, or None if the caller gave none.

        Returns
        -------
        PrimalDual
            The first point.
        """
        x = np.array(x0, dtype=float)
        if x.ndim != 1 or not np.isfinite(x).all():
            raise ValueError("x0 must be a 1-D array of finite numbers.")
        if not {self._lower.size, self._upper.size} <= {1, x.size}:
            raise ValueError(f"bounds must be scalars or have {x.size} entries each.")
        self._check_blocks(x.size)
        x = np.clip(x, *self._box(x))
        m = self._c(x).size
        y = np.zeros(m) if y0 is None else np.array(y0, dtype=float)
        if y.shape != (m,):
            raise ValueError(f"y0 must have shape ({m},), one value a constraint.")
        if self._gradient and (shape := np.shape(self._gradient(x))) != x.shape:
            raise ValueError(f"gradient must have shape {x.shape}, got {shape}.")
        if self._jacobian and (shape := self._given_jacobian(x).shape) != (m, x.size):
            raise ValueError(f"jacobian must have shape {(m, x.size)}, got {shape}.")
        if not np.isfinite(self._objective(x)):
            raise ValueError("The objective is not finite at x0.")
        with np.errstate(all="ignore"):  # f may be undefined at the second point
            points = x, np.clip(generic_point(x), *self._box(x))
            slopes = [np.linalg.norm(self._slope(z, slice(None))) for z in points]
        self.cost_scale = weakness(float(np.fmax.reduce(slopes)))
        return PrimalDual(x, y)

    def solution(self, point: PrimalDual) -> tuple[np.ndarray, np.ndarray]:
        """Return the variables and the multipliers.

        Parameters
        ----------
        point : PrimalDual
            The point to report.

        Returns
        -------
        x : ndarray
            The variables, which become the result's `x`.
        y : ndarray
            The multipliers, which become the result's `multipliers`.
        """
        return point.x, point.y

    def objective(self, point: PrimalDual) -> float:
        """Evaluate the objective.

        Parameters
        ----------
        point : PrimalDual
            The variables and the multipliers.

        Returns
        -------
        float
            The objective ``f(x)``.
        """
        return float(self._objective(point.x))

    def lagrangian(self, point: PrimalDual, rho: float) -> float:
        """Evaluate the augmented Lagrangian.

        Parameters
        ----------
        point : PrimalDual
            The variables and the multipliers.
        rho : float
            The penalty.

        Returns
        -------
        float
            The value of ``f(x) - y'c(x) + (rho / 2) |c(x)|^2``.
        """
        c = self._c(point.x)
        return self.objective(point) + float(c @ (rho / 2 * c - point.y))

    def measure(self, point: PrimalDual, rho: float) -> tuple[float, float]:
        """Measure how far a point is from being feasible, and from being stationary.

        Parameters
        ----------
        point : PrimalDual
            The variables and the multipliers.
        rho : float
            The penalty.

        Returns
        -------
        eta : float
            The constraint violation ``|c(x)|``.
        omega : float
            The first-order error: the length of a unit gradient step on the augmented
            Lagrangian, after it is projected onto the bounds.
        """
        slope = self._lagrangian_gradient(point, rho, slice(None))
        step = projected_step(point.x, slope, *self._box(point.x))
        return self._violation(point.x), float(np.linalg.norm(step))

    def descend_block(self, point: PrimalDual, block: int, rho: float) -> PrimalDual:
        """Take a projected gradient step in one block, with a backtracking search.

        Parameters
        ----------
        point : PrimalDual
            The variables and the multipliers.
        block : int
            The number of the block to change, counted from 0.
        rho : float
            The penalty.

        Returns
        -------
        PrimalDual
            A new point, in which only that block has changed.
        """
        return self._improve_block(armijo_step, point, block, rho)

    def minimize_block(self, point: PrimalDual, block: int, rho: float) -> PrimalDual:
        """Minimise the augmented Lagrangian over one block, by L-BFGS-B.

        Parameters
        ----------
        point : PrimalDual
            The variables and the multipliers.
        block : int
            The number of the block to change, counted from 0.
        rho : float
            The penalty.

        Returns
        -------
        PrimalDual
            A new point, in which only that block has changed.
        """
        return self._improve_block(minimize_in_box, point, block, rho)

    def update_multipliers(self, point: PrimalDual, rho: float) -> PrimalDual:
        """Update the multipliers (equation 7 of Baraldi et al.).

        Parameters
        ----------
        point : PrimalDual
            The variables and the multipliers.
        rho : float
            The penalty.

        Returns
        -------
        PrimalDual
            A new point, with ``y - rho c(x)`` in place of y.
        """
        return PrimalDual(point.x, point.y - rho * self._c(point.x))

    def restore(
        self,
        trial: PrimalDual,
        previous: PrimalDual,
        acceptable: Callable[[PrimalDual], bool],
    ) -> PrimalDual | None:
        """Minimise the violation, and stop at the first acceptable point.

        Parameters
        ----------
        trial : PrimalDual
            The refused point, from which to start.
        previous : PrimalDual
            The last accepted point, from which to start if `trial` has run away.
        acceptable : callable
            A function that returns whether the filter accepts a point.

        Returns
        -------
        PrimalDual or None
            An acceptable point, or else a local minimiser of the violation, or None if
            neither was found.
        """
        x, y = trial
        if not self._violation(x) <= _RUNAWAY * (1 + self._violation(previous.x)):
            x = previous.x
        if (unit := self._violation(x)) == 0:
            return PrimalDual(x, y)

        def slope(z: np.ndarray) -> np.ndarray:
            return self._weighted_normals(z, self._c(z) / unit, slice(None)) / unit

        box, first_slope = self._box(x), float(np.linalg.norm(slope(x)))
        # L-BFGS-B's first step is lost in the rounding of a large variable, and that
        # would pass for a minimum. Powers of two keep the bounds exact.
        sizes = np.exp2(np.floor(np.log2(np.maximum(abs(x), 1))))
        x = sizes * minimize_in_box(
            lambda u: (self._violation(sizes * u) / unit) ** 2 / 2,
            lambda u: sizes * slope(sizes * u),
            x / sizes,
            box[0] / sizes,
            box[1] / sizes,
            max_iter=5000,
            stop=lambda u: acceptable(PrimalDual(sizes * u, y)),
        )
        last_slope = np.linalg.norm(projected_step(x, slope(x), *box))
        minimal = last_slope <= _FLAT * max(first_slope, 1 / unit)
        return PrimalDual(x, y) if minimal or acceptable(PrimalDual(x, y)) else None

    def _improve_block(
        self, step: Callable[..., np.ndarray], point: PrimalDual, block: int, rho: float
    ) -> PrimalDual:
        where = self._blocks[block]

        def moved(values: np.ndarray) -> PrimalDual:
            x = point.x.copy()
            x[where] = values
            return PrimalDual(x, point.y)

        return moved(
            step(
                lambda values: self.lagrangian(moved(values), rho),
                lambda values: self._lagrangian_gradient(moved(values), rho, where),
                point.x[where],
                *(side[where] for side in self._box(point.x)),
            )
        )

    def _lagrangian_gradient(
        self, point: PrimalDual, rho: float, where: Any
    ) -> np.ndarray:
        x, y = point
        normals = self._weighted_normals(x, rho * self._c(x) - y, where)
        return self._slope(x, where) + normals

    def _slope(self, x: np.ndarray, where: Any) -> Any:
        if self._gradient is None:
            return difference_jacobian(self._objective, x, where, *self._box(x))[0]
        return np.asarray(self._gradient(x), dtype=float)[where]

    def _weighted_normals(
        self, x: np.ndarray, weights: np.ndarray, where: Any
    ) -> np.ndarray:
        """Return the entries `where` of ``J(x)' weights``."""
        if self._jacobian is None:
            return weights @ difference_jacobian(self._c, x, where, *self._box(x))
        return np.ravel(self._given_jacobian(x).T @ weights)[where]

    def _given_jacobian(self, x: np.ndarray) -> Any:
        assert self._jacobian is not None
        jacobian = self._jacobian(x)
        is_plain = isinstance(jacobian, np.ndarray | list | tuple)
        return np.atleast_2d(np.asarray(jacobian, float)) if is_plain else jacobian

    def _c(self, x: np.ndarray) -> np.ndarray:
        return np.ravel(np.asarray(self._constraints(x), dtype=float))

    def _violation(self, x: np.ndarray) -> float:
        return float(np.linalg.norm(self._c(x)))

    def _box(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lower = np.broadcast_to(self._lower, x.shape)
        return lower, np.broadcast_to(self._upper, x.shape)

    def _check_blocks(self, n: int) -> None:
        uses = np.zeros(n, dtype=int)
        for number, block in enumerate(self._blocks):
            try:
                np.add.at(uses, np.arange(n)[block], 1)
                is_empty = uses[block].size == 0
            except IndexError:
                is_empty = True
            if is_empty:
                raise ValueError(f"Block {number} must hold integer indices below {n}.")
        if (wrong := np.flatnonzero(uses != 1)).size:
            raise ValueError(
                "Each variable must be in exactly one block, but "
                f"x[{wrong[0]}] is in {uses[wrong[0]]}."
            )
