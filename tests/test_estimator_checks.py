import pytest
from sklearn.utils import get_tags
from sklearn.utils.estimator_checks import parametrize_with_checks

from skfilter import (
    ConstrainedNMF,
    FilterNMF,
    GaussianSpectraNMF,
    HyperspectralUnmixer,
    ImageInpainter,
    ImageSegmenter,
    LRSCClustering,
    NMFCompletion,
    NonnegativePCA,
    ProjectiveNMF,
    SDPCommunityDetection,
    SDPMaxCut,
    SymmetricNMF,
)
from skfilter.optimize import Simplex, Smooth


def expected_failures(estimator):
    if isinstance(estimator, NMFCompletion | FilterNMF):
        reason = "the prediction for a row is a row, where the check wants one number"
        return {f"check_estimator_sparse_{k}": reason for k in ("array", "matrix")}
    if isinstance(estimator, ImageSegmenter | ImageInpainter):
        any_width = (
            "an image's columns are places, not features, and any number will do"
        )
        return {
            "check_n_features_in": any_width,
            "check_transformer_general": any_width,
            "check_n_features_in_after_fitting": any_width,
            "check_methods_subset_invariance": "a pixel depends on the rows beside it",
            "check_methods_sample_order_invariance": "so it does on their order",
        }
    if get_tags(estimator).input_tags.pairwise:
        return {"check_clustering": "its 50 x 2 points are not a graph's adjacency"}
    return {}


# Some checks pass a nearly uniform graph, which is rightly one community.
@pytest.mark.filterwarnings("ignore:2 communities were sought")
@pytest.mark.filterwarnings("ignore:X has .* on its diagonal")  # they pass kernels
# Random numbers are no spectra, and the peak fit says so.
@pytest.mark.filterwarnings("ignore:GaussianSpectraNMF.*(wider than|far below)")
@parametrize_with_checks(
    [
        FilterNMF(),
        FilterNMF(2),
        FilterNMF(2, beta_loss="kullback-leibler"),
        FilterNMF(2, robust=True),
        NMFCompletion(),
        GaussianSpectraNMF(),
        GaussianSpectraNMF(1, baseline="constant"),
        LRSCClustering(2),
        SDPMaxCut(n_sweeps=50),
        SDPMaxCut(affinity="sqeuclidean"),
        SDPCommunityDetection(),
        ImageSegmenter(),
        ImageInpainter(),
        ConstrainedNMF(),
        ConstrainedNMF(constraints_H=[Simplex(), Smooth()]),
        HyperspectralUnmixer(),
        SymmetricNMF(),
        NonnegativePCA(),
        ProjectiveNMF(),
    ],
    expected_failed_checks=expected_failures,
)
def test_scikit_learn_accepts(estimator, check):
    check(estimator)
