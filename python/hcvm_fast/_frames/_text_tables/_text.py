"""From bytes to lines: compression, encodings and line ends."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any

from ..._io.paths import reading

MAX_LINE = 2**20

_MARKED_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SIMULATOR = "pass MDAnalysis.Universe(file) to read_trajectory (the extra hcvm-fast[tracks])"
_OTHER_FORMATS = (
    (rb"PK\x03\x04|\xd0\xcf\x11\xe0", "a zip archive or a workbook: unpack it, or save it on disk"),
    (rb"\x89HDF|CDF[\x01\x02\x05]|\x93NUMPY", "a binary file: unpack it, or save it on disk"),
    (rb"(?s).{4}CORD|\0\0\x07[\xc9\xcb]", f"a DCD, TRR or XTC file: {_SIMULATOR}"),
    (rb" *\d+\s*?\n.*\n( *[A-Z]\w?( +-?\d+\.\S+){3}.*\n){2}", f"an XYZ file: {_SIMULATOR}"),
    (rb"\x80[\x02-\x05]", "a pickle, which is never opened"),
    (rb"%PDF", "a PDF document"),
    (rb"\x89PNG|GIF8[79]a|\xff\xd8\xff", "a picture"),
    (rb"\s*<(?i:\?xml|!doctype|html)", "an XML or HTML document"),
    (rb'\s*(\[\s*)?\{\s*"', "a JSON document"),
)
# Bytes that are not UTF-8 arrive as lone surrogates, and are taken for Windows-1252.
_REPAIRS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_REPAIRS |= {0xFEFF: "", 0x200B: "", 0x1A: ""}  # Invisible marks, and DOS's end of file.


def repaired(line: str) -> str:
    """Return ``line`` as the person who saved it saw it."""
    return line if line.isascii() and "\x1a" not in line else line.translate(_REPAIRS)


class Text:
    """A text that is read by lines or by blocks of lines, and knows where it stands."""

    def __init__(self, stream: IO[str]) -> None:
        self._stream = stream
        self._ahead: deque[str] = deque()
        self.lines_read = 0

    def line(self) -> str:
        """Return the next line with its end, or nothing at the end of the text."""
        line = self._ahead.popleft() if self._ahead else self._rest_of_line()
        self.lines_read += bool(line)
        return line

    def peek(self, count: int) -> list[str]:
        """Return the next lines, and stay before them."""
        while len(self._ahead) < count and (line := self._rest_of_line()):
            self._ahead.append(line)
        return list(islice(self._ahead, count))

    def block(self, size: int) -> str:
        """Return about ``size`` characters of whole lines."""
        block = self._ahead.popleft() if self._ahead else ""
        while self._ahead and len(block) < size:
            block += self._ahead.popleft()
        if not self._ahead and (len(block) < size or not block):
            block += self._stream.read(size) + self._rest_of_line()
        self.lines_read += block.count("\n")
        return block

    def remaining_lines(self) -> Iterator[str]:
        """Hand the rest over to a reader of another format."""
        return chain(self._ahead, self._stream)

    def _rest_of_line(self) -> str:
        line = self._stream.readline(MAX_LINE + 1)
        if len(line) > MAX_LINE:
            raise ValueError(
                f"a line has more than {MAX_LINE} characters: a table has one row per particle"
            )
        return line


@contextmanager
def open_text(path: Path) -> Iterator[Text]:
    with reading(path), open(path, "rb") as file, text_of(file) as text:
        yield text


@contextmanager
def text_of(file: Any) -> Iterator[Text]:
    """Read a binary file as text in any usual encoding, also if it is compressed."""
    with ExitStack() as stack:
        stream: Any = file if isinstance(file, io.BufferedReader) else io.BufferedReader(file)
        try:
            if unpacked := _unpacked(stream):
                stream = stack.enter_context(unpacked)
            encoding = _encoding(stream.peek(4096)[:4096])
            errors = "surrogateescape" if encoding.startswith("utf-8") else "strict"
            yield Text(stack.enter_context(io.TextIOWrapper(stream, encoding, errors)))
        except (EOFError, UnicodeError, zlib.error, lzma.LZMAError, OSError) as error:
            if isinstance(error, OSError) and error.errno is not None:
                raise
            raise ValueError(f"the file is truncated or damaged ({error})") from None


def _unpacked(stream: io.BufferedReader) -> io.BufferedIOBase | None:
    start = stream.peek(6)
    if start.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=stream)
    if re.match(rb"BZh\d1AY", start):
        return bz2.BZ2File(stream)
    return lzma.LZMAFile(stream) if start.startswith(b"\xfd7zXZ") else None


def _encoding(start: bytes) -> str:
    if not start:
        raise ValueError("the file is empty")
    for mark, encoding in _MARKED_ENCODINGS:
        if start.startswith(mark):
            return encoding
    for pattern, kind in _OTHER_FORMATS:
        if re.match(pattern, start):
            raise ValueError(f"this is not a plain table but {kind}")
    # In UTF-16 without a mark, every second byte of a digit is zero.
    for encoding, low, high in (("utf-16-le", 0, 1), ("utf-16-be", 1, 0)):
        if start[high::2].count(0) > len(start) / 4 > 8 * start[low::2].count(0):
            return encoding
    if len(re.findall(rb"[\x00-\x08]", start)) > len(start) / 100:
        raise ValueError("this is not a table but a binary file of an unknown format")
    return "utf-8"
