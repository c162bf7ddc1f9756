"""Whether a point meets the bounds and the rows, once a solver's last digits are cleared from it."""

import numpy as np

from modeling.certificates import search
from modeling.certificates.certificate import Check, passed, worst
from modeling.certificates.point import Point
from modeling.certificates.tolerances import FARTHEST, NEAR, Tolerances
from modeling.core.form import Form
from modeling.core.operators import Array
from modeling.protocol.evidence import LOOSEST


def primal(form: Form, given: Array, tolerances: Tolerances, moved: Array | None = None) -> tuple[Point, list[Check]]:
    """The point to certify, and the tests of its bounds and of the rows that are not marked as `moved`.

    An interior-point method leaves 1e-10 where it means 0, and a row of such entries is all violation. So where the
    rows fail, the negligible entries are set to zero, and that point is tested and reported.
    """

    def tested(x: Array) -> tuple[Point, list[Check]]:
        point = Point(form, x, tolerances)
        errors = point.violation if moved is None else point.violation * ~moved
        return point, point.rows_within("rows", errors) if form.row_count else []

    point, rows = tested(form.clip(given))
    if not passed(rows):
        for share in tolerances.rows * np.array([1e-3, 0.1, 1.0]):
            cleaned = tested(np.where(last_digits(point, share), 0.0, point.x))
            if passed(cleaned[1]):
                point, rows = cleaned
                break
        else:
            if moved is None and (mended := _mended(point)) is not None and passed((cleaned := tested(mended))[1]):
                point, rows = cleaned
    if not form.bounded:
        return point, rows
    outside = np.abs(given - form.clip(given))
    if outside.any():
        outside *= ~last_digits(Point(form, given, tolerances), NEAR)
    return point, [worst("bounds", "variable", outside, NEAR * np.abs(given), np.abs(given)), *rows]


def _mended(point: Point) -> Array | None:
    """The nearest point that meets the rows, if no variable that counts and no row with a scale feels the move."""
    form, share = point.form, point.tolerances.rows
    negligible = last_digits(point, share)
    scaled = (point.magnitudes @ ~negligible > 0) | (point.sides != 0)
    if (
        form.curved
        or share < LOOSEST
        or not negligible.any()
        or (point.violation > FARTHEST * point.terms)[point.sides != 0].any()
    ):
        return None
    found = search.feasible_point(form, point.x * ~negligible, np.inf)
    if found is None:
        return None
    move = np.abs(found - point.x)
    felt = scaled & (point.magnitudes @ move > FARTHEST * point.terms)
    return None if felt.any() or (move > 10 * share * np.abs(point.x))[~negligible].any() else found


def last_digits(point: Point, share: float) -> Array:
    """Negligible variables. A block that has nothing else offers no scale, so there they must be small as written."""
    negligible, size = point.negligible(share), np.abs(point.x)
    slack = np.minimum(point.above, point.below) > NEAR * point.terms
    parts = point.blocks(~slack)
    scaled = parts.column_sums(~negligible) + parts.row_sums(~slack & (point.sides != 0)) > 0
    weight = np.abs(point.gradient) + np.ones(point.form.row_count) @ point.magnitudes
    return negligible & (
        scaled[parts.of_column] | (weight * size <= min(share, point.tolerances.rows) * point.unit(weight))
    )


def hard_part(form: Form, x: Array, tolerances: Tolerances) -> tuple[Point, list[Check]]:
    """The tests of the bounds and the hard rows."""
    point, checks = primal(form, x, tolerances, moved=~form.hard)
    named = (one._replace(check=f"hard {one.check}") if "rows" in one.check else one for one in checks)
    return point, [one for one in named if form.hard.any() or "rows" not in one.check]
