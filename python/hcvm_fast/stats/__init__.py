"""The correlations of a swarm's velocity fluctuations, in space and in time, and its profiles."""

from ._dynamic import DynamicCorrelation, dynamic_correlation
from ._profiles import profiles
from ._spatial import SpatialCorrelation, spatial_correlation

__all__ = [
    "DynamicCorrelation",
    "SpatialCorrelation",
    "dynamic_correlation",
    "profiles",
    "spatial_correlation",
]
