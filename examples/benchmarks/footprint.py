"""The time to import and to compile, and the memory of a dense fit."""

import os
import statistics
import subprocess
import sys
import tempfile
import tracemalloc

from common import arguments, data_sets
from scipy import sparse

from skfilter import FilterNMF

SETUP = (
    "import skfilter, numpy; X = numpy.random.default_rng(0).random((60, 40)); "
    "square = X @ X.T; gappy = numpy.where(X < 0.3, numpy.nan, X); "
    "picture = numpy.random.default_rng(0).random((90, 90, 3))"
)
FIRST_FITS = {
    "FilterNMF(5)": "X",
    "NMFCompletion(5)": "gappy",
    "GaussianSpectraNMF(2)": "X",
    "LRSCClustering(2)": "X",
    "SDPMaxCut()": "square",
    "SDPCommunityDetection()": "square",
    "ImageSegmenter()": "picture",
    "SymmetricNMF()": "square",
    "NonnegativePCA()": "X",
    "ProjectiveNMF()": "X",
    "ConstrainedNMF(2)": "X",
    "HyperspectralUnmixer()": "X",
}


def seconds_in_new_process(setup, statement, **environment):
    """Return the CPU time of the statement, on one thread."""
    timing = f"t = time.process_time(); {statement}; print(time.process_time() - t)"
    command = [sys.executable, "-W", "ignore", "-c", f"import time; {setup}; {timing}"]
    environment = os.environ | {"OMP_NUM_THREADS": "1"} | environment
    return float(subprocess.check_output(command, env=environment))


def main():
    options = arguments(__doc__)
    added = statistics.median(
        seconds_in_new_process("import sklearn.decomposition", "import skfilter")
        for _ in range(options.repeats)
    )
    print(f"Import, after scikit-learn's: {added:.2f} s")
    for name, data in FIRST_FITS.items():
        statement = f"skfilter.{name}.fit({data}).score({data})"
        with tempfile.TemporaryDirectory() as cache:
            first, later = (
                seconds_in_new_process(SETUP, statement, NUMBA_CACHE_DIR=cache)
                for _ in range(2)
            )
        print(f"{name}: first fit and score {first:.1f} s, cached {later:.2f} s")
    for name, X, rank in data_sets(options.data):
        if not sparse.issparse(X):
            model = FilterNMF(rank, random_state=0).fit(X)
            tracemalloc.start()
            model.fit(X)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            print(
                f"{name}: peak {peak / 1e6:.1f} MB, {peak / X.nbytes:.2f} copies of X"
            )


if __name__ == "__main__":
    main()
