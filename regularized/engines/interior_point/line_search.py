"""The same path for curved rows and objectives, convex or not: damped Newton steps on a merit function.

mu falls by Fiacco and McCormick's schedule. The inertia correction, the second-order correction and the safeguard on
the bounds' multipliers follow Waechter and Biegler. The merit function is the barrier function, with both
regularizations, plus a penalty times the norm of the primal residual. Where the steps jam before the rows are met,
the path begins again, once, from the point that `restoration` finds.
"""

import numpy as np

from modeling.core.operators import Array, norm, peak
from regularized.engines.interior_point.central_path import FRACTION_TO_BOUNDARY, CentralPath, Iterate
from regularized.engines.interior_point.newton_system import ACCURATE, NewtonSystem
from regularized.engines.interior_point.restoration import restored

FIRST_MU, FIRST_MU_FROM_A_START = 0.1, 1e-3
"""A small mu keeps the iterates near a start that the user chose."""
SLACK_PUSH = 0.1
"""A slack starts this far inside its sides, as a share of its row's value."""
BARRIER_TOLERANCE = 10.0
"""mu falls once the error is within this many times mu."""
SLOWEST_FALL, FASTEST_FALL, SUPERLINEAR = 0.2, 1e-2, 1.5
"""mu goes to mu ** SUPERLINEAR, held between these shares of itself."""
ARMIJO, MERIT_ROUNDING = 1e-4, 1e-14
"""A step must gain the first share of what its slope promises, but for the second share of the merit itself."""
HALVINGS = 40
"""They shorten a step to the rounding of the point."""
STEEP = 100.0
"""An objective's gradient above this scales the dual residual down, as in IPOPT."""
CORRECTION_ACCURACY, CORRECTION_CLEARANCE = 1e-3, 0.01
"""A second-order correction is solved to the first share, and must leave the second share of each distance."""
SAME_MULTIPLIERS = 1e-3
"""Multipliers that agree to this share are not worth another evaluation."""
UNDAMPED = 0.9
"""A step that keeps this share of its length as the diagonal grows is set by the rows, and cannot be damped."""
MULTIPLIER_SPREAD = 1e10
"""z stays within this factor of mu / distance."""
LONGEST_STEP = 3.0
"""Times the size of x. A longer step comes from a nearly singular Hessian, and is damped."""
FIRST_CONVEXIFICATION, LEAST_CONVEXIFICATION, CONVEXIFICATIONS = 1e-6, 1e-16, 60
"""What is added to the Hessian's diagonal at first, and at least. It then grows fourfold, this many times at most."""
TIGHT_FORCING = 1e-6
"""The step must be a direction of descent, so it is solved more closely than on an LP."""
JAMMED_MULTIPLIER, JAMMED_RESIDUAL = 1e3, 1.0
"""Scaled multipliers are near 1, and IPOPT distrusts any above the first. If they still leave a dual residual
as large as a scaled gradient, the steps are jammed between the rows' tangents and the bounds."""


class LineSearchPath(CentralPath):
    def _starting_point(self) -> Iterate:
        self._may_restore = bool(self.scaled.form.curved) and not self.scaled.form.convex
        return self._centred_at(self.scaled.coordinates(self.scaled.anchor))

    def _centred_at(self, x: Array) -> Iterate:
        scaled = self.scaled
        rows = scaled.values(x)[1]
        push = np.minimum((scaled.row_upper - scaled.row_lower) / 2, SLACK_PUSH * np.maximum(1, np.abs(rows)))
        v = np.append(x, np.clip(rows, scaled.row_lower + push, scaled.row_upper - push))
        self._target_mu = FIRST_MU if scaled.form.start is None else FIRST_MU_FROM_A_START
        self._last_convexification, self._least_error = 0.0, np.inf
        distances = self._distances(v)
        z = self._target_mu / distances
        return Iterate(v, -self._by_entry(self.sign * z)[self.n :], distances, z)

    def _barrier_error(self, mu: float) -> float:
        """The largest residual at mu."""
        primal, dual = self.residuals(mu)
        steepness = max(1.0, peak(self._objective_gradient()) / STEEP)
        return max(peak(dual) / steepness, peak(primal), peak(self.iterate.distances * self.iterate.z - mu))

    def _objective_gradient(self) -> Array:
        return self.scaled.gradient(self.x, 0 * self.iterate.y)

    def _merit(self, mu: float, penalty: float) -> float:
        tied = self._tied(mu)
        regularization = (self.primal_regularization + tied) @ (self.x - self.centre) ** 2
        regularization += (self.dual_regularization + tied) @ self.iterate.y**2
        barrier = mu * np.log(self.iterate.distances).sum()
        return self.value + regularization / 2 - barrier + penalty * norm(self.residuals(mu).primal)

    def _merit_slope(self, mu: float, step: Iterate) -> float:
        """The merit's derivative along the step, without its penalty."""
        tied = self._tied(mu)
        by_x = self._objective_gradient() + (self.primal_regularization + tied) * (self.x - self.centre)
        by_y = (self.dual_regularization + tied) * self.iterate.y
        barrier = mu * (step.distances / self.iterate.distances).sum()
        return float(by_x @ step.v[: self.n] + by_y @ step.y - barrier)

    def _next_mu(self, least_mu: float) -> float:
        mu = self._target_mu
        if self._barrier_error(mu) <= BARRIER_TOLERANCE * mu:
            mu = min(SLOWEST_FALL * mu, max(mu**SUPERLINEAR, FASTEST_FALL * mu))
            self._least_error = np.inf
        mu = self._target_mu = max(mu, least_mu)
        self._least_mu = min(self._least_mu, mu)
        self._least_error = min(self._least_error, self._barrier_error(mu))
        return mu

    def advance(self, least_mu: float = 0.0) -> None:
        jammed = peak(self.iterate.y) > JAMMED_MULTIPLIER and self.errors().dual > JAMMED_RESIDUAL
        if jammed and self._may_restore and not self.regularized:
            self._restore()
        mu = self._next_mu(least_mu)
        step, convexified = self._descent_step(mu)
        start, (length, dual_length) = self.iterate, self._step_lengths(step, FRACTION_TO_BOUNDARY)
        slope, residual = self._merit_slope(mu, step), self.residuals(mu).primal
        # The penalty exceeds the multipliers, which makes it exact, and is large enough for the step to descend.
        penalty = max(1.1 * norm(start.y + step.y), 2 * slope / (norm(residual) or np.inf))
        level, fall = self._merit(mu, penalty), min(slope - penalty * norm(residual), 0.0)

        def try_point(trial: Iterate) -> bool:
            low, high = (spread * mu / trial.distances for spread in (1 / MULTIPLIER_SPREAD, MULTIPLIER_SPREAD))
            self.go_to(trial._replace(z=np.clip(start.z + dual_length * step.z, low, high)))
            merit = self._merit(mu, penalty)
            defined = bool(np.isfinite(merit + peak(self._dual)))
            armijo = merit <= level + ARMIJO * length * fall + MERIT_ROUNDING * abs(level)
            # Near a solution the merit can rise along a good step (Maratos); the residual then decides.
            error_halved = not convexified and self._barrier_error(mu) < self._least_error / 2
            return defined and (armijo or error_halved)

        for _ in range(HALVINGS):
            trial = start.moved(step, length, length)
            accepted = try_point(trial)
            if not accepted:
                unpredicted = self.residuals(mu).primal - (1 - length) * residual
                accepted = try_point(self._second_order_correction(trial, unpredicted))
            if accepted:
                return self._try_multipliers(mu, start.y + dual_length * step.y)
            length /= 2
        return self.go_to(start)

    def _restore(self) -> None:
        """From the start rather than from here: a jammed point is already deep in the wrong corner."""
        self._may_restore = False
        start = self.scaled.coordinates(self.scaled.anchor)
        x = restored(self.scaled, start)
        if x is not None and (x != start).any():
            self.go_to(self._centred_at(x))

    def _second_order_correction(self, trial: Iterate, unpredicted: Array) -> Iterate:
        """Fletcher's: undo what the rows' curvature added to their residual, unless that comes too near a bound."""
        if not (self.scaled.form.curved and np.isfinite(unpredicted).all()):
            return trial
        move = self.system.solve(np.append(np.zeros(self.n), -unpredicted), CORRECTION_ACCURACY * norm(unpredicted))
        dv = np.append(move[: self.n], self._slack_inverse * move[self.n :])
        distances = trial.distances + self.sign * dv[self.bounded]
        well_inside = (distances > CORRECTION_CLEARANCE * trial.distances).all()
        return Iterate(trial.v + dv, trial.y + move[self.n :], distances, trial.z) if well_inside else trial

    def _try_multipliers(self, mu: float, y: Array) -> None:
        """After a short step, the full step's multipliers usually describe the rows' curvature better."""
        before, error = self.iterate, sum(map(norm, self.residuals(mu)))
        differ = peak(y - before.y) > SAME_MULTIPLIERS * peak(y)
        if differ:
            self.go_to(before._replace(y=y))
            if not sum(map(norm, self.residuals(mu))) < error:
                self.go_to(before)

    def _descent_step(self, mu: float) -> tuple[Iterate, bool]:
        """Add to the Hessian's diagonal until the inertia is right and the step moderate. Says if any was added."""
        self.system = NewtonSystem(*self.scaled.matrices(self.x, self.iterate.y), ACCURATE)
        added, last_size = 0.0, np.inf
        for _ in range(CONVEXIFICATIONS):
            self._factor(mu, added)
            if self.system.has_the_inertia_of_a_minimum:
                step = self._newton_step(mu, forcing=TIGHT_FORCING)
                size = peak(step.v[: self.n])
                moderate = size <= LONGEST_STEP * (1 + peak(self.x))
                set_by_the_rows = added > FIRST_CONVEXIFICATION and size > UNDAMPED * last_size
                if moderate or set_by_the_rows:
                    break
                last_size = size
            added = 4 * added or self._first_convexification()
        else:
            step = self._newton_step(mu)
        self._last_convexification = added or self._last_convexification
        return step, added > 0

    def _first_convexification(self) -> float:
        """Two growths below the last that was needed."""
        last = self._last_convexification
        return max(last / 16, LEAST_CONVEXIFICATION) if last else FIRST_CONVEXIFICATION
