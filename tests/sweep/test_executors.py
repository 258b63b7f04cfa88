import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress

import psutil
import pytest
import threadpoolctl
import xarray as xr

import hcvm_fast as hcvm
from hcvm_fast import _core
from processes import has_ended, wait_until


def final_radius(sim, steps):
    return {"radius": sim.run(steps).gyration_radius[-1]}


def dying_once(marker):
    """A measure whose first run at beta = 1 kills the process that does it."""

    def measure(sim, steps):
        if sim.model.beta == 1:
            with suppress(FileExistsError):
                marker.touch(exist_ok=False)
                os.kill(os.getpid(), signal.SIGKILL)
        return final_radius(sim, steps)

    return measure


def test_processes_give_the_serial_numbers_though_one_is_killed(serial, tmp_path):
    radius = 0.5
    arguments = {
        "repeats": 3,
        "initial": lambda model, n, dim, seed: hcvm.State.random(n, dim, radius=radius, seed=seed),
    }
    expected = serial(measure=final_radius, **arguments)
    result = serial(measure=dying_once(tmp_path / "died"), executor=None, **arguments)
    assert (tmp_path / "died").exists()
    xr.testing.assert_identical(result, expected)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        result = serial(measure=final_radius, executor=pool, **arguments)
    xr.testing.assert_identical(result, expected)


def test_workers_have_one_thread_and_report_warnings_and_crashes(serial):
    def measure(sim, steps):
        if sim.model.beta == 1:
            os._exit(5)
        warnings.warn("too short", stacklevel=1)
        return {"threads": hcvm.build_info()["threads"], "process": os.getpid()}

    with (
        pytest.warns(UserWarning, match="too short .*beta=0.1"),
        pytest.warns(RuntimeWarning, match=r"beta=1, .* ended twice \(exit status 5\)"),
    ):
        result = serial(measure=measure, executor=None).sel(beta=0.1)
    assert result.threads.item() == 1
    assert not psutil.pid_exists(int(result.process.item()))


def test_a_run_has_one_thread_in_a_pool_and_leaves_its_thread_as_it_was(serial, monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS")

    def measure(sim, steps):
        blas = max(library["num_threads"] for library in threadpoolctl.threadpool_info())
        return {"threads": hcvm.build_info()["threads"], "blas": blas}

    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        result = serial(measure=measure, executor=pool)
        assert pool.submit(hcvm.build_info).result() == hcvm.build_info()
    assert (result.threads.max(), result.blas.max()) == (1, 1)
    assert serial(measure=measure).threads.max() == 1


PINNED = """
import os, time, hcvm_fast as hcvm

def measure(sim, steps):
    open(f"began-{os.getpid()}", "w").close()
    deadline = time.monotonic() + 30
    while sum(name.startswith("began") for name in os.listdir()) < 2:
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return {"cores": len(os.sched_getaffinity(0)), "told": "OMP_PLACES" in os.environ}

result = hcvm.sweep(n=5, beta=1, steps=1, repeats=2, measure=measure)
print(int(result.cores.min(skipna=False)), int(result.told.max()))
"""


@pytest.mark.skipif(_core.usable_cores() < 2, reason="it needs two cores")
def test_the_pinning_of_openmp_does_not_put_the_workers_on_one_core(tmp_path):
    pinning = os.environ | {"OMP_PROC_BIND": "true", "OMP_PLACES": "cores"}
    printed = subprocess.check_output([sys.executable, "-c", PINNED], cwd=tmp_path, env=pinning)
    assert printed.split() == [b"%d" % len(os.sched_getaffinity(0)), b"0"]


def test_a_run_whose_process_is_killed_thrice_still_finishes(serial, tmp_path):
    def measure(sim, steps):
        if (deaths := len(os.listdir(tmp_path))) < 3:
            (tmp_path / str(deaths)).touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return {"deaths": deaths}

    assert serial(beta=1, measure=measure, executor=None).deaths == 3


def test_the_longest_runs_start_first(serial):
    sizes = []
    serial(n=[5, 20, 10], beta=1, measure=lambda sim, _: sizes.append(sim.state.n) or {"a": 1})
    assert sizes == [20, 10, 5]


def test_function_that_cannot_travel_is_refused_at_once(serial):
    lock = threading.Lock()
    with pytest.raises(TypeError, match=r"measure cannot be sent .*ThreadPoolExecutor"):
        serial(measure=lambda sim, steps: {"locked": lock.locked()}, executor=None)


def test_executor_that_is_shut_down_does_not_hang_the_sweep(serial):
    pool = ThreadPoolExecutor(1)

    def measure(sim, steps):
        time.sleep(0.3)
        pool.shutdown(wait=False, cancel_futures=True)
        return {"one": 1}

    with pytest.warns(RuntimeWarning, match="CancelledError"):
        assert serial(measure=measure, executor=pool).one.count() == 1


SCRIPT = """
import os, pathlib, hcvm_fast as hcvm
print("once", flush=True)

def measure(sim, steps):
    if sim.model.beta == 1:
        pathlib.Path("partial").write_text(str(os.getpid()))
        os.rename("partial", "worker")
        sim.run(10**15, every=None)
    return {"beta_again": sim.model.beta}

hcvm.sweep(n=10, beta=[0.1, 1], steps=1, measure=measure, store="scan", tag="t")
"""


@pytest.mark.parametrize("stop", ["Ctrl-C", "kill -9"])
def test_stopped_script_keeps_its_runs_and_leaves_no_worker(serial, tmp_path, stop):
    (tmp_path / "script.py").write_text(SCRIPT)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    script = subprocess.Popen([sys.executable, "script.py"], cwd=tmp_path, process_group=0, **pipes)
    try:
        wait_until(lambda: (tmp_path / "worker").exists() and any(tmp_path.glob("*/*/[!.]*.json")))
        worker = psutil.Process(int((tmp_path / "worker").read_text()))
        if stop == "Ctrl-C":
            os.killpg(script.pid, signal.SIGINT)
        else:
            script.kill()
        output, errors = script.communicate(timeout=30)
    finally:
        script.kill()
    wait_until(lambda: has_ended(worker))
    assert output == "once\n"
    if stop == "Ctrl-C":
        assert errors.count("Traceback") == 1
        assert "1 of 2 runs are kept in scan" in errors
    same = {"n": 10, "eta": 0, "steps": 1, "seed": None, "store": tmp_path / "scan", "tag": "t"}
    result = serial(measure=lambda sim, steps: {"beta_again": -1}, **same)
    assert result.beta_again.values.tolist() == [[0.1], [-1]]
