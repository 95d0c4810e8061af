"""Sweeps over ``threshold * mm' - A`` that never visit a community with no link.

`matrix` is A as a CSR triple with no diagonal, and `masses` are m times the root of
the threshold.
"""

import numpy as np

from .._numerics import kernel, lanes

Triple = tuple[np.ndarray, np.ndarray, np.ndarray]

_ROUNDING = 1e-12  # a gain below this share of a node's weights is rounding error


@kernel
def move_nodes(
    matrix: Triple,
    masses: np.ndarray,
    labels: np.ndarray,
    zones: np.ndarray,
    queue: np.ndarray,
    keeps_count: bool,
) -> None:
    """Move nodes to a neighbour's label, or an unused one, while that gains.

    `queue` starts as an order of all nodes, and a move queues the node's neighbours
    again (Traag et al., 2019). Edges between `zones`, if any, are ignored. If it
    `keeps_count`, no label is emptied or opened. Labels are below the number of nodes.
    """
    indptr, indices, data = matrix
    n, is_open = len(labels), len(zones) == 0
    reals, wholes = lanes.scratch(2, n, np.float64), lanes.scratch(5, n, np.int64)
    totals, weights = reals[0], reals[1]
    counts, unused, linked = wholes[0], wholes[1], wholes[2]
    is_linked, is_idle = wholes[3], wholes[4]
    for i in range(n):
        totals[labels[i]] += masses[i]
        counts[labels[i]] += 1
    n_unused = 0
    for label in range(n):
        unused[n_unused] = label
        n_unused += counts[label] == 0
    head, tail = 0, n
    while head < tail:
        i = queue[head % n]
        head += 1
        own, is_idle[i] = labels[i], 1
        if keeps_count and counts[own] == 1:
            continue
        n_linked, size = 0, masses[i] * totals[own]
        for entry in range(indptr[i], indptr[i + 1]):
            if is_open or zones[indices[entry]] == zones[i]:
                label = labels[indices[entry]]
                if not is_linked[label]:
                    linked[n_linked], is_linked[label] = label, 1
                    n_linked += 1
                weights[label] += data[entry]
                size += data[entry]
        floor = _ROUNDING * size
        best, most = own, weights[own] - masses[i] * (totals[own] - masses[i])
        if not keeps_count and counts[own] > 1 and most + floor < 0:
            best, most = unused[n_unused - 1], 0.0
        for place in range(n_linked):
            label = linked[place]
            gain = weights[label] - masses[i] * totals[label]
            if label != own and gain > most + floor:
                best, most = label, gain
            weights[label], is_linked[label] = 0.0, 0
        if best == own:
            continue
        n_unused -= counts[best] == 0
        labels[i] = best
        totals[best] += masses[i]
        counts[best] += 1
        totals[own] -= masses[i]
        counts[own] -= 1
        if counts[own] == 0:
            unused[n_unused], totals[own] = own, 0.0
            n_unused += 1
        for entry in range(indptr[i], indptr[i + 1]):
            j = indices[entry]
            if is_idle[j] and labels[j] != best and (is_open or zones[j] == zones[i]):
                queue[tail % n], is_idle[j] = j, 0
                tail += 1


@kernel
def sweep_rows(
    matrix: Triple,
    masses: np.ndarray,
    sizes: np.ndarray,
    factor: Triple,
    totals: np.ndarray,
    rho: float,
    most: int,
) -> tuple[float, float, float]:
    """Minimise ``<C, YY'> + rho * size * |y - y_old|^2`` over each row y in turn.

    A row is nonnegative, of unit length, and has at most `most` nonzeros. `factor`
    holds each row's number of nonzeros, their columns and their values, and `totals`
    is ``Y' masses``; both are updated. Return the fall in ``<C, YY'>``, and the squared
    norms of the projected and the whole gradient, with rows weighted by ``1 / size``.
    """
    indptr, indices, data = matrix
    lengths, columns, values = factor
    reals = lanes.scratch(3, len(totals), np.float64)
    wholes = lanes.scratch(2, len(totals), np.int64)
    pull, old, target = reals[0], reals[1], reals[2]
    linked, is_linked = wholes[0], wholes[1]
    fall, error, whole = 0.0, 0.0, 0.0
    for i in range(len(masses)):
        n_linked = lengths[i]
        for slot in range(n_linked):
            column = linked[slot] = columns[i, slot]
            old[column], is_linked[column] = values[i, slot], 1
            totals[column] -= masses[i] * values[i, slot]
        for entry in range(indptr[i], indptr[i + 1]):
            j = indices[entry]
            for slot in range(lengths[j]):
                column = columns[j, slot]
                if not is_linked[column]:
                    linked[n_linked], is_linked[column] = column, 1
                    n_linked += 1
                pull[column] += data[entry] * values[j, slot]

        # The minimiser is the target's largest positive entries, scaled to length 1.
        length, top = 0, linked[0]
        for place in range(n_linked):
            column = linked[place]
            pull[column] -= masses[i] * totals[column]
            value = target[column] = pull[column] / sizes[i] + rho * old[column]
            if place and value > target[top] + _ROUNDING:
                top = column
            if value <= _ROUNDING:
                continue
            slot = length
            while slot and value > values[i, slot - 1] + _ROUNDING:
                if slot < most:
                    values[i, slot] = values[i, slot - 1]
                    columns[i, slot] = columns[i, slot - 1]
                slot -= 1
            if slot < most:
                values[i, slot], columns[i, slot] = value, column
                length += length < most
        if not length:
            length, columns[i, 0], values[i, 0] = 1, top, 1.0
        lengths[i], norm, step, normal = length, 0.0, 0.0, 0.0
        for slot in range(length):
            norm += values[i, slot] ** 2
        norm **= 0.5
        for slot in range(length):
            column = columns[i, slot]
            values[i, slot] /= norm
            totals[column] += masses[i] * values[i, slot]
            normal += pull[column] * values[i, slot]
            old[column] -= values[i, slot]
        for place in range(n_linked):
            column = linked[place]
            step += old[column] ** 2
            fall -= 2 * pull[column] * old[column]
            pull[column], old[column], is_linked[column] = 0.0, 0.0, 0
        error += step * norm * norm * sizes[i]
        whole += normal * (normal / sizes[i])
    return fall, error, whole
