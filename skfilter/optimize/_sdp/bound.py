"""A lower bound on ``x'Cx`` over signs, from any factor."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..._numerics import (
    Deadline,
    GeneratorLike,
    Hollow,
    MatrixLike,
    SparsePlusLowRank,
    borrowed_threads,
    checked_cost,
    checked_factor,
    generator,
    onto_spheres,
    ritz_range,
)
from .definite import is_positive_definite

_FAILURE_PROBABILITY = 1e-12  # cheap, as the steps needed grow with its logarithm
_ESTIMATE_STEPS = 250  # a poor estimate costs only another factorization
_CERTIFICATE_STEPS = 700  # `_shift_by_lanczos` then gives away about 0.1%
_SELDOM_FACTORED = 100_000  # rows; the certificate then serves as the estimate too


class DualBound(NamedTuple):
    """A lower bound on a semidefinite relaxation, and how it was shown.

    Attributes
    ----------
    value : float
        The bound. No vector of signs x has a lower ``x'Cx``.
    method : {"cholesky", "lanczos", "entries"}
        With "cholesky", a factorization proves the bound. With "lanczos", none was
        affordable, and the bound rests on a random estimate of an eigenvalue that fails
        with probability below 1e-12. With "entries", it is proved by summing the
        magnitudes of C's entries, because that was tighter or time ran out.

    See Also
    --------
    dual_bound : Compute the bound.

    Examples
    --------
    >>> from skfilter.optimize import dual_bound
    >>> dual_bound([[0, 1], [1, 0]], [1, -1])
    DualBound(value=-2.0, method='entries')
    """

    value: float
    method: str


@borrowed_threads()
def dual_bound(
    cost: MatrixLike | SparsePlusLowRank,
    factor: ArrayLike,
    *,
    random_state: GeneratorLike = None,
    time_limit: float | None = None,
) -> DualBound:
    """Bound ``x'Cx`` from below for all signs x, given a factor of the relaxation.

    The bound also holds for ``<C, Z>``, the sum of ``C * Z``, for every positive
    semidefinite Z with a unit diagonal. Any y for which ``C - Diag(y)`` is positive
    semidefinite gives the bound ``sum(y)``. This takes y from the optimality conditions
    at `factor`, and lowers it until that holds.

    Parameters
    ----------
    cost : SparsePlusLowRank, sparse array or array-like of shape (n, n)
        The symmetric cost matrix C.
    factor : array-like of shape (n, rank)
        A factor Y of ``Z = YY'``, such as :func:`low_rank_admm` returns. Any factor
        gives a valid bound, and one nearer the optimum gives a tighter bound.
    random_state : int, RandomState or Generator, optional
        Seeds the estimate of the least eigenvalue. Pass an int for the same bound each
        time.
    time_limit : float, optional
        The seconds that it may take. A method that would take longer is passed over for
        a looser one. By default there is no limit.

    Returns
    -------
    DualBound
        The bound's `value`, and the `method` by which it was shown.

    See Also
    --------
    low_rank_admm : Find the factor.
    branch_and_cut : Tighten the bound until it proves some signs optimal.

    Examples
    --------
    >>> import numpy as np
    >>> from skfilter.optimize import dual_bound
    >>> turns = 2 * np.pi * np.arange(3) / 3
    >>> factor = np.c_[np.cos(turns), np.sin(turns)]
    >>> round(dual_bound(1 - np.eye(3), factor).value, 6)
    -3.0
    """
    deadline = Deadline(time_limit)
    hollow, rng = Hollow(checked_cost(cost)), generator(random_state)
    sizes = hollow.row_sizes
    Y = onto_spheres(checked_factor(factor, len(sizes)).astype(float))
    by_entries = DualBound(hollow.constant - float(sizes.sum()), "entries")
    if not sizes.any() or deadline.passed:
        return by_entries
    # Each row gives way in proportion to its size, so isolated nodes cost nothing.
    divisors = np.where(sizes > 0, sizes, np.inf)
    gradient = (hollow @ Y) / divisors[:, None]
    normals = -np.einsum("ij,ij->i", gradient, Y)
    gradient += normals[:, None] * Y
    residual = math.sqrt(np.average(np.square(gradient).sum(axis=1), weights=sizes))
    roots = sparse.diags_array(divisors**-0.5)
    slack = SparsePlusLowRank(
        roots @ hollow.sparse @ roots + sparse.diags_array(normals + (sizes == 0)),
        roots @ hollow.basis,
        hollow.weights,
    )
    del gradient, Y
    shift, method = _shift_to_definite(slack, residual, rng, deadline)
    value = hollow.constant - float(sizes @ (normals + shift))
    return max(by_entries, DualBound(value, method))


def _shift_to_definite(
    slack: SparsePlusLowRank,
    residual: float,
    rng: np.random.Generator,
    deadline: Deadline,
) -> tuple[float, str]:
    """Return t for which ``slack + t I`` is positive semidefinite; its norm is <= 2."""
    n = slack.shape[0]
    # A Ritz value lies on the unsafe side, so it only says where to look.
    is_huge = n > _SELDOM_FACTORED and slack.sparse.nnz > n
    n_steps = _CERTIFICATE_STEPS if is_huge else min(_ESTIMATE_STEPS, 2 * n)
    n_steps = _affordable(n_steps, slack, deadline)
    least = ritz_range(slack.__matmul__, n, n_steps, rng)[0]
    margin = max(abs(least) / 4, residual, 1e-10)
    while True:  # ends by diagonal dominance, at the latest
        shift = max(-least, 0.0) + margin
        if (verdict := is_positive_definite(slack, shift, rng, deadline)) is None:
            longer = _affordable(_CERTIFICATE_STEPS, slack, deadline)
            if longer > n_steps:
                least, n_steps = ritz_range(slack.__matmul__, n, longer, rng)[0], longer
            return _shift_by_lanczos(least, n, n_steps), "lanczos"
        if verdict:
            return shift + 8 * n * np.finfo(float).eps, "cholesky"
        margin *= 4


def _affordable(n_steps: int, matrix: SparsePlusLowRank, deadline: Deadline) -> int:
    """Return as many of the Lanczos steps as there is time for."""
    if math.isinf(deadline.left):
        return n_steps
    clock = Deadline()
    matrix @ np.ones(matrix.shape[0])
    each = 2 * clock.elapsed + 1e-9  # a step's vector sums take as long as its product
    return max(1, int(min(n_steps, deadline.left / each)))


def _shift_by_lanczos(least: float, n: int, n_steps: int) -> float:
    """Apply Theorem 4.2 of Kuczynski and Wozniakowski (1992) to ``2 I - slack``.

    After k steps the relative error exceeds e with probability at most
    ``1.648 sqrt(n) exp(-sqrt(e) (2 k - 1))``.
    """
    exponent = math.log(1.648 * math.sqrt(n) / _FAILURE_PROBABILITY)
    error = (exponent / (2 * n_steps - 1)) ** 2
    return min((2 - least) / (1 - error) - 2, 2.0) if error < 1 else 2.0
