import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from skfilter._numerics import Entries
from skfilter._numerics import entries as module

rng = np.random.default_rng(0)
X, WEIGHTS = 7 * rng.normal(size=(70, 9)), rng.random((70, 9)).round(1)


@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize(
    ("data", "given", "only_stored", "weights"),
    [
        (X, None, False, 1),
        (sparse.csr_array(X), None, False, 1),
        (np.where(WEIGHTS > 0.5, X, np.nan), None, False, WEIGHTS > 0.5),
        (sparse.csr_array(X * (WEIGHTS > 0.5)), None, True, WEIGHTS > 0.5),
        (np.asfortranarray(X), 3 * WEIGHTS, False, 3 * WEIGHTS),
        (X, sparse.csr_array(WEIGHTS), False, WEIGHTS),
        (sparse.csr_array(X), WEIGHTS[[0] * 70], False, WEIGHTS[:1]),
    ],
)
def test_the_quadratics_give_the_weighted_error(
    data, given, only_stored, weights, side, monkeypatch
):
    monkeypatch.setattr(module, "_CHUNK", 1)
    entries, factors = Entries(data, given, only_stored), (X[:, :2] / 9, X[:2].T / 9)
    loss = entries.quadratics(factors[1 - side], side).value(factors[side])
    residual = X - entries.unit * factors[0] @ factors[1].T
    expected = np.sqrt(np.sum(weights * residual**2))
    assert_allclose(entries.error(entries.loss_at_zero + loss), expected)
