"""From a line to cells, and from a cell to a number."""

import csv
import re

from ..._checks import MAX_COMPONENT

SPACES = " "
SEPARATORS = ("\t", ";", ",", "|", SPACES)

# Spreadsheets write their errors, such as #N/A, with the sign that starts a comment.
_COMMENT = re.compile(r'\s*"?#(?!N/?A\b|[A-Z/0]+[!?]|NV\b|#+[,;\t])|\s*(%|//|```)')
_BLANK = re.compile(r'[\s,;|"]*$')
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|([^ \t]+)')
_TYPOGRAPHY = str.maketrans("−–－＋．，dD\u00a0\u202f\u2009’", "---+.,ee   '")
_PLAIN = re.compile(r"[+-]?(?:\d+([.,])?\d*|([.,])\d+)(?:[eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")
# How programs write the position of a lost animal.
LOST = ("", "NA", "N/A", "#N/A", "<NA>", "NaN", "-NaN", "null", "None", "missing", "-", "--")
_LOST = re.compile("|".join([*LOST, r"[+-]?(inf|infinity|∞)"]), re.I)
_MARK_NAMES = {".": "point", ",": "comma"}


def quoted(text: str) -> str:
    """Show a piece of the file in a message of one line."""
    return repr(text if len(text) <= 40 else f"{text[:37]}...")


def is_lost(cell: str) -> bool:
    return _LOST.fullmatch(cell) is not None


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def is_blank(line: str) -> bool:
    return _BLANK.match(line) is not None and line.count('"') % 2 == 0


def is_number(cell: str) -> bool:
    cell = cell.translate(_TYPOGRAPHY)
    return bool(_PLAIN.fullmatch(cell) or _GROUPED.fullmatch(cell))


def split(line: str, separator: str) -> list[str]:
    """Return the cells of a row, without their quotes and the spaces around them."""
    if separator == SPACES:
        cells = [inside or bare for inside, bare in _WORD.findall(line.strip())]
    elif '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    else:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def ends_inside_quotes(line: str, separator: str) -> bool:
    """Tell whether the row's last cell is quoted, and goes on in the next line."""
    if line.count('"') % 2 == 0:
        return False
    start = rf"(?:^|(?<=[{re.escape(separator)}])) *"
    outside = re.sub(rf'{start}"(?:[^"]|"")*+"', "_", line)
    return re.search(rf'{start}"', outside) is not None


class Numbers:
    """Reads the numbers of one table, and holds them to one decimal mark."""

    def __init__(self, separator: str) -> None:
        self._separator = separator
        self._mark: str | None = None
        self._first_use = ""
        self._may_be_thousands = True

    @property
    def mark(self) -> str | None:
        """The decimal mark, once the table has shown it."""
        # Semicolons separate cells where the comma is taken by the decimals.
        unsure = self._mark == "," and self._may_be_thousands and self._separator != ";"
        return None if unsure else self._mark

    def read(self, cell: str, line: int, column: str) -> float:
        text = cell if cell.isascii() and _PLAIN.fullmatch(cell) else cell.translate(_TYPOGRAPHY)
        if plain := _PLAIN.fullmatch(text):
            mark = plain[1] or plain[2]
        elif grouped := _GROUPED.fullmatch(text):
            mark = grouped[2] or {".": ",", ",": "."}.get(grouped[1])
            text = text.replace(grouped[1], "")
        else:
            fault = f"{quoted(cell)} is not a finite number" if cell else "the cell is empty"
            raise ValueError(f"line {line}, {column}: {fault}")
        if mark and (mark != self._mark or self._may_be_thousands):
            self._note(mark, f"line {line}, {column}: {quoted(cell)}")
            self._may_be_thousands &= bool(plain and _GROUPED.fullmatch(text))
        number = float(text.replace(",", "."))
        if abs(number) > MAX_COMPONENT:
            raise ValueError(
                f"line {line}, {column}: {quoted(cell)} is above {MAX_COMPONENT:g} in magnitude"
            )
        return number

    def _note(self, mark: str, use: str) -> None:
        if self._mark is None:
            self._mark, self._first_use = mark, use
        elif mark != self._mark:
            raise ValueError(
                f"the decimal mark is ambiguous: {use} suggests a {_MARK_NAMES[mark]}, and "
                f"{self._first_use} a {_MARK_NAMES[self._mark]}. Save the table with one decimal "
                "mark and no thousands separators"
            )

    def finish(self) -> None:
        """Raise if the whole table has not shown what its commas mean."""
        if self._mark and not self.mark:
            raise ValueError(
                f"{self._first_use} is ambiguous: the comma may mark decimals or thousands. "
                "Save the table with decimal points and no thousands separators"
            )
