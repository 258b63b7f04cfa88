"""The model in plain NumPy, over all pairs: the reference for everything in C++."""

import numpy as np


def lengths(box, dim):
    """The box's length along each axis: infinite where it is open."""
    return np.broadcast_to(np.inf if box is None else box, dim).astype(float)


def wrap(x, box):
    """The positions brought into [-L/2, L/2). No step of this rounds."""
    length = lengths(box, x.shape[-1])
    x = np.fmod(x, length)
    return np.where(x >= length / 2, x - length, np.where(x < -length / 2, x + length, x))


def squared_distances(x, box=None):
    """Of wrapped positions, to the nearest image."""
    squared = np.zeros((len(x), len(x)))
    for axis, length in enumerate(lengths(box, x.shape[1])):
        direct = np.abs(x[:, None, axis] - x[None, :, axis])
        squared += np.minimum(direct, length - direct) ** 2
    return squared


def neighbors(x, r0, box=None, nearest=None):
    """The N x N matrix whose row i says who the neighbours of i are, itself included."""
    squared = squared_distances(wrap(x, box), box)
    if nearest is None:
        return squared < r0 * r0
    np.fill_diagonal(squared, -1)
    near = np.zeros(squared.shape, dtype=bool)
    np.put_along_axis(near, np.argsort(squared, kind="stable")[:, : nearest + 1], True, axis=1)
    return near


def neighbor_sum(x, v, r0, box=None, nearest=None):
    near = neighbors(x, r0, box, nearest)
    return near @ v, near.sum(axis=1)


def neighbors_in(model, x):
    return neighbors(x, model.r0, model.box, model.nearest)


def force(model, x, v, xi=None):
    """The force, with the vectorial noise of the (N, d) unit vectors `xi` if they are given."""
    near = neighbors_in(model, x)
    center = 0 if model.center is None else np.asarray(model.center)
    f = near @ v - np.asarray(model.beta) * (x - center)
    if xi is not None:
        f += model.eta * near.sum(axis=1, keepdims=True) * model.v0 * xi
    return f


def unit(vectors):
    scaled = vectors / np.abs(vectors).max(axis=1, keepdims=True)
    return scaled / np.linalg.norm(scaled, axis=1, keepdims=True)


def heading(model, x, v, xi=None):
    """The direction of each particle before the noise turns it."""
    direction = force(model, x, v, xi)
    for fallback in (v, np.eye(x.shape[1])[0]):
        direction = np.where(direction.any(axis=1, keepdims=True), direction, fallback)
    return unit(direction)


def step(model, x, v, rotations=None, xi=None):
    """One step: without noise, with the given (N, d, d) rotations, or with vectorial noise."""
    u = heading(model, x, v, xi)
    if rotations is not None:
        u = np.einsum("nij,nj->ni", rotations, u)
    return wrap(x + model.v0 * u, model.box), model.v0 * u


def smallest_rotations(u, w):
    """The rotations that take the unit vectors u to w, each in the plane of the two."""
    turn = w[:, :, None] * u[:, None, :] - u[:, :, None] * w[:, None, :]
    cosine = np.sum(u * w, axis=1)[:, None, None]
    return np.eye(u.shape[1]) + turn + turn @ turn / (1 + cosine)


def jacobian(model, x, v, rotations=None, xi=None):
    """The 2dN square derivative of `step`: all positions, then all velocities."""
    n, dim = x.shape
    f = force(model, x, v, xi)
    u = unit(f)
    gain = np.eye(dim) - u[:, :, None] * u[:, None, :]
    gain *= model.v0 / np.linalg.norm(f, axis=1)[:, None, None]
    if rotations is not None:
        gain = rotations @ gain
    by_v = np.einsum("ij,iab->iajb", neighbors_in(model, x), gain).reshape(n * dim, n * dim)
    by_x = np.einsum("ij,iab->iajb", np.eye(n), -gain * model.beta).reshape(n * dim, n * dim)
    return np.block([[np.eye(n * dim) + by_x, by_v], [by_x, by_v]])
