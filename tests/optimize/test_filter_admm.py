import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from skfilter.optimize import BlockProblem, Filter, Outcome, admm, filter_admm

SCHEMES = ["greedy_gradient", "cyclic_gradient", "cyclic_minimization"]
CHEN = np.array([[1.0, 1, 1], [1, 1, 2], [1, 2, 2]])


def singles(n):
    return [[i] for i in range(n)]


def chen_he_ye_yuan():
    return BlockProblem(
        lambda x: 0.0,
        lambda x: CHEN @ x,
        singles(3),
        gradient=np.zeros_like,
        jacobian=lambda x: CHEN,
    )


def circle(cls=BlockProblem, **options):
    return cls(np.sum, lambda x: x @ x - 2, singles(2), **options)


# Problems of Hock and Schittkowski's collection: problem, start, published solution.
PROGRAMS = {
    "hs6": (
        BlockProblem(
            lambda x: (1 - x[0]) ** 2, lambda x: 10 * (x[1] - x[0] ** 2), singles(2)
        ),
        [-1.2, 1],
        [1, 1],
    ),
    "hs7": (
        BlockProblem(
            lambda x: np.log(1 + x[0] ** 2) - x[1],
            lambda x: (1 + x[0] ** 2) ** 2 + x[1] ** 2 - 4,
            singles(2),
        ),
        [2, 2],
        [0, 3**0.5],
    ),
    "hs41": (
        BlockProblem(
            lambda x: 2 - x[0] * x[1] * x[2],
            lambda x: x[0] + 2 * x[1] + 2 * x[2] - x[3],
            [[0, 1], [2], [3]],
            bounds=(0, [1, 1, 1, 2]),
        ),
        [0.5, 0.5, 0.25, 2],
        [2 / 3, 1 / 3, 1 / 3, 2],
    ),
    "hs71": (
        BlockProblem(
            lambda x: x[0] * x[3] * x[:3].sum() + x[2],
            lambda x: [x[:4].prod() - x[4], x[:4] @ x[:4] - 40],
            [slice(0, 4), [4]],
            bounds=([1, 1, 1, 1, 25], [5, 5, 5, 5, np.inf]),
        ),
        [1, 5, 5, 1, 25],
        [1, 4.7429994, 3.8211503, 1.3794082, 25],
    ),
}


def test_plain_admm_diverges_on_three_blocks_at_the_published_rate():
    result = admm(chen_he_ye_yuan(), np.ones(3), max_iter=400)
    assert result.outcome is Outcome.ITERATION_LIMIT
    eta = result.history["eta"]
    rate = (eta[350:].max() / eta[50:100].max()) ** (1 / 300)
    assert rate == pytest.approx(1.0278, abs=2e-3)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_filter_makes_three_blocks_converge(scheme):
    result = filter_admm(chen_he_ye_yuan(), np.ones(3), scheme=scheme, tol=1e-3)
    assert result.success
    assert_allclose(result.x, 0, atol=3e-3)
    assert_allclose(result.multipliers, 0, atol=3e-3)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("name", PROGRAMS)
def test_known_kkt_points(name, scheme):
    problem, start, solution = PROGRAMS[name]
    result = filter_admm(problem, start, scheme=scheme, tol=1e-5)
    assert result.outcome is Outcome.KKT_POINT
    assert_allclose(result.x, solution, atol=1e-3)


@pytest.mark.parametrize("rho", [1e-4, 1e-2, 1.0, 1e2, 1e4])
def test_any_rho_reaches_the_point_and_its_multiplier(rho):
    result = filter_admm(circle(), [0.5, -2.0], rho=rho)
    assert result.success
    assert_allclose(result.x, [-1, -1], atol=1e-5)
    assert_allclose(result.multipliers, [-0.5], atol=1e-5)


def test_rho_rises_only_after_restoration_and_falls_finitely_often():
    small = filter_admm(circle(), [0.5, -2.0], rho=1e-4).history
    assert small["restoration"].any()
    assert np.array_equal(np.diff(small["rho"]) > 0, small["restoration"][:-1])
    large = filter_admm(
        circle(), [0.5, -2.0], rho=1e4, max_rho_decreases=3, max_iter=40
    )
    assert np.sum(np.diff(large.history["rho"]) < 0) == 3


def test_every_iterate_passes_the_filter_of_those_before_it():
    history = filter_admm(chen_he_ye_yuan(), np.ones(3), max_iter=150).history
    seen = Filter()
    for eta, omega in zip(history["eta"][:-1], history["omega"][:-1], strict=True):
        assert seen.accepts(eta, omega)
        seen.add(eta, omega)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    ("constraints", "bounds", "least_violation"),
    [
        (lambda x: x @ x + 1, (-np.inf, np.inf), 1.0),
        (lambda x: x.sum() - 5, (0, 1), 3.0),
        (lambda x: [x.sum() - 1, x.sum() + 1], (-np.inf, np.inf), 2**0.5),
    ],
)
def test_infeasible_problems_say_so(constraints, bounds, least_violation, scheme):
    problem = BlockProblem(lambda x: x @ x, constraints, singles(2), bounds=bounds)
    result = filter_admm(problem, [1.0, 0.5], scheme=scheme)
    assert result.outcome is Outcome.INFEASIBLE
    assert not result.success
    assert result.eta == pytest.approx(least_violation, rel=1e-6)


@pytest.mark.parametrize(
    ("improves", "rules"),
    [(False, {"filter", "restoration"}), (True, {"both", "objective"})],
)
def test_the_history_names_the_rule_that_accepted_each_step(improves, rules):
    problem = circle()
    problem.improves = lambda trial, previous, eta: improves
    history = filter_admm(problem, [0.5, -2.0], rho=1e-2, max_iter=12).history
    found = history["accepted_by"]
    assert set(found) == rules
    assert np.array_equal(found == "restoration", history["restoration"])
    assert not history["filter_entry"][found == "objective"].any()
    assert set(admm(problem, [0.5, -2.0]).history["accepted_by"]) == {"always"}


def test_a_problem_may_replace_the_restoration():
    class Radial(BlockProblem):
        def restore(self, trial, previous, acceptable):
            return trial._replace(x=trial.x * np.sqrt(2 / (trial.x @ trial.x)))

    result = filter_admm(circle(Radial), [0.5, -2.0], rho=1e-4)
    restored = result.history["restoration"]
    assert result.success
    assert restored.any()
    assert result.history["eta"][restored].max() < 1e-12


def test_a_failed_restoration_is_not_called_infeasible():
    class Helpless(BlockProblem):
        def restore(self, trial, previous, acceptable):
            return None

    result = filter_admm(circle(Helpless), [0.5, -2.0], rho=1e-4)
    assert result.outcome is Outcome.RESTORATION_FAILED


def test_derivatives_given_or_differenced_agree():
    given = circle(gradient=np.ones_like, jacobian=lambda x: sparse.csr_array([2 * x]))
    runs = [filter_admm(p, [0.5, -2.0], max_iter=3) for p in (given, circle())]
    assert_allclose(runs[0].x, runs[1].x, atol=1e-6)


def test_functions_are_called_only_within_the_bounds():
    def entropy(x):
        assert np.all((x >= 1e-9) & (x <= 0.4))
        return x @ np.log(x) - x[0]

    problem = BlockProblem(
        entropy, lambda x: x.sum() - 1, singles(3), bounds=(1e-9, 0.4)
    )
    assert_allclose(filter_admm(problem, [9, 0, 0]).x, [0.4, 0.3, 0.3], atol=1e-5)


@pytest.mark.parametrize("engine", [filter_admm, admm])
def test_stopping(engine):
    def run(**options):
        return engine(circle(), [0.5, -2.0], **options)

    loose, relative = run(tol=0.1), run(tol=0.1, rtol=1e-6)
    assert loose.success
    assert relative.success
    assert max(relative.eta, relative.omega) < 1e-4 < max(loose.eta, loose.omega)
    assert run(max_iter=2).outcome is Outcome.ITERATION_LIMIT
    stopped = run(callback=lambda iteration: iteration.number == 3)
    assert (stopped.outcome, stopped.n_iter) == (Outcome.STOPPED_BY_CALLBACK, 3)
    assert {len(column) for column in stopped.history.values()} == {3}


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (circle(), {"rho": 0}, "rho must be positive"),
        (circle(), {"tol": -1}, "tol must be nonnegative"),
        (circle(), {"max_iter": 0}, "max_iter must be a positive integer"),
        (circle(), {"scheme": "random"}, "scheme must be one of"),
        (circle(), {"y0": [1, 2]}, "one value a constraint"),
        (circle(bounds=([0, 0, 0], 1)), {}, "have 2 entries"),
        (circle(jacobian=lambda x: np.eye(2)), {}, "jacobian must have shape"),
        (circle(gradient=np.sum), {}, "gradient must have shape"),
        (BlockProblem(np.sum, np.sum, [[0]]), {}, r"x\[1\] is in 0"),
        (BlockProblem(np.sum, np.sum, [[0, 1], [1]]), {}, r"x\[1\] is in 2"),
        (BlockProblem(np.sum, np.sum, [[0, 1], [2]]), {}, "indices below 2"),
        (BlockProblem(np.sum, lambda x: np.nan, singles(2)), {}, "not finite at x0"),
    ],
)
def test_bad_input_is_named(problem, options, message):
    with pytest.raises(ValueError, match=message):
        filter_admm(problem, [1.0, 1.0], **options)
