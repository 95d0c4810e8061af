import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, lsq_linear

from skfilter.optimize._nlp import models
from skfilter.optimize._nlp.functions import read_constraints, read_objective
from skfilter.optimize._nlp.program import Program
from skfilter.optimize._nlp.steps import cauchy_feasibility, cauchy_step, projected_cg


def linear_program(seed):
    rng = np.random.default_rng(seed)
    J, g, c = 3 * rng.normal(size=(3, 7)), rng.normal(size=7), 4 * rng.normal(size=3)
    functions = [read_objective(lambda x: g @ x, (), lambda x: g, None, None)]
    functions += read_constraints(LinearConstraint(J, -c, -c), 7)
    box = -rng.random(7), rng.random(7)
    return Program(functions, box, np.zeros(7)).start, J, g, c, box


@pytest.mark.parametrize("seed", range(8))
def test_cauchy_steps_are_those_of_algorithms_3_and_4(seed):
    (point, J, g, c, box), theta, mu = linear_program(seed), 0.6, 0.3
    y, H = np.ones(3), np.diag(np.arange(7) - 3.0)

    def r(power):
        return np.clip(-(0.5**power) * J.T @ c, *box)

    def fall(step):
        return (c @ c - np.sum((c + J @ step) ** 2)) / 2

    power = next(p for p in itertools.count() if abs(r(p)).max() <= theta)
    gamma = min(2, (1 + abs(r(power - 1)).max() / theta) / 2) if power else 2
    epsilon = 0
    while fall(r(power)) < -1e-4 * r(power) @ J.T @ c:
        epsilon, power = max(epsilon, -fall(r(power)) / (r(power) @ J.T @ c)), power + 1
    found = cauchy_feasibility(point, np.full(7, theta))
    assert_allclose(found, [fall(r(power)), epsilon, gamma])

    slope = mu * (g - J.T @ (y - c / mu))
    for power in itertools.count():
        s = np.clip(-(0.5**power) * slope, *box)
        gain = fall(s) - mu * ((g - J.T @ y) @ s + s @ H @ s / 2)
        if gain >= -(epsilon + 1e-4) / 2 * s @ slope and abs(s).max() <= gamma * theta:
            break
    model = models.Model(point, y, mu, [H])
    assert_allclose(cauchy_step(model, np.full(7, gamma * theta), epsilon, False), s)


@pytest.mark.parametrize("most_formed", [0, 250])
@pytest.mark.parametrize("seed", range(8))
def test_projected_cg_solves_a_convex_model(seed, most_formed, monkeypatch):
    monkeypatch.setattr(models, "MOST_FORMED", most_formed)
    point, J, g, c, box = linear_program(seed)
    best = lsq_linear(np.vstack([J, np.eye(7)]), -np.r_[c, g], box, "bvls").x
    model = models.Model(point, np.zeros(3), 1.0, [np.eye(7)])
    with np.errstate(all="ignore"):
        assert_allclose(projected_cg(model, np.zeros(7), box, 1e-10), best, atol=1e-7)
