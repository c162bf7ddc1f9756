"""A sizeable LP's own optimal vertex, by HiGHS, where regularizing has nothing to mend.

That is the limit alpha -> 0, in which both biases vanish. So it is also the best answer under noise, provided that
neither its multipliers nor its variables have grown on the noise.
"""

import numpy as np
import scipy.sparse as sp

from modeling.certificates.optimum import column_noise
from modeling.certificates.point import Point
from modeling.certificates.tolerances import PROOF, Tolerances
from modeling.core.form import Form
from modeling.core.operators import Array, peak, row_indices
from modeling.errors import OutOfTime
from modeling.protocol.optimality import priced
from modeling.protocol.solver import Budget, Solution
from regularized.engines.interior_point.scaling import Scaled
from regularized.engines.programs.certified import certified, polish
from regularized.engines.programs.diagnosis import conflict_near
from regularized.engines.programs.effects import far_out
from regularized.engines.programs.libraries import by_highs

FEWEST_MEMBERS, MOST_ENTRIES = 50, 80_000
"""Rows and variables; nonzeros. Below, the path costs a few milliseconds. Above, its work grows the more slowly."""
AMPLIFICATION, LARGEST_EFFECT = 300.0, 1e-3
"""The noise may move the objective by the first multiple of its level, and by no more than the second share."""
OF_A_COST = 0.03
"""A multiplier has grown on the noise if its own noise is this share of every cost in its row."""
OF_THE_TIME = 0.5
"""The rest is left to the path, which always has a point to show."""


def stable_vertex(form: Form, budget: Budget) -> Solution | None:
    """None where the path must be followed."""
    sizeable = form.size + form.row_count >= FEWEST_MEMBERS and getattr(form.matrix, "nnz", np.inf) <= MOST_ENTRIES
    if not (form.linear and sizeable) or form.states is not None or budget.callback is not None:
        return None
    if (found := _vertex(form, budget)) is None:
        return None
    return _exact(form, found, budget) if form.exact else _insensitive(form, found, budget)


def _vertex(form: Form, budget: Budget) -> Solution | None:
    try:
        found = by_highs(form, budget.share(OF_THE_TIME))
    except OutOfTime:
        return None
    return found if found.status.answered else None


def _exact(form: Form, found: Solution, budget: Budget) -> Solution | None:
    best = certified(form, found, budget, PROOF, final=True)
    best = best or certified(form, polish(Scaled(form), found, budget), budget, PROOF)
    return None if best is None or best.x is None or conflict_near(form, best.x, budget) else best


def _insensitive(form: Form, found: Solution, budget: Budget) -> Solution | None:
    x, y = found.x, found.multipliers
    assert x is not None and y is not None
    tolerances, costs = Tolerances.of(form), form.objective.gradient(x)
    effect = form.errors.effect(x, y)
    if effect > min(AMPLIFICATION * tolerances.level, LARGEST_EFFECT) * abs(costs @ x):
        return None
    if _blown_up(Point(form, x, tolerances), y):
        return None
    if far_out(form, scaled := Scaled(form), x) and not _as_far_in_another_draw(scaled, x, budget):
        return None
    message = f"The optimum of the data as stated, by HiGHS, is stable under the noise: it is good to {effect:.2g}."
    return certified(form, found.replace(message=message, uncertainty=effect, rule="balance"), budget)


def _as_far_in_another_draw(scaled: Scaled, x: Array, budget: Budget) -> bool:
    """A point that is far out only by the grace of the noise is somewhere else under other noise."""
    form = scaled.form
    if form.errors.entries is None:
        return False
    change = sp.csr_array(form.errors.entries, copy=True)
    change.data *= np.random.default_rng(0).uniform(-1, 1, change.nnz)
    other = _vertex(form.replace(matrix=sp.csr_array(form.matrix + change)), budget)
    if other is None or other.x is None:
        return False
    here, there = (peak(scaled.coordinates(point)) for point in (x, other.x))
    return abs(there - here) <= LARGEST_EFFECT * here


def _blown_up(point: Point, y: Array) -> bool:
    """The effect on the objective misses a fragile block beside a large one, and variables that the noise has pinned
    at zero. The first shows in its multipliers; the second in reduced costs that the noise could overturn."""
    form, entries, level = point.form, point.magnitudes, point.tolerances.level
    prices = np.zeros(form.row_count)
    np.maximum.at(prices, row_indices(entries), (point.costs * priced(point.costs))[entries.indices] / entries.data)
    if (level * np.abs(y) > OF_A_COST * prices)[prices > 0].any():
        return True
    noise = level * np.abs(y) @ entries if form.errors.entries is None else column_noise(point, y)
    unsure = (noise > np.abs(form.lagrangian_gradient(point.x, y))) & (form.lower < form.upper) & (point.x == 0)
    gains = noise * point.reach(np.ones(form.row_count, bool))
    return bool((gains[unsure] > LARGEST_EFFECT * abs(point.gradient @ point.x)).any())
