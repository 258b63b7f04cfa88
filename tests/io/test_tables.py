import gzip
import pickle
import warnings

import numpy as np
import pytest

from hcvm_fast import read_state, read_trajectory
from hcvm_fast._frames._text_tables import _rows

pytestmark = pytest.mark.filterwarnings("error")

ROWS = np.array([[1.5, -2.25, 0.5, 0.0], [1234.5, 0.125, -1.0, 3e-7], [7.0, 8.0, 0.75, -0.5]])
CLEAN = "x,y,vx,vy\n1.5,-2.25,0.5,0\n1234.5,0.125,-1,3e-7\n7,8,0.75,-0.5\n"
HEADER, *LINES = CLEAN.splitlines()
BODY = "\n".join(LINES) + "\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def each(header, row):
    return "\n".join([header, *(row.format(line) for line in LINES)]) + "\n"


def in_quotes(text, separator):
    rows = (line.split(separator) for line in text.splitlines())
    return "".join(",".join(f'"{cell}"' for cell in row) + "\n" for row in rows)


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "swarm.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(saved):
    return lambda content, **options: read_state(saved(content), **options)


@pytest.fixture
def frames(saved):
    return lambda content, **options: read_trajectory(saved(content), **options)


@pytest.fixture(params=["whole", "in tiny blocks"])
def _blocks(request, monkeypatch):
    """Tiny blocks send every row after the first through pandas."""
    if request.param != "whole":
        monkeypatch.setattr(_rows, "FIRST_BLOCK", 0)
        monkeypatch.setattr(_rows, "BLOCK", 1)


def rows_of(state):
    return np.hstack([state.positions, state.velocities])


SAVED = {
    "clean": CLEAN,
    "no last line end": CLEAN.rstrip(),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "CR CRLF": CLEAN.replace("\n", "\r\r\n"),
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "Windows-1252": each("x (µm),y (µm),vx,vy,espèce", "{},Aedes…").encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned with tabs": HEADER.replace(",", "\t\t") + "\n" + BODY.replace(",", "\t"),
    "spaces": "  " + CLEAN.replace(",", "   "),
    "spaces with units": "x [m] y [m] vx (m/s) vy (m/s)\n" + BODY.replace(",", " "),
    "spaces with quoted text": each("a,x,y,vx,vy", '"b c",{}').replace(",", " "),
    "space after commas": CLEAN.replace(",", ", "),
    "decimal commas": EUROPEAN,
    "decimal commas and tabs": EUROPEAN.replace(";", "\t"),
    "decimal commas and spaces": EUROPEAN.replace(";", " "),
    "decimal commas in quotes": in_quotes(EUROPEAN, ";"),
    "decimal commas beside dates": EUROPEAN.replace("\n", ";1.2.24\n").replace("y;1.2.24", "y;d"),
    "decimal commas without header": EUROPEAN.split("\n", 1)[1],
    "thousands points": EUROPEAN.replace("1234,5", "1.234,5"),
    "thousands spaces": EUROPEAN.replace("1234,5", "1\u00a0234,5"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "typographic minus": CLEAN.replace("-", "−"),
    "Fortran exponent": CLEAN.replace("e-7", "D-07"),
    "quotes": in_quotes(CLEAN, ","),
    "capitals": "X, Y ,V_X,v y\n" + BODY,
    "reversed": "".join(",".join(line.split(",")[::-1]) + "\n" for line in CLEAN.splitlines()),
    "index of pandas": each(",x,y,vx,vy", "0,{}"),
    "labels of R": '"x" "y" "vx" "vy"\n'
    + "".join(f'"{i}" {line}\n' for i, line in enumerate(LINES, 1)).replace(",", " "),
    "text columns": each("a,x,y,vx,vy,b", '#N/A,{},"one, ""two""\nthree"'),
    "inches": each("x,y,vx,vy,size", '{},5" net'),
    "empty column": each("x,y,vx,vy,note", "{},"),
    "trailing separators": each("x,y,vx,vy", "{},,"),
    "title": "Swarm 12, filmed 3 May 2021, camera 2\n\n" + CLEAN,
    "title padded by a spreadsheet": "Swarm,,,\n,,,\n" + CLEAN,
    "numbers above the header": "3\nbox 10 10\n0 10 0 10\n" + CLEAN,
    "comments": "# it's \"odd\n# 1,2,3,4\n# vy vx y x\n" + each(HEADER, "{} # ok\n# 1,2,3,4"),
    "separator hint": "sep=;\n" + EUROPEAN,
    "row of units": "x,y,vx,vy\nmm,mm,mm/s,mm/s\n" + BODY,
    "units and dashes": each("sex,x,y,vx,vy\n-,-,-,m/s,m/s", "f,{}"),
    "units in the header's cells": '"x\n(m)","y\n(m)","vx\n(m/s)","vy\n(m/s)"\n' + BODY,
    "empty rows": each(HEADER, "\n{}\n,,,\n  "),
    "names after a colon": each("# state: sex x y vx vy", "f,{}"),
    "names in a sentence": "# Columns are (x, y, vx, vy), in metres\n" + BODY,
    "no header": BODY,
    "sentence and no header": "# Positions (x, y) and velocities (vx, vy)\n" + BODY,
    "title and no header": "# A swarm of three midges\n" + BODY,
}


@pytest.mark.usefixtures("_blocks")
@pytest.mark.parametrize("form", SAVED)
def test_table_as_people_save_it_gives_the_clean_state(read, frames, form):
    np.testing.assert_array_equal(rows_of(read(SAVED[form])), ROWS)
    assert list(frames(SAVED[form])) == [read(CLEAN)]


@pytest.mark.parametrize("name", ["a.txt", "a.txt.gz", "a.txt.bz2", "a.txt.xz"])
@pytest.mark.parametrize("delimiter", [" ", ",", "\t", ", "])
@pytest.mark.parametrize("header", ["", "x y z vx vy vz", "Run 3\nx,y,z,vx,vy,vz"])
def test_savetxt_comes_back_bit_for_bit(tmp_path, name, delimiter, header):
    rows = np.random.default_rng(1).normal(size=(40, 6))
    np.savetxt(tmp_path / name, rows, delimiter=delimiter, header=header, footer="end")
    np.testing.assert_array_equal(rows_of(read_state(tmp_path / name)), rows)


REFUSED = [
    (CLEAN.replace("0.125", ""), r"line 3, column 2 \(y\): the cell is empty"),
    (CLEAN.replace("0.125", "").replace(",", "\t"), r"line 3, column 2 \(y\): the cell is empty"),
    (CLEAN.replace("0.125", "").replace(",", " "), "line 3, column 4 .*3 of 4 cells"),
    (CLEAN.replace("0.75", "fast"), r"line 4, column 3 \(vx\): 'fast' is not"),
    (CLEAN.replace("0.75", "nan"), "line 4, column 3 .*'nan' is not"),
    (CLEAN.replace("0.75", "1e200"), "line 4, column 3 .* is above"),
    (CLEAN.replace("0.75", "1_0"), "line 4, column 3"),
    (CLEAN.replace("7,8", "#N/A,8"), "line 4, column 1 .*'#N/A' is not"),
    (CLEAN.replace("7,8", "###,8"), "line 4, column 1"),
    ("x,y,vx,vy\nn/a,n/a,n/a,n/a\n" + BODY, "line 2, column 1"),
    ("# x y vx vy\nnan nan nan nan\n1 2 3 4\n", "line 2, column 1"),
    ("1,,3,4\n" + BODY, "line 1, column 2 .*empty"),
    ("1,?,?,4\n" + BODY, "line 1, column 2"),
    (CLEAN.replace("0.75", "0,75"), "line 4, column 5: the row has 5 cells"),
    (CLEAN[:-8], "line 4, column 4 .*truncated"),
    (each("x,y,vx,vy,note", "{},ok").replace("7,ok", '7,"ok'), "line 3, column 5: the quote"),
    (EUROPEAN.replace("0,75", "1.750"), "ambiguous: line 4, column 3 .*line 2, column 1"),
    ("x;y;vx;vy\n1;2;3;4\n1.000;2;3;4\n0,5;2;3;4\n", "ambiguous: line 4, column 1"),
    ("x\ty\tvx\tvy\n1,250\t2\t3\t4\n", "line 2, column 1 .*ambiguous"),
    (each("x,y,vx,vy,X", "{},1"), "line 1 is ambiguous: column 1 .* column 5"),
    (each("x,y,vx,vy,z", "{},1"), "line 1 has no column vz"),
    ("x,y,z\n1,2,3\n", "line 1 has no column vx, vy, vz"),
    ("a,b,c,d\n" + BODY, "line 1 has no column x, y, vx, vy: its columns are 'a'"),
    ("# id,time,x,y\n" + BODY, "line 1 has no column vx, vy"),
    (each("n,x,y,vx,vy", "a,{}").replace("a,", '",', 1), "line 2, column 1: the quote"),
    (BODY + CLEAN, "line 4, column 1"),
    ("# x y vx vy\nu,w,p,q\n" + BODY, "line 2, column 1"),
    ("# id x y vx vy\n" + BODY, "line 2, column"),
    ("1 2 3 4 5\n", "line 1 has 5 columns and no header"),
    ("0,1,2,3\n" + BODY, "line 1 is ambiguous"),
    (HEADER, "no rows of numbers"),
    ("Dear reader,\nthis is a letter.\n", "not a table"),
    (b"\xd0\xcf\x11\xe0....", "workbook"),
    (pickle.dumps(ROWS), "pickle"),
    (bytes(range(256)), "binary"),
    (CLEAN.encode("utf-16")[:-1], "truncated"),
    (gzip.compress(CLEAN.encode())[:-12], "truncated"),
]


@pytest.mark.usefixtures("_blocks")
@pytest.mark.parametrize(("content", "message"), REFUSED, ids=range(len(REFUSED)))
def test_fault_is_named_with_its_place(read, content, message):
    with pytest.raises(ValueError, match=f"swarm.csv: .*{message}"):
        read(content)


def test_fault_deep_in_a_long_table_has_its_line(read):
    with pytest.raises(ValueError, match=r"line 60005, column 2 \(y\)"):
        read(CLEAN + "1.5,2,3,4\n\n" * 30_000 + "1,x,3,4\n" + BODY)


def test_savetxt_cut_within_its_last_number_is_truncated(read, tmp_path):
    np.savetxt(tmp_path / "whole.txt", ROWS)
    whole = (tmp_path / "whole.txt").read_text()
    np.testing.assert_array_equal(rows_of(read(whole[:-1])), ROWS)
    for cut in range(2, 24):
        with pytest.raises(ValueError, match="truncated"):
            read(whole[:-cut])


@pytest.mark.usefixtures("_blocks")
def test_row_of_totals_is_no_particle(read):
    with pytest.warns(UserWarning, match="line 5 is left out"):
        table = read(each("n,x,y,vx,vy", "1,{}") + "Total,1,2,3,4\n")
    np.testing.assert_array_equal(rows_of(table), ROWS)


def test_comment_that_may_be_a_header_gets_a_warning(read):
    with pytest.warns(UserWarning, match="line 1 is taken for a title"):
        read("# u w p q\n" + BODY)


@pytest.mark.usefixtures("_blocks")
def test_row_whose_label_looks_like_a_comment_gets_a_warning(read):
    with pytest.warns(UserWarning, match="such as '#2,1,2,3,4', are left out"):
        assert read(each("who,x,y,vx,vy", "a,{}\n#2,1,2,3,4")).n == 3


def test_mixed_units_get_a_warning(read):
    with pytest.warns(UserWarning, match="differ in units"):
        read("x [mm],y (m),vx,vy\n" + BODY)


def test_columns_maps_other_names(read):
    text = each("PosX,x,U (m/s),vy,z", "{},9")
    table = read(text, columns={"x": "posx", "y": "x", "vx": "U", "z": None})
    np.testing.assert_array_equal(rows_of(table), ROWS)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"x": "east"}, r"no column 'east' \(for x\)"),
        ({"time": "clock"}, r"no column 'clock' \(for time\)"),
        ({"XSplined": "x"}, "keys of columns must be among"),
        ({"x": "x", "y": "x"}, "both x and y"),
        ({"x": 0}, "column's name"),
        ("x=a", "must be a dict"),
    ],
)
def test_wrong_columns_are_named(read, columns, message):
    with pytest.raises((ValueError, TypeError), match=message):
        read(CLEAN, columns=columns)


TRACKS = "t,x,y,vx,vy\n0.2,1,0,0,0\n0.206,2,0,0,0\n0.186,3,0,0,0\n0.2,4,0,0,0\n0.18,5,0,0,0\n"


def first_coordinates(table):
    return [state.positions[:, 0].tolist() for state in table]


def test_each_time_is_a_frame(frames):
    with pytest.warns(UserWarning, match="set a time tolerance"):
        table = frames(TRACKS)
    assert table.times.tolist() == [0.18, 0.186, 0.2, 0.206]
    assert first_coordinates(table) == [[5], [3], [1, 4], [2]]
    assert first_coordinates(table[::-2]) == [[2], [3]]
    assert table[1:3].times.tolist() == [0.186, 0.2]
    assert table[-1] == table[3]
    with pytest.raises(IndexError, match="trajectory of 4"):
        table[4]


@pytest.mark.parametrize("tolerance", [0.006, 0.01])
def test_tolerance_joins_two_clocks(frames, tolerance):
    table = frames(TRACKS, time_tolerance=tolerance)
    assert table.times.tolist() == [0.18, 0.2]
    assert first_coordinates(table) == [[3, 5], [1, 2, 4]]


def test_tolerance_that_chains_frames_is_refused(frames):
    with pytest.raises(ValueError, match=r"from 0.18 to 0.206. Choose one below 0.014"):
        frames(TRACKS, time_tolerance=0.015)


STEPS = "t,x,y,vx,vy\n0,1,0,0,0\n0,2,0,0,0\n1,3,0,0,0\n1,4,0,0,0\n"


def test_column_that_may_be_the_time_gets_a_warning(frames):
    text = STEPS.replace("t,", "Bild,")
    with pytest.warns(UserWarning, match="all rows form one frame.*--columns time=Bild"):
        assert len(frames(text)) == 1
    assert len(frames(text, columns={"time": "bild"})) == 2
    assert len(frames(STEPS, columns={"time": None})) == 1


def test_capital_t_among_small_letters_is_not_the_time(frames):
    assert len(frames(STEPS.upper())) == 2
    with pytest.warns(UserWarning, match="--columns time=T"):
        assert len(frames(STEPS.replace("t,", "T,"))) == 1


def test_damage_gives_the_same_result_by_blocks_as_cell_by_cell(read, monkeypatch):
    def outcome(text):
        try:
            with warnings.catch_warnings(action="ignore"):
                return rows_of(read(text)).tolist()
        except ValueError as error:
            return str(error)

    random = np.random.default_rng(2)
    bases = [form for form in SAVED.values() if isinstance(form, str)]
    texts = []
    for _ in range(250):
        text = bases[random.integers(len(bases))]
        place = random.integers(len(text))
        damage = random.choice([*',;.\t \n"#%e-1', ""])
        texts.append(text[:place] + damage + text[place + random.integers(2) :])
    expected = [outcome(text) for text in texts]
    monkeypatch.setattr(_rows, "FIRST_BLOCK", 0)
    for text, result in zip(texts, expected, strict=True):
        assert outcome(text) == result, text
