"""Programs with integers, against trying every choice."""

import itertools

import cvxpy as cp
import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import wellposed as wp

POINTS = np.array(list(itertools.product(range(4), repeat=3)), dtype=float)
MPS = """NAME SHIFTS
ROWS
 N  COST
 G  COVER
COLUMNS
    M  'MARKER'  'INTORG'
    crews  COST  3  COVER  4
    agency  COST  1  COVER  2
    M  'MARKER'  'INTEND'
    hours  COST  1  COVER  1
    van  COST  0.1  COVER  1
RHS
    RHS  COVER  15.5
BOUNDS
 UP BND  crews  10
 BV BND  van
ENDATA
"""
LP = "min\n 3 crews + agency + hours + 0.1 van\nst\n 4 crews + 2 agency + hours + van >= 15.5\n"
LP += "general\n crews\nbinary\n agency van\nend\n"


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.booleans())
def test_against_every_choice(seed, quadratic):
    rng = np.random.default_rng(seed)
    A, b, c = rng.normal(size=(4, 3)), rng.normal(size=4) - 0.5, rng.normal(size=3)
    rows = {"A_ub": A, "b_ub": b, "bounds": (0, 3), "integer": True}
    result = wp.solve(wp.QuadraticProgram(np.eye(3), c, **rows) if quadratic else wp.LinearProgram(c, **rows))
    violations = np.linalg.norm(np.maximum(POINTS @ A.T - b, 0), axis=1)
    values = POINTS @ c + quadratic * np.sum(POINTS**2, axis=1) / 2
    assert result.status == ("corrected" if violations.min() else "solved") and "rests on the bound" in result.message
    assert result.x == approx(POINTS[np.lexsort((values, violations))[0]])


def test_a_conflict_that_only_whole_numbers_have():
    n = cp.Variable(integer=True, name="n")
    model = cp.Problem(cp.Minimize(n), [10 * n >= 24, 10 * n <= 27])
    result = wp.solve(problem := wp.from_cvxpy(model))
    assert result.status == "corrected" and result.value(n) == 3 and wp.check(problem, [2]).status == "inaccurate"
    assert wp.solve(problem.replace(hard=True)).status == "infeasible"
    assert wp.solve(problem.replace(noise=wp.Noise.entrywise(0.1))).status == "solved"
    found = wp.explain(problem)
    assert sorted(found.repairs["needed"]) == [20, 30] and len(found.conflict) == 2


@pytest.mark.parametrize("big", [1e4, 1e7, 1e9])
def test_a_big_m_does_not_leak(big):
    problem = wp.LinearProgram(
        [1, 100, 30], [[1, -big, 0], [-1, 0, -1]], [0, -5], bounds=[(0, None), (0, 1), (0, None)], integer=[1]
    )
    assert wp.solve(problem).x == approx([5, 1, 0])
    assert wp.check(problem, [5, 5 / big, 0]).status == "inaccurate"
    capped = wp.LinearProgram([-1, -1e3], [[1, big]], [big + 5], bounds=[(0, 6), (0, 1)], integer=[1])
    assert wp.solve(capped).x == approx([5, 1]) and wp.check(capped, [5.005 + big * 4e-9, 1]).status == "inaccurate"


def test_a_feasible_choice_that_is_not_the_best_is_refused():
    knapsack = wp.LinearProgram([6, 5, 5], [[6, 5, 5]], [10], bounds=(0, 1), integer=True, maximize=True)
    assert wp.check(knapsack, [0, 1, 1]).status == "solved"
    assert "better choice" in wp.check(knapsack, [1, 0, 0]).message
    assert wp.solve(wp.LinearProgram([-1, 0], A_eq=[[2, -4]], b_eq=[2], integer=True)).status == "unbounded"
    assert wp.solve(knapsack, wp.Fejer()).status == "unsupported"


@pytest.mark.parametrize(("name", "text"), [("a.mps", MPS), ("a.lp", LP)])
def test_files_agree_with_highs_and_survive_saving(name, text, tmp_path):
    (tmp_path / name).write_text(text)
    problem = wp.read(tmp_path / name)
    saved = wp.solve(problem).save(tmp_path / "saved.mps")
    for path in (tmp_path / name, saved):
        highs = highspy.Highs()
        highs.silent()
        highs.readModel(str(path))
        highs.run()
        assert wp.solve(wp.read(path)).objective == approx(highs.getObjectiveValue()) == approx(10.6)
    assert [wp.solve(problem, solver).status for solver in (wp.Cvxpy(), wp.Pyomo())] == ["solved"] * 2


def test_a_pyomo_model_and_a_study_of_its_decisions():
    m = pyo.ConcreteModel()
    m.open, m.make = pyo.Var([0, 1], within=pyo.Binary), pyo.Var([0, 1], bounds=(0, None))
    m.link = pyo.Constraint([0, 1], rule=lambda m, i: m.make[i] <= [10.01, 20][i] * m.open[i])
    m.demand = pyo.Constraint(expr=m.make[0] + m.make[1] >= 10.02)
    m.cost = pyo.Objective(expr=5 * m.open[0] + 9 * m.open[1] + m.make[0] + m.make[1])
    problem = wp.from_pyomo(m)
    assert wp.solve(problem).value(m.open) == {0: 0, 1: 1}
    found = wp.study(problem, [wp.DualRegularization()], levels=[1e-2, 1e-6], draws=3)
    assert found.summary()["decisions_changed"].tolist() == [1, 0] and "decisions change in 100%" in str(found)


def test_the_bounds_of_linprog():
    assert wp.solve(wp.LinearProgram([1, -1], bounds=[(2, None), (None, 5)])).x == approx([2, 5])
    assert wp.solve(wp.LinearProgram([1, -1], bounds=(0, 5)).replace(bounds=(1, 2))).x == approx([1, 2])
    with pytest.warns(UserWarning, match="bounds="):
        assert "bounds=" in wp.solve(wp.LinearProgram([1, 1], None, None, None, None, (0, 5))).warnings[0]
    with pytest.raises(wp.InputError, match="bounds="):
        wp.LinearProgram([1, 1, 1], None, None, None, None, (0, None))
    assert "free unless bounded" in wp.solve(wp.LinearProgram([1, 1], [[1, 2]], [40])).message


def test_the_objective_decides_between_equal_corrections():
    for maximize in (False, True):
        result = wp.solve(wp.LinearProgram([1], A_eq=[[2]], b_eq=[3], integer=True, maximize=maximize))
        assert result.status == "corrected" and result.x == [1 + maximize]
    assert wp.solve(wp.LinearProgram([1], A_eq=[[2]], b_eq=[2e9 + 1], integer=True)).status != "solved"


def test_a_choice_that_only_the_noise_allows_is_flagged():
    problem = wp.LinearProgram([1, 1000], [[-10, -20]], [-10.01], bounds=(0, 1), integer=True)
    result = wp.solve(problem.replace(noise=wp.Noise.entrywise(1e-2)))
    assert result.objective == 1 and result.uncertainty >= 999 and "room that the noise gives" in result.warnings[0]
