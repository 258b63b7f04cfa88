"""Small tables of numbers whose columns are known by name, such as a schedule."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from .._checks import FloatArray
from .._io.warn import warn
from ._columns import Places, bare, folded, listed
from ._text_tables import open_text, read_table


def read_named_columns(
    path: Path, required: str, optional: Sequence[str]
) -> tuple[dict[str, FloatArray], list[str]]:
    """Read the column ``required``, and one or more of ``optional``. Each cell needs a number.

    Returns:
        The columns by name, and the names of the table's other columns of numbers.
    """
    doubts: list[str] = []
    try:
        with open_text(path) as text:
            table = read_table(text, _FixedNames(required, optional), None, doubts, strict=True)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    for doubt in doubts:
        warn(f"{path}: {doubt}")
    places = {name: place for name, (place,) in table.places.items()}
    others = [table.names[place] for place in table.numeric if place not in places.values()]
    columns = {name: np.array(table.columns[place], np.float64) for name, place in places.items()}
    return columns, [name for name in others if name]


class _FixedNames:
    """The ``Naming`` of a table whose columns have one name each."""

    def __init__(self, required: str, optional: Sequence[str]) -> None:
        self.renamed: Mapping[str, str | None] = {}
        self.wanted = f"{required} and any of {', '.join(optional)}"
        self._required = required
        self._names = {folded(name): name for name in (required, *optional)}

    def may_be_header(self, line: str) -> bool:
        return folded(self._required) in folded(line)

    def candidates(self, names: Sequence[str]) -> Places:
        found: Places = {}
        for place, name in enumerate(names):
            if known := self._names.get(bare(name)):
                found.setdefault(known, []).append(place)
        return found

    def is_complete(self, places: Places) -> bool:
        return self._required in places and len(places) > 1

    def assign(self, names: Sequence[str], header: str) -> Places:
        found = self.candidates(names)
        if not self.is_complete(found):
            raise ValueError(f"{header} must name {self.wanted}: its columns are {listed(names)}")
        for name, places in found.items():
            if len(places) > 1:
                raise ValueError(f"{header} has the column {name} twice")
        return found

    def without_header(self, rows: list[list[str]], doubts: list[str]) -> list[str]:
        raise ValueError(f"the table needs a header that names its columns: {self.wanted}")
