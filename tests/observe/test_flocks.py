import math
import pickle

import numpy as np
import pytest

import hcvm_fast as hcvm
from hcvm_fast.observe import Density, Order

pytestmark = pytest.mark.filterwarnings("ignore:the series")


def fed(observer, states):
    for time, state in enumerate(states):
        observer.add(state, time)
    return observer.result()


def pairs(polarizations):
    """Two particles whose headings differ so as to give each polarization."""
    for w in polarizations:
        across = math.sqrt(1 - w * w)
        yield hcvm.State([[0, 0], [5, 0]], [[w, across], [w, -across]])


def flock(threads=1):
    model = hcvm.Model(box=(48, 32), v0=0.5, eta=0.55, noise="vectorial")
    start = hcvm.State.random(4000, dim=2, box=model.box, speed=0.5, seed=1)
    sim = hcvm.Simulation(model, start, seed=1, threads=threads)
    sim.observers.update(order=Order(5), density=Density(5))
    return sim


def test_order_is_that_of_the_recorded_polarization():
    sim = flock()
    w = sim.run(200, every=5).polarization
    found = sim.observers["order"].result()
    assert found["binder"] == pytest.approx(1 - np.mean(w**4) / (3 * np.mean(w**2) ** 2))
    assert found["order_susceptibility"] == pytest.approx(4000 * w.var())
    x, y = found.curves["polarization_histogram"]
    edges = np.append(x, 2 * x[-1] - x[-2]) - (x[1] - x[0]) / 2
    np.testing.assert_allclose(y, np.histogram(w, edges, density=True)[0])


@pytest.mark.parametrize(
    ("dim", "binder", "mean_squared"), [(2, 1 / 3, math.pi / 4), (3, 4 / 9, 8 / 3 / math.pi)]
)
def test_disorder_has_the_gaussian_cumulant(dim, binder, mean_squared):
    found = fed(Order(), (hcvm.State.random(300, dim, seed=seed) for seed in range(4000)))
    assert abs(found["binder"] - binder) < 4 * found.errors["binder"] < 0.07
    error = found.errors["order_susceptibility"]
    assert abs(found["order_susceptibility"] - (1 - mean_squared)) < 4 * error < 0.03


def test_a_tiny_variance_survives_rounding_and_the_histogram_ends_at_one():
    found = fed(Order(), pairs([1, 1 - 2e-9] * 20))
    assert found["order_susceptibility"] == pytest.approx(2e-18, rel=1e-5, abs=0)
    assert found.curves["polarization_histogram"][0].max() < 1
    with pytest.warns(RuntimeWarning, match="always 0"):
        assert math.isnan(fed(Order(), pairs([0] * 20))["binder"])


def counts_in(state, shape):
    sides = [(-side / 2, side / 2) if side < math.inf else (-1e9, 1e9) for side in state.box]
    return np.histogramdd(state.positions, shape, sides)[0]


@pytest.mark.parametrize(
    ("box", "shapes"),
    [
        ((30, 30), [(m, m) for m in (96, 48, 32, 24, 16, 12, 8, 6, 4, 3, 2)]),
        ((20, 41), [(m, 2 * m) for m in (96, 48, 32, 24, 16, 12, 8, 6, 4, 3, 2, 1)]),
        ((9, 9, 9), [(m, m, m) for m in (24, 12, 8, 6, 4, 3, 2)]),
        ((9, math.inf, 9), [(m, 1, m) for m in (96, 48, 32, 24, 16, 12, 8, 6, 4, 3, 2)]),
    ],
)
def test_number_fluctuations_are_those_of_histograms(box, shapes):
    rng, n = np.random.default_rng(1), 20_000
    states = [hcvm.State(*rng.normal(0, 4, (2, n, len(box))), box=box) for _ in range(3)]
    found = fed(Density(), states)
    means = np.array([n / math.prod(shape) for shape in shapes])
    variances = np.array([np.mean([counts_in(s, shape).var() for s in states]) for shape in shapes])
    np.testing.assert_allclose(found.curves["number_fluctuations"], [means, variances])
    fitted = (means >= 10) & (means <= n / 50)
    slope = np.polyfit(np.log(means[fitted]), np.log(variances[fitted]), 1)[0]
    assert found["number_exponent"] == pytest.approx(slope)


def gas(seed, frames, n=3000):
    """Each frame renews a third of the particles, so that the series has a memory."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(-20, 20, (n, 2))
    for frame in range(frames):
        x[frame % 3 :: 3] = rng.uniform(-20, 20, (n // 3, 2))
        yield hcvm.State(x, x, box=40)


def test_an_ideal_gas_has_binomial_counts():
    found = fed(Density(), gas(1, 1000))
    means, variances = found.curves["number_fluctuations"]
    np.testing.assert_allclose(variances[:5], (means * (1 - means / 3000))[:5], rtol=0.03)
    assert abs(found["number_exponent"] - 1) < 0.01 + 3 * found.errors["number_exponent"] < 0.04


@pytest.mark.parametrize("dim", [2, 3])
def test_bands_at_any_place_and_heading_give_one_profile(dim):
    """The density 2u / L along u in (0, 1) has its front at u = 1 and its crest at u = 3/4."""
    rng, n, side = np.random.default_rng(2), 4096, 16
    states = []
    for frame in range(120):
        axis, sense = frame % dim, rng.choice([-1, 1])
        x, v = rng.uniform(0, side, (n, dim)), rng.normal(0, 1, (n, dim))
        x[:, axis] = sense * side * np.sqrt(rng.random(n)) + rng.uniform(0, side)
        v[:, axis] += sense
        states.append(hcvm.State(x, v, box=side))
    places, densities = fed(Density(), states).curves["band_profile"]
    u = (places / side + 0.75) % 1
    smooth = np.abs(u - 0.5) < 0.45
    assert densities.mean() == pytest.approx(n / side**dim)
    np.testing.assert_allclose(densities[smooth] / densities.mean(), 2 * u[smooth], atol=0.04)


def spread_over_error(results, name):
    errors = np.array([found.errors[name] for found in results])
    return np.std([found[name] for found in results], ddof=1) / np.sqrt(np.mean(errors**2))


@pytest.mark.slow
def test_errors_match_the_scatter_over_seeds():
    results = [fed(Density(), gas(seed, 128)) for seed in range(40)]
    assert 0.7 < spread_over_error(results, "number_exponent") < 1.35
    results = []
    for seed in range(40):
        start = hcvm.State.random(32, dim=2, box=4, speed=0.5, seed=seed)
        sim = hcvm.Simulation(hcvm.Model(box=4, v0=0.5, eta=4), start, seed=seed)
        sim.run(200, every=None)
        sim.observers["order"] = Order()
        sim.run(4000, every=None)
        results.append(sim.observers["order"].result())
    for name in ("binder", "order_susceptibility"):
        assert 0.7 < spread_over_error(results, name) < 1.35


def test_a_checkpoint_and_other_threads_give_the_same_bits(tmp_path):
    whole, broken = flock(), flock(threads=2)
    whole.run(60, every=None)
    pickle.loads(pickle.dumps(broken)).run(32, checkpoint=tmp_path / "saved.gsd")
    resumed = hcvm.Simulation.load(tmp_path / "saved.gsd")
    resumed.run(28)
    for name, observer in whole.observers.items():
        assert pickle.dumps(resumed.observers[name].result()) == pickle.dumps(observer.result())


@pytest.mark.filterwarnings("ignore:the flock moves")
def test_density_says_what_it_cannot_measure():
    sim = hcvm.Simulation(hcvm.Model(beta=0.1), hcvm.State.random(10, seed=1))
    with pytest.raises(ValueError, match="needs a periodic box"):
        sim.observers["density"] = Density()
    for n in (1, 500):
        with pytest.warns(RuntimeWarning, match="a few thousand particles"):
            found = fed(Density(), [hcvm.State.random(n, box=(4, 4, 1e6), seed=1)] * 20)
        assert math.isnan(found["number_exponent"])


def test_the_curves_are_drawn_with_their_own_axes():
    sim = flock()
    sim.run(50, every=None)
    fluctuations, profile, _ = hcvm.plot.measurement(sim.observers["density"].result())
    assert (fluctuations.get_yscale(), profile.get_ylabel()) == ("log", "density")
    histogram, _ = hcvm.plot.measurement(sim.observers["order"].result())
    assert histogram.get_xlabel() == "polarization $W$"


@pytest.mark.parametrize(("degrees", "noted"), [(5, None), (120, "30°"), (-40, "40°")])
def test_a_flock_that_moves_aslant_gets_a_note_on_its_profile(degrees, noted):
    heading = np.tile([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))], (3000, 1))
    density = hcvm.observe.Density()
    for time in range(3):
        x = hcvm.State.random(3000, dim=2, box=40, seed=time).positions
        density.add(hcvm.State(x, heading, box=40), time)
    with pytest.warns(RuntimeWarning):
        notes = [note for note in density.result().notes if "band_profile" in note]
    assert [note.split()[4] for note in notes] == ([noted] if noted else [])
