"""Arrays as NumPy, MATLAB and Matrix Market store them. Nothing is ever unpickled."""

import io
import zipfile

import numpy as np
import scipy.sparse as sp

from modeling.core import inputs
from modeling.core.operators import Array, Matrix
from modeling.errors import InputError, unknown
from wellposed.files.text import MAX_FILE_BYTES


def _chosen(where: str, names: list[str], name: str | None) -> str:
    if not names:
        raise InputError(f"{where} holds no array.")
    if name is None and len(names) > 1:
        raise InputError(
            f"{where} holds {len(names)} arrays ({', '.join(names)}). Name one, as in '{where}:{names[0]}'."
        )
    if name is not None and name not in names:
        raise unknown(f"{where}, array", name, names)
    return names[0] if name is None else name


def archive_of(where: str, content: bytes) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > 2 * MAX_FILE_BYTES:
        raise InputError(f"{where} unpacks to more than the limit of {2 * MAX_FILE_BYTES:,} bytes.")
    return archive


def _npy(where: str, content: bytes, name: str | None = None) -> Array:
    stream, reader = io.BytesIO(content), np.lib.format
    header = reader.read_array_header_1_0 if reader.read_magic(stream) == (1, 0) else reader.read_array_header_2_0
    shape, _, kind = header(stream)
    inputs.check_dense_size(where, *shape)
    if kind.hasobject:
        raise InputError(f"{where} holds pickled Python objects, which are never loaded. Save a plain numeric array.")
    return np.load(io.BytesIO(content), allow_pickle=False)


def _npz(where: str, content: bytes, name: str | None) -> Matrix:
    archive = archive_of(where, content)
    names = [member.removesuffix(".npy") for member in archive.namelist()]
    if name is None and {"format", "shape", "data"} <= set(names):
        inputs.check_sparse_size(where, *_npy(where, archive.read("shape.npy")))
        matrix = sp.load_npz(io.BytesIO(content))
        if hasattr(matrix, "check_format"):
            matrix.check_format()
        return matrix
    return _npy(where, archive.read(_chosen(where, names, name) + ".npy"))


def _mat(where: str, content: bytes, name: str | None) -> Matrix:
    from scipy.io import loadmat, whosmat

    if content.startswith(b"MATLAB 7.3"):
        raise InputError(f"{where} is a MATLAB 7.3 file, which is not read. Save it with the option -v7.")
    listed = {entry[0]: entry[1:] for entry in whosmat(io.BytesIO(content))}
    name = _chosen(where, list(listed), name)
    (inputs.check_sparse_size if listed[name][1] == "sparse" else inputs.check_dense_size)(where, *listed[name][0])
    return loadmat(io.BytesIO(content), variable_names=[name])[name]


def _market(where: str, content: bytes, name: str | None) -> Matrix:
    from scipy.io import mminfo, mmread

    rows, columns, entries, layout = mminfo(io.BytesIO(content))[:4]
    (inputs.check_sparse_size if layout == "coordinate" else inputs.check_dense_size)(where, rows, columns)
    if entries > len(content):
        raise InputError(f"{where} announces {entries:,} entries but is too short for them. It is truncated.")
    # The library's reader stops at a comma or a D and keeps the digits before it.
    for number, line in enumerate(content.split(b"\n"), 1):
        if not line.startswith(b"%") and line.translate(None, b"0123456789+-.eE \t"):
            raise InputError(f"{where}, line {number}: {line.decode()[:60]!r} is not a line of plain numbers.")
    return mmread(io.BytesIO(content))


READERS = {".npy": _npy, ".npz": _npz, ".mat": _mat, ".mtx": _market}
