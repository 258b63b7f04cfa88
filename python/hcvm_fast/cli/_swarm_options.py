"""The arguments that describe a model and a start, which several commands share."""

import argparse
from typing import Any

import numpy as np

from .. import _checks
from .._checks import FloatArray
from .._frames import ReadOptions, read_start
from .._io.paths import as_path
from .._memory import require_memory_for_run
from .._model import PARAMETERS, Model, require_axes
from .._schedule import SCHEDULED, Schedule
from .._simulation import Simulation
from .._state import State, random_start
from . import _values

# For each column, its parameter, and its axis if that parameter needs a number for each.
_SCHEDULE_COLUMNS = {
    f"{name}_{letter}" if letter else name: (name, axis)
    for name in SCHEDULED
    for axis, letter in enumerate("xyz" if PARAMETERS[name].axes == "each" else [""])
}


def add_swarm_options(parser: argparse.ArgumentParser) -> None:
    """Add what ``simulation_from`` reads."""
    add = parser.add_argument_group("the model").add_argument
    for name, parameter in PARAMETERS.items():
        add(f"--{name}", default=parameter.default, **_values.flag_options(parameter))

    add(
        "--schedule",
        metavar="FILE",
        help=f"a table with the column step, and any of {', '.join(_SCHEDULE_COLUMNS)}. They are "
        "linear between its steps, which count from the start, and override their flags.",
    )
    add("--repeat", action="store_true", help="start the schedule again at its last step")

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
        help="a table's own names for x, y, z, vx, vy, vz, time, id and arena",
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


def table_request(arguments: argparse.Namespace, **more: Any) -> ReadOptions:
    return ReadOptions(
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
    table = _read_schedule(arguments)
    given = {name: getattr(arguments, name) for name in PARAMETERS}
    if "beta" in table:
        given["beta"] = 0.0
    if given["beta"] is None and given["box"] is None:
        raise ValueError("give the trap's strength with --beta, or a periodic box with --box")
    model = Model(**given)
    seed = _checks.seed(arguments.seed)
    threads = _checks.threads(arguments.threads)
    if arguments.initial is None:
        start = _random_start(arguments, model, seed)
    else:
        start = _start_from_file(arguments)
    sim = Simulation(model, start, seed=seed, threads=threads)
    try:
        sim.schedules.update(_schedules(table, model, start.dim, arguments.repeat))
    except ValueError as error:
        raise ValueError(f"{arguments.schedule}: {error}") from None
    return sim


def _read_schedule(arguments: argparse.Namespace) -> dict[str, FloatArray]:
    if arguments.schedule is None:
        if arguments.repeat:
            raise ValueError("--repeat needs a --schedule FILE to repeat")
        return {}
    from .._frames._named_columns import read_named_columns

    path = as_path("--schedule", arguments.schedule)
    table, others = read_named_columns(path, "step", [*_SCHEDULE_COLUMNS])
    if others:
        raise ValueError(
            f"{path} has the column {others[0]!r}, but a schedule can set only "
            f"{', '.join(_SCHEDULE_COLUMNS)}"
        )
    return table


def _schedules(
    table: dict[str, FloatArray], model: Model, dim: int, repeat: bool
) -> dict[str, Schedule]:
    """An axis that the table leaves out stays where the model has it."""
    values: dict[str, FloatArray] = {}
    for column, (name, axis) in _SCHEDULE_COLUMNS.items():
        if column not in table:
            continue
        if column == name:
            values[name] = table[column]
        elif axis >= dim:
            raise ValueError(f"the column {column} needs 3 dimensions, and the swarm has {dim}")
        else:
            still = np.full((len(table["step"]), dim), getattr(model, name) or 0.0)
            values.setdefault(name, still)[:, axis] = table[column]
    return {name: Schedule(table["step"], rows, repeat=repeat) for name, rows in values.items()}


def _random_start(arguments: argparse.Namespace, model: Model, seed: int) -> State:
    if arguments.n is None:
        raise ValueError("give the number of particles with -n, or a start with --initial FILE")
    for flag, given in (("--columns", arguments.columns), ("--header", arguments.header)):
        if given is not None:
            raise ValueError(f"{flag} names the columns of --initial FILE, which is missing")
    dim = 3 if arguments.dim is None else _checks.dimension(arguments.dim)
    require_axes(model, dim)
    require_memory_for_run(
        _checks.integer("n", arguments.n, 1, 10**100), dim, in_box=bool(model.box)
    )
    return random_start(model, arguments.n, dim, seed)


def _start_from_file(arguments: argparse.Namespace) -> State:
    path = as_path("--initial", arguments.initial)
    start = read_start(path, -1, table_request(arguments, strict=True))
    for flag, given, found in (("-n", arguments.n, start.n), ("--dim", arguments.dim, start.dim)):
        if given not in (None, found):
            raise ValueError(
                f"{flag} must be {found} as in {arguments.initial}, or left out, got {given}"
            )
    return start
