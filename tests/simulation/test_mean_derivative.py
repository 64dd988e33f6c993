"""derivative="mean" against paired ensembles, and what is said where it does not hold."""

import warnings
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import key

import jaxmpcd
from jaxmpcd import Ball, Colloid, InputError, Model, Solid, Species

K = 2 * np.pi / 16
X = np.indices((16, 12))[0] + 0.5


def stripes(depth, x, y, time):
    return 1 + depth * jnp.cos(K * x)


def modes(inputs, key):
    """A bend that is carried along, under stripes of activity."""
    speed, depth, bend = inputs
    model = Model((16, 12), activity=0.05, pattern=jax.tree_util.Partial(stripes, depth))
    state = jaxmpcd.init(model, key)
    angle = bend * jnp.sin(K * state.position[0])
    rods = jnp.stack([jnp.cos(angle), jnp.sin(angle)])
    state = state.replace(orientation=rods, velocity=state.velocity.at[0].add(speed))
    frame = jaxmpcd.fields(model, jaxmpcd.simulate(model, state, 30, derivative="mean")[0])
    q = frame.density * frame.order * frame.director.prod(-1)
    fields = frame.density, q, frame.density * frame.velocity[..., 1]
    return [jnp.mean(field * np.cos(K * X)) for field in fields]


@pytest.mark.parametrize(
    ("at", "change", "mode"),
    [
        pytest.param([0, 0, 0.4], [0.25, 0, 0], 1, id="advection needs places, not particles"),
        pytest.param([0, 0, 0], [0, 0.8, 0], 0, id="density needs the weights"),
        pytest.param([0, 0, 0], [0, 0, 0.15], 2, id="a bend's flow needs the plane to turn"),
    ],
)
def test_each_part_of_the_rule_agrees_with_ensembles(at, change, mode):
    check = jaxmpcd.check_gradient(
        modes, jnp.array(at), jnp.array(change), key(), runs=32, pairs=160
    )[mode]
    assert check.gradient.mean == pytest.approx(check.ensembles.mean, rel=0.15)
    assert np.hypot(check.gradient.error, check.ensembles.error) < 0.03 * abs(check.ensembles.mean)


@pytest.mark.long
def test_reverse_mode_settles_a_3d_mixture_between_walls_over_two_devices():
    species = [Species(0.25, mass=3), Species(0.75)]
    fluid = {"nematic": False, "angular_momentum": False, "species": species}
    model = Model((6, 6, 6), walls=["y"], force=(0, 0, 0), **fluid)

    def height(model, state):
        layers = jaxmpcd.fields(model, state).density.sum((0, 2))
        return jnp.average(jnp.arange(6.0) - 2.5, weights=layers)

    def settled(model):
        options = {"every": 10, "observe": height, "devices": jax.devices(), "derivative": "mean"}
        return jaxmpcd.simulate(model, jaxmpcd.init(model, key()), 400, **options)[1][20:].mean()

    # In equilibrium the mean height moves by ⟨m⟩ g / kT times its variance.
    slope = jax.jit(jax.grad(settled))(model).force[1]
    assert slope == pytest.approx(1.5 * 35 / 12, rel=0.1)


@pytest.mark.slow
def test_values_are_the_same_under_each_choice_and_in_ones_own_loop():
    model = Model((30, 14), density=19.99, walls=["y"], solids=[Solid(Ball((9, 7), 0.6))])
    state = jaxmpcd.init(model, key())
    assert state.identity.size > 8192  # more than one block
    assert state.weight is None
    plain, _ = jaxmpcd.simulate(model, state, 12, derivative="fixed-seed")
    mean, _ = jaxmpcd.simulate(model, state, 12, freeze_positions=True)
    body = lambda state, _: (jaxmpcd.step(model, state), None)  # noqa: E731
    own, _ = jax.lax.scan(body, state.with_derivative("mean"), length=12)
    for other in mean, own:
        np.testing.assert_array_equal(other.weight, 1)
        for name in "position", "velocity", "orientation":
            np.testing.assert_array_equal(getattr(other, name), getattr(plain, name))


def traced(model, steps=11, by=None, observe=jaxmpcd.fields, **options):
    """Traces a derivative, by the whole model or by one parameter, without compiling it."""
    state = jaxmpcd.init(model, key())

    def run(model):
        return jaxmpcd.simulate(model, state, steps, observe=observe, **options)[1]

    if by is None:
        return jax.eval_shape(lambda m: jax.jvp(run, (m,), (m,)), model)
    return jax.eval_shape(jax.jacfwd(lambda value: run(model.replace(**{by: value}))), 1.0)


SMALL = partial(Model, (8, 6), nematic=False, angular_momentum=False)


@pytest.mark.slow
@pytest.mark.parametrize("each", [1, 4])
def test_ones_own_loop_warns_once_its_derivative_passes_ten_steps(each):
    def loss(model, length, choice=None):
        def body(state, _):
            if each == 1:
                return jaxmpcd.step(model, state), None
            return jaxmpcd.simulate(model, state, each)

        state = jaxmpcd.init(model, key())
        state = state.with_derivative(choice) if choice else state
        return jax.lax.scan(body, state, length=length)[0].position.mean()

    def count_warnings(*arguments):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            jax.block_until_ready(jax.grad(loss)(SMALL(density=2 + each), *arguments))
            jax.effects_barrier()
        return sum("fixed seed" in str(warning.message) for warning in caught)

    assert count_warnings(10 // each) == count_warnings(10 // each) == 0
    assert count_warnings(12 // each, "fixed-seed") == 0
    assert count_warnings(12 // each) == 1  # a choice holds for its own state alone


def test_a_choice_inside_a_loop_keeps_its_carry_and_an_accelerator_gets_no_callback(monkeypatch):
    def loss(model, choose):
        def body(state, _):
            return jaxmpcd.step(model, choose(state)), None

        return jax.lax.scan(body, jaxmpcd.init(model, key()), length=12)[0].position.mean()

    def calls_back(choose):
        return "callback" in str(jax.make_jaxpr(jax.grad(partial(loss, choose=choose)))(SMALL()))

    assert not calls_back(lambda state: state.with_derivative("fixed-seed"))
    assert calls_back(lambda state: state)
    monkeypatch.setattr("jaxmpcd._step.fixed_seed.on_cpu", lambda: False)
    assert not calls_back(lambda state: state)


@pytest.mark.slow
def test_an_observer_that_reads_a_label_by_identity_is_warned():
    def dye(model, state):
        label = jnp.sin(jnp.arange(state.identity.size))[state.identity]
        return (state.weight * label * state.position[0]).mean()

    def unweighted(model, state):
        return jaxmpcd.fields(model, state).density.std() + state.velocity.std()

    with pytest.warns(UserWarning, match="identity"):
        traced(SMALL(), observe=jax.jit(dye), derivative="mean")
    with pytest.warns(UserWarning, match="not their weights"):
        traced(SMALL(), observe=unweighted, derivative="mean")
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        traced(SMALL(species=[Species(0.5), Species(0.5)]), derivative="mean")


def test_freeze_positions_is_deprecated():
    with pytest.warns(DeprecationWarning, match='derivative="mean"'):
        traced(SMALL(), freeze_positions=True)


def test_the_default_warns_of_a_long_derivative():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        traced(SMALL(), 10)
        traced(SMALL(), derivative="fixed-seed")
        jax.eval_shape(lambda m: jaxmpcd.simulate(m, jaxmpcd.init(m, key()), 11), SMALL())
        assert not caught
        traced(SMALL())
    (warning,) = caught
    assert 'derivative="mean"' in str(warning.message)


@pytest.mark.parametrize("through", [partial, jax.jit, jax.checkpoint, jax.vmap])
def test_a_released_loop_over_freeze_positions_still_runs_and_is_told_what_it_loses(through):
    def run(model):
        go = through(lambda state: jaxmpcd.simulate(model, state, 2, freeze_positions=True))
        first = jaxmpcd.init(model, key())
        if through is jax.vmap:
            first = jax.tree.map(lambda x: x[None], first)
        return jax.lax.scan(lambda state, _: go(state), first, length=2)[0].velocity

    with pytest.warns(UserWarning, match="with_derivative"):
        jax.eval_shape(lambda model: jax.jvp(run, (model,), (model,)), SMALL())


def test_freeze_positions_keeps_the_weights_where_no_loop_carries_the_state():
    def go(state):
        return jaxmpcd.simulate(SMALL(), state, 2, freeze_positions=True)[0]

    def ensemble(keys):
        return jax.lax.map(lambda key: go(jaxmpcd.init(SMALL(), key)), keys)

    assert jax.eval_shape(ensemble, key()[None]).weight is not None
    assert jax.eval_shape(jax.jit(go), jaxmpcd.init(SMALL(), key())).weight is not None


def test_what_the_rule_does_not_cover_is_named():
    with pytest.raises(InputError, match="colloids"):
        traced(SMALL(colloids=[Colloid((4, 3), 1)]), derivative="mean")
    obstacle = SMALL(solids=[Solid(Ball((4, 3), 1))])
    with pytest.raises(InputError, match=r"solids\.0\.radius"):
        traced(obstacle, by="solids.0.shape.radius", derivative="mean")
    with pytest.warns(UserWarning, match="held fixed"):
        traced(obstacle, derivative="mean")
    with pytest.warns(UserWarning, match="not their weights"):
        traced(SMALL(), observe=lambda _, state: state.position.mean(), derivative="mean")
    with pytest.raises(InputError, match="Did you mean fixed-seed"):
        traced(SMALL(), derivative="fixed_seed")


@pytest.mark.parametrize(
    ("blind", "noise", "verdict"), [(0, 0.1, "agrees"), (1, 0.1, "differs"), (0, 30, "unclear")]
)
def test_the_check_tells_a_right_gradient_from_a_wrong_one(blind, noise, verdict):
    def loss(x, key):
        scale = 1 + noise * jax.random.normal(key)
        return scale * x["a"].sum() + blind * jax.lax.stop_gradient(x["a"][0])

    check = jaxmpcd.check_gradient(loss, {"a": jnp.ones(2)}, {"a": jnp.array([1, 0])}, key())
    assert check.verdict == verdict or (noise > 1 and not check.agrees)
    assert check.gradient.mean == pytest.approx(1, abs=4.5 * noise / 4)
