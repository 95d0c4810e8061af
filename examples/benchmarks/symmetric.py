"""SymmetricNMF at the paper's sizes, and the other two against references."""

import itertools
import time

import numpy as np
from common import arguments, data_sets, timed

from skfilter import NonnegativePCA, ProjectiveNMF, SymmetricNMF

# Table 2 of the paper: seconds at 10, 50 and 80% observed.
PUBLISHED = {
    1000: (9.74, 13.53, 13.97),
    3000: (61, 79, 65),
    5000: (118, 85, 132),
    8000: (212, 220, 338),
}


def table_two():
    rng = np.random.default_rng(0)
    for n, times in PUBLISHED.items():
        factor = rng.random((n, 5))
        C = factor @ factor.T
        for share, published in zip((0.1, 0.5, 0.8), times, strict=True):
            seen = np.triu(rng.random((n, n), np.float32) < share)
            seen |= seen.T
            X, model = np.where(seen, C, np.nan), SymmetricNMF(5, random_state=0)
            seconds = timed(lambda: model.fit(X))[1]  # noqa: B023
            error = model.components_.T @ model.components_ - C
            on, off = (
                np.linalg.norm(error[m]) / np.linalg.norm(C[m]) for m in (seen, ~seen)
            )
            print(
                f"n={n}, {share:.0%}: observed {on:.1e}, hidden {off:.1e}, "
                f"{model.n_iter_} iterations, {seconds:.2f} s, "
                f"{published / seconds:.0f} times under the table",
                flush=True,
            )


def best_over_supports(C):
    best = 0.0
    for size in range(1, len(C) + 1):
        for support in itertools.combinations(range(len(C)), size):
            values, vectors = np.linalg.eigh(C[np.ix_(support, support)])
            if (vectors[:, -1] * vectors[0, -1] > 0).all():
                best = max(best, values[-1])
    return best


def brute_force(trials=300):
    rng, hits = np.random.default_rng(0), 0
    for seed in range(trials):
        X = rng.standard_normal((rng.integers(3, 40), rng.integers(4, 11)))
        found = NonnegativePCA(1, random_state=seed).fit(X).explained_variance_[0]
        hits += found > (1 - 1e-5) * best_over_supports(np.cov(X.T))
    print(f"NonnegativePCA finds the optimum in {hits} of {trials}", flush=True)


def multiplicative(X, rank, seconds):
    """Return the error of the update of Yuan and Oja, renormalised, in that time."""
    until = time.perf_counter() + seconds
    A = X.T @ X if X.shape[1] <= 2 * X.shape[0] else None
    W = np.random.default_rng(0).random((X.shape[1], rank))
    while True:
        AW = X.T @ (X @ W) if A is None else A @ W
        inner, overlap = W.T @ AW, W.T @ W
        scale = np.trace(inner) / np.vdot(inner, overlap)
        W, AW = W * scale**0.5, AW * scale**0.5
        if time.perf_counter() > until:
            return np.linalg.norm(X - X @ W @ W.T)
        W *= 2 * AW / (scale * (W @ inner + AW @ overlap) + 1e-300)
        np.maximum(W, 1e-30, out=W)  # subnormal numbers would slow it


def projective(folder):
    for name, X, rank in data_sets(folder):
        if name not in ("china", "digits", "CBCL", "Jasper"):  # the small, dense ones
            continue
        model = ProjectiveNMF(rank, random_state=0)
        seconds = timed(lambda: model.fit(X))[1]  # noqa: B023
        ours, theirs = model.reconstruction_err_, multiplicative(X, rank, seconds)
        print(
            f"{name}: {ours / np.linalg.norm(X):.4f} in {seconds:.2f} s, "
            f"{model.n_iter_} iterations; multiplicative "
            f"{theirs / np.linalg.norm(X):.4f}",
            flush=True,
        )


if __name__ == "__main__":
    options = arguments(__doc__)
    SymmetricNMF(1).fit([[1, np.nan], [np.nan, 1]])
    projective(options.data)
    brute_force()
    table_two()
