"""M. I. Sumin's sequential Kuhn-Tucker method: iterative dual regularization."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from itertools import count
from typing import Any

import numpy as np

from modeling.core import inputs
from modeling.core.fill import MULTIPLICATIONS_PER_SECOND, fill
from modeling.core.form import Form
from modeling.core.operators import Array, matrix_free, norm
from modeling.errors import InputError
from modeling.protocol import optimality
from modeling.protocol.iteration import iterate
from modeling.protocol.solver import Budget, Solution, State, Status, check_settings, require, require_convex
from regularized.engines.debiasing.debias import debiased_if_noisy
from regularized.engines.driver import drive, rows_first
from regularized.engines.equations.fit import with_estimated_noise
from regularized.engines.interior_point.scaling import Scaled
from regularized.engines.programs.effects import scaled_noise
from regularized.engines.programs.rays import unbounded
from regularized.engines.saddle import solve as saddle
from regularized.engines.saddle.run import Outset
from regularized.kuhn_tucker.lagrangian import Lagrangian
from regularized.kuhn_tucker.modified import ModifiedLagrangian
from regularized.kuhn_tucker.start import Start

DEFAULT_STEPS = 50_000
TOLERANCE = 1e-7


@dataclass(frozen=True)
class SequentialKuhnTucker:
    """y += beta_k (rows(z[y]) - 2 alpha_k y), then y = max(y, 0) on inequalities; z[y] minimizes the Lagrangian.

    `variant` is "accelerated" or "published". Left out, it is the first for an LP or a QP with no setting but `start`.
    The accelerated variant takes each step on the modified Lagrangian, by Newton's method.
    `start` is an earlier result, or a point: after a small change of the data, few steps are left to take.

    In the published one alpha_k = alpha0 k^(-1/6); alpha0 = 0 is Uzawa's classical method. With `beta0`,
    beta_k = beta0 k^(-3/5); without it the steps come from |A| and carry momentum. `stop` is "count" (after
    `iterations`), "residual" (at the noise) or "theorem" (the last k with delta1 k^(-power) >= delta, where `delta` is
    the noise unless given).
    """

    alpha0: float | None = None
    beta0: float | None = None
    iterations: int | None = None
    _: KW_ONLY
    stop: str | None = None
    delta1: float | None = None
    delta: float | None = None
    power: float | None = None
    start: Any = None
    variant: str | None = None

    def __post_init__(self) -> None:
        check_settings(self, alpha0=inputs.not_negative, beta0=inputs.above_zero, iterations=inputs.count)
        check_settings(self, delta1=inputs.above_zero, delta=inputs.above_zero)
        check_settings(self, stop=inputs.choice("count", "residual", "theorem"))
        check_settings(self, power=lambda name, given: inputs.number(name, given, above=0.5))
        check_settings(self, start=Start.of, variant=inputs.choice("published", "accelerated"))
        if self.variant == "accelerated" and self._has_published_settings:
            raise InputError("alpha0, beta0, iterations and stop belong to variant='published'.")
        if self.stop == "count" and self.iterations is None:
            raise InputError("stop='count' needs iterations, the number of steps to take.")
        if self._stop != "theorem" and (self.delta1 or self.delta or self.power):
            raise InputError("delta1, delta and power belong to stop='theorem'.")

    @property
    def _has_published_settings(self) -> bool:
        return any(setting is not None for setting in (self.alpha0, self.beta0, self.iterations, self.stop))

    @property
    def _stop(self) -> str:
        return self.stop or ("count" if self.iterations else "residual")

    def solve(self, form: Form, budget: Budget) -> Solution:
        require_convex(form)
        x, y = (None, None) if self.start is None else self.start.on(form)
        can_accelerate = saddle.takes(form) and form.explicit
        require(can_accelerate or self.variant != "accelerated", "the accelerated variant takes LPs and QPs only")
        if can_accelerate and self.variant != "published" and not self._has_published_settings:
            form = form if self.start is None else self.start.with_earlier_work(form)
            _require_factors(form, budget)
            claim = saddle.solve_by(ModifiedLagrangian, form, budget, Outset(x, y))
            return claim.replace(rule="residual").after("sequential Kuhn-Tucker, accelerated")
        return self._published(form, budget).after("sequential Kuhn-Tucker, published")

    def _published(self, form: Form, budget: Budget) -> Solution:
        require(form.fit or not matrix_free(form.matrix), "it needs the rows' entries; Fejer takes a LinearOperator")
        if self._stop == "residual" or (self._stop == "theorem" and self.delta is None):
            form = with_estimated_noise(form, budget)
        if form.fit or self._stop != "residual":
            return self._run(form, budget)
        if form.curved and not form.explicit:
            return self._run(form, budget)
        return drive(form, budget, rows_first(self._bounded_run))

    def _bounded_run(self, form: Form, budget: Budget) -> Solution:
        return (unbounded(form, budget) if form.explicit else None) or self._run(form, budget)

    def _run(self, form: Form, budget: Budget) -> Solution:
        lagrangian = Lagrangian(form, budget)
        scales = form.weights if self.beta0 or self.alpha0 else lagrangian.row_scales()
        curvature = 1.02 * lagrangian.dual_curvature(scales) or 1.0
        alpha0 = _relative_noise(form) ** 2 * curvature / 4 if self.alpha0 is None else self.alpha0
        steps = self.iterations if self._stop == "count" else None
        if self._stop == "theorem":
            steps = self._theorem_steps(form)
        states = self._states(lagrangian, scales, alpha0, curvature, steps)
        found = iterate(states, budget, self.iterations or max(DEFAULT_STEPS, min(steps or 0, 20 * DEFAULT_STEPS)))
        if found.x is None or found.multipliers is None:
            return found.replace(message=f"{found.message} Lower `beta0`." if self.beta0 else found.message)
        violations = found.history["violation"]
        if self.beta0 and violations[-1] > 1e3 * (violations[0] + form.data_norm(form.rhs)):
            return found.replace(status=Status.FAILED, message="The iteration diverged. Lower `beta0`.")
        at_noise = self._stop == "residual" and not form.exact
        message = found.message or (f"It stopped after {steps} steps, as asked." if steps else "The residual is small.")
        found = found.with_evidence(as_asked=bool(steps), noise_radius=form.errors.rhs).replace(
            message="The residual reached the noise." if at_noise and found.status.answered else message,
            regularized=bool(steps) or at_noise,
            parameter=alpha0 * (found.iterations or 1) ** (-1 / 6),
            uncertainty=_uncertainty(form, found.x, found.multipliers) if at_noise and not form.fit else None,
            rule=self._stop,
        )
        return found if steps else debiased_if_noisy(form, found, budget)

    def _theorem_steps(self, form: Form) -> int:
        delta = self.delta or max(form.errors.norms)
        require(delta > 0, "the theorem's rule needs a noise above zero, or delta=")
        first = self.delta1 or (delta / relative if (relative := _relative_noise(form)) else 1.0)
        power = self.power or 1.5
        return max(int(min(first / delta, 1e30) ** (1 / power) * (1 + 1e-12)), 1)

    def _states(
        self, lagrangian: Lagrangian, scales: Array, alpha0: float, curvature: float, steps: int | None
    ) -> Iterator[State]:
        form, soft = lagrangian.form, ~lagrangian.form.hard
        given = None if self.start is None else self.start.on(form)[1]
        y = ahead = np.zeros(form.row_count) if given is None else _admissible(form, given)
        rows, age = form.rows(lagrangian.minimizer(y)), 0
        for k in count(1):
            alpha = alpha0 * k ** (-1 / 6)
            beta = self.beta0 * k ** (-3 / 5) if self.beta0 else 1 / (curvature + 2 * alpha)
            aim = rows + ahead / scales * (1 / beta - 2 * alpha * soft)
            following = beta * scales * form.excess(aim)
            move, step = following - y, (following - ahead) / scales
            age = 0 if self.beta0 or step @ move < 0 else age + 1
            before, y, ahead = ahead, following, _admissible(form, following + age / (age + 3) * move)
            x = lagrangian.minimizer(ahead)
            previous, rows = rows, form.rows(x)
            if not lagrangian.curvature_known and (length := (ahead - before) @ ((ahead - before) / scales)):
                curvature = max(0.9 * curvature, 1.5 * (previous - rows) @ (ahead - before) / length)
            miss = rows - np.clip(rows + ahead / (beta * scales), form.row_lower, form.row_upper)
            # The theorem's certificate: the violation and <y, rows - side> both tend to zero.
            sides = np.where(ahead > 0, form.row_upper, np.where(ahead < 0, form.row_lower, rows))
            measures = {"violation": form.data_norm(form.excess(rows)), "complementarity": ahead @ (rows - sides)}
            measures |= {"objective": form.stated_value(x), "alpha": alpha}
            done = k >= steps if steps else (k < 100 or k % 10 == 0) and _reached(lagrangian, x, ahead, miss)
            yield State(x, ahead, measures, bool(done))
            moved = x - lagrangian.centre
            if lagrangian.proximal and beta * scales @ miss**2 <= 0.01 * lagrangian.pull @ moved**2:
                lagrangian.centre, age = x, 0
                rows = form.rows(lagrangian.minimizer(ahead))


def _require_factors(form: Form, budget: Budget) -> None:
    """A factorization cannot be interrupted. One that takes under a second is always tried."""
    factors = fill(form, enough=MULTIPLICATIONS_PER_SECOND)
    require(factors.within(np.inf), "its factors would not fit the memory; Fejer needs none")
    seconds = factors.multiplications / MULTIPLICATIONS_PER_SECOND
    require(seconds <= max(budget.remaining, 1.0), "one factorization would outlast `time_limit`; Fejer needs none")


def _admissible(form: Form, y: Array) -> Array:
    return np.where(np.isfinite(np.where(y > 0, form.row_upper, form.row_lower)), y, 0.0)


def _relative_noise(form: Form) -> float:
    if form.exact or form.fit or not form.explicit:
        return form.errors.relative
    return scaled_noise(Scaled(form)).level


def _uncertainty(form: Form, x: Array, y: Array) -> float:
    return 2 * (form.errors.effect(x, y) + float(np.abs(y) @ np.abs(form.violations(x))))


def _reached(lagrangian: Lagrangian, x: Array, y: Array, miss: Array) -> bool:
    form, misfit = lagrangian.form, lagrangian.form.data_norm(miss)
    if form.fit:
        if optimality.fits_noise(form, x):
            return True
        # What is left of the residual lies where the operator is no larger than its noise.
        pull = optimality.free_part(form, x, form.standard.T @ (np.sqrt(form.weights) * miss))
        level = 2 * form.errors.operator + (_relative_noise(form) / 4 + 1e-9) * form.operator_norm
        return norm(pull) <= level * misfit
    found = optimality.residuals(form, x, y)
    if form.exact or max(found) <= TOLERANCE:
        return max(found) <= TOLERANCE
    drift = float(np.abs(lagrangian.pull * (x - lagrangian.centre)) @ np.abs(x)) if lagrangian.proximal else 0.0
    hard = (optimality.row_errors(form, x)[form.hard] <= 1e-6).all()
    explained = float(np.abs(y) @ np.abs(miss)) + drift <= form.errors.effect(x, y)
    return bool(hard) and explained and misfit <= form.errors.radius(x) + TOLERANCE * form.data_norm(form.rhs)
