"""Longitudes and latitudes, as metres east and north of the flock's centre."""

import numpy as np

from .._checks import FloatArray
from ._options import Account

# The ellipsoid of GPS, WGS 84.
_EQUATOR = 6_378_137.0
_FLATTENING = 1 / 298.257223563
# In metres. There the plane shortens lengths by 0.3%.
_FARTHEST = 500_000


def projected(
    positions: FloatArray, velocities: FloatArray | None, account: Account
) -> tuple[FloatArray, FloatArray | None]:
    """Project onto the plane that touches the Earth at the flock. A height stays as it is.

    The centre is found in space, so that the date line and the poles are like any other place.
    Given velocities point east and north where the animal is, and are turned into that plane.
    """
    if (beyond := (np.abs(positions[:, :2]) > [360, 90]).any(axis=1)).any():
        longitude, latitude = positions[beyond.argmax(), :2]
        raise ValueError(
            f"longitude {longitude:.10g} and latitude {latitude:.10g} are no place on Earth: they "
            "must be in degrees. If these columns hold lengths, call them x and y"
        )
    east, north, up = _directions(*np.radians(positions[:, :2]).T)
    middle = np.median(up, axis=0)
    centre = np.array(
        [[np.arctan2(middle[1], middle[0])], [np.arctan2(middle[2], np.hypot(*middle[:2]))]]
    )
    *axes, centre_up = _directions(*centre)
    plane = np.concatenate(axes).T
    offsets = _on_ellipsoid(up) - _on_ellipsoid(centre_up)
    longitude, latitude = np.degrees(centre[:, 0])
    account.notes.append(
        "longitude and latitude are projected to metres east (x) and north (y) of "
        f"longitude {longitude:.5f}, latitude {latitude:.5f}"
    )
    if (farthest := np.linalg.norm(offsets, axis=1).max()) > _FARTHEST:
        account.doubts.append(
            f"positions lie up to {farthest / 1000:.0f} km from that centre, and beyond "
            f"{_FARTHEST // 1000} km a plane distorts them: read a shorter part of the journey"
        )
    if velocities is not None:
        turned = (velocities[:, :1] * east + velocities[:, 1:2] * north) @ plane
        velocities = np.hstack([turned, velocities[:, 2:]])
    return np.hstack([offsets @ plane, positions[:, 2:]]), velocities


def _directions(longitude: FloatArray, latitude: FloatArray) -> list[FloatArray]:
    """Return the unit vectors east, north and up at each place."""
    sin, cos = np.sin(longitude), np.cos(longitude)
    height, width = np.sin(latitude), np.cos(latitude)
    east = (-sin, cos, np.zeros_like(sin))
    north = (-height * cos, -height * sin, width)
    up = (width * cos, width * sin, height)
    return [np.stack(vector, axis=1) for vector in (east, north, up)]


def _on_ellipsoid(up: FloatArray) -> FloatArray:
    squashed = (1 - _FLATTENING) ** 2
    radius = _EQUATOR / np.sqrt(1 - (1 - squashed) * up[:, 2:] ** 2)
    points: FloatArray = radius * up * [1, 1, squashed]
    return points


def may_be_degrees(positions: FloatArray) -> bool:
    """Tell whether x and y fill a tiny patch far from the origin, as a flock's degrees do."""
    low, high = (np.array([end(positions[:, axis]) for axis in (0, 1)]) for end in (np.min, np.max))
    largest = np.maximum(-low, high)
    on_earth = largest.max() <= 360 and largest.min() <= 90
    return bool(on_earth and 0 < (high - low).max() < min(0.25, largest.max() / 200))
