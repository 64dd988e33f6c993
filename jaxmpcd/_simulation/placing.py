"""Laying polymers and swimmers into the box, clear of each other and of every surface."""

from collections.abc import Sequence
from typing import NamedTuple, TypeGuard

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from .._model.geometry.first_state import bodies_at_start
from .._model.geometry.geometry import Geometry
from .._model.inclusions.groups import Group, Polymer, chain_of, lengths, per_bead
from .._model.inclusions.potentials import rest_length
from .._model.model import Model
from .._model.state import Chains, Dumbbells, Fault
from .._numerics.vector import Vector, dot

_TRIALS = 12  # directions for each bead of a walk
_CLEARANCE = 0.05  # cells from a surface


class _Placement(NamedTuple):
    """The beads so far, not wrapped. Those that are yet to be placed are NaN."""

    geometry: Geometry
    diameter: Float[Array, " n"]
    chain: Int[Array, " n"]
    position: Float[Array, "d n"]

    def clear(self, trial: Float[Array, "d k"], own: Int[Array, " k"]) -> Bool[Array, " k"]:
        """Of the surfaces, and of all beads but the trial's `own` and its neighbours in the row."""
        domain, geometry = self.geometry.domain, self.geometry
        line = domain.separation(Vector(trial[:, :, None]), Vector(self.position[:, None]))
        touch = (self.diameter[own][:, None] + self.diameter[None]) / 2
        apart = jnp.abs(own[:, None] - jnp.arange(len(self.diameter))[None])
        bonded = (apart <= 1) & (self.chain[own][:, None] == self.chain[None])
        free = ~((dot(line, line) < touch**2) & ~bonded).any(1)
        if not geometry.parts:
            return free
        return free & (geometry.clearance(Vector(trial), bodies_at_start(geometry)) > _CLEARANCE)


def place_beads(model: Model, name: str, key: PRNGKeyArray) -> Chains | None:
    """At rest. The start is no function of the parameters, as far as derivatives go."""
    model = lax.stop_gradient(model)
    groups: Sequence[Group] = getattr(model, name)
    if not groups:
        return None
    diameter, geometry = per_bead(groups, "diameter"), model.geometry.felt_by(name)
    nowhere = jnp.full((model.dimension, len(diameter)), jnp.nan, float)
    site = _Placement(geometry, diameter, jnp.asarray(chain_of(groups), jnp.int32), nowhere)
    firsts = np.cumsum([0] + [group.count * group.beads for group in groups]).tolist()
    # Those with the least freedom go first.
    for i, group in sorted(enumerate(groups), key=lambda pair: _freedom(pair[1])):
        lay = _place_walks if _has_layout(group, "walk") else _place_shapes
        position = lay(model, group, site, firsts[i], jax.random.fold_in(key, i))
        site = site._replace(position=position)

    fault = jnp.isnan(site.position).any() * jnp.int32(Fault.UNPLACED)
    at_rest = nowhere, jnp.zeros_like(nowhere), jnp.zeros(nowhere.shape, jnp.int32), fault
    count = len(lengths(groups))
    swimming = jnp.ones(count, bool), jnp.zeros(count, jnp.int32)
    kind, own = (Chains, ()) if name == "polymers" else (Dumbbells, swimming)
    beads = kind(*at_rest, *own, lengths=tuple(lengths(groups).tolist()))
    return beads.move_to(Vector(site.position), geometry.domain)


def _has_layout(group: Group, layout: str) -> TypeGuard[Polymer]:
    return isinstance(group, Polymer) and group.layout == layout


def _is_centred(group: Group) -> bool:
    return isinstance(group, Polymer) and group.count == 1 and group.layout != "walk"


def _freedom(group: Group) -> tuple[bool, bool]:
    return group.position is None and not _is_centred(group), _has_layout(group, "walk")


def _outline(group: Group) -> Float[Array, "2 beads"]:
    """In a plane, about its centre, with its first axis along its direction."""
    turns = jnp.zeros(max(group.beads - 2, 0))
    if _has_layout(group, "arc"):
        turns += group.angle
    if hairpin := _has_layout(group, "hairpin"):
        first = max((group.beads - 5) // 2, 0)
        turns = turns.at[first : first + 3].set(jnp.pi / 3)
    heading = jnp.append(0, jnp.cumsum(turns))[: group.beads - 1] - (not hairpin) * turns.sum() / 2
    bonds = rest_length(group) * jnp.stack([jnp.cos(heading), jnp.sin(heading)])
    points = jnp.pad(jnp.cumsum(bonds, 1), [(0, 0), (1, 0)])
    return points - points.mean(1, keepdims=True)


def _unit(vectors: Float[Array, "d *n"]) -> Float[Array, "d *n"]:
    return vectors / jnp.linalg.norm(vectors, axis=0, keepdims=True)


def _place_shapes(
    model: Model, group: Group, site: _Placement, first: int, key: PRNGKeyArray
) -> Array:
    """Whole chains, one random pose after another."""
    outline, d, size = _outline(group), model.dimension, jnp.array(model.size, float)
    centred = _is_centred(group)
    position = size / 2 if group.position is None and centred else group.position
    direction = jnp.eye(d)[0] if group.direction is None and centred else group.direction
    attempts = 1 if centred else 1000 + 300 * group.count

    def attempt(carry: tuple) -> tuple:
        tried, done, beads = carry
        place_key, turn_key = jax.random.split(jax.random.fold_in(key, tried))
        along, across = jax.random.normal(turn_key, (2, d))
        along = _unit(along if direction is None else direction)
        across = jnp.roll(jnp.abs(along), 1) + 1e-3 * across if centred else across
        across = _unit(across - along * (along * across).sum())
        centre = jax.random.uniform(place_key, (d,)) * size if position is None else position
        trial = centre[:, None] + along[:, None] * outline[:1] + across[:, None] * outline[1:]
        own = first + done * group.beads + jnp.arange(group.beads, dtype=jnp.int32)
        more = beads.at[:, own].set(trial)
        fits = site._replace(position=more).clear(trial, own).all()
        return tried + 1, done + fits, jnp.where(fits, more, beads)

    start = jnp.int32(0), jnp.int32(0), site.position
    return lax.while_loop(lambda c: (c[0] < attempts) & (c[1] < group.count), attempt, start)[2]


def _place_walks(
    model: Model, group: Group, site: _Placement, first: int, key: PRNGKeyArray
) -> Array:
    """Bead by bead. A walk that is trapped backs up by a random number of beads."""
    assert isinstance(group, Polymer)
    size, count, bond = jnp.array(model.size, float), group.count * group.beads, rest_length(group)
    # The first trials keep the chain's persistence, and the last may turn any way.
    spread = jnp.sqrt(model.temperature / (group.stiffness + model.temperature))
    spread = spread * jnp.geomspace(1, 5, _TRIALS)[None]
    indices = jnp.arange(site.position.shape[1])

    def attempt(carry: tuple) -> tuple:
        tried, done, beads = carry
        place_key, turn_key, back_key = jax.random.split(jax.random.fold_in(key, tried), 3)
        own, within = first + done, done % group.beads
        last, shape = beads[:, own - 1, None], (model.dimension, _TRIALS)
        ahead = jnp.where(within > 1, (last - beads[:, own - 2, None]) / bond, 0)
        trial = last + bond * _unit(ahead + spread * jax.random.normal(turn_key, shape))
        anywhere = jax.random.uniform(place_key, shape) * size[:, None]
        seed = anywhere if group.position is None else group.position[:, None]
        trial = jnp.where(within > 0, trial, seed)
        middle = jnp.where(within > 0, (trial + last) / 2, trial)
        fits = site._replace(position=beads).clear(trial, jnp.full(_TRIALS, own))
        if site.geometry.solids:  # a bond must not pass through a thin one
            fits &= site.geometry.clearance(Vector(middle), None) > 0
        back = jnp.minimum(1 + (8 * jax.random.exponential(back_key)).astype(jnp.int32), within)
        undone = jnp.where(((indices >= own - back) & (indices < own))[None], jnp.nan, beads)
        beads = jnp.where(fits.any(), beads.at[:, own].set(trial[:, fits.argmax()]), undone)
        return tried + 1, done + jnp.where(fits.any(), 1, -back), beads

    start = jnp.int32(0), jnp.int32(0), site.position
    return lax.while_loop(lambda c: (c[0] < 2000 + 20 * count) & (c[1] < count), attempt, start)[2]
