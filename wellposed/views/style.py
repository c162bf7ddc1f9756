"""Figures that need no display, in colours that the colour-blind can tell apart."""

import io
import sys
import warnings
from collections.abc import Callable, Mapping
from typing import Any

from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from modeling.errors import InputError
from wellposed.files.text import Location, replacing, suffix

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555", "#000000")
"""Okabe and Ito's palette. Markers and dashes differ too, so colour is never the only sign."""
MARKERS = "os^Dv<>Ph"
DASHES = ("-", "--", "-.", ":")
LEGEND_WIDTH = 76
"""In letters."""
Panel = Callable[[Any], object]


class Picture(Figure):
    def _repr_png_(self) -> bytes:
        return rendered(self, "png")


def look(i: int, marker: bool = True) -> dict[str, Any]:
    line = {"color": COLOURS[i % len(COLOURS)], "linestyle": DASHES[i % len(DASHES)]}
    return line | ({"marker": MARKERS[i % len(MARKERS)], "markersize": 5} if marker else {})


def literal(text: object, longest: int = 60) -> str:
    """Users' text, which Matplotlib must not read as mathematics or as a hidden label."""
    shown = "".join(letter if letter.isprintable() else " " for letter in str(text))
    shown = shown if len(shown) <= longest else shown[: longest - 1] + "…"
    return (" " * shown.startswith("_") + shown).replace("$", r"\$")


def draw(panels: Mapping[str, Panel], path: Location | None = None, title: str = "", window: bool = True) -> Figure:
    """The panels under their captions. Where the caller uses pyplot, `pyplot.show()` shows the figure too."""
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = -(-len(panels) // columns)
    settings: dict[str, Any] = {"figsize": (5.4 * columns, 4.4 * rows), "layout": "constrained", "dpi": 110}
    pyplot = sys.modules.get("matplotlib.pyplot") if window and path is None else None
    figure = pyplot.figure(**settings) if pyplot else Picture(**settings)
    with warnings.catch_warnings(action="ignore"):
        for i, (caption, panel) in enumerate(panels.items()):
            axes = figure.add_subplot(rows, columns, i + 1)
            axes.spines[["top", "right"]].set_visible(False)
            axes.grid(alpha=0.25)
            panel(axes)
            axes.set_title(literal(caption), fontsize=11)
    if title:
        figure.suptitle(literal(title, 100))
    if path is not None:
        if (kind := suffix(path)[1:]) not in ("png", "svg", "pdf", "jpg", "jpeg", "eps"):
            raise InputError(f"{path}: a plot is saved as .png, .svg, .pdf, .jpg or .eps.")
        with replacing(path) as temporary:
            temporary.write_bytes(rendered(figure, kind))
    return figure


def rendered(figure: Figure, kind: str) -> bytes:
    content = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):
        figure.savefig(content, format=kind, metadata={"Date": None} if kind == "svg" else None)
    return content.getvalue()


def legend(axes: Any) -> None:
    """Below the axes, where it hides nothing."""
    if labels := axes.get_legend_handles_labels()[1]:
        columns = int(min(max(LEGEND_WIDTH // (max(map(len, labels)) + 6), 1), len(labels)))
        below = ScaledTranslation(0, -0.5, axes.figure.dpi_scale_trans)
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": axes.transAxes + below}
        axes.legend(fontsize=8, frameon=False, ncols=columns, borderaxespad=0, **place)
