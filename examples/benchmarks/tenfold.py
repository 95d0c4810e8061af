"""Each estimator at a usual size and at ten times that: time, memory, and Ctrl-C.

The wait is the longest that a signal went unanswered during the larger fit.
"""

import signal
import time
import tracemalloc
import warnings

import numpy as np
from common import timed
from sklearn.base import clone

import skfilter as sk
from skfilter import datasets as make
from skfilter.optimize import L1, Simplex


def table(k, missing=0.0):
    X = make.make_low_rank(5000 * k, 300, 10, noise=0.1, random_state=0).data
    return np.where(np.random.default_rng(0).random(X.shape) < missing, np.nan, X)


def graph(k):
    return make.make_block_model([2500 * k] * 4, 6e-3 / k, 4e-4 / k, random_state=0)[0]


def scene(k, n_bands):
    return make.make_scene((300, 200 * k), n_bands, 4, random_state=0).data


def scratched(image):
    image[::20] = np.nan
    return image


CASES = [
    (sk.FilterNMF(10), table),
    (sk.NMFCompletion(10), lambda k: table(k, 0.8)),
    (sk.ConstrainedNMF(10, constraints_W=[L1(0.01)], constraints_H=[Simplex()]), table),
    (sk.NonnegativePCA(5), table),
    (sk.ProjectiveNMF(10), table),
    (
        sk.GaussianSpectraNMF(8),
        lambda k: make.make_spectra(100 * k, 1000, 8, random_state=0).data,
    ),
    (
        sk.LRSCClustering(5),
        lambda k: make.make_subspaces([5] * 5, 1000 * k, noise=0.02, random_state=0)[0],
    ),
    (sk.SDPMaxCut(), graph),
    (sk.SDPCommunityDetection(4), graph),
    (sk.SymmetricNMF(4, unstored="zero"), graph),
    (sk.ImageSegmenter(3), lambda k: scene(k, 3)),
    (sk.ImageInpainter(), lambda k: scratched(scene(k, 3))),
    (sk.HyperspectralUnmixer(4), lambda k: scene(k, 100)),
]


def measure(model, X):
    """Return the seconds, the peak of added bytes, and the longest wait."""
    answers = [time.perf_counter()]
    signal.signal(signal.SIGALRM, lambda *_: answers.append(time.perf_counter()))
    signal.setitimer(signal.ITIMER_REAL, 0.05, 0.05)
    seconds = timed(lambda: model.fit(X))[1]
    signal.setitimer(signal.ITIMER_REAL, 0)
    wait = np.diff([*answers, time.perf_counter()]).max()
    tracemalloc.start()
    with warnings.catch_warnings(action="ignore"):  # tracing is slow, so stop early
        clone(model).set_params(max_iter=20).fit(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6, wait


if __name__ == "__main__":
    for model, data in CASES:
        model.set_params(random_state=0).fit(data(1))
        usual, large = (measure(model, data(k)) for k in (1, 10))
        print(
            f"| `{type(model).__name__}` | {usual[0]:.2f} s, {usual[1]:.0f} MB | "
            f"{large[0]:.1f} s, {large[1]:.0f} MB | {large[2]:.1f} s |",
            flush=True,
        )
