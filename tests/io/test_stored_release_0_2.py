"""What release 0.2.0 stored, much of it stopped half way. Never rewrite these files.

``half_way.json`` has what that release found from them, at once and after going on to the end.
"""

import json
import operator
import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import hcvm_fast as hcvm
from stored_runs import unpacked

STORED = Path(__file__).with_name("format_2")
EXPECTED = json.loads((STORED / "half_way.json").read_text("utf-8"))
MODEL = hcvm.Model(0.05, eta=0.5)

pytestmark = [
    pytest.mark.filterwarnings("ignore:.*bits .*may differ"),
    pytest.mark.filterwarnings("ignore::RuntimeWarning"),
    pytest.mark.filterwarnings("ignore:.*velocities are derived"),
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return unpacked(STORED / "half_way.tar.xz", tmp_path_factory.mktemp("release"))


@pytest.fixture
def stored(folder, monkeypatch):
    monkeypatch.chdir(folder)
    return lambda name: pickle.loads((folder / "pickles" / f"{name}.pickle").read_bytes())


def assert_agrees(observers, expected, share_of_error):
    """Sums of frames must be the same. A later release may sample the correlations otherwise."""
    assert set(observers) == set(expected)
    for kind, numbers in expected.items():
        found = observers[kind].result()
        for name, (value, error) in numbers.items():
            allowed = share_of_error * error if kind == "correlations" else 1e-6 * error
            assert found[name] == pytest.approx(value, abs=allowed), name
            assert error / 2 < found.errors[name] < 2 * error, name


def test_a_checkpoint_goes_on_with_its_observers(folder):
    sim = hcvm.Simulation.load(folder / "checkpoint.gsd")
    assert (sim.model, sim.seed, sim.step) == (MODEL, 7, 5207)
    assert_agrees(sim.observers, EXPECTED["half"], 0.3)
    sim.run(3793, every=None)
    assert sim.state.positions[0].tolist() == EXPECTED["last_position"]
    assert_agrees(sim.observers, EXPECTED["whole"], 1)


def test_a_pickled_simulation_goes_on_with_its_observers(stored):
    sim = stored("simulation")
    assert (sim.model, sim.step, sim.record.step.tolist()) == (MODEL, 2250, [1500, 2000])
    sim.run(1250, every=None)
    assert_agrees(sim.observers, EXPECTED["pickled_whole"], 1)


def test_pickled_observers_keep_their_sums(stored):
    observers = {kind: stored(f"observer_{kind}") for kind in EXPECTED["pickled_half"]}
    assert_agrees(observers, EXPECTED["pickled_half"], 0.3)
    series = stored("observer_series")
    assert dict(series.result()) == pytest.approx(dict(stored("measurement_with_notes")))
    series.add(hcvm.State([[0, 0, 0]], [[1, 0, 0]]), 42)
    assert series.result().curves["value"][0].tolist() == list(range(2, 43, 2))


def test_pickled_measurements_are_whole(stored):
    found = stored("measurement")
    numbers = {name: [value, found.errors[name]] for name, value in found.items()}
    assert numbers == EXPECTED["half"]["correlations"]
    assert len(found.curves) == 3
    assert stored("measurement_with_notes").notes[0].startswith("the series")


def test_pickled_values_are_whole(stored):
    assert stored("model") == MODEL
    assert hash(stored("model")) == hash(MODEL)
    assert stored("state") == hcvm.Simulation.load("checkpoint.gsd").state
    assert stored("record").step.tolist() == [2000, 3000, 4000, 5000]
    assert stored("circle").state(3) == hcvm.exact.circle(4, period=5).state(3)
    assert hcvm.floquet(stored("attractor").orbit).steps == 6


@pytest.mark.parametrize("name", EXPECTED["reprs"])
def test_pickled_results_keep_their_numbers(stored, name):
    assert repr(stored(name)) == EXPECTED["reprs"][name]


def test_pickled_trajectories_keep_their_frames(stored):
    x = np.arange(24.0).reshape(3, 4, 2)
    assert stored("trajectory_gsd")[0] == hcvm.State.random(8, seed=1)
    assert stored("trajectory_npz")[1] == hcvm.State(x[1], -x[1])
    assert stored("trajectory_array")[1] == hcvm.read_trajectory(x**2)[1]
    np.testing.assert_array_equal(stored("trajectory_table")[1].positions, x[1] ** [2, 1])


def test_every_public_class_and_function_is_found(stored):
    named = stored("public_names")
    assert len(named) > 45
    for name, thing in named.items():
        assert thing is operator.attrgetter(name)(hcvm), name


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("sweep", {"dim": 2, "steps": 250_000, "observe": ["means", "lyapunov"]}),
        ("plain_sweep", {"steps": 600_000}),
    ],
)
def test_a_sweep_goes_on_from_its_checkpoint(folder, tmp_path, monkeypatch, name, settings):
    store = shutil.copytree(folder / name, tmp_path / name)
    monkeypatch.setattr(hcvm.State, "random", lambda *_, **__: pytest.fail("a run began again"))
    with ThreadPoolExecutor(1) as executor:
        result = hcvm.sweep(
            n=20,
            beta=[0.05, 0.1],
            eta=0.5,
            transient=500,
            store=store,
            executor=executor,
            **settings,
        )
    for number, values in EXPECTED[name].items():
        assert result[number].values.ravel() == pytest.approx(values, rel=1e-8)


@pytest.mark.slow
def test_a_study_goes_on_from_its_finished_runs(folder, tmp_path):
    store = shutil.copytree(folder / "stopped_study", tmp_path / "study")
    before = {path: path.stat().st_mtime_ns for path in store.glob("runs/*")}
    lines = hcvm.scaling.study(32, precision=0.3, store=store).lines
    beta, error = (np.array(EXPECTED["study"][name]) for name in ("beta", "beta_error"))
    assert np.all(np.abs(lines.beta.values.ravel() - beta) < error)
    assert {path: path.stat().st_mtime_ns for path in before} == before
    assert len(list(store.glob("runs/*"))) < 2 * len(before)
