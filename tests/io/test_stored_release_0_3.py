"""Files of format 3, as release 0.3.0 stored them half way. Never rewrite them.

``half_way.json`` has what that release found after going on to the end.
"""

import json
import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import hcvm_fast as hcvm
from stored_runs import unpacked

STORED = Path(__file__).with_name("format_3")
EXPECTED = json.loads((STORED / "half_way.json").read_text("utf-8"))

pytestmark = [
    pytest.mark.filterwarnings("ignore:.*bits .*may differ"),
    pytest.mark.filterwarnings("ignore::RuntimeWarning"),
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return unpacked(STORED / "half_way.tar.xz", tmp_path_factory.mktemp("release"))


def assert_goes_on(sim, expected):
    sim.run(3000 - sim.step, every=None)
    assert sim.state.unwrapped[0].tolist() == expected["last_position"]
    for kind, numbers in expected["numbers"].items():
        found = sim.observers[kind].result()
        for name, (value, error) in numbers.items():
            assert found[name] == pytest.approx(value, abs=0.3 * error), name


@pytest.mark.parametrize("name", ["trap", "box"])
def test_a_checkpoint_goes_on_with_its_schedules_and_observers(folder, name):
    assert_goes_on(hcvm.Simulation.load(folder / f"{name}.gsd"), EXPECTED[name])


def test_pickles_are_whole(folder):
    stored = pickle.loads((folder / "box.pickle").read_bytes())
    sim = stored["simulation"]
    assert (stored["model"], stored["state"]) == (sim.model, sim.state)
    assert stored["state"].unwrapped.tolist() == sim.state.unwrapped.tolist()
    assert stored["schedule"] == hcvm.Schedule([0, 100, 200], [0.4, 0.5, 0.4], repeat=True)
    assert stored["measurement"].notes == sim.observers["density"].result().notes
    assert_goes_on(sim, EXPECTED["box"])


def test_a_channel_keeps_its_box_its_images_and_the_name_of_its_force(folder):
    frames = hcvm.read_trajectory(folder / "trajectory.gsd")
    assert [state.unwrapped.tolist() for state in frames] == [[[1, 0]], [[4, 0]], [[7, 0]]]
    assert frames[-1] == hcvm.State([[1, 0]], [[1, 0]], box=(3, math.inf))
    assert list(hcvm.Simulation.load(folder / "forced.gsd").forces) == ["wind"]


@pytest.mark.filterwarnings("ignore:.*have notes")
def test_a_store_gives_its_runs_back(folder, monkeypatch):
    assert json.loads((folder / "sweep/sweep.json").read_bytes())["format_version"] == 3
    monkeypatch.setattr(hcvm.State, "random", lambda *_, **__: pytest.fail("a run began again"))
    settings = {"n": 12, "box": [3, 4], "eta": 0.5, "steps": 50, "observe": ["order"]}
    with ThreadPoolExecutor(1) as executor:
        result = hcvm.sweep(**settings, store=folder / "sweep", executor=executor)
    assert result.binder.values.ravel().tolist() == EXPECTED["sweep"]
