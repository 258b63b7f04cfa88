"""The workers of the commands that make many runs, and how those commands stop."""

import argparse
import re
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from .. import _checks
from .._extras import require_extra
from .._run.signals import Terminated, sigterm_as_interrupt
from .._sweep._workers import LocalWorkers
from . import _values

_CONNECT_SECONDS = 10

_T = TypeVar("_T")


def add_executor_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group().add_argument
    add("--workers", type=_values.whole, help="the processes on this machine (one per core)")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at tcp://HOST:PORT")


def carry_out_on_workers(arguments: argparse.Namespace, work: Callable[[object], _T]) -> _T | int:
    """Return ``work(executor)``, or say why it ended early and return the exit status."""
    try:
        with _executor(arguments) as executor, sigterm_as_interrupt():
            return work(executor)
    except KeyboardInterrupt as stop:
        note = " ".join(getattr(stop, "__notes__", ["interrupted"]))
        note = re.sub(r"store=(?='.*'$)", "--out ", note)
        print(f"hcvm {arguments.command}: stopped: {note}", file=sys.stderr)
        return 128 + (signal.SIGTERM if isinstance(stop, Terminated) else signal.SIGINT)
    except RuntimeError as error:
        print(f"hcvm {arguments.command}: error: {error}", file=sys.stderr)
        return 1


@contextmanager
def _executor(arguments: argparse.Namespace) -> Iterator[object]:
    if arguments.scheduler is None:
        count = arguments.workers
        yield LocalWorkers(None if count is None else _checks.integer("--workers", count, 1, 1024))
        return
    require_extra("cluster")
    from distributed import Client

    address = arguments.scheduler
    if not re.fullmatch(r"(\w+://)?\S+:\d+", address):
        raise ValueError(f"--scheduler must look like tcp://HOST:PORT, got {address!r}")
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise ConnectionError(f"--scheduler: cannot reach {address}: {error}") from None
    with client:
        if not client.nthreads():
            warnings.warn(f"{address} has no workers yet: waiting for some", stacklevel=1)
        yield client
