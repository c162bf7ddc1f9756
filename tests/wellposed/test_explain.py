import itertools
import json
import pickle
import subprocess
import sys

import highspy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from support import DATA, ROOT, needs_data

import wellposed as wp
from benchmarks.planted import planning_model, planted, rescaled, sides_of, verdict
from wellposed.explaining.fewest import Cover

BAKERY = ROOT / "examples" / "bakery.lp"
OPEN = [-np.inf, np.inf]


def listed(table):
    return list(zip(table["name"], table["kind"]))


def only(problem, names):
    kept = np.isin([*problem.layout.row_names, *problem.layout.labels(problem.form.size)], list(names))
    return problem.with_sides(np.where(kept[:, None], sides_of(problem), OPEN))


def is_irreducible(problem, names):
    fewer = (verdict(only(problem, set(names) - {name})) for name in names)
    return verdict(only(problem, names)) == "Infeasible" and set(fewer) == {"Optimal"}


def test_the_mistyped_demand_is_named_in_a_sentence():
    found = wp.explain(wp.read(BAKERY))
    assert "demand(Leeds) asks for 4,000, and at most 612 can be met; 400 would be a slip of one digit" in found.message
    assert found.repairs[["name", "stated", "needed"]].to_numpy().tolist() == [
        ["demand(Leeds)", 4000, 612],
        ["ovens(York)", 900, 4288],
        ["ovens(Selby)", 750, 4138],
    ]
    for k, objective in enumerate(found.repairs["objective"]):
        assert wp.solve(found.repaired(k)).objective == pytest.approx(objective)
    assert is_irreducible(found.problem, found.conflict) and "ovens(*)" in str(found)
    assert pickle.loads(pickle.dumps(found)).conflict == found.conflict
    assert "`explain`" in wp.solve(found.problem).message
    with pytest.raises(wp.InputError, match="3 single repairs"):
        found.repaired(3)


def small_program(seed):
    rng = np.random.default_rng(seed)
    A, inside = rng.integers(-3, 4, (7, 4)), rng.uniform(1, 3, 4)
    b = A @ inside + np.append(rng.uniform(0.1, 1, 6), 0)
    b[rng.integers(7, size=1 + seed % 3)] -= rng.uniform(5, 15)
    return wp.LinearProgram(rng.uniform(1, 2, 4), A[:6], b[:6], A[6:], b[6:], lower=0.5, upper=rng.uniform(3, 4, 4))


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_against_trying_every_number(seed):
    problem = small_program(seed)
    sides, found = sides_of(problem), wp.explain(problem)
    numbers = [(at, side) for at, side in np.argwhere(np.isfinite(sides) & (sides != 0)) if at != 6 or side]

    def mends(chosen):
        freed = sides.copy()
        for at, side in chosen:
            freed[at, slice(None) if at == 6 else side] = OPEN if at == 6 else OPEN[side]
        return verdict(problem.with_sides(freed)) == "Optimal"

    assert (found.status == "feasible") == mends([])
    if found.status == "infeasible":
        names = [*problem.layout.row_names, *problem.layout.labels(4)]
        assert sorted(found.repairs["name"]) == sorted(names[one[0]] for one in numbers if mends([one]))
        assert not any(map(mends, itertools.combinations(numbers, len(found.fewest) - 1)))
        assert verdict(found.repaired()) == "Optimal" and is_irreducible(problem, found.conflict)
        assert listed(wp.explain(rescaled(problem, seed)).repairs) == listed(found.repairs)


@needs_data
@pytest.mark.parametrize("name", ["adlittle", "boeing2", "agg"])
def test_a_planted_number_is_listed_in_any_units(name):
    case = planted(wp.read(DATA / "netlib" / f"{name}.mps"), seed=0)
    found = wp.explain(case.broken)
    assert case.culprits[0] in listed(found.repairs) and not found.missing
    assert listed(wp.explain(rescaled(case.broken, 0)).repairs) == listed(found.repairs)


def test_a_swap_that_restores_a_balance_comes_first():
    rows = np.vstack([np.kron(np.eye(2), np.ones(3)), np.kron(np.ones(2), np.eye(3))])
    found = wp.explain(wp.LinearProgram(np.ones(6), A_eq=rows, b_eq=[700, 600, 420, 540, 430], lower=0))
    assert found.repairs["name"][0] == "eq[3]" and "450 would be two digits swapped" in found.message


def test_independent_conflicts_are_reported_apart():
    model = planning_model(3, 6)
    sides, wrong = sides_of(model), ["demand[0,0]", "demand[2,5]"]
    sides[[model.layout.row_names.index(name) for name in wrong]] *= 100
    found = wp.explain(broken := model.with_sides(sides))
    assert found.repairs.empty and list(found.fewest["name"]) == wrong and verdict(found.repaired()) == "Optimal"
    assert [[name for name in wrong if name in conflict] for conflict in found.conflicts] == [wrong[:1], wrong[1:]]
    assert all(is_irreducible(broken, conflict) for conflict in found.conflicts)


def test_a_conflict_too_large_to_solve_member_by_member():
    n = 400
    chain = wp.LinearProgram(
        np.ones(n),
        A_eq=np.diff(np.eye(n), axis=0),
        b_eq=np.zeros(n - 1),
        lower=[5] + [None] * (n - 1),
        upper=[None] * (n - 1) + [3],
    )
    found = wp.explain(chain)
    assert len(found.conflict) == n + 1 and not found.missing and len(found.repairs) == 2


def test_hard_rows_are_never_offered_and_zeros_come_last():
    rows = {
        "A_ub": [[-1, 0], [0, 1]],
        "b_ub": [-5, 3],
        "A_eq": [[1, -1]],
        "b_eq": [0],
        "row_names": ["need", "cap", "flow"],
    }
    problem = wp.LinearProgram([1, 1], **rows)
    assert sorted(wp.explain(problem).repairs["name"]) == ["cap", "need"]
    assert wp.explain(problem.replace(hard=["need", "cap"])).repairs[["name", "needed"]].to_numpy().tolist() == [
        ["flow", 2]
    ]
    stuck = wp.explain(problem.replace(hard=True))
    assert stuck.fewest.empty and "`hard`" in stuck.message and len(stuck.conflict) == 3


def test_an_unbounded_model_names_the_missing_bounds():
    found = wp.explain(wp.LinearProgram([1, 2], [[-1, -1]], [-4], lower=[0, None], names=["oil", "gas"]))
    assert found.status == "unbounded" and found.ray == pytest.approx({"oil": 1, "gas": -1})
    assert list(found.repairs["name"]) == ["gas", "oil"] and wp.solve(found.repaired()).objective == pytest.approx(4)
    several = wp.explain(wp.LinearProgram([1, -1]))
    assert several.repairs.empty and len(several.fewest) == 2 and wp.solve(several.repaired()).status == "solved"


def test_declared_rounding_is_said_first():
    thirds = wp.LinearProgram([1, 1, 1], A_eq=[[0.3333] * 3], b_eq=[1], lower=0, upper=1)
    assert "declare the noise" in wp.explain(thirds).message
    assert wp.explain(thirds.replace(noise=wp.Noise.rounded(4))).message.startswith("The declared rounding")
    assert "more than its noise" in wp.explain(thirds.replace(noise=wp.Noise.rounded(8))).message


def test_a_conflict_far_from_the_origin():
    epoch = 1.7e9
    found = wp.explain(wp.LinearProgram([1, 1], [[1, -1]], [-70], lower=[epoch, None], upper=[None, epoch + 60]))
    assert found.status == "infeasible" and found.repairs.set_index("name")["needed"]["ub[0]"] == pytest.approx(
        -60, abs=0.5
    )


def test_a_quadratic_row_limits_the_repair():
    disc = [(2 * np.eye(2), 0, 25)]
    found = wp.explain(
        wp.QuadraticProgram(np.eye(2), [0, 0], [[-1, 0]], [-50], lower=[None, 3], upper=20, quadratic_constraints=disc)
    )
    assert listed(found.repairs) == [("ub[0]", "row")] and found.repairs["needed"][0] == pytest.approx(-4, abs=1e-5)


def test_the_time_limit_says_what_is_missing():
    found = wp.explain(wp.read(BAKERY), time_limit=1e-9)
    assert found.status == "unknown" and "time was up" in found.message and found.repairs.empty


def test_narrowing_a_conflict_ends_without_a_time_limit(monkeypatch):
    monkeypatch.setattr(sys.modules[wp.explain.__module__], "PATIENCE", 0.0)
    problem = wp.LinearProgram([1, 1, 1], [[1, 0, 1]], [9], [[2, 2, 0]], [3], lower=0, upper=5, integer=True)
    found = wp.explain(problem)
    assert any("not shown to need each" in sentence for sentence in found.missing)
    assert verdict(only(problem, found.conflict)) == "Infeasible"


@needs_data
def test_multipliers_that_are_right_only_to_the_tolerance_leave_nothing_undecided():
    found = wp.explain(planted(wp.read(DATA / "netlib" / "stair.mps"), 3, tenfold=False).broken)
    assert not found.missing
    assert verdict(found.repaired()) == "Optimal"


def test_a_cover_that_was_cut_short_trades_two_numbers_for_one(monkeypatch):
    rows, sides = [[-1, 0], [-1, 0], [0, -1], [1, 0], [0, 1]], [-5, -6, -3, 1, 1]
    problem = wp.LinearProgram([1, 1], rows, sides, row_names=["a", "b", "c", "most x", "most y"])
    upper_sides_of_abc = [1, 3, 5]
    monkeypatch.setattr("wellposed.explaining.infeasible.fewest", lambda *_: Cover(upper_sides_of_abc, 1))
    found = wp.explain(problem)
    assert len(found.fewest) == 2 and "most x" in set(found.fewest["name"])
    assert verdict(found.repaired()) == "Optimal"


@needs_data
def test_every_solve_of_a_narrowing_has_a_pivot_limit(monkeypatch):
    """On some parts of this model HiGHS cycles for ever."""
    limits, run = set(), highspy.Highs.run
    problem = rescaled(planted(wp.read(DATA / "netlib" / "perold.mps"), 0).broken, 102)

    def watched(highs):
        limits.add(limit := highs.getOptions().simplex_iteration_limit)
        assert limit < highspy.kHighsIInf
        return run(highs)

    monkeypatch.setattr(highspy.Highs, "run", watched)
    monkeypatch.setattr(sys.modules[wp.explain.__module__], "PATIENCE", 3.0)
    assert wp.explain(problem).status == "infeasible" and limits


@pytest.mark.parametrize("scale", [1e-3, 1e4])
def test_relative_weights_do_not_depend_on_units(scale):
    def point(factor):
        rows = np.array([[1, 2], [-1, -1], [1, -1]]) * [[1], [factor], [1 / factor]]
        return wp.solve(wp.LinearProgram([1, 1], rows, [4, -8 * factor, 0], lower=0, weights="relative")).x

    assert point(scale) == pytest.approx(point(1.0), rel=1e-6)


def test_the_command_writes_its_files_and_names_stay_text(tmp_path):
    source = tmp_path / "model.mps"
    names = ["=cmd()", "<script>alert(1)</script>"]
    wp.explain(wp.LinearProgram([1], [[1], [-1]], [3, -2], row_names=names)).save(source)
    source.write_text(source.read_text().replace("-2.0", "-20.0"))
    words = [
        "explain",
        source,
        "--json",
        "--hard",
        "=cmd()",
        "--out",
        tmp_path / "all",
        "--out",
        tmp_path / "fixed.mps",
    ]
    printed = json.loads(subprocess.check_output([sys.executable, "-m", "wellposed", *words]))
    assert [(one["name"], one["needed"]) for one in printed["repairs"]] == [(names[1], -3)]
    assert "<script>" not in (tmp_path / "all" / "explanation.html").read_text()
    mended = wp.read(tmp_path / "fixed.mps")
    assert linprog(mended.c, mended.A_ub.toarray(), mended.b_ub).x == pytest.approx([3])


@needs_data
@pytest.mark.parametrize("name", ["klein1", "refinery", "woodinfe"])
def test_conflicts_of_the_infeasible_lps(name):
    problem = wp.read(DATA / "netlib-infeasible" / f"{name}.mps")
    assert is_irreducible(problem, wp.explain(problem).conflict)


def test_the_objective_is_said_with_the_value_that_it_belongs_to():
    problem = wp.LinearProgram([3], A_ub=[[-1]], b_ub=[-4000], upper=612, row_names=["demand"])
    assert "At -612 the objective is 1,836." in " ".join(str(wp.explain(problem)).split())
