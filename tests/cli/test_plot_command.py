import json
import os

import numpy as np
import pytest
from PIL import Image

import hcvm_fast as hcvm
from hcvm_fast._io import record_file
from hcvm_fast.cli import main
from stored_runs import small_simulation


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    words = "run -n 3000 --dim 2 --beta 0.01 --eta 0.5 --seed 1 --steps 40 --frame-every 5 --out"
    assert main([*words.split(), str(folder)]) == 0
    return folder


@pytest.mark.parametrize("name", ["checkpoint.gsd", "record.csv", "trajectory.gsd", "."])
def test_each_file_of_a_run_is_drawn(command, run, name):
    done = command("plot", run / name, "--out", "a.png", "--json")
    assert json.loads(done.stdout) == {"picture": "a.png"}
    pixels = np.asarray(Image.open("a.png").convert("RGB"), int)
    assert np.count_nonzero(np.ptp(pixels, axis=2) > 60) > 1000


def test_a_trajectory_becomes_a_gif_of_evenly_spaced_frames(command, run):
    assert command("plot", run / "trajectory.gsd", "--max-frames", 4, "--fps", 5).returncode == 0
    with Image.open(run / "trajectory.gif") as gif:
        assert (gif.format, gif.n_frames, gif.info["duration"]) == ("GIF", 3, 200)


def test_a_table_whose_frames_differ_in_size_is_animated(command, tmp_path):
    rows = "0,0,0,0,1,0,0\n0.001,1,1,1,0,1,0\n1,2,0,1,0,0,1\n"
    (tmp_path / "a.csv").write_text(f"when,x,y,z,vx,vy,vz\n{rows}")
    done = command("plot", "a.csv", "--columns", "time=when", "--time-tolerance", 0.01)
    assert done.returncode == 0
    with Image.open("a.gif") as gif:
        assert gif.n_frames == 2


def test_a_sweep_is_drawn(command):
    pytest.importorskip("xarray")
    words = ("-n", 10, "--beta", 0.1, "--eta", 0.1, 0.5, "--steps", 5, "--seed", 1, "--out", "s")
    assert command("sweep", *words).returncode == 0
    assert command("plot", "s").stdout.split() == ["picture", "s/sweep-2.png"]
    assert Image.open("s/sweep-2.png").format == "PNG"


def test_no_file_is_replaced_unasked(command, tmp_path):
    small_simulation(dim=2).save("a.svg")
    (tmp_path / "b.svg").write_text("mine")
    assert "file that is read" in command("plot", "a.svg", "--out", "a.svg", "--overwrite").stderr
    assert "--overwrite" in command("plot", "a.svg", "--out", "b.svg").stderr
    assert (tmp_path / "b.svg").read_text() == "mine"
    assert command("plot", "a.svg", "--out", "b.svg", "--overwrite").returncode == 0
    assert "<svg" in (tmp_path / "b.svg").read_text()
    assert hcvm.Simulation.load("a.svg").step == 0


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("missing",), "cannot read missing"),
        ((".",), "is a folder"),
        (("a.gsd", "--out", "a.txt"), "must end in one of"),
        (("a.gsd", "--out", "b/a.png"), "folder b does not exist"),
        (("a.gsd", "--fps", 0), "--fps must be between"),
    ],
)
def test_bad_input_gets_one_line(command, words, cause):
    small_simulation().save("a.gsd")
    done = command("plot", *words)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert cause in done.stderr
    assert os.listdir() == ["a.gsd"]


def test_a_long_or_unfinished_record_gives_true_rows_from_first_to_last(tmp_path, monkeypatch):
    rows = "".join(f"{step},0.5,1,2,3,4,{step / 7!r}\n" for step in range(1, 20_001))
    path = tmp_path / "record.csv"
    path.write_text(f"{','.join(record_file.column_names(2))}\n{rows}20001,0.")
    assert len(record_file.read_for_picture(path)) == 20_000
    monkeypatch.setattr(record_file, "_LARGEST_READ_WHOLE", 100_000)
    monkeypatch.setattr(record_file, "_SAMPLES", 50)
    record = record_file.read_for_picture(path)
    assert (record.step[0], record.step[-1]) == (1, 20_000)
    assert len(record) < 2000
    assert (np.diff(record.step) > 0).all()
    np.testing.assert_array_equal(record.gyration_radius, record.step / 7)
