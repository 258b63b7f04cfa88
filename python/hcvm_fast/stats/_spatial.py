"""C(r), its first zero, and the susceptibility."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .. import _checks, _core
from .._checks import FloatArray, IntArray
from .._io.warn import warn
from .._state import State
from ..observe._doubts import doubt_of_resolution, doubt_of_zero
from ._frames import Frames
from ._mesh_frames import MeshFrames, open_frames, point_to_mesh
from ._work import Work

MAX_BINS = 10**6

# r, C(r), the pairs, r₀ and χ.
_Found = tuple[FloatArray, FloatArray, FloatArray, float, float]


@dataclass(frozen=True, eq=False, repr=False)
class SpatialCorrelation:
    """The correlation of velocity fluctuations against distance.

    Attributes:
        r: The centres of the bins.
        values: C(r), the mean of φ_i·φ_j over a bin's pairs. NaN in a bin without any.
        pairs: The number of pairs i < j in each bin.
        length: The first zero r₀ of C(r).
        susceptibility: χ, the mean over frames of N⁻¹ Σ φ_i·φ_j over i ≠ j closer than r₀.
        frames: The number of frames used.
        skipped: The number of frames with too few particles or no fluctuations.

    >>> state = hcvm.State([[0, 0], [1, 0], [9, 0], [10, 0]], [[0, 1], [0, 1], [0, -1], [0, -1]])
    >>> hcvm.stats.spatial_correlation(state, bins=5).pairs.tolist()
    [2, 0, 0, 0, 4]
    """

    r: FloatArray
    values: FloatArray
    pairs: IntArray
    length: float
    susceptibility: float
    frames: int
    skipped: int

    def __repr__(self) -> str:
        return (
            f"SpatialCorrelation(length={self.length:.6g}, "
            f"susceptibility={self.susceptibility:.6g}, frames={self.frames}, "
            f"skipped={self.skipped})"
        )


def spatial_correlation(
    states: State | Iterable[State],
    *,
    bins: int = 50,
    remove_rotation: bool = False,
    remove_dilation: bool = False,
    min_particles: int | None = None,
    method: str = "exact",
    threads: int | None = None,
    progress: bool = False,
) -> SpatialCorrelation:
    """Measure C(r), the mean of φ_i·φ_j over the pairs at distance r in all frames.

    φ is a velocity less the frame's mean, in units of the root mean square of that difference.
    In a periodic box, distances are to the nearest image. A few stray positions far outside a
    swarm are left out, with a warning. So are frames without fluctuations, as on a single site,
    and it raises ``ValueError`` if all are. It needs O(N) memory, and up to 128 MB for cached
    frames.

    Args:
        states: One state, several, or a trajectory. They may differ in size.
        bins: The number of equal bins from 0 to the largest distance, at most 10⁶. In a
            periodic box they end at half of its shortest side.
        remove_rotation: Also take each frame's best-fitting rigid rotation off its velocities.
        remove_dilation: Likewise its best-fitting uniform expansion.
        min_particles: Smaller frames are skipped and counted. By default 5, or the size of the
            largest frame if that is less.
        method: ``"exact"`` sums over all pairs, in a time of O(N²) a frame. ``"mesh"`` takes O(N),
            and is good to about 1%. It leaves C(r) NaN at the distances that it blurs.
        threads: By default as for a ``Simulation``. The result does not depend on them.
        progress: Show progress bars on standard error.

    Returns:
        A ``SpatialCorrelation``. Its length and susceptibility are NaN, with a warning, if C(r) has
        no zero or starts negative: that is, if the products of the pairs below its first fall to
        zero do not sum above 0.

    >>> state = hcvm.State([[0, 0], [1, 0], [9, 0], [10, 0]], [[0, 1], [0, 1], [0, -1], [0, -1]])
    >>> hcvm.stats.spatial_correlation(state, bins=5)
    SpatialCorrelation(length=5, susceptibility=1, frames=1, skipped=0)
    """
    bins = _checks.integer("bins", bins, 1, MAX_BINS)
    work = Work(threads, progress)
    frames = open_frames(
        states,
        work,
        method,
        min_particles=min_particles,
        remove_rotation=remove_rotation,
        remove_dilation=remove_dilation,
    )
    return measure_spatial(frames, bins, work)


def measure_spatial(frames: Frames, bins: int, work: Work) -> SpatialCorrelation:
    """Measure C(r) of frames that have been checked."""
    frames.require_extent()
    frames.warn_of_left_out()
    if isinstance(frames, MeshFrames):
        r, values, pairs, length, susceptibility = _on_mesh(frames, bins)
    else:
        r, values, pairs, length, susceptibility = _over_pairs(frames, bins, work)
    if doubt := doubt_of_zero(length, bool(frames.box)):
        warn(doubt, RuntimeWarning)
    used, counts = len(frames.indices), np.maximum(pairs, 0).round().astype(np.int64)
    return SpatialCorrelation(r, values, counts, length, susceptibility, used, frames.count - used)


def _on_mesh(frames: MeshFrames, bins: int) -> _Found:
    sums = frames.distances
    length = sums.first_zero(bins)
    if doubt := doubt_of_resolution(sums, length):
        warn(doubt, RuntimeWarning)
    return *sums.spatial(bins), length, sums.susceptibility(length)


def _over_pairs(frames: Frames, bins: int, work: Work) -> _Found:
    point_to_mesh(frames)
    largest = min(frames.box) / 2 if frames.box else _largest_distance(frames, work)
    # The last bin has no end. In a box, one more takes the pairs in the corners.
    total = bins + 1 if frames.box else bins
    histogram = np.zeros(2 * total)
    with work.stage("C(r)", frames.pair_count, "pair") as stage:
        for rows, stops, count in frames.batches():
            arguments = rows, stops, frames.box, largest * (total / bins), total
            histogram += stage.run(count, _core.equal_histogram, *arguments)
    sums, pairs = histogram[: 2 * bins].reshape(bins, 2).T
    r = (np.arange(bins) + 0.5) * (largest / bins)
    values = sums / np.where(pairs > 0, pairs, np.nan)
    filled = pairs > 0
    length = _core.first_zero(r[filled], values[filled], sums[filled].cumsum())
    susceptibility = math.nan if math.isnan(length) else _susceptibility(frames, length, work)
    return r, values, pairs, length, susceptibility


def _largest_distance(frames: Frames, work: Work) -> float:
    largest = 0.0
    with work.stage("extent", len(frames.indices), "frame") as stage:
        for field in frames:
            radius = _radii(field[: frames.dim])
            if 2 * radius.max() > largest:
                outermost_first = np.argsort(-radius, kind="stable")
                rows, radius = field[:, outermost_first], radius[outermost_first]
                x = rows[: frames.dim]
                largest = max(largest, float(_radii(x - x[:, :1]).max()))
                # Two particles are at most the sum of their radii apart.
                stops = np.searchsorted(-radius, radius - largest * (1 - 1e-14))
                largest = max(largest, stage.run(0, _core.largest_distance, rows, stops))
            stage.finish(1)
    return largest


def _radii(positions: FloatArray) -> FloatArray:
    """Return the length of each column."""
    lengths: FloatArray = np.sqrt((positions * positions).sum(axis=0))
    return lengths


def _susceptibility(frames: Frames, length: float, work: Work) -> float:
    total = 0.0
    with work.stage("susceptibility", frames.pair_count, "pair") as stage:
        for rows, stops, count in frames.batches(per_particle=True):
            total += stage.run(count, _core.sum_within, rows, stops, frames.box, length)
    return 2 * total / len(frames.indices)
