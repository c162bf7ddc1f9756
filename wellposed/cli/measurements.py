"""From a file of measurements and the options of --kernel to an integral equation."""

import csv
import re
from typing import Any

import numpy as np

import wellposed as wp
from modeling.core.complex_rows import is_complex
from modeling.core.noise import Noise
from modeling.core.operators import Array
from modeling.errors import InputError
from modeling.problems import kernels
from wellposed.files.arrays import headings_among
from wellposed.files.notation import spaced, value_of
from wellposed.files.references import Sources, split_reference
from wellposed.files.tables.series import complex_series_of, further_series_of, order_of, series_of
from wellposed.files.tables.table import Table

WITH_KERNEL = ("grid", "columns", "rows", "quadrature", "x")
NARROW = 4
"""A table with no more columns or rows than this, and no x in its headings, is not taken for a map."""


def measurement(
    options: dict[str, Any], sources: Sources, settings: dict[str, Any], noise: Noise | None
) -> tuple[wp.Fredholm, Noise | None]:
    """`settings` are the arguments that every equation takes. They and the noise are sorted with the rows."""
    given, grids = _kernels_and_grids(options, sources)
    if len(given) > 2 or len(grids) > len(given):
        raise InputError("Give --kernel once, or twice for two dimensions, and no more often --grid.")
    if not grids and not any(map(kernels.named, given)):
        kernels.own_kernel(given[0])
        names = ", ".join(kernels.KERNELS)
        raise InputError(
            f"--grid must be given with a formula, as START:STOP:POINTS[:log]. Only {names} have their own."
        )
    s = [_grid("--grid", text) for text in grids * (len(given) // len(grids))] if grids else [None] * len(given)
    rules = [options["quadrature"] or ("sum" if "log" in text.lower() else None) for text in grids or [""]]
    path, name = split_reference(options["source"])
    settings = {"name": path.stem, **settings}
    if len(given) == 2:
        x, data = _table(options, sources)
        rule = None if not any(rules) else rules[0] if len(rules) == 1 else tuple(rules)
        return wp.Fredholm(tuple(given), data, x=x, s=tuple(s), quadrature=rule, **settings), noise
    if options["x"]:
        raise InputError("--x is for two kernels. With one, name the column of x in --columns.")
    if options["columns"] and options["rows"]:
        raise InputError("Give --columns or --rows, not both.")
    columns, rows = _names("columns", options["columns"]), _names("rows", options["rows"])
    table = sources.table(path, name, series=True, headed=headings_among(columns or []))
    in_parts = _is_complex(given[0]) or len(columns or rows or ()) == 3
    abscissae, data = (complex_series_of if in_parts else series_of)(table, columns, rows)
    order, rule = order_of(abscissae), _for_cells(given[0], rules[0], options)
    if "background" in settings:
        settings["background"] = [_sorted_term(term, order) for term in settings["background"]]
    problem = wp.Fredholm(given[0], data[order], x=abscissae[order], s=s[0], quadrature=rule, **settings)
    return problem, noise and _sorted_noise(noise, order)


def _kernels_and_grids(options: dict[str, Any], sources: Sources) -> tuple[list[str], list[str]]:
    """As with any option the last one holds, unless two dimensions may be meant."""
    given, grids = options["kernel"] or [], options["grid"] or []
    if len(given) > 1 and (options["x"] or not _one_series(options, sources)):
        return given, grids
    return given[-1:], grids[-1:]


def _one_series(options: dict[str, Any], sources: Sources) -> bool:
    """Rather than a map, or a table that lacks only its x to be one."""
    if options["columns"] or options["rows"]:
        return True
    try:
        table = sources.table(*split_reference(options["source"]))
    except InputError:
        return True
    words = [isinstance(value, str) for value in _headings(table)]
    if words and not any(words):
        return table.grid.shape[1] == 2
    formulas = options["grid"] and not any(map(kernels.named, options["kernel"]))
    return min(table.grid.shape) <= NARROW or bool(formulas and words and all(words))


def _sorted_term(term: Any, order: Array) -> Any:
    """A column of the wrong length is left for the problem to refuse."""
    if not isinstance(term, dict):
        return term
    return {name: np.ravel(one)[order] if np.size(one) == len(order) > 1 else one for name, one in term.items()}


def _sorted_noise(noise: Noise, order: Array) -> Noise:
    """Complex data may have a value for each real part, and then one for each imaginary part."""
    size = len(noise.covariance.matrix) if noise.covariance else np.size(noise.sigma)
    if size not in (len(order), 2 * len(order)) or (np.diff(order) > 0).all():
        return noise
    at = np.concatenate([order, len(order) + order])[:size]
    if noise.covariance:
        return Noise.gaussian(covariance=noise.covariance.matrix[np.ix_(at, at)])
    return Noise.gaussian(np.array(noise.sigma)[at])


def _for_cells(kernel: str, rule: str | None, options: dict[str, Any]) -> str | None:
    """A kernel that is named for a density keeps that on a logarithmic grid."""
    known = kernels.named(kernel)
    return options["quadrature"] if known and known.antiderivative else rule


def every_series(options: dict[str, Any], sources: Sources) -> dict[str, Array]:
    """By heading, each column of data from the one that `measurement` takes."""
    given = _kernels_and_grids(options, sources)[0] if options["source"] else []
    if len(given) != 1 or _is_complex(given[0]) or options["rows"]:
        raise InputError("--each takes one real --kernel, and a file with x and then a column for each measurement.")
    columns, (path, name) = _names("columns", options["columns"]), split_reference(options["source"])
    if columns and len(columns) != 2:
        raise InputError("--each takes real data, so give two --columns: x and the first measurement. The rest follow.")
    return further_series_of(sources.table(path, name, series=True, headed=headings_among(columns or [])), columns)


def _is_complex(kernel: str) -> bool:
    known = kernels.named(kernel)
    function = known.function if known else kernels.own_kernel(kernel)
    with np.errstate(all="ignore"):
        return function is not None and is_complex(function(np.ones(1), np.ones(1)))


def _grid(option: str, text: str) -> Array:
    parts = [value_of(part) for part in re.split("[:,]", text)]
    words = [part for part in parts if isinstance(part, str)]
    if len(parts) - len(words) != 3 or len(words) > 1:
        raise InputError(f"{option} must be START:STOP:POINTS or START:STOP:POINTS:log, not {text!r}.")
    return spaced(*[part for part in parts if not isinstance(part, str)], *words)


def _names(option: str, given: str | None) -> list[str] | None:
    names = None if given is None else next(csv.reader([given.replace("\n", " ")], skipinitialspace=True), [])
    if names is not None and len(names) not in (2, 3):
        raise InputError(
            f"--{option} must name two {option}, as in 1,2 or time,signal, or three for complex data; not {given!r}."
        )
    return names


def _table(options: dict[str, Any], sources: Sources) -> tuple[tuple[Array, ...], Array]:
    """The abscissae of the rows and of the columns, and the data."""
    if options["columns"] or options["rows"]:
        raise InputError("--columns and --rows are for one kernel. With two, the whole table is read.")
    if not options["x"]:
        return _with_margins(sources.table(*split_reference(options["source"])))
    if len(options["x"]) != 2:
        raise InputError("Give --x twice: for the table's rows, and then for its columns.")
    spans = (re.fullmatch(r"[-+\d.eE:,]+(log|linear)?", text) for text in options["x"])
    x = (_grid("--x", text) if span else sources.array(text, vector=True) for text, span in zip(options["x"], spans))
    return tuple(x), sources.array(options["source"])


def _headings(table: Table) -> list[Any]:
    """Those after the corner, as numbers where they are."""
    return [value_of(text.replace(",", ".")) for line in table.own_headings[-1:] for text in line[1:]]


def _with_margins(table: Table) -> tuple[tuple[Array, ...], Array]:
    headings = _headings(table)
    if not headings or any(isinstance(value, str) for value in headings):
        found = [f"The line above its numbers holds {value!r}. " for value in headings if isinstance(value, str)]
        raise InputError(
            f"{table.where}: with two kernels the table needs one x down its first column, and the other as its "
            f"headings, beside a corner that is empty or a word. {''.join(found[:1])}"
            "A table of data alone takes --x twice."
        )
    columns = [table.column(j) for j in range(table.grid.shape[1])]
    table.report(f"{len(columns[0]):,} x {len(headings):,} numbers; x down the first column and across the headings")
    return (columns[0], np.array(headings, float)), np.column_stack(columns[1:])
