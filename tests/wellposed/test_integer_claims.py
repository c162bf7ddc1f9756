"""A verdict on integers survives shifts, fixed terms and extreme entries."""

import numpy as np
import pytest
from pytest import approx

import wellposed as wp
from benchmarks import enumerated
from modeling.certificates import integers


def test_disguised_programs_agree_with_enumeration(capfd):
    faults = enumerated.faults(range(180))
    assert set(faults.values()) <= {"unanswered"}
    assert len(faults) <= 0.03 * 180
    assert capfd.readouterr() == ("", "")


def test_the_whole_number_nearest_a_far_target():
    for bounds in ({"lower": 9995, "upper": 10_005}, {"lower": -np.inf}):
        problem = wp.QuadraticProgram([[2]], [-20_000], constant=1e8, **bounds, integer=True)
        result = wp.solve(problem)
        assert (result.status, result.x[0]) == ("solved", 10_000)
        assert wp.check(problem, [9999]).status == "inaccurate"


def test_the_least_correction_of_a_large_odd_total():
    result = wp.solve(wp.LinearProgram([1], A_eq=[[2]], b_eq=[466_820_525], lower=0, integer=True))
    assert (result.status, result.violation) == ("corrected", 1)


def test_a_point_that_needs_the_noise_is_compared_with_the_others_that_do():
    rows = {"A_eq": [[1.001, 0.999]], "b_eq": [10.0005], "noise": wp.Noise.entrywise(0.01)}
    problem = wp.LinearProgram([1, 5], **rows, lower=0, integer=True)
    assert wp.check(problem, [0, 10]).status == "inaccurate"
    assert wp.check(problem, [10, 0]).status == "solved"


@pytest.mark.parametrize("whole_bytes", [False, True])
def test_a_coefficient_of_a_billionth_is_not_lost(whole_bytes):
    """Minimize y^2 - 10 y, where y gigabytes must fit into at most 3e9 bytes."""
    bounds = {"lower": 0, "upper": [3e9, 10], "integer": [whole_bytes, True]}
    result = wp.solve(wp.QuadraticProgram(np.diag([0.0, 2.0]), [0, -10], [[-1e-9, 1]], [0], **bounds))
    assert result.status == "solved"
    assert result.objective == approx(-21)


def test_a_big_m_that_cannot_be_tightened_is_not_certified():
    rows = [[1, -1e18], [1, 0]], [0, 10]
    result = wp.solve(wp.LinearProgram([-6, 1], *rows, lower=0, upper=[np.inf, 1], integer=[False, True]))
    assert result.status == "inaccurate"
    assert "big M" in result.message


def test_a_bound_that_a_neighbouring_point_beats_is_not_trusted(monkeypatch):
    def credulous(form, *_):
        return integers.Searched("optimal", None, 3.0, "a backend")

    monkeypatch.setattr(integers, "search_integers", credulous)
    assert wp.check(wp.LinearProgram([1], lower=0, upper=5, integer=True), [3]).status == "inaccurate"
