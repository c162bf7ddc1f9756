"""LPs and QPs whose answers are known, because they are built from their Kuhn-Tucker conditions.

Nothing here uses the checker: an answer is judged against the planted point, row by row and block by block.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

import wellposed as wp
from benchmarks.measure import Figure, by_method

SPARSE_FROM = 200
Random = np.random.Generator


@dataclass
class Planted:
    """Minimize |F x|^2 / 2 + c'x with A x <= b, or = b where `equal`. x is optimal, with multipliers y and z."""

    F: Any
    A: Any
    x: Any
    y: Any
    z: Any
    slack: Any
    equal: Any
    lower: Any
    upper: Any
    status: str = "solved"
    parts: list[slice] = field(default_factory=lambda: [slice(None)])
    faintness: float = 1.0
    """The conflict, or the gain along the ray, as a share of its terms."""
    unique: bool = False

    @property
    def b(self) -> Any:
        return self.A @ self.x + self.slack

    @property
    def c(self) -> Any:
        return self.z - self.A.T @ self.y - self.F.T @ (self.F @ self.x)

    def problem(self) -> Any:
        rows, stored = {}, sp.csr_array if len(self.x) >= SPARSE_FROM else np.asarray
        for kind, chosen in (("ub", ~self.equal), ("eq", self.equal)):
            rows |= {f"A_{kind}": stored(self.A[chosen]), f"b_{kind}": self.b[chosen]} if chosen.any() else {}
        rows |= {"lower": self.lower, "upper": self.upper}
        if not self.F.any():
            return wp.LinearProgram(self.c, **rows)
        return wp.QuadraticProgram(stored(self.F.T @ self.F), self.c, **rows)

    def rescaled(self, rows: Any, columns: Any, costs: float = 1.0) -> "Planted":
        primal = {name: getattr(self, name) * columns for name in ("x", "lower", "upper")}
        dual = {"y": self.y * costs / rows, "z": self.z * costs / columns}
        A, F = self.A * np.reshape(rows, (-1, 1)) / columns, self.F * costs**0.5 / columns
        return replace(self, A=A, F=F, slack=self.slack * rows, **primal, **dual)

    def with_row(self, row: Any, slack: float) -> "Planted":
        added = {"y": 0.0, "slack": slack, "equal": False}
        longer = {name: np.append(getattr(self, name), value) for name, value in added.items()}
        return replace(self, A=np.vstack([self.A, row]), **longer)


def _digits(rng: Random, *shape: int) -> Any:
    return rng.integers(1, 10, shape).astype(float)


def _powers(rng: Random, low: int, high: int, size: int) -> Any:
    return 10.0 ** rng.integers(low, high + 1, size)


def plain(rng: Random) -> Planted:
    """Small whole numbers, with free variables, equalities, and degenerate rows and columns."""
    n, m = rng.integers(2, 9), rng.integers(1, 9)
    A = _digits(rng, m, n) * rng.choice([-1, 0, 1], (m, n), p=[0.35, 0.3, 0.35])
    F = rng.integers(-3, 4, (rng.integers(1, n + 1), n)) * float(rng.random() < 0.4)
    return _with_an_optimum(rng, F, A)


def sizeable(rng: Random) -> Planted:
    """From 200 to 2,000 variables. A column has a few entries in neighbouring rows, as in a plan over periods."""
    n = int(200 * 10 ** rng.random())
    m, columns = int(n * rng.uniform(0.3, 1)), np.repeat(np.arange(n), 3)
    A = np.zeros((m, n))
    A[(columns * m // n + rng.integers(0, 12, 3 * n)) % m, columns] = _digits(rng, 3 * n) * rng.choice([-1, 1], 3 * n)
    F = np.diag(_digits(rng, n))[rng.random(n) < 0.3] * float(rng.random() < 0.3)
    return _with_an_optimum(rng, F, A)


def _with_an_optimum(rng: Random, F: Any, A: Any) -> Planted:
    m, n = A.shape
    place = rng.choice(["free", "inside", "lower", "upper"], n, p=[0.15, 0.4, 0.35, 0.1])
    x = _digits(rng, n) * (place != "lower") * np.where(place == "free", rng.choice([-1, 0, 1], n), 1)
    z = _digits(rng, n) * (rng.random(n) < 0.85) * ((place == "lower") - 1.0 * (place == "upper"))
    upper = np.where(place == "upper", x, np.where(rng.random(n) < 0.3, x + _digits(rng, n), np.inf))
    equal, binding = rng.random(m) < 0.2, rng.random(m) < 0.6
    y = _digits(rng, m) * np.where(equal, rng.choice([-1, 1], m), binding) * (rng.random(m) < 0.85)
    slack = _digits(rng, m) * ~(equal | binding)
    return Planted(F, A, x, y, z, slack, equal, np.where(place == "free", -np.inf, 0.0), upper)


def in_other_units(rng: Random) -> Planted:
    one = plain(rng)
    return one.rescaled(_powers(rng, -4, 4, len(one.y)), _powers(rng, -4, 4, len(one.x)), 10.0 ** rng.integers(-4, 5))


def mixed_magnitudes(rng: Random) -> Planted:
    """Amounts and prices that no choice of units evens out."""
    one = plain(rng)
    amounts, (m, n) = _powers(rng, 0, 6, len(one.x)), one.A.shape
    sizes = {"y": one.y * _powers(rng, 0, 3, m), "z": one.z * _powers(rng, 0, 3, n)}
    return replace(one, x=one.x * amounts, upper=one.upper * amounts, slack=one.slack * _powers(rng, 0, 6, m), **sizes)


def big_m(rng: Random) -> Planted:
    """A switch that is on, and leaves its row slack; or one that is off, and holds a variable at zero."""
    one = plain(rng)
    big, on, j = 10.0 ** rng.integers(5, 11), rng.random() < 0.5, rng.integers(len(one.x))
    added = {"x": 1.0 * on, "z": (-1 if on else 1) * _digits(rng), "lower": 0.0, "upper": 1.0}
    longer = {name: np.append(getattr(one, name), value) for name, value in added.items()}
    one = replace(one, A=np.pad(one.A, ((0, 0), (0, 1))), F=np.pad(one.F, ((0, 0), (0, 1))), **longer)
    units = np.eye(len(one.x))
    one = one.with_row(units[j] - big * units[-1], big - one.x[j] if on else 0.0)
    if not on and rng.random() < 0.5:
        one = one.with_row(units[-1], 0.0)
        one.y[-2:] = 1.0, big
    return one


def tiny_costs(rng: Random) -> Planted:
    """A variable with a tiny cost that has a long way to go."""
    one, way = plain(rng), 10.0 ** rng.integers(3, 10)
    relaxes = -_digits(rng, len(one.y)) * (one.slack > 0)
    added = {"x": way, "z": 0.0, "lower": 0.0, "upper": np.inf}
    longer = {name: np.append(getattr(one, name), value) for name, value in added.items()}
    one = replace(
        one, A=np.c_[one.A, relaxes], F=np.pad(one.F, ((0, 0), (0, 1))), slack=one.slack - relaxes * way, **longer
    )
    one = one.with_row(np.eye(len(one.x))[-1], 0.0)
    one.y[-1] = _digits(rng) / way
    return one


def faint_ray(rng: Random) -> Planted:
    """A new variable undoes what some of the others do, and the whole move gains a little."""
    one = plain(rng)
    way = rng.integers(0, 4, len(one.x)) * np.isinf(one.upper)
    faintness = 10.0 ** -rng.integers(0, 9)
    gain = faintness * (np.abs(one.c) @ way + 1)
    column = -one.A @ way - rng.integers(0, 2, len(one.y)) * (one.slack > 0)
    added = {"x": 0.0, "z": -one.z @ way - gain, "lower": 0.0, "upper": np.inf}
    longer = {name: np.append(getattr(one, name), value) for name, value in added.items()}
    matrices = {"A": np.c_[one.A, column], "F": np.c_[one.F, -one.F @ way]}
    return replace(one, **matrices, **longer, status="unbounded", faintness=faintness)


def bare_conflict(rng: Random) -> Planted:
    """A new row denies, by a little, what a sum of the binding rows says."""
    one = plain(rng)
    one.slack[0] = 0.0
    v = _digits(rng, len(one.y)) * (one.slack == 0) * (rng.random(len(one.y)) < 0.7)
    v[0], faintness = 1.0, 10.0 ** -rng.integers(0, 8)
    gap = faintness * (v @ np.abs(one.A) @ np.abs(one.x) + 1)
    one = replace(one.with_row(-v @ one.A, -gap), status="corrected", faintness=faintness)
    spread = 2 * (rng.random() < 0.5)
    return one.rescaled(_powers(rng, -spread, spread, len(one.y)), _powers(rng, -spread, spread, len(one.x)))


def _nondegenerate(rng: Random) -> Planted:
    while True:
        one = plain(rng)
        inside, binding = (one.x != one.lower) & (one.x != one.upper), one.slack == 0
        basis = one.A[binding][:, inside]
        strict = one.y[binding].all() and one.z[~inside].all() and one.x[inside].all()
        if strict and inside.sum() == binding.sum() > 0 and np.linalg.cond(basis) < 20:
            return replace(one, F=0 * one.F)


def blocks(rng: Random) -> Planted:
    """Independent LPs, each with one optimum, up to 1e8 apart in amounts and 1e4 in costs."""
    parts = []
    for _ in range(rng.integers(2, 5)):
        amount, price = 10 ** rng.uniform(-2, 6), 10 ** rng.uniform(-2, 2)
        parts.append(_nondegenerate(rng).rescaled(amount, amount, amount * price))
    vectors = ("x", "y", "z", "slack", "equal", "lower", "upper")
    joined = {name: np.concatenate([getattr(one, name) for one in parts]) for name in vectors}
    ends = np.cumsum([0, *(len(one.x) for one in parts)])
    A, places = la.block_diag(*(one.A for one in parts)), list(map(slice, ends, ends[1:]))
    return Planted(np.zeros((1, ends[-1])), A, **joined, parts=places, unique=True)


def blocks_under_one_cap(rng: Random) -> Planted:
    """The same, joined by a row that does not bind."""
    one = blocks(rng)
    return one.with_row(np.ones(len(one.x)), np.abs(one.x).sum())


FAMILIES = (
    plain,
    in_other_units,
    mixed_magnitudes,
    big_m,
    tiny_costs,
    faint_ray,
    bare_conflict,
    blocks,
    blocks_under_one_cap,
)


def generated(seed: int) -> tuple[Planted, Any, float]:
    """The planted program, the problem that a solver is given, and its noise. Half are disturbed."""
    rng = np.random.default_rng(seed)
    one = FAMILIES[seed % len(FAMILIES)](rng)
    level = min(10.0 ** -rng.integers(5, 9), 1e-3 * one.faintness) * (rng.random() < 0.5)
    problem = one.problem()
    if level:  # A ray along binding rows would not outlast a disturbance.
        noise = wp.Noise.entrywise(level)
        problem = problem.replace(noise=noise) if one.status == "unbounded" else problem.perturbed(noise, seed)
    return one, problem, level


def loud(seed: int) -> tuple[Planted, Any, float]:
    """A small program with an optimum, under noise from 0.1% to 5%."""
    rng = np.random.default_rng(seed)
    one = (plain, in_other_units, mixed_magnitudes, big_m)[seed % 4](rng)
    level = float(rng.choice([1e-3, 1e-2, 5e-2]))
    return one, one.problem().perturbed(wp.Noise.entrywise(level), seed), level


def large(seed: int) -> tuple[Planted, Any, float]:
    """A sizeable program, exact or under noise of up to 5%."""
    rng = np.random.default_rng(seed)
    one, level = sizeable(rng), float(rng.choice([0, 1e-6, 1e-3, 1e-2, 5e-2]))
    return one, one.problem().perturbed(wp.Noise.entrywise(level), seed) if level else one.problem(), level


SETS = {"small": (generated, 20_000), "small, noise up to 5%": (loud, 2_000), "200 to 2,000 variables": (large, 100)}


def fault(one: Planted, result: Any, level: float) -> str:
    """Empty for a right answer, "unanswered", or what is wrong."""
    if result.status not in ("solved", "corrected", "unbounded", "infeasible"):
        return "unanswered"
    if result.status != one.status:
        return f"wrongly {result.status}"
    if one.status == "unbounded":
        return ""
    x, A, b = result.x, one.A, one.b
    excess = np.where(one.equal, A @ x - b, np.maximum(A @ x - b, 0))
    if ((x < one.lower) | (x > one.upper)).any():
        return "wrong: outside the bounds"
    terms = np.abs(A) @ np.abs(x) + np.abs(b)
    if one.status == "corrected":
        # The planted point needs a correction of the last row alone, so the least cannot be larger.
        return "wrong: too large a correction" * bool(
            la.norm(excess) > -one.slack[-1] + (5 * level + 1e-9) * la.norm(terms)
        )
    if (np.abs(excess) > (4.1 * level or 1e-6) * terms).any():
        return "wrong: a row is violated"
    for part in one.parts:
        F, c, found, best = one.F[:, part], one.c[part], x[part], one.x[part]
        size = np.maximum(np.abs(found), np.abs(best))
        worth = np.abs(c) @ size + la.norm(np.abs(F) @ size) ** 2
        error = abs(c @ (found - best) + (la.norm(F @ found) ** 2 - la.norm(F @ best) ** 2) / 2)
        effect = level * np.abs(one.y) @ np.abs(A[:, part]) @ size
        stated = (result.uncertainty or 0.0) * (not one.unique)
        if error > 1e-5 * worth + 100 * effect + stated + 1e-9 * (not worth or not best.any()):
            return "wrong: the objective"
        if one.unique and np.abs(found - best).max() > 0.01 * np.abs(best).max():
            return "wrong: the plan of a block"
    return ""


def faults(seeds: Iterable[int], make: Callable = generated, solver: Any = None) -> dict[int, str]:
    """For each seed whose answer is not right, what is the matter."""
    found = {}
    for seed in seeds:
        one, problem, level = make(seed)
        found[seed] = fault(one, wp.solve(problem, solver), level)
    return {seed: matter for seed, matter in found.items() if matter}


def figures() -> Iterator[Figure]:
    for name, (make, count) in SETS.items():
        matters, methods = {}, []
        for seed in range(count):
            one, problem, level = make(seed)
            result = wp.solve(problem)
            matters[seed] = fault(one, result, level)
            methods.append(result.method)
        wrong = [seed for seed, matter in matters.items() if matter not in ("", "unanswered")]
        unanswered = sum(matter == "unanswered" for matter in matters.values())
        yield Figure(name, f"{len(wrong)} wrong, {unanswered} unanswered of {count:,} {wrong or ''}".strip())
        yield Figure("the methods that answered", by_method(methods))
