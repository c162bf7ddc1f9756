import numpy as np
import pytest

import wellposed as wp

LEVEL = 1e-2
NOISE = wp.Noise.entrywise(LEVEL)
SOLVERS = [wp.Cvxpy("CLARABEL", "widened"), wp.Cvxpy("HIGHS", "widened"), wp.Pyomo("highs", "widened")]


@pytest.mark.parametrize("solver", SOLVERS, ids=repr)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_row_is_loosened_by_its_noise_and_no_more(solver, sign):
    """The largest |x| with (3 - its noise) |x| <= 7 + its noise."""
    bound = {"lower": 0} if sign > 0 else {"upper": 0}
    problem = wp.LinearProgram([-sign], A_ub=[[3 * sign]], b_ub=[7], noise=NOISE, **bound)
    result = wp.solve(problem, solver)
    assert result.status == "solved"
    assert result.x == pytest.approx([sign * 7 / 3 * (1 + LEVEL) / (1 - LEVEL)], rel=1e-6)


@pytest.mark.parametrize("solver", SOLVERS, ids=repr)
def test_the_room_of_a_free_variable_is_refined(solver):
    result = wp.solve(wp.LinearProgram([1], A_eq=[[3]], b_eq=[-700], noise=NOISE), solver)
    assert result.x == pytest.approx([-700 / 3 * (1 + 2 * LEVEL)], rel=LEVEL / 10)


@pytest.mark.parametrize("solver", SOLVERS, ids=repr)
def test_a_hard_row_is_not_loosened(solver):
    problem = wp.LinearProgram([-1], A_ub=[[3]], b_ub=[7], lower=0, hard=[0], noise=NOISE)
    assert wp.solve(problem, solver).x == pytest.approx([7 / 3], rel=1e-6)


def test_rows_that_conflict_within_the_noise_are_met_and_beyond_it_are_not():
    def status(gap, formulation):
        problem = wp.LinearProgram([1], A_eq=[[1.5], [1.5]], b_eq=[1.5, 1.5 + gap], lower=0, noise=NOISE)
        return wp.solve(problem, wp.Cvxpy("HIGHS", formulation)).status

    assert status(LEVEL, "as-stated") == status(10 * LEVEL, "widened") == "infeasible"
    assert status(LEVEL, "widened") == "solved"


def test_it_is_offered_under_entrywise_noise_alone():
    def offered(noise):
        return any("widened" in name for name in wp.compare(wp.gallery.load("transport").perturbed(noise, 0)).results)

    assert offered(NOISE) and not offered(wp.Noise.relative(LEVEL))


def test_the_multipliers_under_a_ball_are_those_of_the_squared_norm():
    problem = wp.gallery.load("phillips", n=16).perturbed(wp.Noise.relative(1e-2), 0)
    found, expected = (
        wp.solve(problem, one).multipliers for one in (wp.Cvxpy("CLARABEL", "residual"), wp.Pyomo("pounce", "residual"))
    )
    assert np.linalg.norm(found - expected) < 1e-2 * np.linalg.norm(expected)
