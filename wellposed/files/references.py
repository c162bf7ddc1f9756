"""FILE, FILE:NAME, FILE:COLUMN and FILE:NAME:COLUMN, as problem files and the command line write them."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from modeling.core.operators import Matrix
from modeling.errors import InputError, UnknownName
from wellposed.files.arrays import SUFFIXES, headings_among, read_table
from wellposed.files.tables.request import SAY_HEADER, Request
from wellposed.files.tables.table import Table
from wellposed.files.text import as_path, suffix

NAMED_PARTS = (".npz", ".mat", ".xlsx")


def is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:
        return False


def split_reference(reference: str, folder: Path = Path()) -> tuple[Path, str | None]:
    """The file, and what follows its name. A file's own name may hold colons."""
    cuts = [len(reference), *(k for k in range(len(reference) - 1, 1, -1) if reference[k] == ":")]
    paths = {cut: folder / as_path(reference[:cut]) for cut in cuts}
    known = [cut for cut in cuts if is_file(paths[cut])] or [cut for cut in cuts if suffix(paths[cut]) in SUFFIXES]
    cut = known[0] if known else len(reference)
    return paths[cut], reference[cut + 1 :] or None


def names_a_file(text: str, folder: Path) -> bool:
    """Rather than being a formula. Instruments have suffixes of their own."""
    path, _ = split_reference(text, folder)
    return suffix(path) in SUFFIXES or (bool(suffix(path)) and is_file(path))


@dataclass
class Sources:
    """Reads the files of one problem, with the settings that hold for all of them."""

    folder: Path = Path()
    decimal: str | None = None
    header: bool | None = None
    _numbered: dict[str, int] = field(default_factory=dict)

    def table(self, path: Path, name: str | None, **asked: Any) -> Table:
        own = {setting: value for setting, value in asked.items() if value is not None}
        return read_table(path, replace(Request(str(path), name, self.decimal, self.header, imaginary=True), **own))

    def array(self, reference: str, **asked: Any) -> Matrix:
        """After the colon, a workbook or an archive is asked for a name first, and a text file for a column."""
        path, part = split_reference(reference, self.folder)
        if part is None:
            return self.numbers(path, None, None, **asked)
        name, _, column = part.rpartition(":")
        readings: list[tuple[str | None, str | None]] = [(part, None), (name or None, column)]
        if not name and suffix(path) not in NAMED_PARTS and Request("", part).lines is None:
            readings.reverse()
        if suffix(path) in (".npy", ".mtx"):
            readings = [(None, part)]
        errors = []
        for name_or_none, column_or_none in readings:
            try:
                return self.numbers(path, name_or_none, column_or_none, typed=True, **asked)
            except UnknownName as error:
                errors.append(error)
        raise max(errors, key=lambda error: (error.suggestion is not None, bool(name) and error is errors[-1]))

    def numbers(
        self, path: Path, name: str | None, column: Any, vector: bool = False, typed: bool = False, **asked: Any
    ) -> Matrix:
        """`typed` says that the column was given as text, where a number may be a heading or a position."""
        table = self.table(path, name, headed=headings_among([column]), vector=vector and column is None, **asked)
        if column is None:
            self._refuse_numbered_pairs(table)
            return table.whole(fractions=True)
        if typed and column.isdecimal() and table.headed(column) - {int(column) - 1}:
            headed = min(table.headed(column)) + 1
            if 1 <= int(column) <= table.grid.shape[1]:
                raise InputError(
                    f"{path}: {column} is the heading of column {headed}, and also a column's number. "
                    f"Write '{path}:#{headed}' or '{path}:#{column}'."
                )
        return table.pick(column)

    def _refuse_numbered_pairs(self, table: Table) -> None:
        """One first row of 0, 1 may well be data. A matrix and a vector that both begin so may come from pandas."""
        if table.numbered and table.values[0, table.first_number] == 0:
            self._numbered[table.where] = table.values.shape[1]
        if len(self._numbered) > 1 and max(self._numbered.values()) > 1:
            files = " and ".join(self._numbered)
            raise InputError(f"{files}: the first line of each counts its columns, as pandas' do. {SAY_HEADER}.")
