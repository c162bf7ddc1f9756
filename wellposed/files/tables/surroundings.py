"""What the lines above a block say of it: its headings and its title."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

from wellposed.files.tables.blocks import Block
from wellposed.files.tables.cells import NUMBER, WORD, Cell, Row, as_text, row_of
from wellposed.files.tables.likeness import numbered

LINES_ABOVE = 12
UNITS = re.compile(r"\s*[(\[/].*")


def key(text: str) -> str:
    """A title or a heading, however it was typed."""
    return " ".join(text.split()).strip("\"'#%!:=*- ").casefold()


def title_key(text: str) -> str:
    return key(text).strip("[]<> ")


@dataclass(frozen=True, eq=False)
class Placed:
    block: Block
    floor: int = 0
    """The last line of the table before it."""
    promoted: Row | None = None
    """A line of numbers that turned out to be headings."""

    def without_first_row(self) -> "Placed":
        block = self.block
        first = block.sheet.rows[block.start]
        rest = replace(block, start=block.start + 1, doubtful=tuple(set(block.doubtful) - {first.line}))
        return Placed(rest, self.floor, first)

    @cached_property
    def rows(self) -> list[Row]:
        return self.block.rows

    @cached_property
    def width(self) -> int:
        return max(map(len, {row.shape for row in self.rows}))

    @cached_property
    def above(self) -> list[Row]:
        """The rows and comments above it, the nearest first."""
        sheet, start, first = self.block.sheet, self.block.start, self.rows[0].line
        found = {row.line: row for row in sheet.rows[max(start - LINES_ABOVE, 0) : start]}
        for line in range(max(first - 2 * LINES_ABOVE, 1), first):
            if line in sheet.prose and line not in found and (readings := sheet.readings(sheet.prose[line])):
                found[line] = row_of(line, readings[0])
        lines = sorted((line for line in found if line > self.floor and found[line].shape), reverse=True)
        return [found[line] for line in lines[:LINES_ABOVE]]

    @cached_property
    def headings(self) -> dict[int, list[str]]:
        """By line, the nearest first: those that have a cell for each column."""
        found, sheet = {}, self.block.sheet
        for row in self.above:
            readings = sheet.readings(sheet.prose[row.line]) if row.line in sheet.prose else [row.cells]
            fitting = (texts for cells in readings if (texts := self._as_headings(row_of(row.line, cells))))
            if texts := next(fitting, None) or self._after_row_names(row):
                found[row.line] = texts
        return found

    def _as_headings(self, row: Row) -> list[str] | None:
        core, texts = self.block.core, row.texts
        if self.promoted is not None and row.line == self.promoted.line:
            return texts
        if len(texts) <= core[-1] or not any(map(key, texts)):
            return None
        if len(texts) > self.width and self.block.sheet.separator in (" ", "  ") or len(texts) > self.width == 1:
            return None
        labels = [texts[j] for j in row.numbers]
        listed = len(labels) > 1 and row.numbers == core[1:] and row.line == self.above[0].line
        return texts if not labels or numbered(labels) or listed else None

    def _after_row_names(self, row: Row) -> list[str] | None:
        """R's write.table gives the row names no heading."""
        if row is not self.above[0] or set(row.shape) != {WORD} or len(row.shape) != self.width - 1:
            return None
        sheet = self.block.sheet
        line, spaced = sheet.prose.get(row.line, ""), sheet.separator in (" ", "  ")
        quoted = line.startswith('"') and line.count('"') == 2 * len(row.shape) and (self.width > 2 or " " not in line)
        counted = numbered([as_text(one.cells[0]) for one in self.rows[:LINES_ABOVE]])
        # Between spaces, a title may have as many words by chance.
        marked = quoted or (self.width > 2 and (not spaced or line.startswith(" ")))
        return (
            ["", *row.texts] if self.block.core[0] > 0 or (counted and marked) or (quoted and self.width > 2) else None
        )

    @property
    def own_headings(self) -> list[list[str]]:
        """The lines of headings that stand together nearest to it, from the top."""
        found: list[list[str]] = []
        for distance, row in enumerate(self.above):
            if found and self._is_a_sentence(row):
                break  # A sentence may have as many commas by chance.
            if row.line in self.headings:
                found.append(self.headings[row.line])
            elif found or distance or NUMBER in row.shape:
                break
        return found[::-1]

    def _is_a_sentence(self, row: Row) -> bool:
        return self.block.sheet.prose.get(row.line, "").rstrip().endswith(".") and len(row.texts[0].split()) > 2

    def has(self, heading: str) -> bool:
        texts = [text for line in self.headings.values() for text in line]
        if self.block.core[0]:
            texts += [as_text(row.cells[0]) for row in self.rows[:LINES_ABOVE]]
        return any(key(heading) in (key(text), key(UNITS.sub("", text))) for text in texts)

    @cached_property
    def title(self) -> str:
        """The nearest line above the headings, or its first cell."""
        rows = [row for row in self.above if any(map(title_key, row.texts))]
        others = [row for row in rows if row.line not in self.headings]
        row = next(iter(others), None)
        return "" if row is None else self._spellings(row)[0]

    def distance_to(self, name: str) -> int | None:
        """How many lines above it the name stands."""
        wanted, titled = title_key(name), False
        for distance, row in enumerate(self.above):
            if titled and NUMBER in row.shape and row.line not in self.headings and self._apart(distance):
                break  # Above a title and a gap stands another part of the file.
            if wanted and wanted in map(title_key, self._spellings(row)):
                return distance
            titled |= row.wordy and row.line not in self.headings
        return None

    def _apart(self, distance: int) -> bool:
        return self.above[distance - 1].line - self.above[distance].line > 1

    def _spellings(self, row: Row) -> list[str]:
        cells: list[Cell] = [cell for cell in row.cells if cell != ""]
        first, whole = as_text(cells[0]), " ".join(map(as_text, cells))
        return [whole, first] if self.block.sheet.separator in (" ", "  ") else [first, whole]
