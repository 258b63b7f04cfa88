import json
import shutil
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import hcvm_fast as hcvm
from hcvm_fast import observe
from measurements import results
from stored_runs import skip_the_summary, start_command

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore:.*bits may differ")

STORED = Path(__file__).parents[1] / "io" / "format_2"
SWARM = ("-n", 150, "--beta", 0.02, "--eta", 0.5, "--seed", 1, "--transient", 700)
ALL = ("--observe", "means,correlations", "lyapunov")


def measured(folder):
    return json.loads((folder / "measurements.json").read_text())


def test_the_command_measures_what_the_library_does_and_draws_it(command, tmp_path):
    done = command("run", *SWARM, *ALL, "--steps", 1500, "--out", tmp_path, "--json")
    sim = hcvm.Simulation(hcvm.Model(0.02, eta=0.5), hcvm.State.random(150, seed=1), seed=1)
    sim.run(700)
    sim.observers.update(a=observe.Means(), b=observe.Correlations(), c=observe.Lyapunov())
    sim.run(1500)
    saved, printed = measured(tmp_path), json.loads(done.stdout)
    for values, errors, curves, _ in results(sim).values():
        assert values.items() <= saved["values"].items()
        assert errors.items() <= saved["errors"].items()
        assert all(saved["curves"][name]["x"] == x.tolist() for name, (x, _) in curves.items())
    assert printed["measurements"]["values"] == saved["values"]
    assert (printed["steps"], saved["run"]["transient"]) == (1500, 700)
    assert hcvm.Simulation.load(tmp_path / "checkpoint.gsd").state == sim.state
    assert command("plot", tmp_path).returncode == 0
    heights = [
        Image.open(tmp_path / f"{n}.png").height for n in ("summary", "measurements", "progress")
    ]
    assert heights[2] == pytest.approx(heights[0] + heights[1], abs=2)


def test_kills_in_the_transient_and_after_it_change_no_number(command, tmp_path, monkeypatch):
    skip_the_summary(monkeypatch)
    whole, broken = tmp_path / "whole", tmp_path / "broken"
    words = (*SWARM[:-1], 60_000, *ALL, "--steps", 30_000, "--every", 100)
    assert command("run", *words, "--out", whole).returncode == 0
    begin = ("run", *words, "--out", broken, "--checkpoint-seconds", 0)
    for start, step in ((begin, 1), (("resume", broken, "--threads", 2), 60_500)):
        with start_command(*start) as process:
            saved = broken / "checkpoint.gsd"
            while not (saved.exists() and hcvm.read_trajectory(saved).times[0] >= step):
                assert process.poll() is None
                time.sleep(0.01)
            process.kill()
    assert not (broken / "measurements.json").exists()
    assert command("resume", broken, "--checkpoint-seconds", 600).returncode == 0
    assert measured(broken) == measured(whole)


def test_a_run_of_format_2_opens_and_goes_on(command, tmp_path, monkeypatch):
    skip_the_summary(monkeypatch)
    folder, earlier = shutil.copytree(STORED / "run", tmp_path / "run"), measured(STORED / "run")
    sim = hcvm.Simulation.load(folder / "checkpoint.gsd")
    values = {k: v for found, *_ in results(sim).values() for k, v in found.items()}
    assert (sim.step, list(sim.observers)) == (22, ["means", "correlations", "lyapunov"])
    expected = np.array(list(earlier["values"].values()), float)
    np.testing.assert_allclose([values[name] for name in earlier["values"]], expected, rtol=1e-6)
    assert command("resume", folder, "--steps", 80).returncode == 0
    swarm = ("-n", 6, "--dim", 2, "--beta", 0.1, "--eta", 1, "--seed", 3, "--transient", 10)
    assert command("run", *swarm, *ALL, "--steps", 80, "--out", tmp_path / "whole").returncode == 0
    ours, whole = measured(folder)["values"], measured(tmp_path / "whole")["values"]
    # That release also kept the harmonics that hold under 3e-4 of a frame's power.
    assert ours.pop("relaxation_time") == pytest.approx(whole.pop("relaxation_time"), rel=1e-4)
    assert ours == pytest.approx(whole)
    assert (
        "at least 80, the step after the transient"
        in command("resume", folder, "--steps", 70).stderr
    )


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (
            ("--observe", "mean"),
            "unknown observer 'mean': choose from correlations, density, lyapunov, means",
        ),
        (("--observe", ""), "unknown observer ''"),
        (("--transient", -1), "--transient must be at least 0"),
    ],
)
def test_bad_flags_leave_no_folder(command, tmp_path, words, cause):
    done = command("run", *SWARM, "--steps", 5, *words, "--out", tmp_path / "run")
    assert (done.returncode, cause in done.stderr) == (2, True)
    assert not (tmp_path / "run").exists()
