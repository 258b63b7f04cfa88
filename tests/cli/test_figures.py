import math
import subprocess
import sys

import numpy as np
import pytest

from hcvm_fast import Orbit, exact
from hcvm_fast._figures import _attractors, paper_figure


def test_only_the_chosen_figures_are_written(command, tmp_path):
    folder = tmp_path / "new" / "figures"
    done = command("figures", "--out", folder, "--only", 7, 2)
    assert done.returncode == 0
    assert sorted(path.name for path in folder.iterdir()) == ["fig02.png", "fig07.png"]
    assert "fig07.png" in done.stdout


def test_figures_need_no_extra_package(tmp_path):
    program = (
        "import sys; sys.modules.update(dict.fromkeys(['scipy', 'xarray', 'pandas', 'dask']));"
        "from hcvm_fast.cli import main; sys.exit(main(['figures', '--out', '.', '--only', '1']))"
    )
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
    assert (tmp_path / "fig01.png").read_bytes().startswith(b"\x89PNG")


def test_bad_arguments_write_nothing(command, tmp_path):
    done = command("figures", "--out", tmp_path / "figures", "--only", 1, 11)
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert "--only must be at most 10, got 11" in done.stderr
    (tmp_path / "notes").write_text("mine")
    assert "is a file" in command("figures", "--out", tmp_path / "notes").stderr


@pytest.mark.parametrize(
    ("number", "letters"),
    [(3, "abc"), (4, "abc"), (5, "abcd"), (6, "abcd"), (8, "ab"), (9, "abcd")],
)
def test_every_panel_is_lettered_and_labelled(number, letters):
    axes = paper_figure(number).axes
    assert "".join(ax.get_title("left")[1] for ax in axes) == letters
    assert all(ax.get_xlabel() for ax in axes)
    assert all(ax.get_aspect() == 1 for ax in axes if ax.get_xlabel() in ("$x$", "$X$"))


def test_a_seed_with_another_ending_is_passed_over(monkeypatch):
    orbits = {1: exact.line_period2(1, 5), 2: exact.line_period4(1, 5)}
    monkeypatch.setattr(_attractors, "_scattered", lambda seed: orbits[seed].state())
    assert _attractors.ending(orbits[1].model, steps=8, period=4, first_seed=1)[1] == 2


def test_figure_9_ends_on_the_period4_line_and_on_the_circle():
    line, circle = _attractors.settling_starts()
    line.run(200)
    orbit = Orbit.from_state(line.model, line.state, 4)
    path = np.vstack([orbit.sites(k).positions for k in range(4)])
    assert np.linalg.matrix_rank(path, tol=1e-9) == 1
    assert np.linalg.norm(np.ptp(path, axis=0)) == pytest.approx(2)
    radii = np.linalg.norm(circle.run(200).center_of_mass[100:], axis=1)
    assert radii == pytest.approx(0.5 / math.sin(0.5), abs=1e-12)


@pytest.mark.slow
def test_figure_10_shows_the_exponent_sinking_as_the_run_grows(monkeypatch):
    monkeypatch.setattr(_attractors, "_LYAPUNOV_STEPS", 500_000)
    *_, ax = paper_figure(10).axes
    assert ax.get_xlabel() == "length of the run (steps)"
    assert len(ax.lines) == 4
    for line in ax.lines[:3]:
        assert line.get_ydata().max() > 4e-5
        assert abs(line.get_ydata()[-1]) < 1e-5
