"""A swimmer's speed beside the C code's, and its flow beside a Stokes dipole's."""

import jax
import jax.numpy as jnp
import numpy as np

import jaxmpcd
from experiments.common import panels, save_figure, write_table
from jaxmpcd import Model, Swimmer, measure

# By thrust, and whether collisions conserve angular momentum. Good to 0.01.
C_CODE = {(5, False): 0.05, (20, False): 0.20, (20, True): 0.32}
SIDE, RING, SECTORS = 48, (10, 14), 12
VISCOSITY = 20 * (0.1 * (20 / 19 - 0.5) + 0.95 / 1.2)  # Noguchi and Gompper's


def speed(model, state):
    return measure.statistics(jaxmpcd.fields(model, state))["swimmer_speed"]


def speeds():
    for (thrust, conserves), theirs in C_CODE.items():
        model = Model(
            20, nematic=False, angular_momentum=conserves, swimmers=[Swimmer(thrust=thrust)]
        )
        mean, error = jaxmpcd.steady_mean(model, jax.random.key(0), speed, steps=2000, every=4)
        row = {"thrust": thrust, "angular_momentum": conserves, "niamh": theirs}
        yield row | {"jaxmpcd": float(mean), "error": float(error)}


def around(model, centre, along, velocity):
    """The outward flow in a ring, by the angle from the swimmer's axis."""
    line = (
        jnp.moveaxis(jnp.indices(model.size), 0, -1) + 0.5 - centre + SIDE / 2
    ) % SIDE - SIDE / 2
    distance = jnp.linalg.norm(line, axis=-1)
    angle = jnp.arccos(jnp.clip(line @ along / distance, -1, 1))
    sector = jnp.where((distance > RING[0]) & (distance < RING[1]), angle * SECTORS // jnp.pi, -1)
    inside = sector[..., None] == jnp.arange(SECTORS)
    outward = (line * velocity).sum(-1) / distance
    return jnp.where(inside, outward[..., None], 0).sum((0, 1)) / inside.sum((0, 1))


def flows(model, state):
    """Measured, that of the three point forces in a periodic Stokes fluid, and their ratio."""
    frame, swimmer = jaxmpcd.fields(model, state), model.swimmers[0]
    centre, axis = frame.swimmer_position[0], frame.swimmer_axis[0]
    along, tail = axis / jnp.linalg.norm(axis), centre - axis * (0.5 + swimmer.tail)
    k = jnp.stack(jnp.meshgrid(*[2 * jnp.pi * jnp.fft.fftfreq(SIDE)] * 2, indexing="ij"), -1)
    points = (0.5, centre + axis / 2), (0.5, centre - axis / 2), (-1, tail)
    force = sum(share * jnp.exp(-1j * k @ (place % SIDE - 0.5)) for share, place in points)
    square = jnp.maximum((k**2).sum(-1, keepdims=True), 1e-9)
    response = (along - k * (k @ along)[..., None] / square) / square * jnp.exp(-square / 4)
    stokes = jnp.fft.ifft2(
        swimmer.thrust * force[..., None] * response * (square > 1e-6), axes=(0, 1)
    ).real
    flow, stokes = (
        around(model, (centre + tail) / 2, along, v) for v in (frame.velocity, stokes / VISCOSITY)
    )
    return flow, stokes, flow @ stokes / (stokes @ stokes)


def mean_flows(tail, field):
    swimmer = Swimmer(thrust=5, tail=tail, field=field, direction=[1, 0])
    model = Model(SIDE, nematic=False, angular_momentum=False, swimmers=[swimmer])
    plan = {"replicas": 16, "warmup": 2000, "steps": 16_000, "every": 10}
    return jaxmpcd.steady_mean(model, jax.random.key(1), flows, **plan)


if __name__ == "__main__":
    jaxmpcd.use_cores()
    write_table("swimmer_speeds", list(speeds()))
    figure, ax = panels(1, width=4.6)
    angles, rows = (np.arange(SECTORS) + 0.5) * 180 / SECTORS, []
    for name, tail in ("pusher", 1), ("puller", -2):
        # Stokes flow is steady, so it applies only while a field keeps the swimmer from turning.
        for axis, field in ("free", None), ("aligned", [100, 0]):
            (flow, stokes, ratio), (error, _, ratio_error) = mean_flows(tail, field)
            row = {"swimmer": name, "axis": axis}
            rows.append(row | {"over_stokes": float(ratio), "error": float(ratio_error)})
            if axis == "aligned":
                bars = ax.errorbar(angles, flow, error, fmt="o", label=name)
                ax.plot(angles, stokes, color=bars[0].get_color())
    ax.set(xlabel="angle from the head (°)", ylabel="outward flow (cells/τ)")
    ax.legend(frameon=False)
    save_figure("swimmer_flow", figure)
    write_table("swimmer_flow", rows)
