"""Which runs one size needs next. It decides from results alone, never from the clock."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._model import Model
from ..observe._builtin import heading_memory
from ..observe._notes import names_noted
from ._lines import GAUSSIAN_RATIO, LINES, SHORT_RUN_SHIFT, Place, locate, time_and_width
from ._runs import Point, Scan

# β lies on a ladder and lengths double, so that a later study finds the runs of an earlier one.
# A distance along β is a number of rungs, and an octave is a factor of 2.
_OCTAVE = 256
_FINEST_GAP = _OCTAVE // 64
_LOWEST_BETA, _HIGHEST_BETA = 1e-12, 2.0
# How far the runs may lie from the first guess, and later from the rotation line.
_REACH_FROM_GUESS, _REACH_BELOW, _REACH_ABOVE = 8 * _OCTAVE, 5 * _OCTAVE, 3 * _OCTAVE
# Two runs show the free gas, this far below the rotation line.
_FREE_GAS = (-3 * _OCTAVE // 2, -3 * _OCTAVE // 4)
# Three more show the transition, at these multiples of its width.
_ACROSS_TRANSITION = (-1.5, 1, 2)
# The transition of a swarm of this size or more is half as wide.
_LARGE_SWARM = 3000
# The rotation line's log β against log N.
_USUAL_SLOPE, _LIKELY_SLOPES = {2: -1.0, 3: -0.8}, (-1.2, -0.6)
_FEWEST_STEPS, _SHORTEST_TRANSIENT = 8192, 1024
_MOST_ROUNDS = 60
# The multiple of the precision that each line is wanted to. The top of a peak is flat.
_SLACK = {"rotation": 1, "time": 2, "susceptibility": 3, "chaos": 3}


@dataclass(frozen=True)
class WantedRun:
    """A run that is wanted."""

    n: int
    rung: int
    transient: int
    steps: int

    @property
    def beta(self) -> float:
        return float(f"{2 ** (self.rung / _OCTAVE):.5g}")


def _rung(x: float) -> float:
    return x * _OCTAVE / math.log(2)


def _power_of_two(value: float) -> int:
    return int(2 ** max(round(math.log2(max(value, 1))), 0))


class Search:
    """Brackets the rotation line, lays runs round it, and then sharpens all four lines.

    Attributes:
        orders: The latest order for each rung.
        places: The lines, from the results so far.
        finished: Whether it wants no more runs.
    """

    def __init__(self, n: int, dim: int, model: Model, precision: float) -> None:
        self.n, self._dim, self._model, self._precision = n, dim, model, precision
        self.orders: dict[int, WantedRun] = {}
        self.points: dict[int, Point] = {}
        self.places = dict.fromkeys(LINES, Place())
        self.finished = False
        self._guess, self._stride, self._rounds = 0, 0, 0
        self._width = _OCTAVE // 4 if n < _LARGE_SWARM else _OCTAVE // 8

    @property
    def settled(self) -> bool:
        """Whether it can tell larger sizes as much as it ever will of where to start."""
        return self.finished or not math.isnan(self.places["rotation"].x)

    def begin(self, smaller: Sequence["Search"]) -> list[WantedRun]:
        known = [(math.log(s.n), s.places["rotation"].x) for s in smaller]
        known = [pair for pair in known if not math.isnan(pair[1])]
        slope, model = _USUAL_SLOPE[self._dim], self._model
        if len(known) > 1:
            along_n, along_beta = np.subtract(known[-1], known[-2])
            if along_n > 0.4:  # Closer sizes give too noisy a slope.
                slope = float(np.clip(along_beta / along_n, *_LIKELY_SLOPES))
        if known:
            distance = math.log(self.n) - known[-1][0]
            guess = known[-1][1] + slope * distance
            self._stride = _OCTAVE // 2 if distance > 1.5 else self._width
        else:
            # Order sets in where collisions, at the density of a free gas, outweigh the noise.
            crowding = math.log(self.n) + self._dim * math.log(model.r0 / model.v0)
            guess = 2 / self._dim * (math.log(2 * model.eta**2) - crowding)
            self._stride = _OCTAVE // 2
        guess = min(max(guess, math.log(_LOWEST_BETA)), math.log(_HIGHEST_BETA / 2))
        self._guess = round(_rung(guess) / self._stride) * self._stride
        return self._placed([self._new(self._guess + side * self._stride) for side in (-1, 0, 1)])

    def follow_up(self) -> list[WantedRun]:
        """Locate the lines with the latest results, and return the next runs."""
        scan = Scan(list(self.points.values()))
        self.places = {line: locate(line, scan, self._dim) for line in LINES}
        self._rounds += 1
        rotation = self.places["rotation"]
        if math.isnan(rotation.x):
            wanted = self._beyond(rotation.wanted, self._guess, _REACH_FROM_GUESS, self._stride)
            self._stride = min(2 * self._stride, _OCTAVE)
        else:
            wanted = self._around(_rung(rotation.x)) or [
                order for line in LINES for order in self._sharpen(line, scan)
            ]
        orders = self._placed(wanted) if self._rounds < _MOST_ROUNDS else []
        self.finished = not orders
        return orders

    def _placed(self, wanted: Sequence[WantedRun]) -> list[WantedRun]:
        """Keep the longest order for each rung, and note it."""
        by_length = sorted(wanted, key=lambda order: (order.transient, order.steps))
        orders = {o.rung: o for o in by_length if _LOWEST_BETA / 4 <= o.beta <= _HIGHEST_BETA}
        self.orders |= orders
        return list(orders.values())

    def _new(self, rung: int, *, critical: bool = True) -> WantedRun:
        """Return a first run, as long as a free gas in this trap needs."""
        heading = heading_memory(self._model, self._dim)
        crossing = math.sqrt(self._dim / 2 / 2 ** (rung / _OCTAVE))
        memory = max(heading, crossing, crossing**2 / heading)
        # Near the transition a larger swarm takes longer to make up its mind.
        slowing = max(1, self.n / 400) ** 0.5 if critical else 1
        steps = _power_of_two(max(64 * memory, _FEWEST_STEPS) * slowing**0.5)
        transient = _power_of_two(max(16 * memory, _SHORTEST_TRANSIENT) * slowing)
        return WantedRun(self.n, rung, transient, steps)

    def _beyond(self, side: int, centre: float, reach: int, stride: int) -> list[WantedRun]:
        """Return a run beyond the highest or the lowest so far, within ``reach`` of ``centre``."""
        rung = (max(self.orders) if side > 0 else min(self.orders)) + side * stride
        within = side and abs(rung - centre) <= reach
        return [self._new(rung, critical=side > 0)] if within else []

    def _around(self, centre: float) -> list[WantedRun]:
        """Return what is missing of a first view, from the free gas to the ordered swarm."""
        wanted = []
        for offset in (*_FREE_GAS, *(self._width * times for times in _ACROSS_TRANSITION)):
            if min(abs(rung - centre - offset) for rung in self.orders) > 0.4 * abs(offset):
                step = _power_of_two(abs(offset) / 3)
                rung = round((centre + offset) / step) * step
                wanted.append(self._new(rung, critical=offset not in _FREE_GAS))
        return wanted

    def _sharpen(self, line: str, scan: Scan) -> list[WantedRun]:
        place, rungs = self.places[line], sorted(self.orders)
        if math.isnan(place.x):
            centre = _rung(self.places["rotation"].x)
            last, reach = (
                (rungs[-1], _REACH_ABOVE) if place.wanted > 0 else (rungs[0], _REACH_BELOW)
            )
            stride = min(max(_power_of_two(abs(last - centre) / 2), _OCTAVE // 8), _OCTAVE // 2)
            return self._beyond(place.wanted, centre, reach, stride)
        right = int(np.clip(np.searchsorted(scan.x, place.x), 1, len(rungs) - 1))
        sides = rungs[right - 1 : right + 1]
        target = self._precision * _SLACK[line]
        rough = bool(place.reason) or not place.error <= target
        if (rough and place.coarseness > 0.6 * place.error) or self._leaps(line, sides):
            gaps = [sides] if line in ("time", "rotation") else self._widest_near(rungs, right)
            if splits := [order for pair in gaps for order in self._between(*pair)]:
                return splits
        wanted = [order for rung in sides for order in self._until_steady(rung)]
        if line == "rotation":
            wanted += self._until_sampled(sides)
        if rough:
            gains = place.shares / [self.orders[rung].steps for rung in rungs]
            chosen = [rungs[i] for i in np.flatnonzero(gains >= 0.3 * gains.max())]
            factor = 4 if place.error > 2 * target else 2
            wanted += [order for rung in chosen for order in self._longer(rung, factor)]
        return wanted

    def _leaps(self, line: str, sides: Sequence[int]) -> bool:
        """Say whether two runs differ too much for the numbers between them to be interpolated."""
        below, above = (self.points[rung].found for rung in sides)
        if line == "rotation":
            fall = below["rotation_ratio"] - above["rotation_ratio"]
            unknown = math.isnan(above["relaxation_time"] + below["relaxation_time"])
            return fall > 0.55 * (GAUSSIAN_RATIO[self._dim] - 1) or unknown
        return line == "time" and not above["relaxation_time"] < 6 * below["relaxation_time"]

    @staticmethod
    def _widest_near(rungs: list[int], right: int) -> list[list[int]]:
        pairs = [rungs[i - 1 : i + 1] for i in range(max(right - 1, 1), min(right + 2, len(rungs)))]
        return [max(pairs, key=lambda pair: pair[1] - pair[0])]

    def _between(self, low: int, high: int) -> list[WantedRun]:
        if high - low <= _FINEST_GAP:
            return []
        step = _power_of_two((high - low) / 4)
        order = self._new(round((low + high) / 2 / step) * step)
        # A shorter run than its neighbours' would blur the line that it is meant to sharpen.
        beside = min(self.orders[low].steps, self.orders[high].steps)
        return [replace(order, steps=max(order.steps, beside))]

    def _until_steady(self, rung: int) -> list[WantedRun]:
        """Lengthen a run beside a line until it has outlived its own memory."""
        order, found = self.orders[rung], self.points[rung].found
        if names_noted(found.notes, "drift", "short") & {"rotation", "gyration_radius"}:
            # All that it has run so far may be its transient.
            spent = order.transient + order.steps
            return [replace(longer, transient=spent) for longer in self._longer(rung, 2)]
        return []

    def _until_sampled(self, sides: Sequence[int]) -> list[WantedRun]:
        """Lengthen the runs beside the rotation line, until their shift is within the precision."""
        below, above = (self.points[rung] for rung in sides)
        time, width = time_and_width(below, above, self._dim)
        runs, whole = (below.found, above.found), GAUSSIAN_RATIO[self._dim] - 1
        needed = time * max(10, SHORT_RUN_SHIFT * width / self._precision)
        allowed = whole * max(5 * self._precision, 0.7 * self._precision / width)
        return [
            order
            for rung, found in zip(sides, runs, strict=True)
            if self.orders[rung].steps < needed or not found.errors["rotation_ratio"] <= allowed
            for order in self._longer(rung, 2)
        ]

    def _longer(self, rung: int, factor: int) -> list[WantedRun]:
        order = self.orders[rung]
        longest = self._new(rung).steps * _power_of_two(16 * (0.03 / self._precision) ** 2)
        steps = min(order.steps * factor, longest)
        return [replace(order, steps=steps)] if steps > order.steps else []
