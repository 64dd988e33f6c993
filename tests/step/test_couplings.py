"""A user's physics: its effects against theory and the model's own, its memory, and its faults."""

import dataclasses
from functools import partial

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import Fixed, Fuel, history, key, run, theory_viscosity

import jaxmpcd
from jaxmpcd import Colloid, Coupling, InputError, Model, Polymer
from jaxmpcd._numerics.grid import Domain, shift_grid


@pytest.mark.slow
def test_a_map_of_force_drives_kolmogorov_flow():
    k, force = 2 * np.pi / 16, 0.02
    wave = np.sin(k * (np.arange(16) + 0.5))
    push = Fixed({"force": np.stack([force * wave, 0 * wave], -1)[None]})
    model = Model((40, 16), nematic=False, couplings=[push])
    state = run(model, jaxmpcd.init(model, key()), 800)
    velocity = history(model, state, 200, 15)[1].velocity
    # Each mean over a cell weakens the wave: two in resampling the map, one in applying it and one
    # in binning. Thermal noise makes an error of 1.3%, and the theory's viscosity is 2% low.
    expected = (1 - k**2 / 24) ** 4 * force / (theory_viscosity(20, 0.1, 2) * k**2)
    assert 2 * (velocity[..., 0].mean((0, 1)) * wave).mean() == pytest.approx(expected, rel=0.07)


@pytest.mark.parametrize(
    ("size", "parts"),
    [
        ((7, 5), {}),
        ((4, 3, 5), {"walls": ["z"]}),
        pytest.param(
            (12, 9),
            {"colloids": [Colloid((3, 4), 2)], "polymers": [Polymer(3, position=(9, 4))]},
            marks=pytest.mark.long,
        ),
    ],
)
def test_even_maps_act_as_the_models_own_parameters(size, parts):
    d, even = len(size), partial(np.full, size)
    force, field = np.array([0.3, -0.2, 0.1][:d]), np.array([0.5, 0.4, -0.3][:d])
    own = Model(size, activity=0.3, alignment=15, friction=0.7, force=force, field=field, **parts)
    maps = {"activity": even(4.0), "alignment": even(1.5), "friction": even(0.5)}
    maps |= {"force": even(0.5)[..., None] * force, "field": even(1.0)[..., None] * field}
    couplings = [Fixed(maps), Fixed({"activity": 0.5, "force": force / 4})]
    mapped = Model(size, friction=0.2, force=force / 4, couplings=couplings, **parts)
    first = jaxmpcd.init(own, key(), "random")
    after = jaxmpcd.step(mapped, first.replace(memory=(None, None))), jaxmpcd.step(own, first)
    for ours, theirs in zip(*(jax.tree.leaves(state.replace(key=None)) for state in after)):
        np.testing.assert_allclose(ours, theirs, atol=2e-3)


def test_a_map_reaches_the_shifted_cells_where_they_lie():
    domain = Domain((9, 6), (True, False))
    grid, (x, y) = shift_grid(domain, key()), np.indices(domain.size) + 0.5
    found = grid.resample(jnp.asarray(np.cos(2 * np.pi * x / 9) + y))
    x, y = grid.centres()
    np.testing.assert_allclose(found, np.cos(2 * np.pi * x / 9) + y.clip(0.5, 5.5), atol=0.07)


class Diary(eqx.Module):
    """No subclass of Coupling, with leaves that are not arrays."""

    every: int
    names: tuple = ("time", "draw")

    def init(self, model, key):
        return dict.fromkeys(self.names, 0.0) | {"calls": 0}

    def update(self, model, fields, memory, key):
        assert type(self.every) is int
        draw = jax.random.uniform(key)
        return {"time": fields.time, "draw": draw, "calls": memory["calls"] + 1}


def test_updates_come_when_due_under_vmap_and_leave_the_fluid_alone():
    plain = Model((6, 4), density=5, nematic=False)
    model = dataclasses.replace(plain, couplings=[Diary(4), Diary(1), Coupling()])
    first = jaxmpcd.init(model, key())
    both = jax.vmap(lambda step: run(model, first.replace(step=step), 9))(jnp.array([0, 1]))
    np.testing.assert_array_equal(both.memory[0]["calls"], [3, 2])
    np.testing.assert_array_equal(both.memory[1]["calls"], [9, 9])
    np.testing.assert_allclose(both.memory[0]["time"], [0.8, 0.8])
    assert both.memory[0]["draw"][0] != both.memory[1]["draw"][0]
    alone = run(plain, jaxmpcd.init(plain, key()), 9)
    np.testing.assert_allclose(both.velocity[0], alone.velocity, atol=1e-3)


def fuel_and_flow(rate, key):
    model = Model((16, 12), activity=0.1, couplings=[Fuel(rate)])
    angle = 0.4 * np.sin(2 * np.pi * (np.indices(model.size)[0] + 0.5) / 16)
    bend = jaxmpcd.Fields(director=np.stack([np.cos(angle), np.sin(angle)], -1))
    state, _ = jaxmpcd.simulate(model, jaxmpcd.init(model, key, bend), 40, derivative="mean")
    return (jaxmpcd.fields(model, state).velocity ** 2).mean()


@pytest.mark.long
def test_the_gradient_by_a_fuels_rate_agrees_with_ensembles():
    check = jaxmpcd.check_gradient(fuel_and_flow, 0.1, 0.03, key(), runs=32, pairs=128)
    assert check.agrees, check
    forward = jax.jvp(partial(fuel_and_flow, key=key()), (0.1,), (1.0,))[1]
    assert jax.grad(fuel_and_flow)(0.1, key()) == pytest.approx(float(forward), rel=1e-2)


class Network(eqx.Module):
    net: eqx.nn.MLP

    def __call__(self, x, y, time):
        return 1 + jax.vmap(self.net)(jnp.stack([x, y], 1) / 8)[:, 0]

    def effects(self, model, memory):
        return {"friction": self.net(jnp.ones(2))[0] ** 2}


def test_a_network_serves_as_pattern_and_coupling_and_its_weights_have_names():
    network = Network(eqx.nn.MLP(2, 1, 4, 1, activation=jnp.tanh, key=key()))
    model = Model((6, 4), density=8, pattern=network, couplings=[network])
    model = model.replace(**{"couplings.0.net.layers.1.bias": [0.5]})
    assert model.pattern.net(jnp.ones(2)) == network.net(jnp.ones(2))
    state = jaxmpcd.init(model, key())
    change = jax.tree.map(jnp.zeros_like, model)

    @jax.jit
    def slope(change):
        return jax.jvp(lambda m: jaxmpcd.step(m, state).velocity, (model,), (change,))[1]

    for part in (lambda m: m.pattern), (lambda m: m.couplings[0]):
        assert slope(
            eqx.tree_at(lambda m, p=part: p(m).net.layers[1].bias, change, jnp.ones(1))
        ).any()
    with pytest.raises(InputError, match=r"dataclasses\.replace"):
        jaxmpcd.simulate(eqx.tree_at(lambda m: m.pattern, model, network), state, 1)
    with pytest.raises(InputError, match=r"pattern\(x, y, time\)"):
        Model(6, pattern=network.net)


class Forgetful(Coupling):
    change: object

    def init(self, model, key):
        return {"level": jnp.zeros(3, int)}

    def update(self, model, fields, memory, key):
        return self.change(memory["level"])


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"couplings": [Fixed({"activty": 1.0})]}, "couplings.0 .Fixed.*Did you mean activity"),
        ({"couplings": [Fixed({"activity": np.ones((4, 6))})]}, r"'activity'.*\(4, 6\).*\(6, 4\)"),
        ({"couplings": [Fixed({"activity": np.ones(4)})]}, r"'activity'.*\(4,\)"),
        ({"couplings": [Fixed({"force": np.ones((6, 4))})]}, r"'force'.*\(6, 4, 2\)"),
        ({"couplings": [Fixed({"friction": None})]}, "'friction'.*NoneType"),
        ({"couplings": [Fixed(np.ones((6, 4)))]}, "must be a dict"),
        ({"couplings": [Fixed({"field": (1, 0)})], "nematic": False}, "isotropic"),
        ({"couplings": [Forgetful(lambda x: None)]}, "like that from its init"),
        ({"couplings": [Forgetful(lambda x: {"level": x[1:]})]}, r"level.*\(3,\) to \(2,\)"),
        ({"couplings": [Forgetful(lambda x: {"level": x / 2})]}, "int32 to float32"),
        ({"couplings": [Fuel]}, "is a class"),
        ({"couplings": [Diary(0)]}, "every must be a whole number"),
        ({"pattern": lambda x, y, time: x[:, None]}, "one factor for each place"),
    ],
)
def test_a_fault_is_named(parts, message):
    with pytest.raises(InputError, match=message):
        model = Model((6, 4), **parts)
        jax.eval_shape(lambda: jaxmpcd.step(model, jaxmpcd.init(model, key())))


def test_a_state_without_the_memory_is_refused():
    model = Model((6, 4))
    with pytest.raises(InputError, match=r"need the memory \(<array \(6, 4\)>,\)"):
        jaxmpcd.step(Model((6, 4), couplings=[Fuel(0.1)]), jaxmpcd.init(model, key()))


class Drive(Coupling):
    """Its parameter acts only through the first memory."""

    strength: float

    def init(self, model, key):
        return jnp.array([1.0, 0.0]) * self.strength

    def effects(self, model, memory):
        return {"force": memory}


def drift(frame):
    return (frame.velocity[..., 0] * frame.density).sum() / frame.density.sum()


def observed_drift(model, state):
    return drift(jaxmpcd.fields(model, state))


@pytest.mark.long
def test_sweeps_steady_states_fits_and_designs_reach_a_couplings_leaves():
    model = Model((8, 6), nematic=False, friction=1.0, couplings=[Drive(1)])
    name = "couplings.0.strength"
    swept = jaxmpcd.sweep(model, key(), {name: [1, 2]}, steps=100, observe=observed_drift)
    gain = float(swept.values[0, 0, 0])
    assert gain == pytest.approx(1.05, rel=0.01)  # f dt / (1 − exp(−Γ dt))
    assert swept.values[1, 0, 0] == pytest.approx(2 * gain, rel=1e-3)

    def steady(strength):
        own = model.replace(**{name: strength})
        return jaxmpcd.steady_mean(own, key(), observed_drift, warmup=100, steps=20).mean

    assert jax.grad(steady)(1.0) == pytest.approx(gain, rel=0.01)
    fit = jaxmpcd.fit(model, key(), name, {drift: 1.5 * gain}, warmup=100, steps=50)
    assert fit.fitted[name].mean == pytest.approx(1.5, rel=0.01)

    def loss(frames):
        return (drift(frames[-1]) - 0.5 * gain) ** 2

    design = jaxmpcd.design(model, key(), loss, "couplings.0", steps=60, rounds=60, judges=4)
    assert design.model.couplings[0].strength == pytest.approx(0.5, abs=0.03)
