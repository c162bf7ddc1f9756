"""Small integer programs, judged by enumeration.

Each is a program in small whole numbers, stated in a disguise that must not change its answer.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

import wellposed as wp
from benchmarks.measure import Figure

COUNT = 5_000
TIME_LIMIT = 10.0
WIDTH = 3
"""Each variable runs from 0 to this."""
Random = np.random.Generator


@dataclass(frozen=True)
class Plain:
    """Minimize |F z|^2 / 2 + c'z over whole z in the box, with A z <= b."""

    F: Any
    c: Any
    A: Any
    b: Any

    @classmethod
    def drawn(cls, rng: Random) -> "Plain":
        n, m = rng.integers(2, 5), rng.integers(1, 4)
        A, F = rng.integers(-5, 6, (m, n)) * 1.0, rng.integers(-3, 4, (n, n)) * float(rng.random() < 0.5)
        return cls(F, rng.integers(-19, 20, n) * 1.0, A, A @ rng.integers(0, WIDTH + 1, n) + rng.integers(0, 3, m))

    def value(self, z: Any) -> Any:
        return np.sum((z @ self.F.T) ** 2, axis=-1) / 2 + z @ self.c

    def violation(self, z: Any) -> Any:
        return np.linalg.norm(np.maximum(z @ self.A.T - self.b, 0), axis=-1)

    def points(self) -> Any:
        return np.array(list(itertools.product(range(WIDTH + 1), repeat=len(self.c))), float)

    def stated(self, shift: Any = 0.0, rows: Any = 1.0, extra: tuple[float, float, float] | None = None) -> Any:
        """In x = z + shift, with the rows in other units. `extra` is the cost and the bounds of an idle integer."""
        shift, P = shift + 0 * self.c, self.F.T @ self.F
        c, A, b = self.c - P @ shift, self.A * np.reshape(rows, (-1, 1)), (self.b + self.A @ shift) * rows
        lower, upper = shift, shift + WIDTH
        if extra is not None:
            c, lower, upper = map(np.append, (c, lower, upper), extra)
            P, A = np.pad(P, (0, 1)), np.pad(A, ((0, 0), (0, 1)))
        parts = {"A_ub": A, "b_ub": b, "lower": lower, "upper": upper, "integer": True}
        return wp.QuadraticProgram(P, c, **parts) if P.any() else wp.LinearProgram(c, **parts)


Disguise = tuple[Plain, Any, Any]
"""The program to enumerate, the problem that the solver is given, and its x where z is zero."""


def shifted(rng: Random) -> Disguise:
    plain = Plain.drawn(rng)
    shift = np.round(10 ** rng.uniform(2, 6, len(plain.c))) * rng.choice([-1, 1], len(plain.c))
    return plain, plain.stated(shift), shift


def beside_a_large_term(rng: Random) -> Disguise:
    """The term is fixed, or it is a block of its own."""
    plain = Plain.drawn(rng)
    return plain, plain.stated(extra=(10.0 ** rng.integers(5, 13), 1.0, rng.choice([1.0, 2.0]))), 0.0


def in_other_units(rng: Random) -> Disguise:
    plain = Plain.drawn(rng)
    return plain, plain.stated(rows=2.0 ** rng.integers(-40, 40, len(plain.b))), 0.0


def with_a_big_m(rng: Random) -> Disguise:
    """The first variable may be positive only if the second is."""
    plain = Plain.drawn(rng)

    def with_a_switch(big: float) -> Plain:
        switch = np.pad([1.0, -big], (0, len(plain.c) - 2))
        return Plain(plain.F, plain.c, np.vstack([plain.A, switch]), np.append(plain.b, 0.0))

    return with_a_switch(WIDTH), with_a_switch(10.0 ** rng.integers(4, 31)).stated(), 0.0


def conflicting(rng: Random) -> Disguise:
    """A pair of rows asks for an odd value of a sum of even terms."""
    plain = Plain.drawn(rng)
    row = 2.0 * rng.integers(1, 4, len(plain.c))
    side = row @ rng.integers(0, WIDTH + 1, len(row)) + 1
    plain = Plain(plain.F, plain.c, np.vstack([plain.A, row, -row]), np.append(plain.b, [side, -side]))
    shift = np.round(10 ** rng.uniform(0, 5 if plain.F.any() else 8, len(row))) * (rng.random() < 0.5)
    return plain, plain.stated(shift), shift


def noisy(rng: Random) -> Disguise:
    """The noise is too slight to change which whole points meet the rows."""
    plain, level = Plain.drawn(rng), 10.0 ** -rng.integers(4, 9)
    noise = (wp.Noise.entrywise(level), wp.Noise.relative(level, level), wp.Noise.absolute(level))[rng.integers(3)]
    return plain, plain.stated().perturbed(noise, int(rng.integers(10**6))), 0.0


FAMILIES: tuple[Callable[[Random], Disguise], ...] = (
    shifted,
    beside_a_large_term,
    in_other_units,
    with_a_big_m,
    conflicting,
    noisy,
)


def fault(seed: int) -> str:
    """Empty for a right answer, "unanswered", or what is wrong."""
    plain, problem, shift = FAMILIES[seed % len(FAMILIES)](np.random.default_rng(seed))
    result, points = wp.solve(problem, time_limit=TIME_LIMIT), plain.points()
    if result.status not in ("solved", "corrected", "unbounded", "infeasible"):
        return "unanswered"
    least = plain.violation(points).min()
    if result.status != ("corrected" if least else "solved"):
        return f"wrongly {result.status}"
    z = result.x[: len(plain.c)] - shift
    if plain.violation(z) > least + 1e-9:
        return "wrong: too large a violation"
    within_its_correction = (points @ plain.A.T <= np.maximum(plain.b, plain.A @ z) + 1e-9).all(axis=1)
    rivals = points[within_its_correction & (plain.violation(points) <= least + 1e-9)]
    return "wrong: a better point exists" * bool(plain.value(z) > plain.value(rivals).min() + 1e-9)


def faults(seeds: Iterable[int]) -> dict[int, str]:
    return {seed: matter for seed in seeds if (matter := fault(seed))}


def figures() -> Iterator[Figure]:
    matters = faults(range(COUNT))
    wrong = [seed for seed, matter in matters.items() if matter != "unanswered"]
    said = f"{len(wrong)} wrong, {len(matters) - len(wrong)} unanswered of {COUNT:,} {wrong or ''}"
    yield Figure("integer LPs and QPs, against enumeration", said.strip())
