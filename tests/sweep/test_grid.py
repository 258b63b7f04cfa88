import multiprocessing
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
import xarray as xr

import hcvm_fast as hcvm
from hcvm_fast._sweep import _measuring


def test_each_value_is_the_time_mean_of_its_own_run(serial, monkeypatch):
    monkeypatch.setattr(_measuring, "_STEPS_AT_ONCE", 7)
    result = serial(n=[5, 9], dim=2, v0=0.5, transient=10, repeats=2)
    assert result.polarization.dims == ("n", "beta", "repeat")
    for index in np.ndindex(2, 2, 2):
        run = result.isel(dict(zip(result.polarization.dims, index, strict=True)))
        seed = run.run_seed.item()
        start = hcvm.State.random(run.n.item(), 2, speed=0.5, seed=seed)
        model = hcvm.Model(run.beta.item(), eta=0.5, v0=0.5)
        record = hcvm.Simulation(model, start, seed=seed).run(30)
        assert run.polarization == pytest.approx(record.polarization[10:].mean(), rel=1e-14)
        assert run.gyration_radius == pytest.approx(record.gyration_radius[10:].mean(), rel=1e-14)
    assert len(np.unique(result.run_seed)) == 8


def test_seed_follows_the_values_and_not_the_place_in_the_grid(serial):
    wide = serial(eta=np.array([0, 0.5]), beta=[3, 1, 0.1], n=range(11, 13), repeats=3)
    alone = serial(beta=1.0, n=12.0, eta=-0.0, r0=1, repeats=2)
    xr.testing.assert_equal(wide.sel(beta=1, n=12, eta=0, repeat=[0, 1]), alone)
    tied = serial(points=[{"beta": 3}, {"beta": 1}], beta=..., eta=0, repeats=2)
    np.testing.assert_array_equal(tied.polarization[1], alone.polarization)
    assert not np.isin(serial(seed=2, eta=0).run_seed, wide.run_seed).any()


def test_drawn_seed_repeats_the_sweep(serial):
    first = serial(seed=None)
    xr.testing.assert_identical(serial(seed=first.attrs["seed"]), first)
    assert serial(seed=None).attrs["seed"] != first.attrs["seed"]


def test_flat_list_scans_and_nested_beta_is_per_axis(serial):
    def traps(sim, steps):
        return dict(zip("abc", np.broadcast_to(sim.model.beta, 3), strict=True))

    assert serial(beta=(1, 2, 3), measure=traps).c[:, 0].values.tolist() == [1, 2, 3]
    result = serial(beta=[(1, 1, 2), 0.5], noise=["cap", "polar"], measure=traps)
    assert result.beta.values.tolist() == ["1,1,2", "0.5"]
    assert result.beta_z.values.tolist() == [2, 0.5]
    assert result.c.sel(beta="1,1,2", noise="polar").item() == 2


def test_points_tie_parameters_together(serial):
    result = serial(
        points=[{"n": 5, "beta": 0.3}, {"n": 7, "beta": (1, 2, 3), "r0": np.inf}],
        n=...,
        beta=...,
        eta=[0.1, 0.2],
        measure=lambda sim, steps: {"size": sim.state.n, "reach": sim.model.r0},
    )
    assert result["size"].dims == ("point", "eta", "repeat")
    assert result["size"][:, 1, 0].values.tolist() == result.n.values.tolist() == [5, 7]
    assert result.reach[:, 0, 0].values.tolist() == [1, np.inf]


def test_extra_parameters_are_scanned_and_reach_the_functions_that_take_them(serial, tmp_path):
    def initial(model, n, dim, seed, shift):
        return hcvm.State(np.full((n, dim), shift), np.ones((n, dim)))

    def measure(sim, steps, **own):
        x = sim.state.positions[0, 0]
        return {"x": x, "letters": len(own["word"]), "whole": type(own["count"]) is int}

    same = {"initial": initial, "measure": measure, "store": tmp_path, "tag": "t"}
    extra = {"shift": np.array([0.5, 2]), "word": ["a", "é/c"], "count": 3, "flag": [False, True]}
    result = serial(extra=extra, **same)
    assert result.x.dims == ("beta", "shift", "word", "flag", "repeat")
    assert (result.x == result["shift"]).all()
    assert (result.letters.sel(word="é/c") == 3).all()
    assert result.whole.all()
    assert len(np.unique(result.run_seed)) == 16
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "sweep.nc"), result)
    reordered = dict(reversed((extra | {"shift": 2}).items()))
    assert (serial(extra=reordered, **same).run_seed == result.run_seed.sel(shift=2)).all()
    with pytest.raises(ValueError, match="its count is 3, not 4"):
        serial(extra=extra | {"count": 4}, **same)
    with pytest.raises(ValueError, match="its extra is"):
        serial(extra=extra | {"more": 1}, **same)


def drawing_from(draw):
    return lambda model, n, dim, seed: hcvm.State(draw(size=(n, dim)), np.ones((n, dim)))


def test_a_generator_that_each_run_copies_gets_a_warning_and_equal_starts_on_purpose_do_not(serial):
    rng = np.random.default_rng(1)
    fixed = rng.normal(size=(12, 3))
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for draw in (rng.normal, np.random.RandomState(1).normal):
            with pytest.warns(UserWarning, match="same start .* its seed argument") as caught:
                serial(initial=drawing_from(draw), repeats=4, executor=pool)
            assert len(caught) == 1
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            for initial in (
                lambda model, n, dim, seed: hcvm.State(fixed, fixed) if rng else None,
                drawing_from(lambda size: np.random.default_rng(1).normal(size=size)),
                lambda model, n, dim, seed: hcvm.State.random(n, radius=rng.random(), seed=seed),
            ):
                serial(initial=initial, repeats=4, executor=pool)
            serial(initial=drawing_from(rng.normal), repeats=4)  # Threads share it.


def test_initial_and_measure_get_their_arguments(serial):
    def initial(model, n, dim, seed):
        return hcvm.State(np.full((n, dim), model.beta), np.full((n, dim), seed))

    def measure(sim, steps):
        state = sim.state
        x, v = state.positions[0, 0], state.velocities[0, 0]
        return {"x": x, "same": v == sim.seed, "steps": steps, "none": None}

    result = serial(initial=initial, measure=measure).squeeze()
    assert result.x.values.tolist() == [0.1, 1]
    assert result["same"].values.tolist() == [1, 1]
    assert result["steps"].values.tolist() == [20, 20]
    assert result["none"].isnull().all()


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        (lambda: 1 / 0, "ZeroDivisionError: division by zero"),
        (lambda: sys.exit(3), "SystemExit: 3"),
        (lambda: 0.5, "must return a dict"),
        (lambda: {"value": [1, 2]}, "a real number for 'value', got list"),
        (lambda: {"value": 1j}, "got complex"),
        (lambda: {"beta": 1}, "must not return 'beta'"),
        (lambda: {"a/b": 1}, "no slash"),
    ],
)
def test_run_that_raises_is_reported_and_the_others_are_kept(serial, wrong, cause):
    with pytest.warns(RuntimeWarning, match=f"n=12, dim=3, beta=1, .*repeat=0 failed: .*{cause}"):
        result = serial(measure=lambda sim, _: wrong() if sim.model.beta == 1 else {"value": 7})
    np.testing.assert_array_equal(result["value"], [[7], [np.nan]])
    assert result.failure[0].item() == ""
    assert cause in result.failure[1].item()


def test_sweep_raises_if_every_run_does(serial):
    with (
        pytest.warns(RuntimeWarning) as caught,
        pytest.raises(RuntimeError, match=r"every run failed.*a state with n=12"),
    ):
        serial(initial=lambda *_: hcvm.State.random(3), repeats=20)
    assert len(caught) == 10


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"beta": [0.1, -1]}, "beta must be between 0"),
        ({"beta": []}, "at least one value"),
        ({"beta": (1, 1, 2)}, "got 1 twice.*nest it"),
        ({"beta": [(1, 2)]}, "one per axis of a 3D state"),
        ({"beta": ...}, "needs beta"),
        ({"beta": ..., "box": [None, 8]}, "needs beta, unless it has a box"),
        ({"beta": ..., "points": [{"box": 8}, {"beta": 1}, {"v0": 2}]}, r"points\[2\] needs beta"),
        ({"box": 4, "r0": [1, 3]}, "box must be at least 2 r0"),
        ({"box": [(4, 4)]}, "box must be .* one per axis of a 3D state"),
        ({"nearest": [3, 0]}, "nearest must be"),
        ({"box": 8, "extra": {"box": 1}}, "cannot have 'box'"),
        ({"n": [10, 2.5]}, "n must be a whole number"),
        ({"eta": "0.5"}, "eta must be a real number"),
        ({"etta": 0.5}, "parameters are n, dim, .*got 'etta'"),
        ({"steps": 0}, "steps must be at least 1"),
        ({"repeats": 10**12}, "at most 1000000 runs"),
        ({"n": range(1, 10**9)}, "at most 1000000 runs"),
        ({"points": [{"n": 3}]}, "n is given both"),
        ({"points": {"v0": 3}}, "list of dicts"),
        ({"points": [{"v0": 3}, {"v0": 3.0}]}, r"points\[1\] is the same as points\[0\]"),
        ({"points": [{"v0": 3}, {"v0": 0}]}, r"points\[1\]: v0 must be"),
        ({"measure": lambda sim: {}}, r"measure must be a function of \(sim, steps\)"),
        ({"initial": "ball"}, "initial must be a function"),
        ({"extra": {"kick": [1, 2]}}, "neither initial nor measure takes"),
        ({"extra": {"beta": 1}}, "cannot have 'beta'"),
        ({"extra": {"a b": 1}}, "able to name an argument"),
        ({"extra": {"kick": [[1, 2]]}}, "numbers or printable text"),
        ({"extra": {"kick": [1, "a"]}}, "all numbers or all text"),
        ({"extra": ["kick"]}, "extra must be a dict"),
        ({"measure": lambda sim, steps, kick: {}}, "missing a required argument: 'kick'"),
        ({"executor": 4}, "executor must be"),
    ],
)
def test_bad_argument_is_refused_before_any_run(serial, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        serial(**arguments)


@pytest.mark.parametrize("library", ["xarray", "h5netcdf", "cloudpickle"])
def test_missing_extra_gets_the_install_command(serial, monkeypatch, library):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(ImportError, match=rf'{library}.*pip install "\.\[sweep\]"'):
        serial()
