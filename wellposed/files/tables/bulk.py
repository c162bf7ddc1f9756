"""A long text file: its two ends are read with care, and pandas reads what lies between if that is plain."""

import io
import re
from dataclasses import replace

import numpy as np

from modeling.core.operators import Array
from modeling.errors import InputError
from wellposed.files.tables.building import table_of
from wellposed.files.tables.choice import choose
from wellposed.files.tables.delimited import SPACE, SPACES, sheet_of
from wellposed.files.tables.request import Request
from wellposed.files.tables.table import Table

LONG = 200_000
"""Characters. A shorter file is read with care in less time than pandas takes to load."""
ENDS = (1_000, 40_000)
"""The characters read with care at each end, at first and for a file with much above or below its table."""
FEWEST_LINES = 6


def read_text_table(text: str, request: Request) -> Table:
    for size in ENDS if len(text) > LONG and not request.labelled else ():
        try:
            if (table := _in_bulk(text, size, request)) is not None:
                return table
        except InputError:
            continue  # Only the whole file can show whether this is a fault, and where the first one is.
    return table_of(choose([sheet_of(list(enumerate(text.split("\n"), 1)), request)], request), request)


def _in_bulk(text: str, size: int, request: Request) -> Table | None:
    start, stop = 0, len(text)
    for _ in range(FEWEST_LINES):
        start, stop = text.find("\n", start + 1), text.rfind("\n", 0, stop)
    start, stop = text.find("\n", max(start, size)), text.rfind("\n", 0, min(stop, len(text) - size))
    if not 0 < start < stop:
        return None
    head, middle = text[:start].split("\n"), text[start + 1 : stop + 1].encode()
    resumed = len(head) + middle.count(b"\n") + 1
    sheet = sheet_of([*enumerate(head, 1), *enumerate(text[stop + 1 :].split("\n"), resumed)], request)
    placed = choose([sheet], request)
    ends = table_of(placed, request)
    assert ends.lines is not None and sheet.separator is not None
    before = sum(ends.lines[0] <= row.line <= len(head) for row in placed.rows)
    if not 0 < before < len(ends.values) or sheet.separator == SPACES or ends.numbered:
        return None
    between = _plain_rows(middle, sheet.separator, ends)
    if between is None:
        return None
    values = np.concatenate([ends.values[:before], between, ends.values[before:]])
    return replace(ends, values=values, written=[])


def _plain_rows(content: bytes, separator: str, ends: Table) -> Array | None:
    """None unless every line has a finite number wherever the rows at the ends have."""
    import pandas as pd

    width = ends.values.shape[1]
    numeric = [j for j in range(width) if j not in ends.faults]
    marks = {ends.marks[j] for j in numeric} - {None}
    if len(marks) > 1 or (0 in ends.faults and re.search(rb'\n[ \t"]*[#%!/]', b"\n" + content)):
        return None
    exact = {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}
    try:
        frame = pd.read_csv(
            io.BytesIO(content),
            sep=r"\s+" if separator == SPACE else separator,
            decimal=next(iter(marks), "."),
            header=None,
            na_filter=False,
            low_memory=False,
            **exact,
        )
    except ValueError:
        return None
    places = [ends.margin + j for j in numeric]
    beyond = frame.iloc[:, ends.margin + width :]
    if frame.shape[1] < ends.margin + width or (beyond != "").any(axis=None):
        return None
    # A column that showed no decimal mark at the ends must hold whole numbers.
    kinds = frame.dtypes.to_numpy()
    if any(kinds[at].kind not in ("if" if ends.marks[j] else "i") for j, at in zip(numeric, places)):
        return None
    if any(pd.to_numeric(frame.iloc[:, ends.margin + j], errors="coerce").notna().any() for j in ends.textual):
        return None
    if b'"' in content and len(frame) != content.count(b"\n"):
        return None  # A stray quote has swallowed lines.
    values = np.full((len(frame), width), np.nan)
    values[:, numeric] = found = frame.iloc[:, places].to_numpy(dtype=float)
    return values if np.isfinite(found).all() else None
