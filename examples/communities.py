"""
Find the communities of a graph
===============================

You have a network, and want to know which groups its nodes form and how many there are.
:class:`~skfilter.SDPCommunityDetection` finds both. The picture shows the adjacency
matrix as given, and again with the nodes sorted by community. Its last panel checks the
count: a search scores each count by its modularity on held-out nodes, which measures
how far their edges stay within communities.

The default graph is synthetic, with four planted groups. To use your own, pass any file
that :func:`~skfilter.datasets.read_graph` reads::

    python examples/communities.py edges.csv
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from sklearn.model_selection import GridSearchCV, KFold

from skfilter import SDPCommunityDetection
from skfilter.datasets import make_block_model, read_graph


def main():
    parser = argparse.ArgumentParser(
        description="Count the communities of a graph, and draw them."
    )
    parser.add_argument("graph", nargs="?", help="a file; default: four planted groups")
    parser.add_argument(
        "--most", type=int, default=8, help="the largest count to check"
    )
    parser.add_argument("--output", type=Path, default=Path("communities.png"))
    options = parser.parse_args()
    if not options.output.parent.is_dir():
        parser.error(f"There is no folder {options.output.parent} for the output.")
    counts = list(range(2, options.most + 1))
    search = GridSearchCV(
        SDPCommunityDetection(random_state=0),
        {"n_clusters": counts},
        cv=KFold(shuffle=True, random_state=0),
        refit=False,
        error_score="raise",
    )
    try:
        if options.graph is None:
            A = make_block_model([140, 110, 90, 60], 0.2, 0.02, random_state=0)[0]
        else:
            A = read_graph(options.graph)
        model = SDPCommunityDetection("auto", random_state=0).fit(A)
        search.fit(A)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    print(
        f"{model.n_clusters_} communities, of {np.bincount(model.labels_)} nodes; "
        f"modularity {model.modularity_:.3f}"
    )

    figure, axes = plt.subplots(1, 3, figsize=(12, 4), layout="constrained")
    order = np.argsort(model.labels_, kind="stable")
    axes[0].spy(A, markersize=0.5)
    axes[1].spy(A[order][:, order], markersize=0.5)
    axes[2].plot(counts, search.cv_results_["mean_test_score"], "o-")
    axes[2].axvline(model.n_clusters_, color="gray", linestyle="--", label='"auto"')
    axes[2].legend()
    axes[0].set(xlabel="as given")
    axes[1].set(xlabel="by community")
    axes[2].set(xlabel="communities", ylabel="held-out modularity")
    figure.savefig(options.output)
    print(f"Wrote {options.output}")


if __name__ == "__main__":
    main()
