"""A folder that keeps each run of a sweep as it finishes."""

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks
from .._build_info import VERSION
from .._io.atomic import check_replaceable, remove_leftovers, replacing
from .._io.locks import locked
from .._io.paths import reading, writing
from .._io.warn import warn
from .._model import PARAMETERS, Value
from ..observe._measurement import Measurement
from ..observe._notes import kinds_to_store, stored_notes
from ._checkpoints import CHECKPOINT_SECONDS, CheckpointFolder
from ._grid import rounding_classes
from ._runs import ALWAYS_STORED, Outcome, PlannedRun, label, labels

FORMAT = "hcvm-fast sweep"
FORMAT_VERSION = 3
SETTINGS, RUNS, DATASET, PICTURE = "sweep.json", "runs", "sweep.nc", "sweep.png"
CHECKPOINTS = "checkpoints"


@dataclass(frozen=True)
class SweepSettings:
    """What, beside its parameters, decides a run's numbers."""

    seed: int
    steps: int
    transient: int
    initial: str
    measure: str
    tag: str | None
    observe: str | None = None
    extra: str | None = None
    # This decides only the format, so a store does not keep it.
    has_newer_parameters: bool = False

    @property
    def format_version(self) -> int:
        """The oldest format that holds the sweep, so that earlier releases read what they can."""
        if self.observe or self.has_newer_parameters:
            return 3
        return 2 if self.extra else 1

    def compared(self) -> dict[str, Any]:
        """Return the settings that a sweep must share with its store."""
        return {key: value for key, value in asdict(self).items() if key != "has_newer_parameters"}

    def described(self) -> dict[str, Any]:
        fields = self.compared()
        if self.format_version == 1:
            del fields["observe"], fields["extra"]
        about = {"format": FORMAT, "format_version": self.format_version}
        return about | {"package_version": VERSION} | fields


def check_format(path: Path, described: Any) -> None:
    """Raise unless the description of a store or a NetCDF file is one that we can read."""
    if str(described.get("format")) != FORMAT:
        raise ValueError(f"{path} is not a sweep of hcvm-fast")
    version = _checks.integer(f"the format version of {path}", described.get("format_version"))
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{path} has the newer format {version}, and hcvm-fast {VERSION} reads up to "
            f"{FORMAT_VERSION}: upgrade to open it"
        )


class Store:
    """A store whose settings are those of the sweep."""

    def __init__(self, folder: Path, settings: SweepSettings) -> None:
        self.folder = folder
        self.settings = settings

    def _file(self, run: PlannedRun) -> Path:
        return self.folder / RUNS / f"{run.name}.json"

    def begin(self) -> None:
        _write(self.folder / SETTINGS, self.settings.described())
        _make_folder(self.folder / RUNS)

    @cached_property
    def points(self) -> list[dict[str, str]]:
        """The labels of the points that had a result when the store was opened."""
        points = {}
        for path in self.folder.glob(f"{RUNS}/*.json"):
            with suppress(ValueError, KeyError, TypeError), reading(path):
                point = {
                    str(k): str(v)
                    for k, v in dict(json.loads(path.read_bytes())["parameters"]).items()
                }
                if point.keys() >= set(ALWAYS_STORED):
                    points[tuple(point.items())] = point
        return list(points.values())

    def get(self, run: PlannedRun) -> Outcome | None:
        try:
            with reading(self._file(run)):
                stored = json.loads(self._file(run).read_bytes())
            curves = stored.get("curves", {})
            found = Measurement(
                stored["values"],
                stored.get("errors"),
                {name: (_array(x), _array(y)) for name, (x, y) in curves.items()},
                stored_notes(list(map(str, stored.get("notes", ()))), stored.get("note_kinds")),
            )
            timing = float(stored.get("seconds", 0)), int(stored.get("steps_run", 0))
            return Outcome(found, *timing, tuple(found.keys() - stored.get("errors", {}).keys()))
        except FileNotFoundError:
            return None
        except (ValueError, KeyError, TypeError, AttributeError):
            warn(f"{self._file(run)} is damaged, so its run is done again")
            return None

    def put(self, run: PlannedRun, outcome: Outcome) -> None:
        found = outcome.found
        content: dict[str, Any] = {
            "parameters": labels(run.parameters),
            "repeat": run.repeat,
            "seed": run.seed,
            "values": {name: _for_json(value) for name, value in found.items()},
        }
        if self.settings.observe:
            content |= {
                "errors": {name: _for_json(error) for name, error in outcome.errors.items()},
                "curves": {
                    name: [list(map(_for_json, axis.tolist())) for axis in curve]
                    for name, curve in found.curves.items()
                },
                "notes": found.notes,
                "note_kinds": kinds_to_store(found.notes),
                "transient": run.transient,
                "steps": run.steps,
                "seconds": outcome.seconds,
                "steps_run": outcome.steps_run,
            }
        _write(self._file(run), content)

    @contextmanager
    def checkpoints(self, measurement: str, *, keep: bool = False) -> Iterator[CheckpointFolder]:
        """Yield the place for checkpoints, and remove it afterwards if it is empty."""
        folder = self.folder.resolve() / CHECKPOINTS
        _make_folder(folder)
        start = json.dumps([self.settings.initial, self.settings.tag])
        try:
            yield CheckpointFolder(folder, start, measurement, CHECKPOINT_SECONDS, keep)
        finally:
            with suppress(OSError):
                folder.rmdir()


def _for_json(number: float) -> float | str:
    return number if math.isfinite(number) else str(number)


def _array(numbers: list[float | str]) -> _checks.FloatArray:
    return np.array([float(number) for number in numbers])


def _make_folder(folder: Path) -> None:
    with writing(folder):
        folder.mkdir(exist_ok=True)


@contextmanager
def open_store(
    folder: Path, wanted: SweepSettings, fixed: Mapping[str, Value], *, own_seed: bool
) -> Iterator[Store]:
    """Lock ``folder``, and begin or check its store, whose seed holds unless ``own_seed``."""
    with writing(folder):
        if folder.exists() and not folder.is_dir():
            raise NotADirectoryError(f"a sweep's store must be a folder, and {folder} is a file")
        folder.mkdir(parents=True, exist_ok=True)
    with locked(folder):
        yield _checked_store(folder, wanted, fixed, own_seed)


def _checked_store(
    folder: Path, wanted: SweepSettings, fixed: Mapping[str, Value], own_seed: bool
) -> Store:
    stored, version = _read_settings(folder) or (None, VERSION)
    if stored and not own_seed:
        wanted = replace(wanted, seed=stored.seed)
    store = Store(folder, wanted)
    for name in (SETTINGS, DATASET, PICTURE):
        remove_leftovers(folder / name)
    for name in (RUNS, CHECKPOINTS):
        for leftover in folder.glob(f"{name}/.partial-*"):
            leftover.unlink(missing_ok=True)
    if stored is None or not (any(folder.glob(f"{RUNS}/*.json")) or (folder / DATASET).exists()):
        store.begin()  # With no result in it, a store has nothing to mix up.
        return store
    for name, value in wanted.compared().items():
        if value != getattr(stored, name):
            raise ValueError(
                f"{folder} holds a sweep with different settings: its {name} is "
                f"{getattr(stored, name)!r}, not {value!r}. Choose another folder"
            )
    _check_fixed_parameters(store, fixed)
    _make_folder(folder / RUNS)
    check_replaceable(folder / RUNS / "run.json")
    if version != VERSION:
        warn(f"{folder} was begun by hcvm-fast {version}: the bits of {VERSION} may differ")
    return store


def _read_settings(folder: Path) -> tuple[SweepSettings, str] | None:
    path = folder / SETTINGS
    if not path.exists():
        for name in (RUNS, DATASET, PICTURE, "checkpoint.gsd"):
            if (folder / name).exists():
                raise ValueError(
                    f"{folder} is not the store of a sweep: it holds {name}, and no {SETTINGS}. "
                    "Choose another folder"
                )
        return None
    try:
        with reading(path):
            described = dict(json.loads(path.read_bytes()))
    except (ValueError, TypeError):
        raise ValueError(f"{path} is truncated, damaged or not a sweep of hcvm-fast") from None
    check_format(path, described)
    try:
        known = described.keys() & SweepSettings.__annotations__
        settings = SweepSettings(**{name: described[name] for name in known})
        _checks.integer("seed", settings.seed, 0, 2**64 - 1)
        return settings, described["package_version"]
    except (KeyError, ValueError, TypeError):
        raise ValueError(f"{path} is damaged: a setting is missing or wrong") from None


def _check_fixed_parameters(store: Store, fixed: Mapping[str, Value]) -> None:
    """Refuse another value of a parameter that is not scanned: that is another sweep."""
    for name, value in fixed.items():
        default = label(PARAMETERS[name].default) if name in PARAMETERS else ""
        stored = sorted({point.get(name, default) for point in store.points})
        kind = rounding_classes([label(value), *stored])
        if stored and kind[label(value)] not in map(kind.get, stored):
            raise ValueError(
                f"{store.folder} holds a sweep with different settings: its {name} is {stored[0]}, "
                f"not {label(value)}. Choose another folder, or widen the grid by scanning both "
                "values"
            )


def _write(path: Path, content: dict[str, Any]) -> None:
    with replacing(path) as temporary:
        temporary.write_text(json.dumps(content, indent=1, allow_nan=False) + "\n")
