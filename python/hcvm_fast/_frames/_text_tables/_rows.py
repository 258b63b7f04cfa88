"""Reads the rows block by block: with pandas where a block is plain, else cell by cell."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._checks import MAX_COMPONENT, FloatArray
from ..._memory import require_memory
from . import _cells
from ._cells import SPACES, ends_inside_quotes, is_comment, is_lost, is_number, quoted, split
from ._layout import TEXT_ROLES, Layout, Places, is_wide
from ._text import Text, repaired

# The first block is short, since it is read cell by cell to learn the decimal mark.
FIRST_BLOCK = 2**11
BLOCK = 2**21
MAX_LINES_IN_CELL = 1000

_DIGITS = frozenset("0123456789-")
_LABEL = re.compile(r'"?#\w')
_SUMMARY = re.compile(r'^[ \t,;|"]*((?:grand )?totals?|sum|mean|average):?["\s,;|]', re.I | re.M)
_SAVETXT_NUMBER = re.compile(r"\d\.\d{6,}e[+-]\d\d+$")
_CLOCK = re.compile(r"\d[:/-]\d|\d\.\d+\.\d|[A-Za-z]{3}.*\d{4}")
_LOST = [form(word) for word in _cells.LOST for form in (str, str.lower, str.upper)]
# Before 3.1, pandas by default misses the last digit of a number.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT = {"float_precision": "round_trip"} if _OLD_PANDAS else {}


@dataclass(frozen=True)
class TextTable:
    """The ``columns`` that have a role, by their places. ``numeric`` are all with numbers."""

    names: list[str]
    places: Places
    columns: dict[int, pd.Series]
    numeric: list[int]


def read_rows(text: Text, layout: Layout, doubts: list[str], strict: bool) -> TextTable:
    """Read the rest of ``text``. Ids, dates and clock times stay text."""
    reader = _Reader(text, layout, doubts, strict)
    blocks: list[FloatArray] = []
    while (block := reader.read_block(BLOCK if blocks else FIRST_BLOCK)) is not None:
        blocks.append(block)
        require_memory(f"a table of {text.lines_read} lines", 4 * sum(b.nbytes for b in blocks))
    reader.numbers.finish()
    if not sum(map(len, blocks)):
        raise ValueError("there are no rows of numbers")
    columns = {}
    for slot, place in enumerate(reader.wanted):
        column = np.concatenate([block[:, slot] for block in blocks])
        if place in reader.texts:
            column = pd.Categorical.from_codes(column.astype(np.int64), list(reader.texts[place]))
        columns[place] = pd.Series(column, copy=False)
    cells = enumerate(layout.first_row[: len(layout.names)])
    numeric = [place for place, cell in cells if is_number(cell) or re.search(r"\d:\d\d", cell)]
    return TextTable(layout.names, layout.places, columns, numeric)


class _Reader:
    def __init__(self, text: Text, layout: Layout, doubts: list[str], strict: bool) -> None:
        self._text = text
        self._layout = layout
        self._doubts = doubts
        self._strict = strict
        self.wanted = [place for places in layout.places.values() for place in places]
        (time,) = layout.places.get("time", [None])
        first_time = "" if time is None else "".join(layout.first_row[time : time + 1])
        # Beside the frames' numbers, a time may be missing.
        self._needs_time = "frame" not in layout.places
        roles = list(TEXT_ROLES)
        if _CLOCK.search(first_time) or (is_lost(first_time) and not self._needs_time):
            roles.append("time")
        # A text is held as its number among the column's distinct texts.
        self.texts: dict[int, dict[str, int]] = {
            place: {} for role in roles for place in layout.places.get(role, [])
        }
        self._numeric = [place for place in self.wanted if place not in self.texts]
        self._time = time
        self._may_have_labels = 0 not in self._numeric
        self.numbers = _cells.Numbers(layout.separator)

    def read_block(self, size: int) -> FloatArray | None:
        first = self._text.lines_read + 1
        block = self._text.block(size)
        if not block:
            return None
        rows = None
        if block.endswith("\n") and not _SUMMARY.search(block, max(0, len(block) - 2000)):
            rows = self._read_plain(repaired(block))
        if rows is None:
            lines = block.removesuffix("\n").split("\n")
            rows = self._read_cells(lines, first, unended=not block.endswith("\n"))
        return rows

    def _read_plain(self, block: str) -> FloatArray | None:
        """Return None unless every row is whole and every wanted cell is plain."""
        commented = "#" in block or "%" in block or ("/" in block and "//" in block)
        mixed = commented or re.search(r'\n[ \t,;|"]*\n', f"\n{block}")
        rows = None if mixed else self._load(block)
        if rows is None:
            lines = block.split("\n")[:-1]
            kept = [line for line in lines if line[:1] in _DIGITS or self._is_row(line)]
            if kept and (mixed or len(kept) < len(lines)):
                rows = self._load("\n".join(kept) + "\n")
        return rows

    def _load(self, block: str) -> FloatArray | None:
        separator, width = self._layout.separator, len(self._layout.names)
        end = max(width, len(split(block[: block.index("\n")], separator)))
        types = dict.fromkeys([*self._numeric, *range(width, end)], "float64")
        types |= dict.fromkeys(self.texts, "object") | {end: "category"}
        try:
            table = pd.read_csv(
                # pandas pads a short row in silence, so each gets a last cell that must arrive.
                io.BytesIO(block.encode().replace(b"\n", f"{separator}~\n".encode())),
                sep=r"\s+" if separator == SPACES else separator,
                header=None,
                usecols=list(types),
                dtype=types,
                decimal=self.numbers.mark or "!",
                na_values=_LOST,
                keep_default_na=False,
                skipinitialspace=True,
                low_memory=False,
                **_EXACT,
            )
        except ValueError:
            return None
        ragged = (table[end] != "~").any() or table[list(range(width, end))].notna().any(axis=None)
        if ragged or ('"' in block and len(table) != block.count("\n")):
            return None
        for place, codes in self.texts.items():
            found, texts = pd.factorize(table[place])
            table[place] = np.array([*(self._code(codes, t.strip()) for t in texts), -1])[found]
        rows: FloatArray = table[self.wanted].to_numpy(np.float64)
        known = np.isfinite(rows)
        timed = [self._needs_time and place == self._time for place in self.wanted]
        needed = known if self._strict else known[:, timed]
        return rows if needed.all() and not (np.abs(rows[known]) > MAX_COMPONENT).any() else None

    def _read_cells(self, lines: list[str], first: int, *, unended: bool) -> FloatArray:
        rows = []
        last = first + len(lines) - 1 if unended else None
        if unended and len(lines) > 2 and _is_cut_number(lines):
            raise ValueError(f"the file is truncated: its last line, {last}, ends within a number")
        for number, line in self._records(lines, first):
            if _SUMMARY.match(line) and self._is_summary(number, lines, first):
                continue
            cells = split(line, self._layout.separator)
            if len(cells) != len(self._layout.names) or "#" in line:
                cells = self._fitted(cells, number, is_last=number == last)
            rows.append([self._value(cells, place, number) for place in self.wanted])
        return np.array(rows, np.float64).reshape(-1, len(self.wanted))

    def _value(self, cells: list[str], place: int, line: int) -> float:
        if place in self.texts:
            return self._code(self.texts[place], cells[place])
        if not self._strict and is_lost(cells[place]):
            unseen = (is_lost(cells[x]) for x in self._layout.places["x"])
            if place != self._time or not self._needs_time or all(unseen):
                return np.nan
        return self.numbers.read(cells[place], line, self._layout.column(place))

    @staticmethod
    def _code(codes: dict[str, int], text: str) -> int:
        return -1 if is_lost(text) else codes.setdefault(text, len(codes))

    def _records(self, lines: list[str], first: int) -> Iterator[tuple[int, str]]:
        """Yield the rows with their line numbers. A quoted cell may span lines, and blocks."""
        separator = self._layout.separator
        numbered = enumerate(lines, first)
        for number, raw in numbered:
            line = repaired(raw)
            if not self._is_row(line):
                continue
            while ends_inside_quotes(line, separator):
                following = next(numbered, None)
                more = f"{following[1]}\n" if following else self._text.line()
                if not more or line.count("\n") >= MAX_LINES_IN_CELL:
                    column = len(split(repaired(raw), separator))
                    raise ValueError(f"line {number}, column {column}: the quote is never closed")
                line += "\n" + repaired(more).removesuffix("\n")
            yield number, line

    def _is_row(self, line: str) -> bool:
        if not is_comment(line):
            if self._time is None and is_wide(self._layout.places):
                # A row is a frame, even if all its animals are lost.
                return bool(line.strip(" \n"))
            # Files that were joined end to end repeat their header.
            joined = self._time is not None and line.strip() in self._layout.heading
            return not (joined or _cells.is_blank(line))
        if self._may_have_labels and _LABEL.match(line):
            cells = split(line, self._layout.separator)
            whole = len(cells) == len(self._layout.names)
            if whole and all(is_number(cells[place]) for place in self._numeric):
                self._may_have_labels = False
                self._doubts.append(
                    f"rows that start with #, such as {quoted(repaired(line))}, are left out as "
                    "comments. If they are particles, remove the #"
                )
        return False

    def _is_summary(self, number: int, lines: list[str], first: int) -> bool:
        """Tell whether a row such as "Total" has only its like below it."""
        below = lines[number - first + 1 :]
        if len(below) > 20 or not all(
            _cells.is_blank(line) or _SUMMARY.match(line) for line in below
        ):
            return False
        label = quoted(_SUMMARY.findall(lines[number - first])[0])
        self._doubts.append(f"line {number} is left out: it starts with {label}")
        return True

    def _fitted(self, cells: list[str], number: int, *, is_last: bool) -> list[str]:
        """Return a row that has a comment or empty cells at its end, or raise if it is ragged."""
        layout = self._layout
        width = len(layout.names)
        if len(cells) >= width:
            cells[width - 1], *comment = re.split(r"\s+#", cells[width - 1], maxsplit=1)
            extra = next(filter(None, cells[width:]), "#")
            if comment or extra.startswith("#"):
                return cells
            advice = ". Between commas, a decimal comma needs quotes"
            commas = advice if layout.separator == "," else ""
            raise ValueError(
                f"line {number}, column {cells.index(extra, width) + 1}: the row has "
                f"{len(cells)} cells, and the table {width} columns{commas}"
            )
        cut = ", so the file may be truncated" if is_last else ""
        raise ValueError(
            f"line {number}, {layout.column(len(cells))}: the row ends after {len(cells)} of "
            f"{width} cells{cut}"
        )


def _is_cut_number(lines: list[str]) -> bool:
    """Tell whether the last line lacks the exponent with which ``numpy.savetxt`` ends each."""
    *whole, last = (bool(_SAVETXT_NUMBER.search(line)) for line in lines[-10:])
    return all(whole) and not last and bool(re.search(r"\de[+-]\d\d", lines[-1]))
