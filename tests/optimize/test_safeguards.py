"""The engines' safeguards, each on a case that needs it."""

import numpy as np
import pytest

from skfilter.optimize import (
    BlockProblem,
    FactoredProblem,
    FreeStep,
    NonNegative,
    factored_admm,
    filter_admm,
    low_rank_admm,
    sdmm,
)
from skfilter.optimize._admm.schedule import PenaltySchedule
from skfilter.optimize._bsdmm.engine import _Block


def gaussian(*shape):
    return np.random.default_rng(0).normal(size=shape)


def test_low_rank_widens_its_margin_where_the_first_is_unstable():
    result = low_rank_admm(1 - np.eye(2), gaussian(2, 2), max_iter=100)
    assert result.success and result.objective == pytest.approx(-2)
    assert set(result.history["accepted_by"]) == {"objective", "restoration"}


def test_low_rank_takes_a_plain_step_after_a_restoration():
    C, seen = 1 - np.eye(2), []
    history = low_rank_admm(
        C, gaussian(2, 2), tol=1e-8, callback=lambda step: seen.append(step.x.copy())
    ).history
    restored = np.flatnonzero(history["restoration"][:-1])
    assert restored.size
    for k in restored:
        Y, gradient = seen[k], C @ seen[k]
        tangent = gradient - Y * np.sum(gradient * Y, 1, keepdims=True)
        plain = Y - 2 * tangent / history["rho"][k + 1]
        plain /= np.linalg.norm(plain, axis=1, keepdims=True)
        np.testing.assert_allclose(seen[k + 1], plain, atol=1e-9)


def test_momentum_carries_low_rank_round_a_long_cycle():
    C = np.roll(np.eye(101), 1, 0) + np.roll(np.eye(101), -1, 0)
    assert low_rank_admm(C, gaussian(101, 4), max_iter=500).success


class Scripted(FactoredProblem):
    """Reports the given objectives. Y moves by 1 a step, and X lies `gaps` past it."""

    def __init__(self, objectives, gaps):
        self.script, self.starts = zip(objectives, gaps, strict=True), []
        self.is_stepping = False

    def step_y(self, X, pull, rho):
        self.starts.append(X.item())
        self.is_stepping = True
        return np.full((1, 1), 10.0 + len(self.starts))

    def step_x(self, Y, pull, rho):
        objective, gap = next(self.script) if self.is_stepping else (np.inf, 0)
        self.is_stepping = False
        return FreeStep(Y + gap, 0 * Y, objective)


def follow(objectives, gaps):
    problem = Scripted(objectives, gaps)
    history = factored_admm(problem, [10.0], tol=0, max_iter=len(gaps)).history
    return history, problem.starts


def test_factored_keeps_a_rise_that_the_filter_accepts_but_drops_the_momentum():
    history, starts = follow([5, 4, 4.5, 3], [0.5, 0.25, 0.125, 0.0625])
    assert history["accepted_by"].tolist() == ["both", "both", "filter", "both"]
    assert starts[2] > 12.25 and starts[3] == 13.125


@pytest.mark.parametrize(("rise", "gap"), [(4.5, 8.0), (400, 0.125)])
def test_factored_returns_to_its_best_point_if_refused_or_far_off(rise, gap):
    history, starts = follow([5, 4, rise, 3], [0.5, 0.25, gap, 0.0625])
    assert history["accepted_by"][2] == "restoration" and starts[3] == 12


def test_factored_raises_rho_only_if_momentum_is_not_to_blame():
    early, _ = follow([5, 6, 3], [0.5, 8, 0.1])
    late, _ = follow([5, 4, 6, 3], [0.5, 0.25, 8, 0.1])
    assert early["rho"][-1] > 1 and late["rho"][-1] == 1


def test_factored_goes_on_while_short_steps_still_lower_the_objective():
    problem = Scripted([8, 4, 2, 2], [9, 0, 0, 0])
    assert factored_admm(problem, [10.0], tol=0.75).n_iter == 4


class Frozen(BlockProblem):
    def minimize_block(self, point, block, rho):
        return point


def test_filter_admm_gives_up_on_passes_that_change_nothing():
    problem = Frozen(np.sum, lambda x: x @ x - 2, [[0], [1]])
    history = filter_admm(problem, [0.5, -2.0], max_iter=1).history
    assert history["restoration"][0] and history["passes"][0] == 2


def test_the_filter_does_not_bar_a_point_that_meets_the_tolerance():
    problem = Frozen(np.sum, lambda x: x @ x - 2, [[0], [1]])
    result = filter_admm(problem, [-1, -1.0001], [-0.5], tol=0.01)
    assert result.success and result.history["accepted_by"].tolist() == ["tolerance"]


def test_rho_waits_to_fall_after_a_restoration():
    penalty = PenaltySchedule(1.0, max_decreases=5)
    penalty.increase(eta=1.0, lagrangian_decrease=0.0)
    penalty.offer(1.0)
    assert penalty.rho == 10
    penalty.offer(1.0)
    assert penalty.rho == 1


def test_sdmm_recovers_from_a_huge_rho_by_balancing_its_residuals():
    def prox(v, step):
        return (v + step * np.array([3.0, -2.0])) / (1 + step)

    result = sdmm(prox, [1.0, 1.0], NonNegative(), rho=1e4, max_iter=400)
    np.testing.assert_allclose(result.x, [3, 0], atol=1e-4)


def test_a_block_whose_gap_has_stalled_gets_a_stronger_penalty():
    block = _Block([1.0], [NonNegative()], rho=1.0, beta=1.0, n_inner=1, floor=0.0)
    for _ in range(40):
        block.balance(primal=0.1, dual=0.1, tol=1e-6)
    assert block.stretch == 0.5
