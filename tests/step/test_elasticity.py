"""The elastic stress, and a coupling's."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import Fixed, history, in_3d, key, rng, run

import jaxmpcd
from experiments.elasticity import freedericksz, waves
from experiments.elasticity.forces import channel, colloid_forces
from experiments.elasticity.landau_de_gennes import forces_on_discs
from experiments.elasticity.members import QUIET, elastic_fluid, rods_at
from jaxmpcd import Ball, Colloid, Forces, Model, Polymer, Solid, Species, Walls
from jaxmpcd._model.material.elastic import noise_stress
from jaxmpcd._numerics.grid import fixed_grid, shift_grid
from jaxmpcd._numerics.vector import Vector
from jaxmpcd._step.boundaries.surfaces import meet_surfaces
from jaxmpcd._step.cells import Cells
from jaxmpcd._step.effects import gather_effects
from jaxmpcd._step.elasticity import backflow_stress, find_distortion
from jaxmpcd._step.maier_saupe import OrientationLaw, orientation_law
from jaxmpcd._step.moments import cell_moments
from jaxmpcd._step.stress import apply_stresses

pytestmark = pytest.mark.filterwarnings("ignore:The material's constants")


@jax.jit
def respond(model, director):
    """The force and the torque on each cell, for a director without noise."""
    grid = fixed_grid(model.geometry.domain)
    cells = Cells(jnp.ones(grid.cells), *[None] * 7)
    rods = Vector(director.reshape(-1, model.dimension).T)
    distortion = find_distortion(
        model, grid, cells, OrientationLaw(rods, cells.population / 2, None)
    )
    push = apply_stresses(model, grid, cells, None, distortion, None, gather_effects(model, ()))
    return push.on_fluid.stack(1) / model.dt, distortion.torque.stack(1)


@pytest.mark.parametrize("mode", ["bend", "splay", "twist"])
def test_a_wave_feels_its_own_constant_and_pushes_as_leslie_says(mode):
    ratios = {"bend": 2.0, "twist": 0.4, "splay": 1.0}
    model = Model((32, 1, 1), frank_constant=3, bend_ratio=2, twist_ratio=0.4, tumbling=0.6)
    plane, k, x = waves.PLANES[mode], waves.K, np.arange(32) + 0.5
    director = rods_at(0.02 * np.sin(k * x), 3, plane).director * rng().choice([-1, 1], (32, 1))
    force, torque = respond(model, director)
    h = -ratios[mode] * k**2 * 0.02 * np.sin(k * x)
    axis = np.cross(*np.eye(3)[list(plane)])
    np.testing.assert_allclose(torque, np.outer(h, axis), atol=0.01 * h.max())
    fluid = jaxmpcd.material(model)
    a = {"bend": 1 + fluid.flow_alignment, "splay": fluid.flow_alignment - 1, "twist": 0}[mode] / 2
    # Less the part that cancels the noise's stress, which this director does not have.
    noise = noise_stress(model) * 0.02 * k * np.cos(k * x) * (mode != "twist")
    expected = fluid.corotation * a * ratios[mode] * k**3 * 0.02 * np.cos(k * x)
    np.testing.assert_allclose(force[:, 1] / 3 - noise, expected, atol=2e-6)


def distort(model, state):
    grid, effects = shift_grid(model.geometry.domain, state.key), gather_effects(model, ())
    cells = cell_moments(model, grid, state)[1]
    surfaces = meet_surfaces(model, grid, state, cells, effects, state.key)
    law = orientation_law(model, grid, cells, surfaces, effects)
    distortion = find_distortion(model, grid, cells, law)
    return (
        grid,
        distortion,
        apply_stresses(model, grid, cells, surfaces.border, distortion, None, effects),
    )


@pytest.mark.slow
@pytest.mark.parametrize("size", [(22, 18), (15, 14, 13)])
def test_what_the_fluid_loses_of_momentum_and_angular_momentum_the_bodies_gain(size):
    d, centres = len(size), np.divide(size, 2) + np.array([[0.3], [0]])
    with jax.enable_x64():
        model = Model(
            size,
            susceptibility=1,
            frank_constant=4,
            bend_ratio=1.7,
            twist_ratio=0.6 if d == 3 else 1,
            solids=[Solid(~Ball(centres[1], min(size) / 2 - 1.5), anchoring="homeotropic")],
            colloids=[Colloid(centres[0], 1.5, easy_axis=[1] * d, anchoring_length=0.1)],
            couplings=[Forces(5)],
        )
        grid, _, push = jax.jit(distort)(model, jaxmpcd.init(model, key(), "random"))
        places = np.vstack([grid.centres().stack(1), centres])
        impulses = np.vstack([push.on_fluid.stack(1), push.on_surfaces[:, :d]])
        couples = np.asarray(push.on_surfaces)[:, d:]
    assert np.abs(couples).min() > 1e-3
    np.testing.assert_allclose(impulses.sum(0), 0, atol=1e-10)
    orbital = np.cross(in_3d(places), in_3d(impulses)).sum(0)[-couples.shape[1] :]
    np.testing.assert_allclose(orbital, -couples.sum(0), atol=1e-9)


@pytest.mark.long
def test_a_mixture_with_beads_keeps_its_momentum_between_slip_walls():
    model = Model(
        (20, 12),
        density=6,
        frank_constant=1,
        species=[Species(0.6), Species(0.4, mass=2, alignment=14)],
        walls=[Walls("y", slip=True, anchoring=["planar", 0.7])],
        polymers=[Polymer(beads=6)],
        couplings=[Fixed({"stress": rng().normal(size=(20, 12, 2, 2))})],
    )

    def along_walls(state):
        mass = np.where(state.identity < model.populations[0], 1, 2)
        beads = model.polymers[0].mass * state.polymers.velocity[0].sum()
        return float(mass @ state.velocity[0] + beads)

    first = jaxmpcd.init(model, key(), "random")
    assert along_walls(run(model, first, 200)) == pytest.approx(along_walls(first), abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{"bend_ratio": 2}, {"relaxation": 0.1, "tumbling": 1}])
def test_the_noise_of_the_director_leaves_no_active_stress(settings):
    model = elastic_fluid((32, 24), 1, susceptibility=1, field=(0.2, 0), **settings)

    @jax.jit
    def normal_stress(model, state):
        grid, found, _ = distort(model, state)
        stress = found.ericksen + backflow_stress(model, grid, found.torque, found.surrounding)
        return (stress[0][0] - stress[1][1]).mean()

    state = run(model, jaxmpcd.init(model, key(), (1, 0)), 200)
    left = history(model, state, 600, 3, normal_stress)[1].mean()
    assert abs(left) < 0.35 * noise_stress(model)


@pytest.mark.long
@pytest.mark.parametrize("size", [(32, 24), (32, 6, 6)])
def test_backflow_speeds_the_decay_of_bend_as_theory_says(size):
    found = waves.compare(elastic_fluid(size, 2.5, susceptibility=1, **QUIET), "bend", members=4)
    assert found["backflow_factor"] > 1.8
    assert found["over_theory"] == pytest.approx(1, abs=0.1)


@pytest.mark.long
def test_the_threshold_of_bend_follows_its_constant_and_the_anchoring():
    found = freedericksz.threshold("bend", 2.0, members=4, bend_ratio=2.0)
    assert found["over_theory"] == pytest.approx(1, abs=0.1)


@pytest.mark.long
def test_a_wall_repels_a_disc_as_landau_and_de_gennes_say():
    model = channel(28, [(14, 7)])
    state = run(model, jaxmpcd.init(model, key(), (1, 0)), 1000)
    found = history(model, state, 80, 500, colloid_forces)[1][:, 0].mean(0)
    np.testing.assert_allclose(found, forces_on_discs(model.size, [(14, 7)], 4)[0], atol=0.045)


@pytest.mark.long
def test_a_spiral_does_not_turn_its_disc():
    """Its couple of 6 K is balanced by the torque of the Ericksen stress."""
    model = elastic_fluid(
        26,
        4,
        solids=[Solid(~Ball((13, 13), 12), anchoring="homeotropic")],
        colloids=[Colloid((13, 13), 4, anchoring=0.6, held=10**6)],
        couplings=[Forces(20_000, 1000)],
        **QUIET,
    )
    x, y = np.indices(model.size) + 0.5 - 13
    state = run(model, jaxmpcd.init(model, key(), rods_at(np.arctan2(y, x))), 21_000)
    assert abs(jaxmpcd.fields(model, state).colloid_torque[0, 0] / model.frank_constant) < 0.16


@pytest.mark.long
def test_a_uniform_slip_colloid_is_pushed_and_never_turned():
    disc = Colloid((8, 6), 3, anchoring=0.5, slip=True)
    model = Model((16, 12), frank_constant=10, rotational_friction=0, colloids=[disc])
    bodies = run(model, jaxmpcd.init(model, key(), "random"), 100).colloids
    assert np.abs(bodies.velocity).max() > 1e-3 > 10 * np.abs(bodies.spin).max()


def test_the_tension_of_a_core_balances_the_stress_round_it():
    """The force's virial is zero, so that a defect does not press on what is near."""
    virials, model = [], Model(40, frank_constant=1, susceptibility=0)
    for centre in rng().uniform(0, 1, (200, 2)):
        x, y = np.indices(model.size) - 19.5 - centre[:, None, None]
        force = respond(model, rods_at(np.arctan2(y, x) / 2).director)[0].reshape(40, 40, 2)
        virials.append((x * force[..., 0] + y * force[..., 1])[np.hypot(x, y) < 15].sum())
    assert abs(np.mean(virials)) < 0.06  # without the tension it is π/4


@pytest.mark.slow
def test_an_isotropic_phase_has_no_elasticity():
    model = Model((12, 10), activity=0, alignment=0, frank_constant=1)
    first = jaxmpcd.init(model, key(), "random")
    stiff, soft = (run(model.replace(frank_constant=k), first, 3) for k in (1, 0))
    np.testing.assert_array_equal(stiff.velocity, soft.velocity)


def test_a_feature_that_is_off_leaves_nothing_in_the_program():
    plain = Model((6, 5), walls=[Walls("y", anchoring="planar")])
    walls = [Walls("y", anchoring="planar", anchoring_length=0)]
    spelt_out = Model((6, 5), walls=walls, frank_constant=0, bend_ratio=1, twist_ratio=1)
    assert jax.tree.structure(spelt_out) == jax.tree.structure(plain)
    state = jax.eval_shape(jaxmpcd.init, plain, key())
    off, on = (
        str(jaxmpcd.step.trace(model, state).jaxpr)
        for model in (plain, plain.replace(frank_constant=1))
    )
    assert "_interp" in on and "_interp" not in off


@pytest.mark.slow
def test_a_couplings_stress_drives_the_flow_of_its_divergence_and_loads_the_walls():
    """σ_xy = g y + c is a uniform force. The walls take c on top of half of that force each."""
    size, g, c = (12, 10), 0.1, 2.0
    stress = np.zeros((*size, 2, 2))
    stress[..., 0, 1] = g * (np.arange(10) + 0.5 - 5) + c
    model = Model(
        size, nematic=False, temperature=0.01, walls=["y"], couplings=[Forces(2000, 1000)]
    )
    pushed = dataclasses.replace(model, force=(g / 20, 0))
    stressed = dataclasses.replace(model, couplings=[*model.couplings, Fixed({"stress": stress})])
    states = [run(own, jaxmpcd.init(own, key()), 3000) for own in (pushed, stressed)]
    np.testing.assert_allclose(*(state.velocity[0].mean() for state in states), rtol=0.15)
    on_walls = jaxmpcd.fields(stressed, states[1]).wall_force[:, 0]
    np.testing.assert_allclose(on_walls, [12 * c, -12 * c], atol=0.7)


@pytest.mark.long
@pytest.mark.parametrize("name", ["frank_constant", "bend_ratio", "walls.0.anchoring_length"])
def test_the_derivative_of_the_mean_is_that_of_paired_ensembles(name):
    walls = [Walls("y", anchoring="homeotropic", anchoring_length=2)] if "walls" in name else []
    model = Model((10, 16), activity=0.02, frank_constant=8, susceptibility=1, walls=walls)
    value = {"frank_constant": 8.0, "bend_ratio": 1.5}.get(name, 2.0)
    wave = np.sin((1 if walls else 2) * np.pi * (np.indices(model.size)[1] + 0.5) / 16)
    start = rods_at(np.pi / 2 + 0.5 * wave)

    def tilt(value, key):
        own = model.replace(**{name: value})
        state = jaxmpcd.simulate(own, jaxmpcd.init(own, key, start), 40, derivative="mean")[0]
        frame = jaxmpcd.fields(own, state)
        return jnp.mean(frame.order * frame.director.prod(-1) * wave)

    keys = jax.random.split(key(), 300)
    slopes = jax.jit(lambda keys: jax.lax.map(lambda k: jax.grad(tilt)(value, k), keys))(keys[:40])
    each = jax.jit(jax.vmap(tilt, (None, 0)))
    truth = (each(1.3 * value, keys[40:]) - each(0.7 * value, keys[40:])) / (0.6 * value)
    error = np.hypot(*(np.std(x) / len(x) ** 0.5 for x in (slopes, truth)))
    print(name, slopes.mean(), truth.mean(), error)
    assert error < 0.1 * abs(truth.mean())
    assert abs(slopes.mean() - truth.mean()) < 3 * error + 0.1 * abs(truth.mean())
