"""Observers, which measure a swarm frame by frame, with error bars, in a fixed amount of memory.

Put one into ``sim.observers``, or give it frames from a file with ``add(state, time)``. Any object
with ``every``, ``add`` and ``result`` is an observer too.
"""

from typing import TYPE_CHECKING as _TYPE_CHECKING

from .._lazy import lazy_names as _lazy_names

__all__ = [
    "Correlations",
    "Density",
    "Lyapunov",
    "Means",
    "Measurement",
    "Order",
    "Response",
    "Series",
]

if _TYPE_CHECKING:
    from ._correlations import Correlations
    from ._density import Density
    from ._lyapunov import Lyapunov
    from ._means import Means
    from ._measurement import Measurement
    from ._order import Order
    from ._response import Response
    from ._series import Series
else:
    __getattr__, __dir__ = _lazy_names(__name__, {name: f"_{name.lower()}" for name in __all__})
