"""What a user gets back: a record with its views. They load on first use, as pandas and Matplotlib are slow to."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from modeling.core.operators import Array
from wellposed.files.text import Location, write_text
from wellposed.results import saving
from wellposed.results.error_bars import ErrorBars, are_quick
from wellposed.results.record import Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Result(Record):
    """A checked answer, in the user's units. Entries of `details` can also be read as attributes."""

    @cached_property
    def _error_bars(self) -> ErrorBars:
        return ErrorBars(self)

    @property
    def _quick_error_bars(self) -> ErrorBars | None:
        return self._error_bars if are_quick(self) else None

    def band(self, level: float = 0.95) -> tuple[Array, Array]:
        """(low, high) for each unknown of an equation. They allow for noise, regularizing and bounds."""
        return self._error_bars.band(level)

    def interval(self, function: Callable[[Array], Any], level: float = 0.95) -> tuple[float, float]:
        """(low, high) for a number that is computed from x, such as np.sum."""
        return self._error_bars.interval(function, level)

    def save(self, path: Location) -> Path:
        """Write .json (everything; `load_result` reads it), .csv (the point) or .mps (the corrected program)."""
        return saving.save_result(self, path)

    def plot(self, path: Location | None = None) -> Figure:
        """Draw the data with the fit, the solution, and the rule's curve or the history. A path saves it."""
        from wellposed.results import plots
        from wellposed.views import style

        return style.draw(plots.panels(self, self._quick_error_bars), path, f"{self.layout.title}: {self.status}")

    def report(self, path: Location) -> Path:
        """Write one HTML page that needs no network."""
        from wellposed.results.page import result_page

        return write_text(path, result_page(self, self._quick_error_bars).html())

    def _repr_html_(self) -> str:
        from wellposed.results.page import result_page

        return result_page(self, pictures=False).fragment()


def load_result(path: Location) -> Result:
    """A result that was saved as JSON. It has everything but the problem itself."""
    return Result(**saving.read_fields(path))
