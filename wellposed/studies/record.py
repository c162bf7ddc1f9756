"""What a study holds: its runs, as tables. Its plots and pages are made from this."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from modeling.errors import InputError, unknown
from wellposed.results.saving import layout_from
from wellposed.results.tables import ANSWERED, NUMBERS, frame_of
from wellposed.studies.summary import summarize

COLUMNS = ("status", *NUMBERS[:3], "objective_error", *NUMBERS[3:], "message")
OF_THE_PLAN = ("certified", "worst_row", "integers_changed")


class StudyRecord:
    """The runs of a Study, and what follows from them alone."""

    def __init__(self, about: dict[str, Any], records: dict[tuple[int, ...], dict[str, Any]]) -> None:
        self._about, self._records = about, [records[run] for run in sorted(records)]
        self.reference: str = about["reference"]
        taken = ("solver", "level", "draw", "method", *COLUMNS)
        self._swept = {name: f"sweep_{name}" if name in taken else name for name in about["cases"][0]["settings"]}

    def _coordinates(self, record: dict[str, Any]) -> dict[str, Any]:
        case, level, draw, _ = record["run"]
        settings = self._about["cases"][case]["settings"]
        swept = {self._swept[name]: str(v) if isinstance(v, list | dict) else v for name, v in settings.items()}
        return {**swept, "level": self._about["levels"][level], "draw": draw}

    @cached_property
    def table(self) -> pd.DataFrame:
        columns = ["solver", *self._swept.values(), "level", "draw", *COLUMNS]
        columns += [name for name in OF_THE_PLAN if any(name in record for record in self._records)]
        rows = [{"method": ""} | record | self._coordinates(record) for record in self._records]
        return frame_of(rows, [*columns, "method"])

    def _methods(self) -> pd.DataFrame:
        """How many of each solver's runs each method made. A study from before methods were recorded has none."""
        known = self.table[self.table["method"] != ""]
        return known.groupby(["solver", "method"], sort=False).size().reset_index(name="runs")

    def summary(self) -> pd.DataFrame:
        """By solver and level: the error's quantiles, the shares with no answer and far off, time, order, verdict.

        `method` is the one that made most of those runs.
        """
        return self._summary.copy()

    @cached_property
    def _summary(self) -> pd.DataFrame:
        if not self._records:
            raise InputError("This study has no finished run yet. Run it again to resume it.")
        sizes = dict(zip(self._about["levels"], self._about["sizes"]))
        return summarize(self.table, ["solver", *self._swept.values()], self._about["kind"], sizes)

    def bands(self, solver: str | None = None, level: float | None = None, case: int = -1) -> pd.DataFrame:
        """For each unknown, the reference and the median, 10th and 90th percentile of its value over the draws.

        For measured data they are widened to the answer's own error bars, as draws cannot show the bias.
        The default is the last solver, at the first level, for the last point of a sweep.
        """
        solvers, levels = list(self.table["solver"].unique()), self._about["levels"]
        solver, level = solver or solvers[-1], levels[0] if level is None else level
        for kind, given, known in (("solver", solver, solvers), ("level", level, levels)):
            if given not in known:
                raise unknown(kind, given, map(str, known))
        layout = layout_from(self._about["cases"][case]["layout"])
        runs = self._kept(case, levels.index(level), solver)
        points = [record["x"] for record in runs if record["status"] in ANSWERED]
        if not points:
            raise InputError(f"{solver} has no kept answer at level {level:g}: its runs failed, or x is too large.")
        low, middle, high = np.quantile(points, [0.1, 0.5, 0.9], axis=0)
        if (own := self._about["cases"][case].get("band")) is not None:
            low, high = np.minimum(low, own[0]), np.maximum(high, own[1])
        gridded = layout.grid is not None and len(layout.grid) == len(middle)
        first = {"grid": layout.grid} if gridded else {"name": layout.labels(len(middle))}
        return pd.DataFrame(
            first | {"reference": layout.truth, "median": middle, "p10": low, "p90": high, "draws": len(points)}
        )

    def _kept(self, case: int, level: int, solver: str) -> list[dict[str, Any]]:
        at = [case % len(self._about["cases"]), level]
        return [run for run in self._records if list(run["run"][:2]) == at and run["solver"] == solver and "x" in run]
