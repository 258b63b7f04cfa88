import json
import os
import re
import resource
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from hcvm_fast._sweep import _store, read_sweep

FIRST_FORMAT = Path(__file__).parent / "store_format_1"


@pytest.fixture
def counted(serial, tmp_path):
    """A sweep into a store, which also returns the betas of the runs that it did."""

    def sweep(refuse=None, error=ValueError, **arguments):
        done = []

        def measure(sim, steps):
            if sim.model.beta == refuse:
                raise error
            done.append(sim.model.beta)
            return {"w": sim.run(steps).polarization[-1], "ξ": -np.inf, "nan": np.nan}

        usual = {"measure": measure, "store": tmp_path / "scan", "tag": "w"}
        return serial(**usual | arguments), done

    return sweep


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_rerun_does_only_what_is_missing(counted):
    first, _ = counted(seed=None)
    again, done = counted(seed=None, beta=[0.1, 1.0], n=12.0)
    assert done == []
    xr.testing.assert_identical(again, first)
    wider, done = counted(seed=None, beta=[2, 1, 0.1], eta=[0.5], repeats=2)
    assert sorted(done) == [0.1, 1, 2, 2]
    fresh, _ = counted(seed=first.attrs["seed"], beta=[2, 1, 0.1], eta=[0.5], repeats=2, store=None)
    xr.testing.assert_identical(wider, fresh)


@pytest.mark.parametrize(("first", "second"), [(0.3, 0.1 * 3), (0.1 * 3, 0.3)])
def test_values_that_differ_by_rounding_are_one_point(counted, first, second):
    stored, _ = counted(eta=first, beta=[(first, 1, 2), 1])
    again, done = counted(eta=second, beta=[(second, 1, 2), 1])
    assert done == []
    assert again.eta == second
    np.testing.assert_array_equal(again.w, stored.w)
    np.testing.assert_array_equal(again.run_seed, stored.run_seed)
    _, done = counted(eta=[second, second * (1 + 1e-14)], beta=1)
    assert done == [1]


def test_twins_in_one_grid_are_run_once_and_keep_the_seeds_of_the_first_release(counted):
    result, done = counted(beta=[0.1 * 3, 0.3], store=None)
    assert done == [0.3]
    assert result.run_seed.values.tolist() == [[7746765226247417], [7746765226247417]]
    assert counted(beta=0.1 * 3, store=None)[0].run_seed == 1241216234577787


def test_netcdf_file_holds_the_whole_result(counted, tmp_path):
    arguments = {"beta": [1, (1, 2, 3)], "noise": ["cap", "polar"], "r0": np.inf, "tag": "é $x\n"}
    with pytest.warns(RuntimeWarning):
        result, _ = counted(refuse=1, seed=2**64 - 1, **arguments)
    xr.testing.assert_identical(read_sweep(tmp_path / "scan/sweep.nc"), result)
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "scan/sweep.nc"), result)


def test_a_store_whose_name_is_not_utf8_serves(serial, tmp_path, monkeypatch):
    monkeypatch.setattr(_store, "CHECKPOINT_SECONDS", 0)
    folder = tmp_path / os.fsdecode(b"m\xfccken")
    xr.testing.assert_identical(serial(store=folder), read_sweep(folder / "sweep.nc"))


def test_failed_and_damaged_runs_are_done_again(counted, tmp_path):
    with pytest.warns(RuntimeWarning, match="beta=1,"):
        counted(refuse=1)
    (kept,) = (tmp_path / "scan/runs").iterdir()
    whole, done = counted()
    assert done == [1]
    kept.write_text(kept.read_text()[:30])
    with pytest.warns(UserWarning, match="damaged"):
        mended, done = counted()
    assert done == [0.1]
    xr.testing.assert_identical(mended, whole)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"steps": 21}, "its steps is 20, not 21"),
        ({"transient": 1}, "its transient is 0, not 1"),
        ({"seed": 2}, "its seed is 1, not 2"),
        ({"tag": "other"}, "its tag is 'w', not 'other'"),
        ({"measure": None}, "its measure is 'custom', not 'default'"),
        ({"initial": lambda *_: None}, "its initial is 'default', not 'custom'"),
        ({"eta": 0.6}, "its eta is 0.5, not 0.6"),
        ({"tag": None}, "needs a tag"),
    ],
)
def test_store_from_different_settings_is_refused(counted, tmp_path, change, message):
    counted()
    before = contents(tmp_path)
    with pytest.raises(ValueError, match=message):
        counted(**change)
    assert contents(tmp_path) == before


def test_foreign_folder_or_file_is_left_alone(counted, tmp_path):
    (tmp_path / "sweep.nc").write_text("mine")
    with pytest.raises(ValueError, match="not the store of a sweep"):
        counted(store=tmp_path)
    with pytest.raises(OSError, match="must be a folder"):
        counted(store=tmp_path / "sweep.nc")
    assert contents(tmp_path) == {tmp_path / "sweep.nc": b"mine"}


def test_second_sweep_in_the_same_store_is_refused(serial, counted, tmp_path):
    def measure(sim, steps):
        with pytest.raises(OSError, match="in use"):
            counted()
        return {"refused": True}

    assert serial(measure=measure, store=tmp_path / "scan", tag="w").refused.all()


def test_interrupted_sweep_without_a_store_leaves_one(counted, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with pytest.raises(KeyboardInterrupt) as stop:
        counted(refuse=1, error=KeyboardInterrupt, store=None, tag=None, seed=None)
    note = re.fullmatch("1 of 2 runs .* store='(.*)', tag='(.*)'", stop.value.__notes__[0])
    _, done = counted(store=note[1], tag=note[2], seed=None)
    assert done == [1]


def test_full_disk_is_named_and_leaves_the_store_whole(counted, tmp_path):
    first, _ = counted()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(OSError, match=r"cannot write .*sweep.nc: File too large"):
            counted(repeats=2)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    xr.testing.assert_identical(read_sweep(tmp_path / "scan/sweep.nc"), first)
    assert counted(repeats=2)[1] == []


def test_truncated_foreign_and_newer_files_are_named(counted, tmp_path):
    result, _ = counted()
    path = tmp_path / "other.nc"
    path.write_bytes((tmp_path / "scan/sweep.nc").read_bytes()[:3000])
    with pytest.raises(ValueError, match="truncated"):
        read_sweep(path)
    xr.Dataset({"rain": ("day", [1.0])}).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(ValueError, match="not a sweep"):
        read_sweep(path)
    result.assign_attrs(format_version=4).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(ValueError, match="newer format 4"):
        read_sweep(path)
    settings = tmp_path / "scan/sweep.json"
    settings.write_text(json.dumps(json.loads(settings.read_text()) | {"format_version": 4}))
    with pytest.raises(ValueError, match="newer format 4"):
        counted()


@pytest.mark.filterwarnings("ignore:.*was begun by")
def test_store_of_the_first_format_opens_whole(counted, tmp_path):
    shutil.copytree(FIRST_FORMAT, tmp_path / "scan")
    result, done = counted(seed=None)
    assert done == []
    xr.testing.assert_equal(result, read_sweep(FIRST_FORMAT / "sweep.nc"))
