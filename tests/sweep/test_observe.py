import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest
import xarray as xr

import hcvm_fast as hcvm
from hcvm_fast import observe
from hcvm_fast._sweep import read_sweep
from hcvm_fast._sweep._rounds import open_rounds

pytestmark = pytest.mark.filterwarnings("ignore:.* have notes from")

SECOND_FORMAT = Path(__file__).parent / "store_format_2"
ALL = ["means", "correlations", "lyapunov"]


def alone(n, beta, seed, transient, steps, observers):
    start = hcvm.State.random(n, seed=seed)
    sim = hcvm.Simulation(hcvm.Model(beta, eta=0.5), start, seed=seed)
    sim.run(transient)
    sim.observers.update(observers)
    sim.run(steps)
    return [observer.result() for observer in observers.values()]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_dataset_and_the_store_have_what_each_run_measures_alone(serial, tmp_path):
    same = {"n": [12, 40], "beta": 0.02, "transient": 50, "steps": 600, "observe": ALL}
    result = serial(store=tmp_path, executor=None, **same)
    for n in (12, 40):
        run = result.sel(n=n, repeat=0)
        fresh = {"a": observe.Means(), "b": observe.Correlations(), "c": observe.Lyapunov()}
        for found in alone(n, 0.02, int(run.run_seed), 50, 600, fresh):
            for name, value in found.items():
                stored = run[name].item(), run[f"{name}_error"].item()
                np.testing.assert_equal(stored, (value, found.errors[name]))
            for name, curve in found.curves.items():
                stored = np.array([run[f"{name}_x"], run[name]])
                np.testing.assert_array_equal(stored[:, : len(curve[0])], curve)
                assert np.isnan(stored[:, len(curve[0]) :]).all()
            assert all(note in run.notes.item() for note in found.notes)
    xr.testing.assert_identical(read_sweep(tmp_path / "sweep.nc"), result)
    xr.testing.assert_identical(serial(store=tmp_path, **same), result)
    with pytest.raises(ValueError, match=r"its observe is .*Means\(every=None\)"):
        serial(store=tmp_path, **same | {"observe": {"means": observe.Means(every=2)}})


def test_notes_get_one_warning(serial):
    with pytest.warns(UserWarning, match="2 of 2 runs have notes.*no frames") as caught:
        result = serial(observe={"means": observe.Means(every=50)})
    assert len(caught) == 1
    assert result.polarization.isnull().all()


class Counter:
    every = 5

    def __init__(self):
        self.frames = 0

    def add(self, state, time):
        self.frames += 1

    def result(self):
        return {"frames": self.frames}


@pytest.mark.parametrize("executor", [{}, {"executor": None}])
def test_own_observers_are_copied_and_ride_along_with_measure(serial, tmp_path, executor):
    counter = Counter()
    observers = {"count": counter, "size": observe.Series(lambda state: {"size": state.n}, 10)}
    with pytest.raises(ValueError, match="needs a tag"):
        serial(observe=observers, store=tmp_path)
    result = serial(
        observe=observers,
        transient=100,
        measure=lambda sim, steps: {"rows": len(sim.run(2 * steps).step)},
        store=tmp_path,
        tag="t",
        **executor,
    ).sel(beta=1, repeat=0)
    assert (result.rows, result.frames, result["size"], counter.frames) == (40, 8, 12, 0)
    assert result.size_curve_x.values.tolist() == [110, 120, 130, 140]


@pytest.mark.filterwarnings("ignore:the run with")
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"observe": ["mean"]}, "unknown observer 'mean'"),
        ({"observe": [observe.Means()]}, "use a dict"),
        ({"observe": observe.Means()}, "a dict of observers"),
        ({"observe": {"a": observe.Means}}, "must be an object"),
        ({"observe": {"a": 1}}, "must have every"),
        ({"observe": {"a": observe.Series(lambda _: {"beta": 1}, 1)}}, "must not return 'beta'"),
        ({"observe": "means", "measure": lambda *_: {"rotation": 1}}, "not return 'rotation'"),
    ],
)
def test_bad_observers_are_named(serial, arguments, message):
    with pytest.raises((TypeError, ValueError, RuntimeError), match=message):
        serial(**arguments)


def test_the_command_prints_and_draws_all_that_was_observed(command, tmp_path):
    words = ("sweep", "-n", 12, "--beta", 0.01, 0.1, "--eta", 0.5, "--steps", 300, "--workers", 1)
    words += ("--observe", "means,lyapunov", "--out", tmp_path)
    point = json.loads(command(*words, "--json").stdout)["points"][1]
    run = xr.load_dataset(tmp_path / "sweep.nc").sel(beta=0.1, repeat=0)
    assert (point["rotation"], point["rotation_error"]) == (run.rotation, run.rotation_error)
    assert f"{point['lyapunov_exponent']:.6g} +- " in command(*words).stdout
    assert (tmp_path / "sweep.png").exists()
    assert "unknown observer 'x'" in command(*words, "--observe", "x").stderr


def second_format(serial, store):
    def initial(model, n, dim, seed, radius):
        return hcvm.State.random(n, dim, radius=radius, seed=seed)

    observers = {"means": observe.Means(every=1), "chaos": observe.Lyapunov(2)}
    same = {"beta": 1, "steps": 60, "extra": {"radius": [1, 2.5]}, "initial": initial, "tag": "t"}
    return serial(observe=observers, store=store, **same)


@pytest.mark.filterwarnings("ignore:.*was begun by")
def test_store_of_the_second_format_opens_whole(serial, tmp_path, monkeypatch):
    shutil.copytree(SECOND_FORMAT, tmp_path / "scan")
    monkeypatch.setattr(hcvm.State, "random", None)
    result = second_format(serial, tmp_path / "scan")
    xr.testing.assert_equal(result, read_sweep(SECOND_FORMAT / "sweep.nc"))


def test_rounds_go_on_from_earlier_ones_to_the_bits_of_runs_from_the_start(tmp_path):
    def numbers(result):
        found = result.found
        return dict(found), dict(found.errors), dict(found.curves), found.notes

    point, other = ({"n": n, "beta": 0.05, "eta": 0.5} for n in (12, 20))
    observers = {"means": observe.Means(), "c": observe.Correlations(), "l": observe.Lyapunov()}
    lengths = [(30, 101), (30, 333), (400, 100), (450, 100), (30, 50)]
    heard = []
    with ThreadPoolExecutor(1) as executor:
        same = {"seed": 1, "executor": executor, "tag": "study"}
        for _ in range(2):  # The second time, all is stored.
            with open_rounds(observers, store=tmp_path, **same) as rounds:
                results = [
                    rounds.run(
                        [rounds.plan(point, *length), rounds.plan(other, 5, 20)],
                        lambda request, result: heard.append(result.seconds),
                    )[0]
                    for length in lengths
                ]
            assert [result.steps_run for result in results] == [131, 232, 137, 187, 80]
            assert not (tmp_path / "checkpoints").exists()
        assert sorted(heard[:10]) == sorted(heard[10:])
        for length, result in zip(lengths, results, strict=True):
            with open_rounds(observers, store=None, **same) as rounds:
                (fresh,) = rounds.run([rounds.plan(point, *length)], lambda *_: None)
            assert fresh.steps_run == sum(length)
            np.testing.assert_equal(numbers(result), numbers(fresh))


def test_rounds_keep_their_workers_and_replace_one_that_died_in_between():
    def one_round(steps):
        run = rounds.plan({"n": 12, "beta": 0.1}, 0, steps)
        assert rounds.run([run], lambda *_: None)[0].steps_run == 10
        return set(psutil.Process().children()) - others

    others = set(psutil.Process().children())
    same = {"seed": 1, "store": None, "executor": None, "tag": "t"}
    with open_rounds({"means": observe.Means()}, **same) as rounds:
        (first,) = one_round(10)
        assert one_round(20) == {first}
        first.kill()
        (second,) = one_round(30)
    assert not second.is_running()
