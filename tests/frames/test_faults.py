"""What would give a wrong number in silence: markers, degrees, arenas and outskirts."""

import numpy as np
import pandas as pd
import pytest

import hcvm_fast as hcvm
from tracked import V, X, assert_tracks, flock, long_table, rows_of, text

DERIVED = "velocities are derived from the positions, by central differences"


def only_derived(said):
    return said.count("\n") == 0 and said.endswith(DERIVED)


@pytest.mark.parametrize("marker", [(0, 0), (-1, -1), (9999, 9999), (0, 1080), (-999, -999, -999)])
@pytest.mark.parametrize("pattern", ["scattered", "often", "stretches", "late start"])
def test_marker_is_a_lost_animal(read, marker, pattern):
    x = (flock(dim=len(marker)) + 300).round(2)
    chance = np.random.default_rng(2).random(x.shape[:2])
    lost = chance < {"scattered": 0.05, "often": 0.4}.get(pattern, 0)
    if pattern == "stretches":
        lost[10:30, 2] = lost[25:28, 7] = True
    if pattern == "late start":
        lost[:9, :3] = True
    frames, said = read(long_table(np.where(lost[..., None], marker, x)))
    assert f"left out {lost.sum()} of 720 rows at exactly ({marker[0]}, {marker[1]})" in said
    expected, _ = read(np.where(lost[..., None], np.nan, x))
    np.testing.assert_array_equal(rows_of(frames), rows_of(expected))


def test_marker_amid_the_swarm_and_two_markers_are_found(read):
    x = flock() - [30, 0]
    x[..., 0] *= 0.3
    chance = np.random.default_rng(3).random(x.shape[:2])
    x[chance < 0.1], x[chance > 0.95] = 0, 9999
    kept = read(x)[0].to_dataframe()
    assert not kept.x.isin([0, 9999]).any()
    assert len(kept) > 580


@pytest.mark.parametrize("seed", range(4))
def test_resting_and_darting_on_whole_pixels_is_no_marker(read, seed):
    random = np.random.default_rng(seed)
    steps = random.standard_t(2, size=(300, 20, 2)).clip(-12, 12)
    steps *= random.random((300, 20, 1)) < 0.5
    x = np.abs((steps.cumsum(axis=0) + random.uniform(0, 60, (20, 2))) % 120 - 60).round()
    x[:, 0] = 0
    x[100:, 1] = x[100, 1]
    frames, said = read(x)
    assert only_derived(said)
    assert len(frames.to_dataframe()) == 6000


@pytest.mark.parametrize("orbit", [hcvm.exact.line_period2(2, 10), hcvm.exact.circle(8, period=5)])
def test_sites_of_the_model_are_no_markers_and_no_box(read, orbit):
    x = np.array([orbit.state(step).positions for step in range(40)])
    frames, said = read(x)
    assert "marker" not in said
    assert "box" not in said
    assert {state.n for state in frames} == {x.shape[1]}


def on_the_globe(metres, longitude, latitude):
    """Walk east and north from a place, by the spherical triangle and the ellipsoid's curvature."""
    start, squared = np.radians(latitude), 0.00669437999014
    across = 6378137 / np.sqrt(1 - squared * np.sin(start) ** 2)
    along = across * (1 - squared) / (1 - squared * np.sin(start) ** 2)
    east, north = metres[..., 0] / across, metres[..., 1] / along
    arc, bearing = np.hypot(east, north), np.arctan2(east, north)
    forward = np.cos(start) * np.cos(arc) - np.sin(start) * np.sin(arc) * np.cos(bearing)
    height = np.sin(start) * np.cos(arc) + np.cos(start) * np.sin(arc) * np.cos(bearing)
    side = np.sin(arc) * np.sin(bearing)
    longitudes = (longitude + np.degrees(np.arctan2(side, forward)) + 180) % 360 - 180
    return np.dstack([longitudes, np.degrees(np.arctan2(height, np.hypot(side, forward)))])


def distances(positions):
    return np.linalg.norm(positions[:, None] - positions, axis=2)


@pytest.mark.parametrize(
    ("place", "names"),
    [
        ((9.2, 50.3), ("location-long", "location-lat")),
        ((180, -17), ("Longitude (deg)", "Latitude (deg)")),
        ((0, 0), ("lon", "lat")),
        ((-70, 78), ("gps_lng", "gps_lat")),
        ((30, 90), ("decimalLongitude", "decimalLatitude")),
        ((0, -89.9999), ("LONG", "LAT")),
    ],
)
def test_degrees_become_metres_anywhere_on_earth(read, place, names):
    x = 10 * (flock() - [30, 0])
    table = long_table(on_the_globe(x, *place)).rename(columns=dict(zip("xy", names, strict=True)))
    frames, said = read(text(table[["id", "time", names[1], names[0]]]))
    assert "projected to metres" in said
    plane, _ = read(x)
    for found, expected in zip(frames, plane, strict=True):
        np.testing.assert_allclose(
            distances(found.positions), distances(expected.positions), atol=0.01
        )
        assert found.polarization == pytest.approx(expected.polarization, abs=1e-5)
    if abs(place[1]) < 80:
        assert_tracks(
            read(table)[0][:1], frames[0].positions[None], plane[0].velocities[None], 0.01
        )


def test_movebank_has_its_own_names_and_may_have_markers_and_heights(read):
    degrees = on_the_globe(10 * flock(), 9, 50)
    degrees[5:9, 3] = 0
    names = {"id": "individual-local-identifier", "x": "location-long", "y": "location-lat"}
    table = long_table(degrees).rename(columns=names)
    table = table.assign(**{"event-id": table.index, "height-above-msl": table.index % 7})
    table[["acceleration-raw-x", "acceleration-raw-y", "magnetic-field-x", "magnetic-field-y"]] = 1
    frames, said = read(text(table))
    assert [frames[6].n, frames[6].dim] == [11, 2]
    assert "--columns z=height-above-msl" in said
    swapped = {"y": "location-long", "x": "location-lat", "z": "height-above-msl"}
    raised = read(text(table), columns=swapped)[0][6]
    np.testing.assert_array_equal(raised.positions[:, :2], frames[6].positions)
    assert raised.dim == 3


def test_degrees_in_a_wide_table_or_under_other_names_or_out_of_range(read):
    degrees = on_the_globe(10 * flock(), 9, 50)
    names = [f"{angle}_{bird}" for bird in range(12) for angle in ("lon", "lat")]
    wide, _ = read(text(pd.DataFrame(degrees.reshape(60, 24), columns=names)))
    assert np.linalg.norm(wide[0].velocities, axis=1) == pytest.approx(10, rel=0.2)
    assert "look like degrees" in read(long_table(degrees))[1]
    with pytest.raises(ValueError, match="no place on Earth"):
        read(long_table(1e7 * degrees).rename(columns={"x": "lon", "y": "lat"}))
    both, _ = read(long_table().assign(lon=9.0, lat=50.0))
    assert_tracks(both)


def two_arenas(name, *, offset=100, first_id=0):
    second = long_table(X[::-1] + offset)
    second["id"] += first_id
    return pd.concat([long_table().assign(**{name: "A"}), second.assign(**{name: "B"})])


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("arena", {}),
        ("Well ID", {"first_id": 6}),
        ("dish", {"first_id": 6, "offset": 0}),
        ("ROI", {"first_id": 6}),
        ("trial", {"offset": 0}),
    ],
)
def test_separate_arenas_are_not_pooled(read, name, options):
    with pytest.raises(
        ValueError, match=f"2 separate swarms: '{name} A', '{name} B'.*its own rows"
    ):
        read(text(two_arenas(name, **options)))


@pytest.mark.parametrize(
    "form", ["{}_Arena{}_Ind{}", "{}_chamber_{}_fly_{}", "{}_Becken{}_Fisch{}"]
)
def test_arenas_in_the_names_of_a_wide_table(read, form):
    names = [form.format(axis, a, i) for a in range(2) for i in range(6) for axis in "XY"]
    table = text(pd.DataFrame(np.hstack([X, X + 100]).reshape(12, 24), columns=names))
    with pytest.raises(ValueError, match="2 separate swarms"):
        read(table)
    chosen = {axis.lower(): form.format(axis, 1, "*") for axis in "XY"}
    assert_tracks(read(table, columns=chosen)[0], X + 100)


def test_user_may_name_the_arenas_or_pool_them(read):
    table = two_arenas("Kammer")
    with pytest.raises(ValueError, match="name it as arena"):
        read(table)
    with pytest.raises(ValueError, match="'Kammer A', 'Kammer B'"):
        read(text(table), columns={"arena": "Kammer"})
    assert read(two_arenas("tank", first_id=6), columns={"arena": None})[0][0].n == 12


def test_columns_that_divide_one_swarm_are_no_arenas(read):
    table = long_table()
    zones = table.assign(zone=table.x > 20, arena=1, group=table.id % 2, chamber=table.y > 20)
    frames, said = read(text(zones))
    assert_tracks(frames)
    assert only_derived(said)


def test_groups_that_never_meet_get_a_warning(read):
    x = np.abs(np.random.default_rng(1).normal(size=(200, 10, 2)).cumsum(axis=0) % 20 - 10)
    assert only_derived(read(x)[1])
    x[:, 5:, 1] += 12
    assert "2 groups that never meet: none crosses y = 11" in read(x)[1]


def test_outskirts_are_named_and_within_leaves_them_out(read):
    random = np.random.default_rng(1)
    x = random.normal(size=(30, 3)) + 0.05 * random.normal(size=(40, 30, 3)).cumsum(axis=0) + 7
    assert only_derived(read(x)[1])
    x[:, :5] += 12 * np.vstack([np.eye(3), -np.eye(3)[:2]])
    assert "200 of 1200 rows (17%) lie far outside the swarm" in read(x)[1]
    frames, said = read(x, within=2)
    inside = np.linalg.norm(x - np.median(x, axis=(0, 1)), axis=2) <= 2
    assert f"left out {np.sum(~inside)} of 1200 rows that lie more than 2 from" in said
    expected = np.hstack([x[inside], np.gradient(x, axis=0)[inside]])
    np.testing.assert_allclose(rows_of(frames)[:, 1:], expected, atol=1e-12)
    for options, cause in (({"within": 1e-9}, "no row lies"), ({"within": -1}, "within must")):
        with pytest.raises(ValueError, match=cause):
            read(x, **options)


def test_swarm_that_flies_off_as_a_whole_has_no_outskirts(read):
    x = flock()
    x[..., 0] = x[0, :, 0] + np.maximum(np.arange(60) - 45, 0)[:, None] ** 2
    assert only_derived(read(x)[1])


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (long_table().rename(columns={"y": "pos_y"}).assign(pos_y=np.nan), "'pos_y' is empty"),
        (long_table(v=V).assign(vx=np.nan), "'vx' is empty"),
        (long_table().assign(id=np.nan), "ids, 'id', is empty"),
    ],
)
def test_empty_column_is_named(read, table, cause):
    for source in (table, text(table)):
        with pytest.raises(ValueError, match=cause):
            read(source)
