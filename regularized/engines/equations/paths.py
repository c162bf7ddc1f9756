"""The family z(alpha) that minimizes |A z - b|^2 + alpha |z|^2 for one right-hand side, without bounds."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg import eigh_tridiagonal
from scipy.sparse.linalg import lsqr

from modeling.core.form import Form
from modeling.core.operators import EPS, Array, Bidiagonalization, norm, operator
from modeling.protocol.solver import Budget
from regularized.engines.equations.factors import Factors, ladder, svd
from regularized.engines.equations.seminorm import StandardForm

KRYLOV_SIZES = (16, 32, 64, 128, 256, 512, 1024, 2048)
LSQR_STEPS = 50_000


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The data's coefficients on the singular values, and how many singular values lie where."""

    values: Array
    coefficients: Array
    outside: float
    """The norm of the data that no singular vector reaches."""
    rows: int
    """The samples, less the terms that were fitted beforehand."""
    nodes: Array
    counts: Array

    @property
    def top(self) -> float:
        return float(self.values[0]) if self.values.size else 1.0


class Measures(NamedTuple):
    """What the rules ask of a path, an entry for each alpha."""

    residual: Array
    size: Array
    drift: Array
    """|alpha dz / dalpha|."""
    trace: Array
    """The sum of the filter factors."""
    trace_of_square: Array


def filter_factors(values: Array, alphas: Array) -> Array:
    return values**2 / (values**2 + alphas[:, None])


class Path(ABC):
    points_per_decade = 10
    complete = False
    """Whether the spectrum holds every singular value."""

    def __init__(self, form: Form, rhs: Array, spectrum: Spectrum, budget: Budget) -> None:
        self.form, self.rhs, self.spectrum, self.budget = form, rhs, spectrum, budget
        self.converged = True

    @abstractmethod
    def point(self, alpha: float) -> Array:
        """The minimizer, in the user's coordinates."""

    @property
    def free(self) -> "Path":
        """The same without bounds."""
        return self

    @property
    def standard(self) -> "Path":
        """The same in standard form: without bounds, and with the size as its penalty."""
        return self

    def resolves(self, alpha: float) -> bool:
        """Whether the spectrum is known well enough to choose this alpha."""
        return True

    @cached_property
    def alphas(self) -> Array:
        """Rising values that span the spectrum."""
        top, least = self.spectrum.top, self.spectrum.values.min(initial=self.spectrum.top)
        low = max(1e-6 * least, 10 * EPS * top) / top
        decades = 2 - 2 * np.log10(low)
        count = int(self.points_per_decade * decades)
        return top**2 * 10 ** (2 - decades * np.arange(count - 1, -1, -1) / (count - 1))

    def measures(self, alphas: Array) -> Measures:
        s, beta = self.spectrum.values, self.spectrum.coefficients
        damped = alphas[:, None] / (s**2 + alphas[:, None])
        z = beta * s / (s**2 + alphas[:, None])
        filters = filter_factors(self.spectrum.nodes, alphas)
        return Measures(
            residual=np.sqrt(damped**2 @ beta**2 + self.spectrum.outside**2),
            size=np.linalg.norm(z, axis=1),
            drift=np.linalg.norm(damped * z, axis=1),
            trace=filters @ self.spectrum.counts,
            trace_of_square=filters**2 @ self.spectrum.counts,
        )

    def residual(self, alpha: float) -> Array:
        return np.sqrt(self.form.weights) * (self.form.matrix @ self.point(alpha)) - self.rhs


class FactoredPath(Path):
    def __init__(self, form: Form, rhs: Array, budget: Budget, factors: Factors) -> None:
        beta = factors.left.T @ rhs
        outside = norm(rhs - factors.left @ beta) if len(beta) < _freedom(form) else 0.0
        spectrum = Spectrum(factors.values, beta, outside, _freedom(form), factors.values, np.ones(len(beta)))
        super().__init__(form, rhs, spectrum, budget)
        self.factors, self.complete = factors, factors.complete

    def resolves(self, alpha: float) -> bool:
        return self.factors.complete or self.factors.tail**2 <= min(0.05 * alpha, 1e-4 * self.spectrum.top**2)

    def point(self, alpha: float) -> Array:
        s, right, matrix = self.factors.values, self.factors.right, self.form.standard
        z = (self.spectrum.coefficients * s / (s**2 + alpha)) @ right
        # Against the operator itself, each round removes all but tail^2 / alpha of what the factors missed.
        longest = norm(z) / 10
        for _ in range(0 if self.factors.complete else 12):
            gradient = matrix.T @ (self.rhs - matrix @ z) - alpha * z
            inside = right @ gradient
            missed = gradient - inside @ right
            step = (inside / (s**2 + alpha)) @ right + (missed - (right @ missed) @ right) / alpha
            if norm(step) > longest:  # At a tiny alpha the step is rounding, magnified.
                break
            z, longest = z + step, norm(step)
            if longest <= 1e-10 * norm(z):
                break
        return self.form.space.from_standard(z)


class KrylovPath(Path):
    """Golub-Kahan quadrature gives the spectrum; LSQR then gives the point, so no basis is stored."""

    def __init__(self, form: Form, rhs: Array, budget: Budget, steps: Bidiagonalization, size: int) -> None:
        bidiagonal = steps.extend(size)
        self._last, self._coupling = np.zeros(0), 0.0
        values, beta, outside = np.zeros(0), np.zeros(0), steps.start_norm
        if bidiagonal.size:
            left, values, right = _singular(bidiagonal)
            beta = steps.start_norm * left[0]
            outside = steps.start_norm * norm(np.eye(1, len(left))[0] - left @ left[0])
            self._last, self._coupling = right[:, -1], steps.coupling * bidiagonal[-1, -1]
        nodes, counts = form.work.once(("density", size), lambda: _density(form, size))
        super().__init__(form, rhs, Spectrum(values, beta, outside, _freedom(form), nodes, counts), budget)
        self.iterations = 0

    def resolves(self, alpha: float) -> bool:
        s = self.spectrum.values
        z = self.spectrum.coefficients * s / (s**2 + alpha)
        return self._coupling * abs(self._last @ z) <= 1e-3 * alpha * norm(z)

    def point(self, alpha: float) -> Array:
        z, self.iterations, self.converged = damped_least_squares(self.form, self.rhs, alpha, self.budget)
        return self.form.space.from_standard(z)


class SeminormPath(Path):
    """For a quadratic penalty. Its spectrum and its measures are those of the standard form."""

    def __init__(self, form: Form, rhs: Array, standard: Path) -> None:
        super().__init__(form, rhs, standard.spectrum, standard.budget)
        self._standard, self.complete = standard, standard.complete

    @property
    def standard(self) -> Path:
        return self._standard

    def resolves(self, alpha: float) -> bool:
        return self._standard.resolves(alpha)

    def point(self, alpha: float) -> Array:
        x = StandardForm.of(self.form).point(self._standard.point(alpha), self.rhs)
        self.converged = self._standard.converged
        return x


def _freedom(form: Form) -> int:
    return form.row_count - form.measured.fitted_terms


def _singular(bidiagonal: Array) -> tuple[Array, Array, Array]:
    """The SVD; past a few hundred steps from B'B, in quadratic time. That many steps resolve no value it blurs."""
    if len(bidiagonal) <= 300:
        return svd(bidiagonal)
    diagonal, below = np.diagonal(bidiagonal), np.diagonal(bidiagonal, -1)
    try:
        squares, right = eigh_tridiagonal(diagonal**2 + below**2, diagonal[1:] * below[:-1])
    except np.linalg.LinAlgError:  # Older SciPy's driver fails on the clusters that long runs leave.
        squares, right = np.linalg.eigh(bidiagonal.T @ bidiagonal)
    kept = np.flatnonzero(squares > 1e-13 * squares[-1])[::-1]
    values, right = np.sqrt(squares[kept]), right[:, kept]
    return sp.csr_array(bidiagonal) @ right / values, values, right.T


def _density(form: Form, size: int) -> tuple[Array, Array]:
    """Where the singular values lie, by the stochastic Lanczos quadrature of Ubaru, Chen and Saad."""
    probe = np.random.default_rng(0).choice([-1.0, 1.0], form.row_count)
    bidiagonal = form.work.once("probe", lambda: Bidiagonalization(form.standard, probe)).extend(size)
    if not bidiagonal.size:
        return np.zeros(0), np.zeros(0)
    left, values, _ = _singular(bidiagonal)
    return values, form.row_count * left[0] ** 2


def damped_least_squares(form: Form, rhs: Array, alpha: float, budget: Budget) -> tuple[Array, int, bool]:
    """Paige and Saunders' LSQR on the scaled problem: the point, the steps taken, and whether it converged."""
    matrix, scale, length = form.standard, form.operator_norm or 1.0, norm(rhs) or 1.0

    def apply(v: Array) -> Array:
        budget.check()
        return matrix @ v / scale

    timed = operator(matrix.shape, apply, lambda v: matrix.T @ v / scale)
    damp = np.sqrt(alpha) / scale
    tolerance = max(1e-9 * min(damp, 1.0), EPS)
    z, reason, steps = lsqr(timed, rhs / length, damp, tolerance, tolerance, conlim=0, iter_lim=LSQR_STEPS)[:3]
    return z * (length / scale), steps, reason < 6


def paths(form: Form, rhs: Array, budget: Budget, partial: bool) -> Iterator[Path]:
    """Ever finer views of the path. Incomplete factorizations are among them only if `partial`."""
    if form.penalty is not None:
        reduced = StandardForm.of(form).reduced(form, rhs)
        yield from (SeminormPath(form, rhs, path) for path in paths(reduced, reduced.rhs, budget, partial))
        return
    for factors in ladder(form):
        if factors.complete or partial:
            yield FactoredPath(form, rhs, budget, factors)
        if factors.complete:
            return
        budget.check()
    steps = Bidiagonalization(form.standard, rhs)
    for size in KRYLOV_SIZES:
        yield KrylovPath(form, rhs, budget, steps, size)
        budget.check()
