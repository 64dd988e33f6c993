"""Redrawing only a share of the rods, and the frames and figures of the slow fluid."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import history, key, run, stored, summary_of, with_flow

import jaxmpcd
from jaxmpcd import Fields, InputError, Model, TimeAverage, measure
from jaxmpcd._io.config.validation import validate


@pytest.mark.slow
@pytest.mark.parametrize("size", [(24, 16), (8, 8, 6)])
def test_that_share_of_the_rods_is_redrawn(size):
    model = Model(size, relaxation=0.3, susceptibility=0)
    state = jaxmpcd.init(model, key())
    moved = np.abs(jaxmpcd.step(model, state).orientation - state.orientation).max(0) > 1e-5
    assert moved.mean() == pytest.approx(0.3, abs=4 * (0.21 / moved.size) ** 0.5)


def test_at_one_it_is_no_leaf_and_a_leaf_of_one_changes_nothing():
    plain = Model(8, relaxation=1)
    with_leaf = plain.replace(relaxation=1)
    assert plain.relaxation == 1 and jnp.asarray(plain.relaxation) * 2 == 2
    assert len(jax.tree.leaves(with_leaf)) == len(jax.tree.leaves(plain)) + 1
    state = jaxmpcd.init(plain, key())
    np.testing.assert_allclose(
        *(run(m, state, 2).orientation for m in (plain, with_leaf)), atol=1e-5
    )
    for share in 0, 1.1:
        with pytest.raises(InputError, match="relaxation"):
            plain.replace(relaxation=share)


@pytest.mark.slow
def test_the_derivative_by_it_is_refused_by_name():
    model = Model(6, relaxation=0.5)

    def order(model):
        state = jaxmpcd.simulate(model, jaxmpcd.init(model, key()), 2, derivative="mean")[0]
        return measure.order(jaxmpcd.fields(model, state))

    with pytest.raises(InputError, match="by relaxation"):
        jax.eval_shape(jax.grad(lambda share: order(model.replace(relaxation=share))), 0.5)
    with pytest.warns(UserWarning, match="by relaxation"):
        jax.eval_shape(jax.grad(order), model)


@pytest.mark.long
def test_the_derivative_of_the_mean_holds_below_one():
    cold = {"temperature": 0.1, "alignment": 4, "rotational_friction": 0}  # for less noise
    model = Model((32, 24), relaxation=0.1, susceptibility=1, tumbling=1, **cold)
    bend = np.sin(2 * np.pi * (np.indices(model.size)[0] + 0.5) / 32)
    start = Fields(director=np.stack([np.cos(0.3 * bend), np.sin(0.3 * bend)], -1))

    def amplitude(activity, seed):
        own = model.replace(activity=activity)
        state = jaxmpcd.simulate(own, jaxmpcd.init(own, seed, start), 200, derivative="mean")[0]
        n = jaxmpcd.fields(own, state).director
        return jnp.mean(n[..., 0] * n[..., 1] * bend)

    both = jax.jit(lambda a, seed: jax.jvp(lambda a: amplitude(a, seed), (a,), (jnp.ones(()),)))
    (_, slopes), (up, _), (down, _) = (
        np.array([both(jnp.float32(a), key(i)) for i in range(24)]).T for a in (0.01, 0.014, 0.006)
    )
    paired = (up - down) / 0.008
    error = np.hypot(slopes.std(), paired.std()) / 24**0.5
    assert error < 0.1 * paired.mean()
    assert abs(slopes.mean() - paired.mean()) < 4 * error + 0.05 * paired.mean()


def test_a_time_average_is_the_mean_over_the_interval_before_the_frame():
    model = Model((8, 6), couplings=[TimeAverage(5, offset=2)])
    _, frames = history(model, jaxmpcd.init(model, key()), 12, 1)
    counts = frames.density[6:11]  # steps 7 to 11
    flux = (frames.velocity[6:11] * counts[..., None]).sum(0)
    np.testing.assert_allclose(frames.averaged_density[11], counts.mean(0), rtol=1e-5)
    np.testing.assert_allclose(
        frames.averaged_velocity[11], flux / counts.sum(0)[..., None], atol=1e-5
    )


@pytest.mark.slow
def test_the_regime_is_that_of_a_known_flow_below_the_noise():
    """A shear wave of 0.2 and a compression wave of 0.1, beside a cell's noise of 0.32."""
    model, k = Model((96, 48), nematic=False), 2 * np.pi / 16

    def frame(seed):
        state = jaxmpcd.init(model, seed)
        flow = with_flow(state, lambda x, y: 0.2 * jnp.sin(k * y) + 0.1 * jnp.sin(k * x))
        return jaxmpcd.fields(model, flow)

    summary = measure.summarise(jax.lax.map(frame, jax.random.split(key(), 16)))
    speed = 0.025**0.5
    assert summary["mach_number"].mean == pytest.approx(speed, rel=0.05)
    assert summary["reynolds_number"].mean == pytest.approx(speed * 48 / 0.45, rel=0.07)
    assert summary["divergence_over_curl"].mean == pytest.approx(0.5, abs=0.04)
    assert summary["density_spread"].mean < 0.04  # of a shot noise of 0.22


def test_default_schedules_grow_as_the_rods_slow_down():
    slow, short = (validate({"relaxation": 0.1} | given) for given in ({}, {"steps": 400}))
    assert (slow.warmup, slow.steps, slow.every, slow.average) == (10_000, 20_000, 100, True)
    assert (short.steps, short.every) == (400, 20)
    assert validate({"sweep": {"relaxation": [0.5, 1]}}).steps == 4000


@pytest.mark.slow
def test_an_averaged_run_resumes_alike_and_reports_real_units(cli):
    flags = "--size 8x6 --relaxation 0.5 --warmup 3 --every 6 --microns-per-cell 4"
    assert "active_length" in cli(f"run {flags} --seconds-per-tau 2 --steps 24 --out whole")
    cli(f"run {flags} --steps 15 --out parts")
    cli("resume parts --steps 24")
    np.testing.assert_array_equal(*(stored(n).averaged_velocity for n in ("whole", "parts")))
    speed = summary_of("whole")["rms_speed"]
    assert speed["real"]["mean"] == pytest.approx(2 * speed["mean"])
