"""Parts a sheet into blocks of like rows.

Settings, titles and footers are no part of a block. A line that may be a damaged row of data is kept in it, or
marked as doubtful, so that it is reported and never dropped.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum
from itertools import groupby, pairwise, takewhile

from wellposed.files.tables.cells import DAMAGED, EMPTY, NUMBER, WORD, Row, as_text, rough_value
from wellposed.files.tables.likeness import NEIGHBOURS, begins_in_line, numbered, resembles
from wellposed.files.tables.runs import runs_of
from wellposed.files.tables.sheet import Sheet

RARE = 0.05
"""Words in a column of numbers are taken for titles only below this share."""
DEEPEST = 4
"""How often what is left over beside a block is searched for more."""
_SUMMARY = re.compile(r"(grand )?(total|sum|summe|gesamt|mean|average|avg|median|min|max|std|stdev)\.?", re.IGNORECASE)
_LABEL = re.compile(rf".*[:=]|count|rows|{_SUMMARY.pattern}", re.IGNORECASE)


class Role(Enum):
    DATA, DOUBTFUL, FOREIGN = range(3)


@dataclass(frozen=True, eq=False)
class Block:
    sheet: Sheet
    start: int
    stop: int
    core: tuple[int, ...]
    """The columns in which its rows have numbers."""
    doubtful: tuple[int, ...] = ()
    """The lines at its edges that may or may not be data."""

    @property
    def rows(self) -> list[Row]:
        return self.sheet.rows[self.start : self.stop]

    @property
    def span(self) -> str:
        return f"{self.sheet.rows[self.start].line}-{self.sheet.rows[self.stop - 1].line}"


def blocks_of(sheet: Sheet, labelled: bool) -> list[Block]:
    return [block for run in runs_of(sheet) for block in _blocks(sheet, run, labelled, DEEPEST)]


def core_of(rows: list[Row], labelled: bool = False) -> tuple[int, ...]:
    """The commonest places of numbers. Rows that begin with one come first, as settings begin with their names."""
    counts: Counter[tuple[int, ...]] = Counter()
    leading = set()
    for shape, count in Counter(row.shape for row in rows).items():
        places = Row(0, [], shape).numbers
        if labelled and len(shape) > 1:
            places = tuple(j for j in places if j)
        counts[places] += count
        if shape.lstrip().startswith(NUMBER) and WORD not in shape and len(places) > 1:
            leading.add(places)
    del counts[()]
    return max(counts, key=lambda at: (at in leading and counts[at] > 1, counts[at], len(at)), default=())


def _blocks(sheet: Sheet, run: range, labelled: bool, depth: int) -> Iterator[Block]:
    rows = sheet.rows[run.start : run.stop]
    if not (core := core_of(rows, labelled)):
        return
    above = sheet.rows[run.start - 1] if run.start else None
    roles = _Run(rows, core, above, labelled).roles() if depth else [Role.DATA] * len(rows)
    start = run.start
    for foreign, group in groupby(roles, lambda role: role is Role.FOREIGN):
        found = list(group)
        part, start = range(start, start + len(found)), start + len(found)
        if foreign:
            yield from _blocks(sheet, part, labelled, depth - 1)
        else:
            doubtful = tuple(sheet.rows[k].line for k, role in zip(part, found) if role is Role.DOUBTFUL)
            yield Block(sheet, part.start, part.stop, core, doubtful)


class _Run:
    """Lines with no title or heading between them, and the role of each."""

    def __init__(self, rows: list[Row], core: tuple[int, ...], above: Row | None, labelled: bool) -> None:
        self.rows, self.core, self.labelled = rows, core, labelled
        full = {shape for shape in {row.shape for row in rows} if all(shape[j : j + 1] == NUMBER for j in core)}
        self.usual = Counter(row.shape for row in rows if row.shape in full).most_common(1)[0][0]
        # Beside a single column of numbers, "100 rows" must not pass for a row with a remark.
        self.sure = [k for k, row in enumerate(rows) if row.shape in (full if self.usual != NUMBER else NUMBER)]
        inside = rows[self.sure[0] : self.sure[-1]]
        self.worded = sum(row.kind(core[0]) in (WORD, EMPTY) for row in inside)
        self.headed = above is not None and above.wordy and len(above.shape) >= len(self.usual) > 1

    def roles(self) -> list[Role]:
        first, last = self.sure[0], self.sure[-1]
        roles = [Role.DATA] * len(self.rows)
        if 0 < self.worded < RARE * len(self.sure):
            for before, after in pairwise(range(len(self.sure))):
                for k in range(self.sure[before] + 1, self.sure[after]):
                    near = [self.rows[at] for at in self.sure[after : after + NEIGHBOURS]]
                    roles[k] = Role.FOREIGN if self._is_title(self.rows[k], near) else Role.DATA
        top = self._edge(self.rows[:first][::-1], [self.rows[k] for k in self.sure[:NEIGHBOURS]], top=True)
        bottom = self._edge(self.rows[last + 1 :], [self.rows[k] for k in self.sure[::-1][:NEIGHBOURS]], top=False)
        if self.usual.startswith(WORD) and not self.labelled and last > 1 and self._sums_up(self.rows[last]):
            roles[last] = Role.DOUBTFUL if self.rows[last].line == self.rows[last - 1].line + 1 else Role.FOREIGN
        return top[::-1] + roles[first : last + 1] + bottom

    def _sums_up(self, row: Row) -> bool:
        return bool(_SUMMARY.fullmatch(row.texts[0]))

    def _is_title(self, row: Row, near: list[Row]) -> bool:
        shared = sum(row.kind(j) == NUMBER for j in self.core)
        return row.kind(self.core[0]) == WORD and not row.wordy and shared < 2 and not (shared and resembles(row, near))

    def _edge(self, outer: list[Row], near: list[Row], top: bool) -> list[Role]:
        """From the table outwards. Nothing beyond a foreign line is data."""
        judged = (self._role(outer, k, near, top) for k in range(len(outer)))
        roles = list(takewhile(lambda role: role is not Role.FOREIGN, judged))
        return roles + [Role.FOREIGN] * (len(outer) - len(roles))

    def _role(self, outer: list[Row], k: int, near: list[Row], top: bool) -> Role:
        row, core = outer[k], self.core
        shared = [j for j in core if row.kind(j) == NUMBER]
        as_wide = core[-1] < len(row.shape) <= len(self.usual)
        if NUMBER not in row.shape:
            unvalued = self.usual.startswith(WORD) and len(row.cells) == len(near[0].cells)
            damaged = as_wide and not (top and row.wordy)
            return Role.DATA if unvalued or damaged or begins_in_line(row, near) else Role.FOREIGN
        if row.shape.lstrip()[0] in (NUMBER, DAMAGED) and row.kind(core[0]) != EMPTY:
            if self.usual == NUMBER and WORD in row.shape:
                return Role.DOUBTFUL if resembles(row, near) else Role.FOREIGN
            prose = WORD in row.shape and len(shared) < 2 and len(row.shape) > len(self.usual)
            prose = prose and not begins_in_line(row, near)
            return Role.FOREIGN if prose or (top and self._counts_the_table(row)) else Role.DATA
        if row.kind(core[0]) == EMPTY and row.shape.lstrip()[0] != WORD:
            if top and numbered([as_text(row.cells[j]) for j in row.numbers], starts=(0,) if len(core) < 3 else (0, 1)):
                return Role.FOREIGN
            return Role.DATA if len(outer) > 1 or self.worded else Role.DOUBTFUL
        if not shared or _LABEL.fullmatch(as_text(row.cells[len(row.shape) - len(row.shape.lstrip())])):
            return Role.FOREIGN
        if top and len(shared) > 1 and numbered([as_text(row.cells[j]) for j in shared]):
            return Role.FOREIGN
        if row.kind(core[0]) == NUMBER:  # A labelled row that is short of numbers.
            return Role.DATA if as_wide or resembles(row, near) else Role.FOREIGN
        if self.worded and len(shared) == len(core) - 1:
            return Role.DATA if len(shared) > 1 or resembles(row, near) else Role.DOUBTFUL
        # One setting may happen to be in line with the data. A list of them is not.
        alike = all(resembles(other, near) for other in outer[k : k + NEIGHBOURS] if other.shape == row.shape)
        under_headings = top and self.headed and k == len(outer) - 1 and len(shared) > 1
        return Role.DOUBTFUL if (alike and core[-1] < len(row.shape)) or under_headings else Role.FOREIGN

    def _counts_the_table(self, row: Row) -> bool:
        sizes = [len(self.sure), len(self.usual.lstrip())]
        return set(row.shape) == {NUMBER} and [rough_value(text) for text in row.texts] in (sizes, sizes[:1])
