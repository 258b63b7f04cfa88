"""Standard errors for any function of a series with memory.

The jackknife tells how far each block pulls the function. Neighbouring blocks pull alike while the
series remembers, so the covariances of those pulls are summed over every lag that shows memory.
"""

import math
from collections.abc import Callable, Mapping

import numpy as np

from .._checks import FloatArray
from ._measurement import Measurement
from ._notes import Note

Derive = Callable[[Mapping[str, FloatArray]], Mapping[str, float]]

_FEWEST_INDEPENDENT = 10
_DRIFT_IN_ERRORS = 5.0
_ROUNDING = 1e-11


def estimate(blocks: Mapping[str, FloatArray], derive: Derive) -> Measurement:
    """Return ``derive`` of the sums over all blocks, with errors, and notes on what is doubtful.

    ``blocks`` has arrays with one row for each block, in the order of time. The numbers must be
    ratios, such as a sum over its count, so that they keep their size when a block is left out.
    """
    totals = {name: sums.sum(axis=0) for name, sums in blocks.items()}
    count = len(next(iter(blocks.values())))
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        values = derive(totals)
        others = [
            derive({name: totals[name] - sums[block] for name, sums in blocks.items()})
            for block in range(count if count > 1 else 0)
        ]
    errors, drifting, short = {}, [], []
    for name, value in values.items():
        if not math.isfinite(value):
            continue
        pulls = _pulls(np.array([other[name] for other in others]))
        if pulls is None:
            short.append(name)
            continue
        size = np.abs(pulls).max()
        if size <= _ROUNDING * abs(value) / count and count >= _FEWEST_INDEPENDENT:
            errors[name] = size * math.sqrt(count)
            continue
        pulls = pulls / (size or 1.0)
        variance = _variance_of_sum(pulls)
        errors[name] = size * math.sqrt(variance)
        if _drifts(pulls):
            drifting.append(name)
        elif count * (pulls**2).sum() <= _FEWEST_INDEPENDENT * variance:
            short.append(name)
    return Measurement(values, errors, notes=_notes(drifting, short))


def _pulls(without_each: FloatArray) -> FloatArray | None:
    """Return what each block adds to a number, or None if it hangs on single blocks."""
    known = np.isfinite(without_each)
    if known.sum() < max(2, 0.75 * len(known)):
        return None
    pulls = np.where(known, without_each[known].mean() - without_each, 0.0)
    return pulls * (1 - 1 / len(pulls))


def _variance_of_sum(terms: FloatArray) -> float:
    """Sum the autocovariances of centred terms, by Geyer's initial monotone sequence."""
    count = len(terms)
    covariances = np.array([(terms[lag:] * terms[: count - lag]).sum() for lag in range(count)])
    pairs = covariances[: count // 2 * 2].reshape(-1, 2).sum(axis=1)[: max(1, count // 8)]
    pairs = np.minimum.accumulate(pairs)
    pairs = pairs[pairs > 0]
    variance = max(2 * pairs.sum() - covariances[0], covariances[0] / 2)
    # Centring has taken about variance / count off each of the covariances.
    return float(variance / (1 - min(4 * len(pairs) - 1, count / 2) / count))


def _drifts(pulls: FloatArray) -> bool:
    """Say whether there is a trend, or a start that differs from the second half."""
    count = len(pulls)
    if count < 16:
        return False
    ramp = np.arange(count) - (count - 1) / 2
    ramp /= math.sqrt((ramp**2).sum())
    trend = (ramp * pulls).sum()
    if trend**2 > _DRIFT_IN_ERRORS**2 * _variance_of_sum(pulls - trend * ramp) / count:
        return True
    start, late = pulls[: count // 8], pulls[count // 2 :]
    scatter = _variance_of_sum(late - late.mean()) / len(late) * (1 / len(start) + 1 / len(late))
    return bool((start.mean() - late.mean()) ** 2 > _DRIFT_IN_ERRORS**2 * scatter)


def _notes(drifting: list[str], short: list[str]) -> list[Note]:
    notes = []
    if drifting:
        text = (
            f"the series still drifts in {', '.join(drifting)}: "
            "begin after a longer transient, or run for longer"
        )
        notes.append(Note(text, "drift", drifting))
    if short:
        text = (
            f"the series is too short for its own memory in {', '.join(short)}: "
            "the error may be too small, so run for longer"
        )
        notes.append(Note(text, "short", short))
    return notes
