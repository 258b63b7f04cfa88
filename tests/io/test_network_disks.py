import os
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    path = tmp_path_factory.mktemp("disk") / "network_disk.so"
    source = HERE / "network_disk.c"
    subprocess.run(["cc", "-O1", "-shared", "-fPIC", "-o", path, source, "-ldl"], check=True)
    return path


@pytest.fixture
def on_the_disk(library, tmp_path):
    def call(*words):
        paths = filter(None, [str(HERE.parent), os.environ.get("PYTHONPATH")])
        done = subprocess.run(
            [sys.executable, HERE / "network_disk.py", *words],
            env=os.environ | {"LD_PRELOAD": str(library), "PYTHONPATH": os.pathsep.join(paths)},
            cwd=tmp_path,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr[-3000:]
        return done.stdout

    return call


@pytest.mark.slow
@pytest.mark.parametrize("job", ["run", "sweep"])
def test_a_failure_of_each_write_sync_and_rename_changes_no_bit(on_the_disk, job):
    cases, errors = map(int, on_the_disk("fail_each_operation", job).split())
    assert errors > 0.7 * cases > 10  # The failed sync of a folder is no error.


def test_runs_and_sweeps_finish_where_locks_are_mandatory(on_the_disk):
    on_the_disk("work_under_mandatory_locks", "run", "sweep")
