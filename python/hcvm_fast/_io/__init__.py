"""Bytes on disk: atomic writes, locks, GSD files and records."""

from .._lazy import keep_for_pickles

keep_for_pickles(
    __name__,
    dict.fromkeys(
        ["npz_frames", "tables", "tables._frames", "trajectory"], ".._frames._old_pickles"
    ),
)
