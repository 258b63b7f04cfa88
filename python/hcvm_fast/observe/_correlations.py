"""The correlations of the velocity fluctuations, in O(N) a frame."""

import math
from collections.abc import Mapping

import numpy as np

from .. import _core
from .._checks import FloatArray
from . import _doubts
from ._builtin import Arrays, CoreObserver, block_sums
from ._errors import estimate
from ._measurement import Curves, Measurement, extended
from ._release_0_2 import migrated_correlations

_BINS = 50
# A long run may have a few strays by chance. Under this share they change no number.
_NOTED_STRAYS = 1e-5
# In open space, the errors follow the peak between these multiples of k_c.
_NEAR_PEAK = 2 ** np.linspace(-2, 2, 81)
_RIVALS, _GROUPS = 100, 16
# Beyond this scatter of k_c the top of the peak is no longer one parabola.
_FLAT = 0.15


class Correlations(CoreObserver):
    """The length, size and time of the velocity correlations. You give no k and no largest lag.

    The numbers are those of ``hcvm_fast.stats``: ``correlation_length`` (the first zero r₀ of
    C(r)), ``susceptibility`` (χ), ``peak_wavenumber`` (k_c), ``xi`` (the peak length ξ = 1/k_c),
    ``peak`` (Ĉ(k_c, 0)) and ``relaxation_time`` (τ). Where τ outlasts the run it is NaN, and
    ``relaxation_time_lower_bound`` is added. The curves are ``spatial_correlation`` (C(r)),
    ``static_correlation`` (Ĉ(k, 0)) and ``dynamic_correlation`` (Ĉ(k_c, t)).

    A box must be periodic along every axis, and nothing can be removed in it.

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

    _NAMES = (
        "correlation_length",
        "susceptibility",
        "peak_wavenumber",
        "xi",
        "peak",
        "relaxation_time",
    )

    def __init__(
        self,
        every: int | None = None,
        *,
        remove_rotation: bool = False,
        remove_dilation: bool = False,
    ) -> None:
        super().__init__(
            every=every,
            remove_rotation=bool(remove_rotation),
            remove_dilation=bool(remove_dilation),
        )

    def _measure(self) -> Measurement:
        gathered = self._accumulator.gathered()
        frames = int(gathered["blocks"][0])
        stride, skipped, _, _, positions, strays = gathered["counts"].tolist()
        notes = []
        if strays > _NOTED_STRAYS * positions:
            notes.append(_doubts.doubt_of_strays(int(strays), int(positions)))
        if skipped:
            notes.append(
                f"skipped {skipped:.0f} of {skipped + frames:.0f} frames, for too few particles, "
                "no velocity fluctuations or no extent"
            )
        if not frames:
            nothing = self._nothing(*self._NAMES)
            return Measurement(nothing, notes=filter(None, notes) if skipped else nothing.notes)
        found = _Evaluation(gathered, int(stride)).measurement()
        return extended(found, found.curves, filter(None, notes))

    def _restore(self, saved: Mapping[str, FloatArray]) -> None:
        super()._restore(migrated_correlations(saved) if "history" in saved else saved)


class _Evaluation:
    """From the sums to the numbers with their errors, the curves and the notes.

    Only every ``stride``-th frame has given its pairs, so no block may be shorter.
    """

    def __init__(self, gathered: Arrays, stride: int) -> None:
        self._in_box = "box" in gathered
        self._whole = _core.CorrelationSums(gathered)
        self._blocks = block_sums(gathered, stride)
        self._totals = {name: sums.sum(axis=0) for name, sums in self._blocks.items()}
        self._k, self._height = self._whole.distances.peak()
        self._relaxation = self._whole.relaxation(self._k, math.nan)
        # Each block's sum of Ĉ(k, 0) at the wavenumbers where the peak may lie.
        self._frames = self._blocks["static frames"].reshape(-1, 1)
        if self._in_box:
            self._candidates = self._whole.distances.box_spectrum()[0]
            self._spectra = self._blocks["spectrum"][:, : len(self._candidates)]
        else:
            self._candidates = self._k * _NEAR_PEAK
            rows = self._blocks["distances"]
            spectra = [self._whole.block_spectrum(row, self._candidates) for row in rows]
            self._spectra = self._frames + np.array(spectra)

    def measurement(self) -> Measurement:
        distances, k = self._whole.distances, self._k
        # The jackknife's coarser search for the peak serves only for the errors.
        exact = {"peak_wavenumber": k, "xi": 1 / k, "peak": self._height}
        exact["relaxation_time"] = self._relaxation.time
        if bound := _doubts.lower_bound_of_time(self._relaxation):
            exact["relaxation_time_lower_bound"] = bound
        found = self._widened(estimate({**self._blocks, "spectra": self._spectra}, self._derive))
        first_zero = found["correlation_length"]
        doubts = (
            _doubts.doubt_of_zero(first_zero, self._in_box),
            _doubts.doubt_of_peak(self._height, self._in_box and k == self._candidates[-1]),
            _doubts.doubt_of_resolution(distances, first_zero, k),
            _doubts.doubt_of_time(self._relaxation),
        )
        return extended(found, self._curves(), filter(None, doubts), **exact)

    def _curves(self) -> Curves:
        distances = self._whole.distances
        if self._in_box:
            static = distances.box_spectrum()
        else:
            wavenumbers = self._k * np.linspace(0, 4, 101)
            static = wavenumbers, distances.static_correlation(wavenumbers)
        lags, shape = self._whole.decay(self._k)
        return {
            "spatial_correlation": distances.spatial(_BINS)[:2],
            "static_correlation": static,
            "dynamic_correlation": (lags, shape * self._height),
        }

    def _derive(self, sums: Mapping[str, FloatArray]) -> dict[str, float]:
        frames = sums["static frames"].item()
        if frames < 1:
            return dict.fromkeys(Correlations._NAMES, math.nan)
        part = self._whole.reduced_to(dict(sums), self._totals)
        first_zero = part.distances.first_zero(_BINS)
        susceptibility = part.distances.susceptibility(first_zero)
        k, height = self._summit(sums["spectra"] / frames)
        time = self._relaxation.time
        if not math.isnan(time):
            time = part.relaxation(k, time).time
        numbers = first_zero, susceptibility, k, 1 / k, height, time
        return dict(zip(Correlations._NAMES, numbers, strict=True))

    def _summit(self, values: FloatArray) -> tuple[float, float]:
        """Return a box's highest shell, or the top of a parabola in log k at the highest."""
        k, i = self._candidates, int(values.argmax())
        if self._in_box:
            return float(k[i]), float(values[i])
        i = min(max(i, 1), len(k) - 2)
        before, middle, after = values[i - 1 : i + 2].tolist()
        bend = before - 2 * middle + after
        shift = min(max((before - after) / (2 * bend), -1), 1) if bend < 0 else 0.0
        top = middle + shift * (after - before) / 2 + shift**2 * bend / 2
        return float(k[i] * (k[1] / k[0]) ** shift), top

    def _rival_peaks(self) -> FloatArray:
        """Return the peaks of spectra that are as far from the measured one as another run's is."""
        spectra, frames = self._spectra, self._frames
        starts = np.unique(np.arange(_GROUPS) * len(frames) // _GROUPS)
        mean = spectra.sum(axis=0) / frames.sum()
        pulls = np.add.reduceat(spectra - frames * mean, starts) / frames.sum()
        weights = np.random.default_rng(0).normal(0, math.sqrt(2), (_RIVALS, len(starts)))
        return np.array(
            [self._summit(row)[0] for row in mean + np.einsum("rg,gk->rk", weights, pulls)]
        )

    def _widened(self, found: Measurement) -> Measurement:
        """Where Ĉ(k, 0) is flat, noise chooses among far peaks, which the jackknife cannot see."""
        k, time, rivals = found["peak_wavenumber"], found["relaxation_time"], self._rival_peaks()
        spread = float(np.sqrt(np.mean((rivals - k) ** 2)))
        if not spread > _FLAT * k:
            return found
        some = np.quantile(rivals, np.linspace(0.05, 0.95, 10))
        times = np.array([self._whole.relaxation(one, math.nan).time for one in some])
        shifts = times[np.isfinite(times)] - time
        of_time = np.sqrt((shifts**2).sum() / max(len(shifts), 1))
        errors = {
            "peak_wavenumber": spread,
            "xi": float(np.sqrt(np.mean((1 / rivals - 1 / k) ** 2))),
            "relaxation_time": math.hypot(found.errors["relaxation_time"], of_time),
        }
        errors = {name: max(error, found.errors[name]) for name, error in errors.items()}
        note = "k_c is uncertain: C(k, 0) has rival peaks within its noise, so run for longer"
        return Measurement(found, {**found.errors, **errors}, notes=(*found.notes, note))
