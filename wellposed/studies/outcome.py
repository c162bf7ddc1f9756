"""What a study returns."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from modeling.errors import InputError
from wellposed.files.text import Location, write_text
from wellposed.results.tables import ANSWERED, as_text
from wellposed.studies import across, views
from wellposed.studies.folder import read_folder
from wellposed.studies.record import StudyRecord
from wellposed.studies.summary import CONFLICTING, FORMULATIONS, KEY, RULE
from wellposed.views.page import Page
from wellposed.views.style import draw


class Study(StudyRecord):
    """`table` has a row for each run, and `reference` says what its errors are measured against."""

    def plot(self, path: Location | None = None) -> Any:
        """The error against the noise, and the solutions. Saves the figure if given a path."""
        return draw(across.panels(self) if self._several else views.main_panels(self), path, self._about["title"])

    def report(self, path: Location) -> Path:
        """Write one HTML page that needs no network."""
        page = Page(self._about["title"], self._verdict())
        if self._several:
            page.table("Summary", self._brief(), f"{across.MEANING} {' '.join(self._key())}")
            across.fill(page, self)
        else:
            page.pictures(views.main_panels(self) | views.further_panels(self))
            page.table("Summary", self._brief(), f"{' '.join(self._key())} {RULE}")
        self._add_methods(page)
        failed = self.table[~self.table["status"].isin(ANSWERED)]
        if len(failed):
            counts = failed.groupby(["solver", "status"], sort=False)["message"].agg(runs="size", example="first")
            page.table("Runs without an answer", counts.reset_index())
        if not self._several and len(violated := views.violated_rows(self)):
            page.table(
                "Violated rows", violated, "The largest changes of right-hand sides, in each level's first draw."
            )
        page.table("Noise", pd.DataFrame({"level": self._about["levels"], "noise": self._about["noise"]}))
        return write_text(path, page.html())

    def _add_methods(self, page: Page) -> None:
        if len(methods := self._methods()):
            page.table("Methods", methods, "What produced each solver's points.")

    @property
    def _several(self) -> bool:
        return "sources" in self._about

    def _verdict(self) -> list[str]:
        about = self._about
        measured = "the objective" if about["kind"] == "objective" else "x"
        missing = about["runs"] - len(self._records)
        return [
            *(across.verdict(self) if self._several else self._by_solver()),
            f"Errors are in {measured}, against {self.reference}; {about['draws']} draws at each level.",
            *[CONFLICTING.format(", ".join(about.get("conflicting", ())))] * ("conflicting" in about),
            *[f"This study is unfinished: {missing} of its {about['runs']} runs are missing."] * (missing > 0),
        ]

    def _by_solver(self) -> list[str]:
        keys, lines = ["solver", *self._swept.values()], []
        for key, rows in self._summary.groupby(keys, sort=False, dropna=False):
            sizes = views.sizes(self, rows)
            lowest = int(np.argmin(np.where(sizes > 0, sizes, np.inf)))
            name, row = views.series_name(keys, key), rows.iloc[lowest]
            said = f"{name} {views.PHRASES[row['verdict']]}"
            if row["verdict"] in ("fails", "unreliable") and (lost := round(rows["no_answer"] @ rows["runs"])):
                said += f" ({lost} of {rows['runs'].sum()} runs have no answer)"
            if np.isfinite(row["median"]):
                said += f": median error {row['median']:.2g} at noise {sizes[lowest]:.2g}"
            lines.append(said + (f", order {row['order']:.2f}." if row["verdict"] == "converges" else "."))
            if "decisions_changed" in rows and rows["decisions_changed"].notna().any():
                shares = (
                    f"{share:.0%} at {size:.2g}" for share, size in zip(rows["decisions_changed"], sizes) if share >= 0
                )
                lines[-1] += f" Its integer decisions change in {', '.join(shares)}."
        good = self._summary.groupby(keys, dropna=False)["verdict"].first().isin(["converges", "stable"])
        return [
            f"{good.sum()} of {len(good)} {'settings' if self._swept else 'solvers'} held up under the noise.",
            *lines[:12],
        ]

    def _brief(self) -> pd.DataFrame:
        if self._several:
            return across.tally(self)
        brief = self.summary().drop(columns=["runs", "p10", "p90", "method"])
        brief = brief.drop(columns=[name for name in ("certified", "worst_row") if brief[name].isna().all()])
        spans = zip(*(brief.pop(name) for name in ("order", "order_low", "order_high")))
        orders = ["–" if np.isnan(order) else f"{order:.2f} ({low:.2f} to {high:.2f})" for order, low, high in spans]
        return brief.assign(order=orders)

    def _key(self) -> list[str]:
        columns = [name.replace("_", " ") for name in self._brief()]
        labels = " ".join(self.table["solver"].unique())
        used = {name: meaning for name, meaning in KEY.items() if name in columns}
        used |= {name: meaning for name, meaning in FORMULATIONS.items() if f", {name})" in labels}
        return [f"{name.capitalize()}: {meaning}." for name, meaning in used.items()]

    def _repr_html_(self) -> str:
        page = Page(self._about["title"], self._verdict())
        page.table("Summary", self._brief())
        self._add_methods(page)
        return page.fragment()

    def __repr__(self) -> str:
        if not self._records:
            return "A study with no finished run."
        table = as_text(self._brief().drop(columns="order", errors="ignore"))
        methods = [as_text(self._methods()), ""] if len(self._methods()) else []
        return "\n".join([table, "", *methods, *self._key(), "", *self._verdict()])


def load_study(folder: Location) -> Study:
    """The study that was recorded in `folder`, finished or not."""
    head, records = read_folder(folder)
    try:
        found = Study(head["about"], records)
        _ = found.table
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise InputError(f"{folder} is damaged: {error!r}.") from None
    return found
