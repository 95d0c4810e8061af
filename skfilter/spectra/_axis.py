"""Finds the axis of the spectra, and reads what the user says in its unit."""

from typing import Any, NamedTuple, TypeGuard

import numpy as np
from sklearn.utils.validation import check_array


def labelled_axis(X: Any) -> np.ndarray | None:
    """Return a DataFrame's columns or a Series' index, if they are all numbers."""
    labels = X.index if is_series(X) else getattr(X, "columns", None)
    if labels is None:
        return None
    try:
        axis = np.array([float(label) for label in labels])
    except (TypeError, ValueError):
        return None
    return axis if np.isfinite(axis).all() else None


def as_rows(X: Any, has_axis: bool) -> Any:
    """Return one spectrum as a row, where an axis shows that it is not one feature."""
    if is_series(X):
        return X.to_numpy(float, na_value=np.nan)[None]
    if not isinstance(X, np.ndarray | list | tuple) or np.ndim(X) != 1:
        return X
    if not has_axis:
        raise ValueError(
            "X is a vector. Reshape your data to X[None] if it is one spectrum, or "
            "pass its axis as wavenumbers."
        )
    return np.asanyarray(X)[None]


def check_axis(wavenumbers: Any, shape: tuple[int, int]) -> np.ndarray:
    """Return the user's axis as a new array."""
    axis = _vector(wavenumbers, "wavenumbers")
    if len(axis) != shape[1]:
        hint = " Rows are spectra, so transpose X." if len(axis) == shape[0] else ""
        raise ValueError(
            f"wavenumbers has {len(axis)} values, but X has {shape[1]} features.{hint}"
        )
    return axis


def check_same_labels(labels: np.ndarray | None, fitted: np.ndarray | None) -> None:
    """Refuse a table on another axis; scikit-learn compares only text labels."""
    if labels is None or fitted is None:
        return
    is_default = (np.array_equal(x, np.arange(len(x))) for x in (labels, fitted))
    if not any(is_default) and abs(labels - fitted).max() > 1e-6 * np.ptp(fitted):
        raise ValueError(
            "X's columns are not the axis that was fitted. Reorder or interpolate them "
            "onto wavenumbers_."
        )


class Frame(NamedTuple):
    """The map from the user's axis onto 0 to 1."""

    origin: float
    span: float

    @classmethod
    def over(cls, points: np.ndarray) -> "Frame":
        """Return the frame that these points fill."""
        if len(points) > 1 and not np.ptp(points):
            raise ValueError(f"The axis has the one value {points[0]:g} throughout.")
        return cls(float(points.min()), float(np.ptp(points)) or 1.0)

    def place(self, values: np.ndarray) -> np.ndarray:
        """Return positions in the frame."""
        return (values - self.origin) / self.span

    def centres(self, init: Any) -> np.ndarray:
        """Return the user's starting centres."""
        centres = _vector(init, "init")
        self._check_inside(np.column_stack([centres, centres]), "init")
        if len(np.unique(centres)) < len(centres):
            raise ValueError("init repeats a centre. Set the two a little apart.")
        return self.place(centres)

    def mean_bounds(self, given: Any) -> np.ndarray:
        """Return rows of (low, high); the ends may come in the axis's own order."""
        bounds = np.sort(_bounds(given, "mean_bounds", -np.inf), axis=1)
        self._check_inside(bounds, "mean_bounds")
        return self.place(bounds)

    def sigma_bounds(self, given: Any) -> np.ndarray:
        """Return rows of (low, high)."""
        bounds = _bounds(given, "sigma_bounds", 0.0)
        low, high = bounds.T
        if not np.all((low >= 0) & (low <= high) & (high > 0) & np.isfinite(low)):
            raise ValueError(
                f"sigma_bounds must have 0 <= low <= high and high > 0, got {given}."
            )
        return bounds / self.span

    def _check_inside(self, bounds: np.ndarray, name: str) -> None:
        low, high = self.place(bounds).T
        if (outside := (high < 0) | (low > 1)).any():
            shown = " to ".join(f"{end:g}" for end in np.unique(bounds[outside][0]))
            raise ValueError(
                f"{name} has {shown}, outside the observed axis, {self.origin:g} to "
                f"{self.origin + self.span:g}. Is the axis passed as wavenumbers?"
            )


def is_series(X: Any) -> TypeGuard[Any]:
    return hasattr(X, "iloc") and X.ndim == 1


def _vector(values: Any, name: str) -> np.ndarray:
    if np.ndim(values) != 1:
        raise ValueError(f"{name} must be a vector, got shape {np.shape(values)}.")
    options: dict[str, Any] = {"ensure_2d": False, "copy": True, "input_name": name}
    return check_array(values, dtype=float, **options)


def _bounds(given: Any, name: str, lowest: float) -> np.ndarray:
    try:
        bounds = np.array((None, None) if given is None else given, float, ndmin=2)
    except (TypeError, ValueError):
        bounds = np.empty(0)
    if bounds.ndim != 2 or bounds.shape[1] != 2 or not bounds.size:
        raise ValueError(
            f"{name} must be one pair (low, high), or a pair a peak; got {given}."
        )
    return np.where(np.isnan(bounds), [lowest, np.inf], bounds)  # None is no bound
