"""What the ADMM engines need to know of a problem."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar

Point = TypeVar("Point")

# Ratio of omega to eta beyond which the penalty is taken to be holding the blocks back.
_IMBALANCE = 10.0


class SplitProblem(ABC, Generic[Point]):
    """The base class of the problems that the ADMM engines solve.

    The problem is ``min f(x)`` subject to ``c(x) = 0`` and bounds, with x split into
    blocks. With multipliers y and a penalty rho, its augmented Lagrangian is
    ``L(x, y) = f(x) - y'c(x) + (rho / 2) |c(x)|^2``.

    Subclass this to exploit a problem's structure, and define the abstract methods. A
    *point* holds x and y in any form that you like. The engines only hand points back
    to the problem, and no method may modify one.

    Attributes
    ----------
    n_blocks : int
        The number of blocks, which a subclass must set.
    cost_scale : float, default=1.0
        The factor on the tolerance of the first-order error. Lower it where the
        objective is so small that every feasible point would pass.

    See Also
    --------
    BlockProblem : The subclass that is built from plain functions.
    filter_admm : Solve the problem.

    Examples
    --------
    It is easiest to inherit from :class:`BlockProblem`, and to replace only some
    methods. This gives a closed-form step for ``min |x|^2`` with ``x0 + x1 = 2``:

    >>> from skfilter.optimize import BlockProblem, filter_admm
    >>> class Line(BlockProblem):
    ...     def minimize_block(self, point, block, rho):
    ...         x = point.x.copy()
    ...         x[block] = (point.y[0] + rho * (2 - x[1 - block])) / (2 + rho)
    ...         return point._replace(x=x)
    >>> problem = Line(lambda x: x @ x, lambda x: [x.sum() - 2], [[0], [1]])
    >>> filter_admm(problem, [0.0, 0.0]).x.round(4)
    array([1., 1.])
    """

    n_blocks: int
    cost_scale = 1.0

    @abstractmethod
    def start(self, x0: Any, y0: Any) -> Point:
        """Build the first point from the caller's start.

        Parameters
        ----------
        x0 : array-like
            The starting variables.
        y0 : array-like or None
            The starting multipliers, or None if the caller gave none.

        Returns
        -------
        Point
            The first point.
        """

    @abstractmethod
    def solution(self, point: Point) -> tuple[Any, Any]:
        """Return the variables and multipliers as the caller should see them.

        Parameters
        ----------
        point : Point
            The point to report.

        Returns
        -------
        x : object
            The variables, which become the result's `x`.
        y : object
            The multipliers, which become the result's `multipliers`.
        """

    @abstractmethod
    def objective(self, point: Point) -> float:
        """Return the objective to report.

        Parameters
        ----------
        point : Point
            The variables and the multipliers.

        Returns
        -------
        float
            The objective ``f(x)``.
        """

    @abstractmethod
    def lagrangian(self, point: Point, rho: float) -> float:
        """Evaluate the augmented Lagrangian.

        Parameters
        ----------
        point : Point
            The variables and the multipliers.
        rho : float
            The penalty.

        Returns
        -------
        float
            The value of ``f(x) - y'c(x) + (rho / 2) |c(x)|^2``.
        """

    @abstractmethod
    def measure(self, point: Point, rho: float) -> tuple[float, float]:
        """Measure how far a point is from being feasible, and from being stationary.

        Parameters
        ----------
        point : Point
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

    @abstractmethod
    def descend_block(self, point: Point, block: int, rho: float) -> Point:
        """Take a projected gradient step on the augmented Lagrangian in one block.

        The step must give a sufficient decrease, by Armijo's rule.

        Parameters
        ----------
        point : Point
            The variables and the multipliers.
        block : int
            The number of the block to change, counted from 0.
        rho : float
            The penalty.

        Returns
        -------
        Point
            A new point, in which only that block has changed.
        """

    @abstractmethod
    def minimize_block(self, point: Point, block: int, rho: float) -> Point:
        """Minimise the augmented Lagrangian over one block, within its bounds.

        Parameters
        ----------
        point : Point
            The variables and the multipliers.
        block : int
            The number of the block to change, counted from 0.
        rho : float
            The penalty.

        Returns
        -------
        Point
            A new point, in which only that block has changed.
        """

    @abstractmethod
    def update_multipliers(self, point: Point, rho: float) -> Point:
        """Move the multipliers against the constraints' violation.

        Parameters
        ----------
        point : Point
            The variables and the multipliers.
        rho : float
            The penalty.

        Returns
        -------
        Point
            A new point, with ``y - rho c(x)`` in place of y.
        """

    @abstractmethod
    def restore(
        self, trial: Point, previous: Point, acceptable: Callable[[Point], bool]
    ) -> Point | None:
        """Lower the constraint violation, after the filter has refused a step.

        Parameters
        ----------
        trial : Point
            The refused point, from which to start.
        previous : Point
            The last accepted point, from which to start if `trial` has run away.
        acceptable : callable
            A function that returns whether the filter accepts a point.

        Returns
        -------
        Point or None
            An acceptable point, or else a local minimiser of the violation, or None if
            neither was found.
        """

    def measure_start(self, point: Point, rho: float) -> tuple[float, float]:
        """Return the errors of the start, which seed the filter and `rtol`.

        Only their rough sizes matter, so override this if an estimate is cheaper than
        :meth:`measure`.

        Parameters
        ----------
        point : Point
            The first point.
        rho : float
            The penalty.

        Returns
        -------
        eta : float
            The constraint violation.
        omega : float
            The first-order error.
        """
        return self.measure(point, rho)

    def accelerate(self, point: Point) -> Point | None:
        """Propose a start for a bolder step, such as an extrapolated point.

        The engine makes one pass over the blocks from there. If the result is refused,
        it takes the plain step from `point`, so a bad guess costs only time.

        Parameters
        ----------
        point : Point
            The current point.

        Returns
        -------
        Point or None
            The proposal, or None for the plain step, which is the default.
        """
        return None

    def improves(self, trial: Point, previous: Point, eta: float) -> bool:
        """Return whether a trial gives a feasible point of clearly lower objective.

        Such a trial is kept even if the filter refuses it. Only a problem with a cheap
        map onto its constraints can tell.

        Parameters
        ----------
        trial : Point
            The point to judge.
        previous : Point
            The last accepted point.
        eta : float
            The trial's constraint violation.

        Returns
        -------
        bool
            Whether to keep the trial. The default is False, so the filter decides.
        """
        return False

    def ruins(self, trial: Point, previous: Point) -> bool:
        """Return whether a trial must be refused, whatever the filter says.

        The filter never sees the objective, so a wild step that lands near a useless
        stationary point looks good to it. A refused plain step leads to restoration.

        Parameters
        ----------
        trial : Point
            The point to judge.
        previous : Point
            The last accepted point.

        Returns
        -------
        bool
            Whether to refuse the trial. The default is False.
        """
        return False

    def suggest_rho(self, rho: float, eta: float, omega: float) -> float:
        """Propose the penalty to use after an iteration that needed only one pass.

        The default halves rho if omega exceeds ``10 * max(1, rho) * eta``, which is a
        sign that the penalty holds the blocks back.

        Parameters
        ----------
        rho : float
            The current penalty.
        eta : float
            The constraint violation.
        omega : float
            The first-order error.

        Returns
        -------
        float
            The next penalty. :func:`filter_admm` may decline a lower one.
        """
        return rho / 2 if omega > _IMBALANCE * max(1.0, rho) * eta else rho

    def is_settled(self, objectives: Sequence[float], tol: float) -> bool:
        """Return whether a run whose errors meet the tolerance may stop.

        Parameters
        ----------
        objectives : sequence of float
            The objective after each iteration so far.
        tol : float
            The run's tolerance.

        Returns
        -------
        bool
            True by default. Return False to go on while the objective still falls.
        """
        return True

    def error_scale(self, point: Point) -> float:
        """Return the unit in which the tolerance is read.

        Parameters
        ----------
        point : Point
            The current point.

        Returns
        -------
        float
            The factor on `tol` for both errors, which is 1 by default.
        """
        return 1.0
