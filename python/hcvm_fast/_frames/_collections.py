"""Tables inside something else: the files of a folder or a zip archive, and a workbook's sheets."""

import errno
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd

from .._extras import require_extra
from .._io.kinds import file_kind
from .._io.paths import reading
from .._memory import require_memory
from ._arenas import split
from ._columns import listed
from ._numpy_files import Archive
from ._options import Account, ReadOptions
from ._rows import Rows, Swarms
from ._tables import (
    read_open_text,
    rows_of_table,
    swarms_of_table,
    table_of_dataframe,
    table_of_text,
)
from ._text_tables import TextTable, open_text, text_of
from ._tracks import Tracks

_TABLE_NAME = re.compile(r"[^.].*?\.(npz|(csv|tsv|txt|dat)(\.gz|\.bz2|\.xz)?)", re.I)
_BRAID = ("kalman_estimates.csv", "kalman_estimates.csv.gz")
_TREX = re.compile(r"(.+)_(?:id|fish)(\d+)")
_SPREADSHEET_READERS = {"xlsx": "openpyxl", "xls": "xlrd", "ods": "odf"}


def read_zip(path: Path, options: ReadOptions, account: Account) -> Tracks | Swarms:
    """Read the estimates of a ``.braidz`` file, or the only table of another archive."""
    try:
        with zipfile.ZipFile(path) as archive:
            files = {name: PurePosixPath(name).name for name in archive.namelist()}
            tables = [name for name, last in files.items() if last in _BRAID]
            tables = tables or [name for name, last in files.items() if _TABLE_NAME.fullmatch(last)]
            if len(tables) != 1:
                raise ValueError(
                    f"this zip archive must hold one table, or Braid's {_BRAID[1]}, but it has "
                    f"{listed(list(files)) or 'nothing'}. Unpack it, and pass a file or the folder"
                )
            with archive.open(tables[0]) as file, text_of(file) as text:
                return read_open_text(text, options, account)
    except (zipfile.BadZipFile, zlib.error, NotImplementedError, RuntimeError) as error:
        raise ValueError(f"this zip archive is truncated, damaged or encrypted ({error})") from None


def read_workbook(path: Path, options: ReadOptions, account: Account) -> Swarms:
    """Each sheet goes through the reader of text, which knows titles and rows of units."""
    library = _SPREADSHEET_READERS[file_kind(path)]
    require_extra("tracks", library, purpose="reading a spreadsheet")
    require_memory(str(path), 100 * path.stat().st_size)
    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            sheets = pd.read_excel(
                file, sheet_name=None, header=None, dtype=object, engine=library, na_filter=False
            )
    except Exception as error:  # Each of the three libraries has errors of its own.
        raise ValueError(
            f"this is no workbook, or a damaged one ({error}): save it as CSV"
        ) from None

    def table_of_sheet(cells: pd.DataFrame) -> TextTable:
        saved = cells.to_csv(sep="\t", header=False, index=False).encode()
        with text_of(io.BytesIO(saved)) as text:
            return table_of_text(text, options, account)

    readers = {
        f"sheet {name}": partial(table_of_sheet, cells)
        for name, cells in sheets.items()
        if cells.size
    }
    if not readers:
        raise ValueError("all its sheets are empty")
    tables, faults = _read_all(readers)
    for name, fault in faults.items():
        account.doubts.append(f"{name} is left out: {fault}")
    if len(tables) == 1:
        return swarms_of_table(tables.popitem()[1], options, account)
    animals = [name.removeprefix("sheet ") for name in tables]
    return _joined(tables, animals, [""] * len(tables), options, account)


def read_folder(path: Path, options: ReadOptions, account: Account) -> Swarms:
    """Read a file for each animal, as TRex writes them, or the folder of a Braid recording."""
    with reading(path):
        names = sorted((file.name for file in path.iterdir() if file.is_file()), key=_naturally)
        if "checkpoint.gsd" in names:
            raise OSError(errno.EISDIR, "it is the folder of a run: pass its trajectory.gsd")
        names = [name for name in names if _TABLE_NAME.fullmatch(name)]
        if not names or options.strict:
            raise OSError(errno.EISDIR, "it is a folder" + ("" if names else " without tables"))
    if braid := [name for name in names if name in _BRAID]:
        names = braid[:1]
    # TRex may save each animal twice, as .csv and as .npz.
    files = {re.sub(r"(?i)\.\w+(\.gz|\.bz2|\.xz)?$", "", name): name for name in names}
    tables, faults = _read_all(
        {name: partial(_table_of_file, path / name, options, account) for name in files.values()}
    )
    patterns = {re.sub(r"\d+", "#", name) for name in tables}
    for name, fault in faults.items():
        if re.sub(r"\d+", "#", name) in patterns:
            raise ValueError(f"{name}: {fault}")
    if faults:
        name, fault = next(iter(faults.items()))
        account.doubts.append(f"left out {listed(list(faults))}, with no tracks ({name}: {fault})")
    if len(tables) == 1:
        return swarms_of_table(tables.popitem()[1], options, account)
    stems = [stem for stem, name in files.items() if name in tables]
    trex = [found for found in map(_TREX.fullmatch, stems) if found]
    if len(trex) < len(stems):
        return _joined(tables, stems, [""] * len(stems), options, account)
    videos = [f"video {found[1]}" for found in trex]
    return _joined(tables, [int(found[2]) for found in trex], videos, options, account)


def _naturally(name: str) -> str:
    return re.sub(r"\d+", lambda number: number[0].zfill(20), name)


def _table_of_file(path: Path, options: ReadOptions, account: Account) -> TextTable:
    if path.suffix.lower() != ".npz":
        with open_text(path) as text:
            return table_of_text(text, options, account)
    with Archive(path) as archive:
        lengths = [shape for shape in archive.shapes.values() if len(shape) == 1]
        rows = max(lengths, key=lambda shape: (lengths.count(shape), shape), default=None)
        columns = pd.DataFrame(
            {n: archive[n] for n, shape in archive.shapes.items() if shape == rows}
        )
    table = table_of_dataframe(columns, options)
    if "missing" in columns:
        (x, *_) = table.places["x"]
        table.columns[x] = table.columns[x].mask(columns["missing"] == 1)
    return table


def _read_all(
    readers: Mapping[str, Callable[[], TextTable]],
) -> tuple[dict[str, TextTable], dict[str, str]]:
    """Return the tables, and what is wrong with the rest. Raise if there is no table."""
    tables, faults = {}, {}
    for name, reader in readers.items():
        try:
            tables[name] = reader()
        except ValueError as error:
            faults[name] = str(error)
    if not tables:
        raise ValueError("; ".join(f"{name}: {fault}" for name, fault in list(faults.items())[:3]))
    return tables, faults


def _joined(
    tables: Mapping[str, TextTable],
    animals: list[str] | list[int],
    recordings: list[str],
    options: ReadOptions,
    account: Account,
) -> Swarms:
    """Join tables of one animal each. Tables of several animals are a swarm each."""
    if not all(map(_has_one_animal, tables.values())):
        return {
            f"{name} {arena}".strip(): rows
            for name, table in tables.items()
            for arena, rows in swarms_of_table(table, options, account).items()
        }
    (first_name, first), *_ = tables.items()
    roles = [role for role in first.places if role not in ("id", "arena")]
    for name, table in tables.items():
        if missing := set(roles) ^ (table.places.keys() - {"id", "arena"}):
            raise ValueError(f"only one of {first_name} and {name} has a column for {min(missing)}")
    if "time" not in roles:
        raise ValueError(f"{first_name} has no column for the time, by which to join the animals")
    # They are joined before the times are read, so that clock times get one origin.
    columns = [
        pd.concat(
            [table.columns[table.places[role][0]] for table in tables.values()], ignore_index=True
        )
        for role in roles
    ]
    sizes = [len(table.columns[table.places["x"][0]]) for table in tables.values()]
    columns.append(pd.Series(np.repeat(animals, sizes)))
    names = [*(first.names[first.places[role][0]] for role in roles), "(the table's name)"]
    places = {role: [place] for place, role in enumerate([*roles, "id"])}
    rows = rows_of_table(TextTable(names, places, dict(enumerate(columns)), []), options, account)
    account.notes.append(f"each of {len(tables)} tables is taken for one animal")
    codes, labels = pd.factorize(pd.Series(recordings))
    if len(labels) == 1:
        return {"": rows}
    parts: list[Rows] = split(rows, np.repeat(codes, sizes))
    return dict(zip(labels, parts, strict=True))


def _has_one_animal(table: TextTable) -> bool:
    if len(table.places["x"]) > 1:
        return False
    if "id" in table.places:
        return bool(table.columns[table.places["id"][0]].nunique() <= 1)
    clocks = [
        table.columns[place] for role in ("time", "frame") for place in table.places.get(role, [])
    ]
    return not clocks or any(clock.nunique() > len(clock) / 2 for clock in clocks)
