"""Where species begin, what a tension needs, and what `material` says of each phase."""

import dataclasses

import jax
import numpy as np
import pytest
from helpers import key

import jaxmpcd
from jaxmpcd import Ball, Box, Colloid, InputError, Model, Solid, Species, Walls

DROP = [Species(region=Ball((8, 6), 4), mass=2), Species(alignment=0)]


@pytest.mark.slow
def test_species_fill_their_regions_and_the_others_share_the_rest():
    core, shell = Ball((1, 8), 3), Ball((1, 8), 6)
    species = [Species(0.1), Species(region=core), Species(region=shell), Species()]
    model = Model((24, 16), species=species, solids=[Solid(Box((1, 8), (2, 2)))], nematic=False)
    volumes = np.array([38, 9 * np.pi - 4, 27 * np.pi, 346 - 36 * np.pi])
    np.testing.assert_allclose(model.populations, 20 * volumes, rtol=0.01)
    state = jaxmpcd.init(model, key())
    x, y = np.asarray(state.position)
    radii = np.split(np.hypot((x + 11) % 24 - 12, y - 8), np.cumsum(model.populations)[:-1])
    assert min(radii[0].min(), radii[3].min()) > 5.999 and radii[1].max() < 3.001
    assert radii[2].min() > 2.999 and radii[2].max() < 6.001
    assert np.mean(radii[2] ** 2) == pytest.approx(22.5, abs=0.8)


@pytest.mark.slow
def test_a_frames_concentration_places_the_species():
    model = Model((16, 12), surface_tension=20, species=DROP, nematic=False)
    frame = jaxmpcd.fields(model, jaxmpcd.init(model, key()))
    moved = jaxmpcd.Fields(concentration=np.roll(frame.concentration, 7, 0))
    (drop,) = jaxmpcd.measure.drops(jaxmpcd.fields(model, jaxmpcd.init(model, key(1), moved)))
    np.testing.assert_allclose(drop.position, (15, 6), atol=0.3)
    swapped = dataclasses.replace(moved, concentration=moved.concentration[..., ::-1])
    with pytest.raises(InputError, match="gives the species the fractions"):
        jaxmpcd.init(model, key(), swapped)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Model(8, surface_tension=20), "two species or more"),
        (lambda: Model(16, surface_tension=20, species=DROP, dt=0.5), "mean free path"),
        (lambda: Model(8, nematic=False, interface_anchoring="planar"), "acts on rods"),
        (lambda: Model(16, species=DROP[:1]), r"Add a Species\(\)"),
        (lambda: Model(16, species=[DROP[0], *DROP]), "species 1 holds no fluid"),
        (lambda: Model(16, species=[Species(0.5, region=Ball((8, 6), 4)), DROP[1]]), "not its"),
        (lambda: Model(8, species=[Species(1), Species()]), "nothing for species 1"),
        (lambda: Model(16, species=[Species(region=Ball((1, 1, 1), 4)), DROP[1]]), "2 components"),
        (lambda: Species(Ball((8, 6), 4)), "goes by its name"),
        (lambda: Walls("y", contact_angle=60), "in radians"),
        (lambda: Solid(Ball((4, 4), 2), contact_angle=(1, 2)), "must be a number"),
        (lambda: Colloid((4, 4), 2, contact_angle=-1), "non-negative"),
    ],
)
def test_what_cannot_be_is_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_a_tension_out_of_range_and_a_region_that_outgrows_its_particles_warn():
    model = Model(16, surface_tension=20, species=DROP)
    with pytest.warns(UserWarning, match="from 5 to 100"):
        model.replace(surface_tension=2.0)
    with pytest.warns(UserWarning, match="no longer suits its region"):
        model.replace(**{"species.0.radius": 5.0})


@pytest.mark.slow
def test_material_is_that_of_the_active_phase_unless_another_is_named():
    model = Model((16, 12), activity=0.1, surface_tension=20, species=DROP[::-1])
    drop, liquid = jaxmpcd.material(model), jaxmpcd.material(model, species=0)
    pure = jaxmpcd.material(Model(8, activity=0.1, mass=2))
    assert (drop.viscosity, drop.order) == pytest.approx((float(pure.viscosity), float(pure.order)))
    assert drop.active_capillary_number == pytest.approx(float(pure.active_stress) / 5, rel=0.01)
    assert liquid.active_stress == 0 and liquid.viscosity < 0.6 * drop.viscosity
    assert "interface_width" in repr(drop) and "interface_width" not in repr(pure)
    slope = jax.grad(lambda x: jaxmpcd.material(model.replace(surface_tension=x)).surface_tension)
    assert slope(20.0) == 1
