"""
Supply a power grid at least cost
=================================

Two generators must supply a made-up grid of five buses as cheaply as possible, without
overloading a line. This is AC optimal power flow, whose constraints are not convex.
:func:`~skfilter.optimize.minimize` solves it with no derivatives given. Powers and
voltages are per unit, that is, fractions of a base value.

The multipliers of the power balance are the prices of power at the buses, which the
left panel shows. The right panel shows why they differ: a line from the cheap
generator, at bus 0, is at its limit.

For another grid, edit the tables at the top, and the counts of buses and generators in
the slices and bounds.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import NonlinearConstraint

from skfilter.optimize import minimize

START, END = np.array([[0, 0, 1, 1, 2, 3], [1, 2, 2, 3, 4, 4]])
IMPEDANCES = np.array([2 + 6j, 8 + 24j, 6 + 18j, 4 + 12j, 3 + 9j, 8 + 24j]) / 100
LINE_LIMITS = np.array([0.7, 1.0, 1.0, 1.0, 1.0, 1.0])
LOADS = np.array([0, 0.3 + 0.1j, 0.6 + 0.2j, 0.5 + 0.1j, 0.5 + 0.2j])
GENERATORS = np.eye(5)[:, [0, 4]]
LINEAR_COSTS, SQUARE_COSTS = np.array([10, 25]), np.array([2, 4])


def unpack(x):
    """Return the complex voltages and outputs."""
    return x[:5] * np.exp(1j * x[5:10]), x[10:12] + 1j * x[12:]


def line_powers(x):
    """Return the power that enters each line at its start, and at its end."""
    voltages = unpack(x)[0]
    currents = np.conj((voltages[START] - voltages[END]) / IMPEDANCES)
    return voltages[START] * currents, -voltages[END] * currents


def surplus(x):
    power = GENERATORS @ unpack(x)[1] - LOADS
    for buses, sent in zip((START, END), line_powers(x), strict=True):
        np.subtract.at(power, buses, sent)
    return np.r_[power.real, power.imag]


def loading(x):
    return (np.abs(line_powers(x)) ** 2 / LINE_LIMITS**2).ravel()


# %%
# The variables are the five voltages' magnitudes, their five angles, and the two
# generators' real and reactive outputs. The first angle is fixed at zero.

result = minimize(
    lambda x: x[10:12] @ (LINEAR_COSTS + SQUARE_COSTS * x[10:12]),
    np.r_[np.ones(5), np.zeros(9)],
    bounds=[(0.95, 1.05)] * 5 + [(0, 0)] + [(-1, 1)] * 4 + [(0, 2)] * 2 + [(-1, 1)] * 2,
    constraints=[
        NonlinearConstraint(surplus, 0, 0),
        NonlinearConstraint(loading, -np.inf, 1),
    ],
)
print(result.message, f"Cost {result.fun:.3f}; outputs {result.x[10:12].round(3)}")

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3), layout="constrained")
left.bar(range(5), result.multipliers[0][:5])
left.set(xlabel="bus", ylabel="price of one more unit of load")
names = [f"{i}-{j}" for i, j in zip(START, END, strict=True)]
right.bar(names, loading(result.x).reshape(2, -1).max(axis=0) ** 0.5)
right.set(xlabel="line", ylabel="share of its limit")
figure.savefig("power_flow.png")
