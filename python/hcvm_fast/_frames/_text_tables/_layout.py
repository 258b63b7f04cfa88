"""Finds a table's header, separator and first row, under whatever stands above them."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Protocol

from . import _cells
from ._cells import SEPARATORS, SPACES, is_blank, is_comment, is_lost, is_number, quoted, split
from ._text import Text, repaired

MAX_LINES_ABOVE = 10_000
_LOOK_AHEAD = 50

Places = dict[str, list[int]]

# The roles whose cells need not be numbers.
TEXT_ROLES = ("id", "date", "frame", "arena")

_LISTED = re.compile(r"\b(v?[xyz]|t|time|id)\b([ ,;\t]+(v?[xyz]|t|time|id)\b){3,}", re.I)


class Naming(Protocol):
    """Knows which names stand for x, y and the other roles, and the user's own.

    ``wanted`` says in words what a header must name.
    """

    renamed: Mapping[str, str | None]
    wanted: str

    def may_be_header(self, line: str, /) -> bool: ...
    def candidates(self, names: Sequence[str], /) -> Places: ...
    def is_complete(self, places: Places, /) -> bool: ...
    def assign(self, names: Sequence[str], header: str, /) -> Places: ...
    def without_header(self, rows: list[list[str]], doubts: list[str], /) -> list[str]: ...


@dataclass(frozen=True)
class Layout:
    """How to read the rows: ``places`` has the columns of x, y, ... among the ``names``."""

    separator: str
    names: list[str]
    places: Places
    heading: set[str]
    first_row: list[str]

    def column(self, place: int) -> str:
        """Name a column for a message."""
        name = self.names[place]
        return f"column {place + 1} ({name[:40]})" if name else f"column {place + 1}"


@dataclass(frozen=True)
class _Header:
    """One way to read a line as the header."""

    line: int
    separator: str
    names: list[str]
    places: Places
    commented: bool

    def under(self, cells: list[str]) -> list[str]:
        # The last cell of a row may be a number with any separator, and z is often last.
        unsure = (*TEXT_ROLES, "z", "vz")
        places = (found for role, found in self.places.items() if role not in unsure)
        return [cells[place] for found in places for place in found if place < len(cells)]

    def numbers_animals(self, line: str) -> bool:
        """Tell whether ``line`` has each animal's number above or below its x and its y."""
        if not is_wide(self.places):
            return False
        cells = dict(enumerate(split(line, self.separator)))
        xs, ys = ([cells.get(place) for place in self.places[role]] for role in "xy")
        same_names = len({self.names[place] for place in self.places["x"]}) == 1
        return same_names and len(set(xs)) > 1 and (xs == ys or not any(ys))


def is_wide(places: Places) -> bool:
    """Tell whether a row holds several animals."""
    return len(places.get("x", [])) > 1


def find_layout(text: Text, naming: Naming, given: list[str] | None, doubts: list[str]) -> Layout:
    """Read ``text`` up to its first row of data."""
    headers: list[_Header] = []
    above: list[tuple[int, str]] = []
    while text.lines_read < MAX_LINES_ABOVE and (ahead := text.peek(1)):
        number, line = text.lines_read + 1, repaired(ahead[0])
        if _is_first_row(line, headers, text, naming):
            if headers and not given:
                separator, names, where = _under_header(headers, line, above)
            else:
                separator, cells = _numeric_cells(line) or (SPACES, [])
                names = given or _without_header(number, cells, above, text, naming, doubts)
                where = "the header"
                if len(names) > len(split(line, separator)):
                    raise ValueError(
                        f"header has {len(names)} names, and line {number} fewer cells"
                    )
                if given:
                    names = names + [""] * (len(split(line, separator)) - len(names))
            heading = {line.strip() for _, line in above}
            places = naming.assign(names, where)
            return Layout(separator, names, places, heading, split(line, separator))
        text.line()
        if is_blank(line):
            continue
        while not is_comment(line) and _header_goes_on(line, naming) and (more := text.line()):
            line += repaired(more)
        above.append((number, line))
        if (readings := _as_header(number, line, naming)) and _overrules(readings, headers):
            headers = readings
    if headers:
        commented = above[-1][0] > headers[0].line and is_comment(above[-1][1])
        comments = ", only comments" if commented else ""
        raise ValueError(
            f"there are no rows of numbers under the header in line {headers[0].line}{comments}"
        )
    _refuse_partial_header(above, naming, fewest=1)
    raise ValueError(
        f"this is not a table: it has no header with {naming.wanted}, and no rows of numbers"
        + (f" in its first {MAX_LINES_ABOVE} lines" if text.lines_read >= MAX_LINES_ABOVE else "")
    )


def _overrules(later: list[_Header], earlier: list[_Header]) -> bool:
    """Of several headers the last counts, unless it is a comment, or only repeats the first."""
    if not earlier or earlier[0].commented:
        return True
    return not later[0].commented and not any(
        len(new.names) == len(old.names) and len(new.places) <= len(old.places)
        for new, old in product(later, earlier)
        if new.separator == old.separator
    )


def _is_first_row(line: str, headers: list[_Header], text: Text, naming: Naming) -> bool:
    if is_blank(line) or is_comment(line) or _is_prose_or_units(line, headers):
        return False
    if _as_header(0, line, naming):
        return False
    if headers and not headers[0].commented:
        return True
    # Numbers above a header belong to the title, unless they would fit under it.
    for below in map(repaired, text.peek(_LOOK_AHEAD)):
        if not (headers and is_comment(below)) and (later := _as_header(0, below, naming)):
            return any(
                _fit(h, h.separator, line) == (True, True) and not h.numbers_animals(line)
                for h in later
            )
    return True


def _as_header(number: int, line: str, naming: Naming) -> list[_Header]:
    if not naming.may_be_header(line):
        return []
    return [
        header for header in _readings(number, line, naming) if naming.is_complete(header.places)
    ]


def _header_goes_on(line: str, naming: Naming) -> bool:
    """Tell whether a spreadsheet's header has a line break inside a cell, as before a unit."""
    return line.count("\n") < 50 and any(
        _cells.ends_inside_quotes(line, separator) and naming.candidates(split(line, separator))
        for separator in SEPARATORS[:-1]
    )


def _readings(number: int, line: str, naming: Naming) -> Iterator[_Header]:
    commented = is_comment(line)
    texts = [line]
    if commented and not re.match(r"#[,;\t]", line):  # There, # is the name of a column.
        texts = [re.sub(r"^\s*[#%/]+ *", "", line)]
        # The names may stand in a sentence: "columns: id x y vx vy", or "x, y, vx, vy in metres".
        texts += re.split("[:=]", line, maxsplit=1)[1:]
        if listed := _LISTED.search(line):
            words_beside = re.findall(r"\w+", line.replace(listed[0], ""))
            if len(words_beside) > 1:
                texts.append(listed[0])
    for text, separator in product(texts, SEPARATORS):
        names = split(re.sub(r"\s+(?=[(\[])", "", text) if separator == SPACES else text, separator)
        while names and not names[-1]:
            names.pop()
        yield _Header(number, separator, names, naming.candidates(names), commented)


def _is_prose_or_units(line: str, headers: list[_Header]) -> bool:
    if not headers:
        return _numeric_cells(line) is None
    if re.fullmatch(r"[-=+|:\s]+", line) or headers[0].numbers_animals(line):
        return True
    if line.count('"') % 2 or sum(map(is_number, re.split(r'[\s,;|"]+', line))) > 2:
        return False
    splits = [(header, split(line, separator)) for header, separator in _pairs(headers)]
    cells = [cell for header, cells in splits for cell in header.under(cells) if cell.strip("-–")]
    if any(is_number(c) or is_lost(c) or re.fullmatch(r"\d[\d:./ T-]+|[#?].*", c) for c in cells):
        return False
    # Under a header stand units, or its names in other words. Under a comment, those words may
    # be the real header.
    fits = any(len(cells) == len(header.names) for header, cells in splits)
    return not (headers[0].commented and fits) or bool(re.search(r"[/(\[]|\b([cm]?m|px)\b", line))


def _numeric_cells(line: str) -> tuple[str, list[str]] | None:
    """Return the separator and cells of a line that is mostly numbers."""
    splits = []
    for separator in SEPARATORS:
        cells = split(line, separator)
        while cells and not cells[-1]:
            cells.pop()
        numbers = sum(
            bool(is_number(cell) or re.fullmatch("(?i)nan?|-?inf", cell)) for cell in cells
        )
        words = sum(map(bool, cells)) - numbers
        # A title's words, too, are separated by spaces.
        if numbers >= max(2, min(4, 3 * words if separator == SPACES else words)):
            splits.append((numbers / len(cells), separator, cells))
    return max(splits, key=lambda found: found[0])[1:] if splits else None


def _under_header(
    headers: list[_Header], row: str, above: list[tuple[int, str]]
) -> tuple[str, list[str], str]:
    header, separator = max(_pairs(headers), key=lambda pair: _fit(pair[0], pair[1], row))
    names = header.names
    if row.startswith('"') and len(split(row.rstrip(f"{separator}\n"), separator)) > len(names):
        names = ["", *names] if _is_row_label(row, separator) else names
    if is_wide(header.places) and not names[0]:
        # In a wide table with several header rows, another may name the first column.
        firsts = [split(line, separator)[0] for _, line in above[-3:] if separator in line]
        names = [next(filter(None, reversed(firsts)), ""), *names[1:]]
    return separator, names, f"line {header.line}"


def _is_row_label(row: str, separator: str) -> bool:
    """R's write.table puts a quoted label before each row, and no name above it."""
    first, second = row.split(separator)[:2]
    return first == '"1"' and (is_number(second.strip()) or second.startswith('"'))


def _pairs(headers: list[_Header]) -> list[tuple[_Header, str]]:
    # numpy.savetxt writes its header as given, whatever separates the numbers.
    return [(header, header.separator) for header in headers] + [*product(headers, SEPARATORS)]


def _fit(header: _Header, separator: str, row: str) -> tuple[bool, bool]:
    """Tell whether ``row`` has the header's width, and whether it has numbers where it should."""
    cells, width = split(row, separator), len(header.names)
    extra = next(filter(None, cells[width:]), "#")
    if len(cells) < width or not extra.startswith("#"):
        return False, False
    return True, any(map(is_number, header.under(cells)))


def _refuse_partial_header(above: list[tuple[int, str]], naming: Naming, fewest: int) -> None:
    lines = above[:-_LOOK_AHEAD:-1]
    readings = [header for number, line in lines for header in _readings(number, line, naming)]
    best = max(readings, key=lambda header: len(header.places), default=None)
    if best and len(best.places.keys() - {"time", *TEXT_ROLES}) >= fewest:
        naming.assign(best.names, f"line {best.line}")


def _without_header(
    number: int,
    cells: list[str],
    above: list[tuple[int, str]],
    text: Text,
    naming: Naming,
    doubts: list[str],
) -> list[str]:
    """Return the names that the columns must have, if their number leaves no choice."""
    _refuse_partial_header(above, naming, fewest=2)
    rows = [row[1] for row in map(_numeric_cells, text.peek(_LOOK_AHEAD)) if row]
    guesses: list[str] = []
    names = naming.without_header(rows, guesses)
    for header in _readings(*above[-1], naming) if above else ():
        if len(header.names) == len(cells):
            if naming.renamed or not header.commented or not names:
                naming.assign(header.names, f"line {header.line}")
            doubts.append(
                f"line {header.line} is taken for a title, and the columns for "
                f"{', '.join(names)}. If it names them, pass columns or --columns"
            )
            break
    if cells == [str(place) for place in range(len(cells))]:
        raise ValueError(
            f"line {number} is ambiguous: {quoted(' '.join(cells))} may be a particle or the "
            "numbers of the columns. Put a header such as x,y,vx,vy above the first particle"
        )
    if any(naming.renamed.values()):
        raise ValueError(f"no header above line {number} has the names given in columns")
    if not names:
        raise ValueError(
            f"line {number} has {len(cells)} columns and no header, which is ambiguous. "
            "Name the columns in their order, as with header='id,time,x,y' or --header: only "
            "x y vx vy and x y z vx vy vz need none"
        )
    doubts += guesses
    return names
