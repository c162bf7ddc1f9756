import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from support import by_cvxpy, collection, miss, needs_data, random_program

import wellposed as wp
from modeling.protocol.solver import Budget
from regularized.engines.programs.libraries import by_clarabel

BOTH = pytest.mark.parametrize("solver", [None, wp.Feedback()], ids=repr)


@needs_data
@pytest.mark.parametrize(("folder", "tolerance"), [("netlib", 1e-6), ("maros-meszaros", 1e-5)])
def test_our_own_engine_finds_the_published_optima(folder, tolerance):
    for problem, value, _ in collection(folder):
        result = wp.solve(problem, wp.DualRegularization())
        assert result.method == "dual regularization, interior point", problem.name
        assert miss(result, value) <= tolerance, problem.name


@needs_data
@BOTH
def test_infeasible_lps_get_their_least_correction(solver):
    for problem, least, _ in collection("netlib-infeasible"):
        result = wp.solve(problem, solver)
        assert result.status == ("unbounded" if problem.name == "cplex1" else "corrected"), problem.name
        assert result.violation <= 1.001 * least and (result.x == problem.form.clip(result.x)).all()


@needs_data
@BOTH
def test_noisy_netlib(solver):
    def run(problem, level, seed):
        return wp.solve(problem.perturbed(wp.Noise.entrywise(level), seed), solver)

    fragile, others, covers = [], [], []
    for problem, value, is_fragile in collection("netlib"):
        results = [run(problem, 1e-6, seed) for seed in range(3 if is_fragile else 1)]
        covers += [result.uncertainty / abs(result.objective - value) for result in results]
        error = np.median([miss(result, value) for result in results])
        if is_fragile:
            fragile.append(
                error <= 1e-3 and 20 * np.median([miss(run(problem, 1e-8, s), value) for s in range(3)]) <= error
            )
        else:
            others.append(error <= 1e-3)
    assert sum(fragile) >= 8 and all(others)
    assert np.mean(np.array(covers) >= 1) >= 0.9 and np.median(covers) <= 100


@pytest.mark.parametrize("solver", [None, wp.Feedback(), wp.Fejer()], ids=repr)
@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_error_falls_in_proportion_to_the_noise(number, solver):
    exact = wp.gallery.load(f"fejer-{number}")
    for level in (1e-4, 1e-6):
        results = [wp.solve(exact.perturbed(wp.Noise.absolute(level, level), seed), solver) for seed in range(4)]
        assert {result.status for result in results} == {"solved" if number == 1 else "corrected"}
        assert max(result.error for result in results) <= 50 * level


def test_it_converges_where_no_multiplier_exists():
    exact = wp.gallery.load("no-multiplier")
    for alpha in (1e-3, 1e-9):
        assert wp.solve(exact, wp.DualRegularization(alpha)).x[0] == pytest.approx(alpha ** (1 / 3), rel=1e-5)
    assert wp.solve(exact).status == "solved" and wp.solve(exact).error < 1e-5


def test_a_given_alpha_solves_the_penalized_problem():
    A, b, c = np.array([[1.0, 2], [3, 1]]), np.array([1.0, 5]), np.array([1.0, -1])
    result = wp.solve(wp.QuadraticProgram(np.eye(2), c, A_eq=A, b_eq=b), wp.DualRegularization(0.1, rho=0.25))
    assert result.x == pytest.approx(np.linalg.solve(1.5 * np.eye(2) + A.T @ A / 0.2, A.T @ b / 0.2 - c))
    assert result.multipliers == pytest.approx((A @ result.x - b) / 0.2)


@given(st.integers(0, 10**6), st.booleans())
def test_units_row_order_and_storage_change_nothing(seed, quadratic):
    problem, rng = random_program(seed, quadratic), np.random.default_rng(seed)
    rows, columns, cost, order = (
        10 ** rng.uniform(-4, 4, 4),
        10 ** rng.uniform(-4, 4, 6),
        10 ** rng.uniform(-5, 5),
        rng.permutation(4),
    )
    changes = {
        "c": cost * problem.c * columns,
        "A_eq": problem.A_eq * columns,
        "lower": -1 / columns,
        "upper": 1 / columns,
    }
    changes |= {
        "A_ub": sp.csr_array((rows[:, None] * problem.A_ub * columns)[order]),
        "b_ub": (rows * problem.b_ub)[order],
    }
    changes |= {"P": cost * problem.P * np.outer(columns, columns)} if quadratic else {}
    result = wp.solve(problem.replace(**changes))
    assert result.status == "solved" and result.objective / cost == pytest.approx(by_cvxpy(problem)[0], abs=1e-5)


@pytest.mark.parametrize("noise", [wp.Noise.exact(), wp.Noise.entrywise(1e-6), wp.Noise.relative(1e-5, 1e-5)], ids=repr)
def test_an_unbounded_problem_is_told_as_such(noise):
    result = wp.solve(wp.LinearProgram([-1, 0], [[1, -2]], [1], lower=0).perturbed(noise, 0))
    assert result.status == "unbounded" and result.ray == pytest.approx(np.array([2, 1]) / 5**0.5, abs=1e-4)
    assert result.cost_correction == pytest.approx([0.8, 0.4], abs=1e-4)


def test_rounding_within_the_stated_noise_is_no_conflict():
    rounded = wp.gallery.load("transport", digits=3)
    assert wp.solve(rounded, wp.Cvxpy()).status == "infeasible" and wp.solve(rounded).status == "corrected"
    result = wp.solve(rounded.replace(noise=wp.Noise.rounded(3)))
    assert result.status == "solved"
    assert abs(result.objective - rounded.c @ rounded.truth) <= result.uncertainty < 0.1 * result.objective


def test_hard_rows_hold_under_noise():
    problem = wp.gallery.load("transport").replace(hard=["supply 1"]).perturbed(wp.Noise.entrywise(1e-3), 0)
    violations = wp.solve(problem).constraints().set_index("name")["violation"]
    assert violations["supply 1"] < 1e-7 and violations.max() > 1e-4


def test_clarabel_called_directly_agrees_with_cvxpy():
    value, x, y = by_cvxpy(problem := random_program(4))
    found = by_clarabel(problem.form, Budget())
    assert found.status == "solved" and np.append(found.x, found.multipliers) == pytest.approx(
        np.append(x, y), abs=1e-5
    )


def test_tikhonov_finds_the_normal_solution_of_an_inexact_objective():
    flat = wp.NonlinearProgram("x y", minimize="cosh(x + 2*y - 5)", lower=-20, upper=20, truth=[1, 2])
    errors = [wp.solve(flat.perturbed(wp.Noise.absolute(objective=d), 0), wp.Tikhonov()).error for d in (1e-3, 1e-8)]
    assert errors[1] < min(errors[0] / 10, 2e-3)
    assert wp.solve(flat.perturbed(wp.Noise.absolute(objective=1e-3), 0), wp.Pyomo("pounce")).error > 1


@pytest.mark.parametrize("noise", [None, wp.Noise.entrywise(1e-6)], ids=repr)
def test_a_loose_row_does_not_set_the_scale(noise):
    result = wp.solve(wp.LinearProgram([1, 1], [[-1, -1], [1, 0]], [-1, 1e12], noise=noise))
    assert result.status == "solved" and result.objective == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("formula", "rows", "x"),
    [("cosh(x - 50) + y^2", [], 50), ("(x - 1000)^4 + y^2", [], 1000), ("exp(x) + exp(y)", ["x + y >= 60"], 30)],
)
def test_an_optimum_far_from_the_start(formula, rows, x):
    result = wp.solve(wp.NonlinearProgram("x y", formula, constraints=rows))
    assert result.status == "solved" and result.x[0] == pytest.approx(x, rel=1e-4)


def test_rows_that_meet_only_at_zero_do_not_conflict():
    A_ub, A_eq = [[-6.4e-5, 2.8e-5], [0, 0]], [[0.27, 0]]
    parts = {"lower": [0, -np.inf], "upper": [619, 4034], "noise": wp.Noise.entrywise(1e-6)}
    result = wp.solve(wp.LinearProgram([-1e-3, 0], A_ub, [0.02, 0], A_eq, [0], **parts))
    assert result.status == "solved" and result.objective == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("angle", "warned"), [(2e-6, True), (1e-3, False)])
def test_an_optimum_that_the_noise_could_take_away_brings_a_warning(angle, warned):
    rows = [[1, -1], [-1 + angle, 1]]
    result = wp.solve(wp.LinearProgram([-1, 0], rows, [1, 1], lower=0, noise=wp.Noise.entrywise(1e-6)))
    assert result.status == "solved" and any("or none" in one for one in result.warnings) == warned
