"""Which column of a table is which."""

import csv
import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache

AXES = ("x", "y", "z")
VELOCITY = ("vx", "vy", "vz")
ROLES = (*AXES, *VELOCITY, "time", "id", "arena")

Places = dict[str, list[int]]

_UNIT = re.compile(r"\s*(\((?!\d+\))[^()]*\)|\[(?!\d+\])[^\[\]]*\]|/.*)$")
_WORDS = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\d_]+")
_MOVING = "v|vel|velocity|speed"
_PLAIN = (
    "pos|position|loc|location|coord|coordinate|[wp]?centroid|center|centre|com|splined|"
    "smooth|smoothed|filtered|real|world|in|per|[kcmμu]?m|[mμu]?s|sec|px|pixels?|microns?"
)
_COMPONENT = re.compile(
    rf"(?:({_MOVING})|pos|position|centroid|[cpr])?([xyz])(?:(vel|velocity)|u|{_PLAIN})?"
)
_DEGREES = re.compile(
    r"(?:gps|location|decimal|pos)?(?:(lon|long|lng|longitude)|lat|latitude)(?:dd|deg)?"
)
_PLAIN_DEGREES = "location|gps|decimal|pos|position|dd|deg|degrees?|wgs|e|n"
_HEIGHT = re.compile(r"(gps)?(alt|altitude|height|elevation|ele)(above\w+|raw|msl|m)?")
_OTHER_VECTOR = re.compile(
    r"\b(acc\w*|force|delta|err\w*|std|sigma|size|min|max|mag|magnet\w*|gyro\w*|angular)\b"
)

_NUMBERED = "s?(id|no|nr|n°|num|number|index|idx|ind|count|name|label|#)"
_TRACK = "(track|tracklet|traj|trajectory|particle)"
_ANIMAL = "(individual|animal|agent|object)"
_KIND = (
    "(ind|obj|fish|bird|midge|mosquito|insect|fly|bee|ant|worm|larva|locust|mouse|rat|robot|cell|"
    "target|subject|tag|tracking)"
)
# The first pattern that matches a column decides.
_IDS = (
    f"{_TRACK}({_NUMBERED}|s)?",
    f"({_ANIMAL}|{_KIND}){_NUMBERED}",
    "id#?|identity|tid",
    f"{_ANIMAL}s?",
    "individual(local)?identifier",
    "tag(local)?identifier|(device|logger|collar|pigeon)(id|name)",
)
# What holds a swarm of its own, and what may.
ARENA = "(?:arena|well|dish|petridish|tank|aquarium|chamber|cage|vial|plate|enclosure|compartment)"
GROUP = (
    "(?:roi|region|zone|box|container|tube|maze|pool|pen|group|swarm|flock|school|shoal|colony|"
    "trial|experiment|exp|replicate|rep|session|recording|video|movie|file|filename|run|batch|"
    "sample|fov|scene|condition|treatment)"
)
_UNSURE_IDS = (f"{_KIND}|label|name",)
_FRAMES = (
    f"(frame|frm)({_NUMBERED}|s|#\\w+)?",
    f"(image|img|slice|step|timestep|timepoint|tick|iter|iteration)({_NUMBERED}|s)?",
)
_CLOCKS = (
    "time",
    "t",
    "(position|pos|elapsed|rel|relative|recording|frame|video|clock)?(t|times?)"
    "(in)?([mμu]?s|secs?|seconds|min|elapsed|#\\w+)?|(milli)?seconds?|secs?",
    "timestamps?([mμun]?s|utc)?|datetime(utc)?|clock|elapsed|trialtime",
)

_UNNAMED = {4: ["x", "y", "vx", "vy"], 6: ["x", "y", "z", "vx", "vy", "vz"]}
_TOXTRAC = ["frame", "arena", "track", "x", "y", "label"]
_WHOLE = re.compile(r"\d+(\.0*)?|\d\.\d0+e\+0[01]")


def checked_columns(columns: object) -> dict[str, str | None]:
    """Return the user's names for the columns. None, or no name, leaves a column out."""
    if columns is None:
        return {}
    if not isinstance(columns, Mapping):
        raise TypeError(f"columns must be a dict such as {{'x': 'East'}}, got {columns!r}")
    renamed = {}
    for key, name in columns.items():
        role = {"t": "time"}.get(folded(str(key)), folded(str(key)))
        if role not in ROLES:
            raise ValueError(f"the keys of columns must be among {', '.join(ROLES)}, got {key!r}")
        if role in renamed:
            raise ValueError(f"columns names {role} twice")
        if not isinstance(name, str | None) or (not name and role in ("x", "y")):
            raise TypeError(f"columns must give a column's name for {role}, got {name!r}")
        renamed[role] = name or None
    return renamed


def checked_header(header: object) -> list[str] | None:
    """Return the names that the user gives to the columns of a table without a header."""
    if isinstance(header, str):
        separator = next((mark for mark in ",;\t" if mark in header), " ")
        header = next(csv.reader([header.strip()], delimiter=separator, skipinitialspace=True))
    if header is None:
        return None
    if not (isinstance(header, Sequence) and header and all(isinstance(n, str) for n in header)):
        raise TypeError(f"header must name the columns, as in 'id,x,y,time', got {header!r}")
    return [name.strip() for name in header]


def option(role: str, name: str = "NAME") -> str:
    return f"columns={{{role!r}: {name!r}}} or --columns {role}={name}"


def listed(names: Sequence[str]) -> str:
    return ", ".join(
        [repr(name[:40]) for name in names[:20]] + (["..."] if len(names) > 20 else [])
    )


def unit_of(name: str) -> str:
    unit = _UNIT.search(name)
    return folded(unit[1]).strip("()[]/") if unit else ""


def is_frame_number(name: str) -> bool:
    return any(re.fullmatch(pattern, bare(name)) for pattern in _FRAMES)


def folded(name: str) -> str:
    return re.sub(r"[\s_'.-]+", "", unicodedata.normalize("NFKC", name).casefold())


def bare(name: str) -> str:
    return folded(_UNIT.sub("", unicodedata.normalize("NFKC", name)))


@lru_cache(2**12)
def _component(name: str) -> tuple[str, str] | None:
    """Return the role and the owner of a vector's component: ("x", "fish 2") for Fish2_PosX."""
    if bare(name) in (*AXES, *VELOCITY):
        return bare(name), ""
    if name.count("(") != name.count(")") or re.search(r"[,;:]$|[;:] ", name):
        return None  # A piece of a sentence.
    # pandas turns a repeated x into x.1.
    name = re.sub(r"(?<=[xyzXYZ])\.\d+$", "", unicodedata.normalize("NFKC", name))
    for text in (_UNIT.sub("", name), name):
        words = [word.casefold() for word in _WORDS.findall(text)]
        axes = [found for found in map(_COMPONENT.fullmatch, words) if found]
        axes = [found for found in axes if found[0] != "px"] or axes
        if len(axes) == 1:
            words.remove(axes[0][0])
            moving = axes[0][1] or axes[0][3] or any(re.fullmatch(_MOVING, word) for word in words)
            owner = " ".join(w for w in words if not re.fullmatch(f"{_MOVING}|{_PLAIN}", w))
            return f"v{axes[0][2]}" if moving else axes[0][2], owner
    return None


def degrees_of(name: str) -> tuple[str, str] | None:
    """Return x for a longitude or y for a latitude, and its owner, as for a vector's component."""
    if not re.fullmatch(r"|°\w?|deg\w*|dd|decimal\w*|wgs84|[en]", unit_of(name)):
        return None
    words = [
        word.casefold() for word in _WORDS.findall(re.sub(r"(?i)wgs.?84", "", _UNIT.sub("", name)))
    ]
    angles = [found for found in map(_DEGREES.fullmatch, words) if found]
    if len(angles) != 1:
        return None
    others = (w for w in words if w != angles[0][0] and not re.fullmatch(_PLAIN_DEGREES, w))
    return "x" if angles[0][1] else "y", " ".join(others)


def is_height(name: str) -> bool:
    return _HEIGHT.fullmatch(bare(name)) is not None


def is_arena(name: str) -> bool:
    return re.fullmatch(f"{ARENA}({_NUMBERED})?", bare(name)) is not None


class TrackNaming:
    """Finds the columns of each role among a header's names.

    In a long table each role has one column. In a wide table x, y, ... have one for each animal.
    """

    wanted = "x and y"

    def __init__(self, renamed: Mapping[str, str | None], *, strict: bool, by_frame: bool) -> None:
        self.renamed = renamed
        self._strict = strict
        self._times = (*_FRAMES, *_CLOCKS) if by_frame else (*_CLOCKS, *_FRAMES)

    def may_be_header(self, line: str) -> bool:
        """Tell quickly whether ``line`` could name the columns."""
        if given := self.renamed.get("x"):
            return re.split('["*]', folded(given))[0] in folded(line)
        return re.search("x|lat", folded(line)) is not None

    def candidates(self, names: Sequence[str]) -> Places:
        """Return, for each role that the header fills, the columns that could fill it."""
        found = {role: _named(names, name) for role, name in self.renamed.items() if name}
        taken = {place for places in found.values() for place in places}
        free = {i: bare(name) for i, name in enumerate(names) if i not in taken}
        ids = _first_match(free, _IDS) if "id" not in self.renamed else found.get("id")
        for role, places in _vectors(names, free, found, has_ids=bool(ids)).items():
            if role not in self.renamed:
                found[role] = places
        if any(self.renamed.get(role, "") is None for role in VELOCITY[:2]):
            found = {role: places for role, places in found.items() if role not in VELOCITY}
        moving = bool(found.get("vx"))
        if "time" not in self.renamed:
            # Among names in lower case, a capital T is more likely a temperature.
            if moving and not any(names[i][:1].isupper() for i in found.get("x", [])):
                free = {i: name for i, name in free.items() if (name, names[i][:1]) != ("t", "T")}
            found["time"] = _first_match(free, (*self._times, "date"))
            if len({names[i] for i in found["time"]}) == 1 and is_frame_number(
                names[found["time"][0]]
            ):
                del found["time"][1:]  # trackpy saves the frame as its index too.
            frames = [i for i in _first_match(free, _FRAMES[:1]) if i not in found["time"]]
            found["frame"] = frames[:1] if found["time"] else []
        if dates := [i for i in _first_match(free, ["date|day"]) if [i] != found.get("time")]:
            found["date"] = dates[:1]
        if "id" not in self.renamed:
            ids = ids or ([] if moving else _first_match(free, _UNSURE_IDS))
            found["id"] = [] if moving and len(ids) > 1 else ids
        if not self._strict and "arena" not in self.renamed:
            taken = {place for places in found.values() for place in places}
            grouping = re.compile(f"({ARENA}|{GROUP})({_NUMBERED})?")
            found["arena"] = [
                i for i, name in free.items() if i not in taken and grouping.fullmatch(name)
            ]
        return {role: places for role, places in found.items() if places}

    def is_complete(self, places: Places) -> bool:
        """Tell a header from a sentence, which may have the words x and y too."""
        roles = places.keys()
        return roles >= {"x", "y"} and bool(roles & {"vx", "time"} or places["x"][1:])

    def without_header(self, rows: list[list[str]], doubts: list[str]) -> list[str]:
        """Return the names that the first ``rows`` leave no choice about, or none."""
        names = _UNNAMED.get(len(rows[0]), []) if rows else []
        if not names or len(rows) <= 5:
            return names
        columns = list(zip(*rows, strict=False))
        whole = [all(map(_WHOLE.fullmatch, column)) for column in columns]
        advice = "Name the columns in their order, as with header='id,time,x,y' or --header"
        if not self._strict and _is_toxtrac(columns, whole):
            doubts.append(
                f"there is no header, and the columns look like ToxTrac's, so they are taken for "
                f"{', '.join(_TOXTRAC)}. Is that wrong? {advice}"
            )
            return _TOXTRAC
        if any(whole[:2]) and not all(whole):
            doubts.append(
                f"there is no header, so all rows form one frame of {', '.join(names)}, although "
                f"some columns look like ids or frames. {advice}"
            )
        return names

    def assign(self, names: Sequence[str], header: str) -> Places:
        """Return the columns of each role, or raise if ``header`` lacks one or is ambiguous."""
        found = self.candidates(names)
        wide = _is_wide(names, found, self.renamed)
        needed = {"x", "y", *(role for role, name in self.renamed.items() if name)}
        timeless = "time" not in found and len(found.get("x", [])) < 2
        if self._strict or found.keys() & VELOCITY or timeless:
            needed |= {"vx", "vy"}
        if self._strict and "z" in found:
            needed.add("vz")
        if "vz" in found and self.renamed.get("z", "") is not None:
            needed.add("z")
        if missing := [role for role in ROLES if role in needed and role not in found]:
            wanted = [
                f"{self.renamed[r]!r} (for {r})" if self.renamed.get(r) else r for r in missing
            ]
            if not self._strict and missing == ["vx", "vy"] and "time" not in found:
                wanted, missing = ["vx, vy, nor a time to derive them by"], ["time"]
            raise ValueError(
                f"{header} has no column {', '.join(wanted)}: its columns are {listed(names)}. "
                f"Give the names with {option(missing[0])}"
            )
        if wide and not self.renamed and (lone := _without_partner(names, found)):
            raise ValueError(f"{header} has the column {lone[0]!r}, but not that animal's others")
        roles: dict[int, str] = {}
        for role in filter(found.__contains__, ROLES):
            place, *others = found[role]
            if others and not (wide and role in (*AXES, *VELOCITY)) and role != "arena":
                raise ValueError(
                    f"{header} is ambiguous: column {place + 1} ({names[place][:40]!r}) and column "
                    f"{others[0] + 1} ({names[others[0]][:40]!r}) could both be {role}. "
                    f"Rename one, or choose with {option(role)}{_advice(names, found)}"
                )
            if place in roles:
                raise ValueError(
                    f"columns gives {names[place]!r} for both {roles[place]} and {role}"
                )
            roles[place] = role
        unused = {"vz": "z" not in found, "id": wide, "date": "time" not in found}
        kept = (role for role in (*ROLES, "date", "frame") if not unused.get(role))
        return {role: found[role] for role in kept if role in found}


def _is_toxtrac(columns: Sequence[Sequence[str]], whole: list[bool]) -> bool:
    """ToxTrac counts frames, arenas and tracks, and labels a confirmed position with 1."""
    if whole != [True, True, True, False, False, True]:
        return False
    in_picture = not any(cell.startswith("-") for cell in (*columns[3], *columns[4]))
    return in_picture and {"1"} <= set(columns[5]) <= set("01234")


def _named(names: Sequence[str], wanted: str) -> list[int]:
    """Find the user's name, in which * stands for an animal's number or name."""
    pattern = ".+".join(map(re.escape, folded(wanted).split("*")))
    return (
        [i for i, name in enumerate(names) if name == wanted.strip()]
        or [i for i, name in enumerate(names) if re.fullmatch(pattern, folded(name))]
        or [i for i, name in enumerate(names) if re.fullmatch(pattern, bare(name))]
    )


def _first_match(free: Mapping[int, str], patterns: Sequence[str]) -> list[int]:
    matches = ([i for i, name in free.items() if re.fullmatch(p, name)] for p in patterns)
    return next(filter(None, matches), [])


def _vectors(
    names: Sequence[str], free: Mapping[int, str], given: Places, *, has_ids: bool
) -> Places:
    """Return the components of the position and the velocity that belong together."""
    owned: dict[str, Places] = defaultdict(lambda: defaultdict(list))
    for place in free:
        if component := _component(names[place]):
            owned[component[1]][component[0]].append(place)
    if not _owners(owned):
        for place in free:
            if angle := degrees_of(names[place]):
                owned[angle[1]][angle[0]].append(place)
    owners = _owners(owned)
    numbered = [owner for owner in owners if re.search(r"\d", owner)]
    if given.get("x"):
        theirs = [(_component(names[place]) or ("", ""))[1] for place in given["x"]]
        owners = theirs if all(owned[owner] for owner in theirs) else [""]
    elif len(numbered) > 2 and not has_ids and "vx" not in owned[""]:
        owners = [owner for owner in numbered if owner.isdigit()] or numbered
    elif "" in owners or not owners:
        owners = [""]
    found: Places = {}
    for role in (*AXES, *VELOCITY):
        places = [place for owner in dict.fromkeys(owners) for place in owned[owner][role]]
        if role in VELOCITY and not places and len(owners) == 1:
            places = owned[""][role]
        exact = [place for place in places if free[place] == role]
        repeated = len({names[place].partition(".")[0] for place in places}) == 1
        found[role] = places if repeated else exact or places
    # Beside x, y, vx and vy, a column such as z_center is something else.
    if found["vx"] and not found["vz"] and all(free[place] == "x" for place in found["x"]):
        found["z"] = [place for place in found["z"] if free[place] == "z"]
    return found


def _owners(owned: Mapping[str, Places]) -> list[str]:
    """Return those who have an x and a y that may be a position."""
    paired = (owner for owner, roles in owned.items() if "x" in roles and "y" in roles)
    return [owner for owner in paired if not _OTHER_VECTOR.search(owner)]


def _is_wide(names: Sequence[str], found: Places, renamed: Mapping[str, str | None]) -> bool:
    """Tell whether the several columns for x are one for each animal."""
    counts = {len(found[role]) for role in (*AXES, *VELOCITY) if role in found}
    if len(counts) != 1 or counts == {1} or "x" not in found:
        return False
    if "*" in (renamed.get("x") or ""):
        return True
    owners = animals([names[place] for place in found["x"]])
    # Numbered animals with several parts each, as in fish1_head_x, leave the part open.
    named = (re.sub(rf"\b{ARENA} [a-z]+\b", "", owner) for owner in owners)
    parts = {re.sub(r"\d+", "#", owner) for owner in named if re.search(r"\d", owner)}
    return "id" not in found and len(parts) <= 1 and len(set(owners)) == len(owners)


def _without_partner(names: Sequence[str], found: Places) -> list[str]:
    """Return the columns of a wide table that are named like an animal's, and belong to none."""
    used = {names[place] for place in found["x"] + found["y"]}
    forms = {re.sub(r"\d+", "#", name) for name in used}
    return [name for name in names if name not in used and re.sub(r"\d+", "#", name) in forms]


def animals(names: Sequence[str]) -> list[str]:
    """Return whom each of a wide table's columns for x belongs to."""
    if len({name.partition(".")[0] for name in names}) == 1 and bare(names[0]) == "x":
        return [str(number) for number in range(1, len(names) + 1)]
    return [(_component(name) or degrees_of(name) or ("", name))[1] for name in names]


def _advice(names: Sequence[str], found: Places) -> str:
    if "instance.score" in names:
        return ". This is SLEAP's table: choose a body part, or load its .h5 file with movement"
    several = len(found["x"]) > 2 and "id" not in found
    return ". There, * stands for an animal, as in x=fish*_head_x" if several else ""
