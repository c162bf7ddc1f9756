"""Each kind of claim holds with its evidence, and fails once that is spoilt."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import collection, needs_data

import wellposed as wp
from baselines.backends.l1_relaxation import highs_model
from benchmarks import generated
from modeling.protocol.evidence import Evidence, Regularization
from modeling.protocol.solver import Budget

PLAN = wp.LinearProgram([2, 3], [[-1, -1], [1, 0]], [-10, 4], lower=0, row_names=["demand", "press"])
CONFLICT = wp.LinearProgram([1, 1], [[1, 0], [-1, 0], [0, -1]], [5, -8, -2], lower=0)
OPEN = wp.QuadraticProgram(np.diag([0, 0, 2]), [-1, 0, 0], [[1, -1, 0]], [1], lower=0)
DISC = wp.QuadraticProgram(np.eye(2), [0, 0], quadratic_constraints=[(2 * np.eye(2), [-10, -10], -49)])
FIT = wp.LinearSystem(np.diag([2, 1, 0.1]), [4, 3, 0.1], noise=wp.Noise.gaussian(0.1))


class Says:
    def __init__(self, x, status="solved", y=None, ray=None, **evidence):
        self.solution = wp.Solution(x, wp.Status(status), y, details={} if ray is None else {"ray": ray})
        if evidence:
            self.solution = self.solution.replace(
                evidence=Evidence(**evidence), regularized="regularization" in evidence
            )

    def solve(self, form, budget):
        return self.solution


def tikhonov(alpha, claimed=None):
    x = np.array([8 / (4 + alpha), 3 / (1 + alpha), 0.01 / (0.01 + alpha)])
    return Says(x, regularization=Regularization((claimed or alpha) / 4))


NOISY = PLAN.replace(noise=wp.Noise.entrywise(1e-3))
HARD = CONFLICT.replace(hard=[0, 1])
CLAIMS = {
    "optimum": (PLAN, Says([4, 6], y=[3, 1])),
    "optimum within the noise": (NOISY, Says([4.01, 5.97], y=[3, 1])),
    "least correction": (CONFLICT, Says([6.5, 2], "corrected")),
    "infeasible": (HARD, Says(None, "infeasible", farkas=np.array([1.0, 1, 0]))),
    "unbounded": (OPEN, Says(None, "unbounded", ray=[1, 1, 0])),
    "regularized": (FIT, tikhonov(0.01)),
}
SPOILT = [
    (PLAN, Says([4, 5.9], y=[3, 1]), "rows"),
    (PLAN, Says([3, 7], y=[3, 1]), "reduced costs"),
    (PLAN, Says([4, 6], y=[3, 2]), "multipliers"),
    (PLAN, Says([4, 6], "corrected"), "noise and rounding over the conflict"),
    (PLAN, Says(None, "infeasible"), "a feasible point exists"),
    (PLAN, Says(None, "unbounded"), "no ray was found"),
    (NOISY, Says([4, 5.9], y=[3, 1]), "rows"),
    (NOISY, Says([3.5, 6.5]), "reduced costs"),
    (CONFLICT, Says([6, 2], "corrected"), "a smaller correction"),
    (wp.LinearProgram([-1], [[1]], [999.99], lower=1000), Says([1000.9], "corrected"), "gap of the correction"),
    (DISC, Says(None, "infeasible"), "a feasible point exists"),
    (CONFLICT, Says([6.5, 3], "corrected"), "reduced costs"),
    (CONFLICT, Says([6.5, 1], "corrected"), "a smaller correction"),
    (CONFLICT.replace(noise=wp.Noise.gaussian(2)), Says([6.5, 2], "corrected"), "noise and rounding over the conflict"),
    (HARD, Says(None, "infeasible", farkas=np.array([1.0, 2, 0])), "Farkas columns"),
    (OPEN, Says(None, "unbounded", ray=[1, 0.9, 0]), "ray keeps the rows"),
    (OPEN, Says(None, "unbounded", ray=[1, 1, 0.1]), "curvature along the ray"),
    (OPEN, Says(None, "unbounded", ray=[0, 1, 0]), "noise and rounding over the gain"),
    (OPEN.replace(upper=9), Says(None, "unbounded", ray=[1, 1, 0]), "ray keeps the bounds"),
    (FIT, tikhonov(0.01, claimed=0.02), "gradient of the regularized problem"),
    (FIT, tikhonov(9), "misfit beyond the least, over the noise"),
]


@pytest.mark.parametrize("claim", CLAIMS)
def test_a_claim_holds_with_its_evidence(claim):
    problem, solver = CLAIMS[claim]
    result = wp.solve(problem, solver)
    assert (result.status, result.certificate.claim, result.certificate.holds) == (solver.solution.status, claim, True)
    table = result.certificate.table
    assert list(table) == ["check", "where", "measured", "allowed"] and (table.measured <= table.allowed).all()


@pytest.mark.parametrize(
    ("problem", "solver", "test"), SPOILT, ids=lambda value: value if isinstance(value, str) else ""
)
def test_spoilt_evidence_fails(problem, solver, test):
    result = wp.solve(problem, solver)
    assert result.status == "inaccurate" and not result.certificate.holds
    assert test in set(result.certificate.table.query("measured > allowed").check)


@pytest.mark.parametrize("excuse", [{"regularized": True}, {"multipliers": [np.nan, 1]}, {"status": "corrected"}])
def test_no_flag_excuses_a_program_s_point(excuse):
    solver = Says([0, 70])
    solver.solution = solver.solution.replace(**excuse)
    assert wp.solve(PLAN, solver).status == "inaccurate"


def test_the_failing_row_is_named():
    result = wp.check(PLAN, [5, 5])
    assert "press" in result.message and "press" in set(result.certificate.table["where"])


def test_a_point_far_along_a_flat_direction_does_not_hide_a_ray():
    problem = wp.QuadraticProgram([[1, -1], [-1, 1]], [-1, 0.9])
    assert wp.check(problem, [1e14 + 1, 1e14]).status == "inaccurate" and wp.solve(problem).status == "unbounded"


def test_a_ray_fainter_than_the_reduced_costs_show_is_still_found():
    assert wp.check(wp.LinearProgram([1, -1 - 1e-8], [[-1, 1]], [0], lower=0), [0, 0]).status == "inaccurate"


def test_a_row_that_only_its_cancelling_terms_excuse_brings_a_warning():
    assert (
        "right-hand side" in wp.check(wp.LinearProgram([1, -1], [[-1, 1]], [-5], lower=0), [1e7 - 100, 1e7]).warnings[0]
    )


@pytest.mark.parametrize("cost", [1e-9, 1, 1e9])
def test_an_optimum_of_zero_is_judged_alike_in_any_unit_of_cost(cost):
    problem = wp.LinearProgram([cost, cost], [[1, -1]], [0], lower=0, upper=1e9)
    assert (wp.check(problem, [0, 0]).status, wp.check(problem, [3, 4]).status) == ("solved", "inaccurate")


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.booleans())
def test_a_verdict_outlasts_other_units_and_another_block(seed, spoilt):
    rng = np.random.default_rng(seed)
    one = generated.blocks(rng)
    one = one.rescaled(10.0 ** rng.integers(-5, 6, len(one.y)), 10.0 ** rng.integers(-5, 6, len(one.x)))
    x, part = one.x.copy(), one.parts[rng.integers(len(one.parts))]
    x[part] *= 1 - 0.02 * spoilt
    assert wp.check(one.problem(), x).status == ("inaccurate" if spoilt else "solved")


def by_highs(form, objective=True):
    highs = highs_model(form, Budget(), objective)
    highs.run()
    return np.array(highs.getSolution().col_value)


@needs_data
def test_highs_s_netlib_optima_pass_from_x_alone_and_merely_feasible_points_do_not():
    rejected = 0
    for problem, value, _ in collection("netlib"):
        assert wp.check(problem, by_highs(problem.form)).status == "solved", problem.name
        feasible = by_highs(problem.form, objective=False)
        if abs(problem.form.stated_value(feasible) - value) > 1e-4 * abs(value):
            assert wp.check(problem, feasible).status == "inaccurate", problem.name
            rejected += 1
    assert rejected >= 35


def test_a_flat_valley_is_seen_in_a_large_dense_program():
    """The slope along the flattest direction passes each column's test, but a step along it gains much."""
    rng = np.random.default_rng(0)
    basis = np.linalg.qr(rng.standard_normal((520, 520)))[0]
    P, best = basis * np.append(1e-6, np.ones(519)) @ basis.T, 1e4 * basis[:, 0]
    problem = wp.QuadraticProgram(P, -P @ best)
    assert wp.check(problem, best).status == "solved"
    table = wp.check(problem, 0.5 * best).certificate.table.set_index("check")
    assert (table["measured"] > table["allowed"]).to_dict()["gap"]
