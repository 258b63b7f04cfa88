import copy
import signal

import numpy as np
import pytest

import hcvm_fast as hcvm
import oracle
from hcvm_fast import _core, exact
from hcvm_fast._simulation import run_of


def swarm(n, dim, beta=0.05, eta=0.5, seed=1, **options):
    start = hcvm.State.random(n, dim, seed=seed)
    return hcvm.Simulation(hcvm.Model(beta, eta=eta), start, seed=seed, **options)


def log_growth_by_jacobians(sim, steps, count):
    """Each step's log R_ii from dense Jacobians, along the same path and from the same vectors."""
    model, state = sim.model, sim.state
    tangents = _core.Tangents(run_of(sim).engine, count)
    q = np.array([np.ravel(tangents.vector(index)) for index in range(count)]).T
    rows = []
    for _ in range(steps):
        x, v = state.positions, state.velocities
        sim.run(1)
        state = sim.state
        turns = oracle.smallest_rotations(oracle.heading(model, x, v), state.velocities / model.v0)
        q, r = np.linalg.qr(oracle.jacobian(model, x, v, turns) @ q)
        rows.append(np.abs(np.diag(r)))
    with np.errstate(divide="ignore"):
        return np.log(np.where(np.array(rows) < 1e-13, 0, rows))


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("eta", [0, 0.5])
def test_whole_spectrum_agrees_with_products_of_jacobians(dim, eta):
    sim = swarm(6, dim, beta=(0.2, 0.3, 0.4)[:dim], eta=eta)
    count = (2 * dim - 1) * 6
    growth = log_growth_by_jacobians(copy.copy(sim), 200, count)
    exponents = hcvm.lyapunov(sim, 200, count=count).exponents
    assert np.isinf(exponents).sum() == np.isinf(growth[20:]).any(axis=0).sum()
    # A vector that all but collapses amplifies rounding, in the oracle as in the core.
    sound = np.cumprod(growth.min(axis=0) > -10).astype(bool)
    expected = growth[20:, sound].mean(axis=0)
    assert len(expected) > count / 2
    np.testing.assert_allclose(exponents[: len(expected)], np.sort(expected)[::-1], atol=1e-8)


def test_error_comes_from_twenty_blocks_after_the_first_tenth():
    sim = swarm(10, 2, beta=0.3, eta=1.5)
    blocks = log_growth_by_jacobians(copy.copy(sim), 200, 1)[20:].reshape(20, -1).mean(axis=1)
    result = hcvm.lyapunov(sim, 200)
    assert result.exponents == pytest.approx([blocks.mean()], rel=1e-9)
    assert result.errors == pytest.approx([blocks.std(ddof=1) / np.sqrt(20)], rel=1e-9)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(
    "build",
    [
        lambda: exact.circle(n=1, period=5),
        lambda: exact.circle(n=3, period=5),
        lambda: exact.circle(n=2, period=6),
        lambda: exact.circle(n=1, period=4),
        lambda: exact.line_period2(n=1, beta=6, offset=0.1),
        lambda: exact.line_period4(n=2, beta=8, offset=0.1),
    ],
)
def test_exponents_of_stable_orbits_are_floquet_exponents(build, dim):
    orbit = build()
    result = hcvm.floquet(orbit, dim=dim)
    spectra = (result.rigid, result.splitting)
    expected = np.concatenate([np.repeat(s.exponents, s.multiplicities) for s in spectra])
    count = (2 * dim - 1) * orbit.n
    sim = hcvm.Simulation(orbit.model, orbit.state(dim=dim), seed=1)
    exponents = hcvm.lyapunov(sim, 12_000, count=count).exponents
    np.testing.assert_allclose(exponents, np.sort(expected)[::-1][:count], atol=1e-3)


def test_collapsed_direction_is_minus_infinity():
    orbit = exact.circle(n=1, period=4)
    result = hcvm.lyapunov(hcvm.Simulation(orbit.model, orbit.state(), seed=1), 500, count=3)
    assert result.exponents[2] == -np.inf
    assert result.errors[2] == 0
    assert not np.isnan(result.history).any()


@pytest.mark.parametrize("count", [1, 3])
def test_simulation_ends_on_the_bits_of_run(count):
    sim, plain = swarm(200, 3), swarm(200, 3)
    hcvm.lyapunov(sim, 150, count=count)
    plain.run(150)
    assert (sim.step, sim.state) == (150, plain.state)


@pytest.mark.parametrize("count", [1, 2])
def test_neither_threads_nor_the_clock_change_a_bit(monkeypatch, count):
    first = hcvm.lyapunov(swarm(20_000, 2, beta=0.001, threads=1), 12, count=count)
    small = hcvm.lyapunov(swarm(300, 2), 1000, count=count)
    monkeypatch.setattr("hcvm_fast._run.run.SLICE_SECONDS", 0.0)
    second = hcvm.lyapunov(swarm(20_000, 2, beta=0.001, threads=3), 12, count=count)
    np.testing.assert_array_equal(first.history, second.history)
    sliced = hcvm.lyapunov(swarm(300, 2), 1000, count=count)
    np.testing.assert_array_equal(small.history, sliced.history)


def test_history_holds_what_shorter_runs_give():
    result = hcvm.lyapunov(swarm(20, 2), 1000)
    assert result.history_steps[[0, -1]].tolist() == [1, 1000]
    np.testing.assert_array_equal(result.history[-1], result.exponents)
    for row in (0, 30, -20):
        shorter = hcvm.lyapunov(swarm(20, 2), result.history_steps[row])
        assert result.history[row] == pytest.approx(shorter.exponents, abs=1e-14)


def test_noisy_swarm_has_the_known_exponent():
    sim = swarm(60, 2, beta=0.02)
    sim.run(2000, every=None)
    result = hcvm.lyapunov(sim, 20_000)
    assert result.exponents[0] == pytest.approx(0.016, abs=0.003)
    assert 0 < result.errors[0] < 0.002


@pytest.mark.slow
def test_exponent_of_one_site_in_a_weak_trap_sinks_with_the_length_of_the_run():
    start = hcvm.State([[0.834 * np.cos(4.5259), 0.834 * np.sin(4.5259)]], [[1, 0.0007]])
    result = hcvm.lyapunov(hcvm.Simulation(hcvm.Model(1e-5), start, seed=1), 2_000_000)
    early = np.interp(1e5, result.history_steps, result.history[:, 0])
    assert 1e-5 < early < 1e-4
    assert abs(result.exponents[0]) < early / 10


def test_ctrl_c_leaves_a_simulation_that_continues_to_the_same_bits():
    sim, plain = swarm(100, 3), swarm(100, 3)
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_REAL, 0.1)
    try:
        with pytest.raises(KeyboardInterrupt):
            hcvm.lyapunov(sim, 10**12)
    finally:
        signal.signal(signal.SIGALRM, previous)
    sim.run(5)
    plain.run(sim.step, every=None)
    assert sim.state == plain.state


@pytest.mark.parametrize(
    ("steps", "count", "error", "words"),
    [
        (0, 1, ValueError, "steps must be at least 1"),
        (10.5, 1, ValueError, "steps must be a whole number"),
        (10, 0, ValueError, "count must be at least 1"),
        (10, 13, ValueError, "count must be at most 12, the rank"),
        (10, "2", TypeError, "count"),
    ],
)
def test_bad_input_is_named_before_any_step(steps, count, error, words):
    sim = swarm(4, 2)
    with pytest.raises(error, match=words):
        hcvm.lyapunov(sim, steps, count=count)
    assert sim.step == 0


def test_more_vectors_than_fit_are_refused():
    with pytest.raises(ValueError, match=r"count = 1000000 .* GB of memory"):
        hcvm.lyapunov(swarm(300_000, 3), 10, count=10**6)
