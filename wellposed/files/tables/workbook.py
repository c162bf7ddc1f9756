"""The sheets of an .xlsx file."""

import io
from typing import Any

from wellposed.files.tables.cells import Cell, row_of
from wellposed.files.tables.sheet import Sheet


def sheets_of(content: bytes, name: str | None) -> list[Sheet]:
    """All of them, or the one that the name begins with."""
    from openpyxl import load_workbook

    # A formula that was never calculated has no value, and must not pass for an empty cell.
    books = (load_workbook(io.BytesIO(content), read_only=True, data_only=flag).worksheets for flag in (True, False))
    pairs, wanted = list(zip(*books)), (name or "").partition(":")[0].strip().casefold()
    sheets = []
    for sheet, typed in [pair for pair in pairs if pair[0].title.strip().casefold() == wanted] or pairs:
        sheet.reset_dimensions()
        typed.reset_dimensions()
        lines = [list(map(_cell, *cells)) for cells in zip(sheet.values, typed.values)]
        widest = max(map(len, lines), default=0)
        rows = (row_of(line, cells + [""] * (widest - len(cells))) for line, cells in enumerate(lines, 1) if cells)
        sheets.append(Sheet(sheet.title, [row for row in rows if row.shape]))
    return sheets


def _cell(value: Any, typed: Any) -> Cell:
    value = typed if value is None else value
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value).strip()
