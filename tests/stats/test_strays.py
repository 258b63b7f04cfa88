"""One rule for strays, and frames at uneven times."""

import numpy as np
import pytest

import direct_statistics as direct
import shapes
from hcvm_fast import State, _core, observe, stats
from hcvm_fast.stats import _lags

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def with_strays(state, count, distance, seed=0):
    """They move together, as a second group of animals would."""
    rng = np.random.default_rng(seed)
    x = distance + 0.1 * distance * rng.normal(size=(count, state.dim))
    v = np.full((count, state.dim), 2.0)
    return State(np.vstack([x, state.positions]), np.vstack([v, state.velocities]))


def observed(states, times=None, **options):
    observer = observe.Correlations(**options)
    for time, state in zip(times or range(len(states)), states, strict=True):
        observer.add(state, time)
    return observer.result()


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(("n", "count"), [(985, 15), (4900, 90), (6000, 1)])
def test_every_method_leaves_out_the_same_strays(dim, n, count):
    clean = shapes.frames("mill", n, dim, 2)
    states = [with_strays(state, count, 3000) for state in clean]
    expected = stats.spatial_correlation(clean, remove_dilation=True)
    words = f"{2 * count} of {2 * (n + count)} positions lie far outside"
    for method, tolerance in (("exact", 1e-9), ("mesh", 0.01)):
        with pytest.warns(RuntimeWarning, match=words):
            found = stats.spatial_correlation(states, method=method, remove_dilation=True)
        assert found.length == pytest.approx(expected.length, rel=tolerance)
        assert found.susceptibility == pytest.approx(expected.susceptibility, rel=tolerance)
    found = observed(states, remove_dilation=True)
    assert words in str(found)
    assert found["correlation_length"] == pytest.approx(expected.length, rel=0.01)


@pytest.mark.parametrize(("n", "count"), [(8, 1), (19, 1), (40, 3), (200, 1)])
def test_detections_that_stay_far_away_add_no_waves(n, count, monkeypatch):
    clean = [direct.wavy_swarm(n, 3, seed=t, phase=0.3 * t) for t in range(30)]
    states = [with_strays(state, count, 300) for state in clean]
    phases = []
    order = _lags._order
    monkeypatch.setattr(_lags, "_order", lambda phase: phases.append(phase) or order(phase))
    found = stats.dynamic_correlation(states, 0.6, max_lag=5)
    np.testing.assert_allclose(found.values, direct.dynamic(clean, 0.6, 5), atol=1e-11)
    assert 0 < max(phases) < 20


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("n", [5, 10, 60, 5000])
def test_a_gaussian_swarm_has_none(dim, n):
    positions = np.random.default_rng(n).normal(size=(20_000, dim))
    strays, distances = _core.find_strays(positions, [*range(n, 20_000, n), 20_000])
    assert not strays.any()
    if n < 4000:
        middle = np.sort(positions[:n], axis=0)[n // 2]
        np.testing.assert_allclose(distances[:n], np.linalg.norm(positions[:n] - middle, axis=1))


class Timed(list):
    times = None


@pytest.mark.parametrize(
    "times",
    [
        [0, *2 ** np.arange(13)],
        [0, 1, 2, 4, 8, 16],
        [0, *(digit * 10**power for power in range(3) for digit in range(1, 10))],
    ],
)
@pytest.mark.parametrize("turn", [0, 1])
def test_frames_at_growing_intervals_have_no_time_and_say_why(times, turn):
    states = Timed(direct.wavy_swarm(30, 2, seed=1, phase=turn * t) for t in times)
    states.times = np.array(times)
    with pytest.warns(RuntimeWarning, match="the frames are unevenly spaced") as caught:
        assert np.isnan(stats.dynamic_correlation(states).time)
    found = observed(states, times)
    assert np.isnan(found["relaxation_time"])
    assert "the frames are unevenly spaced" in str(found)
    assert "τ is NaN, since the series" not in str(found) + str([w.message for w in caught])
