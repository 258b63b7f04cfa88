"""A fast, exact engine for the harmonically confined Vicsek model of insect swarms."""

from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._build_info import VERSION as _VERSION
from ._build_info import build_info
from ._lazy import lazy_names as _lazy_names
from ._model import Model
from ._neighbors import neighbor_sum
from ._record import Record
from ._schedule import Schedule
from ._simulation import Simulation
from ._state import State

__version__ = _VERSION

__all__ = [
    "Attractor",
    "Floquet",
    "Lyapunov",
    "Measurement",
    "Model",
    "Orbit",
    "Record",
    "Schedule",
    "Simulation",
    "Spectrum",
    "State",
    "Trajectory",
    "build_info",
    "exact",
    "find_attractor",
    "floquet",
    "jacobian",
    "lyapunov",
    "neighbor_sum",
    "observe",
    "plot",
    "read_state",
    "read_trajectory",
    "scaling",
    "stats",
    "sweep",
]

if _TYPE_CHECKING:
    from . import exact, observe, plot, scaling, stats
    from ._attractor import Attractor, find_attractor
    from ._frames import Trajectory, read_state, read_trajectory
    from ._lyapunov import Lyapunov, lyapunov
    from ._stability import Floquet, Spectrum, floquet, jacobian
    from ._sweep import sweep
    from .exact import Orbit
    from .observe import Measurement
else:
    _HOME_OF = {
        "Attractor": "_attractor",
        "find_attractor": "_attractor",
        "Trajectory": "_frames",
        "read_state": "_frames",
        "read_trajectory": "_frames",
        "Lyapunov": "_lyapunov",
        "lyapunov": "_lyapunov",
        "Floquet": "_stability",
        "Spectrum": "_stability",
        "floquet": "_stability",
        "jacobian": "_stability",
        "sweep": "_sweep",
        "Orbit": "exact",
        "Measurement": "observe",
        **{name: name for name in ("exact", "observe", "plot", "scaling", "stats")},
    }
    __getattr__, __dir__ = _lazy_names(__name__, _HOME_OF)
