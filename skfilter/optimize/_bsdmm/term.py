"""What a term g(Lx) is, and how terms combine."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, is_dataclass
from typing import Any, ClassVar

import numpy as np

from ..._numerics import Identity, LinearMap, Matrix


class Term(ABC):
    """A convex function, known by its proximal operator.

    To add your own, define `prox`, and for a penalty also `value`. Make it a dataclass,
    and `GridSearchCV` can set its fields.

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
        """Return the minimiser of ``step * g(z) + |z - v|^2 / 2``; leave v alone."""

    def value(self, z: np.ndarray) -> float:
        """Return g(z). A constraint counts as zero."""
        return 0.0

    @property
    def is_hard(self) -> bool:
        """Whether g is a constraint, so that `prox` is a projection."""
        return type(self).value is Term.value

    def operator(self, shape: tuple[int, ...]) -> LinearMap:
        """Return L for an x of this shape."""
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
    """`term` of ``matrix @ x``, along `axis`.

    The matrix is an array, a sparse matrix or a LinearOperator, of any shape and rank.
    """

    matrix: Any
    axis: int = -1

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        return self.term.prox(v, step)

    def value(self, z: np.ndarray) -> float:
        return self.term.value(z)

    def operator(self, shape: tuple[int, ...]) -> LinearMap:
        super().operator(shape)
        found, image = Matrix(self.matrix, self.axis, shape), list(shape)
        image[self.axis] = found.matrix.shape[0]
        self._check_term(tuple(image))
        return found


@dataclass(frozen=True, eq=False)
class Subset(_Wrapper):
    """`term` of only the rows (``axis=0``) or columns (``axis=1``) in `indices`."""

    indices: Any
    axis: int = 0

    def prox(self, v: np.ndarray, step: float) -> np.ndarray:
        z, part = v.copy(), self._part(v.ndim)
        z[part] = self.term.prox(v[part], step)
        return z

    def value(self, z: np.ndarray) -> float:
        return self.term.value(z[self._part(z.ndim)])

    def operator(self, shape: tuple[int, ...]) -> LinearMap:
        found = super().operator(shape)
        try:
            part = np.broadcast_to(0, shape)[self._part(len(shape))]
        except IndexError as error:
            raise ValueError(f"{self!r} does not fit shape {shape}: {error}") from error
        self._check_term(part.shape)
        return found

    def _part(self, ndim: int) -> tuple[Any, ...]:
        return *[slice(None)] * (self.axis % ndim), np.atleast_1d(self.indices)
