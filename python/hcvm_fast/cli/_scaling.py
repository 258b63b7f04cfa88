"""``hcvm scaling``: from sizes and a noise to the critical lines and their exponents."""

import argparse
from pathlib import Path

from .._io.atomic import replacing
from .._io.paths import as_path
from .._model import PARAMETERS
from ..scaling._datasets import write_study
from ..scaling._result import Study
from ..scaling._study import checked_setup, study
from . import _values
from ._executor import add_executor_options, carry_out_on_workers
from ._output import add_json_flag, as_fields, report

DATASET, PICTURE, TABLE = "study.nc", "study.png", "lines.csv"

_AS_IN_THE_MODEL = [
    name for name, row in PARAMETERS.items() if row.always_stored and name not in ("beta", "eta")
]

_EPILOG = f"""It finds the values of beta and the lengths of its runs by itself. DIR keeps every
run, and gets {DATASET}, {PICTURE} and {TABLE}. After a stop or a kill, or with more sizes or a
finer precision, the same command goes on from there.

example:
  hcvm scaling -n 100 200 400 800 --eta 0.5 --seed 1 --out sizes"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = _EPILOG
    add, number = parser.add_argument, _values.number
    add("-n", type=_values.whole, nargs="+", action="extend", required=True, help="the sizes")
    add("--dim", type=_values.whole, default=3, help="2 or 3 dimensions (3)")
    add("--eta", type=number, default=0.5, help="the noise, above 0 (0.5)")
    for name in _AS_IN_THE_MODEL:
        add(f"--{name}", default=PARAMETERS[name].default, **_values.flag_options(PARAMETERS[name]))
    add("--box", help="refused: the critical lines are those of the trap")
    add(
        "--precision",
        type=number,
        default=0.03,
        help="the relative error wanted of beta on the rotation line (0.03)",
    )
    add("--seed", type=_values.whole, help="the seed of the study (that of DIR, or drawn)")
    add("--out", metavar="DIR", help="the folder for the runs and the results")
    add_executor_options(parser)
    add_json_flag(parser)


def main(arguments: argparse.Namespace) -> int:
    given = {name: getattr(arguments, name) for name in (*_AS_IN_THE_MODEL, "eta", "box")}
    # A slip need not wait for the scheduler.
    setup = checked_setup(arguments.n, arguments.dim, arguments.precision, **given)
    folder = None if arguments.out is None else as_path("--out", arguments.out)

    def work(executor: object) -> Study:
        options = {"precision": setup.precision, "seed": arguments.seed, "store": folder}
        return study(setup.sizes, **setup.parameters, **options, executor=executor, progress=True)

    found = carry_out_on_workers(arguments, work)
    if isinstance(found, int):
        return found
    files = _save(found, folder) if folder else {}
    about = {"seed": found.lines.attrs["seed"], "runs": found.runs.sizes["run"], **files}
    if arguments.json:
        lines = found.lines.to_dataframe().reset_index().to_dict("records")
        exponents = {line: as_fields(found.exponents(line)) for line in found.lines["line"].values}
        about |= {"lines": lines, "exponents": exponents, "notes": found.notes}
    else:
        print(found, end="\n\n")
    report(about, as_json=arguments.json)
    return 0


def _save(found: Study, folder: Path) -> dict[str, str]:
    from ..plot._canvas import save_picture
    from ..plot._study import study_figure

    write_study(found.lines, found.runs, folder / DATASET)
    table = found.lines.to_dataframe()
    with replacing(folder / TABLE) as temporary:
        table[[*found.lines.data_vars, "reason"]].to_csv(temporary, float_format="%.5g")
    save_picture(study_figure(found), folder / PICTURE)
    names = {"dataset": DATASET, "table": TABLE, "picture": PICTURE}
    return {kind: str(folder / name) for kind, name in names.items()}
