"""A result in words: what happened, which rows gave way, and how far to trust the answer."""

import textwrap

import numpy as np
import pandas as pd

from modeling.protocol.solver import Status
from wellposed.results.record import with_margin
from wellposed.results.result import Result
from wellposed.results.tables import as_text, printable

LISTED = 10


def advice(result: Result, with_tests: bool = False) -> str:
    assert result.problem is not None
    form = result.problem.form
    parts = [
        f"{printable(result.layout.title)}: {result.status} by {result.solver} in {result.seconds:.2g} s",
        f"{form.size:,} unknowns, {form.row_count:,} rows, {form.noise or 'noise unknown'}",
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
    parts += ["", *(f"{name:<20}{value}" for name, value in _figures(result).items())]
    changes = result.corrections()
    if not form.fit and len(changes) and (result.status is not Status.SOLVED or not form.exact):
        within = ", all within the noise" if result.status is Status.SOLVED else ""
        heading = f"Rows that gave way{within} ({min(len(changes), LISTED)} of {len(changes)}, the largest first):"
        parts += ["", heading, textwrap.indent(as_text(changes.head(LISTED)), "  ")]
    if result.layout.grid is None and not result.layout.shape:
        heading = "Solution:" if form.size <= 2 * LISTED else "Largest values (--out FILE.csv saves all):"
        parts += ["", heading, _largest(result, result.x, "value")]
    return "\n".join([*parts, "", _wrapped(_trust(result))])


def _wrapped(text: str) -> str:
    return textwrap.fill(printable(text), 100)


def _largest(result: Result, values: np.ndarray, column: str) -> str:
    rows = np.arange(len(values)) if len(values) <= 2 * LISTED else np.argsort(-np.abs(values), kind="stable")[:LISTED]
    names = result.layout.labels(len(values))
    frame = pd.DataFrame({"name": [names[j] for j in rows], column: [f"{values[j]:.7g}" for j in rows]})
    return textwrap.indent(as_text(frame), "  ")


def _figures(result: Result) -> dict[str, str]:
    assert result.problem is not None and result.x is not None and result.violation is not None
    form, grid, x = result.problem.form, result.layout.grid, result.x
    if form.fit:
        figures = {"residual per sample": f"{result.violation / np.sqrt(form.row_count):.4g}"}
    else:
        figures = {"objective": with_margin(result.objective or 0.0, result.uncertainty)}
        figures["violation"] = f"{result.violation:.3g}"
    if result.parameter:
        figures["parameter"] = f"{result.parameter:.3g}" + (f" (rule: {result.rule})" if result.rule else "")
    if form.fit and grid is not None and len(grid) == len(x):
        amounts = form.space.weights * x
        figures |= {"total": f"{amounts.sum():.5g}", "peak at": f"{grid[np.argmax(np.abs(x))]:.4g}"}
        if grid[0] > 0 and x.min() >= 0 and x.any():
            figures["log-mean position"] = f"{np.exp(amounts @ np.log(grid) / amounts.sum()):.4g}"
    return figures | ({} if result.error is None else {"error to the truth": f"{result.error:.3g}"})


def _trust(result: Result) -> str:
    assert result.problem is not None
    form = result.problem.form
    if not result.status.answered:
        return "Do not rely on this point: it is not a checked answer."
    if form.fit:
        return "--out FILE.csv saves the solution and --out FILE.png draws it. `wellposed study` shows its spread."
    saving = " --out FILE.mps writes the corrected model." * (result.status is Status.CORRECTED and form.quadratic)
    if result.uncertainty is None:
        rounded = " The data were taken as exact; if they are rounded, say how much, as in --noise entrywise:1e-6."
        return f"The answer passed its checks.{rounded * form.exact}{saving}"
    digits = max(int(np.log10(abs(result.objective or 0) / (result.uncertainty or 1e-300) + 1e-300)), 0)
    return (
        f"Trust the objective to about {min(digits, 9)} digits. Other points may be as good within the noise.{saving}"
    )
