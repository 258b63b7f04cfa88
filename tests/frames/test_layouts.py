"""The same tracks in the layouts of several trackers, simulators and libraries."""

import numpy as np
import pandas as pd
import pytest

import hcvm_fast as hcvm
from tracked import V, X, assert_tracks, long_table, text

BODY = text(long_table(), header=False)


def wide(x="x{}", y="y{}", animals=range(1, 7)):
    names = [name.format(animal) for animal in animals for name in (x, y)]
    return pd.DataFrame(X.reshape(12, 12), columns=names)


@pytest.mark.parametrize(
    "header",
    [
        "TRACK_ID,POSITION_T,POSITION_X,POSITION_Y",
        "object,time,XSplined,YSplined",
        "id,t/s,x/m,y/m",
        "particle,frame,pos_x,pos_y",
        "Fish,Frame,posx,posy",
        "animal_id,time_ms,x_mm,y_mm",
        "id,t,x_px,y_px",
        "id,frame,X#wcentroid (cm),Y#wcentroid (cm)",
        "id,imageNumber,xBody,yBody",
        "track,frame_idx,thorax.x,thorax.y",
        "Trajectory,Frame,Position X,Position Y",
        "# id time x y",
        "track,track,position,position\nid,time,x,y\n,s,mm,mm",
        "id,time,x,y\nSpur,Zeit,Ost,Nord",
        "Positions x and y against time\nid,time,x,y",
    ],
)
def test_long_table_under_any_usual_header(read, header):
    assert_tracks(read(f"{header}\n{BODY}")[0])


@pytest.mark.parametrize("names", ["VXSplined VYSplined", "vel_x vel_y", "vx/(m/s) vy/(m/s)"])
def test_velocities_under_other_names(read, names):
    renamed = dict(zip(["vx", "vy"], names.split(), strict=True)) | {
        "x": "XSplined",
        "y": "YSplined",
    }
    assert_tracks(read(text(long_table(v=-V).rename(columns=renamed)))[0], v=-V)


def test_trackmate_has_four_header_rows_and_an_id_for_each_spot(read):
    header = (
        "LABEL,ID,TRACK_ID,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME,ELLIPSE_X0,ELLIPSE_Y0\n"
        + "Label,Spot ID,Track ID,X,Y,Z,T,Frame,El. x0,El. y0\n" * 2
        + ",,,(micron),(micron),(micron),(sec),,(micron),(micron)\n"
    )
    rows = [
        f"ID{row.Index},{row.Index},{row.id},{row.x},{row.y},0.0,{row.time / 2},{row.time},1,1\n"
        for row in long_table().itertuples()
    ]
    frames, _ = read(header + "".join(rows[:40]) + header + "".join(rows[40:]))
    assert_tracks(frames, v=2 * V)
    assert frames.ids(0).tolist() == [1, 2, 3, 4, 5, 6]


def test_two_pairs_of_columns_are_ambiguous_until_one_is_named(read):
    table = long_table().rename(columns={"x": "head.x", "y": "head.y"})
    table = text(table.assign(**{"tail.x": 0, "tail.y": 0}))
    with pytest.raises(ValueError, match=r"'head.x'.*'tail.x'.*--columns x=NAME"):
        read(table)
    assert_tracks(read(table, columns={"x": "head.x", "y": "head.y"})[0])


@pytest.mark.parametrize(
    ("table", "first"),
    [
        (wide(), 1),
        (wide("X_{} (px)", "Y_{} (px)", range(6)), 0),
        (wide("fish{}_x", "fish{}_y"), "fish 1"),
        (wide("{}.x", "{}.y", ["ann", "bob", "eve", "ida", "kim", "tom"]), "ann"),
        (wide("x", "y"), 1),
        (wide("x_{}", "y_{}", "ABCDEF"), "a"),
        (wide()[sorted(wide())], 1),
    ],
)
def test_wide_table_has_a_pair_of_columns_for_each_animal(read, table, first):
    timed = table.assign(seconds=np.arange(12) / 2)
    for source in (text(timed), timed):
        frames, _ = read(source)
        assert_tracks(frames, v=2 * V)
        assert frames.ids(3)[0] == first
    frames, said = read(text(table), fps=2)
    assert_tracks(frames, v=2 * V)
    assert "each row is a frame" in said


def test_wide_table_with_several_parts_of_each_animal_needs_a_pattern(read):
    table = text(wide("m{}_head_x", "m{}_head_y").join(-wide("m{}_tail_x", "m{}_tail_y")))
    with pytest.raises(ValueError, match=r"\* stands for an animal"):
        read(table)
    assert_tracks(read(table, columns={"x": "m*_head_x", "y": "m*_head_y"})[0])


def test_wide_table_with_the_animals_in_a_header_row_of_their_own(read):
    table = long_table(times=np.arange(12) / 2).pivot(index="time", columns="id")
    by_animal = table.swaplevel(axis=1).sort_index(axis=1)
    merged = "time,1,,2,,3,,4,,5,,6,\n" + ",x,y" * 6 + "\n" + by_animal.to_csv(header=False)
    for saved in (table.to_csv(), by_animal.to_csv(), merged):
        assert_tracks(read(saved)[0], v=2 * V)


def test_trackpy_has_the_frame_twice(read):
    table = long_table().rename(columns={"id": "particle", "time": "frame"})
    assert_tracks(read(table.set_index("frame", drop=False).to_csv())[0])


def test_wide_table_that_lacks_a_column_is_refused(read):
    with pytest.raises(ValueError, match="'x6', but not that animal's others"):
        read(text(wide().drop(columns="y6")))


def test_header_names_the_first_columns_of_a_table_without_one(read):
    x = np.dstack([X, X.sum(axis=2)])
    table = text(long_table(x).assign(more=7)[["id", "x", "z", "y", "time", "more"]], header=False)
    assert_tracks(read(table, header="id,x,z,y,t")[0], x, np.gradient(x, axis=0))
    assert_tracks(read("a;b;c;d\n" + BODY.replace(",", ";"), header=["id", "t", "x", "y"])[0])
    with pytest.raises(ValueError, match="header has 5 names"):
        read(BODY, header="id,x,z,y,t")
    with pytest.raises(ValueError, match="--header"):
        read(text(long_table(x), header=False))


def test_dataframe_may_have_its_roles_in_the_index_or_in_levels(read):
    assert_tracks(read(long_table().set_index(["time", "id"]))[0])
    assert_tracks(read(long_table().set_index("time", drop=False).convert_dtypes())[0])
    assert_tracks(read(long_table().pivot(index="time", columns="id"))[0])
    with pytest.raises(ValueError, match="the DataFrame: the column 'x' must hold numbers"):
        read(long_table().assign(x="left"))


def test_array_in_memory_or_in_a_file(read, tmp_path):
    x = X.copy()
    np.save(tmp_path / "a.npy", x)
    np.savez(tmp_path / "a.npz", positions=x, ids=list("abcdef"))
    for source in (x, tmp_path / "a.npy", tmp_path / "a.npz"):
        frames, _ = read(source, fps=4)
        assert_tracks(frames, v=4 * V)
    assert frames.ids(0)[1] == "b"
    x[0, 1] = np.nan
    for lost in (x, np.ma.array(X, mask=np.isnan(x))):
        assert read(lost)[0].ids(0).tolist() == [0, 2, 3, 4, 5]
    with pytest.raises(ValueError, match=r"shape \(frames, N, d\)"):
        read(X[0])
    with pytest.raises(TypeError, match="source must be"):
        read({"x": X})


@pytest.mark.parametrize("plural", ["", "s"])
def test_dataset_of_movement(read, tmp_path, plural):
    xarray = pytest.importorskip("xarray")
    dims = ("time", "space", f"keypoint{plural}", f"individual{plural}")
    position = np.stack([X - 1, X + 1]).transpose(1, 3, 0, 2)
    coords = dict(
        zip(dims, [np.arange(12) / 2, ["x", "y"], ["a", "b"], list("uvwxyz")], strict=True)
    )
    dataset = xarray.Dataset({"position": (dims, position)}, coords, {"time_unit": "seconds"})
    dataset.to_netcdf(tmp_path / "a.nc")
    for source in (dataset, dataset.position, tmp_path / "a.nc"):
        frames, said = read(source)
        assert_tracks(frames, v=2 * V)
        assert "mean of its 2 keypoints" in said
        assert frames.ids(0)[0] == "u"
    assert_tracks(read(dataset.sel({dims[2]: "b"}))[0], X + 1, 2 * V)
    for source in (dataset, dataset.position):
        with pytest.raises(ValueError, match="in seconds already"):
            read(source, fps=2)
    assert_tracks(read(dataset.position.assign_coords(time=range(12)), fps=2)[0], v=2 * V)


@pytest.mark.parametrize(
    ("content", "way_in"),
    [
        (b"track,frame_idx,instance.score,a.x,a.y,b.x,b.y\nt,0,1,2,3,4,5\n", "SLEAP.*movement"),
        (b"CDF\x01" + bytes(99), "movement.io.load_dataset.*SLEAP"),
        (b"2\nstep 0\nA 0.0 1.5 0.0\nA 1.0 2.5 0.0\n", "XYZ file: pass MDAnalysis"),
        (b"T\0\0\0CORD" + bytes(99), "DCD.*MDAnalysis"),
    ],
)
def test_file_of_another_library_names_the_way_in(tmp_path, content, way_in):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(ValueError, match=way_in):
        hcvm.read_trajectory(tmp_path / "file")
