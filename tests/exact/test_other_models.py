import dataclasses

import pytest

import hcvm_fast as hcvm
from hcvm_fast._model import PARAMETERS

CIRCLE = hcvm.exact.circle(2, period=6)
LATER = {name: row for name, row in PARAMETERS.items() if not row.always_stored}
USES = {
    "jacobian": hcvm.jacobian,
    "an Orbit": lambda model, state: hcvm.Orbit.from_state(model, state, 6),
    "find_attractor": lambda model, state: hcvm.find_attractor(hcvm.Simulation(model, state), 10),
}


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize("name", LATER)
def test_every_parameter_that_orbits_do_not_know_is_refused(use, name):
    value = (8, 8) if LATER[name].axes == "each" else 8
    with pytest.raises(ValueError, match=f"{use} cannot work with {name} = "):
        USES[use](dataclasses.replace(CIRCLE.model, **{name: value}), CIRCLE.state())


@pytest.mark.parametrize("use", USES)
def test_a_state_in_a_box_is_refused(use):
    state = CIRCLE.state()
    with pytest.raises(ValueError, match="box"):
        USES[use](CIRCLE.model, hcvm.State(state.positions, state.velocities, box=8))


def test_vectorial_noise_of_no_strength_is_no_noise():
    model = dataclasses.replace(CIRCLE.model, noise="vectorial")
    found = hcvm.find_attractor(hcvm.Simulation(model, CIRCLE.state()), 2000)
    assert (found.period, hcvm.floquet(found.orbit).stable) == (6, True)
    with pytest.raises(ValueError, match="eta must be 0"):
        hcvm.jacobian(dataclasses.replace(model, eta=0.1), CIRCLE.state())


def test_an_attractor_is_not_sought_under_a_schedule_or_a_force():
    scheduled, forced = (hcvm.Simulation(CIRCLE.model, CIRCLE.state()) for _ in range(2))
    scheduled.schedules["beta"] = hcvm.Schedule([10**6, 10**7], [2, 3])
    forced.forces["wind"] = lambda state, step: 0 * state.positions
    for sim, name in ((scheduled, "beta"), (forced, "wind")):
        with pytest.raises(ValueError, match=f"schedules or forces.*'{name}'"):
            hcvm.find_attractor(sim, 100)
        assert sim.step == 0
