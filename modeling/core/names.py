"""Families of names, such as demand[*]."""

import re

INDEXED = re.compile(r"(.+)\[[^\[\]]*\]|([^(]+)\(.*\)_?")
"""As Pyomo and CVXPY name an entry, and as a file that they wrote does."""
UNNAMED = ("ub", "eq", "quadratic", "row", "constraints")
"""Rows that were only numbered have nothing in common."""


def family(name: str) -> str:
    """demand[Leeds], demand(Leeds), demand_Leeds and DEM04 are of demand[*], demand(*), demand_* and DEM*."""
    if found := INDEXED.fullmatch(name):
        stem = found[1] or found[2]
        return name if stem in UNNAMED else f"{stem}[*]" if found[1] else f"{stem}(*)"
    if found := re.match(r"(\D+?_?)\d|(.+_).", name):
        return f"{found[1] or found[2]}*"
    return name
