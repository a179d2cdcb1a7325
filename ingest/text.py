"""The one place where bytes become lines of text."""

import codecs
import re
from pathlib import Path

from clathra.errors import ReadError

MAX_BYTES = 1_000_000_000
MAX_LINE = 1_000_000
HEAD_BYTES = 262_144

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, most: int = -1) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(most)
    except OSError as error:
        cure = "Check the path and its permissions"
        raise ReadError(f"The file cannot be opened: {error.strerror}", cure, path) from error


def read_head(path: Path) -> str:
    """Return the start of any file as text, for telling formats apart."""
    content = read_bytes(path, HEAD_BYTES)
    return _with_unix_ends(content.decode(_marked_encoding(content) or "utf-8", "replace"))


def read_lines(path: Path, max_bytes: int = MAX_BYTES) -> list[str]:
    """Return a text file's lines, whatever its encoding and line ends. Line n is at n - 1."""
    if path.is_file() and path.stat().st_size > max_bytes:
        raise ReadError(f"The file is over the limit of {max_bytes:,} bytes", "Split it", path)
    text = _with_unix_ends(_decode(read_bytes(path), path)).rstrip("\x1a")
    if not text.strip():
        raise ReadError("The file is empty", "Copy it again", path)
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise ReadError(
            "The file holds binary data", "Copy it again, or save it as text", path, line
        )
    lines = text.split("\n")
    if max(map(len, lines)) > MAX_LINE:
        line = next(number for number, each in enumerate(lines, 1) if len(each) > MAX_LINE)
        cause = f"The line is over the limit of {MAX_LINE:,} characters"
        raise ReadError(cause, "Check that the file has line ends", path, line)
    return lines


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Mostly-ASCII UTF-16 without a mark has a zero in every other byte.
    start = content[:400]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros) and start.count(0) < 0.6 * len(start):
            return encoding
    return None


def _decode(content: bytes, path: Path) -> str:
    marked = _marked_encoding(content)
    try:
        return content.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked not in (None, "utf-8-sig"):
            cause = f"The {marked} text breaks off at byte {error.start}"
            raise ReadError(cause, "Copy the file again", path) from error
    # Digits are the same in every code page, so the choice can change only names and comments.
    return content.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")


def _with_unix_ends(text: str) -> str:
    return re.sub(r"\r\r\n|\r\n?", "\n", text)
