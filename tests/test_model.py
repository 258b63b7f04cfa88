import dataclasses
import json
import math
import pickle

import gsd.fl
import numpy as np
import pytest

import hcvm_fast as hcvm
from hcvm_fast import _core


def test_a_model_is_an_immutable_value():
    model = hcvm.Model(np.array([1, 1, 2]), r0=np.float32("inf"), eta=2 * math.pi)
    assert model == hcvm.Model((1.0, 1.0, 2.0), math.inf, 2 * math.pi)
    assert {model} == {pickle.loads(pickle.dumps(model))}
    with pytest.raises(AttributeError):
        model.beta = 2


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[(name, bad) for name in ("beta", "r0", "eta", "v0") for bad in (-1, math.nan, -math.inf)],
        ("beta", math.inf),
        ("beta", (1, -1)),
        ("beta", (1, 1, 1, 1)),
        ("r0", 0),
        ("eta", 6.3),
        ("v0", 0),
        ("v0", 1e101),
        ("noise", "gaussian"),
        *[("box", bad) for bad in (0, -4, math.nan, (4, 0), (4,), (4, 4, 4, 4))],
        *[("nearest", bad) for bad in (0, -1, 2.5)],
        *[("center", bad) for bad in (1, (0, math.inf), (0, 0, 0, 0))],
    ],
)
def test_a_parameter_out_of_range_is_named(name, value):
    with pytest.raises(ValueError, match=f"^{name} must"):
        hcvm.Model(**{"beta": 1, name: value})


@pytest.mark.parametrize("value", ["1", 1j, None, True])
def test_a_parameter_that_is_no_real_number_is_named(value):
    with pytest.raises(TypeError, match="beta must be a real number"):
        hcvm.Model(value)


def test_the_core_reads_every_parameter_of_the_table():
    assert _core.parameter_names() == [field.name for field in dataclasses.fields(hcvm.Model)]


def test_beta_may_be_left_out_only_with_a_box():
    assert hcvm.Model(box=8) == hcvm.Model(0, box=8.0)
    with pytest.raises(TypeError, match="only a model with a box"):
        hcvm.Model(eta=0.5)


def test_a_box_holds_two_radii_unless_the_radius_plays_no_part():
    with pytest.raises(ValueError, match=r"^box must be at least 2 r0 = 3"):
        hcvm.Model(box=(math.inf, 2.999), r0=1.5)
    assert hcvm.Model(box=3, r0=1.5).box == 3
    assert hcvm.Model(box=0.5, nearest=3).box == hcvm.Model(box=0.5, r0=math.inf).box == 0.5


def test_parameters_for_other_axes_are_refused():
    with pytest.raises(ValueError, match="one number of axes"):
        hcvm.Model((1, 1), box=(4, 4, 4))
    for name in ("beta", "box", "center"):
        with pytest.raises(ValueError, match=f"^{name} must .* 3D state"):
            hcvm.Simulation(hcvm.Model(**{"beta": 1, name: (4, 4)}), hcvm.State.random(5))


def test_a_parameter_at_its_default_is_left_out_of_files(tmp_path):
    def stored(model):
        hcvm.Simulation(model, hcvm.State.random(5, dim=2)).save(tmp_path / "saved.gsd")
        assert hcvm.Simulation.load(tmp_path / "saved.gsd").model == model
        with gsd.fl.open(tmp_path / "saved.gsd", "r") as file:
            fields = json.loads(file.read_chunk(0, "log/hcvm/metadata").tobytes())
        return fields["format"], fields["model"]

    first = {"beta": 1, "r0": 1, "eta": 0, "v0": 1, "noise": "cap"}
    assert stored(hcvm.Model(1)) == (1, first)
    assert stored(hcvm.Model(1, noise="vectorial")) == (3, first | {"noise": "vectorial"})
    assert stored(hcvm.Model(1, box=(4, math.inf))) == (3, first | {"box": [4, "inf"]})
