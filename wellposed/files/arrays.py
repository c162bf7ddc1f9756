"""Arrays from text, spreadsheets, NumPy, MATLAB and Matrix Market files."""

import warnings

import scipy.sparse as sp

from modeling.core import inputs
from modeling.core.operators import Matrix
from modeling.errors import InputError
from wellposed.files.binary import READERS, archive_of
from wellposed.files.tables.building import table_of
from wellposed.files.tables.bulk import read_text_table
from wellposed.files.tables.choice import choose
from wellposed.files.tables.request import Request
from wellposed.files.tables.table import Table
from wellposed.files.tables.workbook import sheets_of
from wellposed.files.text import Location, read_bytes, read_text, suffix

SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", *READERS)


def read_array(
    path: Location,
    name: str | None = None,
    *,
    column: str | int | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    vector: bool = False,
    infinite: bool = False,
) -> Matrix:
    """The numbers of a file's table, without an index or columns of remarks; sparse if they were stored so.

    `name` picks a table by its title or its lines ("5-104"), a sheet, or an array in an .npz or .mat file.
    `column` picks a column by its heading, or by its number in the file from 1. Where a file leaves it in doubt,
    `decimal` is "." or ",", and `header` says whether the first row of numbers is headings. `vector` says that one
    column is expected, and `infinite` that inf is a value.
    """
    single = vector and column is None
    request = Request(str(path), name, decimal, header, headings_among([column]), single, infinite=infinite)
    table = read_table(path, request)
    return table.whole(fractions=single) if column is None else table.pick(column)


def headings_among(columns: list) -> tuple[str, ...]:
    return tuple(name for name in columns if isinstance(name, str) and not name.strip().lstrip("#").isdecimal())


def read_table(path: Location, request: Request) -> Table:
    where, kind = request.where, suffix(path)
    if kind in (".pkl", ".pickle", ".xls", ".ods"):
        raise InputError(f"{where}: {kind} files are not read. Save the numbers as .csv, .xlsx or .npy.")
    if kind not in (".xlsx", *READERS):
        return read_text_table(read_text(path), request)
    content = read_text(path).lstrip().encode() + b"\n" if kind == ".mtx" else read_bytes(path)
    try:
        with warnings.catch_warnings(action="ignore"):
            if kind == ".xlsx":
                archive_of(where, content)
                sheets = sheets_of(content, request.name)
            else:
                values = READERS[kind](where, content, request.name)
    except InputError:
        raise
    except Exception as error:  # Each of these readers fails in its own ways on a damaged file.
        raise InputError(f"{where} is not a readable {kind} file: {str(error).rstrip('.') or repr(error)}.") from None
    if kind == ".xlsx":
        return table_of(choose(sheets, request), request)
    if sp.issparse(values):
        return Table(where, inputs.matrix(where, values, imaginary=request.imaginary), title=request.name or "")
    values = inputs.array(where, values, infinite=request.infinite, imaginary=request.imaginary)
    return Table(where, values, title=request.name or "")
