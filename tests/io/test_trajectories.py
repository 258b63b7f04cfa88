import copy
import json
import os
import struct
import warnings

import gsd.hoomd
import numpy as np
import pytest

import hcvm_fast as hcvm
from hcvm_fast._io import gsd_format
from hcvm_fast._io.locks import locked
from stored_runs import MODEL, frames_in, small_simulation, steps_in, table_of


@pytest.fixture
def path(tmp_path):
    return tmp_path / "frames.gsd"


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    """The frames of 70 steps, for which the file's index grows twice."""
    path = tmp_path_factory.mktemp("unbroken") / "frames.gsd"
    small_simulation(n=5).run(70, trajectory=path)
    return frames_in(path)


@pytest.mark.parametrize("dim", [2, 3])
def test_frames_are_the_states_of_the_run_and_do_not_change_it(path, dim):
    record = small_simulation(dim=dim).run(23, every=2, trajectory=path, frame_every=5)
    frames = hcvm.read_trajectory(path)
    assert frames.times.tolist() == [0, 5, 10, 15, 20]
    assert (frames.model, frames.seed) == (MODEL, 1)
    plain = small_simulation(dim=dim)
    for state in frames:
        assert state == plain.state
        plain.run(5)
    expected = small_simulation(dim=dim).run(23, every=2)
    np.testing.assert_array_equal(table_of(record), table_of(expected))


def test_frames_follow_the_record_by_default(path):
    sim = small_simulation()
    sim.run(10)
    record = sim.run(15, every=5, trajectory=path)
    assert steps_in(path) == record.step.tolist() == [15, 20, 25]


@pytest.mark.parametrize("dim", [2, 3])
def test_plain_gsd_and_mdanalysis_open_it(path, dim):
    sim = small_simulation(dim=dim)
    sim.run(40, trajectory=path)
    positions = sim.state.positions
    with gsd.hoomd.open(path) as file:
        frame = file[-1]
    assert (frame.configuration.step, frame.configuration.dimensions) == (40, dim)
    np.testing.assert_array_equal(frame.particles.position[:, :dim], positions)
    assert (np.abs(positions) < frame.configuration.box[:dim] / 2).all()
    metadata = json.loads(frame.log["hcvm/metadata"].tobytes())
    assert (metadata["format"], metadata["version"]) == (1, hcvm.__version__)
    assert (hcvm.Model(**metadata["model"]), metadata["seed"]) == (MODEL, 1)

    universe = pytest.importorskip("MDAnalysis").Universe(str(path))
    assert len(universe.trajectory) == 41
    np.testing.assert_array_equal(universe.trajectory[40].positions[:, :dim], np.float32(positions))


def test_any_way_of_cutting_and_repeating_a_run_gives_the_same_frames(path, tmp_path, unbroken):
    sim = small_simulation(n=5)
    sim.run(20, trajectory=path, checkpoint=tmp_path / "c.gsd")
    copy.deepcopy(sim).run(25, trajectory=path)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        small_simulation(n=5).run(10, trajectory=path)
        hcvm.Simulation.load(tmp_path / "c.gsd").run(50, trajectory=path)
    assert frames_in(path) == unbroken


def test_frames_that_would_go_between_stored_ones_get_a_warning(path):
    small_simulation().run(20, trajectory=path, frame_every=10)
    with pytest.warns(UserWarning, match="2 earlier frames"):
        small_simulation().run(25, trajectory=path, frame_every=5)
    assert steps_in(path) == [0, 10, 20, 25]


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (lambda: small_simulation(seed=2), "its seed is 1, not 2"),
        (lambda: small_simulation(n=49), "its n is 50, not 49"),
        (lambda: small_simulation(model=hcvm.Model(0.01, eta=0.6)), "its eta is 0.5, not 0.6"),
        (lambda: hcvm.Simulation(MODEL, hcvm.State.random(50, seed=2), seed=1), "another state"),
    ],
)
def test_the_file_of_another_run_is_refused(path, other, cause):
    small_simulation().run(3, trajectory=path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=cause):
        other().run(9, trajectory=path)
    assert path.read_bytes() == before


def test_other_files_are_refused(path):
    sim = small_simulation()
    sim.save(path)
    for content in (path.read_bytes(), b"x,y\n"):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="not a trajectory"):
            sim.run(1, trajectory=path)
        assert path.read_bytes() == content


def test_a_truncated_trajectory_is_named_and_left_alone(path):
    small_simulation().run(40, trajectory=path)
    for size in (path.stat().st_size - 1, 20_000):
        os.truncate(path, size)
        with pytest.raises(ValueError, match="truncated"):
            small_simulation().run(50, trajectory=path)
        assert path.stat().st_size == size


def test_frames_that_another_program_added_are_not_cut_away(path):
    small_simulation().run(2, trajectory=path)
    with gsd.hoomd.open(path, "r+", precision="double") as file:
        frame = file[-1]
        frame.configuration.step = 3
        file.append(frame)
    before = path.read_bytes()
    with pytest.raises(ValueError, match="another program"):
        small_simulation().run(5, trajectory=path)
    assert path.read_bytes() == before


def test_a_second_writer_is_refused(path):
    with locked(path), pytest.raises(OSError, match="in use"):
        small_simulation().run(1, trajectory=path)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"frame_every": 5}, "needs a trajectory"),
        ({"trajectory": "a", "every": None}, "needs frame_every"),
        ({"trajectory": "a", "frame_every": 0}, "frame_every must be at least 1"),
        ({"trajectory": "a", "checkpoint": "./a"}, "must differ"),
        ({"checkpoint": "a", "checkpoint_seconds": -1}, "checkpoint_seconds must be at least 0"),
    ],
)
def test_bad_options_are_named_and_leave_no_file(tmp_path, monkeypatch, options, cause):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match=cause):
        small_simulation().run(1, **options)
    assert os.listdir() == []


def test_a_full_disk_at_any_size_loses_no_stored_frame(path, file_size_limit, unbroken):
    sim = small_simulation(n=5)
    sim.run(10, trajectory=path)
    start = path.read_bytes()
    for limit in range(len(start), 48_000, 1900):
        path.write_bytes(start)
        with file_size_limit(limit), pytest.raises(OSError, match=r"cannot write .*frames\.gsd"):
            copy.copy(sim).run(60, trajectory=path)
        kept = frames_in(path)
        assert kept == unbroken[: max(len(kept), 11)]
        copy.copy(sim).run(60, trajectory=path)
        assert frames_in(path) == unbroken


def test_a_large_frame_that_does_not_fit_is_dropped_whole(path, file_size_limit):
    sim = small_simulation(n=50_000)
    with file_size_limit(4_000_000), pytest.raises(OSError, match="cannot write"):
        sim.run(2, trajectory=path)
    assert steps_in(path) == [0]
    sim.run(1, trajectory=path)
    assert steps_in(path) == [0, 1, 2]


@pytest.mark.parametrize("lost", [1, 2, 3, 4 * 6 + 1, 4 * 6 + 3])
def test_a_kill_in_the_middle_of_the_index_is_repaired(path, unbroken, lost):
    small_simulation(n=5).run(5, trajectory=path)
    with path.open("r+b") as file:
        (index,) = struct.unpack("<8xQ", file.read(16))
        file.seek(index + 32 * (3 + 4 * 6 - lost))
        file.write(bytes(32 * lost))
    assert len(hcvm.read_trajectory(path)) == (5 if lost < 4 else 0)
    small_simulation(n=5).run(70, trajectory=path)
    assert frames_in(path) == unbroken


@pytest.mark.parametrize("step", [0, 40])
def test_ctrl_c_inside_a_frame_loses_and_doubles_nothing(path, monkeypatch, unbroken, step):
    sim = small_simulation(n=5)
    box_around = gsd_format._box_around

    def interrupted(state):
        if sim.step == step:
            raise KeyboardInterrupt
        return box_around(state)

    with monkeypatch.context() as patch:
        patch.setattr(gsd_format, "_box_around", interrupted)
        with pytest.raises(KeyboardInterrupt):
            sim.run(70, trajectory=path)
    sim.run(70 - sim.step, trajectory=path)
    assert frames_in(path) == unbroken


@pytest.mark.parametrize("first", [0, 9, 60, 100])
def test_a_hole_in_the_latest_entries_of_the_index_is_repaired(path, unbroken, first):
    small_simulation(n=5).run(28, trajectory=path)
    with path.open("r+b") as file:
        file.seek(256 + 32 * first)
        file.write(bytes(32 * 6))
    small_simulation(n=5).run(70, trajectory=path)
    assert frames_in(path) == unbroken


def test_the_frames_before_a_refused_write_are_kept(path, file_size_limit):
    sim = small_simulation(n=50_000)
    with file_size_limit(9_000_000), pytest.raises(OSError, match="cannot write"):
        sim.run(5, trajectory=path)
    assert steps_in(path) == [0, 1, 2]
    sim.run(1, trajectory=path)
    assert steps_in(path) == [0, 1, 2, 3, 4]


def test_a_name_that_is_not_utf8_serves_and_no_lock_is_left(tmp_path):
    folder = tmp_path / os.fsdecode(b"m\xfccken")
    folder.mkdir()
    sim = small_simulation()
    for _ in range(2):
        sim.run(2, trajectory=folder / "frames.gsd", checkpoint=folder / "saved.gsd")
    assert hcvm.read_trajectory(folder / "frames.gsd")[4] == sim.state
    assert hcvm.Simulation.load(folder / "saved.gsd").state == sim.state
    assert sorted(os.listdir(folder)) == ["frames.gsd", "saved.gsd"]
