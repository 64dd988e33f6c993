"""What one step conserves, and its agreement with a plain loop over cells."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import binned, in_3d, key, next_shift, rng, run
from oracle import cold_step

import jaxmpcd
from jaxmpcd import Model, Species
from jaxmpcd._model.parameters import ACTIVITY_RULES


@pytest.mark.parametrize("size", [(7, 5), (4, 3, 5)])
def test_each_cell_keeps_momentum_and_gains_only_the_rods_torque(size, dtype):
    # Without flow coupling, the rods' whole turn is the one that γ_R answers.
    model = Model(size, density=6, activity=0.4, susceptibility=0, rotational_friction=0.3, mass=2)
    # With a shift of nearly a whole cell, too few would lie across the box's edge.
    states = (jaxmpcd.init(model, key(i), "random") for i in range(100))
    before = next(own for own in states if abs(next_shift(model, own)[0] % 1 - 0.5) < 0.25)
    with jax.numpy_dtype_promotion("strict"):
        after = jaxmpcd.step(model, before)
    assert after.velocity.dtype == after.position.dtype == dtype

    cell, offset = binned(model, before)
    gain = 2 * in_3d((after.velocity - before.velocity).T)
    old, new = in_3d(before.orientation.T), in_3d(after.orientation.T)
    from_rods = 0.3 * np.cross(old, new * np.sign((old * new).sum(1))[:, None])
    assert np.abs(gain).mean() > 0.5, "nothing collided"
    straddling, tolerance = 0, 2e-3 if dtype == "float32" else 1e-9
    for c in np.unique(cell):
        i = cell == c
        np.testing.assert_allclose(gain[i].sum(0), 0, atol=tolerance / 10)
        if i.sum() >= 2 * len(size) - 1:  # fewer can lie too near a point or a line to be turned
            torque = np.cross(in_3d(offset[i]), gain[i]).sum(0)
            # The inverse of the inertia is regularised, and a thin cloud of particles feels that.
            arms = in_3d(offset[i] - offset[i].mean(0))
            inertia = np.linalg.eigvalsh((arms**2).sum() * np.eye(3) - arms.T @ arms)
            thinness = max(0.1 / inertia[0 if len(size) == 3 else -1], 1)
            # In 3D a rod is drawn with polynomial sines, so its length is off by up to 1e-8. The
            # torque of γ_R is taken before the rod is normalised.
            from_sines = 2e-8 * (len(size) == 3) * np.linalg.norm(from_rods[i], axis=1).sum()
            allowed = tolerance * thinness + from_sines
            np.testing.assert_allclose(torque, from_rods[i].sum(0), rtol=0, atol=allowed)
            straddling += np.ptp(np.asarray(before.position)[:, i], axis=1).max() > 1
    assert straddling >= 3


@pytest.mark.parametrize(
    ("size", "rule", "mixed"),
    [
        *(((6, 5), rule, rule != "particle") for rule in ACTIVITY_RULES),
        ((3, 4, 5), "modulated-cell", True),
    ],
)
def test_a_cold_step_is_the_plain_loop(size, rule, mixed):
    with jax.enable_x64(True):
        model = Model(
            size,
            density=17,
            dt=0.07,
            mass=1.7,
            activity=0.23,
            activity_rule=rule,
            tumbling=1.3,
            susceptibility=0.8,
            rotational_friction=0.05,
            modulation_position=0.2,
            modulation_width=0.4,
            species=[Species(0.3, mass=3.1, activity=-0.4), Species(0.7)] if mixed else [],
        )
        before = jaxmpcd.init(model, key(), "random")
        after = jaxmpcd.step(model.replace(temperature=1e-18), before)
        first = np.arange(before.identity.size) < (model.populations[0] if mixed else 0)
        mass, activity = np.where(first, 3.1, 1.7), np.where(first, -0.4, 0.23)
        position, velocity, orientation = cold_step(model, before, mass, activity)
        np.testing.assert_allclose(after.velocity.T, velocity, atol=1e-5)
        np.testing.assert_allclose(after.position.T, position, atol=1e-5)
        np.testing.assert_allclose(
            np.cross(in_3d(after.orientation.T), in_3d(orientation)), 0, atol=1e-5
        )


def test_a_moving_frame_sees_the_same_collision():
    model = Model((7, 5), density=2, activity=0.3)  # dilute, so that some cells are empty
    state = jaxmpcd.init(model, key(), "random")
    boost = jnp.array([[3.0], [-2.0]])
    still = jaxmpcd.step(model, state)
    moving = jaxmpcd.step(model, state.replace(velocity=state.velocity + boost))
    np.testing.assert_allclose(moving.velocity - boost, still.velocity, atol=5e-3)
    np.testing.assert_allclose(moving.orientation, still.orientation, atol=1e-4)


def awkward_state(model):
    """Cells with no particle, one, two, coincident ones, collinear ones, and S = 0."""
    d, state = model.dimension, jaxmpcd.init(model, key(), "aligned")
    groups = [
        [0.5],
        [0.3, 0.6],
        [0.4, 0.4],
        [0.2, 0.5, 0.7],
        [0.1, 0.2, 0.6, 0.9][: d + 1],
        [0.5] * 9,
    ]
    position = [[cell + t] + [t] * (d - 1) for cell, group in enumerate(groups) for t in group]
    position = (np.array(position[: state.identity.size]) - next_shift(model, state)) % model.size
    rods = state.orientation.at[:, 1:3].set(jnp.eye(d)[:, :2]).at[:, 5 : 5 + d].set(jnp.eye(d))
    return state.replace(position=jnp.asarray(position.T, float), orientation=rods)


@pytest.mark.slow
@pytest.mark.parametrize("size", [(8, 2), (8, 2, 1)])
def test_values_and_gradients_are_finite_in_degenerate_cells(size):
    model = Model(size, density=1)
    state = awkward_state(model)

    def loss(model, vectors):
        after = jaxmpcd.step(model, state.replace(**vectors))
        frame = jaxmpcd.fields(model, state.replace(**vectors))
        leaves = after.velocity, after.orientation, frame.order, frame.director, frame.velocity
        return sum(jnp.sin(x).sum() for x in leaves), after

    vectors = {name: getattr(state, name) for name in ("position", "velocity", "orientation")}
    gradients, after = jax.jit(jax.grad(loss, (0, 1), has_aux=True))(model, vectors)
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(gradients))
    assert np.abs(after.velocity).max() < 10
    np.testing.assert_allclose(np.linalg.norm(after.orientation, axis=0), 1, atol=1e-5)
    np.testing.assert_allclose(after.velocity.sum(1), state.velocity.sum(1), atol=1e-4)
    np.testing.assert_allclose(after.velocity[:, 0], state.velocity[:, 0], atol=1e-5)  # alone


def test_positions_at_the_edges_are_binned_and_a_crowded_cell_loses_none():
    model = Model((7, 5), density=2, activity=0.3)
    state = jaxmpcd.init(model, key())
    edges = jnp.array([[7.0, -1e-9, np.nextafter(np.float32(7), 0)], [5.0, -1e-9, 0.0]])
    crowd = rng().uniform(2.4, 2.5, state.position.shape)
    state = state.replace(position=jnp.asarray(crowd, float).at[:, :3].set(edges))
    density = jaxmpcd.fields(model, state).density
    assert (density[2, 2], density[0, 0], density[6, 4], density[6, 0]) == (67, 1, 1, 1)
    after = jaxmpcd.step(model, state)
    assert ((after.position >= 0) & (after.position < jnp.array([[7], [5]]))).all()


def test_float32_does_not_drift():
    model = Model((8, 6), activity=0.3)
    state = run(model, jaxmpcd.init(model, key()), 20_000)
    # Rounding of about 1e-7 a particle and step, as a random walk, would reach 5e-7.
    np.testing.assert_allclose(state.velocity.mean(1), 0, atol=1e-5)
    np.testing.assert_allclose(np.linalg.norm(state.orientation, axis=0), 1, atol=1e-6)


def test_float32_positions_do_not_drift_in_a_long_box():
    model = Model((4096, 1), density=2, nematic=False, temperature=1e-3)
    state = jaxmpcd.init(model, key())
    state = state.replace(velocity=state.velocity.at[0].add(0.123))
    moved = (run(model, state, 1000).position - state.position)[0]
    assert ((moved + 2048) % 4096 - 2048).mean() == pytest.approx(12.3, abs=1e-3)
