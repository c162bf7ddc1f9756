"""The exact programs that a stable method poses on its way, such as a boxstep, each by the engine that suits it."""

from modeling.core.form import Form
from modeling.core.operators import csr
from modeling.protocol.solver import Budget, Solution
from regularized.engines.conic import exact as conic
from regularized.engines.interior_point.scaling import Scaled
from regularized.engines.programs.certified import polish
from regularized.engines.programs.exact import along_the_path
from regularized.engines.programs.libraries import by_highs

MOST_ENTRIES = 250_000
"""On an LP with more nonzeros, our interior-point method is many times quicker than either of HiGHS's methods."""


def solve_subproblem(form: Form, budget: Budget) -> Solution:
    """Its `method` is the library that solved it, or empty for our own interior-point method."""
    if form.cones is not None:
        return conic.consistent(form, budget).replace(method="Clarabel")
    if form.linear and csr(form.matrix).nnz <= MOST_ENTRIES:
        return by_highs(form, budget).replace(method="HiGHS")
    scaled = Scaled(form)
    end_of_path = along_the_path(scaled, budget)
    budget.check()
    return polish(scaled, end_of_path, budget) if form.polishable else end_of_path


def restricted(solution: Solution, form: Form) -> Solution:
    """The solution of a program with more variables at the end and more rows in front, in the form's own."""
    x, y = solution.pair
    return solution.replace(x=x[: form.size], multipliers=y[len(y) - form.row_count :])
