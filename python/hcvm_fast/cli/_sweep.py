"""hcvm sweep"""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._display import text_table
from .._io.paths import as_path
from .._model import PARAMETERS, Parameter
from .._sweep._grid import SCANNABLE, make_grid
from .._sweep._measuring import checked_observers
from .._sweep._runs import ALWAYS_STORED, label
from .._sweep._scan import sweep
from .._sweep._store import DATASET, PICTURE
from .._sweep._summary import number_names, summarize
from ..observe._kinds import kinds
from . import _values
from ._executor import add_executor_options, carry_out_on_workers
from ._output import add_json_flag, report

if TYPE_CHECKING:
    import xarray

_EXAMPLE = """Several values, separated by spaces, are scanned. With --out the same command, or one
with more values or repeats, does only the runs that are missing, and goes on with those that
were stopped. If a run fails, the others are kept and the exit status is 1.

examples:
  hcvm sweep -n 100 300 --beta 0.001 0.01 0.1 --eta 0.5 --steps 1000 --repeats 4 --out scan
  hcvm sweep -n 512 --dim 2 --box 16 --nearest none 6 --eta 1 2 3 --steps 1000"""

_COLUMNS = 4


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = _EXAMPLE
    group = parser.add_argument_group("parameters, each with one value or several")

    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    whole = _without_commas(_values.whole)
    group.add_argument("-n", type=whole, required=True, help="the number of particles", **several)
    group.add_argument("--dim", type=whole, help="2 or 3 dimensions (3)", **several)
    for name, parameter in PARAMETERS.items():
        group.add_argument(f"--{name}", **_flag_options(parameter), **several)

    add = parser.add_argument_group("the runs").add_argument
    add("--steps", type=_values.whole, required=True, help="the steps to average over")
    add("--transient", type=_values.whole, default=0, help="the steps to run before them (0)")
    add("--repeats", type=_values.whole, default=1, help="the runs at each point (1)")
    add(
        "--observe",
        nargs="+",
        action="extend",
        metavar="NAMES",
        help=f"measure any of {','.join(sorted(kinds()))}, each with its errors",
    )
    add("--seed", type=_values.whole, help="the seed of the sweep (that of DIR, or drawn)")
    add("--out", metavar="DIR", help=f"keep each run there, and write {DATASET} and {PICTURE}")
    add_executor_options(parser)
    add_json_flag(parser)


def _flag_options(parameter: Parameter) -> dict[str, Any]:
    options = _values.flag_options(parameter)
    if "type" in options and parameter.axes == "all":
        options["type"] = _without_commas(options["type"])
    if parameter.default is None and parameter.name not in ALWAYS_STORED:
        read = options.get("type", str)
        options["type"] = lambda text: None if text == label(None) else read(text)
        options["help"] += f" '{label(None)}' leaves it out."
    return options


def _without_commas(read: Callable[[str], object]) -> Callable[[str], object]:
    def checked(text: str) -> object:
        if "," in text:
            raise argparse.ArgumentTypeError(f"separate the values by spaces, got {text!r}")
        return read(text)

    return checked


def main(arguments: argparse.Namespace) -> int:
    parameters = _parameters(arguments)
    make_grid(parameters, None, arguments.repeats)  # A slip need not wait for the scheduler.
    observers = checked_observers(arguments.observe and ",".join(arguments.observe))
    folder = None if arguments.out is None else as_path("--out", arguments.out)
    result = carry_out_on_workers(
        arguments,
        lambda executor: sweep(
            steps=arguments.steps,
            transient=arguments.transient,
            repeats=arguments.repeats,
            seed=arguments.seed,
            executor=executor,
            store=folder,
            progress=True,
            observe=observers,
            **parameters,
        ),
    )
    if isinstance(result, int):
        return result
    if folder:
        _save_picture(result, folder / PICTURE)
    _print(result, folder, as_json=arguments.json)
    return 1 if "failure" in result.coords else 0


def _parameters(arguments: argparse.Namespace) -> dict[str, Any]:
    given = {name: values for name in SCANNABLE if (values := getattr(arguments, name))}
    if "beta" not in given and None in given.get("box", [None]):
        raise ValueError("give the trap's strength with --beta, or a periodic box with --box")
    if all(len(values) == 1 for values in given.values()):
        for name, (value,) in given.items():
            if isinstance(value, tuple) and PARAMETERS[name].axes == "either":
                warnings.warn(
                    f"--{name} {label(value)} is one {name} per axis: "
                    "to scan the values, separate them by spaces",
                    stacklevel=1,
                )
    return {
        name: values if len(values) > 1 or isinstance(values[0], tuple) else values[0]
        for name, values in given.items()
    }


def _save_picture(result: xarray.Dataset, path: Path) -> None:
    from ..plot._canvas import save_picture
    from ..plot._sweep import sweep_figure

    try:
        figure = sweep_figure(result)
    except ValueError as error:
        path.unlink(missing_ok=True)  # It would show an earlier grid.
        warnings.warn(f"{path} is not drawn: {error}", stacklevel=1)
    else:
        save_picture(figure, path)


def _print(result: xarray.Dataset, folder: Path | None, *, as_json: bool) -> None:
    about: dict[str, object] = {"seed": result.attrs["seed"], "repeats": result.sizes["repeat"]}
    if "failure" in result.coords:
        about["failed_runs"] = np.count_nonzero(result["failure"].values != "")
    if folder:
        about["dataset"] = str(folder / DATASET)
    if folder and (folder / PICTURE).exists():
        about["picture"] = str(folder / PICTURE)
    points = summarize(result)
    if as_json:
        report({**about, "points": points}, as_json=True)
        return
    scanned = [str(name) for name in result["run_seed"].dims if name != "repeat"] or ["beta"]
    names = number_names(result)
    if "box" in result.coords:  # Some numbers have no meaning there.
        names = [name for name in names if result[name].notnull().any()]
    for first in range(0, len(names), _COLUMNS):
        shown = names[first : first + _COLUMNS]
        rows = [[*scanned, *(name.replace("_", " ") for name in shown)]]
        for point in points:
            has_failed = all(np.isnan(point[name]) for name in names)
            means = ["failed" if has_failed else _with_error(point, name) for name in shown]
            rows.append([*(label(point[name]) for name in scanned), *means])
        print(text_table(rows), end="\n\n")
    report(about, as_json=False)


def _with_error(point: dict[str, Any], name: str) -> str:
    mean, error = point[name], point[f"{name}_error"]
    return f"{mean:.6g}" if np.isnan(error) else f"{mean:.6g} +- {error:.2g}"
