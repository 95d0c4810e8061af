"""The accuracy of NMFCompletion, and the rank that FilterNMF's score picks."""

import numpy as np
from common import china
from numpy.linalg import norm
from scipy import sparse
from scipy.ndimage import gaussian_filter
from sklearn.datasets import load_digits, load_sample_image
from sklearn.impute import KNNImputer
from sklearn.model_selection import GridSearchCV

from skfilter import FilterNMF, NMFCompletion
from skfilter.datasets import make_low_rank, make_ratings


def blurred(gappy):
    """Fill the gaps by a Gaussian blur with a sigma of 1, normalised by the mask."""
    known = ~np.isnan(gappy)
    totals = gaussian_filter(np.where(known, gappy, 0), 1)
    return np.where(known, gappy, totals / gaussian_filter(known.astype(float), 1))


def hidden_errors(X, rank, share, seed, peer):
    """Return the root mean squared errors of NMFCompletion and of `peer`."""
    hidden = np.random.default_rng(seed).random(X.shape) < share
    gappy = np.where(hidden, np.nan, X)
    return [
        norm(fill(gappy) - X) / np.sqrt(hidden.sum())
        for fill in (NMFCompletion(rank, random_state=0).fit_transform, peer)
    ]


def photographs():
    photos = {"china.jpg, luma": china()}
    for name in ("china.jpg", "flower.jpg"):
        photos[f"{name}, channel mean"] = load_sample_image(name).mean(axis=2) / 255
    for name, photo in photos.items():
        errors = [hidden_errors(photo, 45, 0.5, seed, blurred) for seed in range(3)]
        ours, peer = -20 * np.log10(errors).T
        print(
            f"{name}: {ours.mean():.2f} dB ({ours.min():.2f} to {ours.max():.2f} over "
            f"3 masks), Gaussian blur {peer.mean():.2f}"
        )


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
    photographs()
    neighbours = KNNImputer().fit_transform
    ours, peer = hidden_errors(load_digits().data, None, 0.2, 0, neighbours)
    print(f"Digits, a fifth hidden: RMSE {ours:.2f}, KNNImputer {peer:.2f}")
    exact()
    ratings()
    planted_ranks()
