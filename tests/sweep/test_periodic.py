"""The parameters that enter a run's key only away from their defaults."""

import json

import numpy as np
import pytest
import xarray as xr

import hcvm_fast as hcvm
from hcvm_fast._sweep import read_sweep


def test_each_point_of_a_box_is_the_run_that_it_names(serial, tmp_path):
    same = {"n": 30, "dim": 2, "v0": 0.5, "beta": ..., "noise": "vectorial", "store": tmp_path}
    result = serial(box=[4, (6, np.inf)], nearest=[None, 3], **same)
    assert result.polarization.dims == ("box", "nearest", "repeat")
    assert result.box_y.values.tolist() == [4, np.inf]
    for box_label, box in (("4", 4), ("6,inf", (6, np.inf))):
        for nearest_label, nearest in (("none", None), ("3", 3)):
            run = result.sel(box=box_label, nearest=nearest_label, repeat=0)
            seed = int(run.run_seed)
            model = hcvm.Model(box=box, nearest=nearest, v0=0.5, eta=0.5, noise="vectorial")
            start = hcvm.State.random(30, 2, speed=0.5, box=box, seed=seed)
            record = hcvm.Simulation(model, start, seed=seed).run(20)
            assert run.polarization == record.polarization.mean()
    assert len(np.unique(result.run_seed)) == 4
    xr.testing.assert_identical(read_sweep(tmp_path / "sweep.nc"), result)
    xr.testing.assert_identical(serial(box=[4, (6, np.inf)], nearest=[None, 3], **same), result)


def test_defaults_leave_the_seeds_and_the_result_as_they_were(serial):
    plain = serial(beta=0.3)
    assert plain.run_seed == 7746765226247417  # That of release 0.1.0.
    xr.testing.assert_identical(serial(beta=0.3, box=None, nearest=None, center=None), plain)
    assert serial(beta=0.3, box=[8, None]).run_seed.sel(box="none") == plain.run_seed
    assert serial(beta=0.3, box=8, nearest=3).run_seed == 969436468336856


def test_a_flat_list_is_one_centre_and_a_nested_one_is_scanned(serial):
    def measure(sim, steps):
        return {"x": sim.model.center[0]}

    one = serial(center=[2, 0, 0], measure=measure)
    assert (one.x.dims, one.center, one.center_x) == (("beta", "repeat"), "2,0,0", 2)
    two = serial(center=np.array([[1, 0, 0], [2, 0, 0]]), measure=measure)
    assert (two.x == two.center_x).all()
    assert (two.run_seed.sel(center="2,0,0") == one.run_seed).all()


def test_a_store_refuses_another_box_that_is_not_scanned(serial, tmp_path):
    serial(store=tmp_path / "trap")
    with pytest.raises(ValueError, match="its box is none, not 8"):
        serial(store=tmp_path / "trap", box=8)
    serial(store=tmp_path / "box", box=8)
    with pytest.raises(ValueError, match="its box is 8, not none"):
        serial(store=tmp_path / "box")


def test_names_that_were_free_before_the_model_had_them_are_still_the_users(serial):
    def measure(sim, steps, box):
        return {"center": box, "nearest": sim.model.box is None}

    result = serial(beta=1, extra={"box": [0.5, 8]}, measure=measure)
    assert result.center.values.ravel().tolist() == [0.5, 8]
    assert result.nearest.all()
    assert result.run_seed.values.ravel().tolist() == [3158175216873871, 2342926430274391]  # 0.2.0


def test_the_command_scans_a_box_and_its_neighbours(serial, command, tmp_path):
    words = ("sweep", "-n", 12, "--eta", 0.5, "--steps", 20, "--seed", 1, "--workers", 1)
    done = command(*words, "--box", 3, 4, "--nearest", "none", 2, "--out", tmp_path, "--json")
    expected = serial(beta=..., box=[3, 4], nearest=[None, 2])
    xr.testing.assert_identical(read_sweep(tmp_path / "sweep.nc"), expected)
    last = json.loads(done.stdout)["points"][-1]
    assert (last["beta"], last["box"], last["nearest"]) == (0, 4, "2")
    assert (tmp_path / "sweep.png").exists()
