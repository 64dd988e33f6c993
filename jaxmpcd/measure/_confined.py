"""The flow in a channel or a disc: how much goes along it, and its profile across."""

import dataclasses
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from .._errors import InputError
from .._model.checks import as_choice
from .._model.fields import WAYS, Fields
from .._numerics.sums import sum_by_index
from ._lattice import domain_of, field, in_fluid, mean, population
from ._stacks import as_frames, ratios_over_frames
from ._thermal_noise import is_thermal

if TYPE_CHECKING:
    import xarray

_ROUND, _NEITHER = 3, -1


def open_axes(frame: Fields) -> Bool[Array, " d"]:
    """Those along which the fluid goes on for ever."""
    domain, fluid = domain_of(frame), in_fluid(frame)
    spans = [
        jnp.moveaxis(fluid, axis, 0).reshape(n, -1).any(1).all()
        for axis, n in enumerate(domain.size)
    ]
    return jnp.stack(spans) & jnp.array(domain.periodic)


def _way(frame: Fields) -> Int[Array, ""]:
    """An index into `WAYS`. The edges of an experiment's picture are no walls."""
    if frame.along is not None:
        if frame.along == "z" and len(domain_of(frame).size) == 2:
            raise InputError("A 2D flow cannot be along z.")
        return jnp.asarray(WAYS.index(frame.along))
    goes_on = open_axes(frame)
    closed = _NEITHER if frame.thermal is None else _ROUND
    return jnp.where(goes_on.all(), _NEITHER, jnp.where(goes_on.any(), goes_on.argmax(), closed))


def _may_be_confined(frame: Fields) -> bool:
    periodic = domain_of(frame).periodic
    return frame.along is not None or frame.fluid is not None or not all(periodic)


def _has_unknown_walls(frame: Fields) -> bool:
    """In an experiment, a masked cell may be a wall, or only a vector that was lost."""
    return frame.thermal is None and frame.fluid is None


def _between(known: Bool[Array, "*size"], axis: int) -> Bool[Array, "*size"]:
    """The cells that have a known one on each side along the axis."""
    before = jnp.cumsum(known, axis)
    return (before > 0) & (before - known < known.sum(axis, keepdims=True))


class _Axes(NamedTuple):
    """In each cell. In a disc, along is anticlockwise about the fluid's centre."""

    along: Float[Array, "*size d"]
    across: Float[Array, "*size d"]
    position: Float[Array, "*size"]  # along: a length, or an angle
    offset: Float[Array, "*size"]  # across: a coordinate, or the radius
    lap: Float[Array, "*size"]  # the length once along or round


def _axes(frame: Fields, way: Array) -> _Axes:
    domain, fluid = domain_of(frame), in_fluid(frame, "velocity")
    d, cells = len(domain.size), jnp.moveaxis(jnp.indices(domain.size, float) + 0.5, 0, -1)
    if _has_unknown_walls(frame):  # a masked patch must not move a disc's centre
        fluid = _between(fluid, 0) | _between(fluid, 1)
    x, y = (cells[..., axis] - mean(cells[..., axis], fluid) for axis in (0, 1))
    radius, flat = jnp.hypot(x, y), [jnp.zeros_like(x)] * (d - 2)
    spokes = [
        jnp.stack([*pair, *flat], -1) / jnp.maximum(radius, 1e-6)[..., None]
        for pair in ((-y, x), (x, y))
    ]
    disc = _Axes(
        spokes[0], spokes[1], jnp.arctan2(y, x), radius, 2 * jnp.pi * jnp.maximum(radius, 0.5)
    )
    others = jnp.arange(d) != way
    side = jnp.where(others, 2 - open_axes(frame), 0).argmax()  # a closed axis, if there is one
    units = jnp.eye(d)[way], jnp.eye(d)[side]
    straight = _Axes(*units, cells[..., way], cells[..., side], jnp.array(domain.size, float)[way])
    return jax.tree.map(
        lambda a, b: jnp.where(way == _ROUND, a, jnp.broadcast_to(b, a.shape)), disc, straight
    )


def way_along(frame: Fields) -> Float[Array, "*size d"] | None:
    return _axes(frame, _way(frame)).along if _may_be_confined(frame) else None


def _flux_past_masks(frame: Fields, way: Array, axes: _Axes, speed: Array) -> Float[Array, ""]:
    """Each section of a channel carries the same flux, so the most complete ones stand for all.

    In a disc, the known cells of each ring stand for the others.
    """
    count = population(frame, "velocity")
    known = count > 0

    def sums(index: Array, values: Array) -> Array:
        return sum_by_index(values.ravel(), index.ravel(), sum(count.shape))[index]

    def past_sections(axis: int) -> Array:
        # A lone bad vector takes the mean of its neighbours along the channel.
        both, index = jnp.stack([count, count * speed]), jnp.arange(count.shape[axis])
        ahead, behind = (both.take(jnp.abs(index + i), axis + 1, mode="clip") for i in (1, -1))
        is_lone = ~known & (ahead[0] > 0) & (behind[0] > 0)
        weight = jnp.where(is_lone, (ahead[0] + behind[0]) / 2, count)
        filled = jnp.where(is_lone, (ahead[1] + behind[1]) / 2 / weight, speed)
        others = tuple(a for a in range(count.ndim) if a != axis)
        area = (weight > 0).sum(others, keepdims=True)
        return area.max() * mean(filled, weight * (area == area.max()))

    ring = axes.offset.astype(int)
    whole = (_between(known, 0) | _between(known, 1)).astype(float)
    share = sums(ring, known.astype(float)) / jnp.maximum(sums(ring, whole), 1)
    stands_for = jnp.where(share > 0.25, 1 / jnp.maximum(share, 0.25), 1) * known
    round_disc = stands_for.sum() * mean(speed / axes.lap, count * stands_for)
    straight = jnp.stack([past_sections(axis) for axis in range(count.ndim)])
    return jnp.where(way == _ROUND, round_disc, straight[way])


def confined_statistics(frame: Fields) -> dict[str, Array]:
    """They are NaN where the fluid is in neither a channel nor a disc."""
    if frame.velocity is None or not _may_be_confined(frame):
        return {}
    way, count = _way(frame), population(frame, "velocity")
    axes, velocity = _axes(frame, way), field(frame, "velocity")
    speed = (velocity * axes.along).sum(-1)
    known = in_fluid(frame, "velocity", 1e-6)
    volume = (known * (1 if frame.fluid is None else frame.fluid)).sum()
    flux = volume * mean(speed / axes.lap, count)
    if _has_unknown_walls(frame):
        flux = _flux_past_masks(frame, way, axes, speed)
    # At rest, each component of a cell's N v² is kT/m on average.
    noise = field(frame, "thermal") / count.sum() if is_thermal(frame) else 0
    found = {
        "net_flux" if count.ndim == 2 else "volume_flux": flux,
        "circulation": jnp.where(way == _ROUND, mean(speed * axes.lap, count), jnp.nan),
        "one_way_energy": mean(speed, count) ** 2 - noise,
        "energy_along": mean(speed**2, count) - noise * (count > 0).sum(),
        "energy_above_noise": mean((velocity**2).sum(-1), count)
        - noise * (count > 0).sum() * count.ndim,
    }
    return {name: jnp.where(way == _NEITHER, jnp.nan, value) for name, value in found.items()}


def is_confined(frame: Fields) -> bool:
    return frame.velocity is not None and _may_be_confined(frame) and int(_way(frame)) != _NEITHER


def profiles(frames: Fields | Iterable[Fields], along: str | None = None) -> "xarray.Dataset":
    """Profiles across a channel or a disc, and kymographs of its flow.

    In a disc, "along" is anticlockwise about the fluid's centre, and "across" is outward. A 3D box
    is averaged over its third axis. The net flux and the like are in `summarise`.

    A simulated fluid that is unbounded along only some axes is a channel along the first of them,
    and one that is enclosed is a disc. The edges of a film are no walls, so data need `along`.

    Args:
        frames: One frame, a stack or a list of them, or what `load` gives.
        along: "x", "y", "z" or "round". A simulation's is found from its walls and solids.

    Returns:
        Against `across`, in cells: the time means `velocity_along` and `velocity_across`, and as
        far as the frames have them `density`, `order` and `alignment`, which is ⟨cos 2θ⟩ to the way
        along. Each has a standard error, such as `order_error`, from ten blocks of frames. There
        are two kymographs: `flow_along`, on `time` and `across`, and `flow_across`, on `time` and
        `along`, which is in cells or radians. `time` counts the frames, unless they have their own.

    Examples:
        >>> channel = jaxmpcd.Model((16, 8), activity=0, walls=["y"], force=(0.1, 0))
        >>> state = jaxmpcd.init(channel, jax.random.key(0))
        >>> _, flow = jaxmpcd.simulate(channel, state, 500, every=10, observe=jaxmpcd.fields)
        >>> speed = measure.profiles(flow).velocity_along
        >>> bool(speed.sel(across=3.5) > 2 * speed.sel(across=0.5))
        True
    """
    import xarray

    time = getattr(frames, "time", None)
    frames = as_frames(frames)
    along = along and as_choice("along", along, WAYS)
    first = dataclasses.replace(frames[0], along=along or frames[0].along)
    field(first, "velocity")
    if not is_confined(first):
        raise InputError(
            'No channel or disc is to be seen in these frames. Say along="x", "y", "z" or "round".'
        )
    way = _way(first)
    axes: Any = jax.device_get(_axes(first, way))
    sectors = max(round(np.pi * axes.offset[np.asarray(in_fluid(first, "velocity"))].max() / 2), 4)
    step = 2 * np.pi / sectors if way == _ROUND else 1.0
    place = axes.position % (2 * np.pi) / step if way == _ROUND else axes.position
    rows, columns = (x.astype(int).ravel() for x in (axes.offset, place))
    kymographs: dict[str, list] = {"flow_along": [], "flow_across": []}

    def binned(index: np.ndarray, values: np.ndarray, weight: np.ndarray) -> tuple:
        return np.bincount(index, (values * weight).ravel()), np.bincount(index, weight.ravel())

    def sums(frame: Fields) -> dict[str, tuple]:
        cells = jax.device_get(_cell_values(frame, axes))
        for name, index in ("flow_along", rows), ("flow_across", columns):
            with np.errstate(invalid="ignore"):
                kymographs[name].append(np.divide(*binned(index, *cells.pop(name))))
        return {name: binned(rows, *pair) for name, pair in cells.items()}

    found: dict = {name: ("across", x) for name, x in ratios_over_frames(frames, sums).items()}
    found |= {
        f"flow_{n}": (("time", other), np.array(kymographs[f"flow_{n}"]))
        for n, other in (("along", "across"), ("across", "along"))
    }
    coordinates = {
        "across": np.arange(rows.max() + 1) + 0.5,
        "along": step * (np.arange(columns.max() + 1) + 0.5),
        "time": np.arange(len(frames)) if time is None else np.atleast_1d(time),
    }
    whole = xarray.Dataset(found, coordinates, {"along": WAYS[int(way)]})
    return whole.dropna("across", subset=["velocity_along"])


@jax.jit
def _cell_values(frame: Fields, axes: _Axes) -> dict[str, tuple[Array, Array]]:
    """Each with its weight."""
    count, found = population(frame, "velocity"), {}
    shown = "velocity" if frame.averaged_velocity is None else "averaged_velocity"
    for name, unit in ("along", axes.along), ("across", axes.across):
        found[f"velocity_{name}"] = (field(frame, "velocity") * unit).sum(-1), count
        found[f"flow_{name}"] = (field(frame, shown) * unit).sum(-1), count
    if frame.density is not None:
        room = in_fluid(frame) * (1.0 if frame.fluid is None else frame.fluid)
        found["density"] = field(frame, "density") / jnp.maximum(room, 0.5), room
    if frame.order is not None:
        found["order"] = field(frame, "order"), population(frame, "order")
    if frame.director is not None:
        n = field(frame, "director")
        cosine = (n * axes.along).sum(-1) ** 2 / jnp.maximum((n**2).sum(-1), 1e-12)
        found["alignment"] = 2 * cosine - 1, population(frame, "director")
    return found
