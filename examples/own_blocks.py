"""
Solve your own problem in blocks
================================

Your problem is hard as a whole, but easy in each group of variables while the others
are held. :func:`~skfilter.optimize.scipy_method` lets SciPy's ``minimize`` solve it
with the filter engine, one such block at a time.

Here we choose the widths, depths and heights of four boxes of given volumes, with the
least cardboard, so that they fit side by side on a shelf. With two of the three held,
the problem is linear in the third, which makes each a natural block. The picture shows
the violation of the constraints and the first-order error, which is zero at a solution,
as they fall.

For your own problem, replace the functions, and list the indices of each block's
variables in ``blocks``.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize

from skfilter.optimize import scipy_method

VOLUMES, SHELF = np.array([1.0, 2.0, 3.0, 5.0]), 4.0


def cardboard(x):
    widths, depths, heights = x.reshape(3, -1)
    return 2 * (widths @ depths + depths @ heights + heights @ widths)


def cardboard_gradient(x):
    sides = x.reshape(3, -1)
    return 2 * (sides.sum(axis=0) - sides).ravel()


def volumes(x):
    return x.reshape(3, -1).prod(axis=0)


def volumes_jacobian(x):
    return np.hstack([np.diag(volumes(x) / side) for side in x.reshape(3, -1)])


# %%
# Only ``method`` and ``options`` differ from a call to one of SciPy's own methods.

result = minimize(
    cardboard,
    np.ones(12),
    method=scipy_method("filter-admm"),
    jac=cardboard_gradient,
    bounds=[(0.1, 10)] * 12,
    constraints=[
        NonlinearConstraint(volumes, VOLUMES, VOLUMES, volumes_jacobian),
        LinearConstraint(np.arange(12) < 4, ub=SHELF),
    ],
    tol=1e-4,
    options={"blocks": np.arange(12).reshape(3, -1)},
)
print(result.message, f"Cardboard {result.fun:.3f}; widths {result.x[:4].round(3)}")

ax = plt.subplots(figsize=(5, 3), layout="constrained")[1]
ax.semilogy(result.history["eta"], label="violation")
ax.semilogy(result.history["omega"], label="first-order error")
ax.set_xlabel("iteration")
ax.legend()
ax.figure.savefig("own_blocks.png")
