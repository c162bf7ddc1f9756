"""Convex models as people write them in CVXPY. Each gives its variable, its objective and its constraints."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

Model = tuple[Any, Any, list[Any]]
N = 12


def _regression(rng: np.random.Generator) -> tuple[Any, Any, Any]:
    A = rng.standard_normal((40, N))
    return cp.Variable(N, name="x"), A, A @ (rng.standard_normal(N) * (rng.random(N) < 0.5)) + rng.standard_normal(40)


def lasso(rng: np.random.Generator) -> Model:
    x, A, b = _regression(rng)
    return x, cp.sum_squares(A @ x - b) + 10 * cp.norm1(x), []


def huber(rng: np.random.Generator) -> Model:
    x, A, b = _regression(rng)
    return x, cp.sum(cp.huber(A @ x - b - 20 * (rng.random(40) < 0.1))), []


def chebyshev(rng: np.random.Generator) -> Model:
    x, A, b = _regression(rng)
    return x, cp.norm_inf(A @ x - b), []


def support_vectors(rng: np.random.Generator) -> Model:
    x, A, b = _regression(rng)
    return x, cp.sum(cp.pos(1 - cp.multiply(np.sign(b), A @ x))) + cp.sum_squares(x), []


def logistic(rng: np.random.Generator) -> Model:
    x, A, b = _regression(rng)
    return x, cp.sum(cp.logistic(-cp.multiply(np.sign(b), A @ x))) + cp.norm1(x), []


def group_lasso(rng: np.random.Generator) -> Model:
    x, A, b = _regression(rng)
    return x, cp.norm(A @ x - b) + 2 * sum(cp.norm(x[k : k + 3]) for k in range(0, N, 3)), []


def entropy(rng: np.random.Generator) -> Model:
    x = cp.Variable(N, name="x")
    return x, -cp.sum(cp.entr(x)), [cp.sum(x) == 1, rng.uniform(0, 2, N) @ x <= 0.8]


def portfolio(rng: np.random.Generator) -> Model:
    x, loadings = cp.Variable(N, name="x"), rng.standard_normal((N, N)) / N**0.5
    return x, -rng.uniform(0.02, 0.15, N) @ x, [cp.sum(x) == 1, x >= 0, cp.norm(loadings @ x) <= 0.3]


def utility(rng: np.random.Generator) -> Model:
    x = cp.Variable(N, name="x")
    return x, -rng.uniform(1, 3, N) @ cp.log(x), [rng.uniform(0, 1, (5, N)) @ x <= rng.uniform(1, 2, 5)]


def nearest_correlation(rng: np.random.Generator) -> Model:
    X, given = cp.Variable((6, 6), symmetric=True, name="X"), rng.uniform(-1, 1, (6, 6))
    return cp.vec(X, order="C"), cp.norm(X - (given + given.T) / 2, "fro"), [cp.diag(X) == 1, X >> 0]


MODELS: tuple[Callable[[np.random.Generator], Model], ...] = (
    lasso,
    huber,
    chebyshev,
    support_vectors,
    logistic,
    group_lasso,
    entropy,
    portfolio,
    utility,
    nearest_correlation,
)


def stated(make: Callable[[np.random.Generator], Model], seed: int = 0) -> Any:
    _, cost, constraints = make(np.random.default_rng(seed))
    return cp.Problem(cp.Minimize(cost), constraints)


def with_redundant_rows(make: Callable[[np.random.Generator], Model], seed: int = 0, digits: int = 17) -> Any:
    """With two equalities that its optimum meets, and a third that they imply, all written to so many digits."""
    rng = np.random.default_rng(seed)
    x, cost, constraints = make(rng)
    cp.Problem(cp.Minimize(cost), constraints).solve("CLARABEL")
    rows = np.array([[1, 0], [0, 1], [1 / 3, 2 / 7]]) @ rng.uniform(0, 1, (2, x.size))
    written = np.vectorize(lambda value: float(f"{value:.{digits - 1}e}"))
    return cp.Problem(cp.Minimize(cost), [*constraints, written(rows) @ x == written(rows @ x.value)])
