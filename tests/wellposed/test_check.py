import numpy as np
import pandas as pd
import pytest
from support import ROOT

import wellposed as wp
from wellposed.cli.points import read_point
from wellposed.results.record import with_margin

PLAN = wp.LinearProgram([2, 3], [[-1, -1]], [-10], [[1, 0]], [4.5], lower=0, names=["=own", "7"], row_names=["a", "b"])


@pytest.mark.parametrize(
    "point", [[4.5, 5.5], {"7": 5.5, "=own": 4.5}, pd.Series({"7": 5.5, "=own": 4.5}), pd.Series([4.5, 5.5])], ids=repr
)
def test_a_point_may_come_in_order_or_by_name(point):
    result = wp.check(PLAN, point)
    assert result.status == "solved" and result.objective == 25.5 and result.multipliers == pytest.approx([3, 1])


def test_given_multipliers_are_tested_too():
    assert wp.check(PLAN, [4.5, 5.5], {"b": 1, "a": 3}).status == "solved"
    assert wp.check(PLAN, [4.5, 5.5], [1, 3]).status == "inaccurate"


@pytest.mark.parametrize(
    ("point", "multipliers", "words"),
    [
        ([1, 2, 3], None, "3 entries, but needs 2"),
        ({"=own": 1, "=owm": 2}, None, "'=owm' is not known"),
        ({"=own": 1}, None, "no value for '7'"),
        ([1, np.nan], None, "x"),
        ([1, 2], [1], "multipliers has 1 entries, but needs 2"),
    ],
)
def test_a_point_that_does_not_fit_is_an_input_error(point, multipliers, words):
    with pytest.raises(wp.InputError, match=words):
        wp.check(PLAN, point, multipliers)


@pytest.mark.parametrize(
    "problem",
    [
        wp.gallery.load("transport", digits=3),
        wp.gallery.load("transport").perturbed(wp.Noise.entrywise(1e-4)),
        wp.gallery.load("shaw").perturbed(wp.Noise.relative(1e-3)),
        wp.NonlinearProgram("x y", maximize="x * y", constraints=["x^2 + y^2 <= 2"], lower=0),
    ],
    ids=repr,
)
def test_the_default_answer_passes_from_x_alone_and_a_scaled_one_does_not(problem):
    result = wp.solve(problem)
    assert wp.check(problem, result).status == result.status and result.status.answered
    assert wp.check(problem, 0.95 * result.x).status == "inaccurate"


@pytest.mark.parametrize(
    "text",
    [
        "name;value\n7;5,5\n=own;4,5\n",
        "=own 4.5\n7 5.5\n",
        "4.5\n5.5\n",
        "4.5,5.5\n",
        ",0\n7,5.5\n=own,4.5\n",
        "name,unit,value\n7,kg,5.5\n=own,kg,4.5\n",
        ",x\n0,4.5\n1,5.5\n",
    ],
)
def test_a_point_s_file_is_read_as_people_write_it(text, tmp_path):
    (tmp_path / "point.csv").write_text(text)
    assert list(wp.check(PLAN, read_point(str(tmp_path / "point.csv"), PLAN)).x) == [4.5, 5.5]


@pytest.mark.parametrize("name", ["point.csv", "point.json"])
def test_a_saved_point_is_read_back(name, tmp_path):
    path = wp.solve(PLAN).save(tmp_path / name)
    assert wp.check(PLAN, read_point(str(path), PLAN)).status == "solved"


def test_names_across_the_top_are_read_too(tmp_path):
    problem = PLAN.replace(names=["own", "bought"])
    (tmp_path / "point.csv").write_text("bought,own\n5.5,4.5\n")
    for point in (read_point(str(tmp_path / "point.csv"), problem), pd.read_csv(tmp_path / "point.csv")):
        assert list(wp.check(problem, point).x) == [4.5, 5.5]


def test_an_equation_s_point_must_be_least_squares_or_tikhonov_s():
    assert wp.check(wp.LinearSystem([[1, 1]], [2]), [101, -99 - 1e-11]).status == "inaccurate"
    problem = wp.gallery.load("shaw").perturbed(wp.Noise.relative(1e-2))
    x, hidden = wp.solve(problem, wp.Tikhonov(rule="discrepancy")).x, np.linalg.svd(problem.form.matrix)[2][-1]
    assert wp.check(problem, [float(f"{value:.6g}") for value in x]).status == "solved"
    assert {wp.check(problem, x + size * hidden).status for size in (0.1, 1e9)} == {"inaccurate"}


def test_a_name_given_twice_is_refused(tmp_path):
    (tmp_path / "point.csv").write_text("=own,1\n7,2\n=own,3\n")
    with pytest.raises(wp.InputError, match="'=own' 2 times"):
        read_point(str(tmp_path / "point.csv"), PLAN)


def test_the_certificate_and_the_warnings_are_saved_and_shown(tmp_path):
    problem = wp.gallery.load("shaw").perturbed(wp.Noise.relative(1e-4))
    result = wp.solve(problem, wp.Tikhonov(1.0))
    loaded = wp.load_result(result.save(tmp_path / "r.json"))
    assert loaded.certificate == result.certificate and loaded.warnings == result.warnings != []
    page = loaded.report(tmp_path / "r.html").read_text("utf-8")
    assert "gradient of the regularized problem" in page and result.warnings[0] in page
    assert result.warnings[0] in repr(wp.compare(problem, [wp.Tikhonov(1.0)]))


def test_a_result_saved_without_a_certificate_opens():
    result = wp.load_result(ROOT / "tests" / "stored" / "result-1.json")
    assert result.certificate is None and result.warnings == [] and str(result.status) in repr(result)


@pytest.mark.parametrize(
    ("value", "margin", "text"),
    [
        (168.2345, 0.9812, "168.2 ± 0.98"),
        (-123456.7, 2345, "-123500 ± 2300"),
        (1e-5, 0.31, "0.0 ± 0.31"),
        (0.5, None, "0.5"),
    ],
)
def test_an_objective_is_printed_to_its_margin(value, margin, text):
    assert with_margin(value, margin) == text
