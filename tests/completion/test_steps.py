"""Each step against a literal version of it."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.stats import multivariate_normal

from skfilter.completion._columns import Columns
from skfilter.completion._filler import Filler, Rows
from skfilter.completion._neighbours import Neighbours
from skfilter.completion._prior import Prior, learn_prior

SEEDS = st.integers(0, 1000)


def stored(X):
    return sparse.csr_array((X[seen := ~np.isnan(X)], seen.nonzero()), X.shape)


def problem(seed, n=6, width=5):
    rng = np.random.default_rng(seed)
    X = np.where(rng.random((n, width)) < 0.3, np.nan, rng.normal(size=(n, width)))
    X[:, 0] = rng.normal(size=n)
    return X, Prior(
        rng.normal(size=(width, 3)), np.zeros((1, 3, 3)), rng.uniform(0.2, 1, width)
    )


def moments(prior):
    H = prior.loadings[:, :-1]
    return prior.loadings[:, -1], H @ H.T + np.diag(prior.noise)


@given(SEEDS)
def test_every_entry_is_a_gaussian_given_the_rest_of_its_row(seed):
    X, prior = problem(seed)
    ones, (mean, C) = np.ones(5), moments(prior)
    filler = Filler(0 * ones, ones, ones > 0, -99 * ones, 99 * ones, ones, tuple(prior))
    [step] = filler.posteriors(Rows(stored(X), None))
    predicted, _, variances = filler.left_out(*step[1:])
    for i, j in np.ndindex(X.shape):
        rest = ~np.isnan(X[i]) & (np.arange(5) != j)
        gain = np.linalg.solve(C[np.ix_(rest, rest)], C[rest, j])
        expected = mean[j] + gain @ (X[i] - mean)[rest], C[j, j] - gain @ C[rest, j]
        assert_allclose((predicted[i, j], variances[i, j]), expected, atol=1e-8)


@given(SEEDS)
def test_learning_raises_the_likelihood(seed):
    X, start = problem(seed, n=40)

    def likelihood(prior):
        mean, C = moments(prior)
        return sum(
            multivariate_normal(mean[seen], C[np.ix_(seen, seen)]).logpdf(row[seen])
            for row, seen in zip(X, ~np.isnan(X), strict=True)
        )

    entries = stored(X)
    learned = learn_prior(entries, np.ones(entries.nnz), start, moves_loadings=False)
    assert likelihood(learned) > likelihood(start)


@given(SEEDS, st.sampled_from([5, 70]))
def test_the_neighbours_features_against_a_sort(seed, n):
    residuals = problem(seed, n)[0]
    predicted = np.random.default_rng(seed + 1).normal(size=residuals.shape)
    found = Neighbours(predicted.T.copy(), residuals.T.copy(), 0.1, None)
    wanted = np.broadcast_to(np.arange(n)[:, None] < 2, residuals.shape)
    features = found.features(predicted, residuals, wanted, are_stored=True)
    for (i, j), own in zip(np.argwhere(wanted), features, strict=True):
        rows = predicted + np.nan_to_num(residuals) * (np.arange(5) != j)
        distances = np.square(rows - rows[i]).sum(axis=1)
        order = [k for k in distances.argsort() if k != i and residuals[k, j] > -99]
        values = np.c_[
            residuals[:, j], residuals[:, j] + predicted[:, j] - predicted[i, j]
        ]
        expected = [
            np.average(values[near], 0, 1 / (distances[near] + 0.1)) if near else [0, 0]
            for near in (order[:3], order[:10], order[:30])
        ]
        assert_allclose(own, np.ravel(expected), atol=1e-8)


@given(SEEDS, st.integers(1, 11))
def test_summaries_of_chunks_add_up(seed, cut):
    X = 1e6 + problem(seed, 12)[0]
    whole = Columns.of(stored(X))
    joined = Columns.joined([Columns.of(stored(part)) for part in (X[:cut], X[cut:])])
    assert_allclose(joined, whole, rtol=1e-7)
    assert_allclose(whole.spread, np.nanstd(X, axis=0), rtol=1e-7)
