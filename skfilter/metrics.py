"""Measures of a result against the truth."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from sklearn.metrics.cluster import contingency_matrix
from sklearn.utils.validation import check_array, check_consistent_length, column_or_1d

from ._numerics import require_memory, unit_rows, warn_if_reordered

__all__ = ["clustering_accuracy", "spectral_angle"]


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


def spectral_angle(
    spectra_true: ArrayLike,
    spectra_pred: ArrayLike,
    *,
    average: bool = True,
    return_matching: bool = False,
) -> Any:
    """Return the angle in radians from each true spectrum to the one matched with it.

    The matching has the least total angle, and uses no spectrum twice.

    Parameters
    ----------
    spectra_true, spectra_pred : array-like of shape (n_spectra, n_bands)
        In any scale. There may be more found than true ones. A band that is NaN or
        masked in any spectrum is left out.
    average : bool, default=True
        Whether to return the mean, or an angle for each true spectrum.
    return_matching : bool, default=False

    Returns
    -------
    angle : float or ndarray
    matching : ndarray of int
        The row of `spectra_pred` for each true spectrum. Only if `return_matching`.

    Examples
    --------
    >>> from skfilter.metrics import spectral_angle
    >>> spectral_angle([[1, 0], [0, 1]], [[0, 5], [2, 2]], average=False).round(3)
    array([0.785, 0.   ])
    """
    truth, found = _rows(spectra_true), _rows(spectra_pred)
    if truth.shape[1] != found.shape[1] or len(truth) > len(found):
        raise ValueError(
            f"Cannot match spectra of shape {truth.shape} among {found.shape}. Rows "
            "are spectra, with the same bands, and each true one needs a match."
        )
    warn_if_reordered(spectra_true, spectra_pred, "the two sets of spectra", [1])
    is_known = ~np.isnan(np.vstack([truth, found])).any(axis=0)
    truth, found = _directions(truth[:, is_known]), _directions(found[:, is_known])
    # The arc cosine would lose half the digits of a small angle.
    angles = 2 * np.arctan2(cdist(truth, found), cdist(truth, -found))
    rows, matching = linear_sum_assignment(angles)
    result = float(angles[rows, matching].mean()) if average else angles[rows, matching]
    return (result, matching) if return_matching else result


def _rows(spectra: Any) -> np.ndarray:
    spectra = np.atleast_2d(spectra) if np.ndim(spectra) < 2 else spectra
    if np.ma.isMaskedArray(spectra):
        spectra = np.ma.filled(spectra.astype(float), np.nan)
    rows: np.ndarray = check_array(spectra, dtype=float, ensure_all_finite=False)
    if np.isinf(rows).any():
        raise ValueError("A spectrum holds infinity. Mark missing bands with NaN.")
    return rows


def _directions(rows: np.ndarray) -> np.ndarray:
    if not rows.any(axis=1).all():
        raise ValueError("A spectrum is zero in every known band, so has no direction.")
    return unit_rows(rows)
