import base64
import gc
import io
import shutil
import weakref

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.animation import FuncAnimation
from matplotlib.figure import Figure
from PIL import Image

import hcvm_fast as hcvm
from stored_runs import small_simulation


def small_axes(**options):
    return Figure(figsize=(2, 2), dpi=30).add_subplot(**options)


def watched(animation, path, look):
    """Save, and return what `look` sees at each frame."""
    seen = []
    animation.save(path, progress_callback=lambda *_: seen.append(look()))
    return seen


def ring(axis, n=60):
    across = np.linalg.svd([axis])[2][1]
    up = np.cross(axis, across) / np.linalg.norm(axis)
    turn = np.linspace(0, 2 * np.pi, n, endpoint=False)[:, None]
    x = 5 * (np.cos(turn) * across + np.sin(turn) * up)
    return hcvm.State(x + 100, np.cross(axis, x))


def test_a_simulation_advances_once_with_its_bits_and_its_observers(tmp_path):
    sim, plain, ax = small_simulation(dim=2), small_simulation(dim=2), small_axes()
    sim.observers["steps"] = hcvm.observe.Series(lambda state: 1, every=1)
    animation = hcvm.plot.animate(sim, 10, every=4, ax=ax)
    assert isinstance(animation, FuncAnimation)
    assert sim.step == 0
    expected = []
    for steps in (0, 4, 4, 2):
        plain.run(steps)
        expected.append(plain.state.positions)
    for _ in range(2):
        dots = watched(animation, tmp_path / "a.gif", lambda: ax.collections[-1].get_offsets())
        np.testing.assert_array_equal(dots, expected)
    assert (sim.step, sim.state) == (10, plain.state)
    assert sim.observers["steps"].result().curves["value"][0].tolist() == list(range(1, 11))


def test_axes_and_colours_stay_still_while_a_large_swarm_grows(tmp_path):
    x, v = np.random.default_rng(1).normal(size=(2, 5000, 3))
    ax = small_axes()
    animation = hcvm.plot.animate([hcvm.State(x * size, v) for size in (1, 2, 3)], ax=ax)

    def look():
        (image,) = ax.images
        return ax.get_xlim(), ax.get_ylim(), image.get_clim(), len(ax.texts), len(ax.child_axes)

    (only,) = set(watched(animation, tmp_path / "a.gif", look))
    assert only[3:] == (0, 1)


def test_the_view_follows_the_axis_of_a_mill(tmp_path):
    ax = small_axes()
    animation = hcvm.plot.animate([ring(a) for a in ([0, 0, -1], [1, 1, -1], [1, 0, 0])], ax=ax)
    for arrows in watched(animation, tmp_path / "a.gif", lambda: ax.collections[0]):
        assert np.hypot(arrows.X, arrows.Y) == pytest.approx(5)
        assert (arrows.X * arrows.V - arrows.Y * arrows.U > 0).all()


def test_a_trajectory_is_captioned_and_shows_itself_in_a_notebook(tmp_path):
    small_simulation().run(20, trajectory=tmp_path / "a.gsd", frame_every=5)
    animation = hcvm.plot.animate(hcvm.read_trajectory(tmp_path / "a.gsd"), every=4, fps=5)
    data = animation._repr_html_().split("base64,")[1].split('"')[0]
    with Image.open(io.BytesIO(base64.b64decode(data))) as gif:
        assert (gif.format, gif.n_frames, gif.info["duration"]) == ("GIF", 2, 200)
    assert "at step 20\nβ = " in pyplot.gcf().get_suptitle()
    kept = weakref.ref(animation)
    del animation
    gc.collect()
    assert kept() is not None  # Or a window would stand still.


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="it needs ffmpeg")
def test_an_mp4_is_written(tmp_path):
    hcvm.plot.animate(small_simulation(), 2, ax=small_axes()).save(tmp_path / "a b.mp4", fps=5)
    assert (tmp_path / "a b.mp4").read_bytes()[4:8] == b"ftyp"


def test_a_save_that_fails_leaves_the_old_file(tmp_path):
    def interrupt(frame, total):
        if frame == 1:
            raise KeyboardInterrupt

    animation = hcvm.plot.animate(small_simulation(), 3, ax=small_axes())
    (tmp_path / "a.gif").write_text("mine")
    with pytest.raises(KeyboardInterrupt):
        animation.save(tmp_path / "a.gif", progress_callback=interrupt)
    absent = matplotlib.rc_context({"animation.ffmpeg_path": str(tmp_path / "absent")})
    with absent, pytest.raises(FileNotFoundError, match="needs the program ffmpeg"):
        animation.save(tmp_path / "a.mp4")
    with pytest.raises(ValueError, match=r"must end in \.gif or \.mp4"):
        animation.save(tmp_path / "a.txt")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        ("a.gsd", {}, "source must be a Simulation"),
        ([], {}, "no frames"),
        ([1], {}, "each frame must be a State"),
        ([ring([0, 0, 1]), hcvm.State([[0, 0]], [[1, 0]])], {}, "all be 2D or all be 3D"),
        ([ring([0, 0, 1])], {"steps": 5}, "slice it"),
        (small_simulation(), {"every": 0}, "every must be at least 1"),
        (small_simulation(), {"steps": 10**12, "every": 1}, "an animation of"),
        (small_simulation(), {"fps": 0}, "fps must be between"),
        (small_simulation(), {"along": "up"}, "along must be one of"),
    ],
)
def test_bad_arguments_are_named(source, options, cause):
    with pytest.raises((TypeError, ValueError, MemoryError), match=cause):
        hcvm.plot.animate(source, ax=small_axes(), **options)


def test_a_force_is_called_once_for_each_step(tmp_path):
    sim, steps = small_simulation(dim=2), []
    sim.forces["log"] = lambda state, step: steps.append(step) or 0 * state.positions
    hcvm.plot.animate(sim, 3, ax=small_axes()).save(tmp_path / "a.gif")
    assert steps == [0, 1, 2]
