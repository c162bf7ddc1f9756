"""What every solver owes: the right answer, or an honest status."""

import dataclasses
import pickle

import numpy as np
import pytest
from support import by_cvxpy, random_program

import wellposed as wp

STABLE = [
    wp.Auto(),
    wp.DualRegularization(),
    wp.SequentialKuhnTucker(),
    wp.Fejer(),
    wp.Feedback(),
    wp.Feedback(function="log"),
]
BACKENDS = [*map(wp.Cvxpy, ("CLARABEL", "OSQP", "SCS", "HIGHS")), *map(wp.Pyomo, ("highs", "pounce", "scip_direct"))]
GENERAL = [*STABLE, *BACKENDS, wp.Tikhonov(), wp.L1Relaxation(), wp.ClosestFeasible(), wp.Penalty()]
NARROW = [
    *(wp.LeastSquares(), wp.Uzawa(), wp.PenalizedGradient(), wp.ReducedSpace(), wp.Simplex(), wp.Newton()),
    *(wp.SteepestDescent(), wp.GradientFlow(), wp.GradientProjection(), wp.ConjugateGradient()),
    *(wp.ConditionalGradient(tolerance=1e-3), wp.CoordinateDescent()),
]


def each(solvers):
    return pytest.mark.parametrize("solver", solvers, ids=repr)


@each(GENERAL + NARROW)
@pytest.mark.parametrize("kind", [{"quadratic": False}, {}, {"rows": False}, {"rows": False, "box": False}], ids=str)
def test_solves_or_declines_with_a_reason(solver, kind):
    problem, free = random_program(1, **kind), kind.get("box") is False
    if free and solver == wp.Pyomo("scip_direct"):
        pytest.skip("SCIP's branching needs bounds")
    result = wp.solve(problem, solver)
    if result.status == "unsupported":
        assert solver in NARROW and "cannot take this problem: " in result.message
        return
    value, x, y = by_cvxpy(problem)
    assert result.status == "solved", result.message
    assert result.objective == pytest.approx(value, rel=1e-3)
    assert result.x == pytest.approx(x, abs=5e-2 if isinstance(solver, wp.ConditionalGradient) else 3e-3)
    if result.multipliers is not None:
        assert result.multipliers == pytest.approx(y, abs=2e-2)


@each([solver for solver in GENERAL if solver != wp.Pyomo("scip_direct")] + [wp.Simplex()])
def test_multipliers_are_the_optimum_s_slopes_also_when_maximizing(solver):
    def problem(b):
        A = [[1, 2, 1], [2, 1, 0], [0, 1, 1]]
        return wp.LinearProgram(
            [2, 3, -1], A, b[:3], [[1, -1, 1]], b[3:], lower=0, maximize=True, b_lb=[None, None, 2.5]
        )

    b = np.array([7.0, 6.0, 9.0, 1.0])
    slopes = [
        (wp.solve(problem(b + 1e-3 * e)).objective - wp.solve(problem(b - 1e-3 * e)).objective) / 2e-3
        for e in np.eye(4)
    ]
    found = wp.solve(problem(b), solver).multipliers
    assert np.delete(found, 2) == pytest.approx(np.delete(slopes, 2), abs=5e-3)
    assert found[2] <= 1e-3, "a ranged row at its lower side has a negative multiplier"


@each([*STABLE, wp.Cvxpy(), wp.Pyomo("pounce"), wp.Penalty()])
def test_curved_rows_against_a_closed_form(solver):
    problem = wp.NonlinearProgram(["x", "y"], minimize="-x - y", constraints=["x == y", "exp(x) + exp(y) <= 6"])
    result = wp.solve(problem, solver)
    assert result.status == "solved"
    assert result.x == pytest.approx([np.log(3)] * 2, abs=1e-4)
    assert result.multipliers == pytest.approx([1 / 3, 0], abs=1e-3)


@each(GENERAL + NARROW)
def test_never_calls_an_impossible_problem_solved(solver):
    conflict = wp.LinearProgram([1, 1], [[1, 1], [-1, -1]], [1, -3], lower=0, upper=5)
    endless = wp.LinearProgram([-1, -1], [[1, -1]], [1], lower=0)
    assert wp.solve(conflict, solver, 10).status in ("corrected", "infeasible", "unsupported")
    assert not wp.solve(endless, solver, 10).status.answered


@each(STABLE)
def test_stable_methods_correct_conflicts_and_name_rays(solver):
    rows = {"A_ub": [[1, 1], [-1, -1]], "b_ub": [1, -3], "lower": 0, "weights": [3, 1], "row_names": ["cap", "need"]}
    result = wp.solve(wp.LinearProgram([1, 2], **rows), solver)
    assert result.status == "corrected"
    assert result.x == pytest.approx([1.5, 0], abs=1e-4)
    assert list(result.corrections()["name"]) == ["need", "cap"]
    assert wp.solve(wp.LinearProgram([-1, -1], [[1, -1]], [1], lower=0), solver).status == "unbounded"


@each(GENERAL + NARROW)
def test_is_a_frozen_picklable_setting(solver):
    assert pickle.loads(pickle.dumps(solver)) == solver
    with pytest.raises(dataclasses.FrozenInstanceError):
        solver.anything = 1
