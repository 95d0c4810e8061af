import itertools
import warnings

import igraph
import networkx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.datasets import make_blobs
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

from skfilter import SDPMaxCut
from skfilter.datasets import make_block_model
from skfilter.metrics import clustering_accuracy

SOLVERS = ["low_rank", "vector", "matrix_rank_one", "matrix", "douglas_rachford"]


def fit(A, **parameters):
    return SDPMaxCut(**{"random_state": 0, "n_sweeps": 300} | parameters).fit(A)


def cut(A, labels):
    return A[labels == 0][:, labels == 1].sum()


def signed_graph(n, seed, density=0.6):
    rng = np.random.default_rng(seed)
    half = np.triu(rng.normal(0.5, 1, (n, n)) * (rng.random((n, n)) < density), 1)
    return half + half.T


@given(
    st.integers(1, 9),
    st.integers(0, 10**6),
    st.sampled_from(SOLVERS),
    st.sampled_from([1, 3000]),
)
def test_the_true_maximum_lies_between_cut_and_bound(n, seed, solver, max_iter):
    A = signed_graph(n, seed)
    best = max(cut(A, np.array(x)) for x in itertools.product([0, 1], repeat=n))
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        model = fit(A, solver=solver, max_iter=max_iter)
    assert model.cut_value_ == pytest.approx(cut(A, model.labels_), abs=1e-12)
    assert model.rounded_cut_value_ <= model.cut_value_ + 1e-12
    assert model.cut_value_ <= best + 1e-12
    assert model.relaxed_cut_value_ <= model.upper_bound_ >= best


def test_the_petersen_graph_has_its_known_cut_and_relaxation():
    model = fit(networkx.petersen_graph())
    assert model.cut_value_ == 12
    assert model.upper_bound_ == pytest.approx(12.5, rel=1e-3)
    assert -model.history_["objective"][-1] == pytest.approx(12.5, rel=1e-4)


@pytest.mark.parametrize("solver", SOLVERS)
def test_each_solver_finds_a_planted_cut_unpolished(solver):
    A, y = make_block_model([30, 30], 0.05, 0.4, random_state=0)
    model = fit(A, solver=solver, polish=None)
    assert model.cut_value_ == model.rounded_cut_value_ >= 0.98 * cut(A, y)
    assert -model.history_["objective"][-1] == pytest.approx(
        model.relaxed_cut_value_, rel=0.02
    )
    assert fit(A, solver=solver, rho=0.7).history_["rho"][0] == 0.7


def test_more_polish_gains_and_ends_where_no_flip_does():
    A = signed_graph(300, 0, 0.05)
    none, local, anneal = (fit(A, polish=p) for p in (None, "local", "anneal"))
    assert none.cut_value_ < local.cut_value_ < anneal.cut_value_
    assert fit(A, n_sweeps=2).cut_value_ < anneal.cut_value_
    for model in (local, anneal):
        signs = 2 * model.labels_ - 1
        assert (signs * (A @ signs)).max() <= 1e-12


def test_threads_and_units_change_nothing():
    A = make_block_model([400], 0.02, random_state=0)[0]
    model = fit(A, n_sweeps=3000)
    with threadpool_limits(1):
        np.testing.assert_array_equal(fit(A, n_sweeps=3000).labels_, model.labels_)
    for unit in (1e-150, 1000, 1e150):
        scaled = fit(A * unit, n_sweeps=3000)
        np.testing.assert_array_equal(scaled.labels_, model.labels_)
        assert scaled.upper_bound_ == pytest.approx(model.upper_bound_ * unit)


def test_loops_duplicates_and_isolated_nodes_are_handled_and_left_untouched():
    rows, columns = [0, 0, 1, 1, 1, 2, 2], [1, 1, 0, 1, 2, 1, 2]
    A = sparse.coo_array(([1, 1, 2, 9, 3, 3, 9], (rows, columns)), (4, 4))
    with pytest.warns(UserWarning, match="2 nonzero entries on its diag.*solve_qubo"):
        model = fit(A)
    assert model.labels_.tolist() == [0, 1, 0, 0]
    assert model.cut_value_ == 5 == pytest.approx(model.upper_bound_)
    assert A.nnz == 7
    multigraph = networkx.MultiGraph([("a", "b"), ("a", "b"), ("b", "b")])
    with pytest.warns(UserWarning, match="self-loop"):
        assert fit(multigraph).cut_value_ == 2


@pytest.mark.parametrize("A", [networkx.Graph(), [[0]], np.zeros((3, 3))])
def test_a_graph_with_no_edges_has_no_cut(A):
    model = fit(A)
    assert model.labels_.tolist() == [0] * len(A)
    assert model.cut_value_ == model.upper_bound_ == model.n_iter_ == 0


@pytest.mark.parametrize(
    ("A", "message"),
    [
        ([[0, 1], [0, 0]], r"X\[0, 1\] = 1 and X\[1, 0\] = 0.*X \+ X.T"),
        (networkx.DiGraph([(0, 1)]), "to_undirected"),
        (np.ones((3, 2)), "sqeuclidean"),
        ([[0, np.nan], [np.nan, 0]], "NaN"),
        (1e308 * (1 - np.eye(3)), "overflows"),
    ],
)
def test_a_refusal_gives_the_remedy_and_keeps_the_last_fit(A, message):
    model = fit(1 - np.eye(4))
    with pytest.raises(ValueError, match=message):
        model.fit(A)
    assert (model.n_features_in_, model.cut_value_) == (4, 4)


@pytest.mark.parametrize("n_features", [2, 30])
def test_features_are_cut_as_their_matrix_of_distances_is(n_features):
    X = 1e6 + np.random.default_rng(0).normal(size=(22, n_features))
    A = cdist(X, X, "sqeuclidean")
    rows, matrix = fit(X[:14], affinity="sqeuclidean"), fit(A[:14, :14])
    np.testing.assert_array_equal(rows.labels_, matrix.labels_)
    assert rows.cut_value_ == pytest.approx(matrix.cut_value_)
    assert rows.upper_bound_ == pytest.approx(matrix.upper_bound_, rel=1e-3)
    np.testing.assert_array_equal(rows.predict(X[14:]), matrix.predict(A[14:, :14]))
    assert rows.score(X[14:]) == pytest.approx(matrix.score(A[14:, :14]))


def test_it_ends_a_pipeline_on_more_rows_than_a_matrix_could_hold():
    X, y = make_blobs(100_000, centers=[[0, 0], [9, 9]], random_state=0)
    steps = make_pipeline(StandardScaler(), SDPMaxCut(4, affinity="sqeuclidean"))
    assert clustering_accuracy(y, steps.fit_predict(X)) == 1
    assert steps[-1].upper_bound_ < 1.001 * steps[-1].cut_value_


def test_new_nodes_are_placed_and_a_search_sees_a_poor_rank():
    A, y = make_block_model([100, 100], 0.03, 0.2, random_state=0)
    placed = fit(A[:150, :150]).predict(A[150:, :150])
    assert clustering_accuracy(y[150:], placed) > 0.95
    grid = {"n_components": [1, 8], "rho": [0.1, 10]}
    search = GridSearchCV(SDPMaxCut(polish=None, random_state=0), grid, cv=3).fit(A)
    assert search.best_params_["n_components"] == 8


def test_stopping_early_warns_and_float32_stays():
    with pytest.warns(ConvergenceWarning, match="residual"):
        model = fit(signed_graph(30, 0).astype("f4"), max_iter=2)
    assert not model.converged_
    assert model.embedding_.dtype == np.float32


def test_a_long_path_is_cut_wholly():
    assert SDPMaxCut(n_sweeps=5).fit(networkx.path_graph(3000)).cut_value_ == 2999


def test_the_vector_form_keeps_its_best_cut():
    model = SDPMaxCut(solver="vector", polish=None, random_state=0)
    assert model.fit(networkx.caveman_graph(6, 5)).cut_value_ > 20


def test_a_heavy_edge_hides_no_asymmetry():
    with pytest.raises(ValueError, match="must be symmetric"):
        SDPMaxCut().fit([[0, 1e6, 0, 0], [1e6, 0, 0, 0], [0, 0, 0, 5], [0, 0, 0, 0]])


@pytest.mark.parametrize("affinity", ["precomputed", "sqeuclidean"])
def test_transform_gives_fitted_nodes_their_own_places(affinity):
    X = signed_graph(30, 0)
    model = fit(X, affinity=affinity, tol=1e-7)
    np.testing.assert_allclose(model.transform(X[:9]), model.embedding_[:9], atol=1e-3)
    assert len(model.get_feature_names_out()) == model.embedding_.shape[1]


def test_a_node_with_no_links_has_no_place():
    assert not fit(signed_graph(9, 0)).transform(np.zeros((1, 9))).any()


def test_an_igraph_graph_reads_as_its_networkx_twin():
    graph = networkx.les_miserables_graph()
    twin = igraph.Graph.from_networkx(graph, vertex_attr_hashable="name")
    model = fit(twin)
    np.testing.assert_array_equal(model.labels_, fit(graph).labels_)
    order = np.random.default_rng(0).permutation(len(graph))
    shuffled = twin.permute_vertices(order.tolist())
    sides = dict(zip(shuffled.vs["name"], model.predict(shuffled), strict=True))
    assert [sides[node] for node in graph] == model.predict(graph).tolist()
    assert fit(igraph.Graph([(0, 1), (0, 1), (1, 2)])).cut_value_ == 3
    with pytest.raises(ValueError, match="as_undirected"):
        fit(igraph.Graph([(0, 1)], directed=True))


def test_a_search_over_a_dataframe_says_what_to_pass():
    search = GridSearchCV(SDPMaxCut(), {"rho": [1, 2]}, cv=2)
    with pytest.raises(ValueError, match=r"square DataFrame.*to_numpy"):
        search.fit(pd.DataFrame(signed_graph(8, 0)))


@pytest.mark.parametrize("polish", [None, "local", "anneal"])
def test_a_given_cut_is_never_made_worse(polish):
    A = signed_graph(300, 0, 0.05)
    good = fit(A, n_sweeps=3000)
    model = SDPMaxCut(polish=polish, n_sweeps=1, random_state=0)
    assert model.fit(A).cut_value_ < good.cut_value_
    for labels in np.array(["in", "out"])[good.labels_], dict(enumerate(good.labels_)):
        assert model.fit(A, initial_labels=labels).cut_value_ >= good.cut_value_ - 1e-9


@pytest.mark.parametrize(
    ("labels", "message"),
    [([0, 1], "each of the 3"), ([0, 1, 2], "two sides"), ({0: 1}, "lacks the node 1")],
)
def test_a_start_that_is_no_cut_is_refused(labels, message):
    with pytest.raises(ValueError, match=message):
        SDPMaxCut().fit(1 - np.eye(3), initial_labels=labels)
