"""Clocks, peak memory, and the rows that every benchmark reports."""

import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np


class Figure(NamedTuple):
    what: str
    ours: str
    peer: str = ""
    ratio: str = ""


def timed(work: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The least of a few times, and the outcome. Work that takes over two seconds is done once."""
    best = np.inf
    for _ in range(repeats):
        started = time.perf_counter()
        outcome = work()
        best = min(best, time.perf_counter() - started)
        if best > 2:
            break
    return best, outcome


def in_turns(rounds: int, *works: Callable[[], Any]) -> list[float]:
    """The least time of each, taken in turns so that a slow spell of the machine falls on all alike."""
    return np.min([[timed(work, 1)[0] for work in works] for _ in range(rounds)], axis=0).tolist()


def seconds(value: float) -> str:
    return f"{1e3 * value:.3g} ms" if value < 1 else f"{value:.3g} s"


def race(what: str, ours: float, peer_name: str, peer: float, our_note: str = "", peer_note: str = "") -> Figure:
    ratio = f"{peer / ours:,.1f}x faster" if ours < peer else f"{ours / peer:,.1f}x slower"
    sides = f"{seconds(ours)}, {our_note}", f"{peer_name}: {seconds(peer)}, {peer_note}"
    return Figure(what, *(side.removesuffix(", ") for side in sides), ratio)


def miss(found: float | None, value: float) -> float:
    """An objective's error, relative to one plus the reference value."""
    return np.inf if found is None else abs(found - value) / (1 + abs(value))


def by_method(methods: Iterable[str]) -> str:
    """How many answers each method gave, the commonest first."""
    return " + ".join(f"{count:,} by {method or 'none'}" for method, count in Counter(methods).most_common())


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))


def alone(code: str) -> tuple[str, float]:
    """What the code prints in a process of its own, and that process's peak memory in MB."""
    # On Linux ru_maxrss starts from the parent's size, which VmHWM does not.
    report = (
        "import pathlib, re, resource; status = pathlib.Path('/proc/self/status')\n"
        "print(int(re.search(r'VmHWM:\\s*(\\d+)', status.read_text())[1]) / 1e3 if status.exists()"
        " else resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)"
    )
    program = f"import wellposed as wp\n{code}\n{report}"
    *printed, peak = subprocess.check_output([sys.executable, "-c", program], text=True).splitlines()
    return " ".join(printed), float(peak)
