"""FilterNMF's components across seeds, its score at high ranks, and partial_fit."""

import warnings

import numpy as np
from common import arguments, data_sets, timed
from scipy.optimize import linear_sum_assignment
from sklearn.decomposition import NMF, MiniBatchNMF
from sklearn.preprocessing import normalize
from sklearn.utils.extmath import row_norms

from skfilter import FilterNMF

BATCH, MOST_PASSES = 256, 20


def changed(kind, X, rank):
    """Count the components that three more seeds do not find, to a cosine of 0.9."""
    fits = (kind(rank, random_state=seed).fit(X) for seed in range(4))
    first, *rest = (normalize(model.components_) for model in fits)
    cosines = [first @ other.T for other in rest]
    return sum(int((C[linear_sum_assignment(-C)] < 0.9).sum()) for C in cosines)


def worst_score(X):
    """Return the highest held-out error at any rank, over that of predicting zero."""
    cut = 3 * X.shape[0] // 4
    zero = row_norms(X[cut:], squared=True).mean() / X.shape[1]
    fits = (FilterNMF(rank, random_state=0).fit(X[:cut]) for rank in (4, 16, 64))
    return max(-model.score(X[cut:]) for model in fits) / zero


def seconds_in_batches(model, X, target):
    """Time partial_fit until its components, with the best W, come within `target`."""
    starts, total = range(0, X.shape[0], BATCH), 0.0
    for count, top in enumerate([*starts] * MOST_PASSES):
        total += timed(lambda top=top: model.partial_fit(X[top : top + BATCH]))[1]
        if count < 10 or count % (count // 5) == 0:
            H = model.components_
            judge = FilterNMF(len(H), fixed_components=H, init="random", max_iter=1)
            if judge.fit(X).reconstruction_err_ <= target:
                return total
    return np.inf


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # the peers and the judge stop short
    print(
        "Set: components changed (ours, peer), worst score, batch seconds (ours, peer)"
    )
    for name, X, rank in data_sets(arguments(__doc__).data):
        seeds, score = (
            [changed(kind, X, rank) for kind in (FilterNMF, NMF)],
            worst_score(X),
        )
        X = X[np.random.default_rng(0).permutation(X.shape[0])]
        target = 1.02 * FilterNMF(rank, random_state=0).fit(X).reconstruction_err_
        models = FilterNMF(rank, random_state=0), MiniBatchNMF(rank, random_state=0)
        seconds = [seconds_in_batches(model, X, target) for model in models]
        print(f"{name:8}", *seeds, f"{score:.2f}", *np.round(seconds, 3), flush=True)
