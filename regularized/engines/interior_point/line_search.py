"""The same path for curved rows and objectives, convex or not: damped Newton steps on a merit function."""

import numpy as np

from modeling.core.operators import Array, norm, peak
from regularized.engines.interior_point.central_path import TO_BOUNDARY, Path, Point
from regularized.engines.interior_point.newton_system import UNDAMPED, NewtonSystem


class SmoothPath(Path):
    """Fiacco and McCormick's schedule for mu, with the inertia correction of Waechter and Biegler."""

    def _start(self) -> Point:
        scaled = self.scaled
        x = scaled.coordinates(scaled.anchor)
        rows = scaled.values(x)[1]
        room = np.minimum((scaled.row_upper - scaled.row_lower) / 2, 0.1 * self._lift * np.maximum(1, np.abs(rows)))
        v = np.append(x, np.clip(rows, scaled.row_lower + room, scaled.row_upper - room))
        gaps = self.sign * (v[self.at] - self.bounds)
        self._target, self._extra, self._record = self._lift * (0.1 if scaled.form.start is None else 1e-3), 0.0, np.inf
        z = self._target / gaps
        return Point(v, -np.bincount(self.at, self.sign * z, len(v))[self.n :], gaps, z)

    def _distance(self, mu: float) -> float:
        dual, primal = self.residuals(mu)
        size = max(1.0, 1e-2 * peak(self.scaled.slope(self.x, 0 * self.point.y)))
        return max(peak(dual) / size, peak(primal), peak(self.point.gaps * self.point.z - mu))

    def _merit(self, mu: float, penalty: float) -> float:
        point, tied = self.point, self._tied(mu)
        regular = (self.R + tied) @ (self.x - self.centre) ** 2 + (self.D + tied) @ point.y**2
        return self.value + regular / 2 - mu * np.log(point.gaps).sum() + penalty * norm(self.residuals(mu)[1])

    def advance(self, floor: float = 0.0) -> None:
        if self._distance(self._target) <= 10 * self._target:
            self._target, self._record = min(0.2 * self._target, max(self._target**1.5, 1e-2 * self._target)), np.inf
        mu = self._target = max(self._target, floor)
        self._least_mu = min(self._least_mu, mu)
        self._record = min(self._record, self._distance(mu))
        step, convexified = self._descent(mu)
        point, (length, dual) = self.point, self._lengths(step, TO_BOUNDARY)
        slope, residual = self._slope(mu, step), self.residuals(mu)[1]
        penalty = max(1.1 * norm(point.y + step.y), 2 * slope / (norm(residual) or np.inf))
        level, fall = self._merit(mu, penalty), min(slope - penalty * norm(residual), 0.0)

        def accepted(trial: Point) -> bool:
            self.go_to(
                trial._replace(z=np.clip(point.z + dual * step.z, 1e-10 * mu / trial.gaps, 1e10 * mu / trial.gaps))
            )
            merit = self._merit(mu, penalty)
            lower = merit <= level + 1e-4 * length * fall + 1e-14 * abs(level)
            # Near a solution the merit can rise along a good step (Maratos); the residual then decides.
            closer = not convexified and self._distance(mu) < self._record / 2
            return bool(np.isfinite(merit + peak(self._dual))) and (lower or closer)

        for _ in range(40):
            trial = point.moved(step, length, length)
            if accepted(trial) or accepted(self._bent_back(trial, self.residuals(mu)[1] - (1 - length) * residual)):
                return self._update_multipliers(mu, point.y + dual * step.y)
            length /= 2
        return self.go_to(point)

    def _bent_back(self, trial: Point, drift: Array) -> Point:
        """Fletcher's second-order correction: undo what the rows' curvature added to their residual."""
        if not (self.scaled.form.curved and np.isfinite(drift).all()):
            return trial
        move = self.system.solve(np.append(np.zeros(self.n), -drift), 1e-3 * norm(drift))
        dv = np.append(move[: self.n], self._give * move[self.n :])
        gaps = trial.gaps + self.sign * dv[self.at]
        return (
            Point(trial.v + dv, trial.y + move[self.n :], gaps, trial.z) if (gaps > 0.01 * trial.gaps).all() else trial
        )

    def _update_multipliers(self, mu: float, y: Array) -> None:
        """After a short step, the full step's multipliers usually describe the rows' curvature better."""
        point, distance = self.point, sum(map(norm, self.residuals(mu)))
        if peak(y - point.y) > 1e-3 * peak(y):
            self.go_to(point._replace(y=y))
            if not sum(map(norm, self.residuals(mu))) < distance:
                self.go_to(point)

    def _descent(self, mu: float) -> tuple[Point, bool]:
        """Add to the Hessian's diagonal until the step leads downhill and is not wild. Says whether that was needed."""
        self.system = NewtonSystem(*self.scaled.matrices(self.x, self.point.y), UNDAMPED)
        extra, last = 0.0, np.inf
        for _ in range(60):
            self._factor(mu, extra)
            if self.system.descends:
                step = self._direction(mu, accuracy=1e-6)
                size = peak(step.v[: self.n])
                if size <= 3 * (1 + peak(self.x)) or (extra > 1e-6 and size > 0.9 * last):
                    break
                last = size
            extra = 4 * extra if extra else max(self._extra / 16, 1e-16 if self._extra else 1e-6)
        else:
            step = self._direction(mu)
        self._extra = extra or self._extra
        return step, extra > 0

    def _slope(self, mu: float, step: Point) -> float:
        """The merit's derivative along the step, without its penalty."""
        point, tied = self.point, self._tied(mu)
        gradient = self.scaled.slope(self.x, 0 * point.y) + (self.R + tied) * (self.x - self.centre)
        barrier = mu * (step.gaps / point.gaps).sum()
        return float(gradient @ step.v[: self.n] + ((self.D + tied) * point.y) @ step.y - barrier)
