import copy
import dataclasses
import pickle

import numpy as np
import pytest

import hcvm_fast as hcvm
from swarms import swarm

# Each is large enough for several threads, or small enough for a path of its own.
RUNS = {
    "one": ("dilute", 1, 3, hcvm.Model(beta=0.01, eta=0.5)),
    "one without noise": ("dilute", 1, 2, hcvm.Model(beta=0.01, v0=0.7)),
    "three": ("dense", 3, 2, hcvm.Model(beta=0.3, eta=1.0)),
    "forty": ("dense", 40, 3, hcvm.Model(beta=0.3, eta=6.0, noise="polar")),
    "dilute": ("dilute", 25_003, 3, hcvm.Model(beta=1e-3, eta=0.5)),
    "dense": ("dense", 11_003, 2, hcvm.Model(beta=0.05, eta=0.5, v0=0.3)),
    "far clumps": ("clumps 1e6 apart", 17_003, 3, hcvm.Model(beta=1e-7, eta=0.2, v0=0.1)),
    "condensing": ("condensed", 20_001, 3, hcvm.Model(beta=2e4, eta=0.7)),
    "sites": ("many sites", 25_003, 2, hcvm.Model(beta=(1.0, 2.0))),
    "mean field": ("r0 = inf", 50_003, 3, hcvm.Model(beta=0.1, r0=np.inf, eta=2.0, v0=3.0)),
    "one in a box": ("dilute", 1, 2, hcvm.Model(box=2, eta=0.5, noise="vectorial")),
    "sixty in a box": ("dense", 60, 3, hcvm.Model(box=2.5, eta=0.5, noise="vectorial")),
    "box": ("dense", 7003, 2, hcvm.Model(box=17, eta=0.5, v0=0.5, noise="vectorial")),
    "channel": ("dilute", 20_003, 3, hcvm.Model(box=(30, np.inf, 40), beta=1e-3, eta=1.0, v0=50)),
    "nearest in a box": ("moderate", 5003, 2, hcvm.Model(box=30, eta=1.0, nearest=6)),
    "nearest on sites": ("many sites", 2503, 3, hcvm.Model(beta=0.1, nearest=20)),
}
STEPS = 12


def start(name, threads=1):
    shape, n, dim, model = RUNS[name]
    return hcvm.Simulation(model, swarm(shape, n, dim)[0], seed=2**64 - 5, threads=threads)


def bits(sim, *records):
    arrays = [sim.state.positions, sim.state.velocities, sim.state.unwrapped]
    for field in dataclasses.fields(hcvm.Record):
        arrays.append(np.concatenate([getattr(record, field.name) for record in records]))
    return [array.tobytes() for array in arrays]


@pytest.fixture(scope="module", params=RUNS)
def reference(request):
    sim = start(request.param)
    return request.param, bits(sim, sim.run(STEPS))


@pytest.mark.parametrize("threads", [2, 5])
def test_threads_do_not_change_the_bits(reference, threads):
    name, expected = reference
    sim = start(name, threads)
    assert bits(sim, sim.run(STEPS)) == expected


def test_instruction_sets_do_not_change_the_bits(reference, isa):
    name, expected = reference
    sim = start(name)
    assert bits(sim, sim.run(STEPS)) == expected


@pytest.mark.parametrize(
    "restart", [lambda sim: sim, copy.copy, copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))]
)
def test_cuts_copies_and_pickles_do_not_change_the_bits(reference, restart):
    name, expected = reference
    sim, records = start(name), []
    for steps in (0, 1, 4, 7):
        records.append(sim.run(steps))
        sim = restart(sim)
    assert bits(sim, *records) == expected


def test_recording_does_not_change_the_bits(reference):
    name, expected = reference
    sim = start(name)
    sim.run(STEPS, every=None)
    assert sim.state.positions.tobytes() == expected[0]


@pytest.mark.parametrize("n", [20, 700])
def test_each_row_has_the_bits_of_its_state_while_the_swarm_changes_scale(isa, n):
    start = hcvm.State.random(n, radius=1e-3, seed=1)
    sim = hcvm.Simulation(hcvm.Model(beta=1e-3, r0=1e-4, eta=0.5), start, seed=1)
    twin = copy.copy(sim)
    record = sim.run(40)
    for row in range(40):
        twin.run(1, every=None)
        state = hcvm.State(twin.state.positions, twin.state.velocities)
        assert record.polarization[row] == state.polarization
        assert record.gyration_radius[row] == state.gyration_radius
        np.testing.assert_array_equal(record.center_of_mass[row], state.center_of_mass)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("box", [None, 7])
def test_a_random_start_has_the_same_bits_on_every_instruction_set(isa, monkeypatch, box, dim):
    state = hcvm.State.random(1001, dim, seed=7, box=box)
    monkeypatch.delenv("HCVM_ISA")
    assert state == hcvm.State.random(1001, dim, seed=7, box=box)
