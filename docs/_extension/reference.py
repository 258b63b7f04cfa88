"""Makes the reference from the docstrings and the command's parser, and links the guides to it."""

import argparse
import inspect
import os
from collections.abc import Iterator
from types import ModuleType
from typing import Any

from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx
from sphinx.ext.napoleon import Config, GoogleDocstring

import hcvm_fast
from hcvm_fast.cli._main import build_parser

FIRST = ["Model", "State", "Simulation", "Record"]


def names_in(module: ModuleType) -> list[str]:
    """Return a module's own public names: the first to learn, then functions, then classes."""
    names = [name for name in module.__all__ if not inspect.ismodule(getattr(module, name))]
    if module is hcvm_fast:
        return list(dict.fromkeys([*FIRST, *sorted(names, key=str.swapcase)]))
    own = [name for name in names if getattr(module, name) is not getattr(hcvm_fast, name, None)]
    return sorted(own, key=str.swapcase)


def python_names() -> Iterator[str]:
    members = (getattr(hcvm_fast, name) for name in hcvm_fast.__all__)
    modules = {m.__name__: m for m in [hcvm_fast, *filter(inspect.ismodule, members)]}
    titles = {path: path.replace("hcvm_fast", "hcvm") for path in modules}
    for path, module in modules.items():
        lines = [f".. automodule:: {path}"]
        for name in names_in(module):
            if inspect.isclass(getattr(module, name)):
                lines.append(f".. autoclass:: {name}\n   :inherited-members: Mapping, Sequence")
            else:
                lines.append(f".. autofunction:: {name}")
        yield f"## {titles[path]}\n```{{eval-rst}}\n" + "\n".join(lines) + "\n```"


def commands(parser: argparse.ArgumentParser) -> Iterator[str]:
    level = "#" * max(2, len(parser.prog.split()))
    yield f"{level} {parser.prog}\n```text\n{parser.format_help()}```"
    for action in parser._actions:
        if isinstance(action.choices, dict):
            for command in dict.fromkeys(action.choices.values()):  # Aliases share a parser.
                yield from commands(command)


def fill_in(app: Sphinx, page: str, source: list[str]) -> None:
    if page in ("api", "command"):
        app.env.note_reread()
        parts = python_names() if page == "api" else commands(build_parser())
        source[0] += "\n" + "\n\n".join(parts)


def convert_docstring(
    app: Sphinx, what: str, name: str, thing: Any, options: Any, lines: list[str]
) -> None:
    # Bars are absolute values here, and substitutions in reStructuredText.
    lines[:] = [line if line.startswith(">>>") else line.replace("|", r"\|") for line in lines]
    # Napoleon would take a property's words before a colon for its type.
    if what not in ("property", "attribute"):
        lines[:] = GoogleDocstring(lines, Config(napoleon_use_ivar=True), what=what).lines()


def hide_private_constructor(
    app: Sphinx, what: str, name: str, thing: Any, *_: Any
) -> tuple[str, None] | None:
    return ("", None) if what == "class" and "Args:" not in thing.__doc__ else None


def link_names(app: Sphinx, tree: nodes.document) -> None:
    """Link code such as ``plot.swarm`` or ``hcvm.sweep``. A bare word may mean something else."""
    for code in list(tree.findall(nodes.literal)):
        text = code.astext()
        linked = isinstance(code.parent, nodes.reference | nodes.title | pending_xref)
        if not linked and text.replace(".", "_").isidentifier() and not text.isalpha():
            target = "hcvm_fast." + text.removeprefix("hcvm.")
            link = pending_xref(refdomain="py", reftype="obj", reftarget=target)
            code.parent.replace(code, link)
            link += code


def setup(app: Sphinx) -> None:
    # The help must not depend on the terminal in which the site is built.
    os.environ.update(COLUMNS="92", PYTHON_COLORS="0")
    app.connect("source-read", fill_in)
    app.connect("autodoc-process-docstring", convert_docstring)
    app.connect("autodoc-process-signature", hide_private_constructor)
    app.connect("doctree-read", link_names)
