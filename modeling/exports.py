"""Each package lists its public names once, in its `__init__.pyi`. This loads them on first use.

lazy-loader does the same, but takes no name from a sibling package.
"""

import re
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

IMPORT = re.compile(r"^from (\S+) import (\*|\w+)", re.MULTILINE)


def homes(package: str) -> dict[str, str]:
    """The module of each public name."""
    found: dict[str, str] = {}
    for module, name in IMPORT.findall((Path(__file__).parents[1] / package / "__init__.pyi").read_text("utf-8")):
        found |= homes(module) if name == "*" else {name: module}
    return found


def attach(package: str) -> tuple[Callable[[str], Any], Callable[[], list[str]], list[str]]:
    """The package's `__getattr__`, `__dir__` and `__all__`."""
    known = homes(package)

    def load(name: str) -> Any:
        if name not in known:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        home = known[name]
        found = getattr(import_module(home), name) if "." in home else import_module(f"{home}.{name}")
        setattr(sys.modules[package], name, found)
        return found

    return load, lambda: sorted(known), list(known)
