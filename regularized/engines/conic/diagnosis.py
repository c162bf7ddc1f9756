"""Why a program with cones has no optimum: its rows conflict, or it has a ray."""

from collections.abc import Iterator

import numpy as np

from modeling.certificates import conic
from modeling.certificates.certificate import passed
from modeling.certificates.tolerances import PROOF, Tolerances
from modeling.core.conic import Conic
from modeling.core.form import Form
from modeling.core.functions import with_ridge
from modeling.protocol.evidence import Evidence
from modeling.protocol.solver import Budget, Solution, Status
from regularized.engines.programs.rays import along

LEAST = 1e-10
"""Where rows touch a cone, the point moves by the root of the correction's error. So a correction that is farther
than this from the least is sought again."""
MOST_CONFLICTS = 3
"""The best of this many corrections is taken, if none is that close."""
RIDGES = (1e-2, 1e-4, 1e-6, 0.0)
"""Times the noise, beside a violation of 1. Noisy rows that conflict can still meet far away."""


def unbounded(form: Form, budget: Budget) -> Solution | None:
    ray = conic.steepest_ray(form, budget.deadline)
    if ray is None or not passed(conic.ray_checks(form, ray)):
        return None
    return along({"ray": ray / np.linalg.norm(ray)})


def least_correction(form: Form, budget: Budget) -> Solution:
    """`corrected` at the least violation, `solved` where the rows meet, or `infeasible` where the hard ones do not."""
    alone, met = conic.violations_alone(form), None
    tolerances = Tolerances(10 * PROOF, 10 * PROOF) if form.exact else Tolerances.of(form)
    conflicts: list[tuple[float, Solution]] = []
    for found in _least_violations(alone, budget):
        evidence = Evidence(farkas=found.y, cone_farkas=found.z)
        if not found.has_a_point:
            continue
        if (least := conic.least_violation(form, found.x, evidence, Tolerances.of(form), budget.deadline)).holds:
            conflicts.append((least.checks[-1].measured, Solution(found.x, Status.CORRECTED, evidence=evidence)))
            if conflicts[-1][0] <= LEAST or len(conflicts) == MOST_CONFLICTS:
                break
        elif conflicts:
            continue
        elif passed(conic.primal(form, found.x, tolerances)[1]):
            return Solution(found.x)
        elif passed(conic.primal(form, found.x, Tolerances.of(form))[1]):
            met = Solution(found.x)
    if conflicts:
        return min(conflicts, key=lambda one: one[0])[1]
    if met is None and conic.infeasible(form, budget.deadline, form.hard).holds:
        message = "The hard rows, the bounds and the functions' domains conflict. Take a row out of `hard`."
        return Solution(None, Status.INFEASIBLE, message=message)
    return met or Solution(None, Status.INACCURATE)


def _least_violations(alone: Form, budget: Budget) -> Iterator[Conic]:
    level, reach = Tolerances.of(alone).level, np.ones(alone.size)
    if level:
        near = conic.nearest_the_origin(alone, budget.deadline)
        reach, size = conic.at(alone, near).reaches, alone.data_norm(alone.violations(near))
    for ridge in RIDGES if level else (0.0,):
        held = with_ridge(alone.objective, ridge * level / reach**2) if ridge else alone.objective
        yield from conic.least_violations(alone.replace(objective=held), budget.deadline, size if level else 1.0)
