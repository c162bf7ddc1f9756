"""A program with integers: a backend chooses those, and the stable method solves the continuous rest."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from modeling.certificates.integers import gap_check, least_violation, loosened, with_integers_held
from modeling.certificates.tolerances import POINT
from modeling.core.branching import OUT_OF_RANGE, Searched, rounded, search_integers
from modeling.core.elastic import elastic
from modeling.core.form import Form
from modeling.core.functions import Quadratic
from modeling.core.operators import Array, diagonal
from modeling.protocol.evidence import Bound
from modeling.protocol.solver import Budget, Solution, Status
from regularized.engines.programs.corrected import ROOM, Method
from regularized.engines.programs.rays import MISSING

SEARCHING = 0.9
"""The share of the time left that a search may take. The rest finishes its best point."""
MOST_BRANCHES = 200
"""On integers that a backend left just off whole numbers."""
TIED = 1e-6
"""Corrections whose squares differ by less than this share are of one size."""
ONLY_BY_THE_NOISE = (
    "This choice of the integers needs the room that the noise gives; the data as stated allow only a worse one. "
    "Solve without the noise for that one, or run a study."
)
TIME_UP = "The time was up before the search over the integers ended. Raise `time_limit`."


class Node(NamedTuple):
    lower: Array
    upper: Array
    bound: float = -np.inf
    closely: bool = False


def solve_with_integers(form: Form, budget: Budget, rest: Method) -> Solution:
    found = _best(form, _loosened(form, budget, rest), budget, rest, Status.SOLVED)
    if found.status is not Status.INFEASIBLE:
        if form.exact or found.status is not Status.SOLVED:
            return found
        return _beside_the_stated(form, found, budget, rest)
    least = (
        Searched("infeasible", None, np.inf, "")
        if form.hard.all()
        else least_violation(form, budget.share(SEARCHING).deadline)
    )
    if least.said == "infeasible":
        message = (
            "The hard rows and the bounds leave the integers no value. Take a row out of `hard`, or widen a bound."
        )
        return found.replace(message=message).with_evidence(witness=None)
    if least.x is None:
        return _without_an_answer(least)
    nearest = rest(with_integers_held(form, least.x), budget)
    if least.said != "optimal" or nearest.x is None:
        return _without_an_answer(least).replace(x=nearest.x)
    if nearest.status is not Status.CORRECTED:
        return nearest.after(_method(least))
    if (tied := _best_of_the_ties(form, nearest.x, budget)) is not None:
        other = rest(with_integers_held(form, tied), budget)
        nearest = other if other.status is Status.CORRECTED and _no_farther(form, other, nearest) else nearest
    assert nearest.x is not None
    shifted = form.corrected_for(nearest.x).widened(ROOM**2 * np.abs(form.violations(nearest.x)))
    best = _best(form, shifted.as_exact(), budget, rest, Status.CORRECTED, nearest)
    return best.with_evidence(least_violation=Bound(least.bound, least.backend))


def _best_of_the_ties(form: Form, x: Array, budget: Budget) -> Array | None:
    """Several choices of the integers can need corrections of one size. The objective decides among them."""
    size = form.data_norm(form.violations(x) * ~form.hard)
    soft = elastic(form.as_exact(), size * ~form.hard / np.sqrt(form.weights))
    added = 1.0 * (np.arange(soft.size) >= form.size)
    assert isinstance(soft.objective, Quadratic)
    P = sp.csr_array(soft.objective.hessian(added) - diagonal(added))
    P.eliminate_zeros()
    within = soft.replace(
        objective=replace(soft.objective, P=P if P.nnz else None),
        curved=(*soft.curved, Quadratic(0 * added, diagonal(2 * added))),
        row_lower=np.append(soft.row_lower, -np.inf),
        row_upper=np.append(soft.row_upper, 1 + TIED),
        lower=np.where(added, -1 - TIED, soft.lower),
        upper=np.where(added, 1 + TIED, soft.upper),
    )
    found = search_integers(within, budget.share(0.5).deadline, centre=np.pad(x, (0, soft.size - form.size))).x
    return None if found is None else found[: form.size]


def _no_farther(form: Form, one: Solution, other: Solution) -> bool:
    sizes = [np.inf if found.x is None else form.data_norm(form.violations(found.x)) for found in (one, other)]
    return sizes[0] <= (1 + 10 * TIED) * sizes[1]


def _beside_the_stated(form: Form, loose: Solution, budget: Budget, rest: Method) -> Solution:
    """Loosened rows favour a choice that lets them all give way. So the choice on the stated rows competes with it.

    `uncertainty` holds for the integers that win. If the stated rows do not allow them, it covers their optimum too.
    """
    stated, best = search_integers(form.as_exact(), budget.share(SEARCHING).deadline), loose
    if stated.x is not None and (rounded(form, stated.x) != loose.x)[form.integer].any():
        rival = rest(with_integers_held(form, stated.x), budget).after(_method(stated))
        bound = loose.evidence.bound
        assert bound is not None
        passes = rival.status is Status.SOLVED and _closes(form, rival, bound.value)
        if passes and _with_violations(form, rival) <= _with_violations(form, loose):
            best = rival.with_evidence(bound=bound, tolerance=None)
    best = best.replace(message=best.message.replace("the objective is", "for these integers the objective is"))
    if stated.x is None:
        return best
    value, margin = _value(form, best), best.uncertainty or 0.0
    apart = form.objective.value(stated.x) - value
    if apart <= margin + POINT * abs(value):
        return best
    message = f"The rows hold within the noise; the objective is good to {apart + margin:.2g}."
    return best.replace(uncertainty=apart + margin, message=message, warnings=(*best.warnings, ONLY_BY_THE_NOISE))


def _with_violations(form: Form, answer: Solution) -> float:
    """The objective, plus what the rows' violations are worth at their multipliers."""
    assert answer.x is not None
    worth = 0.0 if answer.multipliers is None else np.abs(answer.multipliers) @ np.abs(form.violations(answer.x))
    return _value(form, answer) + float(worth)


def _loosened(form: Form, budget: Budget, rest: Method) -> Form:
    """Each row by its noise. That needs a point, unless it is entrywise and each variable keeps its sign."""
    if form.exact:
        return form
    signed = form.errors.entries is not None and not form.curved and ((form.lower >= 0) | (form.upper <= 0)).all()
    x = None if signed else rest(form.relaxed(), budget).x
    x = (
        form.clip(np.zeros(form.size))
        if x is None
        else x + np.sign(x) * form.integer * ~((form.lower >= 0) | (form.upper <= 0))
    )
    return loosened(form, x)


def _best(
    form: Form, rows: Form, budget: Budget, rest: Method, wanted: Status, best: Solution | None = None
) -> Solution:
    """The integers are chosen on `rows`. Where the backend's bound needs an integer that is just off a whole number,
    as a big M allows, the search is made again more closely, and then on each side of that number."""
    nodes, last, found = [Node(rows.lower, rows.upper)], None, None
    bounds: list[float] = []
    while nodes and len(bounds) < MOST_BRANCHES:
        node = nodes.pop()
        found = search_integers(
            rows.replace(lower=node.lower, upper=node.upper), budget.share(SEARCHING).deadline, node.closely
        )
        if found.said == "unbounded" and found.x is not None:
            return _unbounded(found.x, best if wanted is Status.CORRECTED else None)
        if found.x is not None:
            last = rest(with_integers_held(form, found.x), budget)
            best = min(
                filter(None, (best, last if last.status is wanted else None)),
                key=lambda one: _value(form, one),
                default=None,
            )
        if found.said not in ("optimal", "infeasible"):
            return _without_an_answer(found, best)
        closed = found.x is None or (best is not None and _closes(form, best, found.bound))
        further = [] if closed or found.x is None else _branches(form, node._replace(bound=found.bound), found.x)
        nodes += further
        bounds.append(np.inf if further else found.bound)
    assert found is not None
    bound = Bound(min([*bounds, *(node.bound for node in nodes)]), found.backend)
    if best is not None:
        return best.with_evidence(bound=bound, tolerance=None).after(_method(found))
    if bound.value == np.inf or last is None or last.status in (Status.CORRECTED, Status.INFEASIBLE):
        return Solution(None, Status.INFEASIBLE).with_evidence(bound=bound)
    return last.with_evidence(bound=bound).after(_method(found))


def _method(search: Searched) -> str:
    return f"branch and bound ({search.backend})"


def _value(form: Form, found: Solution) -> float:
    return np.inf if found.x is None else form.objective.value(found.x)


def _closes(form: Form, best: Solution, bound: float) -> bool:
    assert best.x is not None
    return gap_check(form, best.x, best.multipliers, bound, POINT).passed


def _branches(form: Form, node: Node, x: Array) -> list[Node]:
    if not node.closely:
        return [node._replace(closely=True)]
    whole = rounded(form, x)
    leaks = np.abs(x - whole) * (1 + np.ones(form.matrix.shape[0]) @ abs(form.matrix)) * (node.lower < node.upper)
    if not leaks.any():
        return []
    at = np.arange(form.size) == np.argmax(leaks)
    sides = (node.lower, whole - 1), (whole + 1, node.upper), (whole, whole)
    boxes = (
        Node(np.where(at, low, node.lower), np.where(at, high, node.upper), node.bound, True) for low, high in sides
    )
    return [box for box in boxes if (box.lower <= box.upper).all()]


def _unbounded(start: Array, corrected: Solution | None) -> Solution:
    message = "The rows conflict, and under their least correction no point is best. " * (corrected is not None)
    found = Solution(None if corrected is None else corrected.x, Status.UNBOUNDED, message=f"{message}{MISSING}")
    return found.with_evidence(witness=start)


def _without_an_answer(found: Searched, best: Solution | None = None) -> Solution:
    x = None if best is None else best.x
    if found.said == OUT_OF_RANGE:
        message = f"The numbers span too wide a range for {found.backend}. Use a smaller big M, or other units."
        return Solution(x, Status.INACCURATE, message=message)
    if found.said != "timelimit":
        return Solution(x, Status.INACCURATE, message=f"{found.backend} ended its search with: {found.said}.")
    return Solution(x, Status.LIMIT, message=TIME_UP + " This is the best point so far." * (best is not None))
