"""The sample files that the manual uses."""

import shutil
import sys
from pathlib import Path

from modeling.errors import InputError
from wellposed.files.text import as_path, replacing

PACKAGE = Path(__file__).parents[1]
INSTALLED, IN_A_CHECKOUT = PACKAGE / "examples", PACKAGE.parent / "examples"


def copy_samples(out: str) -> None:
    """A file that is already there may hold the user's changes, and is left alone."""
    if (folder := as_path(out)).is_file():
        raise InputError(f"--out {out} is a file. Name a folder.")
    for sample in sorted((INSTALLED if INSTALLED.is_dir() else IN_A_CHECKOUT).glob("*.*")):
        target = folder / sample.name
        if target.exists():
            print(f"Kept {target}", file=sys.stderr)
            continue
        with replacing(target) as draft:
            shutil.copyfile(sample, draft)
        print(f"Wrote {target}", file=sys.stderr)
