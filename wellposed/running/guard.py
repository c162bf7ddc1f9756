"""Watches a worker process from outside, where a time limit can be enforced."""

import atexit
import contextlib
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from queue import Empty, SimpleQueue
from types import ModuleType
from typing import Any, Protocol

from modeling.protocol.solver import Solution, Status
from wellposed.running.messages import pack, receive, send

OWN_CODE = ("regularized.", "wellposed.auto.", "baselines.textbook.", "baselines.least_squares")
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)
SETUP_SECONDS = 600.0


class Job(Protocol):
    @property
    def time_limit(self) -> float: ...

    def prepare(self) -> None:
        """Load what should not be timed."""

    def run(self, task: Any, begin: Callable[[], object]) -> Any:
        """`begin` is called whenever the solver's clock starts."""

    def failure(self, task: Any, solution: Solution, seconds: float) -> Any:
        """What stands for a task whose process was lost."""


def needs_guard(solver: object) -> bool:
    """The project's own iterations check the clock and cannot crash; backends and users' solvers may do either."""
    return not type(solver).__module__.startswith(OWN_CODE)


def prepare(solvers: Sequence[object]) -> None:
    for solver in solvers:
        getattr(solver, "prepare", lambda: None)()


def _spec(module: object) -> object:
    """Read without waking a module that loads lazily."""
    return object.__getattribute__(module, "__dict__").get("__spec__") if isinstance(module, ModuleType) else None


class Process:
    def __init__(self) -> None:
        environment = {**os.environ, **ONE_THREAD, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        command = [sys.executable, "-P", "-m", "wellposed.running.worker"]
        pipe = subprocess.PIPE
        self.child = subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment, start_new_session=True)
        self.place = tuple(sys.path), os.getcwd(), os.getpid()
        self.imports: dict[str, object] = {}
        self.replies: SimpleQueue[Any] = SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def note_imports(self) -> None:
        self.imports = {name: _spec(module) for name, module in list(sys.modules.items())}

    @property
    def current(self) -> bool:
        """Whether it is alive, and still has this process's folder, path and modules. A reload renews the spec."""
        same_place = self.place == (tuple(sys.path), os.getcwd(), os.getpid())
        same_code = all(_spec(sys.modules.get(name)) is spec for name, spec in self.imports.items())
        return same_place and same_code and self.child.poll() is None

    def _listen(self) -> None:
        assert self.child.stdout is not None
        with self.child.stdout, contextlib.suppress(Exception):
            while (message := receive(self.child.stdout)) is not None:
                self.replies.put(message)
        self.replies.put(("lost", None))

    def tell(self, kind: str, content: Any) -> None:
        assert self.child.stdin is not None
        with contextlib.suppress(OSError, ValueError):  # A dead worker shows in its replies.
            send(self.child.stdin, (kind, content))

    def reply(self, seconds: float) -> tuple[str, Any]:
        try:
            return self.replies.get(timeout=min(seconds, threading.TIMEOUT_MAX))
        except Empty:
            return "late", None

    def stop(self) -> None:
        if self.child.poll() is None and hasattr(os, "killpg"):
            with contextlib.suppress(OSError):
                os.killpg(self.child.pid, signal.SIGKILL)  # With any program that the solver started.
        self.child.kill()
        self.child.wait()
        with contextlib.suppress(OSError):
            assert self.child.stdin is not None
            self.child.stdin.close()


_idle: list[Process] = []
"""Workers with nothing to do. They are kept, as loading a backend takes longer than most comparisons."""


@atexit.register
def _stop_idle() -> None:
    while _idle:
        if (process := _idle.pop()).place[2] == os.getpid():
            process.stop()


def _worker() -> Process:
    with contextlib.suppress(IndexError):
        while process := _idle.pop():
            if process.current:
                return process
            if process.place[2] == os.getpid():
                process.stop()
    return Process()


class Guard:
    """Runs a job's tasks in a worker, and replaces the worker when it hangs or dies."""

    def __init__(self, job: Job) -> None:
        self.job, self._busy, self._closed = job, False, False
        self._process: Process | None = None
        self._portable = True

    def _ready(self) -> Process | None:
        """None for a job that cannot travel, which then runs in this process."""
        missing = None
        while self._process is None and self._portable and not self._closed:
            try:
                content = pack(self.job, missing)
            except Exception:
                self._portable = False
                break
            self._process, self._busy = _worker(), True
            self._process.tell("job", content)
            kind, error = self._process.reply(SETUP_SECONDS)
            if kind != "ready":
                self._drop()
                self._portable = missing is None and isinstance(error, ImportError) and bool(error.name)
                missing = error.name.split(".")[0] if self._portable else None
        return self._process

    def run(self, tasks: Sequence[Any]) -> Iterator[Any]:
        done = 0
        while done < len(tasks) and not self._closed:
            process = self._ready()
            if process is None:
                yield from (self.job.run(task, lambda: None) for task in tasks[done:] if not self._closed)
                return
            self._busy = True
            process.tell("tasks", tasks[done:])
            while done < len(tasks) and self._process is process:
                outcome, done = self._outcome(process, tasks[done]), done + 1
                self._busy = done < len(tasks)
                if not self._closed:
                    yield outcome

    def _outcome(self, process: Process, task: Any) -> Any:
        kind, content = process.reply(SETUP_SECONDS)
        started, limit = time.perf_counter(), self.job.time_limit
        while kind == "begun":
            started = time.perf_counter()
            kind, content = process.reply(1.25 * limit + 1)
        if kind == "done":
            return content
        self._drop()
        if kind == "error":
            raise content
        solution = Solution(None, Status.LIMIT, message=f"It ran past the time limit of {limit:g} s and was stopped.")
        if kind == "lost":
            solution = Solution(None, Status.FAILED, message="The solver crashed its process.")
        return self.job.failure(task, solution, time.perf_counter() - started)

    def _drop(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            process.stop()

    def close(self) -> None:
        self._closed = True
        if self._process is not None and not self._busy and len(_idle) < 2:
            self._process.note_imports()
            _idle.append(self._process)
            self._process = None
        self._drop()
