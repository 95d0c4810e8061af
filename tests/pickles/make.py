"""Store a small fitted estimator of each kind that has no pickle yet.

A stored file stands for what users of that release hold, so it is never rewritten.
"""

import pickle
from pathlib import Path

from skfilter import (
    ConstrainedNMF,
    FilterNMF,
    GaussianSpectraNMF,
    HyperspectralUnmixer,
    ImageSegmenter,
    LRSCClustering,
    NMFCompletion,
    NonnegativePCA,
    ProjectiveNMF,
    SDPCommunityDetection,
    SDPMaxCut,
    SymmetricNMF,
)
from skfilter.datasets import make_block_model, make_spectra, make_subspaces
from skfilter.optimize import L1, Simplex


def cases():
    X = abs(make_subspaces([2, 2], 12, noise=0.01, random_state=0)[0])[:, :8]
    yield FilterNMF(3, random_state=0), X, "transform"
    yield NMFCompletion(3, random_state=0), X, "predict"
    yield LRSCClustering(2, random_state=0), X, "transform"
    yield ImageSegmenter(random_state=0), X, "predict"
    terms = {"constraints_W": [L1(0.01)], "constraints_H": [Simplex()]}
    yield ConstrainedNMF(**terms, tol=1e-7, random_state=0), X, "transform"
    yield (
        HyperspectralUnmixer(tol=1e-7, random_state=0),
        X.reshape(4, 6, 8),
        "transform",
    )
    yield SymmetricNMF(random_state=0), X.T @ X, "transform"
    yield NonnegativePCA(random_state=0), X, "transform"
    yield ProjectiveNMF(random_state=0), X, "transform"
    A = make_block_model([8, 8], 0.8, 0.1, random_state=0)[0].toarray()
    yield SDPMaxCut(random_state=0), A, "predict"
    yield SDPCommunityDetection(random_state=0), A, "predict"
    spectra = make_spectra(3, 40, 2, random_state=0).data
    yield GaussianSpectraNMF(2, baseline="linear"), spectra, "predict"


if __name__ == "__main__":
    for estimator, X, method in cases():
        path = Path(__file__).with_name(f"{type(estimator).__name__}.pickle")
        if not path.exists():
            answer = getattr(estimator.fit(X), method)(X)
            path.write_bytes(pickle.dumps((estimator, X, method, answer), protocol=5))
