"""Taking the bias out of a regularized answer, by the boxstep method of Marsten, Hogan and Blankenship.

Regularizing lets every row give way in the direction that pays, so the objective is biased by the sum of the rows'
effects. In the optimum of the stated data the same errors have random signs and mostly cancel. That optimum is bad only
where multipliers or variables grow far beyond their natural size.

A boxstep solves the stated program with the multipliers and the variables held in a box around the last pair. A row
gives way only where its multiplier would leave the box, and by about its noise at most. Likewise a cost gives way only
where its variable would leave the box, and by no more than twice its column's noise.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np
import scipy.sparse as sp

from modeling.certificates.optimum import column_noise, column_radius
from modeling.certificates.point import Point
from modeling.certificates.tolerances import Tolerances
from modeling.core.elastic import with_priced_violations, with_rows_in_front
from modeling.core.form import Form
from modeling.core.functions import Quadratic
from modeling.core.operators import Array, norm, row_indices, scaled
from modeling.core.widening import signs_of
from modeling.protocol.solver import Budget, Solution
from regularized.engines.debiasing.subproblems import restricted, solve_subproblem
from regularized.engines.programs.certified import point_of
from regularized.engines.programs.repair import within_noise

BOX = 1.01
"""The box reaches this multiple of a natural size. It exceeds 1 so that zero lies strictly inside the box."""
MOST_STEPS = 5
"""Each step widens the box, so many steps would end at the optimum of the stated data, however unstable it is."""
SMALL_BIAS = 0.2
"""A bias is small below this share of the noise's likely effect, the Euclidean norm of the rows' effects."""
GIVE = 1.02
"""Rows give way by this multiple of their noise. The true data lie within the noise itself, perhaps only just."""
MOST_KEPT = 2.5
"""A row may keep a violation of up to this multiple of a noise that is not entrywise. The certificate allows 3."""
COST_GIVE = 2.0
"""A variable leaves its box at this multiple of its column's noise. The certificate allows 3."""
UNSETTLED = (
    "The optimum can jump: it went on rising as the rows were allowed higher multipliers, so the true one may lie "
    "beyond `uncertainty`. Run a study, or state the rows more exactly."
)


def takes_boxsteps(form: Form, start: Solution) -> bool:
    """The step is posed for a convex program with entries, whose objective and rows are at most quadratic."""
    functions = (form.objective, *form.curved)
    explicit = form.explicit and all(isinstance(function, Quadratic) for function in functions)
    finite = start.x is not None and start.multipliers is not None and np.isfinite(np.append(*start.pair)).all()
    return bool(explicit and finite and form.convex and not form.fit)


def boxsteps(form: Form, start: Solution, budget: Budget, drawn_back: bool = False) -> Solution | None:
    """The last step from a regularized pair that passes the certificate. Its `iterations` counts the steps.

    They end when the bias is small, or when the objective changes by no more than a small bias. Rows that conflict
    within their noise give way at any price, and more steps would only inflate their multipliers.

    If `drawn_back`, the box on x is the origin alone, so that every cost gives way by its column's noise.
    """
    answer, before = None, form.objective.value(start.pair[0])
    for count, step in enumerate(islice(_steps(form, start, budget, drawn_back), MOST_STEPS), 1):
        x, y = step.pair
        point, value = point_of(form, x), form.objective.value(x)
        small = SMALL_BIAS * norm(y * point.even_noise)
        if answer is not None and abs(value - before) <= small:
            break
        before = value
        if (checked := within_noise(form, step, budget)) is not None:
            answer = checked.replace(iterations=count, warnings=(UNSETTLED,) if count == MOST_STEPS else ())
            if np.abs(y) @ point.violation <= small:
                return answer.replace(warnings=())
    return answer


def _steps(form: Form, centre: Solution, budget: Budget, drawn_back: bool) -> Iterator[Solution]:
    level = Tolerances.of(form).level
    while (step := solve_subproblem(_step_program(form, *centre.pair, drawn_back), level, budget)).status.answered:
        centre = restricted(step, form)
        yield centre


def _step_program(form: Form, x: Array, y: Array, drawn_back: bool) -> Form:
    point = point_of(form, x)
    noisy = noisy_rows(point)
    radius = np.where(noisy, BOX * np.maximum(natural_prices(point, y), np.abs(y)), np.inf)
    boxed, exit_costs = _with_a_box_on_x(form, point, y, drawn_back)
    program, violations = with_priced_violations(
        boxed, np.append(exit_costs, radius + y), np.append(exit_costs, radius - y)
    )
    slopes, constants = _largest_violations(point)
    slopes.resize(form.row_count, program.size)
    limits = sp.csr_array(violations[len(exit_costs) :] - slopes)[noisy]
    return with_rows_in_front(program, limits, np.full(limits.shape[0], -np.inf), constants[noisy])


def noisy_rows(point: Point) -> Array:
    """The rows that may give way. One whose variables are all zero has no noise at this point, but has at others."""
    entries, noisy = point.form.errors.entries, point.noise > 0
    if entries is not None:
        noisy[: entries.shape[0]] |= entries @ np.ones(entries.shape[1]) > 0
        noisy &= ~_sign_rows(point)
    return noisy & ~point.form.hard


def _sign_rows(point: Point) -> Array:
    """The rows that only fix a variable's sign, as x >= 0. No relative error in their one entry changes them."""
    form = point.form
    zero_sides = [(side == 0) | np.isinf(side) for side in (form.row_lower, form.row_upper)]
    single = np.bincount(row_indices(point.magnitudes), minlength=form.row_count) == 1
    single[form.matrix.shape[0] :] = False
    return single & zero_sides[0] & zero_sides[1]


def natural_prices(point: Point, y: Array) -> Array:
    """How far each multiplier can move before it doubles the terms of a column."""
    column_terms = point.costs + point.curvature_terms + np.abs(y) @ point.magnitudes
    entries, pressure = point.magnitudes, np.zeros(len(y))
    shares = entries.data / np.where(column_terms > 0, column_terms, np.inf)[entries.indices]
    np.maximum.at(pressure, row_indices(entries), shares)
    return np.divide(1.0, pressure, out=pressure, where=pressure > 0)


def _with_a_box_on_x(form: Form, point: Point, y: Array, drawn_back: bool) -> tuple[Form, Array]:
    """The form with a row for each variable that could leave its box, and the cost of a unit beyond each."""
    if drawn_back:
        x, radius = form.clip(np.zeros(form.size)), np.zeros(form.size)
    else:
        x, radius = point.x, BOX * np.maximum(point.reach(np.ones(form.row_count, bool)), np.abs(point.x))
    lower = np.where(x - radius > form.lower, x - radius, -np.inf)
    upper = np.where(x + radius < form.upper, x + radius, np.inf)
    noise = column_noise(point, y) + column_radius(point, y, with_costs=True) * form.space.roots / np.sqrt(form.size)
    boxed = (noise > 0) & (np.isfinite(lower) | np.isfinite(upper))
    rows = sp.eye_array(form.size, format="csr")[boxed]
    return with_rows_in_front(form, rows, lower[boxed], upper[boxed]), COST_GIVE * noise[boxed]


def _largest_violations(point: Point) -> tuple[sp.csr_array, Array]:
    """The slopes and the constants of the linear functions of x that bound the rows' violations.

    Under entrywise noise this is Oettli and Prager's bound, with a variable of either sign counted where it is now.
    Under other noise the errors may be uneven, so a row may also keep the violation that it has.
    """
    form, errors = point.form, point.form.errors
    if errors.entries is None:
        constants = np.clip(point.violation, GIVE * point.even_noise, MOST_KEPT * point.noise)
        return sp.csr_array((form.row_count, form.size)), constants
    entries = sp.csr_array(errors.entries, copy=True)
    entries.resize(form.row_count, form.size)
    signs = signs_of(form)
    constants = errors.of_values(point.sides) * errors.noisy_rows + entries @ np.abs(point.x * (signs == 0))
    return scaled(entries, np.full(form.row_count, GIVE), signs), GIVE * constants
