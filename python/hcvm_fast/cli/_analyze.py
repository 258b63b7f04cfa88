"""``hcvm analyze``: the correlations of a trajectory or a table of tracks."""

import argparse
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .. import _checks
from .._analysis import Analysis, AnalysisOptions, analyze, power_laws
from .._display import text_table, with_error
from .._frames import Account, Trajectory, read, select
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

Every file gives the single-time statistics: C(r), its first zero (the correlation length), the
susceptibility, the peak wavenumber k_c and xi = 1 / k_c. Evenly spaced frames, with or without
gaps, also give C(k, t) and its relaxation time. Several files give a row each, and the power laws
of the susceptibility and the relaxation time against xi."""

_EXAMPLES = """examples:
  hcvm analyze swarm/trajectory.gsd --start 1000 --out correlations.png
  hcvm analyze tracks.csv --fps 100 --smooth 5 --json
  hcvm analyze swarm-*.txt --header id,x,z,y,t --out scaling.png"""

_ROW = {
    "particles": "particles",
    "polarization": "polarization",
    "rotation": "rotation",
    "correlation_length": "r0",
    "susceptibility": "susceptibility",
    "xi": "xi",
    "relaxation_time": "relaxation time",
}


@dataclass(frozen=True)
class _Swarm:
    """What a file gave. ``doubts`` are the warnings, which also say why a number is undefined."""

    name: str
    account: Account
    analysis: Analysis
    doubts: list[str]


def configure(parser: argparse.ArgumentParser) -> None:
    parser.description, parser.epilog = _DESCRIPTION, _EXAMPLES
    parser.add_argument(
        "files",
        metavar="FILE",
        nargs="+",
        help="a table, a GSD, .npz or .npy file, a LAMMPS dump, or the folder of a run",
    )
    add_picture_options(parser, "the tracks, C(r) and C(k, t), or the power laws,")
    add_json_flag(parser)
    add_threads_option(parser)

    add = parser.add_argument_group("the frames").add_argument
    add("--start", type=_values.number, metavar="T", help="leave out the frames before time T")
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
    if len(arguments.files) == 1:
        _report_one(arguments, options, picture)
    else:
        _report_several(arguments, options, picture)


def _report_one(
    arguments: argparse.Namespace, options: AnalysisOptions, picture: Path | None
) -> None:
    swarm, frames = _measured(arguments.files[0], arguments, options)
    if arguments.json:
        report(_as_data(swarm), as_json=True)
    else:
        print(text_table([*_as_text(swarm), *_account(swarm)]))
    if picture is not None:
        from ..plot._files import save_picture
        from ..plot._tracks import page

        save_picture(page(frames, swarm.analysis, swarm.name, swarm.account.columns), picture)


def _report_several(
    arguments: argparse.Namespace, options: AnalysisOptions, picture: Path | None
) -> None:
    swarms = [_measured(name, arguments, options)[0] for name in arguments.files]
    numbers = [swarm.analysis.numbers for swarm in swarms]
    laws = power_laws(numbers)
    if arguments.json:
        rows = [{"file": swarm.name, **_as_data(swarm)} for swarm in swarms]
        fitted = {name: _flat(law) | {"notes": law.notes} for name, law in laws.items()}
        report({"swarms": rows, "power_laws": fitted}, as_json=True)
    else:
        table = [
            [swarm.name, str(swarm.analysis.spatial.frames), *(_cell(found, n) for n in _ROW)]
            for swarm, found in zip(swarms, numbers, strict=True)
        ]
        print(text_table([["file", "frames", *_ROW.values()], *table]), end="\n\n")
        fits = [
            [_spoken(name), _cell(law, "slope"), _cell(law, "slope_rma")]
            for name, law in laws.items()
        ]
        print(text_table([["power of xi in", "least squares", "reduced major axis"], *fits]))
        remarks = [(f"{_spoken(name)}:", note) for name, law in laws.items() for note in law.notes]
        remarks += [(f"{swarm.name}:", text) for swarm in swarms for _, text in _account(swarm)]
        if remarks:
            print(f"\n{text_table(remarks)}")
    if picture is not None:
        from ..plot._files import save_picture
        from ..plot._power_laws import page

        save_picture(page([swarm.name for swarm in swarms], numbers, laws), picture)


def _measured(
    name: str, arguments: argparse.Namespace, options: AnalysisOptions
) -> tuple[_Swarm, Trajectory]:
    prefix = f"{name}: " * (len(arguments.files) > 1)
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            frames, account = _chosen_frames(name, arguments)
            try:
                analysis = analyze(frames, options)
            except ValueError as error:
                single = account.columns and max(state.n for state in frames) == 1
                hint = ". If each file holds one animal, join them, with a column of ids"
                raise ValueError(f"{prefix}{error}{hint if single else ''}") from None
    finally:
        ours = (w for w in caught if issubclass(w.category, UserWarning | RuntimeWarning))
        doubts = list(dict.fromkeys(str(warning.message) for warning in ours))
        for doubt in doubts:
            warnings.warn(doubt if name in doubt else prefix + doubt, stacklevel=1)
    return _Swarm(name, account, analysis, doubts), frames


def _chosen_frames(name: str, arguments: argparse.Namespace) -> tuple[Trajectory, Account]:
    stride = _checks.integer("stride", arguments.stride, 1)
    start = -np.inf if arguments.start is None else _checks.real("start", arguments.start)
    stop = np.inf if arguments.stop is None else _checks.real("stop", arguments.stop)
    path = as_path("FILE", name)
    if path.is_dir():
        path = RunFolder(str(path), "FILE").trajectory
    reading = read(path, table_request(arguments, fps=arguments.fps, smooth=arguments.smooth))
    times = reading.trajectory.times
    if len(times) == 0:
        raise ValueError(f"{path} has no frames")
    chosen = select(reading.trajectory, start, stop, stride)
    if len(chosen) == 0:
        raise ValueError(
            f"no frame lies between --start {start:g} and --stop {stop:g}: the times of "
            f"{path} run from {times[0]:.10g} to {times[-1]:.10g}"
        )
    return chosen, reading.account


def _as_data(swarm: _Swarm) -> dict[str, object]:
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
    }


def _flat(numbers: Measurement) -> dict[str, object]:
    return {
        key: number
        for name, value in numbers.items()
        for key, number in ((name, value), (f"{name}_error", numbers.errors[name]))
    }


def _as_text(swarm: _Swarm) -> list[tuple[str, str]]:
    spatial, numbers = swarm.analysis.spatial, swarm.analysis.numbers
    rows = [("frames", str(spatial.frames)), ("skipped frames", str(spatial.skipped))]
    for name, value in numbers.items():
        error = f" ± {numbers.errors[name]:.2g}" * bool(numbers.errors[name] >= 0)
        rows.append((_spoken(name), "none" if np.isnan(value) else f"{value:.6g}{error}"))
    return rows


def _account(swarm: _Swarm) -> list[tuple[str, str]]:
    """Say what each column was taken for, and what was done to the data."""
    analysis = swarm.analysis
    columns = ", ".join(f"{role}={name}" for role, name in swarm.account.columns.items())
    notes = [_single_time(analysis)] * (analysis.fault is not None) + swarm.account.notes
    if analysis.missing_frames:
        notes.append(f"missing frames are taken as gaps: {analysis.missing_frames} in all")
    notes += analysis.numbers.notes
    return [("columns", columns)] * bool(columns) + [("note", note) for note in notes]


def _single_time(analysis: Analysis) -> str:
    return f"single-time statistics only: {analysis.fault}"


def _cell(numbers: Measurement, name: str) -> str:
    return "none" if np.isnan(numbers[name]) else with_error(numbers[name], numbers.errors[name])


def _spoken(name: str) -> str:
    return name.replace("_", " ")
