"""SDPCommunityDetection on planted and real graphs, against igraph's Leiden."""

import random
import warnings
from functools import partial
from unittest import mock

import igraph
import networkx
import numpy as np
from common import arguments, median_seconds
from scipy import sparse
from sklearn.datasets import load_digits
from sklearn.metrics import adjusted_mutual_info_score as ami
from sklearn.neighbors import kneighbors_graph

from skfilter import SDPCommunityDetection
from skfilter.datasets import make_block_model, read_graph
from skfilter.graph._resolution import Scan
from skfilter.metrics import clustering_accuracy

# The rule for "auto" was designed on the first group, and then run on the second.
NETWORKS = {
    "tuning": ["karate", "football", "sp_school_day_1", "news_5cl1_0.1", "cora"],
    "held out": ["dolphins", "polblogs", "eurosis", "Databases"],
}
SEEDS = range(3)


def as_igraph(A):
    half = sparse.triu(A, 1).tocoo()
    edges = np.column_stack([half.row, half.col]).tolist()
    weights = {"weight": half.data.tolist()} if (half.data != 1).any() else {}
    return igraph.Graph(A.shape[0], edges, edge_attrs=weights)


def leiden(graph, seed=0):
    random.seed(seed)  # igraph draws from Python's generator
    weights = "weight" if graph.is_weighted() else None
    return graph.community_leiden("modularity", weights, n_iterations=-1).membership


def detect(A, count, seed=0):
    return SDPCommunityDetection(count, random_state=seed).fit(A)


def stages(A, seed=0):
    """Return the labels of "auto": coarsened, rounded, and in the end."""
    starts, best = [], Scan.best

    def recorded(scan):
        starts.append(best(scan))
        return starts[-1]

    with mock.patch.object(Scan, "best", recorded):
        model = detect(A, "auto", seed)
    coarsened = np.zeros_like(model.labels_)
    coarsened[A.sum(axis=1) > 0] = starts[0].labels
    return coarsened, model.rounded_labels_, model.labels_


def many(repeats):
    """Communities of 20 nodes, with 9.5 edges a node inside and 4 outside."""
    for count in 200, 800:
        A, y = make_block_model([20] * count, 0.5, 0.2 / count, random_state=0)
        graph = as_igraph(A)
        runs = {
            "auto": lambda A=A: detect(A, "auto").labels_,
            "given": lambda A=A, count=count: detect(A, count).labels_,
            "Leiden": partial(leiden, graph),
        }
        times = median_seconds(list(runs.values()), repeats)
        for (name, run), seconds in zip(runs.items(), times, strict=True):
            labels = run()
            print(
                f"{count} planted, {A.nnz // 2} edges, {name}: {seconds:.2f} s, "
                f"{max(labels) + 1} found, AMI {ami(y, labels):.3f}"
            )


def compare(name, A, y):
    """Print and return the mean AMI of each method, over the seeds."""
    count, graph, scores, counts = len(np.unique(y)), as_igraph(A), [], []
    for seed in SEEDS:
        given, auto = detect(A, count, seed), stages(A, seed)
        found = given.rounded_labels_, given.labels_, *auto, leiden(graph, seed)
        scores.append([ami(y, labels) for labels in found])
        counts.append([max(labels) + 1 for labels in found[-2:]])
    ours, theirs = np.median(counts, axis=0)
    note = f"{count} groups, auto {ours:.0f}, Leiden {theirs:.0f}"
    return report(f"{name} ({note})", np.mean(scores, axis=0))


def report(name, scores):
    print(
        "{}: given {:.3f} rounded, {:.3f} final; auto {:.3f} coarsened, {:.3f} "
        "rounded, {:.3f} final; Leiden {:.3f}".format(name, *scores)
    )
    return scores


def network(folder, name):
    if name in ("football", "polblogs"):
        A = read_graph(folder / f"{name}_edges.txt")
        return A, np.loadtxt(folder / f"{name}_labels.txt")
    with np.load(folder / "communities.npz") as stored:
        edges, y = stored[f"{name}_edges"], stored[f"{name}_labels"]
    half = sparse.csr_array((np.ones(len(edges)), tuple(edges.T)), (len(y), len(y)))
    return (half + half.T > 0).astype(float), y


def lfr(mixing):
    """Return a graph of Lancichinetti, Fortunato and Radicchi, and its communities."""
    sizes = {"min_community": 20, "max_community": 100}
    graph = networkx.LFR_benchmark_graph(
        1000, 2.5, 1.5, mixing, average_degree=15, max_degree=50, seed=1, **sizes
    )
    graph.remove_edges_from(list(networkx.selfloop_edges(graph)))
    y = [min(graph.nodes[node]["community"]) for node in graph]
    return networkx.to_scipy_sparse_array(graph, dtype=float), y


def weighted(sigma):
    """Return a random graph with weights that are 4 times heavier within groups."""
    y = np.arange(300) // 50
    half = sparse.triu(make_block_model([300], 0.2, random_state=10)[0], 1).tocoo()
    half.data = np.random.default_rng(11).lognormal(0, sigma, half.nnz)
    half.data *= 1 + 3 * (y[half.row] == y[half.col])
    return sparse.csr_array(half + half.T), y


def digits():
    """Return the graph that joins each digit to its ten nearest neighbours."""
    X, y = load_digits(return_X_y=True)
    nearest = sparse.csr_array(kneighbors_graph(X, 10))
    return nearest.maximum(nearest.T), y


def mislabelled(y, labels):
    return round(len(y) * (1 - clustering_accuracy(y, labels)))


def exact_recovery(n=2000, b=2.0, trials=20):
    """Exact recovery is possible, as n grows, once sqrt(a) - sqrt(b) > sqrt(2)."""
    for excess in (0.9, 1.0, 1.1, 1.2):
        p, q = np.array([(b**0.5 + excess * 2**0.5) ** 2, b]) * np.log(n) / n
        exact = np.zeros(4, int)
        for seed in range(trials):
            A, y = make_block_model([n // 2] * 2, p, q, random_state=seed)
            default = SDPCommunityDetection(random_state=0).fit(A)
            block = SDPCommunityDetection(model="block", p=p, q=q, random_state=0)
            found = default.rounded_labels_, default.labels_, block.fit_predict(A)
            exact[:3] += [mislabelled(y, labels) == 0 for labels in found]
            exact[3] += ((2 * y - 1) * (A @ (2 * y - 1)) > 0).all()
        print(
            f"{excess} x threshold, exact of {trials}: rounded {exact[0]}, default "
            f"{exact[1]}, block {exact[2]}; no node outvoted {exact[3]}"
        )


if __name__ == "__main__":
    options = arguments(__doc__)
    many(options.repeats)
    compare("4 faint", *make_block_model([500] * 4, 0.015, 0.004, random_state=0))
    compare("20 faint", *make_block_model([100] * 20, 0.07, 0.008, random_state=0))
    with warnings.catch_warnings():  # a count of 1 in the report says the same
        warnings.filterwarnings("ignore", "The graph shows no communities")
        for mixing in 0.3, 0.5, 0.6:
            compare(f"LFR, mixing {mixing}", *lfr(mixing))
        for sigma in 0.5, 1:
            compare(f"lognormal weights, sigma {sigma}", *weighted(sigma))
    compare("digits", *digits())
    exact_recovery()
    everything = []
    for group, names in NETWORKS.items() if options.data else ():
        folder = options.data / "communities"
        scores = [compare(name, *network(folder, name)) for name in names]
        report(f"mean, {group}", np.mean(scores, axis=0))
        everything += scores
    if everything:
        report("mean, all", np.mean(everything, axis=0))
