import math

import numpy as np
import pandas as pd
import pytest

import hcvm_fast as hcvm
from hcvm_fast.stats import profiles

pytestmark = pytest.mark.filterwarnings("ignore:the series", "ignore::UserWarning")


def oscillators(frequencies, frames, n, seed=1):
    """Return (frames, n, d) paths that are Gaussian with variance 1, about a centre that falls."""
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(2, n, len(frequencies)))
    time = np.arange(frames)[:, None, None]
    return a * np.cos(time * frequencies) + b * np.sin(time * frequencies) - 0.01 * time**2


def states(paths, **options):
    return [hcvm.State(x, np.ones_like(x), **options) for x in paths]


def stiffness(frequency):
    return (2 * np.sin(np.array(frequency) / 2)) ** 2


def table(paths, spacing):
    frames, n, _ = paths.shape
    rows = pd.DataFrame(paths.reshape(-1, 2), columns=["x", "y"])
    return rows.assign(time=np.arange(frames).repeat(n) * spacing, id=np.tile(range(n), frames))


def test_each_axis_has_its_own_stiffness():
    found = profiles(states(oscillators([0.1, 0.2, 0.5], 50, 30)))
    along = [found[f"stiffness_{axis}"] for axis in "xyz"]
    assert along == pytest.approx(stiffness([0.1, 0.2, 0.5]))
    assert along[0] < found["stiffness"] < along[2]


@pytest.mark.parametrize("dim", [2, 3])
def test_a_gaussian_swarm_has_its_density_and_a_straight_line(dim):
    found = profiles(states(oscillators([0.7] * dim, 20, 20_000)))
    r, outward = found.curves["acceleration"]
    np.testing.assert_allclose(outward, -stiffness(0.7) * r)
    r, density = found.curves["density"]
    gaussian = 20_000 * np.exp(-(r**2) / 2) / (2 * np.pi) ** (dim / 2)
    np.testing.assert_allclose(density[2:18], gaussian[2:18], rtol=0.08)
    ax = hcvm.plot.measurement(found, curve="acceleration")
    assert ax.get_legend().get_texts()[0].get_text().startswith("stiffness 0.470")


def test_shuffled_tracks_with_gaps_give_the_stiffness_in_their_own_time(tmp_path):
    rows = table(oscillators([0.2, 0.2], 200, 12), spacing=0.04)
    rows.sample(frac=0.8, random_state=1).to_csv(tmp_path / "a.csv", index=False)
    frames = hcvm.read_trajectory(tmp_path / "a.csv")
    found = profiles(frames)
    assert found["stiffness"] == pytest.approx(stiffness(0.2) / 0.04**2)
    r, density = found.curves["density"]
    total = (2 * np.pi * r * density).sum() * (r[1] - r[0])
    assert total == pytest.approx(np.mean([state.n for state in frames]), rel=0.01)


@pytest.mark.parametrize("smooth", [None, 5])
def test_noise_in_the_positions_biases_it_as_stated_and_smoothing_helps(smooth, tmp_path):
    paths = oscillators([0.1, 0.1], 600, 40)
    noisy = paths + np.random.default_rng(2).normal(0, 0.1, paths.shape)
    table(noisy, 1).to_csv(tmp_path / "a.csv", index=False)
    found = profiles(hcvm.read_trajectory(tmp_path / "a.csv", smooth=smooth))
    window = smooth or 1
    signal = paths.var(axis=1).mean() * (math.sin(0.05 * window) / math.sin(0.05) / window) ** 2
    noise = 0.01 * 39 / 40
    expected = (stiffness(0.1) * signal + 2 * noise / window**2) / (signal + noise / window)
    assert found["stiffness"] == pytest.approx(expected, rel=0.02)


def run(seed, steps):
    sim = hcvm.Simulation(
        hcvm.Model(beta=0.05, eta=1.5), hcvm.State.random(20, seed=seed), seed=seed
    )
    sim.run(300, every=None)
    frames = []
    for _ in range(steps):
        sim.run(1, every=None)
        frames.append(sim.state)
    return frames


def test_a_steady_swarm_obeys_the_virial_relation():
    frames = run(1, 600)
    x, v = np.array([(state.positions, state.velocities) for state in frames]).swapaxes(0, 1)
    virial = v.var(axis=1).sum() / x.var(axis=1).sum()
    assert profiles(frames)["stiffness"] == pytest.approx(virial, rel=0.02)


@pytest.mark.slow
def test_errors_match_the_scatter_over_seeds():
    results = [profiles(run(seed, 600)) for seed in range(30)]
    error = np.sqrt(np.mean([found.errors["stiffness"] ** 2 for found in results]))
    assert 0.65 < np.std([found["stiffness"] for found in results], ddof=1) / error < 1.4


def test_a_channel_has_profiles_across_it():
    found = profiles(states(oscillators([0.1, 0.3], 30, 5000), box=(4, math.inf)))
    assert math.isnan(found["stiffness_x"])
    assert found["stiffness"] == found["stiffness_y"] == pytest.approx(stiffness(0.3))
    assert found.curves["density"][1][0] == pytest.approx(5000 / 4 / (2 * np.pi) ** 0.5, rel=0.05)


def test_what_has_no_profiles_says_so():
    paths = oscillators([0.1, 0.1], 5, 4)
    for frames, cause in [
        (states(paths[:2]), "at least 3 frames"),
        (states(paths, box=10), "has no centre"),
        (states(paths[:, :1]), "no two animals"),
        ([*states(paths), *states(paths[:, :3])], "differ in size"),
        ([*states(paths), hcvm.State.random(4)], "one dimension"),
    ]:
        with pytest.raises(ValueError, match=cause):
            profiles(frames)
    with pytest.raises(TypeError, match="frames must be a Trajectory"):
        profiles("swarm.gsd")
    with pytest.warns(RuntimeWarning, match="no width along y"):
        profiles(states(paths * [1, 0]))
