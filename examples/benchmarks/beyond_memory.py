"""FilterNMF on a matrix on disk that is larger than two Dask workers' memory."""

import tempfile
import time
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import psutil
from distributed import Client, LocalCluster

from skfilter import FilterNMF

N_CHUNKS, HEIGHT, N_FEATURES, RANK, LIMIT = 40, 10_000, 1000, 10, 1e9


def write_chunks(folder):
    rng = np.random.default_rng(0)
    H = rng.random((RANK, N_FEATURES)) ** 3
    for i in range(N_CHUNKS):
        chunk = rng.random((HEIGHT, RANK)) ** 3 @ H
        np.save(folder / f"{i}.npy", chunk + rng.normal(0, 0.05, chunk.shape))
    lazy = (dask.delayed(np.load)(folder / f"{i}.npy") for i in range(N_CHUNKS))
    return da.concatenate(
        [da.from_delayed(c, (HEIGHT, N_FEATURES), float) for c in lazy]
    )


class Traffic:
    """A scikit-learn callback that reads the clock and the loopback counter."""

    def __init__(self):
        self.marks = []

    def on_fit_task_end(self, estimator, context):
        """Take a reading."""
        loopback = psutil.net_io_counters(pernic=True)["lo"]
        self.marks.append((time.perf_counter(), loopback.bytes_sent))

    setup = teardown = on_fit_task_begin = lambda self, estimator, context: None


if __name__ == "__main__":
    options = {
        "threads_per_worker": 1,
        "memory_limit": LIMIT,
        "dashboard_address": None,
    }
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(n_workers=2, host="127.0.0.1", **options) as cluster,
        Client(cluster),
    ):
        X, traffic = write_chunks(Path(folder)), Traffic()
        began = time.perf_counter()
        model = FilterNMF(RANK, random_state=0).set_callbacks(traffic).fit(X)
        seconds, moved = np.median(
            np.diff(traffic.marks[-model.n_iter_ :], axis=0), axis=0
        )
        print(
            f"{X.nbytes / 1e9:.1f} GB on workers limited to {2 * LIMIT / 1e9:.0f} GB: "
            f"{time.perf_counter() - began:.0f} s, {model.n_iter_} iterations, error "
            f"{model.reconstruction_err_ / (0.05 * X.size**0.5):.3f} of the noise; an "
            f"iteration takes {seconds:.1f} s and moves {moved / 1e6:.1f} MB"
        )
