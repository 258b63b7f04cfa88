"""Ĉ(k, t) summed over the starting frames, pair by pair or through plane waves.

K(k |a − b|) is the mean of cos(q·(a − b)) over the directions of q, with |q| = k. A finite set of
directions gives that mean to rounding. The double sum over particles then factors into one
amplitude for each frame and direction, which costs O(N) instead of O(N²) for each pair of frames.
In a periodic box, the mean is by definition over the box's own wave vectors.
"""

import math

import numpy as np

from .. import _core
from .._checks import FloatArray, IntArray
from .._memory import require_memory
from ._frames import Frames
from ._mesh_frames import MeshFrames
from ._work import Work

_AMPLITUDE_BYTES = 2**26
# Beyond this, finding the directions costs more than they save.
_HIGHEST_ORDER = {2: 10**7, 3: 2000}


def lagged_sums(frames: Frames, k: float, max_lag: int, work: Work) -> FloatArray:
    """Return Σ_t₀ Σ_ij K(k r_ij) φ_i(t₀)·φ_j(t₀ + lag) for each lag up to ``max_lag``.

    The φ of a smaller frame are scaled up, so that the sums can be divided by the largest size.
    """
    if frames.box:
        return sum_over_waves(frames, k, max_lag, work)
    n, count = int(frames.sizes.max()), len(frames.indices)
    order = _order(2 * k * frames.radius)
    directions = order / 2 if frames.dim == 2 else order**2 / 4
    slots = _closed_up(frames.slots, max_lag)
    lags_per_frame = np.mean(np.searchsorted(slots, slots + max_lag, "right") - np.arange(count))
    # The constants are the overheads of a direction and of a row of pairs, counted in terms.
    cheaper = directions * (n + 100 * (slots[-1] + 1) / count) < lags_per_frame * n * (n + 30)
    if isinstance(frames, MeshFrames) or (cheaper and order <= _HIGHEST_ORDER[frames.dim]):
        return sum_over_waves(frames, k, max_lag, work)
    return sum_over_pairs(frames, k, max_lag, work)


def pair_counts(slots: IntArray, max_lag: int) -> FloatArray:
    """Return how many pairs of frames have each lag up to ``max_lag``."""
    slots = _closed_up(slots, max_lag)
    length = _padded_length(slots, max_lag)
    spectrum = np.fft.rfft(np.bincount(slots), length)
    return np.abs(np.fft.irfft(np.abs(spectrum) ** 2, length)[: max_lag + 1].round())


def _closed_up(slots: IntArray, max_lag: int) -> IntArray:
    """Shorten the pauses that no lag spans."""
    return np.append(0, np.minimum(np.diff(slots), max_lag + 1).cumsum())


def _padded_length(slots: IntArray, max_lag: int) -> int:
    # Padding keeps the end of the series from meeting its start.
    length = 1 << int(slots[-1] + max_lag).bit_length()
    require_memory(f"a series with lags up to {max_lag} frames (max_lag)", 64 * length)
    return length


def single_time_mean(frames: Frames, k: float, work: Work) -> float:
    """Return Ĉ(k, 0) of frames that may differ in size."""
    if frames.box or isinstance(frames, MeshFrames):
        return float(sum_over_waves(frames, k, 0, work)[0] / frames.sizes.max() / len(frames.sizes))
    total = 0.0
    with work.stage("C(k, 0)", sum(n * n for n in frames.sizes.tolist()), "pair") as stage:
        for field in frames:
            n = field.shape[1]
            total += float(stage.run(n * n, _core.cross_sums, field, field[None], k)[0]) / n
    return total / len(frames.indices)


def sum_over_pairs(frames: Frames, k: float, max_lag: int, work: Work) -> FloatArray:
    """Pair each frame with a window of the frames before it."""
    slots, n = frames.slots, int(frames.sizes.max())
    partners = np.arange(len(slots)) + 1 - np.searchsorted(slots, slots - max_lag)
    size = int(partners.max())
    shape = (size, 2 * frames.dim, n)
    require_memory(f"a window of {size} frames (max_lag)", 8 * math.prod(shape))
    window, window_slots = np.empty(shape), np.empty(size, np.int64)
    sums = np.zeros(max_lag + 1)
    with work.stage("C(k, t)", int(partners.sum()) * n * n, "pair") as stage:
        for now, field in enumerate(frames):
            # Particles with φ = 0 fill a smaller frame up.
            padded = window[now % size]
            padded[:, : field.shape[1]], padded[:, field.shape[1] :] = field, 0
            padded[frames.dim :] *= math.sqrt(n / field.shape[1])
            window_slots[now % size] = slots[now]
            lags = slots[now] - window_slots[: now + 1]
            near = lags <= max_lag
            others = window[: len(lags)] if near.all() else window[: len(lags)][near]
            sums[lags[near]] += stage.run(len(others) * n * n, _core.cross_sums, padded, others, k)
    return sums


def sum_over_waves(frames: Frames, k: float, max_lag: int, work: Work) -> FloatArray:
    """Correlate each direction's amplitudes in time, by a Fourier transform."""
    if frames.box:
        vectors = shell_vectors(frames.box, round(k / _core.BoxWaves(frames.box).unit))
        weights = np.full(len(vectors), 1 / len(vectors))
    else:
        directions, weights = _directions(frames.dim, 2 * k * frames.radius)
        vectors = k * directions
    count = len(frames.indices)
    slots = _closed_up(frames.slots, max_lag) if max_lag else np.arange(count)
    # Without a floor, the passes would grow with the frames, and the time as their square.
    per_pass = max(
        min(2 * int(frames.sizes.max()), 256), _AMPLITUDE_BYTES // (16 * frames.dim * count)
    )
    length = _padded_length(slots, max_lag)
    power = np.zeros(length)
    with work.stage("C(k, t)", len(weights) * count, "wave") as stage:
        for first in range(0, len(weights), per_pass):
            waves = vectors[first : first + per_pass]
            series = np.empty((len(waves) * frames.dim, count), np.complex128)
            for now, field in enumerate(frames):
                series[:, now] = stage.run(len(waves), _core.amplitudes, field, waves)
            series *= np.sqrt(weights[first : first + per_pass]).repeat(frames.dim)[:, None]
            series *= np.sqrt(frames.sizes.max() / frames.sizes)
            for part in np.array_split(series, 1 + len(series) * length // 2**17):
                spread = np.zeros((len(part), length), np.complex128)
                spread[:, slots] = part
                spectrum = np.fft.fft(spread)
                power += (spectrum.real**2 + spectrum.imag**2).sum(axis=0)
    return np.fft.ifft(power).real[: max_lag + 1]


def shell_vectors(box: tuple[float, ...], shell: int) -> FloatArray:
    """Return a box's wave vectors whose length rounds to ``shell`` units, without the opposites."""
    numbers = _core.BoxWaves(box).wave_numbers(shell)[:, : len(box)]
    return np.asarray(2 * math.pi * numbers / np.array(box))


def _order(phase: float) -> int:
    """Return an order n beyond which the Bessel functions J_n(x ≤ phase) are below 1e-15."""
    return math.ceil(phase + 10.5 * math.cbrt(phase) + 4)


def _directions(dim: int, phase: float) -> tuple[FloatArray, FloatArray]:
    """Return unit vectors u and weights whose sum of cos(u·r) is K(|r|), for |r| ≤ ``phase``.

    The cosine is even, so half of the circle or the sphere is enough.
    """
    if dim == 2:
        count = _order(phase) // 2 + 1
        angles = np.arange(count) * (math.pi / count)
        return np.stack([np.cos(angles), np.sin(angles)], axis=1), np.full(count, 1 / count)
    rings = _order(phase) // 4 + 1
    heights, ring_weights = np.polynomial.legendre.leggauss(2 * rings)
    vectors, weights = [], []
    for z, weight in zip(heights[rings:], ring_weights[rings:], strict=True):
        radius = math.sqrt(1 - z * z)
        count = _order(phase * radius)
        angles = np.arange(count) * (2 * math.pi / count)
        vectors.append([radius * np.cos(angles), radius * np.sin(angles), np.full(count, z)])
        weights.append(np.full(count, weight / count))
    return np.concatenate(vectors, axis=1).T.copy(), np.concatenate(weights)
