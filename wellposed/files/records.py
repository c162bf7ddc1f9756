"""Strict JSON and spreadsheet-safe CSV, for everything that the product writes."""

import csv
import io
import json
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from modeling.errors import InputError
from wellposed.files.text import Location, read_text, write_text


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
