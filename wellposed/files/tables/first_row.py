"""Whether a first row of numbers is data, or headings such as the 0, 1, 2 that pandas writes."""

import re
from itertools import pairwise

from wellposed.files.tables.cells import EMPTY, NUMBER, Row, as_text, rough_value
from wellposed.files.tables.likeness import NEIGHBOURS, SPREADS, in_line, numbered
from wellposed.files.tables.request import Request
from wellposed.files.tables.surroundings import Placed

TYPED_BY_HAND = 10
"""A table with fewer rows may mix 1 and 1.0."""
TELLING = 3
"""So many numbered headings are no accident."""
_WHOLE = re.compile(r"[+-]?\d+")


def is_numbered(placed: Placed) -> bool:
    texts = [as_text(placed.rows[0].cell(j)) for j in placed.block.core]
    starts = (0, 1) if len(texts) >= TELLING else (0,)
    return len(placed.rows) > 1 and not placed.own_headings and numbered(texts, starts)


def is_headings(placed: Placed, request: Request) -> bool | None:
    """None where both readings remain."""
    first, rest = placed.rows[0], placed.rows[1:]
    doubtful = first.line in placed.block.doubtful
    if request.header is not None:
        # Under a line that passes for headings, the first row is taken for more only where its digits differ.
        return request.header and bool(rest) and (doubtful or not placed.own_headings or _alone_whole(placed))
    if request.lines is not None:
        return False
    if doubtful:
        return None
    if not is_numbered(placed):
        return None if not placed.own_headings and _stands_apart(placed) else False
    if request.series and len(rest) == 1:
        return False
    if placed.block.core[0] and first.kind(0) == EMPTY != rest[0].kind(0):
        return True
    return _by_its_digits(first, rest, placed.block.core, as_written=placed.block.sheet.separator is not None)


def _alone_whole(placed: Placed) -> bool:
    """Whether the first row has whole numbers only, above rows that have none."""
    core, rows = placed.block.core, placed.rows[: NEIGHBOURS + 1]
    whole = [[bool(_WHOLE.fullmatch(as_text(row.cell(j)))) for j in core] for row in rows]
    return len(rows) > 1 and all(whole[0]) and not any(map(any, whole[1:]))


def _stands_apart(placed: Placed) -> bool:
    """As wavelengths or the table's own sizes do, above the data."""
    first, *rest = placed.rows[: NEIGHBOURS + 1]
    core = placed.block.core
    if len(core) < 2 or len(placed.rows) <= TYPED_BY_HAND or not _alone_whole(placed):
        return False
    lined = [in_line(rough_value(first.cell(j)), [rough_value(row.cell(j)) for row in rest]) for j in core]
    return not lined[0] and 2 * sum(lined) <= len(lined)


def _by_its_digits(first: Row, rest: list[Row], core: tuple[int, ...], as_written: bool) -> bool | None:
    """A program that writes 0 for its headings writes 0.0 for its data."""
    columns = [[as_text(row.cells[j]) for row in rest if row.kind(j) == NUMBER] for j in core]
    whole = [sum(bool(_WHOLE.fullmatch(text)) for text in column) for column in columns]
    fractional = [count < len(column) for count, column in zip(whole, columns)]
    mixed = any(count and some for count, some in zip(whole, fractional))
    keeps_zeros = any(re.fullmatch(r"[+-]?\d+[.,]0+", text) for column in columns for text in column)
    values = [
        [rough_value(text) for text in (first.cells[j], *column[:NEIGHBOURS])] for j, column in zip(core, columns)
    ]
    continues, from_zero = _continues(values), values[0][0] == 0
    if not any(fractional) or (as_written and mixed):
        return None if len(core) >= TELLING and from_zero and not continues else False
    if continues and not keeps_zeros and (as_written or len(core) == 1):
        return False
    by_program = len(rest) >= TYPED_BY_HAND
    if from_zero and ((keeps_zeros and by_program) or (len(core) >= TELLING and all(fractional) and len(rest) > 1)):
        return True
    return None if from_zero or (by_program and all(fractional)) else False


def _continues(columns: list[list[float]]) -> bool:
    """Whether the first column runs on from its first value, and the others start in line with theirs."""
    steps = [after - before for before, after in pairwise(columns[0])]
    if len(steps) < 2:
        return len(columns) > 1
    steady = all(step * steps[0] > 0 for step in steps) and abs(steps[0]) <= SPREADS * abs(steps[1])
    others = [column for column in columns[1:] if len(column) > 2]
    return steady and all(in_line(column[0], column[1:]) for column in others)
