"""Ids, lost animals, duplicates, strays and derived velocities."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.signal import savgol_filter

import hcvm_fast as hcvm
from hcvm_fast._frames import _velocities
from hcvm_fast._frames._text_tables import _rows
from tracked import V, X, assert_tracks, long_table, text


def track(frames, animal):
    """Returns the velocity of one animal at each time at which it has one."""
    found = ((t, frames[i].velocities[frames.ids(i) == animal]) for i, t in enumerate(frames.times))
    return {time: rows[0] for time, rows in found if len(rows)}


def test_clean_table_gets_no_warning_and_keeps_its_ids(read):
    frames, said = read(text(long_table(v=2 * V).assign(id=lambda t: "m" + t.id.astype(str))))
    assert not said
    assert_tracks(frames, v=2 * V)
    part = pickle.loads(pickle.dumps(frames[::-2]))
    assert isinstance(part, hcvm.Trajectory)
    assert part.ids(-1).tolist() == ["m1", "m2", "m3", "m4", "m5", "m6"]
    assert read(text(long_table(v=V).drop(columns="id")))[0].ids(0) is None


@pytest.mark.parametrize("seed", range(5))
def test_velocities_are_the_gradient_of_each_unbroken_stretch(read, monkeypatch, seed):
    monkeypatch.setattr(_velocities, "_ROWS_AT_ONCE", 7)
    rng = np.random.default_rng(seed)
    seen = (rng.random(X.shape[:2]) > 0.2) & (np.arange(12) != 5)[:, None]
    table = long_table(times=0.5 * np.arange(12))[seen.ravel()].sample(frac=1, random_state=seed)
    frames, said = read(text(table))
    assert "derived from the positions, by central differences" in said
    for animal in range(6):
        present = np.flatnonzero(seen[:, animal])
        expected = {}
        for stretch in np.split(present, np.flatnonzero(np.diff(present) > 1) + 1):
            if len(stretch) > 1:
                slopes = np.gradient(X[stretch, animal], 0.5, axis=0)
                expected |= zip(0.5 * stretch, slopes, strict=True)
        found = track(frames, animal + 1)
        assert list(found) == list(expected)
        np.testing.assert_allclose(list(found.values()), list(expected.values()), atol=1e-12)


def test_smooth_fits_a_line_over_its_frames(read, monkeypatch):
    monkeypatch.setattr(_velocities, "_ROWS_AT_ONCE", 7)
    frames, said = read(X, smooth=5, fps=10)
    assert "over 5 frames" in said
    assert_tracks(frames[2:-2], X[2:-2], savgol_filter(X, 5, 2, 1, 0.1, axis=0)[2:-2])
    np.testing.assert_allclose(frames[0].velocities[0], np.polyfit([0, 0.1, 0.2], X[:3, 0], 1)[0])
    assert "smooth is not used" in read(long_table(v=V), smooth=5)[1]


def test_even_window_does_not_shift_the_velocity(read):
    t = np.arange(12.0)[:, None, None]
    frames, _ = read(X[0] * t**2, smooth=4)
    assert_tracks(frames[2:-2], (X[0] * t**2)[2:-2], (2 * X[0] * t)[2:-2], atol=1e-10)


def test_velocities_can_be_left_out_to_derive_them(read):
    assert_tracks(read(text(long_table(v=-V)), columns={"vx": None})[0])
    assert_tracks(read(text(long_table(v=np.nan * V)))[0])


@pytest.mark.parametrize("first_block", [0, 2**11])
@pytest.mark.parametrize("lost", ["", "nan", "NaN", "inf", "-Infinity", "NA", "#N/A", "None"])
def test_lost_animal_is_left_out_and_counted(read, tmp_path, monkeypatch, lost, first_block):
    monkeypatch.setattr(_rows, "FIRST_BLOCK", first_block)
    x = X.copy()
    x[0, 0], x[11, 2, 1] = np.nan, np.nan
    frames, said = read(text(long_table(x, V), na_rep=lost))
    assert "left out 2 of 72 rows" in said
    assert frames.ids(11).tolist() == [1, 2, 4, 5, 6]
    assert frames[0] == hcvm.State(X[0, 1:], V[0, 1:])
    with pytest.raises(ValueError, match=r"line 2, column 3 \(x\)"):
        hcvm.read_state(tmp_path / "tracks.csv")


def test_spots_outside_any_track_are_not_joined(read):
    spots = long_table()[::6].assign(id=np.nan, x=21)
    frames, said = read(text(pd.concat([long_table(), spots])))
    assert "left out 12 of 84 rows" in said
    assert_tracks(frames)


def test_joined_files_count_once_where_they_agree(read):
    table = long_table()
    frames, said = read(text(table[:48]) + text(table[36:].astype(float)))
    assert "12 duplicate rows" in said
    assert_tracks(frames)
    with pytest.raises(ValueError, match=r"id 1 has two rows at time 6 that disagree.*--columns"):
        read(text(table[:48]) + text(table[36:].assign(y=lambda t: t.y + 0.001)))


@pytest.mark.parametrize("given", [None, V])
def test_leap_far_from_the_swarm_is_left_out(read, given):
    x = X.copy()
    x[5, 2] = 4000
    frames, said = read(long_table(x, given))
    assert "left out 1 of 72 rows whose position leaps" in said
    found = track(frames, 3)
    assert 5 not in found
    np.testing.assert_allclose(found[4], X[4, 2] - X[3, 2] if given is None else V[4, 2])


def test_animal_that_stays_far_off_is_kept(read):
    x = np.random.default_rng(1).normal(size=(10, 100, 2))
    x[:, 0] += 500
    assert [state.n for state in read(x)[0]] == [100] * 10


@pytest.mark.parametrize("velocities", ["", "vx vy", "vx vy vz"])
def test_constant_z_gives_a_swarm_in_2d(read, tmp_path, velocities):
    table = long_table(v=V).assign(z=2.5, vz=0)[["id", "time", "x", "y", "z", *velocities.split()]]
    frames, said = read(text(table))
    assert "z is constant throughout" in said
    assert_tracks(frames)
    if "vz" in velocities:
        assert hcvm.read_state(tmp_path / "tracks.csv").dim == 3
        assert read(table.assign(z=table.time // 11))[0][0].dim == 3


def test_many_fragments_need_memory_only_for_their_rows(read):
    row = np.arange(200_000)
    table = pd.DataFrame({"track": row // 2, "frame": row // 20 * 2 + row % 2, "x": row, "y": 0})
    frames, _ = read(table)
    assert len(frames) == 20_000
    assert frames.ids(-1).tolist() == list(range(99_990, 100_000))
    assert frames[-1].velocities.tolist() == [[1, 0]] * 10


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        (long_table().drop(columns="id"), {}, "no column of ids.*--columns id=NAME"),
        (long_table().rename(columns={"time": "Zeit"}), {}, "nor a time.*--columns time=NAME"),
        (long_table().assign(id=range(72)), {}, "no track has two successive frames"),
        (long_table().assign(x=np.nan), {}, "no row has a position"),
        (long_table().assign(time=[np.nan, *range(71)]), {}, r"line 2, column 2 \(time\)"),
        (long_table(v=V).assign(z=range(72)), {}, "no column vz"),
        (long_table(), {"smooth": 0}, "smooth must be at least 1"),
        (long_table(), {"fps": -1}, "fps must be between"),
        (long_table(times=np.arange(12) / 4), {"fps": 4}, "fps turns frame numbers"),
        (long_table(), {"time_tolerance": 20}, "Lower time_tolerance"),
    ],
)
def test_what_cannot_be_read_names_its_cause(read, table, options, cause):
    with pytest.raises(ValueError, match=cause):
        read(text(table), **options)
