from sklearn.utils.estimator_checks import parametrize_with_checks

from skfilter import FilterNMF, LRSCClustering, NMFCompletion


def expected_failures(estimator):
    if not isinstance(estimator, NMFCompletion):
        return {}
    reason = "the prediction for a row is a row, where the check wants one number"
    return {f"check_estimator_sparse_{kind}": reason for kind in ("array", "matrix")}


@parametrize_with_checks(
    [FilterNMF(), FilterNMF(2), NMFCompletion(), LRSCClustering(2)],
    expected_failed_checks=expected_failures,
)
def test_scikit_learn_accepts(estimator, check):
    check(estimator)
