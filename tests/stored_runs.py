"""Small runs, and their files read without the package's own readers."""

import subprocess
import sys
import tarfile

import gsd.fl
import numpy as np
from matplotlib.figure import Figure

import hcvm_fast as hcvm

MODEL = hcvm.Model(beta=0.01, eta=0.5)


def small_simulation(n=50, dim=3, seed=1, model=MODEL):
    return hcvm.Simulation(model, hcvm.State.random(n, dim, seed=seed), seed=seed, threads=1)


def frames_in(path):
    """Return the step and the bytes of each frame."""
    with gsd.fl.open(path, "r") as file:
        return [
            (
                int(file.read_chunk(k, "configuration/step")[0]),
                file.read_chunk(k, "particles/position").tobytes(),
                file.read_chunk(k, "particles/velocity").tobytes(),
            )
            for k in range(file.nframes)
        ]


def steps_in(path):
    return [frame[0] for frame in frames_in(path)]


def results_in(folder):
    return {
        "record": (folder / "record.csv").read_bytes(),
        "checkpoint": frames_in(folder / "checkpoint.gsd"),
        "trajectory": frames_in(folder / "trajectory.gsd"),
        "files": sorted(path.name for path in folder.iterdir()),
    }


def table_of(record):
    return np.column_stack(
        [
            record.step,
            record.polarization,
            record.center_of_mass,
            record.mean_velocity,
            record.gyration_radius,
        ]
    )


def start_command(*words, **options):
    return subprocess.Popen(
        [sys.executable, "-m", "hcvm_fast", *map(str, words)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        **options,
    )


def skip_the_summary(monkeypatch):
    """Make the command save an empty picture: drawing takes longer than these small runs."""
    monkeypatch.setattr("hcvm_fast.plot._summary.summary", lambda *_: Figure(figsize=(0.1, 0.1)))


def unpacked(archive, folder):
    with tarfile.open(archive) as file:
        file.extraction_filter = getattr(tarfile, "data_filter", None)
        file.extractall(folder)
    return folder
