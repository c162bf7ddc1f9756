"""What the command says on standard error while it works."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from wellposed.results.tables import printable


class _Once(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (text := record.getMessage()) not in self.said:
            self.said.add(text)
            print(printable(text), file=sys.stderr)


@contextmanager
def reporting_files() -> Iterator[None]:
    """Print which table, columns and rows each file gave."""
    log, handler = logging.getLogger("wellposed.files"), _Once()
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
