import math
import pickle

import numpy as np
import pytest

import hcvm_fast as hcvm
from hcvm_fast.observe import Response

pytestmark = pytest.mark.filterwarnings("ignore:the series")

DIRECTION = np.array([0, 3.0, -4.0])


def followed(times, period, gain, lag, noise=0, observer=None):
    """Feed a pair off the origin that follows the drive, and also moves across it."""
    observer = observer or Response(period, DIRECTION)
    phases = 2 * np.pi * times / period
    centers = np.outer(gain * np.sin(phases - lag) + noise, DIRECTION) + np.array([7, 8, 9])
    centers[:, 0] += np.cos(phases)
    for time, center in zip(times, centers, strict=True):
        observer.add(hcvm.State([center - 1, center + 1], np.eye(3)[:2]), time)
    return observer


@pytest.mark.parametrize("lag", [-1.5, 0, 1, math.pi, 4.7])
@pytest.mark.parametrize(
    ("period", "times"),
    [
        (16, np.arange(1, 49)),
        (16, 10**12 + np.arange(0, 200, 5)),
        (0.37, np.sort(np.random.default_rng(1).uniform(-2, 2, 60))),
    ],
)
def test_a_sine_gives_its_gain_and_lag_at_any_times(lag, period, times):
    observer = Response(period, DIRECTION)
    for time in times.tolist():
        x = 2.2 * math.sin(2 * math.pi * (time % period) / period - lag) * DIRECTION
        observer.add(hcvm.State([x], [[1, 0, 0]]), time)
    assert list(observer.result().values()) == pytest.approx([2.2, lag], abs=1e-9)


def test_only_whole_periods_count_so_overtones_drop_out():
    times = np.arange(5, 5 + 3 * 20 + 13)
    overtones = np.sin(4 * np.pi * times / 20) + np.cos(6 * np.pi * times / 20)
    found = followed(times, 20, 0.5, 2, overtones).result()
    assert (found["gain"], found["phase_lag"]) == pytest.approx((0.5, 2))
    assert followed(np.arange(20), 20, 1, 0).result()["gain"] == pytest.approx(1)
    with pytest.warns(RuntimeWarning, match="not seen a whole period"):
        assert math.isnan(followed(np.arange(19), 20, 1, 0).result()["gain"])
    with pytest.warns(RuntimeWarning, match="three phases"):
        assert math.isnan(followed(np.arange(40), 2, 1, 0).result()["gain"])


@pytest.mark.parametrize("lag", [1, 1.5 * math.pi])
def test_errors_match_the_closed_form_and_the_scatter_under_noise(lag):
    times, results = np.arange(400), []
    for seed in range(40):
        noise = np.random.default_rng(seed).normal(0, 0.5, len(times))
        results.append(followed(times, 8, 2, lag, noise).result())
    expected = 0.5 * math.sqrt(2 / len(times))
    for name, true, error in (("gain", 2, expected), ("phase_lag", lag, expected / 2)):
        misses = [math.remainder(found[name] - true, 2 * math.pi) for found in results]
        assert abs(np.mean(misses)) < 3 * error / math.sqrt(40)
        assert 0.7 < np.std(misses) / error < 1.35
        assert np.mean([found.errors[name] for found in results]) == pytest.approx(error, rel=0.15)
    assert all(-math.pi / 2 < found["phase_lag"] <= 1.5 * math.pi for found in results)


def test_a_pickle_goes_on_from_the_middle_of_a_period():
    times = np.arange(100)
    noise = np.random.default_rng(1).normal(size=100)
    half = pickle.loads(pickle.dumps(followed(times[:47], 10, 1, 1, noise[:47])))
    whole = followed(times, 10, 1, 1, noise).result()
    assert followed(times[47:], 10, 1, 1, noise[47:], half).result() == whole


@pytest.mark.parametrize(
    ("period", "direction", "cause"),
    [
        (0, [1, 0], "period must be at least"),
        (math.nan, [1, 0], "period must be finite"),
        (10, 1.0, "one number for each"),
        (10, [0, 0], "not zero"),
        (10, [math.inf, 0], "direction must be finite"),
        (10, [1, 0, 0], "the swarm is 2D"),
    ],
)
def test_bad_arguments_are_named(period, direction, cause):
    with pytest.raises(ValueError, match=cause):
        Response(period, direction).add(hcvm.State([[0, 0]], [[1, 0]]), 0)


@pytest.mark.parametrize("period", [97, 640])
def test_a_shaken_swarm_gives_the_fourier_component_of_its_record(period):
    sim = hcvm.Simulation(hcvm.Model(0.01, eta=0.5), hcvm.State.random(30, seed=1), seed=1)
    sim.schedules["center"] = hcvm.Schedule.sine(DIRECTION, period)
    sim.run(333)
    observer = sim.observers["response"] = Response(period, DIRECTION)
    record = sim.run(5 * period)
    seen = record.step % observer.every == 0
    along = record.center_of_mass[seen] @ DIRECTION / 25
    wave = 2j * np.mean(along * np.exp(-2j * np.pi * record.step[seen] / period))
    found = observer.result()
    assert found["gain"] * np.exp(-1j * found["phase_lag"]) == pytest.approx(wave)
