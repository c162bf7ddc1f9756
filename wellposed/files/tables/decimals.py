"""Which mark is the decimal one. Each column speaks for itself; one that leaves it open follows the others."""

import re
from typing import NamedTuple

from wellposed.files.tables.cells import GROUPED, Cell, plain

_WHOLE = re.compile(r"[+-]?\d+")


class Marks(NamedTuple):
    shown: str | None = None
    """The mark that some cell proves to be the decimal one."""
    open: int | None = None
    """Else the first row with a number such as 1,234 or 12.500."""
    likely: str | None = None
    """The mark to take for it when no other column tells."""


def marks_of(cells: list[Cell], separator: str | None) -> Marks:
    """`cells` holds a column's numbers, with 0.0 in the place of anything else."""
    undecided = []
    for k, cell in enumerate(cells):
        if isinstance(cell, float) or not ("." in cell or "," in cell):
            continue
        text = plain(cell)
        last = "." if text.rfind(".") > text.rfind(",") else ","
        other = "," if last == "." else "."
        if text.count(last) > 1:
            return Marks(other)
        if other in text or not GROUPED[other].fullmatch(text) or len(text) < len(cell):
            return Marks(last)
        undecided.append((k, text))
    if not undecided:
        return Marks()
    texts = [text for _, text in undecided]
    if any("," in text for text in texts) or separator == ";":
        return Marks(open=undecided[0][0])
    thousands = separator != "," and _like_thousands(texts, [c for c in cells if isinstance(c, str)])
    return Marks(open=undecided[0][0], likely=None if thousands else ".")


def _like_thousands(pointed: list[str], cells: list[str]) -> bool:
    """A program that writes 12.500 as a fraction writes 410.000, and 410 is out of line with 12.345."""
    whole = [abs(float(cell)) for cell in cells if _WHOLE.fullmatch(cell)]
    if not whole or max(whole) >= 1000:
        return False
    return any(text.endswith("0") for text in pointed) or max(whole) > max(abs(float(text)) for text in pointed)


def settled(own: Marks, others: list[Marks]) -> str | None:
    """None where both readings remain."""
    shown = {marks.shown for marks in others} - {None}
    if own.shown or own.open is None:
        return own.shown or "."
    return shown.pop() if len(shown) == 1 else own.likely
