import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import binned, history, key, run

import jaxmpcd
from jaxmpcd import Ball, InputError, Model, Polymer, RunError, Solid
from jaxmpcd._model.inclusions import potentials
from jaxmpcd._numerics.vector import Vector
from jaxmpcd._step.inclusions.polymers import dynamics
from jaxmpcd.measure import mean_and_error


def chains(model, state):
    return jaxmpcd.fields(model, state).polymer_position, state.polymers.velocity


@pytest.mark.long
def test_chains_have_the_sizes_of_monte_carlo_and_hold_kt():
    groups = [Polymer(10, count=2, stiffness=k, substeps=20) for k in (0, 5)]
    model = Model((48, 40), density=2, nematic=False, polymers=groups)
    state = run(model, jaxmpcd.init(model, key()), 1000)
    _, (beads, velocity) = history(model, state, 400, 60, chains)
    squares = beads.var(2).sum(-1)
    for own, expected in (squares[:, :2], 1.836), (squares[:, 2:], 2.344):
        mean, error = mean_and_error(own.T)
        assert abs(mean - expected**2) < 4.5 * error < 0.2 * mean
    bonds = np.linalg.norm(np.diff(beads, axis=2), axis=-1)
    assert bonds.mean() == pytest.approx(0.8925, abs=0.001)  # the error is 0.0002
    assert 10 * (velocity**2).mean() == pytest.approx(1, abs=0.04)  # and this 0.008


def test_angles_count_from_straight_and_dihedrals_from_cis():
    x, y, z = (Vector(jnp.eye(3)[i]) for i in range(3))
    assert potentials.bending(x, x * 2, 6, 0) == pytest.approx(0, abs=1e-6)
    assert potentials.bending(x, y, 6, 0.5) == pytest.approx(3 * (np.pi / 2 - 0.5) ** 2)
    for last, angle in (-x, 0), (z, np.pi / 2), (x, np.pi):
        assert potentials.twisting(x, y, last, 4, 0) == pytest.approx(2 * angle**2, abs=1e-5)
    assert potentials.twisting(x, y, z, 4, np.pi / 2) == pytest.approx(0, abs=1e-5)
    assert potentials.misalignment(x - y, -x) == pytest.approx(np.pi / 4)


@pytest.mark.slow
def test_bonds_and_rods_turn_toward_each_other():
    """The chain is held for 300 steps, at 60° to the director."""
    rod = Polymer(6, layout="rod", direction=[0.866, 0.5], held=300)
    model = Model((12, 10), activity=0, field=[0, 0.5], polymers=[rod])

    def along_y(steps, **values):
        own = model.replace(**{f"polymers.0.{name}": value for name, value in values.items()})
        _, frames = history(own, run(own, jaxmpcd.init(own, key()), steps), 10, 10)
        bonds = np.diff(frames.polymer_position[:, 0], axis=1) / 0.8925
        return (bonds[..., 1] ** 2).mean(), (frames.director[:, 5:7, 4:6, 1] ** 2).mean()

    bond, rods = along_y(100)
    assert bond == pytest.approx(0.25, abs=0.01)
    assert rods < 0.7 < 0.9 < along_y(100, coupling=0)[1]
    assert along_y(1000, rod_response=0)[0] > 0.9


@pytest.mark.long
def test_chains_stay_whole_and_outside_solids_in_3d():
    groups = [
        Polymer(6, layout="arc", angle=0.62, stiffness=300, torsion=300, position=[2, 4, 4]),
        Polymer(3, count=3, stiffness=0),
    ]
    solids = [Solid(Ball([7, 4, 4], 2.5))]
    options = {"walls": ["z"], "solids": solids, "force": [0.05, 0, -0.02], "polymers": groups}
    model = Model((11, 8, 7), density=5, nematic=False, **options)
    _, (beads, _) = history(model, jaxmpcd.init(model, key()), 40, 20, chains)
    assert np.isnan(beads[:, 1:, 3:]).all()
    points = beads[np.isfinite(beads).all(-1)]
    assert len(points) == 40 * 15
    assert model.geometry.clearance(Vector(points.T), None).min() > 0
    bonds = np.diff(beads[:, 0], axis=1) / 0.8925
    assert np.arccos((bonds[:, 1:] * bonds[:, :-1]).sum(-1)).mean() == pytest.approx(0.62, abs=0.04)
    normals = np.cross(bonds[:, :-1], bonds[:, 1:]) / np.sin(0.62)
    assert (normals[:, 1:] * normals[:, :-1]).sum(-1).mean() > 0.9


@pytest.mark.slow
def test_what_cannot_be_simulated_is_named():
    with pytest.raises(InputError, match="too long for its springs: set substeps to"):
        Model(8, polymers=[Polymer(5, substeps=3)])
    with pytest.raises(InputError, match="too long for its springs"):
        Model(8, polymers=[Polymer(5)]).replace(dt=2.0)
    with pytest.raises(InputError, match="torsion needs a 3D box"):
        Model(8, polymers=[Polymer(5, torsion=1)])
    for crowded in Polymer(20, count=5), Polymer(12, layout="rod"):
        with pytest.raises(InputError, match="could not be placed"):
            jaxmpcd.init(Model(8, density=1, nematic=False, polymers=[crowded]), key())
    model = Model(8, density=1, nematic=False, polymers=[Polymer(4, layout="rod")])
    state = jaxmpcd.init(model, key())
    assert not any(
        leaf.weak_type for leaf in jax.tree.leaves(state.polymers)
    )  # or it compiles twice
    torn = dataclasses.replace(state.polymers, velocity=jnp.zeros((2, 4)).at[0, -1].set(500))
    with pytest.raises(RunError, match="bond was overstretched"):
        jaxmpcd.simulate(model, state.replace(polymers=torn), 2)
    with pytest.raises(InputError, match="differ in their polymers"):
        jaxmpcd.simulate(model, state.replace(polymers=None), 2)
    with pytest.raises(InputError, match="does not pass through polymers"):
        jax.jvp(
            lambda m: jaxmpcd.simulate(m, state, 1, derivative="mean")[0].velocity, [model], [model]
        )


def test_the_repulsion_scales_the_force_between_beads():
    def push(repulsion):
        model = Model(8, polymers=[Polymer(2, layout="rod", repulsion=repulsion)])
        chains = jaxmpcd.init(Model(8, polymers=[Polymer(2, layout="rod")]), key()).polymers
        pairs, still = dynamics(model, chains, None, 0).pairs, Vector(0 * chains.position)
        return pairs.forces(pairs.make_lists(still), still)[1][0][1]

    assert push(2.5) == pytest.approx(2.5 * push(1.0)) and push(1.0) > 10


@pytest.mark.long
@pytest.mark.parametrize("size", [(14, 11), (12, 7, 6)], ids=["2D", "3D"])
def test_every_bead_of_an_active_chain_kicks_its_cell_by_the_c_codes_rule(size):
    chains = Polymer(
        7,
        count=3,
        dipole=40,
        blocks=3,
        held=10,
        mass=1e-6,
        spring=1e-4,
        stiffness=0,
        repulsion=1e-9,
        coupling=0,
    )
    settings = {"nematic": False, "angular_momentum": False, "temperature": 1e-14, "tracers": 0}
    model = Model(size, polymers=[chains], **settings)
    state = jaxmpcd.init(model, key()).replace(step=jnp.int32(1))
    cell, offset = binned(model, state)
    beads = state.replace(position=state.polymers.position)
    places = np.asarray(jaxmpcd.fields(model, state).polymer_position)
    bonds = np.diff(places, axis=1) / np.linalg.norm(np.diff(places, axis=1), axis=2, keepdims=True)
    tangents = sum(np.pad(bonds, ((0, 0), ends, (0, 0))) for ends in ((1, 0), (0, 1)))
    expected, signs = np.zeros_like(offset), [1, 1, -1, -1, 1, 1, 0] * 3
    for home, tangent, sign in zip(binned(model, beads)[0], tangents.reshape(21, -1), signs):
        own, tangent = cell == home, tangent / np.linalg.norm(tangent)
        side = np.sign((offset[own] - offset[own].mean(0)) @ tangent)
        expected[own] += np.outer(sign * 40 * 0.1 / own.sum() * (side - side.mean()), tangent)
    assert np.abs(expected).max() > 0.2
    np.testing.assert_allclose(jaxmpcd.step(model, state).velocity.T, expected, atol=1e-4)
