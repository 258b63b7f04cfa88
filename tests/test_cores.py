"""What Dask and OpenMP libraries do to a process must not leave it with one thread."""

import os
import subprocess
import sys

import pytest

from hcvm_fast import _core

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or _core.usable_cores() < 2, reason="it needs Linux and two cores"
)

THREADS = "import hcvm_fast; print(hcvm_fast.build_info()['threads'])\n"
REAL_DASK = """
import distributed
local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
with distributed.LocalCluster(n_workers=1, scheduler_kwargs={"dashboard": False}, **local):
    assert os.environ["OMP_NUM_THREADS"] == "1"
"""
# What the test with the real one shows that Dask does.
DASK = """
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MALLOC_TRIM_THRESHOLD_", "65536")
"""


def printed(*parts, **variables):
    ours = ("OMP_", "MALLOC_", "PYTHONHASHSEED")
    environment = {k: v for k, v in os.environ.items() if not k.startswith(ours)} | variables
    words = [sys.executable, "-c", "".join(("import os\n", *parts))]
    return list(map(int, subprocess.check_output(words, env=environment).split()))


def choose(count):
    return f"os.environ['OMP_NUM_THREADS'] = '{count}'\n"


def test_a_dask_cluster_leaves_the_users_process_its_threads():
    assert printed(THREADS, REAL_DASK, THREADS) == [_core.usable_cores()] * 2


def test_the_users_own_count_holds_before_and_after_dask():
    assert printed(DASK, THREADS, choose(5), THREADS) == [_core.usable_cores(), 5]
    assert printed(DASK, THREADS, OMP_NUM_THREADS="1") == [1]
    assert printed(choose(1), "import hcvm_fast\n", DASK, THREADS) == [1]


def test_a_library_that_pins_its_importer_leaves_all_cores_to_threads_and_workers():
    allowed = "print(len(os.sched_getaffinity(0)))\n"
    pin = "os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])\n"
    before, pinned, threads, freed, chosen = printed(
        *(allowed, "import MDAnalysis\n", allowed, THREADS, allowed, pin, THREADS),
        OMP_PROC_BIND="true",
    )
    if pinned == before:
        pytest.skip("this MDAnalysis is built without GNU OpenMP")
    assert (threads, freed, chosen) == (_core.usable_cores(), before, 1)
