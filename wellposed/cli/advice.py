"""A result in words: what happened, which rows gave way, and how far to trust the answer."""

import textwrap

import numpy as np
import pandas as pd

from modeling.protocol.solver import Status
from wellposed.results.error_bars import MEANING, are_quick
from wellposed.results.findings import findings, peak_table
from wellposed.results.record import with_margin
from wellposed.results.result import Result
from wellposed.results.tables import as_text, printable

LISTED = 10


def advice(result: Result, with_tests: bool = False) -> str:
    assert result.problem is not None
    form = result.problem.form
    parts = [
        f"{printable(result.layout.title)}: {result.status} by {result.solver} in {result.seconds:.2g} s",
        f"{form.size:,} unknowns, {form.row_count:,} rows, {result.problem.noise or form.noise or 'noise unknown'}",
        "",
        _wrapped(result.message),
        *(_wrapped(f"Warning: {warning}") for warning in result.warnings),
    ]
    if result.certificate is not None and result.certificate.checks:
        parts += ["", f"Certificate of {result.certificate.verdict}"]
        if with_tests or not result.certificate.holds:
            parts.append(textwrap.indent(as_text(result.certificate.table), "  "))
    if result.x is None:
        if "ray" in result.details:
            parts += ["", "Variables that run off:", _largest(result, result.ray, "direction")]
        return "\n".join(parts)
    figures = _figures(result)
    width = max(20, 2 + max(map(len, figures)))
    parts += ["", *(printable(f"{name:<{width}}{value}") for name, value in figures.items())]
    if len(peaks := peak_table(result)):
        parts += ["", "Peaks, the largest first:", textwrap.indent(as_text(peaks), "  ")]
    changes = result.corrections()
    if not form.fit and len(changes) and (result.status is not Status.SOLVED or not form.exact):
        within = ", all within the noise" if result.status is Status.SOLVED else ""
        heading = f"Rows that gave way{within} ({min(len(changes), LISTED)} of {len(changes)}, the largest first):"
        parts += ["", heading, textwrap.indent(as_text(changes.head(LISTED)), "  ")]
    if result.layout.grid is None and not result.layout.shape:
        heading = "Solution:" if form.size <= 2 * LISTED else "Largest values (--out FILE.csv saves all):"
        parts += ["", heading, _largest(result, result.x, "value")]
    return "\n".join([*parts, "", _wrapped(_trust(result))])


def in_brief(results: dict[str, Result]) -> str:
    """A line for each of several measurements, and then what is the matter with any."""
    rows, notes = [], []
    for name, result in results.items():
        peaks = peak_table(result)
        listed = "; ".join(f"{one.amount} at {one.position}" for one in peaks.itertuples())
        rows.append({"data": name, "status": str(result.status), **findings(result, None), "peaks": listed})
        doubts = [result.message] * (not result.status.answered) + result.warnings
        notes += [_wrapped(f"{name}: {doubt}") for doubt in doubts]
    return "\n".join([as_text(pd.DataFrame(rows)), *[""] * bool(notes), *notes])


def _wrapped(text: str) -> str:
    return textwrap.fill(printable(text), 100)


def _largest(result: Result, values: np.ndarray, column: str) -> str:
    rows = np.arange(len(values)) if len(values) <= 2 * LISTED else np.argsort(-np.abs(values), kind="stable")[:LISTED]
    names = result.layout.labels(len(values))
    frame = pd.DataFrame({"name": [names[j] for j in rows], column: [f"{values[j]:.7g}" for j in rows]})
    return textwrap.indent(as_text(frame), "  ")


def _figures(result: Result) -> dict[str, str]:
    assert result.problem is not None and result.x is not None and result.violation is not None
    form = result.problem.form
    if form.fit:
        figures = {"residual per sample": f"{result.violation / np.sqrt(form.row_count):.4g}"}
    else:
        figures = {"objective": with_margin(result.objective or 0.0, result.uncertainty)}
        figures["violation"] = f"{result.violation:.3g}"
    if result.method:
        figures["method"] = result.method
    if result.parameter:
        figures["parameter"] = f"{result.parameter:.3g}" + (f" (rule: {result.rule})" if result.rule else "")
    figures |= findings(result, result._quick_error_bars if result.layout.weights is not None else None)
    return figures | ({} if result.error is None else {"error to the truth": f"{result.error:.3g}"})


def _trust(result: Result) -> str:
    assert result.problem is not None
    form = result.problem.form
    if not result.status.answered:
        return "Do not rely on this point: it is not a checked answer."
    if form.fit:
        meaning = f"{MEANING} " * (result.layout.weights is not None and are_quick(result))
        return (
            f"{meaning}--out FILE.png draws the fit, and --out FILE.csv saves the solution, with --band its error bars."
        )
    saving = " --out FILE.mps writes the corrected model." * (result.status is Status.CORRECTED and form.quadratic)
    if result.uncertainty is None:
        rounded = " The data were taken as exact; if they are rounded, say how much, as in --noise entrywise:1e-6."
        return f"The answer passed its checks.{rounded * form.exact}{saving}"
    objective = f"The objective is {result.objective:.7g} +- {result.uncertainty:.2g}."
    return f"{objective} Other points may be as good within the noise.{saving}"
