"""``hcvm run``: simulate a swarm into a folder."""

import argparse

from .._run.folder import RunFolder, begun, check_free
from .._run.plan import Plan
from .._run.signals import stop_requests
from .._simulation import run_of
from ..observe._kinds import kinds
from . import _values
from ._job import carry_out
from ._output import add_json_flag
from ._swarm_options import add_swarm_options, simulation_from

_EPILOG = """examples:
  hcvm run -n 100000 --dim 3 --beta 0.01 --eta 0.5 --steps 1000 --seed 1 --out swarm
  hcvm run --initial start.csv --beta 1,1,2 --steps 5000 --frame-every 10 --out from_file
  hcvm run -n 8192 --dim 2 --box 64 --v0 0.5 --eta 1 --steps 5000 --observe order --out flock
  hcvm run -n 400 --eta 0.5 --schedule ramp.csv --steps 100000 --every 100 --out ramp
  hcvm run -n 1600 --beta 0.003 --eta 0.5 --transient 5000 --steps 50000 \\
      --observe means,correlations --out measured

DIR gets record.csv, summary.png and checkpoint.gsd, and trajectory.gsd with --frame-every.
--observe adds measurements.json and measurements.png.
Ctrl-C and SIGTERM save the run. After those, or a kill, 'hcvm resume DIR' finishes it."""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = _EPILOG
    add_swarm_options(parser)
    add = parser.add_argument_group("the run").add_argument
    add("--steps", type=_values.whole, required=True, help="how many steps to take")
    add("--transient", type=_values.whole, default=0, metavar="K", help="steps before those (0)")
    add(
        "--observe",
        type=_values.names,
        nargs="+",
        action="extend",
        default=[],
        metavar="NAMES",
        help=f"measure after the transient, with error bars: any of {','.join(sorted(kinds()))}",
    )
    add("--out", metavar="DIR", required=True, help="the folder for the results")
    add("--every", type=_values.whole, default=1, metavar="K", help="record every K-th step (1)")
    add("--frame-every", type=_values.whole, metavar="K", help="store every K-th state (none)")
    add(
        "--checkpoint-seconds",
        type=_values.number,
        default=600.0,
        metavar="S",
        help="the time between checkpoints (600)",
    )
    add("--overwrite", action="store_true", help="replace an earlier run's results in DIR")
    add_json_flag(parser)


def main(arguments: argparse.Namespace) -> int:
    plan = Plan(
        arguments.steps,
        arguments.every,
        arguments.frame_every,
        arguments.checkpoint_seconds,
        arguments.transient,
        tuple(dict.fromkeys(name for names in arguments.observe for name in names)),
    )
    folder = RunFolder(arguments.out, "--out")
    check_free(folder, arguments.overwrite)
    run = run_of(simulation_from(arguments))
    with stop_requests() as stop, begun(folder, run, plan, arguments.overwrite) as job:
        return carry_out(job, stop, command="run", as_json=arguments.json)
