"""Text tables and DataFrames, long or wide."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._checks import FloatArray, IntArray
from . import _arenas
from ._columns import (
    AXES,
    ROLES,
    VELOCITY,
    Places,
    TrackNaming,
    animals,
    degrees_of,
    is_frame_number,
    is_height,
    listed,
    option,
    unit_of,
)
from ._dates import seconds
from ._lammps import read_dump
from ._options import Account, ReadOptions
from ._poses import is_deeplabcut, read_deeplabcut, read_deeplabcut_text
from ._rows import Rows, Swarms
from ._text_tables import Text, TextTable, open_text, read_table, repaired
from ._tracks import Tracks

# Its header has four rows, and may stand under a title.
_DEEPLABCUT_LINES = 20


def read_text(path: Path, options: ReadOptions, account: Account) -> Tracks | Swarms:
    with open_text(path) as text:
        return read_open_text(text, options, account)


def read_open_text(text: Text, options: ReadOptions, account: Account) -> Tracks | Swarms:
    first = "".join(text.peek(1))
    if first.startswith("ITEM: "):
        if options.columns or options.header:
            raise ValueError("columns and header are for tables, and this is a LAMMPS dump")
        return read_dump(text, options, account)
    if not options.header and is_deeplabcut(list(map(repaired, text.peek(_DEEPLABCUT_LINES)))):
        return read_deeplabcut_text(list(map(repaired, text.remaining_lines())), options, account)
    return swarms_of_table(table_of_text(text, options, account), options, account)


def table_of_text(text: Text, options: ReadOptions, account: Account) -> TextTable:
    return read_table(text, _naming(options), options.header, account.doubts, strict=options.strict)


def read_polars(frame: Any, options: ReadOptions, account: Account) -> Tracks | Swarms:
    # Its own to_pandas would need pyarrow.
    columns = {column.name: column.to_numpy() for column in frame if not column.dtype.is_nested()}
    return read_dataframe(pd.DataFrame(columns), options, account)


def read_dataframe(frame: pd.DataFrame, options: ReadOptions, account: Account) -> Tracks | Swarms:
    if "bodyparts" in frame.columns.names:
        return read_deeplabcut(frame, options, account)
    return swarms_of_table(table_of_dataframe(frame, options), options, account)


def table_of_dataframe(frame: pd.DataFrame, options: ReadOptions) -> TextTable:
    columns = [frame.iloc[:, place] for place in range(frame.shape[1])]
    names = [
        "_".join(map(str, name)).strip("_") if isinstance(name, tuple) else str(name)
        for name in frame.columns
    ]
    if options.header:
        names = [*options.header, *[""] * len(names)][: len(names)]
    for level, name in enumerate(frame.index.names):
        values = pd.Series(frame.index.get_level_values(level))
        name = "time" if name is None and values.dtype.kind in "mM" else name
        if name is not None and str(name) not in names:
            names.append(str(name))
            columns.append(values)
    if frame.empty:
        raise ValueError("there are no rows")
    places = _naming(options).assign(names, "the header")
    numeric = [place for place, column in enumerate(columns) if column.dtype.kind in "fiumM"]
    return TextTable(names, places, dict(enumerate(columns)), numeric)


def _naming(options: ReadOptions) -> TrackNaming:
    return TrackNaming(options.columns, strict=options.strict, by_frame=options.fps is not None)


def swarms_of_table(table: TextTable, options: ReadOptions, account: Account) -> Swarms:
    rows = rows_of_table(table, options, account)
    xs = [table.names[place] for place in table.places["x"]]
    groups = {
        table.names[place]: table.columns[place].repeat(len(xs))
        for place in table.places.get("arena", [])
        if table.columns[place].nunique() > 1
    }
    if len(xs) > 1 and not options.strict and "arena" not in options.columns:
        for name, arenas in _arenas.in_names(animals(xs)).items():
            groups[name] = pd.Series(np.tile(arenas, len(rows.times) // len(xs)))
    return _arenas.separated(rows, groups, certain="arena" in options.columns)


def rows_of_table(table: TextTable, options: ReadOptions, account: Account) -> Rows:
    places = dict(table.places)
    for optional in (["z", "vz"], VELOCITY, ["id"]):
        if all(_is_empty(table, role) for role in optional if role in places):
            places = {role: found for role, found in places.items() if role not in optional}
    _name_empty_columns(table, places, account)
    empty_ids = [table.names[place] for place in table.places.get("id", []) if "id" not in places]
    if "frame" in places and (fault := _fault_of_times(table)):
        time, frame = (table.names[places[role][0]] for role in ("time", "frame"))
        account.notes.append(f"{time!r} {fault}, so {frame!r} is the time")
        places["time"] = places["frame"]
    in_degrees = _sort_out_degrees(table, places, account)
    table = TextTable(table.names, places, table.columns, table.numeric)
    positions = _vectors(table, AXES, account)
    velocities = _vectors(table, VELOCITY, account) if "vx" in places else None
    if velocities is not None and velocities.shape != positions.shape:
        heights = positions[:, -1][np.isfinite(positions[:, -1])]
        if "vz" in places or (heights != heights[:1]).any():
            absent = "z" if "vz" in places else "vz"
            raise ValueError(
                f"there is no column {absent} with values: give it with {option(absent)}. To "
                "read the table in 2D, leave the name of z empty"
            )
        velocities = np.pad(velocities, [(0, 0), (0, 1)])
    count = len(places["x"])
    times = _times(table, len(positions) // count, options, account).repeat(count)
    timed = np.isfinite(times)
    if not timed.all() and not (timed := timed | ~np.isfinite(positions).all(axis=1)).all():
        raise ValueError(f"row {timed.argmin() // count + 1} has a position but no time")
    ids, labels = _ids(table, times)
    if "time" not in places and count == 1:
        _doubt_single_frame(table, ids, options, account)
        ids = None if ids is None or ids.max() + 1 < len(ids) else ids
    if ids is None and velocities is None:
        if empty_ids:
            raise ValueError(
                f"there are no velocities, and the column of ids, {empty_ids[0]!r}, is empty: link "
                "the positions into tracks first"
            )
        raise ValueError(
            "there are no velocities, and no column of ids to derive them by: the columns are "
            f"{listed(table.names)}. Give the names with {option('id')}, or link the positions "
            "into tracks first"
        )
    for role, found in places.items():
        first, last = table.names[found[0]], table.names[found[-1]]
        if role in ROLES and role != "arena":
            account.columns[role] = first if len(found) == 1 else f"{first} ... {last}"
    return Rows(times, positions, velocities, ids, labels, "gps" if in_degrees else "tracker")


def _is_empty(table: TextTable, role: str) -> bool:
    return all(table.columns[place].isna().all() for place in table.places[role])


def _name_empty_columns(table: TextTable, places: Places, account: Account) -> None:
    for kind, roles in (("position", AXES), ("velocity", VELOCITY)):
        found = [places[role] for role in roles if role in places]
        for animal in zip(*found, strict=False):
            empty = [table.names[place] for place in animal if table.columns[place].isna().all()]
            if empty and len(found[0]) == 1:
                raise ValueError(f"no row has a {kind}: the column {empty[0]!r} is empty")
            if 0 < len(empty) < len(animal):
                account.doubts.append(f"the column {empty[0]!r} is empty, so that animal is lost")


def _sort_out_degrees(table: TextTable, places: Places, account: Account) -> bool:
    """Tell whether the positions are longitudes and latitudes, and make x the longitude."""
    angles = [degrees_of(table.names[places[axis][0]]) for axis in "xy"]
    axes = [angle and angle[0] for angle in angles]
    if axes == ["y", "x"]:
        for first, second in (("x", "y"), ("vx", "vy")):
            if first in places:
                places[first], places[second] = places[second], places[first]
    elif axes != ["x", "y"]:
        return False
    if "z" not in places and (height := next(filter(is_height, table.names), None)):
        account.notes.append(
            f"{height!r} is not used. If it is in metres, add {option('z', height)}"
        )
    return True


def _fault_of_times(table: TextTable) -> str | None:
    """Say why the frames' numbers are a better clock than the times, if they are."""
    times, frames, x = (table.columns[table.places[role][0]] for role in ("time", "frame", "x"))
    if (untimed := times.isna() & x.notna()).any():
        return "is empty in some rows" if frames[untimed].notna().all() else None
    return "does not tell the frames apart" if _frames_are_finer(table) else None


def _frames_are_finer(table: TextTable) -> bool:
    """Tell whether each time covers several frames, as that of a clock with whole seconds does."""
    times, frames = (table.columns[table.places[role][0]] for role in ("time", "frame"))
    if frames.nunique() <= times.nunique():
        return False
    numbers = pd.to_numeric(frames.astype(object), errors="coerce").to_numpy(np.float64)
    spans = (
        pd.Series(numbers).groupby(pd.factorize(times)[0]).agg(["min", "max"]).sort_values("min")
    )
    return bool(np.isfinite(numbers).all() and (spans["min"] > spans["max"].shift()).iloc[1:].all())


def _vectors(table: TextTable, roles: Sequence[str], account: Account) -> FloatArray:
    """Return a row for each row of the table and, within that, for each animal."""
    places = np.array([table.places[role] for role in roles if role in table.places]).T
    names = [table.names[place] for place in places[0]]
    if len(set(filter(None, map(unit_of, names)))) > 1:
        account.doubts.append(f"{listed(names)} differ in units, and none is converted")
    columns = [_numbers(table, place) for place in places.flat]
    return np.stack(columns, axis=1).reshape(-1, places.shape[1])


def _numbers(table: TextTable, place: int) -> FloatArray:
    try:
        numbers = pd.to_numeric(table.columns[place]).to_numpy(np.float64, na_value=np.nan)
    except (ValueError, TypeError) as error:
        raise ValueError(f"the column {table.names[place]!r} must hold numbers: {error}") from None
    return np.asarray(numbers)


def _times(table: TextTable, length: int, options: ReadOptions, account: Account) -> FloatArray:
    if "time" not in table.places:
        if len(table.places["x"]) == 1:
            return np.zeros(length)
        account.notes.append(f"no column is the time, so each row is a frame ({option('time')})")
        return np.arange(length) / (options.fps or 1)
    (place,) = table.places["time"]
    column, name = table.columns[place], table.names[place]
    if column.dtype.kind not in "mM" and _starts_with_number(column):
        times = _numbers(table, place)
        if options.fps is None or is_frame_number(name) or not np.nansum(times % 1):
            return times / (options.fps or 1)
    elif options.fps is None:
        if "date" in table.places and ":" in str(column.dropna().iloc[0])[:3]:
            dates = table.columns[table.places["date"][0]]
            if dates.nunique() > 1 and not _starts_with_number(dates):
                column = dates.astype(str).to_numpy() + " " + column.astype(str).to_numpy()
        times, first = seconds(pd.Series(column))
        account.notes.append(f"times are in seconds since {first}")
        return times
    raise ValueError(
        f"fps turns frame numbers into seconds, but the column {name!r} holds none. Leave fps out, "
        f"or name the frames with {option('time')}"
    )


def _starts_with_number(column: pd.Series) -> bool:
    return bool(pd.to_numeric(column.dropna().iloc[:1].astype(object), "coerce").notna().all())


def _ids(table: TextTable, times: FloatArray) -> tuple[IntArray | None, NDArray[Any]]:
    """Return the place of each row's id among the labels, and the labels. The last is for -1."""
    count = len(table.places["x"])
    if count > 1:
        owners = animals([table.names[place] for place in table.places["x"]])
        owners = owners if len(set(owners)) == count else [str(n + 1) for n in range(count)]
        ids, labels = _labelled(pd.Series(owners))
        return np.tile(ids, len(times) // count), labels
    ids, labels = np.zeros(len(times), np.int64), np.zeros(1, np.int64)
    if "id" in table.places:
        ids, labels = _labelled(table.columns[table.places["id"][0]])
    if len(labels) > 1:
        return ids, labels
    # One id for all, or none, is a single track only if no two rows share a time.
    single = len(np.unique(times)) == len(times) and (
        "id" in table.places or "vx" not in table.places
    )
    return ids if single else None, labels


def _labelled(column: pd.Series) -> tuple[IntArray, NDArray[Any]]:
    codes, entries = pd.factorize(column)
    labels = pd.Series(np.asarray(entries, object))
    # A spreadsheet writes 12 as 12.0, but 1.1 and 1.10 are two tracks.
    numbers = pd.to_numeric(labels, errors="coerce")
    if numbers.abs().max() < 2**63 and (numbers % 1 == 0).all():
        labels = numbers.astype(np.int64)
    merged, distinct = pd.factorize(labels)
    unnamed = [None] if (codes < 0).any() else []
    names = np.asarray(distinct.tolist() + unnamed)
    return np.append(merged, -1)[codes], names


def _doubt_single_frame(
    table: TextTable, ids: IntArray | None, options: ReadOptions, account: Account
) -> None:
    """Warn where a table without times may hold several frames."""
    if "time" in options.columns:
        return
    used = {place for places in table.places.values() for place in places}
    others = [table.names[place] for place in table.numeric if place not in used]
    others = [name for name in others if name and (name == "T" or not options.strict)]
    advice = f"name it with {option('time', others[0] if len(others) == 1 else 'NAME')}"
    if ids is not None and ids.max() + 1 < np.count_nonzero(ids >= 0):
        doubt = f"although their ids repeat. If there is a time, {advice}"
    elif others:
        doubt = f"If the time is among {listed(others)}, {advice}"
    else:
        return
    joint = ", " if doubt[0].islower() else ". "
    account.doubts.append(f"no column is the time, so all rows form one frame{joint}{doubt}")
