"""The regularized path inside a box."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
import scipy.linalg as la
from scipy.optimize import nnls

from modeling.core.operators import EPS, Array, norm, peak, scaled, spectral_norm
from modeling.protocol.iteration import iterate
from modeling.protocol.solver import Status
from regularized.engines.accelerated import quadratic_steps
from regularized.engines.equations import conic
from regularized.engines.equations.dual_newton import nearly_optimal
from regularized.engines.equations.factors import Factors, complete_factors, svd
from regularized.engines.equations.krylov import rough_norm
from regularized.engines.equations.paths import Measures, Path, filter_factors
from regularized.engines.equations.seminorm import StandardForm

CONTINUATION = 30.0
GRADIENT_STEPS = 100_000
SIZE_FORCE, PENALTY_FORCE = 1e-6, 1e-4
"""The share of the penalty's force that gradient steps leave unbalanced. A roughness penalty's is far the larger."""
DENSE_PENALTY = 300
"""Unknowns, up to which an active set can afford a penalty's matrix in dense form."""
RIDGE = 1e-7
"""Of the penalty's largest entry: what holds a direction that neither it nor the data see."""
SQUARABLE = 1e-14
"""Times |A|^2. Below this alpha, only QR on each face keeps the penalty from drowning in rounding."""
COMPILED = 300
"""Unknowns, up to which SciPy's compiled method, which starts cold, outruns the warm one here."""


def bounded(path: Path, precision: float = 0.0) -> "BoundedPath":
    """Under the size, an iteration may leave its points that far from the minimizers."""
    form = path.form
    if form.penalty is not None and form.size > DENSE_PENALTY:
        return ConicPath(path) if conic.cost(form) <= conic.AT_NEED else GradientPath(path, precision)
    factors = complete_factors(form)
    return GradientPath(path, precision) if factors is None else ActiveSetPath(path, factors)


class BoundedPath(Path, ABC):
    points_per_decade = 3

    def __init__(self, free: Path) -> None:
        super().__init__(free.form, free.rhs, free.spectrum, free.budget)
        self._free = free
        self._solved: dict[float, Array] = {}

    @property
    def free(self) -> Path:
        return self._free

    @property
    def standard(self) -> Path:
        return self._free.standard

    @abstractmethod
    def _solve(self, alpha: float, start: Array) -> Array: ...

    def _sensitivity(self, alpha: float, x: Array) -> tuple[float, float, float]:
        """The drift and the two traces. Those are the free path's, shared out over the variables off their bounds."""
        share, free = self._inside(x).mean(), self.free.measures(np.array([alpha]))
        drift = self.form.penalty_norm(self.point(1.5 * alpha) - x) / np.log(1.5)
        return drift, share * free.trace[0], share * free.trace_of_square[0]

    def point(self, alpha: float) -> Array:
        if alpha not in self._solved:
            self._solved[alpha] = self._solve(alpha, self._start(alpha))
        return self._solved[alpha]

    def _start(self, alpha: float) -> Array:
        above = [known for known in self._solved if known > alpha]
        return self._solved[min(above)] if above else self.form.clip(self.free.point(alpha))

    def measures(self, alphas: Array) -> Measures:
        rows = []
        for alpha in alphas[::-1]:
            self.budget.check()
            x = self.point(alpha)
            rows.append((norm(self.residual(alpha)), self.form.penalty_norm(x), *self._sensitivity(alpha, x)))
        return Measures(*np.array(rows[::-1]).T)

    def _inside(self, x: Array) -> Array:
        return (x > self.form.lower) & (x < self.form.upper)


class ActiveSetPath(BoundedPath):
    """Stark and Parker's bounded least squares, with projected searches so that many bounds change in a step."""

    def __init__(self, free: Path, factors: Factors) -> None:
        super().__init__(free)
        self.matrix = self.form.space.restore(factors.values[:, None] * factors.right)
        self.data = factors.left.T @ self.rhs
        self._plain = self.form.penalty is None and self.form.space.diagonal

    @cached_property
    def _metric(self) -> Array:
        """R, where the penalty is |R x|^2."""
        if self.form.penalty is None:
            return self.form.space.restore(np.eye(self.form.size))
        matrix = self.form.penalty.matrix
        return np.vstack([matrix.toarray(), RIDGE * peak(matrix.data) * StandardForm.of(self.form).unseen.T])

    def point(self, alpha: float) -> Array:
        if alpha not in self._solved and (x := self._by_nnls(alpha)) is not None:
            self._solved[alpha] = x
        return super().point(alpha)

    def _start(self, alpha: float) -> Array:
        form, roots = self.form, self.form.space.roots
        if self._plain and form.size > max(COMPILED, 2 * len(self.data)) and alpha > SQUARABLE * self.spectrum.top**2:
            box = roots * form.lower, roots * form.upper
            z = nearly_optimal(self.matrix / roots, self.data, alpha, box, self.budget)
            return np.where(z <= box[0], form.lower, np.where(z >= box[1], form.upper, z / roots))
        # The active set moves little between neighbouring alphas, so walk down to a small one.
        nearest = min((known for known in self._solved if known > alpha), default=1e-2 * self.spectrum.top**2)
        if nearest > CONTINUATION * alpha * 1.001:
            return self.point(CONTINUATION * alpha)
        return super()._start(alpha)

    def _by_nnls(self, alpha: float) -> Array | None:
        """Lawson and Hanson's method, where each unknown has a lower bound and no other."""
        form = self.form
        if form.size > COMPILED or not (np.isfinite(form.lower).all() and np.isinf(form.upper).all()):
            return None
        if alpha < SQUARABLE * self.spectrum.top**2:
            return None
        stacked = np.vstack([self.matrix, np.sqrt(alpha) * self._metric])
        data = np.append(self.data, np.zeros(len(self._metric))) - stacked @ form.lower
        size, length = peak(stacked), norm(data) or 1.0
        try:
            return form.lower + nnls(stacked / size, data / length, maxiter=10 * form.size)[0] * (length / size)
        except (RuntimeError, ValueError, la.LinAlgError):
            return None

    def _solve(self, alpha: float, start: Array) -> Array:
        form, x = self.form, start
        free, best = self._inside(x), np.inf
        for _ in range(50 + 10 * form.size):
            self.budget.check()
            target = self._face_minimizer(alpha, x, free)
            if (target != form.clip(target)).any():
                x, free = self._search(alpha, x, target, free)
                continue
            x, value = target, self._value(alpha, target)
            bend = form.space.weights * x if self._plain else self._metric.T @ (self._metric @ x)
            gradient = self.matrix.T @ (self.matrix @ x - self.data) + alpha * bend
            rounding = 4 * EPS * norm(self.data) * self._column_norms
            leaving = ~free & np.where(x <= form.lower, gradient < -rounding, gradient > rounding)
            leaving &= form.lower < form.upper
            if not leaving.any() or value >= best:
                return x
            free, best = free | leaving, value
        self.converged = False
        return x

    @cached_property
    def _column_norms(self) -> Array:
        return np.linalg.norm(self.matrix, axis=0)

    def _value(self, alpha: float, x: Array) -> float:
        return norm(self.matrix @ x - self.data) ** 2 + alpha * self.form.penalty_norm(x) ** 2

    def _face_minimizer(self, alpha: float, x: Array, free: Array) -> Array:
        target = np.where(free, 0.0, x)
        if not free.any() or not len(self.data):
            return target
        data, space = self.data - self.matrix @ target, self.form.space
        if self._plain:
            target[free] = _ridge(self.matrix[:, free] / space.roots[free], data, alpha) / space.roots[free]
        else:
            stacked = np.vstack([self.matrix[:, free], np.sqrt(alpha) * self._metric[:, free]])
            target[free] = _least_squares(stacked, np.append(data, -np.sqrt(alpha) * (self._metric @ target)))
        return target

    def _search(self, alpha: float, x: Array, target: Array, free: Array) -> tuple[Array, Array]:
        """The best of the first bound on the way to `target` and some projected points beyond it."""
        form, direction = self.form, target - x
        wall = np.where(direction > 0, form.upper, form.lower)
        reach = np.where(direction != 0, (wall - x) / np.where(direction != 0, direction, 1), np.inf)
        steps = [reach.min(), *(step for step in 0.25 ** np.arange(8) if step > reach.min())]
        points = [np.where(reach <= step, wall, form.clip(x + step * direction)) for step in steps]
        best = int(np.argmin([self._value(alpha, point) for point in points]))
        return points[best], free & (reach > steps[best])

    def _sensitivity(self, alpha: float, x: Array) -> tuple[float, float, float]:
        """With the variables at their bounds held there."""
        if self.form.penalty is not None:
            return super()._sensitivity(alpha, x)
        free, space = self._inside(x), self.form.space
        if not free.any() or not len(self.data):
            return 0.0, 0.0, 0.0
        if space.diagonal:
            columns, z = self.matrix[:, free] / space.roots[free], (space.roots * x)[free]
        else:
            basis, triangle = np.linalg.qr(self._metric[:, free])
            columns, z = (
                la.solve_triangular(triangle, self.matrix[:, free].T, trans="T").T,
                basis.T @ (self._metric @ x),
            )
        _, values, right = svd(columns)
        filters = filter_factors(values, np.array([alpha]))[0]
        return norm(z - (filters * (right @ z)) @ right), float(filters.sum()), float(filters @ filters)


def _ridge(matrix: Array, data: Array, alpha: float) -> Array:
    """The minimizer of |matrix z - data|^2 + alpha |z|^2, by QR on the shorter side."""
    rows, columns = matrix.shape
    if rows >= columns:
        return _least_squares(np.vstack([matrix, np.sqrt(alpha) * np.eye(columns)]), np.pad(data, (0, columns)))
    basis, triangle = la.qr(np.vstack([matrix.T, np.sqrt(alpha) * np.eye(rows)]), mode="economic", check_finite=False)
    return basis[:columns] @ la.solve_triangular(triangle, data, trans="T", check_finite=False)


def _least_squares(matrix: Array, data: Array) -> Array:
    rotated, triangle = la.qr_multiply(matrix, data, mode="right")
    return la.solve_triangular(triangle, rotated, check_finite=False)


class ConicPath(BoundedPath):
    """For a penalty on many unknowns, whose operator has a low rank or a narrow band."""

    points_per_decade = 1

    def _solve(self, alpha: float, start: Array) -> Array:
        x, _, self.converged, _ = conic.solved(self.form, self.rhs, alpha, start, self.budget)
        return x


class GradientPath(BoundedPath):
    """Accelerated projected gradient, for operators too large to factor."""

    points_per_decade = 1

    def __init__(self, free: Path, precision: float) -> None:
        super().__init__(free)
        penalty = self.form.penalty
        self._factor, self._curvatures, self._share = None, (1.0, 1.0), max(precision, SIZE_FORCE)
        if penalty is not None:
            self._factor = scaled(penalty.matrix, np.ones(penalty.matrix.shape[0]), 1 / self.form.space.roots)
            self._curvatures, self._share = (0.0, spectral_norm(self._factor) ** 2), PENALTY_FORCE

    def _solve(self, alpha: float, start: Array) -> Array:
        form, roots, factor = self.form, self.form.space.roots, self._factor
        matrix, back, (least, largest) = form.standard, form.standard.T, self._curvatures
        floor, transposed = 1e-12 * norm(back @ self.rhs), None if factor is None else factor.T
        force = np.zeros(0)

        def gradient(z: Array) -> Array:
            nonlocal force
            force = alpha * (z if factor is None else transposed @ (factor @ z))
            return back @ (matrix @ z - self.rhs) + force

        lower, upper = roots * form.lower, roots * form.upper
        steps = quadratic_steps(
            gradient,
            (lower, upper),
            roots * start,
            (alpha * least, rough_norm(form) ** 2 + alpha * largest),
            small=lambda _, slope: slope <= max(self._share * norm(force), floor),
        )
        found = iterate(steps, self.budget, GRADIENT_STEPS)
        self.converged, z = found.status is Status.SOLVED, found.x
        if z is None:
            return start
        # Scaling back must not move a variable off the bound that holds it.
        return np.where(z <= lower, form.lower, np.where(z >= upper, form.upper, form.clip(z / roots)))
