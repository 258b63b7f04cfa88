"""Every statistic of one trajectory, with its error: what ``hcvm analyze`` reports."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from . import _core
from ._checks import IntArray
from ._frames import Trajectory, frames_at
from .observe import Correlations, Means, Measurement
from .observe._notes import Kind, Note, names_noted
from .scaling._fits import power_law
from .stats import DynamicCorrelation, SpatialCorrelation, profiles
from .stats._dynamic import measure_dynamic, not_a_series
from .stats._frames import Frames
from .stats._mesh_frames import open_frames
from .stats._peak import peak_wavenumber
from .stats._spatial import measure_spatial
from .stats._work import Work

# Smaller jobs are over before a progress bar could be read.
_MANY_PARTICLES = 10**7
_MANY_PAIRS = 5 * 10**8
# The observers' sums are approximate, to about this share.
_APPROXIMATION = 0.03
_FEWEST_FRAMES_FOR_ERRORS = 8
# The observers' notes advise a longer run, which a recording cannot give.
_DOUBTS: dict[Kind, str] = {
    "drift": "the series drifts in {}: --start and --stop choose a steady part",
    "short": "the series is short for its own memory in {}: the error may be too small",
}
_LABELS = {"correlation_length": "first zero r₀", "xi": "peak length ξ"}


def spoken(name: str) -> str:
    return _LABELS.get(name, name.replace("_", " "))


@dataclass(frozen=True)
class AnalysisOptions:
    """The arguments of ``stats.spatial_correlation`` and ``dynamic_correlation``, checked."""

    bins: int
    k: float | None
    max_lag: float | None
    min_particles: int
    remove_rotation: bool
    remove_dilation: bool
    method: str
    threads: int | None


@dataclass(frozen=True)
class Analysis:
    """``sizes`` are those of all frames, used or not. ``fault`` says why ``dynamic`` is None.

    ``profiles`` is None unless animals can be followed through a swarm that has a centre.
    """

    numbers: Measurement
    spatial: SpatialCorrelation
    dynamic: DynamicCorrelation | None
    fault: str | None
    profiles: Measurement | None
    sizes: IntArray
    min_particles: int
    missing_frames: int


def analyze(states: Trajectory, options: AnalysisOptions) -> Analysis:
    frames = open_frames(
        states,
        Work(options.threads, progress=len(states) * states[0].n > _MANY_PARTICLES),
        options.method,
        min_particles=options.min_particles,
        remove_rotation=options.remove_rotation,
        remove_dilation=options.remove_dilation,
    )
    work = Work(options.threads, progress=frames.pair_count > _MANY_PAIRS)
    peak = peak_wavenumber(frames, work)
    dynamic = None
    fault = "there is only one frame" if frames.count == 1 else not_a_series(frames)
    if fault is None:
        dynamic = measure_dynamic(frames, options.k or peak, options.max_lag, work)
    elif options.k is not None or options.max_lag is not None:
        raise ValueError(f"-k and --max-lag need a series of frames, but {fault}")
    spatial = measure_spatial(frames, options.bins, work)
    values, observed = _means(states, frames, options, work)
    values |= {
        "correlation_length": spatial.length,
        "susceptibility": spatial.susceptibility,
        "peak_wavenumber": peak,
        "xi": 1 / peak,
        "relaxation_time": math.nan if dynamic is None else dynamic.time,
    }
    # An error is that of the observer's value, so it holds only where ours is the same.
    errors = {
        name: error
        for found in observed
        for name, error in found.errors.items()
        if name in values
        and abs(found[name] - values[name]) <= 2 * error + _APPROXIMATION * abs(values[name])
        and (name != "relaxation_time" or options.k is None)
    }
    trap = _profiles(frames_at(states, frames.indices))
    if trap is not None:
        values, errors, observed = (
            values | dict(trap),
            errors | dict(trap.errors),
            [*observed, trap],
        )
    notes = []
    for kind, doubt in _DOUBTS.items():
        noted = names_noted([note for found in observed for note in found.notes], kind)
        if names := [name for name in errors if name in noted]:
            notes.append(Note(doubt.format(", ".join(map(spoken, names))), kind, names))
    numbers = Measurement(values, errors, notes=notes)
    missing = 0 if frames.grid is None else frames.grid.missing
    return Analysis(
        numbers, spatial, dynamic, fault, trap, frames.all_sizes, options.min_particles, missing
    )


def _profiles(states: Trajectory) -> Measurement | None:
    try:
        # Its warnings are its notes, which advise a longer run.
        with warnings.catch_warnings(action="ignore"):
            return profiles(states)
    except ValueError:
        return None


def _means(
    states: Trajectory, frames: Frames, options: AnalysisOptions, work: Work
) -> tuple[dict[str, float], list[Measurement]]:
    """Return the means over the frames that are used, and what the observers make of those."""
    count = len(frames.indices)
    correlations = Correlations(
        remove_rotation=options.remove_rotation, remove_dilation=options.remove_dilation
    )
    observers = [Means(), correlations] if count >= _FEWEST_FRAMES_FOR_ERRORS else []
    slots = np.arange(count) if frames.grid is None else frames.slots
    spacing = 1.0 if frames.grid is None else frames.grid.spacing
    # An observer takes its first two frames to be adjacent.
    first = int(np.diff(slots).argmin()) if observers else 0
    rows = np.empty((count, 4))
    limit = _core.limit_default_threads(work.threads)
    try:
        with work.stage("errors", count, "frame") as stage:
            for place, index in enumerate(frames.indices.tolist()):
                state = states[index]
                rows[place] = state.n, state.polarization, state.gyration_radius, state.rotation
                for observer in observers if place >= first else ():
                    observer.add(state, slots[place] * spacing)
                stage.finish(1)
    finally:
        _core.limit_default_threads(limit)
    names = ("particles", "polarization", "gyration_radius", "rotation")
    # The sums above have warned of all but the errors.
    with warnings.catch_warnings(action="ignore"):
        observed = [observer.result() for observer in observers]
    return dict(zip(names, rows.mean(axis=0).tolist(), strict=True)), observed


def power_laws(swarms: Sequence[Measurement]) -> dict[str, Measurement]:
    """Fit χ and τ as powers of ξ, each over the swarms that have it."""
    laws = {}
    for name in ("susceptibility", "relaxation_time"):
        values = [[swarm[key] for swarm in swarms] for key in ("xi", name)]
        errors = [[swarm.errors[key] for swarm in swarms] for key in ("xi", name)]
        law = power_law(values[0], values[1], errors[0], errors[1])
        count = sum(value > 0 for value in values[1])
        some = [f"only {count} of {len(swarms)} swarms have it"] if count < len(swarms) else []
        laws[name] = Measurement(law, law.errors, notes=[*some, *law.notes])
    return laws
