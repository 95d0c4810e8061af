"""Convex sets, by their projections. `axis` is the one summed or run along."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import isotonic_regression

from ..._numerics import LinearMap
from .term import Term


@dataclass(frozen=True, eq=False)
class NonNegative(Term):
    """The constraint that every entry is at least zero.

    See Also
    --------
    Box : Set any lower and upper bounds.
    Simplex : Also make each line sum to one.

    Examples
    --------
    >>> import numpy as np
    >>> from skfilter.optimize import NonNegative
    >>> NonNegative().prox(np.array([-1.0, 2.0]), 1.0)
    array([0., 2.])
    """

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        """Set the negative entries to zero.

        Parameters
        ----------
        v : ndarray
            The array to project. It is not modified.
        step : float
            Ignored, as a projection has no step.

        Returns
        -------
        ndarray
            The nearest array that meets the constraint.
        """
        return np.maximum(v, 0)


@dataclass(frozen=True, eq=False)
class Box(Term):
    """The constraint that every entry lies between two bounds.

    Parameters
    ----------
    lower : float or array-like, default=-inf
        The least value allowed. An array is broadcast to the variable's shape, so that
        each entry can have its own bound.
    upper : float or array-like, default=inf
        The greatest value allowed. An array is broadcast to the variable's shape.

    See Also
    --------
    NonNegative : Bound every entry below by zero.
    Fixed : Hold some entries at known values.

    Examples
    --------
    >>> import numpy as np
    >>> from skfilter.optimize import Box
    >>> Box(0, 1).prox(np.array([-1.0, 0.5, 2.0]), 1.0)
    array([0. , 0.5, 1. ])
    """

    lower: Any = -math.inf
    upper: Any = math.inf

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        """Clip each entry to its bounds.

        Parameters
        ----------
        v : ndarray
            The array to project. It is not modified.
        step : float
            Ignored, as a projection has no step.

        Returns
        -------
        ndarray
            The nearest array that meets the constraint.
        """
        return np.asarray(np.clip(v, self.lower, self.upper))

    def operator(self, shape: tuple[int, ...]) -> LinearMap:
        """Check the bounds against a shape, and return the identity.

        Parameters
        ----------
        shape : tuple of int
            The shape of the variable x.

        Returns
        -------
        LinearMap
            The map L in ``g(L x)``.
        """
        lower, upper = (_broadcast(self, b, shape) for b in (self.lower, self.upper))
        if not (lower <= upper).all():
            raise ValueError(f"{self!r} needs numbers with lower <= upper.")
        return super().operator(shape)


@dataclass(frozen=True, eq=False)
class Fixed(Term):
    """The constraint that some entries equal known values.

    Parameters
    ----------
    values : array-like
        The known values, with NaN for each entry that is free. They are broadcast to
        the variable's shape.

    See Also
    --------
    Box : Hold entries between bounds.

    Examples
    --------
    >>> import numpy as np
    >>> from skfilter.optimize import Fixed
    >>> Fixed([0, np.nan]).prox(np.array([3.0, 4.0]), 1.0)
    array([0., 4.])
    """

    values: Any

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        """Replace the fixed entries by their values.

        Parameters
        ----------
        v : ndarray
            The array to project. It is not modified.
        step : float
            Ignored, as a projection has no step.

        Returns
        -------
        ndarray
            The nearest array that meets the constraint.
        """
        values = np.asarray(self.values, float)
        return np.where(np.isnan(values), v, values)

    def operator(self, shape: tuple[int, ...]) -> LinearMap:
        """Check the values against a shape, and return the identity.

        Parameters
        ----------
        shape : tuple of int
            The shape of the variable x.

        Returns
        -------
        LinearMap
            The map L in ``g(L x)``.
        """
        if np.isinf(_broadcast(self, self.values, shape)).any():
            raise ValueError("Fixed has an infinite value. Mark a free entry with NaN.")
        return super().operator(shape)


@dataclass(frozen=True, eq=False)
class SumToOne(Term):
    """The constraint that each line of an array sums to one.

    Parameters
    ----------
    axis : int, default=-1
        The axis that a line runs along. In a matrix, the default treats each row on its
        own, and 0 each column.

    See Also
    --------
    Simplex : Also keep the entries nonnegative.

    Examples
    --------
    >>> import numpy as np
    >>> from skfilter.optimize import SumToOne
    >>> SumToOne().prox(np.array([0.0, 2.0]), 1.0)
    array([-0.5,  1.5])
    """

    axis: int = -1
    _may_flatten = False

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        """Add to each line the constant that makes it sum to one.

        Parameters
        ----------
        v : ndarray
            The array to project. It is not modified.
        step : float
            Ignored, as a projection has no step.

        Returns
        -------
        ndarray
            The nearest array that meets the constraint.
        """
        return np.asarray(v - v.mean(self.axis, keepdims=True) + 1 / v.shape[self.axis])


@dataclass(frozen=True, eq=False)
class Simplex(Term):
    """The constraint that each line of an array is nonnegative and sums to one.

    Use it for proportions, such as the shares of the materials in a mixture.

    Parameters
    ----------
    axis : int, default=-1
        The axis that a line runs along. In a matrix, the default treats each row on its
        own, and 0 each column.

    See Also
    --------
    SumToOne : Allow negative entries.

    Examples
    --------
    >>> import numpy as np
    >>> from skfilter.optimize import Simplex
    >>> Simplex().prox(np.array([1.0, 0.5, -1.0]), 1.0)
    array([0.75, 0.25, 0.  ])
    """

    axis: int = -1
    _may_flatten = False

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        """Shift each line and clip it at zero, so that it sums to one.

        Parameters
        ----------
        v : ndarray
            The array to project. It is not modified.
        step : float
            Ignored, as a projection has no step.

        Returns
        -------
        ndarray
            The nearest array that meets the constraint.
        """
        lines = np.moveaxis(v - v.max(self.axis, keepdims=True), self.axis, -1)
        sums = np.sort(lines)[..., ::-1].cumsum(axis=-1)
        level = ((sums - 1) / np.arange(1, sums.shape[-1] + 1)).max(-1, keepdims=True)
        return np.moveaxis(np.maximum(lines - level, 0), -1, self.axis)


@dataclass(frozen=True, eq=False)
class Ball(Term):
    """The constraint that each line of an array has a limited Euclidean length.

    Parameters
    ----------
    radius : float, default=1.0
        The greatest length allowed, which must be positive.
    axis : int or None, default=-1
        The axis that a line runs along. In a matrix, the default treats each row on its
        own, and 0 each column. None limits the norm of the whole array.

    See Also
    --------
    L2 : Penalise the squared length instead.

    Examples
    --------
    >>> import numpy as np
    >>> from skfilter.optimize import Ball
    >>> Ball().prox(np.array([3.0, 4.0]), 1.0)
    array([0.6, 0.8])
    """

    radius: float = 1.0
    axis: int = -1

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        """Scale each line that is too long down to the radius.

        Parameters
        ----------
        v : ndarray
            The array to project. It is not modified.
        step : float
            Ignored, as a projection has no step.

        Returns
        -------
        ndarray
            The nearest array that meets the constraint.
        """
        lengths = np.linalg.norm(v / self.radius, axis=self.axis, keepdims=True)
        return np.asarray(v / np.maximum(lengths, 1))

    def operator(self, shape: tuple[int, ...]) -> LinearMap:
        """Check the radius and the axis, and return the identity.

        Parameters
        ----------
        shape : tuple of int
            The shape of the variable x.

        Returns
        -------
        LinearMap
            The map L in ``g(L x)``.
        """
        if not self.radius > 0:
            raise ValueError(f"{self!r} needs a positive radius.")
        return super().operator(shape)


@dataclass(frozen=True, eq=False)
class Flat(Term):
    """The constraint that each line of an array is constant.

    Within a :class:`Subset`, it makes one component a flat background.

    Parameters
    ----------
    axis : int, default=-1
        The axis that a line runs along. In a matrix, the default treats each row on its
        own, and 0 each column.

    See Also
    --------
    TotalVariation : Favour lines that are constant in pieces.

    Examples
    --------
    >>> import numpy as np
    >>> from skfilter.optimize import Flat
    >>> Flat().prox(np.array([1.0, 2.0, 6.0]), 1.0)
    array([3., 3., 3.])
    """

    axis: int = -1
    _may_flatten = False

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        """Replace each line by its mean.

        Parameters
        ----------
        v : ndarray
            The array to project. It is not modified.
        step : float
            Ignored, as a projection has no step.

        Returns
        -------
        ndarray
            The nearest array that meets the constraint.
        """
        return np.repeat(
            v.mean(self.axis, keepdims=True), v.shape[self.axis], self.axis
        )


@dataclass(frozen=True, eq=False)
class Monotone(Term):
    """The constraint that each line of an array never falls, or never rises.

    Parameters
    ----------
    increasing : bool, default=True
        If True, a line never falls. If False, it never rises.
    axis : int, default=-1
        The axis that a line runs along. In a matrix, the default treats each row on its
        own, and 0 each column.

    See Also
    --------
    Unimodal : Let each line rise and then fall.

    Examples
    --------
    >>> import numpy as np
    >>> from skfilter.optimize import Monotone
    >>> Monotone().prox(np.array([1.0, 3.0, 2.0]), 1.0)
    array([1. , 2.5, 2.5])
    """

    increasing: bool = True
    axis: int = -1
    _may_flatten = False

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        """Fit each line by isotonic regression.

        Parameters
        ----------
        v : ndarray
            The array to project. It is not modified.
        step : float
            Ignored, as a projection has no step.

        Returns
        -------
        ndarray
            The nearest array that meets the constraint.
        """

        def fit(line: np.ndarray) -> np.ndarray:
            return np.asarray(isotonic_regression(line, increasing=self.increasing).x)

        return np.apply_along_axis(fit, self.axis, v)

    def operator(self, shape: tuple[int, ...]) -> LinearMap:
        """Check the direction and the axis, and return the identity.

        Parameters
        ----------
        shape : tuple of int
            The shape of the variable x.

        Returns
        -------
        LinearMap
            The map L in ``g(L x)``.
        """
        if self.increasing not in (True, False):
            raise ValueError(f"{self!r} needs increasing=True or increasing=False.")
        return super().operator(shape)


def _broadcast(term: Term, values: Any, shape: tuple[int, ...]) -> np.ndarray:
    try:
        return np.broadcast_to(np.asarray(values, float), shape)
    except ValueError as error:
        raise ValueError(
            f"{type(term).__name__} has values of shape {np.shape(values)}, for an "
            f"array of shape {shape}."
        ) from error
