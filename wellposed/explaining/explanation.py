"""What `explain` returns: tables, sentences and a page."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from modeling.core import inputs
from modeling.core.names import family
from modeling.errors import InputError
from modeling.problems.program import Program
from wellposed.explaining import sentences
from wellposed.explaining.findings import Findings
from wellposed.explaining.plausibility import Change, Ranking
from wellposed.files.models.mps_writer import save_mps
from wellposed.files.records import to_json
from wellposed.files.text import Location, suffix, write_text
from wellposed.results.corrected import accepted

if TYPE_CHECKING:
    import pandas as pd

    from wellposed.views.page import Page

COLUMNS = {"name": object, "kind": object, "stated": float, "needed": float, "objective": float}
ROOMS = (0.0, 1e-9, 1e-7, 1e-5)
"""Shares of a change. Under a repair the rows only just meet, and where HiGHS stumbles on that they give more."""
INWARD = (1e-4, 1e-2, 0.5)
"""Shares of the way to inner values, for equalities that can only move together."""
PRINTED, WIDTH = 10, 100
VERSION = 1


@dataclass(frozen=True, eq=False, repr=False)
class Explanation:
    """What `explain` returns: why a model has no optimum, and which numbers would mend it."""

    problem: Program
    status: str
    """ "feasible", "infeasible" or "unbounded"; "unknown" if the time was up before that was settled."""
    message: str
    missing: list[str]
    """Sentences on what was not found or not checked."""
    seconds: float
    _ranking: Ranking
    _found: Findings
    _verdict: list[str]

    @classmethod
    def of(cls, problem: Program, ranking: Ranking, found: Findings, seconds: float) -> Explanation:
        lines = sentences.verdict(ranking, found, None if problem.form.exact else problem.noise)
        return cls(
            problem, found.status, " ".join(lines + found.missing), found.missing, seconds, ranking, found, lines
        )

    @cached_property
    def repairs(self) -> pd.DataFrame:
        """Each right-hand side or bound whose change alone mends the model, the likeliest first."""
        found = self._found
        return self._table(found.repairs, [found.objectives.get(one.number, np.nan) for one in found.repairs])

    @cached_property
    def fewest(self) -> pd.DataFrame:
        """A smallest set of changes that mends the model together. `objective` is that under all of them."""
        return self._table(self._found.fewest, [self._found.fewest_objective] * len(self._found.fewest))

    @cached_property
    def conflicts(self) -> list[list[str]]:
        """An irreducible set of rows and bounds for each number of `fewest`, up to ten."""
        return [[self._ranking.numbers.names[at] for at in self._members(one.numbers)] for one in self._found.conflicts]

    @property
    def conflict(self) -> list[str]:
        """The names of rows, and of variables for their bounds, that cannot all hold, though any fewer can."""
        return self.conflicts[0] if self.conflicts else []

    @property
    def ray(self) -> dict[str, float]:
        """The variables that run off in an unbounded model, with their steps."""
        return sentences.runaway(self._ranking.numbers, self._found)

    def repaired(self, k: int = 0) -> Program:
        """The problem under repair k, or under `fewest` if no single number mends it."""
        found, k = self._found, inputs.count("k", k, least=0)
        if self.status == "feasible" and not k:
            return self.problem
        if k >= (len(found.repairs) or bool(found.fewest)):
            raise InputError(f"k is {k}, but {len(found.repairs)} single repairs were found, from 0. {self.message}")
        changes = found.repairs[k : k + 1] or found.fewest
        form, numbers = self.problem.form, self._ranking.numbers
        plain = self.status == "infeasible" and form.quadratic and form.integer is None
        tries = [{one.number: one.with_room(room) for one in changes} for room in ROOMS[: None if plain else 1]]
        if changes is found.fewest and found.inner:
            steps = {one.number: (one.needed, found.inner[one.number] - one.needed) for one in changes}
            tries += [{at: start + share * step for at, (start, step) in steps.items()} for share in INWARD]
        problems = (self.problem.with_sides(numbers.changed(values)) for values in tries)
        first = next(problems)
        return next((one for one in chain([first], problems) if plain and accepted(one.form)), first)

    def report(self, path: Location) -> Path:
        """Write one HTML page that needs no network."""
        return write_text(path, self._page().html())

    def save(self, path: Location) -> Path:
        """Write .html (the page), .json (everything), .csv (the repairs, or `fewest`) or .mps (the repaired model)."""
        from wellposed.results.tables import save_csv

        if (kind := suffix(path)) in (".mps", ".qps"):
            return save_mps(self.repaired(), path)
        if kind == ".csv":
            return save_csv(self.repairs if len(self.repairs) else self.fewest, path)
        if kind not in (".json", ".html"):
            raise InputError(f"{path}: an explanation is saved as .html, .json, .csv or .mps.")
        return self.report(path) if kind == ".html" else write_text(path, to_json(self.record()) + "\n")

    def record(self) -> dict[str, Any]:
        """For JSON."""
        tables = {name: getattr(self, name).to_dict("records") for name in ("repairs", "fewest")}
        own = {name: getattr(self, name) for name in ("status", "message", "missing", "conflict", "conflicts", "ray")}
        return {"format": "wellposed-explanation", "version": VERSION, **own, **tables, "seconds": self.seconds}

    def _members(self, conflict: np.ndarray) -> list[int]:
        return [at for at in np.unique(conflict // 2).tolist() if not self._ranking.numbers.added[at]]

    def _table(self, changes: list[Change], objectives: list[float]) -> pd.DataFrame:
        import pandas as pd

        numbers = self._ranking.numbers
        rows = [
            (numbers.names[at // 2], numbers.kind(at), numbers.as_written(at, old), numbers.as_written(at, new), value)
            for (at, old, new, _), value in zip(changes, objectives)
        ]
        return pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)

    def _families(self, conflict: np.ndarray) -> pd.DataFrame:
        import pandas as pd

        numbers, form, groups = self._ranking.numbers, self.problem.form, dict[tuple[str, str], list[str]]()
        sides = {number // 2: numbers.side(number) for number in conflict.tolist()}
        for at in self._members(conflict):
            kind = f"{sides[at]} bound" if at >= numbers.rows else "hard row" if form.hard[at] else "row"
            groups.setdefault((family(numbers.names[at]), kind), []).append(numbers.names[at])
        rows = [
            (names[0], kind, 1, "") if len(names) == 1 else (label, kind + "s", len(names), sentences.listed(names, 2))
            for (label, kind), names in groups.items()
        ]
        return pd.DataFrame(rows, columns=["family", "kind", "count", "members"])

    def _conflict_tables(self) -> dict[str, pd.DataFrame]:
        found, tables = self._found, {}
        whole = " with whole numbers" * (self.problem.form.integer is not None)
        for k, (conflict, names) in enumerate(zip(found.conflicts, self.conflicts), 1):
            heading = "The conflict" if len(found.conflicts) == 1 else f"Conflict {k}"
            cannot = "this cannot hold" if len(names) == 1 else f"these {len(names):,} cannot all hold"
            fewer = ", though any fewer can" * (conflict.irreducible and len(names) > 1)
            tables[f"{heading}: {cannot}{whole}{fewer}"] = self._families(conflict.numbers)
        return tables

    def _change_tables(self) -> dict[str, tuple[list[Change], pd.DataFrame]]:
        found, tables = self._found, {}
        if len(found.fewest) > 1:
            tables["Changes that mend it together"] = found.fewest, self.fewest
        if found.repairs:
            tables["Changes that mend it alone, the likeliest first"] = found.repairs, self.repairs
        return tables

    def _page(self) -> Page:
        from wellposed.views.page import MAX_ROWS, Page

        page = Page(self.problem.layout.title, [*self._verdict, *self.missing])
        for heading, (changes, table) in self._change_tables().items():
            shown = table.assign(
                stated=[sentences.figure(*pair) for pair in zip(table["stated"], table["needed"])],
                needed=[sentences.figure(*pair) for pair in zip(table["needed"], table["stated"])],
                objective=[_objective(value) for value in table["objective"]],
                in_words=[sentences.of_a_change(self._ranking, one) * (k < MAX_ROWS) for k, one in enumerate(changes)],
            )
            note = "What is needed is the nearest value that works, and the objective is the optimum there."
            page.table(heading, shown, note * (self.status == "infeasible"), numbers=("stated", "needed", "objective"))
        for heading, table in self._conflict_tables().items():
            page.table(heading, table)
        return page

    def _repr_html_(self) -> str:
        return self._page().fragment()

    def __repr__(self) -> str:
        from wellposed.results.tables import as_text, printable

        def wrapped(text: str, first: str = "") -> str:
            return textwrap.fill(printable(text), WIDTH, initial_indent=first, subsequent_indent=" " * len(first))

        lines = [wrapped(line) for line in self._verdict]
        for heading, (changes, table) in self._change_tables().items():
            lines += ["", f"{heading}:"]
            for k, (change, row) in enumerate(zip(changes[:PRINTED], table.itertuples()), 1):
                at = f"At {sentences.figure(row.needed, row.stated)}" if table is self.repairs else "At these limits"
                then = f" {at} the objective is {_objective(row.objective)}."
                then *= table is self.repairs or k == len(changes)
                lines.append(wrapped(sentences.of_a_change(self._ranking, change) + then, f"{k:>3}. "))
            lines += [f"     and {len(changes) - PRINTED:,} more"] * (len(changes) > PRINTED)
        for heading, table in self._conflict_tables().items():
            lines += ["", f"{heading}:", textwrap.indent(as_text(table.head(2 * PRINTED)), "  ")]
            lines += [f"  and {len(table) - 2 * PRINTED:,} more families"] * (len(table) > 2 * PRINTED)
        return "\n".join([*lines, *[""] * bool(self.missing), *map(wrapped, self.missing)])


def _objective(value: float) -> str:
    return "not known" if np.isnan(value) else "unbounded" if np.isinf(value) else sentences.figure(value)
