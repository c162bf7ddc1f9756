"""Every answer names the method that gave it, wherever it is shown or stored."""

import json

import numpy as np
import pytest
from pytest import approx
from support import ROOT

import wellposed as wp
from benchmarks.planted import planning_model

OWN_ENGINE = "dual regularization, interior point"
STORED = ROOT / "tests" / "stored"


@pytest.fixture
def plan():
    return planning_model(4, 6)


@pytest.fixture
def noisy_plan(plan):
    return plan.replace(noise=wp.Noise.entrywise(0.05))


def test_highs_gets_the_credit_for_its_vertex(plan):
    result = wp.solve(plan)
    assert (result.solver, result.method) == ("HiGHS", "simplex (HiGHS)")
    assert result.attempts[["method", "outcome"]].values.tolist() == [["simplex (HiGHS)", "accepted"]]
    assert result.method in repr(result)


def test_a_route_that_is_refused_says_why(noisy_plan):
    attempts = wp.solve(noisy_plan).attempts
    assert attempts["method"].tolist() == ["simplex (HiGHS)", f"{OWN_ENGINE}; boxstep (HiGHS)"]
    assert "too far" in attempts["outcome"][0]
    assert attempts["outcome"][1] == "accepted"
    assert (attempts["seconds"] > 0).all()


@pytest.mark.parametrize(
    ("solver", "method"),
    [
        (wp.DualRegularization(), OWN_ENGINE),
        (wp.Feedback(), "feedback"),
        (wp.Fejer(), "Fejer process, accelerated"),
        (wp.SequentialKuhnTucker(), "sequential Kuhn-Tucker, accelerated"),
    ],
    ids=repr,
)
def test_a_named_method_runs_itself(plan, solver, method):
    result = wp.solve(plan, solver)
    assert result.method.startswith(method)
    assert "HiGHS" not in result.method
    assert result.iterations > 0
    assert result.history["objective"].iloc[-1] == approx(result.objective)
    assert result.objective == approx(wp.solve(plan, wp.Cvxpy("HIGHS")).objective)


@pytest.mark.parametrize("solver", [wp.Auto(), wp.DualRegularization(), wp.Fejer()], ids=repr)
@pytest.mark.parametrize("level", [1e-6, 1e-2])
def test_a_callback_changes_nothing_and_sees_the_answer_last(plan, solver, level):
    drawn, seen = plan.perturbed(wp.Noise.entrywise(level), seed=0), []
    watched, alone = wp.solve(drawn, solver, callback=seen.append), wp.solve(drawn, solver)
    assert watched.method == alone.method
    assert np.array_equal(watched.x, alone.x)
    assert seen[-1].x == approx(watched.x)


@pytest.mark.parametrize("method", [wp.Fejer, wp.SequentialKuhnTucker])
@pytest.mark.parametrize("variant", ["published", "accelerated"])
def test_the_variant_that_is_asked_for_runs(method, variant):
    assert f", {variant}" in wp.solve(wp.gallery.load("fejer-1"), method(variant=variant)).method


@pytest.mark.parametrize("method", [wp.Fejer, wp.SequentialKuhnTucker])
def test_a_published_setting_is_refused_for_the_accelerated_variant(method):
    with pytest.raises(wp.InputError, match="belong to variant='published'"):
        method(variant="accelerated", iterations=10)


def test_the_method_and_the_attempts_are_saved_and_reported(noisy_plan, tmp_path):
    result = wp.solve(noisy_plan)
    result.save(tmp_path / "result.json")
    loaded = wp.load_result(tmp_path / "result.json")
    assert loaded.method == result.method
    assert loaded.attempts.equals(result.attempts)
    result.report(tmp_path / "result.html")
    assert result.attempts["outcome"][0] in (tmp_path / "result.html").read_text()


def test_what_was_stored_without_a_method_opens_with_none():
    result, study = wp.load_result(STORED / "result-1.json"), wp.load_study(STORED / "study-1")
    assert result.method == ""
    assert result.attempts.empty
    assert set(study.table["method"]) == set(study.summary()["method"]) == {""}


def test_comparisons_and_studies_show_the_method(plan, tmp_path):
    solvers = [wp.Auto(), wp.DualRegularization()]
    for outcome in (wp.compare(plan, solvers), wp.study(plan, solvers, [1e-8], draws=2)):
        methods = outcome.table.groupby("solver")["method"].first()
        assert methods["Auto"] == "simplex (HiGHS)"
        assert methods["DualRegularization"].startswith(OWN_ENGINE)
        outcome.report(tmp_path / "page.html")
        for shown in (repr(outcome), (tmp_path / "page.html").read_text()):
            assert all(method in shown for method in methods)


def test_the_default_rivals_are_auto_and_the_named_methods():
    problem = wp.gallery.load("transport")
    for outcome in (wp.compare(problem), wp.study(problem, levels=[1e-4], draws=1)):
        assert {"Auto", "DualRegularization", "Feedback", "Fejer", "SequentialKuhnTucker"} <= set(
            outcome.table["solver"]
        )


def test_the_command_takes_auto_and_prints_the_method(run):
    code, printed, _ = run("solve transport --solver auto --json")
    assert code == 0
    assert json.loads(printed)["method"] == OWN_ENGINE
