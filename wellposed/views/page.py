"""A page: a verdict, then tables and pictures. Every piece of text is escaped by the template."""

from __future__ import annotations

import base64
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any

import pandas as pd
from jinja2 import Environment, PackageLoader

if TYPE_CHECKING:
    from wellposed.views.style import Panel

MAX_ROWS = 200
SHARES, ERRORS = ("no_answer", "far_off", "certified", "decisions_changed"), ("median", "p10", "p90", "worst")


@cache
def templates() -> Environment:
    return Environment(loader=PackageLoader("wellposed.views"), autoescape=True, trim_blocks=True, lstrip_blocks=True)


def shown(value: Any, column: str = "") -> str:
    if value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if isinstance(value, float) and column in SHARES:
        return f"{value:.0%}"
    if value == math.inf and column in ERRORS:
        return "no answer"
    return f"{value:.{9 if column in ('objective', 'iterations') else 3}g}" if isinstance(value, float) else str(value)


def cells(frame: pd.DataFrame) -> list[list[str]]:
    return [[shown(value, name) for name, value in row.items()] for row in frame.to_dict("records")]


def _picture(panel: Panel) -> str:
    from wellposed.views.style import draw, rendered

    figure = draw({"": panel}, window=False)
    return base64.b64encode(rendered(figure, "png")).decode()


@dataclass
class Page:
    title: str
    verdict: list[str]
    sections: list[dict[str, Any]] = field(default_factory=list)

    def table(self, heading: str, frame: pd.DataFrame, note: str = "", numbers: tuple[str, ...] = ()) -> None:
        """`numbers` names the columns of text that are set like numbers."""
        if len(frame) > MAX_ROWS:
            note = f"The first {MAX_ROWS} of {len(frame):,} rows. {note}"
        columns = [
            (str(name).replace("_", " "), name in numbers or pd.api.types.is_numeric_dtype(frame[name]))
            for name in frame
        ]
        self.sections.append(
            {"heading": heading, "columns": columns, "rows": cells(frame.head(MAX_ROWS)), "note": note}
        )

    def pictures(self, panels: Mapping[str, Panel]) -> None:
        self.sections.append({"pictures": {caption: _picture(panel) for caption, panel in panels.items()}})

    def html(self) -> str:
        return templates().get_template("report.html").render(page=self)

    def fragment(self) -> str:
        return templates().get_template("body.html").render(page=self)
