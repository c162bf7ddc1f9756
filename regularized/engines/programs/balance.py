"""The balancing principle: choose both regularizations to make the estimated error of the objective least.

    E = (what the noise can do) + (the bias of the dual regularization) + (that of the primal one)

The regularizations start at the noise's size and move by decades. They first fall until their bias is in balance with
the noise's effect, and a pattern search on E follows. Each trial starts warm, and is solved only as closely as E needs.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from modeling.core.form import Form
from modeling.core.operators import Array, peak
from modeling.protocol.iteration import iterate, traced, with_last_row
from modeling.protocol.solver import Budget, Solution, State
from regularized.engines.interior_point.central_path import CentralPath, Iterate
from regularized.engines.interior_point.scaling import Scaled
from regularized.engines.interior_point.stopping import SMALL_SHARE, follow_central_path, start_path
from regularized.engines.programs.certified import INTERIOR_POINT
from regularized.engines.programs.effects import Effects, effects, scaled_noise

FIRST_PRIMAL = 1e-2
"""The first primal regularization over the first dual one. Rows are more often fragile than costs."""
BALANCE = 2.0
"""A bias is in balance while it is at most this many times the noise's effect."""
SMALL_PART, NO_PART = 0.05, 1e-3
"""Shares of E. An unfinished solve or a bias below the first is not worth lessening; one below the second is idle."""
IMPROVEMENT = 0.95
"""The pattern search moves only where E falls below this share of itself."""
CEILING = 1e-3
"""No regularization rises past this. Far above it the multipliers, and E with them, fade however wrong x is."""
MAX_DECADES = 14
"""From any noise, this many reach rounding."""
COLD_STEPS = 150
"""A first trial that needs more steps counts as not converged."""
WARM_STEPS = 30
"""A later trial that needs more steps has gone astray."""
TRIAL_RESIDUAL, GAP_ROUNDING = 1e-6, 1e-13
"""A trial's relative residuals, and the relative gap that it need not go below."""
MANY, FAR_FROM_BALANCE, PASSING_PART, PASSING_RESIDUAL = 200, 10.0, 1.0, 1e-4
"""With so many variables, a trial whose bias is that many times the noise's effect is passed with such a gap and
residual. Its iterate is then still near the central path, and rides on into the next trial."""
CENTRED = 0.3
"""The share of a trial's allowed gap that is left to complementarity."""
FINAL_TOLERANCE, FINAL_SHARE = 1e-8, 1e-4
"""The chosen trial is solved to the first, and to the second as a share of E."""
T = TypeVar("T")


class Decades(NamedTuple):
    """How far each regularization lies below its first value, or by how much it is to fall."""

    dual: int
    primal: int


BOTH = Decades(1, 1)


@dataclass(frozen=True)
class Trial(Generic[T]):
    place: Decades
    iterate: T
    effects: Effects
    converged: bool

    @property
    def estimate(self) -> float:
        noise, dual, primal = self.effects
        return noise + (dual + primal) if self.converged else np.inf

    @property
    def too_strong(self) -> Decades:
        """1 for each regularization that is out of balance."""
        noise, dual, primal = self.effects
        return Decades(int(dual > BALANCE * noise), int(primal > BALANCE * noise))

    @property
    def balanced(self) -> bool:
        return self.converged and not any(self.too_strong)


class Balancing(ABC, Generic[T]):
    """The search over decades. A subclass solves each trial. `tied` moves both regularizations as one parameter."""

    method: str

    def __init__(self, form: Form, budget: Budget, scaled: Scaled, tied: bool) -> None:
        self.form, self.budget, self.tied, self.scaled = form, budget, tied, scaled
        self.noise = scaled_noise(self.scaled)
        self._trials: dict[Decades, Trial[T]] = {}
        self._history: list[dict[str, float]] = []
        self._steps = 0

    @property
    @abstractmethod
    def first(self) -> Trial[T]: ...

    @property
    @abstractmethod
    def last_point(self) -> Array: ...

    @abstractmethod
    def _solve(self, origin: Trial[T], place: Decades) -> Trial[T]: ...

    @abstractmethod
    def solution(self, best: Trial[T], noise_multiple: float) -> Solution: ...

    @property
    def best(self) -> Trial:
        return min(self._trials.values(), key=lambda trial: trial.estimate)

    def _sizes(self, place: Decades) -> tuple[float, float]:
        """Of the dual and of the primal regularization, in the order of `Decades`."""
        return self.noise.level * 0.1**place.dual, FIRST_PRIMAL * self.noise.level * 0.1**place.primal

    def _regularizations(self, place: Decades) -> tuple[Array, Array]:
        dual, primal = self._sizes(place)
        return primal * self.noise.primal, dual * self.noise.dual

    def lowered(self, trial: Trial) -> Trial:
        """The next trial on the way down to balance."""
        return self._neighbour(trial, trial.too_strong if trial.converged and not self.tied else BOTH)

    def refined(self, best: Trial) -> Trial:
        """The pattern search: a decade at a time, while E falls."""
        for _ in range(2 * MAX_DECADES):
            trials = (self._neighbour(best, move) for move in self._moves(best) if any(move))
            better = next((one for one in trials if one.balanced and one.estimate < IMPROVEMENT * best.estimate), None)
            if better is None:
                break
            best = better
        return best

    def _moves(self, trial: Trial) -> list[Decades]:
        """A regularization may fall if its bias matters. It may rise if it acts at all, and has not had to fall."""
        biases, sizes = trial.effects[1:], self._sizes(trial.place)
        down = Decades(*(int(bias > SMALL_PART * trial.estimate) for bias in biases))
        acting = (bias > NO_PART * trial.estimate for bias in biases)
        up = Decades(
            *(-int(acts and at <= 0 and size <= CEILING) for acts, at, size in zip(acting, trial.place, sizes))
        )
        if self.tied:
            return [Decades(max(down), max(down)), Decades(min(up), min(up))]
        return [down, Decades(down.dual, 0), Decades(0, down.primal), Decades(0, up.primal), Decades(up.dual, 0)]

    def _neighbour(self, origin: Trial, move: Decades) -> Trial:
        place = Decades(origin.place.dual + move.dual, origin.place.primal + move.primal)
        return self._trials[place] if place in self._trials else self._solve(origin, place)

    def _record(self, trial: Trial[T], x: Array, y: Array) -> Trial[T]:
        """ "tau" is Feedback's name for the dual regularization, Sumin's 2 alpha."""
        self._trials[trial.place], (dual, primal) = trial, self._sizes(trial.place)
        row = {"iteration": self._steps, "tau": dual, "rho": primal / 2, "objective": self.form.stated_value(x)}
        self._history.append(row | traced(x) | {"uncertainty": trial.estimate * self.scaled.cost})
        if self.budget.callback is not None:
            self.budget.callback(State(x, y, self._history[-1]))
        return trial

    def _solution(self, best: Trial[T], x: Array, y: Array, estimate: float) -> Solution:
        """With this estimate of its error, in scaled units."""
        dual, primal = self._sizes(best.place)
        # The biases are first-order figures. A milder trial that lies beyond its own estimate shows them too low.
        history = {name: np.array([row[name] for row in self._history]) for name in self._history[0]}
        unexplained = np.abs(history["objective"] - self.form.stated_value(x)) - 2 * history["uncertainty"]
        milder = (history["tau"] <= dual) & (history["rho"] <= primal / 2)
        order = np.argsort(history["tau"], kind="stable")
        curve = {"parameter": history["tau"][order], "criterion": history["uncertainty"][order]}
        claim = Solution(
            x,
            multipliers=y,
            regularized=True,
            parameter=dual,
            uncertainty=max(estimate * self.scaled.cost, float(np.nanmax(unexplained[milder], initial=0.0))),
            iterations=self._steps,
            history=history,
            rule="balance",
            method=self.method,
            curve=curve,
        )
        return with_last_row(self.form, claim, self.budget, tau=dual, rho=primal / 2)


class Search(Balancing[Iterate]):
    """Along the central path."""

    method = INTERIOR_POINT

    def __init__(self, form: Form, budget: Budget, tied: bool) -> None:
        super().__init__(form, budget, Scaled(form), tied)
        self.path = start_path(self.scaled, *self._regularizations(Decades(0, 0)))

    @cached_property
    def first(self) -> Trial[Iterate]:
        return self._trial(Decades(0, 0), self._converge(COLD_STEPS))

    @property
    def last_point(self) -> Array:
        return self.path.answer()[0]

    def _solve(self, origin: Trial[Iterate], place: Decades) -> Trial[Iterate]:
        self.path.regularize(*self._regularizations(place))
        self.path.go_to(origin.iterate)
        return self._trial(place, self._converge(WARM_STEPS))

    def _converge(self, most_steps: int) -> bool:
        found = iterate(_trial_steps(self.path), Budget(self.budget.deadline), most_steps)
        self._steps += found.iterations or 0
        self.budget.check()
        return found.status.answered

    def _trial(self, place: Decades, converged: bool) -> Trial[Iterate]:
        path = self.path
        return self._record(Trial(place, path.iterate, effects(path), converged), *path.answer())

    def solution(self, best: Trial, noise_multiple: float) -> Solution:
        """The chosen trial, solved closely. Its uncertainty is E with the biases doubled."""
        path = self.path
        path.regularize(*self._regularizations(best.place))
        path.go_to(best.iterate)
        tolerance = min(FINAL_TOLERANCE, FINAL_SHARE * best.estimate)
        final = follow_central_path(path, Budget(self.budget.deadline), tolerance=tolerance)
        if not final.status.answered:
            path.go_to(best.iterate)
        (noise, *biases), self._steps = effects(path), self._steps + (final.iterations or 0)
        return self._solution(best, *path.answer(), noise_multiple * noise + 2 * sum(biases) + path.errors().gap)


def _trial_steps(path: CentralPath) -> Iterator[State]:
    """Until the gap is a small part of E. mu then stops falling, since a centred iterate is the better warm start."""
    least_mu = 0.0
    while True:
        path.advance(least_mu)
        errors = path.errors()
        noise, *biases = effects(path)
        passing = len(path.x) > MANY and max(biases) > FAR_FROM_BALANCE * noise
        share, residual = (PASSING_PART, PASSING_RESIDUAL) if passing else (SMALL_PART, TRIAL_RESIDUAL)
        allowed_gap = share * (noise + sum(biases)) + GAP_ROUNDING * (abs(path.value) + SMALL_SHARE)
        primal_feasible = errors.primal <= residual * (1 + peak(path.x))
        dual_feasible = errors.dual <= residual * (1 + peak(path.iterate.y))
        feasible = primal_feasible and dual_feasible
        mu_within_the_gap = CENTRED * allowed_gap / max(len(path.bounded), 1)
        least_mu = min(mu_within_the_gap, path.mu) if feasible else 0.0
        yield State(path.x, converged=feasible and errors.gap <= allowed_gap)
