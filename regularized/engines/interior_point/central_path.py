"""The regularized central path of an LP or a convex QP, and Mehrotra's predictor-corrector step along it.

In scaled units, with a slack s for each row and v = (x, s), a point of the path solves

    grad f(x) + J'y - (bound multipliers of x) + (R + tied) (x - centre) = 0     dual residual
    -y - (bound multipliers of s) = 0, for each inequality
    rows(x) - s - (D + tied) y = 0                                               primal residual
    distance * z = mu, for each finite bound of a variable or a slack            complementarity

J is the rows' Jacobian, and `tied` is a regularization that falls with mu.
R is `primal_regularization`, Tikhonov's, and D is `dual_regularization`, Sumin's. Both stay as mu tends to 0. With
R = D = 0 these are Umnov's feedback equations for the reciprocal function, and have a solution for every mu > 0.
The method is infeasible-start: the distances to the bounds are unknowns of their own.
"""

from typing import NamedTuple

import numpy as np

from modeling.core.operators import Array, peak
from regularized.engines.interior_point.newton_system import ROBUST, FactorizationOptions, NewtonSystem
from regularized.engines.interior_point.scaling import Scaled

TIE = 1e-10
"""The regularization for each unit of mu. A larger one bends the path and makes it longer."""
FRACTION_TO_BOUNDARY = 0.995
"""The share of the way to the nearest bound that a step may go."""
LEAST_CENTRING = 1e-4
"""A floor under Mehrotra's sigma. The corrector is not accurate enough for mu to fall faster."""
MU_FALL_WITHOUT_BOUNDS = 1e-2
"""Without bounds there is no complementarity, and mu only scales the tied regularization."""
FORCING = 1e-3
"""A corrector is solved to this share of the present error, as in an inexact Newton method."""
LEAST_ERROR = 1e-12
"""The forcing term takes no error as smaller than this, since rounding would not let the solve follow."""
PRIMAL_WEIGHT = 0.1
"""What the primal residual counts for in that error, beside mu."""
SHORT_PREDICTOR = 0.1
"""Where the product of the predictor's lengths is below this, its second-order term misleads, and fades in step."""
FAR_BOUND = 10.0
"""A bound beyond this many times the median distance, such as a big M, starts with less z, so as not to set mu."""
SOLVE, MOST_CORRECTORS = 25.0, 3
"""A Newton step costs about so many of the factorization's multiplications for each entry of the factors."""
LONGER, GAIN, CENTRED = 1.5, 0.1, 10.0
"""A corrector aims at a step that is longer by the first factor and the second sum, and at products within the third
factor of mu."""
STARTING_ACCURACY = 1e-6
"""For the least-squares start: its accuracy, and the regularization that copes with dependent rows."""


class Iterate(NamedTuple):
    """A point, or a step."""

    v: Array
    """The variables, then a slack for each row."""
    y: Array
    """The rows' multipliers."""
    distances: Array
    """From each finite bound."""
    z: Array
    """The bounds' multipliers."""

    def moved(self, step: "Iterate", primal: float, dual: float) -> "Iterate":
        lengths = primal, dual, primal, dual
        return Iterate(*(part + length * move for part, move, length in zip(self, step, lengths)))


class Residuals(NamedTuple):
    primal: Array
    dual: Array


class Errors(NamedTuple):
    primal: float
    dual: float
    gap: float
    """What complementarity and both residuals add up to in the objective."""


class CentralPath:
    def __init__(
        self, scaled: Scaled, primal: Array | float, dual: Array | float, options: FactorizationOptions = ROBUST
    ) -> None:
        self.scaled, self.n, self._options = scaled, len(scaled.lower), options
        self.regularize(primal, dual)
        self.inequality = ~scaled.form.equality
        lower = np.append(scaled.lower, np.where(self.inequality, scaled.row_lower, -np.inf))
        upper = np.append(scaled.upper, np.where(self.inequality, scaled.row_upper, np.inf))
        below, above = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper))
        # Bound k says sign[k] * (v[bounded[k]] - bounds[k]) >= 0.
        self.bounded = np.append(below, above)
        self.sign = np.repeat([1.0, -1.0], [len(below), len(above)])
        self.bounds = np.append(lower[below], upper[above])
        self.centre = np.clip(0.0, scaled.lower, scaled.upper)
        self._least_mu = 1.0
        self.go_to(self._starting_point())

    def regularize(self, primal: Array | float, dual: Array | float) -> None:
        self.primal_regularization = primal * np.ones(self.n)
        self.dual_regularization = dual * ~self.scaled.form.hard
        self.regularized = bool(self.primal_regularization.any() or self.dual_regularization.any())
        self._errors: dict[float, Errors] = {}

    def answer(self) -> tuple[Array, Array]:
        """The point and the multipliers, in the user's units."""
        return self.scaled.form.clip(self.scaled.point(self.x)), self.scaled.multipliers(self.iterate.y)

    @property
    def proximal_force(self) -> Array:
        """R (x - centre): what the primal regularization adds to the gradient."""
        return self.primal_regularization * (self.x - self.centre)

    @property
    def row_shift(self) -> Array:
        """D y: how far the dual regularization lets each row be violated."""
        return self.dual_regularization * self.iterate.y

    def bias(self) -> tuple[float, float]:
        """y'Dy and (x - centre)'R(x - centre): to first order, what each regularization does to the objective."""
        of_dual = float(self.dual_regularization @ self.iterate.y**2)
        return of_dual, float(self.primal_regularization @ (self.x - self.centre) ** 2)

    def _starting_point(self) -> Iterate:
        """Mehrotra's: least-squares estimates of v and y, with distances and multipliers moved well above zero."""
        scaled, n, m = self.scaled, self.n, len(self.inequality)
        self.system = NewtonSystem(*scaled.matrices(self.centre, np.zeros(m)), self._options, scaled.heavy)
        bottom = self.inequality + self.dual_regularization + STARTING_ACCURACY
        self.system.factor(1 + self.primal_regularization, bottom)

        slacks = np.clip(0.0, scaled.row_lower, scaled.row_upper)
        primal = self.system.solve(np.append(np.zeros(n), slacks - scaled.values(self.centre)[1]), STARTING_ACCURACY)
        v = np.append(self.centre + primal[:n], slacks + self.inequality * primal[n:])
        dual = self.system.solve(np.append(-scaled.gradient(v[:n], np.zeros(m)), np.zeros(m)), STARTING_ACCURACY)

        distances, z = _positive(self._distances(v)), _positive(-self.sign * dual[self.bounded])
        if distances.size:
            z = z * np.minimum(1, FAR_BOUND * np.median(distances) / distances)
        return Iterate(v, dual[n:], distances, z)

    def _distances(self, v: Array) -> Array:
        return self.sign * (v[self.bounded] - self.bounds)

    def _by_entry(self, by_bound: Array) -> Array:
        """Summed over the bounds of each entry of v."""
        return np.bincount(self.bounded, by_bound, self.n + len(self.inequality))

    def go_to(self, iterate: Iterate) -> None:
        self.iterate, self.x, self._errors = iterate, iterate.v[: self.n], {}
        self.value, rows = self.scaled.values(self.x)
        self._dual = np.concatenate([self.scaled.gradient(self.x, iterate.y), -iterate.y * self.inequality])
        self._dual -= self._by_entry(self.sign * iterate.z)
        self._primal = rows - iterate.v[self.n :]
        self._bound_residual = self._distances(iterate.v) - iterate.distances
        count = len(self.bounded)
        self.mu = float(iterate.distances @ iterate.z) / count if count else self._least_mu
        self._least_mu = min(self._least_mu, self.mu)

    def _tied(self, mu: float) -> float:
        """The regularization that goes with mu. It never grows again."""
        return TIE * min(mu, self._least_mu)

    def residuals(self, mu: float) -> Residuals:
        dual = self._dual.copy()
        if not (self.regularized or mu):
            return Residuals(self._primal, dual)
        dual[: self.n] += (self.primal_regularization + self._tied(mu)) * (self.x - self.centre)
        return Residuals(self._primal - (self.dual_regularization + self._tied(mu)) * self.iterate.y, dual)

    def errors(self, mu: float = 0.0) -> Errors:
        """How far the iterate is from the path's point at mu."""
        if mu not in self._errors:
            v, y, distances, z = self.iterate
            primal, dual, of_bounds = map(np.abs, (*self.residuals(mu), self._bound_residual))
            gap = np.abs(distances * z - mu).sum() + of_bounds @ z
            gap += dual @ np.abs(v) + primal @ np.abs(y)
            self._errors[mu] = Errors(max(peak(primal), peak(of_bounds)), peak(dual), float(gap))
        return self._errors[mu]

    def _factor(self, mu: float, convexification: float = 0.0) -> None:
        """With the bounds' multipliers and the slacks eliminated, the barrier's Hessian z / distance is a diagonal."""
        barrier = self._by_entry(self.iterate.z / self.iterate.distances)
        self._slack_inverse = self.inequality / (barrier[self.n :] + 1e-30)  # A row without sides has no barrier.
        top = barrier[: self.n] + self.primal_regularization + (self._tied(mu) + convexification)
        self.system.factor(top, self._slack_inverse + self.dual_regularization + self._tied(mu))

    def _newton_step(self, mu: float, second_order: Array | float = 0.0, forcing: float = FORCING) -> Iterate:
        """Toward the path's point at mu."""
        (primal, dual), (_, _, distances, z), n = self.residuals(mu), self.iterate, self.n
        centring = (mu - second_order) / distances - z
        reduced = self._by_entry(self.sign * (centring - z / distances * self._bound_residual)) - dual
        right = np.concatenate([reduced[:n], self._slack_inverse * reduced[n:] - primal])
        error = max(min(self.mu, 1.0), PRIMAL_WEIGHT * peak(primal), LEAST_ERROR)
        solution = self.system.solve(right, forcing * error)
        dx, dy = solution[:n], solution[n:]
        dv = np.concatenate([dx, self._slack_inverse * (reduced[n:] + dy)])
        d_distances = self.sign * dv[self.bounded] + self._bound_residual
        return Iterate(dv, dy, d_distances, centring - z / distances * d_distances)

    def _step_lengths(self, step: Iterate, fraction: float) -> tuple[float, float]:
        """The fraction-to-boundary rule: the primal and the dual length, each at most 1."""
        primal = -(step.distances / self.iterate.distances).min(initial=0.0)
        dual = -(step.z / self.iterate.z).min(initial=0.0)
        return fraction / max(primal, fraction), fraction / max(dual, fraction)

    def _predictor_corrector(self, least_mu: float) -> Iterate:
        _, _, distances, z = self.iterate
        affine = self._newton_step(0.0, forcing=1.0)
        primal, dual = self._step_lengths(affine, 1.0)
        affine_mu = (distances + primal * affine.distances) @ (z + dual * affine.z) / len(z)
        sigma = min(max((affine_mu / self.mu) ** 3, LEAST_CENTRING), 1.0)
        if sigma * self.mu <= least_mu:
            return self._newton_step(least_mu)
        trust = min(primal * dual / SHORT_PREDICTOR, 1)
        return self._recentred(sigma * self.mu, affine.distances * affine.z * trust)

    def _recentred(self, mu: float, second_order: Array) -> Iterate:
        """Gondzio's centrality correctors, as many as the factorization's cost is worth. Each moves the products that
        a longer step would take far from mu back toward it."""
        step, factors, (_, _, distances, z) = self._newton_step(mu, second_order), self.system.factors, self.iterate
        solves = factors.multiplications / (SOLVE * factors.entries + 1)
        for _ in range(min(int(np.log2(solves + 1)), MOST_CORRECTORS)):
            lengths = self._step_lengths(step, 1.0)
            if min(lengths) > 1 - GAIN:
                break
            primal, dual = (min(LONGER * length + GAIN, 1.0) for length in lengths)
            products = (distances + primal * step.distances) * (z + dual * step.z)
            outliers = np.minimum(products - np.clip(products, mu / CENTRED, mu * CENTRED), mu * CENTRED)
            trial = self._newton_step(mu, second_order + outliers)
            if min(self._step_lengths(trial, 1.0)) < (1 + GAIN / 10) * min(lengths):
                break
            step, second_order = trial, second_order + outliers
        return step

    def advance(self, least_mu: float = 0.0) -> None:
        """One step, toward a mu that is not below `least_mu`."""
        self._factor(max(self.mu, least_mu))
        if len(self.bounded):
            step = self._predictor_corrector(least_mu)
        else:
            self._least_mu = max(self.mu * MU_FALL_WITHOUT_BOUNDS, least_mu)
            step = self._newton_step(self._least_mu)
        primal, dual = self._step_lengths(step, FRACTION_TO_BOUNDARY)
        coupled = self.regularized or not self.scaled.form.linear  # Then x and y appear in each other's residual.
        if coupled:
            primal = dual = min(primal, dual)
        self.go_to(self.iterate.moved(step, primal, dual))


def _positive(values: Array) -> Array:
    """Mehrotra's shift, by one and a half times the most negative entry, and here by at least 1."""
    return values + max(-1.5 * values.min(initial=0.0), 1.0)
