"""The feedback equations at one tau, in the user's units, and Newton's method on them.

    a side g <= 0 of a row:    weight * g = Q(tau, y)
    a bound, at distance s:    its multiplier = -Q(tau, s)
    an equality:               weight * g = tau y
    stationarity:              grad L = 0, with tau x added for a free variable of an LP or a QP

A hard row is treated as a bound, so it holds strictly.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from modeling.core.form import Form
from modeling.core.operators import Array, Matrix, norm, peak
from modeling.protocol.solver import State
from regularized.engines.interior_point.newton_system import ACCURATE, NewtonSystem
from regularized.feedback.functions import Graph


class Root(NamedTuple):
    x: Array
    t: Array
    """For each side, its multiplier plus its weighted value."""


class System:
    def __init__(self, form: Form, graph: Graph) -> None:
        self.form, self.graph = form, graph
        low, high = np.append(form.row_lower, form.lower), np.append(form.row_upper, form.upper)
        upper, lower = np.flatnonzero(np.isfinite(high)), np.flatnonzero(np.isfinite(low) & (low < high))
        self.at, self.sign = np.append(upper, lower), np.repeat([1.0, -1.0], [len(upper), len(lower)])
        self.sides, self.equal = np.append(high[upper], low[lower]), (low == high)[self.at]
        self.hard = np.append(form.hard, np.ones(form.size, dtype=bool))[self.at]
        self.weights = np.where(self.hard, 1.0, np.append(form.weights, np.ones(form.size))[self.at])
        self.pulled = (np.isinf(form.lower) & np.isinf(form.upper) & form.quadratic & form.convex) * form.space.weights
        self._newton: tuple[NewtonSystem, Matrix] | None = None

    def values(self, x: Array) -> Array:
        return self.sign * (np.append(self.form.rows(x), x)[self.at] - self.sides)

    def _on_graph(self, tau: float, t: Array) -> tuple[Array, Array, Array]:
        """Each side's multiplier, the weighted value that goes with it, and the slope of the one in the other."""
        s, Q, slope = self.graph(tau, np.where(self.hard, -t, t))
        multiplier, value, give = np.where(self.hard, [-Q, -s, 1 / slope], [s, Q, slope])
        soft = tau * ~self.hard
        level = t / (1 + soft)
        return tuple(np.where(self.equal, [level, soft * level, soft], [multiplier, value, np.minimum(give, 1e30)]))

    def multipliers(self, tau: float, root: Root) -> Array:
        """Of the rows, then of the bounds."""
        count = self.form.row_count + self.form.size
        return np.bincount(self.at, self.sign * self._on_graph(tau, root.t)[0], count)

    def root_from(self, x: Array, y: Array) -> Root:
        """A first guess from a point and its rows' multipliers."""
        reduced = self.form.lagrangian_gradient(x, y)
        signed = self.sign * np.append(y, -reduced)[self.at]
        return Root(x, np.where(self.equal, signed, np.maximum(signed, 0)) + self.weights * self.values(x))

    def residual(self, tau: float, root: Root) -> Array:
        form, x, y = self.form, root.x, self.multipliers(tau, root)
        slope = form.lagrangian_gradient(x, y[: form.row_count]) + y[form.row_count :]
        return np.append(slope + tau * self.pulled * x, self.values(x) - self._on_graph(tau, root.t)[1] / self.weights)

    def _linearized(self, tau: float, root: Root) -> tuple[NewtonSystem, Matrix]:
        form = self.form
        if self._newton is None or not form.quadratic:
            rows = sp.vstack([sp.csr_array(form.jacobian(root.x)), sp.eye_array(form.size)], format="csr")
            jacobian = sp.csr_array(rows[self.at] * self.sign[:, None])
            hessian = form.lagrangian_hessian(root.x, self.multipliers(tau, root)[: form.row_count])
            self._newton = NewtonSystem(hessian, jacobian, ACCURATE), jacobian
        return self._newton

    def newton_steps(self, tau: float, root: Root, reached: list[Root]) -> Iterator[State]:
        """Damped Newton steps. `reached` holds the last iterate."""
        form, residual = self.form, self.residual(tau, root)
        while True:
            newton, jacobian = self._linearized(tau, root)
            newton.factor(tau * self.pulled, self._on_graph(tau, root.t)[2] / self.weights)
            move = newton.solve(-residual, 1e-12 * norm(residual))
            dx = move[: form.size]
            dt = move[form.size :] + self.weights * (jacobian @ dx + residual[form.size :])
            for length in 0.5 ** np.arange(30):
                trial = Root(root.x + length * dx, root.t + length * dt)
                if lower := norm(following := self.residual(tau, trial)) <= (1 - 1e-4 * length) * norm(residual):
                    root, residual = trial, following
                    break
            reached[:], y = [root], self.multipliers(tau, root)
            terms = np.append(abs(jacobian).T @ np.abs(y[self.at]), abs(jacobian) @ np.abs(root.x) + np.abs(self.sides))
            error = peak(residual / (1 + terms))
            done = error <= (1e-14 if lower and length == 1 else 1e-10)
            yield State(root.x, y[: form.row_count], {"residual": error}, done)
            if not lower:
                return
