"""The exact programs that a stable method poses on its way, such as a boxstep, each by the engine that suits it."""

from modeling.core.form import Form
from modeling.protocol.solver import Budget, Solution
from regularized.engines.conic import exact as conic
from regularized.engines.interior_point.scaling import Scaled
from regularized.engines.programs.certified import polish
from regularized.engines.programs.exact import along_the_path
from regularized.engines.programs.libraries import by_highs


def solve_subproblem(form: Form, budget: Budget) -> Solution:
    if form.cones is not None:
        return conic.consistent(form, budget)
    if form.linear:
        return by_highs(form, budget)
    scaled = Scaled(form)
    end_of_path = along_the_path(scaled, budget)
    budget.check()
    return polish(scaled, end_of_path, budget) if form.polishable else end_of_path


def library_of(form: Form) -> str:
    """How a method's name credits the library that solves its subproblems. The interior-point method is our own."""
    if form.cones is not None:
        return " (Clarabel)"
    return " (HiGHS)" if form.linear else ""


def restricted(solution: Solution, form: Form) -> Solution:
    """The solution of a program with more variables at the end and more rows in front, in the form's own."""
    x, y = solution.pair
    return solution.replace(x=x[: form.size], multipliers=y[len(y) - form.row_count :])
