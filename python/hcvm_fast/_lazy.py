"""Names that load on first use, so that importing the package loads only NumPy."""

import sys
from collections.abc import Callable, Mapping
from importlib import import_module
from importlib.util import resolve_name
from types import ModuleType


def lazy_names(
    package: str, homes: Mapping[str, str]
) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """Return a package's ``__getattr__`` and ``__dir__``.

    ``homes`` gives each name's module within the package. A name that is its own home is a module.
    """

    def find(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        module = import_module(f".{homes[name]}", package)
        return module if homes[name] == name else getattr(module, name)

    return find, lambda: sorted({*vars(sys.modules[package]), *homes})


def keep_for_pickles(package: str, homes: Mapping[str, str]) -> None:
    """Keep modules of earlier releases importable, since pickles name them.

    ``homes`` maps each such module of ``package`` to the one that has its contents now, written
    as in a relative import.
    """
    for former, home in homes.items():
        name = f"{package}.{former}"
        sys.modules[name] = _FormerModule(name, resolve_name(home, package))


class _FormerModule(ModuleType):
    def __init__(self, name: str, home: str) -> None:
        super().__init__(name)
        self._home = home

    def __getattr__(self, name: str) -> object:
        # Tools that look through sys.modules must not load every home.
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(import_module(self._home), name)
