"""Data sets and timing for the benchmarks."""

import argparse
import csv
import statistics
import time
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.io import loadmat
from sklearn.datasets import load_digits, load_sample_image
from sklearn.feature_extraction.text import TfidfTransformer

from skfilter.datasets import read_graph

# Seconds for which the last contender's idle BLAS threads may keep spinning.
_SETTLE = 0.2


def china():
    return load_sample_image("china.jpg") @ [0.299, 0.587, 0.114] / 255


def yale(path):
    """Return the 2414 usable images of Extended Yale B, and who is in each."""
    with np.load(path) as faces:
        usable = ~faces["bad"]
        return faces["X"][usable].reshape(-1, 48 * 42) / 255, faces["y"][usable]


def some_people(X, y, count, seed):
    chosen = np.random.default_rng(seed).choice(np.unique(y), count, replace=False)
    return X[np.isin(y, chosen)], y[np.isin(y, chosen)]


def counts(path):
    return sparse.csr_array(sparse.load_npz(path), dtype=float)


def log_normalised(cells):
    return sparse.csr_array(cells * (1e4 / cells.sum(axis=1))[:, None]).log1p()


# Name: the file under --data, its reader, and the rank.
FILES = {
    "CBCL": ("nmf/CBCL.mat", lambda path: loadmat(path)["X"].T, 49),
    "Yale B": ("faces/yaleb_48x42.npz", lambda path: yale(path)[0], 40),
    "Jasper": ("hyperspectral/jasperRidge2_R198.mat", lambda p: loadmat(p)["Y"].T, 4),
    "classic": ("nmf/classic.mat", lambda path: loadmat(path)["X"], 20),
    "BBC": (
        "nmf/bbc_counts.npz",
        lambda p: TfidfTransformer().fit_transform(counts(p)),
        10,
    ),
    "PBMC": ("nmf/pbmc_counts.npz", lambda path: log_normalised(counts(path)), 10),
    "jazz": ("nmf/jazz_spectrogram.npz", lambda path: np.load(path)["X"], 16),
}


def data_sets(folder):
    """Yield each name, matrix and rank; those in files only if they are there."""
    yield "china", china(), 45
    yield "digits", load_digits().data, 16
    for name, (file, read, rank) in FILES.items():
        if folder is None or not (folder / file).exists():
            print(f"{name}: skipped, as --data has no {file}")
            continue
        X = read(folder / file)
        if sparse.issparse(X):
            yield name, sparse.csr_array(X, dtype=float), rank
        else:
            yield name, np.ascontiguousarray(X, dtype=float), rank


def arguments(description, **options):
    """Parse the usual options, and a script's own with `add_argument`'s keywords."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--data", type=Path, help="folder of the public data sets")
    parser.add_argument("--repeats", type=int, default=5)
    for name, keywords in options.items():
        parser.add_argument(f"--{name}", **keywords)
    return parser.parse_args()


def median_seconds(contenders, repeats):
    """Return each one's median time, warm. They take turns, so drift hits all alike."""
    times = [[] for _ in contenders]
    for _ in range(repeats):
        for run, record in zip(contenders, times, strict=True):
            warm_until = time.perf_counter() + _SETTLE
            while time.perf_counter() < warm_until:
                run()
            began = time.perf_counter()
            run()
            record.append(time.perf_counter() - began)
    return [statistics.median(record) for record in times]


def timed(run):
    """Return what `run` returns, and the seconds it took."""
    began = time.perf_counter()
    return run(), time.perf_counter() - began


def biq_mac(folder):
    """Yield each Biq Mac instance's name, kind, symmetric matrix and optimum."""
    if folder is None:
        raise SystemExit("This benchmark needs --data.")
    with (
        open(folder / "maxcut/biqmac_optima.csv") as table,
        np.load(folder / "maxcut/biqmac.npz") as instances,
    ):
        for row in csv.DictReader(table):
            (i, j, weights), n = instances[row["name"]], int(row["n"])
            half = sparse.csr_array((weights, (i, j)), (n, n), dtype=float)
            whole = half + half.T - sparse.diags_array(half.diagonal())
            yield row["name"], row["kind"], whole, float(row["optimum"])


def gset(folder):
    """Yield each row of `gset/best_known.csv`, with its graph."""
    if folder is None:
        raise SystemExit("This benchmark needs --data.")
    with open(folder / "gset/best_known.csv") as table:
        for row in csv.DictReader(table):
            yield row, read_graph(folder / "gset" / row["file"])
