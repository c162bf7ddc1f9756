"""A CVXPY quadratic whose terms differ in curvature is judged as a whole."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from pytest import approx

import wellposed as wp


@pytest.mark.parametrize(
    "objective",
    [
        lambda x: cp.Maximize(cp.sum_squares(x - 1)),
        lambda x: cp.Minimize((x[0] - 1) ** 2 - (x[1] - 1) ** 2),
        lambda x: cp.Minimize(cp.sum_squares(x) / 9 - cp.sum(cp.huber(x - 1))),
        lambda x: cp.Minimize(cp.sum_squares(x) - cp.matrix_frac(x - 1, np.eye(2) / 9)),
    ],
    ids=["farthest point", "saddle", "huber", "matrix fraction"],
)
def test_a_shifted_quadratic_that_is_not_convex_is_refused(objective):
    x = cp.Variable(2)
    with pytest.raises(wp.InputError, match="not convex"):
        wp.from_cvxpy(cp.Problem(objective(x), [x >= 0, x <= 3]))


@given(st.integers(0, 10**6))
def test_a_difference_of_squares_is_taken_exactly_where_it_is_convex(seed):
    rng, x = np.random.default_rng(seed), cp.Variable(3)
    F, G, f, g = rng.normal(size=(6, 3)), rng.normal(size=(2, 3)) / 1.5, rng.normal(size=6), rng.normal(size=2)
    model = cp.Problem(cp.Minimize(cp.sum_squares(F @ x - f) - cp.sum_squares(G @ x - g)))
    least_curvature = np.linalg.eigvalsh(hessian := F.T @ F - G.T @ G)[0]
    assume(abs(least_curvature) > 1e-3)
    if least_curvature < 0:
        with pytest.raises(wp.InputError, match="not convex"):
            wp.from_cvxpy(model)
        return
    best, result = np.linalg.solve(hessian, F.T @ f - G.T @ g), wp.solve(wp.from_cvxpy(model))
    assert result.status == "solved"
    assert result.x == approx(best, rel=1e-6)
    assert result.objective == approx(np.sum((F @ best - f) ** 2) - np.sum((G @ best - g) ** 2))
