"""The symmetric matrices that serve as costs."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse as sp

from .aliases import MatrixLike


class SparsePlusLowRank:
    """A symmetric matrix that is stored as a sparse part plus a part of low rank.

    The matrix is ``sparse + basis @ diag(weights) @ basis.T``. It can be multiplied by
    an array with ``@`` without being formed, so use it as the cost of a semidefinite
    engine where the dense matrix would not fit in memory.

    Parameters
    ----------
    sparse : array-like or sparse array of shape (n, n), optional
        The sparse part, which must be symmetric. It is zero by default.
    basis : array-like of shape (n, k), optional
        The vectors of the low-rank part, one in each column. By default there are none.
        Give `sparse`, `basis` or both.
    weights : array-like of shape (k,), optional
        The weight of each column of `basis`, of either sign. The default is ones.

    Attributes
    ----------
    shape : tuple of int
        The shape (n, n) of the whole matrix.

    See Also
    --------
    low_rank_admm : Solve a semidefinite relaxation with such a cost.

    Examples
    --------
    >>> import numpy as np
    >>> from skfilter.optimize import SparsePlusLowRank
    >>> SparsePlusLowRank(-np.eye(2), np.ones((2, 1)), [3.0]).toarray()
    array([[2., 3.],
           [3., 2.]])
    """

    def __init__(
        self,
        sparse: MatrixLike | None = None,
        basis: ArrayLike | None = None,
        weights: ArrayLike | None = None,
    ) -> None:
        if sparse is None and basis is None:
            raise ValueError("Give the sparse part, the basis, or both.")
        if sparse is None:
            sparse = 2 * np.asarray(basis).shape[:1]
        self.sparse = sp.csr_array(sparse, dtype=float)
        n = self.sparse.shape[0]
        self.basis = np.ascontiguousarray(
            np.empty((n, 0)) if basis is None else basis, float
        )
        ones = np.ones(self.basis.shape[1:])
        self.weights = ones if weights is None else np.asarray(weights, float)
        shapes = self.sparse.shape, self.basis.shape, self.weights.shape
        if shapes != ((n, n), (n, self.weights.size), (self.weights.size,)):
            raise ValueError(
                f"The parts must have shapes (n, n), (n, k) and (k,), got {shapes}."
            )

    @property
    def shape(self) -> tuple[int, int]:
        """The matrix's shape."""
        return len(self.basis), len(self.basis)

    def __matmul__(self, X: np.ndarray) -> np.ndarray:
        product = np.asarray(self.sparse @ X)
        if self.weights.size:
            product += self.low_rank_product(X)
        return product

    def __truediv__(self, unit: float) -> "SparsePlusLowRank":
        divided = self.sparse.copy()
        divided.data /= unit  # SciPy would multiply by a rounded reciprocal
        return SparsePlusLowRank(divided, self.basis, self.weights / unit)

    def low_rank_product(self, X: np.ndarray) -> np.ndarray:
        """Multiply an array by the low-rank part alone.

        Parameters
        ----------
        X : ndarray of shape (n,) or (n, m)
            The vector or matrix to multiply.

        Returns
        -------
        ndarray of shape (n,) or (n, m)
            The product ``basis @ diag(weights) @ basis.T @ X``.
        """
        return np.asarray(self.basis @ (self.weights * (X.T @ self.basis)).T)

    def toarray(self) -> np.ndarray:
        """Form the whole matrix.

        Returns
        -------
        ndarray of shape (n, n)
            The sum of the two parts, as a dense array.
        """
        dense = np.asarray(self.sparse.toarray())
        if self.weights.size:
            dense += (self.basis * self.weights) @ self.basis.T
        return dense


class Hollow(SparsePlusLowRank):
    """A cost less its sparse part's diagonal, which is a constant on unit rows."""

    def __init__(self, cost: SparsePlusLowRank) -> None:
        diagonal, hollow = cost.sparse.diagonal(), cost.sparse
        if diagonal.any():
            hollow = hollow - sp.diags_array(diagonal)
        super().__init__(hollow, cost.basis, cost.weights)
        self.constant = float(diagonal.sum())

    @cached_property
    def row_sizes(self) -> np.ndarray:
        """A bound on each row's sum of magnitudes."""
        sizes = abs(self.basis)
        return abs(self.sparse).sum(axis=1) + sizes @ (abs(self.weights) * sizes.sum(0))


def checked_cost(cost: Any) -> SparsePlusLowRank:
    """Return any matrix as an operator that kernels can trust."""
    if not isinstance(cost, SparsePlusLowRank):
        cost = SparsePlusLowRank(cost)
    cost.sparse.check_format(full_check=True)
    if not cost.shape[0]:
        raise ValueError("The cost has no rows.")
    matrix = cost.sparse
    if not all(np.isfinite(p).all() for p in (matrix.data, cost.basis, cost.weights)):
        raise ValueError("The cost must be finite, but holds NaN or infinity.")
    # A symmetric matrix and its transpose act alike on a generic vector.
    probe = np.random.default_rng(0).uniform(-1, 1, cost.shape[0])
    gaps = abs(matrix @ probe - matrix.T @ probe)
    if not (gaps <= 1e-9 * (abs(matrix) @ abs(probe))).all():
        raise ValueError("The cost must be symmetric. Pass (C + C.T) / 2.")
    return cost


def checked_factor(x0: Any, n: int, name: str = "x0") -> np.ndarray:
    """Return a finite matrix with n rows; a vector becomes a column."""
    factor = np.asarray(x0)
    if factor.ndim not in (1, 2) or len(factor) != n or not factor.size:
        raise ValueError(f"{name} must have shape ({n}, rank), got {factor.shape}.")
    if factor.dtype != np.float32:
        factor = factor.astype(float, copy=False)
    if not np.isfinite(factor).all():
        raise ValueError(f"{name} must be finite, but holds NaN or infinity.")
    return factor.reshape(n, -1)
