"""K in a model, its material and its continuum."""

import warnings

import jax
import numpy as np
import pytest
from helpers import key, models_of

import jaxmpcd
from jaxmpcd import InputError, Model
from jaxmpcd._model.material.elastic import tabulated_ordering
from jaxmpcd._model.material.transport import ordering


def test_the_material_states_k_and_its_length():
    fluid = jaxmpcd.material(Model(8, frank_constant=3, activity=0.05))
    assert fluid.rotational_viscosity == pytest.approx(3 / fluid.diffusivity)
    assert fluid.active_length == pytest.approx((3 / fluid.active_stress) ** 0.5)
    assert "γ₁ = K/D" in repr(fluid)
    assert "γ₁ = K/D" not in repr(jaxmpcd.material(Model(8)))


@pytest.mark.parametrize("size", [4, (4, 4, 4)])
def test_the_steps_table_of_order_is_the_theory(size):
    for alignment in 7, 10, 40:
        model = Model(size, alignment=2 * alignment, temperature=2)
        found, exact = (jax.jit(function)(model) for function in (tabulated_ordering, ordering))
        np.testing.assert_allclose(found, exact, rtol=2e-3)


@pytest.mark.slow
def test_a_continuum_gets_its_ratio_of_viscosities_at_each_point_of_a_sweep():
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        model = jaxmpcd.from_continuum(16, active_length=1.2, viscosity_ratio=2)
    table = {"size": 16, "continuum": {"active_length": 1.2}}
    swept = models_of(table | {"sweep": {"continuum.viscosity_ratio": [0, 0.5]}})
    for own, ratio in zip([model, *swept], (2, 0, 0.5), strict=True):
        fluid = jaxmpcd.material(own)
        assert fluid.rotational_viscosity / fluid.viscosity == pytest.approx(ratio, rel=2e-3)
        assert fluid.active_length == pytest.approx(1.2, rel=2e-3)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"frank_constant": -1}, "non-negative"),
        ({"frank_constant": 2000}, "too large for the step"),
        ({"frank_constant": 1, "nematic": False}, "isotropic fluid"),
        ({"twist_ratio": 0.5}, "3D"),
        ({"bend_ratio": 20}, "between 0.2 and 5"),
    ],
)
def test_constants_that_cannot_be_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Model(8, **settings)
    numbers = {name: x for name, x in settings.items() if name != "nematic"}
    with pytest.raises(InputError, match=message):
        Model(8, nematic="nematic" not in settings).replace(**numbers)


def test_a_constant_that_heats_the_fluid_warns():
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        model = Model(8, frank_constant=20)
    with pytest.warns(UserWarning, match="frank_constant = 20 heats"):
        model.replace(temperature=0.1, alignment=1, rotational_friction=0)


@pytest.mark.long
def test_a_sweep_from_zero_begins_with_the_fluid_that_has_no_elasticity():
    model = Model((10, 8), walls=[jaxmpcd.Walls("y", anchoring="planar")])
    grid = {"frank_constant": [0, 5], "walls.0.anchoring_length": [0, 3]}
    flow = jaxmpcd.sweep(model, key(), grid, steps=3, every=3, warmup=0, progress=False).values
    plain = {"frank_constant": [0], "activity": [0.15]}
    alone = jaxmpcd.sweep(model, key(), plain, steps=3, every=3, warmup=0, progress=False).values
    np.testing.assert_allclose(flow.order[0, 0], alone.order[0, 0], atol=1e-4)
