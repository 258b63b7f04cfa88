"""Six animals over twelve frames, to be saved as trackers save them."""

import numpy as np
import pandas as pd

X = np.random.default_rng(1).normal(size=(12, 6, 2)).cumsum(axis=0).round(3) + 20
V = np.gradient(X, axis=0)


def long_table(x=X, v=None, times=None):
    frame, animal = np.indices(x.shape[:2]).reshape(2, -1)
    table = pd.DataFrame({"id": animal + 1, "time": frame if times is None else times[frame]})
    for axis, name in enumerate("xyz"[: x.shape[2]]):
        table[name] = x[..., axis].ravel()
        if v is not None:
            table[f"v{name}"] = v[..., axis].ravel()
    return table


def text(table, **options):
    return table.to_csv(index=False, **options)


def assert_tracks(frames, x=X, v=V, atol=1e-12):
    np.testing.assert_allclose([state.positions for state in frames], x, atol=atol)
    np.testing.assert_allclose([state.velocities for state in frames], v, atol=atol)


def flock(frames=60, n=12, dim=2, seed=1):
    """Return the positions of animals that fly along x at a speed of about 1, each a little off."""
    random = np.random.default_rng(seed)
    headings = 0.08 * random.normal(size=(frames, n, dim)).cumsum(axis=0) / np.sqrt(frames / 20)
    headings[..., 0] += 1
    return random.uniform(-8, 8, size=(n, dim)) + headings.cumsum(axis=0)


def rows_of(frames):
    """Return the time, the position and the velocity of every row."""
    return frames.to_dataframe().drop(columns="id").to_numpy()


def write_dump(path, columns, frames, bounds="0 20\n0 20\n-0.5 0.5", faces="pp pp pp", before=""):
    """Save (frames, N, columns) numbers as LAMMPS does, with ids from 11 in a changing order."""
    lines = []
    for frame, rows in enumerate(frames):
        box = bounds if isinstance(bounds, str) else bounds[frame]
        lines.append(f"{before.format(frame / 2)}ITEM: TIMESTEP\n{10 * frame}")
        lines.append(f"ITEM: NUMBER OF ATOMS\n{len(rows)}\nITEM: BOX BOUNDS {faces}\n{box}")
        lines.append(f"ITEM: ATOMS id type {columns}")
        for i in np.random.default_rng(frame).permutation(len(rows)):
            lines.append(f"{i + 11} 1 {' '.join(map(str, rows[i].tolist()))}")
    path.write_text("\n".join(lines) + "\n")
    return path
