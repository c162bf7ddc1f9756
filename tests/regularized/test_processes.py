"""What Fejer and SequentialKuhnTucker must both do on LPs and QPs, with no settings."""

import time

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from support import by_cvxpy, collection, miss, needs_data, random_program

import wellposed as wp
from benchmarks.generated import fault, generated

pytestmark = pytest.mark.parametrize("solver", [wp.Fejer(), wp.SequentialKuhnTucker()], ids=["Fejer", "KuhnTucker"])
FURNITURE = {"c": [3, 5], "A_ub": [[1, 2], [-1, 0], [0, -1]], "b_ub": [10, -4, -4], "lower": 0}


def chosen(folder, names):
    found = [(problem, value) for problem, value, _ in collection(folder) if problem.name in names.split()]
    assert len(found) == len(names.split())
    return found


@needs_data
@pytest.mark.parametrize(
    ("folder", "names"),
    [
        ("netlib", "afiro agg boeing2 degen2 e226 israel scfxm1 scorpion ship04s vtp.base"),
        ("maros-meszaros", "CVXQP1_S DUAL1 DUALC1 GENHS28 PRIMAL1 QAFIRO QBRANDY QPCBLEND QSHARE2B S268"),
    ],
    ids=["LPs", "QPs"],
)
def test_public_programs(solver, folder, names):
    for problem, value in chosen(folder, names):
        assert miss(wp.solve(problem, solver), value) < 1e-5, problem.name


@needs_data
def test_disturbed_programs_stay_near_the_true_optimum(solver):
    for problem, value in chosen("netlib", "bore3d degen2 scorpion ship04s"):
        result = wp.solve(problem.perturbed(wp.Noise.entrywise(1e-6), 0), solver)
        assert miss(result, value) < 1e-3 and abs(result.objective - value) <= result.uncertainty, problem.name


@needs_data
def test_infeasible_programs_get_their_least_violation(solver):
    for problem, least in chosen("netlib-infeasible", "bgdbg1 bgprtr galenet itest2 woodinfe"):
        result = wp.solve(problem, solver)
        assert result.status == "corrected" and result.violation == pytest.approx(least, rel=1e-3), problem.name


def test_no_planted_program_is_answered_wrongly(solver):
    found = []
    for one, problem, level in map(generated, range(1000, 1090)):
        found.append(fault(one, wp.solve(problem, solver, time_limit=0.5), level))
    assert set(found) <= {"", "unanswered"} and found.count("unanswered") <= 6


@pytest.mark.parametrize("quadratic", [False, True])
@given(seed=st.integers(0, 10_000))
def test_units_row_order_and_storage_change_nothing(solver, quadratic, seed):
    plain, rng = random_program(seed, quadratic), np.random.default_rng(seed)
    _, x, y = by_cvxpy(plain)
    units, rows, order = 10 ** rng.uniform(-3, 3, 6), 10 ** rng.uniform(-3, 3, 4), rng.permutation(4)
    changed = plain.replace(
        c=plain.c * units,
        A_ub=sp.csr_array(rows[:, None] * plain.A_ub[order] * units),
        b_ub=rows * plain.b_ub[order],
        A_eq=plain.A_eq * units,
        lower=-1 / units,
        upper=1 / units,
        **({"P": units[:, None] * plain.P * units} if quadratic else {}),
    )
    result = wp.solve(changed, solver)
    assert result.status == "solved" and result.x * units == pytest.approx(x, abs=1e-4)
    assert result.multipliers[:4] * rows == pytest.approx(y[order], rel=1e-3, abs=1e-3)


@pytest.mark.parametrize(
    ("options", "x"),
    [({}, [11 / 3, 10 / 3]), ({"hard": [0]}, [3.6, 3.2]), ({"weights": [1, 9, 1]}, [91 / 23, 74 / 23])],
    ids=["plain", "hard", "weights"],
)
def test_the_least_correction(solver, options, x):
    result = wp.solve(wp.LinearProgram(**FURNITURE, **options), solver)
    assert result.status == "corrected" and result.x == pytest.approx(x, abs=1e-7)


def test_hard_rows_that_conflict_are_infeasible(solver):
    result = wp.solve(wp.LinearProgram(**FURNITURE, hard=[0, 1, 2]), solver)
    assert result.status == "infeasible" and result.certificate.holds


def test_a_ray_is_returned(solver):
    result = wp.solve(wp.LinearProgram([-1, 0], A_eq=[[1, -2]], b_eq=[1], lower=0), solver)
    assert result.status == "unbounded" and result.ray / result.ray[1] == pytest.approx([2, 1])


def test_the_history_holds_the_theorem_s_two_measures(solver):
    history = wp.solve(random_program(0), solver).history[["violation", "complementarity"]].abs()
    assert (history.iloc[-1] < 1e-8).all() and (history.max() > 1e-4).all()


def test_a_run_that_is_cut_short_says_how_far_it_got(solver):
    result = wp.solve(random_program(0, n=40), solver, time_limit=1, callback=lambda state: time.sleep(1))
    assert result.status == "limit" and result.x is not None
    assert "in the rows" in result.message and "in the gap" in result.message and "time_limit" in result.message


def test_a_ray_in_the_null_space_of_the_hessian_is_found(solver):
    rng = np.random.default_rng(13)
    X = rng.normal(size=(12, 20))
    Z = np.c_[X, -X]
    costs = (0.3 - Z.T @ X[:, :3].sum(axis=1)) * (1 + 0.2 * rng.normal(size=40))
    result = wp.solve(wp.QuadraticProgram(Z.T @ Z, costs, lower=0), solver)
    assert result.status == "unbounded" and costs @ result.ray < 0 and np.abs(Z @ result.ray).max() < 1e-6
