"""Steps with other packages, each in its own process, with limited memory and time."""

import functools
import math
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from md_peers import MD_PEERS

MEMORY_LIMIT = 6 * 10**9
TIME_LIMIT = 300

Array = NDArray[np.float64]
Pairs = tuple[NDArray[np.intp], NDArray[np.intp]]


class Job(NamedTuple):
    """A state and its model, with R0 = 1."""

    x: Array
    v: Array
    beta: float
    eta: float
    v0: float
    box: float = math.inf

    @property
    def periodic(self) -> bool:
        return math.isfinite(self.box)

    def from_corner(self) -> Array:
        """Return the positions in [0, box), as the peers want them in a box."""
        return (self.x + self.box / 2) % self.box if self.periodic else self.x


def _numpy_stepper(find_pairs: Callable[[Array], Pairs], job: Job) -> Callable[[], None]:
    """Return a step that gets each pair once from a peer, and does the rest in NumPy."""
    x, v, beta, eta = job.from_corner(), job.v, job.beta, job.eta
    rng = np.random.default_rng(1)
    n, dim = x.shape

    def step() -> None:
        i, j = find_pairs(x)
        force = v - beta * x
        for axis, speeds in enumerate(v.T):
            force[:, axis] += np.bincount(i, speeds[j], n) + np.bincount(j, speeds[i], n)
        u = force / np.linalg.norm(force, axis=1, keepdims=True)
        if eta == 0:
            v[:] = u
        elif dim == 2:
            angle = rng.uniform(-eta / 2, eta / 2, (n, 1))
            v[:] = np.cos(angle) * u + np.sin(angle) * u[:, ::-1] * [-1, 1]
        else:
            across = np.cross(u, rng.normal(size=(n, 3)))
            across /= np.linalg.norm(across, axis=1, keepdims=True)
            along = rng.uniform(np.cos(eta / 2), 1, (n, 1))
            v[:] = along * u + np.sqrt(1 - along**2) * across
        v[:] *= job.v0
        x[:] += v
        if job.periodic:
            # The first remainder of a tiny negative number rounds to the length itself.
            x[:] = x % job.box % job.box

    return step


def _ckdtree(job: Job) -> Callable[[], None]:
    from scipy.spatial import cKDTree

    def find_pairs(points: Array) -> Pairs:
        tree = cKDTree(points, balanced_tree=False, boxsize=job.box if job.periodic else None)
        pairs = tree.query_pairs(1.0, output_type="ndarray")
        return pairs[:, 0], pairs[:, 1]

    return _numpy_stepper(find_pairs, job)


def _vesin(job: Job) -> Callable[[], None]:
    from vesin import NeighborList

    search = NeighborList(cutoff=1.0, full_list=False)
    dim = job.x.shape[1]
    periodic = [job.periodic and axis < dim for axis in range(3)]
    box = np.diag(np.where(periodic, job.box, 0.0))

    def find_pairs(points: Array) -> Pairs:
        points = np.pad(points, [(0, 0), (0, 3 - dim)])
        i, j = search.compute(points, box, periodic, "ij", copy=False)
        return i.astype(np.intp), j.astype(np.intp)

    return _numpy_stepper(find_pairs, job)


def _pyvicsek(job: Job) -> Callable[[], object]:
    """Return its own step. Its noise adds a random vector, which here turns as far as ours."""
    from vicsek import Vicsek
    from vicsek.models.particle import Particle

    particles = [Particle(*row, "", "") for row in zip(job.from_corner(), job.v, strict=True)]
    step: Callable[[], object] = Vicsek(
        job.box, particles, 1.0, job.v0, math.sin(job.eta / 2), seed=1
    ).step
    return step


PYPI_PEERS = {"cKDTree": _ckdtree, "vesin": _vesin, "pyvicsek": _pyvicsek}
PEERS = [*PYPI_PEERS, *MD_PEERS]
NOT_INSTALLED = "not installed"


def time_peer(name: str, job: Job, md_python: str) -> float | str:
    """Return a peer's seconds per step on one thread, or why it has none."""
    if name == "pyvicsek" and not job.periodic:
        return "has no trap"
    if name in MD_PEERS and job.periodic:
        return "not set up"

    def limit_memory() -> None:
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_LIMIT, MEMORY_LIMIT))

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "state.npy")
        np.save(path, [job.x, job.v])
        python = md_python if name in MD_PEERS else sys.executable
        command = [python, __file__, name, str(path), *map(str, job[2:])]
        try:
            result = subprocess.run(
                ["env", "OMP_NUM_THREADS=1", "OPENBLAS_NUM_THREADS=1", *command],
                capture_output=True,
                text=True,
                timeout=TIME_LIMIT,
                preexec_fn=limit_memory,
            )
        except subprocess.TimeoutExpired:
            return "out of time"
    if result.returncode == 0:
        return float(result.stdout.split()[-1])
    if "ModuleNotFoundError" in result.stderr:
        return NOT_INSTALLED
    out_of_memory = any(
        word in result.stderr.lower() for word in ("memory", "alloc", "list overflow")
    )
    return "out of memory" if out_of_memory else "failed"


def _main(name: str, path: str, *parameters: str) -> None:
    x, v = np.load(path)
    if name in MD_PEERS:
        # Many steps a call, so that Python's share does not count.
        steps = max(4, 100_000 // len(x))
        work: Callable[[], object] = functools.partial(MD_PEERS[name](x), steps)
    else:
        steps = 1
        work = PYPI_PEERS[name](Job(x, v, *map(float, parameters)))
    times: list[float] = []
    while sum(times) * steps < 1:
        start = time.process_time()
        work()
        times.append((time.process_time() - start) / steps)
    print(sorted(times)[(len(times) - 1) // 2])


if __name__ == "__main__":
    _main(*sys.argv[1:])
