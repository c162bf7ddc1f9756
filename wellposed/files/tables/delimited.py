"""From lines of text to rows of cells: finds the separator and splits the lines."""

import csv
import re
from itertools import pairwise
from typing import NamedTuple

from modeling.errors import InputError
from wellposed.files.tables.cells import GROUPED, MISSING, NUMBER, QUOTED_GAP, Cell, kind_of, plain, rough_value, row_of
from wellposed.files.tables.request import SAY_DECIMAL, Request
from wellposed.files.tables.sheet import Sheet

Line = tuple[int, str]
COMMENT = re.compile(r'[ \t]*"?(?:#|%|//|!)+')
MARKS, SPACE, SPACES = (";", "\t", "|", ","), " ", "  "
"""The separators. Under SPACES a single space stands between thousands."""
SAMPLE_LINES, SAMPLE_CHARACTERS = 200, 2000
LONGEST_CELL = 20
"""In lines, for a quoted remark."""
_REMARK = re.compile(r"^([-+\d.,;eE \t]*\d) +# .*")
_OPENS = re.compile(r'(?:^|[;,\t|])"(?:[^"]|"")*$')
_CLOSES = re.compile(r'(?:[^"]|"")*"(?:[;,\t|]|$)')


def sheet_of(numbered: list[Line], request: Request) -> Sheet:
    lines, comments = [], []
    for number, line in _joined(numbered):
        mark = COMMENT.match(line)
        if mark and not (mark[0].endswith("#") and MISSING.match(line.lstrip(' \t"'))):
            comments.append((number, line))
        elif line.strip():
            lines.append((number, _REMARK.sub(r"\1", line) if " # " in line else line))
    separator = _separator([line for line in lines if request.lines is None or line[0] in request.lines], request)
    try:
        rows = [row_of(number, split(line, separator)) for number, line in lines]
    except csv.Error as error:
        raise InputError(f"{request.where} is not a table of numbers: {error}.") from None
    worded = {row.line for row in rows if row.shape.strip(NUMBER)}
    prose = dict(comments) | {number: line for number, line in lines if number in worded}
    return Sheet("", [row for row in rows if row.shape], separator, prose, lambda line: _readings(line, separator))


def split(line: str, separator: str) -> list[Cell]:
    if line.strip() == QUOTED_GAP:
        return [QUOTED_GAP]
    if separator == SPACES:
        return list(re.split(r"\s{2,}|\t", line.strip()))
    if separator == SPACE:
        return [word.strip('"') for word in re.findall(r'"[^"]*"|[^ \t]+', line.strip())]
    quoted = '"' in line
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if quoted else line.split(separator)
    return [cell.strip() for cell in cells]


def _readings(line: str, separator: str) -> list[list[Cell]]:
    """The ways to split a line of headings, which may stand in a comment, or be spaced out inside one cell."""
    mark = COMMENT.match(line)
    bare = line[mark.end() :] if mark else line
    try:
        marked = [] if separator in (SPACE, SPACES) and "\t" not in line else [split(line, separator)]
        return [split(bare, separator), *marked, split(bare.strip().strip('"'), SPACES)]
    except csv.Error:
        return []


def _joined(lines: list[Line]) -> list[Line]:
    """With each quoted cell that runs over several lines put on the first of them."""
    joined, k = [], 0
    while k < len(lines):
        (number, line), k = lines[k], k + 1
        if line.count('"') % 2 and len(line) < SAMPLE_CHARACTERS and _OPENS.search(line):
            for end, (_, later) in enumerate(lines[k : k + LONGEST_CELL], k + 1):
                if _CLOSES.match(later):
                    line, k = " ".join([line, *(text for _, text in lines[k:end])]), end
                if '"' in later or re.match(r"\s*[-+.\d]+[;,\t|]", later):
                    break
        joined.append((number, line))
    return joined


class Merit(NamedTuple):
    whole: int
    """The lines that it splits into numbers alone, unless they are too few to be the table."""
    found: int
    """The numbers that it finds."""
    parted: int
    """The lines that it splits into several cells, with a number among them."""


def _merit(sample: list[str], separator: str) -> Merit:
    whole = found = parted = 0
    for line in sample:
        cut = line[:SAMPLE_CHARACTERS].rpartition(separator)[0] if len(line) > SAMPLE_CHARACTERS else line
        try:
            cells = [str(cell) for cell in split(cut, separator) if cell != ""]
        except csv.Error:
            continue
        # In 1,234 567,890 the space parts two numbers.
        good = sum(kind_of(cell) == NUMBER and not (separator == "," and " " in cell) for cell in cells)
        whole, found, parted = whole + (0 < good == len(cells)), found + good, parted + (good > 0 and len(cells) > 1)
    return Merit(whole * (4 * whole >= parted), found, parted)


def _separator(lines: list[Line], request: Request) -> str:
    digits = [line for _, line in lines if re.search(r"\d", line)]
    sample = digits[:: len(digits) // SAMPLE_LINES + 1]
    marks = [mark for mark in MARKS if mark != request.decimal]
    present = [mark for mark in marks if any(mark in line for line in sample)]
    merits = {one: _merit(sample, one) for one in present or marks[:1]}
    spaced = any(" " in line or "\t" in line for line in sample)
    spaces = _merit(sample, SPACE) if spaced or present != [","] else Merit(0, 0, 0)
    mark = max(merits, key=lambda one: merits[one][:2])
    if request.labelled:  # A name may hold spaces and numbers of its own.
        named = next((one for one in merits if 2 * merits[one].parted > len(sample)), None)
        mark, spaces = (mark, spaces) if named is None else (named, Merit(0, 0, 0))
    best = merits[mark]
    better = spaces[:2] > best[:2] if mark == "," else spaces.whole > best.whole
    if better or 2 * best.parted < spaces.parted and spaces.whole >= best.whole:
        return SPACES if _spaces_between_thousands(lines, request) else SPACE
    if mark == "\t" and _only_aligned(lines):
        return SPACE
    return ";" if mark == "," and _one_column_of_decimals(lines, request) else mark


def _only_aligned(lines: list[Line]) -> bool:
    """Whether tabs pad the columns, as when every row of numbers has an empty cell, rather than mark gaps in them."""
    if sum("\t\t" in line or line.startswith("\t") for _, line in lines) < 2:
        return False
    rows = [line.rstrip() for _, line in lines if any(kind_of(cell) == NUMBER for cell in split(line, SPACE))]
    padded = sum(row.startswith("\t") or "\t\t" in row for row in rows)
    widths = {len(row.split()) for row in rows[1:]}
    widest = max(sum(bool(cell.strip()) for cell in line.split("\t")) for _, line in lines)
    return padded >= len(rows) - 1 and len(widths) == 1 and widest <= widths.pop() and padded > 1


def _spaces_between_thousands(lines: list[Line], request: Request) -> bool:
    """Whether 4 250 is one number: every single space can be such a mark, and something says that it is."""
    data = []
    for number, line in lines:
        if set(row_of(number, words := split(line, SPACE)).shape) == {NUMBER}:
            if set(row_of(number, cells := split(line, SPACES)).shape) != {NUMBER}:
                return False
            data.append((number, len(words), len(cells), line))
    if len({cells for _, _, cells, _ in data}) != 1 or all(words == cells for _, words, cells, _ in data):
        return False
    width, above = data[0][2], [line for number, line in lines if number < data[0][0]]
    if above and len(split(above[-1], SPACE)) == data[0][1] > width:
        return False
    padded = any(re.search(r"(?<![\d.,])\d{1,3} 0\d\d(?!\d)", line) for *_, line in data)
    ragged = len({words for _, words, _, _ in data}) > 1
    if width == 1:  # Two columns such as 400 869.5 look the same, but their first one runs in order.
        firsts = [rough_value(line.split()[0]) for *_, line in data]
        even = len(data) > 2 and len({after - before for before, after in pairwise(firsts)} - {0}) == 1
        return not request.series and (padded or (request.vector and len(data) > 1 and (ragged or not even)))
    return padded or ragged or (bool(above) and len(split(above[-1], SPACES)) == width)


def _one_column_of_decimals(lines: list[Line], request: Request) -> bool:
    """Whether lines such as 3,25 hold one number each rather than two."""
    data, vector = [], request.vector
    for number, line in lines:
        if kind_of(text := line.strip().rstrip(",")) == NUMBER:
            data.append((number, plain(line.strip())))
        elif "," in text and row_of(number, split(text, ",")).shape.startswith(NUMBER * 2):
            return False
    if request.decimal == "." and vector and data:
        return all(GROUPED["."].fullmatch(text) or "," not in text for _, text in data)
    if request.decimal or not data or not all(re.fullmatch(r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?", t) for _, t in data):
        return False
    headings = [line for number, line in lines if number < data[0][0]]
    if not vector and any("," in line for number, line in lines if number > data[0][0] and kind_of(line) != NUMBER):
        return False
    commas = [(number, text) for number, text in data if "," in text]
    if not commas or (headings and "," in headings[-1].rstrip(",")):
        return False
    if any(re.search(r",0\d|^-0,", text) for _, text in data):
        return True
    if not (vector or headings) or request.series:
        return False
    firsts = [text.partition(",")[0] for _, text in data]
    counting = len(data) > 2 and firsts in ([str(i + start) for i in range(len(data))] for start in (0, 1))
    if counting or len(data) == 1 or all(GROUPED["."].fullmatch(text) for _, text in commas) or not vector:
        if not vector and len(commas) == len(data) and " " in headings[-1].strip():
            return False  # The line above is a title, not one column's name.
        number, text = commas[0]
        raise request.fault(number, 0, f"{text!r} is ambiguous: its comma can be read in two ways. {SAY_DECIMAL}")
    return True
