"""Peers for equations, in Euclidean coordinates."""

import warnings
from itertools import product
from typing import Any

import cvxpy as cp
import numpy as np
import pytikhonov
from scipy.optimize import brentq, minimize_scalar

WEIGHTS = np.logspace(-16, 0, 400)
"""Over the square of the largest singular value."""
STATEMENTS = list(product(("CLARABEL", "SCS"), ("norm", "sum_squares")))


def plain(problem: Any) -> tuple[Any, Any, Any]:
    """Matrix, data and truth, so that peers solve the same problem."""
    form = problem.form
    return form.standard, np.sqrt(form.weights) * form.rhs, form.space.roots * problem.truth


def error(z: Any, truth: Any) -> float:
    return float(np.linalg.norm(z - truth, axis=-1).min() / np.linalg.norm(truth))


def by_pytikhonov(A: Any, b: Any) -> Any:
    with warnings.catch_warnings(action="ignore"):
        return pytikhonov.gcvmin(pytikhonov.TikhonovFamily(A, np.eye(A.shape[1]), b))["x_lambdah"]


def factored(A: Any) -> Any:
    return np.linalg.svd(A, full_matrices=False)


class Svd:
    """Tikhonov's method by NumPy's SVD, as a textbook has it."""

    def __init__(self, factors: Any, b: Any) -> None:
        U, self.s, self.V = factors
        self.parts, self.rows, self.logs = U.T @ b, len(b), np.log(self.s[0] ** 2 * WEIGHTS)
        self.outside = np.sum((b - U @ self.parts) ** 2)

    def at(self, log: Any) -> Any:
        return (self.s / (self.s**2 + np.exp(log)) * self.parts) @ self.V

    def _damped(self, log: float) -> Any:
        return 1 / (1 + self.s**2 / np.exp(log))

    def _misfit(self, log: float) -> float:
        return np.sum((self._damped(log) * self.parts) ** 2) + self.outside

    def by_gcv(self) -> Any:
        def score(log: float) -> float:
            return self._misfit(log) / (self.rows - len(self.s) + self._damped(log).sum()) ** 2

        best = int(np.argmin([score(log) for log in self.logs]))
        around = self.logs[np.clip([best - 1, best + 1], 0, len(self.logs) - 1)]
        return self.at(minimize_scalar(score, bounds=around).x)

    def by_discrepancy(self, radius: float) -> Any:
        def excess(log: float) -> float:
            return self._misfit(log) - radius**2

        low, high = self.logs[[0, -1]]
        return self.at(low if excess(low) >= 0 else high if excess(high) <= 0 else brentq(excess, low, high))


def in_a_ball(A: Any, b: Any, radius: float, objective: str) -> tuple[Any, Any]:
    """CVXPY's model of the least z within the noise of the data, and z."""
    z = cp.Variable(A.shape[1])
    return cp.Problem(cp.Minimize(getattr(cp, objective)(z)), [cp.norm(A @ z - b) <= radius]), z
