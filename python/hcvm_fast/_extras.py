"""The optional libraries, and the error that names a missing one with its extra."""

from importlib.util import find_spec

_FOR_SWEEPS = ("xarray", "h5netcdf", "h5py", "cloudpickle", "threadpoolctl")
# What every use of an extra needs. The other extras serve jobs that each need a library or two.
_ALWAYS_NEEDED = {"sweep": _FOR_SWEEPS, "cluster": (*_FOR_SWEEPS, "distributed")}


def require_extra(extra: str, *libraries: str, purpose: str = "this") -> None:
    """Raise with the install command unless ``extra`` is there, with these ``libraries`` of it."""
    for library in (*_ALWAYS_NEEDED.get(extra, ()), *libraries):
        try:
            found = find_spec(library) is not None
        except ImportError:
            found = False
        if not found:
            raise ModuleNotFoundError(
                f"{purpose} needs {library}, which comes with the extra hcvm-fast[{extra}]: "
                f'run pip install ".[{extra}]" in the source folder of hcvm-fast',
                name=library,
            )
