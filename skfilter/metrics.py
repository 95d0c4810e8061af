"""Measures of a result against the truth."""

from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment
from sklearn.metrics.cluster import contingency_matrix
from sklearn.utils.validation import check_consistent_length, column_or_1d

from ._base.memory import require_memory

__all__ = ["clustering_accuracy"]


def clustering_accuracy(labels_true: ArrayLike, labels_pred: ArrayLike) -> float:
    """Return the share of samples labelled correctly, under the best renaming.

    Each cluster is matched with at most one class, so spare ones count as wrong.

    Parameters
    ----------
    labels_true, labels_pred : array-like of shape (n_samples,)
        Numbers or strings.

    Returns
    -------
    float

    Examples
    --------
    >>> from skfilter.metrics import clustering_accuracy
    >>> clustering_accuracy(["a", "a", "b", "b"], [1, 1, 0, 1])
    0.75
    """
    truth, found = column_or_1d(labels_true), column_or_1d(labels_pred)
    check_consistent_length(truth, found)
    if len(truth) == 0:
        raise ValueError("There are no labels to compare.")
    table = contingency_matrix(truth, found, sparse=True)
    require_memory(
        24 * table.shape[0] * table.shape[1],
        "Matching this many clusters and classes",
        "Check that the labels are not continuous, or use adjusted_rand_score.",
    )
    counts = table.toarray()
    return float(
        counts[linear_sum_assignment(counts, maximize=True)].sum() / len(truth)
    )
