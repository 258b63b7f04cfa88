"""Telling files apart by their first bytes, whatever their names."""

import zipfile
from pathlib import Path
from typing import Literal

from .gsd_layout import MAGIC
from .paths import reading

Kind = Literal[
    "folder", "gsd", "npz", "npy", "netcdf", "matlab", "hdf5", "zip", "xlsx", "xls", "ods", "text"
]

# An HDF5 file may be a NetCDF file, and counts as one unless it starts in another way.
_KINDS: dict[bytes, Kind] = {
    MAGIC: "gsd",
    b"PK\x03\x04": "zip",
    b"PK\x05\x06": "zip",
    b"BRAIDZ": "zip",
    b"\x93NUMPY": "npy",
    b"\x89HDF\r\n\x1a\n": "netcdf",
    b"CDF\x01": "netcdf",
    b"CDF\x02": "netcdf",
    b"MATLAB 5.0 MAT": "matlab",
    b"MATLAB 7.3 MAT": "hdf5",
    b"\xd0\xcf\x11\xe0": "xls",
}
# HDF5 lets a file start with a block of its writer's own.
_HDF5_STARTS = (512, 1024, 2048)


def file_kind(path: Path) -> Kind:
    """Return what ``path`` holds. The reader of text names whatever is none of these."""
    with reading(path):
        if path.is_dir():
            return "folder"
        if path.is_fifo():
            return "text"  # Its first bytes can be read only once.
        with path.open("rb") as file:
            head = file.read(4096)
    if not head:
        raise ValueError(f"{path} is empty")
    for magic, kind in _KINDS.items():
        if head.startswith(magic):
            return _kind_of_zip(path) if kind == "zip" else kind
    if any(head.startswith(b"\x89HDF\r\n", start) for start in _HDF5_STARTS):
        return "hdf5"
    return "gsd" if MAGIC.startswith(head) else "text"


def _kind_of_zip(path: Path) -> Kind:
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, OSError, ValueError):
        raise ValueError(
            f"{path} is a truncated or damaged zip archive, such as an .npz, .xlsx or .braidz file"
        ) from None
    if "[Content_Types].xml" in names:
        return "xlsx"
    if "content.xml" in names:
        return "ods"
    return "npz" if not names or any(name.endswith(".npy") for name in names) else "zip"
