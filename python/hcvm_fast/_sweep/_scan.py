"""The sweep itself."""

from __future__ import annotations

import inspect
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .. import _checks
from .._extras import require_extra
from .._io.atomic import check_replaceable
from .._io.paths import PathLike, as_path
from .._progress import progress_bar
from ._batch import Batch, Reports
from ._executors import Launcher, launcher_for
from ._functions import Initial, Measure, Parcel, UserCode
from ._grid import ParameterGrid, make_grid, merge_twins
from ._measuring import are_built_in, checked_observers, describe
from ._netcdf import make_dataset, write_sweep
from ._runs import Outcome, PlannedRun, run_keys
from ._store import DATASET, Store, SweepSettings, open_store
from ._task import Procedure

if TYPE_CHECKING:
    import xarray


def sweep(
    *,
    steps: int,
    transient: int = 0,
    repeats: int = 1,
    seed: int | None = None,
    points: Iterable[Mapping[str, Any]] | None = None,
    initial: Initial | None = None,
    measure: Measure | None = None,
    executor: Any = None,
    store: PathLike | None = None,
    tag: str | None = None,
    progress: bool = False,
    observe: Iterable[str] | Mapping[str, Any] | None = None,
    extra: Mapping[str, Any] | None = None,
    **parameters: Any,
) -> xarray.Dataset:
    """Run a simulation for each combination of parameters, and return what each measured.

    A run that raises gets a warning with its parameters and NaN for its values, and the
    coordinate ``failure`` says why. If every run raises, so does the sweep, a ``RuntimeError``.
    Ctrl-C keeps the finished runs, without a store in a temporary one, and its
    ``KeyboardInterrupt`` says where. On your own executor it cannot end a ``measure`` in progress.

    Values within a relative 4 × 10⁻¹⁵, such as 0.3 and 0.1 * 3, are one point. Where a grid or its
    store has both, the run is done once, with the stored value or else the one with fewer digits.

    Args:
        steps: The steps to measure over.
        transient: The steps to run before them.
        repeats: The runs at each point, along the dimension ``repeat``.
        seed: A run's seed depends on this, its parameters and its repeat, and not on its place in
            the grid. By default it is the store's, or drawn.
        points: Dicts that tie parameters together, along the dimension ``point``.
        initial: ``initial(model, n, dim, seed)`` returns the start. By default it is
            ``State.random``, with the model's speed and box.
        measure: ``measure(sim, steps)`` advances the simulation and returns a dict of numbers, in
            which None becomes NaN. Observers see the steps that it takes. By default the numbers
            are the time means ``polarization`` and ``gyration_radius``, which is NaN in a box.
        executor: A ``concurrent.futures.Executor`` or a Dask ``Client``, which is left open. By
            default there is a process for each core. A run has one thread.
        store: A folder that keeps each run as it finishes, and the result as ``sweep.nc``. A
            rerun, also on a wider grid, does only what is missing. Without ``measure``, the runs
            in progress keep checkpoints there.
        tag: Your name for your functions and observers, which a store needs to tell them apart.
        progress: Whether to show a progress bar.
        observe: Names such as ``["means", "correlations", "lyapunov"]``, or a dict of observers.
            Each run gets copies after its transient.
        extra: Your own parameters, such as ``{"kick": [0.1, 1]}``, which are scanned like the
            model's. ``initial`` and ``measure`` get those that they take, as keywords.
        **parameters: ``n``, perhaps ``dim`` (3), and those of ``Model``. A list is scanned, and is
            a dimension. So a beta or a box with one number per axis is nested in a list, as in
            ``[(1, 1, 2)]``. A list may hold None where that is the default.

    Returns:
        An ``xarray.Dataset`` with a variable for each number, and the sweep's seed in
        ``attrs["seed"]``. Observers add each number's standard error as ``NAME_error``, and their
        doubts, such as a drift, as ``notes``, with one warning. A curve has its y in ``CURVE`` and
        its x, which differ between runs, in ``CURVE_x``: both along the dimension ``CURVE_index``,
        and filled up with NaN. A curve with the name of a number becomes ``NAME_curve``.

    >>> result = hcvm.sweep(n=20, beta=[0.01, 0.1, 1], eta=0.5, steps=100, repeats=2, seed=1)
    >>> dict(result.polarization.sizes)
    {'beta': 3, 'repeat': 2}
    """
    grid = make_grid(parameters, points, repeats, extra)
    keywords = {
        "initial": _keywords("initial", initial, grid.extra, "model", "n", "dim", "seed"),
        "measure": _keywords("measure", measure, grid.extra, "sim", "steps"),
    }
    if unused := sorted(set(grid.extra).difference(*keywords.values())):
        raise TypeError(f"extra has {unused[0]!r}, which neither initial nor measure takes")
    observers = checked_observers(observe)
    settings = SweepSettings(
        seed=_checks.seed(seed),
        steps=_checks.integer("steps", steps, 1 if measure is None else 0),
        transient=_checks.integer("transient", transient),
        initial="default" if initial is None else "custom",
        measure="default" if measure is None else "custom",
        tag=None if tag is None else _checked_tag(tag),
        observe=describe(observers) or None,
        extra=", ".join(grid.extra) or None,
        has_newer_parameters=grid.has_newer_parameters,
    )
    folder = None if store is None else as_path("store", store)
    lacks_tag = tag is None and bool(initial or measure or not are_built_in(observers))
    if folder and lacks_tag:
        raise ValueError(
            "a store needs a tag, such as tag='v1', to name a custom measure, initial or observer. "
            "Change it whenever they change"
        )
    require_extra("sweep")
    code = Parcel(UserCode(initial, measure, observers))
    procedure = Procedure(
        code, keywords, saves_observers=are_built_in(observers), coordinates=grid.coordinates
    )
    launch = launcher_for(executor, procedure)
    with ExitStack() as stack:
        kept = None
        if folder:
            opening = open_store(folder, settings, grid.fixed, own_seed=seed is not None)
            kept = stack.enter_context(opening)
            settings = kept.settings
            check_replaceable(folder / DATASET)
            if measure is None:
                checkpoints = stack.enter_context(kept.checkpoints(settings.observe or ""))
                procedure = replace(procedure, checkpoints=checkpoints)
        runs = _runs_of(grid, settings, kept)
        batch = Batch(runs, kept)
        try:
            outcomes = _complete(batch, launch, procedure, bool(progress))
        except BaseException as stop:
            with suppress(OSError):
                if note := _rescue(batch, kept, settings, lacks_tag):
                    stop.add_note(note)
            raise
        dataset = make_dataset(grid, settings, runs, outcomes)
        if folder:
            write_sweep(dataset, folder / DATASET)
    return dataset


def _runs_of(grid: ParameterGrid, settings: SweepSettings, store: Store | None) -> list[PlannedRun]:
    """Return the runs in the order of ``grid.sizes``."""
    return [
        PlannedRun(point, repeat, key, settings.transient, settings.steps, extra=grid.extra)
        for point in merge_twins(list(grid.points()), store.points if store else ())
        for repeat, key in enumerate(run_keys(settings.seed, point, range(grid.repeats)))
    ]


def _complete(
    batch: Batch, launch: Launcher, procedure: Procedure, progress: bool
) -> list[Outcome]:
    reports, count = Reports(), len(batch.missing)
    with (
        batch.started(launch, procedure) as finishing,
        progress_bar(count, "run", shown=progress and count > 0) as advance,
    ):
        import_module("xarray")  # It is slow to load, and the workers are busy now.
        for run, outcome in finishing:
            reports.note(run, outcome)
            advance(1)
    outcomes = batch.outcomes()
    reports.finish(batch.runs, outcomes)
    return outcomes


def _rescue(
    batch: Batch, store: Store | None, settings: SweepSettings, lacks_tag: bool
) -> str | None:
    """Put the finished runs of a stopped sweep on disk, and say how to go on."""
    finished = batch.finished()
    count = f"{len(finished)} of {len(batch.runs)} runs are kept in"
    if store:
        return f"{count} {store.folder}: repeat the sweep to go on"
    if not finished:
        return None
    tagged = ""
    if lacks_tag:
        settings, tagged = replace(settings, tag="rescued"), ", tag='rescued'"
    store = Store(Path(tempfile.mkdtemp(prefix="hcvm-sweep-")), settings)
    store.begin()
    for run, outcome in finished:
        store.put(run, outcome)
    return f"{count} a temporary store: repeat the sweep with store='{store.folder}'{tagged}"


def _keywords(name: str, function: Any, extra: Sequence[str], *arguments: str) -> list[str]:
    """Check that ``function`` can be called, and return the names in ``extra`` that it takes."""
    if function is None:
        return []
    try:
        signature = inspect.signature(function)
        taken = [keyword for keyword in extra if _takes(signature, arguments, keyword)]
        signature.bind(*arguments, **dict.fromkeys(taken))
    except ValueError:  # A compiled function may have no signature.
        return list(extra)
    except TypeError as error:
        raise TypeError(
            f"{name} must be a function of ({', '.join(arguments)}), and perhaps of names in "
            f"extra, got {function!r}: {error}"
        ) from None
    return taken


def _takes(signature: inspect.Signature, arguments: tuple[str, ...], keyword: str) -> bool:
    try:
        signature.bind_partial(*arguments, **{keyword: None})
    except TypeError:
        return False
    return True


def _checked_tag(tag: object) -> str:
    text = _checks.instance("tag", tag, str)
    if not text or not "".join(text.split()).isprintable():
        raise ValueError(f"tag must be printable text, got {tag!r}")
    return str(text)
