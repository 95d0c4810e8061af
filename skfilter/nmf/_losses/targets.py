"""The entries that a loss is taken on, and the sums over each row of them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._base import check_entry_weight
from ..._factorization import Factor, multiply_sparse, sample_product
from ..._numerics import (
    RowQuadratics,
    densified,
    listed,
    observed_weights,
    require_finite,
    require_memory,
    subset,
    with_values,
)
from . import kernels
from .functions import Beta, Loss

# With fewer nonzeros than this share, the steps on them alone beat the dense split.
_SPARSE = 0.4
_BYTES_PER_ENTRY = 64  # the entries, their weights, and a fit's arrays of their shape


class Units(NamedTuple):
    """The mean size of the nonzero entries, and the mean weight."""

    entry: float
    weight: float


@dataclass(frozen=True)
class Targets:
    """X over its unit: a dense array, or the entries that `pattern` lists.

    A gap in a dense array has no weight. With `has_zeros`, what is not listed is zero;
    only the Kullback-Leibler loss can sum over such entries without visiting them.
    """

    loss: Loss
    units: Units
    values: np.ndarray
    weights: np.ndarray | None = None
    pattern: Any = None
    has_zeros: bool = False

    @classmethod
    def of(cls, X: Any, weights: Any, loss: Loss, units: Any = None) -> "Targets":
        """Read a validated X. A part of a larger matrix is given the whole's units."""
        weights, pattern = check_entry_weight(weights, X.shape), None
        stored = X.data if sparse.issparse(X) else X
        is_complete = weights is None and not np.isnan(stored.sum())
        has_zeros = is_complete and isinstance(loss, Beta) and loss.beta == 1
        has_zeros = has_zeros and np.count_nonzero(stored) < _SPARSE * np.prod(X.shape)
        if has_zeros:
            pattern = sparse.csr_array(X)
            pattern = (
                pattern if pattern.data.all() else subset(pattern, pattern.data != 0)
            )
        elif not is_complete and isinstance(loss, Beta):
            pattern, weights = listed(X, weights, False)
        else:
            require_memory(
                float(_BYTES_PER_ENTRY * X.shape[0] * X.shape[1]),
                "This loss, which visits every entry,",
                "Use partial_fit, or for sparse X beta_loss='kullback-leibler'.",
            )
            X = densified(X, 8) if sparse.issparse(X) else X
            if not is_complete:
                weights = np.ascontiguousarray(observed_weights(X, weights), float)
                X = np.where(weights > 0, X, 0)
        values = X if pattern is None else pattern.data
        _check(values, loss)
        units = units or _units(values, weights)
        values = np.divide(values, units.entry, dtype=float, order="C")
        weights = None if weights is None else weights / units.weight
        return cls(loss, units, values, weights, pattern, bool(has_zeros))

    @property
    def shape(self) -> tuple[int, int]:
        """X's shape."""
        return (self.values if self.pattern is None else self.pattern).shape

    @property
    def loss_unit(self) -> float:
        """The root of what a loss of 1 means to the user."""
        return float(self.units.weight**0.5 * self.units.entry ** (self.loss.beta / 2))

    @property
    def n_observed(self) -> int:
        """The number of entries that count."""
        if self.has_zeros:
            return self.shape[0] * self.shape[1]
        return (
            self.values.size
            if self.weights is None
            else int(np.count_nonzero(self.weights))
        )

    @cached_property
    def size(self) -> float:
        """The sum of the entries to the power beta, by which a loss is large or not."""
        beta = self.loss.beta
        powers = self.values if beta == 1 else abs(self.values) ** beta
        return float(self.weighted(powers).sum()) or 1.0

    @cached_property
    def T(self) -> "Targets":
        """The same entries, with the columns as rows."""
        if self.pattern is None:
            return self._with(lambda array: np.ascontiguousarray(array.T), None)
        places = np.arange(len(self.values), dtype=self.pattern.indptr.dtype)
        pattern = with_values(self.pattern, places).T.tocsr()
        return self._with(lambda array: array[pattern.data], pattern)

    def take(self, rows: Any) -> "Targets":
        """Return a slice of the rows, or those that an array numbers."""
        if self.pattern is None:
            return self._with(lambda array: array[rows], None)
        starts, ends = self.pattern.indptr[:-1][rows], self.pattern.indptr[1:][rows]
        indptr = np.r_[0, (ends - starts).cumsum()].astype(starts.dtype)
        places: Any = slice(starts[0], ends[-1])
        if not isinstance(rows, slice):
            places = np.repeat(starts - indptr[:-1], ends - starts) + np.arange(
                indptr[-1]
            )
        parts = self.values[places], self.pattern.indices[places], indptr
        pattern = sparse.csr_array(parts, (len(starts), self.shape[1]))
        return self._with(lambda array: array[places], pattern)

    def columns(self, is_kept: np.ndarray) -> "Targets":
        """Return some of the columns."""
        if self.pattern is None:
            return self._with(lambda array: array.compress(is_kept, axis=1), None)
        keep = is_kept[self.pattern.indices]
        pattern = subset(self.pattern, keep)[:, is_kept]
        return self._with(lambda array: array[keep], pattern)

    def weighted(self, entries: np.ndarray) -> np.ndarray:
        """Multiply by the weights."""
        return entries if self.weights is None else entries * self.weights

    def predictions(self, W: Factor, H: Factor) -> np.ndarray:
        """Return WH where there are `values`."""
        if self.pattern is None:
            return np.asarray(W.values.T @ H.values)
        return sample_product(self.pattern.indptr, self.pattern.indices, W, H)

    def times(self, entries: np.ndarray, H: Factor) -> np.ndarray:
        """Return ``H @ entries.T``, for entries shaped as `values`."""
        if self.pattern is None:
            return np.asarray(H.values @ entries.T)
        return multiply_sparse(self.pattern.indptr, self.pattern.indices, entries, H)

    def row_sums(self, entries: np.ndarray) -> np.ndarray:
        """Sum entries shaped as `values` over each row."""
        if self.pattern is None:
            return np.asarray(entries.sum(axis=1))
        starts = self.pattern.indptr
        return np.add.reduceat(np.append(entries, 0), starts[:-1]) * (
            np.diff(starts) > 0
        )

    def row_losses(self, W: Factor, H: Factor) -> np.ndarray:
        """Return each row's loss."""
        P = self.predictions(W, H)
        if self.loss.beta == 1:  # the usual case, at a tenth of the time
            losses = np.empty_like(P)
            kernels.kullback_leibler(self.values.ravel(), P.ravel(), losses.ravel())
        else:
            losses = self.loss.values(self.values, P)
        losses = self.weighted(losses)
        if self.has_zeros:
            return np.asarray(self.row_sums(losses - P) + H.sums @ W.values)
        return self.row_sums(losses)

    def squares(self, W: Factor, H: Factor) -> tuple[float, float]:
        """Return the weighted sums of squares of the residual, and of the entries."""
        P = self.predictions(W, H)
        unlisted = (
            np.vdot(W.gram(W), H.gram(H)) - np.vdot(P, P) if self.has_zeros else 0
        )
        P -= self.values
        norm = np.vdot(self.weighted(self.values), self.values)
        return float(np.vdot(self.weighted(P), P) + max(unlisted, 0)), float(norm)

    def quadratics(self, W: Factor, H: Factor) -> RowQuadratics:
        """Return each row's curvature matrix, and minus its gradient."""
        found = self.loss.derivatives(self.values, self.predictions(W, H))
        (slopes, bends), rank = map(self.weighted, found), len(H.values)
        if self.has_zeros:
            gradient = self.times(slopes - 1, H) + H.sums[:, None]
        else:
            gradient = self.times(slopes, H)
        if self.pattern is None:
            pairs, places = H.pairs
            grams = (bends @ pairs.T).take(places, axis=1)
        else:
            grams, lists = np.empty((self.shape[0], rank, rank)), self.pattern
            kernels.row_grams(lists.indptr, lists.indices, bends, H.vectors, grams)
        return RowQuadratics(grams, -gradient.T)

    def pulls_and_pushes(self, W: Factor, H: Factor) -> tuple[np.ndarray, np.ndarray]:
        """Return the negative and the positive part of a divergence's gradient in W."""
        beta, P = self.loss.beta, self.predictions(W, H)
        P += kernels.TINY
        if beta == 1 and (self.has_zeros or self.pattern is None):
            pulls = self.times(np.divide(self.values, P, out=P), H)
            return pulls, np.broadcast_to(H.sums[:, None], pulls.shape)
        scales = self.weighted(P ** (beta - 1))
        return self.times(scales * self.values / P, H), self.times(scales, H)

    def _with(self, change: Any, pattern: Any) -> "Targets":
        weights = None if self.weights is None else change(self.weights)
        return replace(
            self, values=change(self.values), weights=weights, pattern=pattern
        )


def _check(values: np.ndarray, loss: Loss) -> None:
    if not values.size:
        return
    require_finite(float(values.max()))
    require_finite(least := float(values.min()))
    if isinstance(loss, Beta) and least < 0:
        raise ValueError(
            f"Negative values in data: beta_loss={loss.beta:g} is not defined for "
            f"{least:.3g}. Mark such entries with NaN, or use the squared loss."
        )
    if least == 0 and loss.beta <= 0:
        raise ValueError(
            "When beta_loss <= 0 and X contains zeros, the solver may diverge, as "
            "their loss is infinite. Add a small value to X, or mark them with NaN."
        )


def _units(values: np.ndarray, weights: np.ndarray | None) -> Units:
    def mean_size(array: np.ndarray) -> float:
        count = np.count_nonzero(array)
        return float(abs(array).sum(dtype=float) / count) if count else 1.0

    return Units(mean_size(values), 1.0 if weights is None else mean_size(weights))
