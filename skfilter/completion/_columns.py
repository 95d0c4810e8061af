"""What each column holds, and the offset and scale that suit it."""

from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

# With this share of its entries observed, X is a table: its columns are known well
# enough to have their own ranges, and its rows to be compared. Ratings are far sparser.
_TABLE = 0.25
# Ratios of the columns' spreads beyond which they cannot share a unit. Outside a table
# the spreads are noisy, and ratings share one.
_WIDE_IN_TABLE, _WIDE = 10.0, 30.0
_ENOUGH_ENTRIES = 5  # fewer say too little of a column to rescale the others for it
# A column needs an offset if it reaches this many spreads below zero; noise does not.
_NEGATIVE = 1.5
# It also needs one if its least value is this many spreads above zero, and three times
# as far as the median column's.
_REMOTE = 10.0


class Columns(NamedTuple):
    """A summary of each column's entries. `size` is the mean nonzero magnitude."""

    counts: np.ndarray
    mean: np.ndarray
    spread: np.ndarray
    low: np.ndarray
    high: np.ndarray
    nonzero: np.ndarray
    size: np.ndarray

    @classmethod
    def of(cls, entries: sparse.csr_array) -> Self:
        """Summarise the stored entries."""
        width, where = entries.shape[1], entries.indices
        values = np.asarray(entries.data, float)
        low, high = np.full(width, np.inf), np.full(width, -np.inf)
        np.minimum.at(low, where, values)
        np.maximum.at(high, where, values)
        count = np.bincount(where, minlength=width)
        nonzero = np.bincount(where[values != 0], minlength=width)
        mean = np.bincount(where, values, width) / np.maximum(count, 1)
        size = np.bincount(where, abs(values), width) / np.maximum(nonzero, 1)
        unit = np.where(high > low, high - low, 1.0)  # squares could overflow
        squares = np.bincount(
            where, np.square((values - mean[where]) / unit[where]), width
        )
        spread = unit * np.sqrt(squares / np.maximum(count, 1)) * (high > low)
        return cls(count, mean, spread, low, high, nonzero, size)

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        """Summarise all the rows, from the summaries of some each."""
        count, mean, spread, low, high, nonzero, size = map(
            np.array, zip(*parts, strict=True)
        )
        shares = count / np.maximum(count.sum(axis=0), 1)
        centre = (shares * mean).sum(axis=0)
        return cls(
            count.sum(axis=0),
            centre,
            np.hypot.reduce(np.hypot(spread, mean - centre) * shares**0.5)
            * (high.max(axis=0) > low.min(axis=0)),
            low.min(axis=0),
            high.max(axis=0),
            nonzero.sum(axis=0),
            (size * nonzero).sum(axis=0) / np.maximum(nonzero.sum(axis=0), 1),
        )

    def is_table(self, n_rows: int) -> bool:
        """Return whether enough is observed to trust each column's own statistics."""
        return bool(self.counts[self.counts > 0].mean() >= _TABLE * n_rows)

    def scale(self, choice: bool | str, is_table: bool) -> np.ndarray | None:
        """Return what to divide each column by, or None if they share a unit."""
        sizes = self.spread if choice == "auto" else self.size
        trusted = sizes[(self.counts >= _ENOUGH_ENTRIES) & (sizes > 0)]
        if choice == "auto":
            limit = _WIDE_IN_TABLE if is_table else _WIDE
            if not is_table:  # a few like ratings have no spread, by chance
                trusted = self.size[self.nonzero >= _ENOUGH_ENTRIES]
            choice = bool(trusted.size and trusted.max() > limit * trusted.min())
        if not (choice and sizes.any()):
            return None
        usual = np.where(self.size > 0, self.size, np.median(sizes[sizes > 0]))
        return np.where(sizes > 0, sizes, usual)

    def typical_spread(self, scale: np.ndarray | None) -> np.ndarray:
        """Return for each column, in its own unit, the spread that is usual."""
        scale = np.ones(len(self.counts)) if scale is None else scale
        shares = np.sqrt(self.counts / self.counts.sum())
        pooled = np.hypot.reduce(shares * self.spread / scale)
        return np.asarray(scale * (pooled or (self.size / scale).max() or 1.0))

    def offset(self, scale: np.ndarray | None, is_table: bool) -> np.ndarray | None:
        """Return each column's least value, if a nonnegative model needs it removed."""
        is_seen, spread = self.counts > 0, self.typical_spread(scale)
        low = np.where(is_seen, self.low, 0)
        levels = (low / spread)[is_seen]
        is_remote = levels.max() > max(_REMOTE, 3 * np.median(levels))
        if levels.min() > -_NEGATIVE and not is_remote:
            return None
        if scale is None and not is_table and not is_remote:
            return np.full(len(low), low[is_seen].min())
        return low
