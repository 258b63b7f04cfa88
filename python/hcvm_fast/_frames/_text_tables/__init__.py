"""Text tables, as people and their programs save them."""

from ._layout import Naming, find_layout
from ._rows import TextTable, read_rows
from ._text import Text, open_text, repaired, text_of

__all__ = ["Text", "TextTable", "open_text", "read_table", "repaired", "text_of"]


def read_table(
    text: Text, naming: Naming, header: list[str] | None, doubts: list[str], *, strict: bool
) -> TextTable:
    """Read the columns that ``naming`` picks. ``header`` stands in for the table's own.

    The number of a lost animal is NaN or infinite, or an error if ``strict``.
    """
    return read_rows(text, find_layout(text, naming, header, doubts), doubts, strict)
