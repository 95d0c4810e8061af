"""Collections of faces for the subspace benchmark, whole and spoiled."""

import numpy as np
from scipy.io import loadmat
from scipy.ndimage import gaussian_filter
from sklearn.datasets import load_sample_images

FILES = {
    "Yale B": "yaleb_48x42.npz",
    "ORL": "ORL_32x32.mat",
    "PIE": "pie_32x32.npz",
    "UMIST": "umist_28x23.npz",
    "Yale A": "yalea_32x32.npz",
    "USPS": "usps_16x16.npz",
    "Yale A, uncropped": "yalea_uncropped_48x42.npz",
    "Embeddings": "dlib_embeddings.npz",
}


def load(folder, name):
    """Return a stack of pictures from 0 to 1, or rows of embeddings, and the labels."""
    path = folder / "faces" / FILES[name]
    if path.suffix == ".mat":
        stored = loadmat(path)
        pictures = stored["fea"].reshape(-1, 32, 32).transpose(0, 2, 1)
        return pictures / 255, stored["gnd"].ravel().astype(int)
    with np.load(path) as stored:
        X, y = stored["X"], stored["y"].astype(int)
        usable = ~stored["bad"] if "bad" in stored else slice(None)
    return X[usable] / (255 if X.ndim == 3 else 1), y[usable]


def motion(folder):
    for path in sorted((folder / "motion").glob("*_truth.mat")):
        sequence = loadmat(path)
        tracks = sequence["x"][:2].transpose(1, 2, 0)
        yield tracks.reshape(len(tracks), -1), sequence["s"].ravel().astype(int)


def with_sizes(X, y, sizes, rng):
    """Keep a random person for each size, with that many random samples at most."""
    people = rng.choice(np.unique(y), len(sizes), replace=False)
    kept = np.concatenate(
        [
            rng.permutation(np.flatnonzero(y == person))[:size]
            for person, size in zip(people, sizes, strict=True)
        ]
    )
    return X[kept], y[kept]


def with_random_pixels(X, y, share, rng):
    return np.where(rng.random(X.shape) < share, rng.random(X.shape), X), y


def with_scarves(X, y, rng):
    """Cover the lower third of half of the pictures, each with its own texture."""
    X, top = X.copy(), 2 * X.shape[1] // 3
    for i in rng.permutation(len(X))[: len(X) // 2]:
        texture = gaussian_filter(rng.random(X[i, top:].shape), 1)
        X[i, top:] = (texture - texture.min()) / np.ptp(texture)
    return X, y


def with_other_pictures(X, y, rng):
    """Add a fifth as many patches of photographs, labelled -1."""
    photographs = np.mean(load_sample_images().images, axis=3)[:, ::2, ::2] / 255
    views = np.lib.stride_tricks.sliding_window_view(photographs, X.shape[1:], (1, 2))
    patches = views[tuple(rng.integers(n, size=len(X) // 5) for n in views.shape[:3])]
    return np.concatenate([X, patches]), np.r_[y, np.full(len(patches), -1)]
