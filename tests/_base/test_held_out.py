import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import nnls

from skfilter import FilterNMF
from skfilter._base import feature_folds, held_out_score, read_entries
from skfilter._factorization import estimator
from skfilter._numerics import RowQuadratics

rng = np.random.default_rng(0)
X, BASIS = 5 * rng.random((12, 20)), rng.random((20, 2))
WEIGHTS = 3 * rng.random(X.shape) * (rng.random(X.shape) > 0.2)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_the_score_is_that_of_solving_each_row_and_fold_alone(form):
    folds, total = feature_folds(20), 0.0
    for row, weights in zip(X, WEIGHTS, strict=True):
        for fold in range(5):
            roots = np.sqrt(weights * (folds != fold))
            found = nnls(BASIS * roots[:, None], row * roots)[0]
            total += weights * (folds == fold) @ (BASIS @ found - row) ** 2
    entries = read_entries(X, form(WEIGHTS))
    score = held_out_score(entries, BASIS, RowQuadratics.nonnegative_minimiser)
    assert score == pytest.approx(-total / WEIGHTS.sum())


def test_batches_of_rows_change_no_score(monkeypatch):
    model = FilterNMF(2, alpha_W=0.01).fit(X, entry_weight=WEIGHTS)
    whole = model.score(X, entry_weight=WEIGHTS)
    monkeypatch.setattr(estimator, "_GRAM_ENTRIES", 20)
    assert model.score(X, entry_weight=WEIGHTS) == pytest.approx(whole)
