import csv
import gzip
import json

import highspy
import numpy as np
import pytest
from support import DATA, ROOT, collection, needs_data

import wellposed as wp

MPS = """NAME plan
OBJSENSE
    MAX
ROWS
 N profit
 L wood
 G order
 E mix
COLUMNS
    chairs profit 3 wood 1
    chairs order 1 mix 1
    tables profit 5 wood 2
    tables mix -1
RHS
    RHS wood 12 order 1
    RHS profit -10
RANGES
    RNG wood 4
BOUNDS
 UP BND tables 3
ENDATA
"""
LP = """Maximize
 3 chairs + 5 tables + 10
Subject To
 chairs + 2 tables <= 12
 chairs - tables = 0
Bounds
 tables <= 3
End
"""
TOML = {
    "LinearSystem": ('A = "A.csv"\nb = {file = "b.txt", column = "b"}\nnoise = "exact"', [1, 2]),
    "LinearProgram": ('c = [-1, -1]\nA_ub = "A.csv"\nb_ub = "b.txt:b"\nlower = 0\nupper = [inf, 1]', [1, 1]),
    "QuadraticProgram": ("P = [[2, 0], [0, 2]]\nc = [-2, -4]\nnoise = {kind = 'entrywise', level = 1e-9}", [1, 2]),
    "NonlinearProgram": ('variables = ["x"]\nminimize = "exp(x) - x"\nconstraints = {low = "x >= 1"}', [1]),
    "Fredholm": (
        'kernel = "x**s"\ndata = [3, 5]\nx = [1, 2]\ns = {start = 0, stop = 1, points = 2}\n'
        'quadrature = "sum"\nnoise = "exact"',
        [1, 2],
    ),
    "InverseHeat": ('final = [0, 0, 0, 0]\nunknown = "source"\nsteps = 1\ncoefficient = "1 + x*t"', [0] * 4),
    "EllipticControl": ('n = 2\ntarget = "10*sin(pi*x1)"\nr = 0.01', [1] * 4),
    "OdeControl": (
        'dynamics = {x = "u"}\ninitial = 0\nsteps = 2\nminimize = "integral(u^2)"\nconstraints = ["x = 3"]',
        [3, 3],
    ),
}


def by_highs(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    highs.run()
    return highs.modelStatusToString(highs.getModelStatus()), highs.getObjectiveValue()


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.mps", MPS.encode()),
        ("a.MPS.GZ", gzip.compress(MPS.encode())),
        ("a.Qps", MPS.replace("\n", "\r\n").replace("12", "1.2D1").encode("utf-16")),
        ("numbered.mps", MPS.replace("wood", "1").replace("RHS ", "1 ").replace("chairs", "2").encode()),
        ("pulp.mps", ("*SENSE:Maximize\n" + MPS.replace("OBJSENSE\n    MAX\n", "")).encode()),
        ("a.lp", LP.encode("utf-8-sig")),
    ],
)
def test_programs_are_read(name, content, tmp_path):
    (tmp_path / name).write_bytes(content)
    assert wp.solve(wp.read(tmp_path / name)).objective == pytest.approx(34)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.mps", "", "is empty"),
        ("a.mps", MPS[:150], "truncated"),
        ("a.mps", MPS.replace("wood 2", "wood two"), "line 12: 'two' is not a number"),
        ("a.mps", MPS.replace("tables mix", "tables max"), "line 13: the row 'max' was not declared"),
        ("a.mps", MPS.replace("UP BND tables 3", "SC BND tables 3"), "semi-continuous"),
        ("a.mps", MPS.replace("COLUMNS\n", "COLUMNS\n M 'MARKER' 'SOSORG'\n"), "neither 'INTORG'"),
        ("a.lp", LP.replace("End", "General\n Chairs\nEnd"), "Write 'chairs'"),
        ("a.lp", LP[:60], "truncated"),
        ("a.lp", LP.replace("2 tables", "2.0D+0 tables"), "line 4: a D in a number"),
        ("a.toml", 'version = 1\nproblem = "LinearSystem"\nA = [[1]]\nb = [1]\nlowr = 0', "Did you mean 'lower'"),
        ("a.toml", 'version = 2\nproblem = "LinearSystem"', "version 2"),
        ("a.toml", 'verison = 1\nproblem = "LinearSystem"', "Did you mean 'version'"),
        ("a.toml", 'version = 1\nproblem = "LinearSystem"\nA = [[1]]', "'b'"),
        ("a.toml", "version = ", "a.toml: Invalid"),
    ],
)
def test_bad_files_name_their_cause(name, text, words, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(wp.InputError, match=words):
        wp.read(tmp_path / name)


@pytest.mark.parametrize("kind", TOML)
def test_every_class_has_a_problem_file(kind, tmp_path):
    (tmp_path / "A.csv").write_text("2,0\n0,4\n")
    (tmp_path / "b.txt").write_text("a b\n0 2\n0 8\n")
    (tmp_path / "p.toml").write_text(f'version = 1\nproblem = "{kind}"\n{TOML[kind][0]}', encoding="utf-8-sig")
    assert wp.solve(wp.read(tmp_path / "p.toml")).x == pytest.approx(TOML[kind][1], abs=1e-6)


@pytest.mark.parametrize("name", ["transport", "shaw", "ode", "feedback-3", "heat-source"])
def test_a_saved_result_is_strict_json_and_reads_back(name, tmp_path):
    exact = wp.gallery.load(name)
    result = wp.solve(exact.perturbed(exact.study_noise(1e-4)))
    path = result.save(tmp_path / "r.json")
    json.loads(path.read_text(), parse_constant=pytest.fail)
    loaded = wp.load_result(path)
    assert repr(loaded) == repr(result) and (loaded.x == result.x).all()
    assert loaded.constraints().equals(result.constraints()) and loaded.history.equals(result.history)
    assert loaded.save(tmp_path / "again.json").read_text() == path.read_text()
    assert loaded.plot(tmp_path / "r.png").axes


def test_files_of_format_version_1_still_open():
    stored = ROOT / "tests" / "stored"
    result = wp.load_result(stored / "result-1.json")
    assert result.status == "corrected" and result.corrections()["change"].tolist() == pytest.approx([3, 3])
    assert wp.load_study(stored / "study-1").summary()["verdict"].tolist() == ["converges"] * 2


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    names = ["=SUM(A1)", "+1", "-x", "@a", "plain"]
    wp.solve(wp.LinearProgram(np.ones(5), lower=-1, names=names)).save(tmp_path / "x.csv")
    with (tmp_path / "x.csv").open() as file:
        rows = list(csv.reader(file))[1:]
    assert [row[0] for row in rows] == ["'=SUM(A1)", "'+1", "'-x", "'@a", "plain"]
    assert float(rows[0][1]) == pytest.approx(-1)


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "r.json").write_text("old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(wp.InputError, match="No space"):
        wp.solve(wp.gallery.load("2x2-1")).save(tmp_path / "r.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("order", [1, 50])
def test_a_written_program_means_the_same_to_highs(order, tmp_path):
    (tmp_path / "a.mps").write_text(MPS.replace("order 1\n", f"order {order}\n"))
    result = wp.solve(wp.read(tmp_path / "a.mps"))
    assert " G  order" in result.save(tmp_path / "b.mps").read_text()
    assert by_highs(tmp_path / "b.mps") == ("Optimal", pytest.approx(result.objective))
    if order == 50:
        assert result.corrections().set_index("name")["change"]["order"] < 0, "a >= row gives way downwards"


@needs_data
def test_corrected_netlib_problems_are_solved_by_highs(tmp_path):
    programs = [problem for problem, _, _ in collection("netlib-infeasible") if problem.name != "cplex1"]
    for problem in [*programs, wp.read(DATA / "netlib/forplan.mps"), wp.read(DATA / "maros-meszaros/HS53.QPS")]:
        result = wp.solve(problem)
        status, value = by_highs(result.save(tmp_path / "fixed.mps"))
        assert (status, value) == ("Optimal", pytest.approx(result.objective, rel=1e-3, abs=1e-6)), problem.name
