"""Penalties and backgrounds, against models that are written without the product."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import aslinearoperator

import wellposed as wp
from modeling.core import penalties
from modeling.core.operators import check_adjoint
from regularized.engines.equations import conic
from regularized.engines.equations.total_variation import flatten_rows

N = 40
U = np.linspace(0, 1, N)
BLUR = np.exp(-((np.linspace(-0.1, 1.1, 60)[:, None] - U) ** 2) / 0.004) / 5
STEPS = 1.0 * (U > 0.3) * (U < 0.6) + 0.5 * (U > 0.8)
DRIFT = 0.3 + 0.002 * np.arange(60)
OWN = np.diff(np.eye(N), 3, axis=0)
CHARGES = {
    "size": cp.sum_squares,
    "slope": lambda x: N * (N - 1) * cp.sum_squares(cp.diff(x)),
    "curvature": lambda x: N * (N - 1) ** 3 * cp.sum_squares(cp.diff(x, 2)),
    "tv": cp.tv,
    "sparse": cp.norm1,
    "own": lambda x: cp.sum_squares(OWN @ x),
}


def noisy(values, level=0.01, seed=0):
    return values + level * np.random.default_rng(seed).normal(size=np.shape(values))


@pytest.mark.parametrize("bounds", [{}, {"lower": 0}, {"lower": 0, "upper": 0.9}], ids=str)
@pytest.mark.parametrize("name", CHARGES)
def test_the_answer_minimizes_the_stated_problem(name, bounds):
    b, x, line = noisy(BLUR @ STEPS + DRIFT), cp.Variable(N), cp.Variable(2)
    settings = {"penalty": OWN if name == "own" else name, "background": "linear", **bounds}
    first, *others = (
        wp.solve(wp.LinearSystem(A, b, **settings)) for A in (BLUR, sp.csr_array(BLUR), aslinearoperator(BLUR))
    )
    misfit = cp.sum_squares(BLUR @ x + line[0] + line[1] * np.arange(60) - b)
    box = [x >= bounds.get("lower", -99), x <= bounds.get("upper", 99)]
    cp.Problem(cp.Minimize(1e3 * (misfit + 4 * first.parameter * CHARGES[name](x))), box).solve("CLARABEL")
    for result in (first, *others):
        assert result.status == "solved" and result.x == pytest.approx(x.value, abs=2e-3)
        assert list(result.background.values()) == pytest.approx(line.value, rel=1e-2)
        assert result.violation**2 == pytest.approx(misfit.value, rel=1e-3)


@pytest.mark.parametrize("name", ["slope", "curvature", "tv", "sparse"])
def test_a_point_that_is_not_the_minimizer_is_refused(name):
    problem = wp.LinearSystem(BLUR, noisy(BLUR @ STEPS), penalty=name)

    class Nudged:
        def solve(self, form, budget):
            found = wp.Tikhonov().solve(form, budget)
            return found.replace(x=found.x + 0.002 * np.sin(9 * U))

    assert wp.solve(problem, Nudged()).status == "inaccurate"
    assert wp.check(pickle.loads(pickle.dumps(problem)), wp.solve(problem).x).status == "solved"


@pytest.mark.parametrize("noise", [None, wp.Noise.exact()], ids=["unknown", "exact"])
@pytest.mark.parametrize("name", ["tv", "sparse"])
def test_a_row_in_other_units_does_not_pass_for_the_whole_fit(name, noise):
    A, truth, units = np.random.default_rng(1).normal(size=(30, 12)), 1 + np.sin(np.arange(12)), np.ones(30)
    b, units[3] = noisy(A @ truth, 0.01 * (noise is None)), 1e8
    A, b = units[:, None] * A, units * b
    result = wp.solve(wp.LinearSystem(A, b, penalty=name, noise=noise))
    assert result.status != "solved" or result.x == pytest.approx(truth, abs=0.02)
    declared = wp.solve(wp.LinearSystem(A, b, penalty=name, noise=wp.Noise.gaussian(0.01 * units)))
    assert declared.status == "solved" and declared.x == pytest.approx(truth, abs=0.02)


def test_total_variation_finds_steps_and_sparsity_spikes():
    errors = {
        name: wp.solve(wp.LinearSystem(BLUR, noisy(BLUR @ STEPS, 0.003), truth=STEPS, penalty=name)).error
        for name in ("size", "tv")
    }
    assert errors["tv"] < 0.03 and errors["size"] > 5 * errors["tv"]
    A, spikes = np.random.default_rng(1).normal(size=(40, 120)), np.zeros(120)
    spikes[[7, 30, 88, 101]] = 1, -2, 0.7, 1.5
    for b, noise, error in ((noisy(A @ spikes, 0.05), None, 0.03), (A @ spikes, wp.Noise.exact(), 1e-5)):
        result = wp.solve(wp.LinearSystem(A, b, truth=spikes, penalty="sparse", noise=noise))
        assert result.status == "solved" and result.error < error


@pytest.mark.parametrize("name", ["slope", "curvature", "tv", "sparse"])
@pytest.mark.parametrize(("length", "amount"), [(1e-6, 1e7), (1e4, 1e-8)])
def test_units_change_nothing(name, length, amount):
    def solved(length, amount):
        kernel = lambda x, s: np.exp(-(((x - s) / length) ** 2) / 0.004)  # noqa: E731
        data = amount * noisy(np.exp(-((U[:, None] - U) ** 2) / 0.004) @ STEPS / N, 0.001)
        return wp.solve(wp.Fredholm(kernel, data, x=length * U, penalty=name)).x * length / amount

    assert solved(length, amount) == pytest.approx(solved(1, 1), abs=1e-3)


@pytest.mark.parametrize(
    "bounds", [{}, {"lower": 0}, {"lower": np.linspace(-0.1, 0.1, 168)}], ids=["free", "even", "uneven"]
)
@pytest.mark.parametrize("name", ["tv", "sparse"])
def test_the_iteration_agrees_with_the_interior_point_method(name, bounds, monkeypatch):
    image = np.pad(np.ones((5, 6)), ((3, 4), (2, 6)))
    A = np.kron(*(np.exp(-(np.subtract.outer(range(n), range(n)) ** 2)) for n in image.shape))
    problem = wp.LinearSystem(A, noisy(A @ image.ravel(), 0.1), shape=image.shape, penalty=name, **bounds)
    exact = wp.solve(problem, wp.Tikhonov(0.3))
    monkeypatch.setattr(conic, "cost", lambda form: np.inf)
    iterated = wp.solve(problem, wp.Tikhonov(0.3))
    assert exact.status == iterated.status == "solved" and iterated.x == pytest.approx(exact.x, abs=0.02)


def test_a_matrix_free_image_is_sharper_under_total_variation():
    problem = wp.gallery.load("blur", n=64).perturbed(wp.Noise.relative(1e-2), 0).replace(noise=None)
    errors = {name: wp.solve(problem.replace(penalty=name)) for name in ("size", "slope", "tv")}
    assert {result.status for result in errors.values()} == {"solved"}
    assert errors["tv"].error < 0.6 * min(errors["size"].error, errors["slope"].error)


@given(st.integers(0, 10_000), st.integers(2, 30), st.sampled_from([0.01, 0.5, 20.0]))
def test_the_proximal_map_meets_its_optimality_conditions(seed, size, weight):
    y = np.round(np.random.default_rng(seed).normal(size=(1, size)), 1)
    x, taken = y.copy(), np.zeros_like(y)
    flatten_rows(x, taken, weight)
    slopes, jumps = np.cumsum(x - y) / weight, np.diff(x[0])
    assert abs(slopes[-1]) < 1e-9 and (np.abs(slopes) < 1 + 1e-9).all()
    assert slopes[:-1] @ jumps == pytest.approx(np.abs(jumps).sum(), abs=1e-9)


@pytest.mark.parametrize("shape", [(30,), (5, 7), (2, 6)], ids=str)
@pytest.mark.parametrize("name", ["slope", "curvature"])
def test_a_penalty_s_inverse(name, shape):
    rng = np.random.default_rng(0)
    penalty = penalties.penalty_of(name, tuple(np.cumsum(rng.uniform(1, 2, n)) for n in shape), np.ones(np.prod(shape)))
    (inverse, null), L = penalty.inverse, penalty.matrix.toarray()
    check_adjoint(inverse)
    z = inverse.T @ rng.normal(size=L.shape[1])
    assert np.linalg.norm(L @ (inverse @ z)) == pytest.approx(np.linalg.norm(z))
    assert np.abs(L @ null).max() < 1e-9 * np.abs(L).max() and null.shape[1] == L.shape[1] - np.linalg.matrix_rank(L)


def test_a_large_matrix_of_one_s_own_has_its_null_space_found(monkeypatch):
    problem = wp.LinearSystem(BLUR, noisy(BLUR @ STEPS), penalty=OWN)
    dense = wp.solve(problem).x
    monkeypatch.setattr(penalties, "DENSE_COLUMNS", 0)
    assert wp.solve(problem.replace(penalty=OWN)).x == pytest.approx(dense, abs=1e-6)


@pytest.mark.parametrize("name", ["slope", "tv"])
def test_the_baselines_get_the_same_penalty_and_background(name):
    A = sp.csr_array(BLUR * (BLUR > 1e-4))
    problem = wp.LinearSystem(
        A, noisy(A @ STEPS + DRIFT), penalty=name, background="linear", noise=wp.Noise.gaussian(0.01)
    )
    own = wp.solve(problem, wp.Tikhonov(rule="discrepancy"))
    for solver in (wp.Cvxpy(formulation="residual"), wp.Pyomo("pounce", "residual")):
        result = wp.solve(problem, solver)
        assert result.status == "solved" and result.x == pytest.approx(own.x, abs=0.01)
        assert result.background == pytest.approx(own.background, rel=0.01)
    assert wp.solve(problem, wp.Fejer()).status == "unsupported"


def test_a_background_that_the_penalty_cannot_tell_from_x_brings_a_warning():
    result = wp.solve(wp.LinearSystem(np.eye(N), noisy(STEPS), penalty="tv", background="constant"))
    assert result.status == "solved" and "arbitrary" in " ".join(result.warnings)
    assert result.x + result.background["constant"] == pytest.approx(STEPS, abs=0.03)


def test_a_small_image_is_denoised_nearly_as_well_as_it_can_be():
    image = np.pad(np.ones((10, 12)), ((5, 9), (8, 4)))
    problem = wp.LinearSystem(sp.eye_array(576), noisy(image.ravel(), 0.2), shape=(24, 24), penalty="tv", truth=image)
    assert wp.solve(problem).error < 1.3 * min(wp.solve(problem, wp.Tikhonov(alpha)).error for alpha in (0.2, 0.4, 0.8))


def test_a_few_rows_show_no_noise_and_zeros_leave_nothing_to_fit():
    result = wp.solve(wp.LinearSystem([[1, 1, 0], [0, 1, 1]], [1, 2], penalty="sparse"))
    assert result.status == "solved" and result.x == pytest.approx([0, 1, 1], abs=1e-5)
    result = wp.solve(wp.LinearSystem(BLUR, np.zeros(60), penalty="tv"))
    assert result.status == "solved" and not result.x.any()
