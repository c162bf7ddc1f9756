"""x' = f(x, u, t) by the implicit midpoint rule, with the control constant on each step.

The unknowns z are the controls of all steps, then the states after each step. Formulas see the variables
(states, controls, t), and an integral is the midpoint sum.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from modeling.core.form import Discretization
from modeling.core.operators import Array, Matrix, peak
from modeling.formulas.derivatives import jet
from modeling.formulas.tree import Tree, evaluate


class Functional(NamedTuple):
    """The integral of `running`, plus `terminal` at the last time."""

    running: Tree
    terminal: Tree


@dataclass(frozen=True, eq=False)
class OdeModel(Discretization):
    rates: tuple[Tree, ...]
    initial: Array
    controls: int
    time: float
    steps: int
    samples: Array
    """Further functions of time at the midpoints, a row each; formulas see them after t."""

    @property
    def h(self) -> float:
        return self.time / self.steps

    @property
    def size(self) -> int:
        return self.steps * self.controls

    @property
    def width(self) -> int:
        return len(self.initial) + self.controls

    @cached_property
    def midpoints(self) -> Array:
        return self.h * (np.arange(self.steps) + 0.5)

    def _stencil(self, new: float, old: float) -> Matrix:
        """From z to new x[k + 1] + old x[k], without the part that x[0] gives."""
        times = new * sp.eye_array(self.steps) + old * sp.eye_array(self.steps, k=-1)
        states = sp.kron(times, sp.eye_array(len(self.initial)))
        return sp.hstack([sp.csr_array((states.shape[0], self.size)), states], format="csr")

    @cached_property
    def _differences(self) -> Matrix:
        return self._stencil(1, -1)

    @cached_property
    def _gather(self) -> Matrix:
        """From z to the formulas' variables at the midpoints, one variable after another."""
        n, m, means = len(self.initial), self.controls, self._stencil(0.5, 0.5)
        controls = sp.eye_array(self.size, means.shape[1], format="csr")
        return sp.vstack([means[i::n] for i in range(n)] + [controls[j::m] for j in range(m)], format="csr")

    def at_midpoints(self, z: Array) -> Array:
        values = (self._gather @ z).reshape(self.width, self.steps)
        values[: len(self.initial), 0] += self.initial / 2
        return np.vstack([values, self.midpoints, self.samples])

    def at_end(self, z: Array) -> Array:
        return np.concatenate([z[-len(self.initial) :], np.zeros(self.controls), [self.time]])

    def value(self, functional: Functional, z: Array) -> float:
        running = np.broadcast_to(evaluate(functional.running, self.at_midpoints(z)), self.steps)
        return float(self.h * running.sum() + evaluate(functional.terminal, self.at_end(z)))

    def _slopes(self, tree: Tree, points: Array) -> Array:
        first = jet(tree, points).first
        return np.array([np.broadcast_to(first.get(i, 0.0), self.steps) for i in range(self.width)])

    def gradient(self, functional: Functional, z: Array) -> Array:
        gradient = self.h * (self._gather.T @ self._slopes(functional.running, self.at_midpoints(z)).ravel())
        first, n = jet(functional.terminal, self.at_end(z)).first, len(self.initial)
        gradient[-n:] += [first.get(i, 0.0) for i in range(n)]
        return gradient

    def hessian(self, functional: Functional, z: Array, adjoint: Array | None = None) -> Matrix:
        """Of the functional, plus that of adjoint'defects."""
        points, n, k = self.at_midpoints(z), len(self.initial), np.arange(self.steps)
        terms = [(functional.running, np.ones(self.steps))]
        terms += [] if adjoint is None else list(zip(self.rates, -adjoint.reshape(self.steps, n).T))
        middle = sp.csr_array((self.width * self.steps,) * 2)
        for tree, weights in terms:
            for (i, j), bend in jet(tree, points, second=True).second.items():
                if max(i, j) < self.width:
                    at = i * self.steps + k, j * self.steps + k
                    middle += sp.csr_array((self.h * weights * bend, at), shape=middle.shape)
        end = sp.lil_array((len(z), len(z)))
        for (i, j), bend in jet(functional.terminal, self.at_end(z), second=True).second.items():
            if max(i, j) < n:
                end[i - n, j - n] = bend
        return sp.csr_array(self._gather.T @ middle @ self._gather + end)

    def defects(self, z: Array) -> Array:
        """x[k + 1] - x[k] - h f, for each step and state."""
        points = self.at_midpoints(z)
        rates = np.array([np.broadcast_to(evaluate(rate, points), self.steps) for rate in self.rates])
        defects = self._differences @ z - self.h * rates.T.ravel()
        defects[: len(self.initial)] -= self.initial
        return defects

    def jacobian(self, z: Array) -> Matrix:
        points, n = self.at_midpoints(z), len(self.initial)
        slopes = np.array([self._slopes(rate, points) for rate in self.rates])
        i, j, k = np.nonzero(slopes)
        shape = n * self.steps, self.width * self.steps
        rates = sp.csr_array((slopes[i, j, k], (k * n + i, j * self.steps + k)), shape=shape)
        return sp.csr_array(self._differences - self.h * rates @ self._gather)

    def sensitivity(self, z: Array) -> tuple[Callable[[Array], Array], Callable[[Array], tuple[Array, Array]]]:
        """The derivative of z in the controls; and its transpose, which also gives the adjoint it used."""
        jacobian = self.jacobian(z).tocsc()
        by_control, by_state = jacobian[:, : self.size], splu(jacobian[:, self.size :], permc_spec="NATURAL")

        def forward(du: Array) -> Array:
            return np.concatenate([du, -by_state.solve(by_control @ du)])

        def backward(slope: Array) -> tuple[Array, Array]:
            adjoint = -by_state.solve(slope[self.size :], trans="T")
            return slope[: self.size] + by_control.T @ adjoint, adjoint

        return forward, backward

    def run(self, u: Array, near: Array | None = None) -> Array:
        """z for these controls, by Newton's method on all steps at once; NaN where the state blows up."""
        guesses: tuple[Any, ...] = lambda: np.tile(self.initial, self.steps), lambda: self._by_euler(u)
        for guess in guesses if near is None else (lambda: near[self.size :], *guesses[::-1]):
            z = np.append(u, guess())
            for _ in range(12):
                defects = self.defects(z)
                if not np.isfinite(defects).all():
                    break
                try:
                    step = splu(self.jacobian(z).tocsc()[:, self.size :], permc_spec="NATURAL").solve(defects)
                except RuntimeError:
                    break
                z[self.size :] -= step
                if peak(step) <= 1e-9 * peak(z[self.size :]):
                    return z
        return np.full(len(z), np.nan)

    def _by_euler(self, u: Array) -> Array:
        x, states = self.initial, []
        for given in np.column_stack([u.reshape(self.steps, -1), self.midpoints, self.samples.T]):
            point = np.append(x, given)
            x = x + self.h * np.array([evaluate(rate, point) for rate in self.rates])
            states.append(x)
        return np.ravel(states)
