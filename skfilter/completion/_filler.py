"""Turns the engine's factorization into fills, with their uncertainty."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._factorization import rescaled
from .._numerics import spread, with_values
from ._neighbours import Neighbours
from ._prior import Observed, Posterior, Prior, batches


class Rows(NamedTuple):
    """The observed entries in X's units, and their weights with 1 as the usual."""

    entries: sparse.csr_array
    weights: np.ndarray | None

    @property
    def places(self) -> tuple[np.ndarray, np.ndarray]:
        """The entries' rows and columns."""
        return self.entries.tocoo(copy=False).row, self.entries.indices

    def take(self, rows: Any) -> "Rows":
        """Return some of the rows."""
        if self.weights is None:
            return Rows(self.entries[rows], None)
        return Rows(
            self.entries[rows], with_values(self.entries, self.weights)[rows].data
        )


@dataclass(frozen=True)
class Filler:
    """The prior and the neighbours, which work on ``(x - centre) / unit``.

    Columns that are not `is_used` were empty or constant, and say nothing of others.
    `stretch` calibrates each column's standard deviations.
    """

    centre: np.ndarray
    unit: np.ndarray
    is_used: np.ndarray
    low: np.ndarray
    high: np.ndarray
    stretch: np.ndarray
    prior: tuple[np.ndarray, ...]
    neighbours: tuple[Any, ...] | None = None

    def factors(self, rows: Rows) -> np.ndarray:
        """Return the posterior mean of each row's factor."""
        prior, n = Prior(*self.prior), rows.entries.shape[0]
        moments = prior.second_moments()
        parts, out = (
            [*batches(n, moments.shape[1])],
            np.empty((n, prior.loadings.shape[1])),
        )

        def solve(first: int, last: int) -> None:
            for batch in parts[first:last]:
                seen = Observed.of(*self.standard(rows.take(batch)))
                out[batch] = prior.posterior(seen, moments).means

        spread(solve, len(parts), 100.0 * n * moments.shape[1])
        return out

    def values(
        self, factors: np.ndarray, columns: np.ndarray, corrections: Any = 0
    ) -> np.ndarray:
        """Return an entry in X's units for each pair of a factor and a column."""
        found = np.einsum("ik,ik->i", factors, self.prior[0][columns]) + corrections
        found = found * self.unit[columns] + self.centre[columns]
        return np.asarray(np.clip(found, self.low[columns], self.high[columns]))

    def corrections(self, rows: Rows) -> sparse.csr_array | None:
        """Return what the neighbours add in the gaps, if they are used."""
        if self.neighbours is None:
            return None
        parts = [self._corrected(*step[1:]) for step in self.posteriors(rows)]
        return sparse.vstack([sparse.csr_array(part) for part in parts], "csr")

    def estimates(self, rows: Rows, dtype: Any) -> np.ndarray:
        """Return every entry's estimate."""
        out = np.empty(rows.entries.shape, dtype)
        for batch, seen, found, moments in self.posteriors(rows):
            out[batch] = self.in_units(
                found.means, self._corrected(seen, found, moments)
            )
        return out

    def deviations(self, rows: Rows, dtype: Any) -> np.ndarray:
        """Return every entry's standard deviation, were it a gap."""
        out = np.empty(rows.entries.shape, dtype)
        for batch, _, found, moments in self.posteriors(rows):
            variances = np.add(*Prior(*self.prior).variances(found, moments))
            out[batch] = np.sqrt(variances) * self.stretch * self.unit
        return out

    def draws(
        self, rows: Rows, count: int, dtype: Any, rng: np.random.Generator
    ) -> np.ndarray:
        """Return tables that are drawn from the posterior."""
        out, prior = np.empty((count, *rows.entries.shape), dtype), Prior(*self.prior)
        stretch = np.nan_to_num(self.stretch)
        for batch, seen, found, moments in self.posteriors(rows):
            corrections = self._corrected(seen, found, moments)
            values, axes = np.linalg.eigh(found.covariances)
            roots = axes * np.sqrt(np.maximum(values, 0))[:, None]
            noise = np.sqrt(prior.variances(found, moments)[1])
            for table in out:
                steps = np.einsum(
                    "ijk,ik->ij", roots, rng.standard_normal(values.shape)
                )
                steps = steps @ prior.loadings.T + noise * rng.standard_normal(
                    noise.shape
                )
                table[batch] = self.in_units(found.means, corrections + stretch * steps)
        return out

    def in_units(self, factors: np.ndarray, corrections: Any) -> np.ndarray:
        """Return whole rows in X's units, within the columns' bounds."""
        found = (factors @ self.prior[0].T + corrections) * self.unit + self.centre
        return np.asarray(np.clip(found, self.low, self.high))

    def standard(self, rows: Rows) -> tuple[sparse.csr_array, np.ndarray]:
        """Return the entries in the model's units, and their weights."""
        entries = rescaled(rows.entries, self.unit, self.centre)
        is_used = self.is_used[entries.indices]
        entries.data[~is_used] = 0
        return entries, is_used * (1.0 if rows.weights is None else rows.weights)

    def posteriors(
        self, rows: Rows
    ) -> Iterator[tuple[slice, Observed, Posterior, np.ndarray]]:
        """Yield each batch's place, entries and posterior, and the second moments."""
        prior = Prior(*self.prior)
        moments, n = prior.second_moments(), rows.entries.shape[0]
        for batch in batches(n, max(moments.shape)):
            seen = Observed.of(*self.standard(rows.take(batch)))
            yield batch, seen, prior.posterior(seen, moments), moments

    def left_out(
        self, seen: Observed, found: Posterior, moments: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Predict each entry from the rest of its row, with residual and variance."""
        prior = Prior(*self.prior)
        weights, weighted = (x.toarray() if sparse.issparse(x) else x for x in seen)
        own, rest = prior.variances(found, moments)
        free = np.maximum(
            1 - own * weights / prior.noise, 1e-6
        )  # one less the leverage
        values = np.divide(
            weighted, weights, np.full(own.shape, np.nan), where=weights > 0
        )
        means = found.means @ prior.loadings.T
        residuals = (values - means) / free
        return (
            np.where(weights > 0, values - residuals, means),
            residuals,
            own / free + rest,
        )

    def _corrected(self, seen: Observed, found: Posterior, moments: np.ndarray) -> Any:
        if self.neighbours is None:
            return 0.0
        predicted, residuals, _ = self.left_out(seen, found, moments)
        is_gap, out = np.isnan(residuals) & self.is_used, np.zeros_like(predicted)
        out[is_gap] = Neighbours(*self.neighbours).corrections(
            predicted, residuals, is_gap
        )
        return out
