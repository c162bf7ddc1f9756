import numpy as np
import pylops
import pytest
import scipy.sparse as sp
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.optimize import nnls
from scipy.sparse.linalg import aslinearoperator
from support import DATA, needs_data

import wellposed as wp
from regularized.engines.equations import factors
from regularized.engines.equations.rules import RULES

CLASSICS = ["shaw", "phillips", "baart", "foxgood", "gravity", "deriv2"]
SYSTEMS = ["2x2-1", "2x2-2", "5x5-1", "5x5-2", "5x5-3"]


def least_error(problem):
    """Over all alphas, by a plain SVD."""
    form = problem.form
    left, right = np.sqrt(form.weights), np.sqrt(form.space.weights)
    U, s, V = np.linalg.svd(left[:, None] * form.matrix / right)
    points = (s / (s**2 + s[0] ** 2 * np.logspace(-16, 0, 200)[:, None]) * (U.T @ (left * form.rhs))) @ V
    return np.linalg.norm(points - right * problem.truth, axis=1).min() / np.linalg.norm(right * problem.truth)


@pytest.mark.parametrize("known", [True, False])
def test_the_default_rule_is_near_the_best_alpha(known):
    ratios = []
    for name in [*CLASSICS, *(name for name in wp.gallery.names() if name.startswith("fredholm"))]:
        exact = wp.gallery.load(name)
        for seed, level in enumerate([1e-2, 1e-4] * 3):
            problem = exact.perturbed(wp.Noise.relative(level), seed)
            ratios.append(wp.solve(problem if known else problem.replace(noise=None)).error / least_error(problem))
    assert (np.quantile(ratios, [0.5, 0.9, 1]) <= [1.25, 2.2, 10]).all()


@pytest.mark.parametrize("lower", [None, 0])
@pytest.mark.parametrize("rule", RULES)
def test_every_rule_works_with_and_without_bounds(rule, lower):
    problem = wp.gallery.load("phillips", n=60).perturbed(wp.Noise.relative(1e-2), 1).replace(lower=lower)
    result = wp.solve(problem, wp.DualRegularization(rule=rule))
    assert (result.status, result.rule) == ("solved", rule) and result.error < 0.2 and len(result.curve)
    assert result.x == pytest.approx(wp.solve(problem, wp.Tikhonov(4 * result.parameter)).x, abs=1e-7)


def test_the_discrepancy_rules_meet_their_equations():
    A = wp.gallery.load("shaw", n=30).form.matrix
    problem = wp.LinearSystem(A, A @ np.ones(30)).perturbed(wp.Noise.absolute(0.02, 0.001), 0)
    assert wp.solve(problem, wp.Tikhonov(rule="discrepancy")).violation == pytest.approx(0.02)
    result = wp.solve(problem, wp.Tikhonov(rule="generalized-discrepancy"))
    assert result.violation == pytest.approx(0.02 + 0.001 * np.linalg.norm(result.x))


@given(st.integers(0, 10**6), st.sampled_from([(12, 7), (7, 12)]))
def test_bounded_tikhonov_is_nonnegative_least_squares(seed, shape):
    rng = np.random.default_rng(seed)
    A, b = rng.standard_normal(shape), rng.standard_normal(shape[0])
    expected = nnls(np.vstack([A, 0.1 * np.eye(shape[1])]), np.pad(b, (0, shape[1])))[0]
    assert wp.solve(wp.LinearSystem(A, b, lower=0), wp.Tikhonov(0.01)).x == pytest.approx(expected, abs=1e-9)


@given(st.integers(0, 10**6), st.sampled_from([1e-8, 1e8]), st.sampled_from([sp.csr_array, aslinearoperator, np.array]))
def test_units_row_order_and_storage_change_nothing(seed, unit, kind):
    drawn, order = (
        wp.gallery.load("gravity", n=24).perturbed(wp.Noise.relative(1e-3), seed),
        np.random.default_rng(seed).permutation(24),
    )
    A, b = drawn.form.matrix, drawn.data
    for noise in (None, wp.Noise.relative(1e-3)):
        changed = wp.LinearSystem(kind(unit * A[order]), unit * b[order], noise=noise)
        assert wp.solve(changed).x == pytest.approx(wp.solve(wp.LinearSystem(A, b, noise=noise)).x, abs=1e-7)


@pytest.mark.parametrize(
    "solver", [wp.DualRegularization(), wp.SequentialKuhnTucker(), wp.Fejer(), wp.Feedback()], ids=repr
)
@pytest.mark.parametrize("name", SYSTEMS)
def test_disturbed_systems_approach_the_normal_solution(name, solver):
    exact = wp.gallery.load(name)
    for level, seed in [(1e-4, 0), (1e-4, 1), (1e-6, 2), (1e-6, 3)]:
        drawn = exact.perturbed(wp.Noise.relative(level, level), seed)
        result = wp.solve(drawn, solver)
        assert result.status == "solved" and result.error < 500 * level
        assert wp.solve(drawn, wp.LeastSquares()).error > 10 * result.error
    for unit in (1e-8, 1e8):
        assert wp.solve(drawn.replace(A=unit * drawn.A, b=unit * drawn.b), solver).x == pytest.approx(
            result.x, abs=1e-7
        )


@pytest.mark.parametrize("solver", [wp.DualRegularization(), wp.SequentialKuhnTucker()], ids=repr)
def test_conflicting_equations_approach_least_squares(solver):
    exact = wp.LinearSystem([[1, 1], [1, 1], [2, 2]], [1, 3, 1], truth=[0.5, 0.5])
    assert max(wp.solve(exact.perturbed(wp.Noise.absolute(1e-6, 1e-6), seed), solver).error for seed in range(4)) < 5e-3


def test_each_solver_factors_once_for_all_draws_that_leave_the_operator_alone(monkeypatch):
    sizes, factor = [], factors._factor
    monkeypatch.setattr(factors, "_factor", lambda matrix, size: sizes.append(size) or factor(matrix, size))
    wp.study(wp.gallery.load("shaw", n=400), [wp.DualRegularization(), wp.Tikhonov(rule="gcv")], draws=3)
    assert sizes == [32, 32]


@pytest.mark.parametrize("lower", [None, 0])
def test_a_matrix_free_blur_is_undone(lower):
    problem = wp.gallery.load("blur", n=48).perturbed(wp.Noise.relative(1e-2), 0).replace(lower=lower)
    result = wp.solve(problem)
    assert result.status == "solved" and result.error < 0.8 * problem.error(problem.b)


def test_a_pylops_operator_matches_the_closed_form():
    d, b = np.geomspace(1, 1e-3, 3000), np.random.default_rng(0).standard_normal(3000)
    assert wp.solve(wp.LinearSystem(pylops.Diagonal(d), b), wp.Tikhonov(1e-3)).x == pytest.approx(
        d * b / (d**2 + 1e-3), abs=1e-6
    )


@needs_data
@pytest.mark.parametrize("noise", [None, wp.Noise.gaussian(0.075)], ids=repr)
def test_the_measured_decay(noise):
    (times, signal), s = np.loadtxt(DATA / "nmr/sample_T2.dat").T[:2], np.geomspace(1e-4, 10, 200)
    result = wp.solve(wp.Fredholm("exp(-x/s)", signal, x=times, s=s, quadrature="sum", lower=0, noise=noise))
    assert result.status == "solved" and 16.4 < result.x.sum() < 17.2
    assert 21.5e-3 < np.exp(result.x @ np.log(s) / result.x.sum()) < 23.5e-3
    assert result.violation / np.sqrt(len(times)) < 0.086
    assert (result.x > 0).sum() > 100, "the spectrum is broad, not a few spikes"
    assert noise is None or "cannot reach the stated noise and stays 1.07 times above it" in result.message


@needs_data
@pytest.mark.parametrize("name", ["Filip", "Longley", "Wampler1"])
def test_certified_regressions(name):
    lines = (DATA / f"nist/{name}.dat").read_text().splitlines()
    certified = [float(line.split()[1]) for line in lines[:60] if line.strip()[:1] == "B" and line.strip()[1].isdigit()]
    y, *columns = np.loadtxt(lines[60:]).T
    A = (
        np.column_stack([np.ones_like(y), *columns])
        if len(columns) > 1
        else columns[0][:, None] ** np.arange(len(certified))
    )
    assert wp.solve(wp.LinearSystem(A, y, noise=wp.Noise.exact())).x == pytest.approx(certified, rel=1e-5)


@needs_data
def test_a_sparse_least_squares_problem():
    A, b = (wp.read_array(DATA / f"least-squares/illc1033{part}.mtx") for part in ("", "_rhs1"))
    result = wp.solve(wp.LinearSystem(A, b, noise=wp.Noise.exact()))
    assert (result.violation, np.linalg.norm(result.x)) == pytest.approx((0.7521578687, 10302.315199), rel=1e-8)


@pytest.mark.parametrize("n", [10, 50, 900])
@pytest.mark.parametrize("noise", [None, wp.Noise.relative(1e-9), wp.Noise.entrywise(1e-9)], ids=repr)
def test_data_that_do_not_fade_with_the_spectrum_are_not_taken_for_noise(noise, n):
    A, x = sp.eye_array(n) - sp.eye_array(n, k=-1), np.arange(1.0, n + 1)
    assert wp.solve(wp.LinearSystem(A, A @ x, truth=x, noise=noise)).error < 1e-5


@given(st.integers(0, 10**6), st.sampled_from([(2, 2), (5, 5), (30, 30), (10, 40)]))
def test_a_well_posed_system_without_stated_noise_is_solved_exactly(seed, shape):
    rng = np.random.default_rng(seed)
    A, b = rng.standard_normal(shape), rng.standard_normal(shape[0])
    assume(np.linalg.cond(A) < 1000)
    assert wp.solve(wp.LinearSystem(A, b)).x == pytest.approx(np.linalg.pinv(A) @ b)


def test_a_small_error_in_a_well_posed_operator_costs_no_more_than_it_must():
    rng = np.random.default_rng(0)
    A = np.linalg.qr(rng.standard_normal((20, 20)))[0] * np.geomspace(1, 0.01, 20)
    problem = wp.LinearSystem(A, A @ np.ones(20), truth=np.ones(20)).perturbed(wp.Noise.entrywise(1e-4))
    assert wp.solve(problem).error < 1.5 * wp.solve(problem, wp.LeastSquares()).error


@pytest.mark.parametrize("stored", [sp.csr_array, aslinearoperator])
def test_a_large_wide_system_in_a_box_gets_its_least_norm(stored):
    """Any point clip(A'y) is the shortest of those that fit as it does."""
    rng = np.random.default_rng(0)
    A = sp.csr_array((rng.standard_normal(2500), (np.arange(2500) % 500, rng.integers(1200, size=2500))), (500, 1200))
    shortest = np.clip(A.T @ rng.standard_normal(500), 0, 2)
    result = wp.solve(wp.LinearSystem(stored(A), A @ shortest, lower=0, upper=2, noise=wp.Noise.exact()))
    assert result.status == "solved" and result.x == pytest.approx(shortest, abs=1e-5)


@pytest.mark.parametrize("bounds", [{}, {"lower": 0}])
def test_an_exact_row_with_tiny_terms_holds_as_well_as_the_others(bounds):
    A, x = np.tri(100) / 100, np.exp(-(np.linspace(-6, 14, 100) ** 2))
    result = wp.solve(wp.LinearSystem(A, A @ x, noise=wp.Noise.exact(), **bounds))
    assert result.status == "solved" and result.x[:30] == pytest.approx(x[:30], rel=1e-9, abs=0)


def test_an_exact_system_in_a_box_has_a_last_point_when_the_time_is_up():
    A = np.random.default_rng(0).standard_normal((30, 40))
    result = wp.solve(wp.LinearSystem(A, A @ np.eye(40)[0], lower=0, noise=wp.Noise.exact()), time_limit=1e-9)
    assert result.status == "limit" and result.x.min() >= 0
