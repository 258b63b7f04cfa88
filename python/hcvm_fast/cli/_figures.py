"""``hcvm figures``: recompute the figures of the paper."""

import argparse

from .. import _checks
from .._io.atomic import check_replaceable
from .._io.paths import as_path, writing
from .._progress import progress_bar
from . import _values
from ._output import add_json_flag, report

_EXAMPLE = """examples:
  hcvm figures --out figures
  hcvm figures --out figures --only 5 8

The files are fig01.png to fig10.png. Those that are drawn replace files of the same name."""

_LAST = 10


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = _EXAMPLE
    parser.add_argument("--out", metavar="DIR", required=True, help="the folder, made if need be")
    parser.add_argument(
        "--only",
        metavar="NUMBER",
        type=_values.whole,
        nargs="+",
        action="extend",
        help=f"draw only these, from 1 to {_LAST}",
    )
    add_json_flag(parser)


def main(arguments: argparse.Namespace) -> None:
    chosen = arguments.only or range(1, _LAST + 1)
    numbers = sorted({_checks.integer("--only", number, 1, _LAST) for number in chosen})
    folder = as_path("--out", arguments.out)
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"--out must be a folder, but {folder} is a file")
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    paths = {number: folder / f"fig{number:02}.png" for number in numbers}
    for path in paths.values():
        check_replaceable(path)

    from .._figures import paper_figure
    from ..plot._canvas import save_picture

    with progress_bar(len(paths), "figure", shown=True) as advance:
        for number, path in paths.items():
            save_picture(paper_figure(number), path)
            advance(1)
    report({f"figure_{number}": path for number, path in paths.items()}, as_json=arguments.json)
