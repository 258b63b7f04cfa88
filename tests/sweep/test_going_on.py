"""A run of a sweep goes on from its checkpoint, to the bits of an unbroken one."""

import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import Executor, Future

import psutil
import pytest
import xarray as xr

import hcvm_fast as hcvm
from hcvm_fast._run import run as loop
from hcvm_fast._sweep import _checkpoints, _measuring, _store
from hcvm_fast._sweep._runs import PlannedRun
from processes import has_ended, wait_until
from stored_runs import steps_in

# With 200 particles, the loop looks at the clock every 11 steps, and so within the transient.
POINT = {"n": 200, "beta": 0.1, "transient": 20, "steps": 400}


@pytest.fixture
def stopped_at(serial, tmp_path, monkeypatch):
    """Stops a sweep at its first checkpoint from a step on, and returns that checkpoint."""
    monkeypatch.setattr(_measuring, "_STEPS_AT_ONCE", 50)
    save = _checkpoints.RunCheckpoint.save

    def stop(step, **arguments):
        def save_and_stop(self, sim, means):
            if sim.step >= step:
                save(self, sim, means)
                raise KeyboardInterrupt

        with monkeypatch.context() as patch:
            patch.setattr(_store, "CHECKPOINT_SECONDS", 0)
            patch.setattr(loop, "SLICE_SECONDS", 0)
            patch.setattr(_checkpoints.RunCheckpoint, "save", save_and_stop)
            with pytest.raises(KeyboardInterrupt):
                serial(store=tmp_path, **POINT | arguments)
        return max(tmp_path.glob("checkpoints/*.gsd"), key=os.path.getmtime)

    return stop


@pytest.fixture
def no_new_start(monkeypatch):
    return lambda: monkeypatch.setattr(hcvm.State, "random", None)


def test_a_run_that_is_stopped_again_and_again_has_the_same_bits(
    serial, stopped_at, no_new_start, tmp_path
):
    expected = serial(**POINT)
    assert steps_in(stopped_at(1)) < [20]
    no_new_start()
    for step in (20, 21, 70, 222, 420):
        stopped_at(step)
    xr.testing.assert_identical(serial(store=tmp_path, **POINT), expected)
    assert sorted(os.listdir(tmp_path)) == ["runs", "sweep.json", "sweep.nc"]


def test_a_kill_between_the_means_and_the_state_changes_nothing(
    serial, stopped_at, no_new_start, tmp_path
):
    expected = serial(**POINT)
    older = shutil.copy(stopped_at(21), tmp_path / "older")
    no_new_start()
    shutil.move(older, stopped_at(222))
    xr.testing.assert_identical(serial(store=tmp_path, **POINT), expected)


@pytest.mark.parametrize("change", [{"transient": 10}, {"steps": 100}, {"steps": 500}, {"seed": 2}])
def test_other_settings_get_their_own_bits(serial, stopped_at, tmp_path, change):
    stopped_at(222)
    xr.testing.assert_identical(serial(store=tmp_path, **POINT | change), serial(**POINT | change))


@pytest.mark.parametrize("suffix", [".gsd", ".npz"])
def test_a_damaged_checkpoint_is_named_and_the_run_starts_again(
    serial, stopped_at, tmp_path, suffix
):
    os.truncate(stopped_at(222).with_suffix(suffix), 300)
    with pytest.warns(UserWarning, match=f"starts again.*{suffix}.*damaged"):
        xr.testing.assert_identical(serial(store=tmp_path, **POINT), serial(**POINT))


def test_a_slower_worker_does_not_replace_a_later_checkpoint(tmp_path):
    point = {"n": 5, "dim": 3, "beta": 0.1}
    run = PlannedRun(point, 0, "0" * 32, transient=100, steps=100)
    folder = _checkpoints.CheckpointFolder(tmp_path, "start", "measurement", seconds=0)
    slow, fast = (_checkpoints.RunCheckpoint(folder, run) for _ in range(2))
    behind, ahead = (hcvm.Simulation(run.model, hcvm.State.random(5)) for _ in range(2))
    behind.run(10)
    ahead.run(50)
    fast.save(ahead, None)
    slow.save(behind, None)
    assert steps_in(folder.path(run)) == [50]
    behind.run(50)
    slow.save(behind, None)
    assert steps_in(folder.path(run)) == [60]


class Inline(Executor):
    def submit(self, function, *arguments):
        future = Future()
        future.set_result(function(*arguments))
        return future


def test_a_signal_reaches_its_handler_after_the_save_and_the_run_goes_on(serial, tmp_path):
    saved = []
    expected = serial(**POINT)
    visit = _measuring.TimeMeans.visit

    def signalled_once(means, snapshot):
        if means.count == 0:
            signal.raise_signal(signal.SIGTERM)
        visit(means, snapshot)

    def note(*_):
        saved.extend(steps_in(*tmp_path.glob("checkpoints/*.gsd")))

    earlier = signal.signal(signal.SIGTERM, note)
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(_measuring.TimeMeans, "visit", signalled_once)
            patch.setattr(loop, "SLICE_SECONDS", 0)
            result = serial(store=tmp_path, executor=Inline(), **POINT)
    finally:
        signal.signal(signal.SIGTERM, earlier)
    assert len(saved) == 1
    assert 20 < saved[0] < 420
    xr.testing.assert_identical(result, expected)


SCRIPT = """
import os, pathlib, hcvm_fast as hcvm

def initial(model, n, dim, seed):
    pathlib.Path("partial").write_text(str(os.getpid()))
    os.rename("partial", "worker")
    return hcvm.State.random(n, dim, seed=seed)

hcvm.sweep(n=12, beta=0.1, eta=0.5, steps=10**12, seed=1, initial=initial, store="scan", tag="t")
"""


@pytest.mark.parametrize("whom", ["all", "the script"])
def test_sigterm_saves_the_runs_in_progress(serial, tmp_path, whom):
    script = subprocess.Popen([sys.executable, "-c", SCRIPT], cwd=tmp_path, process_group=0)
    try:
        wait_until((tmp_path / "worker").exists)
        worker = psutil.Process(int((tmp_path / "worker").read_text()))
        busy = worker.cpu_times().user + 0.05
        wait_until(lambda: worker.cpu_times().user > busy)
        (os.killpg if whom == "all" else os.kill)(script.pid, signal.SIGTERM)
        assert script.wait(timeout=30) == -signal.SIGTERM
        wait_until(lambda: has_ended(worker))
    finally:
        script.kill()
    (step,) = steps_in(*tmp_path.glob("scan/checkpoints/*.gsd"))
    same = {"beta": 0.1, "steps": step + 10}
    expected = serial(**same)
    result = serial(initial=lambda *_: 1 / 0, store=tmp_path / "scan", tag="t", **same)
    xr.testing.assert_equal(result, expected)


@pytest.mark.filterwarnings("ignore:.* have notes from")
def test_observers_go_on_to_the_same_bits(serial, stopped_at, no_new_start, tmp_path):
    observing = {"observe": ["means", "correlations", "lyapunov"]}
    expected = serial(**POINT | observing)
    stopped_at(1, **observing)
    no_new_start()
    for step in (20, 21, 70, 222):
        stopped_at(step, **observing)
    xr.testing.assert_identical(serial(store=tmp_path, **POINT | observing), expected)


@pytest.mark.filterwarnings("ignore:.* have notes from")
def test_own_observers_go_on_from_the_end_of_the_transient(
    serial, stopped_at, no_new_start, tmp_path
):
    series = hcvm.observe.Series(lambda state: state.polarization, 10)
    observing = {"observe": {"order": series}, "tag": "t"}
    expected = serial(**POINT | observing)
    assert steps_in(stopped_at(20, **observing)) == [20]
    no_new_start()
    xr.testing.assert_identical(serial(store=tmp_path, **POINT | observing), expected)
