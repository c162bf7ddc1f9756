from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import wellposed as wp

TWICE = wp.LinearProgram([1.1, 2.3], A_eq=[[1.5, 1.5]] * 3, b_eq=[2.5] * 3, lower=0, name="twice")
ONCE = wp.LinearProgram([1.1, 2.3], A_eq=[[1.5, 1.5]], b_eq=[2.5], lower=0, name="once")
SETTINGS = {"solvers": [wp.Cvxpy("HIGHS"), wp.DualRegularization()], "levels": [1e-3, 1e-4], "draws": 3}


def runs(study):
    return study.table.drop(columns="seconds")


@pytest.fixture(scope="module")
def both():
    return wp.study([TWICE, ONCE], **SETTINGS)


def test_each_source_has_the_runs_of_its_own_study(both):
    own = both.table.query("source == 'once'")["objective_error"]
    assert own.tolist() == wp.study(ONCE, **SETTINGS).table["objective_error"].tolist()


def test_the_verdict_names_what_each_solver_missed(both):
    assert "Cvxpy(HIGHS) solves 1 of 2; not twice." in str(both) and "DualRegularization solves 2 of 2." in str(both)


def test_it_runs_on_an_executor_and_resumes(both, tmp_path):
    with ThreadPoolExecutor(2) as executor:
        assert_frame_equal(runs(wp.study([TWICE, ONCE], **SETTINGS, executor=executor, out=tmp_path)), runs(both))
    log = tmp_path / "runs.jsonl"
    log.write_text("".join(log.read_text().splitlines(keepends=True)[:7]))
    assert_frame_equal(runs(wp.study([TWICE, ONCE], **SETTINGS, out=tmp_path)), runs(both))
    assert str(wp.load_study(tmp_path)).splitlines()[-3:] == str(both).splitlines()[-3:]


def test_a_folder_gives_one_page(run, tmp_path):
    for problem in (TWICE, ONCE):
        wp.solve(problem).save(tmp_path / "models" / f"{problem.name}.mps")
    (tmp_path / "models" / "pyproject.toml").write_text('[project]\nversion = "1"')
    status, out, _ = run("study models --solver highs --solver highs:widened --levels 1e-4 --draws 2 --out all")
    assert status == 0 and "Pyomo(highs) solves 1 of 2" in out and "Pyomo(highs, widened) solves 2 of 2" in out
    page = (tmp_path / "all" / "report.html").read_text("utf-8")
    assert all(words in page for words in ("Who solved what", "Performance profile", "no answer in 2 of 2"))


@pytest.mark.parametrize(("sources", "words"), [([], "empty"), ([ONCE, "shaw"], "mix equations with programs")])
def test_sources_that_cannot_be_compared_are_refused(sources, words):
    with pytest.raises(wp.InputError, match=words):
        wp.study(sources)


@dataclass(frozen=True)
class Overshoots:
    """Claims the point that breaks 3 x <= 7 by so many times the row's noise."""

    times: float

    def solve(self, form, budget):
        a, b = form.matrix.sum(), form.row_upper[0]
        return wp.Solution(np.array([b * (1 + 2e-6 * self.times) / a]))


def test_a_study_judges_the_plan_as_well_as_the_objective():
    problem = wp.LinearProgram([-1], A_ub=[[3]], b_ub=[7], lower=0)
    summary = wp.study(problem, {"near": Overshoots(0.5), "far": Overshoots(100)}, [1e-6], draws=3).summary()
    assert summary["certified"].tolist() == [1, 0] and summary["no_answer"].tolist() == [0, 1]
    assert summary["worst_row"].tolist() == pytest.approx([0.5, 100], rel=0.01)


def test_a_source_that_is_infeasible_undisturbed_is_named_as_such():
    found = wp.study([ONCE, TWICE.replace(b_eq=[2.5, 2.5, 9])], **SETTINGS)
    assert "Infeasible even undisturbed: twice." in str(found) and found.table["worst_row"].max() < 3


def test_a_source_without_an_answer_leads_the_error():
    with pytest.raises(wp.InputError, match=r"^open has no answer .* unbounded"):
        wp.study([ONCE, wp.LinearProgram([-1], lower=0, name="open")], **SETTINGS)
