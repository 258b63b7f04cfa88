"""Finds the subcommand, runs it, and turns its errors into one line and an exit status."""

import argparse
import io
import os
import re
import sys
import warnings
from collections.abc import Container, Sequence
from importlib import import_module
from typing import Any, NoReturn

from .._build_info import VERSION

# Each has a module _<name> with configure(parser) and main(arguments), loaded only when chosen.
_COMMANDS = {
    "run": "simulate a swarm",
    "resume": "finish a run from its checkpoint",
    "exact": "build an exact solution",
    "stability": "find the Floquet stability of an exact solution",
    "lyapunov": "measure Lyapunov exponents",
    "sweep": "scan parameters, on this machine or a Dask cluster",
    "scaling": "find the critical lines and their exponents",
    "analyze": "measure stored runs or real tracks",
    "plot": "draw a checkpoint, record, sweep or trajectory",
    "figures": "recompute the figures of the paper",
}

_EXAMPLE = """example:
  hcvm run -n 100000 --dim 3 --beta 0.01 --eta 0.5 --steps 1000 --seed 1 --out swarm

'hcvm COMMAND --help' describes each command."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviated flag would break as soon as a later release added a similar one.
        options.update(allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter)
        super().__init__(**options)
        # So that -1e-3 and -1,1 are values, not flags.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf)")

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}\n")


def build_parser(loaded: Container[str] = _COMMANDS) -> argparse.ArgumentParser:
    """Return the parser, with the flags of the ``loaded`` commands."""
    parser = _Parser(
        prog="hcvm",
        description="The Vicsek model in a harmonic trap or a periodic box.",
        epilog=_EXAMPLE,
    )
    parser.add_argument("--version", action="version", version=f"hcvm-fast {VERSION}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=f"{summary}.")
        if name in loaded:
            command.add_argument("--version", action="version", version=f"hcvm-fast {VERSION}")
            import_module(f"._{name}", __package__).configure(command)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with the words ``argv``, and return its exit status."""
    words = sys.argv[1:] if argv is None else argv
    arguments = build_parser(words[:1]).parse_args(words)
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")  # A path need not be UTF-8.

    def tell(kind: str, message: object) -> None:
        print(f"hcvm {arguments.command}: {kind}: {message}", file=sys.stderr)

    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: tell("warning", message)
            status: int | None = import_module(f"._{arguments.command}", __package__).main(
                arguments
            )
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, TypeError, OverflowError, OSError, MemoryError, ImportError) as error:
        tell("error", str(error) or "out of memory")
        return 2
    except KeyboardInterrupt:
        tell("stopped", "interrupted")
        return 130
    return status or 0
