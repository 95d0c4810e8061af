"""Store what users may hold, in a folder for the installed format.

Run it once a change to the format is complete. A stored file stands for what users of
a release hold, so it is never rewritten. Each file holds an estimator, an input, the
name of a method and its answer.
"""

import pickle
from pathlib import Path

import numpy as np
from scipy import sparse

import skfilter as sk
from skfilter import optimize as op
from skfilter.datasets import make_block_model, make_spectra, make_subspaces

X = abs(make_subspaces([2, 2], 12, noise=0.01, random_state=0)[0])[:, :8]
GAPPY = np.where(np.random.default_rng(0).random(X.shape) < 0.1, np.nan, X)
GRAPH = make_block_model([8, 8], 0.8, 0.1, random_state=0)[0].toarray()
SPECTRA = make_spectra(3, 40, 2, random_state=0).data
IMAGE = np.random.default_rng(0).normal(0.3, 0.05, (12, 16, 3))
IMAGE[3:9, 4:10, 0] += 0.5
IMAGE[:, 13:, 2] += 0.5
SEEDS = np.full((12, 16), -1)
SEEDS[0, :3], SEEDS[5, 5:8], SEEDS[5, 14:] = 0, 1, 2
TERMS = [
    op.Box(0, 5),
    op.Ball(9.0),
    op.L2(0.01),
    op.Group(0.01),
    op.Smooth(0.01),
    op.TotalVariation(0.001),
    op.Subset(op.Monotone(), [0]),
    op.Composed(op.L1(0.001), np.eye(8)),
]


def cases():
    """Yield a state's name, the estimator, X, a method and `fit`'s options."""
    yield "", sk.FilterNMF(3), X, "transform", {}
    penalised = sk.FilterNMF(3, alpha_W=0.001, l1_ratio=0.5, fixed_components=X[:1])
    yield "weighted", penalised, GAPPY, "transform", {"entry_weight": 2 + X}
    yield "counts", sk.FilterNMF(3, beta_loss=1), X, "transform", {}
    yield "robust", sk.FilterNMF(3, robust=True), GAPPY, "predict", {}
    yield "", sk.NMFCompletion(3), X, "predict", {}
    yield "scaled", sk.NMFCompletion(3), GAPPY * 5 ** np.arange(8), "transform", {}
    ratings = sparse.csr_array(np.nan_to_num(GAPPY))
    yield "sparse", sk.NMFCompletion(2, alpha=0.1), ratings, "transform", {}
    yield "", sk.LRSCClustering(2), X, "transform", {}
    closed = sk.LRSCClustering(2, model="closed_form", tau=10.0, affinity="absolute")
    yield "closed_form", closed, X, "predict", {}
    yield "", sk.ImageSegmenter(), X, "predict", {}
    yield "colour", sk.ImageSegmenter(3, cost="max_cut"), IMAGE, "predict", {}
    yield "box", sk.ImageSegmenter(), IMAGE, "predict", {"box": (2, 1, 12, 11)}
    yield "seeds", sk.ImageSegmenter(3), IMAGE, "predict", {"seeds": SEEDS}
    yield "", sk.ImageInpainter(patch_size=4), GAPPY, "transform", {}
    terms = {"constraints_W": [op.L1(0.01)], "constraints_H": [op.Simplex()]}
    yield "", sk.ConstrainedNMF(**terms, tol=1e-7), X, "transform", {}
    yield "terms", sk.ConstrainedNMF(constraints_H=TERMS), GAPPY, "transform", {}
    cube = X.reshape(4, 6, 8)
    yield "", sk.HyperspectralUnmixer(tol=1e-7), cube, "transform", {}
    hazy = sk.HyperspectralUnmixer(background=True, sum_to_one=True, tol=1e-7)
    yield "background", hazy, cube + 0.1, "transform", {}
    yield "", sk.SymmetricNMF(), X.T @ X, "transform", {}
    yield "sparse", sk.SymmetricNMF(alpha=0.1), sparse.csr_array(GRAPH), "transform", {}
    yield "", sk.NonnegativePCA(), X, "transform", {}
    yield "", sk.ProjectiveNMF(), X, "transform", {}
    yield "", sk.SDPMaxCut(), GRAPH, "predict", {}
    yield "features", sk.SDPMaxCut(affinity="sqeuclidean"), X, "predict", {}
    yield "", sk.SDPCommunityDetection(), GRAPH, "predict", {}
    yield "block", sk.SDPCommunityDetection(model="block"), GRAPH, "predict", {}
    yield "", sk.GaussianSpectraNMF(2, baseline="linear"), SPECTRA, "predict", {}
    lines = np.exp(-((np.arange(60) - np.linspace(26, 34, 5)[:, None]) ** 2) / 18)
    yield "moving", sk.GaussianSpectraNMF(1, moving=True), lines, "predict", {}
    voigt = sk.GaussianSpectraNMF(2, shape="pseudo_voigt", baseline="exponential")
    voigt.set_params(wavenumbers=np.linspace(900, 400, 40))
    yield "voigt", voigt, SPECTRA + np.exp(-np.arange(40) / 30), "predict", {}


def engine_objects():
    """Return public objects of the engines, which users store beside estimators."""
    cost = op.SparsePlusLowRank(sparse.csr_array(GRAPH), np.ones((16, 1)), [0.5])
    result = op.low_rank_admm(cost, np.random.default_rng(0).normal(size=(16, 4)))
    others = [op.NonNegative(), op.Fixed(1.0), op.SumToOne(), op.Flat()]
    return cost, result, op.dual_bound(cost, result.x, random_state=0), others


if __name__ == "__main__":
    version = sk.FilterNMF().__getstate__().get("_skfilter_format", 1)
    folder = Path(__file__).with_name(f"format_{version}")
    folder.mkdir(exist_ok=True)
    for state, estimator, data, method, options in cases():
        name = "-".join(filter(None, [type(estimator).__name__, state]))
        if not (path := folder / f"{name}.pickle").exists():
            estimator.set_params(random_state=0).fit(data, **options)
            stored = estimator, data, method, getattr(estimator, method)(data)
            path.write_bytes(pickle.dumps(stored, protocol=5))
    if not (path := folder / "engines.pkl").exists():
        path.write_bytes(pickle.dumps(engine_objects(), protocol=5))
