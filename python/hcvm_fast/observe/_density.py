"""How unevenly a flock fills its periodic box."""

import math

import numpy as np

from ._builtin import Arrays, CoreObserver
from ._measurement import Measurement, extended

# Below this polarization there are no bands, and the direction of motion is chance.
_ORDERED = 0.3
_SLANT_IN_DEGREES = 15

_NO_EXPONENT = (
    "number_exponent is NaN: it needs two sizes of sub-box whose counts vary, with means from 10 "
    "to N/50, and so a few thousand particles"
)


class Density(CoreObserver):
    """The number fluctuations and the travelling bands of a flock in a periodic box.

    - The curve ``number_fluctuations`` is the variance of the count in equal sub-boxes, against
      its mean. The box's shortest side is cut into 2, 3, 4, 6, 8, 12, ... parts.
    - ``number_exponent`` is its slope on logarithmic axes, for means from 10 to N/50. An ideal
      gas gives 1, and giant fluctuations give more.
    - The curve ``band_profile`` is the density along the axis that is nearest to the mean
      velocity. Each frame is shifted so that the crest of its longest wave lies at 0, and turned
      so that the flock moves to the right. Bands that lie aslant to the axes are smeared in it,
      and a note says so. The summary of ``hcvm run`` shows the last profile across those.

    An open axis is not cut, and does not count in the volume.

    Args:
        every: The steps between frames. By default it chooses them from the swarm, at least 10.

    >>> density = hcvm.observe.Density()
    >>> for time in range(100):
    ...     density.add(hcvm.State.random(5000, dim=2, box=50, seed=time), time)
    >>> round(density.result()["number_exponent"], 1)
    1.0
    """

    _NAMES = ("number_exponent",)

    def __init__(self, every: int | None = None) -> None:
        super().__init__(every=every)

    def _evaluate(self, gathered: Arrays) -> Measurement:
        found = super()._evaluate(gathered)
        frames, _, lengths, order, along_axis = gathered["sums/density"].sum(axis=0)
        means, variances = (gathered[f"sums/{name}"].sum(axis=0) for name in ("means", "variances"))
        counts, box = gathered["profile"], gathered["box"]
        places = ((np.arange(len(counts)) + 0.5) / len(counts) - 0.5) * lengths / frames
        bin_volume = box[np.isfinite(box)].prod() / len(counts)
        curves = {
            "number_fluctuations": (means / frames, variances / frames),
            "band_profile": (places, counts / frames / bin_volume),
        }
        notes = [_NO_EXPONENT] if math.isnan(found["number_exponent"]) else []
        slant = math.degrees(math.acos(min(along_axis / order, 1))) if order else 0
        if order > _ORDERED * frames and slant > _SLANT_IN_DEGREES:
            notes.append(
                f"the flock moves at {slant:.0f}° to the nearest axis, so band_profile smears any "
                "bands: for a sharp one, start the flock along an axis of a long box"
            )
        return extended(found, curves, notes)
