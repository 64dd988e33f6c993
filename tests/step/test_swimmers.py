import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import history, key, run

import jaxmpcd
from jaxmpcd import Colloid, Model, Polymer, Swimmer
from jaxmpcd._model.geometry.masses import masses
from jaxmpcd._model.inclusions.groups import per_bead, swimmer_masses

SMALL = {"diameter": 2, "bond_scale": 2}
LONE = Model((20, 20), nematic=False, angular_momentum=False, swimmers=[Swimmer()])


def momentum(model, state):
    total = np.asarray(state.velocity, float).sum(1)
    total += np.asarray(state.swimmers.velocity) @ swimmer_masses(model.swimmers)
    total += np.asarray(state.polymers.velocity) @ per_bead(model.polymers, "mass")
    return total + (np.asarray(state.colloids.velocity) @ masses(model)[0] if model.colloids else 0)


@pytest.mark.long
@pytest.mark.parametrize("size", [(16, 13), (9, 8, 10)])
def test_momentum_is_conserved_with_activity_and_swimming(size):
    flat = len(size) == 2
    swimmers = [
        Swimmer(2, attraction=3, run_steps=30, tumble_steps=5, **SMALL),
        Swimmer(tail=-2, head_mass=30, rotlet=None if flat else 20, **SMALL),
    ]
    colloids = [Colloid([4, 4], 2)] if flat else []
    parts = {"swimmers": swimmers, "polymers": [Polymer(5, count=2)], "colloids": colloids}
    model = Model(size, density=10, activity=0.3, **parts)
    state = run(model, jaxmpcd.init(model, key(), "random"), 200)
    assert np.abs(state.swimmers.velocity).max() > 0.1
    np.testing.assert_allclose(momentum(model, state), 0, atol=0.03)  # one step's thrust is 2


@pytest.mark.slow
@pytest.mark.parametrize(("tail", "sign"), [(1, 1), (-2, -1)])
def test_a_swimmer_has_the_c_codes_speed_and_a_dipoles_flow(tail, sign):
    model = LONE.replace(**{"swimmers.0.tail": tail})
    _, frames = history(model, run(model, jaxmpcd.init(model, key()), 100), 1200, 4)
    if sign > 0:  # the C code's figure is good to 0.01, and ours to 0.005
        assert jaxmpcd.measure.summarise(frames)["swimmer_speed"].mean == pytest.approx(
            0.2, abs=0.04
        )
    along = frames.swimmer_axis[:, 0] / np.linalg.norm(frames.swimmer_axis, axis=-1)
    middle = frames.swimmer_position[:, 0] - frames.swimmer_axis[:, 0] * (tail + 0.5) / 2
    line = (np.moveaxis(np.indices((20, 20)), 0, -1) + 0.5 - middle[:, None, None] + 10) % 20 - 10
    distance = np.linalg.norm(line, axis=-1)
    cosine = (line * along[:, None, None]).sum(-1) / distance
    outward = (line * frames.velocity).sum(-1) / distance
    ring = (distance > 5) & (distance < 8)
    assert sign * outward[ring & (cosine**2 > 0.85)].mean() > 0.02
    assert sign * outward[ring & (cosine**2 < 0.15)].mean() < -0.02


@pytest.mark.slow
def test_a_rotlet_turns_the_fluid_one_way_at_the_head_and_the_other_at_the_tail():
    pose = {"position": [4, 4, 7], "direction": [0, 0, 1], "held": 10**6}
    model = Model(
        (8, 8, 14), density=10, nematic=False, swimmers=[Swimmer(thrust=0, rotlet=100, **pose)]
    )
    _, frames = history(model, run(model, jaxmpcd.init(model, key()), 50), 40, 5)
    x, y = np.indices((8, 8))[..., None] - 3.5
    flow = frames.velocity.mean(0)
    turning = ((x * flow[..., 1] - y * flow[..., 0]) * (x**2 + y**2 < 5)).sum((0, 1))
    assert turning[8:10].mean() > 2 and turning[0:2].mean() < -2


@pytest.mark.slow
def test_a_run_ends_at_the_rate_that_its_mean_length_sets():
    options = {"run_steps": 30, "tumble_steps": 1e9, "thrust": 0, "interacts": False}
    model = Model((100, 80), density=1, nematic=False, swimmers=[Swimmer(200, **options, **SMALL)])
    running = run(model, jaxmpcd.init(model, key()), 40).swimmers.running
    assert running.mean() == pytest.approx((29 / 30) ** 40, abs=0.125)  # the error is 0.03


@pytest.mark.slow
def test_runs_and_tumbles_have_their_mean_lengths_and_swimmers_attract():
    options = {"run_steps": 30, "tumble_steps": 10, "ramp_steps": 4, "shrink": 0.5, "thrust": 0}
    model = Model((20, 12), density=4, nematic=False, swimmers=[Swimmer(6, **options, **SMALL)])

    def seen(model, state):
        return (
            state.swimmers.ramp,
            jaxmpcd.fields(model, state).swimmer_axis,
            state.swimmers.position,
        )

    def touching(beads):
        line = beads[..., None] - beads[..., None, :]
        size = np.array(model.size)[:, None, None]
        return (
            (np.linalg.norm((line + size / 2) % size - size / 2, axis=1) < 2.6).sum((1, 2)).mean()
        )

    _, (ramp, axes, apart) = history(model, jaxmpcd.init(model, key()), 500, 10, seen)
    # A cycle has three more steps on each ramp. The error of each share is 0.012.
    assert (ramp == 0).mean() == pytest.approx(30 / 46, abs=0.05)
    assert (ramp == 4).mean() == pytest.approx(10 / 46, abs=0.05)
    length = np.linalg.norm(axes, axis=-1)
    assert np.median(length[ramp == 0]) == pytest.approx(1.98, abs=0.1)
    assert np.median(length[ramp == 4]) < 1.5
    sticky = model.replace(**{"swimmers.0.attraction": 10, "swimmers.0.run_steps": 1e9})
    _, (_, _, together) = history(sticky, jaxmpcd.init(sticky, key()), 20, 500, seen)
    assert touching(together[10:]) > touching(apart) + 8


@pytest.mark.long
def test_a_few_steps_derivative_through_beads_is_that_of_paired_ensembles():
    parts = {
        "swimmers": [Swimmer(position=[3, 5], direction=[0, 1], substeps=5, **SMALL)],
        "polymers": [Polymer(5, layout="hairpin", substeps=15)],
    }
    model = Model((12, 10), density=8, nematic=False, **parts)

    def loss(values, key):
        own = model.replace(**{"swimmers.0.thrust": values[0], "polymers.0.stiffness": values[1]})
        last, _ = jaxmpcd.simulate(own, jaxmpcd.init(own, key), 4, derivative="fixed-seed")
        frame = jaxmpcd.fields(own, last)
        return frame.swimmer_position[0, 1] + frame.polymer_position.var(1).sum()

    at, change = jnp.array([20.0, 5.0]), jnp.array([2.0, 2.0])  # each gives a like share
    check = jaxmpcd.check_gradient(loss, at, change, key(), devices=jax.devices()[:1])
    assert check.agrees, check
    assert check.gradient.mean > 5 * check.gradient.error


def test_a_swimmer_goes_head_first_and_the_fluid_takes_the_recoil():
    _, frames = history(LONE, state := run(LONE, jaxmpcd.init(LONE, key()), 100), 400, 10)
    along = frames.swimmer_axis / np.linalg.norm(frames.swimmer_axis, axis=-1, keepdims=True)
    speed = (np.diff(frames.swimmer_position, axis=0) * along[1:]).sum(-1).mean()  # in 1 τ
    assert speed == pytest.approx(0.2, abs=0.06)
    own = np.asarray(state.swimmers.velocity) @ swimmer_masses(LONE.swimmers)
    np.testing.assert_allclose(own + np.asarray(state.velocity, float).sum(1), 0, atol=0.03)
