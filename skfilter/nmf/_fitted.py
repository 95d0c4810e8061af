"""What FilterNMF does with its components, under whichever loss they were fitted."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._base import ComponentTransformer, is_dask, validate_gappy
from .._factorization import BaseFactorization, Data, Penalty, fold_in
from .._numerics import MatrixLike
from ._losses import BETAS, Beta, Huber, Loss, Targets, fold_under, held_out_under


class FittedNMF(BaseFactorization, ComponentTransformer):
    """Transforms, predicts and scores. Components that were assigned will do."""

    def transform(
        self, X: MatrixLike, entry_weight: MatrixLike | None = None
    ) -> np.ndarray:
        """Return each row's best nonnegative weights, under the fitted loss.

        Parameters
        ----------
        X : array-like or sparse array of shape (n_samples, n_features)
            The rows, which may be new, with NaN in any gaps. A Dask array or DataFrame
            gives a lazy result.
        entry_weight : array-like or sparse array, optional
            The weight of each entry's loss, such as one over its variance. A weight of
            zero marks a missing entry. It has X's shape, or is a dense column or row
            that broadcasts to it.

        Returns
        -------
        ndarray of shape (n_samples, n_components)
            The weights: W in ``X ~ W @ components_``. An empty row gets zeros.
        """
        if is_dask(X):
            return self._on_dask().apply(self, "_weights", X, entry_weight)
        return self._weights(X, entry_weight)

    def predict(
        self, X: MatrixLike, entry_weight: MatrixLike | None = None
    ) -> np.ndarray:
        """Return the reconstruction ``W @ components_`` of the rows, gaps included.

        Parameters
        ----------
        X : array-like or sparse array of shape (n_samples, n_features)
            The rows, which may be new, with NaN in any gaps. A Dask array or DataFrame
            gives a lazy result.
        entry_weight : array-like or sparse array, optional
            The weight of each entry's loss, such as one over its variance. A weight of
            zero marks a missing entry. It has X's shape, or is a dense column or row
            that broadcasts to it.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            The model's value for every entry, whether it was observed or not.
        """
        if is_dask(X):
            return self._on_dask().apply(self, "predict", X, entry_weight)
        W = self._weights(X, entry_weight)
        return self.inverse_transform(W).astype(W.dtype, copy=False)

    def _weights(self, X: Any, entry_weight: Any) -> np.ndarray:
        X, data = self._read(X, entry_weight, reset=False)
        W = self._fold(data, self._targets(X, entry_weight))
        return np.ascontiguousarray(W, X.dtype)

    def _fold(self, data: Data, targets: Targets | None) -> np.ndarray:
        """Return the best W for the targets, or for `data` under the squared loss."""
        H, penalty = self._basis(), self._row_penalty()
        if targets is None:
            return fold_in(data, H, penalty).W
        return fold_under(targets, H, penalty).W

    def _held_out(self, X: Any, entry_weight: Any) -> np.ndarray:
        if self._fitted_loss() is None:
            return super()._held_out(X, entry_weight)
        targets = self._targets(validate_gappy(self, X, reset=False), entry_weight)
        assert targets is not None
        model = self._basis(), self._row_penalty(), self._fitted_prior()
        return held_out_under(targets, *model)

    def _targets(self, X: Any, entry_weight: Any) -> Targets | None:
        """Return new rows under the fitted loss, or None if that is the squared one."""
        if X.shape[1] != (width := self._basis().shape[1]):
            raise ValueError(
                f"X has {X.shape[1]} features, but components_ has {width}."
            )
        if (loss := self._fitted_loss()) is None:
            return None
        targets = Targets.of(X, entry_weight, loss)
        if entry_weight is not None:
            return targets
        # So that the penalty counts for what it did in fit.
        return replace(
            targets, units=targets.units._replace(weight=self._root_weight**2)
        )

    def _asked_loss(self) -> Loss | None:
        """Return the loss that the parameters name, or None for the squared one."""
        beta = float(BETAS.get(str(self.beta_loss), self.beta_loss) or 0)
        if not np.isfinite(beta):
            raise ValueError(f"beta_loss must be finite, got {beta}.")
        if self.robust and beta != 2:
            raise ValueError(
                f"robust=True replaces the squared loss, so it cannot be used with "
                f"beta_loss={self.beta_loss!r}."
            )
        return Huber(1.0) if self.robust else None if beta == 2 else Beta(beta)

    def _fitted_loss(self) -> Loss | None:
        if not hasattr(self, "_beta"):  # the components were assigned
            if self.robust:
                raise ValueError(
                    "robust=True takes its corner from a fit. Pass the components as "
                    "fixed_components, and call fit."
                )
            return self._asked_loss()
        if self.corner_ is not None:
            return Huber(self.corner_)
        return None if self._beta == 2 else Beta(self._beta)

    def _basis(self) -> np.ndarray:
        return np.asarray(self.components_)

    def _row_penalty(self) -> Penalty:
        if hasattr(self, "_penalty_on_rows"):
            return super()._row_penalty()
        return self._penalty(self.alpha_W * self._basis().shape[1])

    def _penalty(self, strength: float) -> Penalty:
        return Penalty(l1=strength * self.l1_ratio, l2=strength * (1 - self.l1_ratio))
