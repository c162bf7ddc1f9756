"""Results to JSON and back, to CSV, and as a corrected MPS file."""

import dataclasses
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from modeling.certificates.certificate import Certificate, Check, Claim
from modeling.core.operators import Array
from modeling.errors import InputError
from modeling.problems.base import Block, Layout
from modeling.protocol.solver import Attempt, Status
from wellposed.files.models.mps_writer import save_mps
from wellposed.files.records import floats, read_json, to_json, write_csv
from wellposed.files.text import Location, suffix, write_text
from wellposed.results.record import Record

FORMAT, VERSION = "wellposed-result", 1
ARRAYS = ("x", "multipliers", "residuals", "correction")
NUMBERS = ("objective", "violation", "error", "uncertainty", "parameter")


def layout_record(layout: Layout) -> dict[str, Any]:
    blocks = {name: block[: 2 if block.imaginary is None else 3] for name, block in layout.blocks.items()}
    return {field.name: getattr(layout, field.name) for field in dataclasses.fields(layout)} | {"blocks": blocks}


def layout_from(record: dict[str, Any]) -> Layout:
    parts: dict[str, Any] = {name: record[name] and tuple(record[name]) for name in ("names", "row_names", "shape")}
    parts |= {name: floats(record.get(name)) for name in ("grid", "truth", "weights")}
    parts["grids"] = record.get("grids") and tuple(map(floats, record["grids"]))
    parts["captions"] = record.get("captions") and tuple(record["captions"])
    blocks = {name: _block(*stored) for name, stored in record["blocks"].items()}
    turned = None if record["turned"] is None else np.array(record["turned"], dtype=bool)
    return Layout(record["title"], turned=turned, blocks=blocks, **parts)


def _block(at: list[Any], keys: list[Any] | None, imaginary: list[Any] | None = None) -> Block:
    keys = keys and [tuple(key) if isinstance(key, list) else key for key in keys]
    return Block(np.array(at, dtype=int), keys, None if imaginary is None else np.array(imaginary, dtype=int))


def result_record(result: Record) -> dict[str, Any]:
    fields = {field.name.lstrip("_"): getattr(result, field.name) for field in dataclasses.fields(result)}
    del fields["problem"], fields["whole"]
    fields["attempts"] = [one._asdict() for one in result._attempts]
    if (certificate := result.certificate) is not None:
        checks = [one._asdict() for one in certificate.checks]
        fields["certificate"] = {"claim": certificate.claim, "holds": certificate.holds, "checks": checks}
    return {"format": FORMAT, "version": VERSION, **fields, "layout": layout_record(result.layout)}


def _certificate(record: dict[str, Any]) -> Certificate:
    rows = (
        (one["check"], one["where"], *floats([one["measured"], one["allowed"]]).tolist()) for one in record["checks"]
    )
    return Certificate(Claim(record["claim"]), tuple(Check(*row) for row in rows))


def read_fields(path: Location) -> dict[str, Any]:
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
        attempts = tuple(Attempt(**one) for one in record.get("attempts", ()))
        parts |= {"method": record.get("method", ""), "_attempts": attempts}
        active = None if record["active"] is None else np.array(record["active"], dtype=bool)
        layout = layout_from(record["layout"])
        return parts | {"status": Status(record["status"]), "active": active, "details": details, "layout": layout}
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path} is damaged: {error!r}.") from None


def _column(values: list[Any]) -> Any:
    found = np.array(values)
    try:
        return found if found.dtype.kind in "bif" else floats(values)
    except ValueError:
        return found


def save_result(result: Record, path: Location) -> Path:
    kind, layout = suffix(path), result.layout
    if kind not in (".json", ".csv", ".mps", ".qps") or str(path).lower().endswith(".gz"):
        raise InputError(f"{path}: a result is saved as .json, .csv or .mps.")
    if kind == ".json":
        return write_text(path, to_json(result_record(result)) + "\n")
    if result.x is None:
        raise InputError(f"{path} was not written: the result is {result.status}, with no point. Save it as .json.")
    if kind != ".csv":
        return save_mps(result.corrected_problem(), path)
    return save_columns(layout, path, {"value": result.x})


def save_columns(layout: Layout, path: Location, columns: dict[str, Array]) -> Path:
    """A row for each unknown, after its name or its place."""
    size = len(next(iter(columns.values())))
    first: dict[str, Any] = {"name": layout.labels(size)}
    if layout.grid is not None and len(layout.grid) == size:
        first = {"grid": layout.grid.tolist()}
    elif layout.grids:
        first = dict(zip(("grid", "second grid"), zip(*product(*(grid.tolist() for grid in layout.grids)))))
    return write_csv(path, [*first, *columns], zip(*first.values(), *(values.tolist() for values in columns.values())))
