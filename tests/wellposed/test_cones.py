"""Convex CVXPY models of every kind, against closed forms, CVXPY's own solves and its solver test bank."""

import inspect
import pickle

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.tests import solver_test_helpers as bank
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import wellposed as wp
from benchmarks import everyday
from modeling.certificates import conic

ARGUMENTS = {"socp_3": [(0,), (1,)], "sdp_1": [("min",), ("max",)]}
BANK = [
    (name, arguments)
    for name, make in inspect.getmembers(bank, inspect.isfunction)
    if make.__module__ == bank.__name__ and name != "mi_pcp_0"
    for arguments in ARGUMENTS.get(name, [()])
]
PLACES = {"sdp_1": 2, "pcp_2": 3}


def solved(objective, constraints=(), **options):
    return wp.solve(wp.from_cvxpy(cp.Problem(objective, list(constraints)), **options))


@pytest.mark.parametrize(("name", "arguments"), BANK)
def test_cvxpy_s_own_bank(name, arguments):
    case, places = getattr(bank, name)(*arguments), PLACES.get(name, 4)
    result = wp.solve(wp.from_cvxpy(case.prob, hard=case.constraints))
    if case.expect_val is not None and np.isinf(case.expect_val):
        infeasible = (case.expect_val > 0) == isinstance(case.objective, cp.Minimize)
        assert result.status == ("infeasible" if infeasible else "unbounded") and result.certificate.holds
        return
    assert result.status == "solved"
    result.write_back(case.prob)
    case.verify_objective(places)
    case.check_primal_feasibility(places)
    if name != "lp_5":  # Its optimum is not unique.
        case.verify_primal_values(places)
    if name == "sdp_2":  # The bank lists its primal matrix as a dual.
        case.check_stationary_lagrangian(places)
    else:
        case.verify_dual_values(places)


def test_a_point_found_in_other_units_keeps_the_multipliers_of_its_vanishing_variables(monkeypatch):
    attempts = conic.attempts

    def first_point_spoilt(form, deadline):
        return (one if k else one._replace(x=1.001 * one.x) for k, one in enumerate(attempts(form, deadline)))

    monkeypatch.setattr(conic, "attempts", first_point_spoilt)
    case = bank.sdp_2()
    wp.solve(wp.from_cvxpy(case.prob, hard=case.constraints)).write_back(case.prob)
    case.check_stationary_lagrangian(4)


@pytest.mark.parametrize("make", everyday.MODELS, ids=lambda make: make.__name__)
def test_everyday_models_exact_and_rounded(make):
    model = everyday.stated(make)
    value, problem = model.solve("CLARABEL"), wp.from_cvxpy(model)
    result = wp.solve(pickle.loads(pickle.dumps(problem)))
    assert result.status == "solved" and result.objective == approx(value, rel=1e-6)
    assert len(result.x) == len(problem.names) and len(result.constraints()) == len(problem.row_names)
    assert wp.check(problem, result.x).status == "solved" and wp.check(problem, 1.02 * result.x).status == "inaccurate"
    rounded = wp.solve(wp.from_cvxpy(everyday.with_redundant_rows(make, digits=5), noise=wp.Noise.rounded(5)))
    assert rounded.status == "solved" and abs(rounded.objective - value) <= min(
        rounded.uncertainty + 1e-6, 1e-3 * abs(value)
    )


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.floats(-5, 5), st.floats(-5, 5), st.floats(-5, 5))
def test_an_answer_does_not_depend_on_units(variable, row, cost):
    u, (a, b, c) = cp.Variable(2), 10.0 ** np.array([variable, row, cost])
    x = cp.multiply([a, 1 / a], u)
    result = solved(cp.Maximize(c * (cp.log(x[0]) + 3 * cp.log(x[1]))), [b * cp.norm(x) <= 2 * b])
    assert result.status == "solved" and result.value(u) * [a, 1 / a] == approx([1, 3**0.5], rel=1e-3)


@pytest.mark.parametrize("size", [1e-4, 1.0, 1e5])
def test_a_square_far_from_one(size):
    x = cp.Variable(2)
    result = solved(cp.Maximize(cp.sum(x) + size * cp.log(x[0] / size) * 0), [cp.sum_squares(x) <= 2 * size**2])
    assert result.status == "solved" and result.value(x) == approx([size, size], rel=1e-3)


@pytest.mark.parametrize("noise", [None, wp.Noise.entrywise(1e-6), wp.Noise.relative(1e-6, 1e-6)])
def test_least_corrections_rays_and_hard_conflicts(noise):
    x = cp.Variable(2, name="x")
    ball, far = (cp.norm(x) <= 1).set_label("ball"), (x[0] >= 3).set_label("far")
    result = solved(cp.Minimize(x[1]), [ball, far], noise=noise)
    assert result.status == "corrected" and result.value(x) == approx([2, 0], abs=2e-2)
    assert dict(result.corrections().to_numpy()) == approx({"ball": 1, "far": -1}, abs=1e-3)
    assert solved(cp.Minimize(x[1]), [ball, far], hard=[ball, far], noise=noise).status == "infeasible"
    result = solved(cp.Maximize(x[0] - 2 * x[1]), [cp.norm(cp.hstack([x[1], 1])) <= x[0]], noise=noise)
    assert result.status == "unbounded" and len(result.ray) == 2 and result.ray[0] >= abs(result.ray[1]) - 1e-6
    assert solved(cp.Maximize(cp.log(x[0])), [x[1] == 1], noise=noise).status != "solved"


def test_signs_do_not_give_way_unless_the_user_lists_what_is_hard():
    x = cp.Variable(3)
    rows = [x >= 0, cp.sum(x) <= 10, x[0] >= 40]
    assert solved(cp.Minimize(cp.sum(x)), rows).value(x) == approx([25, 0, 0], abs=1e-6)
    assert solved(cp.Minimize(cp.sum(x)), rows, hard=[]).value(x).min() < -1
    X = cp.Variable((2, 2), symmetric=True)
    result = solved(cp.Minimize(0), [X >> 0, cp.diag(X) == 1, X[0, 1] == 4])
    assert result.status == "corrected" and result.value(X) == approx(np.full((2, 2), 2.0), abs=1e-4)


def test_a_sum_of_squares_keeps_its_residuals_and_a_gram_matrix_is_taken():
    year, line = 2000 + np.arange(20.0), cp.Variable(2)
    A, b = np.c_[year**0, year], 3 * year + 1e6 + 0.1 * (-1) ** year
    assert solved(cp.Minimize(cp.sum_squares(A @ line - b))).value(line) == approx(np.linalg.lstsq(A, b)[0], rel=1e-5)
    B, w = np.random.default_rng(2).normal(size=(200, 200)), cp.Variable(200)
    least = 1 / np.sum(np.linalg.solve(B, np.ones(200)) ** 2)
    assert solved(cp.Minimize(cp.quad_form(w, B @ B.T)), [cp.sum(w) == 1]).objective == approx(least, rel=1e-4)


@pytest.mark.parametrize("solver", [wp.Fejer(), wp.SequentialKuhnTucker(), wp.Feedback(), wp.Pyomo()])
def test_piecewise_models_go_to_every_method_and_cones_are_declined(solver):
    lasso = everyday.stated(everyday.lasso)
    assert wp.solve(wp.from_cvxpy(lasso), solver).objective == approx(lasso.solve("CLARABEL"), rel=1e-4)
    declined = wp.solve(wp.from_cvxpy(everyday.stated(everyday.entropy)), solver)
    assert declined.status == "unsupported" and "cones" in declined.message


def test_packed_and_complex_variables(tmp_path):
    H, D = cp.Variable((2, 2), hermitian=True, name="H"), cp.Variable((2, 2), diag=True, name="D")
    target, z = np.array([[1, 2 + 1j], [2 - 1j, -1]]), cp.Variable(2, complex=True, name="z")
    cost = cp.norm(H - target, "fro") + cp.sum_squares(D - 2) + cp.sum_squares(z - 1j)
    model = cp.Problem(cp.Minimize(cost), [H >> 0, cp.sum(z) == 1 + 4j])
    problem = wp.from_cvxpy(model)
    result = wp.load_result(wp.solve(problem).save(tmp_path / "r.json"))
    assert result.objective == approx(model.solve("CLARABEL"), rel=1e-6)
    assert result.value(H) == approx(H.value, abs=1e-3) and result.value(D) == approx(2 * np.eye(2), abs=1e-4)
    assert wp.check(problem, {one: result.value(one) for one in (H, D, z)}).status == "solved"
    dual = model.constraints[1].dual_value
    result.write_back(model)
    assert z.value == approx([0.5 + 2j] * 2, abs=1e-4) and model.constraints[1].dual_value == approx(dual, abs=1e-3)


def test_noise_leaves_what_was_added_alone_and_a_study_runs():
    problem = wp.from_cvxpy(everyday.stated(everyday.portfolio))
    drawn = problem.perturbed(wp.Noise.entrywise(1e-3))
    assert drawn.form.cones is problem.form.cones and (drawn.b_eq != problem.b_eq).all()
    summary = wp.study(problem, levels=[1e-3, 1e-5], draws=2).summary()
    assert summary.set_index("solver")["verdict"]["DualRegularization"].eq("converges").all()


def test_explain_looks_through_a_norm():
    x = cp.Variable(2, name="x")
    rows = [(cp.norm(x) <= 5).set_label("reach"), (x[0] >= 40).set_label("east"), (x[1] >= 3).set_label("north")]
    found = wp.explain(wp.from_cvxpy(cp.Problem(cp.Minimize(cp.sum(x)), rows)))
    assert dict(found.repairs[["name", "needed"]].to_numpy()) == approx({"east": 4, "reach": np.hypot(40, 3)}, rel=1e-5)
    assert found.conflict == ["east", "reach"]


def test_what_cannot_be_taken_is_named_and_oddities_are_taken():
    x = cp.Variable(2, name="x")
    for objective, rows, words in [
        (cp.Minimize(cp.sqrt(x[0]) + x[1]), [], "the objective.*not convex"),
        (cp.Minimize(x[0]), [(cp.norm(x) >= 1).set_label("reach")], "'reach'.*not convex"),
        (cp.Minimize(cp.Parameter(name="rate") * x[0]), [], "'rate' has no value"),
        (cp.Minimize(cp.Variable(bounds=[cp.Parameter(name="floor"), 9])), [], "'floor' has no value"),
        (cp.Minimize(x[0]), [(x[0] >= np.nan).set_label("floor")], "NaN"),
    ]:
        with pytest.raises(wp.InputError, match=words):
            wp.from_cvxpy(cp.Problem(objective, rows))
    assert solved(cp.Minimize(cp.sum(cp.power(x, 1)) + cp.transforms.indicator([x >= 2]))).objective == approx(4)
    assert solved(cp.Minimize(2 * cp.sum_squares(x) - cp.square(x[0]) - 2 * x[0])).objective == approx(-1)
    assert solved(cp.Minimize(cp.Variable(bounds=[cp.Parameter(value=2.0), 9]))).objective == approx(2)


@pytest.mark.parametrize("size", [1e2, 1e5])
def test_an_order_quantity_far_from_one(size):
    t = cp.Variable()
    problem = wp.from_cvxpy(cp.Problem(cp.Minimize(size**2 * cp.inv_pos(t) + t)))
    assert wp.solve(problem).x == approx([size], rel=1e-4)
    assert [wp.check(problem, [size * k]).status for k in (0.9, 1, 2)] == ["inaccurate", "solved", "inaccurate"]
    assert wp.check(wp.from_cvxpy(cp.Problem(cp.Minimize(cp.exp(t)), [t >= -25])), [-24.5]).status == "inaccurate"
    assert solved(cp.Minimize(t**3), [t >= size]).objective == approx(size**3, rel=1e-5)


def test_a_perspective():
    x, s = cp.Variable(), cp.Variable(nonneg=True)
    assert solved(cp.Minimize(cp.perspective(cp.exp(x), s)), [x == 1]).objective == approx(np.e, rel=1e-6)
