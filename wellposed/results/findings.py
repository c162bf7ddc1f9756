"""What an equation's answer comes to, for the command and the page."""

import numpy as np
import pandas as pd

from modeling.core.spaces import logarithmic
from wellposed.results.error_bars import ErrorBars
from wellposed.results.peaks import amounts_of
from wellposed.results.record import Record


def findings(result: Record, bars: ErrorBars | None) -> dict[str, str]:
    """The background, and for a function on a grid its total."""
    found = {f"background: {name}": f"{value:.5g}" for name, value in result.details.get("background", {}).items()}
    layout, x = result.layout, result.x
    if x is None or layout.weights is None:
        return found
    amounts = amounts_of(layout, x)
    found["total"] = f"{amounts.sum():.5g}"
    if bars is not None:
        found["total"] += "  (95%: {:.5g} to {:.5g})".format(*bars.interval(layout.weights.dot, 0.95))
    if layout.grid is not None and logarithmic(layout.grid) and x.min() >= 0 and x.any():
        found["log-mean position"] = f"{np.exp(amounts @ np.log(layout.grid) / amounts.sum()):.4g}"
    return found


def peak_table(result: Record) -> pd.DataFrame:
    """As text, with each peak's share of them all. Empty unless the answer lies on a grid."""
    if result.x is None or result.layout.weights is None:
        return pd.DataFrame()
    peaks = result.peaks()
    shown = peaks.map(lambda value: ", ".join(f"{one:.4g}" for one in np.atleast_1d(value)))
    return shown.assign(share=[f"{amount / peaks['amount'].sum():.1%}" for amount in peaks["amount"]])
