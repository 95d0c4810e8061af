"""Local search. A cost is `matrix`, a CSR triple with no diagonal, plus low rank."""

import numpy as np

from .._numerics import kernel, lanes

Triple = tuple[np.ndarray, np.ndarray, np.ndarray]


@kernel
def sweep_signs(
    matrix: Triple,
    basis: np.ndarray,
    weights: np.ndarray,
    signs: np.ndarray,
    field: np.ndarray,
    temperatures: np.ndarray,
    noise: np.ndarray,
    offsets: np.ndarray,
    floor: np.ndarray,
) -> int:
    """Make a Metropolis sweep at each temperature; return the last one's flips.

    `field` is the sparse part times `signs`, and both are updated. A flip lowers
    ``x'Cx`` by four times its gain, and is made if that beats ``-T * noise``, read from
    the sweep's offset on. At zero temperature it must beat the node's `floor`.
    """
    indptr, indices, data = matrix
    n, rank = basis.shape
    sums = lanes.scratch(1, rank, np.float64)[0]
    for i in range(n if rank else 0):
        for k in range(rank):
            sums[k] += basis[i, k] * signs[i]
    flips = 0
    for sweep in range(len(temperatures)):
        flips, is_cold = 0, temperatures[sweep] == 0
        scale = 1.0 if is_cold else -temperatures[sweep]
        hurdles = floor if is_cold else noise[offsets[sweep] :]
        for i in range(np.uintp(n)):
            sign = signs[i]
            gain = sign * field[i]
            if rank:
                for k in range(rank):
                    gain += weights[k] * basis[i, k] * (sign * sums[k] - basis[i, k])
            if gain > scale * hurdles[i]:
                flips += 1
                signs[i] = -sign
                for entry in range(np.uintp(indptr[i]), np.uintp(indptr[i + 1])):
                    field[np.uintp(indices[entry])] -= 2 * sign * data[entry]
                for k in range(rank):
                    sums[k] -= 2 * sign * basis[i, k]
        if is_cold and not flips:
            break
    return flips


@kernel
def sweep_labels(
    matrix: Triple,
    basis: np.ndarray,
    weights: np.ndarray,
    unary: np.ndarray,
    labels: np.ndarray,
    nodes: np.ndarray,
    floor: np.ndarray,
) -> int:
    """Move each of `nodes` to its cheapest label, and return the number moved.

    A label costs a node its `unary` entry plus its entries of C with the other nodes of
    that label. A move must gain more than the node's `floor`, and never empties
    a label.
    """
    indptr, indices, data = matrix
    n_labels, rank = unary.shape[1], basis.shape[1]
    sums = lanes.scratch(n_labels, rank, np.float64)
    counts = lanes.scratch(1, n_labels, np.int64)[0]
    for i in range(len(labels)):
        counts[labels[i]] += 1
        for k in range(rank):
            sums[labels[i], k] += weights[k] * basis[i, k]
    costs, moves = lanes.scratch(1, n_labels, np.float64)[0], 0
    for i in nodes:
        own = best = labels[i]
        if counts[own] == 1:
            continue
        for k in range(rank):
            sums[own, k] -= weights[k] * basis[i, k]
        for label in range(n_labels):
            total = unary[i, label]
            for k in range(rank):
                total += basis[i, k] * sums[label, k]
            costs[label] = total
        for entry in range(np.uintp(indptr[i]), np.uintp(indptr[i + 1])):
            costs[np.uintp(labels[np.uintp(indices[entry])])] += data[entry]
        costs[own] -= floor[i]
        for label in range(n_labels):
            best = label if costs[label] < costs[best] else best
        for k in range(rank):
            sums[best, k] += weights[k] * basis[i, k]
        if best != own:
            labels[i], moves = best, moves + 1
            counts[own] -= 1
            counts[best] += 1
    return moves
