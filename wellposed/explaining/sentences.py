"""Findings in the user's names, as sentences."""

from collections.abc import Iterable

import numpy as np

from wellposed.explaining.findings import Findings
from wellposed.explaining.numbers import Numbers
from wellposed.explaining.plausibility import Change, Ranking, Slip

DIGITS, MOST_DIGITS = 6, 15
LIKE_ROUNDING = 1e-3
"""A relative change below this may be no slip at all."""
SLIPS = {10: "one digit", 100: "two digits", 1000: "three digits, or of the unit"}


def figure(value: float, beside: float = np.nan) -> str:
    """With enough digits to tell it from the number beside it."""
    digits = DIGITS
    while digits < MOST_DIGITS and f"{value:.{digits - 1}g}" == f"{beside:.{digits - 1}g}":
        digits += 1
    if 10.0**digits <= abs(value) < 10.0**MOST_DIGITS:
        return f"{value:,.0f}"
    return f"{value + 0.0:,.{digits}g}"


def listed(names: Iterable[str], most: int = 4) -> str:
    names = list(names)
    if len(names) > most + 1:
        return f"{', '.join(names[:most])} and {len(names) - most:,} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def of_a_change(ranking: Ranking, change: Change) -> str:
    numbers, number = ranking.numbers, change.number
    name, side = numbers.names[number // 2], numbers.side(number)
    stated, needed = (numbers.as_written(number, value) for value in (change.stated, change.needed))
    if np.isinf(stated):
        sign = " (variables are free unless bounded)" * (needed == 0)
        return f"{name} has no {side} bound{sign}; one such as {figure(needed)} would stop it."
    has, needs = figure(stated, needed), figure(needed, stated)
    must = "be" if change.is_exactly(change.farthest) else "be at least" if needed > stated else "be at most"
    if numbers.kind(number) == "bound":
        what = "is fixed at" if side == "fixed" else f"has the {side} bound"
        said = f"{name} {what} {has}, which must {must} {needs}"
    elif side == "upper" and stated >= 0:
        said = f"{name} allows {has}, and at least {needs} is needed"
    elif side != "upper" and 0 <= needed < stated and must != "be":
        said = f"{name} asks for {has}, and at most {needs} can be met"
    else:
        said = f"{name} has the right-hand side {has}, which must {must} {needs}"
    slip = ranking.slip(change)
    return f"{said}." if slip is None else f"{said}; {_of_a_slip(numbers.as_written(number, slip.value), slip)}."


def _of_a_slip(value: float, slip: Slip) -> str:
    if slip.factor is None:
        return f"{figure(value)} would be two digits swapped"
    kind = "the sign" if slip.factor < 0 else SLIPS[round(max(slip.factor, 1 / slip.factor))]
    return f"{figure(value)} would be a slip of {kind}"


def verdict(ranking: Ranking, found: Findings, noise: object) -> list[str]:
    """What a reader should know first."""
    if found.status == "feasible":
        return [f"The model is feasible, and its optimum is {figure(found.objective or 0.0)}. Nothing needs mending."]
    if found.status == "unbounded":
        return _of_a_ray(ranking, found)
    if found.status != "infeasible":
        return ["It is not known whether the model is feasible and bounded."]
    lines = [*_of_repairs(ranking, found)]
    if found.within_noise:
        lead = f"The declared rounding or noise, {noise}, explains the conflict: no number need be wrong"
        return [f"{lead}, and `solve` gives the answer.", "Taken as exact, the model is infeasible.", *lines]
    sizes = [abs(one.needed - one.stated) / abs(one.stated) for one in found.repairs if one.stated]
    if noise is None and sizes and min(sizes) < LIKE_ROUNDING:
        lines.append(
            f"A change of {min(sizes):.1g} of one number is enough. If the data are rounded, declare the noise."
        )
    return ["The model is infeasible" + ("." if noise is None else ", by more than its noise explains."), *lines]


def _of_repairs(ranking: Ranking, found: Findings) -> Iterable[str]:
    numbers, count = ranking.numbers, len(found.repairs)
    if len(found.fewest) > 1:
        names = listed(numbers.names[one.number // 2] for one in found.fewest)
        alone = " but a structural zero" * bool(count)
        yield f"No single number{alone} mends it. These {len(found.fewest)} do together: {names}."
    elif count:
        yield "One number mends it." if count == 1 else f"Any one of {count:,} numbers mends it. The likeliest:"
        yield of_a_change(ranking, found.repairs[0])
    elif not found.missing:
        yield "No right-hand side or bound that may change mends it. Take a row of the conflict out of `hard`."


def _of_a_ray(ranking: Ranking, found: Findings) -> list[str]:
    lines = ["The model is unbounded."]
    if found.ray is not None:
        moves = (f"{name} {'rises' if step > 0 else 'falls'}" for name, step in runaway(ranking.numbers, found).items())
        lines.append(f"The objective improves without end as {listed(moves)}.")
    if len(found.fewest) > 1:
        names = listed(ranking.numbers.names[one.number // 2] for one in found.fewest)
        return [*lines, f"No single bound stops that. Bounds on these {len(found.fewest)} do together: {names}."]
    return [*lines, *(of_a_change(ranking, one) for one in found.fewest)]


def runaway(numbers: Numbers, found: Findings) -> dict[str, float]:
    """The ray by name, the largest step first and of size 1."""
    if found.ray is None:
        return {}
    ray = found.ray * ~numbers.added[numbers.rows :]
    order = np.argsort(-np.abs(ray), kind="stable")[: np.count_nonzero(ray)]
    return {numbers.names[numbers.rows + j]: float(ray[j] / abs(ray[order[0]])) for j in order}
