"""Several keypoints on each animal, as DeepLabCut and SLEAP track them."""

import io
import re
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._checks import FloatArray
from .._memory import require_memory
from ._faults import TrackSteps, describe_marker, find_markers
from ._options import Account, ReadOptions
from ._tracks import Tracks, tracks_of_arrays

if TYPE_CHECKING:
    import pandas as pd

_LEVEL = re.compile(r'[ "]*(individuals|bodyparts|coords)[ "]*([,;\t])', re.I)
# DeepLabCut's name for the owner of the unique body parts, such as a feeder.
_NO_ANIMAL = "single"
# DeepLabCut draws no keypoint below this likelihood.
_UNLIKELY = 0.6


def tracks_of_keypoints(
    points: FloatArray,
    times: FloatArray,
    labels: NDArray[Any],
    options: ReadOptions,
    account: Account,
) -> Tracks:
    """Put each animal at the mean of its keypoints, given as (frames, N, keypoints, d)."""
    animals = np.array([label != _NO_ANIMAL for label in labels.tolist()])
    if animals.any() and not animals.all():
        account.notes.append(
            f"{_NO_ANIMAL!r} holds DeepLabCut's unique body parts, and is left out"
        )
        points, labels = points[:, animals], labels[animals]
    if points.shape[2] > 1:
        _blank_markers(points, account)
    # An animal has those keypoints that are ever seen on it.
    has = np.asarray(np.isfinite(points).all(axis=3).any(axis=0))
    counts = has.sum(axis=1)
    if counts.max(initial=0) > 1:
        account.notes.append(
            f"an animal is at the mean of its {counts.max()} keypoints, and lost where one is: "
            "to follow one keypoint, select it in pandas or xarray"
        )
    with np.errstate(invalid="ignore"):
        positions = np.where(has[:, :, None], points, 0).sum(axis=2) / counts[:, None]
    return tracks_of_arrays(positions, None, times, labels, options, account)


def _blank_markers(points: FloatArray, account: Account) -> None:
    """The mean would hide a marker that stands for one lost keypoint."""
    seen = np.isfinite(points).all(axis=3)
    frames, animals, keypoints = np.nonzero(seen)
    if not len(frames):
        return
    for marker in find_markers(
        TrackSteps(points[seen], frames, animals * seen.shape[2] + keypoints)
    ):
        there = (points[..., :2] == marker).all(axis=3)
        points[there] = np.nan
        account.notes.append(f"{there.sum()} keypoints are lost, being {describe_marker(marker)}")


def is_deeplabcut(lines: Sequence[str]) -> bool:
    """Tell from a text's first lines. As a wide table, each keypoint would pass for an animal."""
    levels = {found[1].lower() for found in map(_LEVEL.match, lines) if found}
    if {"bodyparts", "coords"} <= levels:
        return True
    # Without its first column, the scorer's name and the likelihoods still show it.
    scorer = next((at for at, line in enumerate(lines) if line.count("DLC_") > 2), len(lines))
    return any(line.count("likelihood") > 1 for line in lines[scorer + 1 : scorer + 4])


def read_deeplabcut_text(lines: Sequence[str], options: ReadOptions, account: Account) -> Tracks:
    import pandas as pd

    rows = {
        found[1].lower(): (at, found[2])
        for at, line in enumerate(lines[:50])
        if (found := _LEVEL.match(line))
    }
    if not {"bodyparts", "coords"} <= rows.keys():
        raise ValueError("DeepLabCut's table needs its first column, with bodyparts and coords")
    last, separator = rows["coords"]
    heading = [lines[at] for at, _ in rows.values()]
    filled = [line for line in lines[last + 1 :] if line.strip(f"{separator} \n`")]
    if not filled:
        raise ValueError("there are no rows under DeepLabCut's header")
    if filled[-1].count(separator) < lines[last].count(separator):
        raise ValueError("the last row lacks cells, so the file may be truncated")
    parse = partial(pd.read_csv, sep=separator, header=None, index_col=0, skipinitialspace=True)
    header = parse(io.StringIO("".join(heading)), dtype=str).fillna("").map(str.strip)
    header.index = list(rows)
    commas = separator != "," and any("," in line for line in filled[:100])
    table = parse(io.StringIO("".join(filled)), decimal="," if commas else ".")
    table.columns = pd.MultiIndex.from_frame(header.T)
    return read_deeplabcut(table, options, account)


def read_deeplabcut(table: "pd.DataFrame", options: ReadOptions, account: Account) -> Tracks:
    """Read a table whose columns have the levels bodyparts, coords, and perhaps individuals."""
    import pandas as pd

    if options.columns or options.header:
        raise ValueError("DeepLabCut's table names its own columns: select a body part in pandas")
    levels = table.columns.to_frame(index=False)
    owners, labels = pd.factorize(levels.get("individuals", pd.Series(0, levels.index)))
    parts, keypoints = pd.factorize(levels["bodyparts"])
    kinds = levels.iloc[:, -1]
    axes = [axis for axis in "xyz" if (kinds == axis).any()]
    if axes[:2] != ["x", "y"]:
        raise ValueError("DeepLabCut's table must have the coords x and y")
    if pd.MultiIndex.from_arrays([owners, parts, kinds])[kinds.isin(axes)].has_duplicates:
        raise ValueError("DeepLabCut's table has a body part twice: it needs the row individuals")
    shape = (len(table), len(labels), len(keypoints), len(axes))
    require_memory("DeepLabCut's table", 32 * int(np.prod(shape)))
    points = np.full(shape, np.nan)
    for place, axis in enumerate(axes):
        chosen = (kinds == axis).to_numpy()
        values = table.loc[:, chosen].to_numpy(np.float64, na_value=np.nan)
        points[:, owners[chosen], parts[chosen], place] = values
    likelihoods = table.loc[:, (kinds == "likelihood").to_numpy()].to_numpy(
        np.float64, na_value=np.nan
    )
    if unlikely := np.count_nonzero((likelihoods > 0) & (likelihoods < _UNLIKELY)):
        account.notes.append(
            f"{unlikely} of {likelihoods.size} keypoints have a likelihood below {_UNLIKELY}, and "
            "are used: to leave them out, set them to NaN"
        )
    numbered = table.index.dtype.kind in "fiu"
    times = np.array(table.index if numbered else range(len(table)), np.float64)
    if not (np.diff(times) > 0).all():
        raise ValueError("the frames in the first column of DeepLabCut's table must rise")
    return tracks_of_keypoints(points, times, np.array(labels.tolist()), options, account)
