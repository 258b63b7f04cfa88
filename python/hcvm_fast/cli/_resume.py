"""``hcvm resume``: finish a run from its checkpoint."""

import argparse

from .. import _checks
from .._run.folder import RunFolder, resumed
from .._run.signals import stop_requests
from . import _values
from ._job import carry_out
from ._output import add_json_flag
from ._swarm_options import add_threads_option

_EPILOG = """examples:
  hcvm resume swarm
  hcvm resume swarm --steps 2000

The final state, the record and the trajectory have the same bits as those of an unbroken run."""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = _EPILOG
    parser.add_argument("folder", metavar="DIR", help="the --out folder of 'hcvm run'")
    parser.add_argument(
        "--steps",
        type=_values.whole,
        help="a new total, not counting the transient",
    )
    parser.add_argument(
        "--checkpoint-seconds",
        type=_values.number,
        metavar="S",
        help="a new time between checkpoints",
    )
    add_threads_option(parser)
    add_json_flag(parser)


def main(arguments: argparse.Namespace) -> int:
    folder = RunFolder(arguments.folder, "DIR")
    threads = _checks.threads(arguments.threads)
    with (
        stop_requests() as stop,
        resumed(folder, arguments.steps, arguments.checkpoint_seconds, threads) as job,
    ):
        return carry_out(job, stop, command="resume", as_json=arguments.json)
