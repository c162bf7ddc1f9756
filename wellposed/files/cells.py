"""From rows of cells to numbers: finds where the data begin, and which decimal mark they use."""

import math
import re
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple, NoReturn

import numpy as np

from modeling.core.operators import Array
from modeling.errors import InputError

NUMBER = re.compile(r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?|inf(?:inity)?)", re.ASCII | re.IGNORECASE)
NUMBER_LIKE = re.compile(r"[+-]?[.,]?\d[\d.,]*(?<!,)(?:[eE][+-]?\d+)?|[+-]?inf(?:inity)?", re.ASCII | re.IGNORECASE)
MISSING = re.compile(r"[+-]?nan|n/?a|null|none|-+|\?|#(?:N/?[AV]\b|[^\W_][\w/]*[!?]|##+(?=[,;\t]))", re.IGNORECASE)
GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?", re.ASCII),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?", re.ASCII),
}
"""Numbers with thousands marks, by their decimal mark."""
_SPACED = re.compile(r"[+-]?[1-9]\d{0,2}(?:[\u00a0\u202f\u2009']\d{3})+(?:[.,]\d*)?")
_SIGNS = str.maketrans({"−": "-", "–": "-", "D": "e", "d": "e"})
DAMAGED = re.compile(r"[<>~≈≤≥$€£(]?\s?[+-]?\d[\d.,:-]* ?[^\s/^\d]{0,4}|\S*( \S*)?[.,]\d\S*|=.*|\"\"")
"""What a number looks like with a unit, a sign of doubt or a slip in it."""
QUOTED_GAP = '""'
"""How a table of one column writes an empty cell."""
Cell = str | float


class Row(NamedTuple):
    line: int
    cells: list[Cell]


@dataclass(frozen=True, eq=False)
class Table:
    values: Array
    headings: list[list[str]]
    """The lines above the data that have a cell for each column."""
    faults: dict[int, InputError] = field(default_factory=dict)
    """For columns of text or with gaps, the error to raise if they are asked for."""
    written: list[list[str]] = field(default_factory=list)
    """Each column as text, for a table that was read as labelled."""


def plain(cell: str) -> str:
    if _SPACED.fullmatch(cell):
        cell = re.sub(r"[\u00a0\u202f\u2009']", "", cell)
    return cell.translate(_SIGNS)


def numeric(cell: Cell) -> bool:
    return isinstance(cell, float) or bool(NUMBER_LIKE.fullmatch(plain(cell)))


def to_table(
    where: str, rows: list[Row], comments: list[Row], decimal: str | None, infinite: bool, labelled: bool = False
) -> Table:
    written = {row.line: len(row.cells) for row in rows}
    rows = [row for row in map(_trimmed, rows) if row.cells]
    widths = Counter(len(row.cells) for row in rows if any(map(numeric, row.cells)))
    if not widths:
        if rows:
            _refuse(where, rows[-1], 0, f"{str(rows[-1].cells[0])[:40]!r} is not a number, nor is any other cell")
        raise InputError(f"{where} holds no numbers.")
    width = max(widths, key=lambda count: (widths[count], count))
    rows = rows if width == 1 else [row for row in rows if row.cells != [QUOTED_GAP]]
    full = [row for row in rows if len(row.cells) == width and any(map(numeric, row.cells))][-200:]
    wordy = [2 * sum(numeric(row.cells[j]) for row in full) < len(full) for j in range(width)]
    labelled = labelled and width > 1
    wordy[0] |= labelled
    first = _first_data_row(rows, wordy)
    data, values = rows[first:], []
    faults: dict[int, InputError] = {}
    mark = decimal or _decimal_mark(where, data)
    for row in data:
        if len(row.cells) > width or written[row.line] < width:
            cause = "the cell is empty" if len(row.cells) < width else "the cell is one too many"
            _refuse(where, row, min(len(row.cells), width), f"{cause}, where other rows have {width}")
        row.cells.extend([""] * (width - len(row.cells)))
        for j in range(width):
            try:
                values.append(math.nan if j in faults and wordy[j] else _value(where, row, j, mark, infinite))
            except InputError as fault:
                if not (wordy[j] or row.cells[j] == ""):
                    raise
                faults.setdefault(j, fault)
                values.append(math.nan)
    above = [row for row in map(_trimmed, comments) if row.line < data[0].line] + rows[:first]
    headings = [list(map(str, row.cells)) for row in above if len(row.cells) == width]
    columns = zip(*(row.cells for row in data)) if labelled else ()
    texts = [[cell if isinstance(cell, str) else f"{cell:.17g}" for cell in column] for column in columns]
    return Table(np.reshape(values, (-1, width)), headings, faults, texts)


def _trimmed(row: Row) -> Row:
    end = len(row.cells)
    while end and row.cells[end - 1] == "":
        end -= 1
    return row if end == len(row.cells) else Row(row.line, row.cells[:end])


def _first_data_row(rows: list[Row], wordy: list[bool]) -> int:
    """A line that may be a damaged row of data counts as data, so that it is reported rather than dropped."""
    width, lead = len(wordy), wordy.index(False) if False in wordy else 0

    def words_only(row: Row) -> bool:
        filled = [str(cell) for j, cell in enumerate(row.cells) if cell != "" and not (j < width and wordy[j])]
        damaged = bool(filled) and all(MISSING.fullmatch(cell) or DAMAGED.fullmatch(cell) for cell in filled)
        return not any(map(numeric, row.cells)) and not (damaged and len(row.cells) == width)

    wide = [i for i, row in enumerate(rows) if len(row.cells) == width]
    clean = next((i for i in wide if numeric(rows[i].cells[lead])), wide[0])
    heading = max((i for i in wide if i < clean and words_only(rows[i])), default=-1)
    for i in range(heading + 1, clean):
        cells = rows[i].cells
        worded = sum(not numeric(cell) and cell != "" and not DAMAGED.fullmatch(str(cell)) for cell in cells)
        prose = len(cells) != width or (heading < 0 and not any(wordy) and worded > max(width / 2, 1))
        if not (words_only(rows[i]) or (prose and cells[0] != "" and not numeric(cells[0]))):
            return i
    return clean


def _decimal_mark(where: str, data: list[Row]) -> str:
    doubtful = None
    for row in data:
        for j, cell in enumerate(row.cells):
            if isinstance(cell, str) and "," in cell and numeric(cell):
                text = plain(cell)
                if not GROUPED["."].fullmatch(text):
                    return ","
                if "." in text or text.count(",") > 1:
                    return "."
                doubtful = doubtful or (row, j)
    if doubtful:
        refuse_ambiguous(where, *doubtful)
    return "."


def refuse_ambiguous(where: str, row: Row, j: int) -> NoReturn:
    advice = "Say which mark is the decimal one, with --decimal or the key `decimal`"
    _refuse(where, row, j, f"{row.cells[j]!r} is ambiguous: its comma can be read in two ways. {advice}")


def _value(where: str, row: Row, j: int, mark: str, infinite: bool) -> float:
    cell = row.cells[j]
    if isinstance(cell, str) and mark == "." and NUMBER.fullmatch(cell):
        cell = float(cell)
    elif isinstance(cell, str):
        text, other = plain(cell), "," if mark == "." else "."
        if other in text:
            lone = mark == "," and "," not in text and text.count(".") == 1
            if lone and NUMBER.fullmatch(text):
                _refuse(where, row, j, f"{cell!r} is ambiguous: it has a point, where other cells have a decimal comma")
            text = text.replace(other, "") if GROUPED[mark].fullmatch(text) else "?"
        if not NUMBER.fullmatch(text := text.replace(mark, ".")):
            _refuse(where, row, j, f"{cell[:40]!r} is not a number" if cell.strip('"') else "the cell is empty")
        cell = float(text)
    if not (infinite or math.isfinite(cell)):
        _refuse(where, row, j, f"{row.cells[j]!r} is not a finite number")
    return cell


def _refuse(where: str, row: Row, j: int, reason: str) -> NoReturn:
    raise InputError(f"{where}, line {row.line}, column {j + 1}: {reason}.")
