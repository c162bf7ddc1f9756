"""The short notations that problem files and the command line share."""

import inspect
from typing import Any

import numpy as np

from modeling.core import inputs
from modeling.core.noise import KINDS, Noise
from modeling.core.operators import Array
from modeling.errors import InputError, unknown


def value_of(text: str) -> Any:
    """A number or a truth value if the text is one; else the text."""
    text = text.strip().replace("−", "-")
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    return {"true": True, "false": False}.get(text.lower(), text)


def settings_of(text: str) -> tuple[str, list[Any], dict[str, Any]]:
    """Text such as name:1,key=2, as its name, its values and its keywords."""
    name, _, rest = text.partition(":")
    parts = [part.partition("=") for part in rest.split(",") if part.strip()]
    keywords = {key.strip().replace("-", "_"): value_of(value) for key, sign, value in parts if sign}
    return name.strip(), [value_of(key) for key, sign, _ in parts if not sign], keywords


def construct(where: str, make: Any, values: list[Any], keywords: dict[str, Any]) -> Any:
    """Call `make`, with a clear error for arguments that it does not take."""
    signature = inspect.signature(make)
    for key in keywords.keys() - signature.parameters.keys():
        raise unknown(f"{where}, key", key, signature.parameters)
    try:
        signature.bind(*values, **keywords)
    except TypeError as error:
        raise InputError(f"{where}: {error}. It takes: {', '.join(signature.parameters) or 'nothing'}.") from None
    return make(*values, **keywords)


def noise_of(text: str, level: float | None = None) -> Noise:
    """From "entrywise:1e-6" or "relative:rhs=1e-3,operator=1e-4".

    With a `level`, the text may leave the sizes out: "entrywise", "relative:rhs,operator".
    """
    kind, values, keywords = settings_of(text)
    make = getattr(Noise, inputs.choice(*KINDS)("noise", kind))
    sizeless = kind.lower() in ("exact", "poisson")
    for word in [value for value in values if isinstance(value, str)]:
        values.remove(word)
        key = word.replace("-", "_")
        if not key.isidentifier():
            raise InputError(f"noise: {word!r} is not a number. Write it as in entrywise:1e-6.")
        keywords[key] = True if key == "exact_integers" else level
    if (
        level is not None
        and kind.lower() != "poisson"
        and not values
        and not keywords.keys() & {"rhs", "operator", "objective"}
    ):
        values = [max(round(np.log10(5 / level)), 1) if kind.lower() == "rounded" and level else level]
    if len(values) > 1 and (values[0] == 0 or kind.lower() == "entrywise") and isinstance(values[1], int):
        raise InputError(f"noise: {text!r} seems to have a decimal comma. Write the number with a point.")
    if not (values or keywords or sizeless):
        example = "6" if kind.lower() == "rounded" else "1e-6"
        raise InputError(f"noise: {text!r} needs a size, as in {kind}:{example}.")
    return construct(f"noise {kind}", make, values, keywords)


def spaced(start: Any, stop: Any, points: Any, spacing: str = "linear") -> Array:
    log = inputs.choice("linear", "log")("grid spacing", spacing) == "log"
    start = inputs.number("grid start", start, above=0 if log else -np.inf)
    stop, points = inputs.number("grid stop", stop, above=start), inputs.count("grid points", points, least=2)
    inputs.check_dense_size("grid points", points)
    return (np.geomspace if log else np.linspace)(start, stop, points)
