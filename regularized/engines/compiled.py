"""Numba's compiler, as the project uses it. Importing this takes long."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    try:
        return numba.njit(cache=True, nogil=True, **options)(function)
    except RuntimeError:  # There is no folder to write the cache to.
        return numba.njit(nogil=True, **options)(function)
