"""Time columns, clocks and rounding."""

import numpy as np
import pandas as pd
import pytest

from hcvm_fast._frames import find_clock, select
from tracked import V, X, assert_tracks, long_table, text

FRAMES = np.arange(12)


@pytest.mark.parametrize(
    "name",
    [
        "t",
        "T",
        "Time (s)",
        "time_s",
        "t/ms",
        "seconds",
        "POSITION_T",
        "timestamp",
        "Frame",
        "frame_idx",
        "Frame No.",
        "imageNumber",
        "Slice n°",
        "step",
    ],
)
def test_usual_names_of_the_time(read, name):
    assert_tracks(read(text(long_table().rename(columns={"time": name})))[0])


def test_time_is_preferred_to_frames_unless_fps_is_given(read):
    table = text(long_table(times=FRAMES / 4).assign(frame=FRAMES.repeat(6)))
    assert_tracks(read(table)[0], v=4 * V)
    frames, _ = read(table, fps=50)
    assert_tracks(frames, v=50 * V)
    np.testing.assert_allclose(frames.times, FRAMES / 50)


def test_frames_are_not_pooled_in_silence(read):
    table = long_table(v=V)
    assert "ids repeat" in read(text(table.drop(columns="time")))[1]
    assert "look like ids or frames" in read(text(long_table(), header=False))[1]
    coarse = table.assign(frame=table.time, time=table.time // 4)
    for pooled in (coarse, coarse.drop(columns="id")):
        frames, said = read(text(pooled))
        assert_tracks(frames)
        assert "'time' does not tell the frames apart" in said


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d %H:%M:%S.%f",
        "%Y-%m-%dT%H:%M:%S.%f+02:00",
        "%Y/%m/%d %H:%M:%S.%f",
        "%d.%m.%Y %H:%M:%S,%f",
        "%m/%d/%y %I:%M:%S.%f %p",
        "%d %b %Y %H:%M:%S.%f",
        "%H:%M:%S.%f",
        "%I:%M:%S.%f %p",
        None,
    ],
)
def test_clock_times_and_dates_become_seconds_across_midnight(read, form):
    stamps = pd.Timestamp("2024-06-12 23:59:58") + pd.to_timedelta(FRAMES / 2, "s")
    if form is None:
        frames, said = read(long_table(times=stamps))
    else:
        written = stamps.strftime(form).str.replace(".000000", "")
        frames, said = read(text(long_table(times=written)))
    assert "seconds since" in said
    assert frames.times.tolist() == (FRAMES / 2).tolist()
    assert_tracks(frames, v=2 * V)


def test_date_and_clock_may_stand_in_two_columns(read):
    table = long_table(v=V, times=np.array([f"10:00:0{frame % 6}" for frame in FRAMES]))
    frames, _ = read(text(table.assign(date=np.repeat(["2024-06-03", "2024-06-04"], 36))))
    assert frames.times.tolist() == [*range(6), *range(86_400, 86_406)]


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        ([f"0{1 + i // 6}/02/2024 10:00:{i:02}" for i in FRAMES], "day or the month"),
        ([f"18:{i:02}" for i in FRAMES], "hours and minutes, or minutes and seconds"),
        (["2024-06-03 10:00:00"] + ["soon"] * 11, "'soon' is not a number, a clock time"),
    ],
)
def test_doubtful_times_are_refused(read, times, cause):
    with pytest.raises(ValueError, match=cause):
        read(text(long_table(times=np.array(times))))


@pytest.mark.parametrize("start", [0, 1234.5, 1.7e9])
@pytest.mark.parametrize(("fps", "digits"), [(30, 2), (24, 2), (40, 2), (60, 2), (28, 3), (100, 2)])
def test_grid_has_the_frames_that_were_kept(fps, digits, start):
    rng = np.random.default_rng(fps)
    for kept in (np.ones(600), rng.random(600) > 0.1, np.arange(600) % 7 != 3):
        slots = np.flatnonzero(kept)
        clock = find_clock(np.round(start + slots / fps, digits))
        assert clock.slots.tolist() == (slots - slots[0]).tolist()
        assert clock.spacing == pytest.approx(1 / fps, rel=1e-4)


def test_random_times_have_no_grid():
    assert find_clock(np.random.default_rng(1).uniform(1, 3, 100).cumsum()) is None


def test_rounding_of_the_times_puts_no_noise_into_velocities(read):
    frames, said = read(text(long_table(times=np.round(FRAMES / 30, 2))))
    assert "unevenly" not in said
    np.testing.assert_allclose([state.velocities for state in frames], 30 * V, rtol=0.01, atol=1e-9)


def test_uneven_times_are_taken_as_they_are(read):
    times = np.random.default_rng(1).uniform(1, 2, 12).cumsum()
    x = X[0] + V[0] * times[:, None, None]
    assert_tracks(read(long_table(x, times=times))[0], x, [V[0]] * 12)


@pytest.mark.parametrize("offsets", [[0, 0.006], [0, -0.009], [0, 0.002, 0.005]])
def test_clocks_slightly_apart_are_joined(read, offsets):
    table = long_table(times=0.02 * FRAMES)
    table["time"] += np.resize(offsets, 72)
    frames, said = read(text(table.round(3)))
    assert f"a time tolerance of {np.ptp(offsets):g}" in said
    assert "unevenly" not in said
    assert_tracks(frames, v=50 * V, atol=1e-10)


def test_times_that_differ_in_their_last_bit_are_one_frame(read):
    table = long_table(v=V).assign(time=lambda t: np.where(t.id > 3, t.time * 0.1, t.time / 10))
    for source in (table, table.drop(columns="id")):
        frames, said = read(source)
        assert_tracks(frames)
        assert not said


def test_two_clocks_without_ids_get_a_warning(read):
    table = long_table(v=V).assign(time=lambda t: t.time + 0.25 * (t.id > 3)).drop(columns="id")
    assert "--time-tolerance" in read(table)[1]
    assert_tracks(read(table, time_tolerance=0.3)[0])


def test_clocks_half_a_frame_apart_are_ambiguous(read):
    table = long_table(v=V).assign(time=lambda t: t.time + 0.5 * (t.id > 3))
    assert "--time-tolerance" in read(table)[1]
    with pytest.raises(ValueError, match=r"different clocks.*--time-tolerance"):
        read(table.drop(columns=["vx", "vy"]))


def test_start_and_stop_allow_for_rounding_and_the_stride_for_gaps(read):
    for times in (FRAMES / 30, np.round(FRAMES / 30, 2)):
        frames, _ = read(long_table(v=V, times=times))
        for start, stop in ((2 / 30, 8 / 30), (0.067, 0.2666)):
            assert list(select(frames, start, stop)) == list(frames[2:9])
    frames, _ = read(long_table(v=V).query("time != 4"))
    assert select(frames, 0.01, stride=3).times.tolist() == [1, 7, 10]
