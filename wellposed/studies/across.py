"""A study of several sources: who solved what at each noise level, and how quickly."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from wellposed.studies.cases import SOURCE
from wellposed.studies.record import StudyRecord
from wellposed.studies.views import failure_grid, levels_by_size, series_name
from wellposed.views.page import Page
from wellposed.views.style import Panel, legend, literal, look

MEANING = (
    "A source is solved if every draw has an answer whose certificate holds, and none is far off. The error is the "
    "median over the sources of their medians, and the time the geometric mean."
)
NAMED = 6
"""The most unsolved sources that a sentence lists."""


def by_source(study: StudyRecord) -> pd.DataFrame:
    """The summary, with one name for each solver and its swept settings, and the share of draws that it missed."""
    summary = study._summary[study._summary["verdict"] != "unsupported"]
    keys = ["solver", *(name for name in study._swept.values() if name != SOURCE)]
    names = [series_name(keys, key) for key in summary[keys].itertuples(index=False)]
    return summary.assign(solver=names, missed=summary["no_answer"] + summary["far_off"])


def tally(study: StudyRecord) -> pd.DataFrame:
    rows = []
    for (solver, level), part in by_source(study).groupby(["solver", "level"], sort=False):
        row = {"solver": solver, "level": level, "solved": f"{(part['missed'] == 0).sum()} of {len(part)}"}
        row |= {
            "no_answer": part["no_answer"].mean(),
            "far_off": part["far_off"].mean(),
            "median": part["median"].median(),
        }
        row |= {"certified": part["certified"].mean(), "worst_row": part["worst_row"].max()}
        rows.append(row | {"seconds": float(np.exp(np.log(part["seconds"]).mean()))})
    return pd.DataFrame(rows).dropna(axis="columns", how="all")


def verdict(study: StudyRecord) -> list[str]:
    about, summary = study._about, by_source(study)
    size, level = min((size or np.inf, level) for size, level in zip(about["sizes"], about["levels"]))
    lines = [f"{study.table[SOURCE].nunique()} sources. At noise {size if np.isfinite(size) else 0:.2g}:"]
    for solver, part in summary[summary["level"] == level].groupby("solver", sort=False):
        missed = list(part[SOURCE][part["missed"] > 0])
        named = f"; not {', '.join(missed)}" * (0 < len(missed) <= NAMED)
        lines.append(f"{solver} solves {len(part) - len(missed)} of {len(part)}{named}.")
    return lines


def panels(study: StudyRecord) -> dict[str, Panel]:
    summary = by_source(study)
    if summary.empty:
        return {"No solver takes these sources": lambda axes: axes.set_axis_off()}
    unsolved = summary.assign(runs=1, missed=1.0 * (summary["missed"] > 0))
    found: dict[str, Panel] = {"Sources not solved": partial(failure_grid, study, unsolved)}
    return found | {
        f"Performance profile at noise {size}": partial(_profile, summary[summary["level"] == level])
        for size, level in levels_by_size(study).items()
    }


def fill(page: Page, study: StudyRecord) -> None:
    summary = by_source(study)
    page.pictures(panels(study))
    for level, part in summary.groupby("level", sort=False):
        cells = part.assign(cell=[_cell(row) for row in part.itertuples()]).pivot(
            index=SOURCE, columns="solver", values="cell"
        )
        table = cells.reindex(index=part[SOURCE].unique(), columns=part["solver"].unique()).rename_axis(columns=None)
        page.table(
            f"Who solved what at level {level:g}",
            table.reset_index(),
            "Each cell has the median error, or what went wrong.",
        )


def _cell(row: Any) -> str:
    faults = {"no answer": row.no_answer, "far off": row.far_off}
    said = [f"✗ {fault} in {round(share * row.runs)} of {row.runs}" for fault, share in faults.items() if share]
    return ", ".join(said) or f"{row.median:.1e}"


def _profile(summary: pd.DataFrame, axes: Any) -> None:
    """Dolan and Moré's: the share of the sources that a solver solves within a factor of the quickest that does."""
    seconds = summary.assign(seconds=summary["seconds"].where(summary["missed"] == 0))
    ratios = seconds["seconds"] / seconds.groupby(SOURCE)["seconds"].transform("min")
    end, count = 2 * max(np.nan_to_num(ratios.max()), 5.0), summary[SOURCE].nunique()
    for i, (solver, own) in enumerate(ratios.groupby(summary["solver"], sort=False)):
        steps = np.sort(own.dropna())
        shares = 100 * np.append(np.arange(len(steps) + 1), len(steps)) / count
        axes.step([1, *steps, end], shares, where="post", label=literal(solver), **look(i, marker=False))
    axes.set(
        xscale="log",
        xlim=(1, end),
        ylim=(-2, 102),
        xlabel="time over the quickest right answer",
        ylabel="% of the sources solved",
    )
    legend(axes)
