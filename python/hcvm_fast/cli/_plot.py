"""``hcvm plot``: draw whatever a file holds."""

import argparse
from itertools import chain, count
from pathlib import Path

from matplotlib.figure import Figure

from .. import _checks
from .._extras import require_extra
from .._frames import read
from .._io.checkpoint import read_checkpoint
from .._io.kinds import file_kind
from .._io.paths import as_path
from .._io.record_file import is_record, read_for_picture
from .._progress import progress_bar
from .._run.folder import RunFolder
from .._sweep._netcdf import read_sweep
from .._sweep._store import DATASET
from ..observe._kinds import merged, unpack
from ..plot import _summary
from ..plot._animation import MOVIE_FORMATS, animation_on
from ..plot._canvas import save_picture
from ..plot._sweep import sweep_figure
from . import _values
from ._output import add_json_flag, report
from ._picture import picture_path
from ._scaling import DATASET as STUDY
from ._swarm_options import add_table_options, table_request

_EPILOG = """examples:
  hcvm plot swarm/checkpoint.gsd
  hcvm plot swarm/record.csv --out record.pdf
  hcvm plot swarm/trajectory.gsd --fps 20 --out swarm.mp4

A file with several frames becomes a GIF. With --out it can become an MP4, which needs ffmpeg,
or a picture of the last frame. A record above 16 MB is drawn from 2000 evenly spread runs of
rows. A sweep gets a panel for each number and curve, up to 16. Without --out, the picture is
named after FILE, with a number if that name is taken."""

_MOST_FRAMES = 1000


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = _EPILOG
    add = parser.add_argument
    add(
        "file",
        metavar="FILE",
        help="a checkpoint, record, sweep, study, trajectory, .npz file or table, or their folder",
    )
    add("--out", metavar="PICTURE", help="a .png, .pdf, .svg, .gif or .mp4 file (named after FILE)")
    add("--overwrite", action="store_true", help="replace PICTURE if it exists")
    add = parser.add_argument_group("animations").add_argument
    add("--fps", type=_values.number, default=10.0, help="frames per second (10)")
    add(
        "--max-frames",
        type=_values.whole,
        default=100,
        metavar="M",
        help=f"show at most M evenly spaced frames, up to {_MOST_FRAMES} (100)",
    )
    add_table_options(parser)
    add_json_flag(parser)


def main(arguments: argparse.Namespace) -> None:
    _checks.real("--fps", arguments.fps, 0.01, 50)
    _checks.integer("--max-frames", arguments.max_frames, 1, _MOST_FRAMES)
    path = as_path("FILE", arguments.file)
    path = next((path / name for name in (DATASET, STUDY) if (path / name).is_file()), path)
    if path.is_dir():
        out = _draw_folder(path, arguments)
    elif file_kind(path) == "netcdf":
        out = _destination(path, ".png", arguments)
        save_picture(_netcdf_figure(path), out)
    elif is_record(path):
        out = _destination(path, ".png", arguments)
        save_picture(_summary.time_series(read_for_picture(path)), out)
    else:
        out = _draw_states(path, arguments)
    report({"picture": str(out)}, as_json=arguments.json)


def _destination(
    source: Path, suffix: str, arguments: argparse.Namespace, more_formats: tuple[str, ...] = ()
) -> Path:
    """Return ``--out``, or else a free name beside ``source``."""
    if arguments.out is None:
        endings = chain([suffix], (f"-{number}{suffix}" for number in count(2)))
        names = (source.with_name(source.stem + ending) for ending in endings)
        arguments.out = next(name for name in names if arguments.overwrite or not name.exists())
    out = picture_path(arguments, source=str(source), more_formats=more_formats)
    assert out is not None
    return out


def _draw_folder(path: Path, arguments: argparse.Namespace) -> Path:
    folder = RunFolder(str(path), "FILE")
    if not folder.checkpoint.is_file():
        raise IsADirectoryError(
            f"{path} is a folder, and not that of a run, sweep or study: name a file in it"
        )
    out = _destination(path / "progress", ".png", arguments)
    saved = read_checkpoint(folder.checkpoint)
    record = read_for_picture(folder.record) if is_record(folder.record) else None
    observers = {name: unpack(*packed) for name, packed in saved.observers.items()}
    found = merged(observers) if observers else None
    save_picture(_summary.summary(saved.state, saved.identity, saved.step, record, found), out)
    return out


def _netcdf_figure(path: Path) -> Figure:
    require_extra("sweep", "scipy")
    from ..plot._study import study_figure
    from ..scaling._datasets import read_runs
    from ..scaling._result import from_runs

    runs = read_runs(path)
    return sweep_figure(read_sweep(path)) if runs is None else study_figure(from_runs(runs))


def _draw_states(path: Path, arguments: argparse.Namespace) -> Path:
    reading = read(path, table_request(arguments))
    frames, identity = reading.trajectory, reading.account.identity
    reading.warn_of_notes()
    if not frames:
        raise ValueError(f"{path} has no frames")
    out = _destination(path, ".gif" if len(frames) > 1 else ".png", arguments, (".mp4",))
    if out.suffix.lower() in MOVIE_FORMATS:
        stride = -(-len(frames) // arguments.max_frames)
        shown = frames[(len(frames) - 1) % stride :: stride]
        animation = animation_on(Figure, shown, fps=arguments.fps)
        with progress_bar(len(shown), "frame", shown=True) as advance:
            animation.save(out, progress_callback=lambda *_: advance(1))
    else:
        time = frames.times[-1] if identity or len(frames) > 1 else None
        save_picture(_summary.summary(frames[-1], identity, time, None), out)
    return out
