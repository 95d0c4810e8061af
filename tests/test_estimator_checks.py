from sklearn.utils.estimator_checks import parametrize_with_checks

from skfilter import FilterNMF, NMFCompletion


@parametrize_with_checks([FilterNMF(), FilterNMF(2), NMFCompletion()])
def test_scikit_learn_accepts(estimator, check):
    check(estimator)
