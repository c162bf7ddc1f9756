"""Results to JSON and back, to CSV, and as a corrected MPS file."""

import csv
import dataclasses
import io
import json
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from modeling.certificates.certificate import Certificate, Check, Claim
from modeling.errors import InputError
from modeling.files.mps_writer import mps_text
from modeling.files.text import Location, read_text, suffix, write_text
from modeling.problems.base import Block, Layout
from modeling.solving.protocol import Status
from modeling.solving.result import Result

FORMAT, VERSION = "wellposed-result", 1
ARRAYS = ("x", "multipliers", "residuals", "correction")
NUMBERS = ("objective", "violation", "error", "uncertainty", "parameter")


def plain(value: Any) -> Any:
    """For strict JSON: arrays become lists, NaN null, and infinities the strings "inf" and "-inf"."""
    if isinstance(value, np.ndarray | np.generic):
        finite = value.dtype.kind in "biuf" and np.isfinite(value).all()
        return value.tolist() if finite else plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value if isinstance(value, str | int | float | None) else str(value)


def to_json(value: Any, indent: int | None = None) -> str:
    return json.dumps(plain(value), allow_nan=False, indent=indent)


def read_json(path: Location, kind: str, version: int) -> dict[str, Any]:
    try:
        record = json.loads(read_text(path))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}.") from None
    if not isinstance(record, dict) or record.get("format") != kind:
        raise InputError(f"{path} is not a {kind} file.")
    if record.get("version") != version:
        found = record.get("version")
        raise InputError(f"{path} has version {found!r}, and this release reads version {version}. Upgrade wellposed.")
    return record


def floats(values: Any) -> Any:
    return None if values is None else np.array(values, dtype=float)


def layout_record(layout: Layout) -> dict[str, Any]:
    return {field.name: getattr(layout, field.name) for field in dataclasses.fields(layout)}


def layout_from(record: dict[str, Any]) -> Layout:
    parts: dict[str, Any] = {name: record[name] and tuple(record[name]) for name in ("names", "row_names", "shape")}
    parts |= {name: floats(record[name]) for name in ("grid", "truth")}
    blocks = {
        name: Block(np.array(at, dtype=int), keys and [tuple(key) if isinstance(key, list) else key for key in keys])
        for name, (at, keys) in record["blocks"].items()
    }
    turned = None if record["turned"] is None else np.array(record["turned"], dtype=bool)
    return Layout(record["title"], turned=turned, blocks=blocks, **parts)


def result_record(result: Result) -> dict[str, Any]:
    fields = {field.name.lstrip("_"): getattr(result, field.name) for field in dataclasses.fields(result)}
    del fields["problem"]
    if (certificate := result.certificate) is not None:
        checks = [one._asdict() for one in certificate.checks]
        fields["certificate"] = {"claim": certificate.claim, "holds": certificate.holds, "checks": checks}
    return {"format": FORMAT, "version": VERSION, **fields, "layout": layout_record(result.layout)}


def _certificate(record: dict[str, Any]) -> Certificate:
    rows = (
        (one["check"], one["where"], *floats([one["measured"], one["allowed"]]).tolist()) for one in record["checks"]
    )
    return Certificate(Claim(record["claim"]), tuple(Check(*row) for row in rows))


def load_result(path: Location) -> Result:
    """A result that was saved as JSON. It has everything but the problem itself."""
    record = read_json(path, FORMAT, VERSION)
    try:
        parts = {
            name: record[name] for name in ("message", "solver", "iterations", "seconds", "backend_status", "rule")
        }
        parts |= {name: floats(record[name]) for name in ARRAYS}
        parts |= {name: None if record[name] is None else float(record[name]) for name in NUMBERS}
        parts |= {
            f"_{name}": {key: _column(values) for key, values in record[name].items()} for name in ("history", "curve")
        }
        details = {
            key: _column(value) if isinstance(value, list) else value for key, value in record["details"].items()
        }
        if record.get("certificate") is not None:
            parts |= {"certificate": _certificate(record["certificate"]), "warnings": list(record["warnings"])}
        active = None if record["active"] is None else np.array(record["active"], dtype=bool)
        return Result(
            Status(record["status"]), active=active, details=details, layout=layout_from(record["layout"]), **parts
        )
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path} is damaged: {error!r}.") from None


def _column(values: list[Any]) -> Any:
    found = np.array(values)
    try:
        return found if found.dtype.kind in "bif" else floats(values)
    except ValueError:
        return found


def write_csv(path: Location, header: Iterable[str], rows: Iterable[Iterable[Any]]) -> Path:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""

    def cell(value: Any) -> Any:
        if isinstance(value, str):
            return (
                f"'{value}"
                if value.lstrip().startswith(("=", "+", "-", "@")) or value[:1] in "\t\r" and value
                else value
            )
        return "" if value is None or value != value else value

    text = io.StringIO()
    csv.writer(text).writerows(map(cell, row) for row in (header, *rows))
    # Spreadsheets read UTF-8 only with its mark.
    return write_text(path, text.getvalue(), "utf-8" if text.getvalue().isascii() else "utf-8-sig")


def save_result(result: Result, path: Location) -> Path:
    kind, layout = suffix(path), result.layout
    if kind not in (".json", ".csv", ".mps", ".qps") or str(path).lower().endswith(".gz"):
        raise InputError(f"{path}: a result is saved as .json, .csv or .mps.")
    if kind == ".json":
        return write_text(path, to_json(result_record(result)) + "\n")
    if result.x is None:
        raise InputError(f"{path} was not written: the result is {result.status}, with no point. Save it as .json.")
    if kind != ".csv":
        program = result.corrected_problem()
        if not program.form.quadratic:
            raise InputError(f"{path} was not written: MPS files hold linear rows only. Save it as .json.")
        return write_text(path, mps_text(program))
    columns: dict[str, Any] = {"name": layout.labels(len(result.x))}
    if layout.grid is not None and len(layout.grid) == len(result.x):
        columns = {"grid": layout.grid.tolist()}
    return write_csv(path, [*columns, "value"], zip(*columns.values(), result.x.tolist()))
