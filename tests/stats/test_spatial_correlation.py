import signal
import time

import numpy as np
import pytest

import direct_statistics as direct
from direct_statistics import wavy_swarm
from hcvm_fast import State
from hcvm_fast._core import first_zero
from hcvm_fast.stats import _frames, dynamic_correlation, spatial_correlation


def assert_matches_direct_sums(result, states, **options):
    r, values, length, susceptibility = direct.spatial(states, **options)
    np.testing.assert_allclose(result.r, r, rtol=1e-12)
    np.testing.assert_allclose(result.values, values, atol=1e-11)
    assert result.length == pytest.approx(length, rel=1e-10)
    assert result.susceptibility == pytest.approx(susceptibility, rel=1e-10)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("sizes", [[700], [40, 257, 5, 16, 33]])
def test_agrees_with_direct_sums(isa, dim, sizes):
    states = [wavy_swarm(n, dim, seed=n) for n in sizes]
    result = spatial_correlation(states)
    assert_matches_direct_sums(result, states)
    assert result.pairs.sum() == sum(n * (n - 1) // 2 for n in sizes)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(("rotation", "dilation"), [(True, False), (False, True), (True, True)])
def test_rotation_and_dilation_are_removed_by_least_squares(dim, rotation, dilation):
    states = [wavy_swarm(150, dim, seed) for seed in range(2)]
    result = spatial_correlation(
        states, bins=20, remove_rotation=rotation, remove_dilation=dilation
    )
    assert_matches_direct_sums(result, states, bins=20, rotation=rotation, dilation=dilation)


def test_rotation_is_removed_from_a_swarm_on_a_tilted_line():
    along = np.random.default_rng(1).normal(size=(80, 1))
    state = State(along * [1, 2, 3], np.sin(3 * along) * [1, -1, 0.5] + along * [2, -1, 0])
    result = spatial_correlation(state, remove_rotation=True)
    assert_matches_direct_sums(result, [state], rotation=True)


def test_largest_distance_is_found_away_from_the_outermost_particle():
    rng = np.random.default_rng(2)
    x = np.concatenate([rng.normal(size=(60, 2)) * 0.1, [[0, 5], [-4.5, 0], [4.5, 0]]])
    result = spatial_correlation(State(x, np.sign(x)), bins=900)
    assert result.r[0] + result.r[-1] == pytest.approx(9, rel=1e-14)


@pytest.mark.parametrize("far", [[300], [40, 90, 1e4], np.geomspace(8, 400, 20)])
def test_strays_do_not_stretch_the_bins(far):
    clean = [wavy_swarm(40, 2, seed) for seed in range(60)]
    states = list(clean)
    for frame, distance in enumerate(far):
        x = clean[frame].positions.copy()
        x[0, 0] += distance
        states[frame] = State(x, clean[frame].velocities)
    with pytest.warns(RuntimeWarning, match="of 2400 positions lie far outside") as caught:
        result = spatial_correlation(states)
    assert caught[0].filename == __file__
    assert result.r[-1] < 2 * spatial_correlation(clean).r[-1]
    assert result.length == pytest.approx(direct.spatial(clean)[2], rel=0.02)


def test_frame_that_is_large_as_a_whole_has_no_strays():
    states = [wavy_swarm(40, 3, seed) for seed in range(60)]
    states[0] = State(12 * states[0].positions, states[0].velocities)
    assert_matches_direct_sums(spatial_correlation(states, bins=400), states, bins=400)


def test_pairs_on_an_edge_belong_to_the_upper_bin():
    x = np.arange(11)[:, None] * [0.1, 0]
    result = spatial_correlation(State(x, x), bins=10)
    assert result.pairs.tolist() == [0, 10, 9, 8, 7, 6, 5, 4, 3, 2 + 1]
    assert np.isnan(result.values[0])


@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_units_do_not_matter(scale):
    state = wavy_swarm(60, 3, seed=1)
    scaled = State(state.positions * scale, state.velocities / scale)
    plain, result = (spatial_correlation(s, remove_rotation=True) for s in (state, scaled))
    assert result.length == pytest.approx(plain.length * scale, rel=1e-12, abs=0)
    assert result.susceptibility == pytest.approx(plain.susceptibility, rel=1e-12)


def test_threads_do_not_change_a_bit():
    states = [wavy_swarm(n, 3, seed=n) for n in (2500, 300, 300)]
    one, *others = (spatial_correlation(states, threads=threads) for threads in (1, 2, 5))
    for other in others:
        np.testing.assert_array_equal(other.values, one.values)
        assert (other.length, other.susceptibility) == (one.length, one.susceptibility)


def test_frames_may_be_read_again_in_several_batches(monkeypatch):
    monkeypatch.setattr(_frames, "_KEPT_BYTES", 5000)
    monkeypatch.setattr(_frames, "_PARTICLES_PER_BATCH", 100)
    states = [wavy_swarm(40 + seed, 3, seed) for seed in range(7)]
    assert_matches_direct_sums(spatial_correlation(iter(states)), states)


def test_small_frames_are_skipped_and_counted():
    states = [wavy_swarm(n, 2, seed=n) for n in (1, 80, 4, 5, 9)]
    result = spatial_correlation(states)
    assert (result.frames, result.skipped) == (3, 2)
    assert_matches_direct_sums(result, [states[1], states[3], states[4]])
    assert spatial_correlation(states, min_particles=2).skipped == 1
    assert spatial_correlation(states, min_particles=10).skipped == 4
    with pytest.raises(ValueError, match=r"at least 100 particles.*largest has 80"):
        spatial_correlation(states, min_particles=100)


def test_swarm_without_fluctuations_is_refused():
    x = wavy_swarm(30, 3, seed=1).positions
    for v in (np.zeros_like(x), np.full_like(x, 0.1), 0.1 + 1e-17 * x):
        with pytest.raises(ValueError, match="no velocity fluctuations"):
            spatial_correlation(State(x, v))
    with pytest.raises(ValueError, match=r"no velocity fluctuations.*rotation"):
        spatial_correlation(State(x, np.cross([1, 2, 3], x)), remove_rotation=True)


def test_frame_without_fluctuations_is_skipped_with_a_warning():
    state = wavy_swarm(50, 2, seed=1)
    with pytest.warns(RuntimeWarning, match="frame 0, for no velocity fluctuations") as caught:
        result = spatial_correlation([State(state.positions, np.ones((50, 2))), state])
    assert caught[0].filename == __file__
    assert result.skipped == 1
    assert_matches_direct_sums(result, [state])


def test_correlation_without_a_zero_gives_nan_and_says_why():
    with pytest.warns(RuntimeWarning, match="no zero") as caught:
        result = spatial_correlation(wavy_swarm(50, 2, seed=1), bins=1)
    assert caught[0].filename == __file__
    assert result.values == pytest.approx([-1 / 49])
    assert np.isnan([result.length, result.susceptibility]).all()


def test_chance_signs_neither_hide_a_zero_nor_make_one():
    r = np.arange(5.0)
    values = np.array([-0.5, 0.3, 0.1, -0.1, -0.1])
    assert first_zero(r, values, np.cumsum(values * [1, 50, 90, 90, 90])) == pytest.approx(2.5)
    values = np.array([-0.1, -0.1, -0.1, 0.02, -0.1])
    assert np.isnan(first_zero(r, values, np.cumsum(values * 100)))


@pytest.mark.parametrize(
    ("states", "options", "error", "words"),
    [
        ([], {}, ValueError, "empty"),
        ("swarm.gsd", {}, TypeError, "read_trajectory"),
        (np.zeros((5, 3)), {}, TypeError, "must be a State"),
        ([wavy_swarm(9, 2, 1), wavy_swarm(9, 3, 1)], {}, ValueError, r"states\[1\] is 3D"),
        (State([[0, 0]], [[1, 0]]), {}, ValueError, "at least 2 particles"),
        (State(np.ones((2, 2)), np.eye(2)), {}, ValueError, "at one point"),
        (wavy_swarm(9, 2, 1), {"bins": 0}, ValueError, "bins"),
        (wavy_swarm(9, 2, 1), {"bins": 10**9}, ValueError, "bins"),
        (wavy_swarm(9, 2, 1), {"threads": 0}, ValueError, "threads"),
        (wavy_swarm(9, 2, 1), {"min_particles": 1}, ValueError, "min_particles"),
    ],
)
def test_bad_input_is_named(states, options, error, words):
    with pytest.raises(error, match=words):
        spatial_correlation(states, **options)


def test_progress_goes_to_standard_error(capsys):
    spatial_correlation(wavy_swarm(100, 3, seed=1), progress=True)
    out, err = capsys.readouterr()
    assert not out
    assert "100%" in err


@pytest.mark.parametrize("statistic", [spatial_correlation, dynamic_correlation])
def test_ctrl_c_ends_a_sum_that_would_take_minutes(statistic):
    state = wavy_swarm(400_000, 2, seed=1)
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    start = time.monotonic()
    signal.setitimer(signal.ITIMER_REAL, 0.5)
    try:
        with pytest.raises(KeyboardInterrupt):
            statistic(state, threads=1)
    finally:
        signal.signal(signal.SIGALRM, previous)
    assert time.monotonic() - start < 20
