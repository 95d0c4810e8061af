"""Time and peak memory of NMFCompletion on 10^7 entries of 200000 x 20000, rank 20.

Each fit runs in a process of its own, whose whole resident size is counted (Linux).
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import sparse

from skfilter import NMFCompletion
from skfilter.datasets import make_ratings

SHAPE, COUNT, HELD_OUT = (200_000, 20_000), 10**7, 10**5


def planted(rank, noise):
    random = np.random.default_rng(0)
    cells = random.choice(SHAPE[0] * SHAPE[1], COUNT + HELD_OUT, replace=False)
    rows, cols = (index.astype(np.int32) for index in np.divmod(cells, SHAPE[1]))
    values = sum(
        random.random(SHAPE[0])[rows] * random.random(SHAPE[1])[cols]
        for _ in range(rank)
    )
    return sparse.coo_array((random.normal(values, noise * values.std()), (rows, cols)))


def measure(folder):
    X, test = (sparse.load_npz(folder / name) for name in ("X.npz", "test.npz"))
    NMFCompletion(20, alpha=1.0, tol=1.0).fit(X[:100])  # loads or compiles the kernels
    began = time.perf_counter()
    model = NMFCompletion(20, random_state=0).fit(X)
    seconds = time.perf_counter() - began
    status = Path("/proc/self/status").read_text()
    peak = int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    gaps = model.predict_entries(test.row, test.col) - test.data
    print(
        f"{seconds:.0f} s, {peak:.2f} GB, {len(model.alpha_path_['alpha'])} strengths "
        f"tried, then {model.n_iter_} iterations; held-out error "
        f"{np.sqrt(np.mean(gaps**2)) / test.data.std():.3f} of the spread"
    )


def main():
    cases = {
        "ratings": lambda: make_ratings(
            *SHAPE, COUNT + HELD_OUT, random_state=0
        ).tocoo(),
        "rank 10, noise 0.1": lambda: planted(10, 0.1),
        "rank 20, noise 0.1": lambda: planted(20, 0.1),
        "rank 20, no noise": lambda: planted(20, 0.0),
    }
    for name, make in cases.items():
        X = make()
        test = np.random.default_rng(0).permutation(X.nnz) < HELD_OUT
        with tempfile.TemporaryDirectory() as folder:
            for file, keep, form in (("X", ~test, "csr"), ("test", test, "coo")):
                part = sparse.coo_array(
                    (X.data[keep], (X.row[keep], X.col[keep])), SHAPE
                )
                sparse.save_npz(
                    Path(folder, file), part.asformat(form), compressed=False
                )
            print(name, end=": ", flush=True)
            subprocess.run([sys.executable, __file__, folder], check=True)


if __name__ == "__main__":
    measure(Path(sys.argv[1])) if sys.argv[1:] else main()
