"""k-means, as the estimators use it for starts and for rounding."""

import warnings
from typing import Any

from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning


def k_means(X: Any, k: int, seed: Any, weights: Any = None, **options: Any) -> Any:
    """Return a fitted KMeans. Too few distinct rows are the caller's to report."""
    model = KMeans(min(k, len(X)), random_state=seed, **{"n_init": 1} | options)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return model.fit(X, sample_weight=weights)
