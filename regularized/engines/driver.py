"""The optimum of a program, or else its best point under the least correction, or else a ray.

A method looks for the optimum, and asks its `Diagnosis` for the costly tests when it sees cause. `drive` turns what
the tests showed into the answer, and runs the method again on the corrected rows if they conflict.
"""

from collections.abc import Callable
from functools import cached_property

from modeling.core.form import Form
from modeling.core.operators import Array
from modeling.protocol.solver import Budget, Solution, Status
from regularized.engines.conic import diagnosis as conic
from regularized.engines.programs.corrected import Method, corrected
from regularized.engines.programs.diagnosis import conflict_near, least_correction
from regularized.engines.programs.rays import unbounded


class Diagnosis:
    """The tests for why a program has no optimum. Each is made at most once."""

    def __init__(self, form: Form, budget: Budget, corrected_at: Array | None = None) -> None:
        self.form, self._budget = form, budget
        self.corrected_at = corrected_at
        """If the rows are already corrected, the point of least violation, which meets them."""
        self.feasibility: Solution | None = None
        """The verdict on the rows, with their point of least violation, once there is one."""
        self.ray: Solution | None = None
        """The verdict `unbounded`, once a ray is found."""
        if corrected_at is not None or not form.row_count:
            self.feasibility = Solution(corrected_at)

    @property
    def conflict(self) -> bool:
        """Whether the rows have been shown to conflict."""
        return self.feasibility is not None and self.feasibility.status in (Status.CORRECTED, Status.INFEASIBLE)

    def finds_a_conflict(self) -> bool:
        if self.feasibility is None:
            test = least_correction if self.form.cones is None else conic.least_correction
            self.feasibility = test(self.form, self._budget)
        return self.conflict

    def finds_a_conflict_near(self, x: Array) -> bool:
        """At a large x, rounding hides a slight conflict. So the rows are tested again near the optimum."""
        if self.corrected_at is None:
            self.feasibility = conflict_near(self.form, x, self._budget) or self.feasibility
        return self.conflict

    def finds_a_ray(self) -> bool:
        self.ray = self.ray or self._steepest_ray
        return self.ray is not None

    def finds_a_cause(self) -> bool:
        return self.finds_a_conflict() or self.finds_a_ray()

    @cached_property
    def _steepest_ray(self) -> Solution | None:
        return (unbounded if self.form.cones is None else conic.unbounded)(self.form, self._budget)


DiagnosedMethod = Callable[[Form, Budget, Diagnosis], Solution]
"""Once its diagnosis has found a cause, what a method returns is not used."""
NO_OPTIMUM = Solution(None, Status.FAILED)
"""What a method returns when it stops for that reason."""


def drive(form: Form, budget: Budget, method: DiagnosedMethod, face_first: bool = False) -> Solution:
    """`face_first` suits a method that slows, rather than fails, where the corrected rows leave no interior."""
    diagnosis = Diagnosis(form, budget)
    claim = method(form, budget, diagnosis)
    if diagnosis.ray is not None:
        claim = diagnosis.ray
    if claim.status is Status.UNBOUNDED:
        diagnosis.finds_a_conflict()  # A ray proves nothing without a point that meets the rows.
    least = diagnosis.feasibility
    if least is None:
        return claim
    if least.status is Status.INFEASIBLE:
        return least
    if least.status is Status.CORRECTED:

        def on_corrected_rows(rows: Form, budget: Budget) -> Solution:
            again = Diagnosis(rows, budget, corrected_at=least.x)
            best = method(rows, budget, again)
            return again.ray or best

        return corrected(form, least, budget, on_corrected_rows, face_first)
    if claim.status is Status.UNBOUNDED and least.status.answered:
        return claim.with_evidence(witness=least.x)
    return claim


def cause_of(failure: Solution, form: Form, budget: Budget) -> Solution:
    """For a method that found no point: the conflict or the ray that explains it, or else its own claim."""

    def only_the_tests(rows: Form, budget: Budget, diagnosis: Diagnosis) -> Solution:
        diagnosis.finds_a_cause()
        return failure

    return drive(form, budget, only_the_tests).replace(method=failure.method)


def rows_first(method: Method) -> DiagnosedMethod:
    """For a method that needs its rows to hold, and cannot tell when they do not."""

    def after_the_test(form: Form, budget: Budget, diagnosis: Diagnosis) -> Solution:
        if diagnosis.finds_a_conflict():
            return NO_OPTIMUM
        claim = method(form, budget)
        if claim.x is not None and claim.status not in (Status.LIMIT, Status.UNBOUNDED):
            diagnosis.finds_a_conflict_near(claim.x)
        return claim

    return after_the_test
