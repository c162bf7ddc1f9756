"""Equations whose rows, columns or grids are in very different units."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import wellposed as wp


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(0, 5), st.sampled_from([None, wp.Noise.exact()]))
def test_an_exact_fit_is_found_whatever_the_columns_units(seed, spare, noise):
    rng = np.random.default_rng(seed)
    A, x, units = rng.normal(size=(3 + spare, 3)), rng.uniform(1, 2, 3), 10.0 ** rng.integers(-6, 7, 3)
    result = wp.solve(wp.LinearSystem(A * units, A @ x, noise=noise))
    assert result.status == "solved" and result.x * units == approx(x, rel=1e-6)


@pytest.mark.parametrize("shape", [(4, 4), (7, 4), (3, 5)])
def test_a_small_row_is_met_beside_large_ones(shape):
    rng = np.random.default_rng(1)
    A, units = rng.normal(size=shape), np.geomspace(1e-9, 1e9, shape[0])
    b = A @ rng.normal(size=shape[1])
    result = wp.solve(wp.LinearSystem(units[:, None] * A, units * b, noise=wp.Noise.exact()))
    assert result.status == "solved" and result.x == approx(np.linalg.pinv(A) @ b, rel=1e-8)


def test_bounded_least_squares_in_other_units():
    problem = wp.LinearSystem([[-2e6, 1e-6], [1e6, 2e-6], [1e6, 3e-6]], [5, 3, 4], lower=0, noise=wp.Noise.exact())
    assert wp.solve(problem).x == approx([0, 23e6 / 14])


def test_a_fit_that_a_backend_loses_to_rounding_is_not_solved():
    year = 2000 + np.arange(20.0)
    problem = wp.LinearSystem(np.c_[year**0, year], 3 * year - 5900 + 0.1 * (-1) ** year)
    result = wp.solve(problem, wp.Pyomo("highs"))
    assert result.status != "solved" or result.x[1] == approx(3, rel=0.01)
    assert wp.solve(problem).x[1] == approx(3, rel=0.01)


@pytest.mark.parametrize("order", [1, 2])
def test_smoothing_works_on_a_grid_in_any_units(order):
    u = np.linspace(0, 1, 120)
    K, truth = np.exp(-((u[:, None] - u) ** 2) / 0.002), np.exp(-((u - 0.5) ** 2) / 0.02)
    data = K @ truth / 119 + 1e-3 * np.random.default_rng(0).normal(size=120)
    fits = [wp.solve(wp.Fredholm(K / unit, data, x=unit * u, s=unit * u, order=order)) for unit in (1, 1e-9, 1e-3, 1e6)]
    assert all(fit.status == "solved" and fit.x == approx(truth, abs=0.06) for fit in fits)
    assert fits[1].x == approx(fits[2].x, abs=1e-5)


@pytest.mark.parametrize("solver", [None, wp.Tikhonov(1e-20)])
@pytest.mark.parametrize("order", [1, 2])
def test_a_tiny_alpha_does_not_magnify_rounding(order, solver):
    t = np.geomspace(1e-3, 1e2, 150)
    data = np.exp(-t / 0.5) + 3e-3 * np.random.default_rng(0).normal(size=150)
    result = wp.solve(wp.Fredholm("exp(-x/s)", data, x=t, s=np.geomspace(1e-3, 1e4, 100), order=order), solver)
    assert result.status == "solved" and result.residuals.std() < 0.05


@pytest.mark.parametrize("noise", [None, wp.Noise.rounded(6)], ids=str)
@pytest.mark.parametrize(
    ("A", "x"), [([[1e6, 1e6], [1, -1]], [1, 2]), ([[2e3, 1e-3], [1e3, -1e-3], [1e3, 3e-3]], [1e-3, 2e3])]
)
def test_units_do_not_pass_for_noise(A, x, noise):
    result = wp.solve(wp.LinearSystem(A, np.dot(A, x), noise=noise))
    assert result.status == "solved" and result.x == approx(x, rel=1e-5)


def test_an_offset_hides_no_wrong_slope():
    t = np.linspace(0, 1, 50)
    data = 1e6 + 5 * t + 0.01 * np.random.default_rng(0).normal(size=50)
    for noise in (None, wp.Noise.gaussian(0.01)):
        assert wp.check(wp.LinearSystem(np.c_[t**0, t], data, noise=noise), [1e6 + 50, -100]).status == "inaccurate"


def test_a_bound_that_keeps_the_fit_from_the_noise_brings_a_warning():
    A = np.c_[np.ones(30), np.linspace(0, 1, 30)]
    result = wp.solve(wp.LinearSystem(A, A @ [5, -1] + 0.01 * np.random.default_rng(0).normal(size=30), lower=0))
    assert result.status == "solved" and result.x == approx([4.5, 0], abs=0.02) and "bounds" in result.warnings[0]


def test_a_fit_that_explains_nothing_is_inaccurate():
    t = np.linspace(0, 2, 100)
    data = -np.exp(-t / 0.3) + 0.01 * np.random.default_rng(0).normal(size=100)
    result = wp.solve(wp.Fredholm("exp(-x/s)", data, x=t, s=np.geomspace(0.01, 10, 50), quadrature="sum", lower=0))
    assert result.status == "inaccurate" and "sign of the data" in result.message


def test_a_fixed_parameter_is_solved_with_a_warning_if_it_misses_the_noise():
    result = wp.solve(wp.gallery.load("shaw").perturbed(wp.Noise.relative(1e-4)), wp.Tikhonov(1.0))
    assert result.status == "solved" and "times the noise" in result.warnings[0]
