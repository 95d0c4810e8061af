"""Leading eigenvectors, and nonnegative factors near them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, sparse

from .._numerics import frobenius_norm, nesterov_share

_BLOCKS = 7  # each is a pass over the data, and a start need not be exact
_ROTATIONS = 200  # many, as each costs only a product with B and a tiny SVD
_MOST_FORMED = 3000  # features; X'X then takes 72 MB


class Scatter:
    """``X'X``, of the centred rows if asked, over ``unit ** 2``: its trace is 1."""

    def __init__(self, X: Any, centre: bool) -> None:
        n, self.size = X.shape
        is_sparse = sparse.issparse(X)
        X, self.mean = X.astype(float), np.zeros(self.size)
        if centre and is_sparse:
            self.mean = X.sum(axis=0) / n
        elif centre:
            self.mean = X[0] + (X - X[0]).mean(axis=0)
            X -= self.mean
        values = X.data if is_sparse else X
        self.unit = frobenius_norm(values) or 1.0
        values /= self.unit
        # Sparse rows are centred in each product instead.
        self._shift = is_sparse * n**0.5 * self.mean / self.unit
        self.trace = max(float(values.any()) - self._shift @ self._shift, 0.0)
        self._rows, self._formed = X, None
        if self.size <= _MOST_FORMED and self.size**2 <= 2 * values.size:
            formed = X.T @ X
            self._rows, self._formed = None, formed.toarray() if is_sparse else formed

    def times(self, V: np.ndarray) -> np.ndarray:
        """Return the product with V."""
        X = self._rows
        product = self._formed @ V if X is None else X.T @ (X @ V)
        return product - np.outer(self._shift, self._shift @ V)


def leading_pairs(
    times: Callable[[np.ndarray], np.ndarray], n: int, count: int, random: Any
) -> tuple[np.ndarray, np.ndarray]:
    """Return about the greatest eigenvalues, descending, and their vectors.

    A block Krylov space takes few passes over the matrix, where ARPACK takes many.
    """
    width = count + 3  # spare vectors speed up the last wanted ones
    if n <= _BLOCKS * width:
        basis, images = np.eye(n), times(np.eye(n))
    else:
        basis = np.empty((n, 0))
        images = np.empty((n, 0))
        block = random.randn(n, width)
        for _ in range(_BLOCKS):
            for _ in range(2):
                block = np.linalg.qr(block - basis @ (basis.T @ block))[0]
            basis, block = np.hstack([basis, block]), times(block)
            images = np.hstack([images, block])
            # Noise keeps the block independent once an invariant space is reached.
            block = block + 1e-10 * (abs(block).max() or 1) * random.randn(n, width)
    values, vectors = np.linalg.eigh(basis.T @ images)
    return values[: -count - 1 : -1], basis @ vectors[:, : -count - 1 : -1]


def nonnegative_rotation(B: np.ndarray, rank: int, random: Any) -> np.ndarray:
    """Return a nonnegative Y with ``YY'`` near ``BB'``, and no empty column."""
    B = np.pad(B, [(0, 0), (0, rank - B.shape[1])])
    # The most independent rows each stand for one component.
    pivots = linalg.qr(B.T, mode="r", pivoting=True)[1][:rank]
    product = np.pad(B[pivots].T, [(0, 0), (0, rank - len(pivots))])
    last = product
    for age in range(_ROTATIONS):  # alternating projections, with momentum
        left, _, right = np.linalg.svd(product + nesterov_share(age) * (product - last))
        Y = np.maximum(B @ (left @ right), 0)
        last, product = product, B.T @ Y
    is_empty = ~Y.any(axis=0)
    return Y + 1e-3 * Y.mean() * random.rand(*Y.shape) * is_empty
