"""Solves for each spectrum's heights, and projects them out of the Hessian."""

import math

import numpy as np

from .._numerics import kernel, lanes, nnls, subroutine

# A pivot that has shrunk by this factor belongs to a curve that the others span:
# under four of its digits are left.
_DEPENDENT = 1e-12


@subroutine
def _gather(
    points: np.ndarray, roots: np.ndarray, gathered: np.ndarray
) -> tuple[int, float]:
    """Gather `count` rows R, and return it with the `share` of the plain Gram matrix.

    The weighted one is ``share * gram - R'R``, which with few gaps takes fewer rows,
    or ``R'R`` if the share is zero.
    """
    top, n_light = 0.0, 0
    for root in roots:
        top = lanes.larger(top, root)
    for root in roots:
        n_light += root < top
    subtracts, count = 2 * n_light < len(roots), 0
    for j in range(len(roots)):
        root = roots[j]
        scale = math.sqrt((top - root) * (top + root)) if subtracts else root
        if scale > 0:
            for k in range(points.shape[1]):
                gathered[count, k] = scale * points[j, k]
            count += 1
    return count, top * top if subtracts else 0.0


@subroutine
def _combine(system: np.ndarray, is_set: bool, share: float, gram: np.ndarray) -> None:
    """Turn the ``R'R`` of `_gather`, zero unless `is_set`, into the weighted matrix."""
    for i in range(len(gram) if share or not is_set else 0):
        for j in range(len(gram)):
            system[i, j] = share * gram[i, j] - (system[i, j] if is_set else 0.0)


@subroutine
def _eliminate(system: np.ndarray, pivot: int) -> None:
    """Take one step of Gaussian elimination, on the upper triangle."""
    inverse = 1 / system[pivot, pivot]
    for i in range(pivot + 1, len(system)):
        factor = system[pivot, i] * inverse
        if factor != 0:
            for j in range(np.uint64(i), np.uint64(len(system))):
                system[i, j] -= factor * system[pivot, j]


@kernel
def solve_rows(
    points: np.ndarray,
    gram: np.ndarray,
    roots: np.ndarray,
    linear: np.ndarray,
    visible: np.ndarray,
    owners: np.ndarray,
    coefficients: np.ndarray,
) -> np.ndarray:
    """Minimise over `coefficients` in place, and return the reduced Hessian.

    `points` holds the curves as columns, and `gram` their products. `roots` are the
    square roots of the weights, or empty. `linear` holds the weighted target's products
    with the basis, and is overwritten. Only `visible` peaks may take a height.

    The Hessian, of which the upper triangle is set, is Gauss-Newton's in the nonlinear
    parameters, once the baseline and the positive heights are eliminated.
    """
    size, n_basis, n_peaks = len(gram), linear.shape[1], visible.shape[1]
    n_baseline = n_basis - n_peaks
    hessian = lanes.scratch(len(owners), len(owners), np.float64)
    gathered = lanes.scratch(roots.shape[1], size, np.float64)
    system = lanes.scratch(size, size, np.float64)
    of_peaks = lanes.scratch(n_peaks, n_peaks, np.float64)
    least = lanes.scratch(1, n_basis, np.float64)[0]
    width = (n_peaks // lanes.WIDTH + 1) * lanes.WIDTH
    free = lanes.scratch(1, n_peaks, np.intp)
    scratch = lanes.scratch(n_peaks + 4, width, np.float64)
    for row in range(len(linear)):
        x, b = coefficients[row], linear[row]
        count, share = _gather(points, roots[row], gathered) if roots.size else (0, 1.0)
        if count:
            np.dot(gathered[:count].T, gathered[:count], system)
        _combine(system, count > 0, share, gram)
        for k in range(n_basis):
            least[k] = _DEPENDENT * abs(system[k, k])
        for k in range(n_baseline):
            if system[k, k] > least[k]:
                for j in range(k + 1, n_basis):
                    b[j] -= b[k] * system[k, j] / system[k, k]
                _eliminate(system, k)
        for i in range(n_peaks):
            k = n_baseline + i
            for j in range(i, n_peaks):
                of_peaks[i, j] = of_peaks[j, i] = system[k, n_baseline + j]
            if not (visible[row, i] and system[k, k] > least[k]):
                of_peaks[i, i] = 0.0
            scratch[n_peaks, i], scratch[n_peaks + 1, i] = x[k], b[k]
        nnls.solve(of_peaks, 0, 0, free, scratch)
        for i in range(n_peaks):
            x[n_baseline + i] = scratch[n_peaks, i]
        for k in range(n_baseline - 1, -1, -1):
            rest = b[k]
            for j in range(k + 1, n_basis):
                rest -= system[k, j] * x[j]
            x[k] = rest / system[k, k] if system[k, k] > least[k] else 0.0
        if size == n_basis:
            continue
        for k in range(n_baseline, n_basis):
            if x[k] > 0 and system[k, k] > least[k]:
                _eliminate(system, k)
        for i in range(len(owners)):
            for j in range(i, len(owners)):
                scale = x[owners[i]] * x[owners[j]]
                hessian[i, j] += scale * system[n_basis + i, n_basis + j]
    return hessian
