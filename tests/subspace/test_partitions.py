import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.cluster import AgglomerativeClustering
from sklearn.metrics import silhouette_score

from skfilter._numerics import unit_rows
from skfilter.metrics import clustering_accuracy
from skfilter.subspace import _partitions
from skfilter.subspace._pictures import edge_histograms

SEEDS = st.integers(0, 1000)


def scattered(seed):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(25, 4)), np.r_[0:4, rng.integers(3, size=21)]


@given(SEEDS)
def test_the_silhouette_against_scikit_learn(seed):
    X, labels = scattered(seed)
    found = _partitions.silhouette(_partitions.cosines(X), labels)
    assert found == pytest.approx(
        silhouette_score(X, labels, metric="cosine"), abs=1e-5
    )


@given(SEEDS)
def test_the_modularity_against_networkx(seed):
    X, labels = scattered(seed)
    weights = _partitions.neighbours(_partitions.cosines(X), 4).toarray()
    np.fill_diagonal(weights, 0)
    groups = [np.flatnonzero(labels == label).tolist() for label in range(4)]
    expected = nx.community.modularity(nx.from_numpy_array(weights), groups)
    assert _partitions.modularity(weights, labels) == pytest.approx(expected, abs=1e-5)


@given(SEEDS, st.integers(1, 25))
def test_a_cut_of_the_tree_against_scikit_learn(seed, count):
    X = scattered(seed)[0]
    peer = AgglomerativeClustering(count, metric="cosine", linkage="average").fit(X)
    found = _partitions.Tree(_partitions.cosines(X)).cut(count)
    assert clustering_accuracy(peer.labels_, found) == 1


def test_strays_do_not_take_the_clusters_of_a_fuller_cut():
    rng, y = np.random.default_rng(0), np.repeat(range(3), 15)
    people = (np.eye(9)[:3] + np.eye(9)[3])[y] + 0.05 * rng.normal(size=(45, 9))
    tree = _partitions.Tree(_partitions.cosines(np.r_[people, np.eye(9)[7:]]))
    assert clustering_accuracy(y, tree.cut(3)[:45]) < 0.5
    assert clustering_accuracy(y, tree.largest(3)[:45]) == 1


@given(SEEDS, st.sampled_from([(12, 9), (40, 100)]))
def test_edges_ignore_brightness_and_turn_with_the_picture(seed, shape):
    picture = np.random.default_rng(seed).random((1, *shape))
    found = edge_histograms(picture.reshape(1, -1), shape)
    dimmed = edge_histograms(unit_rows(picture.reshape(1, -1)), shape)
    assert_allclose(dimmed, found, atol=2e-3)
    turned = edge_histograms(picture[:, ::-1, ::-1].reshape(1, -1), shape)
    assert_allclose(
        np.roll(turned.reshape(-1, 8)[::-1], 4, 1).ravel(), found[0], atol=2e-3
    )
