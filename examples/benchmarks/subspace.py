"""LRSCClustering at its defaults, given only the number of clusters."""

import resource
import time

import numpy as np
from common import arguments, some_people, yale
from scipy.io import loadmat
from sklearn.cluster import SpectralClustering
from sklearn.model_selection import train_test_split

from skfilter import LRSCClustering
from skfilter.datasets import make_subspaces
from skfilter.metrics import clustering_accuracy


def report(name, problems, model=LRSCClustering, **options):
    found, began = [], time.perf_counter()
    for seed, (X, y) in enumerate(problems):
        fitted = model(len(set(y)), random_state=seed, **options).fit(X)
        found.append(clustering_accuracy(y, fitted.labels_))
    seconds = (time.perf_counter() - began) / len(found)
    print(
        f"{name}: {np.mean(found):.2%} (least {min(found):.1%} of {len(found)}), "
        f"{seconds:.1f} s",
        flush=True,
    )
    return fitted


def motion(folder):
    for path in sorted(folder.glob("*_truth.mat")):
        sequence = loadmat(path)
        tracks = sequence["x"][:2].transpose(1, 2, 0)
        yield tracks.reshape(len(tracks), -1), sequence["s"].ravel()


def faces(X, y):
    fitted = report("Yale B", [(X, y)])
    report(
        "  closed form at that tau, no ADMM",
        [(X, y)],
        model=closed_form,
        tau=fitted.tau_,
    )
    report(
        "  SpectralClustering",
        [(X, y)],
        SpectralClustering,
        affinity="nearest_neighbors",
    )
    for count in (10, 2):
        report(
            f"{count} people", [some_people(X, y, count, seed) for seed in range(10)]
        )
    X, X_test, y, y_test = train_test_split(
        X, y, test_size=0.2, random_state=0, stratify=y
    )
    fitted = report("Four fifths of Yale B", [(X, y)])
    print(f"  predict: {clustering_accuracy(y_test, fitted.predict(X_test)):.2%}")


def closed_form(n_clusters, **options):
    return LRSCClustering(n_clusters, model="closed_form", **options)


def main():
    folder = arguments(__doc__).data
    many = make_subspaces([5] * 10, 5000, n_features=100, noise=0.1, random_state=0)
    report("50000 samples", [many])
    print(f"  peak {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")
    if folder is None:
        return print("Faces and motion: skipped, as there is no --data")
    faces(*yale(folder / "faces/yaleb_48x42.npz"))
    orl = loadmat(folder / "faces/ORL_32x32.mat")
    report("ORL", [(orl["fea"], orl["gnd"].ravel())] * 10)
    report("Motion", motion(folder / "motion"))


if __name__ == "__main__":
    main()
