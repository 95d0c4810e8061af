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

SETUP = "import skfilter, numpy; X = numpy.random.default_rng(0).random((500, 400))"
FIRST_FITS = {
    "FilterNMF": "skfilter.FilterNMF(10).fit(X)",
    "FilterNMF, rank 4 or less": "skfilter.FilterNMF(4).fit(X)",
    "NMFCompletion": "skfilter.NMFCompletion(10).fit(X[:50])",
}


def seconds_in_new_process(setup, statement, **environment):
    timing = f"t = time.perf_counter(); {statement}; print(time.perf_counter() - t)"
    command = [sys.executable, "-c", f"import time; {setup}; {timing}"]
    return float(subprocess.check_output(command, env=os.environ | environment))


def main():
    options = arguments(__doc__)
    added = statistics.median(
        seconds_in_new_process("import sklearn.decomposition", "import skfilter")
        for _ in range(options.repeats)
    )
    print(f"Import, after scikit-learn's: {added:.2f} s")
    for name, statement in FIRST_FITS.items():
        with tempfile.TemporaryDirectory() as cache:
            first, later = (
                seconds_in_new_process(SETUP, statement, NUMBA_CACHE_DIR=cache)
                for _ in range(2)
            )
        print(f"{name}: first fit ever {first:.1f} s, in a later process {later:.2f} s")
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
