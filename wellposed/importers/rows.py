"""What the readers of models share."""

from collections.abc import Callable
from typing import Any

from modeling.errors import unknown


def row_weights(given: Any, groups: dict[str, list[str]]) -> Any:
    """A weight given for a whole constraint goes to each of its rows."""
    if not isinstance(given, dict):
        return given
    return {row: weight for name, weight in given.items() for row in groups.get(name, [name])}


def hard_rows(given: Any, groups: dict[str, list[str]], name_of: Callable[[Any], str]) -> list[str] | None:
    """The rows that `hard=` means. It may name a whole constraint or one of its rows, or be the constraint itself."""
    if given is None:
        return None
    known = {row: [row] for rows in groups.values() for row in rows} | groups
    names = [
        entry if isinstance(entry, str) else name_of(entry)
        for entry in (given if isinstance(given, list | tuple | set) else [given])
    ]
    for name in names:
        if name not in known:
            raise unknown("hard, constraint", name, known)
    return [row for name in names for row in known[name]]
