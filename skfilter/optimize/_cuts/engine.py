"""Branch and cut for ``min x'Cx`` over signs."""

import itertools
from collections.abc import Callable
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
    generator,
    require_memory,
)
from .._loop import check_settings
from .contraction import component_starts, without_dominant_edges
from .kernels import N_WORK, RANK
from .spacing import value_spacing
from .tree import MOST_LISTED, Tree, least_by_listing


class Proof(NamedTuple):
    """The best signs that :func:`branch_and_cut` has found, and how good they are.

    Attributes
    ----------
    x : ndarray of shape (n,)
        The signs, each -1.0 or 1.0.
    value : float
        The value of ``x'Cx``.
    bound : float
        No signs give a lower value, up to the rounding of one such sum.
    is_optimal : bool
        Whether `x` is proved to be a minimum.
    n_nodes : int
        The number of subproblems that have been closed or split.

    See Also
    --------
    branch_and_cut : The function that returns it.

    Examples
    --------
    >>> from skfilter.optimize import branch_and_cut
    >>> proof = branch_and_cut([[0, 1], [1, 0]])
    >>> proof.value, proof.is_optimal
    (-2.0, True)
    """

    x: np.ndarray
    value: float
    bound: float
    is_optimal: bool
    n_nodes: int


@borrowed_threads()
def branch_and_cut(
    cost: MatrixLike | SparsePlusLowRank,
    x0: ArrayLike | None = None,
    *,
    rho: float | None = None,
    time_limit: float | None = None,
    callback: Callable[[Proof], bool | None] | None = None,
    random_state: GeneratorLike = None,
) -> Proof:
    """Find the signs that minimise ``x'Cx``, and prove that none do better.

    The semidefinite relaxation is solved in factored form, and tightened by
    inequalities that an augmented Lagrangian holds: triangles, pentagons and heptagons
    if C is small or dense, and odd cycles if it is sparse. Where the bound stays short,
    the problem is split into one where two signs agree and one where they differ.
    Connected components are solved separately.

    The time can grow exponentially. Expect seconds to minutes for 100 densely coupled
    signs, or for a planar lattice of 1000.

    Parameters
    ----------
    cost : SparsePlusLowRank, sparse array or array-like of shape (n, n)
        The symmetric matrix C.
    x0 : array-like of shape (n,), optional
        The best signs known, each -1 or 1. The result is never worse, and good signs
        shorten the proof. :class:`skfilter.SDPMaxCut` searches for them first.
    rho : float, optional
        The penalty on a violated triangle, in units of the root mean square of C's
        entries. The default is 0.3. It changes the time taken, but not the answer.
    time_limit : float, optional
        The seconds after which to stop, with the best signs and bound so far.
    callback : callable, optional
        Called with a :class:`Proof` after each batch of subproblems. Returning True
        stops the search.
    random_state : int, RandomState or Generator, optional
        Seeds the first factor and the search for inequalities.

    Returns
    -------
    Proof
        The signs, their value, the bound, and whether the bound proves them optimal.

    See Also
    --------
    dual_bound : The bound of the plain relaxation, for a problem of any size.
    skfilter.SDPMaxCut : The estimator that runs this with ``exact=True``.

    Notes
    -----
    If the entries are whole multiples of one unit, so are the differences between
    values, and a proof is exact. Otherwise values that differ by less than 1e-11 of the
    sum of the entries' magnitudes count as equal.

    Examples
    --------
    Twenty-one signs that all repel each other can do no better than a split of ten
    against eleven:

    >>> import numpy as np
    >>> from skfilter.optimize import branch_and_cut
    >>> proof = branch_and_cut(np.ones((21, 21)), random_state=0)
    >>> proof.value, proof.bound, proof.is_optimal
    (1.0, 1.0, True)
    """
    check_settings(rho, 0.0)
    if time_limit is not None and not time_limit >= 0:
        raise ValueError(f"time_limit must be nonnegative, got {time_limit}.")
    deadline, rng = Deadline(time_limit), generator(random_state)
    hollow = _as_sparse(checked_cost(cost))
    C, start = hollow.sparse, _checked_signs(x0, hollow.shape[0])
    spacing, core = value_spacing(C), without_dominant_edges(C)
    z, trees = core.restrict(start), {}
    starts = component_starts(core.cost)
    require_memory(
        8.0 * RANK * (N_WORK + 3) * np.diff(starts).max() + 16.0 * RANK * core.cost.nnz,
        f"A proof for {core.cost.nnz // 2:,} edges",
        "Settle for the bound of the plain relaxation.",
    )
    unsolved = 0.0  # how far the components that time did not allow for could fall
    for first, last in itertools.pairwise(starts):
        if last - first == 1:
            continue
        if deadline.passed:
            rest = core.cost[first:]
            unsolved = float(abs(rest.data).sum() + z[first:] @ (rest @ z))
            break
        part = core.cost[first:last, first:last]
        if last - first <= MOST_LISTED:
            z[first:last] = least_by_listing(part.toarray())
        else:
            trees[first] = Tree(part, z[first:last].copy(), spacing, rho, *rng.spawn(1))

    def report() -> Proof:
        for first, tree in trees.items():
            z[first : first + len(tree.x)] = tree.x
        x = core.expand(z)
        value, given = (hollow.constant + float(s @ (C @ s)) for s in (x, start))
        gap = unsolved + sum(tree.value - tree.bound for tree in trees.values())
        is_optimal = not (unsolved or any(tree.is_open for tree in trees.values()))
        n_nodes = sum(tree.n_nodes for tree in trees.values())
        best = x if value < given else start
        return Proof(
            best, min(value, given), min(value - gap, given), is_optimal, n_nodes
        )

    while not deadline.passed and (left := [t for t in trees.values() if t.is_open]):
        for tree in left:
            tree.step(deadline)
        if callback is not None and callback(report()):
            break
    return report()


def _as_sparse(cost: SparsePlusLowRank) -> Hollow:
    if cost.weights.size:
        n = cost.shape[0]
        remedy = "Settle for the bound of the plain relaxation."
        require_memory(8.0 * RANK * n * n, f"A proof for {n} dense nodes", remedy)
        dense = cost.toarray()
        cost = SparsePlusLowRank((dense + dense.T) / 2)
    matrix = sparse.csr_array(cost.sparse, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return Hollow(SparsePlusLowRank(matrix))


def _checked_signs(x0: ArrayLike | None, n: int) -> np.ndarray:
    signs = np.ones(n) if x0 is None else np.array(x0, float)
    if signs.shape != (n,) or not (abs(signs) == 1).all():
        raise ValueError(f"x0 must hold {n} signs, each -1 or 1.")
    return signs
