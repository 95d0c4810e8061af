import gc
import inspect
import shutil
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

import skfilter
from skfilter._numerics import jit, lanes

TESTS = Path(__file__).parents[1]
SUITE = f"""
import runpy, sys, warnings
import numpy as np
from scipy import sparse
from sklearn.base import clone
from sklearn.utils import get_tags
MODELS = runpy.run_path({str(TESTS / "suite/conftest.py")!r})["ESTIMATORS"]
warnings.simplefilter("ignore")
def data(model, n):
    rng = np.random.default_rng(1)
    W = np.repeat(np.eye(2), n, axis=0) + 0.1 * rng.random((2 * n, 2))
    bumps = np.exp(-((np.arange(16) - np.array([[4], [11]])) ** 2) / 6)
    if get_tags(model).input_tags.pairwise:
        return W @ W.T
    return W @ bumps + 0.1 * rng.random((2 * n, 16))
"""
pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing compiles")


def test_a_change_to_a_callee_alone_expires_the_cache(fresh, tmp_path):
    package = tmp_path / "skfilter"
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(skfilter.__file__).parent, package, ignore=ignore)
    code = """
        import numpy as np
        from skfilter._factorization.kernels.entries import sample_product
        indptr, out = np.array([0, 1]), np.empty(1)
        sample_product(indptr, indptr[:1], np.ones((1, 8)), np.ones((1, 8)), out, 0, 1)
        print(out[0], len(sample_product.stats.cache_hits))
    """
    options = {"cwd": tmp_path, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert fresh(code, **options) == ["8.0", "0"]
    assert fresh(code, **options) == ["8.0", "1"]
    callee = package / "_numerics/lanes.py"
    callee.write_text(callee.read_text().replace("fadd(total", "fsub(total"))
    assert fresh(code, **options) == ["-8.0", "0"]


def test_the_cache_key_covers_every_module_that_a_kernel_reads():
    read = {
        value.__name__
        for name, module in list(sys.modules.items())
        if name.startswith("skfilter.")
        for found in vars(module).values()
        if isinstance(found, numba.core.dispatcher.Dispatcher)
        for value in [
            inspect.getmodule(found.py_func),
            *inspect.getclosurevars(found.py_func).globals.values(),
        ]
        if inspect.ismodule(value) and value.__name__.startswith("skfilter")
    }
    assert {"skfilter._numerics.lanes", "skfilter._numerics.nnls"} <= read
    assert read <= set(jit._SOURCES)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_intrinsics_agree_with_their_twins(dtype):
    def exercise(a, other):
        out = lanes.scratch(4, 20, a.dtype)
        x, y = lanes.load(a, 0, 1), lanes.load(a, 1, 3)
        lanes.prefetch(a, 5, 0)
        lanes.store(out, 0, 2, lanes.add_scaled(x, lanes.item(a, 1, 2), y))
        lanes.store(out, 1, 0, lanes.add_product(lanes.zeros(a), lanes.signs(x), y))
        lanes.store(out, 2, 4, lanes.add_squared_gap(x, lanes.positive_part(x), y))
        lanes.copy(out, 3, 5, other, 1, 2)
        out[3, 0], out[3, 1] = lanes.summed(y), lanes.width(a)
        lanes.store(out, 3, 2, lanes.item(a, 0, 0))
        out[3, 3], out[3, 4] = lanes.smaller(len(a), 7), lanes.larger(len(a), 7)
        return out

    a = np.random.default_rng(0).normal(size=(2, 20))
    arguments = a.astype(dtype), a.astype("f4" if dtype == np.float64 else "f8")
    found = numba.njit(exercise)(*arguments)
    assert found.ctypes.data % 64 == 0
    intrinsics = {k for k, v in vars(lanes).items() if type(v) is type(lanes.load)}
    assert intrinsics == set(lanes.TWINS)
    with pytest.MonkeyPatch.context() as patch:
        for name, twin in lanes.TWINS.items():
            patch.setattr(lanes, name, twin)
        assert_allclose(found, exercise(*arguments), atol=20 * np.finfo(dtype).eps)


@pytest.mark.parametrize("was_enabled", [True, False])
def test_a_failed_compilation_leaves_the_collector_as_it_was(was_enabled):
    seen = []

    def probe():
        raise NotImplementedError

    @numba.extending.overload(probe)
    def _():
        seen.append(gc.isenabled())  # and with no implementation, typing fails

    (gc.enable if was_enabled else gc.disable)()
    try:
        with pytest.raises(numba.TypingError):
            jit.kernel(lambda: probe())()
        assert gc.isenabled() == was_enabled
    finally:
        gc.enable()
    assert set(seen) == {False}


def test_every_estimator_scores_the_same_without_the_compiler(fresh):
    code = """
        warnings.simplefilter("error", RuntimeWarning)
        for model in MODELS:
            X = data(model, 6)
            print(model.set_params(random_state=0).fit(X).score(X))
    """
    plain = np.array(fresh(SUITE, code, NUMBA_DISABLE_JIT="1"), float)
    assert len(plain) == 13
    assert_allclose(plain, np.array(fresh(SUITE, code), float), rtol=0.02)


def test_typical_work_compiles_nothing_after_precompile(fresh):
    code = """
        import pandas as pd
        import skfilter
        skfilter.precompile()
        def kinds(X, tags):
            yield from (X, X.astype("f4"), np.asfortranarray(X), pd.DataFrame(X))
            gappy = X.copy()
            gappy[1, 2] = gappy[2, 1] = np.nan
            if tags.allow_nan:
                yield from (gappy, gappy.astype("f4"), pd.DataFrame(gappy))
            if tags.sparse:
                yield from (sparse.csr_array(X), sparse.csc_matrix(X, dtype="f4"))
                yield sparse.coo_array((X.ravel(), np.nonzero(X)))
        def sizes():
            # Loading counts too, as the cache on disk may be older than this test.
            return {
                f"{name}.{key}": len(value.overloads)
                for name, module in list(sys.modules.items())
                if name.startswith("skfilter")
                for key, value in vars(module).items()
                if hasattr(value, "overloads")
            }
        before = sizes()
        for model in MODELS:
            for X in kinds(data(model, 9), get_tags(model).input_tags):
                fitted = clone(model).set_params(random_state=0).fit(X)
                fitted.score(X)
                getattr(fitted, "transform", id)(X)
        rng = np.random.default_rng(0)
        for X in rng.random((900, 300)), pd.DataFrame(rng.random((900, 300))):
            skfilter.FilterNMF(3, max_iter=3).fit(X).score(X)
        for dtype in "f4", "u1":
            picture = (255 * rng.random((150, 250, 3))).astype(dtype)
            skfilter.ImageSegmenter().fit(picture)
        print(*(name for name, size in sizes().items() if size != before.get(name)))
    """
    assert fresh(SUITE, code) == []


def test_precompile_says_when_its_work_cannot_be_kept(monkeypatch):
    cache = numba.core.caching.NullCache()
    monkeypatch.setattr(skfilter._numerics.nnls.solve_many, "_cache", cache)
    monkeypatch.setattr(skfilter._precompile, "_small_fits", list)
    with pytest.warns(UserWarning, match="NUMBA_CACHE_DIR"):
        skfilter.precompile()
