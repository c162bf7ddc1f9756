"""Turns what users pass into checked, private, read-only arrays."""

import math
import numbers
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

from modeling.core.complex_rows import is_complex, stacked_parts
from modeling.core.limits import BYTES_PER_ENTRY, BYTES_PER_UNKNOWN, require_memory
from modeling.core.operators import Array, Matrix, check_adjoint
from modeling.errors import InputError, unknown

SMALL_ARRAY, MAX_DENSE_ENTRIES = 1_000_000, 200_000_000


def check_dense_size(name: str, *shape: int) -> None:
    what = f"{name}: a dense array of {' x '.join(f'{side:,}' for side in shape)} numbers"
    remedy = "Use a coarser grid, a sparse matrix or a LinearOperator"
    require_memory(what, BYTES_PER_ENTRY * math.prod(shape), remedy, BYTES_PER_ENTRY * MAX_DENSE_ENTRIES)


def check_sparse_size(name: str, *shape: int) -> None:
    what = f"{name}: a matrix of {' x '.join(f'{side:,}' for side in shape)}"
    require_memory(what, BYTES_PER_UNKNOWN * sum(map(int, shape)), "Check the size that it declares")


def array(name: str, given: Any, *, infinite: bool = False, imaginary: bool = False) -> Array:
    """An array of any shape, copied. It must be real, unless `imaginary` parts are allowed."""
    if given is None:
        raise InputError(f"{name} is missing. Give it as numbers.")
    if np.ma.is_masked(given):
        raise InputError(f"{name} has masked entries. Remove or fill them.")
    try:
        raw = np.asarray(given.toarray() if sp.issparse(given) else given)
        if raw.size > SMALL_ARRAY:
            check_dense_size(name, *raw.shape)
        kind = complex if np.iscomplexobj(raw) or (raw.dtype == object and np.iscomplexobj(raw.tolist())) else float
        if kind is complex and not imaginary:
            raise InputError(f"{name} is complex. Give its real part, or stack real and imaginary parts as rows.")
        if raw.dtype.kind in "mM":
            raise InputError(f"{name} holds dates or durations. Convert them to numbers, such as seconds.")
        values = np.array(raw, dtype=kind, order="C")
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be a rectangular array of real numbers ({error}).") from None
    bad = np.isnan(values) if infinite else ~np.isfinite(values)
    if bad.any():
        where = f" at index {', '.join(map(str, np.argwhere(bad)[0]))}" if values.ndim else ""
        found = "NaN" if np.isnan(values[bad][0]) else "an infinite value"
        raise InputError(f"{name} holds {found}{where}. Replace it with a finite number.")
    return frozen(values)


def frozen(values: Array) -> Array:
    values.setflags(write=False)
    return values


def vector(name: str, given: Any, size: int | None = None, per: str = "entry", **allowed: bool) -> Array:
    """A vector, from a row, a column or a list. `per` says what each of `size` entries belongs to."""
    values = array(name, given, **allowed)
    if values.size == 0 and size != 0:
        raise InputError(f"{name} is empty. Give at least one number.")
    if sum(length > 1 for length in values.shape) > 1:
        raise InputError(f"{name} has shape {values.shape}, but must be a vector. Give a single column.")
    if size is not None and values.size != size:
        raise InputError(f"{name} has {values.size} entries, but needs {size}: one per {per}.")
    return values.reshape(-1)


def spread(name: str, given: Any, size: int, per: str, *, infinite: bool = False) -> Array:
    """One number for all entries, or one each."""
    values = array(name, given, infinite=infinite)
    if values.ndim == 0:
        return frozen(np.full(size, float(values)))
    return vector(name, values, size, per, infinite=infinite)


def positive(name: str, given: Any, size: int, per: str) -> Array:
    values = spread(name, given, size, per)
    if (values <= 0).any():
        raise InputError(f"{name} must be positive, but holds {values.min():g}.")
    return values


def sampled(name: str, given: Any, *grids: Array, imaginary: bool = False) -> Array:
    """A function's values on the grids' product, or those values as given."""
    shape = tuple(len(grid) for grid in grids)
    check_dense_size(name, *shape)
    if callable(given):
        points = np.meshgrid(*grids, indexing="ij", sparse=True, copy=True)
        values = array(name, evaluated(name, given, points), imaginary=imaginary)
        if values.ndim in (0, len(shape)) and all(got in (1, want) for got, want in zip(values.shape, shape)):
            return frozen(np.ascontiguousarray(np.broadcast_to(values, shape)))
    else:
        values = array(name, given, imaginary=imaginary)
        if values.ndim == 0:
            return frozen(np.full(shape, values))
        if values.shape == shape or values.shape in ((math.prod(shape),), (math.prod(shape), 1)):
            return values.reshape(shape)
    raise InputError(f"{name} has shape {values.shape}, but its grid has shape {shape}.")


def evaluated(name: str, function: Callable[..., Any], points: Any) -> Any:
    with np.errstate(all="ignore"):
        try:
            return function(*points)
        except InputError:
            raise
        except Exception:
            pass  # It may be written for single numbers, with `math` or an `if`.
        try:
            return np.vectorize(function, otypes=[object])(*points).tolist()
        except Exception as error:
            raise InputError(f"{name} could not be evaluated on its grid: {error!r}") from error


def matrix(
    name: str, given: Any, columns: int | None = None, *, operator: bool = True, imaginary: bool = False
) -> Matrix:
    """A dense, sparse or matrix-free operator, kept in the kind it came in."""
    checked: Matrix
    if sp.issparse(given):
        check_sparse_size(name, *given.shape)
        checked = sp.csr_array(given, copy=True)
        checked.sum_duplicates()
        checked.data = array(name, checked.data, imaginary=imaginary).copy()
        checked.eliminate_zeros()
    elif hasattr(given, "matvec"):
        if not operator:
            raise InputError(f"{name} is a LinearOperator, but its entries are needed. Give a dense or sparse matrix.")
        checked = aslinearoperator(given)
        check_adjoint(stacked_parts(checked) if imaginary and is_complex(checked) else checked, name)
    else:
        checked = array(name, given, imaginary=imaginary)
        if checked.ndim < 2 and columns and checked.size in (0, columns):
            checked = checked.reshape(-1, columns)
    if len(checked.shape) != 2:
        raise InputError(f"{name} has shape {checked.shape}, but must be a matrix with rows and columns.")
    if columns is None and 0 in checked.shape:
        raise InputError(f"{name} is empty: it has shape {checked.shape}.")
    if columns is not None and checked.shape[1] != columns:
        raise InputError(f"{name} has {checked.shape[1]} columns, but needs {columns}: one per variable.")
    return checked


def box(
    lower: Any, upper: Any, size: int, names: tuple[str, str] = ("lower", "upper"), per: str = "variable"
) -> tuple[Array, Array]:
    """Both bounds as full vectors, infinite where absent."""
    low, high = (
        spread(name, _fill_absent(side, absent), size, per, infinite=True)
        for name, side, absent in ((names[0], lower, -np.inf), (names[1], upper, np.inf))
    )
    crossed = np.flatnonzero((low > high) | (low == np.inf) | (high == -np.inf))
    if crossed.size:
        j = crossed[0]
        raise InputError(
            f"{names[0]} ({low[j]:g}) and {names[1]} ({high[j]:g}) leave no value at index {j}. "
            f"Make {names[0]} <= {names[1]}."
        )
    return low, high


def _fill_absent(side: Any, absent: float) -> Any:
    if isinstance(side, list | tuple):
        return [absent if entry is None else entry for entry in side]
    return absent if side is None else side


def grid(name: str, given: Any) -> Array:
    nodes = vector(name, given)
    back = np.flatnonzero(np.diff(nodes) <= 0)
    if back.size:
        i = back[0]
        raise InputError(
            f"{name} must be sorted and strictly increasing, but {name}[{i}] = {nodes[i]:g} is followed by "
            f"{nodes[i + 1]:g}. Sort the grid together with its data."
        )
    return nodes


def abscissae(name: str, given: Any) -> Array:
    """Where measurements were taken: rising or falling, perhaps with repeats."""
    nodes = vector(name, given)
    back = np.flatnonzero(np.diff(nodes) * (1 if nodes[-1] >= nodes[0] else -1) < 0)
    if back.size:
        i = back[0]
        raise InputError(
            f"{name} must be sorted, rising or falling, but {name}[{i}] = {nodes[i]:g} is followed by "
            f"{nodes[i + 1]:g}. Sort it together with its data."
        )
    return nodes


def number(name: str, given: Any, *, least: float = -np.inf, above: float = -np.inf) -> float:
    if isinstance(given, bool) or not isinstance(given, numbers.Real) or not math.isfinite(given):
        raise InputError(f"{name} must be a finite number, not {given!r}.")
    value = float(given)
    if value < least or value <= above:
        need = f"at least {least:g}" if value < least else f"greater than {above:g}"
        raise InputError(f"{name} must be {need}, not {value:g}.")
    return value


def above_zero(name: str, given: Any) -> float:
    return number(name, given, above=0)


def not_negative(name: str, given: Any) -> float:
    return number(name, given, least=0)


def choice(*known: str) -> Callable[[str, Any], str]:
    """A check that a setting is one of the `known` words, in any case."""

    def check(name: str, given: Any) -> str:
        word = str(given).lower().replace("_", "-")
        if word not in known:
            raise unknown(name, given, known)
        return word

    return check


def numbers_of(name: str, given: Any) -> tuple[float, ...]:
    """A vector that can stand in a frozen, comparable solver."""
    return tuple(array(name, given).ravel().tolist())


def point(name: str, given: tuple[float, ...], size: int) -> Array:
    return spread(name, given[0] if len(given) == 1 else given, size, "variable")


def count(name: str, given: Any, least: int = 1) -> int:
    if number(name, given, least=least) != int(given):
        raise InputError(f"{name} must be a whole number, not {given!r}.")
    return int(given)


def labels(name: str, given: Any, size: int, per: str) -> tuple[str, ...]:
    if isinstance(given, str) or not hasattr(given, "__iter__"):
        raise InputError(f"{name} must be a list of names, one per {per}, not {given!r}.")
    found = tuple(map(str, given))
    if len(found) != size:
        raise InputError(f"{name} has {len(found)} entries, but needs {size}: one per {per}.")
    if len(set(found)) != size:
        raise InputError(f"{name} holds {Counter(found).most_common(1)[0][0]!r} twice. Make the names distinct.")
    return found
