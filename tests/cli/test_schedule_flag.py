import json
from pathlib import Path

import pytest

import hcvm_fast as hcvm
from stored_runs import skip_the_summary

SWARM = ("-n", 60, "--eta", 0.5, "--seed", 1, "--schedule", "ramp.csv", "--out", "ramp")


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    skip_the_summary(monkeypatch)


@pytest.mark.parametrize(
    "table",
    [
        b"step,beta,center_y\n0,0.01,0\n20,0.25,1.5\n",
        "\ufeffCenter Y;Step;Beta\r\n0;0;0,01\r\n1,5;20;0,25\r\n\r\n".encode(),
        "# a ramp\nstep\tbeta\tcenter_y\n0\t1e-2\t0\n2e1\t.25\t1.5\n".encode("utf-16"),
    ],
)
def test_a_table_overrides_its_flags_and_is_resumed_without_the_file(command, table):
    Path("ramp.csv").write_bytes(table)
    flags = ("--beta", 7, "--center", "1,9,2", "--repeat", "--steps", 25)
    assert command("run", *SWARM, *flags).returncode == 0
    Path("ramp.csv").unlink()
    report = json.loads(command("resume", "ramp", "--steps", 50, "--json").stdout)

    sim = hcvm.Simulation(hcvm.Model(0, eta=0.5), hcvm.State.random(60, seed=1), seed=1)
    sim.schedules["beta"] = hcvm.Schedule([0, 20], [0.01, 0.25], repeat=True)
    sim.schedules["center"] = hcvm.Schedule([0, 20], [[1, 0, 2], [1, 1.5, 2]], repeat=True)
    sim.run(50)
    assert hcvm.Simulation.load("ramp/checkpoint.gsd").state == sim.state
    assert (report["beta"], report["scheduled"]) == (0.13, ["beta", "center"])


@pytest.mark.parametrize(
    ("table", "flags", "cause"),
    [
        ("step,beta\n0,1\n9,1\n5,2\n", (), "ramp.csv: steps must rise, but 5 follows 9"),
        ("step,beta\n0,1\n9,-1\n", (), "beta must be between 0"),
        ("step,beta,v0\n0,1,1\n9,1,2\n", (), "has the column 'v0'"),
        ("step,beta\n0,1\n9,\n", (), "line 3"),
        ("time,beta\n0,1\n9,1\n", (), "step"),
        ("step,beta,center_z\n0,1,1\n", ("--dim", 2), "center_z needs 3 dimensions"),
        ("step,eta\n0,1\n", (), "--beta"),
    ],
)
def test_a_bad_table_gets_one_line_and_leaves_nothing(command, table, flags, cause):
    Path("ramp.csv").write_text(table)
    done = command("run", *SWARM, "--steps", 5, *flags)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert cause in done.stderr
    assert not Path("ramp").exists()
