"""FilterNMF against scikit-learn's NMF: from the same start, and at the defaults."""

import statistics
import time
import warnings
from unittest import mock

import numpy as np
from common import arguments, data_sets, median_seconds
from sklearn.decomposition import NMF
from sklearn.decomposition._nmf import _initialize_nmf
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

from skfilter import FilterNMF
from skfilter._factorization.storage import DenseData, SparseData


def quietly(model, X, **start):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        return model.fit(X, **{name: array.copy() for name, array in start.items()})


def same_start(X, rank, repeats):
    """Time a whole `fit` whose engine, before the final solve, reaches their error."""
    W, H = _initialize_nmf(X, rank, random_state=0)
    peer, ours = NMF(rank, init="custom"), FilterNMF(rank, init="custom", tol=0)
    target = quietly(peer, X, W=W, H=H).reconstruction_err_
    history = quietly(ours.set_params(max_iter=150), X, W=W, H=H).history_
    reached = np.flatnonzero(np.sqrt(2 * history["objective"]) <= target)
    if not reached.size:
        print("  same start: their error is not reached in 150 iterations")
        return np.nan
    ours.set_params(max_iter=int(reached[0]) + 1)
    theirs, mine = median_seconds(
        [lambda model=model: quietly(model, X, W=W, H=H) for model in (peer, ours)],
        repeats,
    )
    print(
        f"  same start: {theirs:.3f} s ({peer.n_iter_} steps) against {mine:.3f} s "
        f"({ours.n_iter_}), {theirs / mine:.1f}x"
    )
    return theirs / mine


def defaults(X, rank, repeats):
    peer, ours = NMF(rank, random_state=0), FilterNMF(rank, random_state=0)
    theirs, mine = median_seconds(
        [lambda: quietly(peer, X), lambda: ours.fit(X)], repeats
    )
    polish = ours.reconstruction_err_ - np.sqrt(2 * ours.history_["objective"][-1])
    print(
        f"  defaults: {theirs:.3f} s against {mine:.3f} s ({ours.n_iter_} iterations, "
        f"converged: {ours.converged_}), {theirs / mine:.1f}x; error "
        f"{ours.reconstruction_err_ / peer.reconstruction_err_ - 1:+.2%}, of which the "
        f"final solve {polish / peer.reconstruction_err_:+.3%}"
    )
    return theirs / mine


def product_share(X, rank):
    """Return the share of a fit, on one thread, spent in products with the data."""
    kind, spent = DenseData if isinstance(X, np.ndarray) else SparseData, []
    original = kind._multiplier

    def timed(*operands):
        multiply = original(*operands)

        def run(start, stop):
            began = time.perf_counter()
            multiply(start, stop)
            spent.append(time.perf_counter() - began)

        return run

    with threadpool_limits(1), mock.patch.object(kind, "_multiplier", timed):
        began = time.perf_counter()
        FilterNMF(rank, random_state=0).fit(X)
        return sum(spent) / (time.perf_counter() - began)


def main():
    options, ratios = arguments(__doc__), []
    for name, X, rank in data_sets(options.data):
        print(f"{name}, {X.shape[0]} x {X.shape[1]}, rank {rank}")
        ratios.append([run(X, rank, options.repeats) for run in (same_start, defaults)])
        print(f"  products with the data: {product_share(X, rank):.0%} of the time")
    same, default = map(statistics.geometric_mean, zip(*ratios, strict=True))
    print(
        f"Geometric mean: {same:.1f}x from the same start, {default:.1f}x at defaults"
    )


if __name__ == "__main__":
    main()
