import math

import numpy as np
import pytest

import hcvm_fast as hcvm
from hcvm_fast._simulation import run_of
from hcvm_fast.plot._labels import caption
from hcvm_fast.plot._summary import summary


def panels(figure):
    return {ax.get_ylabel(): ax for ax in figure.axes}


@pytest.mark.parametrize("dim", [2, 3])
def test_a_box_gets_its_profile_and_no_empty_panel(dim):
    x = np.random.default_rng(1).uniform(-16, 16, (8000, dim))
    x[:, -1] = x[:, -1] / 4 + 4
    start = hcvm.State(x, np.tile(-np.eye(dim)[-1], (8000, 1)), box=32)
    sim = hcvm.Simulation(hcvm.Model(box=32), start)
    record = sim.run(2)
    drawn = panels(summary(sim.state, sim, sim.step, record))
    assert {"polarization", "mean velocity", "density"} < set(drawn)
    assert "gyration radius" not in drawn
    densities, edges, _ = drawn["density"].patches[0].get_data()
    band = (edges[:-1] >= -2) & (edges[1:] <= 6)
    assert densities[band] == pytest.approx(4 * 8000 / 32**dim, rel=0.15)
    assert not densities[(edges[1:] < -2) | (edges[:-1] > 6)].any()
    assert drawn["density"].get_xlabel() == f"{'xyz'[dim - 1]}: the flock moves ←"
    assert len(hcvm.plot.record(record).figure.axes) == 1


def test_slanted_bands_get_the_profile_across_them():
    """A quarter of each wavelength holds all particles, and the flock moves against the wave."""
    x = np.random.default_rng(1).uniform(-20, 20, (80_000, 2))
    x = x[(x @ [3, -2] / 40) % 1 < 0.25]
    state = hcvm.State(x, np.tile([-3, 2], (len(x), 1)), box=40)
    ax = panels(summary(state, None, None, None))["density"]
    densities, edges, _ = ax.patches[0].get_data()
    wavelength = 40 / math.sqrt(13)
    assert np.ptp(edges) == pytest.approx(wavelength)
    band = (edges[:-1] > -wavelength / 4) & (edges[1:] < 0)
    assert densities[band] == pytest.approx(80_000 / 40**2, rel=0.12)
    assert ax.get_xlabel() == "distance across the slanted bands: the flock moves →"


def test_a_caption_names_what_is_away_from_its_default():
    model = hcvm.Model(0.5, eta=0.25, noise="vectorial", box=(8, math.inf), nearest=6)
    sim = hcvm.Simulation(model, hcvm.State([[0, 0]], [[1, 0]]), seed=3)
    first, *others = caption(sim.state, sim, 7).split("\n")
    assert first == "1 particle in 2D at step 7"
    assert "    ".join(others).split("    ") == [
        *("β = 0.5", "η = 0.25", "v0 = 1", "vectorial noise"),
        *("box L = 8, ∞", "nearest k = 6", "seed 3"),
    ]


@pytest.mark.parametrize("dim", [2, 3])
def test_each_schedule_is_drawn_beside_the_record(dim):
    sim = hcvm.Simulation(hcvm.Model(1), hcvm.State.random(5, dim, seed=1), seed=1)
    sim.schedules["beta"] = hcvm.Schedule([0, 100], [1, 2])
    sim.schedules["center"] = hcvm.Schedule.sine(np.eye(dim)[1], 8)
    record = sim.run(50, every=10)
    figure = summary(sim.state, run_of(sim).identity, sim.step, record)
    steps, beta = panels(figure)["β"].lines[0].get_data()
    assert (steps[0], steps[-1]) == (10, 50)
    assert beta == pytest.approx(1 + steps / 100)
    assert panels(figure)["centre"].lines[1].get_ydata() == pytest.approx(np.sin(np.pi * steps / 4))
    assert "β = 1.5 (scheduled)" in figure.get_suptitle()
