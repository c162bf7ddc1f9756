"""The family z(alpha) that minimizes |A z - b|^2 + alpha |z|^2 for one right-hand side, without bounds."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg import eigh_tridiagonal

from modeling.certificates.certificate import passed
from modeling.certificates.equations import DISTANCE
from modeling.certificates.penalized import solves_penalized
from modeling.core.form import Form
from modeling.core.operators import EPS, Array, Bidiagonalization, norm
from modeling.protocol.evidence import Regularization
from modeling.protocol.solver import Budget
from regularized.engines.equations.factors import Factors, ladder, svd
from regularized.engines.equations.krylov import Run, damped_least_squares
from regularized.engines.equations.seminorm import StandardForm, without_bounds

FIRST_STEPS, MOST_STEPS = 16, 2048
"""Of the Krylov run that a rule sees. Its point may take as many again."""
PRECISION = DISTANCE / 2
"""The share of alpha z that the gradient may keep. It bounds the relative distance to the minimizer."""
PROBE_SHARE, PROBE_SHARE_FOR_NOISE = 0.5, 0.75
"""Of the data's steps, as a quadrature converges twice as fast as a point does. An unknown noise is read from the
least singular values, which converge last."""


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
    iterative = False
    """Whether a point is found by iteration, so that it needs no spectrum."""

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

    def aim_at(self, alpha: float) -> None:  # noqa: B027
        """Say which alpha the next finer path should resolve."""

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
    """Golub-Kahan quadrature gives the spectrum. The point comes from the same run, or in full `precision` by LSQR."""

    iterative = True

    def __init__(self, form: Form, rhs: Array, budget: Budget, run: Run, precision: float) -> None:
        size = min(run.steps, MOST_STEPS)
        share = PROBE_SHARE_FOR_NOISE if form.noise is None else PROBE_SHARE
        nodes, counts = _density(form, max(int(share * size), FIRST_STEPS), budget)
        bidiagonal = run.extend(size)
        self._last, self._coupling = np.zeros(0), 0.0
        values, beta, outside = np.zeros(0), np.zeros(0), run.start_norm
        if bidiagonal.size:
            left, values, right = _singular(bidiagonal)
            beta = run.start_norm * left[0]
            outside = run.start_norm * norm(np.eye(1, len(left))[0] - left @ left[0])
            self._last, self._coupling = right[:, -1].copy(), [*run.diagonal, run.coupling][size] * bidiagonal[-1, -1]
        super().__init__(form, rhs, Spectrum(values, beta, outside, _freedom(form), nodes, counts), budget)
        self._run, self.precision, self.iterations = run, precision, 0
        self._latest: tuple[tuple[float, float], Array] | None = None

    def resolves(self, alpha: float) -> bool:
        s = self.spectrum.values
        z = self.spectrum.coefficients * s / (s**2 + alpha)
        return self._coupling * abs(self._last @ z) <= DISTANCE * alpha * norm(z)

    def aim_at(self, alpha: float) -> None:
        self._run.aim = alpha

    def point(self, alpha: float) -> Array:
        if self._latest is None or self._latest[0] != (alpha, self.precision):
            self._latest = (alpha, self.precision), self.form.space.from_standard(self._solve(alpha))
        return self._latest[1]

    def _solve(self, alpha: float) -> Array:
        run, matrix, early = self._run, self.form.standard, None
        if self.precision and run.steps:
            run.advance(alpha, self.precision, 2 * MOST_STEPS, self.budget)
            early, self.iterations = run.point(alpha), run.steps
            slope = norm(matrix.T @ (matrix @ early - self.rhs) + alpha * early)
            # Rounding and compression may add a little to the gradient that the run reckons with.
            self.converged = slope <= 1.5 * self.precision * alpha * norm(early)
            if self.converged:
                return early
        z, self.iterations, self.converged = damped_least_squares(self.form, self.rhs, alpha, self.budget)
        if early is None or self.converged or self.iterations > run.steps:
            return z
        self.iterations = run.steps
        return early


class SeminormPath(Path):
    """For a quadratic penalty. Its spectrum and its measures are those of the standard form."""

    def __init__(self, form: Form, rhs: Array, standard: Path) -> None:
        super().__init__(form, rhs, standard.spectrum, standard.budget)
        self._standard, self.complete, self.iterative = standard, standard.complete, standard.iterative

    @property
    def standard(self) -> Path:
        return self._standard

    def resolves(self, alpha: float) -> bool:
        return self._standard.resolves(alpha)

    def point(self, alpha: float) -> Array:
        standard, back = self._standard, StandardForm.of(self.form)
        x = back.point(standard.point(alpha), self.rhs)
        # The penalty magnifies the rough part of the gradient, so x may need more steps than z did.
        while isinstance(standard, KrylovPath) and standard.precision and standard.converged:
            if self._balanced(alpha, x):
                break
            standard.precision = standard.precision / 10 if standard.precision > 1e-3 * PRECISION else 0.0
            x = back.point(standard.point(alpha), self.rhs)
        self.converged = standard.converged
        return x

    def _balanced(self, alpha: float, x: Array) -> bool:
        residual = self.form.matrix @ x - self.rhs / np.sqrt(self.form.weights)
        return passed(solves_penalized(without_bounds(self.form), x, residual, Regularization(alpha / 4)))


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


def _density(form: Form, size: int, budget: Budget) -> tuple[Array, Array]:
    """Where the singular values lie, by the stochastic Lanczos quadrature of Ubaru, Chen and Saad."""
    probe = form.work.once(
        "probe", lambda: Bidiagonalization(form.standard, np.random.default_rng(0).choice([-1.0, 1.0], form.row_count))
    )
    while probe.steps < size and probe.coupling:
        if size > FIRST_STEPS:  # The first view is given however late, so that there is a point to return.
            budget.check()
        elif probe.steps and not budget.remaining:
            break
        probe.step()
    size = min(size, probe.steps)

    def quadrature() -> tuple[Array, Array]:
        if not size:
            return np.zeros(0), np.zeros(0)
        left, values, _ = _singular(probe.extend(size))
        return values, form.row_count * left[0] ** 2

    return form.work.once(("density", size), quadrature)


def paths(form: Form, rhs: Array, budget: Budget, partial: bool, precision: float = 0.0) -> Iterator[Path]:
    """Ever finer views of the path. Incomplete factorizations are among them only if `partial`.

    An iteration may leave its points that far from the minimizers, for their size.
    """
    if form.penalty is not None:
        reduced = StandardForm.of(form).reduced(form, rhs)
        yield from (SeminormPath(form, rhs, path) for path in paths(reduced, reduced.rhs, budget, partial, precision))
        return
    for factors in ladder(form):
        if factors.complete or partial:
            yield FactoredPath(form, rhs, budget, factors)
        if factors.complete:
            return
        budget.check()
    run = Run(form.standard, rhs)
    run.advance(0.0, 0.0, FIRST_STEPS, budget)
    while True:
        size = run.steps
        yield KrylovPath(form, rhs, budget, run, precision)
        if size >= MOST_STEPS or (size == run.steps and not run.coupling):
            return
        # At least an eighth more, as each view costs a decomposition; at most twice, as the rule may yet move.
        run.advance(0.0, 0.0, min(size + size // 8, MOST_STEPS), budget)
        run.advance(run.aim, PRECISION, min(2 * size, MOST_STEPS), budget)
        budget.check()
