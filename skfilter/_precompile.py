"""Fills numba's cache by making a small fit of each kind."""

import warnings
from typing import Any

import numpy as np
from scipy import sparse

from ._numerics import nnls, warn
from .completion import NMFCompletion
from .graph import SDPCommunityDetection, SDPMaxCut
from .image import ImageSegmenter
from .inpainting import ImageInpainter
from .nmf import FilterNMF
from .optimize import minimize
from .spectra import GaussianSpectraNMF
from .symmetric import SymmetricNMF
from .unmixing import ConstrainedNMF


def precompile() -> None:
    """Compile the kernels of every estimator now, and store them in numba's cache.

    Otherwise each is compiled at its first use, which adds seconds to a first fit.
    Call this once when building a container image or a shared environment. It covers
    dense, sparse and gappy data in float32 and float64, and takes about a minute.

    Warns
    -----
    UserWarning
        If no cache folder is writable, so that only this process gains.

    See Also
    --------
    FilterNMF
        One of the estimators whose first fit this speeds up.

    Notes
    -----
    The cache is in ``NUMBA_CACHE_DIR`` if that is set. A later process uses it only
    if it can write to that folder too, and runs on the same model of processor.

    Examples
    --------
    >>> import skfilter
    >>> skfilter.precompile()  # doctest: +SKIP
    """
    stats = getattr(nnls.solve_many, "stats", None)
    if stats is None:  # NUMBA_DISABLE_JIT is set
        return
    if stats.cache_path is None:
        warn(
            "No cache folder is writable, so later processes will compile again. Set "
            "NUMBA_CACHE_DIR to a writable folder."
        )
    with warnings.catch_warnings(action="ignore"):  # these fits need not converge
        for model, X in _small_fits():
            model.set_params(random_state=0).fit(X).score(X)
        start = np.ones(600)  # enough variables for the sparse kernels
        minimize(lambda x: x @ x, start, (), "primal-dual", lambda x: 2 * x)


def _small_fits() -> list[tuple[Any, Any]]:
    """Return estimators and data that between them reach each specialisation."""
    rng = np.random.default_rng(0)
    large = rng.random((400, 2)) @ rng.random((2, 400))  # enough for the thin kernels
    X = large[:30, :20].copy()
    gappy = np.where(rng.random(X.shape) < 0.2, np.nan, X)
    links = np.triu(rng.random((30, 30)) < 0.3, 1).astype(float)
    fits = [
        (FilterNMF(2, tol=1e-10), X),  # so exact that it ends in float64
        (GaussianSpectraNMF(1, max_iter=2), gappy),
        (FilterNMF(2, beta_loss=1), X),
        (FilterNMF(2, beta_loss=1), gappy),
        (ImageInpainter(), gappy),
        (NMFCompletion(2), np.tile(gappy, (2, 1)) + rng.random((60, 20))),  # neighbours
        (ImageSegmenter(), rng.random((200, 200, 3))),
    ]
    for is_writeable in True, False:  # pandas and joblib hand over read-only arrays
        for dense in large.copy(), gappy.copy():
            dense.flags.writeable = is_writeable
            fits += [(FilterNMF(2, max_iter=2), dense)]
            fits += [(ConstrainedNMF(2, max_iter=2), dense)]
    for index_type in np.int32, np.int64:
        graph = sparse.csr_array(links + links.T)
        graph.indices = graph.indices.astype(index_type)
        graph.indptr = graph.indptr.astype(index_type)
        models = [FilterNMF(2), NMFCompletion(2), SymmetricNMF(unstored="zero")]
        models += [SDPMaxCut(), SDPMaxCut(tol=1e-9), SDPCommunityDetection()]
        models += [FilterNMF(2, beta_loss=1)]
        models += [SDPMaxCut(solver="matrix")]
        fits += [(model.set_params(max_iter=30), graph) for model in models]
    fits += [(SDPMaxCut(exact=True, polish=None, max_iter=1), links + links.T)]
    fits += [(SDPCommunityDetection(20, max_iter=30), links + links.T)]
    fits += [(SDPMaxCut(affinity="sqeuclidean"), X)]
    return fits
