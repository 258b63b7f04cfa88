import math

import numpy as np
import pytest

import hcvm_fast as hcvm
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
    assert densities == pytest.approx(band * 4 * 8000 / 32**dim, rel=0.1)
    assert drawn["density"].get_xlabel() == f"{'xyz'[dim - 1]}, along which the flock moves ←"
    assert len(hcvm.plot.record(record).figure.axes) == 1


def test_a_caption_names_what_is_away_from_its_default():
    model = hcvm.Model(0.5, eta=0.25, noise="vectorial", box=(8, math.inf), nearest=6)
    sim = hcvm.Simulation(model, hcvm.State([[0, 0]], [[1, 0]]), seed=3)
    first, *others = caption(sim.state, sim, 7).split("\n")
    assert first == "1 particle in 2D at step 7"
    assert "    ".join(others).split("    ") == [
        *("β = 0.5", "η = 0.25", "v0 = 1", "vectorial noise"),
        *("box L = 8, ∞", "nearest k = 6", "seed 3"),
    ]
