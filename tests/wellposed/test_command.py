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


@pytest.fixture
def sweeps(run):
    """The same samples in two sweeps and in order, each with its sigma, its covariance and a background."""
    t, rng = np.linspace(0.05, 2, 20), np.random.default_rng(0)
    sigma, drift = rng.uniform(0.002, 0.05, 20), rng.normal(size=20)
    table = np.column_stack([t, np.exp(-t / 0.3) + drift + sigma * rng.normal(size=20), sigma, drift])
    covariance = np.outer(sigma, sigma) * 0.5 ** np.abs(np.subtract.outer(range(20), range(20)))
    for name, order in (("swept", np.r_[0:20:2, 1:20:2]), ("sorted", np.arange(20))):
        np.savetxt(f"{name}.csv", table[order], delimiter=",", header="t,y,sigma,drift", comments="")
        np.savetxt(f"{name}-C.csv", covariance[np.ix_(order, order)], delimiter=",")
    np.savetxt("plain.csv", table[:, :2], delimiter=",")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("solve --noise gaussian:sorted.csv:sigma --out sorted.csv", "also the input"),
        ("solve --each --noise gaussian:sigma=sorted.csv:sigma --out sorted.csv", "also the input"),
        ("compare --noise gaussian:covariance=sorted-C.csv --out sorted-C.csv", "also the input"),
        ("check plain.csv --noise gaussian:sorted.csv:sigma --out sorted.csv", "also the input"),
        ("study --noise gaussian:table.csv --out .", "also the input"),
        ("solve --each --columns 1,2,3", "two --columns"),
    ],
)
def test_a_measurement_s_options_are_checked_first(run, sweeps, text, words):
    command, _, rest = text.partition(" ")
    status, _, error = run(f"{command} swept.csv {rest} --kernel decay")
    assert status == 2 and words in error


@pytest.mark.parametrize("noise", ["gaussian:{0}.csv:sigma", "gaussian:covariance={0}-C.csv"])
def test_files_beside_the_samples_are_sorted_with_them(run, sweeps, noise):
    text = "solve {0}.csv --kernel decay --grid 0.1:1:5:log --background drift={0}.csv:drift --json --noise " + noise
    swept, in_order = (json.loads(run(text.format(name))[1]) for name in ("swept", "sorted"))
    assert swept["x"] == pytest.approx(in_order["x"]) and sum(swept["x"]) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(
    "first",
    ["plain.csv --grid 1:2:3", "plain.csv --kernel x*s", "sorted.csv --kernel x --kernel s --columns t,y --grid 1:2:3"],
)
def test_the_last_kernel_and_grid_hold_for_one_series(run, sweeps, first):
    last = "--kernel exp(-x/s) --grid 0.1:1:5 --json"
    repeated, once = (json.loads(run(f"solve {start} {last}")[1]) for start in (first, "plain.csv"))
    assert repeated["x"] == pytest.approx(once["x"])


def test_the_samples_are_written_and_a_users_changes_to_them_are_kept(run, tmp_path):
    assert run("examples")[0] == 0 and wp.read("examples/blend.mps").form.size == 5
    (tmp_path / "examples" / "bakery.lp").write_text("mine")
    status, _, said = run("examples")
    assert status == 0 and "Kept" in said and (tmp_path / "examples" / "bakery.lp").read_text() == "mine"


def test_out_keeps_a_file_that_the_problem_file_reads(run, tmp_path):
    (tmp_path / "b.csv").write_text("1\n2\n3\n")
    (tmp_path / "p.toml").write_text('version = 1\nproblem = "LinearSystem"\nA = [[1], [3], [5]]\nb = {file = "b.csv"}')
    code, _, said = run("solve p.toml --out b.csv")
    assert code == 2
    assert "would be lost" in said
    assert (tmp_path / "b.csv").read_text() == "1\n2\n3\n"


def test_a_table_with_time_second_is_refused_with_the_option_that_settles_it(run, tmp_path):
    time = 0.02 * np.arange(1, 41)
    signal = 1500 * np.exp(-time / 0.2) + np.random.default_rng(1).normal(0, 1, 40)
    np.savetxt(tmp_path / "d.csv", np.c_[signal, time], "%.3f", ",", header="signal,time", comments="")
    code, _, said = run("solve d.csv --kernel decay")
    assert code == 2
    assert "--columns 2,1" in said
    assert run("solve d.csv --kernel decay --columns 2,1")[0] == 0


def test_a_study_on_a_full_disk_names_its_file(tmp_path):
    resource = pytest.importorskip("resource")

    def as_a_full_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))

    study = [sys.executable, "-m", "wellposed", "study", "5x5-1", "--solver", "dual", "--out", "full"]
    done = subprocess.run(study, cwd=tmp_path, capture_output=True, text=True, preexec_fn=as_a_full_disk)
    assert done.returncode == 2
    assert "runs.jsonl cannot be written" in done.stderr
