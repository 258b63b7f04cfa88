"""Pictures of swarms, orbits and results.

Each function but ``study`` takes ``ax=None``. Each but ``animate`` returns what it drew on.
None shows the figure or changes Matplotlib's global state.
"""

from typing import TYPE_CHECKING as _TYPE_CHECKING

from .._lazy import keep_for_pickles as _keep_for_pickles
from .._lazy import lazy_names as _lazy_names

__all__ = [
    "animate",
    "basins",
    "bifurcation",
    "dynamic_correlation",
    "lyapunov",
    "measurement",
    "multipliers",
    "orbit",
    "record",
    "spatial_correlation",
    "stability_diagram",
    "study",
    "swarm",
    "sweep",
]

if _TYPE_CHECKING:
    from ._animation import animate
    from ._beta_diagrams import basins, bifurcation
    from ._correlations import dynamic_correlation, spatial_correlation
    from ._lyapunov import lyapunov
    from ._measurement import measurement
    from ._multipliers import multipliers
    from ._orbit import orbit
    from ._record import record
    from ._stability_diagram import stability_diagram
    from ._study import study
    from ._swarm import swarm
    from ._sweep import sweep
else:
    _HOME_OF = {name: f"_{name}" for name in __all__} | {
        "animate": "_animation",
        "basins": "_beta_diagrams",
        "bifurcation": "_beta_diagrams",
        "dynamic_correlation": "_correlations",
        "spatial_correlation": "_correlations",
    }
    __getattr__, __dir__ = _lazy_names(__name__, _HOME_OF)

_keep_for_pickles(
    __name__,
    {
        "_basins": "._beta_diagrams",
        "_bifurcation": "._beta_diagrams",
        "_dynamic_correlation": "._correlations",
        "_spatial_correlation": "._correlations",
    },
)
