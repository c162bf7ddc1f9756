"""The words of an LP file."""

import re
from enum import StrEnum
from typing import NamedTuple

from wellposed.files.models.model import BadLine


class Kind(StrEnum):
    LABEL = "label"
    NUMBER = "number"
    NAME = "name"
    RELATION = "relation"
    OPERATOR = "operator"
    STRAY = "stray"
    END = "end"


class Token(NamedTuple):
    kind: Kind
    text: str
    line: int


TYPOGRAPHY = str.maketrans(
    {"−": "-", "–": "-", "—": "-", "⋅": "*", "≤": "<=", "≥": ">=", "×": "*", "·": "*", "²": "^2", "³": "^3"}
)
_LETTER = r"(?:[^-+*^\[\]()<>=:!\s]|!(?!=))"
_INSIDE = r"[^+*^\[\]()<>=:\s]"
_INDEX = rf"\((?:{_INSIDE}|\({_INSIDE}*\))*\)|\[(?:{_INSIDE}|\({_INSIDE}*\))*\]"
_TOKEN = re.compile(
    r"(?P<label>[^\s:+*<>=]{1,255}+\s*:(?!:))"
    r"|(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)"
    r"|(?P<relation>[<>=]+)"
    r"|(?P<operator>[-+*/^()\[\]])"
    rf"|(?P<name>(?![,;]){_LETTER}(?:{_LETTER}|{_INDEX})*+)"
    r"|(?P<stray>\S+)",
    re.ASCII,
)
_SECTION_WITH_COLON = re.compile(r"^\s*(subject\s+to|such\s+that|s\.t\.|bounds|generals?|binar\w+|integers?)\s*:", re.I)
_KINDS = {kind.value: kind for kind in Kind}


def tokens_of(text: str) -> list[Token]:
    text = re.sub(
        r"\\\*[^\n]*?\*\\|\\[^\n]*|/\*.*?\*/",
        lambda comment: " " + "\n" * comment[0].count("\n"),
        text,
        flags=re.DOTALL,
    )
    lines = re.sub(r"[^\S\n]", " ", text.translate(TYPOGRAPHY)).split("\n")
    tokens = []
    for number, line in enumerate(lines, 1):
        if fortran := re.search(r"\.\d*[dD][+-]\d", line):
            raise BadLine(f"a D in a number, as in {fortran[0]!r}, would be read as a variable. Write E", number)
        if line.lstrip().startswith(("//", "#")):
            raise BadLine(f"{line.split()[0][:40]!r} would be read as a name. Begin a comment with a backslash", number)
        line = _SECTION_WITH_COLON.sub(r"\1", line) if line.rstrip().endswith(":") else line
        tokens += [Token(_KINDS[found.lastgroup or ""], found[0], number) for found in _TOKEN.finditer(line)]
    return [*tokens, *[Token(Kind.END, "", tokens[-1].line if tokens else 1)] * 3]
