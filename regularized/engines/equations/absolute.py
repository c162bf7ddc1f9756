"""Total variation and sparsity: minimize |A x - b|^2 + alpha sum |L x| over the box.

The default rule is an information criterion, in which each flat piece, or each entry that is not zero, is a degree of
freedom (Tibshirani and Taylor). It needs no estimate of the noise.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.optimize import brentq
from scipy.sparse.csgraph import connected_components

from modeling.certificates.penalized import BALANCE
from modeling.core.form import Form
from modeling.core.operators import Array, norm, peak
from modeling.protocol.evidence import Evidence, Regularization
from modeling.protocol.solver import Budget, Solution, Status, require
from regularized.engines.equations import conic, residuals
from regularized.engines.equations.conic import Penalized
from regularized.engines.equations.evidence import LEAST_SAMPLES
from regularized.engines.equations.proximal import Proximal, weighted_norm
from regularized.engines.equations.rules import Choice

TRIAL, FINAL = 3 * BALANCE, 0.8 * BALANCE
"""The tolerances of a first-order solve, while alpha is sought and at the end."""
JUMP, JUMP_IN_NOISE = 1e-3, 0.03
"""A jump counts if it is this share of the largest, or if its image can be this share of a residual."""
CHARGE, IMAGE_CHARGE = 3.0, 2.5
"""For a degree of freedom. Akaike's 2 suits the fit. x itself needs more caution, most of all on a line."""
CORRELATED = 4.0
"""Standard errors of the best trial's correlation, past which the search is repeated for autoregressive noise."""
STRIDE, DECADES = 0.5, 12.0
"""Between trials, in decades of alpha, and how far they go."""
MARGIN = 15.0
"""The search ends where the criterion has risen this far above its least, or by a tenth of its charges."""
MOST_FREEDOM = 0.8
"""Of the samples. A fit with more leaves too little to judge it by."""
EXACT = 1e-7
"""A misfit below this share of the data is the solver's."""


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
        found = None if self._proximal is None else self._proximal.solved(alpha, tolerance, self._near)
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
        elif freedom > MOST_FREEDOM * rows:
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
        rough = (
            np.median(np.abs(np.diff(self.rhs)))
            * weighted_norm(self.form)
            / np.median(np.abs(self.penalty.matrix.data))
        )
        return min(self.top() - STRIDE, np.log10(rough)) if self.iterative and rough else self.top()


def fit(form: Form, alpha: float | None, rule: str | None, budget: Budget) -> Solution:
    require(rule in (None, "evidence", "discrepancy"), f"the rule {rule!r} is for quadratic penalties")
    family = Family(form, budget)
    if alpha == 0 or (alpha is None and rule is None and form.exact):
        return _limit(family)
    if alpha is not None:
        if not family.iterative:  # This gives the second solve its scale.
            family.solved(alpha, FINAL)
        return _solution(family, family.solved(alpha, FINAL), Choice(alpha, "given"))
    best = _meeting_the_noise(family) if rule == "discrepancy" else _least_score(family)
    if rule != "discrepancy" and family.is_correlated(best):
        family.allow_for_correlation()
        best = _least_score(family)
    found = family.solved(best.alpha, FINAL, best.found.x) if family.iterative else best.found
    trials = [family.trials[decades] for decades in sorted(family.trials)]
    scores = np.array([one.score for one in trials])
    curve = {
        "parameter": np.array([one.alpha for one in trials]),
        "criterion": np.exp(np.nan_to_num(scores - scores.min(), nan=0.0, posinf=np.inf) / family.rows),
        "residual": np.array([one.misfit for one in trials]),
        "norm": np.array([family.penalty.norm(one.found.x) for one in trials]),
    }
    deviation = best.misfit / np.sqrt(max(family.rows - best.freedom, 1)) if form.noise is None else None
    lags = best.correlation ** np.arange(family.rows) if family.correlated else None
    name = "discrepancy" if rule == "discrepancy" else "information"
    return _solution(family, found, Choice(best.alpha, name, curve, deviation=deviation, autocorrelation=lags))


def _least_score(family: Family) -> Trial:
    def best() -> float:
        return min(sorted(family.trials, reverse=True), key=lambda decades: family.trials[decades].score)

    def beyond(trial: Trial) -> bool:
        """Correlated residuals may only show that the fit has not begun. An iteration begins near the noise."""
        least = family.trials[best()]
        if not family.iterative and trial.alpha < least.alpha and family.is_correlated(trial):
            return False
        return trial.score > least.score + max(MARGIN, CHARGE * least.freedom / 10)

    first, top = family.first(), family.top()
    _walk(family, first, top - DECADES, lambda one: beyond(one) or one.misfit <= EXACT * norm(family.rhs))
    if best() == first:
        _walk(family, first, top, beyond)
    centre = best()
    lower, upper = (family.trials.get(centre + way * STRIDE) for way in (-1, 1))
    if not family.iterative:
        for way in (-1, 1):
            family.trial(centre + way * STRIDE / 2)
    elif lower and upper:
        family.trial(centre + (1 if upper.score < lower.score else -1) * STRIDE / 2)
    return family.trials[best()]


def _walk(family: Family, start: float, end: float, enough: Callable[[Trial], bool]) -> float:
    """Toward `end`, until a trial is `enough`. Returns the last one's place."""
    while not enough(family.trial(start)) and abs(end - start) >= STRIDE:
        start += np.sign(end - start) * STRIDE
    return start


def _meeting_the_noise(family: Family) -> Trial:
    """Morozov: the residual equals the error in the right-hand side."""
    require(family.form.noise is not None, "the rule 'discrepancy' needs the noise; declare noise=")
    error, top = family.form.errors.rhs, family.top()
    within = _walk(family, top, top - DECADES, lambda one: one.misfit <= error)
    if family.trial(within).misfit > error:
        return _least_score(family)
    if within == top:
        return family.trial(top)
    above = min(decades for decades in family.trials if decades > within)
    return family.trial(brentq(lambda decades: family.trial(decades).misfit - error, within, above, xtol=1e-3))


def _limit(family: Family) -> Solution:
    """For exact data, alpha falls until the misfit is the solver's own, or until the solver fails."""
    top, exact = family.top(), EXACT * norm(family.rhs)
    _walk(family, top, top - DECADES, lambda one: one.misfit <= exact or not one.found.converged)
    best = min(family.trials.values(), key=lambda one: (not one.found.converged, one.alpha))
    found = family.solved(best.alpha, FINAL, best.found.x) if family.iterative else best.found
    note = "The data were taken as exact, so the weight is the least that could be solved for."
    return _solution(family, found, Choice(best.alpha, "limit", note=note)).with_evidence(noise_radius=exact)


def _solution(family: Family, found: Penalized, choice: Choice) -> Solution:
    form, residual = family.form, family.residual(found.x)
    notes, details = residuals.noise_found(form, choice)
    notes += ["The solve at this alpha did not converge. Give a larger alpha."] * (not found.converged)
    return Solution(
        found.x,
        Status.SOLVED if found.converged else Status.LIMIT,
        multipliers=2 * np.sqrt(form.weights) * residual / choice.alpha,
        message=" ".join(filter(None, notes)) or "The regularized problem was solved.",
        regularized=True,
        parameter=choice.alpha,
        iterations=family.steps,
        rule=choice.rule,
        curve=choice.curve,
        details=details,
        warnings=tuple(residuals.doubts(form, choice, found.x, (residual, residual), choice.rule == "information")),
        evidence=Evidence(
            regularization=Regularization(choice.alpha / 4, subgradient=found.subgradient),
            as_asked=choice.rule == "given",
            noise_radius=choice.deviation * np.sqrt(form.row_count) if choice.deviation else form.errors.rhs,
        ),
    )
