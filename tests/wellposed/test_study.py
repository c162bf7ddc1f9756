import json
import os
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import wellposed as wp

GRID = np.linspace(0, 1, 20)
PROBLEM = wp.Fredholm(lambda x, s: np.exp(-30 * (x - s) ** 2), np.zeros(20), truth=np.sin(3 * GRID))
PROBLEM = PROBLEM.replace(data=PROBLEM.forward(PROBLEM.truth))
SETTINGS = {"solvers": [wp.LeastSquares(), wp.DualRegularization()], "levels": [1e-2, 1e-4], "draws": 6, "seed": 5}


def same(first, second):
    assert_frame_equal(*(found.table.drop(columns="seconds") for found in (first, second)), check_exact=True)


@pytest.fixture(scope="module")
def serial():
    return wp.study(PROBLEM, **SETTINGS)


def test_as_stated_baselines_fail_to_approach_the_normal_solution():
    solvers = [wp.Cvxpy(), wp.Pyomo(), wp.LeastSquares(), wp.DualRegularization(), wp.SequentialKuhnTucker()]
    summary = wp.study("2x2-1", solvers, [1e-2, 1e-3, 1e-4], draws=9).summary().groupby("solver", sort=False).first()
    assert summary["verdict"].tolist() == ["unstable"] * 3 + ["converges"] * 2
    assert summary["order"].tolist()[3:] == pytest.approx([1, 1], abs=0.2)


def test_a_run_depends_on_its_coordinates_alone(serial):
    part = wp.study(PROBLEM, wp.DualRegularization(), [1e-4], draws=3, seed=5).table
    assert part["error"].tolist() == serial.table.query("level == 1e-4 and draw < 3")["error"].tolist()[1::2]
    assert wp.study(PROBLEM, wp.DualRegularization(), [1e-4], draws=1, seed=6).table["error"][0] != part["error"][0]


def test_workers_and_executors_give_the_same_table(serial):
    same(wp.study(PROBLEM, **SETTINGS, jobs=2), serial)
    for executor in (ThreadPoolExecutor(3), ProcessPoolExecutor(2, get_context("spawn"))):
        with executor:
            same(wp.study(PROBLEM, **SETTINGS, executor=executor), serial)


def test_a_dask_cluster_gives_the_same_table_even_if_it_loses_a_worker(serial, tmp_path):
    distributed, mark = pytest.importorskip("distributed"), tmp_path / "died"

    def disturb(problem, level, rng, parent=os.getpid()):  # noqa: B008
        if level == 1e-4 and os.getpid() != parent and not mark.exists():
            mark.touch()
            os._exit(1)
        return problem.perturbed(wp.Noise.relative(level), rng)

    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        cluster.get_client() as client,
    ):
        same(wp.study(PROBLEM, **SETTINGS, executor=client), serial)
        same(wp.study(PROBLEM, **SETTINGS, executor=client, disturb=disturb), serial)
        assert mark.exists()
        command = ["study", "2x2-1", "--solver", "dual", "--json", "--scheduler", cluster.scheduler_address]
        printed = subprocess.run([sys.executable, "-m", "wellposed", *command], capture_output=True, check=True).stdout
        assert len(json.loads(printed)["table"]) == 30


def test_a_killed_study_resumes_without_losing_or_repeating_a_run(tmp_path):
    call = "wp.study('shaw', wp.DualRegularization(), [1e-2, 1e-4], draws=600, out=sys.argv[1])"
    child, log = (
        subprocess.Popen([sys.executable, "-c", f"import sys, wellposed as wp; {call}", tmp_path]),
        tmp_path / "runs.jsonl",
    )
    while child.poll() is None and (not log.exists() or log.read_bytes().count(b"\n") < 20):
        time.sleep(0.005)
    child.kill()
    child.wait()
    finished = log.read_bytes().rpartition(b"\n")[0] + b"\n"
    log.write_bytes(finished + b'{"solver": "Dual')
    assert "unfinished" in repr(wp.load_study(tmp_path))
    resumed = wp.study("shaw", wp.DualRegularization(), [1e-2, 1e-4], draws=600, out=tmp_path)
    assert log.read_bytes().startswith(finished) and log.read_bytes().count(b"\n") == 1200
    same(resumed, wp.study("shaw", wp.DualRegularization(), [1e-2, 1e-4], draws=600))
    assert_frame_equal(wp.load_study(tmp_path).table, resumed.table)


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"solvers": [wp.LeastSquares(), wp.DualRegularization(rule="gcv")]},
        {"noise": wp.Noise.absolute},
        {"problem": PROBLEM.replace(data=PROBLEM.data * (1 + 1e-7))},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_folder_refuses_different_settings(change, tmp_path):
    wp.study(PROBLEM, **SETTINGS, out=tmp_path)
    before = (tmp_path / "runs.jsonl").read_bytes()
    with pytest.raises(wp.InputError, match=f"different settings.*{next(iter(change))}"):
        wp.study(**{"problem": PROBLEM, **SETTINGS, **change}, out=tmp_path)
    assert (tmp_path / "runs.jsonl").read_bytes() == before


def test_sweeps_over_a_grid_size_and_a_solver_s_argument(tmp_path):
    found = wp.study("gravity", wp.Tikhonov(), [1e-3], draws=2, sweep={"n": [10, 30], "alpha": [1e-14, 1e-2]})
    errors = found.summary().set_index(["n", "alpha"])["median"]
    assert (
        len(found.table) == 8 and errors[30, 1e-14] > 100 * errors[30, 1e-2] and errors[10, 1e-14] < errors[30, 1e-14]
    )
    assert found.report(tmp_path / "sweep.html").stat().st_size
    with pytest.raises(wp.InputError, match="Did you mean 'alpha'"):
        wp.study("gravity", wp.Tikhonov(), sweep={"alpah": [1]})


def test_failed_runs_count_in_every_statistic():
    found = wp.study("transport", wp.Simplex(), [1e-3], draws=8)
    row = found.summary().iloc[0]
    assert 0 < row["no_answer"] == (found.table["status"] == "infeasible").mean() and row["worst"] == np.inf


def test_a_program_without_a_truth_is_measured_against_its_own_solution():
    problem = wp.gallery.load("transport").replace(truth=None)
    found = wp.study(problem, wp.DualRegularization(), [4, 7], draws=1, noise=wp.Noise.rounded)
    assert "own solution" in found.reference and "own solution" in repr(found)
    assert (found.table["objective_error"] < [2e-3, 2e-6]).all() and (found.table["error"] < [2e-2, 2e-5]).all()


def test_measured_data_get_bands_of_the_right_width():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((60, 3))
    measured = wp.LinearSystem(A, A @ [1, 2, 3] + 0.1 * rng.standard_normal(60), noise=wp.Noise.gaussian(0.1))
    bands = wp.study(measured, draws=200).bands()
    deviations = 0.1 * np.sqrt(np.diag(np.linalg.inv(A.T @ A)))
    assert (bands["p90"] - bands["p10"]).to_numpy() == pytest.approx(2 * 1.2816 * deviations, rel=0.25)


def test_a_program_gets_all_three_methods_and_a_folder_with_fewer_still_resumes(tmp_path):
    options = {"levels": [1e-4], "draws": 1}
    labels = wp.study("fejer-4", **options).table["solver"].tolist()
    assert labels[2:4] == ["Cvxpy(CLARABEL, widened)", "Pyomo(highs, widened)"]
    assert labels[4:] == ["Auto", "DualRegularization", "SequentialKuhnTucker", "Fejer", "Feedback"]
    fewer = [wp.Cvxpy(), wp.Cvxpy(formulation="residual"), wp.DualRegularization()]
    wp.study("fejer-4", fewer, out=tmp_path, **options)
    assert wp.study("fejer-4", out=tmp_path, **options).table["solver"].tolist() == [*labels[:2], labels[5]]
