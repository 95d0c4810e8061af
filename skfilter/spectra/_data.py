"""Spectra as the fit sees them, and their best heights for given curves."""

import copy
from typing import Any, NamedTuple

import numpy as np

from .._base import check_entry_weight
from .._numerics import (
    frobenius_norm,
    furthest_rows,
    observed_weights,
    require_finite,
    spread,
)
from ._curves import Curves
from ._kernels import solve_rows
from ._noise import interpolated

# A peak with less squared mass than this on a spectrum's observed points is left out of
# that spectrum: its height would be the noise, magnified more than ten times.
_LEAST_MASS = 0.01


class Projection(NamedTuple):
    """The best coefficients of some curves, their spectra, and the reduced Hessian.

    `visible` says which peaks each spectrum was allowed to use.
    """

    coefficients: np.ndarray
    product: np.ndarray
    hessian: np.ndarray
    visible: np.ndarray


class Spectra:
    """Rows of unit total norm, times `roots`, the square roots of the weights.

    A missing entry is zero in both. With `centre`, each row's mean is taken off first:
    a polynomial baseline absorbs it, and a high one would swamp the tolerances.
    """

    def __init__(
        self, X: np.ndarray, entry_weight: Any, order: np.ndarray, centre: bool
    ) -> None:
        entry_weight = check_entry_weight(entry_weight, X.shape)
        weights = np.ascontiguousarray(observed_weights(X, entry_weight).take(order, 1))
        X = X.take(order, axis=1).astype(float, order="C", copy=False)
        heaviest = float(weights.max()) or 1.0
        self.roots = (
            None if (weights == heaviest).all() else np.sqrt(weights / heaviest)
        )
        self.observed = weights > 0
        values = np.where(self.observed, X, 0.0)
        require_finite(size := frobenius_norm(self.whiten(values)))
        self.offsets = np.zeros((len(X), 1))
        if centre:
            shares = weights / heaviest
            shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
            self.offsets = (shares * values).sum(axis=1, keepdims=True)
        values = self.whiten(values - self.offsets)
        # The floor keeps the rounding errors of a flat spectrum from passing for data.
        self.unit = max(frobenius_norm(values), 1e-6 * size) or 1.0
        self.loss_unit = self.unit * heaviest**0.5
        self.values = values / self.unit
        self._summarise_weights()

    def _summarise_weights(self) -> None:
        """Factor the weights, roughly, into those of the rows and of the points."""
        self.n_observed = int(self.observed.sum())
        weights = self.observed if self.roots is None else self.roots**2
        self.total_weight = float(weights.sum())
        self.row_weights = np.maximum(weights.mean(axis=1), 1e-300)
        self.point_weights = weights.sum(axis=0) / self.row_weights.sum()
        is_complete = self.n_observed == self.observed.size
        self._presence = self.observed[: 1 if is_complete else None].astype(float)

    def without(self, points: slice) -> "Spectra":
        """Return the same spectra with these points missing."""
        kept = np.ones(self.values.shape[1], bool)
        kept[points] = False
        rest = copy.copy(self)
        rest.values, rest.observed = self.values * kept, self.observed & kept
        rest.roots = self.whiten(rest.observed.astype(float))
        rest._summarise_weights()
        return rest

    def row(self, index: int) -> "Spectra":
        """Return one spectrum alone, at unit norm."""
        one, rows = copy.copy(self), slice(index, index + 1)
        one.observed, one.offsets = self.observed[rows], self.offsets[rows]
        one.roots = None if self.roots is None else self.roots[rows]
        size = frobenius_norm(self.values[rows]) or 1.0
        one.values, one.unit = self.values[rows] / size, self.unit * size
        one.loss_unit = self.loss_unit * size
        one._summarise_weights()
        return one

    def unweighted(self, rows: np.ndarray | None = None) -> np.ndarray:
        """Undo `whiten`, by default for the spectra, with zero in the gaps."""
        rows = self.values if rows is None else rows
        return (
            rows
            if self.roots is None
            else rows / np.where(self.observed, self.roots, 1.0)
        )

    def mean(self) -> np.ndarray:
        """Return the weighted mean spectrum, with straight lines across any gaps."""
        rows = interpolated(np.where(self.observed, self.unweighted(), np.nan))
        return np.asarray(self.row_weights @ rows / self.row_weights.sum())

    def telling_rows(self, count: int) -> np.ndarray:
        """Return so many rows: evenly spaced ones, and those least like the others."""
        if len(self.values) <= count:
            return np.arange(len(self.values))
        chosen = furthest_rows(self.values, count // 4)
        spaced = np.linspace(0, len(self.values) - 1, count - len(chosen)).astype(int)
        return np.union1d(chosen, spaced)

    def whiten(self, rows: np.ndarray) -> np.ndarray:
        """Return rows in the scale of `values`."""
        return rows if self.roots is None else rows * self.roots

    def project(
        self,
        curves: Curves,
        target: np.ndarray | None = None,
        start: np.ndarray | None = None,
    ) -> Projection:
        """Fit a whitened `target`, by default the spectra; `start` only saves time."""
        basis, n_rows = curves.basis, len(self.values)
        target = self.whiten(self.values if target is None else target)
        points = np.ascontiguousarray(curves.rows.T)
        gram = points.T @ points
        visible = self._presence @ (curves.peaks**2).T > _LEAST_MASS
        visible = np.repeat(visible, n_rows // len(visible), axis=0)
        roots = np.empty((n_rows, 0)) if self.roots is None else self.roots
        found = np.zeros((n_rows, len(basis))) if start is None else start.copy()

        def solve(first: int, last: int) -> np.ndarray:
            rows = slice(first, last)
            known = np.ascontiguousarray(roots[rows]), target[rows] @ basis.T
            return solve_rows(
                points, gram, *known, visible[rows], curves.owners, found[rows]
            )

        work = n_rows * gram.size * (len(gram) + roots.shape[1] / 2)
        upper = np.sum(spread(solve, n_rows, work), axis=0)
        return Projection(
            found, self.whiten(found @ basis), upper + np.triu(upper, 1).T, visible
        )
