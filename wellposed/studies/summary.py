"""A study's statistics and verdicts. A run without an answer counts as an infinite error; none is dropped."""

from typing import Any

import numpy as np
import pandas as pd

from modeling.core.operators import Array
from wellposed.results.tables import ANSWERED

RESAMPLES = 400
HUGE, TINY = 1e150, 1e-16
FAR_OFF = {
    "equation": lambda level: 0.5,
    "program": lambda level: min(0.5, max(10 * level**0.5, 1e-3)),
    "objective": lambda level: min(0.5, max(1000 * level, 1e-5)),
}
"""The error past which an answer is far off, by what is measured: x of an equation, x of a program, the objective."""
RULE = (
    "A run without an answer counts as an infinite error. At the lowest noise, a solver fails if half its runs have "
    "no answer, and is unstable if its median error is far off. It is unreliable if over a tenth of all its runs have "
    "no answer, or over a tenth of those at the lowest noise are far off. Otherwise it converges if the 90% bootstrap "
    "interval of its order lies above 0.02 or its error is below 1e-6, and stalls if not. With one level it is stable."
)
KEY = {
    "median": "the error, over the draws",
    "no answer": "the solver gave up, or its point failed the certificate",
    "far off": "answered, but with an error far beyond the noise",
    "certified": "of the answers that the solver claimed, those whose certificate holds",
    "worst row": "the largest violation of a row, in units of that row's noise",
    "order": "1 if the error falls in step with the noise, and 0 if it does not fall",
}
FORMULATIONS = {
    "residual": "the solver is told of the noise as one bound on all the rows' violations",
    "widened": "the solver is told of the noise by loosening each row as far as its own can reach",
}
CONFLICTING = (
    "Infeasible even undisturbed: {}. There the reference is the best point under the least correction, and a solver "
    'that rightly says "infeasible" counts as having no answer.'
)


def quantiles(errors: Array, shares: Any) -> Array:
    found = np.quantile(np.minimum(errors, HUGE), shares, axis=-1)
    return np.where(found > 1e-20 * HUGE, np.inf, found)


def summarize(table: pd.DataFrame, keys: list[str], kind: str, sizes: dict[float, float]) -> pd.DataFrame:
    """`sizes` gives each level's relative size, which for rounding is not the level itself."""
    measure, rows = "objective_error" if kind == "objective" else "error", []
    for key, runs in table.groupby(keys, sort=False, dropna=False):
        own, samples, methods = [], {}, []
        for level, at in runs.groupby("level", sort=False):
            answered = at["status"].isin(ANSWERED).to_numpy()
            errors = samples[sizes[level]] = np.where(answered, at[measure].fillna(np.inf), np.inf)
            row = {**dict(zip(keys, key)), "level": level, "runs": len(at)}
            row |= dict(zip(("median", "p10", "p90", "worst"), quantiles(errors, [0.5, 0.1, 0.9, 1])))
            row |= {
                "no_answer": 1 - answered.mean(),
                "far_off": (answered & (errors > FAR_OFF[kind](sizes[level]))).mean(),
            }
            plan = at.reindex(columns=["certified", "worst_row"]).astype(float)
            row |= {"certified": plan["certified"].mean(), "worst_row": plan["worst_row"].max()}
            if "integers_changed" in at:
                row["decisions_changed"] = (at["integers_changed"].dropna() > 0).mean()
            own.append(row | {"seconds": at["seconds"].median()})
            methods.append(next(iter(at["method"][at["method"] != ""].mode()), ""))
        order = _order(samples)
        verdict = "unsupported" if (runs["status"] == "unsupported").all() else _verdict(own, order, kind, sizes)
        rows += [row | order | {"verdict": verdict, "method": method} for row, method in zip(own, methods)]
    return pd.DataFrame(rows)


def _order(samples: dict[float, Array]) -> dict[str, float]:
    """The slope of log median error against log level, with a 90% interval from resampling the draws."""
    samples = {size: errors for size, errors in samples.items() if size > 0}
    found = dict.fromkeys(("order", "order_low", "order_high"), np.nan)
    if len(samples) < 2 or any(np.isinf(quantiles(errors, 0.5)) for errors in samples.values()):
        return found
    rng, logs = np.random.default_rng(0), np.log(list(samples))
    medians = [
        [np.median(errors), *(np.median(rng.choice(errors, len(errors))) for _ in range(RESAMPLES))]
        for errors in samples.values()
    ]
    slopes = (logs - logs.mean()) @ np.log(np.clip(medians, TINY, HUGE)) / np.sum((logs - logs.mean()) ** 2)
    low, high = np.quantile(slopes[1:], [0.05, 0.95])
    if np.mean(np.isinf(medians).any(axis=0)) > 0.05:  # Failures decide too many of the resampled medians.
        low, high = -np.inf, np.inf
    return dict(zip(found, (slopes[0], low, high)))


def _verdict(rows: list[dict[str, Any]], order: dict[str, float], kind: str, sizes: dict[float, float]) -> str:
    lowest = min(rows, key=lambda row: sizes[row["level"]] or np.inf)
    if lowest["no_answer"] >= 0.5:
        return "fails"
    if lowest["median"] > FAR_OFF[kind](sizes[lowest["level"]]):
        return "unstable"
    if np.mean([row["no_answer"] for row in rows]) > 0.1 or lowest["far_off"] > 0.1:
        return "unreliable"
    if sum(sizes[row["level"]] > 0 for row in rows) < 2:
        return "stable"
    return "converges" if order["order_low"] > 0.02 or lowest["median"] < 1e-6 else "stalls"
