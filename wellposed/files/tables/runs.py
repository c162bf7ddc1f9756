"""Stretches of a sheet with no title or heading inside them."""

import re
from collections.abc import Iterator
from itertools import pairwise
from statistics import median_low

from wellposed.files.tables.cells import NUMBER, WORD, Row, rough_value
from wellposed.files.tables.likeness import FEWEST_NEIGHBOURS, NEIGHBOURS, begins_in_line
from wellposed.files.tables.sheet import Sheet

_CLOSING = re.compile(r"\W*(end\w*|eof|done|finished|stop\w*|fin|ok|complete\w*)?\W*", re.IGNORECASE)


def runs_of(sheet: Sheet) -> Iterator[range]:
    """They end at a line of words, and at a gap after which another table begins."""
    rows, start = sheet.rows, 0
    step = median_low([after.line - before.line for before, after in pairwise(rows)] or [1])
    damaged = _rows_without_values(rows, step)
    for k, row in enumerate(rows):
        title = row.wordy and k not in damaged
        if title or (k > start and row.line - rows[k - 1].line > step and _begins_another(sheet, start, k)):
            yield range(start, k)
            start = k + title
    yield range(start, len(rows))


def _begins_another(sheet: Sheet, start: int, k: int) -> bool:
    """Its numbers stand in other columns, or a comment heads it or stands where its first column starts again."""
    rows, row, last = sheet.rows, sheet.rows[k], sheet.rows[k - 1]
    if row.numbers != last.numbers:
        return len(row.shape) != len(last.shape)
    around = rows[max(k - FEWEST_NEIGHBOURS, start) : k + FEWEST_NEIGHBOURS]
    if len(around) < 2 * FEWEST_NEIGHBOURS or any(one.kind(0) != NUMBER for one in around):
        return False
    rises = [rough_value(after.cells[0]) > rough_value(before.cells[0]) for before, after in pairwise(around)]
    comments = [sheet.prose[line] for line in range(last.line + 1, row.line) if line in sheet.prose]
    apart = sheet.separator != " " and len(comments) < row.line - last.line - 1
    headed = apart and any(len(cells) == len(row.cells) > 1 for text in comments for cells in sheet.readings(text)[:1])
    return headed or (bool(comments) and rises.count(rises[FEWEST_NEIGHBOURS - 1]) == 1)


def _rows_without_values(rows: list[Row], step: int) -> set[int]:
    """The lines of words that may be rows of data, judged by the rows that they touch."""
    found: set[int] = set()
    worded = [k for k, row in enumerate(rows) if row.wordy]
    for direction in (-1, 1):
        anchors: dict[int, int] = {}
        for k in worded[::-direction]:
            beside = k + direction
            if not 0 <= beside < len(rows) or abs(rows[beside].line - rows[k].line) > step:
                continue
            at = anchors.get(beside, beside)
            places = range(at, max(min(at + direction * NEIGHBOURS, len(rows)), -1), direction)
            near = [rows[place] for place in places if NUMBER in rows[place].shape]
            if NUMBER in rows[at].shape and _may_be_data(rows[k], near, below=direction < 0):
                anchors[k] = at
        found |= anchors.keys()
    return found


def _may_be_data(row: Row, near: list[Row], below: bool) -> bool:
    other, texts = near[0], row.texts
    if other.shape.startswith(WORD):
        alike = re.sub(r"\d+", "0", texts[0]) == re.sub(r"\d+", "0", other.texts[0]) and re.search(r"\d", texts[0])
        gaps = all(row.kind(j) != WORD for j in other.numbers) and not _CLOSING.fullmatch(texts[0])
        return len(row.cells) == len(other.cells) and row.kind(0) == WORD and bool(gaps or alike)
    if not below:
        return False
    one_mark = len(row.shape) == len(other.shape) and len(set(texts)) == 1 and texts[0].isalpha()
    return (one_mark and not _CLOSING.fullmatch(texts[0])) or begins_in_line(row, near)
