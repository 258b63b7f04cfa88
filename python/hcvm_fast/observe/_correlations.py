"""The correlations of the velocity fluctuations, in O(N) a frame."""

from collections.abc import Callable, Mapping
from dataclasses import astuple

import numpy as np

from .. import _core
from .._checks import FloatArray
from .._state import State
from ..stats._distances import DistanceBins, merged_bins
from ..stats._fluctuations import core_view
from ..stats._frames import FEWEST_PARTICLES, SMALLEST_RADIUS
from . import _waves
from ._blocks import Arrays, Blocks
from ._builtin import BuiltIn, Host
from ._clock import Clock
from ._correlation_numbers import NAMES, Gathered
from ._measurement import Measurement, extended

# At a cadence of its own choice, frames are so close that few of them need give C(r).
_FRAMES_PER_STATIC = 16


class Correlations(BuiltIn):
    """The length, size and time of the velocity correlations. You give no k and no largest lag.

    The numbers are ``correlation_length`` (r₀), ``susceptibility`` (χ), ``peak_wavenumber`` (k_c),
    ``xi`` (1 / k_c), ``peak`` (Ĉ(k_c, 0)) and ``relaxation_time`` (τ), as in ``hcvm_fast.stats``.
    Where τ outlasts the run it is NaN, and ``relaxation_time_lower_bound`` is added. The curves
    are ``spatial_correlation`` (C(r)), ``static_correlation`` (Ĉ(k, 0)) and
    ``dynamic_correlation`` (Ĉ(k_c, t)).

    Args:
        every: The steps between frames. By default it chooses them from the swarm, and then only
            every sixteenth frame of a simulation enters the single-time numbers.
        remove_rotation: Also take each frame's best-fitting rigid rotation off its velocities.
        remove_dilation: Likewise its best-fitting uniform expansion.

    >>> model = hcvm.Model(beta=0.02, eta=0.5)
    >>> sim = hcvm.Simulation(model, hcvm.State.random(100, seed=1), seed=1)
    >>> _ = sim.run(2000, every=None)
    >>> sim.observers["correlations"] = hcvm.observe.Correlations()
    >>> _ = sim.run(10_000, every=None)
    >>> 3 < sim.observers["correlations"].result()["xi"] < 4
    True
    """

    _MOST_BLOCKS = 64

    def __init__(
        self,
        every: int | None = None,
        *,
        remove_rotation: bool = False,
        remove_dilation: bool = False,
    ) -> None:
        super().__init__(every=every)
        self._every, self._dim = self._settings["every"] or 0, 0
        self._blocks = Blocks(self._MOST_BLOCKS)
        self._removed = bool(remove_rotation), bool(remove_dilation)
        removed = zip(("remove_rotation", "remove_dilation"), self._removed, strict=True)
        self._settings = {"every": self.every, **dict(removed)}
        self._bins = DistanceBins()
        self._clock = Clock()
        self._lags = _core.LagSums()
        self._shells: list[int] = []  # In the order in which they came up.
        self._stride = 1
        self._skipped = 0
        self._most_particles = 0
        self._followed_peak = 0.0

    @property
    def _threads(self) -> int:
        return (self._host and self._host.threads) or 0

    def _chosen_every(self) -> int:
        return self._every

    def _choose_every(self, host: Host, state: Callable[[], State]) -> None:
        self._every = _core.default_every(core_view(state()), host.engine)

    def _add(self, state: State, time: float) -> None:
        self._dim = state.dim
        self._every = self._every or _core.default_every(core_view(state), None)
        number = self._clock.tick(time)
        self._most_particles = max(self._most_particles, state.n)
        frame = _core.Fluctuations(state.positions, state.velocities, *self._removed, self._threads)
        too_few = state.n < min(FEWEST_PARTICLES, self._most_particles)
        if too_few or not frame.exist or frame.largest_radius < SMALLEST_RADIUS:
            self._skipped += 1
            return
        if self._host and self._settings["every"] is None:
            self._stride = _FRAMES_PER_STATIC
        if self._blocks.frames % self._stride == 0:
            self._add_static(frame, state)
        if number is not None:
            _waves.add_frame(self._lags, number, frame, state.n, state.dim, self._followed_peak)
        if self._blocks.block_ends:
            self._blocks.add("lags", self._latest_lag_sums(self._shells))
            self._lags.clear_sums()
        self._blocks.end_frame()

    def _add_static(self, frame: _core.Fluctuations, state: State) -> None:
        rows, merged = self._bins.sum_frame(frame, state.n, state.dim, self._threads)
        sums = self._blocks.sums
        if merged > 1:
            sums["distances"] = merged_bins(sums["distances"], merged)
        self._blocks.add("distances", rows)
        self._blocks.add("static frames", 1)
        count = int(self._bins.frames)
        if count & (count - 1) == 0:
            k, height = self._bins.peak(sums["distances"].sum(axis=0), count, state.dim)
            # A low peak at a high k is noise, and not worth its many harmonics.
            self._followed_peak = k if height > 2 else min(k, 5.5 / frame.rms_radius)

    def _latest_lag_sums(self, shells: list[int]) -> FloatArray:
        """Return what the current block has, by shell and lag. New shells join ``shells``."""
        latest = self._lags.sums()
        shells += [shell for shell in latest if shell not in shells]
        table = np.zeros((len(shells), max(map(len, latest.values()), default=0), 2))
        for shell, sums in latest.items():
            table[shells.index(shell), : len(sums)] = sums
        return table

    def _measure(self) -> Measurement:
        notes = []
        if self._skipped:
            notes.append(
                f"skipped {self._skipped} of {self._skipped + self._blocks.frames} frames, for too "
                "few particles, no velocity fluctuations or no extent"
            )
        if not self._blocks.frames:
            nothing = self._nothing(*NAMES)
            return Measurement(nothing, notes=notes or nothing.notes)
        # On a copy, so that looking changes no later bit.
        blocks, shells = Blocks(self._MOST_BLOCKS), list(self._shells)
        blocks.restore(self._blocks.saved())
        blocks.add("lags", self._latest_lag_sums(shells))
        gathered = Gathered(self._dim, self._bins, self._clock, np.array(shells, np.int64))
        found = gathered.measure(blocks.filled(self._stride))
        return extended(found, found.curves, notes)

    def _saved(self) -> Arrays:
        bins = self._bins
        counts = self._stride, self._skipped, self._most_particles, self._followed_peak
        return self._blocks.saved() | {
            "progress": np.array([self._every, self._dim], np.float64),
            "bins": np.array([bins.width, bins.largest, bins.frames, bins.cells]),
            "clock": np.array(astuple(self._clock)),
            "history": self._lags.save(),
            "shells": np.array(self._shells, np.float64),
            "counts": np.array(counts),
        }

    def _restore(self, saved: Mapping[str, FloatArray]) -> None:
        self._every, self._dim = map(int, saved["progress"])
        self._blocks.restore(saved)
        self._bins = DistanceBins(*saved["bins"].tolist())
        self._clock = Clock(*saved["clock"].tolist())
        self._lags = _core.LagSums(saved["history"])
        self._shells = [int(shell) for shell in saved["shells"]]
        self._stride, self._skipped, self._most_particles = map(int, saved["counts"][:3])
        self._followed_peak = float(saved["counts"][3])
