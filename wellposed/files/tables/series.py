"""A measurement in a table: which column or row is the abscissa, and which the data."""

import re

import numpy as np

from modeling.core.operators import Array
from modeling.errors import InputError
from wellposed.files.tables.table import Table

COUNTER = re.compile(
    r"#|i|idx|id|(pt|point|row|line|sample)?\.? ?(#|no|nr|n°|number)\.?|pt\.?|point|row|line|sample", re.IGNORECASE
)
"""Headings of a column that may only count the rows."""
ABSCISSA = re.compile(r"(t|time|zeit|x)\b", re.IGNORECASE)
COMPLEX = tuple(
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"f(req(uency)?)?\b|f(req)?_",
        r"z_?\s?re(al)?(\b|_)|re(al)?(\b|_)|z\s?['′](?!['′])",
        r"[-−]?\s?(z_?\s?im(ag(inary)?)?(\b|_)|im(ag(inary)?)?(\b|_)|z\s?(['′]{2}|[\"″]))",
    )
)
"""The usual headings of a frequency, a real part and an imaginary part."""
FEW_ROWS = 4
"""A wide table with no more rows than this holds its series in them."""
EVEN = 0.05
"""The share by which the steps of a regular grid may differ, for rounding."""
SWEEPS = 0.1
"""An abscissa that was swept several times turns back at no more than this share of its steps."""


def series_of(table: Table, columns: list[str] | None = None, rows: list[str] | None = None) -> tuple[Array, Array]:
    """The abscissae with their data, as they stand."""
    if rows is None and _lies_in_rows(table, columns):
        rows = columns or ["1", "2"]
    if rows is not None:
        picked = [_row_number(table, name) for name in rows]
        x, data = map(table.row, picked)
        table.report(f"{len(x):,} points, stored in rows; rows {picked[0] + 1} and {picked[1] + 1}")
    else:
        picked = _default_columns(table) if columns is None else _positions(table, columns)
        x, data = map(table.column, picked)
        if columns is None and not _swept(x):
            raise InputError(
                f"{table.where}: {table.named(picked[:1])} neither rises nor falls, so it may not be the abscissa. "
                f"Say which columns are x and the data, as in --columns {picked[0] + 1},{picked[1] + 1}."
            )
        table.report(f"{len(x):,} rows; {table.named(picked)}")
    if picked[0] == picked[1]:
        raise InputError(f"{table.where}: x and the data are both number {picked[0] + 1}. Name two different ones.")
    return x, data


def order_of(x: Array) -> Array:
    """The samples stay as they stand if x rises or falls throughout, and are else sorted."""
    return np.arange(len(x)) if _monotone(x) else np.argsort(x, kind="stable")


def further_series_of(table: Table, columns: list[str] | None) -> dict[str, Array]:
    """By heading, the data of `series_of` and every column of numbers after them, in the order of `order_of`."""
    at, first = _default_columns(table) if columns is None else _positions(table, columns)
    picked = [j for j in range(first, table.grid.shape[1]) if j != at and j not in table.textual]
    names = [table.heading(j) or f"column {j + 1}" for j in picked]
    names = [name if names.count(name) == 1 else f"{name} (column {j + 1})" for name, j in zip(names, picked)]
    order = order_of(table.column(at))
    return {name: table.column(j)[order] for name, j in zip(names, picked)}


def complex_series_of(table: Table, columns: list[str] | None, rows: list[str] | None) -> tuple[Array, Array]:
    """From three columns or rows: x, the real parts and the imaginary parts. A heading like -Z'' turns the sign."""
    if len(columns or rows or COMPLEX) != len(COMPLEX):
        raise InputError(
            f"The kernel is complex, so name three {'rows' if rows else 'columns'}: x, real and imaginary."
        )
    if rows is not None:
        picked, turned = [_row_number(table, name) for name in rows], False
        x, real, imaginary = map(table.row, picked)
        table.report(f"{len(x):,} points, stored in rows; rows {', '.join(str(i + 1) for i in picked)}")
    else:
        picked = _complex_columns(table) if columns is None else _positions(table, columns)
        (x, real, imaginary), turned = map(table.column, picked), table.heading(picked[2]).startswith(("-", "−"))
        table.report(f"{len(x):,} rows; {table.named(picked)}" + ", the last with its sign turned" * turned)
    if len(set(picked)) < len(picked):
        raise InputError(f"{table.where}: x, the real part and the imaginary part need three different columns.")
    return x, real + (-1j if turned else 1j) * imaginary


def _complex_columns(table: Table) -> list[int]:
    """By their headings, or else by position where there are just three."""
    width = table.grid.shape[1]
    headed = [[j for j in range(width) if kind.match(table.heading(j).strip())] for kind in COMPLEX]
    if all(len(found) == 1 for found in headed):
        return [found[0] for found in headed]
    first = _default_columns(table)[0]
    if width - first == len(COMPLEX):
        return [first, first + 1, first + 2]
    listed = "; ".join(table.named([j]) for j in range(width) if table.heading(j))
    raise InputError(
        f"{table.where} has {width} columns{f' ({listed})' * bool(listed)}, and the kernel is complex. "
        "Say which are x, the real part and the imaginary part, as in --columns 1,2,3."
    )


def _positions(table: Table, columns: list[str]) -> list[int]:
    """Numbers alone count the columns. Beside a word, a number may be a heading too."""
    counted = all(name.strip().isdecimal() and int(name) for name in columns)
    return [table.position(int(name) if counted else name) for name in columns]


def _row_number(table: Table, name: str) -> int:
    if (labelled := table.labelled(name)) is not None:
        return labelled
    count = table.grid.shape[0]
    if not (name.strip().isdecimal() and 1 <= int(name) <= count):
        raise InputError(f"{table.where} has no row {name!r}. Give a label, or a number from 1 to {count}.")
    return int(name) - 1


def _lies_in_rows(table: Table, columns: list[str] | None) -> bool:
    if columns and not any(map(table.headed, columns)) and all(table.labelled(name) is not None for name in columns):
        return True
    height, start = table.grid.shape[0], table.first_number
    width = table.grid.shape[1] - start
    if height < 2 or width <= height or any(j >= start for j in table.faults) or not _monotone(table.row(0)):
        return False
    if columns is not None:
        return height <= FEW_ROWS < width // 2 and all(n.strip().isdecimal() and int(n) <= height for n in columns)
    if height <= FEW_ROWS < width // 2 or not _monotone(table.column(start)):
        return True
    raise InputError(
        f"{table.where}: both its first row and its first column could be the abscissa. "
        f"Say --rows 1,2 or --columns {start + 1},{start + 2}."
    )


def _default_columns(table: Table) -> list[int]:
    """The first two columns, after any that label or count the rows."""
    width = table.grid.shape[1]
    first = next((j for j in range(width) if j not in table.sparse), 0)
    if width - first < 2:
        raise table.faults.get(0) or InputError(f"{table.where} has one column, but needs two: x and the data.")
    passed_over = [j for j in range(first) if not table.unnamed(j)]
    while first + 2 < width and first + 2 not in table.sparse and _only_counts(table, first):
        first += 1
    if first + 1 in table.sparse:
        advice = f"Name the columns of x and the data, as in --columns {first + 1},{width}."
        raise InputError(f"{table.faults[first + 1]} {advice * (width - 1 not in table.sparse)}".strip())
    x = table.column(first)
    if passed_over and not (_rising(x) and _regular(x)):
        raise InputError(
            f"{table.where}: {table.named(passed_over[:1])} holds no numbers, and {table.named([first])} may not be "
            f"the abscissa. If it is, say --columns {first + 1},{first + 2}."
        )
    if first < table.index_columns() and _counts(x):
        raise InputError(
            f"{table.where} has one column of numbers beside its index, but needs two: x and the data. "
            f"If the index is x, say --columns {first + 1},{first + 2}."
        )
    if _headed_the_other_way(table, first):
        raise InputError(
            f"{table.where}: by its heading {table.named([first + 1])} is the abscissa, but it comes second. "
            f"Say --columns {first + 2},{first + 1} if it is, or else --columns {first + 1},{first + 2}."
        )
    return [first, first + 1]


def _headed_the_other_way(table: Table, first: int) -> bool:
    """As in signal,time. Travel times at even depths are not: there the first column rises evenly."""
    if ABSCISSA.match(table.heading(first)) or not ABSCISSA.match(table.heading(first + 1)):
        return False
    x, data = table.column(first), table.column(first + 1)
    return _rising(data) and not (_rising(x) and _regular(x))


def _counts(x: Array) -> bool:
    return bool(x[0] in (0, 1) and (np.diff(x) == 1).all())


def _only_counts(table: Table, j: int) -> bool:
    """Refuses a column that may also be the abscissa."""
    index, x = j < table.index_columns(), table.values[:, j] if table.lines else table.column(j)
    if index and (j in table.faults or _counts(x) or j + 1 < table.index_columns()):
        return True
    if not (table.unnamed(j) or _counts(x)) or j + 1 in table.faults:
        return False
    after, headings = table.column(j + 1), [line[j] for line in table.own_headings]
    counter = any(map(COUNTER.fullmatch, headings)) or (j > 0 and headings == ["X"])
    if (index and _rising(after)) or (counter and _swept(after)):
        return True
    timed = any(map(ABSCISSA.match, headings))
    if index or (len(x) > FEW_ROWS and not timed and not (x % 1).any() and (_regular(after) or _rising(after))):
        raise InputError(
            f"{table.where}: {table.named([j])} may be the abscissa, or only count the rows. "
            f"Say --columns {j + 1},{j + 2} or --columns {j + 2},{j + 3}."
        )
    return False


def _rising(x: Array) -> bool:
    return bool((np.diff(x) >= 0).all() and x[-1] > x[0])


def _monotone(x: Array) -> bool:
    return _rising(x) or _rising(-x)


def _swept(x: Array) -> bool:
    """Monotone, or so in a few sweeps."""
    signs = np.sign(np.diff(x))
    turns = np.count_nonzero(np.diff(signs[signs != 0]))
    return bool(signs.any() and turns <= 2 * SWEEPS * len(signs))


def _regular(x: Array) -> bool:
    """Whether it rises or falls by even steps, or by an even factor."""
    scales = [x, np.log(x)] if (x > 0).all() else [x]
    lines = [(scale, np.linspace(scale[0], scale[-1], len(x))) for scale in scales]
    even = any(np.abs(scale - line).max() <= EVEN * np.ptp(line) for scale, line in lines)
    return bool(even) and _monotone(x)
