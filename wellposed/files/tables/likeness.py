"""Whether a line is like the rows beside it. `near` lists those, the nearest first."""

import re

from wellposed.files.tables.cells import NUMBER, Row, as_text, rough_value

NEIGHBOURS, FEWEST_NEIGHBOURS = 5, 3
SPREADS = 3
"""A number is in line with its neighbours if it lies within this many times their spread of the nearest."""


def in_line(value: float, beside: list[float]) -> bool:
    return abs(value - beside[0]) <= SPREADS * (max(beside) - min(beside))


def begins_in_line(row: Row, near: list[Row]) -> bool:
    """Whether its text begins with a number that carries on the first column."""
    lead = re.match(r"[+-]?\d+(?:[.,]\d+)?(?:[eE][+-]?\d+)?", next(text for text in row.texts if text))
    beside = [other.cells[other.numbers[0]] for other in near if other.shape.lstrip().startswith(NUMBER)]
    if lead is None or len(beside) < FEWEST_NEIGHBOURS or re.match(r"\d+([-./:])\d+\1", row.texts[0]):
        return False
    return in_line(rough_value(lead[0]), [rough_value(cell) for cell in beside])


def numbered(texts: list[str], starts: tuple[int, ...] = (0, 1)) -> bool:
    return any(texts == [str(start + j) for j in range(len(texts))] for start in starts)


def resembles(row: Row, near: list[Row]) -> bool:
    """Whether its numbers are in line with those of the rows beside it, in size and in digits."""
    if len(near) < FEWEST_NEIGHBOURS:
        return True
    for j in row.numbers:
        beside = [other.cells[j] for other in near if other.kind(j) == NUMBER]
        if not beside:
            return False
        values, fewest = [rough_value(cell) for cell in beside], min(map(_decimals, map(as_text, beside)))
        if not in_line(rough_value(row.cells[j]), values):
            return False
        if _decimals(as_text(row.cells[j])) < min(fewest, max(fewest - 2, 1)):
            return False
    return True


def _decimals(text: str) -> int:
    return len(found[1]) if (found := re.search(r"[.,](\d*)(?:[eEdD].*)?$", text)) else 0
