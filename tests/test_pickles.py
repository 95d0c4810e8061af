import pickle
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone

import skfilter


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("name", [n for n in skfilter.__all__ if n[0].isupper()])
def test_a_stored_estimator_answers_as_it_did(name):
    stored = Path(__file__).with_name("pickles") / f"{name}.pickle"
    estimator, X, method, answer = pickle.loads(stored.read_bytes())
    np.testing.assert_allclose(getattr(estimator, method)(X), answer, atol=1e-6)
    assert np.isfinite(estimator.score(X))
    assert clone(estimator).get_params() == estimator.get_params()
