"""
Spread electrons over a sphere
==============================

You want to minimize a function under many nonlinear constraints. In Thomson's problem,
from the COPS collection, electrons repel one another and must each stay on a sphere.
:func:`~skfilter.optimize.minimize` takes the constraints in SciPy's form, here with
sparse derivatives, and finds a local minimum of the energy. The picture shows the
electrons as the corners of a polyhedron.

For your own problem, replace ``energy`` and ``on_sphere``. To change the number of
electrons::

    python examples/electrons.py 100
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
from scipy import sparse
from scipy.optimize import NonlinearConstraint
from scipy.spatial import ConvexHull

from skfilter.optimize import minimize


def energy(x):
    """Return the Coulomb energy and its gradient."""
    gaps = x.reshape(-1, 1, 3) - x.reshape(1, -1, 3)
    distances = np.linalg.norm(gaps, axis=2)
    np.fill_diagonal(distances, np.inf)
    gradient = -np.einsum("ijk,ij->ik", gaps, distances**-3)
    return np.sum(1 / distances) / 2, gradient.ravel()


def main():
    parser = argparse.ArgumentParser(description="Spread electrons over a sphere.")
    parser.add_argument("count", nargs="?", type=int, default=60)
    count = parser.parse_args().count
    if count < 4:
        parser.error("The picture needs at least 4 electrons.")
    pattern = np.arange(3 * count), np.arange(0, 3 * count + 1, 3)
    on_sphere = NonlinearConstraint(
        lambda x: np.sum(x.reshape(-1, 3) ** 2, axis=1),
        1,
        1,
        jac=lambda x: sparse.csr_array((2 * x, *pattern)),
        hess=lambda x, y: sparse.diags_array(2 * y.repeat(3)),
    )
    x0 = np.random.default_rng(0).normal(size=3 * count)
    result = minimize(energy, x0, jac=True, constraints=on_sphere)
    print(f"Energy {result.fun:.6f} after {result.nit} iterations. {result.message}")

    points = result.x.reshape(-1, 3)
    ax = plt.figure(layout="constrained").add_subplot(projection="3d")
    faces = ConvexHull(points).simplices
    ax.plot_trisurf(*points.T, triangles=faces, edgecolor="k", color="lightblue")
    ax.set(aspect="equal", title=f"{count} electrons, at the corners")
    ax.set_axis_off()
    ax.figure.savefig("electrons.png")


if __name__ == "__main__":
    main()
