"""Settles the number of peaks, and which start the parameters ask for."""

from typing import Any

import numpy as np

from .._numerics import warn
from ._curves import Curves, Parameters
from ._path import sequential, supported, within_bounds
from ._search import Search


def count_peaks(
    n_components: int | str,
    centres: Any,
    means: np.ndarray,
    sigmas: np.ndarray,
    n_points: int,
) -> int | None:
    """Return the number of peaks, on which all that names one must agree."""
    counts = {"mean_bounds": len(means), "sigma_bounds": len(sigmas)}
    counts = {name: count for name, count in counts.items() if count > 1}
    if centres is not None:
        counts["init"] = len(centres)
    if not isinstance(n_components, str):
        counts["n_components"] = n_components
    if len(set(counts.values())) > 1:
        raise ValueError(f"These give different numbers of peaks: {counts}.")
    count = next(iter(counts.values()), None)
    if count is not None and count > n_points:
        raise ValueError(
            f"{count} peaks need as many points, but X has n_features={n_points} "
            "that are observed and distinct. Rows are spectra; is X transposed?"
        )
    return count


def choose_start(
    search: Search, count: int | None, centres: Any, is_even: bool, most: int
) -> tuple[Parameters, np.ndarray | None]:
    """Return the start, and the error at each K if the sequential search ran."""
    if centres is not None:
        low, high = search.limits.means.T
        if (abs(centres - centres.clip(low, high)) > 1e-12).any():
            raise ValueError("init has a centre outside its mean_bounds.")
        return search.from_centres(centres), None
    if count is not None and is_even:
        return search.even(count), None
    if not search.limits.is_shared:
        return within_bounds(search), None
    max_components, most = most, count or min(most, len(search.limits.points))
    path = sequential(search, most, stops_early=count is None)
    errors = [stage.error for stage in path[1 : count and count + 1]]
    error_path = np.array(errors) * search.spectra.loss_unit
    if count is None:
        count = max(supported(path, search.spectra), 1)
        if count > max_components:
            warn(
                f"The data supports more than max_components={most} peaks. Raise "
                "it, or try another shape or baseline: peaks patch a poor one."
            )
        count = min(count, most)
    return (search.even(count) if is_even else path[count].parameters), error_path


def errors_by_size(search: Search, parameters: Parameters) -> np.ndarray:
    """Return the error with the largest peak alone, with the two largest, and so on."""
    fit = search.heights_only(parameters)
    sizes = np.linalg.norm(fit.heights, axis=0) * np.linalg.norm(
        fit.curves.peaks, axis=1
    )
    order, first = fit.curves.n_baseline + np.argsort(-sizes), fit.curves.n_baseline
    errors = []
    for count in range(1, len(order) + 1):
        curves = Curves(fit.curves.basis[np.r_[:first, order[:count]]], first)
        fitted = search.spectra.project(curves).product
        errors.append(np.linalg.norm(search.spectra.values - fitted))
    return np.array(errors) * search.spectra.loss_unit
