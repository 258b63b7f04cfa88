import numpy as np
import pytest

import hcvm_fast as hcvm
from hcvm_fast.scaling._fits import power_law

SIZES = np.repeat([16, 32, 64, 128], 14)
LINEAR = np.tile(np.linspace(-1, 1, 14), 4)
CASES = {
    "peak": (1.75, 1.0, 2.27, 2.27 + 0.1 * LINEAR, lambda u: 1 / (1 + (u / 2 - 0.3) ** 2)),
    "crossing": (0.0, 0.6, 0.4, 0.45 + 0.2 * LINEAR, lambda u: 2 - np.tanh(u)),
    "falling": (-0.5, 0.5, -30.0, -28 + 9 * LINEAR, lambda u: np.logaddexp(0, -u / 20) + 0.1),
    "at zero": (0.7, 0.8, 0.0, 2 ** (1.5 * LINEAR) * SIZES**-0.8, lambda u: u / (1 + u**3)),
}


def noisy(case, seed, share=0.02):
    a, b, centre, x, function = CASES[case]
    y = SIZES**a * function((x - centre) * SIZES**b)
    return SIZES, x, y * np.random.default_rng(seed).normal(1, share, len(y)), share * y


@pytest.mark.parametrize("case", CASES)
def test_one_collapse_finds_the_exponents(case):
    found = hcvm.scaling.collapse(*noisy(case, 0))
    for name, true in zip(("a", "b", "x_c"), CASES[case], strict=False):
        assert abs(found[name] - true) < 3 * found.errors[name]
    assert found.errors["b"] < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_the_exponents_miss_the_truth_by_their_errors(case):
    found = [hcvm.scaling.collapse(*noisy(case, seed)) for seed in range(8)]
    pulls = [
        (one[name] - true) / one.errors[name]
        for one in found
        for name, true in zip(("a", "b", "x_c"), CASES[case], strict=False)
    ]
    assert 0.6 < np.sqrt(np.mean(np.square(pulls))) < 1.5
    assert np.mean([one["quality"] for one in found]) == pytest.approx(1, abs=0.3)
    assert max(one.errors["b"] for one in found) < 0.05
    assert sum(bool(one.notes) for one in found) <= 1  # A note may come by chance.


def test_order_and_lost_points_do_not_matter_and_the_curves_are_scaled():
    n, x, y, errors = noisy("peak", 1)
    found = hcvm.scaling.collapse(n, x, y, errors)
    order = np.random.default_rng(0).permutation(len(n))
    more = (
        np.append(a[order], b) for a, b in zip((n, x, y, errors), (16, 2, np.nan, 1), strict=True)
    )
    assert dict(hcvm.scaling.collapse(*more)) == dict(found)
    u, master = found.curves["master"]
    np.testing.assert_allclose(u, np.sort((x - found["x_c"]) * n ** found["b"]), atol=1e-9)
    assert master.max() == pytest.approx(1, abs=0.1)


def test_data_that_do_not_scale_say_so():
    n, x, y, errors = noisy("peak", 1)
    found = hcvm.scaling.collapse(n, x, y * np.where(n == 32, 1.5, 1), errors)
    assert found["quality"] > 10
    assert "do not collapse" in str(found)
    assert "far above 1" in str(found)


def test_points_that_share_their_runs_get_a_note():
    n, x, y, errors = noisy("peak", 0, share=0.01)
    # Part of each point's error is one shift, which all points of its size share.
    shifts = np.random.default_rng(0).normal(size=4).repeat(14) * errors / 2
    found = hcvm.scaling.collapse(n, x, y + shifts, 2 * errors)
    assert found["quality"] < 0.5
    assert "far below 1" in str(found)
    assert "same runs" in str(found)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda n, x, y, e: (n[1:], x, y, e), "equal length"),
        (lambda n, x, y, e: (n, x, y, 0 * e), "errors must be above 0"),
        (lambda n, x, y, e: (0 * n + 5, x, y, e), "at least 3 sizes"),
        (lambda n, x, y, e: (n, x * np.inf, y, e), "x must be finite"),
    ],
)
def test_bad_data_are_refused(change, words):
    with pytest.raises(ValueError, match=words):
        hcvm.scaling.collapse(*change(*noisy("peak", 1)))


@pytest.mark.parametrize("scatter", [0, 0.2])
def test_a_power_law_has_honest_errors_from_both_axes_and_from_scatter(scatter):
    true, pulls = np.geomspace(1, 50, 12), []
    for seed in range(100):
        wide, high, more = np.random.default_rng(seed).normal(size=(3, 12))
        x, y = true * np.exp(0.05 * wide), 3 * true**1.4 * np.exp(0.03 * high + scatter * more)
        found = power_law(x, y, 0.05 * x, 0.03 * y)
        pulls.append((found["slope"] - 1.4) / found.errors["slope"])
    assert 0.75 < np.sqrt(np.mean(np.square(pulls))) < 1.3


def test_the_two_slopes_have_their_closed_forms():
    x, y = np.random.default_rng(1).lognormal(size=(2, 20))
    y *= x
    found = power_law(x, y, 0 * x, 0 * y)
    assert found["slope"] == pytest.approx(np.polyfit(np.log(x), np.log(y), 1)[0])
    assert found["slope_rma"] == pytest.approx(np.log(y).std() / np.log(x).std())
