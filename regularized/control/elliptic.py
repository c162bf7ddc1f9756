"""What the methods for elliptic control share."""

from collections.abc import Callable, Iterator

import numpy as np

from modeling.core.form import Form
from modeling.core.operators import Array
from modeling.problems.elliptic.discretization import EllipticModel
from modeling.protocol.iteration import iterate
from modeling.protocol.solver import Budget, Solution, State, Status, require

Process = Callable[[EllipticModel, Array], Iterator[State]]
"""From a model and a starting control."""


def run_process(form: Form, budget: Budget, process: Process, limit: int, two_grid: bool = False) -> Solution:
    require(isinstance(form.structure, EllipticModel), "it is a method for EllipticControl")
    model = form.structure
    assert isinstance(model, EllipticModel)
    least = float(form.rows(model.lower)[0])
    if least >= model.limit:
        # The integral rises with the control at every node, so only the lowest control comes nearest.
        price = max(float(np.max(-form.objective.gradient(model.lower) / form.matrix[0])), 0.0)
        if least == model.limit:
            return Solution(model.lower, multipliers=np.array([price]), iterations=0)
        message = "No admissible control meets the state bound. This one needs its least correction."
        return Solution(model.lower, Status.CORRECTED, np.array([price]), message, iterations=0)
    start = np.zeros(form.size)
    if two_grid and model.n >= 8:
        coarse = model.coarse()
        rough = iterate(process(coarse, np.zeros(coarse.n**2)), Budget(budget.deadline), limit)
        if rough.status.answered and rough.x is not None:
            start = coarse.resampled(rough.x, model.n, "nearest")
    found = iterate(process(model, start), budget, limit)
    return found.replace(x=None if found.x is None else form.clip(found.x))
