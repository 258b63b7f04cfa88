"""The progress of a study, whose amount of work is known only roughly until it ends."""

import math
import sys
import time
from collections.abc import Sequence

from ._search import Search, WantedRun

# Observing makes a step cost about as much as this many more particles would.
_OVERHEAD = 1500
_TYPICAL_RUNS = 35
_SECONDS_BETWEEN_LINES = 20.0


def _work(order: WantedRun) -> float:
    return (order.n + _OVERHEAD) * order.steps + order.n * order.transient / 3


class Progress:
    """Writes a line on standard error for each size that ends, and now and then between."""

    def __init__(self, searches: Sequence[Search], *, shown: bool) -> None:
        self._searches, self._shown = searches, shown
        self._began = self._written = time.monotonic()
        self._done: dict[tuple[int, int], float] = {}
        self._timed = 0.0
        self._told: set[int] = set()

    def begin_round(self) -> None:
        self._round_began = time.monotonic()

    def note(self, order: WantedRun, seconds: float) -> None:
        """Count a result that took ``seconds``, now or when a store got it."""
        added = _work(order) - self._done.get((order.n, order.rung), 0)
        self._done[order.n, order.rung] = _work(order)
        now = time.monotonic()
        if now - self._round_began >= seconds / 2:
            self._timed += max(added, 0)
            if now - self._written >= _SECONDS_BETWEEN_LINES:
                self._write("running")

    def end_round(self) -> None:
        for search in self._searches:
            if search.finished and search.n not in self._told:
                self._told.add(search.n)
                place = search.places["rotation"]
                found = f"turns at β = {math.exp(place.x):.3g} ± {place.error:.1%}"
                self._write(f"N = {search.n} {'has no rotation line' if place.reason else found}")

    def _expected(self) -> float:
        """Guess the whole work: each size takes a little more than the last, for each particle."""
        total, per_particle = 0.0, 0.0
        for search in self._searches:
            orders = list(search.orders.values())
            ordered, size = sum(map(_work, orders)), search.n + _OVERHEAD
            if search.finished:
                per_particle = ordered / size
            else:
                first = _TYPICAL_RUNS * min((order.steps for order in orders), default=0)
                per_particle = max(1.2 * per_particle or first, 1.2 * ordered / size)
            total += per_particle * size
        return total

    def _write(self, news: str) -> None:
        if not self._shown:
            return
        self._written = time.monotonic()
        done, spent = sum(self._done.values()), self._written - self._began
        left = max(self._expected() - done, 0)
        seconds = spent * left / self._timed if self._timed else 0
        guess = f", about {_duration(seconds)} left" if seconds >= 1 else ""
        share = done / (done + left)
        print(
            f"{share:4.0%}  {len(self._done)} runs, {_duration(spent)}{guess}: {news}",
            file=sys.stderr,
            flush=True,
        )


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
