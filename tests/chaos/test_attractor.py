import copy
import math
import signal
from fractions import Fraction

import numpy as np
import pytest

import hcvm_fast as hcvm
from hcvm_fast import Model, Simulation, State, exact, find_attractor
from hcvm_fast._attractor._evidence import doubt_of_chaos


def one_site(beta, seed=1, n=1, dim=2, **model):
    site = State.random(1, dim, speed=model.get("v0", 1), seed=seed)
    start = State(site.positions.repeat(n, axis=0), site.velocities.repeat(n, axis=0))
    return Simulation(Model(np.multiply(beta, n), **model), start, seed=seed)


def swarm(n, dim, beta, eta=0.0, seed=1):
    return Simulation(Model(beta, eta=eta), State.random(n, dim, seed=seed), seed=seed)


def on(orbit, dim=2):
    return Simulation(orbit.model, orbit.state(dim=dim), seed=1)


def outward(b, distance, angle=0.0, n=1):
    heading = np.tile([math.cos(angle), math.sin(angle)], (n, 1))
    return Simulation(Model(b * n), State(distance * heading, heading))


def period_by_the_rule(b, distance):
    return 2 if 1 / b < distance % 1 < 1 - 1 / b else 4


def test_basin_rule_holds_on_an_axis():
    rng = np.random.default_rng(1)
    for _ in range(200):
        b, distance, n = rng.uniform(2, 12), rng.uniform(0, 6), rng.integers(1, 5)
        found = find_attractor(outward(b, distance, n=n), 200)
        assert (found.kind, found.site_count) == ("periodic", 1)
        assert found.period == period_by_the_rule(b, distance)


def test_basin_rule_holds_on_a_tilted_line_where_its_orbit_is_stable():
    rng = np.random.default_rng(2)
    periods = []
    for b, distance, angle in rng.uniform([2, 0, 0], [12, 3, 2 * math.pi], (150, 3)):
        period = period_by_the_rule(b, distance)
        if period == 2:
            inverse_multiplier = (b / 2 - 1) ** 2 - (b * (distance % 1 - 0.5)) ** 2
        else:
            offset = b * (distance - round(distance))
            inverse_multiplier = (1 - offset**2) * ((b - 1) ** 2 - offset**2)
        if inverse_multiplier > 1:
            assert find_attractor(outward(b, distance, angle), 2000).period == period
            periods.append(period)
    assert min(periods.count(2), periods.count(4)) > 20


@pytest.mark.parametrize("period", [math.pi, 3])
def test_unstable_circle_ends_on_the_period_4_line(period):
    found = find_attractor(on(exact.circle(1, period=period)), 10_000)
    assert (found.kind, found.period) == ("periodic", 4)
    visited = np.concatenate([found.orbit.sites(k).positions for k in range(4)])
    assert np.linalg.svd(visited).S[1] < 1e-9
    assert hcvm.floquet(found.orbit).stable


@pytest.mark.parametrize("seed", range(3))
def test_start_at_period_two_pi_ends_on_its_circle(seed):
    sim = one_site(4 * math.sin(0.5) ** 2, seed)
    found = find_attractor(sim, 5000)
    assert (found.kind, found.period, found.orbit) == ("quasiperiodic", None, None)
    assert np.linalg.norm(sim.state.positions) == pytest.approx(1 / (2 * math.sin(0.5)))


@pytest.mark.parametrize(("beta", "dim"), [(0.6, 2), (0.6, 3), (0.01, 2), ((0.5, 0.7), 2)])
def test_one_site_below_the_line_orbits_is_quasiperiodic(beta, dim):
    found = find_attractor(one_site(beta, dim=dim), 40_000)
    assert (found.kind, found.site_count) == ("quasiperiodic", 1)
    assert found.polarization == pytest.approx(1)


def test_concentric_circles_are_quasiperiodic():
    found = find_attractor(on(exact.concentric([1, 9], 0.5)), 5000)
    assert (found.kind, found.site_count) == ("quasiperiodic", 2)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(
    "build",
    [
        lambda: exact.circle(2, period=Fraction(617, 50)),
        lambda: exact.circle(1000, period=5),
        lambda: exact.concentric([1], 1.0, filled=True),
        lambda: exact.line_period2(5, 50, angle=0.3),
        lambda: exact.rhombus(3, 0.5),
        lambda: exact.disordered_period2(np.arange(6) * np.pi / 3, 24),
    ],
)
def test_exact_orbits_are_recognised(build, dim):
    orbit = build()
    found = find_attractor(on(orbit, dim), 4000)
    assert (found.kind, found.period) == ("periodic", orbit.period)
    assert found.site_count == len(orbit.counts)
    polarizations = [orbit.state(k).polarization for k in range(orbit.period)]
    assert found.polarization == pytest.approx(np.mean(polarizations), abs=1e-9)
    assert hcvm.floquet(found.orbit).growth_rate == pytest.approx(
        hcvm.floquet(orbit, dim=dim).growth_rate, abs=1e-6
    )


def test_scattered_particles_condense_and_end_the_search_early():
    sim = Simulation(Model(20, r0=10), State.random(20, 2, radius=1, seed=1))
    found = find_attractor(sim, 10**15)
    assert (found.period, found.orbit.counts.tolist()) == (6, [20])
    np.testing.assert_allclose(found.orbit.state().positions, sim.state.positions, atol=1e-9)
    assert sim.step < 10_000


@pytest.mark.parametrize("steps", [1000, 2500, 3500, 5000, 7000, 20_000])
def test_slow_approach_to_a_periodic_orbit_is_never_misnamed(steps):
    found = find_attractor(one_site(4 * math.sin(math.pi / 50) ** 2), steps)
    assert (found.kind, found.period) in [("undecided", None), ("periodic", 50)]
    assert found.kind == "periodic" or steps < 20_000


def test_weakly_unstable_orbit_is_not_taken_for_the_end():
    orbit = exact.line_period4(1, 1.995, angle=0.4)
    assert 0 < hcvm.floquet(orbit).growth_rate < 0.003
    start = State(np.add(orbit.state().positions, [1e-13, 0]), orbit.state().velocities)
    assert find_attractor(Simulation(orbit.model, start, seed=1), 60_000).kind == "quasiperiodic"


def test_chance_return_within_a_loose_tolerance_is_no_period():
    assert find_attractor(one_site(0.6), 40_000, tolerance=1e-5).kind == "quasiperiodic"


@pytest.mark.parametrize("v0", [1e-12, 1e12])
def test_tolerance_is_in_units_of_the_speed(v0):
    start = State([[0.3 * v0, 0]], [[0, v0]])
    assert find_attractor(Simulation(Model(1, v0=v0), start), 2000).period == 6
    assert find_attractor(Simulation(Model(0.6, v0=v0), start), 2000).kind == "quasiperiodic"


@pytest.mark.parametrize("seed", [1, 2])
def test_noisy_swarm_is_chaotic(seed):
    found = find_attractor(swarm(60, 2, 0.02, eta=0.5, seed=seed), 40_000)
    assert (found.kind, found.period, found.site_count) == ("chaotic", None, 60)


def test_site_in_an_elongated_trap_is_chaotic_without_noise():
    assert find_attractor(one_site((0.3, 1.9)), 10_000).kind == "chaotic"


def test_fading_chaos_of_a_noiseless_swarm_is_not_called_chaotic():
    assert find_attractor(swarm(100, 3, 0.01), 40_000).kind != "chaotic"


@pytest.mark.parametrize("seed", range(4))
def test_one_site_in_a_weak_trap_is_undecided(seed):
    found = find_attractor(one_site(1e-5, seed), 40_000)
    assert found.kind == "undecided"
    assert "not settled" in found.reason


def test_site_that_could_split_but_never_does_is_not_chaotic():
    # At b = 4 the site creeps toward its orbit, while its splitting exponent is log 3.
    sim = Simulation(Model(20), State([[0.5, 0]] * 5, [[1, 0.02]] * 5))
    assert hcvm.lyapunov(copy.copy(sim), 2000).exponents[0] > 1
    assert "a nearby run stays near" in find_attractor(sim, 40_000).reason


def test_noise_leaves_no_regular_kind():
    found = find_attractor(one_site(1, eta=1e-13), 5000)
    assert (found.kind, found.period) == ("undecided", None)


@pytest.mark.parametrize(
    ("rates", "doubt"),
    [
        (np.full(20, 1e-4), "too small"),
        (np.tile([0.1, -0.08], 10), "error"),
        (np.r_[np.full(18, 0.01), 0, 0], "throughout"),
        (np.linspace(0.02, 0.008, 20), "decaying"),
    ],
)
def test_chaos_needs_a_steady_exponent(rates, doubt):
    assert doubt in doubt_of_chaos(rates, 20_000)


@pytest.mark.parametrize("eta", [0, 0.5])
@pytest.mark.parametrize("steps", [1, 2, 39, 3001])
def test_simulation_ends_on_the_bits_of_run_and_keeps_its_record(eta, steps):
    sim, plain = swarm(30, 3, 0.01, eta), swarm(30, 3, 0.01, eta)
    sim.run(3)
    found = find_attractor(sim, steps)
    record = plain.run(3 + steps)
    assert (sim.step, sim.state, len(sim.record)) == (3 + steps, plain.state, 3)
    assert found.polarization == record.polarization[-max(steps // 10, 1) :].mean()


def test_ctrl_c_ends_the_search():
    sim = swarm(100, 3, 0.001)
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_REAL, 0.1)
    try:
        with pytest.raises(KeyboardInterrupt):
            find_attractor(sim, 10**12)
    finally:
        signal.signal(signal.SIGALRM, previous)
    assert len(sim.run(1)) == 1


def test_bad_input_is_named():
    with pytest.raises(TypeError, match="sim must be a Simulation"):
        find_attractor(State.random(3), 10)
    with pytest.raises(ValueError, match="max_steps must be at least 1"):
        find_attractor(one_site(1), 0)
    with pytest.raises(ValueError, match="tolerance must be at least 0"):
        find_attractor(one_site(1), 10, tolerance=-1)
