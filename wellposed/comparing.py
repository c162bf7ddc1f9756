"""Many solvers on one problem."""

from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from modeling import gallery
from modeling.problems.base import Problem, require_problem
from modeling.protocol.solver import Status
from wellposed.files.text import Location, write_text
from wellposed.results import plots as drawing
from wellposed.results.page import picard, violated_rows
from wellposed.results.result import Result
from wellposed.results.tables import as_text, frame_of, printable, row_of
from wellposed.running.runs import Runs
from wellposed.solving import default_rivals, limit_per_run, named
from wellposed.views.page import Page
from wellposed.views.style import COLOURS, Panel, draw, literal


def compare(problem: Problem | str, solvers: Any = None, time_limit: float | None = None) -> "Comparison":
    """Run each solver on the same data. One that fails, hangs or crashes is a row, not an exception.

    `solvers` is a list, or a dictionary by label. The default has the baselines that suit the problem, as stated
    and as a user who knew the noise would state it, and every stable method that applies.
    """
    problem = gallery.load(problem) if isinstance(problem, str) else require_problem(problem)
    form = problem.form
    noises = [form.noise] if form.noise and not form.exact else []
    chosen = named(default_rivals(problem, noises, all_methods=True) if solvers is None else solvers)
    limit = limit_per_run(time_limit)
    with threadpool_limits(1):  # As in the workers that run the backends.
        return Comparison(problem, Runs(problem, chosen, limit, timed=True).results())


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` returns: each solver's result on the same data."""

    problem: Problem
    results: dict[str, Result]
    """By the label in the table."""

    @cached_property
    def table(self) -> pd.DataFrame:
        return frame_of([row_of(result) for result in self.results.values()])

    def plot(self, path: Location | None = None) -> Any:
        """The solutions, the convergence curves and the times. Saves the figure if given a path."""
        return draw(self._panels(), path, self.problem.layout.title)

    def report(self, path: Location) -> Path:
        """Write one HTML page that needs no network."""
        page = self._page()
        chooser = next((result for result in self.results.values() if len(result.curve) > 1), None)
        curve = {} if chooser is None else {f"Parameter ({chooser.solver})": partial(drawing.curve, chooser)}
        page.pictures(self._panels() | curve | picard(self.problem))
        page.table("What each solver said", self.table[["solver", "message"]])
        for result in [result for result in self.results.values() if result.status is Status.CORRECTED][:2]:
            violated_rows(page, result)
        return write_text(path, page.html())

    def _panels(self) -> dict[str, Panel]:
        layout = self.problem.layout
        found: dict[str, Panel] = {}
        points = {name: result.x for name, result in self.results.items() if result.x is not None}
        if layout.shape:
            found |= {name: partial(drawing.field, x.reshape(layout.shape)) for name, x in points.items()}
        elif points:
            found["Solutions"] = partial(drawing.solutions, layout, points)
        if any(len(result.history) > 1 and not len(result.curve) for result in self.results.values()):
            found["Convergence"] = partial(drawing.convergence, self.results)
        return {**found, "Times": partial(times, self.table)}

    def _brief(self) -> pd.DataFrame:
        return self.table.drop(columns="message").dropna(axis="columns", how="all")

    def _warnings(self) -> list[str]:
        """Each once, with the solvers whose results carry it."""
        carriers: dict[str, list[str]] = {}
        for name, result in self.results.items():
            for warning in result.warnings:
                carriers.setdefault(warning, []).append(name)
        return [f"Warning ({', '.join(names)}): {warning}" for warning, names in carriers.items()]

    def _page(self) -> Page:
        answered = {name: result for name, result in self.results.items() if result.status.answered}
        verdict = [f"{len(answered)} of {len(self.results)} solvers gave an answer."]
        errors = {name: result.error for name, result in answered.items() if result.error is not None}
        if len(errors) > 1:
            best, worst = (pick(errors, key=lambda name: errors[name]) for pick in (min, max))
            verdict.append(f"Nearest to the truth is {best}, with error {errors[best]:.2g}.")
            verdict.append(f"Furthest is {worst}, with error {errors[worst]:.2g}.")
        verdict += [f"{name}: {result.status}." for name, result in self.results.items() if name not in answered]
        page = Page(self.problem.layout.title, verdict + self._warnings())
        page.table("Runs", self._brief())
        return page

    def _repr_html_(self) -> str:
        return self._page().fragment()

    def __repr__(self) -> str:
        return "\n".join([as_text(self._brief()), *map(printable, self._warnings())])


def times(table: pd.DataFrame, axes: Any) -> None:
    seconds = table[table["status"] != "unsupported"].groupby("solver", sort=False)["seconds"].median()[::-1]
    axes.plot(seconds.to_numpy(), range(len(seconds)), "o", color=COLOURS[0])
    axes.set_yticks(range(len(seconds)), [literal(name, 30) for name in seconds.index], size=8)
    axes.set(xscale="log", xlabel="seconds")
    axes.tick_params(axis="x", which="minor", labelbottom=False)
    if len(seconds):
        axes.set_xlim(seconds.min() / 4, seconds.max() * 4)
