import json

import numpy as np
import pytest

import direct_statistics as direct
import hcvm_fast as hcvm
from direct_statistics import wavy_swarm
from tracked import V, X, flock, long_table, text

NUMBERS = [
    "polarization",
    "gyration_radius",
    "rotation",
    "correlation_length",
    "susceptibility",
    "peak_wavenumber",
    "xi",
    "relaxation_time",
]
PNG = b"\x89PNG"


def write_table(path, states, times, header="time,x,y,z,vx,vy,vz"):
    rows = [
        np.column_stack([np.full(state.n, time), state.positions, state.velocities])
        for time, state in zip(times, states, strict=True)
    ]
    np.savetxt(path, np.concatenate(rows), delimiter=",", header=header, comments="")
    return path


@pytest.fixture
def tracks(tmp_path):
    states = [wavy_swarm(n, 3, seed=n) for n in (30, 2, 44, 4, 5, 60)]
    return write_table(tmp_path / "tracks.csv", states, 0.02 * np.arange(6)), states


def test_trajectory_gives_every_statistic_and_a_picture(command, tmp_path):
    path = tmp_path / "swarm.gsd"
    sim = hcvm.Simulation(hcvm.Model(0.02, eta=0.5), hcvm.State.random(60, seed=1), seed=1)
    sim.run(400, every=None, trajectory=path, frame_every=1)
    picture = tmp_path / "correlations.png"
    done = command(
        "analyze", path, "--start", 200, "--stride", 2, "--max-lag", 60, "--json", "--out", picture
    )
    assert (done.returncode, done.stderr) == (0, "")
    results = json.loads(done.stdout)
    states = hcvm.read_trajectory(path)[200::2]
    *_, length, susceptibility = direct.spatial(states)
    dynamic = hcvm.stats.dynamic_correlation(states, max_lag=60)
    assert results["frames"] == 101
    assert results["correlation_length"] == pytest.approx(length)
    assert results["susceptibility"] == pytest.approx(susceptibility)
    assert (results["peak_wavenumber"], results["xi"]) == (dynamic.k, 1 / dynamic.k)
    assert results["relaxation_time"] == dynamic.time
    assert results["dynamic_correlation"]["lags"] == list(range(0, 61, 2))
    assert picture.read_bytes().startswith(PNG)


def test_folder_of_a_run_stands_for_its_trajectory(command, tmp_path):
    words = "run -n 30 --beta 0.02 --steps 4 --seed 1 --frame-every 2 --out"
    command(*words.split(), tmp_path)
    assert json.loads(command("analyze", tmp_path, "--json").stdout)["frames"] == 3


def test_transient_of_a_run_is_left_out_unless_start_asks_for_it(command, tmp_path):
    words = "run -n 30 --beta 0.02 --transient 6 --steps 4 --seed 1 --frame-every 2 --out"
    command(*words.split(), tmp_path)
    results = json.loads(command("analyze", tmp_path, "--json").stdout)
    late = hcvm.read_trajectory(tmp_path / "trajectory.gsd")[3:]
    assert results["polarization"] == pytest.approx(np.mean([s.polarization for s in late]))
    assert "left out 3 frames of the run's transient" in results["notes"][0]
    assert json.loads(command("analyze", tmp_path, "--json", "--start", 0).stdout)["frames"] == 6
    assert "pass --start 0" in command("analyze", tmp_path, "--stop", 4).stderr


def polarization(x):
    v = np.gradient(x, axis=0)
    return np.mean(np.linalg.norm(v.sum(axis=1), axis=1) / np.linalg.norm(v, axis=2).sum(axis=1))


def test_wrapped_positions_need_their_box(command, tmp_path):
    path = tmp_path / "a.csv"
    path.write_text(text(long_table(flock() % 20)))
    refused = command("analyze", path)
    assert (refused.returncode, refused.stdout) == (2, "")
    assert "wrapped into a periodic box" in refused.stderr
    assert "--box L" in refused.stderr
    done = command("analyze", path, "--box", 20, "--json", "--out", tmp_path / "a.png")
    assert json.loads(done.stdout)["polarization"] == pytest.approx(polarization(flock()))


def test_tracks_with_ids_give_the_stiffness_of_their_trap(command, tmp_path):
    phases, radii = np.random.default_rng(1).random((2, 20, 2))
    x = radii * np.sin(np.arange(200)[:, None, None] * [0.1, 0.2] + 6 * phases)
    table = long_table(x, np.gradient(x, axis=0))
    (tmp_path / "a.csv").write_text(text(table))
    results = json.loads(command("analyze", tmp_path / "a.csv", "--json", "--fps", 10).stdout)
    found = [results["stiffness_x"], results["stiffness_y"]]
    assert found == pytest.approx(200 * (1 - np.cos([0.1, 0.2])))
    assert max(results["profiles"]["acceleration"]["values"]) < 0
    (tmp_path / "a.csv").write_text(text(table.drop(columns="id")))
    assert json.loads(command("analyze", tmp_path / "a.csv", "--json").stdout)["profiles"] is None


def test_frames_at_doubling_intervals_are_called_uneven(command, tmp_path):
    times = np.append(0, 2 ** np.arange(11))
    (tmp_path / "a.csv").write_text(text(long_table(v=V, times=times)))
    done = command("analyze", tmp_path / "a.csv", "--json")
    results = json.loads(done.stdout)
    assert results["relaxation_time"] is None
    assert "unevenly spaced" in done.stderr
    assert "too short" not in done.stderr


def test_arenas_give_a_row_each_and_within_leaves_rows_out(command, tmp_path):
    path, swarms = tmp_path / "a.csv", [flock(seed=1), flock(seed=2)]
    tables = [long_table(x + 500 * well).assign(well=well) for well, x in enumerate(swarms)]
    path.write_text(text(tables[0]) + text(tables[1], header=False))
    rows = json.loads(command("analyze", path, "--json").stdout)["swarms"]
    assert [row["arena"] for row in rows] == ["well 0", "well 1"]
    assert [row["polarization"] for row in rows] == pytest.approx(list(map(polarization, swarms)))
    rows = json.loads(command("analyze", path, "--json", "--within", 20).stdout)["swarms"]
    far = [np.linalg.norm(x - np.median(x, axis=(0, 1)), axis=2) > 20 for x in swarms]
    assert [row["lost_rows"] for row in rows] == [lost.sum() for lost in far]
    assert f"{path} (well 1)" in command("analyze", path).stdout


def test_tracks_give_single_time_statistics_and_count_small_frames(command, tracks, tmp_path):
    path, states = tracks
    done = command("analyze", path, "--bins", 12, "--json", "--out", tmp_path / "c.png")
    results = json.loads(done.stdout)
    used = [state for state in states if state.n >= 5]
    assert (results["frames"], results["skipped_frames"]) == (4, 2)
    assert results["correlation_length"] == pytest.approx(direct.spatial(used, bins=12)[2])
    assert results["polarization"] == pytest.approx(np.mean([s.polarization for s in used]))
    grid = np.geomspace(0.1, 5, 500)
    static = [np.mean([direct.dynamic([state], k, 0) for state in used]) for k in grid]
    assert results["peak_wavenumber"] == pytest.approx(grid[np.argmax(static)], rel=0.01)
    assert results["relaxation_time"] is None
    assert "unevenly spaced" in done.stderr
    assert (tmp_path / "c.png").read_bytes().startswith(PNG)


def test_options_reach_the_statistics(command, tmp_path):
    states = [wavy_swarm(n, 3, seed=n) for n in (30, 44, 50, 60)]
    path = write_table(tmp_path / "own.csv", states, range(4), header="T,A,B,C,U,V,W")
    words = "--min-particles 40 --stop 2 --remove-rotation --remove-dilation --threads 1"
    done = command(
        "analyze", path, "--columns", "time=T,x=A,y=B,z=C,vx=U,vy=V,vz=W", *words.split()
    )
    *_, susceptibility = direct.spatial(states[1:3], rotation=True, dilation=True)
    lines = [line.split() for line in done.stdout.splitlines()]
    assert ["susceptibility", f"{susceptibility:.6g}"] in lines
    assert ["skipped", "frames", "1"] in lines


def test_tracks_give_one_result_however_they_are_saved(command, tmp_path):
    table = long_table(times=np.arange(12) / 25).query("time != 0.2")
    wide = table.pivot(index="time", columns="id")
    saved = [
        (text(table), []),
        (text(table.sample(frac=1, random_state=1), sep=";", decimal=","), []),
        (text(table.assign(time=(25 * table.time).round(), z=0)), ["--fps", 25]),
        (text(table, header=False), ["--header", "id,t,x,y"]),
        (wide.to_csv(), []),
    ]
    found = []
    for content, words in saved:
        (tmp_path / "a.csv").write_text(content)
        results = json.loads(command("analyze", tmp_path / "a.csv", "--json", *words).stdout)
        assert "velocities are derived" in results["notes"][0]
        assert (results["frames"], results["missing_frames"]) == (11, 1)
        numbers = [results[name] for name in ("polarization", "rotation", "xi")]
        found.append(numbers + results["dynamic_correlation"]["values"])
    np.testing.assert_allclose(found, [found[0]] * len(saved), rtol=1e-9)


def test_command_says_what_it_took_and_left_out(command, tmp_path):
    x = X.copy()
    x[3, 2] = np.inf
    names = {"id": "TRACK_ID", "time": "FRAME", "x": "$POSITION_X$", "y": "$POSITION_Y$"}
    (tmp_path / "a.csv").write_text(text(long_table(x, V).rename(columns=names)))
    done = command("analyze", tmp_path / "a.csv", "--out", tmp_path / "a.svg")
    lines = [" ".join(line.split()) for line in done.stdout.splitlines()]
    assert "columns x=$POSITION_X$, y=$POSITION_Y$, vx=vx, vy=vy, time=FRAME, id=TRACK_ID" in lines
    assert "note left out 1 of 72 rows without a position (lost animals)" in lines
    x, v = ([np.delete(a[t], [2] * (t == 3), axis=0) for t in range(12)] for a in (X, V))
    r = [frame - frame.mean(axis=0) for frame in x]
    spins = [abs(np.sum(a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0])) for a, b in zip(r, v, strict=True)]
    most = [np.hypot(*a.T) @ np.hypot(*b.T) for a, b in zip(r, v, strict=True)]
    rotation = np.mean(np.divide(spins, most))
    assert any(line.startswith(f"rotation {rotation:.6g} ± ") for line in lines)
    assert "$POSITION_X$" in (tmp_path / "a.svg").read_text()


def test_file_of_one_animal_is_told_to_join_the_others(command, tmp_path):
    (tmp_path / "a.csv").write_text(text(long_table().query("id == 1").drop(columns="id")))
    assert "join them, with a column of ids" in command("analyze", tmp_path / "a.csv").stderr


def saved_run(path, n, beta, seed, frames):
    sim = hcvm.Simulation(hcvm.Model(beta, eta=0.5), hcvm.State.random(n, seed=seed), seed=seed)
    sim.run(2000, every=None)
    sim.run(2 * frames, every=None, trajectory=path, frame_every=2)
    return path


@pytest.mark.slow
def test_errors_match_the_scatter_over_seeds(command, tmp_path):
    paths = [saved_run(tmp_path / f"{seed}.gsd", 40, 0.04, seed, 600) for seed in range(24)]
    swarms = json.loads(command("analyze", *paths, "--json").stdout)["swarms"]
    for name in NUMBERS:
        values, errors = (
            np.array([s[key] for s in swarms], float) for key in (name, f"{name}_error")
        )
        assert np.isfinite(errors).sum() >= 20, name
        # The scatter of 24 values is itself known to 15%.
        assert 0.6 < np.nanmean(errors) / np.nanstd(values, ddof=1) < 1.6, name


def test_mesh_method_agrees_with_the_exact_sums(command, tmp_path):
    path = write_table(tmp_path / "a.csv", [wavy_swarm(4000, 2, seed=1)], [0], "t,x,y,vx,vy")
    exact, mesh = (
        json.loads(command("analyze", path, "--json", "--method", method).stdout)
        for method in ("exact", "mesh")
    )
    assert mesh["xi"] != exact["xi"]
    assert mesh["xi"] == pytest.approx(exact["xi"], rel=0.01)


def test_several_files_give_a_row_each_and_the_power_laws(command, tmp_path):
    # Copies of one swarm, with lengths times s and times s², have χ ~ ξ⁰ and τ ~ ξ².
    states = list(hcvm.read_trajectory(saved_run(tmp_path / "a.gsd", 40, 0.04, 1, 200)))
    paths = [
        write_table(
            tmp_path / f"${s}$.csv",
            [hcvm.State(s * state.positions, state.velocities) for state in states],
            s * s * np.arange(len(states)),
        )
        for s in (1, 2, 4)
    ]
    paths.append(write_table(tmp_path / "still.csv", states[:1], [0]))
    results = json.loads(command("analyze", *paths, "--json").stdout)
    assert [swarm["file"] for swarm in results["swarms"]] == list(map(str, paths))
    law = results["power_laws"]["relaxation_time"]
    assert [law["slope"], law["slope_rma"]] == pytest.approx([2, 2])
    assert law["notes"][0] == "only 3 of 4 swarms have it"
    done = command("analyze", *paths[:3], "--out", tmp_path / "laws.png")
    rows = [line.split() for line in done.stdout.splitlines()]
    assert [row[0] for row in rows[:4]] == ["file", *map(str, paths[:3])]
    assert float(next(row[1] for row in rows if row[:1] == ["susceptibility"])) == pytest.approx(
        0, abs=1e-6
    )
    assert (tmp_path / "laws.png").read_bytes().startswith(PNG)
    assert f"{paths[0]}: a frame needs" in command("analyze", *paths, "--min-particles", 99).stderr


def test_short_series_gets_a_warning(command, tmp_path):
    path = write_table(tmp_path / "still.csv", [wavy_swarm(30, 3, seed=1)] * 4, range(4))
    done = command("analyze", path, "--json")
    assert done.returncode == 0
    assert json.loads(done.stdout)["relaxation_time"] is None
    assert "too short" in done.stderr


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--bins 0", "bins"),
        ("-k -1", "k must be above 0"),
        ("--max-lag 1", "max_lag must be at most 0.1"),
        ("--min-particles 100", "at least 100 particles"),
        ("--start 5", "no frame lies between"),
        ("--stride 0", "stride"),
        ("--out tracks.csv", "must end in"),
        ("--out missing/c.png", "does not exist"),
    ],
)
def test_bad_input_gets_one_line(command, tracks, monkeypatch, words, cause):
    path, _ = tracks
    monkeypatch.chdir(path.parent)
    before = path.read_bytes()
    done = command("analyze", path, *words.split())
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr
    assert done.stderr.count("\n") == 1
    assert path.read_bytes() == before
