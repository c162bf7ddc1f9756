"""MPS and QPS files, free or fixed."""

import math
import re
from dataclasses import dataclass, field

from wellposed.files.models.model import INFINITE, SEMICONTINUOUS, BadLine, Model
from wellposed.files.models.mps_bounds import StatedBound, apply_bounds

FIXED_FIELDS = (slice(1, 3), slice(4, 12), slice(14, 22), slice(24, 36), slice(39, 47), slice(49, 61))
BETWEEN_FIELDS = (slice(0, 1), slice(3, 4), slice(12, 14), slice(22, 24), slice(36, 39), slice(47, 49), slice(61, 62))
HESSIANS = ("QUADOBJ", "QMATRIX", "QSECTION")
SECTIONS = ("NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", *HESSIANS, "ENDATA")
WITH_ARGUMENT = ("OBJSENSE", "OBJNAME", "QSECTION", "QCMATRIX", "CSECTION")
REFUSED = {
    "QCMATRIX": "quadratic rows",
    "CSECTION": "cones",
    "INDICATORS": "indicators",
    "GENCONS": "general constraints",
    "SCENARIOS": "scenarios",
    "BRANCH": "branching priorities",
    **dict.fromkeys(("SOS", "SETS"), "special ordered sets"),
    **dict.fromkeys(("LAZYCONS", "DELAYEDROWS"), "lazy rows"),
    **dict.fromkeys(("USERCUTS", "MODELCUTS"), "cuts"),
    **dict.fromkeys(("PWLOBJ", "PWLNAM", "PWLCON"), "piecewise-linear functions"),
}
Stated = tuple[float, int]
"""A number and its line."""


def read_mps(text: str) -> Model:
    """As free format, else as fixed. The error is that of the reading which came further."""
    failures = []
    for fixed in (False, True):
        reading = _Reading(fixed)
        try:
            return reading.read(text.split("\n"))
        except BadLine as cause:
            failures.append((reading.line, not fixed, cause.line or reading.line, str(cause)))
    *_, line, reason = max(failures)
    whole = "ENDATA" in text.upper() or "truncated" in reason
    raise BadLine(reason if whole else f"{reason}. It has no ENDATA, so it may be truncated", line)


@dataclass
class _Reading:
    fixed: bool
    model: Model = field(default_factory=Model)
    line: int = 0
    kinds: dict[str, str] = field(default_factory=dict)
    entries: dict[str, dict[int, float]] = field(default_factory=dict)
    sets: dict[str, dict[str, dict[str, Stated]]] = field(default_factory=lambda: {"RHS": {}, "RANGES": {}})
    """By section, by the set's name, by row."""
    bounds: list[StatedBound] = field(default_factory=list)
    last_column: str = ""
    objective: tuple[str, int] | None = None
    sense: bool | None = None
    squares: dict[tuple[int, int], Stated] = field(default_factory=dict)
    mirrored: bool = False
    marking: bool = False
    """Whether the columns being read are integers."""

    def read(self, lines: list[str]) -> Model:
        section = ""
        for self.line, raw in enumerate(lines, 1):  # noqa: B020
            words = raw.split()
            if not section and raw.upper().startswith("*SENSE:MAX"):  # As PuLP writes it.
                self.model.maximize = True
            if not words or self._is_comment(raw, words, section):
                continue
            head = words[0].upper()
            heading = len(words) == 1 or (head in WITH_ARGUMENT and len(words) <= 2 + 2 * (head == "CSECTION"))
            if section == "ENDATA":
                if head in (*SECTIONS[:-1], *REFUSED):
                    raise BadLine(f"the section {head} stands after ENDATA. Move it before, or remove it")
            elif head in REFUSED and heading:
                raise BadLine(f"the section {head} holds {REFUSED[head]}, which are not read from MPS files")
            elif head == "NAME" and section in ("", "OBJSENSE"):
                section = head
            elif head in SECTIONS and heading:
                section = head
                self._open(section, words[1:])
            elif section not in ("", "NAME", *WITH_ARGUMENT) and re.fullmatch(r"[A-Z]{3,}\s*", raw):
                raise BadLine(f"the section {head} is not read from MPS files. Remove it, or check its spelling")
            else:
                self._record(section, self._fixed_fields(section, raw) if self.fixed else words)
        if section != "ENDATA":
            raise BadLine("the file ends without ENDATA, so it is truncated")
        return self._finished()

    def _is_comment(self, raw: str, words: list[str], section: str) -> bool:
        """An indented star begins a comment, unless the line reads as a column's entries."""
        entries = section == "COLUMNS" and len(words) in (3, 5) and words[0] != "*" and words[1] in self.kinds
        return words[0].startswith("*") and (raw.startswith("*") or not entries)

    def _fixed_fields(self, section: str, raw: str) -> list[str]:
        """A third or fifth field that begins with $ starts a remark. A blank column repeats the one above."""
        for part in (FIXED_FIELDS[2], FIXED_FIELDS[4]):
            entry = raw[part].strip()
            if entry.startswith("$") and entry not in self.kinds and entry not in self.model.columns:
                raw = raw[: part.start]
        repeats = section == "COLUMNS" and self.last_column and not raw[: FIXED_FIELDS[1].stop].strip()
        fields = _fields(raw)
        return [self.last_column, *fields] if repeats and len(fields) in (2, 4) else fields

    def _open(self, section: str, words: list[str]) -> None:
        if section in ("OBJSENSE", "OBJNAME") and words:
            self._record(section, words)
        if section == "QSECTION" and words and _known("row", words[0], self.kinds) != self._objective_row():
            raise BadLine(f"QSECTION {words[0]} makes a row quadratic, and such rows are not read from MPS files")
        if section in HESSIANS:
            if self.squares:
                raise BadLine(f"the objective's quadratic part is given twice. Keep one section, such as {section}")
            self.mirrored = section == "QMATRIX"

    def _record(self, section: str, words: list[str]) -> None:
        if section == "COLUMNS" and words[3:4] and words[3].startswith("$") and words[3] not in self.kinds:
            self._column(words[:3])  # The rest is a comment.
        elif section == "COLUMNS" and len(words) in (3, 5):
            self._column(words)
        elif section == "OBJSENSE" and len(words) == 1 and words[0].upper()[:3] in ("MAX", "MIN"):
            maximize = words[0].upper().startswith("MAX")
            if self.sense not in (None, maximize):
                raise BadLine("OBJSENSE is given twice, in both senses. Keep one")
            self.sense = self.model.maximize = maximize
        elif section == "OBJNAME" and len(words) == 1 and self.objective is None:
            self.objective = words[0], self.line
        elif section == "ROWS" and len(words) == 2 and words[0].upper() in ("N", "L", "G", "E"):
            if words[1] in self.kinds:
                raise BadLine(f"the row {words[1]!r} is declared twice")
            self.kinds[words[1]], self.entries[words[1]] = words[0].upper(), {}
        elif section in self.sets and 2 <= len(words) <= 5:
            self._sides(section, words)
        elif section == "BOUNDS" and 2 <= len(words) <= 4:
            self._bound(words[0].upper(), words[1:])
        elif section in HESSIANS and len(words) == 3:
            self._square(words)
        else:
            place = f"the section {section}" if section else "an MPS file, which begins with NAME or ROWS"
            raise BadLine(f"{' '.join(words)[:60]!r} is not a line of {place}; the file may be truncated or damaged")

    def _column(self, words: list[str]) -> None:
        if words[1].upper() == "'MARKER'":
            if (word := words[-1].upper().strip("'")) not in ("INTORG", "INTEND"):
                raise BadLine(f"the marker {words[-1]} is neither 'INTORG' nor 'INTEND'")
            self.marking = word == "INTORG"
            return
        j, self.last_column = self.model.column(words[0]), words[0]
        if self.marking:
            self.model.integers.add(words[0])
        for row, word in zip(words[1::2], words[2::2]):
            value, entries = _finite(word), self.entries[_known("row", row, self.kinds)]
            if j in entries:
                raise BadLine(f"the column {words[0]!r} has two entries for the row {row!r}")
            entries[j] = value

    def _sides(self, section: str, words: list[str]) -> None:
        named = len(words) % 2
        stated = self.sets[section].setdefault(words[0] if named else "", {})
        for row, word in zip(words[named::2], words[named + 1 :: 2]):
            value = _number(word)
            if stated.setdefault(_known("row", row, self.kinds), (value, self.line))[0] != value:
                raise BadLine(f"the row {row!r} already has a value in {section}, from line {stated[row][1]}. Keep one")

    def _bound(self, kind: str, words: list[str]) -> None:
        if kind in ("SC", "SI"):
            raise BadLine(f"the bound {kind} makes a semi-continuous variable. {SEMICONTINUOUS}")
        columns = self.model.columns
        low: float | None
        high: float | None
        if kind == "BV":
            unnamed_set = len(words) == 1 or (len(words) == 2 and words[0] in columns and words[1] not in columns)
            names, low, high = words[: 1 if unnamed_set else 2], 0.0, 1.0
        elif kind in ("FR", "MI", "PL"):
            names, low, high = words[:2], None if kind == "PL" else -math.inf, None if kind == "MI" else math.inf
        elif kind in ("UP", "LO", "FX", "UI", "LI") and len(words) > 1:
            names, value = words[:-1], _number(words[-1])
            low, high = None if kind[0] == "U" else value, None if kind[0] == "L" else value
        else:
            raise BadLine(f"{kind} {' '.join(words)} is not a bound")
        set_name, column = ["", *names][-2:]
        if not set_name or set_name in columns:  # Then a field may be missing, and the name be no column's at all.
            _known("column", column, columns)
        self.bounds.append(StatedBound(kind, set_name, column, low, high, self.line))

    def _square(self, words: list[str]) -> None:
        i, j = (self.model.columns[_known("column", name, self.model.columns)] for name in words[:2])
        if (i, j) in self.squares or (not self.mirrored and (j, i) in self.squares):
            advice = "Keep one" if (i, j) in self.squares else "Give one triangle, or call the section QMATRIX"
            raise BadLine(f"the entry of {words[0]!r} and {words[1]!r} is given twice. {advice}")
        self.squares[i, j] = _finite(words[2]), self.line

    def _objective_row(self) -> str | None:
        if self.objective is None:
            return next((name for name, kind in self.kinds.items() if kind == "N"), None)
        name, line = self.objective
        if self.kinds.get(name) != "N":
            free = ", ".join(name for name, kind in self.kinds.items() if kind == "N") or "none"
            raise BadLine(f"OBJNAME {name!r} is no row of the kind N; the file has {free[:200]}", line)
        return name

    def _first_set(self, section: str) -> dict[str, Stated]:
        """Later sets are other cases of the same model. One that shares no row with the first may be a slip."""
        (name, first), *others = list(self.sets[section].items()) or [("", {})]
        for other, stated in others:
            if not first.keys() & stated.keys():
                if not (name and other):
                    first = first | stated
                    continue
                reason = f"the {section} set {other!r} would be left out, as only the first is used. Call it {name!r}"
                raise BadLine(f"{reason}, or remove it", min(line for _, line in stated.values()))
        return first

    def _finished(self) -> Model:
        model, objective = self.model, self._objective_row()
        apply_bounds(model, self.bounds)
        rhs, ranges = self._first_set("RHS"), self._first_set("RANGES")
        for name, kind in self.kinds.items():
            value, line = rhs.get(name, (0.0, 0))
            if kind != "N":
                low, high = _sides_of(kind, value, ranges[name][0] if name in ranges else None)
                model.add_row(name, self.entries[name], low, high, line or self.line)
            elif name in ranges:
                raise BadLine(f"the row {name!r} is of the kind N, which takes no range", ranges[name][1])
            elif name == objective:
                if abs(value) >= INFINITE:
                    raise BadLine("the objective's constant is infinite", line)
                model.costs, model.constant = self.entries[name], 0.0 - value
        for (i, j), (value, line) in self.squares.items():
            if self.mirrored and not math.isclose(self.squares.get((j, i), (0.0, 0))[0], value, rel_tol=1e-9):
                raise BadLine("QMATRIX must be symmetric. Give both triangles, or call the section QUADOBJ", line)
            model.hessian[i, j] = model.hessian[j, i] = value
        for name in model.integers - model.lower.keys() - model.upper.keys():
            model.binary(name, 0)  # As CPLEX, Gurobi, HiGHS and SCIP read a marked column without bounds.
        model.check_bounds("MI BOUND {}")
        return model


def _sides_of(kind: str, value: float, width: float | None) -> tuple[float, float]:
    if width is None:
        return -math.inf if kind == "L" else value, math.inf if kind == "G" else value
    downwards = kind == "L" or (kind == "E" and width < 0)
    return (value - abs(width), value) if downwards else (value, value + abs(width))


def _fields(raw: str) -> list[str]:
    if any(raw[part].strip() for part in BETWEEN_FIELDS):
        raise BadLine(f"{raw.strip()[:60]!r} does not keep to the fixed format's columns")
    return [entry for part in FIXED_FIELDS if (entry := raw[part].strip())]


def _known(kind: str, name: str, names: dict) -> str:
    if name not in names:
        raise BadLine(f"the {kind} {name!r} was not declared")
    return name


def _number(word: str) -> float:
    try:
        value = float(word if word.isdecimal() else re.sub("[dD]", "e", word).replace("−", "-").replace("_", "?"))
    except ValueError:
        value = math.nan
    if math.isnan(value):
        raise BadLine(f"{word!r} is not a number")
    return value


def _finite(word: str) -> float:
    if math.isinf(value := _number(word)):
        raise BadLine(f"the coefficient {word!r} is not finite")
    return value
