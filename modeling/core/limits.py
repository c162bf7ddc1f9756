"""Refuses work that would exhaust the memory or never end, before it starts. An environment variable lifts each."""

import math
import os
from contextlib import suppress
from pathlib import Path

from modeling.errors import InputError

MEMORY, HOURS = "WELLPOSED_MAX_GB", "WELLPOSED_MAX_HOURS"
DEFAULT_HOURS = 24.0
USABLE_SHARE = 0.8
ALWAYS_FITS = 1e8
BYTES_PER_ENTRY = 24
"""A solve holds about three copies of a dense matrix."""
BYTES_PER_UNKNOWN = 300
"""And some twenty vectors along each side, with the names of their entries."""
GROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def _setting(name: str) -> float | None:
    if not (text := os.environ.get(name)):
        return None
    with suppress(ValueError):
        if float(text) > 0:
            return float(text)
    raise InputError(f"The environment variable {name} must be a positive number, not {text!r}.")


def _machine_memory() -> float:
    """The least of the machine's memory, its container's, and what is left of this process's address space."""
    import psutil

    sizes, process = [psutil.virtual_memory().total], psutil.Process()
    for path in GROUP_LIMITS:
        with suppress(OSError, ValueError):
            sizes.append(int(Path(path).read_text()))
    if hasattr(process, "rlimit") and (cap := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
        sizes.append(cap - process.memory_info().vms)
    return min(sizes)


def memory_limit(ceiling: float = math.inf) -> float:
    """In bytes. `ceiling` holds on any machine, for work so large that it is probably a slip."""
    lifted = _setting(MEMORY)
    return min(USABLE_SHARE * _machine_memory(), ceiling) if lifted is None else 1e9 * lifted


def require_memory(what: str, needed: float, remedy: str, ceiling: float = math.inf) -> None:
    if needed <= ALWAYS_FITS and MEMORY not in os.environ:
        return
    if needed > (limit := memory_limit(ceiling)):
        gigabytes = min(needed, 1e300) / 1e9
        raise InputError(
            f"{what} would need about {gigabytes:,.3g} GB of memory, past the limit of {limit / 1e9:.3g} GB. {remedy}, "
            f"or lift the limit with the environment variable {MEMORY}={math.ceil(gigabytes)}."
        )


def require_time(what: str, seconds: float, remedy: str) -> None:
    hours, limit = seconds / 3600, _setting(HOURS) or DEFAULT_HOURS
    if hours > limit:
        raise InputError(
            f"{what} would take about {hours:,.3g} hours, past the limit of {limit:g}. {remedy}, "
            f"or lift the limit with the environment variable {HOURS}={math.ceil(10 * hours)}."
        )
