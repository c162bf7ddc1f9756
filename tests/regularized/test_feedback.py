import numpy as np
import pytest
from scipy.optimize import root

import wellposed as wp

# Tables 1.2.1a and 1.2.2a, from tau = 0.1 down by decades: x, then y.
TABLES = {
    "feedback-1": """1.787429330 2.129893665 1.263573111 0.306815112  1.979982065 2.012885024 1.328142519 0.328554106
        1.998024716 2.001278917 1.332831445 0.332835513  1.999802747 2.000127789 1.333283314 0.333283355
        1.999980277 2.000012778 1.333328333 0.333328334  1.999998028 2.000001278 1.333332833 0.333332833
        1.999999803 2.000000128 1.333333283 0.333333283  1.999999980 2.000000013 1.333333328 0.333333328""",
    "feedback-2": """0.222133379 2.919567131 1.352207746 0.037879447  0.020326771 2.993894717 1.485014527 0.003372129
        0.002003327 2.999413919 1.498500135 0.000333714  0.000200033 2.999941639 1.499850001 0.000033337
        0.000020000 2.999994166 1.499985000 0.000003333  0.000002000 2.999999417 1.499998500 0.000000333
        0.000000200 2.999999942 1.499999850 0.000000033  0.000000020 2.999999994 1.499999985 0.000000003""",
}


@pytest.mark.parametrize("name", TABLES)
def test_the_published_tables(name):
    for k, row in enumerate(np.array(TABLES[name].split(), dtype=float).reshape(-1, 4), 1):
        result = wp.solve(wp.gallery.load(name), wp.Feedback(tau=10.0**-k))
        assert np.append(result.x, result.multipliers) == pytest.approx(row, abs=2e-9)
    assert result.active.tolist() == [True, name == "feedback-1"]
    assert result.history["tau"].tolist() == pytest.approx(10.0 ** -np.arange(9))


@pytest.mark.parametrize(
    ("start", "x", "y", "kind"),
    [
        (-1, -1.154804753, 0.000240685, "maximum"),
        (1.2, 1.154935201, 0.000541986, "minimum"),
        (2.9, 3.007582555, 7.712219493, "maximum"),
    ],
)
def test_the_three_roots_of_the_cubic(start, x, y, kind):
    result = wp.solve(wp.gallery.load("feedback-3"), wp.Feedback(tau=1e-3, start=[start]))
    assert (result.x[0], result.multipliers[0]) == pytest.approx((x, y), abs=2e-9)
    assert result.kind == kind and (result.status == "solved") == (kind == "maximum")


@pytest.mark.parametrize(
    ("function", "Q"), [("log", lambda tau, s: tau * np.log(s)), (None, lambda tau, s: tau * (s**2 - 1 / s))]
)
def test_other_functions_solve_their_own_equations(function, Q):
    problem = wp.gallery.load("feedback-1")
    A, b, c = problem.A_ub, problem.b_ub, problem.c
    expected = root(
        lambda v: np.append(A @ v[:2] - b - Q(0.05, v[2:]), A.T @ v[2:] - c + Q(0.05, v[:2])), [2, 2, 1.3, 0.3]
    ).x
    result = wp.solve(problem, wp.Feedback(0.05, function=function or Q))
    assert np.append(result.x, result.multipliers) == pytest.approx(expected, abs=1e-7)
    assert wp.solve(problem, wp.Feedback(function=function or Q)).error < 1e-6


def test_equalities_and_free_variables_have_linear_feedback():
    A, b, c = np.array([[1.0, 2], [2, 4]]), np.array([1.0, 3]), np.array([1.0, -1])
    result = wp.solve(wp.LinearProgram(c, A_eq=A, b_eq=b), wp.Feedback(0.1))
    expected = np.linalg.solve(np.block([[0.1 * np.eye(2), A.T], [A, -0.1 * np.eye(2)]]), np.append(-c, b))
    assert np.append(result.x, result.multipliers) == pytest.approx(expected)


def test_tau_times_the_root_tends_to_the_least_corrections():
    conflict = wp.solve(wp.LinearProgram([1, 1], [[1, 1], [-1, -1]], [1, -3], lower=0), wp.Feedback(1e-7))
    endless = wp.solve(wp.LinearProgram([-1, 0], [[1, -2]], [1], lower=0), wp.Feedback(1e-7))
    assert 1e-7 * conflict.multipliers == pytest.approx([1, 1], abs=1e-5)
    assert 1e-7 * endless.x == pytest.approx([0.8, 0.4], abs=1e-5)
    assert (conflict.status, endless.status) == ("corrected", "unbounded")


@pytest.mark.parametrize(
    ("problem", "value"),
    [
        (wp.gallery.load("feedback-3"), 5),
        (wp.NonlinearProgram("x y", minimize="100*(y - x^2)^2 + (1 - x)^2", start=[-1.2, 1]), 0),
        (wp.NonlinearProgram("x y", minimize="x*y", constraints=["x^2 + y^2 <= 1"], start=0), -0.5),
        (wp.NonlinearProgram("r h", minimize="2*pi*r*(r + h)", constraints=["pi*r^2*h >= 2*pi"], lower=0), 6 * np.pi),
        (
            wp.NonlinearProgram("x y", minimize="log(1 + x^2) - y", constraints=["(1 + x^2)^2 + y^2 = 4"], start=2),
            -(3**0.5),
        ),
        (  # Hock and Schittkowski's problem 71.
            wp.NonlinearProgram(
                "a b c d",
                "a*d*(a + b + c) + c",
                None,
                ["a*b*c*d >= 25", "a^2 + b^2 + c^2 + d^2 = 40"],
                lower=1,
                upper=5,
            ),
            17.0140173,
        ),
    ],
)
def test_nonconvex_programs(problem, value):
    result = wp.solve(problem)
    assert (
        result.status == "solved" and "local" in result.message and result.objective == pytest.approx(value, abs=1e-6)
    )


@pytest.mark.parametrize("solver", [wp.Feedback(), wp.Feedback(tau=1e-5)], ids=repr)
def test_an_lp_that_is_unbounded_once_corrected_is_reported_as_unbounded(solver):
    improper = wp.LinearProgram([1, 1], [[1, -1], [-1, 1]], [-1, -1], lower=0, maximize=True)
    assert wp.solve(improper, solver).status == "unbounded"
