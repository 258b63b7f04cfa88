"""How a swarm follows a shaken trap."""

import math
from collections.abc import Mapping

from numpy.typing import ArrayLike

from .. import _checks
from .._checks import FloatArray
from ._builtin import Arrays, CoreObserver, block_sums
from ._errors import estimate
from ._measurement import Measurement, extended

_TOO_FEW_PHASES = "gain and phase_lag are NaN: the frames must fall on three phases of the period"


class Response(CoreObserver):
    """How the centre of mass follows the drive ``direction`` · sin(2π · step / ``period``).

    Along the drive, it fits ``gain`` · |direction| · sin(2π · step / period − ``phase_lag``) and a
    constant to whole periods. The lag is in radians, above −π/2 and at most 3π/2. The errors come
    from the scatter between periods, so measure some dozens. It only measures: shake the trap with
    ``sim.schedules["center"] = Schedule.sine(direction, period)``.

    Args:
        period: That of the drive: in steps, or in the unit of the times given to ``add``.
        direction: The drive's amplitude along each axis.

    >>> response = hcvm.observe.Response(period=20, direction=[2, 0])
    >>> for time in range(400):
    ...     x = 3 * np.sin(2 * np.pi * time / 20 - 0.5)
    ...     response.add(hcvm.State([[x, 0]], [[0, 1]]), time)
    >>> [round(value, 6) for value in response.result().values()]
    [1.5, 0.5]
    """

    _NAMES = ("gain", "phase_lag")

    def __init__(self, period: float, direction: ArrayLike) -> None:
        period = _checks.real("period", period, 1e-100)
        vector = _checks.real_array("direction", direction).astype(float)
        if vector.shape not in ((2,), (3,)):
            raise ValueError(
                f"direction must have one number for each of 2 or 3 axes, got {direction!r:.60}"
            )
        super().__init__(period=period, direction=_checks.finite("direction", vector).tolist())

    def _evaluate(self, gathered: Arrays) -> Measurement:
        blocks = block_sums(gathered)
        lag = self._numbers({"fit": blocks["fit"].sum(axis=0)})["phase_lag"]

        def without_jumps(sums: Mapping[str, FloatArray]) -> dict[str, float]:
            """A lag near either end of its range must not scatter by 2π."""
            numbers = self._numbers(sums)
            numbers["phase_lag"] = lag + math.remainder(numbers["phase_lag"] - lag, 2 * math.pi)
            return numbers

        found = estimate(blocks, without_jumps)
        return extended(found, {}, [_TOO_FEW_PHASES] if math.isnan(lag) else [])

    def _nothing(self, *names: str) -> Measurement:
        note = "Response has not seen a whole period yet: run for longer"
        return Measurement(dict.fromkeys(names, math.nan), notes=[note])
