"""The wavenumber k_c at which Ĉ(k, 0) is largest."""

import numpy as np

from .. import _core
from .._checks import FloatArray
from .._io.warn import warn
from ..observe._doubts import doubt_of_peak, doubt_of_resolution
from ._frames import Frames
from ._lags import shell_vectors
from ._mesh_frames import MeshFrames, point_to_mesh
from ._work import Work


def peak_wavenumber(frames: Frames, work: Work) -> float:
    """Return k_c, and warn if it is doubtful."""
    frames.require_extent()
    blurred = None
    if isinstance(frames, MeshFrames):
        k, height = frames.distances.peak()
        finest = frames.distances.box_spectrum()[0].max(initial=0)
        blurred = doubt_of_resolution(frames.distances, k=k)
    else:
        point_to_mesh(frames)
        if frames.box:
            wavenumbers, values = _box_spectrum(frames, frames.box, work)
            k, height, finest = float(wavenumbers[values.argmax()]), values.max(), wavenumbers[-1]
        else:
            (k, height), finest = _open_peak(frames, work), 0
    if doubt := blurred or doubt_of_peak(height, k == finest):
        warn(doubt, RuntimeWarning)
    return k


def _open_peak(frames: Frames, work: Work) -> tuple[float, float]:
    extent = 2 * frames.radius
    weights = np.zeros(1)
    with work.stage("k_c", frames.pair_count, "pair") as stage:
        for rows, stops, count in frames.batches(per_particle=True):
            weights = weights + stage.run(count, _core.fine_histogram, rows, stops, extent)
    r = _core.fine_histogram_distances()
    k, height = _core.highest_peak(frames.dim, r, 2 * weights / len(frames.indices))
    return k / extent, height


def _box_spectrum(
    frames: Frames, box: tuple[float, ...], work: Work
) -> tuple[FloatArray, FloatArray]:
    """Return k and Ĉ(k, 0) on a box's shells, down to a wavelength of two particles."""
    waves = _core.BoxWaves(box)
    shells = np.arange(1, waves.finest_shell(int(frames.sizes.max())) + 1)
    by_shell = [shell_vectors(box, shell) for shell in shells.tolist()]
    vectors, counts = np.concatenate(by_shell), np.array([len(one) for one in by_shell])
    power = np.zeros(len(vectors) * frames.dim)
    with work.stage("k_c", len(vectors) * len(frames.indices), "wave") as stage:
        for field in frames:
            amplitudes = stage.run(len(vectors), _core.amplitudes, field, vectors)
            power += np.abs(amplitudes) ** 2 / field.shape[1]
    sums = np.add.reduceat(power, (counts.cumsum() - counts) * frames.dim)
    return np.asarray(shells * waves.unit), sums / (counts * len(frames.indices))
