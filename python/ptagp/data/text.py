"""Decode text files, however they were saved."""

import codecs
import os
import re
import stat
from pathlib import Path

from ptagp.data.limits import MAX_SETTINGS_BYTES, check_limit
from ptagp.errors import InputError

StrPath = str | os.PathLike[str]

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_PICKLE_STARTS = (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")
_ARCHIVE_STARTS = (b"\x1f\x8b", b"PK\x03\x04", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?", re.ASCII)


def user_path(path: StrPath) -> Path:
    """Return `path` with a leading ``~`` expanded."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, got {type(path).__name__}")
    return Path(os.path.expanduser(path))


def read_bytes(path: StrPath, *, limit: int) -> bytes:
    """Return the content of a regular file that is within `limit` bytes and is no pickle or archive."""
    path = user_path(path)
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path}: is {'a folder, ' if path.is_dir() else ''}not a regular file")
        check_limit(status.st_size, limit, "bytes", path)
        content = path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if content.startswith(_PICKLE_STARTS):
        raise InputError(
            f"{path}: is a pickle, which can run code and is never read. If you trust it, load it in "
            "Python and save each pulsar with ptagp.write_pulsar, or noise values as JSON"
        )
    if content.startswith(_ARCHIVE_STARTS):
        raise InputError(f"{path}: is compressed or an archive; unpack it first")
    if content.startswith(b"version https://git-lfs"):
        raise InputError(f"{path}: is a Git LFS pointer, not the data; run `git lfs pull`")
    return content


def read_text(path: StrPath, *, limit: int = MAX_SETTINGS_BYTES, comment: str | None = None) -> str:
    """Return a file's text, without a byte-order mark and with ``\\n`` ending each line.

    UTF-8, UTF-16 and marked UTF-32 are recognised. A legacy code page cannot be told from another, so
    its letters are an error, unless they follow a match of the regular expression `comment` in their line.
    """
    content = read_bytes(path, limit=limit)
    encoding, start = _encoding(content)
    try:
        text = content[start:].decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError:
        raise InputError(f"{path}: is not valid {encoding.upper()} text; it may be cut short") from None
    text = text.rstrip("\x00\x1a")  # padding, and the end-of-file mark of DOS
    if "\x00" in text:
        raise InputError(f"{path}: is not a text file")
    for end in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(end, "\n")
    # Files joined with `cat` keep their marks at the starts of lines.
    text = text.replace("\n\ufeff", "\n").lstrip("\ufeff")
    return text if text.isascii() else _without_legacy_letters(text, comment, path)


def parse_number(word: str) -> float | None:
    """Return the value of a decimal number, Fortran's ``1.5D-3`` included, or None if it is not one."""
    word = plain_number(word)
    return float(word) if _NUMBER.fullmatch(word) else None


def plain_number(word: str) -> str:
    """Return a number as Python spells it, with all its digits."""
    return word.replace("\N{MINUS SIGN}", "-").lower().replace("d", "e")


def require_number(word: str, what: str, where: str) -> float:
    """Return `word` as a number, or say that the `what` at `where` is not one."""
    value = parse_number(word)
    if value is None or abs(value) == float("inf"):
        hint = "; write decimals with a point" if re.fullmatch(r"[+-]?\d*,\d+\S*", word) else ""
        raise InputError(f"{where}: {what} is {word[:60]!r}, which is not a finite number{hint}")
    return value


def _encoding(content: bytes) -> tuple[str, int]:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding, len(mark)
    # Our formats are mostly ASCII, so unmarked UTF-16 has a zero in most of its even or odd bytes.
    head = content[:256]
    for encoding, high, low in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if 2 * high.count(0) > len(high) and 8 * low.count(0) < len(low):
            return encoding, 0
    return "utf-8", 0


def _without_legacy_letters(text: str, comment: str | None, path: StrPath) -> str:
    undecoded = re.compile("[\udc80-\udcff]")
    if not undecoded.search(text):
        return text
    for number, line in enumerate(text.split("\n"), 1):
        found = undecoded.search(line)
        if found and not (comment and re.search(comment, line[: found.start()])):
            raise InputError(
                f"{path}, line {number}: byte 0x{ord(found[0]) - 0xDC00:02x} is not UTF-8, and the "
                "file does not say which encoding it has; save it as UTF-8"
            )
    return undecoded.sub("\N{REPLACEMENT CHARACTER}", text)
