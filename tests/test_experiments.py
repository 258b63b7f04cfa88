"""Changing a run: assignments, schedules and the user's forces."""

import copy
import dataclasses
import gc
import json
import math
import pickle
import weakref

import gsd.fl
import numpy as np
import pytest

import hcvm_fast as hcvm
import oracle
from hcvm_fast import Model, Schedule, Simulation, State

MODEL = Model(0.02, eta=0.5)
BOXED = Model(0.01, eta=0.4, noise="vectorial", box=(6, 7, math.inf))


def simulation(n=100, model=MODEL, dim=3, **options):
    return Simulation(model, State.random(n, dim, seed=1, box=model.box), seed=1, **options)


def schedules(dim=3):
    return {
        "beta": Schedule([3, 10, 14], np.array([[1, 2, 3], [30, 0, 9], [2, 2, 2]])[:, :dim] / 100),
        "eta": Schedule([0, 4, 6, 9], [0, 0, 1, 0.2], repeat=True),
        "center": Schedule.sine([2, 0, -1][:dim], 7, mean=0.5),
    }


def wind(state, step):
    return np.sin(state.positions[:, ::-1] + step)


def assert_same(sim, other):
    assert (sim.step, sim.model, sim.state) == (other.step, other.model, other.state)
    np.testing.assert_array_equal(sim.state.unwrapped, other.state.unwrapped)


# Assignments


@pytest.mark.parametrize("n", [1, 20, 300])
@pytest.mark.parametrize(
    "change",
    [{"beta": 0.3}, {"eta": 0}, {"r0": 2.5}, {"v0": 1e-3}, {"v0": 40}, {"nearest": 3}],
    ids=str,
)
def test_after_a_new_model_a_run_has_the_bits_of_one_restarted_with_it(n, change, tmp_path):
    sim = simulation(n)
    sim.run(7)
    sim.model = dataclasses.replace(MODEL, **change)
    sim.save(tmp_path / "saved.gsd")
    restarted = Simulation.load(tmp_path / "saved.gsd")
    assert restarted.model == dataclasses.replace(MODEL, **change)
    sim.run(9)
    restarted.run(9)
    assert_same(sim, restarted)


def test_a_new_model_and_state_step_as_the_oracle_does():
    sim = simulation()
    sim.run(5)
    sim.model = model = Model((0.1, 0.2, 0.3), r0=2, v0=0.5, center=(1, -2, 3))
    sim.state = start = State.random(100, speed=3, seed=2)
    assert (sim.state, sim.step) == (start, 5)
    sim.run(1)
    x, v = oracle.step(model, start.positions, start.velocities)
    np.testing.assert_allclose(sim.state.positions, x, atol=1e-12)
    np.testing.assert_allclose(sim.state.velocities, v, atol=1e-12)


@pytest.mark.parametrize("model", [MODEL, BOXED])
def test_assignments_never_replay_the_noise(model):
    sim, unbroken = simulation(model=model), simulation(model=model)
    for run in (sim, unbroken):
        run.observers.update(means=hcvm.observe.Means(every=2), chaos=hcvm.observe.Lyapunov())
    centers = []
    for _ in range(60):
        state, sim.model = sim.state, dataclasses.replace(model, r0=3, eta=2)
        sim.state = State.random(100, seed=5)
        sim.model, sim.state = model, state
        centers.append(sim.run(1).center_of_mass[0])
    np.testing.assert_array_equal(centers, unbroken.run(60).center_of_mass)
    assert_same(sim, unbroken)
    with pytest.warns(RuntimeWarning):
        found = [[repr(o.result()) for o in run.observers.values()] for run in (sim, unbroken)]
    assert found[0] == found[1]


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("beta", r"dataclasses.replace\(sim.model, beta=...\), or sim.schedules\['beta'\]"),
        ("r0", r"dataclasses.replace\(sim.model, r0=...\)$"),
        ("positions", "sim.state = "),
        ("force", r"sim.forces\[name\] = "),
        ("schedules", r"sim.schedules\[name\] = "),
        ("seed", "a new simulation"),
        ("modle", "sim.model = "),
        ("temperature", "only sim.model and sim.state"),
    ],
)
def test_any_other_assignment_points_to_the_right_one(name, advice):
    with pytest.raises(AttributeError, match=advice):
        setattr(simulation(), name, 0.03)


def test_a_subclass_keeps_its_own_attributes():
    class Labelled(Simulation):
        pass

    sim = Labelled(MODEL, State.random(5))
    sim.label = "first"
    assert sim.label == "first"
    with pytest.raises(AttributeError):
        sim.beta = 1


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("state", State.random(99), "n=100 and dim=3"),
        ("state", State.random(100, 2), "n=100 and dim=3"),
        ("state", State.random(100, box=9), "another box"),
        ("state", np.zeros((100, 3)), "must be a State"),
        ("model", Model(box=9), "the box of a simulation stays"),
        ("model", Model((1, 1)), "3D state"),
        ("model", {"beta": 1}, "must be a Model"),
    ],
)
def test_a_bad_assignment_changes_nothing(name, value, cause):
    sim, unbroken = simulation(), simulation()
    with pytest.raises((TypeError, ValueError), match=cause):
        setattr(sim, name, value)
    sim.run(3)
    unbroken.run(3)
    assert_same(sim, unbroken)


def test_a_running_simulation_refuses_changes():
    sim = simulation()
    sim.observers["feedback"] = hcvm.observe.Series(lambda s: setattr(sim, "state", s), every=2)
    with pytest.raises(RuntimeError, match="only between runs"):
        sim.run(5)


def test_a_changed_run_does_not_pass_for_the_one_in_a_trajectory(tmp_path):
    path = tmp_path / "frames.gsd"
    simulation().run(20, trajectory=path)
    sim = simulation()
    sim.run(5, trajectory=path)
    sim.model = dataclasses.replace(MODEL, beta=1)
    with pytest.raises(OSError, match=r"its beta is 0.02, not 1.0. Use a new file"):
        sim.run(5, trajectory=path)
    sim.run(5)
    sim.model = MODEL
    with pytest.raises(OSError, match="was changed since"):
        sim.run(20, trajectory=path)


# Schedules


@pytest.mark.parametrize("seed", range(5))
def test_a_schedule_is_the_linear_interpolant(seed):
    rng = np.random.default_rng(seed)
    steps, values = np.cumsum(rng.integers(1, 50, 6)), rng.normal(size=6)
    at = np.arange(3 * steps[-1])
    expected = np.interp(at, steps, values)
    np.testing.assert_allclose(Schedule(steps, values)(at), expected, atol=1e-15)
    assert [Schedule(steps, values)(step) for step in steps] == values.tolist()
    cycle = expected[steps[0] : steps[-1]]
    repeated = Schedule(steps, values, repeat=True)(at[steps[0] :])
    np.testing.assert_allclose(repeated, np.resize(cycle, len(repeated)), atol=1e-15)


def test_a_sine_keeps_its_phase_for_ever():
    sine, steps = Schedule.sine([2, -1], 160, mean=[0, 5]), np.arange(320)
    expected = [0, 5] + np.sin(2 * np.pi * steps / 160)[:, None] * [2, -1]
    np.testing.assert_allclose(sine(steps), expected, atol=1e-14)
    np.testing.assert_array_equal(sine(steps + 160 * 2**54), sine(steps))
    assert {sine} == {pickle.loads(pickle.dumps(sine))} == {eval(repr(sine))}


@pytest.mark.parametrize(
    ("n", "dim", "model"),
    [(1, 3, MODEL), (20, 2, MODEL), (20, 3, BOXED), (300, 3, BOXED), (30_000, 3, MODEL)],
)
def test_a_scheduled_run_has_the_bits_of_one_set_by_hand(n, dim, model):
    sim, by_hand = simulation(n, model, dim, threads=2), simulation(n, model, dim, threads=1)
    sim.schedules.update(schedules(dim))
    sim.run(20, every=None)
    for step in range(21):
        values = {name: schedule(step) for name, schedule in schedules(dim).items()}
        by_hand.model = dataclasses.replace(model, **values)
        by_hand.run(int(step < 20))
    assert_same(sim, by_hand)


def test_lyapunov_exponents_follow_a_schedule():
    sim, by_hand = simulation(), simulation()
    sim.schedules["beta"] = Schedule([99, 100], [0.02, 0.5])
    for run in (sim, by_hand):
        run.observers["chaos"] = hcvm.observe.Lyapunov(2)
        run.run(100)
    by_hand.model = dataclasses.replace(MODEL, beta=0.5)
    with pytest.warns(RuntimeWarning):
        spectra = [
            (run.run(100), run.observers["chaos"].result())[1].curves["lyapunov_spectrum"]
            for run in (sim, by_hand)
        ]
    np.testing.assert_array_equal(*spectra)


def test_schedules_travel_with_checkpoints_pickles_and_trajectories(tmp_path):
    sim, path = simulation(model=BOXED), tmp_path / "frames.gsd"
    sim.schedules.update(schedules())
    sim.run(5, checkpoint=tmp_path / "saved.gsd", trajectory=path)
    copies = [Simulation.load(tmp_path / "saved.gsd"), pickle.loads(pickle.dumps(sim))]
    sim.run(10)
    for other in copies:
        assert dict(other.schedules) == schedules()
        other.run(10, trajectory=path)
        assert_same(other, sim)
    frames = hcvm.read_trajectory(path)
    assert (len(frames), frames[-1]) == (16, sim.state)
    with gsd.fl.open(path, "r") as file:
        metadata = json.loads(file.read_chunk(0, "log/hcvm/metadata").tobytes())
    assert metadata["format"] == 3
    assert Schedule(**metadata["schedules"]["eta"]) == schedules()["eta"]
    with pytest.raises(OSError, match="its schedule of beta is Schedule"):
        simulation(model=BOXED).run(5, trajectory=path)


def test_a_deleted_schedule_leaves_the_value_that_it_reached():
    sim, by_hand = simulation(), simulation()
    sim.schedules["beta"] = Schedule([0, 4, 5, 6], [0.02, 0.02, 1, 2])
    sim.run(5)
    with pytest.warns(UserWarning, match="beta has no effect"):
        sim.model = MODEL
    del sim.schedules["beta"]
    by_hand.run(5)
    by_hand.model = Model(1, eta=0.5)
    sim.run(5)
    by_hand.run(5)
    assert_same(sim, by_hand)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Schedule([0, 5, 5], [1, 2, 3]), "steps must rise, but 5 follows 5"),
        (lambda: Schedule([-1, 5], [1, 2]), "steps must be at least 0"),
        (lambda: Schedule([0, 2.5], [1, 2]), "steps must be a whole number"),
        (lambda: Schedule([0, math.nan], [1, 2]), "steps must be a whole number"),
        (lambda: Schedule([], []), "steps must list 1 to"),
        (lambda: Schedule([0, 5], [1]), "for each of the 2 steps"),
        (lambda: Schedule([0, 5], [1, math.nan]), "values must be finite"),
        (lambda: Schedule([0], [1], repeat=True), "at least two steps"),
        (lambda: Schedule.sine(1, 2.5), "period must be a whole number"),
        (lambda: Schedule.sine(1, 0), "period must be at least 1"),
        (lambda: Schedule.sine([1, 1], 9, mean=[0, 0, 0]), "one number of axes"),
        (lambda: Schedule([0], [1])(-1), "step must be at least 0"),
    ],
)
def test_a_bad_schedule_is_named(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


@pytest.mark.parametrize(
    ("name", "schedule", "cause"),
    [
        ("beta", Schedule([0, 9], [1, -1]), "beta must be between 0"),
        ("beta", Schedule.sine(2, 9, mean=1), "beta must be between 0"),
        ("eta", Schedule([0, 9], [1, 7]), "eta must be between 0 and 6.28"),
        ("eta", Schedule([0], [[1, 1, 1]]), "eta must be a real number"),
        ("center", Schedule.sine(1, 9), "center must be one number per axis"),
        ("center", Schedule.sine([1, 0], 9), "of a 3D state"),
        ("v0", Schedule([0], [1]), "one of 'beta', 'eta', 'center', got 'v0': change it between"),
        ("beta", lambda step: 1, "must be a Schedule"),
    ],
)
def test_a_schedule_that_does_not_suit_is_refused(name, schedule, cause):
    sim = simulation()
    with pytest.raises((TypeError, ValueError), match=cause):
        sim.schedules[name] = schedule
    assert (dict(sim.schedules), sim.model) == ({}, MODEL)


# Forces


@pytest.mark.parametrize(("n", "dim", "box"), [(1, 2, None), (20, 3, 5), (700, 3, None)])
def test_forces_are_added_to_f(n, dim, box):
    model = Model(0.1, box=box)
    sim = simulation(n, model, dim)
    sim.forces["wind"], sim.forces["drag"] = wind, lambda state, step: -0.3 * state.velocities
    for step in range(4):
        before = sim.state
        x, v = before.positions, before.velocities
        expected = oracle.unit(oracle.force(model, x, v) + wind(before, step) - 0.3 * v)
        sim.run(1)
        np.testing.assert_allclose(sim.state.velocities, expected, atol=1e-12)
        np.testing.assert_allclose(sim.state.unwrapped, before.unwrapped + expected, atol=1e-12)


@pytest.mark.parametrize(("n", "model"), [(1, MODEL), (20, BOXED), (30_000, MODEL)])
def test_a_force_of_zero_changes_no_bit(n, model):
    sim, plain = simulation(n, model, threads=2), simulation(n, model, threads=1)
    sim.forces["none"] = lambda state, step: np.zeros((n, 3), int)
    sim.run(5)
    plain.run(5)
    assert_same(sim, plain)


@pytest.mark.parametrize("keep", [lambda s: s, lambda s: s.positions[3], lambda s: s.velocities])
def test_what_a_force_keeps_of_a_state_never_changes(keep):
    sim, kept = simulation(model=BOXED), []

    def force(state, step):
        kept.append((keep(state), pickle.dumps(keep(state))))
        return wind(state, step)

    sim.forces["wind"] = force
    sim.run(20)
    assert len({stored for _, stored in kept}) == 20
    assert [pickle.dumps(part) for part, _ in kept] == [stored for _, stored in kept]


def test_two_forces_may_fill_one_array():
    shared = np.empty((100, 3))
    sim, once = simulation(), simulation()
    sim.forces["a"] = lambda state, step: np.multiply(state.positions, 0.25, out=shared)
    sim.forces["b"] = lambda state, step: np.multiply(state.positions, -0.5, out=shared)
    once.forces["both"] = lambda state, step: -0.25 * state.positions
    sim.run(3)
    once.run(3)
    assert_same(sim, once)


def test_a_force_may_look_at_its_simulation_and_does_not_keep_it_alive():
    def looked_at():
        sim, seen = simulation(20), []

        def force(state, step):
            seen.append((sim.step, sim.state) == (step, state))
            return 0 * state.positions

        sim.forces["look"] = force
        sim.run(5, every=None)
        return weakref.ref(sim), seen

    reference, seen = looked_at()
    gc.collect()
    assert (reference(), seen) == (None, [True] * 5)


@pytest.mark.parametrize(
    ("fault", "kind", "cause"),
    [
        (lambda x: 1 / 0, ZeroDivisionError, "in the force 'bad' at step 7"),
        (lambda x: x * math.nan, ValueError, r"'bad' at step 7: .*finite.*force\[0, 0\] is nan"),
        (lambda x: x[0], ValueError, r"'bad' at step 7 must have the shape \(100, 3\)"),
        (lambda x: x.T, ValueError, r"got \(3, 100\)"),
        (lambda x: x * 1j, TypeError, "complex"),
        (lambda x: None, TypeError, "got None"),
    ],
)
def test_after_a_bad_force_the_run_goes_on_from_its_last_whole_step(fault, kind, cause):
    sim, unbroken = simulation(), simulation()
    for run in (sim, unbroken):
        run.observers["means"] = hcvm.observe.Means(every=1)
    sim.forces["bad"] = lambda s, step: fault(s.positions) if step == 7 else wind(s, step)
    with pytest.raises(kind, match=cause):
        sim.run(20)
    assert (sim.step, len(sim.record)) == (7, 7)
    sim.forces["bad"] = unbroken.forces["wind"] = wind
    sim.run(13)
    unbroken.run(20)
    assert_same(sim, unbroken)
    with pytest.warns(RuntimeWarning):
        assert dict(sim.observers["means"].result()) == dict(unbroken.observers["means"].result())


def test_a_run_never_goes_on_without_its_force_in_silence(tmp_path):
    sim, path = simulation(), tmp_path / "saved.gsd"
    sim.forces["wind"] = wind
    sim.run(5, checkpoint=path, trajectory=tmp_path / "frames.gsd")
    copies = [copy.copy(sim), copy.deepcopy(sim), pickle.loads(pickle.dumps(sim))]
    Simulation.load(path).save(path)
    loaded = copy.deepcopy(Simulation.load(path))
    with pytest.raises(RuntimeError, match=r"attach it again with sim.forces\['wind'\]"):
        loaded.run(1)
    loaded.forces["wind"] = wind
    sim.run(5)
    for other in (loaded, *copies):
        other.run(5, trajectory=tmp_path / "frames.gsd")
        assert_same(other, sim)
    without = Simulation.load(path)
    del without.forces["wind"]
    without.run(5)
    assert (without.step, without.state == sim.state) == (10, False)


def test_what_needs_a_derivative_refuses_a_force():
    sim = simulation()
    sim.forces["wind"] = wind
    with pytest.raises(ValueError, match="derivative"):
        hcvm.lyapunov(sim, 10)
    sim.observers["chaos"] = hcvm.observe.Lyapunov()
    with pytest.raises(ValueError, match="derivative"):
        sim.run(10)
    del sim.forces["wind"]
    assert sim.run(10).step[0] == 1
