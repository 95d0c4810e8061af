"""Reads a cube or pixel rows, without copying them."""

from typing import Any, NamedTuple

import numpy as np
from sklearn.utils.validation import check_is_fitted, validate_data

from .._base import validate_gappy


class Scene(NamedTuple):
    """Pixels as rows, and the height and width if they came as a cube."""

    pixels: np.ndarray
    weights: np.ndarray | None
    grid: tuple[int, ...]

    @property
    def dtype(self) -> Any:
        """The type of the results."""
        return np.float32 if self.pixels.dtype == np.float32 else np.float64

    def spectra_at(self, places: Any, count: int) -> np.ndarray:
        """Return the spectra of the user's reference pixels."""
        places, grid = np.asarray(places), self.grid or (len(self.pixels),)
        wanted = (count, 2) if self.grid else (count,)
        if places.shape != wanted or places.dtype.kind not in "iu":
            raise ValueError(
                f"reference_pixels must be integers of shape {wanted}, got "
                f"{places.dtype} of shape {places.shape}."
            )
        if ((places < 0) | (places >= grid)).any():
            raise ValueError(f"reference_pixels must lie within the shape {grid}.")
        rows = np.ravel_multi_index(tuple(places.reshape(count, -1).T), grid)
        spectra = self.pixels[rows].astype(float)
        if self.weights is not None:
            spectra[~(self.weights[rows] > 0)] = np.nan
        bands = np.arange(spectra.shape[1])
        for spectrum, is_known in zip(spectra, ~np.isnan(spectra), strict=True):
            if not is_known.any():
                raise ValueError("A reference pixel is missing in every band.")
            spectrum[:] = np.interp(bands, bands[is_known], spectrum[is_known])
        return spectra


def unfolded(X: Any) -> tuple[Any, tuple[int, ...]]:
    """Return a cube's pixels as rows, and its grid; anything else as it is."""
    if isinstance(X, list | tuple) or getattr(X, "ndim", 0) == 3:
        X = np.asanyarray(X)
        if X.ndim == 3:
            return X.reshape(X.shape[0] * X.shape[1], X.shape[2]), X.shape[:2]
    return X, ()


def read_scene(estimator: Any, X: Any, entry_weight: Any, *, reset: bool) -> Scene:
    """Validate X and its weights."""
    if not reset:
        check_is_fitted(estimator)
    X, grid = unfolded(X)
    if type(X) in (np.ndarray, np.memmap) and X.dtype.kind in "iuf":
        pixels = validate_data(estimator, X, reset=reset, ensure_all_finite=False)
    else:
        pixels = validate_gappy(estimator, X, reset=reset, accept_sparse=False)
    if entry_weight is None:
        return Scene(pixels, None, grid)
    weights: np.ndarray = np.ma.filled(np.ma.asarray(entry_weight, float), 0)
    shape = (*(grid or pixels.shape[:1]), pixels.shape[1])
    try:
        weights = np.broadcast_to(weights, shape).reshape(pixels.shape)
    except ValueError as error:
        raise ValueError(
            f"entry_weight, of shape {weights.shape}, must broadcast to {shape}."
        ) from error
    return Scene(pixels, weights, grid)
