import numpy as np
import pytest
import xarray as xr

from hcvm_fast import plot
from hcvm_fast.plot._sweep import sweep_figure

RUNS = np.array([[[1, 3], [2, np.nan], [0, 4]], [[5, 5], [6, 8], [-np.inf, 9]]])


@pytest.fixture
def result():
    dimensions = ("n", "beta", "repeat")
    return xr.Dataset(
        {"order": (dimensions, RUNS), "cost in $^$": (dimensions, 2 * RUNS)},
        {"n": [10, 20], "beta": [1, 0.01, 0.1], "repeat": [0, 1], "eta": 0.5},
    )


def curves(ax):
    return [bars.lines[0].get_xydata().tolist() for bars in ax.containers]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_means_and_standard_errors_of_the_finite_runs(result):
    ax = plot.sweep(result)
    assert curves(ax) == [[[0.01, 2], [0.1, 2], [1, 2]], [[0.01, 7], [0.1, 9], [1, 5]]]
    bars = [bar.tolist() for bar in ax.containers[0].lines[2][0].get_segments()]
    assert bars == [[], [[0.1, 0], [0.1, 4]], [[1, 1], [1, 3]]]
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_xscale()) == ("β", "order", "log")
    assert legend(ax) == ["$N$ = 10", "$N$ = 20"]


def test_quantity_and_abscissa_can_be_chosen(result):
    ax = plot.sweep(result, quantity="cost in $^$", x="n")
    assert curves(ax)[0] == [[10, 4], [20, 10]]
    ax.figure.canvas.draw()
    with pytest.raises(ValueError, match="quantity must be one of order"):
        plot.sweep(result, quantity="chaos")
    with pytest.raises(ValueError, match="x must be one of beta, eta, n"):
        plot.sweep(result, x="r0")


@pytest.mark.parametrize(
    ("values", "scale"),
    [([1, 2, 3], "linear"), (np.linspace(0, 2, 21), "linear"), ([0, 1e-3, 0.01, 0.1, 1], "symlog")],
)
def test_scale_spreads_the_values(values, scale):
    ax = plot.sweep(xr.DataArray(np.ones(len(values)), {"eta": values}))
    assert ax.get_xscale() == scale


def test_selections_and_single_points_are_drawn(result):
    assert curves(plot.sweep(result.order.sel(n=10, beta=1))) == [[[1, 2]]]
    assert curves(plot.sweep(result.isel(repeat=0, beta=0))) == [[[10, 1], [20, 5]]]


def test_tied_points_name_their_curves_or_give_the_abscissa(result):
    tied = result.rename(n="point").assign_coords(
        point=[0, 1], n=("point", [10, 20]), r0=("point", [2.0, np.inf])
    )
    assert legend(plot.sweep(tied)) == ["$N$ = 10, R0 = 2", "$N$ = 20, R0 = inf"]
    ax = plot.sweep(tied.sel(beta=1), x="r0")
    assert [text.get_text() for text in ax.get_xticklabels()] == ["2.0", "inf"]
    assert curves(plot.sweep(tied.sel(beta=1), x="n")) == [[[10, 2], [20, 5]]]


def test_a_single_run_has_the_error_of_its_observer(result):
    ax = plot.sweep(result.assign(order_error=xr.full_like(result.order, 0.25)).sel(n=10))
    bars = [bar[:, 1].tolist() for bar in ax.containers[0].lines[2][0].get_segments()]
    assert bars == [[1.75, 2.25], [0, 4], [1, 3]]


def test_each_run_of_a_curve_is_a_line_against_its_own_x():
    dimensions = ("n", "repeat", "shape_index")
    x = np.array([[[0, 1, 2], [0, 2, np.nan]], [[0, 3, 6], [0, 4, 8]]])
    result = xr.Dataset({"shape": (dimensions, x**2)}, {"n": [10, 20], "shape_x": (dimensions, x)})
    ax = plot.sweep(result)
    drawn = np.array([line.get_xydata().T for line in ax.lines])
    np.testing.assert_array_equal(drawn, np.stack([x, x**2], 2).reshape(4, 2, 3))
    assert len({line.get_color() for line in ax.lines}) == 2
    assert legend(ax) == ["$N$ = 10", "$N$ = 20"]
    with pytest.raises(ValueError, match="interpolate"):
        plot.sweep(result.mean("repeat"))


def test_boxes_and_nearest_are_axes_and_undefined_numbers_get_no_panel():
    order = xr.DataArray(RUNS[..., 0], {"nearest": ["none", "6"], "box": [4.0, 8.0, 12.0]})
    result = xr.Dataset({"order": order, "gyration_radius": order * np.nan})
    (ax,) = sweep_figure(result).axes
    assert (ax.get_xlabel(), legend(ax)) == ("box L", ["nearest k = none", "nearest k = 6"])
    assert curves(ax)[0] == [[4, 1], [8, 2], [12, 0]]
