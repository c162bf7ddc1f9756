"""The exact programs that a stable method poses on its way, such as a boxstep, each by the engine that suits it."""

from modeling.core.form import Form
from modeling.core.operators import csr
from modeling.protocol.solver import Budget, Solution
from regularized.engines.conic import exact as conic
from regularized.engines.exact import along_the_path
from regularized.engines.interior_point.polish import polished
from regularized.engines.interior_point.scaling import Scaled
from regularized.engines.interior_point.stopping import follow_central_path, start_path
from regularized.engines.programs.certified import polish
from regularized.engines.programs.libraries import by_highs

MOST_ENTRIES = 250_000
"""On an LP with more nonzeros, our interior-point method is many times quicker than either of HiGHS's methods."""
SLIGHT = 1e-7
"""Such an LP keeps this regularization, in scaled units. A step is very degenerate, and the path stalls with less."""
OF_THE_NOISE = 1e-2
"""Nor may that regularization exceed this share of the relative noise, or it would bring the bias back."""


def solve_subproblem(program: Form, noise_level: float, budget: Budget) -> Solution:
    """Its `method` is the library that solved it, or empty for our own interior-point method."""
    if program.cones is not None:
        return conic.consistent(program, budget).replace(method="Clarabel")
    if not program.linear:
        scaled = Scaled(program)
        end_of_path = along_the_path(scaled, budget)
        budget.check()
        return polish(scaled, end_of_path, budget) if program.polishable else end_of_path
    if csr(program.matrix).nnz <= MOST_ENTRIES:
        return by_highs(program, budget).replace(method="HiGHS")
    return _slightly_regularized(Scaled(program), min(SLIGHT, OF_THE_NOISE * noise_level), budget)


def _slightly_regularized(scaled: Scaled, regularization: float, budget: Budget) -> Solution:
    """One step of polishing puts the variables on their bounds. More would cost as much as the path."""
    end_of_path = follow_central_path(start_path(scaled, regularization, regularization), budget)
    budget.check()
    if not end_of_path.status.answered:
        return end_of_path
    x, y, _ = polished(scaled, *end_of_path.pair, budget, steps=1)
    return end_of_path.replace(x=x, multipliers=y)


def restricted(solution: Solution, form: Form) -> Solution:
    """The solution of a program with more variables at the end and more rows in front, in the form's own."""
    x, y = solution.pair
    return solution.replace(x=x[: form.size], multipliers=y[len(y) - form.row_count :])
