"""QUBO and Ising problems, solved as cuts of a graph with one more node."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._numerics import RandomStateLike
from ._binary_input import Quadratic, read_ising, read_qubo
from ._max_cut import SDPMaxCut

# Whatever the weights, a proof for this many variables has under 300 subproblems.
_ALWAYS_PROVED = 24
_ROUNDING = 1e-13  # of the coefficients' total size: more than their sums err by


class BinarySolution(NamedTuple):
    """The result of :func:`solve_qubo` or :func:`solve_ising`.

    Attributes
    ----------
    solution : ndarray of shape (n,) or dict
        The best values found. They are an array if the problem came as a matrix, and
        a dict from each variable to its value if the variables have names.
    energy : float
        The energy of `solution`.
    bound : float
        No solution has a lower energy.
    is_optimal : bool
        Whether `solution` is proved to have the least energy. If this is False it may
        still have, as the search usually finds the optimum long before a proof does.
        Unless the coefficients are whole numbers, energies that differ by less than
        about 1e-11 of the sum of their magnitudes may count as equal.

    See Also
    --------
    solve_qubo
        Minimise a quadratic function of zeros and ones.
    solve_ising
        Minimise a quadratic function of signs.

    Examples
    --------
    >>> from skfilter import solve_qubo
    >>> solution, energy, bound, is_optimal = solve_qubo([[-1, 3], [0, -2]])
    >>> solution, energy
    (array([0, 1]), -2.0)
    """

    solution: np.ndarray | dict[Hashable, int]
    energy: float
    bound: float
    is_optimal: bool


def solve_qubo(
    Q: Any,
    *,
    x0: Any = None,
    exact: bool | str = "auto",
    time_limit: float | None = None,
    n_sweeps: int | None = None,
    random_state: RandomStateLike = None,
    verbose: int = 0,
) -> BinarySolution:
    """Minimise ``x'Qx`` over vectors of zeros and ones, and bound the minimum.

    This is quadratic unconstrained binary optimization (QUBO). The diagonal of Q holds
    the linear terms. To maximise, pass ``-Q``.

    Parameters
    ----------
    Q : array-like, sparse array, DataFrame, dict or dimod.BinaryQuadraticModel
        The coefficients. A matrix need not be symmetric: both ``Q[i, j]`` and
        ``Q[j, i]`` count. A dict maps pairs of names ``(u, v)`` to numbers. A dimod
        model keeps its offset, and is answered in its own type of variable.
    x0 : array-like of shape (n,) or dict, optional
        A known solution to start from. The result is never worse than it.
    exact : bool or "auto", default="auto"
        Whether to go on until the solution is proved optimal, which can take
        exponential time. "auto" does so for at most 24 variables.
    time_limit : float, optional
        The seconds after which to return the best solution and bound so far.
    n_sweeps : int, optional
        The number of sweeps over the variables in each anneal. The default takes about
        a second, and longer beyond 10,000 variables. Raise it for a better solution to
        a large problem.
    random_state : int or RandomState, optional
        Seeds the search. Pass an int for the same result each time.
    verbose : int, default=0
        If positive, progress is shown, in the units of the equivalent cut.

    Returns
    -------
    BinarySolution
        The solution, its energy, a lower bound, and whether it is proved optimal.

    See Also
    --------
    solve_ising
        The same for variables of -1 and 1.
    SDPMaxCut
        The estimator that does the work.

    Examples
    --------
    Choose as many of three items as possible, but never two neighbours:

    >>> from skfilter import solve_qubo
    >>> Q = {("a", "a"): -1, ("b", "b"): -1, ("c", "c"): -1}
    >>> result = solve_qubo(Q | {("a", "b"): 2, ("b", "c"): 2})
    >>> result.solution, result.energy, result.is_optimal
    ({'a': 1, 'b': 0, 'c': 1}, -2.0, True)
    """
    options = {"time_limit": time_limit, "n_sweeps": n_sweeps, "verbose": verbose}
    return _solve(read_qubo(Q), x0, exact, random_state=random_state, **options)


def solve_ising(
    h: Any,
    J: Any = None,
    *,
    x0: Any = None,
    exact: bool | str = "auto",
    time_limit: float | None = None,
    n_sweeps: int | None = None,
    random_state: RandomStateLike = None,
    verbose: int = 0,
) -> BinarySolution:
    """Minimise ``h's + s'Js`` over spins of -1 and 1, and bound the minimum.

    The signs are dimod's: a positive coupling wants its two spins to differ. For the
    physicists' ``-h's - s'Js``, pass ``-h`` and ``-J``.

    Parameters
    ----------
    h : array-like of shape (n,), dict, dimod.BinaryQuadraticModel or None
        The field on each spin, or a whole model. If there are no fields, the couplings
        may be passed here alone.
    J : array-like, sparse array, DataFrame or dict, optional
        The couplings. Both ``J[i, j]`` and ``J[j, i]`` count, so a symmetric matrix
        counts each pair twice. A dict maps pairs of names ``(u, v)`` to numbers.
    x0 : array-like of shape (n,) or dict, optional
        A known solution to start from. The result is never worse than it.
    exact : bool or "auto", default="auto"
        Whether to go on until the solution is proved optimal, which can take
        exponential time. "auto" does so for at most 24 spins.
    time_limit : float, optional
        The seconds after which to return the best solution and bound so far.
    n_sweeps : int, optional
        The number of sweeps over the spins in each anneal. The default takes about a
        second, and longer beyond 10,000 spins. Raise it for a better solution to a
        large problem.
    random_state : int or RandomState, optional
        Seeds the search. Pass an int for the same result each time.
    verbose : int, default=0
        If positive, progress is shown, in the units of the equivalent cut.

    Returns
    -------
    BinarySolution
        The spins, their energy, a lower bound, and whether they are proved optimal.

    See Also
    --------
    solve_qubo
        The same for variables of 0 and 1.
    SDPMaxCut
        The estimator that does the work.

    Examples
    --------
    >>> from skfilter import solve_ising
    >>> result = solve_ising({"a": 0.5}, {("a", "b"): 1, ("b", "c"): -1})
    >>> result.solution, result.energy
    ({'a': -1, 'b': 1, 'c': 1}, -2.5)
    """
    options = {"time_limit": time_limit, "n_sweeps": n_sweeps, "verbose": verbose}
    return _solve(read_ising(h, J), x0, exact, random_state=random_state, **options)


def _solve(
    problem: Quadratic, x0: Any, exact: bool | str, **options: Any
) -> BinarySolution:
    """Cut the graph in which node 0 marks the side of the zeros, or of the spins 1."""
    if isinstance(exact, str) and exact != "auto":
        raise ValueError(f"exact must be True, False or 'auto', got {exact!r}.")
    pairs, linear, names = problem.pairs, problem.linear, problem.names
    # The energy is a constant less `rate` times the cut.
    if problem.is_spin:
        hub, values, rate = linear, np.array([1, -1]), 2.0
    else:
        hub, values, rate = -2 * linear - pairs.sum(axis=1), np.array([0, 1]), 0.5
    spokes = sparse.csr_array(hub[None])
    graph = sparse.block_array([[None, spokes], [spokes.T, pairs]], format="csr")
    start = None if x0 is None else np.r_[0, _labels_of(x0, names, len(hub), values)]
    is_exact = len(hub) <= _ALWAYS_PROVED if isinstance(exact, str) else exact
    model = SDPMaxCut(exact=is_exact, **options)
    x = values[model.fit(graph, initial_labels=start).labels_[1:]]
    energy = problem.offset + float(linear @ x + x @ (pairs @ x) / 2)
    gap = rate * (model.upper_bound_ - model.cut_value_)
    if gap or (linear != linear.round()).any():
        gap += _ROUNDING * (abs(problem.offset) + abs(linear).sum() + abs(pairs).sum())
    solution = x if names is None else dict(zip(names, x.tolist(), strict=True))
    return BinarySolution(solution, energy, float(energy - gap), model.is_optimal_)


def _labels_of(
    x0: Any, names: list[Hashable] | None, n: int, values: np.ndarray
) -> np.ndarray:
    if isinstance(x0, Mapping) or (names is not None and hasattr(x0, "loc")):
        wanted = range(n) if names is None else names
        if absent := [name for name in wanted if name not in x0]:
            raise ValueError(f"x0 has no value for the variable {absent[0]!r}.")
        x0 = [x0[name] for name in wanted]
    if np.shape(x0) != (n,) or not np.isin(x0, values).all():
        raise ValueError(f"x0 must hold {n} values, each {values[0]} or {values[1]}.")
    return np.asarray(np.asarray(x0) == values[1])
