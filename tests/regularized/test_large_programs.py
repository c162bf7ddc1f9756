"""What sizeable programs take: HiGHS's vertex where it is stable, supernodal factors, and the time limit."""

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from support import DATA, needs_data

import wellposed as wp
from benchmarks import generated
from benchmarks.planted import planning_model
from regularized.engines.interior_point.supernodal import Supernodal
from wellposed.auto import routes

NOISE = wp.Noise.entrywise(1e-6)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(1, 250), st.integers(1, 150), st.sampled_from([0.01, 0.1, 1.0]))
def test_supernodal_factors_against_a_dense_solve(n, m, density):
    rng = np.random.default_rng(n + m)
    A = sp.random_array((m, n), density=density, random_state=rng)
    K = sp.block_array([[sp.diags_array(rng.uniform(1, 2, n)), A.T], [A, -sp.eye_array(m)]])
    upper, right = sp.csc_matrix(sp.triu(K)), rng.standard_normal(n + m)
    factors = Supernodal(upper, None)
    for multiple in (3.0, 1.0):
        factors.update(multiple * upper)
    assert factors.solve(right) == approx(np.linalg.solve(K.toarray(), right), abs=1e-9)
    assert (factors.pivots > 0).sum() == n


def test_a_qp_with_heavy_fill_against_its_normal_equations():
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal((300, 500)), rng.standard_normal(300)
    result = wp.solve(wp.QuadraticProgram(sp.eye_array(500), np.zeros(500), A_eq=A, b_eq=b, lower=-1e3))
    assert result.status == "solved" and result.x == approx(np.linalg.lstsq(A, b)[0], abs=1e-8)


def test_a_stable_vertex_agrees_with_the_path():
    model = planning_model(4, 6)
    exact, drawn = wp.solve(model), model.perturbed(NOISE)
    quick, path = wp.solve(drawn), wp.solve(drawn, wp.DualRegularization(rule="balance"))
    assert quick.method == "simplex (HiGHS)"
    assert quick.parameter == 0 < path.parameter
    assert abs(quick.objective - exact.objective) <= quick.uncertainty
    assert (quick.objective, quick.uncertainty) == approx((path.objective, path.uncertainty))
    assert wp.solve(model, callback=lambda state: None).objective == approx(exact.objective, rel=1e-10)


@pytest.mark.parametrize("seed", range(3))
def test_a_fragile_block_beside_a_large_one_is_regularized(seed):
    large, small = planning_model(4, 6), wp.gallery.load("transport")
    ub = sp.hstack([large.A_ub, sp.csr_array((len(large.b_ub), len(small.c)))])
    eq = la.block_diag(large.A_eq.toarray(), sp.csr_array(small.A_eq).toarray())
    both = wp.LinearProgram(
        np.append(1e4 * large.c, small.c), ub, large.b_ub, eq, np.append(large.b_eq, small.b_eq), lower=0
    )
    result = wp.solve(both.perturbed(NOISE, seed))
    assert result.method == "dual regularization, interior point; boxstep (HiGHS)"
    assert result.x[-len(small.c) :] == approx(small.truth, abs=1e-2)


def test_hard_little_programs_by_the_vertex_too(monkeypatch):
    monkeypatch.setattr(routes, "FEWEST_ROWS_PLUS_COLUMNS", 0)
    assert set(generated.faults(range(1070, 1110)).values()) <= {"unanswered"}


@needs_data
def test_variables_that_the_noise_pinned_at_zero_are_not_believed():
    result = wp.solve(wp.read(DATA / "netlib" / "boeing2.mps").perturbed(NOISE, seed=1))
    assert result.objective == approx(-315.01872802, rel=1e-4)


@needs_data
@pytest.mark.parametrize(("name", "value"), [("KSIP", 0.5757979412), ("LISWET1", 36.1224021)])
def test_powers_and_long_runs_of_differences(name, value):
    result = wp.solve(wp.read(DATA / "large" / f"{name}.QPS.gz"))
    assert result.status == "solved" and result.objective == approx(value, rel=1e-7) and result.iterations < 80


@pytest.mark.parametrize("noise", [None, NOISE])
def test_the_last_point_is_returned_at_the_time_limit(noise):
    result = wp.solve(planning_model(20, 20).replace(noise=noise), wp.DualRegularization(), time_limit=1e-4)
    assert result.status == "limit" and result.x is not None
