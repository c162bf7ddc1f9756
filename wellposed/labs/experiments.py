"""The five labs, after those of M. I. Sumin's course. They use the public interface alone."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from baselines.least_squares import LeastSquares
from modeling import gallery
from modeling.core import inputs
from modeling.core.noise import Noise
from modeling.errors import InputError
from modeling.problems.heat.problem import InverseHeat
from modeling.problems.linear_system import LinearSystem
from regularized.dual.solver import DualRegularization
from regularized.kuhn_tucker.solver import SequentialKuhnTucker
from wellposed.labs.page import Experiment, Lab, Step
from wellposed.solving import solve

NOISE = 1e-3
VARIANTS = {1: 3, 2: 21, 3: 21, 4: 7, 5: 7}


def lab(number: int, variant: int = 1) -> Lab:
    """Run lab 1 to 5. Lab 1 has 3 variants, labs 2 and 3 have 21, and labs 4 and 5 have 7."""
    number, variant = inputs.count("lab", number), inputs.count("variant", variant)
    if number not in VARIANTS:
        raise InputError(f"lab must be 1, 2, 3, 4 or 5, not {number}.")
    if variant > VARIANTS[number]:
        raise InputError(f"variant must be from 1 to {VARIANTS[number]} for lab {number}, not {variant}.")
    if number == 1:
        return Lab(f"Lab 1: unstable linear systems (variant {variant})", [*_two_by_two(), _closed_loop(variant)])
    kernel, solution = (variant - 1) // 7 + 1, (variant - 1) % 7 + 1
    name = f"fredholm-{kernel}-{solution}" if number < 4 else f"heat-{variant}"
    subject = f"a Fredholm equation, kernel {kernel}" if number < 4 else "the heat equation backwards"
    experiments = [_collapse(name), _refinement(name)] if number % 2 == 0 else [_stopping(name)]
    return Lab(f"Lab {number}: {subject}, solution {solution} (variant {variant})", experiments)


def _step(value: float, problem: Any, solvers: dict[str, Any]) -> Step:
    results = {name: solve(problem, solver) for name, solver in solvers.items()}
    return Step(value, problem.layout.grid, problem.truth, results)


def _noisy(name: str) -> Any:
    return gallery.load(name, n=27 if name.startswith("heat") else 81).perturbed(Noise.relative(NOISE), seed=0)


def _two_by_two() -> Iterable[Experiment]:
    solvers = {"regularized": DualRegularization(), "classical": LeastSquares()}
    cases = (
        (1, 2, "The second row, δ² x2 = δ, is pure error, yet the exact solve obeys it and runs off as 1/δ."),
        (7, 1 / 3, "With δ^(1/3) x2 = δ the exact solve does settle, but at (1, 0), which is not the normal solution."),
    )
    for number, (second, power, lesson) in enumerate(cases, 1):
        steps, truth = [], gallery.load(f"2x2-{number}").truth
        for delta in 10.0 ** -np.arange(1, 7.5, 0.5):
            noise = Noise.absolute(rhs=delta, operator=delta**power)
            system = LinearSystem([[1, second], [0, delta**power]], [1, delta], noise=noise, truth=truth)
            steps.append(_step(delta, system, solvers))
        text = f"The true system has one row, and its solution of least norm is ({truth[0]:g}, {truth[1]:g}). {lesson}"
        yield Experiment(f"x1 + {f'{second} ' * (second > 1)}x2 = 1, with a disturbed row of zeros", text, "δ", steps)


def _closed_loop(variant: int) -> Experiment:
    exact = gallery.load(f"5x5-{variant}")
    solvers = {"regularized": SequentialKuhnTucker(), "classical": LeastSquares()}
    deltas = 10.0 ** -np.arange(1, 8.5, 0.5)
    steps = [_step(delta, exact.perturbed(Noise.absolute(delta, delta), seed=0), solvers) for delta in deltas]
    text = (
        "The matrix has rank 4. We pick a point, compute exact data, disturb matrix and data by errors of norm δ, and "
        "measure against the normal solution. Any disturbance makes the matrix invertible, and its inverse misleads."
    )
    return Experiment("The closed loop on a 5 x 5 system", text, "δ", steps)


def _collapse(name: str) -> Experiment:
    problem = _noisy(name)
    alphas = [*10.0 ** -np.arange(1, 15.5, 0.5), 0.0]
    steps = [_step(alpha, problem, {"regularized": DualRegularization(alpha)}) for alpha in alphas]
    text = (
        f"The data on {len(problem.truth)} nodes are off by {NOISE:.1%}. A large alpha flattens the answer. "
        "A small one lets the noise through, multiplied by the inverses of the small singular values. "
        "At alpha = 0 nothing holds it back."
    )
    return Experiment("Lowering alpha to zero", text, "alpha", steps)


def _refinement(name: str) -> Experiment:
    solvers, steps = {"regularized": DualRegularization(), "unregularized": DualRegularization(0)}, []
    for n in (*range(5, 16), *range(17, 42, 2), 51, 61, 81, 101):
        coarse: Any = gallery.load(name, n=n)
        fine: Any = gallery.load(name, n=4 * n - 3)
        data = fine.forward(fine.truth)[::4]
        measured = coarse.replace(**{"final" if isinstance(coarse, InverseHeat) else "data": data})
        gap = np.linalg.norm(data - coarse.forward(coarse.truth)) / np.linalg.norm(data)
        noisy = measured.perturbed(Noise.relative(NOISE), seed=0).replace(noise=Noise.relative(NOISE + gap))
        steps.append(_step(n, noisy, solvers))
    text = (
        "The data come from a finer grid, so a coarse grid adds an error of its own. Refining removes that error, and "
        "helps the regularized answer until the noise is all that is left. It makes the unregularized answer worse."
    )
    return Experiment("Refining the grid", text, "nodes", steps)


def _stopping(name: str) -> Experiment:
    problem, steps = _noisy(name), []
    for delta in [*(0.1 / 2 ** np.arange(27)), 1e-9]:
        solver = SequentialKuhnTucker(alpha0=1e-14, stop="theorem", delta1=1, delta=delta, power=2.4)
        steps.append(_step(delta, problem, {"regularized": solver}))
    text = (
        f"The data are off by {NOISE:.1%}. The sequential Kuhn-Tucker method stops at the last step k with "
        "k^(-2.4) ≥ δ, so halving δ buys more steps. They help while they recover signal. Once the residual is "
        "down to the noise, further steps can only fit the noise."
    )
    return Experiment("Halving the stopping parameter", text, "δ", steps)
