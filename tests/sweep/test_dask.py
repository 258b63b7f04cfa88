import importlib
import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

import dask
import pytest
import xarray as xr
from distributed import Client, LocalCluster, SchedulerPlugin

import hcvm_fast as hcvm
from hcvm_fast._sweep import _dask, _scan, _store, _task
from processes import wait_until

# Loading Dask takes a second, so the workers are forked, one after another, from one process.
WORKERS = """
import asyncio, os, sys, distributed, hcvm_fast._sweep._dask

async def work():
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "dashboard": False}
    async with distributed.Worker(sys.argv[1], nthreads=1, **local) as worker:
        await worker.finished()

while True:
    if not os.fork():
        asyncio.run(work())
        os._exit(0)
    os.wait()
"""


@contextmanager
def cluster_of(workers):
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, scheduler_kwargs={"dashboard": False}, **local) as cluster:
        words = [sys.executable, "-c", WORKERS, cluster.scheduler_address]
        quiet = {"stderr": subprocess.DEVNULL, "process_group": 0}
        started = [subprocess.Popen(words, **quiet) for _ in range(workers)]
        try:
            with Client(cluster, set_as_default=False) as client:
                client.wait_for_workers(workers, timeout=60)
                yield client
        finally:
            for process in started:
                os.killpg(process.pid, signal.SIGKILL)
                process.wait()


@pytest.fixture(scope="module")
def client():
    """A cluster of one worker, which is replaced whenever it dies."""
    with dask.config.set({"distributed.admin.tick.limit": "1h"}), cluster_of(1) as client:
        yield client


def logged(log, dies=lambda sim, calls: False):
    """A measure that notes each call, and kills its worker if it ``dies``."""
    log.touch()

    def measure(sim, steps):
        with log.open("a") as file:
            print(sim.seed, file=file)
        if dies(sim, log.read_text().split()):
            os.kill(os.getpid(), signal.SIGKILL)
        return {"radius": sim.run(steps).gyration_radius[-1]}

    return measure


def test_a_dying_worker_costs_only_its_run_in_progress(serial, client, tmp_path):
    measure = logged(tmp_path / "calls", lambda sim, calls: len(calls) % 9 == 0)
    result = serial(measure=measure, repeats=10, executor=client)
    assert len((tmp_path / "calls").read_text().split()) == 20 + 2
    xr.testing.assert_identical(result, serial(measure=logged(tmp_path / "serial"), repeats=10))
    wait_until(lambda: not client.cluster.scheduler.tasks)


@pytest.mark.slow
def test_only_a_run_that_always_kills_its_worker_fails(serial, client, tmp_path):
    def dies(sim, calls):
        return sim.model.beta == 1 or (sim.model.beta == 2 and calls.count(str(sim.seed)) <= 5)

    with pytest.warns(RuntimeWarning, match="beta=1, .*KilledWorker"):
        result = serial(beta=[1, 2, 3], measure=logged(tmp_path / "calls", dies), executor=client)
    assert result.radius.notnull().values.tolist() == [[False], [True], [True]]


def test_the_scheduler_holds_a_bounded_backlog_with_the_longest_first(serial, client, monkeypatch):
    monkeypatch.setattr(_dask, "_BACKLOG", 6)
    scheduler, held = client.cluster.scheduler, []

    class Counter(SchedulerPlugin):
        def transition(self, *_, **__):
            held.append(len(scheduler.tasks))

    scheduler.add_plugin(Counter(), name="counter")
    result = serial(
        n=range(1, 41), beta=1, measure=lambda *_: {"at": time.monotonic()}, executor=client
    )
    scheduler.remove_plugin("counter")
    assert 6 <= max(held) <= 14
    assert (result["at"].diff("n") < 0).all()


def test_errors_are_reported_and_the_command_reaches_the_cluster(serial, client, command, tmp_path):
    with pytest.warns(RuntimeWarning, match="beta=1, .*ZeroDivisionError"):
        result = serial(measure=lambda sim, _: {"a": 1 / (1 - sim.model.beta)}, executor=client)
    assert result.a.count() == 1
    words = "sweep -n 12 --beta 0.1 1 --eta 0.5 --steps 20 --seed 1".split()  # noqa: SIM905
    address = client.cluster.scheduler_address
    assert command(*words, "--scheduler", address, "--out", tmp_path / "scan").returncode == 0
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "scan/sweep.nc"), serial())


def test_a_worker_saves_on_sigterm_and_the_next_one_goes_on(serial, client, tmp_path):
    starts, long = tmp_path / "starts", {"n": 1000, "beta": 0.01, "steps": 15_000}

    def initial(model, n, dim, seed):
        with starts.open("a") as file:
            print(os.getpid(), file=file)
        threading.Timer(0.1, os.kill, [os.getpid(), signal.SIGTERM]).start()
        return hcvm.State.random(n, dim, seed=seed)

    result = serial(initial=initial, store=tmp_path / "scan", tag="t", executor=client, **long)
    (first,) = starts.read_text().split()
    assert int(first) not in client.run(os.getpid).values()
    xr.testing.assert_equal(result, serial(**long))


def test_ctrl_c_saves_and_ends_the_runs_on_the_cluster(serial, client, tmp_path):
    def is_running():
        return any(
            client.run(
                lambda: [not one.not_stepping.is_set() for one in _task._running] == [True]
            ).values()
        )

    def interrupt():
        wait_until(is_running)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        serial(steps=10**12, repeats=3, store=tmp_path, executor=client)
    assert len(list(tmp_path.glob("checkpoints/*.gsd"))) == 1
    assert serial(executor=client).polarization.notnull().all()  # The worker is free again.


def test_a_worker_that_cannot_see_the_store_works_and_says_so(
    serial, client, tmp_path, monkeypatch
):
    def elsewhere(batch, launch, procedure, progress, complete=_scan._complete):
        unseen = replace(procedure.checkpoints, folder=tmp_path / "unseen")
        return complete(batch, launch, replace(procedure, checkpoints=unseen), progress)

    expected = serial()
    monkeypatch.setattr(_store, "CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr(_scan, "_complete", elsewhere)
    with pytest.warns(UserWarning, match="cannot see the store"):
        xr.testing.assert_identical(serial(store=tmp_path / "scan", executor=client), expected)
    assert os.listdir(tmp_path) == ["scan"]


@pytest.mark.filterwarnings("ignore:the run with")
def test_a_client_that_is_closed_ends_the_sweep(serial):
    with (
        LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster,
        Client(cluster, set_as_default=False) as client,
        ThreadPoolExecutor(1) as pool,
    ):
        sweeping = pool.submit(serial, executor=client)
        wait_until(lambda: cluster.scheduler.tasks)
        client.close()
        with pytest.raises(RuntimeError, match="every run failed"):
            sweeping.result(timeout=30)


def test_a_retiring_worker_hands_its_last_step_to_its_successor(serial, tmp_path):
    starts, long = tmp_path / "starts", {"n": 200, "beta": 0.01, "steps": 3000}

    def initial(model, n, dim, seed):
        from distributed import get_worker

        from hcvm_fast._run import run as loop

        # Only a worker that begins the run is slow, so that it cannot finish before it retires.
        advance, loop.SLICE_SECONDS = loop.Run._advance_to_next_stop, 0
        loop.Run._advance_to_next_stop = lambda *given: time.sleep(0.05) or advance(*given)
        with starts.open("a") as file:
            print(get_worker().address, file=file)
        return hcvm.State.random(n, dim, seed=seed)

    def retire_slowly(dask_worker):
        # The scheduler gives the run to the other worker at once, and this one closes later.
        async def retire():
            await dask_worker.scheduler.retire_workers(workers=[dask_worker.address], remove=True)

        async def close_late(close=dask_worker.close, **options):
            import asyncio

            await asyncio.sleep(0.5)
            await close(**options)

        dask_worker.close = close_late
        dask_worker.loop.add_callback(retire)

    with cluster_of(2) as client, ThreadPoolExecutor(1) as pool:
        same = {"initial": initial, "store": tmp_path / "scan", "tag": "t", "executor": client}
        sweeping = pool.submit(serial, **same, **long)
        wait_until(lambda: starts.exists() and starts.read_text().endswith("\n"))
        client.run(retire_slowly, workers=starts.read_text().split())
        result = sweeping.result(timeout=100)
    assert len(starts.read_text().split()) == 1
    xr.testing.assert_equal(result, serial(**long))


def test_a_sweep_leaves_nothing_that_the_scheduler_sends_to_new_workers(serial, client, tmp_path):
    before = dict(client.cluster.scheduler.worker_plugins)
    serial(store=tmp_path, executor=client)
    assert client.cluster.scheduler.worker_plugins == before


@pytest.fixture
def edit(client, tmp_path, monkeypatch):
    """Writes and reloads a module of the user's, in a folder from which the worker imports too."""
    monkeypatch.syspath_prepend(tmp_path)
    client.run(lambda: sys.path.insert(0, str(tmp_path)))
    names = set()

    def write(name, text):
        names.add(name)
        (tmp_path / f"{name}.py").write_text(text)
        importlib.invalidate_caches()
        return importlib.reload(importlib.import_module(name))

    yield write
    for name in names:
        del sys.modules[name]
    client.run(lambda: [sys.modules.pop(name, None) and None for name in names])


@pytest.mark.parametrize("route", ["lambda", "module", "function"])
def test_the_cluster_runs_the_latest_edit_of_any_module_of_the_users(serial, client, edit, route):
    imports = {"module": "import inner", "function": "from inner import value"}
    for value in (1, 22):
        inner = edit("inner", f"def value(): return {value}")
        if route == "lambda":
            measure = lambda sim, steps, inner=inner: {"a": inner.value()}  # noqa: E731
        else:
            call = "inner.value()" if route == "module" else "value()"
            text = f"{imports[route]}\ndef measure(sim, steps): return {{'a': {call}}}"
            measure = edit("outer", text).measure
        with warnings.catch_warnings(action="error", category=UserWarning):
            assert serial(beta=1, measure=measure, executor=client).a == value


@pytest.mark.parametrize(
    "text",
    [
        "def measure(sim, steps):\n    import inner\n    return {'a': inner.VALUE}",
        "import inner\ndef measure(sim, steps):\n    return {'a': inner.VALUE}",
    ],
    ids=["imported within", "not picklable"],
)
def test_old_code_that_a_worker_still_holds_gets_a_warning(serial, client, edit, text):
    edit("inner", "import threading; LOCK = threading.Lock(); VALUE = 1")
    measure = edit("outer", text).measure
    assert serial(beta=1, measure=measure, executor=client).a == 1
    edit("inner", "import threading; LOCK = threading.Lock(); VALUE = 22")
    with pytest.warns(UserWarning, match="imported inner before the last edit"):
        serial(beta=1, measure=measure, executor=client)
