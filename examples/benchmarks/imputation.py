"""NMFCompletion against scikit-learn's imputers, on real tables and on Jester.

An error is the hidden entries' root mean square, in each column's standard deviations.
"""

import warnings
from functools import partial
from unittest import mock

import numpy as np
from common import arguments, timed
from scipy import sparse
from scipy.stats import gmean, rankdata
from sklearn import datasets
from sklearn.exceptions import ConvergenceWarning
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer
from sklearn.preprocessing import StandardScaler

from skfilter import NMFCompletion

TUNING = "wine", "breast_cancer", "abalone", "mice"
HELD_OUT = "diabetes", "digits", "beijing", "metro"
CASES = "at random", "new rows", "high values"
PEERS = {
    "KNN": (KNNImputer, False),
    "KNN, scaled": (KNNImputer, True),
    "Iterative": (IterativeImputer, False),
    "Iterative, scaled": (IterativeImputer, True),
}


def table(folder, name):
    if hasattr(datasets, f"load_{name}"):
        return getattr(datasets, f"load_{name}")().data
    return np.load(folder / f"tables/{name}.npz")["X"].astype(float)


def problem(X, case, seed):
    """Return the rows to fit, those to fill if they are others, and their truth."""
    rng, chance = np.random.default_rng(seed), 0.2
    if case == "high values":
        chance = 0.4 * rankdata(X, axis=0, nan_policy="omit") / len(X)
    gappy = np.where(rng.random(X.shape) < chance, np.nan, X)
    if case != "new rows":
        return gappy, None, X
    is_new = rng.random(len(X)) < 0.25
    return gappy[~is_new], gappy[is_new], X[is_new]


def fill(imputer, old, new):
    return (
        imputer.fit_transform(old) if new is None else imputer.fit(old).transform(new)
    )


def peer(kind, is_scaled, old, new):
    scaler = StandardScaler(with_mean=is_scaled, with_std=is_scaled).fit(old)
    new = None if new is None else scaler.transform(new)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return scaler.inverse_transform(fill(kind(), scaler.transform(old), new))


def stages(model, X):
    """Yield the fills of the factorization alone, and with the prior and the bounds."""
    for filler in None, model._filler | {"neighbours": None}:
        with mock.patch.object(model, "_filler", filler):
            yield model.transform(X)


def measure(X, case, seed):
    old, new, truth = problem(X, case, seed)
    gappy, spread = old if new is None else new, np.nanstd(X, axis=0)
    is_scored = np.isnan(gappy) & ~np.isnan(truth) & (spread > 0)

    def error(filled):
        gaps = ((filled - truth) / np.where(spread > 0, spread, 1))[is_scored]
        return np.sqrt(np.mean(gaps**2))

    model = NMFCompletion(random_state=seed)
    filled, seconds = timed(partial(fill, model, old, new))
    std = model.transform(gappy, return_std=True)[1]
    covered = np.mean((abs(filled - truth) <= 1.645 * std)[is_scored])
    peers = [timed(partial(peer, *how, old, new)) for how in PEERS.values()]
    errors = map(error, [*stages(model, gappy), filled, *(found for found, _ in peers)])
    return [*errors, covered, seconds, peers[2][1]]


def tables(folder, names, cases, repeats):
    NMFCompletion().fit(problem(table(folder, "wine"), "at random", 0)[0])  # compiles
    titles = "engine", "prior", "ours", "best peer", "covered", "seconds", "Iterative"
    for case in cases:
        print(f"{case:14}", *(f"{title:>9}" for title in titles))
        found = []
        for name in names:
            runs = [measure(table(folder, name), case, seed) for seed in range(repeats)]
            means, times = np.mean(runs, axis=0), np.median(runs, axis=0)[-2:]
            found.append([*means[:3], means[3:7].min(), means[7], *times])
            print(f"{name:14}", *(f"{x:9.3f}" for x in found[-1]), flush=True)
        print("geometric mean", *(f"{x:9.3f}" for x in gmean(found)))


def jester(folder):
    known = np.load(folder / "tables/jester5k.npz")
    users, items, values = (known[name] for name in ("user", "item", "rating"))
    test = np.random.default_rng(0).random(len(values)) < 0.2
    X = sparse.csr_array((values[~test].astype(float), (users[~test], items[~test])))
    model, seconds = timed(partial(NMFCompletion(random_state=0).fit, X))
    filled, std = (
        x[users[test], items[test]] for x in model.transform(X, return_std=True)
    )
    gaps = filled - values[test]
    print(
        f"Jester: RMSE {np.sqrt(np.mean(gaps**2)):.3f} in {seconds:.1f} s; 90% "
        f"intervals cover {np.mean(abs(gaps) <= 1.645 * std):.1%}"
    )


if __name__ == "__main__":
    options = arguments(
        __doc__,
        tables={"nargs": "+", "default": TUNING + HELD_OUT},
        cases={"nargs": "+", "choices": CASES, "default": CASES},
    )
    names = [
        n for n in options.tables if options.data or hasattr(datasets, f"load_{n}")
    ]
    tables(options.data, names, options.cases, options.repeats)
    if options.data:
        jester(options.data)
