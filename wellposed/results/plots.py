"""The panels that show one result."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from modeling.core.operators import Array
from modeling.core.spaces import logarithmic
from modeling.problems.base import Layout
from modeling.protocol.solver import Status
from wellposed.results import fit_plots
from wellposed.results.error_bars import ErrorBars
from wellposed.results.record import Record
from wellposed.views.style import COLOURS, Panel, legend, literal, look

NAMED = 20


def panels(result: Record, bars: ErrorBars | None = None) -> dict[str, Panel]:
    """By caption."""
    words: dict[str, Panel] = {"Total and peaks": partial(fit_plots.in_words, result, bars)}
    return answer_panels(result, bars) | (words if fit_plots.is_a_spectrum(result) else {}) | method_panels(result)


def answer_panels(result: Record, bars: ErrorBars | None) -> dict[str, Panel]:
    found = fit_plots.of_the_data(result)
    details, layout = result.details, result.layout
    fields = [name for name in ("initial", "source", "control", "state", "adjoint") if name in details]
    if result.x is None:
        found["No point"] = lambda axes: (axes.set_axis_off(), axes.text(0.5, 0.5, result.status, ha="center"))
    elif "trajectory" in details:
        found |= {
            name.capitalize(): partial(_over_time, details, name)
            for name in ("control", "trajectory", "adjoint")
            if name in details
        }
    elif len(fields) > 1:
        found |= {name.capitalize(): partial(field, details[name]) for name in fields}
    elif layout.shape:
        as_an_image = partial(field, result.x.reshape(layout.shape))
        found["Solution"] = partial(fit_plots.solution_map, result) if layout.grids else as_an_image
        if layout.truth is not None:
            found["Truth"] = partial(field, layout.truth.reshape(layout.shape))
    else:
        found["Solution"] = partial(_solution, result, bars)
    if result.status is Status.CORRECTED or (result.status is Status.UNBOUNDED and result.x is not None):
        found["Rows that gave way"] = partial(_changes, result)
    return found


def _solution(result: Record, bars: ErrorBars | None, axes: Any) -> None:
    assert result.x is not None
    solutions(result.layout, {"solution": result.x}, axes)
    fit_plots.with_band(
        result, None if bars is None else bars.band(0.95), abscissa(result.layout, len(result.x), axes), axes
    )


def method_panels(result: Record) -> dict[str, Panel]:
    found: dict[str, Panel] = {}
    if len(result._curve.get("parameter", ())) > 1:
        found["Choice of the parameter"] = partial(curve, result)
    if len(result._history.get("tau", ())) > 1 and result.solver.startswith("Feedback"):
        found["Path in tau"] = partial(_path, result)
    elif not result._curve and len(result._history.get("iteration", ())) > 1:
        found["Convergence"] = partial(convergence, {result.solver: result})
    return found


def abscissa(layout: Layout, size: int, axes: Any) -> Array:
    """Where to draw each entry; sets the axis to match."""
    if layout.grid is not None and len(layout.grid) == size:
        if logarithmic(layout.grid):
            axes.set_xscale("log")
        return layout.grid
    if size <= NAMED:
        axes.set_xticks(
            range(size), [literal(name, 20) for name in layout.labels(size)], rotation=40, ha="right", size=8
        )
    return np.arange(size)


def solutions(layout: Layout, points: dict[str, Array], axes: Any, reference: str = "truth", order: Any = None) -> None:
    """Wild solutions run off the plot rather than flatten the others. `order` gives each name's colour."""
    size = len(next(iter(points.values()), np.zeros(0) if layout.truth is None else layout.truth))
    at, joined = abscissa(layout, size, axes), layout.grid is not None
    if layout.truth is not None:
        style = {"linewidth": 5} if joined else {"linestyle": "", "marker": "o", "markersize": 11 if size < 60 else 5}
        axes.plot(at, layout.truth, color="#BBBBBB", label=reference, **style)
    heights = [np.ptp(x) + np.abs(x).max() for x in (layout.truth, *points.values()) if x is not None and x.any()]
    limit = 5 * (heights[0] if layout.truth is not None else min(heights)) if heights else np.inf
    tame = [] if layout.truth is None else [layout.truth]
    for i, (name, x) in enumerate(points.items()):
        wild = np.abs(x).max() > limit and len(points) > 1
        tame += [] if wild else [x]
        style = look(order[name] if order else i, marker=not joined) | (
            {} if joined else {"linestyle": "", "fillstyle": "none"}
        )
        axes.plot(at, x, label=literal(name) + " (off scale)" * int(wild), alpha=0.25 if wild else 1, **style)
    if tame and np.ptp(tame):
        axes.set_ylim(np.min(tame) - 0.1 * np.ptp(tame), np.max(tame) + 0.3 * np.ptp(tame))
    legend(axes)


def field(values: Array, axes: Any) -> None:
    if values.ndim == 1:
        axes.plot(values, color=COLOURS[0])
    else:
        axes.grid(False)
        axes.figure.colorbar(axes.imshow(values, cmap="cividis"), ax=axes)


def _over_time(details: Any, name: str, axes: Any) -> None:
    for i, values in enumerate(details[name].T):
        if name == "trajectory":
            axes.plot(details["times"], values, label=f"{i + 1}", **look(i, marker=False))
        else:
            axes.stairs(values, details["times"], baseline=None, label=f"{i + 1}", **look(i, marker=False))
    axes.set(xlabel="t")
    if details[name].shape[1] > 1:
        legend(axes)


def _changes(result: Record, axes: Any) -> None:
    rows = result.corrections().head(12)[::-1]
    axes.barh(range(len(rows)), rows["change"], color=COLOURS[1])
    axes.set_yticks(range(len(rows)), [literal(name, 28) for name in rows["name"]], size=8)
    axes.locator_params(axis="x", nbins=5)
    axes.set(xlabel="change of the right-hand side")


def curve(result: Record, axes: Any) -> None:
    parameter, criterion = result._curve["parameter"], result._curve["criterion"]
    axes.plot(parameter, criterion, color=COLOURS[0], marker="." if len(parameter) < 40 else "")
    if result.parameter:
        axes.axvline(result.parameter, color=COLOURS[1], linestyle="--", label=f"chosen: {result.parameter:.3g}")
    axes.set(xscale="log", yscale="log" if (criterion >= 0).all() else "linear", xlabel="parameter")
    axes.set(ylabel=f"criterion of the rule {literal(result.rule)}")
    legend(axes)


def _path(result: Record, axes: Any) -> None:
    history = result._history
    traced = [name for name in history if name.startswith("x[")]
    order = np.argsort(history["tau"])
    for i, (name, label) in enumerate(
        zip(traced or ["objective"], result.layout.labels(len(traced)) if traced else ["objective"])
    ):
        axes.plot(history["tau"][order], history[name][order], label=literal(label), **look(i))
    axes.set(xscale="log", xlabel="tau")
    axes.invert_xaxis()
    legend(axes)


def convergence(results: Mapping[str, Record], axes: Any) -> None:
    """Each method's own measure of what is left to do."""
    for i, (name, result) in enumerate(results.items()):
        history = result._history
        measure = next((key for key in ("residual", "violation", "step") if np.any(history.get(key, 0))), None)
        if measure and len(history["iteration"]) > 1:
            label = f"{literal(name)}: {measure}"
            axes.plot(np.maximum(history["iteration"], 0.5), history[measure], label=label, **look(i, marker=False))
    axes.set(xscale="log", yscale="log", xlabel="iteration")
    legend(axes)
