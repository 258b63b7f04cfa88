"""The error bars, against the scatter over seeds."""

import numpy as np
import pytest
from scipy.signal import lfilter

import hcvm_fast as hcvm
from hcvm_fast import observe
from stored_runs import small_simulation

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

STATE = hcvm.State([[0, 0]], [[1, 0]])


def mean_of(values):
    stream = iter(values.tolist())
    series = observe.Series(lambda state: next(stream), 1)
    for time in range(len(values)):
        series.add(STATE, time)
    return series.result()


def remembering(seed, length, memory):
    """A stationary series of unit variance, whose correlation is exp(-t / memory)."""
    rng, kept = np.random.default_rng(seed), np.exp(-1 / memory)
    noise = rng.normal(size=length) * np.sqrt(1 - kept**2)
    return lfilter([1], [1, -kept], noise, zi=[kept * rng.normal()])[0]


@pytest.mark.parametrize("memory", [0.1, 3, 12])
def test_the_error_of_a_mean_has_its_closed_form(memory):
    found = [mean_of(remembering(seed, 1000, memory)) for seed in range(100)]
    true = np.sqrt(1 / np.tanh(0.5 / memory) / 1000)
    assert np.mean([one.errors["value"] for one in found]) == pytest.approx(true, rel=0.1)
    assert sum(bool(one.notes) for one in found) <= 8


@pytest.mark.parametrize(
    ("change", "memory", "words"),
    [
        (np.linspace(0, 3, 1000), 3, "still drifts"),
        (8 * np.exp(-np.arange(1000) / 60), 3, "still drifts"),
        (0, 500, "still drifts|too short"),
    ],
)
def test_a_series_that_drifts_or_is_too_short_says_so(change, memory, words):
    for seed in range(10):
        with pytest.warns(RuntimeWarning, match=words):
            found = mean_of(remembering(seed, 1000, memory) + change)
        assert "value" in found.notes[0]


def test_a_constant_has_no_error_and_one_frame_no_estimate_of_it():
    constant, single = mean_of(np.full(777, 0.1)), mean_of(np.ones(1))
    assert (constant.errors["value"] < 1e-15, constant.notes) == (True, ())
    assert np.isnan(single.errors["value"])
    assert "too short" in single.notes[0]


@pytest.mark.parametrize(("dim", "beta", "eta"), [(3, 0.04, 0.5), (2, 0.01, 1.0)])
@pytest.mark.slow
def test_every_error_matches_the_scatter_over_seeds(dim, beta, eta):
    found = []
    for seed in range(30):
        sim = small_simulation(50, dim, seed, hcvm.Model(beta, eta=eta))
        sim.run(1000, every=None)
        sim.observers.update(a=observe.Means(8), b=observe.Correlations(8), c=observe.Lyapunov())
        sim.run(6000, every=None)
        parts = [observer.result() for observer in sim.observers.values()]
        found.append([(part[name], part.errors[name]) for part in parts for name in part])
    values, errors = np.transpose(found)
    ratios = np.sqrt((errors**2).mean(axis=1)) / values.std(axis=1, ddof=1)
    # Thirty seeds know their own scatter to 13%, and these limits are three times that.
    assert len(ratios) == 11
    assert ((ratios > 0.68) & (ratios < 1.47)).all(), ratios


def test_the_error_of_a_flat_peak_allows_for_its_rivals():
    found = []
    for seed in range(40):
        sim = small_simulation(200, 3, seed, hcvm.Model(0.002, eta=0.5))
        sim.run(500, every=None)
        sim.observers["thin"] = observe.Correlations(40)
        sim.run(2000, every=None)
        found.append(sim.observers["thin"].result())
    values, errors = np.transpose([(one["xi"], one.errors["xi"]) for one in found])
    # The errors themselves scatter tenfold here, so count the misses. Two are expected beyond two
    # errors, and the jackknife alone has fourteen.
    assert (np.abs(values - np.median(values)) > 2 * errors).sum() <= 5
    assert 0.6 < np.median(errors) / values.std(ddof=1) < 1.7
    assert sum("k_c is uncertain" in str(one) for one in found) >= 34


@pytest.mark.slow
@pytest.mark.parametrize("box", [None, 5])
def test_the_errors_at_its_own_cadence_and_in_a_box_match_the_scatter(box):
    model = hcvm.Model(box=5, v0=0.3, eta=2.5) if box else hcvm.Model(0.02, eta=0.5)
    names, found = ("peak", "relaxation_time"), []
    for seed in range(30):
        start = hcvm.State.random(60, 2 if box else 3, box=box, speed=model.v0, seed=seed)
        sim = hcvm.Simulation(model, start, seed=seed)
        sim.run(1000, every=None)
        observer = sim.observers["found"] = observe.Correlations()
        sim.run(15_000, every=None)
        result = observer.result()
        found.append([(result[name], result.errors[name]) for name in names])
    values, errors = np.transpose(found)
    ratios = np.sqrt((errors**2).mean(axis=1)) / values.std(axis=1, ddof=1)
    assert ((ratios > 0.68) & (ratios < 1.47)).all(), ratios
