"""The four published methods, unpolished, against their columns of Table 1."""

import numpy as np
from common import arguments, gset, timed

from skfilter import SDPMaxCut

# Column: the solver's parameters, and the most nodes it is given.
METHODS = {
    "V": ({"solver": "vector"}, np.inf),
    "MR1": ({"solver": "matrix_rank_one"}, np.inf),
    "MRR": ({"solver": "matrix"}, np.inf),
    # The rounded cut settles long before the default tol, which takes a minute a graph.
    "SDR": ({"solver": "douglas_rachford", "tol": 1e-2}, 1000),
}


def main():
    graphs = [pair for pair in gset(arguments(__doc__).data) if pair[0]["paper_V"]]
    for column, (parameters, most) in METHODS.items():
        model, rows = SDPMaxCut(polish=None, random_state=0, **parameters), []
        for row, A in graphs:
            if A.shape[0] <= most:
                seconds = timed(lambda A=A, model=model: model.fit(A))[1]
                cuts = np.array([model.cut_value_, float(row[f"paper_{column}"])])
                rows.append([*(100 * cuts / float(row["best_known"])), seconds])
        here, published, seconds = np.mean(rows, axis=0)
        print(
            f"{column}: {here:.1f}% on {len(rows)} graphs (published "
            f"{published:.1f}%), {seconds:.2f} s a graph",
            flush=True,
        )


if __name__ == "__main__":
    main()
