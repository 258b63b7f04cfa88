"""The search for the state that a run settles on."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from .. import _checks, _core
from .._checks import FloatArray
from .._lyapunov import even_marks
from .._memory import memory_for_run, require_memory
from .._progress import progress_bar
from .._record import record_from_rows
from .._run.run import Report, Run
from .._run.step_hooks import InCore
from .._run.writers import empty_rows
from .._simulation import Simulation, run_of
from ..exact import Orbit
from ..exact._orbit import find_sites, require_defaults
from ._evidence import (
    BLOCKS,
    doubt_of_chaos,
    find_orbit,
    fingerprints,
    is_quasiperiodic,
    separates,
    will_stay,
)

Kind = Literal["periodic", "quasiperiodic", "chaotic", "undecided"]

_FIRST_WINDOW = 512
_LONGEST_WINDOW = 2**20
_LONGEST_AVERAGE = 10_000


@dataclass(frozen=True, eq=False, repr=False)
class Attractor:
    """The state that a run has settled on, as ``find_attractor`` returns it.

    Attributes:
        kind: ``"periodic"``, ``"quasiperiodic"``, ``"chaotic"`` or ``"undecided"``.
        period: The fewest steps after which every particle repeats, or None.
        site_count: The number of groups of particles that agree within the tolerance at the end.
        polarization: Its mean over a period, or else over ``max_steps / 10`` steps at the end, at
            most 10⁴.
        orbit: The periodic orbit, from the last state on and ready for ``floquet``, or None.
        reason: Why the kind is undecided, or None.

    >>> sim = hcvm.Simulation(hcvm.Model(beta=1), hcvm.State([[0.3, 0]], [[0, 1]]))
    >>> hcvm.floquet(hcvm.find_attractor(sim, 10_000).orbit).stable
    True
    """

    kind: Kind
    period: int | None
    site_count: int
    polarization: float
    orbit: Orbit | None = None
    reason: str | None = None

    def __repr__(self) -> str:
        period = f", period={self.period}" if self.period else ""
        reason = f", reason={self.reason!r}" if self.reason else ""
        return (
            f"Attractor(kind={self.kind!r}{period}, site_count={self.site_count}, "
            f"polarization={self.polarization:.6g}{reason})"
        )


def find_attractor(
    sim: Simulation, max_steps: int, *, tolerance: float = 1e-9, progress: bool = False
) -> Attractor:
    """Advance a simulation exactly as ``run`` would, and say what it settles on.

    Each verdict needs this evidence:

    - Periodic: every position and velocity returns within ``tolerance`` after ``period`` steps, and
      still does after many periods.
    - Quasiperiodic: no period is found, smoothly windowed time averages over two successive
      stretches agree to nine digits, and the closest return does not shrink.
    - Chaotic: over the second half of the run, the largest Lyapunov exponent exceeds 4 errors,
      stretches a vector by at least e¹⁰, stays positive in every quarter and at the end, and does
      not decay. Without noise, a nudged copy of the run must also part from it.

    With noise, a run is chaotic or undecided. The search ends early on a periodic orbit that
    repeats to the bit or shows no growing mode, and on a quasiperiodic one after two million steps
    at the soonest: ``sim.step`` says where. It also runs copies, so allow five times the memory of
    a plain run, and a few times its time. The result does not depend on the threads, and Ctrl-C
    leaves ``sim`` ready to continue.

    Args:
        sim: The simulation, with no ``box``, ``nearest``, ``center``, schedules or forces.
        max_steps: The most steps to take, at least 1. Periods up to a quarter of it are found, and
            at most 2¹⁹. An orbit with a longer one is called quasiperiodic.
        tolerance: How closely a state must repeat, and particles agree to share a site, in each
            component of position and velocity. In units of v0.
        progress: Show a progress bar on standard error.

    Returns:
        An ``Attractor``.

    >>> sim = hcvm.Simulation(hcvm.Model(beta=1), hcvm.State([[0.3, 0]], [[0, 1]]))
    >>> hcvm.find_attractor(sim, 10_000)
    Attractor(kind='periodic', period=6, site_count=1, polarization=1)
    """
    run = run_of(sim)
    free = ("beta", "r0", "v0", "eta", "noise")
    require_defaults("find_attractor", sim.model, sim.state, free=free)
    if acting := [*run.schedules, *run.forces]:
        raise ValueError(
            "find_attractor cannot work with schedules or forces, which may change with the step: "
            f"first delete {', '.join(map(repr, acting))}"
        )
    max_steps = _checks.integer("max_steps", max_steps, 1)
    tolerance = _checks.real("tolerance", tolerance, 0) * sim.model.v0
    # The simulation, its tangent vector, and up to three copies.
    n, dim = run.n, run.dim
    require_memory(f"find_attractor at n = {n}", 5 * memory_for_run(n, dim))
    with run.reserved(max_steps), progress_bar(max_steps, "step", shown=progress) as report:
        search = _Search(run, max_steps, tolerance, report)
        return search.first_half() or search.second_half()


class _Search:
    def __init__(self, run: Run, steps: int, tolerance: float, report: Report) -> None:
        self._run, self._tolerance, self._report = run, tolerance, report
        self._noisy = run.model.eta > 0
        self._middle, self._end = run.step + steps // 2, run.step + steps
        # The tangent vector needs some steps before the middle to find the growing direction.
        self._turning = self._middle - steps // 20
        self._averaged = min(max(steps // 10, 1), _LONGEST_AVERAGE)

    def first_half(self) -> Attractor | None:
        """Watch ever longer windows for regular motion that more steps would not change."""
        run, window = self._run, _FIRST_WINDOW
        while not self._noisy and run.step + window <= self._turning:
            trace = fingerprints(run, window, self._report)
            if orbit := find_orbit(run, trace, self._tolerance):
                if will_stay(run, orbit.period or 1, window):
                    return self._periodic(orbit)
            # Until then, a longer window may yet reveal a long period.
            elif window == _LONGEST_WINDOW and is_quasiperiodic(trace):
                return self._aperiodic("quasiperiodic", run)
            window = min(2 * window, _LONGEST_WINDOW)
        run.advance_to(self._turning, report=self._report)
        return None

    def second_half(self) -> Attractor:
        """Measure the exponent to the end, then replay the last steps to look for regularity."""
        watched = min(self._end - self._middle, _LONGEST_WINDOW)
        rates, copies = self._block_rates({self._end - watched, self._end - self._averaged})
        earlier, last_steps = copies[self._end - watched], copies[self._end - self._averaged]
        if not self._noisy:
            # These come first: rounding cannot split a site, however unstable its orbit is.
            trace = fingerprints(earlier.twin(), watched)
            if orbit := find_orbit(self._run, trace, self._tolerance):
                return self._periodic(orbit)
            if is_quasiperiodic(trace):
                return self._aperiodic("quasiperiodic", last_steps)
        doubt = doubt_of_chaos(rates, self._end - self._middle)
        if not (doubt or self._noisy or separates(earlier, self._run, rates.mean())):
            doubt = "a nearby run stays near, although the largest exponent is positive"
        if doubt is None:
            return self._aperiodic("chaotic", last_steps)
        regular = "noise rules out regular motion" if self._noisy else "the motion has not settled"
        return self._aperiodic("undecided", last_steps, f"{regular}, and {doubt}")

    def _block_rates(self, copied_at: set[int]) -> tuple[FloatArray, dict[int, Run]]:
        """Run to the end. Return each block's exponent, and copies made at the given steps."""
        run = self._run
        edges = even_marks(self._middle, self._end, BLOCKS)
        growth = np.zeros(len(edges))
        copies = {}
        tangents = _core.Tangents(run.engine, 1)
        for mark in sorted({*edges.tolist(), *copied_at}):
            stretch = run.log_growth(tangents, mark - run.step, self._report)
            growth[edges.searchsorted(mark)] += stretch[0]
            if mark in copied_at:
                copies[mark] = run.twin()
        return growth[1:] / np.diff(edges), copies

    def _periodic(self, orbit: Orbit) -> Attractor:
        polarization = _mean_polarization(self._run, orbit.period or 1)
        return Attractor("periodic", orbit.period, len(orbit.counts), polarization, orbit)

    def _aperiodic(self, kind: Kind, start: Run, reason: str | None = None) -> Attractor:
        state = self._run.state
        _, sites = find_sites([*state.positions.T, *state.velocities.T], self._tolerance)
        polarization = _mean_polarization(start, self._averaged)
        return Attractor(kind, None, len(sites), polarization, reason=reason)


def _mean_polarization(start: Run, steps: int) -> float:
    rows = empty_rows(start.dim, every=1)
    start.twin().advance_to(start.step + steps, [InCore(rows)])
    return float(record_from_rows(*rows.arrays()).polarization.mean())
