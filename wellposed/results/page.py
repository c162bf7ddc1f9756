"""The page of one result."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from modeling.core.form import Form
from modeling.problems.base import Problem
from modeling.protocol.solver import Status
from wellposed.results.error_bars import MEANING, ErrorBars
from wellposed.results.findings import findings, peak_table
from wellposed.results.plots import answer_panels, method_panels
from wellposed.results.record import Record, with_margin
from wellposed.views.page import Page
from wellposed.views.style import Panel, legend, look

MEASURES = ("objective", "violation", "error", "parameter", "iterations", "seconds")
PICARD_ENTRIES = 4_000_000


def result_page(result: Record, bars: ErrorBars | None = None, pictures: bool = True) -> Page:
    method = f": {result.method}" if result.method else ""
    lines = [f"{result.status.capitalize()}, by {result.solver}{method}.", result.message]
    page = Page(result.layout.title, [*lines, *(f"Warning: {warning}" for warning in result.warnings)])
    measures = {name: getattr(result, name) for name in MEASURES}
    if result.objective is not None:
        measures["objective"] = with_margin(result.objective, result.uncertainty)
    figures = pd.DataFrame([{name: value for name, value in measures.items() if value is not None}])
    found, peaks = findings(result, bars), peak_table(result)
    if not found:
        page.table("Figures", figures)
    if pictures:
        page.pictures(answer_panels(result, bars))
    if found:
        page.table("Findings", pd.DataFrame({"what": list(found), "value": list(found.values())}), MEANING * bool(bars))
        if len(peaks):
            page.table("Peaks", peaks, "The width is the full one, at half the height.")
        page.table("Figures", figures)
    if pictures and (last := method_panels(result) | picard(result.problem)):
        page.pictures(last)
    violated_rows(page, result)
    if len(result.attempts) > 1:
        page.table("Routes that were tried", result.attempts)
    if result.certificate is not None and result.certificate.checks:
        note = "Each test is recomputed from the problem's data, and shown at its worst row or variable."
        page.table(f"Certificate of {result.certificate.verdict}", result.certificate.table, note)
    if result.x is not None and (result.layout.names or len(result.x) <= 30):
        values = pd.DataFrame({"name": result.layout.labels(len(result.x)), "value": [f"{v:.7g}" for v in result.x]})
        page.table("Solution", values if pictures else values.head(30))
    return page


def violated_rows(page: Page, result: Record) -> None:
    if result.layout.row_names and result.violation and (result.status is not Status.SOLVED or result.uncertainty):
        note = "Adding each change to its row's right-hand side makes the point feasible."
        page.table(f"Violated rows ({result.solver})", result.corrections().head(50), note)


def picard(problem: Problem | None) -> dict[str, Panel]:
    spectrum = None if problem is None else picard_data(problem.form)
    return {} if spectrum is None else {"Picard plot": partial(picard_panel, spectrum)}


def picard_data(form: Form) -> list[Any] | None:
    """An equation's singular values and the data's coefficients on them, where a full SVD is cheap."""
    if not form.fit or form.size * form.row_count > (PICARD_ENTRIES if form.explicit else PICARD_ENTRIES // 20):
        return None
    narrow = form.row_count <= form.size
    matrix = (form.standard.T @ np.eye(form.row_count)).T if narrow else form.standard @ np.eye(form.size)
    left, values, _ = np.linalg.svd(matrix, full_matrices=False)
    return [values, np.abs(left.T @ (np.sqrt(form.weights) * form.rhs))]


def picard_panel(spectrum: list[Any], axes: Any) -> None:
    values, coefficients = map(np.asarray, spectrum)
    kept = max(int((values > 1e-15 * values[0]).sum()), 1)
    curves = {"singular value": values, "data's coefficient": coefficients, "their ratio": coefficients / values}
    for i, (name, curve) in enumerate(curves.items()):
        axes.plot(np.arange(1, kept + 1), curve[:kept], label=name, **look(i) | {"markersize": 3, "linewidth": 0.8})
    axes.set(yscale="log", xlabel="index (noise rules where the ratio starts to climb)")
    legend(axes)
