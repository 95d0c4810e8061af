"""Solves for each spectrum's heights, and projects them out of the Hessian."""

import numpy as np

from .._numerics import kernel, nnls

# A pivot that has shrunk by this factor belongs to a curve that the others span.
_DEPENDENT = 1e-12


@kernel
def _row_gram(
    points: np.ndarray,
    gram: np.ndarray,
    roots: np.ndarray,
    gathered: np.ndarray,
) -> np.ndarray:
    """Return the weighted Gram matrix; with few gaps, by taking them out of `gram`."""
    top, n_light = 0.0, 0
    for root in roots:
        top = max(top, root)
    for root in roots:
        n_light += root < top
    subtracts, count = 2 * n_light < len(roots), 0
    for j, root in enumerate(roots):
        scale = np.sqrt((top - root) * (top + root)) if subtracts else root
        if scale > 0:
            for k in range(len(gram)):
                gathered[count, k] = scale * points[j, k]
            count += 1
    result = np.dot(gathered[:count].T, gathered[:count])
    if subtracts:
        for i in range(len(gram)):
            for j in range(len(gram)):
                result[i, j] = top * top * gram[i, j] - result[i, j]
    return result


@kernel
def _eliminate(system: np.ndarray, pivot: int) -> None:
    """Take one step of Gaussian elimination, on the upper triangle."""
    inverse = 1 / system[pivot, pivot]
    for i in range(pivot + 1, len(system)):
        factor = system[pivot, i] * inverse
        if factor != 0:
            source, row = system[pivot, i:], system[i, i:]
            for j in range(len(row)):
                row[j] -= factor * source[j]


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
    hessian = np.zeros((len(owners), len(owners)))
    gathered, of_peaks = np.empty_like(points), np.empty((n_peaks, n_peaks))
    least = np.empty(n_basis)
    free, scratch = nnls.work_space(n_peaks)
    for row in range(len(linear)):
        x, b = coefficients[row], linear[row]
        if roots.size:
            system = _row_gram(points, gram, roots[row], gathered)
        else:
            system = gram.copy()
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
        nnls.solve(of_peaks, b[n_baseline:], x[n_baseline:], np.intp(0), free, scratch)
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
