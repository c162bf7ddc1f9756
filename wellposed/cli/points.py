"""A point from a file: a saved result, names with their values, or values alone."""

import json
import unicodedata
from collections import Counter
from typing import Any

import numpy as np

from modeling.errors import InputError, UnknownName
from modeling.problems.base import Problem
from wellposed.files.references import Sources, split_reference
from wellposed.files.tables.table import Table
from wellposed.files.text import read_text, suffix
from wellposed.results.result import load_result
from wellposed.results.saving import FORMAT


def read_point(reference: str, problem: Problem, sources: Sources | None = None) -> Any:
    """Values in the problem's order, or by their names. FILE:PART picks a table, an array, a sheet or a column."""
    if suffix(reference) == ".json":
        return _from_json(reference)
    sources = sources or Sources()
    file, part = split_reference(reference)
    try:
        table = sources.table(file, part, vector=True, labelled=True)
    except UnknownName:
        return sources.array(reference, vector=True)
    if part is not None and (table.headed(part) or suffix(file) in (".npy", ".mtx")):
        return sources.array(reference, vector=True)
    return _from_table(str(file), table, problem)


def _from_table(path: str, table: Table, problem: Problem) -> Any:
    size, layout = problem.form.size, problem.layout
    names = {_key(name): name for name in layout.labels(size)}
    known = [sum(_key(text) in names for text in column) for column in table.written]
    whole = table.values.shape in ((1, size), layout.shape) and not table.faults
    if not known or (whole and (size > 1 or not known[0])):
        values = table.whole()
        across = table.headings and table.values.shape == (1, size) and size > 1
        if not across or (not layout.names and not names.keys() & set(map(_key, table.headings[-1]))):
            return values
        return _by_name(
            path, [(names.get(_key(text), text), value) for text, value in zip(table.headings[-1], table.values[0])]
        )
    headed = {text.casefold(): j for line in table.headings for j, text in enumerate(line)}
    named = headed.get("name", int(np.argmax(known)) if table.faults else 0)
    others = [j for j in range(len(known)) if j != named]
    numbers = [headed["value"]] if "value" in headed else [j for j in others if j not in table.faults] or others[:1]
    if len(numbers) > 1:
        raise InputError(f"{path} has {len(numbers)} columns of numbers. Head the right one 'value'.")
    values = table.pick(numbers[0] + 1)
    if known[named] < len(values) and named == 0 and _positions(table, problem):
        return values
    exact = set(names.values())
    labels = (text if text in exact else names.get(_key(text), text) for text in table.written[named])
    # pandas heads a Series that has no name with an empty cell and a 0.
    pairs = [pair for k, pair in enumerate(zip(labels, values)) if k or pair != ("", 0)]
    for line in table.headings:
        if _key(line[named]) in names and _key(line[named]) not in {_key(name) for name, _ in pairs}:
            raise InputError(f"{path}: the value of {line[named]!r}, {line[numbers[0]]!r}, is not a number.")
    return _by_name(path, pairs)


def _key(name: str) -> str:
    """A name however it was encoded. One that a spreadsheet would run is saved with an apostrophe before it."""
    return unicodedata.normalize("NFKC", name).strip().removeprefix("'")


def _positions(table: Table, problem: Problem) -> bool:
    """Whether the first column only counts the rows, or is the problem's grid."""
    first, grid = table.values[:, 0], problem.layout.grid
    if first[0] in (0, 1) and (np.diff(first) == 1).all():
        return True
    return (
        grid is not None
        and np.isfinite(first).all()
        and (len(first) != len(grid) or np.allclose(first, grid, 1e-3, 1e-9 * np.ptp(grid)))
    )


def _by_name(path: str, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for name, count in Counter(name for name, _ in pairs).most_common(1):
        if count > 1:
            raise InputError(f"{path} gives {name!r} {count} times. Keep one value for it.")
    return dict(pairs)


def _from_json(path: str) -> Any:
    try:
        record = json.loads(read_text(path), object_pairs_hook=lambda pairs: _by_name(path, pairs))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}.") from None
    return load_result(path) if isinstance(record, dict) and record.get("format") == FORMAT else record
