"""The manual's batch scripts, as they are printed but for their sizes."""

import re
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import xarray as xr

import hcvm_fast as hcvm
from hcvm_fast import _core
from manual import ROOT
from processes import wait_until
from stored_runs import results_in, steps_in

pytestmark = [pytest.mark.slow, pytest.mark.timeout(600)]


def script(page, word, changes):
    blocks = re.findall(r"^```\w+\n(.*?)^```", (ROOT / "docs" / page).read_text(), re.S | re.M)
    (text,) = (block for block in blocks if word in block)
    for large, small in changes.items():
        assert text.count(large) == 1, large
        text = text.replace(large, small)
    return text


def serial(**arguments):
    with ThreadPoolExecutor(1) as executor:
        return hcvm.sweep(eta=0.5, seed=1, executor=executor, **arguments)


def has_sigterm(process, how):
    """Whether SIGTERM is pending (ShdPnd) or has a handler (SigCgt)."""
    try:
        status = Path(f"/proc/{process.pid}/status").read_text()
    except OSError:
        return False
    return int(re.search(rf"{how}:\s*(\w+)", status)[1], 16) >> (signal.SIGTERM - 1) & 1


def is_computing(dask_worker):
    return any(t.user_time > 0.4 for t in dask_worker.threads() if t.id != dask_worker.pid)


def test_a_long_run_loses_no_step_to_preemption_its_time_limit_or_scancel(slurm, command):
    text = script("production.md", "#SBATCH", {"-n 1e7": "-n 2e4", "every 10000": "every 500"})
    record, saved = Path("big/record.csv"), [0]

    def wait_for_new_rows():
        size = record.stat().st_size if record.exists() else 0
        wait_until(lambda: record.exists() and record.stat().st_size > size + 1000, seconds=90)

    def check_that_all_steps_are_saved():
        saved.extend(steps_in("big/checkpoint.gsd"))
        assert saved[-2] < saved[-1] == int(record.read_text().splitlines()[-1].split(",")[0])

    def let_the_requeued_job_go_on():
        slurm.wait_for(job, "PENDING")
        check_that_all_steps_are_saved()
        slurm("scontrol", "update", f"JobId={job}", "TimeLimit=60")
        wait_for_new_rows()

    job = slurm.submit(text)
    wait_for_new_rows()
    slurm("scontrol", "requeue", job)  # As preemption does.
    let_the_requeued_job_go_on()

    # Slurm looks at time limits every 30 s. The run rests meanwhile, to keep the test short.
    (run,) = slurm.processes("hcvm resume")
    run.suspend()
    slurm("scontrol", "update", f"JobId={job}", "TimeLimit=2")
    wait_until(lambda: has_sigterm(run, "ShdPnd"))
    run.resume()
    let_the_requeued_job_go_on()

    slurm("scancel", job)
    slurm.wait_for(job, "CANCELLED")
    check_that_all_steps_are_saved()
    assert slurm.about(job)["Restarts"] == "2"

    total = saved[-1] + 10
    job = slurm.submit(text.replace("hcvm resume big", f"hcvm resume big --steps {total}"))
    slurm.wait_for(job, "COMPLETED")
    (words,) = re.findall(r"hcvm (run .*) --out", text)
    assert command(*words.split(), "--steps", total, "--out", "unbroken").returncode == 0
    assert results_in(Path("big")) == results_in(Path("unbroken"))


@pytest.mark.skipif(_core.usable_cores() < 2, reason="it needs two cores")
def test_a_sweep_that_is_cancelled_goes_on_within_its_runs(slurm):
    sizes = {
        "-n 1000 10000": "-n 10 2000",
        "0.001 0.003 0.01 0.03": "0.001",
        "--transient 100000": "--transient 100",
        "--steps 1000000": "--steps 50000",
        "--repeats 16": "--repeats 1",
    }
    text = script("sweeps.md", "#SBATCH", sizes)
    job = slurm.submit(text)
    wait_until(lambda: any(Path("scan/runs").glob("[!.]*.json")))
    wait_until(lambda: any(has_sigterm(one, "SigCgt") for one in slurm.processes("import serve")))
    slurm("scancel", job)
    slurm.wait_for(job, "CANCELLED")
    assert "1 of 2 runs are kept in scan" in Path(f"slurm-{job}.out").read_text()
    (checkpoint,) = Path("scan/checkpoints").glob("*.gsd")
    assert 0 < steps_in(checkpoint)[0] < 50_100

    slurm.wait_for(slurm.submit(text), "COMPLETED")
    expected = serial(n=[10, 2000], beta=0.001, transient=100, steps=50_000)
    xr.testing.assert_identical(xr.load_dataset("scan/sweep.nc"), expected)


def test_a_sweep_through_dask_jobqueue_that_loses_a_job(slurm):
    local = (
        'scheduler_options={"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}, '
        'worker_extra_args=["--host=127.0.0.1", "--dashboard-address=127.0.0.1:0"]'
    )
    sizes = {
        "cores=32, processes=32": f"cores=1, processes=1, {local}",
        "jobs=8": "jobs=2",
        "[1000, 10_000]": "2000",
        "[0.001, 0.003, 0.01, 0.03]": "0.001",
        "transient=100_000": "transient=100",
        "steps=1_000_000": "steps=40_000",
        "repeats=32": "repeats=3",
        "result = hcvm.sweep(": "client.wait_for_workers(2); result = hcvm.sweep(",
    }
    Path("scan.py").write_text("import hcvm_fast as hcvm\n" + script("sweeps.md", "SLURMC", sizes))
    driver = slurm.start(sys.executable, "scan.py")
    try:
        wait_until(Path("scan/checkpoints").exists, seconds=120)
        workers = slurm.processes("spawn_main")
        assert len(workers) == 2
        wait_until(lambda: all(map(is_computing, workers)))
        slurm("scancel", slurm("squeue", "--noheader", "--format=%i").split()[0])
        wait_until(lambda: any(Path("scan/checkpoints").glob("[!.]*.gsd")), seconds=30)
        assert driver.wait(timeout=400) == 0
    finally:
        driver.kill()
    expected = serial(n=2000, beta=0.001, transient=100, steps=40_000, repeats=3)
    xr.testing.assert_identical(xr.load_dataset("scan/sweep.nc"), expected)
