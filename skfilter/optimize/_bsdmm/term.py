"""What a term g(Lx) is, and how terms combine."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, is_dataclass
from typing import Any, ClassVar

import numpy as np

from ..._numerics import Identity, LinearMap, Matrix


class Term(ABC):
    """The base class of constraints and penalties.

    A term is ``g(L x)``: a convex function g, known by its proximal operator, of a
    linear map L of the variable. L is the identity in most terms.

    To add your own, define :meth:`prox`, and for a penalty also :meth:`value`. If you
    make it a dataclass, ``GridSearchCV`` can search over its fields.

    Attributes
    ----------
    is_hard : bool
        Whether the term is a constraint, so that :meth:`prox` is a projection. A term
        that does not define :meth:`value` counts as one.

    See Also
    --------
    sdmm : Minimise a convex function plus terms.
    skfilter.ConstrainedNMF : Factorize a matrix, with terms on the factors.

    Examples
    --------
    >>> import numpy as np
    >>> from skfilter.optimize import Term
    >>> class FirstIsZero(Term):
    ...     def prox(self, v, step):
    ...         return v * (np.arange(v.shape[-1]) > 0)
    >>> FirstIsZero().is_hard
    True
    """

    _may_flatten: ClassVar[bool] = True  # whether axis=None means the whole array

    @abstractmethod
    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        """Apply the proximal operator, which for a constraint is the projection.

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

    def value(self, z: np.ndarray) -> float:
        """Return ``g(z)``, where a constraint counts as zero.

        Parameters
        ----------
        z : ndarray
            The array that the term acts on, which is ``L x``.

        Returns
        -------
        float
            The term's share of the objective.
        """
        return 0.0

    @property
    def is_hard(self) -> bool:
        """Whether g is a constraint, so that `prox` is a projection."""
        return type(self).value is Term.value

    def operator(self, shape: tuple[int, ...]) -> LinearMap:
        """Check the term against a shape, and return its map, the identity.

        Parameters
        ----------
        shape : tuple of int
            The shape of the variable x.

        Returns
        -------
        LinearMap
            The map L in ``g(L x)``.
        """
        axis = getattr(self, "axis", 0)
        if axis is None and self._may_flatten:
            return Identity()
        if axis not in range(-len(shape), len(shape)) and hasattr(self, "axis"):
            raise ValueError(f"{self!r} has an axis that shape {shape} lacks.")
        return Identity()

    def __eq__(self, other: object) -> bool:
        if not (is_dataclass(self) and type(other) is type(self)):
            return self is other
        pairs = ((getattr(self, f.name), getattr(other, f.name)) for f in fields(self))
        return all(a is b or np.array_equal(a, b) for a, b in pairs)


@dataclass(frozen=True, eq=False)
class _Wrapper(Term):
    term: Term
    _may_flatten = False

    @property
    def is_hard(self) -> bool:
        return self.term.is_hard

    def _check_term(self, shape: tuple[int, ...]) -> None:
        """Check the inner term on the shape that it is given."""
        if not isinstance(self.term.operator(shape), Identity):
            raise ValueError(f"{self.term!r} has a map of its own, and takes no other.")


@dataclass(frozen=True, eq=False)
class Composed(_Wrapper):
    """A constraint or penalty on a matrix times the variable.

    Parameters
    ----------
    term : Term
        The term to apply to ``matrix @ x``. It must have no linear map of its own, so
        it cannot be a :class:`TotalVariation` or another `Composed`.
    matrix : array-like, sparse matrix or LinearOperator of shape (m, n)
        The matrix, of any rank but zero. One step length serves all of its rows, so
        give them similar lengths.
    axis : int, default=-1
        The axis of x, of length n, that the matrix acts along. If x is a matrix, the
        default multiplies each of its rows, and 0 each column.

    See Also
    --------
    Subset : Apply a term to some rows or columns only.

    Examples
    --------
    The point nearest to (3, 1) whose entries sum to at most 2:

    >>> import numpy as np
    >>> from skfilter.optimize import Box, Composed, sdmm
    >>> y = np.array([3.0, 1.0])
    >>> prox = lambda v, step: (v + step * y) / (1 + step)  # of |x - y|^2 / 2
    >>> abs(sdmm(prox, y, Composed(Box(upper=2), [[1, 1]])).x).round(3)
    array([2., 0.])
    """

    matrix: Any
    axis: int = -1

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        """Apply the inner term's proximal operator to a product ``matrix @ x``.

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
        return self.term.prox(v, step)

    def value(self, z: np.ndarray) -> float:
        """Return the inner term's value at a product ``matrix @ x``.

        Parameters
        ----------
        z : ndarray
            The array that the term acts on, which is ``L x``.

        Returns
        -------
        float
            The term's share of the objective.
        """
        return self.term.value(z)

    def operator(self, shape: tuple[int, ...]) -> LinearMap:
        """Check the matrix and the inner term, and return the matrix as a map.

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
        found, image = Matrix(self.matrix, self.axis, shape), list(shape)
        image[self.axis] = found.matrix.shape[0]
        self._check_term(tuple(image))
        return found


@dataclass(frozen=True, eq=False)
class Subset(_Wrapper):
    """A constraint or penalty on only some rows or columns.

    Parameters
    ----------
    term : Term
        The term to apply to them. It must have no linear map of its own, so it cannot
        be a :class:`TotalVariation` or a :class:`Composed`.
    indices : int or array-like of int or bool
        The rows or columns that the term applies to, as indices or a mask.
    axis : int, default=0
        The axis that `indices` selects from: 0 for rows, and 1 for columns.

    See Also
    --------
    Composed : Apply a term to a matrix times the variable.
    Fixed : Hold some entries at known values.

    Examples
    --------
    Make the first row constant, as a flat background would be:

    >>> import numpy as np
    >>> from skfilter.optimize import Flat, Subset
    >>> Subset(Flat(), [0]).prox(np.array([[1.0, 3.0], [1.0, 3.0]]), 1.0)
    array([[2., 2.],
           [1., 3.]])
    """

    indices: Any
    axis: int = 0

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        """Apply the inner term's proximal operator to the subset, and keep the rest.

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
        z, part = v.copy(), self._part(v.ndim)
        z[part] = self.term.prox(v[part], step)
        return z

    def value(self, z: np.ndarray) -> float:
        """Return the inner term's value on the subset.

        Parameters
        ----------
        z : ndarray
            The array that the term acts on, which is ``L x``.

        Returns
        -------
        float
            The term's share of the objective.
        """
        return self.term.value(z[self._part(z.ndim)])

    def operator(self, shape: tuple[int, ...]) -> LinearMap:
        """Check the indices and the inner term, and return the identity.

        Parameters
        ----------
        shape : tuple of int
            The shape of the variable x.

        Returns
        -------
        LinearMap
            The map L in ``g(L x)``.
        """
        found = super().operator(shape)
        try:
            part = np.broadcast_to(0, shape)[self._part(len(shape))]
        except IndexError as error:
            raise ValueError(f"{self!r} does not fit shape {shape}: {error}") from error
        self._check_term(part.shape)
        return found

    def _part(self, ndim: int) -> tuple[Any, ...]:
        return *[slice(None)] * (self.axis % ndim), np.atleast_1d(self.indices)
