"""Species that do not mix: their tension, their rods, and the surfaces that they meet."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from devices import by_identity, on_enough_devices, slabs_serve
from devices import run as run_on
from helpers import history, in_3d, key, next_shift, run

import jaxmpcd
from jaxmpcd import Ball, Box, Colloid, InputError, Model, Polymer, Solid, Species, Walls, measure


def drop_in(size, radius, inner=None, outer=None, **settings):
    region = Ball(np.array(size) / 2, radius)
    species = [Species(region=region, **inner or {}), Species(**outer or {})]
    return Model(size, species=species, **{"surface_tension": 40} | settings)


def momentum(model, state):
    masses = [1 if own.mass is None else float(own.mass) for own in model.species]
    return state.velocity * np.repeat(masses, model.populations)[None, state.identity]


def test_a_drop_stays_pure_and_cool_and_has_laplaces_pressure():
    model = drop_in((24, 20), 6, nematic=False)
    state = run(model, jaxmpcd.init(model, key()), 400)
    state, frames = history(model, state, 200, 10)
    (drop,) = measure.drops(frames[-1])
    assert drop.volume == pytest.approx(np.pi * 36, rel=0.04)
    assert (state.velocity**2).mean() == pytest.approx(1, abs=0.04)
    np.testing.assert_allclose(state.velocity.mean(1), 0, atol=1e-6)
    jumps, middles = [], np.indices((24, 20)).T + 0.5
    for frame in frames:
        apart = (middles - measure.drops(frame)[0].position + (12, 10)) % (24, 20) - (12, 10)
        radius = np.linalg.norm(apart, axis=-1).T
        inside, outside = ((depth / 3).clip(0, 1) for depth in (4.5 - radius, radius - 8))
        jumps.append(
            np.average(frame.density, None, inside) - np.average(frame.density, None, outside)
        )
    assert np.average(frames[-1].concentration[..., 0], None, outside) < 2e-3
    pressure = np.mean(jumps) * jaxmpcd.material(model).sound_speed ** 2
    assert pressure * 6 == pytest.approx(40, rel=0.25)


@pytest.mark.slow
def test_at_no_tension_a_leaf_gives_the_plain_mixtures_step():
    parts = {"inner": {"mass": 2}, "outer": {"alignment": 3, "activity": 0}, "walls": ["y"]}
    plain = drop_in((12, 10), 3, surface_tension=0, interface_anchoring="planar", **parts)
    state = jaxmpcd.init(plain, key(), "random")
    assert jaxmpcd.fields(plain, state).tension is None
    steps = [jaxmpcd.step(model, state) for model in (plain, plain.replace(surface_tension=0.0))]
    for name in "velocity", "orientation":
        assert np.quantile(abs(getattr(steps[0], name) - getattr(steps[1], name)), 0.99) < 1e-3


@pytest.mark.slow
def test_an_isotropic_species_neither_disorders_the_rods_nor_is_kicked():
    species = [Species(region=Box((10, 6), (20, 6))), Species(alignment=0)]
    model = Model((20, 12), activity=0.3, surface_tension=40, susceptibility=0, species=species)
    state = run(model.replace(activity=0.0), jaxmpcd.init(model, key()), 100)
    is_nematic, height = state.identity < model.populations[0], abs(state.position[1] - 6)
    order = 2 * state.orientation[1] ** 2 - 1
    assert order[is_nematic & (height > 2.7)].mean() > 0.65
    assert abs(order[~is_nematic & (height < 3.5)].mean()) < 0.2
    # One step with and without activity, from the same noise
    kicked, calm = (run(model.replace(activity=x), state, 1) for x in (0.3, 0.0))
    kick = abs(kicked.velocity - calm.velocity)[1]
    assert kick[is_nematic & (height > 2.7)].mean() > 0.4
    assert kick[~is_nematic & (height < 3.5)].mean() < 0.08
    assert kick[height > 5.5].max() < 1e-5


@pytest.mark.long
@pytest.mark.parametrize("anchoring", ["planar", "homeotropic"])
def test_an_anchoring_drop_has_a_charge_of_one_and_its_defects_stretch_it(anchoring):
    settings = {"temperature": 0.25, "activity": 0, "susceptibility": 1, "tumbling": 1}
    settings |= {"surface_tension": 5, "frank_constant": 6, "interface_anchoring": anchoring}
    model = drop_in((24, 24), 7, outer={"alignment": 0}, **settings)
    frames = history(model, run(model, jaxmpcd.init(model, key()), 2000), 60, 100)[1]
    stretch = []
    for frame in frames:
        (drop,) = measure.drops(frame)
        rods = frame.director[tuple(drop.position.astype(int))]
        stretch.append(drop.deformation * (2 * (rods @ drop.axis) ** 2 - 1))
    assert np.nanmedian([measure.drops(frame)[0].charge for frame in frames]) == 1
    # The rods in the middle run between the defects if planar, and across that line if not.
    theory = 0.67 * 6 / (5 * 7) * (1 if anchoring == "planar" else -1)
    assert np.mean(stretch) == pytest.approx(theory, abs=0.05)


@pytest.mark.long
def test_each_wall_is_wetted_at_its_own_angle():
    caps = Ball((18, 0), 8) | Ball((18, 26), 8)
    walls = Walls("y", slip=(False, True), contact_angle=np.radians([60, 120]))
    species = [Species(region=caps), Species()]
    model = Model((36, 26), nematic=False, surface_tension=60, walls=[walls], species=species)
    frames = history(model, run(model, jaxmpcd.init(model, key()), 2500), 30, 50)[1]
    heights = np.mean([sorted(d.position[1] for d in measure.drops(f)) for f in frames], 0)
    angle = np.radians([60, 120])
    area = angle - np.sin(angle) * np.cos(angle)
    centre = (2 / 3 * np.sin(angle) ** 3 / area - np.cos(angle)) * (32 * np.pi / area) ** 0.5
    np.testing.assert_allclose([heights[0], 26 - heights[1]], centre, atol=0.3)  # about 10°


@pytest.mark.long
def test_a_janus_disc_turns_each_face_to_the_phase_that_wets_it():
    disc = Colloid((10, 10), 3, contact_angle=(0.5, np.pi - 0.5))
    species = [Species(region=Box((10, 5), (20, 10))), Species()]
    model = Model(
        20, nematic=False, surface_tension=40, walls=["y"], colloids=[disc], species=species
    )
    frame = jaxmpcd.fields(model, run(model, jaxmpcd.init(model, key()), 1500))
    assert frame.colloid_axis[0, 1] < -0.8
    assert frame.colloid_position[0, 1] == pytest.approx(10, abs=1)


@pytest.mark.long
@pytest.mark.parametrize("size", [(22, 18), (13, 12, 11)], ids=["2D", "3D"])
def test_momentum_is_kept_among_three_phases_with_a_body_and_beads(size):
    d = len(size)
    species = [Species(region=Ball([1] * d, 4), mass=3), Species(alignment=0), Species(activity=0)]
    body = Colloid([6] * d, shape=Box([0] * d, [4] + [3] * (d - 1)), mass=300, contact_angle=1)
    parts = {"colloids": [body], "polymers": [Polymer(5, mass=10)], "species": species}
    settings = {"frank_constant": 1, "interface_anchoring": "planar", "density": 10}
    model = Model(size, surface_tension=20, **settings, **parts)

    def whole(state):
        held = 300 * state.colloids.velocity[:, 0] + 10 * state.polymers.velocity.sum(1)
        return momentum(model, state).sum(1) + held

    first = jaxmpcd.init(model, key())
    last = run(model, first, 400)
    assert abs(last.colloids.velocity).max() > 1e-3
    np.testing.assert_allclose(whole(last), whole(first), atol=0.05)
    share = jaxmpcd.fields(model, last).concentration
    assert share.max(-1)[share.any(-1)].mean() > 0.72


@pytest.mark.slow
def test_an_interface_keeps_angular_momentum():
    with jax.enable_x64():
        oval = Species(region=jaxmpcd.Ellipsoid((15, 15), (6, 3)), mass=2)
        model = Model(30, nematic=False, surface_tension=40, species=[oval, Species()])
        state = jaxmpcd.init(model, key())
        after = run(model, state, 1)
        plain = run(model.replace(surface_tension=80.0), state, 1)
        gained = momentum(model, after) - momentum(model, plain)
        assert abs(gained).max() > 0.01
        assert abs(np.cross(in_3d(state.position.T), in_3d(gained.T)).sum()) < 1e-6


@pytest.mark.long
@pytest.mark.parametrize("count", [2])
@on_enough_devices
def test_slabs_take_the_same_step(count):
    parts = {"solids": [Solid(Ball((40, 5), 2), contact_angle=1)], "frank_constant": 1}
    species = [Species(0.5), Species(alignment=0)]
    settings = {"surface_tension": 20, "interface_anchoring": "homeotropic", "walls": ["y"]}
    model = Model((80, 11), species=species, **settings, **parts)
    state = run_on(count, model, jaxmpcd.init(model, key()), 200)
    assert slabs_serve(count, model, state)
    assert measure.statistics(jaxmpcd.fields(model, state))["domain_size"] > 2
    # Each device has its own noise, but a cell's momentum has none.
    calm = model.replace(activity=0.0)
    steps = [run_on(n, calm, state, 1) for n in (1, count)]
    cells = np.floor(by_identity(state, "position") + next_shift(model, state)[:, None])
    cell, is_clear = (cells[0] % 80 * 12 + cells[1]).astype(int), abs(cells[0] - 40) > 4
    is_clear &= (cells[1] > 1) & (cells[1] < 10)
    one, split = (np.bincount(cell, by_identity(x, "velocity")[0] * is_clear) for x in steps)
    np.testing.assert_allclose(split, one, atol=2e-3)


def test_the_derivative_of_the_mean_is_refused_by_name():
    model = drop_in((10, 8), 3, nematic=False)

    def speed(tension):
        own = model.replace(surface_tension=tension)
        return jaxmpcd.simulate(own, state, 2, derivative="mean")[0].velocity.var()

    state = jax.eval_shape(jaxmpcd.init, model, key())
    state = jax.tree.map(lambda x: jnp.zeros(x.shape, x.dtype), state)
    with pytest.raises(InputError, match="surface_tension"):
        jax.grad(speed)(30.0)


@pytest.mark.long
def test_one_steps_derivative_by_tension_and_contact_angle_is_the_difference():
    with jax.enable_x64():
        species = [Species(region=Ball((6, 0), 4)), Species(alignment=0)]
        settings = {"interface_anchoring": "planar", "frank_constant": 1, "walls": ["y"]}
        model = Model((12, 9), surface_tension=30, species=species, **settings)
        state = run(model, jaxmpcd.init(model, key()), 20)

        @jax.jit
        def outflow(values):
            own = model.replace(surface_tension=values[0], **{"walls.0.contact_angle": values[1]})
            return jaxmpcd.step(own, state).velocity[0] @ jnp.sin(state.position[0])

        at = jnp.array([30.0, 1.0])
        differences = [(outflow(at + h) - outflow(at - h)) / 2e-6 for h in 1e-6 * jnp.eye(2)]
        np.testing.assert_allclose(jax.grad(outflow)(at), differences, rtol=1e-3)
