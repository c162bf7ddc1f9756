"""What the reader is asked for, and its words for a file that can be read in two ways."""

import re
from dataclasses import dataclass

from modeling.errors import InputError

_LINES = re.compile(r"(\d{1,12})-(\d{0,12})")
SAY_DECIMAL = 'Say which mark is the decimal one: --decimal . or --decimal , (decimal="." or "," in Python and TOML)'
SAY_HEADER = "Say --header if it is headings, or --no-header if it is data (header=True or False in Python and TOML)"


@dataclass(frozen=True)
class Request:
    where: str
    name: str | None = None
    """A table's title, or its lines as FIRST-LAST."""
    decimal: str | None = None
    header: bool | None = None
    headed: tuple[str, ...] = ()
    """Headings that the table must have."""
    vector: bool = False
    """One column is expected, which tells decimal commas from two columns of whole numbers."""
    series: bool = False
    """An abscissa and its data are expected."""
    labelled: bool = False
    """A first column beside others holds names, even if they look like numbers."""
    infinite: bool = False
    imaginary: bool = False
    """An array that was stored as complex may stay so."""

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        if not isinstance(self.header, bool | None):
            raise InputError(f"header must be true or false, not {self.header!r}.")
        if not isinstance(self.name, str | None):
            raise InputError(f"name must be a table's name, as text, not {self.name!r}.")

    @property
    def lines(self) -> range | None:
        found = _LINES.fullmatch((self.name or "").strip())
        return None if found is None else range(int(found[1]), int(found[2] or 10**12) + 1)

    def fault(self, line: int, column: int, reason: str) -> InputError:
        return InputError(f"{self.where}, line {line}, column {column + 1}: {reason}.")
