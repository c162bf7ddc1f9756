"""The panels that show an equation's answer: the data with the fit, the residuals, and the solution."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from modeling.core.operators import Array
from modeling.core.spaces import cell_edges, logarithmic
from modeling.problems.equation import Equation
from wellposed.results.error_bars import ErrorBars
from wellposed.results.findings import findings, peak_table
from wellposed.results.peaks import grids_of
from wellposed.results.record import Record
from wellposed.results.tables import as_text
from wellposed.views.style import COLOURS, Panel, legend, literal

GREY, LISTED_PEAKS = "#777777", 10


def of_the_data(result: Record) -> dict[str, Panel]:
    """By caption. A result that was loaded from a file has no data to show."""
    problem = result.problem
    if not isinstance(problem, Equation) or result.residuals is None:
        return {}
    (abscissae, data), residuals = problem.samples_at(), problem.as_given(result.residuals)
    names = (result.layout.captions or ("row", "", "column"))[::2]
    if len(abscissae) == 2:
        tables = {"Data": (data, False), "Residuals": (-residuals, True)}
        shape = tuple(map(len, abscissae))
        return {
            caption: partial(surface, abscissae, names, values.real.reshape(shape), signed=signed)
            for caption, (values, signed) in tables.items()
        }
    found: dict[str, Panel] = (
        {"Nyquist plot": partial(_nyquist, data, data + residuals)} if np.iscomplexobj(data) else {}
    )
    found["Data and fit"] = partial(_fit, abscissae[0], names[0], data, data + residuals)
    found["Residuals"] = partial(_residuals, abscissae[0], names[0], -residuals)
    return found


def _parts(values: Array) -> dict[str, Array]:
    return {", real": values.real, ", imaginary": values.imag} if np.iscomplexobj(values) else {"": values}


def _dots(count: int) -> dict[str, Any]:
    return {"linestyle": "", "markersize": 4 if count < 150 else 2, "rasterized": count > 2000}


def _along(at: Array, name: str, axes: Any) -> None:
    axes.set(xlabel=literal(name), xscale="log" if logarithmic(np.unique(at)) else "linear")


def _fit(at: Array, name: str, data: Array, fit: Array, axes: Any) -> None:
    for k, ((part, values), fitted) in enumerate(zip(_parts(data).items(), _parts(fit).values())):
        axes.plot(
            at, values, marker="os"[k], color=GREY, fillstyle=("full", "none")[k], label=f"data{part}", **_dots(len(at))
        )
        axes.plot(at, fitted, color=COLOURS[k], linestyle=("-", "--")[k], label=f"fit{part}")
    _along(at, name, axes)
    axes.set(ylabel="data")
    legend(axes)


def _residuals(at: Array, name: str, residuals: Array, axes: Any) -> None:
    axes.axhline(0, color=GREY, linewidth=0.8)
    for k, (part, values) in enumerate(_parts(residuals).items()):
        axes.plot(at, values, marker="os"[k], color=COLOURS[k], label=part.strip(", ") or None, **_dots(len(at)))
    _along(at, name, axes)
    axes.set(ylabel="data less fit")
    legend(axes)


def _nyquist(data: Array, fit: Array, axes: Any) -> None:
    axes.plot(data.real, -data.imag, marker="o", color=GREY, label="data", **_dots(len(data)))
    axes.plot(fit.real, -fit.imag, color=COLOURS[0], label="fit")
    axes.locator_params(nbins=6)
    axes.set(xlabel="real part", ylabel="− imaginary part")
    axes.set_aspect("equal", adjustable="datalim")
    legend(axes)


def surface(grids: tuple[Array, ...], names: tuple[str, ...], values: Array, axes: Any, signed: bool = False) -> None:
    """The first grid runs up the side; pixels, which have no grid of their own, run down it."""
    most = np.abs(values).max() or 1.0
    colours = {"cmap": "RdBu_r", "vmin": -most, "vmax": most} if signed else {"cmap": "cividis"}
    axes.grid(False)
    logs = [logarithmic(np.unique(grid)) for grid in grids]
    edges = [_edges(grid, in_logs) for grid, in_logs in zip(grids, logs)]
    axes.figure.colorbar(axes.pcolormesh(edges[1], edges[0], values, rasterized=True, **colours), ax=axes)
    axes.set(yscale="log" if logs[0] else "linear", xscale="log" if logs[1] else "linear")
    twice = names[0] == names[1]
    axes.set(ylabel=literal("first " * twice + names[0]), xlabel=literal("second " * twice + names[1]))
    if names[0] == "row":
        axes.set_aspect("equal")
        axes.invert_yaxis()


def _edges(grid: Array, in_logs: bool) -> Array:
    return np.exp(cell_edges(np.log(grid))) if in_logs else cell_edges(grid)


def solution_map(result: Record, axes: Any) -> None:
    layout = result.layout
    assert result.x is not None and layout.shape and layout.captions
    surface(grids_of(layout, len(result.x)), layout.captions[1::2], result.x.reshape(layout.shape), axes)
    _number_peaks(result, lambda position: position[::-1], "white", axes)


def _number_peaks(result: Record, place: Callable[[Any], Any], colour: str, axes: Any) -> None:
    for k, position in enumerate(result.peaks()["position"][:LISTED_PEAKS] if is_a_spectrum(result) else (), 1):
        axes.annotate(str(k), place(position), (4, 4), textcoords="offset points", color=colour, size=8)


def is_a_spectrum(result: Record) -> bool:
    """Amounts on a grid, none of them negative, so that a total and peaks mean something."""
    return result.x is not None and result.layout.weights is not None and bool(result.x.any() and result.x.min() >= 0)


def in_words(result: Record, bars: ErrorBars | None, axes: Any) -> None:
    lines = [literal(f"{name}  {value}") for name, value in findings(result, bars).items()][:LISTED_PEAKS]
    peaks = peak_table(result).head(LISTED_PEAKS)
    peaks.insert(0, "peak", range(1, len(peaks) + 1))
    axes.set_axis_off()
    axes.plot([0, 1], [1, 1], color=GREY, linewidth=0.5, transform=axes.transAxes)
    text = "\n".join([*lines, "", as_text(peaks)])
    axes.text(0, 0.97, text, transform=axes.transAxes, family="monospace", size=8, va="top", in_layout=False)


def with_band(result: Record, band: tuple[Array, Array] | None, at: Array, axes: Any) -> None:
    """Adds to a panel that shows the solution at these places."""
    assert result.x is not None
    layout = result.layout
    if band is not None and layout.grid is not None:
        axes.fill_between(at, *band, color=COLOURS[0], alpha=0.2, linewidth=0, label="95% band")
    elif band is not None:
        axes.vlines(at, *band, color=COLOURS[0], alpha=0.5, label="95% band")
    if band is not None:  # Where the data are blind the band is wide, and must not flatten the solution.
        (bottom, top), span = axes.get_ylim(), np.ptp(axes.get_ylim())
        axes.set_ylim(max(min(bottom, band[0].min()), bottom - span), min(max(top, band[1].max()), top + span))
    if layout.captions and layout.weights is not None:
        axes.set(xlabel=literal(layout.captions[1]), ylabel="amplitude" if (layout.weights == 1).all() else "solution")
    x = result.x
    _number_peaks(result, lambda position: (position, np.interp(position, at, x)), "black", axes)
    legend(axes)
