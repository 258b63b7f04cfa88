"""The study on a made-up model, whose lines and exponents are known in closed form."""

import math
import pickle
from contextlib import contextmanager

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

import hcvm_fast as hcvm
from hcvm_fast._sweep._runs import Outcome, PlannedRun
from hcvm_fast.scaling._lines import locate
from hcvm_fast.scaling._runs import Point, Scan

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

SIZES = [100, 400, 1600, 6400]
RATE, NU, GAMMA, Z, PHI = 0.75, 0.45, 0.9, 1.2, 0.4


def shapes(u):
    """The scaling functions of u = log(β / β_c): ratio, χ, τ and the Lyapunov exponent."""
    order = 1 / (1 + math.exp(-u / 0.15))
    chi = 0.05 + 1 / (1 + math.exp(-(u - 0.2) / 0.2))
    tau = 1 + 0.1 * (u + 0.9) ** 2 + math.exp((u + 0.2) / 0.2)
    return 5 / 3 - 2 / 3 * order, chi, tau, 0.2 + math.exp(-((u + 0.1) ** 2) / 0.5)


def true_offsets():
    shortest = minimize_scalar(lambda u: shapes(u)[2], bounds=(-2, 0)).fun

    def less_steep(u):
        return (shapes(u - 1e-5)[1] - shapes(u + 1e-5)[1]) / math.exp(u)

    return {
        "time": brentq(lambda u: shapes(u)[2] - 2 * shortest, -0.8, 1),
        "susceptibility": minimize_scalar(less_steep, bounds=(-1, 1)).x,
        "chaos": -0.1,
        "rotation": 0.0,
    }


def critical_beta(n, shift=1.0):
    return shift * 0.03 * (n / 100) ** -RATE


class MadeUpRounds:
    def __init__(self, seed, shift, turns):
        self.seed, self.shift, self.turns, self.requests = seed, shift, turns, []

    def plan(self, parameters, transient, steps):
        return PlannedRun(parameters, 0, "0" * 32, transient, steps)

    def run(self, requests, on_result):
        self.requests += requests
        return [self.result(request) for request in requests]

    def result(self, request):
        n, beta = request.parameters["n"], request.parameters["beta"]
        centre = critical_beta(n, self.shift)
        ratio, chi, tau, chaos = shapes(min(math.log(beta / centre), 3))
        xi = beta**-NU
        true = {
            "rotation_ratio": (ratio if self.turns else 5 / 3, 0.04),
            "correlations_xi": (xi, 0.02),
            "correlations_susceptibility": (chi * centre**-GAMMA, 0.06),
            "correlations_relaxation_time": (tau * centre ** (-NU * Z), 0.08),
            "lyapunov_exponent": (chaos * centre**PHI, 0.03),
        }
        true |= {k.replace("correlations", "unturned"): v for k, v in true.items() if "cor" in k}
        rng = np.random.default_rng([self.seed, n, int(beta * 1e12), request.steps])
        errors = {k: v * share * (8192 / request.steps) ** 0.5 for k, (v, share) in true.items()}
        values = {k: true[k][0] + errors[k] * rng.normal() for k in true}
        lags = np.geomspace(1, 1e4, 30)
        decay = lags, np.exp(-lags / values["correlations_relaxation_time"])
        curves = {"correlations_dynamic_correlation": decay}
        return Outcome(hcvm.Measurement(values, errors, curves))


@pytest.fixture
def study(monkeypatch):
    def made_up(sizes=SIZES, seed=0, shift=1.0, turns=True, **options):
        made_up.rounds = MadeUpRounds(seed, shift, turns)
        opening = contextmanager(lambda *_, **__: (yield made_up.rounds))
        monkeypatch.setattr("hcvm_fast.scaling._study.open_rounds", opening)
        return hcvm.scaling.study(sizes, **options)

    return made_up


@pytest.mark.slow
def test_lines_and_exponents_miss_the_truth_by_their_errors(study):
    offsets, known = true_offsets(), {"nu": NU, "gamma": GAMMA, "z": Z, "phi": PHI, "rate": RATE}
    misses = {name: [] for name in (*offsets, *known)}
    for seed in range(12):
        shift = 2 ** (seed / 4 - 1.5)
        found = study(seed=seed, shift=shift)
        for line, offset in offsets.items():
            row = found.lines.sel(line=line)
            true = critical_beta(row["n"], shift) * math.exp(offset)
            misses[line] += ((row["beta"] - true) / row["beta_error"]).values.tolist()
            exponents = found.exponents(line)
            for name, value in known.items():
                misses[name].append((exponents[name] - value) / exponents.errors[name])
        rotation = found.lines.sel(line="rotation")
        assert (rotation["beta_error"] <= 0.03 * rotation["beta"]).all()
    sizes = {name: np.sqrt(np.mean(np.square(pulls))) for name, pulls in misses.items()}
    assert all(0.5 < size < 1.35 for size in sizes.values()), sizes


@pytest.mark.parametrize("times", [(1000, math.nan), (math.nan, 1000)])
def test_runs_of_few_relaxation_times_widen_the_error_of_the_rotation_line(times):
    def error(steps):
        points = []
        for x, ratio in [(0, 5 / 3), (0.01, 1.42), (0.02, 1.25), (0.03, 1.1)]:
            values = dict(
                zip(("relaxation_time", "relaxation_time_lower_bound"), times, strict=True)
            )
            found = hcvm.Measurement({"rotation_ratio": ratio, **values}, {"rotation_ratio": 0.01})
            points.append(Point(6400, 0.001 * math.exp(x), 0, steps, 1, found))
        return locate("rotation", Scan(points), 3).error

    # Real runs like these, of 16 τ, put the line 3% below runs that were four times as long.
    assert 0.015 < error(16_000) < 0.03
    assert error(10**7) < 0.001


def test_a_finer_precision_is_met_and_more_sizes_repeat_the_runs_of_fewer(study):
    study([100, 400])
    fewer = study.rounds.requests
    study([100, 400, 1600])
    assert [r for r in study.rounds.requests if r.parameters["n"] < 1600] == fewer
    row = study([100], precision=0.005).lines.sel(line="rotation", n=100)
    assert abs(row["beta"] / 0.03 - 1) < 3 * row["beta_error"] / 0.03 < 0.015


@pytest.mark.parametrize("shift", [1 / 60, 20])
def test_it_finds_a_transition_far_from_its_first_guess(study, shift):
    row = study([100], shift=shift).lines.sel(line="rotation", n=100)
    assert float(row["beta"]) == pytest.approx(0.03 * shift, rel=0.1)


def test_a_line_that_is_not_there_is_nan_with_the_reason(study):
    with pytest.warns(RuntimeWarning, match="rotation line is NaN at N = 100.*never falls"):
        found = study([100, 200, 400], turns=False)
    row = found.lines.sel(line="rotation")
    assert row["beta"].isnull().all()
    assert row["xi"].isnull().all()
    assert "never falls to 1.33" in row["reason"].values[0]
    assert math.isnan(found.exponents("rotation")["nu"])
    assert "the rotation line has 0 for nu" in str(found)
    assert len(hcvm.plot.study(found, line="rotation")) == 16


def test_two_sizes_give_lines_and_say_why_they_give_no_exponents(study):
    with pytest.warns(RuntimeWarning, match="at least 3 sizes"):
        found = study([100, 400])
    assert found.lines["beta"].notnull().all()
    exponents = found.exponents("chaos")
    assert np.isnan(list(exponents.values())).all()
    assert "at least 3 sizes" in str(exponents)
    assert exponents.curves["nu"][0].tolist() == [200]
    with pytest.raises(ValueError, match="line must be one of time"):
        found.exponents("order")


def test_each_panel_of_local_slopes_shows_a_whole_error_bar(study):
    found = study([100, 400], seed=1, turns=False)
    panels = [ax for ax in hcvm.plot.study(found) if "local" in ax.get_ylabel()]
    assert len(panels) == 4
    for ax in panels:
        low, high = ax.get_ylim()
        bars = [bar[:, 1] for lines in ax.collections for bar in lines.get_segments()]
        assert any(low < ends.min() and ends.max() < high for ends in bars)


def test_a_study_pickles_prints_and_draws_its_own_numbers(study):
    found = study()
    again = pickle.loads(pickle.dumps(found))
    assert again.lines.identical(found.lines)
    assert str(again) == str(found)
    assert "<td" in found._repr_html_()
    axes = hcvm.plot.study(found)
    drawn = [container.lines[0].get_ydata() for container in axes[0].containers]
    np.testing.assert_array_equal(drawn, found.lines["beta"])
    assert f"{found.exponents('time')['gamma']:.1f}"[:3] in str(found)
