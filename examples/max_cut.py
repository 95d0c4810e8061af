"""
Cut a graph, with a proven bound
================================

You want to split a graph's nodes in two so that the edges between the halves weigh as
much as possible. :class:`~skfilter.SDPMaxCut` finds a cut, and proves a bound that no
cut exceeds. The left panel shows its relaxation, a continuous form of the problem,
rising to that bound. The right panel compares the default cut with those of several
solvers before polishing, the local search that improves a cut. V, MR1 and MRR are Sun's
names for the solvers "vector", "matrix_rank_one" and "matrix" (see :doc:`/references`).

The default graph is random. To use your own, pass any file that
:func:`~skfilter.datasets.read_graph` reads::

    python examples/max_cut.py edges.csv
"""

import argparse
import time
from pathlib import Path

import matplotlib.pyplot as plt

from skfilter import SDPMaxCut
from skfilter.datasets import make_block_model, read_graph

PUBLISHED = {"vector": "V", "matrix_rank_one": "MR1", "matrix": "MRR"}
MOST_FOR_PUBLISHED = 5000


def main():
    parser = argparse.ArgumentParser(
        description="Cut a graph with each solver, and compare the cuts with the bound."
    )
    parser.add_argument("graph", nargs="?", help="a file; default: a random graph")
    parser.add_argument("--output", type=Path, default=Path("max_cut.png"))
    options = parser.parse_args()
    if not options.output.parent.is_dir():
        parser.error(f"There is no folder {options.output.parent} for the output.")
    try:
        if options.graph is None:
            A = make_block_model([400], 0.02, random_state=0)[0]
        else:
            A = read_graph(options.graph)
    except (OSError, ValueError) as error:
        parser.error(str(error))

    began = time.perf_counter()
    model = SDPMaxCut(random_state=0).fit(A)
    print(
        f"{A.shape[0]} nodes, {time.perf_counter() - began:.1f} s: a cut of "
        f"{model.cut_value_:g}; none exceeds {model.upper_bound_:g} "
        f"({model.bound_method_})"
    )
    cuts = {
        "default": model.cut_value_,
        "default, unpolished": model.rounded_cut_value_,
    }
    if A.shape[0] <= MOST_FOR_PUBLISHED:
        for solver, name in PUBLISHED.items():
            plain = SDPMaxCut(solver=solver, polish=None, random_state=0).fit(A)
            cuts[f"{name}, unpolished"] = plain.cut_value_

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.5), layout="constrained")
    left.plot(-model.history_["objective"], label="relaxation")
    left.axhline(model.upper_bound_, color="k", linestyle="--", label="bound")
    left.axhline(model.cut_value_, color="C1", label="cut")
    left.set(xlabel="iteration", ylabel="weight")
    left.legend()
    right.plot(cuts.values(), list(cuts), "o")
    right.axvline(model.upper_bound_, color="k", linestyle="--")
    right.set(xlabel="weight of the cut; the bound is dashed")
    right.invert_yaxis()
    figure.savefig(options.output)
    print(f"Wrote {options.output}")


if __name__ == "__main__":
    main()
