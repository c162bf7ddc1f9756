"""Programs that are never factored: large ones, and those whose rows are a LinearOperator."""

import numba
import numpy as np
import pytest
import qdldl
import scipy.sparse as sp
from scipy.fft import dct, idct
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from support import by_cvxpy, miss, random_program

import wellposed as wp
from benchmarks import huge
from modeling.core import fill
from regularized.engines.saddle import testing
from regularized.fejer import screening, sweeps
from wellposed.auto import routes


@pytest.fixture
def unfactored(monkeypatch):
    monkeypatch.setattr(testing, "MOST_ENTRIES", 0)


def hidden(problem):
    return problem.replace(A_ub=aslinearoperator(problem.A_ub), A_eq=aslinearoperator(problem.A_eq))


def production(entries):
    parts, optimum = huge.production(entries, np.random.default_rng(0))
    return wp.LinearProgram(**parts, lower=0), optimum


@pytest.mark.parametrize("family", huge.FAMILIES)
def test_rounded_rows_that_conflict_are_answered_within_their_noise(unfactored, family):
    problem, optimum = huge.conflicting(family, 20_000, digits=6)
    result = wp.solve(problem, wp.Fejer())
    assert miss(result, optimum) < 1e-4
    terms = abs(problem.A_eq) @ result.x + np.abs(problem.b_eq)
    assert (np.abs(problem.A_eq @ result.x - problem.b_eq) <= 4 * 5e-6 * terms).all()


def test_threads_and_screening_leave_the_answer_as_it_is(unfactored, monkeypatch):
    problem, optimum = production(20_000)
    plain = wp.solve(problem, wp.Fejer())
    monkeypatch.setattr(sweeps, "ENTRIES_PER_THREAD", 500)
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 3)
    assert wp.solve(problem, wp.Fejer()).x.tolist() == plain.x.tolist() and miss(plain, optimum) < 1e-8
    monkeypatch.undo()
    monkeypatch.setattr(screening, "LARGE", np.inf)
    assert wp.solve(problem, wp.Fejer()).x == pytest.approx(plain.x, abs=1e-5)


@pytest.mark.parametrize("quadratic", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_operator_rows_give_the_answer_of_their_matrix(seed, quadratic):
    problem = random_program(seed, quadratic)
    _, x, y = by_cvxpy(problem)
    result = wp.solve(hidden(problem))
    assert (result.solver, result.status) == ("Fejer", "solved")
    assert result.x == pytest.approx(x, abs=1e-4) and result.multipliers == pytest.approx(y, abs=1e-3)


@pytest.mark.parametrize("noise", [wp.Noise.exact(), wp.Noise.gaussian(1e-4), wp.Noise.relative(1e-4, 1e-4)], ids=repr)
def test_basis_pursuit_by_a_fast_transform(noise):
    n, rng = 512, np.random.default_rng(0)
    seen, spikes = rng.choice(n, n // 4, replace=False), np.zeros(n)
    spikes[rng.choice(n, 8, replace=False)] = rng.normal(size=8)

    def adjoint(y):
        v = idct(np.bincount(seen, y.ravel(), n), norm="ortho")
        return np.append(v, -v)

    rows = LinearOperator((len(seen), 2 * n), lambda z: dct(z.ravel()[:n] - z.ravel()[n:], norm="ortho")[seen], adjoint)
    problem = wp.LinearProgram(np.ones(2 * n), A_eq=rows, b_eq=dct(spikes, norm="ortho")[seen], lower=0)
    result = wp.solve(problem.perturbed(noise, 0))
    assert result.status == "solved" and result.x[:n] - result.x[n:] == pytest.approx(spikes, abs=3e-3)


def test_operator_rows_may_conflict_or_leave_a_ray():
    total = aslinearoperator(np.ones((1, 3)))
    result = wp.solve(wp.LinearProgram([1, 2, 3], A_eq=total, b_eq=[1], lower=0, upper=0.3333))
    assert result.status == "corrected" and result.violation == pytest.approx(1e-4)
    result = wp.solve(wp.LinearProgram([1, 2, 3], A_eq=total, b_eq=[1]))
    assert result.status == "unbounded" and abs(result.ray.sum()) < 1e-8


def test_other_methods_decline_operator_rows_and_a_check_needs_multipliers():
    problem = hidden(random_program(0))
    others = [wp.DualRegularization(), wp.SequentialKuhnTucker(), wp.Feedback(), wp.Cvxpy(), wp.L1Relaxation()]
    assert {wp.solve(problem, solver).status for solver in others} == {"unsupported"}
    result = wp.solve(problem)
    assert wp.check(problem, result).status == "solved"
    assert wp.check(problem, 0.99 * result.x, result.multipliers).status == "inaccurate"
    with pytest.raises(wp.InputError, match="multipliers"):
        wp.check(problem, result.x)


@pytest.mark.parametrize("family", huge.FAMILIES)
def test_the_estimated_fill_is_near_that_of_the_factors(family):
    problem = huge.conflicting(family, 20_000, digits=6)[0]
    A = sp.csr_array(problem.form.matrix)
    system = sp.block_array([[sp.eye_array(A.shape[1]), A.T], [A, -sp.eye_array(A.shape[0])]], format="csc")
    assert 0.5 < fill.fill(problem.form).entries / qdldl.Solver(system).factors()[0].nnz < 3


def test_the_default_goes_to_fejer_where_the_factors_would_take_too_long_or_not_fit(monkeypatch):
    problem, optimum = production(100_000)
    result = wp.solve(problem, time_limit=5)
    assert result.solver == "Fejer" and miss(result, optimum) < 1e-6
    assert routes.stable_method(problem.form) == wp.DualRegularization()
    monkeypatch.setattr(fill, "ALWAYS_FITS", 0)
    monkeypatch.setattr(fill, "memory_limit", lambda: 1e6)
    assert routes.stable_method(problem.form) == wp.Fejer()
    assert "memory" in wp.solve(problem, wp.SequentialKuhnTucker()).message


def test_without_a_time_limit_the_default_factors_what_fejer_does_not_finish(monkeypatch):
    from regularized.fejer import halpern

    monkeypatch.setattr(routes, "PATIENCE", 0.0)
    problem = random_program(0, n=40)
    assert wp.solve(problem).solver == "Fejer"
    monkeypatch.setattr(halpern, "STEP_RANGE", (1, 1))
    result = wp.solve(problem)
    assert (result.solver, result.status) == ("DualRegularization", "solved")


def test_a_factorization_that_would_outlast_the_limit_is_not_begun():
    result = wp.solve(production(600_000)[0], wp.SequentialKuhnTucker(), time_limit=1)
    assert result.status == "unsupported" and "time_limit" in result.message
