"""The fluctuations of the polarization."""

import math

import numpy as np

from .._checks import FloatArray
from ._builtin import Arrays, CoreObserver
from ._measurement import Measurement, extended

_FEWEST_BINS = 10
_MOST_BINS = 100


class Order(CoreObserver):
    """How the polarization W fluctuates, which tells what kind of transition a flock makes.

    - ``binder`` is the Binder cumulant, 1 − ⟨W⁴⟩ / 3⟨W²⟩². It is 2/3 in order. In disorder it is
      1/3 in 2D and 4/9 in 3D. It dips below those where W jumps between the two.
    - ``order_susceptibility`` is N (⟨W²⟩ − ⟨W⟩²).
    - The curve ``polarization_histogram`` is the probability density of W, in up to 100 equal
      bins over the values that W took.

    Args:
        every: The steps between frames. By default it chooses them from the swarm.

    >>> order = hcvm.observe.Order()
    >>> for time in range(100):
    ...     order.add(hcvm.State([[0, 0], [2, 0]], [[1, 0], [0, 1]]), time)
    >>> round(order.result()["binder"], 4)
    0.6667
    """

    _NAMES = ("binder", "order_susceptibility")

    def __init__(self, every: int | None = None) -> None:
        super().__init__(every=every)

    def _evaluate(self, gathered: Arrays) -> Measurement:
        found = super()._evaluate(gathered)
        no_order = "binder is NaN, since the polarization was always 0"
        curves = {"polarization_histogram": _histogram(gathered["histogram"])}
        return extended(found, curves, [no_order] if math.isnan(found["binder"]) else [])


def _histogram(fine: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Join the core's bins from 0 to 1, by a power of two so that none reaches beyond 1."""
    first, last = np.flatnonzero(fine)[[0, -1]]
    wanted = np.clip(2 * math.sqrt(fine.sum()), _FEWEST_BINS, _MOST_BINS)
    joined = 1
    while last // joined - first // joined >= wanted:
        joined *= 2
    counts = fine.reshape(-1, joined).sum(axis=1)
    shown = np.arange(first // joined, last // joined + 1)
    return (shown + 0.5) / len(counts), counts[shown] * len(counts) / counts.sum()
