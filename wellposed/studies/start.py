"""The function `study`."""

import os
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from modeling.core import inputs
from modeling.core.noise import Noise
from modeling.errors import InputError
from modeling.problems.base import Problem
from wellposed.auto.routes import stable_method
from wellposed.completing import completed
from wellposed.files.records import plain
from wellposed.files.text import Location
from wellposed.results.page import picard_data
from wellposed.results.saving import layout_record
from wellposed.running import progress
from wellposed.solving import default_rivals, limit_per_run, named, solve
from wellposed.studies import dispatch
from wellposed.studies.cases import OWN_FIT, OWN_SOLUTION, SOURCE, TRUTH, Sweep, noise_maker, with_reference
from wellposed.studies.cost import require_affordable
from wellposed.studies.folder import REFITTED, read_folder, recorded, recording
from wellposed.studies.outcome import Study
from wellposed.studies.plan import Case, Plan

DEFAULT_LEVELS = (1e-2, 1e-4, 1e-6)


def study(
    problem: Any,
    solvers: Any = None,
    levels: Any = None,
    draws: int = 10,
    seed: int = 0,
    noise: Any = None,
    jobs: int = 1,
    executor: Any = None,
    out: Location | None = None,
    *,
    time_limit: float | None = None,
    sweep: Any = None,
    disturb: Callable[..., Any] | None = None,
) -> Study:
    """Disturb the data `draws` times at each of the `levels`, and run every solver on every draw.

    `problem` may be several: a list or a dictionary of problems, files and gallery names, or a folder of files.
    `noise` maps a level to a Noise, as `Noise.entrywise` does; `disturb(problem, level, rng)` makes the draws your
    own way. `sweep` maps arguments of the problem or the solvers to lists of values; `problem` may then be a
    function of them. Without `levels`, noisy data that have no truth are resampled at their own noise.
    `jobs` is the number of processes (-1 for all cores), and `executor` a Dask client or any other executor.
    `out` is a folder that takes each run as it ends; the same call then resumes.
    """
    limit = limit_per_run(time_limit)
    counts = inputs.count("draws", draws), inputs.count("seed", seed, least=0)
    jobs = os.cpu_count() or 1 if jobs == -1 else 1 if jobs is None else inputs.count("jobs", jobs)
    if disturb is not None and not callable(disturb):
        raise InputError("disturb must be a function of (problem, level, rng) that returns a problem.")
    # With one BLAS thread everywhere, the numbers do not depend on where a run is made.
    with threadpool_limits(1), ExitStack() as stack:
        swept = Sweep(problem, sweep)
        levels = DEFAULT_LEVELS if levels is None and swept.sources and not isinstance(noise, Noise) else levels
        cases, levels, reference, conflicting = _cases(swept, solvers, levels, noise, limit, out)
        plan = Plan(cases, levels, *counts, limit, disturb)
        require_affordable(plan, jobs if executor is None else None)
        about = _about(plan, reference)
        if conflicting:
            about["conflicting"] = conflicting
        if swept.sources:
            about |= {"title": f"{len(swept.sources)} sources", "sources": list(swept.sources)}
        records, add = ({}, lambda _: None) if out is None else stack.enter_context(recording(out, plan, about))
        finished = set(records)
        runs = (run for run in plan.runs() if run not in finished)
        if executor is not None:
            ending = dispatch.on_executor(plan, runs, executor)
        else:
            ending = dispatch.serially(plan, runs) if jobs == 1 else dispatch.in_processes(plan, runs, jobs)
        advance = stack.enter_context(progress.counting(plan.size, len(records)))
        try:
            for record in stack.enter_context(closing(ending)):  # type: ignore[type-var]
                add(record)
                records[record["run"]] = record
                advance()
        except KeyboardInterrupt:
            done = len(records if out is None else read_folder(out)[1])
            raise KeyboardInterrupt(_interrupted(done, plan.size, out)) from None
    return Study(about, records)


def _cases(
    sweep: Sweep, solvers: Any, levels: Any, noise: Any, limit: float, out: Location | None
) -> tuple[list[Case], list[float], str, list[str]]:
    """With the levels, the reference in words, and the sources whose rows conflict."""
    conflicting: dict[str, None] = {}
    cases: list[Case] = []
    defaults: dict[str, Any] = {}
    known: dict[int, Any] = {}
    for point in sweep.points():
        declared = sweep.problem(point)
        if id(declared) not in known:
            known[id(declared)] = (*with_reference(declared, limit), declared)
        problem, reference, own, band, corrected, _ = known[id(declared)]
        if corrected:
            conflicting[point[SOURCE] if sweep.sources else problem.layout.title] = None
        single = noise if isinstance(noise, Noise) else own if noise is None and reference != TRUTH else None
        if levels is None and single is not None:
            sizes, noises = [_size(problem, single, out)], [single]
        else:
            sizes = inputs.vector("levels", DEFAULT_LEVELS if levels is None else levels).tolist()
            if min(sizes) < 0 or len(set(sizes)) < len(sizes):
                raise InputError(f"levels must be distinct and not negative, but are {sizes}.")
            noises = [noise_maker(problem, noise)(size) for size in sizes]
            if not all(isinstance(made, Noise) for made in noises):
                raise InputError(f"noise must return a Noise for each level, not {noises[0]!r}.")
        if problem.form.fit and any(made.objective and not (made.rhs or made.operator) for made in noises):
            raise InputError("noise in the objective alone disturbs nothing in an equation. Give rhs or operator.")
        if not cases:
            first_sizes = sizes
        if solvers is None and (sweep.sources or not cases):
            suited = [stable_method(problem.form)] if reference == OWN_FIT else default_rivals(problem, noises, False)
            defaults |= named(suited)
        objective = problem.form.stated_value(completed(problem.form, problem.truth))
        cases.append(Case(point, problem, {}, noises, objective, band if noises == [own] else None))
    chosen = _as_begun(defaults, out) if solvers is None else named(solvers)
    cases = [replace(case, solvers=sweep.solvers(case.settings, chosen)) for case in cases]
    if sweep.sources:
        kinds = {kind for _, kind, *_ in known.values()}
        reference = kinds.pop() if len(kinds) == 1 else "each source's truth, or else its own solution"
    else:
        reference += _caveat(cases[0], reference, limit)
    return cases, first_sizes, reference, list(conflicting)


def _as_begun(defaults: dict[str, Any], out: Location | None) -> dict[str, Any]:
    """A folder from a release with fewer default solvers resumes with those."""
    begun = [] if out is None else list(recorded(out).get("solvers", [{}])[0])
    return {name: defaults[name] for name in begun} if begun and defaults.keys() >= set(begun) else defaults


def _size(problem: Problem, noise: Noise, out: Location | None) -> float:
    """A deviation is given as `solve` gives it. A folder that has it as a share of the data resumes with that."""
    share = noise.level or problem.replace(noise=noise).form.errors.relative
    begun = [] if out is None else recorded(out).get("levels", [])
    if noise.kind != "gaussian" or not problem.form.fit:
        return share
    if len(begun) == 1 and abs(begun[0] - share) <= REFITTED["noise"] * share:
        return begun[0]
    return noise.covariance.deviation if noise.covariance else float(np.sqrt(np.mean(np.square(noise.sigma))))


def _caveat(case: Case, reference: str, limit: float) -> str:
    """A program's exact optimum is no fair reference if its own data were already rounded."""
    noises = [noise for noise in case.noises if not noise.is_exact]
    if reference != OWN_SOLUTION or case.problem.form.fit or case.objective is None or not noises:
        return ""
    stable = solve(case.problem.replace(noise=noises[len(noises) // 2]), time_limit=limit)
    if stable.uncertainty is None or stable.objective is None:
        return ""
    if abs(stable.objective - case.objective) <= 10 * stable.uncertainty + 1e-6 * (1 + abs(case.objective)):
        return ""
    return f", which is itself fragile (its optimum is {case.objective:.6g}, the stable one {stable.objective:.6g})"


def _about(plan: Plan, reference: str) -> dict[str, Any]:
    """What a summary and a report need, so that a folder can be read without the problem."""
    first = plan.cases[0]
    form = first.problem.form
    sizes = [noise.level if noise.kind == "rounded" else level for noise, level in zip(first.noises, plan.levels)]
    return plain(
        {
            "title": first.problem.layout.title,
            "reference": reference,
            "kind": "equation" if form.fit else "program" if reference == TRUTH else "objective",
            "levels": plan.levels,
            "sizes": sizes,
            "noise": [repr(noise) for noise in first.noises],
            "draws": plan.draws,
            "runs": plan.size,
            "cases": [
                {"settings": case.settings, "layout": layout_record(case.problem.layout), "band": case.band}
                for case in plan.cases
            ],
            "picard": picard_data(plan.drawn(0, len(sizes) // 2, 0).form) if form.size <= 300 else None,
        }
    )


def _interrupted(done: int, total: int, out: Location | None) -> str:
    if out is None:
        return f"Stopped after {done:,} of {total:,} runs. None is saved: give --out FOLDER (out= in Python) to resume."
    return f"Stopped. {done:,} of {total:,} runs are saved in {out}. Run the same command again to resume."
