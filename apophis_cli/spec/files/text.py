"""The text of a file, however it was saved."""

import codecs
import os
import re

from apophis_cli.errors import DocumentError

MAX_BYTES = 64 * 2**20

# UTF-32 first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# With no mark, the zero bytes of the first character tell (YAML 1.2, section 5.2).
_ZEROS = (
    (rb"\0\0\0[^\0]", "utf-32-be"),
    (rb"[^\0]\0\0\0", "utf-32-le"),
    (rb"\0[^\0]", "utf-16-be"),
    (rb"[^\0]\0", "utf-16-le"),
)
# Western words have an accent here and there. Other scripts, read as Windows-1252, give long runs of them.
_OTHER_SCRIPT = re.compile(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]")
_UTF8_LETTER = re.compile(rb"[\xc3-\xc5][\x80-\xbf]|\xe2[\x80-\xbf]{2}")
_SAVE = "Save it as UTF-8."


def read_text(path: str | os.PathLike[str]) -> str:
    """The file's text, with no byte-order mark and with `\\n` at the end of each line."""
    return decode_text(read_bytes(path), os.fspath(path))


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    name = os.fspath(path)
    try:
        with open(path, "rb") as file:
            content = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise DocumentError(f"{name}: no such file") from None
    except IsADirectoryError:
        raise DocumentError(f"{name} is a folder, not a file") from None
    except (OSError, ValueError) as error:
        raise DocumentError(f"cannot read {name}: {getattr(error, 'strerror', None) or error}") from None
    check_size(len(content), name)
    return content


def check_size(size: int, name: str) -> None:
    if size > MAX_BYTES:
        raise DocumentError(f"{name} is larger than the limit of {MAX_BYTES // 2**20} MB")


def decode_text(content: bytes, name: str, charset: str | None = None) -> str:
    """`charset` is what a server declared; it counts only for what is not Unicode."""
    encoding = unicode_encoding(content)
    try:
        text = content.decode(encoding or _legacy_encoding(content, name, charset))
    except UnicodeError:
        raise DocumentError(f"{name} is not valid {(encoding or 'text').upper()}", _SAVE) from None
    if "\0" in text:
        raise DocumentError(f"{name} is not a text file: it holds zero bytes")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def unicode_encoding(content: bytes) -> str | None:
    """The form of Unicode that the bytes are in, or None for a legacy code page."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    for start, encoding in _ZEROS:
        if re.match(start, content):
            return encoding
    return "utf-8" if _first_bad_byte(content) is None else None


def first_legacy_line(content: bytes) -> int:
    """The first line that is not UTF-8."""
    return content.count(b"\n", 0, _first_bad_byte(content)) + 1


def _first_bad_byte(content: bytes) -> int | None:
    try:
        content.decode()
    except UnicodeDecodeError as error:
        return error.start
    return None


def _legacy_encoding(content: bytes, name: str, charset: str | None) -> str:
    if charset and _decodes(content, charset):
        return charset
    if b"\0" in content:
        raise DocumentError(f"{name} is not a text file: it holds zero bytes")
    if _OTHER_SCRIPT.search(content) or _UTF8_LETTER.search(content):
        where = f"{name}:{first_legacy_line(content)}"
        raise DocumentError(f"{where}: the text is not UTF-8, and its encoding cannot be told", _SAVE)
    return "cp1252"


def _decodes(content: bytes, charset: str) -> bool:
    try:
        content.decode(charset)
    except (LookupError, ValueError):
        return False
    return True
