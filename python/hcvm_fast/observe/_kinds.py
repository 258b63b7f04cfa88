"""The built-in observers by name, as commands, sweeps and checkpoints need them."""

import inspect
from collections.abc import Iterable, Mapping
from importlib import import_module
from typing import Any

from ._builtin import Arrays, BuiltIn
from ._measurement import Measurement
from ._notes import as_note


def _storable_kinds() -> dict[str, type[Any]]:
    """Return the observers that hold none of the user's code."""
    package = import_module(__package__)
    classes = {name.lower(): getattr(package, name) for name in package.__all__}
    return {name: kind for name, kind in classes.items() if getattr(kind, "_STORABLE", False)}


def _needed_arguments(kind: type[Any]) -> list[str]:
    parameters = inspect.signature(kind).parameters.values()
    return [parameter.name for parameter in parameters if parameter.default is parameter.empty]


def kinds() -> dict[str, type[Any]]:
    """Return the observers that a name alone can ask for."""
    return {name: kind for name, kind in _storable_kinds().items() if not _needed_arguments(kind)}


def from_names(names: Iterable[str]) -> dict[str, Any]:
    """Return a new observer for each name."""
    observers = {}
    for name in names:
        kind = _storable_kinds().get(name) if isinstance(name, str) else None
        if kind is None:
            raise ValueError(f"unknown observer {name!r}: choose from {', '.join(sorted(kinds()))}")
        if needed := _needed_arguments(kind):
            raise ValueError(
                f"the observer {name!r} needs its {' and '.join(needed)}: "
                f"make it in Python, with observe.{kind.__name__}"
            )
        observers[name] = kind()
    return observers


def is_storable(observer: object) -> bool:
    """Say whether a checkpoint can hold it. Its ``repr`` then gives all its settings."""
    ours = type(observer).__module__.startswith(f"{__package__}.")
    return ours and isinstance(observer, BuiltIn) and observer._STORABLE


def pack(observer: BuiltIn) -> tuple[dict[str, Any], Arrays]:
    """Return a storable observer's kind and settings, and the arrays that it has gathered."""
    about = {"kind": type(observer).__name__.lower(), "settings": observer._settings}
    return about, observer._saved()


def unpack(about: Mapping[str, Any], arrays: Arrays) -> BuiltIn:
    observer: BuiltIn = _storable_kinds()[about["kind"]](**about["settings"])
    observer._restore(arrays)
    return observer


def measured(observer: Any) -> Measurement:
    """Return any observer's result as a measurement, without its notes as warnings."""
    own = isinstance(observer, BuiltIn) and type(observer).result is BuiltIn.result
    found = observer._measure() if own else observer.result()
    if isinstance(found, Measurement):
        return found
    try:
        return Measurement(found if isinstance(found, Mapping) else {"value": found})
    except (TypeError, ValueError):
        raise TypeError(
            f"result() must give a Measurement, a dict of numbers or a number, got {found!r:.60}"
        ) from None


def merged(observers: Mapping[str, Any]) -> Measurement:
    """Return all results as one. Where two share a name, each gets its observer's name first."""
    results = {name: measured(observer) for name, observer in observers.items()}
    values: dict[str, float] = {}
    errors: dict[str, float] = {}
    curves: dict[str, Any] = {}
    notes = []
    for name, found in results.items():
        others = {key for n, r in results.items() if n != name for key in (*r, *r.curves)}
        prefix = f"{name}_" if others & {*found, *found.curves} else ""
        values |= {prefix + key: value for key, value in found.items()}
        errors |= {prefix + key: error for key, error in found.errors.items()}
        curves |= {prefix + key: curve for key, curve in found.curves.items()}
        for note in map(as_note, found.notes):
            notes.append(note.reworded(f"{name}: {note}", prefix) if prefix else note)
    return Measurement(values, errors, curves, notes)
