"""Carries the user's code to other processes, lambdas and closures included."""

import io
import os
import pickle
import random
import site
import sys
import sysconfig
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

from .._state import State
from ._measuring import are_built_in

Initial = Callable[..., State]
Measure = Callable[..., Mapping[str, Any]]

_GENERATORS = (np.random.BitGenerator, np.random.RandomState, np.random.SeedSequence, random.Random)
_INSTALLED = (*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib"))
# Every run gets a copy, so modules that hold more data than this are better imported.
_MOST_BYTES = 10**7

# In a worker: for each of the user's modules, its import and the file's size and date back then.
_first_seen: dict[str, tuple[object, tuple[int, int]]] = {}


@dataclass(frozen=True)
class UserCode:
    """``generators`` are the random generators that were copied along with ``initial``."""

    initial: Initial | None
    measure: Measure | None
    observers: Mapping[str, Any]
    generators: list[object] = field(default_factory=list)


class Parcel:
    """The user's code, in a form that any executor can pickle."""

    def __init__(self, code: UserCode) -> None:
        self._code: UserCode | None = code
        self._packed: list[bytes] = []
        self._has_users_code = bool(code.initial or code.measure) or not are_built_in(
            code.observers
        )

    @property
    def may_be_outdated(self) -> bool:
        """Whether it holds code of the user's, and has come from another process."""
        return self._code is None and self._has_users_code

    def pack(self) -> list[bytes]:
        """Pickle the code, once, or raise a TypeError that says why it cannot be."""
        if code := None if self._packed else self._code:
            self._packed = [
                _pack("initial", code.initial, [code.initial]),
                _pack("measure", code.measure, [code.measure]),
                _pack("observe", code.observers, _authors(code.observers)),
            ]
        return self._packed

    def unpack(self) -> UserCode:
        if self._code:
            return self._code
        (initial, generators), (measure, _), (observers, _) = map(pickle.loads, self._packed)
        return UserCode(initial, measure, observers, generators)

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_code": None, "_packed": self.pack()}


def _authors(observers: Mapping[str, Any]) -> list[object]:
    """Return the observers, and the functions that they hold."""
    held = (getattr(observer, "__dict__", {}).values() for observer in observers.values())
    return [*observers.values(), *(part for parts in held for part in parts if callable(part))]


def _pack(name: str, thing: object, parts: list[object]) -> bytes:
    # A worker may be unable to import the user's own modules, or hold an earlier edit of them.
    # So they travel too: all that it uses, or failing that those which define it.
    own = _own_modules()
    with suppress(Exception), _pickled_by_value(own.values()):
        if len(packed := _with_its_generators(thing)) <= _MOST_BYTES:
            return packed
    defining = [own[home] for home in map(_home_of, parts) if home in own]
    with suppress(Exception), _pickled_by_value(defining):
        return _with_its_generators(thing)
    try:
        return _with_its_generators(thing)
    except Exception as error:
        raise TypeError(
            f"{name} cannot be sent to other processes ({error}). Create that object inside "
            f"{name}, or pass executor=concurrent.futures.ThreadPoolExecutor()"
        ) from error


def _with_its_generators(thing: object) -> bytes:
    """Pickle ``thing``, and a list of the random generators within it."""
    import cloudpickle

    found: list[object] = []

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, part: object) -> Any:
            if isinstance(part, _GENERATORS):
                found.append(part)
            return super().reducer_override(part)

    packed = io.BytesIO()
    Pickler(packed).dump((thing, found))  # The list is full by the time that its turn comes.
    return packed.getvalue()


@contextmanager
def _pickled_by_value(modules: Iterable[ModuleType]) -> Iterator[None]:
    import cloudpickle

    with ExitStack() as stack:
        for module in modules:
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield


def _home_of(function: object) -> str:
    while isinstance(function, partial):
        function = function.func
    return str(getattr(function, "__module__", ""))


def _own_modules() -> dict[str, ModuleType]:
    """Return the loaded modules that are neither installed nor part of compiled packages."""
    files = {}
    for name, module in sys.modules.copy().items():
        # Asking a lazy module for an attribute would load it.
        about = (
            object.__getattribute__(module, "__dict__") if isinstance(module, ModuleType) else {}
        )
        file = about.get("__file__")
        if isinstance(file, str) and about.get("__name__") == name and not _is_installed(file):
            files[name] = module, file
    compiled = {name.partition(".")[0] for name, (_, file) in files.items() if file.endswith(".so")}
    left_out = {*compiled, "hcvm_fast", "__main__", "__mp_main__"}
    return {
        name: module for name, (module, _) in files.items() if name.split(".")[0] not in left_out
    }


def _is_installed(file: str) -> bool:
    return file.startswith(_INSTALLED) or "/site-packages/" in file or "/dist-packages/" in file


def outdated_modules() -> list[str]:
    """Return the user's modules whose files have changed since an earlier run found them loaded.

    These are the ones that could not travel, and those that a function imports in its body.
    """
    outdated = []
    for name, module in _own_modules().items():
        with suppress(OSError):
            about = os.stat(str(module.__file__))
            stamp = about.st_size, about.st_mtime_ns
            # A reload gives a module a new __spec__.
            if name not in _first_seen or _first_seen[name][0] is not module.__spec__:
                _first_seen[name] = module.__spec__, stamp
            if _first_seen[name][1] != stamp:
                outdated.append(name)
    return outdated
