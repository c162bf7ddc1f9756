"""Arrays from text, spreadsheets, NumPy, MATLAB and Matrix Market files. Nothing is ever unpickled."""

import io
import warnings
import zipfile
from typing import Any

import numpy as np
import scipy.sparse as sp

from modeling.core import inputs
from modeling.core.operators import Array, Matrix
from modeling.errors import InputError, unknown
from wellposed.files.cells import Cell, Row, Table, to_table
from wellposed.files.delimited import read_delimited
from wellposed.files.text import MAX_FILE_BYTES, Location, read_bytes, read_text, suffix

SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".npy", ".npz", ".mat", ".mtx")
MAX_SPARSE_SIDE = 100_000_000


def read_array(
    path: Location,
    name: str | None = None,
    *,
    column: str | int | None = None,
    decimal: str | None = None,
    vector: bool = False,
    infinite: bool = False,
) -> Matrix:
    """A file's numbers; sparse if they were stored so.

    `name` picks a sheet, or an array in an .npz or .mat file. `column` picks a column by its heading, or by its
    number from 1. `decimal` is "." or "," for text that leaves it in doubt. `vector` says that one column is
    expected, and `infinite` that inf is a value.
    """
    table = read_table(path, name, decimal=decimal, vector=vector and column is None, infinite=infinite)
    if column is not None:
        return pick(str(path), table, column)
    for fault in table.faults.values():
        raise fault
    return table.values


def read_table(
    path: Location,
    name: str | None = None,
    *,
    decimal: str | None = None,
    vector: bool = False,
    infinite: bool = False,
    labelled: bool = False,
) -> Table:
    """`labelled` says that a first column beside others holds names, even if they look like numbers."""
    where, kind = str(path), suffix(path)
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {decimal!r}.")
    if kind in (".pkl", ".pickle", ".xls", ".ods"):
        raise InputError(f"{where}: {kind} files are not read. Save the numbers as .csv, .xlsx or .npy.")
    if kind not in (".xlsx", *_BINARY):
        if name is not None:
            raise InputError(f"{where} is a text file, so it has no sheet or array {name!r}. Pick a column instead.")
        return read_delimited(where, read_text(path), decimal, infinite, vector, labelled)
    content = read_text(path).lstrip().encode() + b"\n" if kind == ".mtx" else read_bytes(path)
    try:
        with warnings.catch_warnings(action="ignore"):
            if kind == ".xlsx":
                return to_table(where, _sheet(where, content, name), [], decimal, infinite, labelled)
            values = _BINARY[kind](where, content, name)
    except InputError:
        raise
    except Exception as error:  # Each of these readers fails in its own ways on a damaged file.
        raise InputError(f"{where} is not a readable {kind} file: {str(error).rstrip('.') or repr(error)}.") from None
    return Table(
        inputs.matrix(where, values) if sp.issparse(values) else inputs.array(where, values, infinite=infinite), []
    )


def pick(where: str, table: Table, column: str | int) -> Array:
    values = table.values[:, None] if table.values.ndim == 1 else table.values
    if values.ndim != 2:
        raise InputError(f"{where} has shape {values.shape}, so it has no columns to pick from.")
    j = _column_index(where, table, column, values.shape[1])
    if j in table.faults:
        raise table.faults[j]
    return inputs.vector(where, values[:, [j]], infinite=True)


def _column_index(where: str, table: Table, column: str | int, width: int) -> int:
    wanted = str(column).strip().casefold()
    for strip in (lambda text: text, lambda text: text.split("(")[0].split("[")[0]):
        found = {
            j for line in table.headings for j, text in enumerate(line) if strip(text).strip().casefold() == wanted
        }
        if len(found) > 1:
            raise InputError(f"{where} has {len(found)} columns headed {column!r}. Pick one by its number.")
        if found and isinstance(column, str):
            return found.pop()
    if not wanted.isdecimal():
        raise unknown(f"{where}, column", column, [text for line in table.headings for text in line])
    if not 1 <= int(wanted) <= width:
        raise InputError(f"{where} has {width} columns, counted from 1, so none is number {column}.")
    return int(wanted) - 1


def _chosen(where: str, kind: str, names: list[str], name: str | None) -> str:
    if name is None and len(names) != 1:
        raise InputError(f"{where} holds {len(names)} {kind}s ({', '.join(names)}). Name one, as in {where}:NAME.")
    if name is not None and name not in names:
        raise unknown(f"{where}, {kind}", name, names)
    return names[0] if name is None else name


def _archive(where: str, content: bytes) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > 2 * MAX_FILE_BYTES:
        raise InputError(f"{where} unpacks to more than the limit of {2 * MAX_FILE_BYTES:,} bytes.")
    return archive


def _sheet(where: str, content: bytes, name: str | None) -> list[Row]:
    from openpyxl import load_workbook

    _archive(where, content)
    sheets: dict[str, list[Row]] = {}
    # A formula that was never calculated has no value, and must not pass for an empty cell.
    books = (load_workbook(io.BytesIO(content), read_only=True, data_only=flag).worksheets for flag in (True, False))
    for sheet, typed in zip(*books):
        sheet.reset_dimensions()
        typed.reset_dimensions()
        pairs = enumerate(zip(sheet.values, typed.values), 1) if name in (None, sheet.title) else ()
        rows = [Row(line, list(map(_cell, *cells))) for line, cells in pairs]
        sheets[sheet.title] = [row for row in rows if any(cell != "" for cell in row.cells)]
    rows = sheets[_chosen(where, "sheet", [title for title, rows in sheets.items() if rows or name], name)]
    margin = min((next(j for j, cell in enumerate(row.cells) if cell != "") for row in rows), default=0)
    widest = max((len(row.cells) for row in rows), default=0)
    return [Row(row.line, row.cells[margin:] + [""] * (widest - len(row.cells))) for row in rows]


def _cell(value: Any, typed: Any) -> Cell:
    value = typed if value is None else value
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value).strip()


def _npy(where: str, content: bytes, name: str | None = None) -> Array:
    stream, reader = io.BytesIO(content), np.lib.format
    header = reader.read_array_header_1_0 if reader.read_magic(stream) == (1, 0) else reader.read_array_header_2_0
    shape, _, kind = header(stream)
    inputs.check_dense_size(where, *shape)
    if kind.hasobject:
        raise InputError(f"{where} holds pickled Python objects, which are never loaded. Save a plain numeric array.")
    return np.load(io.BytesIO(content), allow_pickle=False)


def _npz(where: str, content: bytes, name: str | None) -> Matrix:
    archive = _archive(where, content)
    names = [member.removesuffix(".npy") for member in archive.namelist()]
    if name is None and {"format", "shape", "data"} <= set(names):
        _check_sparse_size(where, *_npy(where, archive.read("shape.npy")))
        matrix = sp.load_npz(io.BytesIO(content))
        if hasattr(matrix, "check_format"):
            matrix.check_format()
        return matrix
    return _npy(where, archive.read(_chosen(where, "array", names, name) + ".npy"))


def _mat(where: str, content: bytes, name: str | None) -> Matrix:
    from scipy.io import loadmat, whosmat

    if content.startswith(b"MATLAB 7.3"):
        raise InputError(f"{where} is a MATLAB 7.3 file, which is not read. Save it with the option -v7.")
    listed = {entry[0]: entry[1:] for entry in whosmat(io.BytesIO(content))}
    name = _chosen(where, "array", list(listed), name)
    (_check_sparse_size if listed[name][1] == "sparse" else inputs.check_dense_size)(where, *listed[name][0])
    return loadmat(io.BytesIO(content), variable_names=[name])[name]


def _market(where: str, content: bytes, name: str | None) -> Matrix:
    from scipy.io import mminfo, mmread

    rows, columns, entries, layout = mminfo(io.BytesIO(content))[:4]
    (_check_sparse_size if layout == "coordinate" else inputs.check_dense_size)(where, rows, columns)
    if entries > len(content):
        raise InputError(f"{where} announces {entries:,} entries but is too short for them. It is truncated.")
    # The library's reader stops at a comma or a D and keeps the digits before it.
    for number, line in enumerate(content.split(b"\n"), 1):
        if not line.startswith(b"%") and line.translate(None, b"0123456789+-.eE \t"):
            raise InputError(f"{where}, line {number}: {line.decode()[:60]!r} is not a line of plain numbers.")
    return mmread(io.BytesIO(content))


def _check_sparse_size(where: str, *shape: int) -> None:
    if max(shape) > MAX_SPARSE_SIDE:
        raise InputError(f"{where} has a side of {max(shape):,}, past the limit of {MAX_SPARSE_SIDE:,}.")


_BINARY = {".npy": _npy, ".npz": _npz, ".mat": _mat, ".mtx": _market}
