"""The panels that show a study."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from wellposed.comparing import times
from wellposed.files.records import floats
from wellposed.results import plots as drawing
from wellposed.results.page import picard_panel
from wellposed.results.saving import layout_from
from wellposed.results.tables import ANSWERED
from wellposed.studies.record import StudyRecord
from wellposed.views.page import shown
from wellposed.views.style import COLOURS, Panel, legend, literal, look

PHRASES = {
    "converges": "converges",
    "stable": "is stable",
    "stalls": "stalls",
    "unreliable": "is unreliable",
    "unstable": "is unstable",
    "fails": "fails",
    "unsupported": "cannot take this problem",
}


def series_name(keys: list[str], values: tuple[Any, ...]) -> str:
    return ", ".join(
        [
            str(values[0]),
            *(f"{key}={'None' if pd.isna(value) else shown(value)}" for key, value in zip(keys[1:], values[1:])),
        ]
    )


def sizes(study: StudyRecord, rows: pd.DataFrame) -> Any:
    return rows["level"].map(dict(zip(study._about["levels"], study._about["sizes"]))).to_numpy()


def levels_by_size(study: StudyRecord) -> dict[str, float]:
    return {f"{size:.2g}": level for size, level in sorted(zip(study._about["sizes"], study._about["levels"]))}


def main_panels(study: StudyRecord) -> dict[str, Panel]:
    about, summary = study._about, study._summary
    found: dict[str, Panel] = {}
    swept, taken = list(study._swept.values()), summary[summary["verdict"] != "unsupported"]
    if len(about["levels"]) > 1:
        found["Error against noise"] = partial(_errors, study, "level", ["solver", *swept])
    if swept and pd.api.types.is_numeric_dtype(summary[swept[0]]):
        found[f"Error against {swept[0]}"] = partial(_errors, study, swept[0], ["solver", "level", *swept[1:]])
    if taken["no_answer"].any():
        found["Runs with no answer"] = partial(failure_grid, study, taken.assign(missed=taken["no_answer"]))
    if taken["far_off"].any():
        found["Answers that are far off"] = partial(failure_grid, study, taken.assign(missed=taken["far_off"]))
    layout, level = layout_from(about["cases"][-1]["layout"]), len(about["levels"]) // 2
    kept = {name: study._kept(-1, level, name) for name in summary["solver"].unique()}
    answered = [name for name, runs in kept.items() if any(run["status"] in ANSWERED for run in runs)]
    points = {name: runs[0]["x"] for name, runs in kept.items() if runs}
    settings = about["cases"][-1]["settings"]
    at = series_name(["", *settings], (f"at noise {about['sizes'][level]:.2g}", *map(str, settings.values())))
    if layout.shape:
        found |= {f"{name} {at}": partial(drawing.field, x.reshape(layout.shape)) for name, x in points.items()}
    elif len(points) > 1:
        reference = "truth" if "truth" in study.reference else "reference"
        order = {name: list(kept).index(name) for name in points}
        found[f"Solutions {at}"] = partial(drawing.solutions, layout, points, reference=reference, order=order)
    if answered and not layout.shape and (len(points) == 1 or "truth" not in study.reference):
        found[f"Spread of {answered[-1]} {at}"] = partial(
            _bands, layout, study.bands(answered[-1], about["levels"][level])
        )
    return found or {"Times": partial(times, study.table)}


def further_panels(study: StudyRecord) -> dict[str, Panel]:
    found: dict[str, Panel] = {}
    curves = [run for run in study._records if "curve" in run]
    if curves:
        first = [run for run in curves if (run["solver"], run["run"][0]) == (curves[0]["solver"], curves[0]["run"][0])]
        found[f"Choice of the parameter ({curves[0]['solver']})"] = partial(_curves, study._about["levels"], first)
    if study._about["picard"]:
        found["Picard plot"] = partial(picard_panel, study._about["picard"])
    return found | {"Times": partial(times, study.table)}


def violated_rows(study: StudyRecord) -> pd.DataFrame:
    rows = [
        {"solver": run["solver"], "level": study._about["levels"][run["run"][1]], "name": name, "change": change}
        for run in study._records
        for name, change in run.get("violated", ())
    ]
    return pd.DataFrame(rows[:40])


def _errors(study: StudyRecord, across: str, keys: list[str], axes: Any) -> None:
    """Medians, with bands from the 10th to the 90th percentile."""
    for i, (key, rows) in enumerate(study._summary.groupby(keys, sort=False, dropna=False)):
        if (rows["verdict"] == "unsupported").all():
            continue
        rows = rows[(rows["level"] > 0) | (across != "level")].sort_values(across)
        at, style = sizes(study, rows) if across == "level" else rows[across].to_numpy(float), look(i)
        low, middle, high = (np.maximum(rows[name].replace(np.inf, np.nan), 1e-16) for name in ("p10", "median", "p90"))
        high = high.fillna(middle)
        name = series_name(keys, key) + ": mostly no answer" * bool(middle.isna().all())
        axes.plot(at, middle, label=literal(name), **style)
        axes.fill_between(at, low, high, color=style["color"], alpha=0.15, linewidth=0)
    measured = "the objective" if study._about["kind"] == "objective" else "x"
    positive = (study._summary[across] > 0).all() or across == "level"
    label = "noise level" if across == "level" else literal(across)
    axes.set(xscale="log" if positive else "linear", yscale="log", xlabel=label, ylabel=f"relative error in {measured}")
    if across == "level":
        levels = [size for size in study._about["sizes"] if size > 0]
        axes.set_xlim(min(levels) / 2, max(levels) * 2)
    legend(axes)


def failure_grid(study: StudyRecord, summary: pd.DataFrame, axes: Any) -> None:
    """A cell for each solver and level, with how many of its `runs` were `missed`, which is a share."""
    counted = summary.assign(missed=summary["missed"] * summary["runs"]).groupby(["solver", "level"], sort=False)
    levels = levels_by_size(study)
    names, shown = list(summary["solver"].unique()), list(levels.values())
    missed, runs = (
        counted[name].sum().unstack().reindex(index=names, columns=shown).to_numpy() for name in ("missed", "runs")
    )
    axes.imshow(np.where(missed > 0, missed / runs, np.nan), cmap="Oranges", vmin=-0.3, vmax=1.5, aspect="auto")
    for (i, j), count in np.ndenumerate(missed):
        text = "" if np.isnan(count) else f"{count:.0f} of {runs[i, j]:.0f}" if count else "none"
        axes.text(j, i, text, ha="center", va="center", size=9, weight="bold" if count else "normal")
    axes.set_xticks(range(len(levels)), list(levels))
    axes.set_yticks(range(len(names)), [literal(name, 30) for name in names], size=8)
    axes.set_xlabel("noise level")
    axes.grid(False)


def _bands(layout: Any, bands: pd.DataFrame, axes: Any) -> None:
    at = drawing.abscissa(layout, len(bands), axes)
    if "grid" in bands:
        axes.fill_between(at, bands["p10"], bands["p90"], color=COLOURS[0], alpha=0.25, linewidth=0, label="10% to 90%")
    else:
        axes.vlines(at, bands["p10"], bands["p90"], color=COLOURS[0], label="10% to 90%")
    line = "-" if "grid" in bands else "."
    axes.plot(at, bands["median"], line, color=COLOURS[0], label=f"median of {bands['draws'][0]} draws")
    axes.plot(at, bands["reference"], "--" if "grid" in bands else "x", color=COLOURS[1], label="reference")
    legend(axes)


def _curves(levels: list[float], runs: list[dict[str, Any]], axes: Any) -> None:
    for i, run in enumerate(runs):
        curve, style = run["curve"], look(i, marker=False)
        axes.plot(
            floats(curve["parameter"]),
            np.abs(floats(curve["criterion"])),
            label=f"noise {levels[run['run'][1]]:.2g}",
            **style,
        )
        if run["parameter"]:
            axes.axvline(run["parameter"], linewidth=0.8, **style)
    axes.set(xscale="log", yscale="log", xlabel="parameter (chosen at the upright lines)")
    axes.set_ylabel(f"criterion of the rule {literal(runs[0]['curve']['rule'])}")
    legend(axes)
