"""Colloids of any shape: what they conserve, how they meet, and what drives them."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from devices import assert_same_cold_step, on_enough_devices, slabs_serve
from devices import run as run_on
from helpers import history, in_3d, key, run
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

import jaxmpcd
from jaxmpcd import Ball, Box, Colloid, Ellipsoid, Model, Polygon, Polymer, Solid, Species, Walls
from jaxmpcd._model.geometry.first_state import bodies_at_start
from jaxmpcd._model.geometry.masses import masses
from jaxmpcd._numerics.grid import Domain
from jaxmpcd._numerics.vector import Vector
from jaxmpcd._step.inclusions import colloids, contacts
from jaxmpcd._step.inclusions.inertia import Inertia

JANUS = "planar", "homeotropic"
GEAR, ROD = Polygon([(2.5, 0), (4, 0.6)], symmetry=6), Box((0, 0), (6, 1.5))
DRY = {"nematic": False, "density": 1}  # for bodies so heavy that the fluid does not matter


def momenta(model, state):
    """Of the fluid and the bodies together, and the bodies' angular momentum about themselves."""
    bodies = state.colloids
    inertia = Inertia.of(model, bodies.turn())
    position = in_3d(np.hstack([state.position, bodies.position]).T)
    momentum = in_3d(np.hstack([state.velocity, bodies.velocity * inertia.mass[None]]).T)
    own = np.asarray((inertia.moment @ Vector(bodies.spin)).stack()).sum(1)
    return momentum.sum(0), np.cross(position, momentum).sum(0)[-len(own) :] + own, own


def swimmers(d, size):
    middle, along = np.array(size) / 2, np.eye(d)[0]
    if d == 2:
        shapes = GEAR, Ellipsoid((0, 0), (3.5, 1.5))
    else:
        shapes = Box((0, 0, 0), (2, 3, 4)), Ellipsoid((0, 0, 0), (1.5, 2, 3))
    return [
        Colloid(middle - (9 - 2.3 * d) * along, shape=shapes[0], anchoring="planar", angle=0.1),
        Colloid(
            middle + (9 - 2.3 * d) * along, shape=shapes[1], anchoring=JANUS, squirm=(-0.3, 0.1)
        ),
    ]


@pytest.mark.long
@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("d", [2, 3])
@on_enough_devices
def test_fluid_and_bodies_keep_their_angular_momentum_in_a_slip_dish(count, d):
    with jax.enable_x64():
        size, settings = (26,) * 2 if d == 2 else (14,) * 3, {"rotational_friction": 0}
        dish = Solid(~Ball(np.array(size) / 2, size[0] / 2 - 0.5), slip=True)
        model = Model(size, activity=0.15, solids=[dish], colloids=swimmers(d, size), **settings)
        # About the dish's middle, which its wall does not turn
        states = [jaxmpcd.init(model, key())]
        for _ in range(9):
            states.append(run_on(count, model, states[-1], 20))
        found = [momenta(model, state) for state in states]
        middle = in_3d(np.array(size) / 2)
        angular = [about - np.cross(middle, p)[-len(about) :] for p, about, _ in found]
        assert np.abs([own for *_, own in found]).max() > 30
        # Now and then the dish itself traps a particle.
        assert np.median(np.abs(np.diff(angular, axis=0))) < 1e-6


@pytest.mark.long
@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("size", [(90, 11), (54, 8, 8)], ids=["2D", "3D"])
@on_enough_devices
def test_fluid_and_bodies_keep_their_momentum_and_slabs_take_the_same_step(count, size):
    model = Model(
        size, density=10, activity=0.15, frank_constant=1, colloids=swimmers(len(size), size)
    )
    state = run_on(count, model, jaxmpcd.init(model, key()), 150)
    assert np.abs(state.colloids.velocity).max() > 0.02
    np.testing.assert_allclose(momenta(model, state)[0], 0, atol=0.05)
    if count > 1:
        assert slabs_serve(count, model, state)
        assert_same_cold_step(count, model, state)


@pytest.mark.slow
def test_no_particle_gets_into_a_gear_that_is_driven_round():
    gear = Colloid((0.5, 6), shape=GEAR, pinned=True, torque=1500, angle=1)
    model = Model((12, 11), nematic=False, colloids=[gear])
    state = jaxmpcd.init(model, key())
    for _ in range(30):
        state = run(model, state, 10)
        x, y = np.asarray(state.position)
        own = ((x + 5.5) % 12 - 6 + 1j * (y - 6)) * np.exp(-1j * state.colloids.rotation[0, 0])
        assert (
            0
            < GEAR.distance(Vector([own.real, own.imag]), Domain((9, 9), (False,) * 2)).min()
            < 0.1
        )
    np.testing.assert_array_equal(state.colloids.position[:, 0], [0.5, 6])
    assert state.colloids.rotation[0, 0] > 1 + np.pi
    axis = jaxmpcd.fields(model, state).colloid_axis[0]
    assert axis[0] + 1j * axis[1] == pytest.approx(
        np.exp(1j * state.colloids.rotation[0, 0]), abs=1e-5
    )


def coast(model, steps):
    """The bodies alone, at each step."""

    def step(bodies, _):
        bodies = contacts.rebound(model, bodies, jnp.int32(0))
        drift = contacts.stop_if_blocked(model, colloids.drift_of(model, bodies)).bodies
        return (bodies := colloids.move_colloids(model, bodies, drift)), bodies

    return jax.jit(lambda: jax.lax.scan(step, bodies_at_start(model.geometry), length=steps)[1])()


@pytest.mark.long
def test_a_body_tumbles_by_eulers_equations_and_its_attitude_does_not_drift():
    spin, moments = np.array([0.01, 0.3, 0.01]), np.array([13, 20, 25])  # about its middle axis
    body = Colloid((6, 6, 6), shape=Ellipsoid((0, 0, 0), (4, 3, 2)), spin=spin)
    path = coast(Model((12, 12, 12), colloids=[body], **DRY), 10_000)
    turn = Rotation.from_quat(path.attitude[..., 0], scalar_first=True)
    own = turn.inv().apply(np.array(path.spin[..., 0]))
    times = 0.1 * np.arange(1, 1001)
    euler = solve_ivp(
        lambda _, w: np.cross(moments * w, w) / moments, (0, 101), spin, t_eval=times, rtol=1e-9
    )
    assert euler.y[1].min() < -0.2
    np.testing.assert_allclose(own[:1000], euler.y.T, atol=0.01)
    np.testing.assert_allclose(np.linalg.norm(path.attitude, axis=1), 1, atol=1e-6)
    np.testing.assert_allclose(own**2 @ moments, spin**2 @ moments, rtol=0.01)


@pytest.mark.long
def test_rods_rebound_from_each_other_and_from_walls_and_gain_no_energy():
    rods = [
        Colloid(
            (x, y), shape=ROD, angle=0.1 * x, velocity=(0.1 * (y - 7), 0.05 * (x - 9)), spin=0.05
        )
        for x in (4.5, 13)
        for y in (4, 11)
    ]
    model = Model((18, 15), walls=["x", "y"], colloids=rods, **DRY)
    path, (mass, moment) = coast(model, 20_000), masses(model)
    energy = (path.velocity**2).sum(1) @ mass + path.spin[:, 0] ** 2 @ moment[0][0]
    assert 0.5 * energy[0] < energy[-1] and energy.max() < 1.02 * energy[0]
    corners = np.array([3 + 0.75j, -3 + 0.75j, -3 - 0.75j, 3 - 0.75j])
    rim = np.linspace(corners, np.roll(corners, 1), 12).ravel()
    centre, turn = (
        np.array([1, 1j]) @ np.array(path.position),
        np.exp(1j * np.array(path.rotation[:, 0])),
    )
    points = centre[..., None] + turn[..., None] * rim
    assert 0.1 < min(points.real.min(), points.imag.min(), 15 - points.imag.max()) < 0.3
    seen = (points[:, :, None] - centre[:, None, :, None]) / turn[:, None, :, None]
    gaps = np.maximum(abs(seen.real) - 3, abs(seen.imag) - 0.75).min((0, 3))
    assert 0.05 < gaps[~np.eye(4, dtype=bool)].min() < 0.3


@pytest.mark.long
def test_one_gear_drives_another_the_other_way_against_its_load():
    cog = Polygon([(3.2, -1), (5, -0.45), (5, 0.45), (3.2, 1)], symmetry=8)
    pair = [
        Colloid((6, 6), shape=cog, pinned=True, torque=400),
        Colloid((15.2, 6), shape=cog, pinned=True, angle=np.pi / 8, load=4000),
    ]
    model = Model((22, 12), density=5, nematic=False, colloids=pair)
    first, second = run(model, jaxmpcd.init(model, key()), 1500).colloids.rotation[0].tolist()
    assert first > np.pi
    assert second - np.pi / 8 == pytest.approx(-first, abs=0.3)


@pytest.mark.long
def test_a_load_a_trap_an_axle_and_a_pivot_obey_their_equations():
    heavy, tilted = {"mass": 1e8}, np.array([0.6, 0, 0.8])
    bodies = [
        Colloid((4, 5, 5), 2, torque=(0, 2e6, 0), load=4e7, **heavy),
        Colloid(
            (11, 5, 5), 2, trap=1e8 * (np.pi / 10) ** 2, velocity=(0, 0.3, 0), held=50, **heavy
        ),
        Colloid(
            (18, 5, 5), 2, pinned=True, axle=tilted, torque=(0, 0, 1e6), force=(1, 0, 0), **heavy
        ),
        Colloid(
            (27, 5, 5), shape=Ball((2, 0, 0), 2), pinned=True, force=(1, 0, 0), angle=0.1, **heavy
        ),
    ]
    model = Model((36, 10, 10), colloids=bodies, **DRY)
    path = history(model, jaxmpcd.init(model, key()), 10, 10, lambda _, s: s.colloids)[1]
    time, moment = np.arange(1, 11), 1.6e8
    np.testing.assert_allclose(path.spin[:, 1, 0], 0.05 * (1 - np.exp(-time / 4)), rtol=0.02)
    swing = 3 / np.pi * np.sin(np.pi / 10 * np.maximum(time - 5, 0))
    np.testing.assert_allclose(path.position[:, 1, 1] - 5, swing, atol=0.005)
    np.testing.assert_allclose(path.spin[-1, :, 2], tilted * 0.8e7 / moment, rtol=0.02, atol=1e-4)
    np.testing.assert_array_equal(path.position[-1, 0, 2:], [18, 27])
    np.testing.assert_allclose(
        path.rotation[:, 2, 3], 0.1 * np.cos(time * (2 / 5.6) ** 0.5), atol=0.003
    )


@pytest.mark.long
def test_an_ellipse_has_half_kt_in_each_of_its_own_motions():
    shape = Ellipsoid((0, 0), (4, 2))
    model = Model(
        20, nematic=False, colloids=[Colloid((x, y), shape=shape) for x in (5, 15) for y in (5, 15)]
    )
    path = history(model, jaxmpcd.init(model, key()), 2500, 8, lambda _, s: s.colloids)[1]
    own = (path.velocity[:, 0] + 1j * path.velocity[:, 1]) * np.exp(-1j * path.rotation[:, 0])
    mass = 160 * np.pi
    energies = [mass * np.mean(v**2) / (1 - mass / 8000) for v in (own.real, own.imag)]
    np.testing.assert_allclose([*energies, 5 * mass * np.mean(path.spin**2)], 1.03, rtol=0.11)


@pytest.mark.long
def test_a_squirmer_swims_the_way_that_it_points_at_half_of_b1():
    body = Colloid((5, 5), 4, squirm=(0.2, 0), angle=2)
    model = Model((40, 34), nematic=False, temperature=0.25, colloids=[body])
    frames = history(model, jaxmpcd.init(model, key()), 60, 100)[1]
    assert jaxmpcd.measure.summarise(frames)["colloid_speed"].mean == pytest.approx(
        0.097, abs=0.016
    )
    assert (frames.colloid_position[4, 0] - 5) @ np.array([np.cos(2), np.sin(2)]) > 2


@pytest.mark.long
def test_an_ellipse_in_shear_lingers_along_the_flow_as_jeffery_found():
    rate, size = 0.02, (24, 28)
    plates = Walls("y", velocity=[(-14 * rate, 0), (14 * rate, 0)])
    body = Colloid((12, 14), shape=Ellipsoid((0, 0), (4, 2)), pinned=True)
    model = Model(size, nematic=False, temperature=0.1, walls=[plates], colloids=[body])
    state = run(model, jaxmpcd.init(model, key()), 1500)
    angle = history(model, state, 200, 100, lambda _, s: s.colloids.rotation[0, 0])[1]
    # A disc would turn at half the rate of shear.
    assert (angle[0] - angle[-1]) / 1990 == pytest.approx(0.4 * rate, rel=0.2)
    assert np.cos(2 * angle).mean() == pytest.approx(1 / 3, abs=0.17)


@pytest.mark.long
@pytest.mark.parametrize(
    "form", [{"radius": 4}, {"shape": Ellipsoid((0, 0), (5, 3.5))}], ids=["disc", "ellipse"]
)
def test_a_janus_bodys_faces_turn_with_it(form):
    body = Colloid((8, 7), anchoring=JANUS, angle=2, held=1000, **form)
    model = Model((16, 14), activity=0, temperature=0.25, colloids=[body])
    frames = history(model, run(model, jaxmpcd.init(model, key(), "random"), 100), 20, 10)[1]
    arm = (np.indices((16, 14)).transpose(1, 2, 0) + 0.5 - (8, 7)) @ np.array([1, 1j])
    along_arm = np.cos(2 * np.angle(frames.director @ np.array([1, 1j]) / arm)).mean(0)
    is_cut, ahead = abs(frames.fluid[0] - 0.6) < 0.35, np.cos(np.angle(arm) - 2)
    assert along_arm[is_cut & (ahead > 0.6)].mean() < -0.6
    assert along_arm[is_cut & (ahead < -0.6)].mean() > 0.6


@pytest.mark.long
def test_elasticity_turns_a_rod_back_by_its_capacitance():
    shape = Ellipsoid((0, 0), (4, 2))
    rod = Colloid((10, 8), shape=shape, easy_axis=(1, 0), pinned=True, angle=0.6, held=10**6)
    settings = {"activity": 0, "rotational_friction": 0, "temperature": 0.25, "frank_constant": 5}
    parts = {"walls": [Walls("y", anchoring="planar")], "couplings": [jaxmpcd.Forces(6000, 1000)]}
    model = Model((20, 16), colloids=[rod], **settings, **parts)
    state = run(model, jaxmpcd.init(model, key(), (1, 0)), 7000)
    # Brochard and de Gennes, for a wire of radius (a + b)/2 between plates, where anchoring acts
    capacitance = 2 * np.pi / np.log(2 * 15.5 / (np.pi * 3.39))
    torque = float(jaxmpcd.fields(model, state).colloid_torque[0, 0])
    assert torque == pytest.approx(-5 * capacitance * 0.6, abs=5)


@pytest.mark.long
def test_shapes_go_with_mixtures_solids_beads_and_members():
    parts = {
        "species": [Species(0.5), Species(0.5, mass=2)],
        "solids": [Solid(Ball((20, 4), 2), ignored_by=1)],
        "polymers": [Polymer(6, count=3, dipole=20)],
        "colloids": [Colloid((5, 6), shape=GEAR, squirm=(1.5, 0)), Colloid((13, 6), 2, slip=True)],
    }
    model = Model((24, 12), density=10, activity=0, walls=["y"], **parts)
    keys, radii = jax.random.split(key()), jnp.array([2, 1.5])

    def member(key, radius):
        own = model.replace(**{"colloids.1.radius": radius})
        return jaxmpcd.simulate(own, jaxmpcd.init(own, key), 400)[0]

    states = jax.jit(jax.vmap(member))(keys, radii)
    assert (states.colloids.travel[:, 0] > 2.5).all()  # 5.5 ± 0.7, and 0 ± 0.8 if it is passive
    jaxmpcd.simulate(model, jax.tree.map(lambda x: x[0], states), 0)  # which checks the state


@pytest.mark.long
def test_a_squirmers_point_does_not_tear_a_bond_that_lies_across_it():
    wedge = Colloid((6, 8), shape=Polygon([(6, 0), (-3, 3), (-3, -3)]), squirm=(1, 0), held=999)
    model = Model(16, density=5, nematic=False, colloids=[wedge], polymers=[Polymer(2)])
    state = jaxmpcd.init(model, key())
    across = dataclasses.replace(state.polymers, position=jnp.array([[10.8, 10.8], [7.5, 8.5]]))
    ends = history(model, state.replace(polymers=across), 20, 5)[1].polymer_position[:, 0]
    assert np.linalg.norm(ends[:, 0] - ends[:, 1], axis=-1).max() < 1.3


@pytest.mark.long
def test_a_derivative_by_the_shape_has_its_inertia():
    rotor = Colloid((7, 6), shape=Ellipsoid((0, 0), (4, 2)), pinned=True, torque=1e5, mass=1e6)
    model = Model((14, 12), colloids=[rotor], **DRY)
    state = jaxmpcd.init(model, key())

    def spin(axis):
        own = model.replace(**{"colloids.0.semi_axes.0": axis})
        return jaxmpcd.simulate(own, state, 3, derivative="fixed-seed")[0].colloids.spin[0, 0]

    value, slope = jax.value_and_grad(spin)(4.0)
    assert (value, slope) == pytest.approx((0.03 / 5, -0.03 * 2 / 25), rel=0.01)
    with pytest.raises(jaxmpcd.InputError, match="colloids"):
        jax.grad(lambda m: jaxmpcd.simulate(m, state, 1, derivative="mean")[0].velocity.sum())(
            model
        )


@pytest.mark.long
@pytest.mark.parametrize("d", [2, 3])
def test_an_outline_encloses_the_bodys_section_with_its_faces(d):
    ring = Box([0] * d, [8] * d) & ~Box([1, 0, 0][:d], [2, 4, 20][:d])
    body = Colloid([1, 8, 7][:d], shape=ring, anchoring=("planar", 0.3), angle=0.4)
    model = Model([16] * d, density=2, colloids=[body])
    frame = jaxmpcd.fields(model, jaxmpcd.init(model, key()))
    start, end = (np.array(frame.colloid_outline[0]) @ np.array([1, 1j])).T
    assert (start.conj() * end).imag.sum() / 2 == pytest.approx(56, rel=0.02)
    ahead = ((start + end) / 2 * np.exp(-0.4j)).real - 1 / 7
    assert set(frame.colloid_face[0][ahead > 0.1].tolist()) == {1}
    assert set(frame.colloid_face[0][(ahead < -0.1) & (start != end)].tolist()) == {3}
