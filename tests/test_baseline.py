"""The speeds are measured against bench/baseline.cpp, so both its methods must do the same job."""

import shutil

import numpy as np
import pytest

import hcvm_fast as hcvm
from manual import ROOT


@pytest.mark.skipif(not shutil.which("c++"), reason="needs a C++ compiler")
@pytest.mark.parametrize("pairs_once", [False, True])
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(
    "room", [{"radius": 0.4}, {"radius": 4}, {"radius": 100}, {"box": 2}, {"box": 7.5}, {"box": 90}]
)
def test_baselines_take_the_same_steps_as_the_engine(dim, room, pairs_once, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "bench")
    from baseline import Baseline

    model = hcvm.Model(beta=0.05, v0=0.5, box=room.get("box"))
    state = hcvm.State.random(500, dim, speed=0.5, seed=1, **room)
    baseline, sim = Baseline(model, state, pairs_once), hcvm.Simulation(model, state)
    baseline.advance(3)
    sim.run(3)
    # The baseline forgets the particles' order.
    np.testing.assert_allclose(
        np.sort(baseline.positions(), axis=0), np.sort(sim.state.positions, axis=0), atol=1e-10
    )
