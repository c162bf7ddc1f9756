"""From the chosen block to a table. A cell that is no number spoils its own column alone."""

import math
import re
from collections import Counter

import numpy as np

from modeling.core.operators import Array
from modeling.errors import InputError
from wellposed.files.tables.cells import DAMAGED, EMPTY, NUMBER, WORD, Row, as_text, parsed
from wellposed.files.tables.decimals import marks_of, settled
from wellposed.files.tables.first_row import is_headings, is_numbered
from wellposed.files.tables.request import SAY_DECIMAL, SAY_HEADER, Request
from wellposed.files.tables.surroundings import Placed
from wellposed.files.tables.table import Table


def table_of(placed: Placed, request: Request) -> Table:
    placed = _settled_edges(placed, request)
    rows, sheet = placed.rows, placed.block.sheet
    shapes = {row.shape for row in rows}
    width = _width(placed, request)
    _refuse_parted_numbers(placed, request)
    margin = min(len(shape) - len(shape.lstrip()) for shape in shapes)
    margin = next((j for j in range(margin) if any(line[j] for line in placed.own_headings[-1:])), margin)
    counted = range(margin if sheet.separator in (None, "\t") else 0, width)
    marks = [marks_of([r.cells[j] if r.kind(j) == NUMBER else 0.0 for r in rows], sheet.separator) for j in counted]
    telling = [found for j, found in zip(counted, marks) if j in placed.block.core]
    values, faults, textual = np.full((len(rows), len(counted)), np.nan), {}, set()
    for k, j in enumerate(counted):
        try:
            if (mark := request.decimal or settled(marks[k], telling)) is None:
                row = rows[marks[k].open or 0]
                raise request.fault(row.line, j, f"{row.cells[j]!r} is ambiguous. {SAY_DECIMAL}")
            values[:, k] = _column(placed, j, mark, request)
        except InputError as fault:
            faults[k] = fault
            if not any(shape[j : j + 1] in (NUMBER, DAMAGED) for shape in shapes):
                textual.add(k)

    def aligned(line: list[str]) -> list[str]:
        return [line[j] if j < len(line) else "" for j in counted]

    written = counted if request.labelled and len(counted) > 1 else counted[:1] if 0 in faults else ()
    return Table(
        where=request.where,
        values=values,
        headings=[aligned(line) for line in placed.headings.values()][::-1],
        own_headings=[aligned(line) for line in placed.own_headings],
        faults=faults,
        textual={k for k in textual if any(row.kind(counted[k]) == WORD for row in rows) or counted[k] < margin},
        sparse={k for k in faults if 2 * sum(row.kind(counted[k]) == NUMBER for row in rows) <= len(rows)},
        written=[[as_text(row.cell(j)) for row in rows] for j in written],
        title=request.name if request.name and request.lines is None else sheet.title,
        lines=(rows[0].line, rows[-1].line),
        numbered=request.header is None and request.lines is None and is_numbered(placed),
        marks=[found.shown and (request.decimal or found.shown) for found in marks],
        margin=counted.start,
    )


def _settled_edges(placed: Placed, request: Request) -> Placed:
    first, headings = placed.rows[0], is_headings(placed, request)
    if headings is None:
        stray = next((j for j in placed.block.core if first.kind(j) != NUMBER), None)
        cause = "its numbers are not like those below" if stray is None else _not_a_number(first, stray)
        raise request.fault(first.line, stray or 0, f"{cause}, so the line may be headings or data. {SAY_HEADER}")
    placed = placed.without_first_row() if headings else placed
    for row in placed.rows if placed.block.doubtful else ():
        if row.line in placed.block.doubtful and (row is not first or request.header is None):
            stray = next((j for j in placed.block.core if row.kind(j) != NUMBER), None)
            cause = "the line is not like those above" if stray is None else _not_a_number(row, stray)
            raise request.fault(row.line, stray or 0, cause + _leave_out(placed, row, request))
    return placed


def _leave_out(placed: Placed, row: Row, request: Request) -> str:
    """The advice for a line at the table's edge."""
    rows, edge = placed.rows, set(placed.block.doubtful) | {row.line}
    kept = [other.line for other in rows if other.line not in edge]
    if not kept or kept[0] < row.line < kept[-1] or len(kept) < 2:
        return ""
    name = f"{placed.block.sheet.title}:" * bool(placed.block.sheet.title) + f"{kept[0]}-{kept[-1]}"
    return f". If the line is no part of the table, read '{request.where}:{name}' (name={name!r} in Python and TOML)"


def _width(placed: Placed, request: Request) -> int:
    """Refuses a row with a cell too few or too many, since its other cells may have shifted."""
    rows, end = placed.rows, placed.block.core[-1] + 1
    lengths = Counter(len(row.cells) for row in rows)
    usual = max(lengths, key=lambda length: (lengths[length], length))
    headed = len(placed.own_headings[-1]) if placed.own_headings else 0
    width = max(min(max(usual, headed), placed.width), end)
    for row in rows:
        shifted = len(row.cells) < usual and row.kind(end - 1) == WORD
        if len(row.cells) < end or shifted:
            reason = f"the cell is empty, where other rows have {usual if shifted else end}"
            raise request.fault(row.line, len(row.cells), reason + _leave_out(placed, row, request))
        beyond = row.kind(width) in (NUMBER, DAMAGED) or (len(row.cells) > usual > end and row.kind(end) == NUMBER)
        if beyond and WORD not in row.shape[end:width]:
            reason = f"the cell is one too many, where other rows have {width}"
            raise request.fault(row.line, width, reason + _leave_out(placed, row, request))
    return width


def _refuse_parted_numbers(placed: Placed, request: Request) -> None:
    """Under the headings t,y the row 1,4,250 has a number that the separator cut in two."""
    above, rows, separator = placed.above[:1], placed.rows, placed.block.sheet.separator
    if separator not in (",", " ") or not above or set(above[0].shape) != {WORD} or request.lines is not None:
        return
    extra = placed.width - len(above[0].shape)
    if extra <= 0 or len(above[0].shape) < 2 or any(row.shape != NUMBER * placed.width for row in rows):
        return
    if '"' in placed.block.sheet.prose.get(above[0].line, ""):
        return
    columns = [[as_text(row.cells[j]) for row in rows] for j in range(placed.width)]
    groups = [j for j in range(1, placed.width) if all(re.fullmatch(r"\d{3}(\.\d*)?", text) for text in columns[j])]
    digits = [j for j in range(1, placed.width) if all(text.isdecimal() for text in columns[j])]
    halves = separator == "," and len(digits) == placed.width - 1 and "." not in "".join(columns[0])
    if len(groups) >= extra or (halves and extra <= len(above[0].shape)):
        name = f"{rows[0].line}-{rows[-1].line}"
        raise request.fault(
            rows[0].line,
            len(above[0].shape),
            f"the rows have {placed.width} cells under {len(above[0].shape)} headings, so the separator may also "
            f"stand inside numbers. Save the table with tabs, or if each cell is a number read "
            f"'{request.where}:{name}' (name={name!r} in Python and TOML)",
        )


def _column(placed: Placed, j: int, mark: str, request: Request) -> Array:
    values = []
    for row in placed.rows:
        value = parsed(row.cells[j], mark) if row.kind(j) == NUMBER else None
        if value is None:
            mixed = f"{row.cell(j)!r} is ambiguous: it is no number where the decimal mark is {mark!r}"
            cause = mixed if row.kind(j) == NUMBER else _not_a_number(row, j)
            raise request.fault(row.line, j, cause + _leave_out(placed, row, request) * (j in placed.block.core))
        if not (request.infinite or math.isfinite(value)):
            raise request.fault(row.line, j, f"{row.cells[j]!r} is not a finite number")
        values.append(value)
    return np.array(values)


def _not_a_number(row: Row, j: int) -> str:
    text = as_text(row.cell(j))
    return "the cell is empty" if row.kind(j) == EMPTY or not text.strip('"') else f"{text[:40]!r} is not a number"
