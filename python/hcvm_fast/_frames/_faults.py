"""What makes the statistics of tracks wrong, and shows in the tracks themselves."""

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._checks import FloatArray, IntArray
from ._columns import option

# A leap to a marker is this many times as long as the steps around it.
_LEAP = 4.0
# Half as long is enough where no other point has a fifth as many visits.
_STANDS_OUT = 5
_POINTS_TO_TEST = 4

# Outskirts lie this many median distances from the centre, and widen the radius by this factor.
_OUTSKIRTS = 3.0
_WIDENING = 1.5

# A gap between groups is at least this share of the whole.
_NARROWEST_GAP = 1 / 64
_FEWEST_IN_GROUP = 3
_FEWEST_FRAMES = 20


def stable_order(codes: IntArray) -> IntArray:
    """Sort numbers from -1 up. NumPy is several times as fast with 16 bits."""
    small = codes.max(initial=0) < 2**15
    return np.argsort(codes.astype(np.int16) if small else codes, kind="stable")


class TrackSteps:
    """The rows track by track, and the step from each to the next.

    Attributes:
        order: The rows in that order. They must come sorted by frame.
        joined: Whether a step stays within one track.
        durations: Its length in frames.
        moves: Its vector.
    """

    def __init__(self, positions: FloatArray, frames: IntArray, ids: IntArray) -> None:
        self.order = stable_order(ids)
        self.positions = positions.take(self.order, axis=0)
        self.ids = ids[self.order]
        self.joined = (np.diff(self.ids) == 0) & (self.ids[1:] >= 0)
        self.durations = np.diff(frames[self.order])
        self.moves = np.diff(self.positions, axis=0)

    def track_starts(self) -> IntArray:
        """Return the place of each track's first row."""
        return np.append(0, np.flatnonzero(~self.joined) + 1)

    def adjacent(self) -> NDArray[np.bool_]:
        """Tell which steps stay within one track, and go from one frame to the next."""
        return np.asarray(self.joined & (self.durations == 1))

    def by_frame(self, vectors: FloatArray) -> FloatArray:
        """Put vectors that go track by track back into the order of the rows."""
        places = np.empty_like(self.order)
        places[self.order] = np.arange(len(places))
        return vectors.take(places, axis=0)


def find_markers(steps: TrackSteps) -> list[FloatArray]:
    """Return the (x, y) that stand for a lost animal: single points, reached by leaps."""
    x, y = (steps.positions[:, axis] + 0.0 for axis in (0, 1))
    # One number for each point sorts much faster than two.
    keys = (x.view(np.uint64) >> np.uint64(7)) * np.uint64(0x9E3779B97F4A7C15)
    keys += x.view(np.uint64) ^ y.view(np.uint64).byteswap()
    arrivals = np.append(True, ~steps.joined | (keys[1:] != keys[:-1]))
    visited, visits = _most_common(keys[arrivals])
    # A point such as (0, 0) or (9999, 9999) is suspect even if it is visited only once.
    suspects = dict.fromkeys(_most_common(keys[x == y])[0], False)
    for key, count in zip(visited, visits, strict=True):
        rivals = visits[-1] if len(visits) == _POINTS_TO_TEST else 1
        suspects[key] = count >= _STANDS_OUT * rivals
    if not suspects:
        return []
    speeds = np.sqrt(steps.moves[:, 0] ** 2 + steps.moves[:, 1] ** 2) / np.maximum(
        steps.durations, 1
    )
    speeds[~steps.joined] = 0
    markers = []
    for key, stands_out in suspects.items():
        there = keys == key
        row = int(there.argmax())
        crossings = np.flatnonzero(steps.joined & (there[1:] != there[:-1]))
        # An orbit of the model hops between a few sites, but a marker is reached from anywhere.
        origins = len(np.unique(keys[crossings + there[crossings]]))
        if not origins or (x[row] != y[row] and origins < max(3, len(crossings) / 4)):
            continue
        if _leap_ratio(speeds, there, crossings) > (_LEAP / 2 if stands_out else _LEAP):
            markers.append(np.array([x[row], y[row]]))
    return markers


def describe_marker(marker: FloatArray) -> str:
    return (
        f"at exactly ({marker[0]:.10g}, {marker[1]:.10g}): tracks leap to that point, so it is "
        "taken for the marker of a lost animal"
    )


def _most_common(keys: NDArray[np.uint64]) -> tuple[list[np.uint64], list[int]]:
    """Return the few commonest of the keys that repeat, and their counts."""
    ordered = np.sort(keys)
    repeated, repeats = np.unique(ordered[1:][ordered[1:] == ordered[:-1]], return_counts=True)
    top = np.argsort(-repeats, kind="stable")[:_POINTS_TO_TEST]
    return list(repeated[top]), (repeats[top] + 1).tolist()


def _leap_ratio(speeds: FloatArray, there: NDArray[np.bool_], crossings: IntArray) -> float:
    """Compare the steps to and from a point with the steps next to them, and with the usual."""

    def elsewhere(places: IntArray) -> FloatArray:
        places = places.clip(0, len(speeds) - 1)
        return np.where(there[places] | there[places + 1], 0, speeds[places])

    sample = elsewhere(np.arange(0, len(speeds), 1 + len(speeds) // 10_000))
    if not sample.any():
        return 0.0
    usual = np.median(sample[sample > 0])
    beside = np.maximum(elsewhere(crossings - 1), elsewhere(crossings + 1))
    return float(np.median(speeds[crossings] / np.maximum(beside, usual)))


def find_leaps(positions: FloatArray, frames: IntArray, steps: TrackSteps) -> NDArray[np.bool_]:
    """Tell which rows, sorted by frame, are strays that their track leaps to or from.

    An animal that flies far off by itself is no fault of the tracker.
    """
    ends = np.flatnonzero(np.diff(frames, append=-1)) + 1
    strays, far = _core.find_strays(np.ascontiguousarray(positions), ends.tolist())
    leaps = np.zeros(len(positions), bool)
    if not strays.any():
        return leaps
    strays, far = strays[steps.order], far[steps.order]
    lengths = np.linalg.norm(steps.moves, axis=1)
    long = steps.joined & (lengths > np.maximum(far[1:], far[:-1]) / 2 * steps.durations)
    runs = np.append(0, np.cumsum(~steps.joined | (strays[1:] != strays[:-1])))
    leaps[steps.order] = strays & np.isin(runs, np.concatenate([runs[1:][long], runs[:-1][long]]))
    return leaps


def distances_from(centre: FloatArray, positions: FloatArray) -> FloatArray:
    squares = ((values - middle) ** 2 for values, middle in zip(positions.T, centre, strict=True))
    distances: FloatArray = np.sqrt(sum(squares))
    return distances


def describe_outskirts(positions: FloatArray, frames: IntArray) -> str | None:
    """Say so if rows far outside the swarm make it seem much wider than it is."""
    sample = np.random.default_rng(0).integers(len(positions), size=20_000)
    if len(positions) <= len(sample):
        sample = np.arange(len(positions))
    distances = distances_from(np.median(positions[sample], axis=0), positions)
    edge = float(f"{_OUTSKIRTS * np.median(distances[sample]):.2g}")
    far = distances > edge
    if len(positions) < 50 or edge == 0 or not far.any():
        return None
    whole, inner = (np.sqrt(np.mean(part**2)) for part in (distances, distances[~far]))
    # A swarm that moves away as a whole, or starts out wide, has no outskirts.
    share_far = np.bincount(frames, far)[frames[far]] / np.bincount(frames)[frames[far]]
    if whole < _WIDENING * inner or np.median(share_far) > 2 / 3:
        return None
    return (
        f"{np.count_nonzero(far)} of {len(far)} rows ({100 * far.mean():.2g}%) lie far outside the "
        f"swarm, over {edge:g} from its centre, and make it seem {whole / inner:.2g} times as "
        f"wide. To leave them out, pass within={edge:g} or --within {edge:g}"
    )


def describe_groups(steps: TrackSteps, frames: IntArray) -> str | None:
    """Say so if the tracks roam in separate places at the same time, as in several arenas."""
    starts = steps.track_starts()
    if frames[-1] - frames[0] < _FEWEST_FRAMES or len(starts) < 2 * _FEWEST_IN_GROUP:
        return None
    for axis, values in zip("xy", steps.positions.T, strict=False):
        groups = _confined_groups(values, starts)
        if len(groups) < 2:
            continue
        wall = (groups[0][1] + groups[1][0]) / 2
        below = values < wall
        seen = [np.bincount(frames[steps.order][side]) for side in (below, ~below)]
        shared = np.intersect1d(np.flatnonzero(seen[0]), np.flatnonzero(seen[1]))
        if 0.1 < below.mean() < 0.9 and len(shared) >= _FEWEST_FRAMES:
            return (
                f"the tracks form {len(groups)} groups that never meet: none crosses {axis} = "
                f"{wall:.4g}. They are pooled as one swarm. If they are separate arenas, pass "
                f"the tracks of one, or name the column that tells them apart: {option('arena')}"
            )
    return None


def _confined_groups(values: FloatArray, starts: IntArray) -> list[tuple[float, float]]:
    """Return the separate intervals of one coordinate, in each of which several tracks stay."""
    low, high = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
    order = np.argsort(low)
    reach = np.maximum.accumulate(high[order])
    gaps = low[order[1:]] - reach[:-1]
    cuts = np.flatnonzero(gaps > _NARROWEST_GAP * (reach[-1] - low.min()))
    intervals = []
    for group in np.split(order, cuts + 1) if len(cuts) else []:
        least, greatest, ranges = low[group].min(), high[group].max(), (high - low)[group]
        # Animals that hardly move leave gaps by chance, but none as wide as a group.
        roams = np.median(ranges) > (greatest - least) / 2
        far_apart = gaps[cuts].min() > greatest - least
        if len(group) >= _FEWEST_IN_GROUP and (roams or far_apart):
            intervals.append((float(least), float(greatest)))
    return intervals
