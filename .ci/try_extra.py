"""Tries an installation that has one extra, or none: try_extra.py [EXTRA]

Every public name and command must load. A job must work if its extra is the installed one. Any
other job may work too, and otherwise its error must name the extra.
"""

import contextlib
import inspect
import io
import os
import sys
import tempfile
from pathlib import Path

import numpy as np

import hcvm_fast as hcvm
from hcvm_fast.cli import main
from hcvm_fast.cli._main import build_parser

DUMP = """ITEM: TIMESTEP
0
ITEM: NUMBER OF ATOMS
2
ITEM: BOX BOUNDS ff ff ff
-5 5
-5 5
-5 5
ITEM: ATOMS id type x y z vx vy vz
1 1 0 0 0 1 0 0
2 1 1 0 0 0 1 0
"""


def command(line):
    with contextlib.redirect_stderr(io.StringIO()) as errors:
        status = main(line.split())
    if status:
        raise ValueError(errors.getvalue())


def run_and_analyze():
    command("run -n 50 --beta 0.05 --eta 0.5 --steps 200 --frame-every 2 --out a --observe means")
    command("analyze a")
    command("plot a --out a.png")
    hcvm.floquet(hcvm.exact.circle(4, period=5))


def sweep():
    command("sweep -n 10 --beta 0.1 1 --steps 10 --workers 1 --out scan")


def study():
    command("scaling -n 16 --precision 0.5 --seed 1 --out study")


def collapse():
    n, x = np.repeat([10, 20, 40], 5), np.tile(np.linspace(0, 1, 5), 3)
    hcvm.scaling.collapse(n, x, n * (1 + x * x), 0 * x + 0.1)


def lammps_dump():
    Path("two.dump").write_text(DUMP)
    hcvm.read_state("two.dump")


def spreadsheets():
    import pandas

    table = pandas.DataFrame({"t": [0, 0, 1, 1], "id": [0, 1] * 2, "x": [0, 1, 1, 3], "y": 0})
    for name in ("tracks.xlsx", "tracks.ods"):
        table.to_excel(name, index=False)
        hcvm.read_trajectory(name)


def cluster():
    from distributed import Client

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(n_workers=1, **local) as client:
        hcvm.sweep(n=10, beta=1, steps=10, executor=client)


JOBS = {
    sweep: "sweep",
    study: "sweep",
    collapse: "sweep",
    lammps_dump: "tracks",
}
ONLY_WITH = {"": [run_and_analyze], "tracks": [spreadsheets], "cluster": [cluster]}


def load_every_name():
    for name in hcvm.__all__:
        if inspect.ismodule(module := getattr(hcvm, name)):
            for inner in module.__all__:
                getattr(module, inner)
    build_parser()


def try_jobs(installed):
    for job, extra in JOBS.items():
        try:
            job()
        except (ImportError, ValueError) as error:
            if extra == installed or f"hcvm-fast[{extra}]" not in str(error):
                raise
    for job in ONLY_WITH.get(installed, ()):
        job()


if __name__ == "__main__":
    installed = "".join(sys.argv[1:])
    if installed == "cluster":  # It holds the extra `sweep`, whose jobs have been tried.
        JOBS.clear()
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        os.chdir(folder)
        load_every_name()
        try_jobs(installed)
    print(f"hcvm-fast[{installed}] works alone.")
