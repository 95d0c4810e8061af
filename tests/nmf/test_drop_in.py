import numpy as np
import pytest
from numpy.linalg import norm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from sklearn.decomposition import NMF
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.preprocessing import normalize

from skfilter import ConstrainedNMF, FilterNMF

rng = np.random.default_rng(0)
PARTS = rng.gamma(0.5, size=(4, 40))
X = rng.poisson(10 * rng.gamma(0.5, size=(1000, 4)) @ PARTS).astype(float)


def corpus():
    rng = np.random.default_rng(2)
    topics = rng.dirichlet(np.full(800, 0.05), 12)
    shares = rng.dirichlet(0.4 * 0.9 ** np.arange(12), 600)
    return sparse.csr_array(
        TfidfTransformer().fit_transform(rng.poisson(40 * shares @ topics))
    )


@pytest.mark.parametrize("options", [{}, {"solver": "mu", "shuffle": True}])
def test_scikit_learns_parameters_choose_nothing(options):
    ours = FilterNMF(**NMF(4, random_state=0, **options).get_params()).fit(X)
    assert_array_equal(
        ours.components_, FilterNMF(4, random_state=0).fit(X).components_
    )


@pytest.mark.parametrize("loss", ["frobenius", "kullback-leibler"])
def test_assigned_components_transform_as_fixed_ones_do(loss):
    options = {"beta_loss": loss, "alpha_W": 0.01}
    model = FilterNMF(4, **options)
    model.components_ = PARTS
    expected = FilterNMF(4, fixed_components=PARTS, **options).fit_transform(X)
    assert_allclose(model.transform(X), expected, atol=1e-3)
    assert np.isfinite(model.score(X))
    with pytest.raises(ValueError, match="components_ has 40"):
        model.transform(X[:, :5])


def test_a_penalty_on_one_factor_ends_soon_and_says_why():
    with pytest.warns(ConvergenceWarning, match="no minimum"):
        model = FilterNMF(6, alpha_H=3e-4, l1_ratio=1, tol=1e-9).fit(corpus())
    assert model.n_iter_ == 200


def test_the_seed_does_not_change_the_topics():
    documents = corpus()
    fits = (FilterNMF(6, random_state=seed).fit(documents) for seed in range(6))
    first, *rest = (normalize(model.components_) for model in fits)
    for cosines in (first @ other.T for other in rest):
        assert cosines[linear_sum_assignment(-cosines)].min() > 0.9


@pytest.mark.parametrize("kind", [FilterNMF, ConstrainedNMF])
def test_narrow_components_score_no_worse_than_zeros(kind):
    rng = np.random.default_rng(1)
    tones = np.eye(40)[2::4] + 0.004 * np.eye(40)[1::4]
    notes = rng.exponential(size=(300, 10)) * (rng.random((300, 10)) < 0.3)
    sound = notes @ tones + 0.02 * rng.exponential(size=(300, 40))
    score = kind(10, random_state=0).fit(sound[:200]).score(sound[200:])
    assert -score < np.mean(sound[200:] ** 2)


def test_explained_shares_are_those_of_separate_blocks():
    blocks = np.kron(np.diag([3.0, 2, 1]), np.ones((5, 4)))
    shares = FilterNMF(2, random_state=0).fit(blocks).explained_variance_ratio_
    assert_allclose(np.sort(shares), [4 / 14, 9 / 14], atol=1e-3)


def test_stability_is_high_at_the_planted_rank_and_lower_above_it():
    right, high = (FilterNMF(k, n_init=4, random_state=0).fit(X) for k in (4, 9))
    assert right.stability_.min() > 0.98 > high.stability_.mean()
    assert FilterNMF(4).fit(X).stability_ is None


@pytest.mark.parametrize(
    "options", [{}, {"beta_loss": 1}, {"robust": True}, {"alpha_W": 0.01}]
)
@pytest.mark.parametrize("has_gaps", [False, True])
def test_batches_come_near_the_full_fit(options, has_gaps):
    rng = np.random.default_rng(1)
    data = np.where(has_gaps & (rng.random(X.shape) < 0.2), np.nan, X)

    def error(model):
        return np.sqrt(np.nanmean((model.predict(data) - data) ** 2))

    model = FilterNMF(4, random_state=0, **options)
    first = error(model.partial_fit(data[:10]))
    for batch in np.split(data, 20) * 2:
        model.partial_fit(batch)
    assert (
        error(model) < 1.04 * error(FilterNMF(**model.get_params()).fit(data)) < first
    )
    assert model.n_samples_seen_ == 2010


@pytest.mark.parametrize("loss", ["frobenius", "kullback-leibler"])
def test_one_more_row_hardly_moves_a_full_fit_and_keeps_fixed_components(loss):
    model = FilterNMF(4, beta_loss=loss, fixed_components=PARTS[:1]).fit(X)
    before = model.components_
    after = model.partial_fit(X[:1]).components_
    assert 0 < norm(after - before) < 0.01 * norm(before)
    assert_array_equal(after[0], PARTS[0])


def test_a_first_batch_of_zeros_does_not_end_the_learning():
    model = FilterNMF(4, random_state=0).partial_fit(0 * X[:20]).partial_fit(X)
    assert norm(model.predict(X) - X) < 0.2 * norm(X)
