"""Models whose parts differ by many orders of magnitude. The small parts must be as right as the large."""

import numpy as np
import pytest
from pytest import approx
from support import collection, needs_data

import wellposed as wp
from benchmarks import generated

LP, QP, Noise = wp.LinearProgram, wp.QuadraticProgram, wp.Noise


def test_generated_programs_get_their_planted_answers():
    found = generated.faults([*range(450), 3003, 10428, 18467, 19922])
    assert set(found.values()) <= {"unanswered"} and len(found) <= 4, found


def test_the_generator_s_judge_tells_a_wrong_block():
    one = generated.blocks(np.random.default_rng(0))
    result = wp.solve(one.problem())
    assert generated.fault(one, result, 0.0) == ""
    result.x[one.parts[0]] *= 0.9
    assert generated.fault(one, result, 0.0).startswith("wrong")


@pytest.mark.parametrize("noise", [None, Noise.rounded(4), Noise.entrywise(1e-7)], ids=str)
@pytest.mark.parametrize("large", [1e3, 1e6, 1e9])
def test_a_small_row_holds_beside_a_large_one(noise, large):
    result = wp.solve(LP([1, 1], -np.eye(2), [-8, -large], lower=0, noise=noise))
    assert result.status == "solved" and result.x == approx([8, large], rel=4e-3)
    clash = wp.solve(LP([1, 1], [[1, 0], [-1, 0], [0, -1]], [5, -8, -large], lower=0, noise=noise))
    assert clash.status == "corrected" and clash.x == approx([6.5, large], rel=4e-3)


@pytest.mark.parametrize(
    ("problem", "x"),
    [
        (QP(np.diag([2, 0]), [-6, -1e-6], [[1, -1], [0, 1]], [1, 1e7], lower=0, noise=Noise.rounded(6)), [3, 1e7]),
        (QP(np.diag([2, 2e-20]), [-6, -2e-10], [[1, -1]], [1], lower=0), [3, 1e10]),
        (LP([2, -7], [[-1, -1e9]], [-5], lower=0, upper=[np.inf, 1], noise=Noise.entrywise(1e-6)), [0, 1]),
        (LP([-1, 1], [[1, -1e10], [0, 1]], [0, 0], lower=0, upper=[50, 1]), [0, 0]),
    ],
    ids=["tiny cost", "tiny units", "noisy big M", "switch off"],
)
def test_the_plan_is_right_in_every_variable(problem, x):
    result = wp.solve(problem)
    assert result.status == "solved" and result.x == approx(x, rel=1e-4, abs=1e-6)


def test_a_small_block_does_not_drift_along_a_direction_that_costs_nothing():
    result = wp.solve(LP([1, -1, 1], [[-1, 1, 0], [0, 0, -1]], [-5, -1e6], lower=0, noise=Noise.rounded(3)))
    assert result.status == "solved" and result.x[0] - result.x[1] == approx(5, rel=0.02)


@pytest.mark.parametrize(("deviations", "status"), [(1.2, "solved"), (2.5, "solved"), (6, "corrected")])
def test_gaussian_noise_explains_three_deviations(deviations, status):
    assert (
        wp.solve(LP([1], [[-1]], [-2 - 1e-3 * deviations], lower=0, upper=2, noise=Noise.gaussian(1e-3))).status
        == status
    )


@pytest.mark.parametrize(
    ("problem", "status"),
    [
        (LP([1], [[0], [0]], [6, 15], b_lb=[0, -np.inf], lower=0, upper=0), "solved"),
        (QP([[0]], [-15], [[1]], [0], lower=-3.5, upper=1.5, quadratic_constraints=[([[16]], [6], 8)]), "solved"),
        (wp.NonlinearProgram("x y", minimize="x", constraints=["y >= x^2"]), "unbounded"),
        (LP([3, 0], [[0, -1e8], [2, 0], [-1e7, 5]], [-2e-4, -4e-4, 5], lower=[0, -np.inf], hard=True), "infeasible"),
    ],
    ids=["empty rows", "an optimum of zero", "no straight ray", "hard rows beside big Ms"],
)
def test_a_degenerate_program_is_not_refused(problem, status):
    assert wp.solve(problem).status == status


def test_a_big_coefficient_on_a_zero_hides_no_conflict():
    result = wp.solve(LP([-5, 3], [[0, 1e8], [-1, 2]], [-4, -6], lower=0, upper=[15, 1]))
    assert result.status == "corrected" and list(result.x) == [15, 0] and list(result.correction) == [4, 0]


def test_zeros_and_bounds_are_met_exactly():
    result = wp.solve(LP([1, 2, -1, 0.1], A_eq=[[1, 1, 0, 0], [0, 1, 0, -1]], b_eq=[0.3, 0], lower=0, upper=0.7))
    assert list(result.x[1:]) == [0, 0.7, 0]


def test_curvature_lost_in_rounding_makes_no_ray():
    M = np.array([[1e5, 1e5 + 1], [2e5, 2e5 + 1]])
    result = wp.solve(QP(M.T @ M, M.sum(0)))
    assert result.status == "inaccurate" or result.objective == approx(-1, rel=1e-3)


@pytest.mark.parametrize("gain", [1e-3, 1e-6, 1e-9])
def test_a_faint_ray_is_found(gain):
    result = wp.solve(QP(np.diag([2, 0, 0]), [-60, 40, -gain], [[1, -1, -3]], [2], lower=0))
    assert result.status == "unbounded" and result.ray == approx([0, 0, 1])


def test_each_row_that_moved_is_listed_however_small_beside_the_rest():
    problem = LP([1, 1], -np.eye(2), [-3e9, -12], lower=0, upper=[1e9, 5], row_names=["revenue", "staff"])
    assert wp.solve(problem).corrections().values.tolist() == [["revenue", approx(2e9)], ["staff", approx(7)]]


@needs_data
def test_every_row_of_a_noisy_netlib_plan_is_within_its_own_noise():
    for problem, value, _ in collection("netlib"):
        disturbed = problem.perturbed(Noise.entrywise(1e-6), seed=5)
        result, form = wp.solve(disturbed), disturbed.form
        rows = form.matrix @ result.x
        sides = np.clip(rows, form.row_lower, form.row_upper)
        assert result.status == "solved" and abs(result.objective - value) <= result.uncertainty, problem.name
        assert (abs(rows - sides) <= 3e-6 * (abs(form.matrix) @ abs(result.x) + abs(sides))).all(), problem.name


COVARIANCE = {"P": [[1, 0.667], [0.667, 0.444]], "c": [0, 0], "A_eq": [[1, 1]], "b_eq": [1], "lower": 0}


def test_a_hessian_indefinite_within_its_rounding_is_mended_with_a_warning():
    result = wp.solve(QP(**COVARIANCE, noise=Noise.rounded(3)))
    assert result.status == "solved" and result.objective == approx(0.222, rel=0.02)
    assert "nearest semidefinite" in result.warnings[0] and result.warnings[0] in repr(result)
    for noise in (None, Noise.rounded(5)):
        with pytest.raises(wp.InputError, match="not positive semidefinite"):
            result.problem.replace(noise=noise)


def test_slight_negative_curvature_is_disclosed():
    assert (
        "negative curvature" in wp.solve(QP([[1, -1.00004], [-1.00004, 1]], [0, 0], lower=-1e4, upper=1e4)).warnings[0]
    )
    assert not wp.solve(QP([[1, -1], [-1, 1]], [0, 0], lower=-1e4, upper=1e4)).warnings


@pytest.mark.parametrize("name", ["fejer-2", "fejer-3", "fejer-4"])
@pytest.mark.parametrize("solver", [None, wp.DualRegularization(1e-3)])
def test_the_gallery_s_conflicts_are_proved_with_and_without_noise(name, solver):
    problem = wp.gallery.load(name)
    for one in (problem, problem.perturbed(problem.study_noise(1e-6), seed=1)):
        assert wp.solve(one, solver).status == "corrected"


def test_a_backend_that_corrects_a_conflict_within_the_noise_is_warned_of():
    problem = LP([1], [[1], [-1]], [1, -1.0001], noise=Noise.entrywise(1e-3))
    result = wp.solve(problem, wp.L1Relaxation())
    assert result.status == "corrected" and "as if they were exact" in result.warnings[0]


@pytest.mark.parametrize("noise", [None, Noise.absolute(1e-5)], ids=str)
@pytest.mark.parametrize("centre", [0, 3])
def test_a_curved_row_that_cannot_hold_even_alone_is_corrected(centre, noise):
    rows = [f"(x - {centre})^2 + y^2 + 1 <= 0"]
    result = wp.solve(wp.NonlinearProgram("x y", minimize="x + y", constraints=rows, noise=noise))
    assert result.status == "corrected" and result.x == approx([centre, 0], abs=0.02)


@pytest.mark.parametrize("origin", [0, 1e6, 1.7e9, 1e11])
def test_a_conflict_far_from_the_origin_is_corrected(origin):
    result = wp.solve(wp.LinearProgram([1, 2], [[-1, 1], [1, -1]], [-2, 1], lower=origin))
    assert result.status == "corrected" and result.x - origin == pytest.approx([1.5, 0], abs=1e-3)
    assert result.corrections()["change"].tolist() == pytest.approx([0.5, 0.5], abs=1e-3)
