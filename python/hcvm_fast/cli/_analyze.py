"""``hcvm analyze``: the correlations of a trajectory or a table of tracks."""

import argparse
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .. import _checks
from .._analysis import Analysis, AnalysisOptions, analyze, power_laws, spoken
from .._display import counted, text_table, with_error
from .._frames import Account, Swarm, Trajectory, open_swarms, select
from .._io import gsd_format
from .._io.paths import as_path
from .._run.folder import RunFolder
from ..observe import Measurement
from ..stats._dynamic import checked_options
from ..stats._frames import FEWEST_PARTICLES
from ..stats._mesh_frames import METHODS
from ..stats._spatial import MAX_BINS
from . import _values
from ._output import add_json_flag, report
from ._picture import add_picture_options, picture_path
from ._swarm_options import add_table_options, add_threads_option, table_request

_DESCRIPTION = """Measure the correlations of a swarm's velocity fluctuations, with standard errors.

Every file gives the single-time statistics: C(r), its first zero r0, the susceptibility, the peak
wavenumber k_c and the peak length xi = 1 / k_c. Evenly spaced frames, with or without gaps, also
give C(k, t) and its relaxation time. Tracks with ids give the stiffness of the trap that holds
them. Several files or arenas give a row each, and the power laws of the susceptibility and the
relaxation time against xi."""

_EXAMPLES = """examples:
  hcvm analyze swarm/trajectory.gsd --start 1000 --out correlations.png
  hcvm analyze tracks.csv --fps 100 --smooth 5 --json
  hcvm analyze dump.lammpstrj --box 32
  hcvm analyze swarm-*.txt --header id,x,z,y,t --out scaling.png"""

_ROW = (
    "particles",
    "polarization",
    "rotation",
    "correlation_length",
    "susceptibility",
    "xi",
    "relaxation_time",
)


@dataclass(frozen=True)
class _Analyzed:
    """What a swarm gave. ``doubts`` are the warnings, which also say why a number is undefined."""

    file: str
    arena: str
    account: Account
    analysis: Analysis
    doubts: list[str]

    @property
    def name(self) -> str:
        return f"{self.file} ({self.arena})" if self.arena else self.file


def configure(parser: argparse.ArgumentParser) -> None:
    parser.description, parser.epilog = _DESCRIPTION, _EXAMPLES
    parser.add_argument(
        "files",
        metavar="FILE",
        nargs="+",
        help="the folder of a run; a table, spreadsheet, LAMMPS dump, or GSD, NumPy, HDF5, MATLAB "
        "or .braidz file; or a folder with a file for each animal",
    )
    add_picture_options(parser, "the tracks, their correlations and profiles, or the power laws,")
    add_json_flag(parser)
    add_threads_option(parser)

    add = parser.add_argument_group("the frames").add_argument
    add(
        "--start",
        type=_values.number,
        metavar="T",
        help="leave out the frames before time T (a run's transient)",
    )
    add("--stop", type=_values.number, metavar="T", help="leave out the frames after time T")
    add("--stride", type=_values.whole, default=1, metavar="K", help="take every K-th frame (1)")
    add(
        "--min-particles",
        type=_values.whole,
        default=FEWEST_PARTICLES,
        metavar="N",
        help=f"skip and count the frames with fewer ({FEWEST_PARTICLES})",
    )

    add = parser.add_argument_group("the statistics").add_argument
    add(
        "--method",
        choices=METHODS,
        default="exact",
        help="sum over all pairs in O(N^2) a frame, or on a mesh in O(N) (exact)",
    )
    add("--bins", type=_values.whole, default=50, help="the number of bins of C(r) (50)")
    add("-k", "--k", type=_values.number, help="the wavenumber of C(k, t) (k_c)")
    add(
        "--max-lag",
        type=_values.number,
        metavar="T",
        help="the largest lag, in the file's units of time (half of the series)",
    )
    add("--remove-rotation", action="store_true", help="take off each frame's rigid rotation")
    add("--remove-dilation", action="store_true", help="take off each frame's uniform expansion")
    add = parser.add_argument_group("tracks").add_argument
    add("--fps", type=_values.number, help="frames per second, to turn frame numbers into seconds")
    add(
        "--smooth",
        type=_values.whole,
        metavar="K",
        help="fit derived velocities over K frames (central differences)",
    )
    add(
        "--box",
        type=_values.per_axis,
        metavar="L",
        help="the periodic box that the positions are wrapped into: one length, or one for each "
        "axis, as in 32,16",
    )
    add(
        "--within",
        type=_values.number,
        metavar="R",
        help="keep the rows within R of the swarm's centre, the median of all positions",
    )
    add_table_options(parser)


def main(arguments: argparse.Namespace) -> None:
    options = AnalysisOptions(
        _checks.integer("bins", arguments.bins, 1, MAX_BINS),
        *checked_options(arguments.k, arguments.max_lag),
        arguments.min_particles,
        arguments.remove_rotation,
        arguments.remove_dilation,
        arguments.method,
        _checks.threads(arguments.threads),
    )
    for name in arguments.files:
        picture = picture_path(arguments, source=name)
    swarms = []
    for name in arguments.files:
        for swarm, frames in _analyze_file(name, arguments, options):
            swarms.append(swarm)
            if len(arguments.files) == 1 and not swarm.arena:
                return _report_one(swarm, frames, arguments, picture)
    _report_several(swarms, arguments, picture)


def _report_one(
    swarm: _Analyzed, frames: Trajectory, arguments: argparse.Namespace, picture: Path | None
) -> None:
    if arguments.json:
        report(_as_data(swarm), as_json=True)
    else:
        print(text_table([*_as_text(swarm), *_account(swarm)]))
    if picture is not None:
        from ..plot._canvas import save_picture
        from ..plot._tracks import page

        save_picture(page(frames, swarm.analysis, swarm.name, swarm.account.columns), picture)


def _report_several(
    swarms: list[_Analyzed], arguments: argparse.Namespace, picture: Path | None
) -> None:
    numbers = [swarm.analysis.numbers for swarm in swarms]
    laws = power_laws(numbers)
    if arguments.json:
        rows = [
            {"file": swarm.file, "arena": swarm.arena or None, **_as_data(swarm)}
            for swarm in swarms
        ]
        fitted = {name: _flat(law) | {"notes": law.notes} for name, law in laws.items()}
        report({"swarms": rows, "power_laws": fitted}, as_json=True)
    else:
        table = [
            [swarm.name, str(swarm.analysis.spatial.frames), *(_cell(found, n) for n in _ROW)]
            for swarm, found in zip(swarms, numbers, strict=True)
        ]
        print(text_table([["file", "frames", *map(spoken, _ROW)], *table]), end="\n\n")
        fits = [
            [spoken(name), _cell(law, "slope"), _cell(law, "slope_rma")]
            for name, law in laws.items()
        ]
        print(text_table([["power of ξ in", "least squares", "reduced major axis"], *fits]))
        remarks = [(f"{spoken(name)}:", note) for name, law in laws.items() for note in law.notes]
        remarks += [(f"{swarm.name}:", text) for swarm in swarms for _, text in _account(swarm)]
        if remarks:
            print(f"\n{text_table(remarks)}")
    if picture is not None:
        from ..plot._canvas import save_picture
        from ..plot._power_laws import page

        save_picture(page([swarm.name for swarm in swarms], numbers, laws), picture)


def _analyze_file(
    name: str, arguments: argparse.Namespace, options: AnalysisOptions
) -> Iterator[tuple[_Analyzed, Trajectory]]:
    """Yield the results of each swarm in a file, with its frames."""
    _checks.integer("stride", arguments.stride, 1)
    path, transient = as_path("FILE", name), 0
    folder = RunFolder(name, "FILE")
    if folder.checkpoint.is_file() or folder.trajectory.is_file():
        path, transient = folder.trajectory, _transient(folder)
    wishes = {key: getattr(arguments, key) for key in ("fps", "smooth", "box", "within")}
    several = len(arguments.files) > 1
    with _doubts_about(name if several else "") as common:
        swarms = open_swarms(path, table_request(arguments, **wishes))
    for swarm in swarms:
        label = swarm.name if swarm.arena else name if several else ""
        with _doubts_about(label) as doubts:
            frames = _chosen_frames(swarm, arguments, transient)
            try:
                analysis = analyze(frames, options)
            except ValueError as error:
                message = f"{label}: {error}" if label else str(error)
                if swarm.account.columns and not swarm.arena and max(s.n for s in frames) == 1:
                    message += (
                        ". If each file holds one animal, pass their folder, or join them, with a "
                        "column of ids"
                    )
                raise ValueError(message) from None
        yield _Analyzed(name, swarm.arena, swarm.account, analysis, common + doubts), frames


@contextmanager
def _doubts_about(label: str) -> Iterator[list[str]]:
    """Collect the warnings of the block, and give each once, with ``label`` if it lacks that."""
    doubts: list[str] = []
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            yield doubts
    finally:
        ours = (w for w in caught if issubclass(w.category, UserWarning | RuntimeWarning))
        doubts += dict.fromkeys(str(warning.message) for warning in ours)
        for doubt in doubts:
            warnings.warn(doubt if label in doubt else f"{label}: {doubt}", stacklevel=1)


def _transient(folder: RunFolder) -> int:
    """Return the steps of ``hcvm run --transient``, without loading the checkpoint's particles."""
    if not folder.checkpoint.is_file():
        return 0
    with gsd_format.open_to_read(folder.checkpoint) as file:
        metadata = gsd_format.read_metadata(file, folder.checkpoint)
    command = metadata.fields.get("command") if metadata else None
    return int(command.get("transient", 0)) if command else 0


def _chosen_frames(swarm: Swarm, arguments: argparse.Namespace, transient: int) -> Trajectory:
    start = -np.inf if arguments.start is None else _checks.real("start", arguments.start)
    stop = np.inf if arguments.stop is None else _checks.real("stop", arguments.stop)
    trajectory, account = swarm.read().trajectory, swarm.account
    if account.wrapping:
        # With such leaps in the velocities, not one number would be right.
        if account.derived:
            raise ValueError(f"{swarm.name}: {account.wrapping}")
        warnings.warn(f"{swarm.name}: {account.wrapping}", stacklevel=1)
    times = trajectory.times
    if len(times) == 0:
        raise ValueError(f"{swarm.name} has no frames")
    if transient and arguments.start is None:
        start = transient / (arguments.fps or 1)
        if min(stop, times[-1]) < start:
            raise ValueError(
                f"these frames of {swarm.name} all lie in the run's transient of {transient} "
                "steps: pass --start 0 to analyse them"
            )
        account.notes.append(
            f"left out {counted(int(np.sum(times < start)), 'frame')} of the run's transient, "
            f"before step {transient}: --start 0 takes them too"
        )
    chosen = select(trajectory, start, stop, arguments.stride)
    if len(chosen) == 0:
        raise ValueError(
            f"no frame lies between --start {start:g} and --stop {stop:g}: the times of "
            f"{swarm.name} run from {times[0]:.10g} to {times[-1]:.10g}"
        )
    return chosen


def _as_data(swarm: _Analyzed) -> dict[str, object]:
    analysis, account = swarm.analysis, swarm.account
    spatial, dynamic = analysis.spatial, analysis.dynamic
    results: dict[str, object] = {
        "frames": spatial.frames,
        "skipped_frames": spatial.skipped,
        "missing_frames": analysis.missing_frames,
        "lost_rows": account.lost,
        **_flat(analysis.numbers),
    }
    del results["particles_error"]
    if analysis.fault is not None:
        results["note"] = _single_time(analysis)
    return results | {
        "columns": account.columns,
        "notes": [*account.notes, *analysis.numbers.notes],
        "warnings": swarm.doubts,
        "spatial_correlation": {"r": spatial.r, "values": spatial.values, "pairs": spatial.pairs},
        "dynamic_correlation": dynamic
        and {"k": dynamic.k, "lags": dynamic.lags, "values": dynamic.values},
        "profiles": analysis.profiles
        and {name: {"r": r, "values": y} for name, (r, y) in analysis.profiles.curves.items()},
    }


def _flat(numbers: Measurement) -> dict[str, object]:
    return {
        key: number
        for name, value in numbers.items()
        for key, number in ((name, value), (f"{name}_error", numbers.errors[name]))
    }


def _as_text(swarm: _Analyzed) -> list[tuple[str, str]]:
    spatial, numbers = swarm.analysis.spatial, swarm.analysis.numbers
    rows = [("frames", str(spatial.frames)), ("skipped frames", str(spatial.skipped))]
    for name, value in numbers.items():
        error = f" ± {numbers.errors[name]:.2g}" if numbers.errors[name] >= 0 else ""
        rows.append((spoken(name), "none" if np.isnan(value) else f"{value:.6g}{error}"))
    return rows


def _account(swarm: _Analyzed) -> list[tuple[str, str]]:
    """Say what each column was taken for, and what was done to the data."""
    analysis = swarm.analysis
    columns = ", ".join(f"{role}={name}" for role, name in swarm.account.columns.items())
    notes = [] if analysis.fault is None else [_single_time(analysis)]
    notes += swarm.account.notes
    # Frames at growing intervals lie on a clock too, but nobody would call the rest missing.
    if 0 < analysis.missing_frames < 100 * len(analysis.sizes):
        notes.append(f"missing frames are taken as gaps: {analysis.missing_frames} in all")
    notes += analysis.numbers.notes
    rows = [("note", note) for note in notes]
    return [("columns", columns), *rows] if columns else rows


def _single_time(analysis: Analysis) -> str:
    return f"single-time statistics only: {analysis.fault}"


def _cell(numbers: Measurement, name: str) -> str:
    return "none" if np.isnan(numbers[name]) else with_error(numbers[name], numbers.errors[name])
