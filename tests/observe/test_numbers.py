"""What the observers find, against direct sums and closed forms."""

import pickle

import numpy as np
import pytest
from scipy.special import sici

import direct_statistics as direct
import hcvm_fast as hcvm
import shapes
from hcvm_fast import State, _core, observe, stats
from stored_runs import small_simulation

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def fed(observer, states, times=None):
    for time, state in zip(times or range(len(states)), states, strict=True):
        observer.add(state, time)
    return observer


def momentum_and_rotation(state):
    r, v = (np.pad(a, ((0, 0), (0, 3 - state.dim))) for a in (state.positions, state.velocities))
    r = r - r.mean(axis=0)
    momentum = np.linalg.norm(np.cross(r, v).sum(axis=0))
    return momentum, momentum / (np.linalg.norm(r, axis=1) * np.linalg.norm(v, axis=1)).sum()


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("scale", [1e-140, 1, 1e140])
def test_rotation_follows_its_definition_at_any_scale(dim, scale):
    state = shapes.frames("mill", 70_000, dim)[0]
    scaled = State(state.positions * scale, state.velocities * scale)
    assert scaled.rotation == pytest.approx(momentum_and_rotation(state)[1], rel=1e-12)


def test_rotation_is_1_for_a_mill_and_0_where_undefined():
    assert State([[6, 5], [4, 5]], [[0, 2], [0, -1]]).rotation == 1
    assert State([[1, 2]], [[1, 0]]).rotation == State(np.eye(3), np.zeros((3, 3))).rotation == 0
    assert State([[0.1, 0.7]] * 3, [[1, 0], [0, 1], [1, 1]]).rotation == 0


@pytest.mark.parametrize("dim", [2, 3])
def test_means_and_series_are_the_means_over_their_frames(dim):
    states = shapes.frames("mill", 30, dim, 333)
    momentum, rotation = np.transpose([momentum_and_rotation(state) for state in states])
    assert dict(fed(observe.Means(), states).result()) == pytest.approx(
        {
            "polarization": np.mean([state.polarization for state in states]),
            "gyration_radius": np.mean([state.gyration_radius for state in states]),
            "rotation": rotation.mean(),
            "rotation_ratio": np.mean(momentum**4) / np.mean(momentum**2) ** 2,
        }
    )
    found = fed(observe.Series(lambda s: {"turn": s.rotation, "n": s.n}, 1), states).result()
    assert dict(found) == pytest.approx({"turn": rotation.mean(), "n": 30})
    np.testing.assert_allclose(found.curves["turn"], (np.arange(333), rotation))


@pytest.mark.parametrize("dim", [2, 3])
def test_instruction_sets_agree_beyond_single_precision(isa, dim, monkeypatch):
    states = shapes.frames("mill", 300, dim, 5)
    ours = fed(observe.Correlations(), states).result().curves["dynamic_correlation"][1]
    monkeypatch.setenv("HCVM_ISA", "generic")
    plain = fed(observe.Correlations(), states).result().curves["dynamic_correlation"][1]
    np.testing.assert_allclose(ours, plain, rtol=1e-14)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("removed", [{}, {"remove_rotation": True}, {"remove_dilation": True}])
def test_correlations_of_a_run_agree_with_direct_sums(dim, removed):
    sim, states = small_simulation(40, dim, model=hcvm.Model(0.05, eta=1)), []
    sim.run(500)
    sim.observers["found"] = observe.Correlations(2, **removed)
    sim.observers["states"] = observe.Series(lambda state: states.append(state) or 0, 2)
    sim.run(1200)
    found = sim.observers["found"].result()
    options = {name.removeprefix("remove_"): True for name in removed}
    _, _, length, susceptibility = direct.spatial(states, **options)
    exact = stats.dynamic_correlation(states, **removed)
    assert found["correlation_length"] == pytest.approx(length, rel=0.01)
    assert found["susceptibility"] == pytest.approx(susceptibility, rel=0.01)
    assert found["peak_wavenumber"] == pytest.approx(exact.k, rel=0.001) == 1 / found["xi"]
    assert found["peak"] == pytest.approx(exact.values[0], rel=0.001)
    assert found["relaxation_time"] == pytest.approx(2 * exact.time, rel=0.005)
    lags, values = found.curves["dynamic_correlation"]
    np.testing.assert_allclose(values[:32], exact.values[:32], atol=0.002 * found["peak"])
    assert lags[:3].tolist() == [0, 2, 4]
    assert 560 < lags[-1] <= 600
    k, static = found.curves["static_correlation"]
    at_high_k = stats.dynamic_correlation(states, k[70], max_lag=0, **removed).values[0]
    assert (static[0], static[70]) == pytest.approx((0, at_high_k), abs=0.002 * found["peak"])


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("shape", shapes.SHAPES)
def test_mesh_and_observer_agree_with_the_exact_sums(shape, dim):
    states = shapes.frames(shape, 4500, dim, 4)
    spatial, dynamic = stats.spatial_correlation(states), stats.dynamic_correlation(states)
    mesh = stats.spatial_correlation(states, method="mesh")
    waves = stats.dynamic_correlation(states, method="mesh")
    found = fed(observe.Correlations(), states).result()
    for length, chi, k, values in [
        (mesh.length, mesh.susceptibility, waves.k, waves.values),
        (*list(found.values())[:3], found.curves["dynamic_correlation"][1]),
    ]:
        assert (length, chi) == pytest.approx((spatial.length, spatial.susceptibility), rel=0.01)
        assert k == pytest.approx(dynamic.k, rel=0.002)
        np.testing.assert_allclose(values, dynamic.values, atol=0.003 * dynamic.values[0])
    np.testing.assert_allclose(mesh.r, spatial.r)
    assert np.nanmax(np.abs(mesh.values - spatial.values)[:25]) < 0.02
    assert mesh.pairs.sum() == pytest.approx(spatial.pairs.sum(), rel=0.001)


@pytest.mark.parametrize("dim", [2, 3])
def test_the_nodes_of_a_large_swarm_carry_its_waves_and_threads_change_no_bit(dim):
    states = shapes.frames("mill", 150_000, dim, 4)
    found = fed(observe.Correlations(), states).result()
    exact = stats.dynamic_correlation(states, found["peak_wavenumber"]).values
    one, three = (stats.dynamic_correlation(states, method="mesh", threads=t) for t in (1, 3))
    np.testing.assert_allclose(found.curves["dynamic_correlation"][1], exact, atol=0.003 * exact[0])
    np.testing.assert_allclose(one.values, exact, atol=0.003 * exact[0])
    np.testing.assert_array_equal(one.values, three.values)


def test_a_dilute_swarm_agrees_within_its_errors():
    sim, states = small_simulation(4500, model=hcvm.Model(5e-4, eta=0.5)), []
    sim.run(1000, every=None)
    sim.observers["states"] = observe.Series(lambda state: states.append(state) or 0, 50)
    sim.run(1000, every=None)
    found, exact = fed(observe.Correlations(), states).result(), stats.spatial_correlation(states)
    assert abs(found["correlation_length"] - exact.length) < found.errors["correlation_length"]
    assert abs(found["susceptibility"] - exact.susceptibility) < found.errors["susceptibility"]
    k = stats.dynamic_correlation(states, max_lag=0).k
    assert found["peak_wavenumber"] == pytest.approx(k, rel=0.002)


def test_small_clumps_far_apart_get_a_finer_mesh_or_a_warning():
    state = shapes.frames("mill", 9000, 3)[0]

    def apart(distance):
        side = np.where(np.arange(9000) % 2, distance, -distance)[:, None]
        return State(state.positions + side, state.velocities)

    exact = stats.dynamic_correlation(apart(600))
    assert stats.dynamic_correlation(apart(600), method="mesh").k == pytest.approx(exact.k, 0.005)
    with pytest.warns(RuntimeWarning, match="a cell of the mesh"):
        stats.dynamic_correlation(apart(1e5), method="mesh")


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_exact_sums_point_to_the_mesh_before_they_take_minutes():
    with pytest.raises(UserWarning, match="method='mesh'"):
        stats.spatial_correlation(State.random(200_000, seed=1))
    with pytest.raises(ValueError, match="method must be 'exact' or 'mesh'"):
        stats.spatial_correlation(State.random(9), method="fft")


def test_frames_from_a_file_may_be_missing_rounded_or_differ_in_size():
    states = shapes.frames("mill", 50, 3, 400)
    kept = [t for t in range(400) if t % 11 != 7]
    parts = [State(states[t].positions[t % 5 :], states[t].velocities[t % 5 :]) for t in kept]
    found = fed(observe.Correlations(), parts, [round(t / 30, 3) for t in kept]).result()
    whole = fed(observe.Correlations(), states).result()
    assert found["relaxation_time"] == pytest.approx(whole["relaxation_time"] / 30, rel=0.02)
    uneven = fed(observe.Correlations(), states[:5], [0, 1, 2, 2.5, 4])
    assert "not evenly spaced" in str(uneven.result())
    assert uneven.result()["susceptibility"] > 0
    with pytest.raises(ValueError, match="order of time"):
        uneven.add(states[0], 3)


def test_a_time_that_outlasts_the_run_gets_its_lower_bound():
    observer = fed(observe.Correlations(), shapes.frames("mill", 50, 2) * 201, range(0, 2001, 10))
    with pytest.warns(RuntimeWarning, match="τ outlasts it, and is at least 250"):
        found = observer.result()
    assert np.isnan(found["relaxation_time"])
    assert found["relaxation_time_lower_bound"] == 250


def test_the_relaxation_time_of_an_exponential_on_uneven_lags():
    x = np.geomspace(1e-3, 1e6, 500)
    np.testing.assert_allclose(_core.sine_integral(x), sici(x)[0], rtol=0, atol=1e-12)
    assert _core.solve_relaxation(
        np.append(0, x), np.exp(-np.append(0, x) / 70)
    ).time == pytest.approx(70, rel=1e-3)


def test_memory_grows_as_the_logarithm_of_the_run():
    observer, states, sizes = observe.Correlations(), shapes.frames("mill", 8, 2, 64), []
    for time in range(8192):
        observer.add(states[time % 64], time)
        if time + 1 in (128, 1024, 8192):
            sizes.append(len(pickle.dumps(observer)))
    assert sizes[2] - sizes[1] < 1.2 * (sizes[1] - sizes[0]) < sizes[0]


def test_a_swarm_without_fluctuations_or_frames_gives_nan_and_the_reason():
    same = [State(np.eye(3), np.ones((3, 3)))] * 3
    assert "no velocity fluctuations" in str(fed(observe.Correlations(), same).result())
    for observer in (observe.Means(), observe.Correlations(), observe.Lyapunov()):
        assert np.isnan(list(observer.result().values())).all()
        assert "no frames" in observer.result().notes[0]


def test_lyapunov_agrees_with_the_function_and_a_closed_form():
    sim = hcvm.Simulation(hcvm.Model(beta=1), State([[1, 0]], [[0, 1]]), seed=1)
    sim.observers["chaos"] = observe.Lyapunov(3)
    sim.run(10_000, every=None)
    index, spectrum = sim.observers["chaos"].result().curves["lyapunov_spectrum"]
    assert index.tolist() == [1, 2, 3]
    assert spectrum == pytest.approx([0, np.log(1 / 8) / 6, np.log(1 / 8) / 6], abs=1e-3)
    sim = small_simulation()
    sim.observers["chaos"] = observe.Lyapunov()
    expected = hcvm.lyapunov(sim, 2000).exponents[0]
    assert sim.observers["chaos"].result()["lyapunov_exponent"] == pytest.approx(expected)


def test_a_measurement_is_read_only_and_prints_as_a_table():
    found = hcvm.Measurement({"a": 1234.5, "<b>": 0.5}, {"a": 67}, {"c": ([1], [2])}, ["short"])
    found = pickle.loads(pickle.dumps(found))
    assert str(found) == "a    1234 ± 67\n<b>  0.5\nNote: short"
    assert "&lt;b&gt;" in found._repr_html_()
    for mapping in (found, found.errors, found.curves):
        with pytest.raises(TypeError):
            mapping["a"] = 1
    assert not found.curves["c"][1].flags.writeable


@pytest.mark.parametrize(("length", "speed"), [(1e140, 1e140), (1e-140, 1e-200)])
def test_the_units_do_not_matter(length, speed):
    states = shapes.frames("mill", 3000, 2, 2)
    scaled = [State(state.positions * length, state.velocities * speed) for state in states]
    for kind, name in ((observe.Means, "gyration_radius"), (observe.Correlations, "xi")):
        ours, plain = (fed(kind(), frames).result()[name] for frames in (scaled, states))
        assert ours / length == pytest.approx(plain, rel=1e-3)
