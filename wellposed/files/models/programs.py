"""A program from a file, by the file's suffix."""

import re

from modeling.core.noise import Noise
from modeling.errors import InputError
from modeling.problems.linear_program import MatrixProgram
from wellposed.files.models.lp import read_lp
from wellposed.files.models.model import BadLine
from wellposed.files.models.mps import read_mps
from wellposed.files.text import Location, as_path, read_text, suffix

SUFFIXES = (".mps", ".qps", ".lp", ".sif")


def read_program(path: Location, noise: Noise | None = None) -> MatrixProgram:
    text = read_text(path)
    try:
        model = read_lp(text) if suffix(path) == ".lp" else read_mps(text)
    except BadLine as cause:
        raise InputError(f"{path}, line {cause.line}: {cause}.") from None
    if not model.columns:
        raise InputError(f"{path} declares no variables. It may be empty or truncated.")
    name = re.sub(r"(\.\w+)?(\.gz)?$", "", as_path(path).name, count=1, flags=re.IGNORECASE)
    try:
        return model.program(noise=noise, name=name)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
