"""Merges touching regions greedily, the most alike and least divided first."""

from typing import NamedTuple

import numpy as np

from .._numerics import kernel, lanes, subroutine

# The bins of a region's two histograms. Finer ones would be too empty to compare.
COLOURS, TEXTURES = 32, 16
_MEANS = COLOURS + TEXTURES  # the column at which the sums of the channels start
# Keeps regions that are exactly alike merging from the smallest up.
_LEAST_UNLIKENESS = 1e-3
_BRIDGE = 1e-6  # a length so short that any real border outweighs it


class Taste(NamedTuple):
    """How a merger is priced: unlikeness, times powers of the edge and of the size.

    Unlikeness is that of the colour histograms, plus these weights times that of the
    texture histograms and the distance between the mean colours.
    """

    texture: float
    mean: float
    edge: float
    size: float


class RegionGraph(NamedTuple):
    """Regions, and the borders between them.

    A row of `sums` holds a region's two histograms, the sums of its channels and its
    area, all as shares of the image. A row of `ends` names a border's two regions, and
    one of `borders` gives its summed edge strength and its length.
    """

    sums: np.ndarray
    ends: np.ndarray
    borders: np.ndarray

    @property
    def colour_counts(self) -> np.ndarray:
        """The regions' histograms of colour."""
        return self.sums[:, :COLOURS]

    def merged(self, count: int, taste: Taste) -> tuple[np.ndarray, np.ndarray]:
        """Return labels for `count` merged regions, and each merger's price in turn."""
        owners = np.arange(len(self.sums))
        prices = np.zeros(max(len(owners) - count, 0))
        arrays = self.sums.copy(), self.ends.flatten(), self.borders.copy()
        _merge(*arrays, np.array(taste, float), owners, prices)
        while not np.array_equal(higher := owners[owners], owners):
            owners = higher
        return np.unique(owners, return_inverse=True)[1], prices

    def bridged(self, strength: float) -> "RegionGraph":
        """Return the graph with a border of this strength wherever there was none."""
        pairs = np.column_stack(np.triu_indices(len(self.sums), 1))
        bridges = np.tile([strength * _BRIDGE, _BRIDGE], (len(pairs), 1))
        borders = summed_borders(np.r_[self.ends, pairs], np.r_[self.borders, bridges])
        return RegionGraph(self.sums, *borders)

    def contracted(self, labels: np.ndarray) -> "RegionGraph":
        """Return the graph in which the regions that share a label are one."""
        sums = np.zeros((labels.max() + 1, self.sums.shape[1]))
        np.add.at(sums, labels, self.sums)
        return RegionGraph(sums, *summed_borders(labels[self.ends], self.borders))


def summed_borders(
    ends: np.ndarray, borders: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Add up the borders between the same two regions, and drop those within one."""
    first, second = np.minimum(*ends.T), np.maximum(*ends.T)
    is_between, n = first != second, second.max(initial=0) + 1
    pairs, which = np.unique((first * n + second)[is_between], return_inverse=True)
    totals = [np.bincount(which, column[is_between]) for column in borders.T]
    return np.column_stack(np.divmod(pairs, n)), np.column_stack(totals).astype(float)


@subroutine
def _chi_square(sums: np.ndarray, a: int, b: int, start: int, stop: int) -> float:
    total, to_a, to_b = 0.0, 1 / sums[a, -1], 1 / sums[b, -1]
    for column in range(np.uintp(start), np.uintp(stop)):
        p, q = sums[a, column] * to_a, sums[b, column] * to_b
        total += (p - q) * (p - q) / (p + q + 1e-12)
    return total / 2


@subroutine
def _price(sums: np.ndarray, a: int, b: int, edge: float, taste: np.ndarray) -> float:
    gap, area_a, area_b = 0.0, sums[a, -1], sums[b, -1]
    for column in range(_MEANS, sums.shape[1] - 1):
        step = sums[a, column] / area_a - sums[b, column] / area_b
        gap += step * step
    unlike = _LEAST_UNLIKENESS + _chi_square(sums, a, b, 0, COLOURS)
    unlike += taste[0] * _chi_square(sums, a, b, COLOURS, _MEANS) + taste[1] * gap**0.5
    size = area_a * area_b / (area_a + area_b)
    return float(unlike * edge ** taste[2] * size ** taste[3])


@subroutine
def _enter(tree: np.ndarray, border: int, price: float) -> None:
    """Set a leaf of a binary tree in which each node holds the least price below it."""
    node = len(tree) // 2 + border
    tree[node] = price
    while node > 1:
        price = lanes.smaller(price, tree[node ^ 1])
        node >>= 1
        if tree[node] == price:
            break
        tree[node] = price


@kernel
def _merge(
    sums: np.ndarray,
    ends: np.ndarray,
    borders: np.ndarray,
    taste: np.ndarray,
    owners: np.ndarray,
    prices: np.ndarray,
) -> None:
    """Make a merger for each of `prices`, and note each absorbed region's owner.

    Border e has the two sides 2e and 2e + 1, and each region a linked list of its own.
    """
    n, m = len(sums), len(borders)
    tree = lanes.scratch(1, 2 * m, np.float64)[0]
    following = lanes.scratch(1, 2 * m + n, np.intp)[0]  # the lists' heads come last
    met = lanes.scratch(2, n, np.intp)  # in which step, and across which border
    for side in range(2 * m):
        tree[side] = np.inf
    for region in range(n):
        following[2 * m + region] = met[0, region] = -1
    for side in range(2 * m):
        head = 2 * m + ends[side]
        following[side], following[head] = following[head], side
    for e in range(m):
        edge = borders[e, 0] / borders[e, 1]
        _enter(tree, e, _price(sums, ends[2 * e], ends[2 * e + 1], edge, taste))

    for step in range(len(prices)):
        node, prices[step] = 1, tree[1]
        while node < m:
            node = 2 * node + (tree[2 * node + 1] < tree[2 * node])
        a, b = ends[2 * (node - m)], ends[2 * (node - m) + 1]
        owners[b] = a
        for column in range(sums.shape[1]):
            sums[a, column] += sums[b, column]
        side = 2 * m + b
        while following[side] >= 0:
            side = following[side]
            ends[side] = a
        following[side] = following[2 * m + a]
        following[2 * m + a] = following[2 * m + b]

        last = 2 * m + a
        while following[last] >= 0:
            side = following[last]
            e, other = side >> 1, ends[side ^ 1]
            is_open = borders[e, 1] > 0 and other != a
            if is_open and met[0, other] != step:
                met[0, other], met[1, other], last = step, e, side
                continue
            if is_open:  # a second border with the same neighbour joins the first
                borders[met[1, other], 0] += borders[e, 0]
                borders[met[1, other], 1] += borders[e, 1]
            borders[e, 1], following[last] = 0, following[side]
            _enter(tree, e, np.inf)
        side = 2 * m + a
        while following[side] >= 0:
            side = following[side]
            edge = borders[side >> 1, 0] / borders[side >> 1, 1]
            _enter(tree, side >> 1, _price(sums, a, ends[side ^ 1], edge, taste))
