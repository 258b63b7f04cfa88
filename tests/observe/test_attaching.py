"""How observers ride a simulation, and travel with it."""

import copy
import os
import pickle
import signal
import subprocess
import sys
import threading
from types import SimpleNamespace

import numpy as np
import pytest

import hcvm_fast as hcvm
from hcvm_fast import observe
from measurements import assert_same_bits, built_in, results
from stored_runs import small_simulation

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


class Times:
    def __init__(self, every, act=lambda time: None):
        self.every, self.act, self.times, self.states = every, act, [], []

    def add(self, state, time):
        self.times.append(time)
        self.states.append(state)
        self.act(time)

    def result(self):
        return len(self.times)


def test_each_sees_the_later_multiples_of_its_cadence_and_changes_no_bit():
    sim, plain = small_simulation(), small_simulation()
    sim.run(6)
    sim.observers.update(three=Times(3), five=Times(5), **built_in())
    for steps in (1, 0, 8, 5):
        sim.run(steps, every=7)
    assert sim.observers["three"].times == [9, 12, 15, 18]
    assert sim.observers["five"].times == [10, 15, 20]
    plain.run(15)
    assert sim.observers["three"].states[2] == plain.state
    removed = sim.observers.pop("five")
    sim.run(10)
    plain.run(15)
    assert (removed.times[-1], sim.state) == (20, plain.state)


def test_lyapunov_and_the_search_for_an_attractor_feed_them_too():
    sim, plain = small_simulation(), small_simulation()
    sim.observers.update(times=Times(10), chaos=observe.Lyapunov())
    found = hcvm.lyapunov(sim, 50)
    hcvm.find_attractor(sim, 200)
    assert sim.observers["times"].times == list(range(10, 251, 10))
    assert found.exponents == hcvm.lyapunov(plain, 50).exponents


def test_the_cadence_follows_the_swarm_and_the_noise():
    def chosen(radius, eta):
        start = hcvm.State.random(200, radius=radius, seed=1)
        sim = hcvm.Simulation(hcvm.Model(beta=1e-4, eta=eta), start)
        means = sim.observers["means"] = observe.Means()
        assert means.every is None
        sim.run(1)
        return means.every

    assert chosen(1, 0.5) == chosen(100, 3) == 1 < chosen(30, 0.5) < chosen(100, 0.5) < 20


@pytest.mark.parametrize("way", ["checkpoint", "pickle", "copy", "deepcopy"])
@pytest.mark.parametrize(("n", "dim", "steps"), [(60, 2, 700), (200, 3, 300), (40_000, 3, 12)])
def test_a_copy_measures_the_bits_of_an_unbroken_run(way, n, dim, steps, tmp_path):
    if n > 1000 and way != "checkpoint":
        steps = 3
    whole, sim = small_simulation(n, dim), small_simulation(n, dim)
    whole.observers.update(built_in())
    whole.run(steps, every=None)
    sim.observers.update(built_in())
    for part in (0, steps // 3 + 1, steps - steps // 3 - 1):
        sim.run(part, every=None)
        if n < 1000:
            results(sim)
        earlier = sim
        if way == "checkpoint":
            sim.save(tmp_path / "saved.gsd")
            sim = hcvm.Simulation.load(tmp_path / "saved.gsd", threads=3)
        else:
            ways = {"pickle": lambda x: pickle.loads(pickle.dumps(x)), "copy": copy.copy}
            sim = ways.get(way, copy.deepcopy)(sim)
        earlier.run(3)
    assert_same_bits(results(sim), results(whole))


def test_a_checkpoint_warns_once_of_your_own_code_and_a_copy_keeps_it(tmp_path):
    sim = small_simulation()
    series = observe.Series(lambda state: state.polarization, 2)
    sim.observers.update(own=Times(1), series=series, means=observe.Means())
    with pytest.warns(UserWarning, match="'own', 'series'") as caught:
        sim.run(10, checkpoint=tmp_path / "saved.gsd", checkpoint_seconds=0)
    assert len(caught) == 1
    assert list(hcvm.Simulation.load(tmp_path / "saved.gsd").observers) == ["means"]
    twin = copy.copy(sim)
    twin.run(10)
    assert (sim.observers["own"].result(), twin.observers["own"].result()) == (10, 20)
    assert twin.observers["series"].result().curves["value"][0].tolist() == [*range(2, 21, 2)]


def test_a_damaged_array_in_a_checkpoint_is_noticed(tmp_path):
    sim = small_simulation()
    sim.observers["means"] = observe.Means(3)
    sim.run(3)
    sim.save(path := tmp_path / "saved.gsd")
    data = path.read_bytes()
    value = np.float64(sim.observers["means"].result()["polarization"]).tobytes()
    assert value in data
    path.write_bytes(data.replace(value, bytes(8)))
    with pytest.raises(ValueError, match="damaged"):
        hcvm.Simulation.load(path)


def test_ctrl_c_within_a_frame_costs_no_observer_that_frame():
    whole, sim = small_simulation(), small_simulation()
    whole.observers.update(built_in())
    whole.run(200)
    interrupt = Times(1, lambda time: time % 37 or os.kill(os.getpid(), signal.SIGINT))
    sim.observers.update(first=interrupt, last=Times(1), **built_in())
    stops = []
    while sim.step < 200:
        try:
            sim.run(200 - sim.step)
        except KeyboardInterrupt:
            stops.append(sim.step)
    assert stops == [37, 74, 111, 148, 185]
    assert sim.observers.pop("last").times == sim.observers.pop("first").times == [*range(1, 201)]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert_same_bits(results(sim), results(whole))


def test_a_second_ctrl_c_ends_an_observer_that_hangs():
    def hang(_):
        for _ in range(1000):
            os.kill(os.getpid(), signal.SIGINT)
            sent.append(1)

    sim, sent = small_simulation(), []
    sim.observers["slow"] = Times(1, hang)
    with pytest.raises(KeyboardInterrupt):
        sim.run(5)
    assert len(sent) < 3


def test_a_copy_from_another_thread_has_observers_in_step_with_it():
    sim = small_simulation()
    sim.observers["series"] = observe.Series(lambda state: 1, 1)
    running = threading.Thread(target=sim.run, args=(3000,))
    running.start()
    twins = [copy.copy(sim) for _ in range(20)]
    running.join()
    for twin in twins:
        twin.run(1)
        assert len(twin.observers["series"].result().curves["value"][0]) == twin.step


@pytest.mark.parametrize(
    ("function", "error", "words"),
    [
        (lambda state: 1 / 0, ZeroDivisionError, "observer 'bad' at step 4"),
        (lambda state: "0.5", TypeError, "must return a number.*'0.5'"),
        (lambda state: {"x": state.positions}, TypeError, "must return a number"),
        (lambda state: None, TypeError, "must return a number"),
    ],
)
def test_after_an_observer_fails_the_run_goes_on(function, error, words):
    sim, plain = small_simulation(), small_simulation()
    sim.observers.update(bad=observe.Series(function, 4), good=Times(2))
    with pytest.raises(error, match=words):
        sim.run(10)
    del sim.observers["bad"]
    sim.run(10 - sim.step)
    plain.run(10)
    assert (sim.state, sim.observers["good"].times) == (plain.state, [2, 4, 6, 8, 10])


@pytest.mark.parametrize(
    ("make", "error", "words"),
    [
        (lambda: "means", TypeError, "must have every, add"),
        (lambda: observe.Means, TypeError, r"as in Means\(\)"),
        (lambda: Times(0), ValueError, "every of the observer 'x' must be at least 1"),
        (lambda: observe.Means(0), ValueError, "every must be at least 1"),
        (lambda: observe.Correlations(2.5), ValueError, "every must be a whole number"),
        (lambda: observe.Series("polarization", 1), TypeError, "must be a function"),
        (lambda: observe.Lyapunov(10**4), ValueError, "count must be at most 250"),
    ],
)
def test_a_bad_observer_is_refused_at_once(make, error, words):
    sim = small_simulation()
    with pytest.raises(error, match=words):
        sim.observers["x"] = make()
    assert not sim.observers


def test_an_observer_serves_one_run_in_one_dimension():
    sim, means = small_simulation(), observe.Means()
    sim.observers["a"] = means
    with pytest.raises(ValueError, match="another name"):
        sim.observers["b"] = means
    with pytest.raises(ValueError, match="already observes"):
        small_simulation().observers["a"] = means
    sim.run(5)
    del sim.observers["a"]
    with pytest.raises(ValueError, match="another dimension"):
        small_simulation(dim=2).observers["a"] = means
    with pytest.raises(ValueError, match="one dimension"):
        means.add(hcvm.State.random(5, 2), 9)
    with pytest.raises(TypeError, match="takes no frames"):
        observe.Lyapunov().add(sim.state, 0)
    assert np.isfinite(means.result()["rotation"])


def test_the_core_feeds_its_observers_the_frames_that_python_would():
    sim = small_simulation()
    sim.observers.update(states=Times(3), means=observe.Means(3), found=observe.Correlations(3))
    sim.run(400)
    states = sim.observers.pop("states")
    by_hand = {"means": observe.Means(3), "found": observe.Correlations(3)}
    for observer in by_hand.values():
        for state, time in zip(states.states, states.times, strict=True):
            observer.add(state, time)
    assert_same_bits(results(sim), results(SimpleNamespace(observers=by_hand)))


def test_a_run_does_not_return_to_python_for_their_frames():
    sim, calls = small_simulation(), []
    sim.observers.update(built_in())
    sys.setprofile(lambda frame, *_: calls.append(frame.f_code.co_name))
    try:
        sim.run(300, every=None)
    finally:
        sys.setprofile(None)
    assert 0 < calls.count("prepare") < 100
    assert "from_core" not in calls


def test_a_restart_after_k_c_has_settled_keeps_the_bits_and_the_checkpoint_is_small(tmp_path):
    model = hcvm.Model(0.05, eta=0.5)
    whole, sim = (small_simulation(30, model=model) for _ in range(2))
    for one in (whole, sim):
        one.run(500, every=None)
        one.observers["found"] = observe.Correlations()
    whole.observers["all shells"] = observe.Correlations(1)
    whole.run(9000, every=None)
    sim.run(7001, every=None, checkpoint=tmp_path / "saved.gsd")
    assert (tmp_path / "saved.gsd").stat().st_size < 2e6
    sim = hcvm.Simulation.load(tmp_path / "saved.gsd", threads=2)
    sim.run(1999, every=None)
    full = whole.observers.pop("all shells").result()
    assert_same_bits(results(sim), results(whole))
    for name, value in sim.observers["found"].result().items():
        assert value == pytest.approx(full[name], rel=0.05)


def test_the_shells_follow_a_swarm_that_grows_after_k_c_has_settled():
    sim = small_simulation(50, model=hcvm.Model(0.05, eta=0.5))
    sim.run(500, every=None)
    sim.observers.update(narrow=observe.Correlations(), full=observe.Correlations(2))
    sim.run(1500, every=None)
    sim.model = hcvm.Model(0.004, eta=0.5)
    sim.run(9000, every=None)
    narrow, full = (observer.result() for observer in sim.observers.values())
    assert sim.observers["narrow"].every == 2
    assert narrow["relaxation_time"] == pytest.approx(full["relaxation_time"], rel=0.1)


def test_a_force_that_fails_costs_no_observer_a_frame():
    def force(state, step):
        if step in failing:
            failing.remove(step)
            raise OSError
        return np.zeros((state.n, state.dim))

    whole, sim, failing = small_simulation(), small_simulation(), set()
    for one in (whole, sim):
        one.forces["none"] = force
        one.observers.update(means=observe.Means(3), found=observe.Correlations(2))
    whole.run(60)
    failing.update([0, 5, 6, 7, 30])
    while failing:
        with pytest.raises(OSError):  # noqa: PT011
            sim.run(60 - sim.step)
    sim.run(60 - sim.step)
    assert_same_bits(results(sim), results(whole))


def test_ctrl_c_ends_a_run_whose_frames_cost_far_more_than_its_steps():
    sim = small_simulation(10)
    sim.observers.update({str(i): observe.Correlations(1) for i in range(20)})
    timer = threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT))
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        sim.run(10**9, every=None)
    timer.join()
    assert 0 < sim.step < 10**5


def test_damaged_sums_are_refused_and_never_crash():
    sim = small_simulation(20)
    found = sim.observers["found"] = observe.Correlations(1)
    sim.run(70)
    saved, refused = found.__getstate__(), set()
    for name in ("blocks", "counts", "clock", "distances", "history/runs", "radii", "shells"):
        for damaged in (saved["arrays"][name].ravel()[:1], saved["arrays"][name] * np.nan):
            twin = observe.Correlations.__new__(observe.Correlations)
            try:
                twin.__setstate__(saved | {"arrays": saved["arrays"] | {name: damaged}})
            except ValueError as error:
                refused.add((name, "damaged" in str(error)))
            else:
                twin.add(sim.state, 71)
    assert len(refused) == 7
    assert all(named for _, named in refused)


def test_a_subclass_with_its_own_add_still_gets_the_frames():
    class Late(observe.Means):
        def add(self, state, time):
            if time > 50:
                super().add(state, time)

    sim, plain = small_simulation(), small_simulation()
    sim.observers["means"] = Late(5)
    sim.run(100)
    plain.run(50)
    plain.observers["means"] = observe.Means(5)
    plain.run(50)
    assert_same_bits(results(sim), results(plain))


def test_results_from_another_thread_change_no_bit():
    whole, sim = small_simulation(), small_simulation()
    for one in (whole, sim):
        one.observers.update(built_in())
    whole.run(1500, every=None)
    running = threading.Thread(target=sim.run, args=(1500,))
    running.start()
    while running.is_alive():
        results(sim)
        pickle.dumps(sim.observers["lyapunov"])
    assert_same_bits(results(sim), results(whole))


@pytest.mark.parametrize(
    "job",
    [
        "sim.run(10**9, every=None)",
        "sim.observers.update(m=hcvm.observe.Means(), c=hcvm.observe.Correlations()), sim.run(99)",
        "hcvm.stats.spatial_correlation(sim.state)",
        "hcvm.neighbor_sum(sim.state, 1)",
    ],
)
def test_python_exits_cleanly_while_a_daemon_thread_is_in_the_core(job):
    script = f"""
import threading, time
import hcvm_fast as hcvm
sim = hcvm.Simulation(hcvm.Model(1e-3, eta=0.5), hcvm.State.random(20_000, seed=1), threads=2)
class SlowExit:
    def __del__(self, sleep=time.sleep):
        sleep(0.4)
def work():
    while True:
        {job}
threading.Thread(target=work, daemon=True).start()
time.sleep(0.3)
import sys
sys.slow_exit = SlowExit()
"""
    ended = subprocess.run([sys.executable, "-W", "ignore", "-c", script], capture_output=True)
    assert (ended.returncode, ended.stderr) == (0, b"")
