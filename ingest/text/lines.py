"""The one place where a file becomes lines of text: plain, gzipped or a sheet of a workbook."""

import codecs
import gzip
import itertools
import re
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from clathra.errors import ReadError
from clathra.ingest.text.workbook import is_workbook, sheet_lines

MAX_BYTES = 1_000_000_000  # of a file that is held whole
MAX_STREAMED = 100_000_000_000
MAX_LINE = 1_000_000
MAX_EXPANSION = 500  # beyond the first 64 MB; data with a time or depth stay under 200
HEAD_BYTES = 262_144
_FREELY_EXPANDED = 64_000_000
_BLOCK = 1 << 20
_HEAD_ROWS = 600

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LINE_END = re.compile(r"\r\r\n|\r\n?")


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    """Digits are the same in every code page, so the choice changes only names and comments."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("clathra-windows", _as_windows)


@dataclass(frozen=True)
class Head:
    """The start of a file, for telling formats apart."""

    path: Path
    content: bytes
    text: str

    @property
    def is_legacy_text(self) -> bool:
        """Whether it is text in some code page, and not Unicode."""
        try:
            codecs.getincrementaldecoder("utf-8")().decode(self.content)
        except UnicodeDecodeError:
            return b"\0" not in self.content
        return False

    def has_line(self, pattern: str) -> bool:
        """Whether a line starts so, in any letter case, also after a spreadsheet quoted it."""
        return bool(re.search(rf'^[ \t"]*(?:{pattern})', self.text, re.IGNORECASE | re.MULTILINE))


def read_bytes(path: Path, most: int = -1) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(most)
    except OSError as error:
        raise _unopened(path, error) from error


def _unopened(path: Path, error: OSError) -> ReadError:
    cause = f"The file cannot be opened: {error.strerror}"
    return ReadError(cause, "Check the path and its permissions", path)


def is_gzipped(path: Path) -> bool:
    return read_bytes(path, 3) == b"\x1f\x8b\x08"


def read_head(path: Path, sheet: str | None = None) -> Head:
    if is_workbook(path):
        text = "\n".join(itertools.islice(sheet_lines(path, sheet), _HEAD_ROWS))[:HEAD_BYTES]
        return Head(path, text.encode(), text)
    content = next(_blocks(path, MAX_STREAMED, HEAD_BYTES), b"")
    encoding = _encoding(content)
    text = content.decode(encoding, "clathra-windows" if encoding == "utf-8" else "replace")
    return Head(path, content, _LINE_END.sub("\n", text).lstrip("\ufeff"))


def read_lines(path: Path, max_bytes: int = MAX_BYTES) -> list[str]:
    """Return all lines, whatever the encoding and line ends. Line n is at n - 1."""
    return list(stream_lines(path, max_bytes=max_bytes))


def stream_lines(
    path: Path, sheet: str | None = None, max_bytes: int = MAX_STREAMED
) -> Iterator[str]:
    """Yield the lines that `read_lines` returns, without holding them."""
    if is_workbook(path):
        yield from sheet_lines(path, sheet)
        return
    count, rest, is_blank = 0, "", True
    for text in _decoded(path, _blocks(path, max_bytes)):
        # A carriage return at the end may be half of a line end.
        settled = (rest + text).rstrip("\r")
        *lines, last = _LINE_END.sub("\n", settled).split("\n")
        rest = last + (rest + text)[len(settled) :]
        _check_text(path, [*lines, rest], count)
        count, is_blank = count + len(lines), is_blank and not text.strip()
        yield from lines
    if is_blank:
        raise ReadError("The file is empty", "Copy it again", path)
    yield from _LINE_END.sub("\n", rest.rstrip("\x1a")).split("\n")


def _check_text(path: Path, lines: list[str], before: int) -> None:
    if max(map(len, lines)) <= MAX_LINE and "\0" not in "".join(lines):
        return
    for number, line in enumerate(lines, before + 1):
        if "\0" in line:
            cure = "Copy it again, or save it as text"
            raise ReadError("The file holds binary data", cure, path, number)
        if len(line) > MAX_LINE:
            cause = f"The line is over the limit of {MAX_LINE:,} characters"
            raise ReadError(cause, "Check that the file has line ends", path, number)


def _blocks(path: Path, max_bytes: int, block: int = _BLOCK) -> Iterator[bytes]:
    gzipped = is_gzipped(path)
    try:
        if path.stat().st_size > max_bytes:
            raise ReadError(f"The file is over the limit of {max_bytes:,} bytes", "Split it", path)
        if gzipped and block == _BLOCK:
            for _ in _expanded(path, max_bytes, block):
                pass  # at the speed of zlib, so that a file past a limit is refused at once
        if gzipped:
            yield from _expanded(path, max_bytes, block)
            return
        with path.open("rb") as file:
            yield from iter(lambda: file.read(block), b"")
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise ReadError(f"The gzip data are damaged: {error}", "Copy it again", path) from error
    except OSError as error:
        raise _unopened(path, error) from error


def _expanded(path: Path, max_bytes: int, block: int) -> Iterator[bytes]:
    with path.open("rb") as packed, gzip.open(packed) as file:
        while content := file.read(block):
            if file.tell() > min(max_bytes, _FREELY_EXPANDED + MAX_EXPANSION * packed.tell()):
                cause = (
                    f"The file expands past the limit of {max_bytes:,} bytes, "
                    f"or {MAX_EXPANSION} times its size"
                )
                raise ReadError(cause, "Unpack it, and split it if need be", path)
            yield content


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Mostly-ASCII UTF-16 without a mark has a zero in every other byte.
    start = content[:400]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros) and start.count(0) < 0.6 * len(start):
            return encoding
    return "utf-8"


def _decoded(path: Path, blocks: Iterator[bytes]) -> Iterator[str]:
    first = next(blocks, b"")
    encoding = _encoding(first)
    errors = "clathra-windows" if encoding == "utf-8" else "strict"
    try:
        for text in codecs.iterdecode(itertools.chain([first], blocks), encoding, errors):
            yield text.replace("\ufeff", "")  # files that were joined have a mark in each part
    except UnicodeError as error:
        raise ReadError(f"The {encoding} text breaks off", "Copy the file again", path) from error


@contextmanager
def temporary_copy(path: Path, blocks: Iterable[bytes]) -> Iterator[Path]:
    """Give a library that opens only plain files something that it can open."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, path.name.removesuffix(".gz") or "file")
        with copy.open("wb") as file:
            file.writelines(blocks)
        yield copy


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    if not is_gzipped(path):
        yield path
        return
    with temporary_copy(path, _blocks(path, MAX_BYTES)) as copy:
        yield copy
