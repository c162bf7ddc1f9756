"""Text in, however it was saved; files out, whole or not at all."""

import codecs
import gzip
import os
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from modeling.errors import InputError

Location: TypeAlias = str | os.PathLike[str]
MAX_FILE_BYTES = 1_000_000_000
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def as_path(given: Location) -> Path:
    if not isinstance(given, str | os.PathLike) or "\0" in str(given):
        raise InputError(f"path must be a file's name, not {given!r}.")
    return Path(os.path.expanduser(given))


def suffix(path: Location) -> str:
    """The extension in lower case, looking past .gz."""
    return Path(as_path(path).name.lower().removesuffix(".gz")).suffix


def read_bytes(path: Location) -> bytes:
    """The file's content, unzipped if it is gzipped."""
    try:
        with as_path(path).open("rb") as file:
            content = (gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file).read(
                MAX_FILE_BYTES + 1
            )
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file.") from None
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', None) or error}.") from None
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_FILE_BYTES:,} bytes.")
    return content


def read_text(path: Location) -> str:
    """The file's text with plain newlines, from UTF-8, UTF-16, UTF-32 or the Western Windows code page."""
    content = read_bytes(path)
    encoding = next((name for mark, name in MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 4 * content[:400].count(0) > len(content[:400]):
        encoding = "utf-16-be" if content[:400:2].count(0) > content[1:400:2].count(0) else "utf-16-le"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{path} is not valid {encoding} text. It may be cut short, or not text.") from None
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise InputError(f"{path} is not a text file.")
    if not text or text.isspace():
        raise InputError(f"{path} is empty.")
    return text


@contextmanager
def replacing(path: Location) -> Iterator[Path]:
    """A temporary file that takes the place of `path` once the block has ended well."""
    target = as_path(path).resolve()
    if target.exists() and not target.is_file():
        raise InputError(f"{path} cannot be written: it is not an ordinary file. Give a file's name.")
    temporary = target.with_name(f".{uuid.uuid4().hex}.part{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield temporary
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}.") from None


def write_text(path: Location, text: str, encoding: str = "utf-8") -> Path:
    with replacing(path) as temporary:
        temporary.write_bytes(text.encode(encoding, errors="replace"))
    return as_path(path)
