"""A small study with real runs."""

import json
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray

import hcvm_fast as hcvm
from stored_runs import start_command

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.mark.slow
def test_a_killed_command_ends_with_the_numbers_of_an_unbroken_call(command, tmp_path):
    words = ("scaling", "-n", 100, "--precision", 0.15, "--seed", 1, "--out", tmp_path)
    with start_command(*words) as process:
        while len(list(tmp_path.glob("runs/*.json"))) < 2:
            assert process.poll() is None
            time.sleep(0.05)
        process.kill()
    done = command(*words, "--json")
    assert done.returncode == 0, done.stderr
    assert "N = 100 turns at β = 0.03" in done.stderr
    with ThreadPoolExecutor(1) as executor:
        found = hcvm.scaling.study([100], precision=0.15, seed=1, executor=executor)
    for group, expected in ((None, found.lines), ("runs", found.runs)):
        with xarray.open_dataset(tmp_path / "study.nc", group=group, engine="h5netcdf") as saved:
            xarray.testing.assert_equal(saved, expected)
    assert json.loads(done.stdout)["lines"][3]["beta"] == found.lines["beta"][3, 0]
    assert command("plot", tmp_path, "--out", tmp_path / "again.png").returncode == 0
    assert (tmp_path / "study.png").read_bytes() == (tmp_path / "again.png").read_bytes()
    assert (tmp_path / "lines.csv").read_text().startswith("line,n,beta,beta_error,")

    # The ratio of L from the states of one long run, without observers.
    beta = float(found.lines["beta"].sel(line="rotation")[0])
    assert beta == pytest.approx(0.034, rel=0.2)
    sim = hcvm.Simulation(hcvm.Model(beta, eta=0.5), hcvm.State.random(100, seed=5), seed=5)
    squares = []
    for _ in range(2000):
        sim.run(100, every=None)
        state = sim.state
        arms = state.positions - state.center_of_mass
        squares.append((np.cross(arms, state.velocities).sum(axis=0) ** 2).sum())
    assert np.mean(np.square(squares)) / np.mean(squares) ** 2 == pytest.approx(4 / 3, abs=0.1)

    refused = command("scaling", "-n", 100, "--eta", 0.6, "--out", tmp_path)
    assert (refused.returncode, "eta=0.5" in refused.stderr) == (2, True)
    with pytest.raises(ValueError, match="different settings"):
        hcvm.sweep(n=10, beta=1, steps=1, store=tmp_path)


@pytest.mark.slow
def test_a_rough_study_finds_where_a_swarm_turns_and_keeps_only_its_results(command, tmp_path):
    words = ("scaling", "-n", 100, "--precision", 0.5, "--seed", 1, "--workers", 1)
    done = command(*words, "--out", tmp_path, "--json")
    assert json.loads(done.stdout)["lines"][3]["beta"] == pytest.approx(0.034, rel=0.25)
    kept = {path.name for path in tmp_path.iterdir()}
    assert kept == {"runs", "sweep.json", "study.nc", "study.png", "lines.csv"}
    assert "cannot work in a periodic box" in command(*words, "--box", 16).stderr


@pytest.mark.parametrize(
    ("n", "options", "words"),
    [
        ([100, 200, 400], {"eta": 0}, "without noise"),
        ([4, 8, 100], {}, "too small to show a transition"),
        ([100, 100], {}, "each once"),
        ([], {}, "1 to 64 sizes"),
        (100, {"r0": np.inf}, "r0 must be finite"),
        (100, {"precision": 0}, "precision must be between"),
        (100, {"box": 16}, "cannot work in a periodic box"),
        (100, {"dim": 4}, "dim must be 2 or 3"),
    ],
)
def test_bad_input_is_refused_before_any_work(n, options, words, tmp_path):
    with pytest.raises(ValueError, match=words):
        hcvm.scaling.study(n, **options, store=tmp_path / "store")
    assert not (tmp_path / "store").exists()
