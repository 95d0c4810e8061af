"""How FilterNMF finds its components: in memory, in Dask's chunks, or in batches."""

from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from .._base import RowPrior, check_factor, fit_method, is_dask, read_entries
from .._factorization import Data, Factorization, Penalty, Settings, fold_in
from .._numerics import borrowed_threads
from . import _losses, _online
from ._fitted import FittedNMF
from ._losses import Beta, Targets
from ._summaries import explained_shares, stability

# With a penalty on one factor alone the objective falls for ever, as the other factor
# takes up the scale and the penalty fades. This is where scikit-learn gives up.
_WITHOUT_MINIMUM = 200
_WARM = "the last fit"


class FittingNMF(FittedNMF):
    """Reads the parameters, runs the engine, and records what it found."""

    @fit_method
    @borrowed_threads()
    def _fit(
        self, X: Any, y: Any, W: Any, H: Any, entry_weight: Any, needs_weights: bool
    ) -> Any:
        loss = self._asked_loss()
        if loss is not None and self.scheme != "cyclic_minimization":
            raise ValueError(f"scheme={self.scheme!r} needs the squared loss.")
        if is_dask(X):
            return self._fit_in_chunks(X, W, H, entry_weight, loss)
        X, data = self._read(X, entry_weight, reset=True)
        rank, start = self._rank_and_start(data, W, H)
        if start is _WARM:
            start = self._fold(data, self._targets(X, entry_weight)).T, self._basis()
        problem = data, rank, start, (penalties := self._penalties(data))
        if loss is None:
            runs = self._runs(*problem, self._fixed(rank))
            W = self._finish(data, runs[0], penalties[0], X.dtype, self._remedy())
            residual = self.reconstruction_err_ / data.loss_unit
        else:
            targets = Targets.of(X, entry_weight, loss)
            engine = partial(_losses.factorize_under, targets)
            run, *_ = runs = self._runs(*problem, self._fixed(rank), engine)
            if run.corner is not None:
                targets = replace(targets, loss=_losses.Huber(run.corner))
            H = run.H.astype(X.dtype, copy=False)
            # Solving for W would take about as long as the fit, for its last digit.
            rows = H, penalties[0], run.W, needs_weights or self.robust
            W, error, residual = _losses.fold_under(targets, *rows)
            self._keep(run.H, penalties[0], X.dtype)
            self._report(run, W, error, residual, self._remedy())
        prior = RowPrior.of(W, self.reconstruction_err_ / data.n_observed**0.5)
        self._summarise(runs, _online.Past(prior, X.shape[0]), residual)
        return np.ascontiguousarray(W, X.dtype)

    def _fit_in_chunks(self, X: Any, W: Any, H: Any, weights: Any, loss: Any) -> None:
        if self.robust:
            raise ValueError("robust=True cannot work in chunks. Use partial_fit.")
        dask = self._on_dask()
        source = dask.read(self, X, weights, reset=True)
        count = self.n_components if isinstance(self.n_components, Integral) else 1
        rows, weights = dask.sample(source, count, self._seeds()[0])
        rows, sample = self._read(rows, weights, reset=True)
        W = dask.starting_rows(source, W)
        stand_in = None if W is None else np.zeros((sample.shape[0], *np.shape(W)[1:]))
        rank, start = self._rank_and_start(sample, stand_in, H)
        if start is _WARM or isinstance(start, tuple):
            start = W, self._basis() if start is _WARM else start[1]
        penalties, fixed = self._penalties(source), self._fixed(rank)
        problem = sample, rank, start, penalties, fixed
        if loss is None:
            data = source.data(False, None)
            pairs = self._runs_in_chunks(source, data, *problem)
            (run, residual), n_observed = pairs[0], data.n_observed
            self._finish(
                data, run, penalties[0], source.dtype, self._remedy(), residual
            )
        else:
            targets = Targets.of(rows, weights, loss)
            steps = _losses.ChunkSteps(source, loss, targets.units)
            on_sample = partial(_losses.factorize_under, targets)
            in_chunks = partial(_losses.factorize_chunks, steps, targets)
            pairs = self._runs_from_sample(on_sample, in_chunks, *problem)
            (run, (error, residual)), n_observed = pairs[0], steps.count
            self._keep(run.H, penalties[0], source.dtype)
            self._report(run, run.W.T, error, residual, self._remedy())
        noise = self.reconstruction_err_ / n_observed**0.5
        assert run.moments is not None
        prior = RowPrior.from_moments(run.W.ravel(), run.moments, 1.0, noise)
        past = _online.Past(prior, source.shape[0])
        self._summarise([run for run, _ in pairs], past, residual)

    @fit_method
    @borrowed_threads()
    def _absorb(self, X: Any, y: Any, entry_weight: Any) -> None:
        """Take one step in H for a further batch."""
        X, data = self._read(X, entry_weight, reset=False)
        if not data.n_observed:
            return
        H, on_W = self._basis(), self._row_penalty()
        targets = self._targets(X, entry_weight)
        W = self._fold(data, targets)
        prior = self._fitted_prior() or RowPrior.of(W, 0.0)
        n_seen = getattr(self, "n_samples_seen_", 0) or X.shape[0]
        past = _online.Past(prior, getattr(self, "_n_counted", 0) or n_seen)
        past = past.faded(n_seen, X.shape[0])
        n_fixed = 0 if (fixed := self._fixed(len(H))) is None else len(fixed)
        step = W, H, past, self._penalties(data)[1], n_fixed
        if targets is not None and isinstance(targets.loss, Beta):
            H = _online.multiplicative_step(targets, *step)
        elif targets is not None:
            H = _online.least_squares_step(_online.reweighted(targets, W @ H), *step)
        else:
            entries = read_entries(X, entry_weight, False, self._root_weight**2)
            H = _online.least_squares_step(entries, *step)
        if targets is None:
            W, factors = fold_in(data, H, on_W)
            error = (residual := data.residual_norm(*factors)) * data.loss_unit
        else:
            W, error, residual = _losses.fold_under(targets, H, on_W, W.T)
        self._keep(H, on_W, np.result_type(self._basis(), np.float32))
        self.reconstruction_err_ = error
        self._remember(past.joined(W, error / data.n_observed**0.5), residual)
        self.n_samples_seen_ = getattr(self, "n_samples_seen_", 0) + X.shape[0]

    def _summarise(
        self, runs: list[Factorization], past: _online.Past, residual: float
    ) -> None:
        self.corner_, self.n_samples_seen_ = runs[0].corner, int(past.weight)
        self._beta = getattr(self._asked_loss(), "beta", 2.0)
        self.stability_ = stability(runs[0].H, [run.H for run in runs[1:]])
        self._remember(past, residual)

    def _remember(self, past: _online.Past, residual: float) -> None:
        self._row_prior, self._n_counted = tuple(past.prior), past.weight
        shares = explained_shares(past.prior, self._basis(), residual)
        self.explained_variance_ratio_ = shares

    def _watched(self, settings: Settings, penalty: Penalty) -> Settings:
        """Let a callback score each iteration's components in the loss being fitted."""
        loss = self._asked_loss()
        state = {
            "_row_prior": None,
            "_beta": getattr(loss, "beta", 2.0),
            "corner_": None,
        }
        return replace(settings, snapshot=lambda H: self._model(H, penalty) | state)

    def _settings(self, data: Data, rank: int) -> Settings:
        settings = super()._settings(data, rank)
        limit = _WITHOUT_MINIMUM if self._remedy() else self.max_iter
        return replace(settings, max_iter=min(self.max_iter, limit))

    def _fixed(self, rank: int) -> np.ndarray | None:
        if self.fixed_components is None:
            return None
        shape = None, getattr(self, "n_features_in_", None)
        fixed = check_factor(self.fixed_components, "fixed_components", shape)
        if len(fixed) > rank:
            raise ValueError(
                f"n_components={rank} must count the {len(fixed)} fixed_components."
            )
        return np.asarray(fixed)

    def _alphas(self) -> tuple[float, float]:
        is_same = isinstance(self.alpha_H, str)
        return self.alpha_W, self.alpha_W if is_same else self.alpha_H

    def _penalties(self, data: Any) -> tuple[Penalty, Penalty]:
        (on_W, on_H), (n_samples, n_features) = self._alphas(), data.shape
        return self._penalty(on_W * n_features), self._penalty(on_H * n_samples)

    def _remedy(self) -> str | None:
        on_W, on_H = self._alphas()
        if bool(on_W) == bool(on_H) or self.fixed_components is not None:
            return None
        return (
            "A penalty on one factor alone has no minimum, as the other can absorb "
            f"any scale, so a fit ends at {_WITHOUT_MINIMUM} iterations. Make alpha_W "
            "and alpha_H both positive."
        )

    def _rank_and_start(self, data: Data, W: Any, H: Any) -> tuple[int, Any]:
        """Return the rank, and the start by its name or as factors."""
        n_samples, n_features = data.shape
        rank: Any = self.n_components or n_features
        if self.init == "custom" and W is not None and H is not None:
            H = check_factor(H, "H", (None if rank == "auto" else rank, n_features))
            return len(H), (check_factor(W, "W", (n_samples, len(H))).T, H)
        if W is not None or H is not None:
            raise ValueError("A start needs init='custom' and both W and H.")
        is_warm = self.warm_start and hasattr(self, "components_")
        if rank == "auto":
            rank = len(self.components_) if is_warm else n_features
        if is_warm and (found := self._basis().shape) != (rank, n_features):
            raise ValueError(
                f"warm_start needs components of shape {(rank, n_features)}, but the "
                f"last fit's are {found}. Set warm_start=False."
            )
        if self.init == "custom" and not is_warm:
            raise ValueError("init='custom' needs W and H, passed to fit.")
        return rank, _WARM if is_warm else self.init
