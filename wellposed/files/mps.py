"""MPS, QPS and LP files, through HiGHS."""

import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from modeling.core.noise import Noise
from modeling.core.operators import Matrix
from modeling.errors import InputError
from modeling.problems.linear_program import MatrixProgram, from_ranges
from wellposed.files.lp_check import checked_lp
from wellposed.files.mps_check import INTEGERS, restate
from wellposed.files.text import Location, as_path, read_text, suffix

SUFFIXES = (".mps", ".qps", ".lp", ".sif")


def read_program(path: Location, noise: Noise | None = None) -> MatrixProgram:
    """Rows of the kind >= are turned round, to stand among the <= rows."""
    text = read_text(path)
    if suffix(path) == ".lp":
        model = _parse(path, checked_lp(str(path), text), ".lp")
        names, row_names = list(model.lp_.col_names_), list(model.lp_.row_names_)
    else:
        restated = restate(str(path), text)
        model = _parse(path, restated.text(), ".mps")
        names, row_names = list(restated.columns), [name for name, row in restated.rows.items() if row != "COST"]
    lp = model.lp_
    if not lp.num_col_:
        raise InputError(f"{path} declares no variables. It may be empty or truncated.")
    whole = [name for name, kind in zip(names, lp.integrality_) if int(kind)]
    if whole:
        raise InputError(f"{path}: {whole[0]!r} is an integer variable. {INTEGERS}.")
    hessian = None
    if model.hessian_.dim_:
        hessian = _columns(model.hessian_, (lp.num_col_, lp.num_col_))
        hessian = sp.tril(hessian) + sp.tril(hessian, -1).T
    try:
        return from_ranges(
            hessian,
            np.array(lp.col_cost_),
            _columns(lp.a_matrix_, (lp.num_row_, lp.num_col_)),
            np.array(lp.row_lower_),
            np.array(lp.row_upper_),
            row_names or [f"row[{i}]" for i in range(lp.num_row_)],
            lower=np.array(lp.col_lower_),
            upper=np.array(lp.col_upper_),
            maximize=int(lp.sense_) < 0,
            constant=lp.offset_,
            names=names,
            noise=noise,
            name=re.sub(r"(\.\w+)?(\.gz)?$", "", as_path(path).name, count=1, flags=re.IGNORECASE),
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _parse(path: Location, text: str, extension: str) -> Any:
    import highspy

    highs = highspy.Highs()
    for option, value in (("output_flag", False), ("small_matrix_value", 1e-12), ("large_matrix_value", 1e300)):
        highs.setOptionValue(option, value)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "model" + extension)
        copy.write_text(text, encoding="utf-8")
        if highs.readModel(str(copy)) == highspy.HighsStatus.kError:
            raise InputError(f"{path} is not a valid {extension[1:].upper()} file of an LP or a QP. Check its syntax.")
    return highs.getModel()


def _columns(stored: Any, shape: tuple[int, int]) -> Matrix:
    parts = np.array(stored.value_, dtype=float), np.array(stored.index_, dtype=int), np.array(stored.start_, dtype=int)
    return sp.csr_array(sp.csc_array(parts, shape=shape))
