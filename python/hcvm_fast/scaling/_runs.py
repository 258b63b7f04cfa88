"""The runs of one size, as a table against log β that can be resampled."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import observe
from .._checks import FloatArray
from ..observe import Measurement
from ..observe._notes import as_note
from ._fits import RESAMPLES

UNTURNED = "_without_rotation"


def observers() -> dict[str, Any]:
    return {
        "means": observe.Means(),
        "correlations": observe.Correlations(),
        "unturned": observe.Correlations(remove_rotation=True),
        "lyapunov": observe.Lyapunov(),
    }


def with_plain_names(found: Measurement) -> Measurement:
    """Give a study's names to the numbers, curves and notes that a sweep has of ``observers()``."""

    def renamed(parts: Mapping[str, Any]) -> dict[str, Any]:
        return {_plain_name(name): part for name, part in parts.items()}

    notes = [
        note.reworded(
            note.removeprefix("correlations: ").replace("unturned: ", "without the rotation, ")
        )
        for note in map(as_note, found.notes)
    ]
    return Measurement(renamed(found), renamed(found.errors), renamed(found.curves), notes)


def _plain_name(name: str) -> str:
    if name.startswith("unturned_"):
        return name.removeprefix("unturned_") + UNTURNED
    return name.removeprefix("correlations_")


@dataclass(frozen=True)
class Point:
    """One run."""

    n: int
    beta: float
    transient: int
    steps: int
    seed: int
    found: Measurement


class Scan:
    """The runs of one size, in the order of β."""

    def __init__(self, points: Sequence[Point]) -> None:
        self.points = sorted(points, key=lambda point: point.beta)
        self.x: FloatArray = np.log([point.beta for point in self.points])

    def values(self, name: str) -> FloatArray:
        return self._column([point.found for point in self.points], name)

    def errors(self, name: str) -> FloatArray:
        """An error that a run could not estimate counts as half of the value."""
        errors = self._column([point.found.errors for point in self.points], name)
        return np.where(np.isfinite(errors), errors, np.abs(self.values(name)) / 2)

    @staticmethod
    def _column(rows: Sequence[Mapping[str, float]], name: str) -> FloatArray:
        return np.array([row.get(name, np.nan) for row in rows])

    def noise(self, name: str, count: int | None = None) -> FloatArray:
        """Return normal numbers, the same at every call: a row of zeros, and one a resample."""
        rng = np.random.default_rng([self.points[0].n, zlib.crc32(name.encode())])
        noise = rng.normal(size=(count or len(self.points), 1 + RESAMPLES)).T
        noise[0] = 0
        return noise

    def resampled(self, name: str) -> FloatArray:
        """Return the values, and under them each resample. Every quantity is positive."""
        values = self.values(name)
        with np.errstate(invalid="ignore", divide="ignore"):
            relative = np.minimum(np.nan_to_num(self.errors(name) / np.abs(values)), 1)
        return np.asarray(values * np.exp(relative * self.noise(name)))

    def at(self, name: str, places: FloatArray, *, as_rate: bool) -> FloatArray:
        """Interpolate each resample at its own place. It is NaN beside a run that has none."""
        rows = self.resampled(name)
        right = np.clip(np.searchsorted(self.x, places), 1, len(self.x) - 1)
        share = np.clip((places - self.x[right - 1]) / np.diff(self.x)[right - 1], 0, 1)
        below, above = (rows[np.arange(len(rows)), side] for side in (right - 1, right))
        with np.errstate(invalid="ignore", divide="ignore"):
            if as_rate:
                return np.asarray(1 / ((1 - share) / below + share / above))
            geometric = below ** (1 - share) * above**share
            linear = below + share * (above - below)
            return np.where((below > 0) & (above > 0), geometric, linear)

    def decay_at(self, place: float) -> tuple[FloatArray, FloatArray]:
        """Return the lags and Ĉ(k_c, t) / Ĉ(k_c, 0), between the two runs beside a place."""
        right = int(np.clip(np.searchsorted(self.x, place), 1, len(self.x) - 1))
        share = (place - self.x[right - 1]) / (self.x[right] - self.x[right - 1])
        curves = [self.points[i].found.curves["dynamic_correlation"] for i in (right - 1, right)]
        lags = min((lags for lags, _ in curves), key=lambda lags: lags.max(initial=-1))
        if len(lags) == 0:
            return lags, lags
        below, above = (np.interp(lags, t, values / values[0]) for t, values in curves)
        return lags, below + share * (above - below)
