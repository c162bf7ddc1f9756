"""The rows of a text file or of one sheet of a workbook."""

from collections.abc import Callable
from dataclasses import dataclass, field

from wellposed.files.tables.cells import Cell, Row


@dataclass(frozen=True, eq=False)
class Sheet:
    title: str
    rows: list[Row]
    """Without blank lines and comments."""
    separator: str | None = None
    """None in a workbook, whose numbers are stored as numbers."""
    prose: dict[int, str] = field(default_factory=dict)
    """The comments and the lines with words in them, as written, by their numbers."""
    readings: Callable[[str], list[list[Cell]]] = lambda _: []
    """The ways in which such a line may be split into headings."""
