"""Programs with wrong numbers planted in them, and HiGHS's word on a program."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from modeling.core.polyhedron import highs_with
from modeling.problems.linear_program import from_ranges

ATTEMPTS = 60


class Case(NamedTuple):
    broken: Any
    culprits: list[tuple[str, str]]
    """The name and the kind of each."""


def in_highs(form: Any, costs: bool = True) -> Any:
    """At its defaults."""
    sides = form.row_lower, form.row_upper, form.lower, form.upper
    return highs_with(form.objective.c * costs, sp.csr_array(form.matrix), *sides, {}, form.integer)


def verdict(problem: Any) -> str:
    highs = in_highs(problem.form, costs=False)
    highs.run()
    return highs.modelStatusToString(highs.getModelStatus())


def sides_of(problem: Any) -> np.ndarray:
    form = problem.form
    return np.column_stack([np.append(form.row_lower, form.lower), np.append(form.row_upper, form.upper)])


def slipped(problem: Any, sides: np.ndarray, rng: np.random.Generator, tenfold: bool) -> Iterator[tuple[Any, ...]]:
    """(member, its new sides) for nonzero numbers that break the program when multiplied or divided."""
    numbers = np.isfinite(sides) & (sides != 0)
    numbers[:, 0] &= sides[:, 0] != sides[:, 1]
    for member, side in rng.permutation(np.argwhere(numbers))[:ATTEMPTS]:
        factor = 10.0 if tenfold else rng.uniform(2, 6)
        for way in rng.permutation([factor, 1 / factor]):
            wrong = sides.copy()
            wrong[member, slice(None) if wrong[member, 0] == wrong[member, 1] else side] *= way
            if wrong[member, 0] <= wrong[member, 1] and verdict(problem.with_sides(wrong)) == "Infeasible":
                yield member, wrong[member]
                break


def planted(problem: Any, seed: int, count: int = 1, tenfold: bool = True) -> Case | None:
    """Each of the `count` wrong numbers would break the program alone. None if too few such were found."""
    sides, form, layout = sides_of(problem), problem.form, problem.layout
    found = [one for _, one in zip(range(count), slipped(problem, sides, np.random.default_rng(seed), tenfold))]
    if len({member for member, _ in found}) < count:
        return None
    for member, wrong in found:
        sides[member] = wrong
    names = [*((name, "row") for name in layout.row_names), *((name, "bound") for name in layout.labels(form.size))]
    broken = problem.with_sides(sides)
    return Case(broken, [names[member] for member, _ in found]) if verdict(broken) == "Infeasible" else None


def rescaled(problem: Any, seed: int) -> Any:
    """Every row and column in other units, by up to a thousand times either way."""
    form, rng = problem.form, np.random.default_rng(seed)
    rows, columns = (10 ** rng.uniform(-3, 3, size) for size in form.matrix.shape)
    matrix = sp.csr_array(sp.diags_array(rows) @ form.matrix @ sp.diags_array(columns))
    box = {"lower": form.lower / columns, "upper": form.upper / columns, "names": problem.names}
    sides = rows * form.row_lower, rows * form.row_upper
    return from_ranges(None, form.objective.c * columns, matrix, *sides, list(problem.layout.row_names), **box)


def planning_model(products: int, periods: int, seed: int = 0) -> Any:
    """Make each product in time for its demand, on lines with limited hours and with a limited store."""
    rng, size, lines = np.random.default_rng(seed), products * periods, max(products // 20, 1)
    pairs = [(p, t) for t in range(periods) for p in range(products)]
    demand = np.round(rng.uniform(50, 150, products) * rng.uniform(0.7, 1.3, (periods, products)))
    hours = sp.csr_array((rng.uniform(0.5, 2, products).round(2), (np.arange(products) % lines, np.arange(products))))
    each, same = sp.eye_array(periods), sp.eye_array(size)
    blocks = [
        [same, sp.eye_array(size, k=-products) - same, -same],
        [None, None, same],
        [sp.kron(each, hours), None, None],
        [None, sp.kron(each, np.ones((1, products))), None],
    ]
    capacity = np.tile(np.round(1.05 * (hours @ demand.T).max(axis=1)), periods)
    limits = np.append(capacity, np.full(periods, np.round(3 * demand.mean())))
    low = np.concatenate([np.zeros(size), demand.ravel(), np.full(len(limits), -np.inf)])
    high = np.concatenate([np.zeros(size), np.full(size, np.inf), limits])
    rows = [f"{name}[{p},{t}]" for name in ("balance", "demand") for p, t in pairs]
    rows += [f"hours[{line},{t}]" for t in range(periods) for line in range(lines)]
    rows += [f"store[{t}]" for t in range(periods)]
    names = [f"{name}[{p},{t}]" for name in ("make", "stock", "sell") for p, t in pairs]
    costs = np.concatenate([rng.uniform(5, 10, size), rng.uniform(0.1, 0.5, size), np.zeros(size)])
    return from_ranges(None, costs, sp.block_array(blocks, format="csr"), low, high, rows, names=names, lower=0)
