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
    labels_true : array-like of shape (n_samples,)
        The true class of each sample, as numbers or strings.
    labels_pred : array-like of shape (n_samples,)
        The cluster of each sample. The names and the number of the clusters need not be
        those of the classes.

    Returns
    -------
    accuracy : float
        The share of samples whose cluster is matched with their class. It is 1 for a
        perfect clustering.

    See Also
    --------
    sklearn.metrics.adjusted_rand_score : Compare two clusterings, allowing for chance.
    skfilter.LRSCClustering : Cluster samples by the subspace in which they lie.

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

    A factorization returns its components in any order and scale, and this measure
    depends on neither. The matching has the least total angle, and uses no spectrum
    twice. A band that is NaN or masked in any spectrum is left out.

    Parameters
    ----------
    spectra_true : array-like of shape (n_true, n_bands)
        The known spectra, one in each row, in any scale.
    spectra_pred : array-like of shape (n_found, n_bands)
        The spectra that were found, such as a model's `components_`. There must be at
        least as many as there are true ones.
    average : bool, default=True
        Whether to return the mean angle, rather than one for each true spectrum.
    return_matching : bool, default=False
        Whether to return the matching too, with which you can put the found spectra in
        the order of the true ones.

    Returns
    -------
    angle : float or ndarray of shape (n_true,)
        The mean angle, or each angle. It is 0 for spectra that differ only in scale.
    matching : ndarray of int of shape (n_true,)
        The row of `spectra_pred` for each true spectrum. It is returned only if
        `return_matching` is true.

    See Also
    --------
    skfilter.HyperspectralUnmixer : Find the spectra of a scene's materials.
    skfilter.datasets.make_scene : Generate a scene whose spectra are known.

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
