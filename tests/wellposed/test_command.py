import json
import subprocess
import sys

import numpy as np
import pytest
from support import DATA, needs_data

import wellposed as wp


def test_help_and_import_load_nothing_heavy():
    code = "import sys, wellposed.cli.main; assert not {'numpy', 'cvxpy', 'pyomo'} & set(sys.modules)\n"
    code += "import wellposed as wp; wp.solve(wp.gallery.load('transport'))\n"
    code += "assert not {'cvxpy', 'pyomo', 'pandas'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_corrected_model_reads_like_advice_and_goes_back_out(run):
    status, out, _ = run("solve transport:digits=3 --out fixed.mps --out r.json")
    assert status == 0 and all(words in out for words in ("corrected", "Rows that gave way", "supply 1", "0.0143"))
    assert wp.load_result("r.json").status == "corrected"
    status, out, _ = run("solve fixed.mps --noise entrywise:1e-6 --json")
    assert status == 0 and 0 < json.loads(out)["uncertainty"] < 0.01


def test_no_answer_is_exit_1(run):
    status, out, _ = run("solve fejer-2 --solver cvxpy:clarabel --json")
    assert (status, json.loads(out)["status"], json.loads(out)["x"]) == (1, "infeasible", None)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("solve shaww", "Did you mean 'shaw'"),
        ("solve missing.mps", "no such file"),
        ("solve shaw --noise entrywise", "needs a size"),
        ("solve shaw --noise relative:-1", "at least 0"),
        ("solve shaw --noise relative:0,01", "decimal comma"),
        ("solve shaw --solver tikhonof", "Did you mean 'tikhonov'"),
        ("solve shaw --solver tikhonov:alfa=1", "Did you mean 'alpha'"),
        ("solve shaw --out x.docx", "must end in"),
        ("solve a.mps --out a.mps", "also the input"),
        ("solve --matrix A.csv", "go together"),
        ("solve a.dat --kernel x*s", "--grid"),
        ("study shaw --levels big", "levels"),
        ("lab 6", "lab must be"),
        ("solve shaw --nonsense", "No such option"),
    ],
)
def test_bad_input_is_exit_2_with_its_cause(run, text, words):
    status, out, err = run(text)
    assert (status, out) == (2, "") and words in err and "Traceback" not in err


def test_a_matrix_and_a_right_hand_side(run, tmp_path):
    (tmp_path / "A.csv").write_text("2;0\n0;0,5\n")
    (tmp_path / "b.csv").write_text("b\n-1,5\n2,5\n")
    assert json.loads(run("solve --matrix A.csv --rhs b.csv --noise exact --lower 0 --json")[1])["x"] == pytest.approx(
        [0, 5]
    )


def test_compare_study_gallery_and_lab(run, tmp_path):
    table = json.loads(run("compare 2x2-1 --noise relative:1e-4,1e-4 --solver least-squares --solver dual --json")[1])[
        "table"
    ]
    assert table[0]["error"] > 100 * table[1]["error"]
    status, out, _ = run("study 5x5-1 --solver skt --noise relative:rhs,operator --levels 1e-3,1e-5 --draws 3 --out s")
    assert status == 0 and "SequentialKuhnTucker converges" in out and len(wp.load_study("s").table) == 6
    assert "shaw" in run("gallery")[1] and run("lab 1 --variant 2")[0] == 0
    assert (tmp_path / "s/report.html").exists() and (tmp_path / "lab-1-2.html").exists()


@needs_data
def test_the_measured_decay_by_one_command_however_it_was_saved(run, tmp_path):
    command, source = "solve --kernel exp(-x/s) --grid 1e-4:10:200:log --lower 0 --json", DATA / "nmr/sample_T2.dat"
    x = json.loads(run(command, source)[1])["x"]
    assert 16.4 < sum(x) < 17.2
    rows = [";".join(f'"{value!r}"' for value in row[:2]) + ";" for row in np.loadtxt(source).tolist()]
    text = "\r".join(["Probe 3", "s;µV", "TIME;Real", "", *rows]).replace(".", ",").replace("-", "−")
    (tmp_path / "decay.csv").write_text(text, encoding="utf-16", newline="")
    assert json.loads(run(command, "decay.csv", "--columns", "time,real")[1])["x"] == x


def test_check_passes_a_saved_plan_and_names_the_row_that_an_edited_one_breaks(run, tmp_path):
    run("solve transport --out plan.csv")
    status, out, _ = run("check transport plan.csv")
    assert status == 0 and "Certificate of optimum: holds" in out and "reduced costs" in out
    head, first, *rest = (tmp_path / "plan.csv").read_text().splitlines()
    (tmp_path / "edited.csv").write_text("\n".join([head, first.rpartition(",")[0] + ",1000", *rest]))
    status, out, _ = run("check transport edited.csv")
    assert status == 1 and "a row is violated at" in out
    (tmp_path / "short.csv").write_text("1\n2\n")
    status, _, error = run("check transport short.csv")
    assert status == 2 and "has 2 entries, but needs" in error
    assert run("check transport plan.csv --out plan.csv")[0] == 2
