import math
import os
import signal

import gsd.hoomd
import numpy as np
import pytest

import hcvm_fast as hcvm
from hcvm_fast._io import checkpoint
from stored_runs import small_simulation, steps_in, table_of


@pytest.fixture
def saved(tmp_path):
    sim = small_simulation()
    sim.run(7)
    sim.save(tmp_path / "a.gsd")
    return tmp_path / "a.gsd"


@pytest.mark.parametrize(
    ("dim", "seed", "model"),
    [
        (2, 2**64 - 1, hcvm.Model(beta=1 / 3, r0=math.inf, eta=math.pi)),
        (3, 0, hcvm.Model(beta=(0.1, 0.2, 0.3), r0=1.7, eta=0.4, v0=0.3, noise="polar")),
    ],
)
def test_a_loaded_simulation_continues_to_the_same_bits(tmp_path, dim, seed, model):
    sim = small_simulation(dim=dim, seed=seed, model=model)
    sim.run(13)
    sim.save(tmp_path / "a.gsd")
    loaded = hcvm.Simulation.load(tmp_path / "a.gsd", threads=2)
    assert (loaded.model, loaded.seed, loaded.step) == (model, seed, 13)
    assert hcvm.read_state(tmp_path / "a.gsd") == sim.state
    np.testing.assert_array_equal(table_of(loaded.run(40)), table_of(sim.run(40)))
    assert loaded.state == sim.state


def test_a_checkpoint_replaces_a_checkpoint_and_nothing_else(tmp_path, saved):
    sim = small_simulation(seed=2)
    sim.save(saved)
    assert hcvm.Simulation.load(saved).seed == 2
    (tmp_path / "notes.txt").write_text("a year's work")
    sim.run(1, trajectory=tmp_path / "frames.gsd")
    gsd.hoomd.open(tmp_path / "foreign.gsd", "w").close()
    for name in ("notes.txt", "frames.gsd", "foreign.gsd"):
        before = (tmp_path / name).read_bytes()
        with pytest.raises(ValueError, match="not a checkpoint"):
            sim.save(tmp_path / name)
        with pytest.raises(ValueError, match="not a checkpoint"):
            hcvm.Simulation.load(tmp_path / name)
        assert (tmp_path / name).read_bytes() == before


def test_a_failed_save_leaves_the_previous_checkpoint_whole(saved, file_size_limit):
    before = saved.read_bytes()
    for limit in (100, 5000, len(before) - 1):
        with file_size_limit(limit), pytest.raises(OSError, match=r"cannot write .*a\.gsd: File"):
            small_simulation(n=51).save(saved)
        assert saved.read_bytes() == before
        assert os.listdir(saved.parent) == ["a.gsd"]


@pytest.mark.parametrize("argument", ["checkpoint", "trajectory"])
@pytest.mark.parametrize("name", ["missing/a.gsd", "."])
def test_a_bad_path_fails_before_the_first_step(tmp_path, argument, name):
    sim = small_simulation()
    with pytest.raises(OSError, match=r"cannot write .*folder"):
        sim.run(10, **{argument: tmp_path / name})
    assert sim.step == 0


def test_run_saves_on_the_way_after_the_frames_and_at_the_end(tmp_path, monkeypatch):
    seen = []
    write = checkpoint.write_checkpoint

    def write_and_look(path, *arguments):
        write(path, *arguments)
        seen.append((steps_in(path)[0], steps_in(tmp_path / "t.gsd")[-1]))

    monkeypatch.setattr(checkpoint, "write_checkpoint", write_and_look)
    files = {"trajectory": tmp_path / "t.gsd", "checkpoint": tmp_path / "c.gsd"}
    sim = small_simulation()
    sim.run(25, frame_every=10, checkpoint_seconds=0, **files)
    assert seen == [(10, 10), (20, 20), (25, 20)]
    sim.run(20, frame_every=10, **files)
    assert seen[3:] == [(45, 40)]


def test_ctrl_c_saves_and_the_hosts_handlers_stay(tmp_path):
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    during = []

    def interrupt(*_):
        if sim.step == 0:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0.02)
            return
        during.extend(signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM))
        raise KeyboardInterrupt

    sim = small_simulation()
    earlier = signal.signal(signal.SIGVTALRM, interrupt)
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.02)
        with pytest.raises(KeyboardInterrupt):
            sim.run(10**12, every=None, checkpoint=tmp_path / "c.gsd")
    finally:
        signal.signal(signal.SIGVTALRM, earlier)
    loaded = hcvm.Simulation.load(tmp_path / "c.gsd")
    assert (loaded.step, loaded.state) == (sim.step, sim.state)
    assert during == handlers


def test_damage_is_named(saved):
    whole = saved.read_bytes()
    saved.write_bytes(whole[:-100] + bytes([whole[-100] ^ 1]) + whole[-99:])
    with pytest.raises(ValueError, match=r"damaged.*checksum"):
        hcvm.Simulation.load(saved)
    for size in range(1, len(whole), 131):
        saved.write_bytes(whole[:size])
        with pytest.raises(ValueError, match="truncated"):
            hcvm.Simulation.load(saved)


@pytest.mark.parametrize("offset", [15, 23, 31, 39, 256 + 13, 256 + 5 * 32 + 13])
def test_an_absurd_size_in_the_header_or_the_index_is_damage(saved, offset):
    data = bytearray(saved.read_bytes())
    data[offset] = 128
    saved.write_bytes(data)
    with pytest.raises(ValueError, match="damaged"):
        hcvm.Simulation.load(saved)


def test_a_newer_format_is_named(saved):
    saved.write_bytes(saved.read_bytes().replace(b'"format": 1', b'"format": 4'))
    for read in (hcvm.Simulation.load, hcvm.read_state):
        with pytest.raises(ValueError, match=r"newer format 4.*upgrade"):
            read(saved)


def test_a_checkpoint_of_another_release_loads_with_a_warning(saved):
    version = hcvm.__version__.encode()
    saved.write_bytes(saved.read_bytes().replace(version, b"9" + version[1:]))
    with pytest.warns(UserWarning, match="bits may differ"):
        assert hcvm.Simulation.load(saved).step == 7
