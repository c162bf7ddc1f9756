"""Ill-posed equations: the choice of the parameter, speed with that choice included, and exact least squares."""

import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pylops

import wellposed as wp
from baselines.backends.cvxpy_solver import TIME_OPTIONS
from benchmarks import rules
from benchmarks.fitting import STATEMENTS, Svd, by_pytikhonov, error, factored, in_a_ball, plain
from benchmarks.measure import Figure, alone, in_turns, race, seconds, timed


def figures(data: Path) -> Iterator[Figure]:
    yield from rules.figures()
    yield from rules.held_out()
    for name in ("shaw", "deriv2"):
        yield from _speed(name)
    yield from _tiny()
    yield from _blur()
    if data.is_dir():
        yield from _measured(data)


def _speed(name: str) -> Iterator[Figure]:
    drawn = wp.gallery.load(name, n=1000).perturbed(wp.Noise.relative(1e-3), 0)
    (A, b, truth), radius = plain(drawn), drawn.form.errors.rhs

    def ours(noise: Any = None) -> Any:
        return wp.solve(wp.LinearSystem(A, b, noise=noise)).x

    works = {
        "": ours,
        "SVD with GCV": lambda: Svd(factored(A), b).by_gcv(),
        "pytikhonov's GCV": partial(by_pytikhonov, A, b),
    }
    times = dict(zip(works, in_turns(7, *works.values())))
    notes = {peer: f"error {error(work(), truth):.3f}" for peer, work in works.items()}
    for peer in list(works)[1:]:
        yield race(f"{name}, n = 1000, noise unknown", times[""], peer, times[peer], notes[""], notes[peer])
    spent, x = timed(lambda: ours(wp.Noise.absolute(radius)), 7)
    runs: list[tuple[float, str, float]] = []
    for solver, objective in STATEMENTS:
        model, z = in_a_ball(A, b, radius, objective)
        limit = {TIME_OPTIONS[solver]: min(runs)[0]} if runs else {}  # A slower statement need not finish.
        with warnings.catch_warnings(action="ignore"):
            taken = timed(partial(model.solve, solver, **limit), 1)[0]
        runs += [(taken, f"CVXPY, {solver}, `{objective}`", error(z.value, truth))] if model.status == "optimal" else []
    taken, peer, missed = min(runs)
    yield race("the same, noise known", spent, peer, taken, f"error {error(x, truth):.3f}", f"error {missed:.3f}")


def _tiny() -> Iterator[Figure]:
    A, b = np.array([[2.0, 1], [1, 3], [0, 1]]), np.array([1.0, 2, 0.61])
    for label, noise in (("exact", wp.Noise.exact()), ("noisy", wp.Noise.relative(1e-2))):
        ours = timed(lambda noise=noise: wp.solve(wp.LinearSystem(A, b, noise=noise)), 300)[0]
        yield race(
            f"a 3 x 2 system, {label}: declare, solve and check",
            ours,
            "lstsq",
            timed(lambda: np.linalg.lstsq(A, b), 300)[0],
        )


def _blur() -> Iterator[Figure]:
    declare = "p = wp.gallery.load('blur', n=512).perturbed(wp.Noise.relative(1e-2), 0)"
    printed, peak = alone(f"{declare}; r = wp.solve(p); print(r.seconds, r.error, r.parameter, r.status)")
    spent, error, alpha, status = printed.split()
    problem = wp.gallery.load("blur", n=512).perturbed(wp.Noise.relative(1e-2), 0)
    blur = pylops.aslinearoperator(problem.A)
    peer, x = timed(
        lambda: pylops.optimization.basic.lsqr(
            blur, problem.b, damp=2 * float(alpha) ** 0.5, niter=500, calc_var=False
        )[0],
        1,
    )
    notes = f"{status}, error {float(error):.3f}, {peak:.0f} MB", f"error {problem.error(x):.3f}"
    yield race("512 x 512 matrix-free blur", float(spent), "PyLops LSQR, given our alpha", peer, *notes)


def _measured(data: Path) -> Iterator[Figure]:
    (times, signal), s = np.loadtxt(data / "nmr/sample_T2.dat").T[:2], np.geomspace(1e-4, 10, 200)
    spent, result = timed(lambda: wp.solve(wp.Fredholm("exp(-x/s)", signal, x=times, s=s, quadrature="sum", lower=0)))
    total, deviation = result.x.sum(), result.violation / len(times) ** 0.5
    mean = np.exp(result.x @ np.log(s) / total)
    found = f"amplitude {total:.2f}, log-mean T2 {1e3 * mean:.1f} ms, residual {deviation:.4f}"
    yield Figure("measured NMR decay", f"{seconds(spent)}, {found}")
    for path in sorted((data / "nist").glob("*.dat")):
        lines = path.read_text().splitlines()
        certified = np.array(
            [line.split()[1] for line in lines[:60] if line.strip()[:2].strip("0123456789") == "B"], float
        )
        y, *columns = np.loadtxt(lines[60:]).T
        A = np.column_stack([y**0, *columns]) if len(columns) > 1 else columns[0][:, None] ** np.arange(len(certified))
        answers = wp.solve(wp.LinearSystem(A, y, noise=wp.Noise.exact())).x, np.linalg.lstsq(A, y)[0]
        ours, peer = (max(-np.log10(np.abs(x / certified - 1).max() + 1e-16), 0) for x in answers)
        yield Figure(f"certified digits of NIST {path.stem}", f"{ours:.1f}", f"lstsq: {peer:.1f}")
    A, b = (wp.read_array(data / f"least-squares/illc1033{part}.mtx") for part in ("", "_rhs1"))
    length = np.linalg.norm(wp.solve(wp.LinearSystem(A, b, noise=wp.Noise.exact())).x)
    yield Figure("illc1033: the solution's norm is off the reference by", f"{abs(length / 10302.315199 - 1):.0e}")
