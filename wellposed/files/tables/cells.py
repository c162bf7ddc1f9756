"""What a cell holds, and the shape of a row."""

import re
from typing import NamedTuple

Cell = str | float
NUMBER, DAMAGED, WORD, EMPTY = "n", "d", "w", " "
"""The kinds of cell. A damaged one stands for a number: a mark of absence, or digits with a unit or a slip."""
QUOTED_GAP = '""'
"""How a table of one column writes an empty cell."""

PLAIN = re.compile(r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?|inf(?:inity)?)", re.ASCII | re.IGNORECASE)
GROUPED = {
    ".": re.compile(r"[+-]?(?:[1-9]\d{0,2}(?:,\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.\d*)?", re.ASCII),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?", re.ASCII),
}
"""Numbers with thousands marks, by their decimal mark."""
SPACED = re.compile(r"[+-]?[1-9]\d{0,2}(?:[ \u00a0\u202f\u2009'’]\d{3})+(?:[.,]\d*)?", re.ASCII)
MISSING = re.compile(r"[+-]?nan|n/?a|null|none|--?|\?|#(?:N/?[AV]\b|[^\W_][\w/]*[!?]|##+(?=[,;\t]))", re.IGNORECASE)
_SIGNS = str.maketrans({"−": "-", "–": "-", "D": "e", "d": "e"})
_SLIP = re.compile(r"[<>~≈≤≥$€£(]?\s?[+-]?\d[\d.,]* ?[^\s/^\d]{0,4}|\S*[.,]\d\S*( \S{1,4})?|=[^=].*|\"\"|#{4,}")
_DATE = re.compile(r"\d{1,4}([-./])\d\d?\1\d{2,4}\b.*|\d\d?:\d\d.*")
_LONGEST = 400


class Row(NamedTuple):
    line: int
    cells: list[Cell]
    shape: str
    """A letter for the kind of each cell, without the empty ones at the end."""

    def cell(self, j: int) -> Cell:
        return self.cells[j] if j < len(self.cells) else ""

    def kind(self, j: int) -> str:
        return self.shape[j] if j < len(self.shape) else EMPTY

    @property
    def numbers(self) -> tuple[int, ...]:
        """The columns that hold one."""
        return tuple(j for j, kind in enumerate(self.shape) if kind == NUMBER)

    @property
    def wordy(self) -> bool:
        """Whether it is prose or headings, and cannot be a row of data."""
        return NUMBER not in self.shape and WORD in self.shape

    @property
    def texts(self) -> list[str]:
        return [as_text(cell) for cell in self.cells[: len(self.shape)]]


def row_of(line: int, cells: list[Cell]) -> Row:
    return Row(line, cells, "".join(map(kind_of, cells)).rstrip())


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def plain(cell: str) -> str:
    """Without spaces between thousands, and with the usual minus and exponent."""
    text = cell.translate(_SIGNS)
    return re.sub(r"[^\d.,+-]", "", text) if SPACED.fullmatch(text) else text


def parsed(cell: Cell, mark: str) -> float | None:
    """The number, if the cell is one under this decimal mark."""
    if isinstance(cell, float) or (mark == "." and PLAIN.fullmatch(cell)):
        return float(cell)
    text, thousands = plain(cell), "," if mark == "." else "."
    if thousands in text and not GROUPED[mark].fullmatch(text):
        return None
    text = text.replace(thousands, "").replace(mark, ".")
    return float(text) if PLAIN.fullmatch(text) and not cell.endswith(",") else None


def rough_value(cell: Cell) -> float:
    """A number's value before the decimal mark is known, for comparing it with its neighbours."""
    first, second = ",." if "," in as_text(cell) else ".,"
    value = parsed(cell, first)
    return (parsed(cell, second) or 0.0) if value is None else value


def kind_of(cell: Cell) -> str:
    if isinstance(cell, float):
        return NUMBER
    if not cell:
        return EMPTY
    if len(cell) > _LONGEST:
        return WORD
    if parsed(cell, ".") is not None or parsed(cell, ",") is not None:
        return NUMBER
    return DAMAGED if (MISSING.fullmatch(cell) or _SLIP.fullmatch(cell)) and not _DATE.fullmatch(cell) else WORD
