"""A tree as an objective or a row of the canonical form."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from modeling.core.functions import Function, Quadratic, semidefinite
from modeling.core.operators import Array, Matrix, compact
from modeling.formulas.derivatives import jet
from modeling.formulas.tree import Tree, degree, evaluate, leaves_and_names

CONVEXITY_SAMPLES = 40


@dataclass(frozen=True, eq=False)
class Formula:
    """A function of x within the box."""

    tree: Tree
    lower: Array
    upper: Array

    def value(self, x: Array) -> float:
        return float(evaluate(self.tree, x))

    def gradient(self, x: Array) -> Array:
        first, gradient = jet(self.tree, x).first, np.zeros(len(x))
        gradient[list(first)] = list(first.values())
        return gradient

    def hessian(self, x: Array) -> Matrix:
        second = jet(self.tree, x, second=True).second
        at = np.array(list(second), dtype=int).reshape(-1, 2).T
        return sp.csr_array((np.array(list(second.values()), dtype=float), tuple(at)), shape=(len(x), len(x)))

    @cached_property
    def smooth(self) -> bool:
        return "abs" not in leaves_and_names(self.tree)

    @cached_property
    def convex(self) -> bool:
        """Whether it bends upward at seeded points all over the box, and between them. Evidence, not proof."""
        rng, previous = np.random.default_rng(0), None
        with np.errstate(all="ignore"):
            for reach in np.geomspace(0.03, 100, CONVEXITY_SAMPLES):
                x = random_point(rng, self.lower, self.upper, reach)
                value, hessian = self.value(x), self.hessian(x)
                if not (np.isfinite(value) and np.isfinite(hessian.data).all()):
                    continue
                if not semidefinite(hessian, 1e-10 * np.abs(self.gradient(x)).max() / reach):
                    return False
                if previous is not None:
                    middle, chord = self.value((x + previous[0]) / 2), (value + previous[1]) / 2
                    if middle > chord + 1e-9 * (abs(value) + abs(previous[1])):
                        return False
                previous = x, value
        return previous is not None


def random_point(rng: np.random.Generator, lower: Array, upper: Array, reach: float) -> Array:
    """Uniform between two bounds; otherwise within about `reach` of the one bound or of zero."""
    low, high = np.isfinite(lower), np.isfinite(upper)
    start, end = np.where(low, lower, 0.0), np.where(high, upper, 0.0)
    step = reach * rng.standard_normal(len(lower))
    between = start + rng.uniform(size=len(lower)) * (end - start)
    return np.select([low & high, low, high], [between, start + np.abs(step), end - np.abs(step)], step)


def lower_tree(tree: Tree, lower: Array, upper: Array) -> Function:
    """The tree as a function: a Quadratic where it is one, so that solvers see its matrices."""
    formula = Formula(tree, lower, upper)
    if (order := degree(tree)) > 2:
        return formula
    origin = np.zeros(len(lower))
    with np.errstate(all="ignore"):
        c, constant = formula.gradient(origin), formula.value(origin)
        P = compact(formula.hessian(origin)) if order == 2 else None
    if P is None or not P.count_nonzero():
        return Quadratic(c, constant=constant)
    return Quadratic(c, P, constant, convex=_is_convex(P))


def _is_convex(P: Matrix) -> bool:
    """On the variables that occur, since a row of a large model has few."""
    used = np.unique(P.indices)
    return bool(P.diagonal().any()) and semidefinite(P[used][:, used])
