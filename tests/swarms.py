"""Swarms of every shape that a neighbour search could stumble on."""

import math

import numpy as np

import hcvm_fast as hcvm


def headings(rng, n, dim):
    v = rng.normal(size=(n, dim))
    return v / np.linalg.norm(v, axis=1, keepdims=True)


def ball(rng, n, dim, radius):
    return headings(rng, n, dim) * radius * rng.random((n, 1)) ** (1 / dim)


def at_density(density):
    return lambda rng, n, dim: (ball(rng, n, dim, (n / density / (dim + 1)) ** (1 / dim)), 1.0)


def lattice(spacing, r0, shift=0.0):
    def make(rng, n, dim):
        side = math.ceil(n ** (1 / dim))
        points = np.indices((side,) * dim).reshape(dim, -1).T[:n]
        return rng.permutation(points) * spacing + shift, r0

    return make


def sites(count, spread):
    return lambda rng, n, dim: (ball(rng, count, dim, spread)[rng.integers(count, size=n)], 1.0)


def stacked_lattice(rng, n, dim):
    """Crowded sites exactly R0 apart."""
    return rng.integers(2, size=(n, dim)).astype(float), 1.0


def flattened(axes, length):
    def make(rng, n, dim):
        x = np.full((n, dim), 0.3)
        for axis in axes:
            x[:, axis] = rng.uniform(-length, length, n)
        return x, 1.0

    return make


def clumps(distance, radius):
    def make(rng, n, dim):
        centres = rng.normal(size=(5, dim)) * distance
        return ball(rng, n, dim, radius) + centres[rng.integers(5, size=n)], 1.0

    return make


def with_outlier(place, radius):
    def make(rng, n, dim):
        x = ball(rng, n, dim, radius)
        x[n // 2] = place
        return x, 1.0

    return make


def small_groups(rng, n, dim):
    """Groups of three in a thin gas, some of them astride the walls of the wide rows."""
    centres = ball(rng, n // 3 + 1, dim, 3 * n ** (1 / dim))
    return np.repeat(centres, 3, axis=0)[:n] + ball(rng, n, dim, 0.7), 1.0


def ring(rng, n, dim):
    x = np.zeros((n, dim))
    x[:, :2] = headings(rng, n, 2) * n / 40
    return x, 1.0


def antipodes(rng, n, dim):
    """Opposite pairs, which rounding alone makes neighbours or not."""
    x = headings(rng, (n + 1) // 2, dim) / 2
    return np.concatenate([x, -x])[:n], 1.0


def core_and_halo(rng, n, dim):
    return headings(rng, n, dim) * 10.0 ** rng.uniform(-6, 2, (n, 1)), 1.0


def small_crowd_in_a_gas(rng, n, dim):
    x = ball(rng, n, dim, 300.0)
    x[: n // 12] *= 1 / 300
    return x, 1.0


def site_in_a_gas(rng, n, dim):
    return ball(rng, n, dim, n ** (1 / dim) / 3) * rng.integers(2, size=(n, 1)), 1.0


def scaled(r0, density):
    return lambda rng, n, dim: (at_density(density)(rng, n, dim)[0] * r0, r0)


def in_a_ball(radius, r0):
    return lambda rng, n, dim: (ball(rng, n, dim, radius), r0)


SHAPES = {
    "very dilute": at_density(1e-3),
    "dilute": at_density(0.1),
    "moderate": at_density(0.7),
    "dense": at_density(20),
    "ball of radius near r0": in_a_ball(0.9, 1.0),
    "condensed": in_a_ball(0.52, 1.0),
    "ball just within r0": in_a_ball(0.49, 1.0),
    "sphere of diameter r0": antipodes,
    "all within r0": in_a_ball(0.1, 1.0),
    "lattice at r0": lattice(1.0, 1.0),
    "lattice just inside r0": lattice(1.0, np.nextafter(1.0, 2)),
    "lattice of tenths": lattice(0.1, 0.5, shift=7.7),
    "lattice of tenths at r0": lattice(0.1, 0.1, shift=-0.35),
    "lattice at 1e15": lattice(0.25, 1.0, shift=1e15),
    "stacked lattice": stacked_lattice,
    "one site": sites(1, 5.0),
    "few sites": sites(6, 1.0),
    "many sites": sites(150, 60.0),
    "line along x": flattened([0], 100.0),
    "line along the last axis": flattened([-1], 1000.0),
    "crowded line": flattened([1], 1.5),
    "plane": flattened([1, -1], 12.0),
    "ring": ring,
    "small groups": small_groups,
    "clumps 1e6 apart": clumps(1e6, 3.0),
    "dilute clumps 1e9 apart": clumps(1e9, 30.0),
    "clumps 1e14 apart": clumps(1e14, 2.0),
    "outlier at 1e15": with_outlier(1e15, 8.0),
    "crowd with an outlier at -1e150": with_outlier(-1e150, 0.7),
    "core and halo": core_and_halo,
    "small crowd in a gas": small_crowd_in_a_gas,
    "site in a gas": site_in_a_gas,
    "r0 = 1e-9": in_a_ball(10.0, 1e-9),
    "r0 = 1e-9, dense": scaled(1e-9, 10),
    "r0 = 1e-100": in_a_ball(1e100, 1e-100),
    "r0 = 1e9, dilute": scaled(1e9, 0.2),
    "r0 = 1e200": in_a_ball(10.0, 1e200),
    "r0 = inf": in_a_ball(1e6, math.inf),
}


def swarm(shape, n, dim, seed=0, speed=1.0):
    """A state of the named shape, and its r0."""
    rng = np.random.default_rng(seed)
    x, r0 = SHAPES[shape](rng, n, dim)
    return hcvm.State(x, speed * headings(rng, n, dim)), r0


def filled(density, proportions=(1, 1, 1)):
    """An evenly filled box, no side of which is under 2 R0."""

    def make(rng, n, dim):
        sides = np.array(proportions[:dim], dtype=float)
        box = np.maximum(sides * (n / density / sides.prod()) ** (1 / dim), 2)
        return rng.uniform(-0.5, 0.5, (n, dim)) * box, 1.0, box

    return make


def rod(density, long_axis):
    def make(rng, n, dim):
        box = np.full(dim, 2.0)
        box[long_axis] = max(n / density / 2 ** (dim - 1), 2)
        return rng.uniform(-0.5, 0.5, (n, dim)) * box, 1.0, box

    return make


def channel(density, periodic_axes):
    def make(rng, n, dim):
        x, r0, box = filled(density)(rng, n, dim)
        return x, r0, np.where(np.isin(np.arange(dim), periodic_axes), box, math.inf)

    return make


def boxed(make_open, length, at=(0.5, 0.5, 0.5)):
    """A shape of open space, moved to `at` in lengths of the box: by default onto its corner."""

    def make(rng, n, dim):
        x, r0 = make_open(rng, n, dim)
        return x + length * np.array(at[:dim]), r0, np.full(dim, length)

    return make


def periodic_lattice(spacing, r0):
    def make(rng, n, dim):
        side = max(math.ceil(n ** (1 / dim)), math.ceil(2.001 * r0 / spacing))
        points = np.indices((side,) * dim).reshape(dim, -1).T
        return (rng.permutation(points)[:n] - side / 2) * spacing, r0, np.full(dim, side * spacing)

    return make


def pairs_across_faces(length):
    """Pairs R0 apart across a face, which rounding alone makes neighbours or not."""

    def make(rng, n, dim):
        x = rng.uniform(-0.5, 0.5, (n // 2 + 1, dim)) * length
        x[np.arange(len(x)), rng.integers(dim, size=len(x))] = length / 2 - rng.random(len(x)) / 2
        return np.concatenate([x, x + headings(rng, len(x), dim)])[:n], 1.0, np.full(dim, length)

    return make


def last_numbers_of(length):
    """The few numbers next to each face of a box whose rounding exceeds R0."""

    def make(rng, n, dim):
        depths = rng.integers(1, 5, (n, dim)) * np.spacing(length / 2)
        return (
            np.where(rng.random((n, dim)) < 0.5, -1, 1) * (length / 2 - depths)
            - np.spacing(length / 2),
            1.0,
            np.full(dim, length),
        )

    return make


def anything(rng, n, dim):
    """Clumps of any size in a box of any proportions, with some axes open."""
    box = 2 * 10 ** rng.uniform(0, rng.choice([0.5, 1.5, 3]), dim)
    centres = rng.choice([0.5, 0.49, 0.1], (4, dim)) * box
    sizes = 10 ** rng.uniform(-1, 1.5, (4, dim))
    clump = rng.integers(4, size=n)
    box[rng.integers(2 * dim) : rng.integers(dim)] = math.inf
    return centres[clump] + sizes[clump] * rng.normal(size=(n, dim)), 1.0, box


BOXED_SHAPES = {
    "very dilute": filled(2e-3),
    "dilute": filled(0.1),
    "moderate": filled(1.5),
    "dense": filled(20),
    "crowded": filled(200),
    "just 2 r0": filled(math.inf),
    "unequal sides": filled(2, (1, 7, 0.4)),
    "dilute rod": rod(0.1, 0),
    "rod along the last axis": rod(2, -1),
    "dense rod": rod(30, 1),
    "dilute channel": channel(0.15, [1]),
    "channel": channel(3, [0]),
    "slab": channel(3, [1, 2]),
    "gas on the corner of a huge box": boxed(at_density(0.1), 1e9),
    "clump on a corner": boxed(at_density(4), 300.0),
    "clump on the corner of a huge box": boxed(at_density(4), 1e12),
    "clump amid a huge box": boxed(at_density(4), 1e100, (0, 0, 0)),
    "crowd on a corner": boxed(in_a_ball(0.9, 1.0), 50.0),
    "crowd on a face of a huge box": boxed(in_a_ball(0.9, 1.0), 1e7, (0, 0.5, 0)),
    "within r0 on a corner": boxed(in_a_ball(0.1, 1.0), 7.3),
    "within r0 amid the box": boxed(in_a_ball(0.1, 1.0), 2.0, (0, 0, 0)),
    "sphere of diameter r0 on a corner": boxed(antipodes, 3.0),
    "core and halo on a corner": boxed(core_and_halo, 90.0),
    "small groups": boxed(small_groups, 100.0),
    "site on a corner, in a gas": boxed(site_in_a_gas, 12.0),
    "sites round a corner": boxed(sites(6, 1.0), 5.0),
    "sites r0 apart across a face": boxed(stacked_lattice, 8.0, (0.375, 0.375, 0)),
    "sites r0 apart both ways": boxed(stacked_lattice, 2.0),
    "lattice at r0": periodic_lattice(1.0, 1.0),
    "lattice just inside r0": periodic_lattice(1.0, np.nextafter(1.0, 2)),
    "lattice of tenths": periodic_lattice(0.1, 0.3),
    "pairs at r0 across faces": pairs_across_faces(21.7),
    "pairs at r0 across far faces": pairs_across_faces(3000.1),
    "rounding beyond r0": last_numbers_of(1.5e17),
    "rounding far beyond r0": last_numbers_of(1e99),
    "r0 = 1e-9": boxed(scaled(1e-9, 3), 9e-9),
    "r0 = inf": boxed(in_a_ball(10.0, math.inf), 3.0),
    "anything": anything,
}


def boxed_swarm(shape, n, dim, seed=0, speed=1.0):
    """A state of the named shape in its periodic box, and its r0."""
    rng = np.random.default_rng(seed)
    x, r0, box = BOXED_SHAPES[shape](rng, n, dim)
    return hcvm.State(x, speed * headings(rng, n, dim), box=tuple(box)), r0
