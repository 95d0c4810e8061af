import numpy as np
import pytest

from skfilter.datasets import (
    make_lambertian_faces,
    make_low_rank,
    make_ratings,
    make_subspace_benchmark,
    make_subspaces,
)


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


def test_subspaces():
    X, y = make_subspaces([2, 4], [10, 20], noise=0, random_state=0)
    assert [np.linalg.matrix_rank(X[y == label]) for label in (0, 1)] == [2, 4]
    X, y = make_subspace_benchmark(1, corruption=0.1, random_state=0)
    clean = make_subspace_benchmark(1, corruption=0, random_state=0)[0]
    assert list(np.bincount(y)) == [10, 20, 30, 40, 50]
    assert np.mean(clean != X) == 0.1


def test_faces_span_three_dimensions_outside_their_shadows():
    faces = make_lambertian_faces(1, 12, noise=0, random_state=0)
    lit = ~faces.shadows.any(axis=0)
    assert np.linalg.matrix_rank(faces.images[:, lit]) == 3
    assert np.linalg.matrix_rank(faces.data) > 3
    assert not faces.images[faces.shadows].any()
