"""The three inner packages have common names, and a user's own file of such a name hides one."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

INNER = ("modeling", "baselines", "regularized")


@contextmanager
def explaining_shadows() -> Iterator[None]:
    """Turns an import that failed for that reason into an error that names the file."""
    try:
        yield
    except ImportError as error:
        name = (error.name or "").partition(".")[0]
        found = find_spec(name) if name in INNER else None
        if found is None:
            raise
        place = Path(next(iter(found.submodule_search_locations or [found.origin or name]))).resolve()
        if place == Path(__file__).resolve().parents[1] / name:
            raise
        remedy = "Rename it, or move it away from your script."
        raise ImportError(f"{place} hides the package `{name}`, which is part of wellposed. {remedy}") from None
