"""Keeping a second writer out. The system frees a lock when its process ends, however it ends.

The lock is on a file of its own. On SMB shares a lock is mandatory, and stops all reading and
writing through other descriptors. Over NFS, the lock of a folder does not reach other machines.
"""

import fcntl
import os
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from .paths import writing
from .warn import warn

_TRIES = 10


@contextmanager
def opened(path: Path, flags: int = os.O_RDWR | os.O_CREAT) -> Iterator[int]:
    """Yield a descriptor of ``path``. The caller syncs what it writes."""
    with writing(path):
        descriptor = os.open(path, flags, 0o666)
    try:
        yield descriptor
    finally:
        with suppress(OSError):
            os.close(descriptor)


@contextmanager
def locked(path: Path, *, quiet: bool = False) -> Iterator[None]:
    """Be the only writer of a file or a folder, or raise if there is another."""
    target = Path(os.path.realpath(path))
    with ExitStack() as stack:
        if target.is_dir():
            lock = target / ".hcvm-lock"
            # This is the lock by which release 0.1.0 knows that a run's folder is in use.
            _lock(stack, stack.enter_context(opened(path, os.O_RDONLY)), path)
        else:
            lock = target.with_name(f".hcvm-lock-{zlib.crc32(os.fsencode(target.name)):08x}")
        if not _hold(stack, lock, path) and not quiet:
            warn(f"the file system cannot lock {path}: see that no other run writes to it")
        stack.callback(_remove, lock)
        yield


def _hold(stack: ExitStack, lock: Path, path: Path) -> bool:
    for _ in range(_TRIES):
        with writing(path):
            descriptor = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
        stack.callback(os.close, descriptor)
        if not _lock(stack, descriptor, path):
            return False
        # Its last holder may have removed the file since we opened it.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), lock.stat()):
                return True
    return False


def _lock(stack: ExitStack, descriptor: int, path: Path) -> bool:
    """Say whether the file system has locks. Some on clusters have none, and must still serve."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):  # SMB gives the second.
        raise BlockingIOError(f"{path} is in use: another run is writing to it") from None
    except OSError:
        return False
    stack.callback(_unlock, descriptor)
    return True


def _unlock(descriptor: int) -> None:
    with suppress(OSError):
        fcntl.flock(descriptor, fcntl.LOCK_UN)  # A forked child would keep it otherwise.


def _remove(lock: Path) -> None:
    with suppress(OSError):
        lock.unlink()
