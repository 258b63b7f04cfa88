"""Time means of the numbers that describe a whole swarm."""

from ._builtin import Arrays, CoreObserver
from ._measurement import Measurement, extended


class Means(CoreObserver):
    """The time means of ``polarization``, ``gyration_radius`` and ``rotation``.

    It also gives ``rotation_ratio``, ⟨L⁴⟩/⟨L²⟩² of the angular momentum L about the centre of
    mass. That is 1 for a steady mill, and 5/3 in 3D or 3 in 2D where L is Gaussian.
    In a periodic box only the polarization has a meaning, and the others are NaN.

    Args:
        every: The steps between frames. By default it chooses them from the swarm.

    >>> means = hcvm.observe.Means()
    >>> for time in range(100):
    ...     means.add(hcvm.State([[1, 0], [-1, 0]], [[0, 1], [0, -1]]), time)
    >>> means.result()["rotation"]
    1.0
    """

    _NAMES = ("polarization", "gyration_radius", "rotation", "rotation_ratio")

    def __init__(self, every: int | None = None) -> None:
        super().__init__(every=every)

    def _evaluate(self, gathered: Arrays) -> Measurement:
        found = super()._evaluate(gathered)
        if gathered["unit"][0] or "box" in gathered:
            return found
        no_spin = "rotation_ratio is NaN, since the swarm has no angular momentum"
        return extended(found, {}, [no_spin])
