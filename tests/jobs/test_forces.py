"""The forces on surfaces: in frames, stores, summaries and fits."""

import dataclasses
from pathlib import Path

import jax
import numpy as np
import pytest
import xarray
from helpers import key, run, stored, summary_of

import jaxmpcd
from jaxmpcd import Ball, Colloid, Forces, InputError, Model, Polymer, Solid, Species, Walls
from jaxmpcd._model.geometry.masses import masses

CONFIG = """
size = [14, 10]
activity = 0
frank_constant = 4
bend_ratio = 1.5
forces = true
warmup = 7
steps = 60
every = 10

[[walls]]
axis = "y"
anchoring = ["homeotropic", "none"]
easy_axis = ["none", [1, 0.5]]
anchoring_length = [0, 2]
"""


@pytest.mark.long
def test_the_forces_account_for_all_the_momentum():
    with jax.enable_x64():
        model = Model(
            (20, 12),
            frank_constant=4,
            species=[Species(0.5), Species(0.5)],
            walls=[Walls("y", anchoring="planar", velocity=[(0, 0), (0.3, 0)])],
            solids=[Solid(Ball((3, 6), 1.5), ignored_by=0), Solid(Ball((16, 6), 2), anchoring=1)],
            colloids=[Colloid((9, 6), 2, anchoring="homeotropic")],
            polymers=[Polymer(beads=5)],
            couplings=[Forces(6, offset=4)],
        )
        first = run(model, jaxmpcd.init(model, key()), 4)
        last = run(model, first, 6)
        frame, mass = jaxmpcd.fields(model, last), model.polymers[0].mass
        fluid = [s.velocity.sum(1) + mass * s.polymers.velocity.sum(1) for s in (first, last)]
        forces = frame.colloid_force, frame.wall_force, frame.solid_force
        np.testing.assert_allclose(np.vstack(forces).sum(0) * 0.6, fluid[0] - fluid[1], atol=1e-8)
        gained = (last.colloids.velocity - first.colloids.velocity) @ masses(model)[0]
        np.testing.assert_allclose(frame.colloid_force[0] * 0.6, gained, atol=1e-8)
        assert np.abs(frame.solid_force).all()

        plain = dataclasses.replace(model, couplings=[])
        unwatched = run(plain, first.replace(memory=()), 6)
        np.testing.assert_allclose(unwatched.velocity, last.velocity, atol=1e-9)


def test_walls_feel_the_pressure_and_the_shear_stress():
    walls = [Walls("y", velocity=[(0, 0), (1, 0)])]
    model = Model((12, 6), nematic=False, walls=walls, couplings=[Forces(3000, offset=400)])
    frame = jaxmpcd.fields(model, run(model, jaxmpcd.init(model, key()), 3400))
    drag, pressure = float(jaxmpcd.material(model).viscosity) * 12 / 6, 20 * 12
    np.testing.assert_allclose(frame.wall_force[:, 0], [drag, -drag], rtol=0.15)
    np.testing.assert_allclose(frame.wall_force[:, 1], [-pressure, pressure], rtol=0.02)


@pytest.mark.slow
def test_a_run_stores_and_sums_up_its_forces_across_a_resume(cli):
    Path("cell.toml").write_text(CONFIG)
    cli("run cell.toml --out whole")
    cli("run cell.toml --out parts --steps 30")
    cli("resume parts --steps 60")
    force = stored("whole").wall_force
    assert force.dims == ("time", "wall", "component")
    np.testing.assert_array_equal(stored("parts").wall_force, force)
    assert summary_of("whole")["wall_1_force_y"]["mean"] == pytest.approx(force[:, 1, 1].mean())
    assert float(jaxmpcd.load_model("whole").walls[0].anchoring_length[1]) == 2


@pytest.mark.long
def test_a_sweep_from_no_elasticity_keeps_the_forces_among_its_statistics(cli):
    Path("cell.toml").write_text(CONFIG + '[sweep]\n"walls.0.anchoring_length.0" = [0, 1]')
    cli("sweep cell.toml --frank-constant 0 4 --no-store-fields --out swept")
    assert np.shape(summary_of("swept")["wall_0_torque"]["mean"]) == (2, 2)
    assert xarray.open_zarr("swept/statistics.zarr").wall_force.sizes["component"] == 2


@pytest.mark.long
def test_a_fit_finds_the_temperature_from_the_pressure_on_a_wall():
    model = Model((8, 6), nematic=False, walls=["y"], couplings=[Forces(25)])
    brief = {"warmup": 50, "steps": 400, "progress": False}
    found = jaxmpcd.fit(model, key(), ["temperature"], {"wall_0_force_y": -20 * 8 * 1.6}, **brief)
    assert float(found.model.temperature) == pytest.approx(1.6, rel=0.04)


def test_forces_that_cannot_be_had_are_refused():
    bare, watched = Model(6, walls=["y"]), Model(6, walls=["y"], couplings=[Forces(5)])
    with pytest.raises(InputError, match="This box has none"):
        jaxmpcd.init(Model(6, couplings=[Forces(5)]), key())
    with pytest.raises(InputError, match="forces = true"):
        jaxmpcd.fit(bare, key(), ["temperature"], {"wall_0_force_y": -1})
    with pytest.raises(InputError, match="wall_1_force_y"):
        jaxmpcd.fit(watched, key(), ["temperature"], {"wall_2_force_y": -1})

    def energy(activity):
        own = watched.replace(activity=activity)
        return jaxmpcd.simulate(own, jaxmpcd.init(own, key()), 2, derivative="mean")[
            0
        ].velocity.sum()

    with pytest.raises(InputError, match="Forces"):
        jax.eval_shape(jax.grad(energy), 0.1)
