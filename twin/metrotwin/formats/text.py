"""The one place where users' files become text."""

import codecs
import json
import re
from pathlib import Path
from typing import Any

from metrotwin.model.errors import InputError

MAX_TEXT_BYTES = 32 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Western text has a stray accent among ASCII; Cyrillic, Greek and CJK code pages have runs.
_OTHER_SCRIPT = re.compile(rb"[\x80-\xff]{3}")


def read_bytes(path: str | Path, max_bytes: int = MAX_TEXT_BYTES) -> bytes:
    try:
        with Path(path).open("rb") as file:
            size = Path(path).stat().st_size
            too_large = size > max_bytes
            # `read` reserves all that it is asked for. A pipe has no size.
            data = b"" if too_large else file.read(size or max_bytes + 1)
    except OSError as error:
        raise InputError((error.strerror or str(error)).lower(), path) from None
    if too_large or len(data) > max_bytes:
        raise InputError(f"is larger than the limit of {max_bytes / 2**20:g} MB", path)
    return data


def read_text(path: str | Path, max_bytes: int = MAX_TEXT_BYTES) -> str:
    return decode_text(read_bytes(path, max_bytes), path)


def decode_text(data: bytes, file: str | Path) -> str:
    """Unicode with or without a mark, or Windows-1252; every line ends in `\\n`."""
    encoding = _unicode_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        text = _western_text(data) if encoding == "utf-8" else ""
        if not text:
            line = data.count(b"\n", 0, error.start) + 1
            cause = "is in an encoding that cannot be told for sure; save it as UTF-8"
            raise InputError(cause, file, f"line {line}") from None
    if "\0" in text:
        raise InputError("is not a text file", file)
    # Old DOS tools end a file with Ctrl-Z.
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").removesuffix("\x1a")


def _unicode_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark: every other byte of ASCII text is zero.
    even, odd = data[0:200:2].count(0), data[1:200:2].count(0)
    if max(even, odd) > len(data[:200]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _western_text(data: bytes) -> str:
    """The text as Windows-1252, or nothing if it does not look like it."""
    if _OTHER_SCRIPT.search(data) or not data.decode("utf-8", "ignore").isascii():
        return ""
    try:
        return data.decode("cp1252")
    except UnicodeDecodeError:
        return ""


def read_json(path: str | Path, max_bytes: int = MAX_TEXT_BYTES) -> Any:
    return parse_json(read_text(path, max_bytes), path)


def parse_json(text: str, file: str | Path, first_line: int = 1) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        place = f"line {first_line + error.lineno - 1}, column {error.colno}"
        raise InputError(f"is not valid JSON: {error.msg.lower()}", file, place) from None
    except (RecursionError, ValueError):
        cause = "is nested too deeply, or holds an endless number"
        raise InputError(cause, file, f"line {first_line}") from None
