"""A lab's outcome, and its page with a slider for each experiment."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from modeling.core.operators import Array
from wellposed.files.text import Location, write_text
from wellposed.results.result import Result
from wellposed.views.page import templates
from wellposed.views.style import COLOURS

LEFT, RIGHT, TOP, BOTTOM = 62, 445, 14, 262
"""The plotting area within a picture of 470 by 310."""


class Step(NamedTuple):
    value: float
    grid: Array | None
    truth: Array
    results: dict[str, Result]


@dataclass(frozen=True)
class Experiment:
    title: str
    text: str
    parameter: str
    steps: list[Step]

    def errors(self, name: str) -> Array:
        return np.array([step.results[name].error for step in self.steps], dtype=float)

    @property
    def best(self) -> int:
        """Where improvement ends: the first step within 5% of the regularized method's least error."""
        errors = self.errors("regularized")
        return int(np.argmax(errors <= 1.05 * np.nanmin(errors)))

    @property
    def finding(self) -> str:
        errors, at = self.errors("regularized"), f"{self.parameter} = {self.steps[self.best].value:.3g}"
        if self.best == len(errors) - 1:
            return f"The error is still falling at the last step, {at}, where it is {errors[-1]:.2g}."
        return f"Improvement ends at {at}, with error {errors[self.best]:.2g}; the last step has {errors[-1]:.2g}."


@dataclass(frozen=True, repr=False)
class Lab:
    title: str
    experiments: list[Experiment]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each run."""
        return pd.DataFrame(
            {"experiment": one.title, "parameter": one.parameter, "value": step.value, "method": name}
            | {"status": str(result.status), "error": result.error, "iterations": result.iterations}
            for one in self.experiments
            for step in one.steps
            for name, result in step.results.items()
        )

    def report(self, path: Location) -> Path:
        """Write one HTML page that needs no network."""
        template = templates().from_string((Path(__file__).parent / "templates" / "lab.html").read_text("utf-8"))
        views = [_view(experiment) for experiment in self.experiments]
        return write_text(path, template.render(page=self, views=views, box=(LEFT, RIGHT, TOP, BOTTOM)))

    def __repr__(self) -> str:
        return "\n".join([self.title, *(f"  {one.title}. {one.finding}" for one in self.experiments)])


def _scale(values: Any, low: float, high: float, start: float, end: float) -> Array:
    shares = (np.nan_to_num(np.asarray(values, dtype=float)) - low) / (high - low or 1.0)
    return np.round(start + np.clip(shares, -50, 50) * (end - start), 1)


def _points(across: Array, up: Array) -> str:
    return " ".join(f"{x},{y}" for x, y in zip(across, up))


def _view(experiment: Experiment) -> dict[str, Any]:
    """Everything the template draws, in the pictures' own coordinates."""
    steps, last = experiment.steps, experiment.steps[-1]
    methods = dict(zip(last.results, zip(COLOURS, ("none", "7 4"))))
    span = max(np.ptp(last.truth), 0.5 * np.abs(last.truth).max())
    low, high = last.truth.min() - 0.6 * span, last.truth.max() + 0.6 * span
    frames = []
    for step in steps:
        across = np.linspace(LEFT, RIGHT, len(step.truth)).round(1)
        curves = {"truth": step.truth} | {name: r.x for name, r in step.results.items() if r.x is not None}
        errors = ", ".join(f"{name} {result.error or np.nan:.2g}" for name, result in step.results.items())
        lines = {name: _points(across, _scale(x, low, high, BOTTOM, TOP)) for name, x in curves.items()}
        frames.append({"lines": lines, "caption": f"{experiment.parameter} = {step.value:.3g}. Error: {errors}."})
    logs = {name: np.log10(np.maximum(experiment.errors(name), 1e-16)) for name in methods}
    least, most = int(np.floor(np.nanmin(list(logs.values())))), int(np.ceil(np.nanmax(list(logs.values()))))
    places, decades = np.linspace(LEFT, RIGHT, len(steps)).round(1), range(least, most + 1, (most - least) // 7 + 1)
    heights, marked = np.linspace(low, high, 5), np.linspace(0, len(steps) - 1, 5).round().astype(int)
    nodes = (
        [f"x{j + 1}" for j in range(len(last.truth))]
        if last.grid is None
        else [f"{v:.2g}" for v in np.linspace(last.grid[0], last.grid[-1], 5)]
    )
    return {
        "experiment": experiment,
        "methods": methods,
        "frames": frames,
        "places": places.tolist(),
        "errors": {name: _points(places, _scale(values, least, most, BOTTOM, TOP)) for name, values in logs.items()},
        "best_height": _scale(logs["regularized"], least, most, BOTTOM, TOP)[experiment.best],
        "solution_ticks": (
            list(zip(np.linspace(LEFT, RIGHT, len(nodes)), nodes)),
            list(zip(_scale(heights, low, high, BOTTOM, TOP), (f"{height:.2f}" for height in heights))),
        ),
        "error_ticks": (
            [(places[i], f"{steps[i].value:.3g}") for i in marked],
            list(zip(_scale(decades, least, most, BOTTOM, TOP), (f"{10.0**decade:g}" for decade in decades))),
        ),
    }
