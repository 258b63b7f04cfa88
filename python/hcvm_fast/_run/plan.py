"""What a run was asked to do, which its checkpoint keeps for ``hcvm resume``."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from .. import _checks
from .._io.record_file import Mark
from ..observe._kinds import from_names


def checked_seconds(value: object, name: str = "checkpoint_seconds") -> float:
    """Return the time between checkpoints, which may be infinite."""
    if isinstance(value, float) and value == math.inf:
        return math.inf
    return _checks.real(name, value, 0)


@dataclass(frozen=True)
class Plan:
    """``steps`` come after the ``transient``, and ``frame_every`` is None without a trajectory."""

    steps: int
    every: int
    frame_every: int | None
    checkpoint_seconds: float
    transient: int = 0
    observe: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        _checks.integer("--transient", self.transient)
        _checks.integer("--steps", self.steps, 0, _checks.MAX_STEP - self.transient)
        from_names(self.observe)
        _checks.integer("--every", self.every, 1)
        if self.frame_every is not None:
            _checks.integer("--frame-every", self.frame_every, 1)
        checked_seconds(self.checkpoint_seconds, "--checkpoint-seconds")

    @property
    def end(self) -> int:
        return self.transient + self.steps

    def to_json(self, record: Mark) -> dict[str, Any]:
        """Return what it adds to a checkpoint's metadata."""
        fields = {**asdict(self), "record": asdict(record)}
        if self.checkpoint_seconds == math.inf:
            fields["checkpoint_seconds"] = "inf"
        if self.transient or self.observe:
            return {"format": 2, "command": fields}
        del fields["transient"], fields["observe"]
        return {"command": fields}


def plan_from_json(fields: dict[str, Any]) -> tuple[Plan, Mark]:
    seconds = float(fields["checkpoint_seconds"])
    record = (_checks.integer(name, fields["record"][name]) for name in ("size", "crc32"))
    measuring = fields.get("transient", 0), tuple(fields.get("observe", ()))
    plan = Plan(fields["steps"], fields["every"], fields["frame_every"], seconds, *measuring)
    return plan, Mark(*record)
