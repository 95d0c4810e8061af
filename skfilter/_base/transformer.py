"""What the transformers share."""

from typing import Any

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin

from .._numerics import Entries, MatrixLike
from .estimator import Estimator
from .validation import check_entry_weight, combine_components


class Transformer(TransformerMixin, Estimator):
    """Keeps float32 as float32."""

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


class ComponentTransformer(ClassNamePrefixFeaturesOutMixin, Transformer):
    """Turns each row into a weight for each of `components_`."""

    def inverse_transform(self, X: MatrixLike) -> np.ndarray:
        """Return ``X @ components_``, the rows that the weights X stand for.

        Parameters
        ----------
        X : array-like or sparse array of shape (n_samples, n_components)
            Each row's weight for each component, as `transform` returns them. A Dask
            array or DataFrame gives a lazy result.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            The reconstructed rows.
        """
        return combine_components(self, X)

    @property
    def _n_features_out(self) -> int:
        return len(self.components_)


def read_entries(
    X: Any,
    entry_weight: Any,
    only_stored: bool = False,
    fitted_weight: float | None = None,
) -> Entries:
    """Check the weights, and return the entries of a validated X.

    Without weights, each entry weighs `fitted_weight`, the mean weight in `fit`, so
    that a penalty counts for what it did there.
    """
    entries = Entries(X, check_entry_weight(entry_weight, X.shape), only_stored)
    if entry_weight is None and fitted_weight:
        entries.loss_weight = fitted_weight
    return entries
