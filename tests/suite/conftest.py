"""Every estimator, with small data of its kind."""

from dataclasses import dataclass

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.utils import get_tags

import skfilter as sk
from skfilter.optimize import Simplex

ESTIMATORS = [
    sk.FilterNMF(2),
    sk.NMFCompletion(2),
    sk.GaussianSpectraNMF(2),
    sk.LRSCClustering(2),
    sk.SDPMaxCut(n_sweeps=20),
    sk.SDPCommunityDetection(),
    sk.ImageSegmenter(),
    sk.ImageInpainter(2, patch_size=4),
    sk.SymmetricNMF(unstored="zero"),
    sk.NonnegativePCA(),
    sk.ProjectiveNMF(),
    sk.ConstrainedNMF(constraints_H=[Simplex()]),
    sk.HyperspectralUnmixer(),
]
assert {type(model).__name__ for model in ESTIMATORS} == {
    name for name in sk.__all__ if hasattr(getattr(sk, name), "fit")
}


@dataclass
class Case:
    model: object
    X: np.ndarray
    is_square: bool

    def answer(self, X, **parameters):
        """Fit a clone, and return what it makes of X, in a form free of units."""
        model = clone(self.model).set_params(**parameters).fit(X)
        for name, value in vars(model).items():
            if name in ("components_", "labels_", "means_", "embedding_"):
                assert np.isfinite(value).all(), name
        assert not np.isnan(model.score(X))
        if hasattr(model, "labels_") and not hasattr(model, "components_"):
            return model.labels_.ravel()
        found = np.asarray(model.transform(X), float)
        assert np.isfinite(found).all()
        return np.sort(found / (abs(found).max(axis=0) + 1e-300), axis=1)


@pytest.fixture(params=ESTIMATORS, ids=lambda model: type(model).__name__)
def case(request):
    model = clone(request.param).set_params(random_state=0)
    rng = np.random.default_rng(0)
    bumps = np.exp(-((np.arange(16) - np.array([[4], [11]])) ** 2) / 6)
    W = np.repeat(np.eye(2), 7, axis=0) * rng.uniform(20, 40, (14, 1)) + rng.random(
        (14, 2)
    )
    is_square = get_tags(model).input_tags.pairwise
    X = (W @ W.T / 10 if is_square else W @ bumps + rng.random((14, 16))).round()
    if isinstance(model, sk.SDPMaxCut):  # it warns of self-loops
        np.fill_diagonal(X, 0)
    return Case(model, X, is_square)
