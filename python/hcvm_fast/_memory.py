"""Refusing a job that cannot fit, before the kernel ends the process for it."""

import os
import resource
from functools import cache
from pathlib import Path

from . import _checks

_ALWAYS_FITS = 2**24


class NotEnoughMemoryError(MemoryError, ValueError):
    """A size that cannot fit: bad input, and a lack of memory, whichever the caller catches."""


@cache
def _group_limits() -> list[int]:
    """Return the memory limits of the control groups, such as a batch job's, that hold us."""
    try:
        lines = Path("/proc/self/cgroup").read_text().splitlines()
    except OSError:
        return []
    files = []
    for line in lines:
        _, controllers, group = line.split(":", 2)
        folder = Path(group.lstrip("/"))
        for level in (folder, *folder.parents):
            if not controllers:
                files.append(Path("/sys/fs/cgroup", level, "memory.max"))
            elif "memory" in controllers.split(","):
                files.append(Path("/sys/fs/cgroup/memory", level, "memory.limit_in_bytes"))
    texts = [file.read_text().strip() for file in files if os.access(file, os.R_OK)]
    return [int(text) for text in texts if text.isdigit()]


def memory_limit() -> int:
    """Return the bytes that this process may use."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), *_group_limits()]
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_space != resource.RLIM_INFINITY:
        limits.append(address_space)
    return min(limits)


def require_memory(what: str, size: int) -> None:
    """Raise unless ``size`` bytes can fit."""
    if size > _ALWAYS_FITS and size > memory_limit():
        raise NotEnoughMemoryError(
            f"{what} needs {size / 1e9:.3g} GB of memory, "
            f"and this process may use {memory_limit() / 1e9:.3g} GB"
        )


def memory_for_run(n: int, dim: int) -> int:
    """Return the bytes of a state of ``n`` particles and its simulation."""
    return n * (48 * dim + 48)


def require_memory_for_run(n: int, dim: int, *, in_box: bool = False) -> None:
    """Raise unless a state of ``n`` particles and its simulation can fit."""
    crossings = 8 * dim * n if in_box else 0
    require_memory(f"a simulation of n = {n} particles", memory_for_run(n, dim) + crossings)


def checked_tangent_count(count: int, n: int, dim: int) -> int:
    """Return ``count`` if a step has that many directions, and their vectors can fit."""
    count = _checks.integer("count", count, 1)
    rank = (2 * dim - 1) * n
    if count > rank:
        raise ValueError(
            f"count must be at most {rank}, the rank (2d - 1) N of a step, got {count}: "
            "the other exponents are -inf"
        )
    # A vector has two copies, its neighbour sums, and a column of the history.
    size = count * (48 * dim * n + 2**14) + memory_for_run(n, dim)
    require_memory(f"count = {count} at n = {n} particles", size)
    return count
