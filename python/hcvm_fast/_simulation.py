"""A swarm that advances in time."""

from __future__ import annotations

import copy
import difflib
from collections.abc import Callable, Iterator, MutableMapping
from typing import Any, TypeVar

from . import _checks, _core
from ._io.identity import Identity, checksum
from ._io.paths import PathLike, as_path
from ._model import PARAMETERS, Model, checked_box, settings
from ._progress import progress_bar
from ._record import Record, record_from_rows
from ._run.forces import Force
from ._run.run import Run
from ._run.step_hooks import InCore
from ._run.writers import Outputs, empty_rows
from ._schedule import Schedule
from ._state import State, adopt, images_of, in_box

_T = TypeVar("_T")


class _Named(MutableMapping[str, _T]):
    """Shows a run's dictionary, and leaves each change to the run, which checks it."""

    def __init__(
        self, items: dict[str, _T], add: Callable[[str, _T], None], remove: Callable[[str], None]
    ) -> None:
        self._items, self._add, self._remove = items, add, remove

    def __getitem__(self, name: str) -> _T:
        return self._items[name]

    def __setitem__(self, name: str, item: _T) -> None:
        self._add(name, item)

    def __delitem__(self, name: str) -> None:
        self._remove(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr(self._items)


class Simulation:
    """A swarm that advances under a model.

    The model, the state and the seed fix every later bit of the run. It pickles and copies, and
    a process may fork after a run.

    Between runs you may assign ``model`` and ``state``, and change ``schedules``, ``forces`` and
    ``observers``. The step and the seed go on, so the noise is never replayed. Any other assignment
    raises an ``AttributeError``.

    Args:
        model: The parameters.
        state: The start. Its velocities are used as given, whatever their length. One
            without a box is wrapped into the model's, and one with another box is refused.
        seed: The seed of the noise, from 0 to 2**64 - 1. One is drawn if none is given.
        threads: The most threads to use: small swarms use fewer. By default ``OMP_NUM_THREADS``,
            or the cores that the process may use.

    >>> model = hcvm.Model(beta=0.02, eta=0.5)
    >>> sim = hcvm.Simulation(model, hcvm.State.random(100, seed=1), seed=1)
    >>> sim.run(50, every=10).step.tolist()
    [10, 20, 30, 40, 50]
    """

    def __init__(
        self, model: Model, state: State, *, seed: int | None = None, threads: int | None = None
    ) -> None:
        seed = _checks.seed(seed)
        _checks.instance("model", model, Model)
        _checks.instance("state", state, State)
        state = in_box(state, checked_box(model.box, state.dim), "the model's")
        identity = Identity(model, seed, state.n, state.dim, checksum(state))
        self._wrap(Run(identity, state, 0, _checks.threads(threads)))

    def _wrap(self, run: Run) -> None:
        self._run = run
        self._rows = _core.Rows(run.dim, every=0, limit=0)

    @property
    def model(self) -> Model:
        """The parameters of the next step. Assign another model to change all but the box."""
        return self._run.model

    @model.setter
    def model(self, model: Model) -> None:
        self._run.set_model(model)

    @property
    def seed(self) -> int:
        """The seed of the noise."""
        return self._run.seed

    @property
    def step(self) -> int:
        """The number of steps done."""
        return self._run.step

    @property
    def state(self) -> State:
        """A snapshot of the swarm, with the particles in the order given.

        Assign another state of the same size to move or kick the swarm.
        """
        return self._run.state

    @state.setter
    def state(self, state: State) -> None:
        self._run.set_state(state)

    @property
    def record(self) -> Record:
        """The rows of the latest call of ``run``, also of one that was interrupted."""
        return record_from_rows(*self._rows.arrays())

    @property
    def observers(self) -> MutableMapping[str, Any]:
        """The observers by name. Each sees the later steps that are multiples of its ``every``.

        They change no bit of the run. They travel with pickles and copies, and the built-in ones
        also with checkpoints. See ``hcvm_fast.observe``.
        """
        observers = self._run.observers
        return _Named(observers.by_name, observers.add, observers.remove)

    @property
    def schedules(self) -> MutableMapping[str, Schedule]:
        """The ``Schedule`` of ``"beta"``, ``"eta"`` or ``"center"``, for those that have one.

        The step from t to t + 1 uses the value at t. They travel with pickles, copies and
        checkpoints. Deleting one leaves its parameter at the value that it has reached.
        """
        return _Named(self._run.schedules, self._run.set_schedule, self._run.remove_schedule)

    @property
    def forces(self) -> MutableMapping[str, Force]:
        """Your own functions ``f(state, step)`` by name, whose (N, d) results are added to F.

        If one raises or returns a bad array, the simulation stays at its last whole step. They
        travel with pickles and copies. A checkpoint keeps only their names, and a loaded run
        refuses to step until each is attached again or deleted. Lyapunov exponents refuse them.
        """
        return _Named(self._run.forces, self._run.set_force, self._run.remove_force)

    def __setattr__(self, name: str, value: object) -> None:
        of_a_subclass = type(self) is not Simulation and not hasattr(Simulation, name)
        if name in ("model", "state", "_run", "_rows") or (
            of_a_subclass and name not in PARAMETERS
        ):
            super().__setattr__(name, value)
        else:
            raise AttributeError(f"sim.{name} cannot be assigned: {_advice_on_assigning(name)}")

    def run(
        self,
        steps: int,
        *,
        every: int | None = 1,
        progress: bool = False,
        trajectory: PathLike | None = None,
        frame_every: int | None = None,
        checkpoint: PathLike | None = None,
        checkpoint_seconds: float = 600,
    ) -> Record:
        """Advance the swarm.

        Other Python threads run meanwhile, but one that calls ``run`` on the same simulation gets
        a ``RuntimeError``. Ctrl-C stops it within a tenth of a second or one step. It can then go
        on as if unbroken, and ``record`` has the rows so far.

        A path that cannot be written fails before the first step. After a later ``OSError``, go on
        from the checkpoint: the simulation in memory may be ahead of the last stored frame.

        Args:
            steps: How many steps to add.
            every: The steps between rows. ``None`` records nothing.
            progress: Whether to show a progress bar on standard error.
            trajectory: A GSD file that gets a frame at step 0 and at each multiple of
                ``frame_every`` that is reached. A file with the same model, seed and start is
                continued, without the steps that it has already. Any other file is refused,
                and so is one begun before the model, state, schedules or forces were changed.
            frame_every: The steps between frames, by default ``every``.
            checkpoint: Where to ``save`` on the way, at the end, and when ``KeyboardInterrupt`` or
                ``SystemExit`` passes through.
            checkpoint_seconds: The time between those saves.

        Returns:
            A ``Record`` with a row for each step reached that is a multiple of ``every``.

        >>> model = hcvm.Model(beta=0.02, eta=0.5)
        >>> sim = hcvm.Simulation(model, hcvm.State.random(100, seed=1), seed=1)
        >>> sim.run(100, every=10, trajectory="frames.gsd", frame_every=50)
        Record(10 rows, steps 10 to 100)
        """
        steps = _checks.integer("steps", steps)
        stride = 0 if every is None else _checks.integer("every", every, 1)
        if trajectory is not None and frame_every is None and stride:
            frame_every = stride
        outputs = Outputs(trajectory, frame_every, checkpoint, checkpoint_seconds)
        with self._run.reserved(steps) as end:
            with (
                outputs.opened(self._run, end) as writers,
                progress_bar(steps, "step", shown=progress) as report,
            ):
                self._rows = empty_rows(self._run.dim, stride)
                self._run.advance_to(end, [InCore(self._rows), *writers.hooks], report)
            return self.record

    def save(self, path: PathLike) -> None:
        """Write a checkpoint. It holds the schedules and the built-in observers, but no record.

        Args:
            path: The GSD file. It replaces an earlier checkpoint in one go, so that a kill or a
                full disk leaves that one whole. It replaces no other kind of file.

        >>> hcvm.Simulation(hcvm.Model(beta=0.1), hcvm.State.random(10)).save("saved.gsd")
        """
        self._run.save(as_path("path", path))

    @classmethod
    def load(cls, path: PathLike, *, threads: int | None = None) -> Simulation:
        """Continue from a checkpoint. One from another release warns that the bits may differ.

        Args:
            path: The checkpoint.
            threads: As for a new simulation.

        Returns:
            The simulation, at the step of the checkpoint and with its observers.

        >>> model = hcvm.Model(beta=0.02, eta=0.5)
        >>> sim = hcvm.Simulation(model, hcvm.State.random(100, seed=1), seed=1)
        >>> _ = sim.run(100, checkpoint="saved.gsd")
        >>> hcvm.Simulation.load("saved.gsd").state == sim.state
        True
        """
        from ._io.checkpoint import read_checkpoint

        threads = _checks.threads(threads)
        path, simulation = as_path("path", path), cls.__new__(cls)
        simulation._wrap(Run.from_checkpoint(path, read_checkpoint(path), threads))
        return simulation

    def __getstate__(self) -> dict[str, Any]:
        with self._run.observers.in_step():
            step, state = self._run.snapshot()
            attached = self._run.observers.by_name, self._run.forces
            observers, forces = copy.deepcopy(attached, {id(self): self})
        identity = self._run.identity
        return {
            "model": settings(identity.model),
            "positions": state.positions,
            "velocities": state.velocities,
            "images": images_of(state) if state.box else None,
            "seed": self.seed,
            "threads": self._run.threads,
            "step": step,
            "start": identity.start,
            "rows": self._rows.arrays(),
            "observers": observers,
            "schedules": identity.schedules,
            "forces": forces,
        }

    def __setstate__(self, saved: dict[str, Any]) -> None:
        model = Model(**saved["model"])
        box = checked_box(model.box, saved["positions"].shape[1])
        state = adopt(saved["positions"], saved["velocities"], box, saved.get("images"))
        schedules, forces = saved.get("schedules", ()), saved.get("forces", {})
        identity = Identity(
            model, saved["seed"], state.n, state.dim, saved["start"], schedules, (*sorted(forces),)
        )
        self._wrap(Run(identity, state, saved["step"], saved["threads"]))
        self._rows.extend(*saved["rows"])
        self._run.forces.update(forces)
        self.observers.update(saved.get("observers", {}))

    def __repr__(self) -> str:
        n, dim = self._run.n, self._run.dim
        return f"Simulation({self.model}, n={n}, dim={dim}, seed={self.seed}, step={self.step})"


def _advice_on_assigning(name: str) -> str:
    """Point to what the user most likely meant, also after a slip of the keyboard."""
    advice = {
        one: f"use sim.model = dataclasses.replace(sim.model, {one}=...)"
        + (f", or sim.schedules[{one!r}] = hcvm.Schedule(...)" if parameter.scheduled else "")
        for one, parameter in PARAMETERS.items()
    }
    for one in ("positions", "velocities", "state"):
        advice[one] = "use sim.state = hcvm.State(positions, velocities)"
    for one in ("schedules", "forces", "observers"):
        advice[one] = f"use sim.{one}[name] = ..., or del sim.{one}[name]"
    for one in ("box", "n", "dim", "seed", "step", "threads"):
        advice[one] = f"another {one} needs a new simulation"
    advice["model"] = "use sim.model = hcvm.Model(...)"
    meant = difflib.get_close_matches(name, advice, 1, cutoff=0.75)
    return advice[meant[0]] if meant else "only sim.model and sim.state can"


def run_of(sim: Simulation) -> Run:
    """Return the inside of the argument ``sim``, for the functions that advance it."""
    return _checks.instance("sim", sim, Simulation)._run
