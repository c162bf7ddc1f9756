"""Elliptic control."""

from collections.abc import Iterator
from typing import Any

import wellposed as wp
from benchmarks.measure import Figure, alone, race, seconds, timed

TARGET = "10*(sin(pi*x1) + sin(pi*x2))"
OPTIMA = {1.0: 89.7470619, 0.02: 89.9531369}


def figures() -> Iterator[Figure]:
    for bound, value in OPTIMA.items():

        def declared(r: float = 0.01, bound: float = bound) -> Any:
            return wp.EllipticControl(200, TARGET, r, state_bound=bound)

        def miss(result: Any, value: float = value) -> float:
            claimed = result.backend_status == "optimal" or result.status == "solved"
            return abs(result.objective / value - 1) if claimed else 1.0

        ours, result = timed(lambda: wp.solve(declared()), 5)
        rivals = [wp.solve(declared(), wp.Cvxpy(name), 40) for name in ("CLARABEL", "OSQP", "SCS")]
        best = min(rivals, key=lambda rival: (miss(rival) > 1e-5, rival.seconds))
        notes = f"error {miss(result):.0e}", f"error {miss(best):.0e}"
        yield race(
            f"n = 200, Y = {bound:g}, against the quickest right solver", ours, best.solver, best.seconds, *notes
        )
    spent, result = timed(lambda: wp.solve(declared(1e-8)))
    yield Figure("the last at r = 1e-8", f"{seconds(spent)}, {result.status} in {result.iterations} steps")
    for n in (511, 1023):
        problem = f"wp.EllipticControl({n}, {TARGET!r}, 0.01, state_bound=0.02)"
        printed, peak = alone(f"r = wp.solve({problem}); print(r.seconds, r.status)")
        yield Figure(
            f"n = {n}, {n * n:,} controls", f"{seconds(float(printed.split()[0]))}, {printed.split()[1]}, {peak:.0f} MB"
        )
