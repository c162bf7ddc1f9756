import os
import time
from contextlib import closing
from dataclasses import dataclass

import numpy as np
import pytest

import wellposed as wp
from modeling.core.form import OperatorWork
from wellposed.running.guard import Guard


@dataclass(frozen=True)
class Misbehaves:
    how: str

    def solve(self, form, budget):
        print("noise on standard output")
        return {"hangs": lambda: time.sleep(600), "crashes": lambda: os._exit(3), "raises": lambda: 1 / 0}[self.how]()


class Mine:
    def solve(self, form, budget):
        return wp.Solution(np.linalg.pinv(form.matrix) @ form.rhs)


def test_a_solver_that_hangs_crashes_or_raises_costs_one_row():
    solvers = [*map(Misbehaves, ("hangs", "crashes", "raises")), Mine(), Mine()]
    table = wp.compare(wp.gallery.load("5x5-1"), solvers, time_limit=0.3).table
    assert table["status"].tolist() == ["limit", "failed", "failed", "solved", "solved"]
    assert table["solver"].tolist()[-2:] == ["Mine", "Mine #2"] and table["error"].iloc[-1] < 1e-9


@pytest.mark.parametrize("jobs", [1, 2])
def test_the_same_holds_in_a_study(jobs):
    solvers = [Misbehaves("hangs"), Misbehaves("crashes"), wp.Tikhonov()]
    found = wp.study("2x2-1", solvers, [1e-3], draws=1, time_limit=0.2, jobs=jobs)
    assert found.table["status"].tolist() == ["limit", "failed", "solved"]
    assert found.summary()["verdict"].tolist() == ["fails", "fails", "stable"]


def test_the_default_comparison_shows_both_formulations_and_every_stable_method(tmp_path):
    found = wp.compare(wp.gallery.load("fejer-4").perturbed(wp.Noise.absolute(1e-4, 1e-4), 1))
    errors = found.table.set_index("solver")["error"]
    assert errors[["DualRegularization", "SequentialKuhnTucker", "Fejer", "Feedback"]].max() < 5e-3
    assert errors[["Cvxpy(CLARABEL)", "Cvxpy(CLARABEL, residual)", "Pyomo(highs)"]].min() > 100
    assert "corrected" in repr(found) and "<table>" in found._repr_html_()


def test_histories_become_convergence_curves():
    solvers = {"cg": wp.ConjugateGradient(), "descent": wp.SteepestDescent()}
    figure = wp.compare(wp.QuadraticProgram(np.diag([1, 9]), [1, 1]), solvers).plot()
    curves = next(axes for axes in figure.axes if axes.get_title() == "Convergence").lines
    assert [len(curve.get_xdata()) > 10 for curve in curves] == [False, True]


def test_no_solver_uses_the_work_of_another(monkeypatch):
    done, once = [], OperatorWork.once

    def counted(self, key, compute):
        return once(self, key, lambda: done.append(key) or compute())

    def work(solvers):
        done.clear()
        wp.compare(problem, solvers)
        return len(done)

    problem = wp.gallery.load("shaw", n=30).perturbed(wp.Noise.relative(1e-3), 0)
    monkeypatch.setattr(OperatorWork, "once", counted)
    work([wp.Tikhonov()])
    assert work([wp.Tikhonov(), wp.Tikhonov()]) == 2 * work([wp.Tikhonov()]) > 0


def test_a_run_that_is_made_again_to_be_timed_has_the_limit_anew():
    class Repeats:
        time_limit = 0.0

        def prepare(self):
            pass

        def run(self, task, begin):
            for _ in range(3):
                begin()
                time.sleep(0.4)
            return "done"

        def failure(self, task, solution, seconds):
            return solution.status

    with closing(Guard(Repeats())) as guard:
        assert list(guard.run([0])) == ["done"]
