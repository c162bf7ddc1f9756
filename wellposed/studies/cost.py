"""What a study would cost, so that a mistyped count is refused at once."""

from contextlib import closing

from modeling.core.limits import require_memory, require_time
from wellposed.studies import dispatch
from wellposed.studies.plan import Plan, Run

BYTES_PER_RUN = 2_000
"""Its record, and its row in the table."""
LEAST_SECONDS = 0.001
"""For drawing a run's data, checking its answer and recording it."""
MANY_RUNS = 20_000
"""From here on a study is timed on a draw before it starts."""


def require_affordable(plan: Plan, workers: int | None) -> None:
    """`workers` is None on an executor, whose size and speed are not known here."""
    what, remedy = f"A study of {plan.size:,} runs", "Ask for fewer draws"
    require_memory(what, BYTES_PER_RUN * plan.size, remedy)
    if workers is None or plan.size < MANY_RUNS:
        return
    require_time(what, LEAST_SECONDS * plan.size / workers, remedy)
    solvers = range(len(plan.solvers))
    # The second draw is timed, as the first also pays for loading and factoring.
    trial = [Run(0, 0, draw, solver) for draw in (0, 1) for solver in solvers]
    with closing(dispatch.serially(plan, iter(trial))) as records:  # type: ignore[type-var]
        seconds = [record["seconds"] + LEAST_SECONDS for record in records][len(solvers) :]
    require_time(what, sum(seconds) / len(solvers) * plan.size / workers, f"{remedy}, use more jobs")
