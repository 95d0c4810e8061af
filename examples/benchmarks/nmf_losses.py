"""FilterNMF against scikit-learn's solver="mu", under the other losses.

The steps were tuned on BBC, the digits, jazz and the breast tumours.
"""

import statistics

import numpy as np
from common import arguments, china, counts, median_seconds, timed
from nmf_speed import quietly
from numpy.linalg import norm
from scipy.io import loadmat
from sklearn.datasets import load_digits
from sklearn.decomposition import NMF
from sklearn.decomposition._nmf import _initialize_nmf

from skfilter import FilterNMF


def groups(folder):
    """Yield each group's name and beta, and its sets as name: (X, rank)."""

    def dense(name):
        return np.load(folder / f"nmf/{name}.npz")["X"].astype(float)

    def power(name):  # kept above scikit-learn's fixed floor
        X = dense(f"{name}_spectrogram") ** 2
        return 1e4 * (X / X.mean() + 1e-9)

    sets = {"digits": (load_digits().data, 16), "china": (china(), 45)}
    if folder:
        sets |= {
            "jazz": (dense("jazz_spectrogram"), 16),
            "breast": (dense("breast_sbs96"), 8),
            "trumpet": (dense("trumpet_spectrogram"), 8),
            "melanoma": (dense("melanoma_sim_sbs96"), 15),
            "CBCL": (np.array(loadmat(folder / "nmf/CBCL.mat")["X"].T, float), 49),
        }
    yield "Kullback-Leibler, dense", 1, sets
    if folder:
        yield (
            "Itakura-Saito",
            0,
            {"jazz": (power("jazz"), 16), "trumpet": (power("trumpet"), 8)},
        )
        files = {
            name: folder / f"nmf/{name.lower()}_counts.npz" for name in ("BBC", "PBMC")
        }
        yield (
            "Kullback-Leibler, sparse",
            1,
            {n: (counts(f), 10) for n, f in files.items()},
        )


def ratio(peer, ours, X, repeats, **start):
    """Return the ratio of times. A peer that takes ten seconds is timed once."""
    runs = [lambda model=model: quietly(model, X, **start) for model in (peer, ours)]
    if (theirs := timed(runs[0])[1]) > 10:
        return theirs / median_seconds(runs[1:], repeats)[0]
    return np.divide(*median_seconds(runs, repeats))


def measure(X, rank, beta, repeats):
    shared = {"n_components": rank, "beta_loss": beta, "random_state": 0}
    peer, ours = NMF(solver="mu", **shared), FilterNMF(**shared)
    default = ratio(peer, ours, X, repeats)
    loss = (ours.reconstruction_err_ / peer.reconstruction_err_) ** 2 - 1
    polish = ours.reconstruction_err_**2 / 2 / ours.history_["objective"][-1] - 1
    ends = [FilterNMF(rho=r, **shared).fit(X).reconstruction_err_ for r in (1e-3, 1e3)]
    spread = np.square(np.divide(ends, ours.reconstruction_err_)).max() - 1

    # This is the peer's own start, so it ends at the same loss.
    start = dict(zip("WH", _initialize_nmf(X, rank, random_state=0), strict=True))
    ours.set_params(init="custom", tol=0)
    same, target = np.nan, peer.reconstruction_err_
    for count in np.unique(np.geomspace(1, 100, 25).astype(int)):
        if (
            quietly(ours.set_params(max_iter=count), X, **start).reconstruction_err_
            <= target
        ):
            same = ratio(peer.set_params(init="custom"), ours, X, repeats, **start)
            break
    return same, default, loss, polish, spread


def junk():
    rng = np.random.default_rng(0)
    clean = rng.random((1000, 10)) @ rng.random((10, 300))
    is_junk = rng.random(clean.shape) < 0.1
    X = np.where(is_junk, 2 * clean.max() * rng.random(clean.shape), clean)
    for options in {}, {"robust": True, "max_iter": 1}, {"robust": True}:
        model = FilterNMF(10, random_state=0, **options)
        seconds = timed(lambda model=model: quietly(model, X))[1]
        error = norm(model.predict(X) - clean) / norm(clean)
        print(
            f"A tenth junk, {options}: {error:.2%} "
            f"off the clean matrix, in {seconds:.1f} s and {model.n_iter_} iterations"
        )


if __name__ == "__main__":
    options = arguments(__doc__)
    junk()
    for title, beta, sets in groups(options.data):
        print(f"{title}: same start, defaults, loss, polish, from a poor rho")
        found = []
        for name, (X, rank) in sets.items():
            found.append(measure(X, rank, beta, options.repeats))
            row = "  {:10} {:6.1f}x {:6.1f}x {:+8.2%} {:+8.2%} {:+8.2%}"
            print(row.format(name, *found[-1]), flush=True)
        means = map(statistics.geometric_mean, np.transpose(found)[:2])
        print("  {:10} {:6.1f}x {:6.1f}x".format("mean", *means))
