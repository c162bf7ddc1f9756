import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import wellposed as wp
from benchmarks import huge
from regularized.kuhn_tucker.ramps import Ramps

NOISY = wp.gallery.load("fredholm-1-1", n=41).perturbed(wp.Noise.relative(1e-3), 0)


@pytest.mark.parametrize("alpha0", [0, 0.05])
def test_given_settings_follow_the_published_recurrence(alpha0):
    A, b, y = np.array([[1.0, 1], [-1, 0.5]]), np.array([1.0, -0.9]), np.zeros(2)
    for k in range(1, 31):
        y += 0.8 * k ** (-3 / 5) * (A @ (-A.T @ y / 2) - b - 2 * alpha0 * k ** (-1 / 6) * y)
        y[1] = max(y[1], 0)
    problem = wp.QuadraticProgram(2 * np.eye(2), [0, 0], A[1:], b[1:], A[:1], b[:1])
    result = wp.solve(problem, wp.SequentialKuhnTucker(alpha0, 0.8, 30))
    assert (
        result.iterations == 30
        and result.x == pytest.approx(-A.T @ y / 2)
        and result.multipliers == pytest.approx(y[::-1])
    )


def test_the_residual_rule_stops_at_the_noise_and_records_the_certificate():
    result = wp.solve(NOISY, wp.SequentialKuhnTucker())
    history = result.history
    assert result.error < 0.05 and history["violation"].iloc[-1] == pytest.approx(NOISY.form.errors.rhs, rel=0.25)
    assert abs(history["complementarity"].iloc[-1]) < 0.02 * history["complementarity"].abs().max()


def test_the_theorem_s_rule_takes_the_last_step_above_the_noise():
    solver = wp.SequentialKuhnTucker(stop="theorem", delta1=1, delta=1e-3, power=1.5)
    assert wp.solve(NOISY, solver).iterations == 100
    exact, solver = wp.gallery.load("5x5-1"), wp.SequentialKuhnTucker(stop="theorem")
    coarse, fine = (wp.solve(exact.perturbed(wp.Noise.relative(d, d), 0), solver).error for d in (1e-2, 1e-5))
    assert fine < coarse / 20


@pytest.mark.parametrize("changes", [{"noise": None}, {"lower": 0}, {"order": 1}], ids=str)
def test_unknown_noise_bounds_and_smoother_norms(changes):
    result = wp.solve(NOISY.replace(**changes), wp.SequentialKuhnTucker())
    assert result.status == "solved" and result.error < 0.1


def test_a_step_that_is_too_long_is_not_called_solved():
    assert not wp.solve(wp.gallery.load("5x5-1"), wp.SequentialKuhnTucker(0, 50, 20)).status.answered


def plan(**changes):
    parts, _ = huge.flow(1500, np.random.default_rng(0))
    parts["c"] = np.abs(parts["c"])
    return wp.LinearProgram(**parts | {name: change(parts[name]) for name, change in changes.items()}, lower=0)


@pytest.mark.parametrize(
    "changes",
    [{"b_ub": lambda b: 1.01 * b}, {"c": lambda c: c + 0.01}, {"A_ub": lambda A: 0.9 * A}, {"c": lambda c: c[::-1]}],
    ids=["sides", "costs", "coefficients", "all new costs"],
)
def test_a_warm_start_gives_the_optimum_of_the_changed_program(changes):
    changed = plan(**changes)
    best = linprog(changed.c, changed.A_ub, changed.b_ub, changed.A_eq, changed.b_eq)
    result = wp.solve(changed, wp.SequentialKuhnTucker(start=wp.solve(plan())))
    assert result.status == "solved" and result.objective == pytest.approx(best.fun, rel=1e-8)


def test_after_a_small_change_few_steps_are_left(tmp_path):
    earlier, changed = wp.solve(plan()), plan(b_ub=lambda b: 1.001 * b)
    earlier.save(tmp_path / "earlier.json")
    cold = wp.solve(changed, wp.SequentialKuhnTucker())
    for start in (earlier, wp.load_result(tmp_path / "earlier.json")):
        assert wp.solve(changed, wp.SequentialKuhnTucker(start=start)).iterations <= cold.iterations / 2


def test_a_change_that_leaves_no_optimum_is_noticed():
    problem = wp.LinearProgram([3, 5], [[1, 2], [-1, 0], [0, -1]], [12, -4, -4])
    solver = wp.SequentialKuhnTucker(start=wp.solve(problem))
    assert wp.solve(problem.replace(b_ub=[11.99, -4, -4]), solver).status == "corrected"
    assert wp.solve(problem.replace(A_ub=[[-1, 2], [-1, 0], [0, -1]], c=[-3, 5]), solver).status == "unbounded"


def test_a_start_must_fit_the_problem():
    small = wp.LinearProgram([1, 1], [[-1, -1]], [-1], lower=0)
    solver = wp.SequentialKuhnTucker(start=wp.solve(small))
    with pytest.raises(wp.InputError, match="start has another shape .variables: 2, rows: 1"):
        wp.solve(plan(), solver)
    longer = small.replace(A_ub=[[-1, -1], [1, 0]], b_ub=[-1, 0.25])
    with pytest.raises(wp.InputError, match="its `x` alone"):
        wp.solve(longer, solver)
    assert wp.solve(longer, wp.SequentialKuhnTucker(start=wp.solve(small).x)).objective == pytest.approx(1)
    with pytest.raises(wp.InputError, match="no point"):
        wp.SequentialKuhnTucker(start=wp.solve(small.replace(lower=None, c=[1, 2])))
    assert pickle.loads(pickle.dumps(solver)) == solver and hash(solver) == hash(pickle.loads(pickle.dumps(solver)))


@given(seed=st.integers(0, 10_000))
def test_the_line_search_is_exact(seed):
    rng = np.random.default_rng(seed)
    lower, v, move = rng.normal(size=(3, 12))
    ramps = Ramps.beyond(lower, np.where(rng.random(12) < 0.5, lower + 1, np.inf), rng.uniform(0, 5, 12))
    t = ramps.root(v, move, -30.0, 0.1)
    assert -30 + 0.1 * t + move @ (ramps.values(v + t * move) - ramps.values(v)) == pytest.approx(0, abs=1e-9)
