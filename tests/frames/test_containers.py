"""The same tracks in archives, folders, workbooks, and the files of HDF5 and MATLAB."""

import gzip
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

import hcvm_fast as hcvm
from tracked import V, X, assert_tracks, flock, long_table, text

FLOCK = flock(frames=20, n=5)
SPEEDS = np.gradient(FLOCK, axis=0)


@pytest.mark.parametrize("empty", [slice(0, 20), slice(40, 50), slice(None)])
def test_braid_leaves_timestamps_empty(read, tmp_path, empty):
    names = {"id": "obj_id", "time": "frame", "vx": "xvel", "vy": "yvel"}
    table = long_table(v=-V).rename(columns=names)
    table.insert(2, "timestamp", 1.7e9 + table.frame / 100)
    table.iloc[empty, 2] = np.nan
    with (tmp_path / "a.braidz").open("wb") as file:
        file.write(b"BRAIDZ file. This is a standard ZIP file.\n")
        with zipfile.ZipFile(file, "a") as archive:
            archive.writestr("cam_info.csv", "camn,cam_id\n")
            archive.writestr("kalman_estimates.csv.gz", gzip.compress(text(table).encode()))
    with zipfile.ZipFile(tmp_path / "a.braidz") as archive:
        archive.extractall(tmp_path / "a.braid")
    for source in (table, text(table), tmp_path / "a.braidz", tmp_path / "a.braid"):
        frames, said = read(source)
        assert_tracks(frames, v=-V)
        assert "'timestamp' is empty in some rows, so 'frame' is the time" in said


def test_zip_archive_needs_one_table(read, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("day/a.csv", text(long_table()))
    assert_tracks(read(tmp_path / "a.zip")[0])
    with zipfile.ZipFile(tmp_path / "a.zip", "a") as archive:
        archive.writestr("day/b.csv", text(long_table()))
    with pytest.raises(ValueError, match=r"must hold one table.*'day/b.csv'"):
        read(tmp_path / "a.zip")


def test_folder_of_trex_has_a_file_for_each_animal(read, tmp_path):
    frame = np.arange(12.0)
    for animal, (x, y) in enumerate(X.transpose(1, 2, 0)):
        missing = (frame == 11) & (animal == 2)
        arrays = {"X": x, "Y": y, "frame": frame, "time": frame / 2, "missing": 1.0 * missing}
        np.savez(tmp_path / f"video_id{3 * animal}.npz", id=[animal], video_size=[9, 9], **arrays)
    np.savez(tmp_path / "video_statistics.npz", samples=np.ones(4))
    frames, said = read(tmp_path)
    assert_tracks(frames[:10], X[:10], 2 * V[:10])
    assert frames.ids(11).tolist() == [0, 3, 9, 12, 15]
    assert "left out 'video_statistics.npz'" in said
    with pytest.raises(ValueError, match="pass their folder"):
        read(tmp_path / "video_id0.npz")
    (tmp_path / "other_id0.npz").write_bytes((tmp_path / "video_id0.npz").read_bytes())
    with pytest.raises(ValueError, match="2 separate swarms: 'video other', 'video video'"):
        read(tmp_path)
    (tmp_path / "video_id3.npz").write_bytes(b"PK")
    with pytest.raises(ValueError, match=r"video_id3.npz is a truncated"):
        read(tmp_path)


def test_files_of_single_animals_share_one_clock(read, tmp_path):
    table = long_table().assign(time=lambda t: t.time.map("18:30:{:02}".format))
    for name, (animal, rows) in zip("abcdef", table.groupby("id"), strict=True):
        (tmp_path / f"{name}.csv").write_text(text(rows.drop(columns="id")[animal // 6 * 3 :]))
    frames, _ = read(tmp_path)
    assert_tracks(frames[4:], X[4:], V[4:])
    assert frames.ids(0).tolist() == list("abcde")


@pytest.mark.parametrize(("ending", "library"), [("xlsx", "openpyxl"), ("ods", "odf")])
def test_workbook_may_have_titles_notes_and_a_sheet_for_each_animal(
    read, tmp_path, ending, library
):
    pytest.importorskip(library)
    path = tmp_path / f"a.{ending}"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["Filmed in June"]}).to_excel(book, sheet_name="Notes", index=False)
        pd.DataFrame({"Tank 3": []}).to_excel(book, sheet_name="Tracks", index=False)
        long_table().to_excel(book, sheet_name="Tracks", index=False, startrow=2, startcol=1)
    frames, said = read(path)
    assert_tracks(frames)
    assert "sheet Notes is left out" in said
    with pd.ExcelWriter(path) as book:
        for animal, rows in long_table().groupby("id"):
            rows.drop(columns="id").to_excel(book, sheet_name=f"fish {animal}", index=False)
    frames, _ = read(path)
    assert_tracks(frames)
    assert frames.ids(0)[0] == "fish 1"


@pytest.mark.parametrize("axes", [(0, 1, 2), (1, 0, 2), (2, 1, 0), (0, 2, 1), (2, 0, 1)])
def test_hdf5_and_matlab_hold_the_array_in_any_order(read, tmp_path, axes):
    h5py, scipy_io = pytest.importorskip("h5py"), pytest.importorskip("scipy.io")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["day 1/fish"], file["areas"] = FLOCK.transpose(axes), np.ones((20, 5))
    scipy_io.savemat(tmp_path / "a.mat", {"data": {"fish": FLOCK.transpose(axes), "fps": 30}})
    with h5py.File(tmp_path / "a.h5") as file:
        for source in (tmp_path / "a.h5", tmp_path / "a.mat", file, file["day 1/fish"]):
            assert_tracks(read(source)[0], FLOCK, SPEEDS)
    with pytest.raises(ValueError, match="closed"):
        read(file)


@pytest.mark.parametrize("axes", [(0, 1, 2), (1, 0, 2)])
def test_fast_flock_is_not_taken_for_its_transpose(read, tmp_path, axes):
    x = FLOCK + 100 * np.arange(20)[:, None, None]
    pytest.importorskip("scipy.io").savemat(tmp_path / "a.mat", {"birds": x.transpose(axes)})
    assert_tracks(read(tmp_path / "a.mat")[0], x, SPEEDS + 100)


@pytest.mark.parametrize("n", [3, 5])
def test_matlab_7_3_saves_its_axes_in_reverse(read, tmp_path, n):
    h5py = pytest.importorskip("h5py")
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        arrays = {"pos": FLOCK[:, :n], "vel": -SPEEDS[:, :n], "t": np.arange(20)[None] / 4}
        for name, array in arrays.items():
            file.create_dataset(name, data=array.T).attrs["MATLAB_class"] = np.bytes_("double")
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file, Platform: GLNXA64")
    frames, _ = read(tmp_path / "a.mat")
    assert_tracks(frames, FLOCK[:, :n], -SPEEDS[:, :n])
    assert frames.times[1] == 0.25


def test_matlab_file_with_other_arrays(read, tmp_path):
    savemat, path = pytest.importorskip("scipy.io").savemat, tmp_path / "a.mat"
    savemat(path, {"X": FLOCK[..., 0], "Y": FLOCK[..., 1]})
    assert_tracks(read(path)[0], FLOCK, SPEEDS)
    for arrays, cause in (
        ({"heads": FLOCK, "tails": FLOCK}, r"several arrays.*'heads \(20, 5, 2\)'"),
        ({"areas": np.ones((9, 4))}, r"no array has the shape.*'areas \(9, 4\)'"),
    ):
        savemat(path, arrays)
        with pytest.raises(ValueError, match=cause):
            read(path)
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.raises(ValueError, match="truncated"):
        read(path)


@pytest.mark.parametrize(
    ("start", "library"),
    [(b"\x89HDF\r\n\x1a\n", "h5py"), (b"MATLAB 5.0 MAT", "scipy"), (b"\xd0\xcf\x11\xe0", "xlrd")],
)
def test_missing_library_is_named_with_its_extra(tmp_path, monkeypatch, start, library):
    monkeypatch.setitem(sys.modules, library, None)
    (tmp_path / "a").write_bytes(start + bytes(200))
    with pytest.raises(ImportError, match=rf"needs {library}.*hcvm-fast\[tracks\]"):
        hcvm.read_trajectory(tmp_path / "a")


def deeplabcut_table():
    columns = {}
    for animal in range(6):
        for part, shift in (("head", 1), ("tail", -1)):
            values = (*(X[:, animal] + shift).T, np.full(12, 0.9))
            for coord, column in zip(("x", "y", "likelihood"), values, strict=True):
                columns["DLC", f"fish{animal}", part, coord] = column
    for coord in ("x", "y", "likelihood"):
        columns["DLC", "single", "feeder", coord] = np.ones(12)
    return pd.DataFrame(columns).rename_axis(
        columns=["scorer", "individuals", "bodyparts", "coords"]
    )


def test_deeplabcut_has_unique_body_parts_that_are_no_animal(read):
    table = deeplabcut_table()
    spaced = "Tank 3\n\n" + table.to_csv().replace(",", ", ")
    for source in (table, table.to_csv(), table.to_csv(sep=";", decimal=","), spaced):
        frames, said = read(source, fps=2)
        assert_tracks(frames, v=2 * V)
        assert frames.ids(0)[5] == "fish5"
        assert "'single' holds DeepLabCut's unique body parts" in said
    assert_tracks(read(table.xs("head", axis=1, level=2, drop_level=False))[0], X + 1)
    marked = table + 500
    marked.iloc[[0, 11], :2] = -1
    assert [state.n for state in read(marked)[0]] == [5, *[6] * 10, 5]
    alone = table.xs("fish2", axis=1, level=1)
    assert_tracks(read(alone.to_csv())[0], X[:, 2:3], V[:, 2:3])
    with pytest.raises(ValueError, match="truncated"):
        read(table.to_csv()[:-30])


def test_toxtrac_has_six_columns_without_a_header(read):
    table = long_table().assign(arena=0, label=1).sort_values(["id", "time"])
    frames, said = read(
        text(table[["time", "arena", "id", "x", "y", "label"]], header=False, sep="\t")
    )
    assert_tracks(frames)
    assert "look like ToxTrac's" in said


def test_polars_table_is_read_as_one_of_pandas(read):
    polars = pytest.importorskip("polars")
    table = polars.DataFrame(long_table().astype({"id": str}).to_dict("list"))
    assert_tracks(read(table)[0])
    with pytest.raises(TypeError, match=r"got polars\.LazyFrame"):
        read(table.lazy())
