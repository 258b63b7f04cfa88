"""What is made of a trajectory, and small tables of named columns."""

import numpy as np
import pandas as pd
import pytest

import hcvm_fast as hcvm
from hcvm_fast._frames import position_triples
from hcvm_fast._frames._named_columns import read_named_columns
from tracked import V, X, assert_tracks, flock, long_table


def test_dataframe_is_the_long_table_that_was_read(read):
    table = long_table(v=V, times=np.arange(12) / 2)[["time", "id", "x", "y", "vx", "vy"]]
    frames, _ = read(table.drop(index=7))
    pd.testing.assert_frame_equal(frames.to_dataframe(), table.drop(index=7).reset_index(drop=True))
    assert frames[3:5].to_dataframe().time.unique().tolist() == [1.5, 2]
    assert frames[:0].to_dataframe().empty
    anonymous = read(table.drop(columns="id"))[0].to_dataframe()
    assert anonymous.id.isna().all()
    assert_tracks(read(anonymous)[0])


@pytest.mark.parametrize(
    ("smooth", "weights"), [(None, [1]), (3, [1, 1, 1]), (4, [0.5, 1, 1, 1, 0.5])]
)
def test_triples_follow_the_animals_that_are_there_throughout(read, smooth, weights):
    x = flock(frames=30, n=5)
    x[12, 1] = x[20] = np.nan
    table = long_table(x % 20, np.ones_like(x)).sample(frac=1, random_state=1)
    frames, _ = read(table.assign(id=table.id.map("f{}".format)), smooth=smooth, fps=4, box=20)
    x += x[0] % 20 - x[0]
    means = np.apply_along_axis(np.convolve, 0, x, np.divide(weights, sum(weights)), "same")
    reach = len(weights) // 2 + 1
    found = {round(4 * frames.times[t.index]): t for t in position_triples(frames)}
    assert list(found) == [t for t in range(reach, 30 - reach) if abs(t - 20) > reach]
    for frame, triple in found.items():
        expected = means[frame - 1 : frame + 2]
        expected = expected[:, np.isfinite(expected).all(axis=(0, 2))]
        paths = np.stack([triple.before, triple.now, triple.after])
        paths, expected = (a[:, a[1, :, 0].argsort()] for a in (paths, expected))
        np.testing.assert_allclose(paths, expected, atol=1e-12)
        assert triple.spacing == 0.25


def test_triples_need_ids_and_a_clock(read):
    states = [hcvm.State(x, v) for x, v in zip(X, V, strict=True)]
    np.testing.assert_array_equal([t.after for t in position_triples(states)], X[2:])
    with pytest.raises(ValueError, match="no ids"):
        list(position_triples(read(long_table(v=V).drop(columns="id"))[0]))
    with pytest.raises(ValueError, match="unevenly spaced"):
        list(position_triples(read(long_table(v=V, times=np.sqrt(np.arange(12))))[0]))


@pytest.mark.parametrize(
    "content",
    [
        "step,beta\n0,0.5\n10,1.5\n",
        "A ramp\n\nStep;Beta (1/s)\r\n0;0,5\r\n10;1,5",
        "# step beta\n0 .5\n1e1 1.5\n",
    ],
)
def test_named_columns_are_read_as_people_save_them(tmp_path, content):
    (tmp_path / "a").write_text(content)
    columns, others = read_named_columns(tmp_path / "a", "step", ["beta", "eta"])
    assert {name: list(found) for name, found in columns.items()} == {
        "step": [0, 10],
        "beta": [0.5, 1.5],
    }
    assert others == []


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("0,1\n2,3\n", "needs a header"),
        ("step,beta\n0,1\n2,\n", r"line 3, column 2 \(beta\): the cell is empty"),
        ("step,beta,beta\n0,1,2\n", "beta twice"),
    ],
)
def test_named_columns_name_their_faults(tmp_path, content, cause):
    (tmp_path / "a").write_text(content)
    with pytest.raises(ValueError, match=cause):
        read_named_columns(tmp_path / "a", "step", ["beta", "eta"])
