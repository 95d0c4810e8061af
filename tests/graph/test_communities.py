import itertools

import networkx
import numpy as np
import pytest
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV

from skfilter import SDPCommunityDetection
from skfilter.datasets import make_block_model
from skfilter.metrics import clustering_accuracy


def fit(A, *arguments, **parameters):
    return SDPCommunityDetection(*arguments, random_state=0, **parameters).fit(A)


@pytest.mark.parametrize("model", ["degree_corrected", "block"])
@pytest.mark.parametrize("sizes", [[150, 150], [200, 60], [90, 70, 60, 50, 40]])
def test_planted_communities_and_their_rates_are_recovered(sizes, model):
    A, y = make_block_model(sizes, 0.4, 0.04, random_state=0)
    found = fit(A, len(sizes), model=model)
    assert clustering_accuracy(y, found.labels_) == 1
    assert clustering_accuracy(y, found.rounded_labels_) > 0.95
    assert np.bincount(found.labels_).tolist() == sizes
    assert (found.p_, found.q_) == pytest.approx((0.4, 0.04), rel=0.1)
    np.testing.assert_array_equal(found.predict(A), found.labels_)


def test_the_published_cost_is_minimised():
    A = make_block_model([6, 6], 0.6, 0.3, random_state=1)[0].toarray()
    C = (0.6 + 0.3) / 2 - A
    signs = 2 * fit(A, model="block", p=0.6, q=0.3).labels_ - 1
    least = min(x @ C @ x for x in map(np.array, itertools.product([-1, 1], repeat=12)))
    assert signs @ C @ signs == pytest.approx(least)


def test_the_karate_club_reaches_its_certified_modularity():
    club = networkx.Graph(list(networkx.karate_club_graph().edges))
    found, nodes = fit(club, 4, resolution=1), np.array(club)
    groups = [nodes[found.labels_ == label] for label in range(4)]
    assert found.modularity_ == pytest.approx(
        networkx.community.modularity(club, groups)
    )
    assert found.modularity_ == pytest.approx(0.4198, abs=1e-4)  # Brandes et al., 2008


def test_hubs_do_not_mislead_the_default():
    rng = np.random.default_rng(0)
    y, activity = np.arange(500) % 2, 1 + rng.pareto(1.5, 500)
    chances = np.outer(activity, activity) * np.where(y == y[:, None], 0.01, 0.001)
    half = np.triu(rng.random((500, 500)) < chances, 1)
    assert clustering_accuracy(y, fit(half + half.T).labels_) > 0.95


def test_a_search_finds_the_number_of_communities():
    A = make_block_model([70] * 4, 0.3, 0.04, random_state=0)[0]
    search = GridSearchCV(
        SDPCommunityDetection(random_state=0), {"n_clusters": [2, 3, 4, 8]}, cv=3
    )
    assert search.fit(A).best_params_ == {"n_clusters": 4}


def test_components_stay_whole_and_isolated_nodes_join_the_largest():
    cliques = [np.ones((size, size)) for size in (5, 8, 6)]
    A = sparse.block_diag([np.zeros((2, 2)), *cliques])
    assert fit(A, 3).labels_.tolist() == [0] * 2 + [2] * 5 + [0] * 8 + [1] * 6
    merged = fit(A, 2).labels_
    assert [len(set(part)) for part in np.split(merged, [2, 7, 15])] == [1] * 4
    assert fit(A, 3).predict(np.zeros((1, 21))) == 0


def test_the_unit_of_the_weights_changes_nothing():
    A = make_block_model([40, 40, 40], 0.2, 0.05, random_state=0)[0]
    for unit in (1e-150, 1e150):
        np.testing.assert_array_equal(fit(A * unit, 3).labels_, fit(A, 3).labels_)


def test_too_few_communities_warn():
    with pytest.warns(ConvergenceWarning, match="2 communities were sought, and 1"):
        fit(np.zeros((4, 4)))


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"n_clusters": 4}, "n_samples=3"),
        ({"p": 0.5}, "only to model='block'"),
        ({"model": "block", "resolution": 1}, "only to model='degree_corrected'"),
        ({"model": "block", "p": 0.1, "q": 0.2}, "p must exceed q"),
    ],
)
def test_bad_parameters_are_named(parameters, message):
    with pytest.raises(ValueError, match=message):
        fit(np.ones((3, 3)), **parameters)


@pytest.mark.parametrize(
    ("sizes", "p", "q"), [([300, 100, 30, 10], 0.5, 0), ([400, 100], 0.1, 0.01)]
)
def test_unequal_communities_are_found(sizes, p, q):
    A, truth = make_block_model(sizes, p, q, random_state=0)
    found = SDPCommunityDetection(len(sizes), random_state=0).fit_predict(A)
    assert clustering_accuracy(truth, found) > 0.98


def test_networkx_nodes_are_matched_by_name():
    graph, other = networkx.les_miserables_graph(), networkx.Graph()
    other.add_nodes_from(sorted(graph))
    other.add_edges_from(graph.edges(data=True))
    model = SDPCommunityDetection(4, random_state=0).fit(graph)
    assert model.score(other) == pytest.approx(model.score(graph))
    other.remove_node("Valjean")
    with pytest.raises(ValueError, match="lacks the fitted node 'Valjean'"):
        model.predict(other)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [int, str])
def test_nodes_are_matched_by_name_across_containers(name):
    graph = networkx.relabel_nodes(networkx.karate_club_graph(), name)
    frame = networkx.to_pandas_adjacency(graph)
    turned = frame[frame.columns[::-1]]
    expected = fit(frame.to_numpy()).predict(frame.to_numpy())
    for given, new in itertools.product([graph, frame, turned], repeat=2):
        np.testing.assert_array_equal(fit(given).predict(new), expected)
