"""The swarm statistics as plain double sums over N x N arrays."""

import numpy as np
from scipy.special import j0

from hcvm_fast import State


def wavy_swarm(n, dim, seed, phase=0.0):
    """A cloud whose velocities are a wave, a drift and some noise."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, dim)) * 2 + 5
    v = np.sin(0.7 * x[:, ::-1] + phase) + 0.3 * rng.normal(size=(n, dim)) + 1
    return State(x, v)


def fluctuations(state, rotation=False, dilation=False):
    x = state.positions - state.positions.mean(axis=0)
    v = state.velocities - state.velocities.mean(axis=0)
    modes = [x] if dilation else []
    if rotation and state.dim == 2:
        modes.append(x[:, ::-1] * [-1, 1])
    if rotation and state.dim == 3:
        modes.extend(np.cross(axis, x) for axis in np.eye(3))
    if modes:
        basis = np.stack([mode.ravel() for mode in modes], axis=1)
        v = v - (basis @ np.linalg.lstsq(basis, v.ravel())[0]).reshape(v.shape)
    return x, v / np.sqrt(np.mean(np.sum(v * v, axis=1)))


def distances(a, b):
    return np.linalg.norm(a[:, None] - b[None], axis=2)


def spatial(states, bins=50, **removed):
    """Returns r, C(r), its first zero and the susceptibility."""
    frames = []
    for state in states:
        x, phi = fluctuations(state, **removed)
        others = ~np.eye(state.n, dtype=bool)
        frames.append((distances(x, x)[others], (phi @ phi.T)[others], state.n))
    apart, products = (np.concatenate([frame[i] for frame in frames]) for i in (0, 1))
    counts, edges = np.histogram(apart, bins, (0, apart.max()))
    sums, _ = np.histogram(apart, edges, weights=products)
    r, values = (edges[1:] + edges[:-1]) / 2, sums / np.where(counts, counts, np.nan)
    centres, filled = r[counts > 0], values[counts > 0]
    i = next(i for i in range(1, len(filled)) if filled[i] <= 0 < filled[i - 1])
    zero = np.interp(0, filled[[i, i - 1]], centres[[i, i - 1]])
    return r, values, zero, np.mean([p[d < zero].sum() / n for d, p, n in frames])


def dynamic(states, k, max_lag, **removed):
    frames = [fluctuations(state, **removed) for state in states]
    kernel = j0 if states[0].dim == 2 else lambda x: np.sinc(x / np.pi)

    def between(a, b):
        return np.sum(kernel(k * distances(a[0], b[0])) * (a[1] @ b[1].T)) / len(a[0])

    return np.array(
        [np.mean(list(map(between, frames, frames[lag:]))) for lag in range(max_lag + 1)]
    )


def with_gaps(states, k, max_lag):
    """Takes a dict from frame numbers to states of any size."""
    frames = {slot: fluctuations(state) for slot, state in states.items()}

    def between(a, b):
        kernel = j0 if a[0].shape[1] == 2 else lambda x: np.sinc(x / np.pi)
        products = kernel(k * distances(a[0], b[0])) * (a[1] @ b[1].T)
        return products.sum() / np.sqrt(products.size)

    terms = [
        [between(frames[slot], frames[slot + lag]) for slot in frames if slot + lag in frames]
        for lag in range(max_lag + 1)
    ]
    return np.array([np.mean(found or np.nan) for found in terms])


def box_fluctuations(state):
    """Positions about the unwrapped centre of mass, and φ."""
    return fluctuations(State(state.unwrapped, state.velocities))


def box_spatial(states, bins=50):
    """As `spatial`, by the nearest image and up to half of the shortest side."""
    box, frames = np.array(states[0].box), []
    edges = np.linspace(0, box.min() / 2, bins + 1)
    for state in states:
        x, phi = box_fluctuations(state)
        i, j = np.triu_indices(state.n, 1)
        gaps = x[i] - x[j]
        apart = np.linalg.norm(gaps - box * np.round(gaps / box), axis=1)
        frames.append((apart, (phi[i] * phi[j]).sum(axis=1), state.n))
    counts = sum(np.histogram(apart, edges)[0] for apart, *_ in frames)
    sums = sum(np.histogram(apart, edges, weights=products)[0] for apart, products, _ in frames)
    r, values = (edges[1:] + edges[:-1]) / 2, sums / np.where(counts, counts, np.nan)
    centres, filled = r[counts > 0], values[counts > 0]
    i = next(i for i in range(1, len(filled)) if filled[i] <= 0 < filled[i - 1])
    zero = np.interp(0, filled[[i, i - 1]], centres[[i, i - 1]])
    return r, values, zero, np.mean([2 * p[d < zero].sum() / n for d, p, n in frames])


def box_dynamic(states, shell, max_lag):
    """Ĉ(k, t) as the mean of cos(q·r) over every wave vector of a shell, and over all pairs."""
    box = np.array(states[0].box)
    numbers = np.indices([2 * shell + 3] * len(box)).reshape(len(box), -1).T - shell - 1
    lengths = np.linalg.norm(numbers * box.max() / box, axis=1)
    q = 2 * np.pi * numbers[np.floor(lengths + 0.5) == shell] / box
    frames = [box_fluctuations(state) for state in states]

    def between(a, b):
        if len(a[0]) > 100:
            # cos(u - v) = cos u cos v + sin u sin v spares the N x N arrays.
            parts = [[wave(q @ x.T) @ phi for x, phi in (a, b)] for wave in (np.cos, np.sin)]
            return sum((ours * theirs).sum() for ours, theirs in parts) / len(q) / len(a[0])
        kernel = np.cos((a[0][:, None] - b[0][None]) @ q.T).mean(axis=2)
        return np.sum(kernel * (a[1] @ b[1].T)) / len(a[0])

    return np.array(
        [np.mean(list(map(between, frames, frames[lag:]))) for lag in range(max_lag + 1)]
    )
