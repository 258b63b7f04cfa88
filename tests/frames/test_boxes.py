"""Positions that are wrapped into a periodic box, and what simulators write."""

import gzip
import math
import pickle
import warnings

import gsd.hoomd
import numpy as np
import pytest

import hcvm_fast as hcvm
from tracked import V, X, assert_tracks, flock, long_table, text, write_dump

FLOCK = flock()
SPEEDS = np.gradient(FLOCK, axis=0)


def with_z(x, z=0.0):
    return np.dstack([x, np.full(x.shape[:2], z)])


def assert_followed(frames, first, box, speeds=SPEEDS, atol=1e-9):
    """The tracks go on from where they are first seen, in a box about the origin."""
    assert {state.box for state in frames} == {box}
    found = np.array([state.unwrapped for state in frames])
    np.testing.assert_allclose(found, FLOCK - FLOCK[0] + first, atol=atol)
    assert (np.abs([state.positions for state in frames]) <= np.array(box) / 2).all()
    np.testing.assert_allclose([state.velocities for state in frames], speeds, atol=atol)


@pytest.mark.parametrize("corner", [0, -10, 1003.7])
@pytest.mark.parametrize("box", [(20, 20), (20, 9), (11, math.inf)])
def test_box_follows_each_id_across_the_faces(read, corner, box):
    wrapped = np.where(np.isfinite(box), (FLOCK - corner) % box + corner, FLOCK)
    shuffled = text(long_table(wrapped).sample(frac=1, random_state=1).sort_values(["time", "id"]))
    for source in (wrapped, shuffled, with_z(wrapped)):
        frames, said = read(source, box=box)
        assert_followed(pickle.loads(pickle.dumps(frames)), wrapped[0], box)
        assert "left out" not in said
        assert "wrapped into a periodic box" in read(source)[1]
    assert_followed(read(with_z(wrapped), box=(*box, 1))[0], wrapped[0], box)


def test_box_keeps_unwrapped_positions_and_bridges_gaps(read):
    assert_followed(read(FLOCK, box=20)[0], FLOCK[0], (20, 20))
    lost = FLOCK % 20
    lost[20:23] = np.nan
    last = read(lost, box=20)[0][-1]
    np.testing.assert_allclose(last.unwrapped, FLOCK[-1] - FLOCK[0] + lost[0])
    frames, said = read(FLOCK % 20, box=math.inf)
    assert frames[0].box is None
    assert "wrapped" not in said


def test_box_warns_where_the_unwrapped_centre_of_mass_is_unknown(read):
    table = long_table(FLOCK % 20, SPEEDS)
    assert not read(table, box=20)[1]
    assert "without ids" in read(table.drop(columns="id"), box=20)[1]
    fragments = table.assign(id=table.id + 100 * ((table.time + 3 * table.id) // 30))
    assert "jumps where tracks begin or end" in read(fragments, box=20)[1]


def test_wrapping_shows_also_in_frames_that_are_far_apart(read):
    assert "wrapped into a periodic box" in read((FLOCK * [7, 1]) % 20)[1]


@pytest.mark.parametrize("seed", range(5))
def test_coarse_frames_and_swapped_ids_are_no_box(read, seed):
    random = np.random.default_rng(seed)
    swapped = np.abs(flock(seed=seed) % 40 - 20)
    swapped[30:] = swapped[30:, ::-1]
    for x in (random.normal(size=(50, 40, 3)), random.random((50, 8, 2)), swapped):
        assert "box" not in read(x)[1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"box": 30}, "given as 30 along x, but the positions wrap round after about 20"),
        ({"box": 10}, "wrap round after about 20"),
        ({"box": (20, 20, 20)}, "3 lengths, but the positions have 2 axes"),
        ({"box": 0}, "box must"),
        ({"box": math.nan}, "box must"),
        ({"box": 20, "within": 3}, "a periodic box has none"),
    ],
)
def test_wrong_box_is_refused(read, options, cause):
    with pytest.raises(ValueError, match=cause):
        read(FLOCK % 20, **options)


@pytest.mark.parametrize("images", [False, True])
@pytest.mark.parametrize("velocities", [False, True])
def test_hoomd_frames_in_their_box(read, tmp_path, images, velocities):
    crossings = np.floor(FLOCK / 20 + 0.5)
    with gsd.hoomd.open(tmp_path / "a.gsd", "w") as file:
        for step, x in enumerate(with_z(FLOCK - 20 * crossings)):
            frame = gsd.hoomd.Frame()
            frame.configuration.step, frame.configuration.box = step, [20, 20, 0, 0, 0, 0]
            frame.particles.N, frame.particles.position = 12, x
            frame.particles.velocity = with_z(SPEEDS)[step] if velocities else None
            frame.particles.image = with_z(crossings)[step] if images else None
            file.append(frame)
    frames, _ = read(tmp_path / "a.gsd", box=20)
    assert_followed(
        frames, FLOCK[0] if images else (FLOCK - 20 * crossings)[0], (20, 20), atol=1e-5
    )
    assert read(tmp_path / "a.gsd")[0][-1].box is None
    with pytest.raises(
        ValueError, match="its box is 20 × 20, but the box that is given is 21 × 21"
    ):
        read(tmp_path / "a.gsd", box=21)


def test_own_run_knows_its_box_and_may_be_cut_to_a_radius(read, tmp_path):
    start = hcvm.State.random(20, dim=2, box=4, seed=1)
    sim = hcvm.Simulation(hcvm.Model(box=4, eta=1), start, seed=1)
    sim.run(9, trajectory=tmp_path / "box.gsd", frame_every=3)
    assert read(tmp_path / "box.gsd", box=4)[0][-1] == sim.state
    with pytest.raises(ValueError, match=r"has the box \(4.0, 4.0\)"):
        read(tmp_path / "box.gsd", box=5)
    sim = hcvm.Simulation(hcvm.Model(0.1), hcvm.State.random(20, seed=1), seed=1)
    sim.run(9, trajectory=tmp_path / "trap.gsd", frame_every=3)
    x = np.array([state.positions for state in read(tmp_path / "trap.gsd")[0]])
    inside = np.linalg.norm(x - np.median(x, axis=(0, 1)), axis=2) <= 2.5
    frames, _ = read(tmp_path / "trap.gsd", within=2.5)
    np.testing.assert_array_equal(frames.to_dataframe()[["x", "y", "z"]], x[inside])
    assert frames.model == sim.model


def test_lammps_dump_in_its_box(read, tmp_path):
    wrapped, crossings = FLOCK % 20, FLOCK // 20
    bare = write_dump(tmp_path / "bare", "x y z", with_z(wrapped))
    frames, said = read(bare)
    assert "leap across the periodic box" in said
    assert "--box 20" in said
    np.testing.assert_array_equal([state.positions for state in frames], wrapped)
    assert frames.ids(5).tolist() == list(range(11, 23))
    assert_followed(read(bare, box=20)[0], wrapped[0], (20, 20), SPEEDS / 10)
    flagged = write_dump(tmp_path / "flags", "x y ix iy", np.dstack([wrapped, crossings]))
    frames, said = read(flagged)
    assert_tracks(frames, FLOCK, SPEEDS / 10)
    assert "leap" not in said
    assert_followed(read(flagged, box=20)[0], FLOCK[0], (20, 20), SPEEDS / 10)


def test_tilted_box_is_unwrapped_and_scaled(read, tmp_path):
    edges, corner = np.array([[4, 0, 0], [-1, 5, 0], [0.5, 2, 6]]), np.array([1, 2, 3])
    x = np.dstack([X, X[..., :1] - X[..., 1:]])
    scaled = (x - corner) @ np.linalg.inv(edges)
    box = {"bounds": "0 5.5 -1\n2 9 0.5\n3 9 2", "faces": "xy xz yz pp pp pp"}
    path = write_dump(
        tmp_path / "a", "xs ys zs ix iy iz", np.dstack([scaled % 1, scaled // 1]), **box
    )
    assert_tracks(read(path)[0], x, np.gradient(x, 10, axis=0))
    with pytest.raises(ValueError, match="tilted"):
        read(path, box=(4, 5, 6))


@pytest.mark.filterwarnings("ignore")
def test_shrink_wrapped_box_does_not_move_the_swarm(read, tmp_path):
    bounds = [f"{x[:, 0].min()} {x[:, 0].max()}\n{x[:, 1].min()} {x[:, 1].max()}\n-1 1" for x in X]
    path = write_dump(tmp_path / "a.lammpsdump", "x y z", with_z(X), bounds, "ss ss pp")
    frames, said = read(path)
    assert_tracks(frames, v=V / 10)
    assert "leap" not in said
    universe = pytest.importorskip("MDAnalysis").Universe(path, dt=0.1)
    assert_tracks(read(universe)[0])
    assert_tracks(read(universe.atoms[2:])[0], X[:, 2:], V[:, 2:])


@pytest.mark.parametrize("columns", ["x y vx vy", "x y z vx vy", "xu yu zu vx vy"])
def test_dump_in_2d_keeps_its_velocities_also_when_it_is_compressed(read, tmp_path, columns):
    x = with_z(X) if "z" in columns else X
    path = write_dump(tmp_path / "a", columns, np.dstack([x, -V]), "-99 99\n-99 99\n-1 1")
    (tmp_path / "a.gz").write_bytes(gzip.compress(path.read_bytes()))
    for source in (path, tmp_path / "a.gz"):
        assert_tracks(read(source)[0], v=-V)
    with warnings.catch_warnings(action="ignore"):
        assert hcvm.read_state(path) == hcvm.State(X[-1], -V[-1])


def test_dump_may_have_times_units_and_a_changing_number_of_atoms(read, tmp_path):
    saved = [*X[:8], *X[8:, :4]]
    path = write_dump(tmp_path / "a", "xu yu", saved, before="ITEM: TIME\n{}\n")
    path.write_text(f"ITEM: UNITS\nlj\n{path.read_text()}")
    frames, _ = read(path)
    assert frames.times.tolist() == (np.arange(12) / 2).tolist()
    assert_tracks(frames[8:], X[8:, :4], 2 * V[8:, :4])


def test_dump_that_is_cut_or_damaged_names_the_frame(read, tmp_path):
    path = write_dump(tmp_path / "a", "xu yu", X[:3])
    lines = path.read_text().splitlines(keepends=True)
    cut = [lines[:kept] for kept in range(31, 45)]
    damaged = [
        [*lines[:at], *new, *lines[at + 1 :]] for at in (31, 36, 41) for new in ([], ["1 ?\n"])
    ]
    for content in (*cut, *damaged, [*lines[:-1], lines[-1][:6]]):
        path.write_text("".join(content))
        with pytest.raises(ValueError, match=r"frame 2\b.* is truncated or damaged"):
            read(path)
    path.write_text("".join(lines)[:-2])
    assert "in frame 2, has no line end" in read(path)[1]
    path.write_bytes(gzip.compress("".join(lines).encode())[:-20])
    with pytest.raises(ValueError, match="truncated"):
        read(path)


@pytest.mark.filterwarnings("ignore")
def test_universe_that_stops_early_names_the_frame(read, tmp_path):
    mdanalysis = pytest.importorskip("MDAnalysis")
    frames = ["6\n\n" + "".join(f"A {x} {y} 0\n" for x, y in rows) for rows in X]
    path = tmp_path / "a.xyz"
    path.write_text("".join(frames))
    assert_tracks(read(mdanalysis.Universe(path))[0], atol=1e-5)
    frames[7] = frames[7].replace(" 0\n", " ?\n")
    path.write_text("".join(frames))
    with pytest.raises(ValueError, match="frame 7 of 12 is truncated or damaged"):
        read(mdanalysis.Universe(path))
