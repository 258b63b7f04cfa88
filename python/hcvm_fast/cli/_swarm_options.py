"""The arguments that describe a model and a start, which several commands share."""

import argparse
from typing import Any

from .. import _checks
from .._frames import Request, read_start
from .._io.paths import as_path
from .._memory import require_memory_for_run
from .._model import PARAMETERS, Model, require_axes
from .._simulation import Simulation
from .._state import State
from . import _values


def add_swarm_options(parser: argparse.ArgumentParser) -> None:
    """Add what ``simulation_from`` reads."""
    add = parser.add_argument_group("the model").add_argument
    for name, parameter in PARAMETERS.items():
        add(f"--{name}", default=parameter.default, **_values.flag_options(parameter))

    add = parser.add_argument_group("the start").add_argument
    add(
        "-n",
        type=_values.whole,
        help="the number of particles, placed at random in a ball or the box",
    )
    add("--dim", type=_values.whole, help="2 or 3 dimensions (3)")
    add("--seed", type=_values.whole, help="the seed of the start and the noise (drawn)")
    add(
        "--initial",
        metavar="FILE",
        help="start from the last frame of a GSD file, an .npz file or a table instead",
    )
    add_table_options(parser)
    add_threads_option(parser)


def add_threads_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--threads", type=_values.whole, help="how many to use (OMP_NUM_THREADS, or all cores)"
    )


def add_table_options(parser: argparse.ArgumentParser) -> None:
    """Add what ``table_request`` reads."""
    tables = parser.add_argument_group("tables")
    tables.add_argument(
        "--columns",
        type=_columns,
        metavar="x=NAME,...",
        help="a table's own names for x, y, z, vx, vy, vz, time and id",
    )
    tables.add_argument(
        "--header", metavar="id,x,y,t", help="the names of the columns of a table without a header"
    )
    tables.add_argument(
        "--time-tolerance",
        type=_values.number,
        default=0.0,
        metavar="T",
        help="rows whose times agree within T form a frame (found from the tracks)",
    )


def table_request(arguments: argparse.Namespace, **more: Any) -> Request:
    return Request(
        columns=arguments.columns,
        header=arguments.header,
        time_tolerance=arguments.time_tolerance,
        **more,
    )


def _columns(text: str) -> dict[str, str]:
    columns: dict[str, str] = {}
    key = None
    for part in text.split(","):
        if "=" in part:
            key, name = part.split("=", 1)
            key = key.strip()
            if key in columns:
                raise argparse.ArgumentTypeError(f"names {key} twice in {text!r}")
            columns[key] = name
        elif key is None:
            raise argparse.ArgumentTypeError(f"must look like x=NAME,y=NAME, got {text!r}")
        elif part.strip():
            columns[key] += f",{part}"  # A header such as "x, mm" holds a comma.
    return {key: name.strip() for key, name in columns.items()}


def simulation_from(arguments: argparse.Namespace) -> Simulation:
    """Make the simulation that the options of ``add_swarm_options`` describe."""
    if arguments.beta is None and arguments.box is None:
        raise ValueError("give the trap's strength with --beta, or a periodic box with --box")
    model = Model(**{name: getattr(arguments, name) for name in PARAMETERS})
    seed = _checks.seed(arguments.seed)
    threads = _checks.threads(arguments.threads)
    if arguments.initial is None:
        start = _random_start(arguments, model, seed)
    else:
        start = _start_from_file(arguments)
    return Simulation(model, start, seed=seed, threads=threads)


def _random_start(arguments: argparse.Namespace, model: Model, seed: int) -> State:
    if arguments.n is None:
        raise ValueError("give the number of particles with -n, or a start with --initial FILE")
    for flag, given in (("--columns", arguments.columns), ("--header", arguments.header)):
        if given is not None:
            raise ValueError(f"{flag} names the columns of --initial FILE, which is missing")
    dim = 3 if arguments.dim is None else _checks.dimension(arguments.dim)
    require_axes(model, dim)
    require_memory_for_run(_checks.integer("n", arguments.n, 1, 10**100), dim)
    return State.random(arguments.n, dim, speed=model.v0, seed=seed, box=model.box)


def _start_from_file(arguments: argparse.Namespace) -> State:
    path = as_path("--initial", arguments.initial)
    start = read_start(path, -1, table_request(arguments, strict=True))
    for flag, given, found in (("-n", arguments.n, start.n), ("--dim", arguments.dim, start.dim)):
        if given not in (None, found):
            raise ValueError(
                f"{flag} must be {found} as in {arguments.initial}, or left out, got {given}"
            )
    return start
