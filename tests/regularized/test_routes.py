"""Each route, screen and repeated step has a problem that needs it. One that no problem needs should be deleted."""

import numpy as np
import pytest
import scipy.sparse as sp
from support import DATA, collection, miss, needs_data

import wellposed as wp
from benchmarks import generated
from wellposed.auto import as_stated, routes

OWN_ENGINE = "dual regularization, interior point"
BOXSTEP = f"{OWN_ENGINE}; boxstep (HiGHS)"
DRAWN_BACK = f"{OWN_ENGINE}; boxstep from the origin (HiGHS)"


@pytest.mark.parametrize(
    ("seed", "method"),
    [
        pytest.param(877, "simplex (HiGHS)", id="an LP that our own engine does not finish"),
        pytest.param(453, "interior point (Clarabel)", id="a QP that our own engine does not finish"),
        pytest.param(400, DRAWN_BACK, id="no step passes but the one from the origin"),
        pytest.param(892, OWN_ENGINE, id="no step passes, but the regularized point does"),
        pytest.param(411, BOXSTEP, id="the noise hides a conflict from a point far out"),
    ],
)
def test_a_generated_program_that_needs_a_route(seed, method):
    planted, problem, level = generated.generated(seed)
    result = wp.solve(problem)
    assert result.method == method
    assert generated.fault(planted, result, level) == ""


@needs_data
@pytest.mark.parametrize(
    ("name", "level", "method", "largest_error"),
    [
        pytest.param("stair", 1e-6, BOXSTEP, 1e-5, id="HiGHS's vertex is far out"),
        pytest.param("lotfi", 1e-2, DRAWN_BACK, 0.05, id="the steps run out along a free direction"),
        pytest.param("pilot4", 1e-2, BOXSTEP, 0.01, id="one step leaves much of the bias"),
        pytest.param("scorpion", 1e-2, BOXSTEP, 0.01, id="further steps would only inflate the multipliers"),
    ],
)
def test_a_netlib_lp_that_needs_a_route(name, level, method, largest_error):
    problem, optimum = next((problem, value) for problem, value, _ in collection("netlib") if problem.name == name)
    solver = wp.Auto() if name == "stair" else wp.DualRegularization()
    result = wp.solve(problem.perturbed(wp.Noise.entrywise(level), seed=0), solver)
    assert result.method == method
    assert miss(result, optimum) <= largest_error


def test_a_row_that_gave_way_does_not_overstate_the_uncertainty():
    """By its multiplier alone, the optimum of this program would count as not determined."""
    planted, problem, level = generated.loud(123)
    result = wp.solve(problem)
    assert result.method.startswith(f"{OWN_ENGINE}; boxstep")
    assert generated.fault(planted, result, level) == ""


@needs_data
@pytest.mark.parametrize(
    ("level", "method"),
    [
        pytest.param(0, "least correction; simplex (HiGHS)", id="the path stalls on the corrected rows"),
        pytest.param(1e-6, DRAWN_BACK, id="the corrected rows need a little room"),
    ],
)
def test_a_conflict_that_needs_a_route(level, method):
    problem = wp.read(DATA / "netlib-infeasible" / "pang.mps")
    result = wp.solve(problem.perturbed(wp.Noise.entrywise(level), seed=0) if level else problem)
    assert (result.status, result.method) == ("corrected", method)


def test_a_conflict_below_highs_s_tolerance_is_not_passed_as_its_optimum(monkeypatch):
    monkeypatch.setattr(routes, "FEWEST_ROWS_PLUS_COLUMNS", 0)
    result = wp.solve(wp.LinearProgram([1, 1], [[1, -1], [-1, 1]], [0, -5e-11], lower=1))
    assert "conflict" in result.attempts["outcome"][0]
    assert (result.status, result.method) == ("corrected", OWN_ENGINE)


def test_a_fragile_row_without_costs_does_not_pass_the_screen():
    """x1 + x2 = 2 is stated twice, and only t = x1 has a cost. The 30 other variables cost 3 in all."""
    A_eq = np.pad([[1.0, 1, 0], [1, 1, 0], [1, 0, -1]], ((0, 0), (0, 30)))
    costs, floors = np.append([0, 0], np.ones(31)), -np.eye(30, 33, k=3)
    model = wp.LinearProgram(costs, floors, np.full(30, -0.1), A_eq, [2, 2, 0], lower=0)
    for seed in range(20):
        result = wp.solve(model.perturbed(wp.Noise.entrywise(1e-6), seed))
        assert result.objective == pytest.approx(3, abs=1e-4)


def test_the_last_route_warns_that_its_optimum_may_be_unstable():
    result = wp.solve(generated.loud(623)[1])
    assert result.method == "interior point (Clarabel)"
    assert as_stated.MAY_BE_UNSTABLE in result.warnings


def test_a_vertex_that_the_noise_can_move_far_is_refused():
    """Supply equals demand. HiGHS makes the disturbed rows meet by shipping where the errors create mass."""
    rng = np.random.default_rng(3)
    demand, supply = rng.uniform(20, 100, 60), rng.uniform(1, 3, 30)
    rows = sp.vstack([sp.kron(sp.eye(30), np.ones((1, 60))), sp.kron(np.ones((1, 30)), sp.eye(60))], format="csr")
    rows.eliminate_zeros()
    sides = np.append(supply * demand.sum() / supply.sum(), demand)
    transport = wp.LinearProgram(rng.uniform(2, 20, 1800), A_eq=rows, b_eq=sides, lower=0)
    optimum = wp.solve(transport, wp.Cvxpy("HIGHS")).objective
    for seed in range(3):
        result = wp.solve(transport.perturbed(wp.Noise.entrywise(1e-3), seed))
        assert result.method == BOXSTEP
        assert miss(result, optimum) <= 5e-4


@needs_data
def test_the_multipliers_of_a_trial_that_did_not_converge_are_not_believed():
    table = wp.study(DATA / "netlib" / "maros.mps", [wp.DualRegularization()], [1e-8], draws=2).table
    assert table["method"].str.startswith(f"{OWN_ENGINE}; boxstep").all()
    assert table["objective_error"].max() <= 1e-5


def test_rows_that_meet_only_far_away_by_the_noise_are_not_solved():
    planted, problem, _ = generated.generated(7989)
    assert planted.status == "corrected"
    assert wp.solve(problem).status in ("corrected", "inaccurate")
