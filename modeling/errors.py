"""The exceptions the packages share."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the argument or the file, what was found and what to do."""


class UnknownName(InputError):
    suggestion: str | None = None
    """The known name that was probably meant."""


class Unsupported(Exception):
    """Raised by a solver that cannot take a problem. The message is its reason."""


class OutOfTime(Exception):
    """Raised inside a solver that has no point to show when its time is up."""


def unknown(kind: str, found: object, known: Iterable[str]) -> UnknownName:
    """The error for a name that is not among `known`, with the nearest one suggested."""
    choices = {name.lower(): name for name in known}
    close = get_close_matches(str(found).lower(), list(choices), n=1)
    suggestion = choices[close[0]] if close else None
    hint = "" if suggestion is None else f" Did you mean {suggestion!r}?"
    listing = f" Choose from: {', '.join(choices.values())}." if 0 < len(choices) <= 25 else ""
    error = UnknownName(f"{kind}: {found!r} is not known.{hint}{listing}")
    error.suggestion = suggestion
    return error
