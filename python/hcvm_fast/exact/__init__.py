"""The exact solutions of the noiseless model with v0 = 1.

Each constructor returns an :class:`Orbit` in the plane, and takes two keywords: ``angle`` turns
it about the origin, and ``r0`` is the interaction radius R0, by default one that works.
Equation numbers are those of Bonilla and González-Albaladejo, "Exact solutions of the
harmonically confined Vicsek model". Throughout, b is beta / N.
"""

from ._circles import circle, concentric
from ._lines import disordered_period2, line_period2, line_period4, partial_period2
from ._orbit import Orbit
from ._period4 import partial_period4, rhombus

__all__ = [
    "Orbit",
    "circle",
    "concentric",
    "disordered_period2",
    "line_period2",
    "line_period4",
    "partial_period2",
    "partial_period4",
    "rhombus",
]
