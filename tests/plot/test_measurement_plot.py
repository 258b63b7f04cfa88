import numpy as np
import pytest
from matplotlib import pyplot

import hcvm_fast as hcvm

X = np.arange(5.0)
FOUND = hcvm.Measurement(
    {"correlation_length": 2.5, "$a": 3.0},
    {"correlation_length": 0.25},
    {"spatial_correlation": (X, 2.5 - X), "$a": (X, X**2)},
    ["a $note"],
)


def test_each_curve_gets_a_panel_and_the_numbers_another():
    spatial, own, numbers = hcvm.plot.measurement(FOUND)
    spatial.figure.canvas.draw()
    np.testing.assert_array_equal(spatial.lines[0].get_xydata(), np.c_[X, 2.5 - X])
    assert spatial.get_legend().get_texts()[0].get_text() == "first zero $r_0$ = 2.50 ± 0.25"
    assert own.get_ylabel() == r"\$a"
    assert {r"a \$note", "first zero r₀"} < {text.get_text() for text in numbers.texts}


def test_measurements_can_share_axes():
    _, (left, right) = pyplot.subplots(1, 2)
    hcvm.plot.measurement(FOUND, (left, right))
    assert hcvm.plot.measurement(FOUND, right, curve="$a") is right
    assert len({line.get_color() for line in right.lines if len(line.get_xdata()) == 5}) == 2
    with pytest.raises(ValueError, match="curve must be one of"):
        hcvm.plot.measurement(FOUND, curve="b")
