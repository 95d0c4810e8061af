"""A graph of a million nodes, and the relaxation of G1 against CVXPY with SCS."""

import resource

import cvxpy
import numpy as np
from common import arguments, median_seconds, timed
from scipy import sparse

from skfilter import SDPMaxCut
from skfilter.datasets import make_block_model, read_graph
from skfilter.optimize import low_rank_admm


def million():
    A = make_block_model([10**6], 1e-5, random_state=0)[0]
    model, seconds = timed(lambda: SDPMaxCut(random_state=0).fit(A))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(
        f"{A.nnz // 2} edges: {seconds:.0f} s, {peak:.2f} GB, {model.n_iter_} "
        f"iterations; rounded {model.rounded_cut_value_:.0f}, cut "
        f"{model.cut_value_:.0f}, relaxed {model.relaxed_cut_value_:.0f}, bound "
        f"{model.upper_bound_:.0f} by {model.bound_method_}",
        flush=True,
    )


def against_scs(A, repeats):
    C = (A - sparse.diags_array(A.sum(axis=1))) / 4
    start = np.random.default_rng(0).standard_normal((A.shape[0], 32))
    (ours,) = median_seconds([lambda: low_rank_admm(C, start)], repeats)
    print(f"G1: {-low_rank_admm(C, start).objective:.3f} in {ours:.3f} s")
    Z = cvxpy.Variable(C.shape, PSD=True)
    objective = cvxpy.Minimize(cvxpy.sum(cvxpy.multiply(C, Z)))
    problem = cvxpy.Problem(objective, [cvxpy.diag(Z) == 1])
    runs = []
    for _ in range(repeats):
        value = problem.solve(solver="SCS", eps=1e-4, warm_start=False)
        runs.append(problem.solver_stats.solve_time)
    theirs = np.median(runs)
    print(f"SCS: {-value:.3f} in {theirs:.0f} s, {theirs / ours:.0f} times longer")


if __name__ == "__main__":
    options = arguments(__doc__)
    SDPMaxCut().fit(1 - np.eye(5))
    million()
    if options.data:
        against_scs(read_graph(options.data / "gset/G1.txt"), options.repeats)
