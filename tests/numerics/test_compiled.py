"""What the compiler makes of the step, read from the program and not from a clock."""

import functools
import math
import re
import subprocess
import sys

import jax
import numpy as np
import pytest
from helpers import key, run
from jax.extend.core import jaxprs_in_params

import jaxmpcd
from experiments.benchmarks import features
from jaxmpcd._ensembles.members import advance_each
from jaxmpcd._jobs.run import engine
from jaxmpcd._jobs.run.waves import useful_devices
from jaxmpcd._numerics.tables import Table

QUICK = "nematic", "isotropic", "isotropic walls"
CASES = [
    name if name in QUICK else pytest.param(name, marks=pytest.mark.slow)
    for name in [*features.models(40), *features.WAYS]
]


def numbers_copied(program, least):
    """Into large arrays, or set to one value there, as often as the loops around that run.

    Smaller ones are copied in branches that are rarely taken, such as for new neighbour lists.
    """
    found = re.findall(r"^(ENTRY )?(%\S+) .*\{\n((?:.+\n)*?)\}", program, re.MULTILINE)
    bodies = {"entry" if entry else name: body.splitlines() for entry, name, body in found}

    def within(name):
        total = 0
        for line in bodies[name]:
            if copy := re.search(r"%(?:copy|wrapped_broadcast)[.\d]* = \w+\[([\d,]+)\]", line):
                size = math.prod(map(int, copy[1].split(",")))
                total += size * (size >= least)
            trips = re.search(r'known_trip_count":\{"n":"(\d+)"', line)
            called = bodies.keys() & re.findall(r"%[\w.\-]+", line)
            total += sum(map(within, called)) * (int(trips[1]) if trips else 1)
        return total

    return within("entry")


@pytest.mark.parametrize("name", CASES)
def test_no_loop_over_blocks_copies_all_the_particles(name):
    """That would cost as the square of the size: here, over 1,000 numbers for each particle."""
    model = features.models(316)["nematic" if name in features.WAYS else name]()
    state = jax.eval_shape(jaxmpcd.init, model, jax.random.key(0))
    program = jax.jit(features.WAYS.get(name, features.forward)).lower(model, state).compile()
    count = state.identity.size
    copied = numbers_copied(program.as_text(), count // 4) / (count * features.STEPS)
    assert 0 < copied < 300


@pytest.mark.slow
def test_nor_does_a_gradient_through_steps_in_both_branches_of_a_cond():
    model = jaxmpcd.Model(316, nematic=False)
    state = jax.eval_shape(jaxmpcd.init, model, jax.random.key(0))

    def loss(value, state):
        models = model.replace(temperature=value), model.replace(mass=value)
        branches = [functools.partial(jaxmpcd.step, own) for own in models]
        last, _ = jax.lax.scan(
            lambda state, _: (jax.lax.cond(state.step % 2, *branches, state), None), state, length=4
        )
        return (last.velocity**2).mean()

    program, count = jax.jit(jax.grad(loss)).lower(1.0, state).compile(), state.identity.size
    assert numbers_copied(program.as_text(), count // 4) / (4 * count) < 300


def cold_model(**parts):
    solid = jaxmpcd.Solid(jaxmpcd.Ball([9.0, 8.0], 3.0))
    return jaxmpcd.Model((20, 16), temperature=1e-12, walls=["y"], solids=[solid], **parts)


@pytest.fixture
def as_accelerator(monkeypatch):
    """A call that makes the package take the branches for an accelerator from then on."""

    def switch():
        monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
        jax.clear_caches()

    yield switch
    jax.clear_caches()


@pytest.mark.slow
def test_the_branches_for_an_accelerator_give_the_same_cold_step(as_accelerator):
    model = cold_model(colloids=[jaxmpcd.Colloid([16.0, 8.0], 2.0)])
    state = jaxmpcd.init(model, jax.random.key(0), [0.6, 0.8])
    state = state.replace(velocity=2 * np.sin(state.position[::-1]))
    expected = jaxmpcd.step(model, state)
    as_accelerator()
    found = jaxmpcd.step(model, state)
    for name in "position", "velocity", "orientation":
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), atol=2e-3)
    np.testing.assert_allclose(found.colloids.velocity, expected.colloids.velocity, atol=2e-3)


@pytest.mark.parametrize("platform", ["cuda", "tpu"])
def test_the_step_lowers_for_accelerators_without_lost_digits(as_accelerator, platform):
    model = cold_model()
    state = jax.eval_shape(jaxmpcd.init, model, jax.random.key(0))
    as_accelerator()
    traced = jax.jit(jaxmpcd.step).trace(model, state)
    program = traced.lower(lowering_platforms=(platform,)).as_text()
    assert "stablehlo.scatter" in program
    assert all("HIGHEST" in line for line in program.splitlines() if "dot_general" in line)


def test_on_a_gpu_the_sums_of_cells_do_not_depend_on_the_order_of_their_terms(as_accelerator):
    values = np.asarray(jax.random.normal(key(), (9, 2000)))
    cell, order = np.arange(2000) % 50, np.arange(2000)[::-1]

    def sums(values, cell):
        return jax.numpy.stack(Table.of_sums(list(values), cell, 50).read())

    assert (sums(values, cell) != sums(values[:, order], cell[order])).any()
    as_accelerator()
    found, change = jax.jvp(lambda x: sums(x, cell), (values,), (2 * values,))
    np.testing.assert_array_equal(found, sums(values[:, order], cell[order]))
    np.testing.assert_allclose(found, values.reshape(9, 40, 50).sum(1), atol=2e-5)
    np.testing.assert_allclose(change, 2 * found, atol=4e-5)


def equations(program, conditions=0):
    """Each, with the number of conditions under which it runs."""
    for equation in program.eqns:
        yield equation, conditions
        for inner in jaxprs_in_params(equation.params):
            yield from equations(inner, conditions + (equation.primitive.name == "cond"))


def test_an_accelerator_never_waits_for_a_test_in_the_bulk_fluid(as_accelerator):
    model = jaxmpcd.Model((240, 200))  # which a CPU would sort
    state = jax.eval_shape(jaxmpcd.init, model, jax.random.key(0))
    as_accelerator()
    assert not any(n for _, n in equations(jax.make_jaxpr(jaxmpcd.step)(model, state).jaxpr))


def test_on_an_accelerator_only_particles_near_a_colloid_add_to_its_recoil(as_accelerator):
    model = jaxmpcd.Model((40, 32), colloids=[jaxmpcd.Colloid([16.0, 8.0], 3.0)])
    state = jax.eval_shape(jaxmpcd.init, model, jax.random.key(0))
    as_accelerator()
    recoils = [
        (equation.invars[2].aval.shape[0], conditions)
        for equation, conditions in equations(jax.make_jaxpr(jaxmpcd.step)(model, state).jaxpr)
        if equation.primitive.name == "scatter-add" and equation.outvars[0].aval.shape == (1, 3)
    ]
    many = [(rows, conditions) for rows, conditions in recoils if rows > 2 * 40 * 32]
    assert many and all(rows < state.identity.size / 3 and n > 0 for rows, n in many)


def test_an_accelerator_takes_a_small_box_whole(as_accelerator):
    four = list("abcd")
    assert useful_devices(four, 20 * 64**2) == four
    as_accelerator()
    assert useful_devices(four, 20 * 64**2) == ["a"] and useful_devices(four, 10**8) == four


@pytest.mark.slow
def test_batched_members_take_their_own_numbers_of_steps():
    model = jaxmpcd.Model((8, 6))
    state, steps = jaxmpcd.init(model, jax.random.key(0)), np.array([3, 0, 5, 3], np.int32)
    found = jax.jit(jax.vmap(advance_each, (None, None, 0)))(model, state, steps)
    np.testing.assert_array_equal(found.step, steps)
    for velocity, count in zip(found.velocity, steps):
        assert np.median(np.abs(velocity - run(model, state, count).velocity)) < 1e-4


def test_a_state_built_in_shards_has_the_same_particles():
    model = cold_model()
    whole, shared = (
        jaxmpcd.init(model, jax.random.key(0), "random", devices=devices)
        for devices in (None, jax.devices())
    )
    for name in "position", "velocity", "orientation":
        np.testing.assert_allclose(getattr(shared, name), getattr(whole, name), atol=1e-5)
    even = jaxmpcd.init(jaxmpcd.Model(24), jax.random.key(0), devices=jax.devices())
    assert even.position.addressable_data(0).size * len(jax.devices()) == even.position.size


@pytest.mark.slow
def test_a_run_gathers_a_frame_only_when_one_is_due(cli, monkeypatch):
    calls, frames = [], engine.Engine.frames
    monkeypatch.setattr(engine.Engine, "frames", lambda self: calls.append(1) or frames(self))
    cli("run --size 8x6 --warmup 7 --steps 20 --every 5 --out run")
    assert len(calls) == len(jaxmpcd.load("run"))


def test_use_cores_makes_devices_and_says_when_it_is_too_late():
    script = "from jaxmpcd import use_cores as use; assert len(use(97)) == len(use()) == 97; use(2)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert re.search("Warning: .*Call use_cores before(?s:.*)InputError: .*already", done.stderr)
