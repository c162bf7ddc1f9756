"""Tables in text: finds the separator and splits the lines."""

import csv
import re

from modeling.errors import InputError
from wellposed.files.cells import (
    GROUPED,
    MISSING,
    QUOTED_GAP,
    Cell,
    Row,
    Table,
    numeric,
    plain,
    refuse_ambiguous,
    to_table,
)

COMMENT = re.compile(r'[ \t]*"?(?:#|%|//|!)+')
SEPARATORS = (";", "\t", "|", ",", " ")
SAMPLE = 200


def read_delimited(
    where: str, text: str, decimal: str | None, infinite: bool, vector: bool, labelled: bool = False
) -> Table:
    """`vector` says that one column is expected, which tells decimal commas from two columns of whole numbers."""
    lines, comments = [], []
    for number, line in enumerate(text.split("\n"), 1):
        mark = COMMENT.match(line)
        if mark and not (mark[0].endswith("#") and MISSING.match(line.lstrip(' \t"'))):
            comments.append((number, line[mark.end() :]))
        elif line.strip():
            lines.append((number, line))
    sample = [line for _, line in lines[-SAMPLE:]]
    choices = [separator for separator in SEPARATORS if separator != decimal]
    separator = max(choices, key=lambda separator: _merit(sample, separator))
    if labelled:  # A name may hold spaces and numbers of its own.
        separator = next((one for one in choices if _split_well(sample, one) > len(sample) / 2), separator)
    if separator == "\t" and _only_aligned(lines):
        separator = " "
    if separator == "," and _one_column_of_decimals(where, lines, decimal, vector):
        separator = ";"
    try:
        rows, notes = ([Row(n, _split(line, separator)) for n, line in part] for part in (lines, comments))
    except csv.Error as error:
        raise InputError(f"{where} is not a table of numbers: {error}.") from None
    if separator == " ":  # Headings with spaces in them stand further apart.
        notes += [
            Row(n, list(re.split(r"\s{2,}|\t", line.strip()))) for n, line in (*comments[:SAMPLE], *lines[:SAMPLE])
        ]
    return to_table(where, rows, notes, decimal, infinite, labelled)


def _split(line: str, separator: str) -> list[Cell]:
    if line.strip() == QUOTED_GAP:
        return [QUOTED_GAP]
    if separator == " ":
        return [word.strip('"') for word in re.findall(r'"[^"]*"|[^ \t]+', line.strip())]
    cells = (
        next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if '"' in line else line.split(separator)
    )
    return [cell.strip() for cell in cells]


def _merit(sample: list[str], separator: str) -> tuple[int, int]:
    """How many lines it splits into numbers alone; then how many numbers it finds."""
    whole = found = 0
    for line in sample:
        try:
            cells = _split(line[:20_000].rpartition(separator)[0] if len(line) > 20_000 else line, separator)
        except csv.Error:
            continue
        good = [numeric(cell) for cell in cells if cell != ""]
        whole, found = whole + (bool(good) and all(good)), found + sum(good)
    return whole, found


def _split_well(sample: list[str], separator: str) -> int:
    """How many lines it splits into cells of which one is a number."""
    try:
        rows = [[cell for cell in _split(line, separator) if cell != ""] for line in sample]
    except csv.Error:
        return 0
    return sum(len(cells) > 1 and any(map(numeric, cells)) for cells in rows)


def _only_aligned(lines: list[tuple[int, str]]) -> bool:
    """Whether tabs pad the columns, as when every row of numbers has an empty cell, rather than mark gaps in them."""
    rows = [line.rstrip() for _, line in lines if any(map(numeric, _split(line, " ")))]
    padded = sum(row.startswith("\t") or "\t\t" in row for row in rows)
    widths = {len(row.split()) for row in rows[1:]}
    widest = max(sum(bool(cell.strip()) for cell in line.split("\t")) for _, line in lines)
    return padded >= len(rows) - 1 and len(widths) == 1 and widest <= widths.pop() and padded > 1


def _one_column_of_decimals(where: str, lines: list[tuple[int, str]], decimal: str | None, vector: bool) -> bool:
    """Whether lines such as 3,25 hold one number each rather than two."""
    data = [(number, plain(line.strip())) for number, line in lines if numeric(line.strip().rstrip(","))]
    pattern = re.compile(r"[+-]?\d+(?:,\d+)?(?:[eE][+-]?\d+)?")
    if decimal or not data or not all(pattern.fullmatch(text) for _, text in data):
        return False
    headings = [line for number, line in lines if number < data[0][0]]
    if len(lines) > len(data) + len(headings) and not vector:
        return False
    commas = [(number, text) for number, text in data if "," in text]
    if not commas or (headings and "," in headings[-1].rstrip(",")):
        return False
    if any(re.search(r",0\d|^-0,", text) for _, text in data):
        return True
    if not (vector or headings):
        return False
    firsts = [text.partition(",")[0] for _, text in data]
    counting = len(data) > 2 and firsts in ([str(i + start) for i in range(len(data))] for start in (0, 1))
    if counting or len(data) == 1 or all(GROUPED["."].fullmatch(text) for _, text in commas) or not vector:
        if not vector and len(commas) == len(data) and " " in headings[-1].strip():
            return False  # The line above is a title, not one column's name.
        refuse_ambiguous(where, Row(commas[0][0], [commas[0][1]]), 0)
    return True
