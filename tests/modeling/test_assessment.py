import numpy as np
import pytest

import wellposed as wp

LP = wp.gallery.load("feedback-1")


class Claims:
    def __init__(self, x, y=None):
        self.x, self.y = x, y

    def solve(self, form, budget):
        return wp.Solution(self.x, multipliers=self.y)


@pytest.mark.parametrize(
    ("claim", "status", "words"),
    [
        (Claims([2, 2], [4 / 3, 1 / 3]), "solved", "passed"),
        (Claims([3, 3]), "inaccurate", "row is violated"),
        (Claims([-1, 0]), "inaccurate", "bounds"),
        (Claims([0, 3], [1.5, 0]), "inaccurate", "not optimal"),
        (Claims([np.nan, 0]), "failed", "no finite point"),
        (Claims([1, 2, 3]), "failed", "ValueError"),
    ],
)
def test_a_claim_is_checked(claim, status, words):
    result = wp.solve(LP, claim)
    assert result.status == status and words in result.message


def test_a_constant_in_the_objective_hides_no_gap():
    """The multipliers balance the gradient exactly, and the point is inside the rows that they price."""
    result = wp.solve(LP.replace(constant=1e9), Claims([1.999, 1.999], [4 / 3, 1 / 3]))
    assert result.status == "inaccurate" and list(result.certificate.table.query("measured > allowed").check) == ["gap"]


def test_a_wrong_fit_is_caught():
    assert wp.solve(wp.LinearSystem(np.eye(2), [1, 2]), Claims([1, 1])).status == "inaccurate"


@pytest.mark.parametrize(
    ("formula", "kind"),
    [
        ("x**3 + y**2", "neither"),
        ("x*y", "neither"),
        ("-x**2 - y**4", "maximum"),
        ("x*x*y", "neither"),
        ("(y - x**2) * (y - 2*x**2)", "neither"),
    ],
)
def test_a_stationary_point_of_the_wrong_kind_is_not_solved(formula, kind):
    result = wp.solve(wp.NonlinearProgram(["x", "y"], minimize=formula), Claims([0, 0]))
    assert (result.status, result.kind) == ("inaccurate", kind)


def test_rows_are_reported_inequalities_first():
    rows = {"balance": "x - y = 0", "disc": "x^2 + y^2 <= 2", "floor": "x >= -5"}
    table = wp.solve(wp.NonlinearProgram("x y", maximize="x + y", constraints=rows)).constraints()
    assert list(table["name"]) == ["disc", "floor", "balance"]
    assert table[["residual", "multiplier"]].to_numpy() == pytest.approx(
        np.array([[0, 0.5], [-6, 0], [0, 0]]), abs=1e-6
    )


def test_the_time_limit_and_the_callback_reach_an_iteration():
    seen = []
    result = wp.solve(wp.gallery.load("shaw"), wp.SequentialKuhnTucker(iterations=10**9), 0.2, callback=seen.append)
    assert result.status == "limit" and result.iterations == len(seen) and (result.x == seen[-1].x).all()
