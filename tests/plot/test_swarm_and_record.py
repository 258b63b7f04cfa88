import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import hcvm_fast as hcvm
from stored_runs import small_simulation

RNG = np.random.default_rng(1)


def cloud(n, dim):
    return RNG.normal(size=(2, n, dim))


def drawn(state, **options):
    ax = Figure(figsize=(3, 3), dpi=40).add_subplot(**options)
    assert hcvm.plot.swarm(state, ax) is ax
    ax.figure.draw_without_rendering()
    return ax


@pytest.mark.parametrize("dim", [2, 3])
def test_a_new_figure_fits_the_dimension_and_changes_no_setting(dim):
    settings = dict(matplotlib.rcParams)
    ax = hcvm.plot.swarm(hcvm.State(*cloud(20, dim)))
    assert (ax.name == "3d") == (dim == 3)
    assert dict(matplotlib.rcParams) == settings


def test_new_3d_axes_face_a_flat_swarm():
    x, v = cloud(200, 3)
    normal = np.array([-1, 1, 1]) / 3**0.5
    ax = hcvm.plot.swarm(hcvm.State(x - np.outer(x @ normal, normal), v))
    assert (ax.azim, ax.elev) == pytest.approx((135, 35.3), abs=3)


def test_a_small_swarm_shows_each_particle_and_heading():
    x, v = cloud(30, 2)
    arrows, dots = drawn(hcvm.State(x, v)).collections
    np.testing.assert_array_equal(dots.get_offsets(), x)
    np.testing.assert_allclose(np.arctan2(arrows.V, arrows.U), np.arctan2(v[:, 1], v[:, 0]))


@pytest.mark.parametrize("dim", [2, 3])
def test_a_large_swarm_shows_the_density_of_all_its_particles(dim):
    x, v = cloud(300_000, dim)
    x[:, 0] = 3 * x[:, 0] + 5
    (image,) = drawn(hcvm.State(x, v)).images
    density = image.get_array().filled(0)
    left, right, bottom, top = image.get_extent()
    counts, _, _ = np.histogram2d(*x.T[:2], len(density), [(left, right), (bottom, top)])
    assert counts.sum() == len(x)
    np.testing.assert_allclose(density, counts.T * len(density) ** 2 / (right - left) ** 2)


def test_arrows_show_a_flow_and_not_noise():
    x, v = cloud(50_000, 2)
    (arrows,) = drawn(hcvm.State(x, x[:, ::-1] * [-1, 1])).collections
    assert (arrows.X * arrows.V - arrows.Y * arrows.U > 0).all()
    assert sum(noise.N for noise in drawn(hcvm.State(x, v)).collections) < arrows.N / 5


@pytest.mark.parametrize("n", [10, 5000])
@pytest.mark.parametrize("projection", [None, "3d"])
def test_a_far_outlier_does_not_shrink_the_swarm(n, projection):
    x, v = cloud(n, 3)
    x[3, 2] = 1e15
    ax = drawn(hcvm.State(x, v), projection=projection)
    assert 2 < np.ptp(ax.get_xlim()) < 12
    assert [text.get_text() for text in ax.texts] == [f"1 of {n} out of view"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("n", [1, 3000])
@pytest.mark.parametrize(("place", "speed"), [(0, 0), (7, 1), (1e15, 1e6), (1e150, 1e150)])
@pytest.mark.parametrize("projection", [None, "3d"])
def test_one_site_is_a_dot_in_view(n, place, speed, projection):
    ax = drawn(hcvm.State(np.full((n, 3), place), np.full((n, 3), speed)), projection=projection)
    assert len(ax.collections[-1].get_offsets()) == 1
    assert ax.get_xlim()[0] < place < ax.get_xlim()[1]


def test_a_record_shows_polarization_and_radius_or_the_quantity_asked_for():
    record = small_simulation().run(60, every=2)
    left, right = hcvm.plot.record(record).figure.axes
    np.testing.assert_array_equal(left.lines[0].get_data(), [record.step, record.polarization])
    np.testing.assert_array_equal(right.lines[0].get_ydata(), record.gyration_radius)
    ax = Figure().add_subplot()
    assert hcvm.plot.record(record, ax, quantity="mean_velocity") is ax
    np.testing.assert_array_equal([line.get_ydata() for line in ax.lines], record.mean_velocity.T)


def test_a_long_record_is_thinned_but_keeps_its_peaks_and_ends():
    values = RNG.uniform(0.4, 0.6, 500_001)
    values[[1234, 400_000]] = 1, 0
    record = hcvm.Record(np.arange(len(values)), values, values[:, None], values[:, None], values)
    steps, shown = hcvm.plot.record(record).lines[0].get_data()
    assert len(steps) < 10_000
    assert {0, 1234, 400_000, 500_000} <= set(steps)
    np.testing.assert_array_equal(shown, values[steps])


def test_an_empty_record_says_so():
    ax = hcvm.plot.record(small_simulation().run(0))
    assert ax.texts[0].get_text() == "no rows"


def test_wrong_arguments_are_named():
    sim = small_simulation()
    with pytest.raises(TypeError, match="state must be a State"):
        hcvm.plot.swarm(sim)
    with pytest.raises(TypeError, match="record must be a Record"):
        hcvm.plot.record(sim)
    with pytest.raises(ValueError, match="quantity must be one of"):
        hcvm.plot.record(sim.record, quantity="speed")


def mill(n, axis):
    x, _ = cloud(n, 3)
    return hcvm.State(x + 50, np.cross(axis, x))


@pytest.mark.parametrize("n", [200, 20_000])
@pytest.mark.parametrize("axis", [(0, 0, 1), (0, 0, -1), (1, 0, 0), (1, -2, -2)])
def test_a_mill_is_seen_along_its_axis(n, axis):
    state = mill(n, axis)
    ax = drawn(state, projection="3d")
    up, around = np.radians([ax.elev, ax.azim])
    eye = np.array([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])
    assert abs(eye @ axis) > 0.98 * np.linalg.norm(axis)
    arrows = hcvm.plot.swarm(state, along="rotation").collections[0]
    x, y = arrows.X - arrows.X.mean(), arrows.Y - arrows.Y.mean()
    assert np.mean(x * arrows.V - y * arrows.U > 0) > 0.95


def test_a_view_that_the_user_chose_is_kept():
    state = mill(200, (1, 0, 0))
    assert drawn(state, projection="3d", elev=5).elev == 5
    np.testing.assert_array_equal(drawn(state).collections[1].get_offsets(), state.positions[:, :2])
    ax = hcvm.plot.swarm(state, along="y")
    np.testing.assert_array_equal(ax.collections[1].get_offsets(), state.positions[:, ::2])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x", "z")


@pytest.mark.parametrize("n", [1, 5000])
@pytest.mark.parametrize("box", [(8, 4), (1e4, 2), (8, 6, 4)])
def test_the_box_is_the_frame(n, box):
    x, v = cloud(n, len(box))
    x[0] = np.divide(box, -2)
    ax = drawn(hcvm.State(x * box, v, box=box))
    assert (ax.get_xlim(), ax.get_ylim()) == tuple((-side / 2, side / 2) for side in box[:2])
    assert not ax.texts
    if n > 1:
        assert ax.images[0].get_array().mean() == pytest.approx(n / box[0] / box[1])


def test_a_channel_is_framed_by_its_box_along_it_and_by_the_swarm_across():
    ax = drawn(hcvm.State(*cloud(100, 2), box=(40, np.inf)))
    assert ax.get_xlim() == (-20, 20)
    assert 4 < np.ptp(ax.get_ylim()) < 10
