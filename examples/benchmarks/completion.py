"""NMFCompletion on planted data, and the rank that FilterNMF's score picks."""

import numpy as np
from numpy.linalg import norm
from scipy import sparse
from sklearn.model_selection import GridSearchCV

from skfilter import FilterNMF, NMFCompletion
from skfilter.datasets import make_low_rank, make_ratings


def exact():
    planted = make_low_rank(1000, 1000, 10, missing=0.8, random_state=0)
    gaps = np.isnan(planted.data)
    filled = NMFCompletion(10, random_state=0).fit_transform(planted.data)
    error = norm((filled - planted.clean)[gaps]) / norm(planted.clean[gaps])
    print(f"Exact rank 10, 20% observed: relative error {error:.1e}")


def ratings():
    known = make_ratings(943, 1682, 100_000, random_state=0).tocoo()
    test = np.random.default_rng(0).random(known.nnz) < 0.2
    positions = known.row[~test], known.col[~test]
    training = sparse.csr_array((known.data[~test], positions), known.shape)
    for alpha in ("auto", 0.0, 0.5, 1.0, 2.0, 4.0):
        model = NMFCompletion(15, alpha=alpha, random_state=0).fit(training)
        gaps = (
            model.predict_entries(known.row[test], known.col[test]) - known.data[test]
        )
        print(f"Ratings, alpha={alpha}: RMSE {np.sqrt(np.mean(gaps**2)):.3f}")


def planted_ranks():
    for rank in (3, 6, 12):
        for noise in (0.05, 0.2, 0.5):
            X = make_low_rank(300, 100, rank, noise=noise, random_state=rank).data
            grid = {"n_components": range(1, 2 * rank + 4)}
            found = GridSearchCV(FilterNMF(random_state=0), grid).fit(X).best_params_
            print(f"Planted rank {rank}, noise {noise}: picked {found['n_components']}")


if __name__ == "__main__":
    exact()
    ratings()
    planted_ranks()
