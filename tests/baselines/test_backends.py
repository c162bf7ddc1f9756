import numpy as np
import pytest

import wellposed as wp


@pytest.mark.parametrize(
    "solver", [wp.Cvxpy("CLARABEL", "residual"), wp.Cvxpy("SCS", "residual"), wp.Pyomo("pounce", "residual")], ids=repr
)
def test_the_residual_formulation_is_the_discrepancy_principle(solver):
    problem = wp.gallery.load("phillips", n=16).perturbed(wp.Noise.relative(1e-2), 0)
    expected = wp.solve(problem, wp.Tikhonov(rule="discrepancy")).x
    assert wp.solve(problem, solver).x == pytest.approx(expected, abs=5e-3)


@pytest.mark.parametrize("solver", [wp.Cvxpy(), wp.Pyomo(), wp.LeastSquares()], ids=repr)
def test_an_overdetermined_equation_gets_least_squares(solver):
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal((9, 3)), rng.standard_normal(9)
    assert wp.solve(wp.LinearSystem(A, b), solver).x == pytest.approx(np.linalg.lstsq(A, b)[0], abs=1e-5)
    assert wp.solve(wp.LinearSystem(A, b, lower=0), solver).x == pytest.approx(
        wp.solve(wp.LinearSystem(A, b, lower=0), wp.Tikhonov(0)).x, abs=1e-4
    )


def test_the_two_relaxations_take_the_median_and_the_mean():
    problem = wp.LinearProgram([1], A_eq=[[1], [1], [1]], b_eq=[0, 1, 8])
    for solver, x in ((wp.L1Relaxation(), 1), (wp.ClosestFeasible(), 3)):
        result = wp.solve(problem, solver)
        assert result.status == "corrected" and result.x == pytest.approx([x], abs=1e-4)
    assert wp.solve(problem.replace(hard=[2]), wp.L1Relaxation()).x == pytest.approx([8])


@pytest.mark.parametrize(
    ("problem", "solver", "words"),
    [
        (wp.gallery.load("blur", n=8), wp.Cvxpy(), "never densified"),
        (wp.gallery.load("fejer-3"), wp.Pyomo("highs"), "no curved rows"),
        (wp.gallery.load("fejer-3"), wp.Cvxpy("OSQP"), "OSQP"),
        (wp.gallery.load("feedback-3"), wp.Cvxpy(), "not convex"),
        (wp.gallery.load("fejer-1"), wp.Cvxpy("NONESUCH"), "pip install"),
        (wp.gallery.load("fejer-1"), wp.Pyomo("nonesuch"), "does not find"),
        (wp.LinearSystem([[1]], [1]), wp.Cvxpy(formulation="residual"), "needs the noise"),
        (wp.NonlinearProgram("x", minimize="x * log(x)", lower=0), wp.Cvxpy(), "CVXPY's rules"),
        (wp.NonlinearProgram("x", minimize="x**-2", upper=-1, lower=-2), wp.Cvxpy(), "nonnegative base"),
    ],
)
def test_a_refusal_gives_its_reason(problem, solver, words):
    result = wp.solve(problem, solver)
    assert result.status == "unsupported" and words in result.message


@pytest.mark.parametrize("solver", [wp.L1Relaxation(), wp.Cvxpy("HIGHS"), wp.Pyomo("highs")], ids=repr)
def test_a_model_that_highs_rejects_gets_the_reason(solver):
    result = wp.solve(wp.LinearProgram([-1, -1], [[1e16, 0], [0, 1]], [1e16, 2], lower=0), solver)
    assert result.status == "unsupported"
    assert "entries below 1e+15" in result.message
