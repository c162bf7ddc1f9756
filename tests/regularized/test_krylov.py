"""Equations that are never factored, against dense solves of the same problems."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear
from scipy.sparse.linalg import LinearOperator

import wellposed as wp
from modeling.protocol.solver import Budget
from regularized.engines.accelerated import quadratic_steps
from regularized.engines.equations import factors, krylov

SIDE = 12


@pytest.fixture(autouse=True)
def unfactored(monkeypatch):
    monkeypatch.setattr(factors, "SMALL_ENTRIES", 0)
    monkeypatch.setattr(factors, "SAMPLE_ENTRIES", 0)


def blurred(level=1e-2, on_product=lambda: None, **settings):
    """The problem, and its operator as a matrix."""
    exact = wp.gallery.load("blur", n=SIDE, width=1.0)
    A = exact.A @ np.eye(SIDE**2)
    b = exact.b + level * np.std(exact.b) * np.random.default_rng(0).normal(size=SIDE**2)

    def apply(v):
        on_product()
        return A @ v

    hidden, noise = LinearOperator(A.shape, apply, apply, dtype=float), wp.Noise.gaussian(level * np.std(exact.b))
    return wp.LinearSystem(hidden, b, shape=(SIDE, SIDE), noise=noise, **settings), A


def dense(problem, A, alpha):
    form = problem.form
    L = np.eye(form.size) if form.penalty is None else form.penalty.matrix.toarray()
    stacked, data = np.vstack([A, np.sqrt(alpha) * L]), np.pad(problem.b, (0, len(L)))
    return lsq_linear(stacked, data, (form.lower, form.upper), method="bvls", tol=1e-14).x


def apart(x, reference):
    return np.linalg.norm(x - reference) / np.linalg.norm(reference)


@pytest.mark.parametrize("settings", [{}, {"lower": 0}, {"lower": 0, "upper": 0.9}, {"penalty": "curvature"}], ids=str)
@pytest.mark.parametrize(("alpha", "distance"), [(None, 1e-3), (1e-4, 2e-6)])
def test_the_point_is_the_minimizer_at_its_weight(settings, alpha, distance):
    problem, A = blurred(**settings)
    result = wp.solve(problem, wp.Tikhonov(alpha))
    assert result.status == "solved" and apart(result.x, dense(problem, A, result.parameter)) < distance


def test_the_weight_is_as_good_as_that_from_the_factors():
    problem, A = blurred()
    truth = wp.gallery.load("blur", n=SIDE).truth.ravel()
    assert apart(wp.solve(problem).x, truth) < 1.1 * apart(wp.solve(problem.replace(A=A)).x, truth)


def test_a_compressed_basis_gives_the_point_for_any_weight(monkeypatch):
    monkeypatch.setattr(krylov, "MOST_VECTORS", 100)
    values, b = np.geomspace(1, 1e-4, 2000), np.random.default_rng(0).normal(size=2000)
    run = krylov.Run(LinearOperator((2000, 2000), values.__mul__, values.__mul__), b)
    run.advance(1e-4, 1e-7, 5000, Budget())
    assert run.steps > 500
    for alpha in (1e-4, 3e-3, 0.5):
        assert apart(run.point(alpha), values * b / (values**2 + alpha)) < 1e-6


def test_a_basis_that_lost_the_point_is_noticed(monkeypatch):
    monkeypatch.setattr(krylov, "MOST_VECTORS", 4)
    problem, A = blurred()
    result = wp.solve(problem, wp.Tikhonov())
    assert result.status == "solved" and apart(result.x, dense(problem, A, result.parameter)) < 1e-3


def test_gradient_steps_outlive_a_curvature_that_was_underestimated():
    values, aim = np.geomspace(1e-2, 1, 50), np.linspace(-1, 2, 50)
    box = np.zeros(50), np.ones(50)
    steps = quadratic_steps(lambda x: values * (x - aim), box, box[0], (0.0, 0.1), lambda _, slope: slope < 1e-10)
    assert next(state for state in steps if state.converged).x == pytest.approx(aim.clip(0, 1), abs=1e-7)


@pytest.mark.parametrize("settings", [{}, {"lower": 0}, {"penalty": "slope", "lower": 0}], ids=str)
@pytest.mark.parametrize("solver", [wp.Tikhonov(), wp.Tikhonov(1e-7), wp.Tikhonov(rule="discrepancy")], ids=repr)
@pytest.mark.parametrize("allowed", [10, 120])
def test_the_last_point_comes_soon_after_the_time_is_up(monkeypatch, settings, solver, allowed):
    products = []
    problem, _ = blurred(1e-3, lambda: products.append(1), **settings)
    products.clear()
    monkeypatch.setattr(Budget, "remaining", property(lambda _: float(len(products) < allowed)))
    result = wp.solve(problem, solver)
    assert result.status == "limit" and len(products) < allowed + 50
    assert np.isfinite(result.x).all() and (result.x >= problem.form.lower).all()
