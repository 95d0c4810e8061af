"""Convex penalties, each times its `strength`."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from ..._numerics import Differences, LinearMap
from .term import Term


@dataclass(frozen=True, eq=False)
class _Penalty(Term):
    strength: float = 1.0

    def operator(self, shape: tuple[int, ...]) -> LinearMap:
        """Check the strength and any axis, and return the identity.

        Parameters
        ----------
        shape : tuple of int
            The shape of the variable x.

        Returns
        -------
        LinearMap
            The map L in ``g(L x)``.
        """
        if not (isinstance(self.strength, Real) and 0 <= self.strength < math.inf):
            raise ValueError(f"{self!r} needs a finite strength of at least 0.")
        return super().operator(shape)


@dataclass(frozen=True, eq=False)
class L1(_Penalty):
    """A penalty on the sum of the entries' magnitudes, which makes some of them zero.

    Parameters
    ----------
    strength : float, default=1.0
        The nonnegative weight of the penalty. A larger one makes more entries zero.

    See Also
    --------
    Group : Make whole rows or columns zero.
    L2 : Shrink the entries without making them zero.

    Examples
    --------
    >>> import numpy as np
    >>> from skfilter.optimize import L1
    >>> L1(1.0).prox(np.array([-3.0, 0.5, 2.0]), 1.0)
    array([-2.,  0.,  1.])
    """

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        """Move each entry toward zero by ``step * strength``, stopping at zero.

        Parameters
        ----------
        v : ndarray
            The array to start from. It is not modified.
        step : float
            The weight of the term g against the distance from `v`.

        Returns
        -------
        ndarray
            The z that minimises ``step * g(z) + |z - v|^2 / 2``.
        """
        kept = np.clip(v, -step * self.strength, step * self.strength)
        return np.asarray(np.subtract(v, kept, out=kept))

    def value(self, z: np.ndarray) -> float:
        """Return the strength times the sum of the magnitudes.

        Parameters
        ----------
        z : ndarray
            The array that the term acts on, which is ``L x``.

        Returns
        -------
        float
            The term's share of the objective.
        """
        return self.strength * float(abs(z).sum())


@dataclass(frozen=True, eq=False)
class L2(_Penalty):
    """A penalty on half the sum of the squared entries, as in ridge regression.

    Parameters
    ----------
    strength : float, default=1.0
        The nonnegative weight of the penalty. A larger one shrinks the entries more.

    See Also
    --------
    Group : With ``axis=None``, penalise the norm itself and not its square.
    L1 : Make some entries zero.

    Examples
    --------
    >>> import numpy as np
    >>> from skfilter.optimize import L2
    >>> L2(1.0).prox(np.array([2.0, 4.0]), 1.0)
    array([1., 2.])
    """

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        """Divide each entry by ``1 + step * strength``.

        Parameters
        ----------
        v : ndarray
            The array to start from. It is not modified.
        step : float
            The weight of the term g against the distance from `v`.

        Returns
        -------
        ndarray
            The z that minimises ``step * g(z) + |z - v|^2 / 2``.
        """
        return v / (1 + step * self.strength)

    def value(self, z: np.ndarray) -> float:
        """Return the strength times half the sum of the squares.

        Parameters
        ----------
        z : ndarray
            The array that the term acts on, which is ``L x``.

        Returns
        -------
        float
            The term's share of the objective.
        """
        return self.strength * float(np.vdot(z, z)) / 2


@dataclass(frozen=True, eq=False)
class Group(_Penalty):
    """A penalty on the Euclidean lengths of an array's lines, as in the group lasso.

    It makes whole lines zero.

    Parameters
    ----------
    strength : float, default=1.0
        The nonnegative weight of the penalty. A larger one makes more lines zero.
    axis : int or None, default=-1
        The axis that a line runs along. In a matrix, the default makes each row a
        group, and 0 each column. None makes the whole array one group.

    See Also
    --------
    L1 : Make single entries zero.

    Examples
    --------
    >>> import numpy as np
    >>> from skfilter.optimize import Group
    >>> Group(1.0).prox(np.array([[3.0, 4.0], [0.3, 0.4]]), 1.0)
    array([[2.4, 3.2],
           [0. , 0. ]])
    """

    axis: int | None = -1

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        """Shorten each line by ``step * strength``, stopping at zero.

        Parameters
        ----------
        v : ndarray
            The array to start from. It is not modified.
        step : float
            The weight of the term g against the distance from `v`.

        Returns
        -------
        ndarray
            The z that minimises ``step * g(z) + |z - v|^2 / 2``.
        """
        lengths = np.linalg.norm(v, axis=self.axis, keepdims=True)
        kept = np.maximum(lengths - step * self.strength, 0)
        return np.asarray(v * (kept / np.where(kept > 0, lengths, 1)))

    def value(self, z: np.ndarray) -> float:
        """Return the strength times the sum of the lines' lengths.

        Parameters
        ----------
        z : ndarray
            The array that the term acts on, which is ``L x``.

        Returns
        -------
        float
            The term's share of the objective.
        """
        return self.strength * float(np.sum(np.linalg.norm(z, axis=self.axis)))


@dataclass(frozen=True, eq=False)
class TotalVariation(L1):
    """A penalty on the magnitudes of the differences between neighbouring entries.

    It makes plateaus with sharp edges. The term is :class:`L1` of the differences, so
    :meth:`prox` and :meth:`value` take the differences, and not the variable itself.

    Parameters
    ----------
    strength : float, default=1.0
        The nonnegative weight of the penalty. A larger one leaves fewer jumps.
    axis : int, default=-1
        The axis along which differences are taken. In a matrix, the default runs along
        each row, and 0 down each column.
    grid : tuple of int, optional
        If `axis` lists an image's pixels row by row, give the image's (height, width).
        The differences are then taken both across and down.

    See Also
    --------
    Smooth : Penalise the squared differences, which rounds edges off.

    Examples
    --------
    Denoise a signal with one jump:

    >>> import numpy as np
    >>> from skfilter.optimize import TotalVariation, sdmm
    >>> y = np.array([0.1, -0.1, 3.2, 2.8])
    >>> prox = lambda v, step: (v + step * y) / (1 + step)  # of |x - y|^2 / 2
    >>> sdmm(prox, y, TotalVariation(0.5)).x.round(3)
    array([0.25, 0.25, 2.75, 2.75])
    """

    axis: int = -1
    grid: tuple[int, ...] | None = None
    _may_flatten = False

    def operator(self, shape: tuple[int, ...]) -> LinearMap:
        """Check the settings, and return the map that takes the differences.

        Parameters
        ----------
        shape : tuple of int
            The shape of the variable x.

        Returns
        -------
        LinearMap
            The map L in ``g(L x)``.
        """
        super().operator(shape)
        return Differences(self.axis, self.grid, 1, shape)


@dataclass(frozen=True, eq=False)
class Smooth(_Penalty):
    """A penalty on half the sum of the squared differences between neighbours.

    It makes smooth curves. Its proximal operator is solved exactly, so a strong penalty
    does not force the engine to take short steps.

    Parameters
    ----------
    strength : float, default=1.0
        The nonnegative weight of the penalty. A larger one smooths more. Useful values
        span many powers of ten, so search on a logarithmic scale.
    axis : int, default=-1
        The axis along which differences are taken. In a matrix, the default runs along
        each row, and 0 down each column.
    grid : tuple of int, optional
        If `axis` lists an image's pixels row by row, give the image's (height, width).
        The differences are then taken both across and down.
    order : {1, 2, 3}, default=1
        The order of the differences. 1 penalises slopes, 2 penalises curvature and so
        leaves straight lines alone, and 3 leaves parabolas alone too.

    See Also
    --------
    TotalVariation : Penalise the differences' magnitudes, which keeps edges sharp.

    Examples
    --------
    >>> import numpy as np
    >>> from skfilter.optimize import Smooth
    >>> Smooth(1.0).prox(np.array([0.0, 4.0, 0.0]), 1.0).round(3)
    array([1., 2., 1.])
    """

    axis: int = -1
    grid: tuple[int, ...] | None = None
    order: int = 1
    _may_flatten = False

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        """Smooth the array, by solving a linear system.

        Parameters
        ----------
        v : ndarray
            The array to start from. It is not modified.
        step : float
            The weight of the term g against the distance from `v`.

        Returns
        -------
        ndarray
            The z that minimises ``step * g(z) + |z - v|^2 / 2``.
        """
        differences = Differences(self.axis, self.grid, self.order, v.shape)
        return differences.smoothed(v, step * self.strength)

    def value(self, z: np.ndarray) -> float:
        """Return the strength times half the sum of the squared differences.

        Parameters
        ----------
        z : ndarray
            The array that the term acts on, which is ``L x``.

        Returns
        -------
        float
            The term's share of the objective.
        """
        differences = Differences(self.axis, self.grid, self.order, z.shape)
        return L2(self.strength).value(differences.forward(z))

    def operator(self, shape: tuple[int, ...]) -> LinearMap:
        """Check the settings against a shape, and return the identity.

        Parameters
        ----------
        shape : tuple of int
            The shape of the variable x.

        Returns
        -------
        LinearMap
            The map L in ``g(L x)``.
        """
        identity = super().operator(shape)
        if self.order not in (1, 2, 3):
            raise ValueError(f"{self!r} needs an order of 1, 2 or 3.")
        Differences(self.axis, self.grid, self.order, shape)  # checks the grid
        return identity
