"""The augmented Lagrangian of the tightened relaxation, and its minimisation.

`pairs` holds the row pointers and columns of the pairs (i, j < i) in play, and their
costs. `rows` is the CSR triple of the inequalities ``rows @ x + constants >= 0``, where
x holds each pair's inner product. A factor is `RANK` wide, which is four lanes.
"""

import numpy as np

from ..._numerics import kernel, lanes, subroutine

Triple = tuple[np.ndarray, np.ndarray, np.ndarray]

RANK = 32  # inequalities raise a solution's rank to about 25 on 100 nodes
MEMORY = 3  # steps that L-BFGS recalls; more cost time, and save few iterations
N_WORK = 2 * MEMORY + 4  # the factors that `minimise` works in
_ARMIJO, _SHRINK, _MOST_TRIALS = 1e-4, 0.3, 20  # the usual backtracking
_ROUNDING = 2e-15  # a rise this small, relative to the value, is no evidence of one


@subroutine
def _dot(A: np.ndarray, B: np.ndarray) -> float:
    left = right = lanes.zeros(A)
    for i in range(len(A)):
        for j in range(0, RANK, 16):
            left = lanes.add_product(left, lanes.load(A, i, j), lanes.load(B, i, j))
            k = j + 8
            right = lanes.add_product(right, lanes.load(A, i, k), lanes.load(B, i, k))
    return lanes.summed(lanes.add_scaled(left, 1.0, right))


@subroutine
def _combine(out: np.ndarray, a: float, A: np.ndarray, b: float, B: np.ndarray) -> None:
    for i in range(len(A)):
        for j in range(0, RANK, 8):
            first = lanes.add_scaled(lanes.zeros(A), a, lanes.load(A, i, j))
            lanes.store(out, i, j, lanes.add_scaled(first, b, lanes.load(B, i, j)))


@subroutine
def _inner_products(pairs: Triple, V: np.ndarray, x: np.ndarray) -> None:
    indptr, columns, _ = pairs
    for i in range(len(V)):
        a, b = lanes.load(V, i, 0), lanes.load(V, i, 8)
        c, d = lanes.load(V, i, 16), lanes.load(V, i, 24)
        for pair in range(np.uintp(indptr[i]), np.uintp(indptr[i + 1])):
            j = columns[pair]
            total = lanes.add_product(lanes.zeros(V), a, lanes.load(V, j, 0))
            total = lanes.add_product(total, b, lanes.load(V, j, 8))
            total = lanes.add_product(total, c, lanes.load(V, j, 16))
            x[pair] = lanes.summed(lanes.add_product(total, d, lanes.load(V, j, 24)))


@subroutine
def _add_row(out: np.ndarray, i: int, j: int, scale: float, values: np.ndarray) -> None:
    lanes.store(out, i, j, lanes.add_scaled(lanes.load(out, i, j), scale, values))


@subroutine
def _product(pairs: Triple, m: np.ndarray, V: np.ndarray, out: np.ndarray) -> None:
    """Multiply V by the symmetric matrix that holds `m` at the pairs."""
    indptr, columns, _ = pairs
    for i in range(len(V)):
        a, b = lanes.load(V, i, 0), lanes.load(V, i, 8)
        c, d = lanes.load(V, i, 16), lanes.load(V, i, 24)
        p = q = r = s = lanes.zeros(V)
        for pair in range(np.uintp(indptr[i]), np.uintp(indptr[i + 1])):
            j, weight = columns[pair], m[pair]
            p = lanes.add_scaled(p, weight, lanes.load(V, j, 0))
            q = lanes.add_scaled(q, weight, lanes.load(V, j, 8))
            r = lanes.add_scaled(r, weight, lanes.load(V, j, 16))
            s = lanes.add_scaled(s, weight, lanes.load(V, j, 24))
            _add_row(out, j, 0, weight, a)
            _add_row(out, j, 8, weight, b)
            _add_row(out, j, 16, weight, c)
            _add_row(out, j, 24, weight, d)
        # Only later rows add to this one.
        lanes.store(out, i, 0, p)
        lanes.store(out, i, 8, q)
        lanes.store(out, i, 16, r)
        lanes.store(out, i, 24, s)


@subroutine
def _evaluate(
    pairs: Triple,
    rows: Triple,
    terms: Triple,
    U: np.ndarray,
    V: np.ndarray,
    gradient: np.ndarray,
    found: tuple[np.ndarray, ...],
) -> float:
    """Return the augmented Lagrangian at V, which is U with its rows normalised."""
    costs, (indptr, columns, signs) = pairs[2], rows
    constants, multipliers, penalties = terms
    x, m, updated, y, lengths = found
    zero = lanes.zeros(U)
    for i in range(len(U)):
        squares = zero
        for j in range(0, RANK, 8):
            squares = lanes.add_squared_gap(squares, lanes.load(U, i, j), zero)
        lengths[i] = np.sqrt(lanes.summed(squares))
        for j in range(0, RANK, 8):
            unit = lanes.add_scaled(zero, 1 / lengths[i], lanes.load(U, i, j))
            lanes.store(V, i, j, unit)
    _inner_products(pairs, V, x)
    value = 0.0
    for pair in range(len(x)):
        value += costs[pair] * x[pair]
        m[pair] = costs[pair]
    for k in range(len(constants)):
        slack, first, last = constants[k], np.uintp(indptr[k]), np.uintp(indptr[k + 1])
        for term in range(first, last):
            slack += signs[term] * x[np.uintp(columns[term])]
        updated[k] = force = lanes.larger(multipliers[k] - penalties[k] * slack, 0.0)
        if force > 0:
            value += force * force / (2 * penalties[k])
            for term in range(first, last):
                m[np.uintp(columns[term])] -= force * signs[term]
    _product(pairs, m, V, gradient)
    for i in range(len(U)):
        along = zero
        for j in range(0, RANK, 8):
            row = lanes.load(gradient, i, j)
            along = lanes.add_product(along, row, lanes.load(V, i, j))
        y[i] = lanes.summed(along)
        for j in range(0, RANK, 8):
            row = lanes.load(gradient, i, j)
            row = lanes.add_scaled(row, -y[i], lanes.load(V, i, j))
            lanes.store(gradient, i, j, lanes.add_scaled(zero, 1 / lengths[i], row))
    return value


@kernel
def minimise(
    pairs: Triple,
    rows: Triple,
    terms: Triple,
    U: np.ndarray,
    V: np.ndarray,
    found: tuple[np.ndarray, ...],
    work: np.ndarray,
    scale: float,
    n_steps: int,
) -> float:
    """Take L-BFGS steps from U, the first of length `scale`; return the last scale.

    `terms` are the inequalities' constants, multipliers and penalties. V receives the
    unit rows. `found` receives the inner products, the Lagrangian's costs, the updated
    multipliers, the multipliers of the unit rows, and the lengths of U's rows.
    """
    gradient, previous, direction, trial = work[-1], work[-2], work[-3], work[-4]
    curvatures, shares = (
        lanes.scratch(1, MEMORY, U.dtype),
        lanes.scratch(1, MEMORY, U.dtype),
    )
    value, slope, step, count, trials = np.inf, 0.0, 0.0, 0, 0
    _combine(direction, 0.0, U, 0.0, U)
    for number in range(n_steps * _MOST_TRIALS):
        _combine(trial, 1.0, U, -step, direction)
        reached = _evaluate(pairs, rows, terms, trial, V, gradient, found)
        wanted = value - _ARMIJO * step * slope + _ROUNDING * abs(reached)
        if not reached <= wanted and trials < _MOST_TRIALS:
            step, trials = step * _SHRINK, trials + 1
            continue
        U, trial, value, trials = trial, U, reached, 0
        if number >= n_steps:
            break
        if number:
            moved, turned = work[count % MEMORY], work[MEMORY + count % MEMORY]
            _combine(moved, -step, direction, 0.0, direction)
            _combine(turned, 1.0, gradient, -1.0, previous)
            curvature = _dot(moved, turned)
            if curvature > 0:
                curvatures[0, count % MEMORY] = curvature
                scale, count = curvature / _dot(turned, turned), count + 1
            else:
                count = 0
        _combine(direction, 1.0, gradient, 0.0, gradient)
        oldest = lanes.larger(count - MEMORY, 0)
        for age in range(count - oldest):
            h = (count - 1 - age) % MEMORY
            shares[0, h] = _dot(work[h], direction) / curvatures[0, h]
            _combine(direction, 1.0, direction, -shares[0, h], work[MEMORY + h])
        _combine(direction, scale, direction, 0.0, direction)
        for age in range(oldest, count):
            h = age % MEMORY
            back = _dot(work[MEMORY + h], direction) / curvatures[0, h]
            _combine(direction, 1.0, direction, shares[0, h] - back, work[h])
        slope, step = _dot(direction, gradient), 1.0
        if not slope > (_ROUNDING**2) * abs(value):
            break
        gradient, previous = previous, gradient
    return scale
