"""At a percent of noise a stable method must be as close to the truth as the plain solver, and say how close."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from support import DATA, by_cvxpy, needs_data, random_program

import wellposed as wp
from benchmarks.planted import planning_model
from modeling.errors import OutOfTime
from regularized.engines.debiasing import boxstep, subproblems, uncertainty
from regularized.engines.programs.certified import point_of

PERCENT = wp.Noise.entrywise(0.01)
STABLE = [wp.Auto(), wp.DualRegularization(), wp.Feedback(), wp.Fejer(), wp.SequentialKuhnTucker()]
EACH_METHOD = pytest.mark.parametrize("solver", STABLE, ids=repr)


def inventory(periods, **more):
    """Make up to 110 a period at a price that varies, and keep stock at 0.3, to meet a demand of 60."""
    costs = np.append(10 + 5 * np.sin(2.0 * np.arange(periods)), np.full(periods, 0.3))
    one = np.eye(periods)
    balance = np.hstack([one, np.eye(periods, k=-1) - one])
    rows = np.eye(periods, 2 * periods), np.full(periods, 110), balance, np.full(periods, 60)
    return wp.LinearProgram(costs, *rows, lower=0, **more)


@EACH_METHOD
@pytest.mark.parametrize("periods", [20, 101])
def test_a_plan_makes_its_whole_demand(solver, periods):
    result = wp.solve(inventory(periods, noise=wp.Noise.entrywise(0.05)), solver)
    assert result.status == "solved"
    assert result.x[:periods].sum() == approx(60 * periods, rel=0.01)


@EACH_METHOD
@pytest.mark.parametrize(
    "noise",
    [wp.Noise.gaussian(0.6), wp.Noise.relative(0.01, 0.01), wp.Noise.absolute(3.0), wp.Noise.rounded(2)],
    ids=repr,
)
def test_no_kind_of_noise_lets_every_row_give_way(solver, noise):
    stated = wp.solve(inventory(60), wp.Cvxpy("HIGHS")).objective
    result = wp.solve(inventory(60, noise=noise), solver)
    assert result.status == "solved"
    assert result.objective == approx(stated, rel=2e-3)


@EACH_METHOD
@given(seed=st.integers(0, 10**6), quadratic=st.booleans())
def test_a_well_posed_program_keeps_the_optimum_of_its_data(solver, seed, quadratic):
    drawn = random_program(seed, quadratic).perturbed(wp.Noise.entrywise(1e-3), seed)
    result = wp.solve(drawn, solver)
    assert result.status == "solved"
    assert abs(result.objective - by_cvxpy(drawn)[0]) <= 0.1 * result.uncertainty


@needs_data
@pytest.mark.parametrize("solver", STABLE[:2], ids=repr)
def test_a_power_system_at_one_percent(solver):
    truth, optimum = wp.read(DATA / "planning" / "storage.mps.gz"), 14_670_508.8
    drawn = truth.perturbed(PERCENT, seed=0)
    result, plain = wp.solve(drawn, solver), wp.solve(drawn, wp.Cvxpy("HIGHS"))
    assert result.method == "dual regularization, interior point; boxstep (HiGHS)"
    assert abs(result.objective - optimum) <= 3 * abs(plain.objective - optimum)


def test_a_very_large_step_by_our_own_engine_agrees_with_highs(monkeypatch):
    drawn = planning_model(4, 6).perturbed(PERCENT, seed=0)
    by_highs = wp.solve(drawn, wp.DualRegularization())
    monkeypatch.setattr(subproblems, "MOST_ENTRIES", 0)
    own = wp.solve(drawn, wp.DualRegularization())
    assert own.method == "dual regularization, interior point; boxstep"
    assert own.objective == approx(by_highs.objective, rel=1e-5)
    assert own.uncertainty == approx(by_highs.uncertainty, rel=1e-2)


def test_rounding_creates_no_mass_in_idle_cycles():
    """A feed of 1.25 makes 1 of product. Ten opposed pairs of reactions go nowhere."""
    S = np.zeros((11, 22))
    S[0, :2] = 1, -1.25
    for k in range(10):
        S[[0, 1 + k], 2 + 2 * k] = -1, 1
        S[[0, 1 + k], 3 + 2 * k] = 1, -1
    rows = {"A_eq": S, "b_eq": np.zeros(11), "lower": 0, "upper": np.r_[1.25, np.full(21, 1000.0)]}
    result = wp.solve(wp.LinearProgram(np.eye(22)[1], **rows, maximize=True, noise=wp.Noise.rounded(3)))
    assert result.status == "solved"
    assert result.objective == approx(1, abs=0.015)


def test_a_program_with_a_cone_is_not_biased():
    x = cp.Variable(12)
    demand = np.linspace(1, 2, 12)
    model = cp.Problem(cp.Minimize(cp.sum(x) + cp.norm(x)), [x >= 0, sp.eye(12) @ x + x[::-1] / 4 >= demand])
    result = wp.solve(wp.from_cvxpy(model, noise=PERCENT))
    assert result.method == "dual regularization (Clarabel); boxstep (Clarabel)"
    assert result.objective == approx(model.solve("CLARABEL"), rel=1e-4)


def test_the_continuous_rest_of_an_integer_program_is_not_biased():
    """A plant that costs 50 to open makes up to 200 at 1 each. The rest of a demand of 100 is bought at 3."""
    rows = [[-1, -1, 0], [1, 0, -200]], [-100, 0]
    plant = wp.LinearProgram([1, 3, 50], *rows, lower=0, upper=[np.inf, np.inf, 1], integer=[2], noise=PERCENT)
    result = wp.solve(plant)
    assert result.method.startswith("branch and bound (HiGHS); dual regularization")
    assert result.x == approx([100, 0, 1])


@EACH_METHOD
@pytest.mark.parametrize("quadratic", [False, True])
def test_variables_at_a_bound_are_exactly_at_it(solver, quadratic):
    drawn = random_program(3, quadratic, n=20).perturbed(PERCENT, seed=0)
    size = np.abs(wp.solve(drawn, solver).x)
    assert set(size[size > 0.999]) == {1}


@EACH_METHOD
@pytest.mark.parametrize("demand", [99.995, 100.005])
def test_uncertainty_covers_a_row_that_would_bind_within_its_noise(solver, demand):
    """100 can be made at 1 each, and the rest is bought at 500. A demand of 100.005 is within the noise of both."""
    rows = {"A_ub": [[-1, -1]], "b_ub": [-demand], "lower": 0, "upper": [100, np.inf]}
    result = wp.solve(wp.LinearProgram([1, 500], **rows, noise=wp.Noise.entrywise(1e-4)), solver)
    assert abs(result.objective - 102.5) <= result.uncertainty < 20


@pytest.mark.parametrize("cost", [0, -1, 1])
def test_uncertainty_covers_a_kink_on_either_side_of_an_equality(cost):
    """A demand of 100.004 is within the noise, and then 0.004 is bought at 500."""
    rows = {"A_eq": [[1, 1]], "b_eq": [99.995], "lower": 0, "upper": [100, np.inf]}
    result = wp.solve(wp.LinearProgram([cost, 500], **rows, noise=wp.Noise.entrywise(1e-4)))
    assert abs(result.objective - (100 * cost + 2)) <= result.uncertainty < 20


def test_an_optimum_that_the_data_do_not_determine_is_flagged_beside_a_conflict_too():
    rows = {"A_eq": [[1, 1, 0], [1, 1.01, 0]], "b_eq": [2, 2.01], "A_ub": [[0, 0, 1], [0, 0, -1]], "b_ub": [1, -3]}
    result = wp.solve(wp.LinearProgram([1, 0, 0], **rows, lower=-np.inf, noise=PERCENT))
    assert uncertainty.BARELY_DETERMINED in result.warnings


@pytest.mark.parametrize(
    "solver", [wp.Feedback(function="log"), wp.SequentialKuhnTucker(variant="published")], ids=repr
)
def test_every_method_gives_a_corrected_answer_the_same_uncertainty(solver):
    conflict = wp.LinearProgram([1, 2], [[1, 1], [-1, -1]], [1, -3], lower=0, noise=PERCENT)
    assert wp.solve(conflict, solver).uncertainty == approx(wp.solve(conflict).uncertainty, rel=0.05)


def test_under_gaussian_noise_the_uncertainty_is_a_95_percent_half_width():
    """The optimum is the sum of 400 sides, so its deviation is 20 times theirs."""
    demands = wp.LinearProgram(np.ones(400), -sp.eye_array(400), np.full(400, -10.0), noise=wp.Noise.gaussian(0.1))
    for solver in STABLE[:2]:
        assert wp.solve(demands, solver).uncertainty == approx(1.96 * 20 * 0.1, rel=0.01)


@needs_data
def test_an_optimum_that_can_jump_brings_a_warning():
    result = wp.solve(wp.read(DATA / "large" / "LISWET1.QPS.gz").perturbed(wp.Noise.entrywise(1e-6), seed=0))
    assert boxstep.UNSETTLED in result.warnings


def test_the_time_limit_is_reported_where_it_fell(monkeypatch):
    def out_of_time(*_):
        raise OutOfTime

    monkeypatch.setattr(subproblems, "by_highs", out_of_time)
    result = wp.solve(inventory(20, noise=PERCENT), wp.DualRegularization())
    assert result.status == "limit"
    assert "before the bias was taken out" in result.message


def test_a_row_that_only_fixes_a_sign_never_gives_way():
    """Modelling tools write x >= 0 as a row. A relative error in its one entry cannot make it false."""
    form = wp.LinearProgram([1, 1], [[-1, 0], [0, -2], [-1, -1]], [0, -1, -3], noise=PERCENT).form
    assert boxstep.noisy_rows(point_of(form, np.array([1.0, 2.0]))).tolist() == [False, True, True]


@pytest.mark.parametrize("level", [1e-3, 1e-2])
def test_loosened_rows_do_not_close_sites_that_the_stated_rows_need(level):
    rng = np.random.default_rng(7)
    demand, capacity = rng.uniform(10, 40, 12), rng.uniform(90, 150, 5)
    costs, is_a_site = np.append(rng.uniform(1, 9, 60), rng.uniform(200, 400, 5)), np.arange(65) >= 60
    within_capacity = np.c_[np.kron(np.eye(5), np.ones(12)), -np.diag(capacity)], np.zeros(5)
    meets_demand = np.c_[np.tile(np.eye(12), 5), np.zeros((12, 5))], demand
    bounds = {"lower": 0, "upper": np.where(is_a_site, 1, np.inf), "integer": is_a_site}
    sites = wp.LinearProgram(costs, *within_capacity, *meets_demand, **bounds)
    drawn = sites.perturbed(wp.Noise.relative(level, level), seed=0)
    result, plain = wp.solve(drawn), wp.solve(drawn, wp.Cvxpy("HIGHS"))
    assert result.status == "solved"
    assert result.x[is_a_site] == approx(plain.x[is_a_site])
