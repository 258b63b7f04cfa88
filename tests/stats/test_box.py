"""The statistics in a periodic box, against direct sums."""

import math
import pickle
import warnings

import numpy as np
import pytest

import direct_statistics as direct
import hcvm_fast as hcvm
from hcvm_fast import State, observe, stats
from measurements import assert_same_bits, results

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

BOXES = [(10, 10), (7, 19), (8, 8, 8), (13, 6, 9)]


def flock(n, box, frames, waves=1):
    """It drifts through the box many times, and its velocities hold a wave that turns slowly."""
    rng, box = np.random.default_rng(n), np.array(box, float)
    x, states = rng.random((n, len(box))) * box, []
    for t in range(frames):
        x = x + 0.05 * rng.normal(size=x.shape)
        phase = 2 * np.pi * waves * x[:, [box.argmax()]] / box.max() + np.arange(len(box))
        v = 3 + np.sin(phase + 0.3 * t) + 0.5 * rng.normal(size=x.shape)
        states.append(State(x + 3.7 * t, v, box=box))
    return states


def observed(states, observer=None):
    observer = observer or observe.Correlations()
    for time, state in enumerate(states):
        observer.add(state, time)
    return observer.result()


@pytest.mark.parametrize("box", BOXES)
def test_the_exact_sums_agree_with_direct_ones(isa, box):
    states = flock(70, box, 4, waves=2)
    found, (r, values, zero, chi) = stats.spatial_correlation(states), direct.box_spatial(states)
    np.testing.assert_allclose([found.r, found.values], [r, values], atol=1e-11)
    assert (found.length, found.susceptibility) == pytest.approx((zero, chi), rel=1e-10)
    dynamic, unit = stats.dynamic_correlation(states), 2 * np.pi / max(box)
    spectrum = [direct.box_dynamic(states, shell, 0)[0] for shell in (1, 2, 3, 4)]
    assert dynamic.k == pytest.approx(unit * (1 + np.argmax(spectrum))) == 2 * unit
    np.testing.assert_allclose(dynamic.values, direct.box_dynamic(states, 2, 2), atol=1e-11)
    chosen = stats.dynamic_correlation(states, 3.4 * unit, max_lag=1)
    assert chosen.k == pytest.approx(3 * unit)
    np.testing.assert_allclose(chosen.values, direct.box_dynamic(states, 3, 1), atol=1e-11)


@pytest.mark.parametrize("box", BOXES)
@pytest.mark.parametrize(("n", "waves"), [(300, 3), (4500, 3)])
def test_the_mesh_and_the_observer_agree_with_the_exact_sums(box, n, waves):
    states = flock(n, box, 2 if n > 1000 else 12, waves)
    exact, found = stats.spatial_correlation(states), observed(states)
    mesh = stats.spatial_correlation(states, method="mesh")
    dynamic = stats.dynamic_correlation(states, method="mesh")
    expected = direct.box_dynamic(states, waves, len(dynamic.values) - 1)
    for length, chi, k, values in [
        (mesh.length, mesh.susceptibility, dynamic.k, dynamic.values),
        (*list(found.values())[:3], found.curves["dynamic_correlation"][1]),
    ]:
        assert (length, chi) == pytest.approx((exact.length, exact.susceptibility), rel=0.01)
        assert k == pytest.approx(2 * np.pi * waves / max(box))
        np.testing.assert_allclose(values, expected, atol=0.003 * expected[0])
    np.testing.assert_allclose(mesh.r, exact.r)
    assert np.nanmax(np.abs(mesh.values - exact.values)) < 0.02
    spectrum = [direct.box_dynamic(states, shell, 0)[0] for shell in (1, 2, 3, 4)]
    np.testing.assert_allclose(found.curves["static_correlation"][1][:4], spectrum, rtol=0.01)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_run_in_a_box_gives_the_exact_time_and_the_same_bits_after_a_restart(dim, tmp_path):
    model = hcvm.Model(box=(11, 5)[dim - 2], v0=0.3, eta=0.45, noise="vectorial")
    sim = hcvm.Simulation(model, State.random(200, dim, box=model.box, speed=0.3, seed=1), seed=1)
    sim.run(300, every=None)
    sim.observers.update(given=observe.Correlations(2), chosen=observe.Correlations())
    sim.run(333, every=None, checkpoint=tmp_path / "saved.gsd")
    twin = hcvm.Simulation.load(tmp_path / "saved.gsd", threads=2)
    late, states = observe.Correlations(2), []
    sim.observers.update(late=late, states=observe.Series(lambda s: states.append(s) or 0, 2))
    for one in (sim, twin):
        one.run(1000, every=None)
    del sim.observers["late"], sim.observers["states"]
    assert_same_bits(results(sim), results(twin))
    exact = stats.dynamic_correlation(states)
    assert late.result()["peak_wavenumber"] == pytest.approx(exact.k)
    assert late.result()["relaxation_time"] == pytest.approx(2 * exact.time, rel=0.01)


@pytest.mark.parametrize("box", [12, (12, math.inf)])
def test_means_in_a_box_has_only_the_polarization_and_does_not_warn_of_the_rest(box):
    model = hcvm.Model((0, 0.01) if box != 12 else 0, box=box, v0=0.1, eta=0.3, noise="vectorial")
    sim = hcvm.Simulation(model, State.random(300, 2, box=box, speed=0.1, seed=1), seed=1)
    sim.run(2000, every=None)
    means = sim.observers["means"] = observe.Means()
    record = sim.run(9000, every=9)
    # The noise turns a heading in 4 / 0.3² steps, and half of the box takes 60.
    assert means.every == 9
    with warnings.catch_warnings(action="ignore"):
        found = pickle.loads(pickle.dumps(means)).result()
    assert found["polarization"] == pytest.approx(record.polarization.mean(), rel=1e-12)
    assert np.isnan(list(found.values())[1:]).all()
    assert all(note.names == ("polarization",) for note in found.notes)


@pytest.mark.parametrize(
    ("states", "options", "words"),
    [
        ([State.random(30, 2, box=(9, math.inf))], {}, "periodic along every axis"),
        (flock(30, (9, 9), 1), {"remove_rotation": True}, "no meaning in a periodic box"),
        (flock(30, (9, 9), 1) + flock(30, (8, 8), 1), {}, "must have one box"),
        ([*flock(30, (9, 9), 1), State.random(30, 2)], {}, "must have one box"),
    ],
)
def test_what_has_no_meaning_in_a_box_is_refused(states, options, words):
    for statistic in (stats.spatial_correlation, stats.dynamic_correlation):
        with pytest.raises(ValueError, match=words):
            statistic(states, **options)
    with pytest.raises(ValueError, match=words):
        observed(states, observe.Correlations(**options))


def test_a_channel_and_a_wave_longer_than_the_box_are_refused_at_once():
    model = hcvm.Model((0, 0.1), box=(9, math.inf))
    sim = hcvm.Simulation(model, State.random(30, 2, box=model.box))
    with pytest.raises(ValueError, match="a channel"):
        sim.observers["correlations"] = observe.Correlations()
    for k in (0.01, 1e9):
        with pytest.raises(ValueError, match="in this box k must be from"):
            stats.dynamic_correlation(flock(30, (9, 9), 2), k)


@pytest.mark.parametrize("box", [(1e6, 2), (1e12, 1e12, 1e-3), (1e-90, 1e-90)])
@pytest.mark.parametrize("n", [40, 4500])
def test_extreme_boxes_take_no_more_work(box, n):
    states = [State.random(n, len(box), box=box, seed=seed) for seed in range(2)]
    found = observed(states)
    shell = round(found["peak_wavenumber"] * max(box) / (2 * np.pi))
    exact = stats.dynamic_correlation(states, found["peak_wavenumber"], max_lag=0)
    assert shell >= 1
    assert found["peak"] == pytest.approx(exact.values[0], rel=0.05)
