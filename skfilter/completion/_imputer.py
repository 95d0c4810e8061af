"""What a fitted completion answers: fills, their uncertainty, and recommendations."""

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import OneToOneFeatureMixin
from sklearn.utils import check_random_state, check_scalar
from sklearn.utils.validation import check_is_fitted

from .._base import check_entry_weight, is_dask, validate_gappy
from .._factorization import BaseFactorization, ObservedData, fold_in, rescaled
from .._numerics import (
    MatrixLike,
    RandomStateLike,
    borrowed_threads,
    generator,
    listed,
    require_finite,
    require_memory,
    with_values,
)
from ._filler import Filler, Rows
from ._gaps import with_nan
from ._prior import batches
from ._scoring import held_out_errors


class Imputer(OneToOneFeatureMixin, BaseFactorization):
    """Answers from the filler, or from the factorization alone where there is none.

    A callback's snapshot has no filler, nor has a model stored in format 1.
    """

    _is_completion = _reads_chunks = True
    _filler: dict[str, Any] | None
    _factor: np.ndarray | None  # H as the engine sees it
    _training: tuple[np.ndarray, Any] | None  # the rows' factors and corrections
    _kept: np.ndarray | None  # the features that `transform` returns, if not all

    def transform(
        self,
        X: MatrixLike,
        entry_weight: MatrixLike | None = None,
        *,
        return_std: bool = False,
    ) -> Any:
        """Return a dense X with its gaps filled and its observed values untouched.

        Parameters
        ----------
        X : array-like or sparse array of shape (n_samples, n_features)
            The rows, which may be new. An entry is missing if it is NaN, masked, equal
            to `missing_values`, or not stored in a sparse array. A Dask array or
            DataFrame gives a lazy result.
        entry_weight : array-like or sparse array, optional
            The weight of each entry's loss, such as one over its variance. A weight of
            zero marks a missing entry. It has X's shape, or is a dense column or row
            that broadcasts to it.
        return_std : bool, default=False
            Whether to return each fill's standard deviation too. X must then be in
            memory.

        Returns
        -------
        filled : ndarray of shape (n_samples, n_features_out)
            The filled table, with any indicators at the end.
        std : ndarray of shape (n_samples, n_features_out)
            The standard deviations, only if `return_std` is set. A fill plus or minus
            1.645 of these covers the truth about nine times in ten. It is 0 for an
            observed entry, and NaN for a gap in a feature that was empty in `fit`.
        """
        if not return_std:
            if not is_dask(X):
                return self._filled(X, entry_weight)
            X = with_nan(X, self.missing_values)
            return self._on_dask().apply(self, "_filled", X, entry_weight)
        filler, (checked, rows) = self._require_filler(X), self._rows(X, entry_weight)
        std = filler.deviations(rows, checked.dtype)
        std[rows.places] = 0
        return self._filled(X, entry_weight), self._arranged(std, 0)

    @borrowed_threads()
    def sample(
        self, X: MatrixLike, n_draws: int = 5, *, random_state: RandomStateLike = None
    ) -> np.ndarray:
        """Draw completed tables, for multiple imputation.

        The gaps of a row are drawn together from their posterior, so they vary and
        covary as real values would. Analyse each table, and pool the results.

        Parameters
        ----------
        X : array-like or sparse array of shape (n_samples, n_features)
            The rows, which may be new. An entry is missing if it is NaN, masked, equal
            to `missing_values`, or not stored in a sparse array.
        n_draws : int, default=5
            The number of tables to draw. More make the pooled results steadier.
        random_state : int or RandomState, optional
            Seeds the draws. By default the estimator's own `random_state` does.

        Returns
        -------
        ndarray of shape (n_draws, n_samples, n_features_out)
            The completed tables, which differ only in the gaps.
        """
        check_scalar(n_draws, "n_draws", Integral, min_val=1)
        filler, (X, rows) = self._require_filler(X), self._rows(X, None)
        require_room((n_draws * X.shape[0], X.shape[1]))
        seed = self.random_state if random_state is None else random_state
        tables = filler.draws(
            rows, n_draws, X.dtype, generator(check_random_state(seed))
        )
        return np.array([self._completed(table, rows) for table in tables])

    def predict(self, X: MatrixLike, entry_weight: MatrixLike | None = None) -> Any:
        """Return the model's estimate of every entry of X, observed or not.

        Parameters
        ----------
        X : array-like or sparse array of shape (n_samples, n_features)
            The rows, which may be new. An entry is missing if it is NaN, masked, equal
            to `missing_values`, or not stored in a sparse array. A Dask array or
            DataFrame gives a lazy result.
        entry_weight : array-like or sparse array, optional
            The weight of each entry's loss, such as one over its variance. A weight of
            zero marks a missing entry. It has X's shape, or is a dense column or row
            that broadcasts to it.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            The estimates. In the gaps they equal the fills of `transform`.
        """
        if is_dask(X):
            X = with_nan(X, self.missing_values)
            return self._on_dask().apply(self, "predict", X, entry_weight)
        X, rows = self._rows(X, entry_weight)
        return self._estimates(rows, X.dtype)

    def predict_entries(self, rows: ArrayLike, cols: ArrayLike) -> np.ndarray:
        """Estimate chosen entries of the training matrix, without forming it.

        Parameters
        ----------
        rows : array-like of int
            The entries' row positions. A masked position stands for an unknown user,
            and gets the prediction for the average row.
        cols : array-like of int
            Their column positions, which broadcast with `rows` as in NumPy's indexing.
            A masked position stands for an unknown item, and gets the prediction for
            the average column.

        Returns
        -------
        ndarray
            What `predict` would give at those positions, in their broadcast shape.
        """
        check_is_fitted(self)
        if self.embedding_ is None:
            raise ValueError("A fit to Dask input keeps no rows. Use predict(X).")
        sizes = len(self.embedding_), self.n_features_in_
        i, j = np.broadcast_arrays(
            *map(_positions, (rows, cols), ("rows", "cols"), sizes)
        )
        dtype = self.embedding_.dtype
        require_memory(dtype.itemsize * i.size, "The result", "Ask for fewer entries.")
        values = np.empty(i.size, dtype)
        for part in batches(i.size, 2 * self.n_components_):
            values[part] = self._entries(i.flat[part], j.flat[part])
        return values.reshape(i.shape)

    def recommend(self, X: MatrixLike, n: int = 10) -> tuple[np.ndarray, np.ndarray]:
        """Return each row's best columns among those that it has not seen.

        Parameters
        ----------
        X : {array-like, masked array, sparse matrix} of shape (n_samples, n_features)
            The users' known ratings. They may be new users; an empty row gets the
            columns that the average user likes best.
        n : int, default=10
            How many columns to return for each row.

        Returns
        -------
        columns : ndarray of int of shape (n_samples, n)
            The best first, and -1 once a row has no unseen column left.
        values : ndarray of shape (n_samples, n)
            Their predicted ratings, or NaN beside a -1.
        """
        check_scalar(n, "n", Integral, min_val=1)
        X, rows = self._rows(X, None)
        require_room((2 * X.shape[0], n))
        columns, values = np.full((X.shape[0], n), -1), np.full((X.shape[0], n), np.nan)
        count = min(n, X.shape[1])
        for batch in batches(*X.shape):
            # Bounds would make ties among the very best.
            found = self._estimates(part := rows.take(batch), float, is_bounded=False)
            found[part.places] = np.nan
            best = np.argpartition(-found, count - 1, axis=1)[:, :count]
            order = np.argsort(
                -np.take_along_axis(found, best, 1), axis=1, kind="stable"
            )
            best = np.take_along_axis(best, order, 1)
            values[batch, :count] = own = np.take_along_axis(found, best, 1)
            columns[batch, :count] = np.where(np.isnan(own), -1, best)
        if self._filler is not None:
            values = values.clip(
                self._filler["low"][columns], self._filler["high"][columns]
            )
        return columns, values.astype(X.dtype)

    def score(
        self,
        X: MatrixLike,
        y: ArrayLike | None = None,
        entry_weight: MatrixLike | None = None,
    ) -> float:
        """Return minus the mean squared error of fills; higher is better.

        Each fifth of the features is hidden in turn, and filled from the rest of its
        row. If the features were rescaled, the errors are divided by `scale_`.

        Parameters
        ----------
        X : array-like or sparse array of shape (n_samples, n_features)
            The rows to score, which may have gaps. Use rows that were not fitted, as
            ``GridSearchCV`` does. A Dask array or DataFrame is read in chunks.
        y : None
            Ignored.
        entry_weight : array-like or sparse array, optional
            The weight of each entry's loss, such as one over its variance. A weight of
            zero marks a missing entry. It has X's shape, or is a dense column or row
            that broadcasts to it. The mean is then weighted.

        Returns
        -------
        float
            Minus the mean squared error of the hidden entries. The best possible score
            is 0.
        """
        return super().score(with_nan(X, self.missing_values), y, entry_weight)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the columns that `transform` returns.

        Parameters
        ----------
        input_features : array-like of str, optional
            The names of X's columns. The default is `feature_names_in_`, or else "x0",
            "x1" and so on.

        Returns
        -------
        ndarray of str
            The names of the features that are kept, and then "missingindicator_<name>"
            for each indicator.
        """
        names = super().get_feature_names_out(input_features)
        flags = [f"missingindicator_{name}" for name in names[self.indicator_features_]]
        kept = names if self._kept is None else names[self._kept]
        return np.array([*kept, *flags], object)

    def _rows(self, X: Any, entry_weight: Any, reset: bool = False) -> tuple[Any, Rows]:
        """Return X validated, and its observed entries."""
        X = validate_gappy(self, with_nan(X, self.missing_values), reset=reset)
        entries, weights = listed(X, check_entry_weight(entry_weight, X.shape), True)
        require_finite(abs(entries.data).max(initial=0))
        if reset:
            largest = weights.max() if weights is not None and weights.size else 0
            self._root_weight = (
                float(np.mean(weights / largest) * largest) ** 0.5 if largest else 1.0
            )
        return X, Rows(
            entries, None if weights is None else weights / self._root_weight**2
        )

    def _engine_data(self, rows: Rows) -> ObservedData:
        data = ObservedData(
            rescaled(rows.entries, self._scale, self._offset), rows.weights
        )
        data.loss_unit *= self._root_weight
        return data

    def _basis(self) -> np.ndarray:
        return super()._basis() if self._factor is None else self._factor

    def _with_offsets(
        self, W: np.ndarray, H: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the engine's factors as ones whose product is in X's units."""
        H = H if self._scale is None else H * self._scale
        if self._offset is None:
            return W, H
        return np.c_[W, np.ones(len(W), W.dtype)], np.vstack([H, self._offset])

    def _require_filler(self, X: Any) -> Filler:
        check_is_fitted(self)
        if is_dask(X):
            raise ValueError(
                "Uncertainty needs X in memory. Use X.map_blocks or a sample."
            )
        if self._filler is None:
            raise ValueError(
                "This model was stored without its uncertainty. Fit it again."
            )
        return Filler(**self._filler)

    @borrowed_threads()
    def _estimates(self, rows: Rows, dtype: Any, is_bounded: bool = True) -> np.ndarray:
        require_room(rows.entries.shape)
        if self._filler is not None:
            bounds: dict[str, Any] = (
                {} if is_bounded else {"low": -np.inf, "high": np.inf}
            )
            return Filler(**self._filler | bounds).estimates(rows, dtype)
        W = fold_in(self._engine_data(rows), self._basis(), self._row_penalty()).W
        W, H = self._with_offsets(W, self._basis())
        return np.asarray(W.astype(dtype) @ H.astype(dtype))

    def _filled(
        self, X: Any, entry_weight: Any, is_training: bool = False
    ) -> np.ndarray:
        X, rows = self._rows(X, entry_weight)
        if not is_training:
            return self._completed(self._estimates(rows, X.dtype), rows)
        assert self._training is not None and self._filler is not None
        filler, (factors, corrections) = Filler(**self._filler), self._training
        filled = np.empty(X.shape, X.dtype)
        for batch in batches(*X.shape):
            added = 0.0 if corrections is None else corrections[batch].toarray()
            filled[batch] = filler.in_units(factors[batch], added)
        return self._completed(filled, rows)

    def _completed(self, estimates: np.ndarray, rows: Rows) -> np.ndarray:
        estimates[rows.places] = rows.entries.data
        flags = rows.entries[:, self.indicator_features_]
        return self._arranged(
            estimates, ~with_values(flags, np.ones(flags.nnz, bool)).toarray()
        )

    def _arranged(self, table: np.ndarray, flags: Any) -> np.ndarray:
        """Drop the empty features if they are not kept, and append the indicators."""
        table = table if self._kept is None else table[:, self._kept]
        if not (count := len(self.indicator_features_)):
            return table
        return np.hstack(
            [table, np.broadcast_to(flags, (len(table), count))], dtype=table.dtype
        )

    def _entries(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """Return training entries; a position of -1 stands for the average."""
        W, H, corrections = self.embedding_, self.components_.T, None
        low, high = np.full((2, len(H)), [[-np.inf], [np.inf]])
        if self._training is not None and self._filler is not None:
            filler, (W, corrections) = Filler(**self._filler), self._training
            H, low, high = (
                filler.prior[0] * filler.unit[:, None],
                filler.low,
                filler.high,
            )
            H[:, -1] += filler.centre
        left, right, is_known = W[i], H[j], (i >= 0) & (j >= 0)
        if not is_known.all():
            left[i < 0], right[j < 0] = W.mean(axis=0), H.mean(axis=0)
        values = np.einsum("ik,ik->i", left, right)
        if corrections is not None:
            values += is_known * np.ravel(corrections[i, j]) * filler.unit[j]
        bounds = np.append(low, low.min())[j], np.append(high, high.max())[j]
        return np.asarray(values.clip(*bounds))

    @borrowed_threads()
    def _held_out(self, X: Any, entry_weight: Any) -> np.ndarray:
        check_is_fitted(self)
        if self._filler is None:
            return super()._held_out(X, entry_weight)
        rows = self._rows(X, entry_weight)[1]
        return (
            held_out_errors(Filler(**self._filler), rows, self._scale)
            * self._root_weight
        )


def require_room(shape: tuple[int, ...]) -> None:
    """Refuse a dense result that cannot fit in memory."""
    require_memory(
        8 * shape[0] * shape[1],
        f"The filled {shape[0]} x {shape[1]} matrix",
        "Call fit, then predict_entries, or transform the rows in batches.",
    )


def _positions(positions: Any, name: str, size: int) -> np.ndarray:
    """Return positions counted from the start, and -1 for the masked ones."""
    array, is_unknown = np.ma.filled(positions, 0), np.ma.getmask(positions)
    if array.size and array.dtype.kind not in "iu":
        raise ValueError(f"{name} must hold integer positions, got {array.dtype}.")
    if array.size and not -size <= int(array.min()) <= int(array.max()) < size:
        raise ValueError(f"{name} must be positions among the {size} that were fitted.")
    return np.where(is_unknown, -1, array.astype(np.intp) % size)
