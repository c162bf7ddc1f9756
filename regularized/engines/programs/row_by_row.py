"""A noisy program's answer must be right in each row and column, not on the whole alone."""

from collections.abc import Iterator

import numpy as np

from modeling.certificates.optimum import column_noise
from modeling.certificates.point import Point
from modeling.certificates.tolerances import NEAR, NOISE_MULTIPLE, Tolerances
from modeling.core.form import Form
from modeling.core.functions import Quadratic
from modeling.core.operators import Array
from modeling.core.widening import folded, oettli_prager
from modeling.protocol.solver import Budget, Solution, Status
from regularized.engines.interior_point.scaling import Scaled
from regularized.engines.programs.certified import certified, polish
from regularized.engines.programs.exact import consistent, solve_exact
from regularized.engines.programs.repair import at_its_objective, repaired
from regularized.engines.programs.libraries import by_highs

NOTICED = 1e-3
"""A repair that moves the objective by this share of its uncertainty is done again, with the objective held."""
ROUNDS = 8
"""Of correcting the costs' rise. Each is an exact solve; four were the most that a test set needed."""
RISE = 2.0
"""Costs rise by this many times their column's noise: once for what widened rows give away, and once to regularize."""
WIDENING = 2.0
"""Times a noise that is not entrywise. That stays below the certificate's 3, and covers most of a Gaussian's range."""
SWOLLEN = 1e-2
"""A row's noise is swollen if it exceeds this share of its side, and x causes most of it."""
MUCH = 30.0
"""The factor that "most of it" stands for, and by which another answer must lessen a swollen noise."""
SMALL = 200
"""An LP with more variables goes straight to the simplex method. A smaller one can afford every route."""
AGREEING, DISAGREEING = 2.0, 10.0
"""Times the noise's effect: objectives that are this close agree, and those this far apart bring a warning."""
EFFECTS = 3.0
"""The uncertainty counts the noise's effect once, and twice more for the widening's bias."""
NOT_FIRST_ORDER = (
    "Two regularizations gave objectives farther apart than the noise explains to first order, so `uncertainty` was "
    "widened to cover both. Bound the variables that can grow large, or run a study."
)


def within_noise(form: Form, found: Solution, budget: Budget) -> Solution | None:
    """The answer, moved as little as brings each row within its noise; None if that point is not optimal."""
    if found.x is None or (x := repaired(form, found.x, budget)) is None:
        return None
    moved = abs(form.objective.value(x) - form.objective.value(found.x))
    noticed = found.uncertainty and moved > NOTICED * found.uncertainty
    if noticed and not form.curved and form.errors.entries is not None:
        level = repaired(at_its_objective(form, found.x), found.x, budget)
        if level is not None and (answer := certified(form, found.replace(x=level), budget)) is not None:
            return answer
    return certified(form, found.replace(x=x, uncertainty=(found.uncertainty or 0.0) + moved), budget)


def with_rows_repaired(form: Form, found: Solution, budget: Budget) -> Solution:
    """For a method that stops by the noise on the whole."""
    if form.fit or form.exact or not form.explicit or not found.status.answered:
        return found
    return within_noise(form, found, budget) or found


def by_own_noise(form: Form, found: Solution, budget: Budget) -> Solution:
    """Where the answer `found` fails: regularize each row and column by its own noise, in the L1 norm."""
    answers = (within_noise(form, one, budget) for one in _widened_optima(form, found, budget))
    if (answer := next(filter(None, answers), None)) is None:
        answer = solve_exact(form.as_exact(), budget)
        if answer.status is Status.CORRECTED and certified(form, answer, budget) is None:
            answer = answer.replace(status=Status.SOLVED)  # The conflict is within the noise.
        if answer.status in (Status.INACCURATE, Status.FAILED):
            return found.replace(status=Status.INACCURATE, message="No point was found that passes its checks.")
        if answer.status is not Status.SOLVED:
            return answer
        answer = within_noise(form, answer, budget) or answer
    return _in_place_of(found, form, answer, budget)


def _in_place_of(found: Solution, form: Form, answer: Solution, budget: Budget, compared: bool = True) -> Solution:
    """`found` with the point of `answer`. If `compared`, the uncertainty covers the gap between their objectives."""
    # Where the stated data are no more sensitive, their own optimum is free of the widening's bias.
    effect = _effect(form, answer)
    stated: Solution | None = answer
    if form.polishable:
        exact = certified(form.as_exact(), polish(Scaled(form), answer, budget), budget)
        stated = exact and certified(form, exact, budget)
    if stated is not None and max(_effect(form, stated), _apart(form, stated, answer)) <= AGREEING * effect:
        answer, effect, doubt, multiple = stated, max(effect, _effect(form, stated)), 0.0, 1.0
    else:
        doubt, multiple = 2 * _apart(form, found, answer) * compared, EFFECTS
    warnings = (NOT_FIRST_ORDER,) if doubt > DISAGREEING * effect else ()
    own = {"x": answer.x, "multipliers": answer.multipliers, "uncertainty": multiple * effect + doubt}
    return found.replace(status=Status.SOLVED, warnings=warnings, evidence=answer.evidence, **own)


def swollen(form: Form, x: Array) -> Array:
    """The rows whose noise at x is a fair part of their side."""
    if form.errors.entries is None:
        return np.zeros(form.row_count, bool)
    sides, noise = np.abs(form.nearer_sides(form.rows(x))), form.errors.by_row(x)
    return (sides > 0) & (noise > SWOLLEN * sides) & (noise > MUCH * form.errors.of_values(sides))


def drawn_back(form: Form, found: Solution, budget: Budget) -> Solution:
    """Along a direction that costs nothing, x can drift until a row's noise drowns it. The L1 norm draws it back."""
    assert found.x is not None
    if not (rows := swollen(form, found.x)).any():
        return found
    for nearer in _widened_optima(form, found, budget):
        if nearer.x is None or not (MUCH * form.errors.by_row(nearer.x) < form.errors.by_row(found.x))[rows].any():
            break
        if (answer := within_noise(form, nearer, budget)) is not None:
            return _in_place_of(found, form, answer, budget, compared=False)
    return found


def _effect(form: Form, found: Solution) -> float:
    assert found.x is not None and found.multipliers is not None
    return form.errors.effect(found.x, found.multipliers)


def _apart(form: Form, one: Solution, other: Solution) -> float:
    if one.x is None or other.x is None:
        return 0.0
    return float(np.nan_to_num(abs(form.objective.value(one.x) - form.objective.value(other.x))))


def _widened_optima(form: Form, found: Solution, budget: Budget) -> Iterator[Solution]:
    """Rows widen and costs rise by their noise. That depends on the answer, so each round corrects it."""
    x, y = found.x, found.multipliers
    if not form.polishable or form.fit or x is None or y is None or not np.isfinite(np.append(x, y)).all():
        return
    point = Point(form, x, Tolerances.proof())
    rise = RISE * column_noise(point, y)
    for _ in range(ROUNDS):
        best = _optimum(_dearer(widened_by_its_noise(point), rise), budget)
        if not best.status.answered or best.x is None or best.multipliers is None:
            return
        y = folded(form, best.multipliers)
        yield best.replace(multipliers=y)
        point = Point(form, best.x, point.tolerances)
        noise = column_noise(point, y)
        rise = np.where(rise <= NOISE_MULTIPLE * noise, rise, noise * (noise > NEAR * rise))


def widened_by_its_noise(point: Point) -> Form:
    form = point.form
    if form.errors.entries is None:
        return form.widened(WIDENING * point.even_noise).as_exact()
    return oettli_prager(form, point.x)


def _dearer(form: Form, noise: Array) -> Form:
    """Each cost raised by its column's noise, so that x does not run off where the noise alone makes that pay."""
    objective = form.objective
    assert isinstance(objective, Quadratic)
    outward = 1.0 * (np.isinf(form.upper) & np.isfinite(form.lower)) - (np.isinf(form.lower) & np.isfinite(form.upper))
    return form.replace(objective=Quadratic(objective.c + outward * noise, objective.P))


def _optimum(form: Form, budget: Budget) -> Solution:
    """Widened equalities leave an interior too thin for the path, which does not trouble the simplex method."""
    if form.linear and form.size > SMALL:
        return by_highs(form, budget)
    return consistent(form, budget)
