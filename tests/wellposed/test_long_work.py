"""Work that is too large is refused, and work that is long shows itself and can be stopped."""

import importlib
import io
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from support import random_program

import wellposed as wp
from modeling.protocol.iteration import iterate
from modeling.protocol.solver import Budget, State


@pytest.mark.parametrize(
    "command",
    [
        "study transport --draws 10000000",
        "solve d.csv --kernel exp(-x/s) --grid 0.01:10:500000:log",
        "solve --matrix A.mtx --rhs d.csv:2",
        "solve shaw:n=500000",
    ],
)
def test_oversized_work_is_refused_with_its_cost(run, command, monkeypatch):
    monkeypatch.setattr("modeling.core.limits._machine_memory", lambda: 4e9)
    Path("d.csv").write_text("1,3\n2,2\n3,1\n")
    Path("A.mtx").write_text("%%MatrixMarket matrix coordinate real general\n3 90000000 1\n1 1 1\n")
    status, _, error = run(command)
    assert status == 2 and all(words in error for words in ("would need about", "past the limit", "WELLPOSED_MAX_GB="))


class Slow:
    def solve(self, form, budget):
        def states():
            while True:
                time.sleep(0.01)
                yield State(np.zeros(form.size), measures={"residual": 0.25}, converged="step" in sys.stderr.getvalue())

        return iterate(states(), budget, 500)


def test_a_long_solve_shows_progress_on_a_terminal_alone(monkeypatch):
    monkeypatch.setattr("wellposed.running.progress.QUIET_SECONDS", 0.05)
    for terminal in (True, False):
        monkeypatch.setattr(sys, "stderr", screen := io.StringIO())
        screen.isatty = lambda terminal=terminal: terminal
        wp.solve(random_program(0), Slow() if terminal else None)
        assert ("residual 0.25" in screen.getvalue() and screen.getvalue().endswith(" \r")) == terminal


def test_an_interrupted_study_says_what_is_saved_and_resumes(run, monkeypatch):
    from wellposed.studies.plan import Plan

    def interrupted(plan, task, whole=Plan.run):
        if task.draw == 3:
            raise KeyboardInterrupt
        return whole(plan, task)

    command = "study 2x2-1 --solver dual --levels 1e-3 --draws 5"
    with monkeypatch.context() as patch:
        patch.setattr(Plan, "run", interrupted)
        assert "give --out" in run(command)[2]
        status, _, error = run(command + " --out s")
    assert status == 130 and "3 of 5 runs are saved in s. Run the same command again" in error
    assert run(command + " --out s")[0] == 0 and len(wp.load_study("s").table) == 5


def test_a_worker_follows_a_reload(tmp_path, monkeypatch):
    code = "import wellposed as wp\nclass Own:\n    def solve(self, form, budget):\n        return wp.Solution([{}])"
    (tmp_path / "own_solver.py").write_text(code.format(1))
    monkeypatch.syspath_prepend(tmp_path)
    module, problem = importlib.import_module("own_solver"), wp.LinearSystem([[1]], [1])
    assert wp.compare(problem, [module.Own()]).results["Own"].x == [1]
    (tmp_path / "own_solver.py").write_text(code.format(2.5))
    assert wp.compare(problem, [importlib.reload(module).Own()]).results["Own"].x == [2.5]


def test_a_time_out_of_scs_is_a_limit():
    class Spent(Budget):
        remaining = 1e-3

    found = wp.Cvxpy("SCS").solve(random_program(0, n=300).form, Spent())
    assert found.status == "limit" and "time_limit" in found.message
