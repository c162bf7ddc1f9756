"""Progress on standard error, when that is a terminal."""

import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from modeling.protocol.solver import State, watching

QUIET_SECONDS, REFRESH_SECONDS = 2.0, 0.5
SHOWN_MEASURES = 3


def _on_terminal() -> bool:
    return bool(sys.stderr and sys.stderr.isatty())


@contextmanager
def solving(name: str) -> Iterator[None]:
    """Once a solve has lasted a while, one line with its time and its latest step. The line is erased at the end."""
    if not _on_terminal():
        yield
        return
    started, ended, step = time.perf_counter(), threading.Event(), ""

    def note(count: int, state: State) -> None:
        nonlocal step
        if time.perf_counter() - started > QUIET_SECONDS - REFRESH_SECONDS:
            measures = [f"{key} {value:.3g}" for key, value in state.measures.items() if not key.startswith("x[")]
            step = ", ".join(["", f"step {count:,}", *measures[:SHOWN_MEASURES]])

    def show() -> None:
        width, pause = 0, QUIET_SECONDS
        while not ended.wait(pause):
            line = f"{name}: {time.perf_counter() - started:.0f} s{step}"[: shutil.get_terminal_size().columns - 1]
            width, pause = max(width, len(line)), REFRESH_SECONDS
            print(f"\r{line:<{width}}", end="", file=sys.stderr, flush=True)
        if width:
            print(f"\r{'':<{width}}\r", end="", file=sys.stderr, flush=True)

    thread, token = threading.Thread(target=show, daemon=True), watching.set(note)
    thread.start()
    try:
        yield
    finally:
        watching.reset(token)
        ended.set()
        thread.join()


@contextmanager
def counting(total: int, done: int) -> Iterator[Callable[[], None]]:
    """A bar for a study, and the function that advances it."""
    if not _on_terminal():
        yield lambda: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("study", total=total, completed=done)
        yield lambda: bar.advance(task)
