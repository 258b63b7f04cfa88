"""A finite-size study: rounds of runs, each chosen from the results of those before."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from .. import _checks
from .._extras import require_extra
from .._io.paths import PathLike
from .._io.warn import warn
from .._memory import checked_tangent_count
from .._model import Model, settings
from .._sweep._rounds import Rounds, open_rounds
from ._report import Progress
from ._result import Study
from ._runs import Point, observers, with_plain_names
from ._search import Search, WantedRun

SMALLEST_SIZE = 16
_MOST_SIZES = 64
_WEAKEST_NOISE = 0.01


@dataclass(frozen=True)
class Setup:
    """A study's arguments, checked. The model's β is a placeholder."""

    sizes: list[int]
    dim: int
    model: Model
    precision: float

    @property
    def parameters(self) -> dict[str, Any]:
        return {"dim": self.dim} | {k: v for k, v in settings(self.model).items() if k != "beta"}


def study(
    n: int | Iterable[int],
    *,
    dim: int = 3,
    eta: float = 0.5,
    r0: float = 1.0,
    v0: float = 1.0,
    noise: str = "cap",
    precision: float = 0.03,
    seed: int | None = None,
    store: PathLike | None = None,
    executor: Any = None,
    progress: bool = False,
    box: None = None,
) -> Study:
    """Locate the critical lines β(N) for each size, and measure on them.

    It finds the values of β, the transients and the lengths of its runs by itself. A line that it
    cannot locate is NaN, with the reason in ``lines.reason`` and in a warning.

    Args:
        n: The sizes, each at least 16. Exponents need three or more.
        dim: 2 or 3.
        eta: The noise, above 0. It is tested from 0.1 to 2.
        r0: The interaction radius R0, which must be finite.
        v0: The speed.
        noise: The kind of noise, as for ``Model``.
        precision: The relative standard error wanted of β on the ``rotation`` line, from 0.001
            to 0.5. The ``time`` line gets twice that, and the two peaks three times.
        seed: It fixes every number, on any executor. By default it is the store's, or drawn.
        store: A folder that keeps every run. After a kill, or with more sizes or a finer
            precision, the study goes on from there.
        executor: As for ``sweep``: by default there is a process for each core.
        progress: Whether to report the progress and the time left on standard error.
        box: It must be None. The lines are values of the trap's strength, so a study cannot work
            in a periodic box: use ``sweep`` there.

    Returns:
        The lines, their exponents and the runs.

    >>> found = hcvm.scaling.study([100, 200, 400, 800], seed=1, store="sizes")  # doctest: +SKIP
    >>> found.exponents("rotation")["nu"]  # doctest: +SKIP
    0.43
    """
    setup = checked_setup(n, dim, precision, eta=eta, r0=r0, v0=v0, noise=noise, box=box)
    searches = [Search(size, setup.dim, setup.model, setup.precision) for size in setup.sizes]
    tag = "scaling study: " + ", ".join(f"{k}={v}" for k, v in setup.parameters.items())
    with open_rounds(observers(), seed=seed, store=store, executor=executor, tag=tag) as rounds:
        _carry_out(searches, setup, rounds, Progress(searches, shown=bool(progress)))
        about = {**setup.parameters, "precision": setup.precision, "seed": rounds.seed}
    found = Study([point for search in searches for point in search.points.values()], about)
    for note in found.notes:
        warn(note, RuntimeWarning)
    return found


def checked_setup(n: object, dim: int, precision: float, **parameters: Any) -> Setup:
    if parameters.get("box") is not None:
        raise ValueError(
            "a study cannot work in a periodic box, since its lines are values of the trap's "
            "strength: scan the noise with a sweep instead"
        )
    model = Model(0, **parameters)
    listed: Any = n if isinstance(n, Iterable) and not isinstance(n, str) else [n]
    sizes = sorted(_checks.integer("n", size, 1, _checks.MAX_PARTICLES) for size in listed)
    dim = _checks.dimension(dim)
    if not 1 <= len(sizes) <= _MOST_SIZES or len(set(sizes)) < len(sizes):
        raise ValueError(f"n must list 1 to {_MOST_SIZES} sizes, each once, got {sizes}")
    if sizes[0] < SMALLEST_SIZE:
        raise ValueError(
            f"n must be at least {SMALLEST_SIZE}, got {sizes[0]}: "
            "a smaller swarm is too small to show a transition"
        )
    if model.eta < _WEAKEST_NOISE:
        raise ValueError(
            f"eta must be at least {_WEAKEST_NOISE}, got {model.eta:g}: without noise there is no "
            "disordered swarm, and so no transition"
        )
    if model.r0 == math.inf:
        raise ValueError("r0 must be finite: the mean-field model has its transition at β = 0")
    checked_tangent_count(1, sizes[-1], dim)
    precision = _checks.real("precision", precision, 0.001, 0.5)
    require_extra("sweep", "scipy", purpose="a study")
    return Setup(sizes, dim, model, precision)


def _carry_out(
    searches: Sequence[Search], setup: Setup, rounds: Rounds, progress: Progress
) -> None:
    """A size begins once the smaller ones can predict it. From then on they run side by side."""
    by_size = {search.n: search for search in searches}
    begun: list[Search] = []
    while True:
        orders = [order for search in begun if not search.finished for order in search.follow_up()]
        if len(begun) < len(searches) and (not begun or begun[-1].settled):
            orders += searches[len(begun)].begin(begun)
            begun.append(searches[len(begun)])
        progress.end_round()
        if not orders:
            return
        for order, point in zip(orders, _run(orders, setup, rounds, progress), strict=True):
            by_size[order.n].points[order.rung] = point


def _run(orders: list[WantedRun], setup: Setup, rounds: Rounds, progress: Progress) -> list[Point]:
    runs = [
        rounds.plan(
            {"n": order.n, "beta": order.beta, **setup.parameters}, order.transient, order.steps
        )
        for order in orders
    ]
    progress.begin_round()
    outcomes = rounds.run(
        runs, lambda run, outcome: progress.note(orders[runs.index(run)], outcome.seconds)
    )
    return [
        Point(order.n, order.beta, run.transient, run.steps, run.seed, with_plain_names(done.found))
        for order, run, done in zip(orders, runs, outcomes, strict=True)
    ]
