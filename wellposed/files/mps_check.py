"""Checks an MPS file line by line, and restates it in free format with plain names.

HiGHS passes over unknown rows, reads a bad number as zero and mistakes names that look like numbers, all in silence.
It reads the restated file, where none of that can happen.
"""

import math
from dataclasses import dataclass, field

from modeling.errors import InputError

FIXED_FIELDS = (slice(1, 3), slice(4, 12), slice(14, 22), slice(24, 36), slice(39, 47), slice(49, 61))
HESSIANS = ("QUADOBJ", "QMATRIX", "QSECTION")
SECTIONS = ("NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", *HESSIANS, "ENDATA")
REFUSED = {"QCMATRIX": "quadratic rows", "SOS": "special ordered sets", "CSECTION": "cones", "INDICATORS": "indicators"}
INTEGERS = "Integer variables are not supported; remove the restriction to solve the continuous problem"


class BadLine(Exception):
    pass


@dataclass
class Restated:
    fixed: bool
    title: str = ""
    maximize: bool = False
    objective: str = ""
    rows: dict[str, str] = field(default_factory=dict)
    columns: dict[str, str] = field(default_factory=dict)
    sections: dict[str, list[str]] = field(default_factory=dict)
    entries: dict[str, dict[str, float]] = field(default_factory=dict)
    first_set: dict[str, str] = field(default_factory=dict)
    unused: set[str] = field(default_factory=set)
    line: int = 0

    def read(self, text: str) -> None:
        section = ""
        for self.line, raw in enumerate(text.split("\n"), 1):  # noqa: B020
            words = raw.split()
            if not section and raw.upper().startswith("*SENSE:MAX"):  # As PuLP writes it.
                self.maximize = True
            if not words or words[0].startswith("*"):
                continue
            head = words[0].upper()
            heading = len(words) == 1 or head in ("OBJSENSE", "OBJNAME", "QSECTION", "QCMATRIX", "CSECTION")
            if head in REFUSED and heading:
                raise BadLine(f"the section {head} holds {REFUSED[head]}, which are not read from MPS files")
            if head == "NAME" and not section:
                section, self.title = head, " ".join(words[1:2])
            elif head in SECTIONS and heading:
                section = head
                if head == "ENDATA":
                    return
                if head in ("OBJSENSE", "OBJNAME") and words[1:]:
                    self._record(section, words[1:])
            else:
                fields = [raw[part].strip() for part in FIXED_FIELDS] if self.fixed else words
                self._record(section, [entry for entry in fields if entry])
        raise BadLine("the file ends without ENDATA, so it is truncated")

    def _record(self, section: str, words: list[str]) -> None:
        if section == "OBJSENSE" and words and words[0].upper()[:3] in ("MAX", "MIN"):
            self.maximize = words[0].upper().startswith("MAX")
        elif section == "OBJNAME" and words:
            self.objective = words[0]
        elif section == "ROWS" and len(words) == 2 and words[0].upper() in ("N", "L", "G", "E"):
            self._row(words[0].upper(), words[1])
        elif section == "COLUMNS" and "'MARKER'" in map(str.upper, words):
            raise BadLine(f"it marks integer variables. {INTEGERS}")
        elif section == "COLUMNS" and len(words) in (3, 5):
            column = self.entries.setdefault(self.columns.setdefault(words[0], f"C{len(self.columns)}"), {})
            for row, value in self._pairs(words[1:]):
                if row in column:
                    raise BadLine(f"the column {words[0]!r} has two entries for one row")
                column[row] = value
        elif section in ("RHS", "RANGES") and 2 <= len(words) <= 5:
            named = len(words) % 2
            if not named or self.first_set.setdefault(section, words[0]) == words[0]:
                self._add(section, *(f"S {row} {value!r}" for row, value in self._pairs(words[named:])))
        elif section == "BOUNDS" and 2 <= len(words) <= 4:
            self._bound(words[0].upper(), words[1:])
        elif section in HESSIANS and len(words) == 3:
            first, second = (_known("column", name, self.columns) for name in words[:2])
            self._add(section, f"{first} {second} {_number(words[2])!r}")
        else:
            place = f"the section {section}" if section else "an MPS file, which begins with NAME or ROWS"
            raise BadLine(f"{' '.join(words)[:60]!r} is not a line of {place}; the file may be truncated or damaged")

    def _row(self, kind: str, name: str) -> None:
        if name in self.rows or name in self.unused:
            raise BadLine(f"the row {name!r} is declared twice")
        if kind == "N" and self.objective not in ("", name):
            self.unused.add(name)
            return
        self.objective = name if kind == "N" else self.objective
        self.rows[name] = "COST" if kind == "N" else f"R{len(self.rows)}"
        if kind != "N":
            self._add("ROWS", f"{kind} {self.rows[name]}")

    def _bound(self, kind: str, words: list[str]) -> None:
        if kind in ("BV", "LI", "UI", "SC", "SI"):
            raise BadLine(f"the bound {kind} makes an integer or semi-continuous variable. {INTEGERS}")
        if kind in ("FR", "MI", "PL"):
            self._add("BOUNDS", f"{kind} B {_known('column', words[min(len(words), 2) - 1], self.columns)}")
        elif kind in ("UP", "LO", "FX") and len(words) > 1:
            self._add("BOUNDS", f"{kind} B {_known('column', words[-2], self.columns)} {_number(words[-1])!r}")
        else:
            raise BadLine(f"{kind} {' '.join(words)} is not a bound")

    def _pairs(self, words: list[str]) -> list[tuple[str, float]]:
        pairs = [(name, _number(value)) for name, value in zip(words[::2], words[1::2])]
        return [(_known("row", name, self.rows), value) for name, value in pairs if name not in self.unused]

    def _add(self, section: str, *lines: str) -> None:
        self.sections.setdefault(section, []).extend(lines)

    def text(self) -> str:
        columns = [
            f"{column} {row} {value!r}"
            for column, entries in self.entries.items()
            for row, value in (entries or {"COST": 0.0}).items()
        ]
        body = {**self.sections, "ROWS": ["N COST", *self.sections.get("ROWS", [])], "COLUMNS": columns}
        body["OBJSENSE"] = ["MAX" if self.maximize else "MIN"]
        blocks = ["\n  ".join([name.replace("QSECTION", "QUADOBJ"), *body[name]]) for name in SECTIONS if name in body]
        return "\n".join(["NAME", *blocks, "ENDATA", ""])


def _known(kind: str, name: str, names: dict[str, str]) -> str:
    if name not in names:
        raise BadLine(f"the {kind} {name!r} was not declared")
    return names[name]


def _number(word: str) -> float:
    try:
        value = float(word.lower().replace("d", "e").replace("−", "-").replace("_", "?"))
    except ValueError:
        value = math.nan
    if math.isnan(value):
        raise BadLine(f"{word!r} is not a number")
    return max(min(value, 1e30), -1e30)


def restate(where: str, text: str) -> Restated:
    """Read as free format, else as fixed. The error is that of the reading which came further."""
    failures = []
    for fixed in (False, True):
        reading = Restated(fixed)
        try:
            reading.read(text)
            return reading
        except BadLine as cause:
            failures.append((reading.line, not fixed, str(cause)))
    line, _, reason = max(failures)
    cut = "" if "ENDATA" in text.upper() or "truncated" in reason else " It has no ENDATA, so it may be truncated."
    raise InputError(f"{where}, line {line}: {reason}.{cut}")
