"""Counting communities, keeping them connected, and finding many."""

import tracemalloc
import warnings

import networkx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score

from skfilter import SDPCommunityDetection
from skfilter.datasets import make_block_model

pytestmark = pytest.mark.filterwarnings("error")


def fit(A, n_clusters="auto", **parameters):
    return SDPCommunityDetection(n_clusters, random_state=0, **parameters).fit(A)


def ring(count, size):
    graph = networkx.ring_of_cliques(count, size)
    A = networkx.to_scipy_sparse_array(graph, range(count * size), dtype=float)
    return A, np.arange(count * size) // size


def reweighted(A, draw):
    half = sparse.triu(A, 1, format="csr")
    half.data = draw(half.nnz)
    return half + half.T


def groups(labels):
    return [set(np.flatnonzero(labels == label)) for label in np.unique(labels)]


@pytest.mark.parametrize("model", ["degree_corrected", "block"])
@pytest.mark.parametrize("n_clusters", ["auto", 60])
def test_many_planted_communities_are_recovered(n_clusters, model):
    A, truth = make_block_model([20] * 60, 0.6, 0.003, random_state=0)
    found = fit(A, n_clusters, model=model)
    assert found.n_clusters_ == 60
    assert adjusted_rand_score(truth, found.labels_) == 1
    assert (found.rounded_labels_ == found.labels_).mean() > 0.99
    np.testing.assert_array_equal(found.predict(A), found.labels_)
    cosines = found.embedding_ @ found.embedding_.T
    assert found.embedding_.shape == (1200, 32)
    assert cosines[truth == truth[:, None]].mean() > 0.95
    assert abs(cosines[truth != truth[:, None]].mean()) < 0.05


def test_the_resolution_limit_does_not_bite_unless_it_is_asked_for():
    A, truth = ring(40, 5)
    assert adjusted_rand_score(truth, fit(A).labels_) == 1
    ordinary, graph = fit(A, resolution=1), networkx.from_scipy_sparse_array(A)
    modularity = networkx.community.modularity
    assert ordinary.n_clusters_ < 30 and ordinary.resolution_ == 1
    assert modularity(graph, groups(ordinary.labels_)) > modularity(
        graph, groups(truth)
    )


@pytest.mark.parametrize("n_clusters", ["auto", 21])
def test_small_communities_are_told_apart_beside_a_large_one(n_clusters):
    large, (small, truth) = (
        make_block_model([500], 0.06, random_state=0)[0],
        ring(20, 6),
    )
    A = sparse.block_diag([large, small], format="lil")
    A[0, 500] = A[500, 0] = 1
    found = fit(A, n_clusters).labels_
    assert adjusted_rand_score(np.r_[np.full(500, -1), truth], found) == 1


def test_the_relaxation_counts_communities_too_faint_for_coarsening():
    A, truth = make_block_model([500] * 4, 0.015, 0.004, random_state=0)
    found = fit(A)
    assert found.n_clusters_ == 4
    assert adjusted_rand_score(truth, found.labels_) > 0.6


@pytest.mark.parametrize(
    "A",
    [
        make_block_model([300], 0.03, random_state=0)[0],
        reweighted(
            make_block_model([300], 0.05, random_state=0)[0],
            lambda m: np.random.default_rng(0).lognormal(0, 2, m),
        ),
        reweighted(
            np.ones((300, 300)), lambda m: np.random.default_rng(0).lognormal(0, 1, m)
        ),
        networkx.barabasi_albert_graph(300, 3, seed=0),
        networkx.star_graph(20),
        np.ones((12, 12)),
    ],
    ids=["random", "uneven weights", "dense weights", "hubs", "star", "complete"],
)
def test_a_graph_without_communities_says_so(A):
    with pytest.warns(UserWarning, match="shows no communities"):
        assert fit(A).n_clusters_ == 1


def test_a_given_resolution_does_not_pass_noise_for_communities():
    with pytest.warns(UserWarning, match="no clearer than chance"):
        found = fit(make_block_model([200], 0.05, random_state=0)[0], resolution=1)
    assert found.n_clusters_ > 1


def test_slight_but_steady_differences_of_weight_count():
    truth = np.arange(60) // 20
    noise = np.random.default_rng(0).uniform(0, 0.1, (60, 60))
    A = 1 + 0.2 * (truth == truth[:, None]) + noise + noise.T
    assert adjusted_rand_score(truth, fit(A).labels_) == 1


def test_skewed_weights_do_not_shatter_the_communities_that_they_show():
    truth, rng = np.arange(300) // 50, np.random.default_rng(1)
    A = reweighted(
        make_block_model([300], 0.2, random_state=0)[0],
        lambda m: rng.exponential(size=m),
    )
    found = fit(A.toarray() * (1 + 3.5 * (truth == truth[:, None])))
    assert found.n_clusters_ == 6
    assert adjusted_rand_score(truth, found.labels_) > 0.6


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("density", [0.1, 1])
def test_heavy_tailed_noise_does_not_pass_for_communities(density, seed):
    A = make_block_model([300], density, random_state=seed)[0]
    A = reweighted(A, lambda m: 1 + np.random.default_rng(seed).pareto(2.5, m))
    with pytest.warns(UserWarning, match="shows no communities|a few heavy edges"):
        fit(A)


def test_one_huge_weight_does_not_hide_the_communities():
    A, truth = make_block_model([40] * 4, 0.4, 0.02, random_state=0)
    A = reweighted(A, lambda m: np.r_[1e5, np.ones(m - 1)])
    assert adjusted_rand_score(truth, fit(A).labels_) > 0.9


def test_weights_that_span_the_floats_give_finite_results():
    rng = np.random.default_rng(0)
    A = reweighted(ring(8, 4)[0], lambda m: 10.0 ** rng.integers(-100, 100, m))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        found = fit(A, 20, max_iter=50)
    assert np.isfinite(found.embedding_).all() and np.isfinite(found.resolution_)


def test_components_are_communities_without_a_warning():
    A = sparse.block_diag([np.ones((size, size)) for size in (1, 9, 5, 7)])
    assert fit(A).labels_.tolist() == [0] * 10 + [2] * 5 + [1] * 7
    assert fit(np.zeros((3, 3))).n_clusters_ == 1


@pytest.mark.parametrize(("count", "n_pairs"), [(2, 1), (2, 9), (20, 3)])
def test_tiny_components_do_not_use_up_a_given_count(count, n_pairs):
    A, truth = make_block_model([40] * count, 0.5, 0.01, random_state=0)
    A = sparse.block_diag([A] + [np.ones((2, 2))] * n_pairs)
    assert adjusted_rand_score(truth, fit(A, count).labels_[: len(truth)]) == 1
    assert fit(A).n_clusters_ == count + n_pairs


def test_a_low_resolution_does_not_hand_the_count_to_tiny_components():
    found = fit(networkx.fast_gnp_random_graph(1000, 0.003, seed=1), 3)
    assert np.bincount(found.labels_).min() > 200


def test_the_leaves_of_a_star_share_no_community_without_their_hub():
    graph = networkx.star_graph(12)
    for group in groups(fit(graph, 3, resolution=3).labels_):
        assert networkx.is_connected(graph.subgraph(group))


@settings(max_examples=60)
@given(
    n=st.integers(2, 40),
    density=st.sampled_from([0.04, 0.1, 0.4]),
    share=st.none() | st.floats(0, 1),
    options=st.sampled_from([{}, {"model": "block"}, {"resolution": 2}]),
    seed=st.integers(0, 1000),
)
def test_invariants(n, density, share, options, seed):
    rng = np.random.default_rng(seed)
    half = np.triu(rng.random((n, n)) < density, 1) * rng.integers(1, 4, (n, n))
    A, count = half + half.T, "auto" if share is None else max(round(share * n), 1)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(were sought|than chance|heavy edges)")
        found, scaled = (fit(A * unit, count, **options) for unit in (1, 3.7e-9))
    np.testing.assert_array_equal(found.labels_, scaled.labels_)
    assert set(found.labels_) == set(range(found.n_clusters_))
    assert count == "auto" or found.n_clusters_ <= count
    graph = networkx.from_numpy_array(A)
    components = [c for c in networkx.connected_components(graph) if len(c) > 1]
    for group in groups(found.labels_):
        parts = [group & component for component in components if group & component]
        assert all(networkx.is_connected(graph.subgraph(part)) for part in parts)
        assert len(parts) <= 1 or len(components) > count
    if components:
        expected = networkx.community.modularity(graph, groups(found.labels_))
        assert found.modularity_ == pytest.approx(expected)


@pytest.mark.parametrize("model", ["degree_corrected", "block"])
def test_predict_weighs_every_community(model):
    A = make_block_model([40, 30, 20, 8], 0.6, 0.05, random_state=0)[0]
    rates = {"p": 0.6, "q": 0.05} if model == "block" else {}
    found = fit(A, 4, model=model, **rates)
    new = (np.random.default_rng(0).random((300, 98)) < 0.05).astype(float)
    new = new[new.any(axis=1)]
    if model == "block":
        expected = np.full(new.shape, (0.6 + 0.05) / 2)
    else:
        expected = found.resolution_ * np.outer(new.sum(1), A.sum(axis=1)) / A.sum()
    gains = (new - expected) @ np.eye(4)[found.labels_]
    chosen = gains[np.arange(len(new)), found.predict(new)]
    np.testing.assert_allclose(chosen, gains.max(axis=1))


def test_memory_does_not_grow_with_nodes_times_communities():
    fit(ring(20, 4)[0])  # compiling takes memory too
    A = ring(1500, 4)[0]
    tracemalloc.start()
    try:
        found = fit(A, 1500)
        found.predict(A), found.score(A)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 6000 * 1500 * 8 / 4


@pytest.mark.parametrize(("rank", "width"), [(4, 20), (24, 24)])
def test_a_given_rank_and_count_select_the_dense_factor(rank, width):
    found = fit(ring(20, 6)[0], 20, n_components=rank)
    assert found.embedding_.shape == (120, width)
    assert found.embedding_.min() >= 0  # a sparse factor's projection has both signs


def test_the_settings_reach_the_sparse_relaxation():
    A = make_block_model([20] * 20, 0.4, 0.02, random_state=0)[0]
    options = {"n_clusters": 20, "resolution": 2.5}
    usual, exact = fit(A, **options), fit(A, tol=1e-8, **options)
    assert exact.converged_ and exact.n_iter_ > usual.n_iter_
    assert exact.history_["omega"][-1] <= 1e-8
    stiff = fit(A, rho=1e300, **options)
    assert stiff.history_["objective"][0] > usual.history_["objective"][0]
    assert stiff.history_["objective"][-1] == pytest.approx(
        usual.history_["objective"][-1], rel=1e-3
    )
    assert fit(A, n_components=4, resolution=2.5).embedding_.shape == (400, 4)
    with pytest.warns(ConvergenceWarning, match="1 iteration"):
        assert not fit(A, max_iter=1, **options).converged_
