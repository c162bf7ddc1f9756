"""Checks an LP file for what HiGHS would misread in silence."""

import re

from modeling.errors import InputError

ROWS = re.compile(r"\s*(subject\s+to|such\s+that|st|s\.t\.?)(?=\s|$)", re.IGNORECASE)
AFTER_ROWS = re.compile(r"\s*(bounds?|gen\w*|bin\w*|int\w*|semi[\w-]*|sos|end)\s*$", re.IGNORECASE)
NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
TOKEN = re.compile(rf"[^\s:]+\s*:|[<>=]+|[-+*^\[\]]|{NUMBER}|[^-+*^\[\]<>=\s]+")


def checked_lp(where: str, text: str) -> str:
    text = text.replace("−", "-")
    if not re.search(r"^\s*end\b", text, re.IGNORECASE | re.MULTILINE):
        raise InputError(f"{where} ends without the word End, so it is truncated, or not an LP file.")
    in_rows, on_left, recent = False, True, ["", ""]
    for number, whole in enumerate(text.split("\n"), 1):
        line = whole.partition("\\")[0]
        if re.search(r"\.\d*[dD][+-]\d", line):
            raise InputError(f"{where}, line {number}: a D in a number would be read as a variable. Write E.")
        if heading := ROWS.match(line):
            in_rows, line = True, line[heading.end() :]
        in_rows = in_rows and not AFTER_ROWS.match(line)
        for token in TOKEN.findall(line) if in_rows else ():
            if (
                on_left
                and token[0] in "+-<>="
                and re.fullmatch(NUMBER, recent[1])
                and recent[0] != "^"
                and float(recent[1])
            ):
                raise InputError(f"{where}, line {number}: a row's constant must stand alone on its right-hand side.")
            recent = [recent[1], token] if on_left else ["", ""]
            on_left = token[0] not in "<>=" and (on_left or token not in "+-")
    return text
