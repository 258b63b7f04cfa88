import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.special import j0

import direct_statistics as direct
from direct_statistics import wavy_swarm
from hcvm_fast import Model, Simulation, State, _core, read_trajectory
from hcvm_fast.stats import _frames, _lags, dynamic_correlation
from hcvm_fast.stats._dynamic import relaxation_time

pytestmark = pytest.mark.filterwarnings("ignore:τ")


class Timed(list):
    def __init__(self, states, times):
        super().__init__(states)
        self.times = np.asarray(times)


def series(n, dim, frames):
    return [wavy_swarm(n, dim, seed=t, phase=0.3 * t) for t in range(frames)]


@pytest.fixture(params=["sum_over_pairs", "sum_over_waves"])
def route(request, monkeypatch):
    monkeypatch.setattr("hcvm_fast.stats._dynamic.lagged_sums", getattr(_lags, request.param))


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(("n", "k"), [(2, 1e-3), (301, 0.7), (45, 9.0)])
def test_agrees_with_direct_sums(isa, route, dim, n, k):
    states = series(n, dim, 5)
    result = dynamic_correlation(states, k, max_lag=3)
    assert result.k == k
    assert result.lags.tolist() == [0, 1, 2, 3]
    np.testing.assert_allclose(result.values, direct.dynamic(states, k, 3), rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("k", [0.3, 1e4])
def test_every_lag_agrees_with_rotation_and_dilation_removed(dim, k):
    states = series(100, dim, 8)
    result = dynamic_correlation(states, k, max_lag=7, remove_rotation=True, remove_dilation=True)
    expected = direct.dynamic(states, k, 7, rotation=True, dilation=True)
    np.testing.assert_allclose(result.values, expected, atol=1e-10)


@pytest.mark.parametrize("dim", [2, 3])
def test_each_lag_averages_over_the_pairs_of_frames_that_exist(route, dim):
    slots = [0, 1, 2, 4, 5, 6, 8, 9, 10**9, 10**9 + 2]
    sizes = [30, 12, 3, 41, 30, 7, 19, 25, 8, 33]
    states = [wavy_swarm(n, dim, seed=n, phase=n) for n in sizes]
    states[4] = State(states[4].positions, np.ones((30, dim)))
    with pytest.warns(RuntimeWarning, match="frame 4, for no velocity fluctuations"):
        result = dynamic_correlation(Timed(states, 0.5 * np.array(slots)), 0.7, max_lag=5)
    used = {slots[i]: states[i] for i in range(10) if i not in (2, 4)}
    np.testing.assert_allclose(result.lags, 0.5 * np.arange(11))
    np.testing.assert_allclose(result.values, direct.with_gaps(used, 0.7, 10), atol=1e-12)
    assert np.isnan(result.values[10])


@pytest.mark.filterwarnings("ignore:.*(left out|unevenly)")
def test_run_cut_into_fragments_gives_the_statistics_of_the_whole_run():
    sim = Simulation(Model(0.02, eta=0.5), State.random(100, seed=1), seed=1)
    sim.run(2000, every=None)
    states = [(sim.run(1, every=None), sim.state)[1] for _ in range(1500)]
    rng = np.random.default_rng(1)
    frame, particle = np.indices((1500, 100))
    # A track breaks every 40 frames or so, and a tenth of all frames are dropped.
    breaks = rng.random(frame.shape) < 1 / 40
    seen = ~breaks & (rng.random((1500, 1)) > 0.1)
    rows = np.array([np.hstack([state.positions, state.velocities]) for state in states])
    table = pd.DataFrame(rows[seen], columns=["x", "y", "z", "vx", "vy", "vz"])
    table["frame"], table["track"] = frame[seen], (100 * breaks.cumsum(axis=0) + particle)[seen]
    whole = dynamic_correlation(states, max_lag=150)
    cut = dynamic_correlation(read_trajectory(table), max_lag=150)
    assert cut.k == pytest.approx(whole.k, rel=0.01)
    assert cut.time == pytest.approx(whole.time, rel=0.05)
    shapes = [result.values / result.values[0] for result in (cut, whole)]
    np.testing.assert_allclose(*shapes, atol=0.03)


@pytest.mark.parametrize(("fps", "digits"), [(30, 2), (60, 2), (24, 2), (29.97, 3)])
def test_rounded_times_are_even(fps, digits):
    states = series(40, 2, 60)
    exact = dynamic_correlation(states, 0.7, max_lag=20)
    timed = Timed(states, np.round(7 + np.arange(60) / fps, digits))
    rounded = dynamic_correlation(timed, 0.7, max_lag=round(20 / fps, digits))
    assert rounded.time == pytest.approx(exact.time / fps, rel=2e-3)


def test_long_series_is_taken_in_several_passes(monkeypatch):
    monkeypatch.setattr("hcvm_fast.stats._dynamic.lagged_sums", _lags.sum_over_waves)
    monkeypatch.setattr(_lags, "_AMPLITUDE_BYTES", 30_000)
    monkeypatch.setattr(_frames, "_KEPT_BYTES", 0)
    states = series(30, 3, 9)
    result = dynamic_correlation(states, 0.5)
    np.testing.assert_allclose(result.values, direct.dynamic(states, 0.5, 4), atol=1e-12)


def test_kernels_match_scipy(isa):
    for x in [0, 1e-200, 25, *np.linspace(0.01, 60, 700), 1e3, 1e5]:
        tolerance = 1e-14 + 2e-16 * np.sqrt(x)
        assert _core.radial_transform(2, 1, [x], [1]) == pytest.approx(j0(x), abs=tolerance)
        assert _core.radial_transform(3, 1, [x], [1]) == pytest.approx(
            np.sinc(x / np.pi), abs=1e-15
        )


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("phase", [0, 0.01, 1, 7, 40, 300])
def test_directions_average_a_plane_wave_to_rounding(dim, phase):
    directions, weights = _lags._directions(dim, phase)
    r = np.concatenate([np.eye(dim), np.random.default_rng(1).normal(size=(10, dim))])
    r *= phase / np.linalg.norm(r, axis=1, keepdims=True)
    expected = j0(phase) if dim == 2 else np.sinc(phase / np.pi)
    np.testing.assert_allclose(np.cos(r @ directions.T) @ weights, expected, atol=1e-13)


def test_threads_do_not_change_a_bit(route):
    states = series(2300, 3, 2)
    one, *others = (dynamic_correlation(states, threads=threads) for threads in (1, 2, 5))
    for other in others:
        assert other.k == one.k
        np.testing.assert_array_equal(other.values, one.values)


@pytest.mark.parametrize(("dim", "phase"), [(2, 3.831706), (3, 4.493409)])
def test_peak_of_two_particles_is_at_the_minimum_of_the_kernel(dim, phase):
    state = State(np.eye(2, dim) * 7, np.eye(2, dim))
    assert dynamic_correlation(state).k == pytest.approx(phase / np.hypot(7, 7), rel=1e-3)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("kind", ["wave", "noise", "short wave", "far straggler"])
def test_default_wavenumber_is_the_highest_peak(dim, kind):
    state = wavy_swarm(60, dim, seed=3)
    x, v = state.positions.copy(), state.velocities
    if kind == "noise":
        v = np.random.default_rng(1).normal(size=x.shape)
    if kind == "short wave":
        v = np.sin(5 * x)
    if kind == "far straggler":
        x[0] += 1e4
    states = [State(x, v)]
    if kind == "far straggler":
        with pytest.warns(RuntimeWarning, match="1 of 60 positions"):
            result = dynamic_correlation(states)
        states = [State(x[1:], v[1:])]
    else:
        result = dynamic_correlation(states)
    grid = np.geomspace(0.02, 40, 760)
    values = [direct.dynamic(states, k, 0)[0] for k in grid]
    assert result.k == pytest.approx(grid[np.argmax(values)], rel=0.01)
    assert result.values[0] >= max(values) - 1e-3


def test_lag_zero_takes_frames_of_any_size_and_spacing():
    states = [wavy_swarm(n, 3, seed=n) for n in (40, 3, 70)]
    result = dynamic_correlation(Timed(states, [0, 1, 3.5]), max_lag=0)
    expected = np.mean([direct.dynamic([state], result.k, 0) for state in states[::2]])
    assert (result.lags.tolist(), result.values.tolist()) == ([0], [pytest.approx(expected)])


def test_peak_of_uncorrelated_particles_gets_a_warning():
    with pytest.warns(RuntimeWarning, match="k_c may be noise") as caught:
        dynamic_correlation([State.random(20, seed=seed) for seed in range(400)], max_lag=0)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("decay", [3, 10, 300])
@pytest.mark.parametrize("length", [4.4, 5, 7, 30])
def test_exponential_gives_its_decay_time(decay, length):
    values = 7 * np.exp(-np.arange(int(length * decay) + 1) / decay)
    assert relaxation_time(values, 0.5) == pytest.approx(0.5 * decay, rel=0.02)


@pytest.mark.parametrize("decay", [3, 3.5, 8])
def test_exponential_cut_anywhere_gives_its_decay_time_or_nan(decay):
    for lags in range(1, 45):
        time = relaxation_time(np.exp(-np.arange(lags) / decay), 1.0)
        assert time == pytest.approx(decay, rel=0.02) or (np.isnan(time) and lags < 5 * decay)


def test_time_solves_its_equation_for_the_linear_interpolant():
    t = np.arange(31)
    values = np.exp(-t / 6) * np.cos(t / 2)
    time = relaxation_time(values, 1.0)

    def integrand(s):
        return np.interp(s, t, values) * np.sin(s / time) / s

    assert sum(quad(integrand, a, a + 1)[0] for a in t[:-1]) == pytest.approx(np.pi / 4, abs=1e-9)


def test_lags_and_time_are_in_the_units_of_the_times():
    states = series(80, 2, 60)
    in_frames = dynamic_correlation(states, 0.7, max_lag=20)
    timed = dynamic_correlation(Timed(states, 3 + 0.02 * np.arange(60)), 0.7, max_lag=0.4)
    np.testing.assert_allclose(timed.lags, 0.02 * in_frames.lags)
    assert timed.time == pytest.approx(0.02 * in_frames.time)
    assert in_frames.time == pytest.approx(1 / 0.3, rel=0.15)


@pytest.mark.parametrize("frames", [1, 2, 40])
def test_series_too_short_for_the_time_gives_nan_and_says_why(frames):
    with pytest.warns(RuntimeWarning, match="too short") as caught:
        result = dynamic_correlation([wavy_swarm(30, 3, seed=1)] * frames)
    assert caught[0].filename == __file__
    assert np.isnan(result.time)
    assert result.values == pytest.approx(result.values[0])


def test_time_below_the_spacing_of_the_frames_gets_a_warning():
    with pytest.warns(RuntimeWarning, match="shorter than the spacing"):
        assert relaxation_time(np.eye(20)[0], 10.0) < 10


@pytest.mark.parametrize(
    ("states", "options", "words"),
    [
        (series(9, 2, 3), {"k": 0}, "k must be above 0"),
        (series(9, 2, 3), {"k": np.nan}, "k must be finite"),
        (series(9, 2, 3), {"k": 1e200}, "k must be at most"),
        (series(9, 2, 3), {"max_lag": -1}, "max_lag must be at least 0"),
        (series(9, 2, 3), {"max_lag": 3}, "max_lag must be at most 2"),
        (Timed(series(9, 2, 4), [0, 1, 3.5, 6]), {}, "not evenly spaced"),
        (Timed(series(9, 2, 3), [2, 1, 0]), {}, "forward in time"),
        ([State(np.eye(2), np.ones((2, 2)))] * 3, {}, "no velocity fluctuations"),
    ],
)
def test_bad_input_is_named(states, options, words):
    with pytest.raises(ValueError, match=words):
        dynamic_correlation(states, **options)
