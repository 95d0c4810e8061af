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
def sweep_replicas(
    matrix: Triple,
    signs: np.ndarray,
    temperatures: np.ndarray,
    noise: np.ndarray,
    offsets: np.ndarray,
) -> None:
    """Make a Metropolis sweep at each temperature, in every column of `signs`.

    `matrix` is minus the cost, with an even number of entries in each row.
    """
    indptr, indices, data = matrix
    zero, one, two = lanes.zeros(signs), np.uintp(1), np.uintp(2)
    for sweep in range(len(temperatures)):
        heat = np.float32(-temperatures[sweep])
        for i in range(len(signs)):
            kick = lanes.load(noise, offsets[sweep] + i, 0)
            kick = lanes.add_product(zero, kick, lanes.load(signs, i, 0))
            even, odd = lanes.add_scaled(zero, heat, kick), zero
            for entry in range(np.uintp(indptr[i]), np.uintp(indptr[i + 1]), two):
                left, right = indices[entry], indices[entry + one]
                even = lanes.add_scaled(even, data[entry], lanes.load(signs, left, 0))
                odd = lanes.add_scaled(
                    odd, data[entry + one], lanes.load(signs, right, 0)
                )
            pull = lanes.add_scaled(even, np.float32(1), odd)
            lanes.store(signs, i, 0, lanes.signs(pull))


@kernel
def adopt_gains(matrix: Triple, best: np.ndarray, others: np.ndarray) -> None:
    """Flip each connected patch in which a row of `others` differs, if that gains.

    These patches do not touch, so the result is as good as either cut. A cut and its
    opposite are one, so the patches where they agree are tried next.
    """
    indptr, indices, data = matrix
    n = len(best)
    queue, sides = lanes.scratch(1, n, np.int64)[0], lanes.scratch(1, n, np.int64)[0]
    for other in others:
        for i in range(n):
            sides[i] = 1 if other[i] == best[i] else -1  # doubled once it is visited
        for turn in range(2 * n):
            seed, side = turn % n, -1 if turn < n else 1
            if sides[seed] != side:
                continue
            queue[0], sides[seed], visited, size, gain = seed, 2 * side, 0, 1, 0.0
            while visited < size:
                i, visited = queue[visited], visited + 1
                for entry in range(np.uintp(indptr[i]), np.uintp(indptr[i + 1])):
                    j = np.uintp(indices[entry])
                    if sides[j] == side:
                        queue[size], sides[j], size = j, 2 * side, size + 1
                    elif sides[j] * side < 0:
                        gain += data[entry] * best[i] * best[j]
            for place in range(size if gain > 0 else 0):
                best[queue[place]] *= -1


@kernel
def tabu_search(
    matrix: Triple,
    starts: np.ndarray,
    best: np.ndarray,
    field: np.ndarray,
    tenures: np.ndarray,
) -> None:
    """Make the best flip even if it loses, and forbid its undoing for a tenure.

    Each component of `starts` gets one move for each of `tenures`. `field` is the cost
    times `best`, which receives the best signs that were met.
    """
    indptr, indices, data = matrix
    signs = lanes.scratch(1, len(best), np.float64)[0]
    free_at = lanes.scratch(1, len(best), np.int64)[0]
    for part in range(len(starts) - 1):
        first, last = np.uintp(starts[part]), np.uintp(starts[part + 1])
        size, behind = starts[part + 1] - starts[part], 0.0
        for i in range(first, last):
            signs[i] = best[i]
        for move in range(lanes.smaller(len(tenures), size * size - 1)):
            chosen, most = starts[part], -np.inf
            for i in range(first, last):
                gain = signs[i] * field[i]
                if gain > most and (free_at[i] <= move or gain > behind):
                    chosen, most = np.intp(i), gain
            sign = signs[chosen] = -signs[chosen]
            free_at[chosen] = move + 1 + lanes.smaller(tenures[move], size // 2)
            for entry in range(np.uintp(indptr[chosen]), np.uintp(indptr[chosen + 1])):
                field[np.uintp(indices[entry])] += 2 * sign * data[entry]
            behind -= most
            if behind < 0:
                behind = 0.0
                for i in range(first, last):
                    best[i] = signs[i]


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
