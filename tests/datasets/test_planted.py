import numpy as np
import pytest

from skfilter.datasets import make_low_rank, make_ratings


def test_low_rank():
    planted = make_low_rank(200, 100, 4, noise=0.3, missing=0.25, random_state=0)
    assert np.linalg.matrix_rank(planted.clean) == 4
    assert np.array_equal(planted.W @ planted.H, planted.clean)
    assert np.isnan(planted.data).mean() == pytest.approx(0.25, abs=0.01)
    noise = np.nanstd(planted.data - planted.clean) / planted.clean.std()
    assert noise == pytest.approx(0.3, abs=0.01)


def test_ratings_are_uneven_and_seeded():
    ratings = make_ratings(300, 400, 6000, random_state=0)
    counts = np.diff(ratings.indptr)
    assert ratings.nnz == 6000
    assert set(ratings.data) == {1, 2, 3, 4, 5}
    assert counts.max() > 5 * np.median(counts)
    assert (ratings != make_ratings(300, 400, 6000, random_state=0)).nnz == 0


def test_impossible_sizes_are_refused():
    with pytest.raises(ValueError, match="GB of memory"):
        make_low_rank(10**7, 10**7)
    with pytest.raises(ValueError, match="n_ratings"):
        make_ratings(3, 3, 9)
