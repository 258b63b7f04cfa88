"""The evidence that a run is periodic, quasiperiodic or chaotic."""

import math

import numpy as np

from .. import _core
from .._checks import FloatArray
from .._run.run import Report, Run, unreported
from .._run.step_hooks import InCore
from .._state import State
from ..exact import Orbit

# A projection can hide a difference, so each candidate is tried on the whole state.
_MOST_CANDIDATES = 64

# This Kaiser window passes under 1e-11 of a wave that it holds ten times or more.
_WINDOW_SHAPE = 30.0
_FEWEST_STEPS = 64
_AGREEMENT = 1e-9
_ROUNDING = 1e-13

BLOCKS = 20

# Shear and a few close encounters stretch a vector by less than this power of e.
_LEAST_GROWTH = 10.0
_LEAST_ERRORS = 4.0
_LEAST_SHARE = 0.2
_NUDGE = 1e-11


def fingerprints(run: Run, steps: int, report: Report = unreported) -> FloatArray:
    """Advance, and return a few fixed random projections of the state after each step.

    Two rows differ by no more than the components of their states do.
    """
    trace = _core.Fingerprints()
    run.advance_to(run.step + steps, [InCore(trace)], report)
    return trace.array()


def distance(a: State, b: State) -> float:
    """Return the largest difference between the components of two states."""
    return float(
        max(np.abs(a.positions - b.positions).max(), np.abs(a.velocities - b.velocities).max())
    )


def find_orbit(run: Run, trace: FloatArray, tolerance: float) -> Orbit | None:
    """Return the orbit of least period on which ``run`` is, given its latest fingerprints."""
    earlier = trace[::-1][1 : len(trace) // 2 + 1]
    candidates = 1 + np.flatnonzero(np.abs(earlier - trace[-1]).max(axis=1) <= tolerance)
    if len(candidates) == 0:
        return None
    state, ahead = run.state, run.twin()

    def returns_after(steps: int) -> bool:
        ahead.advance_to(run.step + steps)
        return distance(ahead.state, state) <= tolerance

    period = next(filter(returns_after, candidates[:_MOST_CANDIDATES].tolist()), None)
    # One close return may be chance, or a run that is still creeping toward its orbit.
    if period is None or not returns_after(period * max(2, len(trace) // (4 * period))):
        return None
    try:
        return Orbit.from_state(run.model, state, period, tolerance=tolerance)
    except MemoryError:
        raise
    except ValueError:  # Its sites, once merged, miss their start.
        return None


def will_stay(run: Run, period: int, steps: int) -> bool:
    """Return whether a periodic run repeats to the bit, or has no mode that grows in ``steps``."""
    steps = period * math.ceil(steps / period)
    ahead = run.twin()
    ahead.advance_to(run.step + steps)
    if ahead.state == run.state:
        return True
    tangents = _core.Tangents(ahead.engine, 1)
    try:
        _, later = (ahead.log_growth(tangents, steps)[0] for _ in range(2))
    except OverflowError:
        return False
    # Neutral modes may grow in proportion to time, which doubles them.
    return bool(later < math.log(2.5))


def is_quasiperiodic(trace: FloatArray) -> bool:
    """Judge the fingerprints of a run, or their second half if it settled late.

    A time average under a smooth window converges faster than any power of its length on a torus,
    but as 1/√steps under chaos, and not at all during a transient. So two successive averages agree
    to nine digits only on a torus.
    """
    return any(_is_steady(trace[start:]) for start in (0, len(trace) // 2))


def _is_steady(trace: FloatArray) -> bool:
    scale = np.abs(trace).max()
    if len(trace) < _FEWEST_STEPS or scale == 0:
        return False
    signal = trace / scale
    for moment in (signal, signal**2):
        first, second = _averages(moment)
        if np.abs(first - second).max() > _AGREEMENT:
            return False
    # A faint transient on a periodic orbit passes that test. It shows in the closest return,
    # which shrinks, whereas on a torus it keeps its size.
    earlier = signal[::-1][1 : len(signal) // 4]
    lag = 1 + np.argmin(np.abs(earlier - signal[-1]).max(axis=1))
    first, second = _averages(((signal[lag:] - signal[:-lag]) ** 2).sum(axis=1, keepdims=True))
    return bool(second[0] > _ROUNDING**2 and abs(first[0] / second[0] - 1) < 1e-3)


def _averages(rows: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the windowed means of the first and the second half."""
    length = len(rows) // 2
    window = np.kaiser(length, _WINDOW_SHAPE)[:, None]
    window /= window.sum()
    return (window * rows[:length]).sum(axis=0), (window * rows[-length:]).sum(axis=0)


def doubt_of_chaos(rates: FloatArray, steps: int) -> str | None:
    """Return why the exponents of equal blocks of ``steps`` do not show chaos; None if they do."""
    if len(rates) < BLOCKS:
        return "the run is too short"
    mean = rates.mean()
    if not mean * steps >= _LEAST_GROWTH:
        return "the largest exponent is too small to tell from zero in this many steps"
    if mean < _LEAST_ERRORS * rates.std(ddof=1) / math.sqrt(BLOCKS):
        return "the largest exponent is not well above its error"
    if min(*rates.reshape(4, -1).mean(axis=1), rates[-2:].mean()) < _LEAST_SHARE * mean:
        return "the largest exponent is not positive throughout"
    first, second = rates.reshape(2, -1).mean(axis=1)
    # Differences of neighbours give the scatter without the trend.
    error_of_drop = math.sqrt(2 * np.mean(np.diff(rates) ** 2) / BLOCKS)
    if second < 0.8 * first and first - second > 3 * error_of_drop:
        return "the largest exponent is decaying"
    return None


def separates(earlier: Run, run: Run, rate: float) -> bool:
    """Return whether a noiseless run, nudged at an earlier step, parts from ``run`` at that rate.

    The tangent map also stretches directions that the run can never take: rounding does not split
    a site, nor take it off an axis. The nudge, a scaling, does neither.
    """
    start = earlier.state
    nudged = State(start.positions * (1 - _NUDGE), start.velocities * (1 + _NUDGE))
    twin = Run(run.identity, nudged, earlier.step, run.threads)
    twin.advance_to(run.step)
    steps = run.step - earlier.step
    # Half of the growth is enough, and a factor of 1e7 is beyond any shear.
    least = math.exp(min(rate * steps / 2, math.log(1e7)))
    return distance(twin.state, run.state) >= least * distance(nudged, start)
