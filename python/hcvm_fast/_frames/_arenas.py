"""Several swarms in one table."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._checks import IntArray
from ._columns import ARENA, GROUP, is_arena
from ._rows import Rows

_FEWEST_FRAMES = 10


def in_names(owners: Sequence[str]) -> dict[str, list[str]]:
    """Find the arenas among the names of a wide table's animals, such as "arena 0 fish 1"."""
    pattern = re.compile(rf"\b({ARENA}|{GROUP}|[a-z]+(?= \d+ \D*\d)) ((?:[a-z] )?\d+|[a-z]+)\b")
    found = [pattern.search(owner) for owner in owners]
    kinds = {match and match[1] for match in found}
    if len(kinds) != 1 or found[0] is None:
        return {}
    return {found[0][1]: [match[2].replace(" ", "") for match in found if match]}


def separated(rows: Rows, columns: Mapping[str, pd.Series], *, certain: bool) -> dict[str, Rows]:
    """Split the rows by the ``columns`` that tell arenas apart, or by all if ``certain``."""
    arenas = np.zeros(len(rows.times), np.int64)
    used = []
    for name in sorted(columns, key=lambda name: not is_arena(name)):
        codes = pd.factorize(columns[name], use_na_sentinel=False)[0]
        finer = _combined(arenas, codes)
        if finer.max() > arenas.max() and (
            certain or _are_separate(rows, arenas, finer, is_arena(name))
        ):
            arenas = finer
            used.append(name)
    if not used:
        return {"": rows}
    parts = split(rows, arenas)
    firsts = np.unique(arenas, return_index=True)[1]
    labels = [", ".join(f"{name} {columns[name].iloc[row]}" for name in used) for row in firsts]
    return dict(zip(labels, parts, strict=True))


def split(rows: Rows, arenas: IntArray) -> list[Rows]:
    order = np.argsort(arenas, kind="stable")
    return [rows[part] for part in np.split(order, np.bincount(arenas).cumsum()[:-1])]


def _combined(first: IntArray, second: IntArray) -> IntArray:
    """Number the distinct pairs."""
    codes: IntArray = pd.factorize(first * (second.max() + 2) + second + 1)[0]
    return codes


def _are_separate(rows: Rows, coarse: IntArray, fine: IntArray, called_arena: bool) -> bool:
    """A name alone does not tell: animals move between zones, and two groups may share a tank."""
    if rows.ids is None:
        return called_arena
    animals = _combined(coarse, rows.ids)
    sightings = _combined(animals, pd.factorize(rows.times)[0])
    if _splits(sightings, fine, rows.ids >= 0):
        return True  # The ids start again in each arena.
    if _splits(animals, fine, rows.ids >= 0):
        return False
    if called_arena:
        return True
    several_each = animals.max() + 1 >= 2 * (fine.max() + 1)
    return bool(
        several_each and len(np.unique(rows.times)) >= _FEWEST_FRAMES and _lie_apart(rows, fine)
    )


def _splits(groups: IntArray, parts: IntArray, counted: NDArray[np.bool_]) -> bool:
    """Tell whether any group has rows in several parts."""
    return len(pd.unique(_combined(groups, parts)[counted])) > len(pd.unique(groups[counted]))


def _lie_apart(rows: Rows, groups: IntArray) -> bool:
    """Tell whether each group has a region of its own, but for a few of its rows."""
    positions = pd.DataFrame(rows.positions).replace([np.inf, -np.inf], np.nan).groupby(groups)
    low, high = (positions.quantile(share).to_numpy() for share in (0.02, 0.98))
    return all(
        ((low[place] > high[:place]) | (high[place] < low[:place])).any(axis=1).all()
        for place in range(1, len(low))
    )
