"""Notes: sentences for the user, each with a kind for the code."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import Any, Literal, get_args

# "drift": a number still drifts. "short": its series is too short for its own memory.
# "remark" is everything that no code acts on.
Kind = Literal["drift", "short", "remark"]

# The sentences of release 0.2.0, which stored no kinds. They never change.
_SENTENCES_WITHOUT_KINDS: dict[Kind, str] = {
    "drift": "the series still drifts in ",
    "short": "the series is too short for its own memory in ",
}


class Note(str):
    """A sentence on what not to trust. Code reads ``kind`` and ``names``, never the words.

    Attributes:
        kind: What is wrong.
        names: The numbers that it concerns.
    """

    kind: Kind
    names: tuple[str, ...]

    def __new__(cls, text: str, kind: Kind = "remark", names: Iterable[str] = ()) -> Note:
        note = super().__new__(cls, text)
        note.kind, note.names = kind, tuple(names)
        return note

    def reworded(self, text: str, prefix: str = "") -> Note:
        """Return the same note in other words, about numbers whose names gained ``prefix``."""
        return Note(text, self.kind, (prefix + name for name in self.names))

    def __reduce__(self) -> tuple[type[Note], tuple[Any, ...]]:
        return Note, (str(self), self.kind, self.names)


def as_note(text: str) -> Note:
    """Return a note as it is. Plain text is a remark, unless it is a sentence of release 0.2.0."""
    if isinstance(text, Note):
        return text
    for kind, words in _SENTENCES_WITHOUT_KINDS.items():
        if found := re.match(rf"(?:(.+?): )?{words}(.+): ", str(text)):
            prefix = f"{found[1]}_" if found[1] else ""
            return Note(text, kind, (prefix + name for name in found[2].split(", ")))
    return Note(text)


def names_noted(notes: Iterable[str], *kinds: Kind) -> set[str]:
    """Return the names of the numbers that have a note of one of these kinds."""
    return {name for note in map(as_note, notes) if note.kind in kinds for name in note.names}


def kinds_to_store(notes: Iterable[str]) -> list[list[str]]:
    """Return what a file keeps beside the sentences: each note's kind, and then its names."""
    return [[note.kind, *note.names] for note in map(as_note, notes)]


def stored_notes(texts: Sequence[str], kinds: Sequence[Sequence[str]] | None) -> tuple[Note, ...]:
    """Undo ``kinds_to_store``. ``kinds`` is None for a file of release 0.2.0."""
    if kinds is None:
        return tuple(map(as_note, texts))
    known: dict[str, Kind] = {kind: kind for kind in get_args(Kind)}
    return tuple(
        Note(text, known.get(kind, "remark"), names)
        for text, (kind, *names) in zip(texts, kinds, strict=True)
    )
