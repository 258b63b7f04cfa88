"""The option ``--out PICTURE`` of the commands whose results can also be drawn."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from .._io.atomic import check_replaceable
from .._io.paths import OccupiedError, as_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def add_picture_options(parser: argparse.ArgumentParser, subject: str) -> None:
    add = parser.add_argument
    add("--out", "--plot", metavar="PICTURE", help=f"draw {subject} into a .png, .pdf or .svg file")
    add("--overwrite", action="store_true", help="replace PICTURE if it exists")


def picture_path(
    arguments: argparse.Namespace, *, source: str | None, more_formats: tuple[str, ...] = ()
) -> Path | None:
    """Check before the work that the picture can be written, and is not the input ``source``."""
    if arguments.out is None:
        return None
    from ..plot._canvas import check_picture_format

    path = as_path("--out", arguments.out)
    check_picture_format(path, *more_formats)
    check_replaceable(path)
    if source and path.resolve() == as_path("FILE", source).resolve():
        raise OccupiedError(f"--out must not be the file that is read, got {path}")
    if path.exists() and path.stat().st_size and not arguments.overwrite:
        raise OccupiedError(f"{path} exists: choose another --out, or replace it with --overwrite")
    return path


@contextmanager
def drawing(path: Path, width: float, height: float) -> Iterator[Figure]:
    """Yield an empty figure, and save it when the block ends."""
    from ..plot._canvas import file_figure, save_picture

    figure = file_figure(width, height)
    yield figure
    save_picture(figure, path)
