"""Programs with known solutions.

The Fejer examples are V. V. Vasin and I. A. Gainova's; the feedback examples are A. E. and E. A. Umnov's.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from modeling.core import inputs
from modeling.problems.base import Problem
from modeling.problems.linear_program import LinearProgram, QuadraticProgram
from modeling.problems.nonlinear_program import NonlinearProgram


def _nearest(point: list[float]) -> dict:
    return {"P": 2 * np.eye(2), "c": -2 * np.array(point), "constant": float(np.dot(point, point))}


def _opposed(first: float = 0.0, second: float = 0.0) -> dict:
    """z1 - z2 <= -4 against z2 - z1 <= -2, with z1 disturbed in the one and z2 in the other."""
    return {"A_ub": [[1 + first, -1], [-1, 1 + second]], "b_ub": [-4, -2], "row_names": ["l1", "l2"]}


def fejer_1(eps: float = 0.0) -> Problem:
    rows: dict = {"A_ub": [[1 + eps, 1], [eps - 1, -1]], "b_ub": [1, -1]}
    return QuadraticProgram(**_nearest([1, 1]), **rows, lower=0, upper=[1, np.inf], truth=[0.5, 0.5])


def fejer_2() -> Problem:
    return QuadraticProgram(**_nearest([3, 3]), **_opposed(), truth=[2.5, 3.5])


def fejer_3(eps: float = 0.0) -> Problem:
    rows: dict = _opposed(eps, -eps) | {"row_names": ["l1", "l2", "disc"]}
    disc = [(np.eye(2), np.zeros(2), 0.25)]
    return QuadraticProgram(np.eye(2), np.zeros(2), **rows, quadratic_constraints=disc, truth=[-0.5, 0.5])


def fejer_4(eps: float = 0.0) -> Problem:
    return QuadraticProgram(np.diag([0, 2]), [1, 0], **_opposed(eps, eps), truth=[-1.5, -0.5])


def feedback(c: list[float], truth: list[float]) -> Problem:
    return LinearProgram(c, [[1, 2], [2, 1]], [6, 6], lower=0, maximize=True, truth=truth)


def cubic() -> Problem:
    return NonlinearProgram(["x"], maximize="x**3/3 - 4*x/3", constraints=["x <= 3"], truth=[3])


def no_multiplier() -> Problem:
    return NonlinearProgram(["u"], minimize="-u", constraints=["u**2 <= 0"], truth=[0])


def transport(plants: int = 3, towns: int = 4, digits: int = 0) -> Problem:
    """Plants and towns along one road. The cost is the squared distance, so the cheapest plan never crosses routes."""
    plants, towns = inputs.count("plants", plants, least=2), inputs.count("towns", towns, least=2)
    supply, demand = (100 * shares / shares.sum() for shares in (np.arange(plants) + 2.0, np.arange(towns)[::-1] + 4.0))
    sent, taken = np.append(0, np.cumsum(supply)), np.append(0, np.cumsum(demand))
    plan = np.minimum.outer(sent[1:], taken[1:]) - np.maximum.outer(sent[:-1], taken[:-1])
    amounts = np.append(supply, demand)
    if inputs.count("digits", digits, least=0):
        amounts = np.array([float(f"{amount:.{digits}g}") for amount in amounts])
    return LinearProgram(
        1 + 10 * np.subtract.outer(np.linspace(0, 1, plants), np.linspace(0.1, 0.9, towns)).ravel() ** 2,
        A_eq=np.vstack([np.kron(np.eye(plants), np.ones(towns)), np.kron(np.ones(plants), np.eye(towns))]),
        b_eq=amounts,
        lower=0,
        names=[f"plant {i + 1} to town {j + 1}" for i in range(plants) for j in range(towns)],
        row_names=[f"supply {i + 1}" for i in range(plants)] + [f"demand {j + 1}" for j in range(towns)],
        truth=np.maximum(plan, 0).ravel(),
    )


ENTRIES: dict[str, tuple[Callable[..., Problem], str]] = {
    "fejer-1": (fejer_1, "a projection on two rows that coincide; any eps > 0 moves it far"),
    "fejer-2": (fejer_2, "a projection on two rows that conflict"),
    "fejer-3": (fejer_3, "the least norm under two conflicting rows and a disc"),
    "fejer-4": (fejer_4, "a QP with conflicting rows that any eps > 0 makes feasible, far away"),
    "feedback-1": (partial(feedback, [2, 3], [2, 2]), "an LP with both rows active"),
    "feedback-2": (partial(feedback, [1, 3], [0, 3]), "an LP with one row active"),
    "feedback-3": (cubic, "a nonconvex cubic with two local maxima"),
    "no-multiplier": (no_multiplier, "minimize -u subject to u^2 <= 0, where no multiplier exists"),
    "transport": (transport, "a balanced transport problem that rounding, as with digits=3, makes infeasible"),
}
