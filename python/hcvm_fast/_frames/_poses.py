"""Several keypoints on each animal, as DeepLabCut and SLEAP track them."""

import io
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._checks import FloatArray
from .._memory import require_memory
from ._faults import Steps, describe_marker, find_markers
from ._options import Account, ReadOptions
from ._tracks import Tracks, tracks_of_arrays

if TYPE_CHECKING:
    import pandas as pd

DEEPLABCUT_HEADER = re.compile(r'"?scorer"?([,;\t])')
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
    for marker in find_markers(Steps(points[seen], frames, animals * seen.shape[2] + keypoints)):
        there = (points[..., :2] == marker).all(axis=3)
        points[there] = np.nan
        account.notes.append(f"{there.sum()} keypoints are lost, being {describe_marker(marker)}")


def read_deeplabcut_text(lines: Sequence[str], options: ReadOptions, account: Account) -> Tracks:
    import pandas as pd

    separator = DEEPLABCUT_HEADER.findall(lines[0])[0]
    levels = [line.split(separator)[0].strip('" ') for line in lines[:4]]
    if "coords" not in levels or "bodyparts" not in levels:
        raise ValueError("DeepLabCut's table must have the header rows bodyparts and coords")
    depth = levels.index("coords") + 1
    body = [line for line in lines[depth:] if line.strip(f"{separator} \n")]
    if not body:
        raise ValueError("there are no rows under DeepLabCut's header")
    if body[-1].count(separator) < lines[depth - 1].count(separator):
        raise ValueError("the last row lacks cells, so the file may be truncated")
    header = pd.read_csv(
        io.StringIO("".join(lines[:depth])), sep=separator, header=None, index_col=0, dtype=str
    )
    commas = separator != "," and any("," in line for line in body[:100])
    table = pd.read_csv(
        io.StringIO("".join(body)),
        sep=separator,
        header=None,
        index_col=0,
        decimal="," if commas else ".",
    )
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
