"""LAMMPS's text dumps: a few ``ITEM:`` lines and a table for each frame."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from .._checks import FloatArray, IntArray
from .._memory import require_memory
from ._options import Account, ReadOptions
from ._periodic import check_against_file, doubt_leaps, lengths_for
from ._rows import Rows
from ._text_tables import Text
from ._tracks import Tracks, tracks_of_frames

# The endings of the columns of positions, the preferred first: unwrapped, and scaled by the box.
ENDINGS = ("u", "su", "", "s")


@dataclass(frozen=True)
class DumpFrame:
    """One frame of a dump, sorted by id. ``edges`` are those of its box, as rows."""

    step: int
    time: float | None
    ids: IntArray | None
    positions: FloatArray
    velocities: FloatArray | None
    edges: FloatArray
    periodic: tuple[bool, ...]
    unwrapped: bool


def read_dump(text: Text, options: ReadOptions, account: Account) -> Tracks:
    dump = list(dump_frames(text, account))
    times = np.array([saved.step for saved in dump], np.float64)
    stamps = np.array([saved.time for saved in dump], np.float64)
    if options.fps is None and np.isfinite(stamps).all() and (np.diff(stamps) > 0).all():
        account.notes.append("the times are those of ITEM: TIME, not the steps")
        times = stamps
    return tracks_of_dump(dump, times, options, account)


def tracks_of_dump(
    dump: list[DumpFrame], times: FloatArray, options: ReadOptions, account: Account
) -> Tracks:
    sizes = [len(saved.positions) for saved in dump]
    if not sum(sizes):
        raise ValueError("no frame has any atoms")
    first = dump[0]
    frames = np.arange(len(dump)).repeat(sizes)
    positions = np.concatenate([saved.positions for saved in dump])
    velocities = None
    if first.velocities is not None:
        velocities = np.concatenate([s.velocities for s in dump if s.velocities is not None])
    if first.ids is None:
        labels = np.arange(1, max(sizes) + 1)
        ids = np.concatenate([np.arange(size) for size in sizes])
        if len(dump) > 1:
            account.doubts.append(
                "there is no column id, so an atom is followed by its row, which LAMMPS may change"
            )
    else:
        named = np.concatenate([s.ids for s in dump if s.ids is not None])
        labels, ids = np.unique(named, return_inverse=True)
    if options.box is not None:
        lengths = lengths_for(options.box, positions)
        for saved in dump:
            check_against_file(lengths, saved.edges)
    elif not first.unwrapped:
        doubt_leaps(positions, frames, ids, dump[-1].edges * first.periodic, account)
    if velocities is not None and velocities.shape != positions.shape:
        if np.ptp(positions[:, 2]):
            account.notes.append("vx and vy are not used, since z varies and there is no vz")
            velocities = None
        else:
            account.notes.append("z is constant throughout, so the swarm is taken in 2D")
            account.flat_axis = 2
            positions = np.ascontiguousarray(positions[:, :2])
    times = options.in_seconds(times)
    rows = Rows(times[frames], positions, velocities, ids, labels, "simulator", first.unwrapped)
    return tracks_of_frames(rows, frames, times, options, account)


def dump_frames(
    text: Text, account: Account, endings: tuple[str, ...] = ENDINGS, *, use_images: bool = True
) -> Iterator[DumpFrame]:
    """Yield the frames, or raise an error that names the first one that is not whole."""
    lines = text.remaining_lines()
    columns: list[str] | None = None
    count = size = 0
    while True:
        items: dict[str, list[str]] = {}
        try:
            names = _read_items(lines, items)
            if names is None:
                return
            if names != (columns := columns or names):
                raise ValueError("its columns differ from those of the first frame")
            atoms = int(_item(items, "NUMBER OF ATOMS")[1])
            size += 200 * atoms
            if count % 64 == 0:
                require_memory(f"{count + 1} frames of a dump", size)
            rows = list(islice(lines, atoms))
            if rows and not rows[-1].endswith("\n"):
                account.doubts.append(
                    f"the last line, in frame {count}, has no line end: the file may be truncated"
                )
            saved = _dump_frame(items, names, _table(rows, atoms, names), endings, use_images)
        except (ValueError, IndexError, EOFError) as error:
            step = "".join(
                f" (step {line.strip()[:20]})" for line in items.get("TIMESTEP", [])[1:2]
            )
            cause = "a line is missing" if isinstance(error, IndexError) else error
            raise ValueError(f"frame {count}{step} is truncated or damaged: {cause}") from None
        yield saved
        count += 1


def _read_items(lines: Iterator[str], items: dict[str, list[str]]) -> list[str] | None:
    """Fill ``items`` with the lines of each, and return the columns, or None at the end."""
    current = None
    for line in filter(str.strip, lines):
        if line.startswith("ITEM: ATOMS"):
            return line.split()[2:]
        if line.startswith("ITEM:"):
            name = "BOX BOUNDS" if "BOX BOUNDS" in line else line[5:].strip()
            if name in items:
                raise ValueError("it has no ITEM: ATOMS")
            current = items[name] = []
        if current is None or len(current) > 10:
            raise ValueError(f"{line.strip()[:40]!r} stands where an ITEM: should")
        current.append(line)
    if items:
        raise ValueError("the file ends before its atoms")
    return None


def _item(items: dict[str, list[str]], name: str) -> list[str]:
    if name not in items:
        raise ValueError(f"it has no ITEM: {name}")
    return items[name]


def _table(rows: list[str], atoms: int, names: list[str]) -> dict[str, FloatArray]:
    """Return the columns that tell of positions, velocities and ids."""
    present = next((at for at, row in enumerate(rows) if row.startswith("ITEM:")), len(rows))
    if present < atoms:
        raise ValueError(f"it ends after {present} of its {atoms} atoms")
    if rows and len(rows[-1].split()) != len(names):
        raise ValueError(f"its last row does not have {len(names)} columns")
    wanted = {"id", *(f"{a}{end}" for a in "xyz" for end in ENDINGS)}
    wanted |= {f"{start}{axis}" for start in "vi" for axis in "xyz"}
    places = [place for place, name in enumerate(names) if name in wanted]
    with warnings.catch_warnings(action="ignore"):  # NumPy warns of a frame without atoms.
        values = np.loadtxt(rows, usecols=places, ndmin=2, comments=None).reshape(-1, len(places))
    if len(values) < atoms:
        raise ValueError("it has an empty row")
    if "id" in names:
        values = values[np.argsort(values[:, places.index(names.index("id"))])]
    return {names[place]: column for place, column in zip(places, values.T, strict=True)}


def _dump_frame(
    items: dict[str, list[str]],
    names: list[str],
    table: dict[str, FloatArray],
    endings: tuple[str, ...],
    use_images: bool,
) -> DumpFrame:
    def vectors(columns: list[str]) -> FloatArray | None:
        found = [table[name] for name in columns if name in table]
        return np.stack(found, axis=1) if set(columns[:2]) <= table.keys() else None

    ending = next((end for end in endings if {f"x{end}", f"y{end}"} <= table.keys()), None)
    positions = vectors([f"{axis}{ending}" for axis in "xyz"])
    if ending is None or positions is None:
        raise ValueError(f"it has no columns x and y, but {' '.join(names)[:80]}")
    axes = "xyz"[: positions.shape[1]]
    heading, *bounds = _item(items, "BOX BOUNDS")
    if len(bounds) != 3:
        raise ValueError("its box does not have three lines")
    corner, edges = _box(heading, np.array([line.split() for line in bounds], np.float64))
    corner, edges = corner[: len(axes)], edges[: len(axes), : len(axes)]
    if "s" in ending:
        positions = corner + positions @ edges
    unwrapped = "u" in ending
    if use_images and not unwrapped and (images := vectors([f"i{a}" for a in axes])) is not None:
        positions, unwrapped = positions + images @ edges[: images.shape[1]], True
    ids = table["id"].astype(np.int64) if "id" in table else None
    if ids is not None and not np.diff(ids).all():
        raise ValueError(f"it has the id {ids[np.diff(ids).argmin()]} twice")
    faces = [word for word in heading.split() if len(word) == 2 and set(word) <= set("pfsm")]
    return DumpFrame(
        int(_item(items, "TIMESTEP")[1]),
        float(items["TIME"][1]) if "TIME" in items else None,
        ids,
        positions,
        vectors([f"v{axis}" for axis in axes]),
        edges,
        tuple(face == "pp" for face in faces or ["pp"] * 3)[: len(axes)],
        unwrapped,
    )


def _box(heading: str, bounds: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the corner and the edges. For a tilted box, LAMMPS saves the bounds around it."""
    if "abc" in heading:
        return bounds[:, 3], bounds[:, :3]
    low, high = bounds[:, 0], bounds[:, 1]
    if bounds.shape[1] == 2:
        return low, np.diag(high - low)
    xy, xz, yz = bounds[:, 2]
    low = low - [min(0, xy, xz, xy + xz), min(0, yz), 0]
    high = high - [max(0, xy, xz, xy + xz), max(0, yz), 0]
    return low, np.diag(high - low) + np.array([[0, 0, 0], [xy, 0, 0], [xz, yz, 0]])
