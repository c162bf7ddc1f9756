"""A program with noisy data: regularize as much as makes the estimated error of the objective least.

The estimate is E = (what the noise can do) + (what regularizing did), from `effects`. Both
regularizations first fall by decades until their effect is within the noise's; a pattern search on E follows.
Each trial starts from the one before, and is solved only as closely as E needs.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from modeling.certificates.optimum import column_noise
from modeling.certificates.point import Point
from modeling.certificates.tolerances import COSTS, Tolerances
from modeling.core.form import Form
from modeling.core.operators import Array, peak
from modeling.protocol.iteration import iterate, traced
from modeling.protocol.solver import Budget, Solution, State, Status
from regularized.engines.interior_point.central_path import Path
from regularized.engines.interior_point.central_path import Point as Iterate
from regularized.engines.interior_point.scaling import Scaled
from regularized.engines.interior_point.stopping import begin, walk
from regularized.engines.programs.certified import STRICT
from regularized.engines.programs.diagnosis import least_correction
from regularized.engines.programs.effects import effects, overrules, shapes
from regularized.engines.programs.exact import corrected
from regularized.engines.programs.rays import unbounded
from regularized.engines.programs.row_by_row import by_own_noise, deflated, swollen, within_noise

FIRST_PULL = 1e-2
"""The first R over the first D. Programs are more often fragile in their rows than in their costs."""
SLACK = 0.05
"""The share of E that a trial may owe to its unfinished solve."""
CEILING = 1e-3
"""Far above this the multipliers, and E with them, fade to zero however wrong the point is."""
NO_EFFECT = 1e-9
"""An estimate below this, in scaled units, is rounding: the noise does not act on the objective."""
FAR_OUT = 100.0
DECADES = 14
Place = tuple[int, int]


@dataclass(frozen=True)
class Trial:
    place: Place
    """How many decades D and R lie below their first values."""
    point: Iterate
    noise: float
    bias: tuple[float, float]
    settled: bool
    overruling: bool

    @property
    def estimate(self) -> float:
        return self.noise + sum(self.bias) if self.settled else np.inf

    @property
    def excessive(self) -> Place:
        return int(self.bias[0] > 2 * self.noise), int(self.bias[1] > 2 * self.noise or self.overruling)


class Search:
    def __init__(self, form: Form, budget: Budget, tied: bool) -> None:
        self.form, self.budget, self.tied, self.scaled = form, budget, tied, Scaled(form)
        self.shapes = shapes(self.scaled)
        self.path = begin(self.scaled, *self.weights((0, 0)))
        self.trials: dict[Place, Trial] = {}
        self.rows: list[dict[str, float]] = []
        self.steps = 0

    @property
    def best(self) -> Trial:
        return min(self.trials.values(), key=lambda trial: trial.estimate)

    def sizes(self, place: Place) -> tuple[float, float]:
        return FIRST_PULL * self.shapes.level * 0.1 ** place[1], self.shapes.level * 0.1 ** place[0]

    def weights(self, place: Place) -> tuple[Array, Array]:
        R, D = self.sizes(place)
        return R * self.shapes.R, D * self.shapes.D

    def visit(self, origin: Trial | None, move: Place = (0, 0)) -> Trial:
        place = (0, 0) if origin is None else (origin.place[0] + move[0], origin.place[1] + move[1])
        if place not in self.trials:
            self.path.regularize(*self.weights(place))
            if origin is not None:
                self.path.go_to(origin.point)
            settled = self._settle(150 if origin is None else 30)
            if not settled:
                self.path = begin(self.scaled, *self.weights(place), lift=1.0 if origin else 100.0)
                settled = self._settle(150)
            noise, *bias = effects(self.path)
            self.trials[place] = Trial(place, self.path.point, noise, (bias[0], bias[1]), settled, overrules(self.path))
            self._record(self.trials[place])
        return self.trials[place]

    def _settle(self, limit: int) -> bool:
        found = iterate(_settling(self.path), Budget(self.budget.deadline), limit)
        self.steps += found.iterations or 0
        self.budget.check()
        return found.status.answered

    def _record(self, trial: Trial) -> None:
        (x, y), (R, D) = self.path.answer(), self.sizes(trial.place)
        objective = self.form.stated_value(x)
        self.rows.append({"iteration": self.steps, "tau": D, "rho": R / 2, "objective": objective} | traced(x))
        self.rows[-1]["uncertainty"] = trial.estimate * self.scaled.cost
        if self.budget.callback is not None:
            self.budget.callback(State(x, y, self.rows[-1]))

    def refine(self, best: Trial) -> Trial:
        """A decade at a time, while E falls. A regularization without effect is not moved."""
        for _ in range(2 * DECADES):
            D, R = (int(bias > SLACK * best.estimate) for bias in best.bias)
            room = [at <= 0 and size <= CEILING for at, size in zip(best.place, self.sizes(best.place)[::-1])]
            up = [-int(free and bias > 1e-3 * best.estimate) for free, bias in zip(room, best.bias)]
            moves = [(D, R), (D, 0), (0, R), (0, up[1]), (up[0], 0)]
            if self.tied:
                moves = [(max(D, R),) * 2, (min(up),) * 2]
            trials = (self.visit(best, move) for move in moves if any(move))
            better = next((t for t in trials if t.estimate < 0.95 * best.estimate and not any(t.excessive)), None)
            if better is None:
                break
            best = better
        return best


def _settling(path: Path) -> Iterator[State]:
    floor = 0.0
    while True:
        path.advance(floor)
        allowed = SLACK * sum(effects(path)) + 1e-13 * (abs(path.value) + 1e-3)
        primal, dual, gap = path.errors()
        close = primal <= 1e-6 * (1 + peak(path.x)) and dual <= 1e-6 * (1 + peak(path.point.y))
        floor = min(0.3 * allowed / max(len(path.at), 1), path.mu) if close else 0.0
        yield State(path.x, converged=close and gap <= allowed)


def solve_noisy(
    form: Form, budget: Budget, refine: bool = True, tied: bool = False, consistent: bool = False
) -> Solution:
    """`tied` moves both regularizations as one parameter; without `refine` they stop at the noise's level."""
    search, untested = Search(form, budget, tied), {"conflict": not consistent and form.row_count > 0, "ray": True}
    witness = None

    def conflict() -> Solution | None:
        nonlocal witness
        least = least_correction(form, budget) if untested.pop("conflict", False) else Solution(None, Status.FAILED)
        if least.status is Status.CORRECTED:
            return corrected(form, least, budget, lambda rows, time: solve_noisy(rows, time, refine, tied, True))
        witness = least.x if least.status is Status.SOLVED else witness
        return least if least.status is Status.INFEASIBLE else None

    def ray() -> Solution | None:
        found = unbounded(form, budget) if untested.pop("ray", False) else None
        return found and (conflict() or found.with_evidence(witness=witness))

    trial = search.visit(None)
    for _ in range(DECADES):
        move = trial.excessive if trial.settled else (1, 1)
        if not any(move):
            break
        before, trial = trial, search.visit(trial, (1, 1) if tied else move)
        # An effect that grows as its regularization falls is the mark of a conflict, or of a ray.
        grows = [not trial.settled or (trial.excessive[k] and trial.bias[k] > 5 * before.bias[k]) for k in (0, 1)]
        if any(grows) and (cause := conflict()):
            return cause
        if grows[1] and (cause := ray()):
            return cause
        if not (trial.settled or before.settled):
            break
    balanced = trial.settled and not any(trial.excessive)
    # Far out, the noise swallows a conflict, and rounding the gain along a ray.
    suspect = not balanced or peak(search.path.x) > FAR_OUT
    if suspect and (cause := conflict()):
        return cause
    if (suspect or not form.linear or search.shapes.level < 10 * COSTS) and (cause := ray()):
        return cause
    best = search.refine(trial) if balanced and refine else trial if balanced else search.best
    found = _finish(search, best, 3.0 if consistent else 1.0)
    if not (balanced or best.estimate < NO_EFFECT):
        found = found.replace(status=Status.INACCURATE, message="No regularization was within the noise's effect.")
    if form.fit and found.status.answered:
        return found.replace(uncertainty=None, message="The fit is in line with the noise.")
    answer = within_noise(form, found, budget) if found.status.answered else None
    if answer is None and found.status.answered and form.errors.entries is not None:
        answer = within_noise(form, _reweighted(search, best, found), budget)
    if answer is not None:
        answer = _qualified(search, deflated(form, answer, budget))
        return answer if answer.status.answered else conflict() or answer
    if cause := conflict() or ray():
        return cause
    return _qualified(search, by_own_noise(form, found, budget))


def _finish(search: Search, best: Trial, widen: float) -> Solution:
    path, (R, D) = search.path, search.sizes(best.place)
    path.regularize(*search.weights(best.place))
    path.go_to(best.point)
    polished = walk(path, Budget(search.budget.deadline), goal=min(1e-8, 1e-4 * best.estimate))
    if not polished.status.answered:
        path.go_to(best.point)
    x, y = path.answer()
    noise, *bias = effects(path)
    history = {name: np.array([row[name] for row in search.rows]) for name in search.rows[0]}
    order = np.argsort(history["tau"], kind="stable")
    own = (widen * noise + 2 * sum(bias) + path.errors()[2]) * search.scaled.cost
    # The bias is a first-order figure. A milder trial that lies beyond its own estimate shows it too low.
    objective = search.form.stated_value(x)
    apart = np.abs(history["objective"] - objective) - 2 * history["uncertainty"]
    milder = (history["tau"] <= D) & (history["rho"] <= R / 2)
    return Solution(
        x,
        multipliers=y,
        regularized=True,
        parameter=D,
        uncertainty=max(own, float(np.nanmax(apart[milder], initial=0.0))),
        iterations=search.steps + (polished.iterations or 0),
        history=history,
        rule="balance",
        curve={"parameter": history["tau"][order], "criterion": history["uncertainty"][order]},
    )


def _reweighted(search: Search, best: Trial, found: Solution) -> Solution:
    """Solve again, more closely, with less regularization in each row and column where it exceeds the noise."""
    form, path, scaled = search.form, search.path, search.scaled
    x, y = path.answer()
    point = Point(form, x, Tolerances.of(form))
    columns = column_noise(point, y)[scaled.free] * scaled.columns / scaled.cost
    shares = (
        columns / np.abs(path.R * (path.x - path.centre)),
        point.noise * scaled.rows / np.abs(path.D * path.point.y),
    )
    path.regularize(
        *(now * np.clip(np.nan_to_num(share, nan=1), 1e-2, 1) for now, share in zip((path.R, path.D), shares))
    )
    path.go_to(best.point)
    walk(path, Budget(search.budget.deadline), goal=STRICT)
    x, y = path.answer()
    return found.replace(x=x, multipliers=y)


def _qualified(search: Search, found: Solution) -> Solution:
    if found.x is None or found.uncertainty is None or not found.status.answered or search.form.fit:
        return found
    form, x = search.form, found.x
    # An objective near zero by the cancellation of ordinary terms is known as well as any other.
    terms = 0.0 if swollen(form, x).any() else float(np.abs(form.objective.gradient(x)) @ np.abs(x))
    if found.uncertainty > max(3 * abs(form.objective.value(x)), search.scaled.cost, terms / 10):
        message = "The noise could move the optimum by more than its size, so these data do not determine it."
        return found.replace(status=Status.INACCURATE, message=message)
    if found.status is not Status.SOLVED:
        return found
    return found.replace(message=f"The rows hold within the noise; the objective is good to {found.uncertainty:.2g}.")
