"""A row for each run, and tables as text."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from modeling.protocol.solver import Status
from wellposed.files.records import write_csv
from wellposed.files.text import Location
from wellposed.results.record import Record
from wellposed.views.page import cells

NUMBERS = ("objective", "violation", "error", "parameter", "iterations", "seconds", "uncertainty")
ANSWERED = [str(status) for status in Status if status.answered]


def row_of(result: Record) -> dict[str, Any]:
    numbers = {name: getattr(result, name) for name in NUMBERS}
    message = " Warning: ".join([result.message, *result.warnings])
    return {
        "solver": result.solver,
        "status": str(result.status),
        **numbers,
        "message": message,
        "method": result.method,
    }


def frame_of(rows: Sequence[dict[str, Any]], columns: Sequence[str] | None = None) -> pd.DataFrame:
    frame = pd.DataFrame(list(rows), columns=columns)
    return frame.astype({name: float for name in (*NUMBERS, "objective_error") if name in frame})


def save_csv(frame: pd.DataFrame, path: Location) -> Any:
    return write_csv(path, map(str, frame.columns), (row.values() for row in frame.to_dict("records")))


def as_text(frame: pd.DataFrame) -> str:
    """Text to the left, numbers to the right, and nothing that a terminal would act on."""
    lines = [[str(name).replace("_", " ") for name in frame.columns], *cells(frame)]
    widths = [max(map(len, column)) for column in zip(*lines)]
    pads = [str.rjust if pd.api.types.is_numeric_dtype(frame[name]) else str.ljust for name in frame]
    return "\n".join(
        printable("  ".join(pad(cell, width) for pad, cell, width in zip(pads, line, widths)).rstrip())
        for line in lines
    )


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in text)
