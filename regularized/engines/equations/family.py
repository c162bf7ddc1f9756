"""The minimizers of |A x - b|^2 + alpha sum |L x| over the box, each with its score.

The score is an information criterion, in which each flat piece, or each entry that is not zero, is a degree of
freedom (Tibshirani and Taylor). It needs no estimate of the noise.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from modeling.certificates.penalized import BALANCE
from modeling.core.form import Form
from modeling.core.operators import Array, norm, peak
from modeling.protocol.solver import Budget
from regularized.engines.equations import conic
from regularized.engines.equations.conic import Penalized
from regularized.engines.equations.evidence import LEAST_SAMPLES
from regularized.engines.equations.proximal import Proximal, weighted_norm

TRIAL, FINAL = 3 * BALANCE, 0.8 * BALANCE
"""The tolerances of a first-order solve, while alpha is sought and at the end."""
JUMP, JUMP_IN_NOISE = 1e-3, 0.03
"""A jump counts if it is this share of the largest, or if its image can be this share of a residual."""
CHARGE, IMAGE_CHARGE = 3.0, 2.5
"""For a degree of freedom. Akaike's 2 suits the fit. x itself needs more caution, most of all on a line."""
CORRELATED = 4.0
"""Standard errors of the best trial's correlation, past which the search is repeated for autoregressive noise."""
STRIDE = 0.5
"""Between trials, in decades of alpha."""
MOST_FREEDOM = 0.8
"""Of the samples. A fit with more leaves too little to judge it by."""
EXACT = 1e-7
"""A misfit below this share of the data is the solver's."""
UNITS_GAP = 1e4
"""Rows that are this much longer than all the others are in other units."""
PROBES = 8
"""Random vectors whose images estimate the rows' lengths."""


class Trial(NamedTuple):
    alpha: float
    found: Penalized
    misfit: float
    freedom: int
    correlation: float
    """Of neighbouring residuals."""
    score: float

    def allowing_for_correlation(self, rows: int) -> "Trial":
        return self._replace(score=self.score + rows * np.log(1 - self.correlation**2))


class Family:
    """The minimizers, by whichever method suits the operator, and the trials made so far by log10(alpha)."""

    def __init__(self, form: Form, budget: Budget) -> None:
        assert form.penalty is not None
        self.form, self.budget, self.penalty, self.rhs = form, budget, form.penalty, np.sqrt(form.weights) * form.rhs
        self.rows, self.steps, self._cost = form.row_count - form.measured.fitted_terms, 0, conic.cost(form)
        self._near = form.clip(np.zeros(form.size))
        self._proximal = None if self._cost <= conic.AT_ONCE else Proximal(form, self.rhs, budget)
        self.trials: dict[float, Trial] = {}
        self.correlated = False

    def is_correlated(self, trial: Trial) -> bool:
        return self.rows >= LEAST_SAMPLES and trial.correlation > min(CORRELATED / np.sqrt(self.rows), 0.5)

    def allow_for_correlation(self) -> None:
        self.correlated = True
        self.trials = {decades: one.allowing_for_correlation(self.rows) for decades, one in self.trials.items()}

    @property
    def iterative(self) -> bool:
        return self._proximal is not None

    def solved(self, alpha: float, tolerance: float, start: Array | None = None) -> Penalized:
        self._near = self._near if start is None else start
        found = (
            None if self._proximal is None else self._proximal.solved(alpha, tolerance, self._near, tolerance == FINAL)
        )
        if found is None or (not found.converged and self._cost <= conic.AT_NEED):
            found, self._proximal = conic.solved(self.form, self.rhs, alpha, self._near, self.budget), None
        self._near, self.steps = found.x, self.steps + found.steps
        return found

    def residual(self, x: Array) -> Array:
        return np.sqrt(self.form.weights) * (self.form.matrix @ x) - self.rhs

    def trial(self, decades: float) -> Trial:
        if decades not in self.trials:
            nearest = min(self.trials, key=lambda known: abs(known - decades), default=None)
            found = self.solved(10**decades, TRIAL, None if nearest is None else self.trials[nearest].found.x)
            self.trials[decades] = self._judged(10**decades, found)
        return self.trials[decades]

    def _judged(self, alpha: float, found: Penalized) -> Trial:
        residual, rows = self.residual(found.x), self.rows
        misfit = max(norm(residual), EXACT * norm(self.rhs))
        freedom = self._freedom(found.x, misfit / np.sqrt(rows))
        correlation = float(np.clip(residual[1:] @ residual[:-1] / misfit**2, 0.0, 0.98))
        if rows < LEAST_SAMPLES and self.form.errors.rhs:
            score = self.form.row_count * (misfit / self.form.errors.rhs) ** 2 + CHARGE * freedom
        elif freedom > MOST_FREEDOM * rows or (self.iterative and not found.converged):
            score = np.inf
        else:
            charge = IMAGE_CHARGE if len(self.penalty.axes) == 2 else CHARGE
            score = 2 * rows * np.log(misfit) + charge * freedom * rows / (rows - freedom)
        trial = Trial(alpha, found, misfit, freedom, correlation, score)
        return trial.allowing_for_correlation(rows) if self.correlated else trial

    def _freedom(self, x: Array, deviation: float) -> int:
        form, L = self.form, self.penalty.matrix
        small = min(JUMP * peak(L @ x / peak(L.data)), JUMP_IN_NOISE * deviation / weighted_norm(form))
        small = max(small, EXACT * norm(self.rhs) / weighted_norm(form) / np.sqrt(form.size))
        inside = np.minimum(x - form.lower, form.upper - x) > small
        if not self.penalty.axes:
            return int(np.count_nonzero(inside & (np.abs(x) > small)))
        ends = L.indices.reshape(-1, 2)[np.abs(L @ x) <= small]
        graph = sp.coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(form.size, form.size))
        return int(np.count_nonzero(np.bincount(connected_components(graph, directed=False)[1][inside])))

    def led_by_a_few_rows(self) -> bool:
        """Whether a minority of rows in other units sets `top`, and the misfit that counts as exact."""
        images = [self.form.matrix @ probe for probe in np.random.default_rng(0).normal(size=(PROBES, self.form.size))]
        lengths = np.sqrt(self.form.weights) * np.linalg.norm(images, axis=0)
        longer_half = np.sort(lengths[lengths > 0])[(np.count_nonzero(lengths) - 1) // 2 :]
        return bool((longer_half[1:] > UNITS_GAP * longer_half[:-1]).any())

    def top(self) -> float:
        """log10 of about the alpha above which x is flat."""
        form = self.form
        flat = form.clip(np.zeros(form.size))
        if self.penalty.axes and (image := self.residual(np.ones(form.size)) + self.rhs).any():
            flat = form.clip(np.full(form.size, image @ self.rhs / (image @ image)))
        slope = 2 * form.pull_back(flat, np.sqrt(form.weights) * self.residual(flat))
        if not self.penalty.axes:
            return float(np.log10(peak(slope / self.penalty.matrix.diagonal()) or 1.0))
        table = slope.reshape([len(axis) for axis in self.penalty.axes])
        return float(np.log10(max(peak(np.cumsum(table, axis)) for axis in range(table.ndim)) or 1.0))

    def first(self) -> float:
        """Where the search begins. An iteration is slow far from the noise, which the data's roughness bounds."""
        jitter, charge = np.median(np.abs(np.diff(self.rhs))), np.median(np.abs(self.penalty.matrix.data))
        rough = jitter * weighted_norm(self.form) / charge
        return min(self.top() - STRIDE, np.log10(rough)) if self.iterative and rough else self.top()
