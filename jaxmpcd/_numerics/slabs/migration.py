"""Moving particles to the devices whose slabs they are in. Each move is a permutation."""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int

from ..counting import counts, inverse, stable_order
from ..particles import S, is_real, put_particles, take_particles
from ..skipping import only_if
from .split import Cuts, Split

# A full sort costs some tens of steps, and cannot help while the fluid is very uneven.
_SORT_EVERY = 16


def migrate_particles(split: Split, state: S, step: Int[Array, ""]) -> tuple[S, Cuts]:
    """Particles move only when the slabs no longer hold them, which may still be so afterwards."""

    def swap(before: tuple[dict, Cuts]) -> tuple[dict, Cuts]:
        particles = _swap_with_neighbours(split, *before)
        cuts = split.cuts(particles)
        return only_if(~cuts.hold & (step % _SORT_EVERY == 0), sort, (particles, cuts))

    def sort(before: tuple[dict, Cuts]) -> tuple[dict, Cuts]:
        particles = _sort_across_devices(split, before[0])
        return particles, split.cuts(particles)

    cuts = split.cuts(state.particles)
    particles, cuts = only_if(~cuts.hold, swap, (state.particles, cuts))
    return state.replace(**particles), cuts


def _swap_with_neighbours(split: Split, particles: dict, cuts: Cuts) -> dict:
    """Neighbours swap their farthest strays, one for one, for as long as that sorts them."""
    column, far = split.columns(particles["position"]).astype(jnp.int32) - cuts.start, split.halo
    upper = column >= cuts.width // 2
    beyond = jnp.minimum(jnp.where(upper, column - cuts.width, -1 - column), far)
    # On each side, from `far` columns beyond the cut to as far within it, and then all the rest.
    levels, count = 2 * far + 2, len(column)
    level = jnp.where(is_real(particles["identity"]), far - beyond, levels)
    level = jnp.minimum(level, levels - 1) + upper * levels
    order, each = stable_order(level, 2 * levels), counts(level, 2 * levels).reshape(2, levels)
    farthest = jnp.cumsum(each, 1)[:, :-1]
    turn = jnp.arange(max(count * split.margin * split.devices // (2 * split.length), 1))

    def leaving(side: int, way: int) -> Int[Array, " most"]:
        swaps = jnp.minimum(farthest[side], split.pass_along(farthest[1 - side], -way)[::-1]).max()
        return jnp.where(turn < swaps, order[side * each[0].sum() + turn], count)

    down, up = leaving(0, -1), leaving(1, 1)
    from_below = split.pass_along(take_particles(particles, jnp.minimum(up, count - 1)), 1)
    from_above = split.pass_along(take_particles(particles, jnp.minimum(down, count - 1)), -1)
    return put_particles(put_particles(particles, down, from_below), up, from_above)


def _sort_across_devices(split: Split, particles: dict) -> dict:
    """Sort all particles by column. Each device's go round the ring, and the others pick theirs."""
    column, kinds = split.columns(particles["position"]).astype(jnp.int32), split.length + 1
    column = column % split.length if split.ring else jnp.clip(column, 0, split.length - 1)
    real = is_real(particles["identity"])
    if split.ring:
        filled = counts(jnp.where(real, column, split.length), kinds)[:-1]
        column = (column - _evenest_start(split, lax.psum(filled, split.axis_name))) % split.length
    column = jnp.where(real, column, split.length)
    count, me, own = len(column), lax.axis_index(split.axis_name), counts(column, kinds)
    everyone = lax.all_gather(own, split.axis_name).T
    first = (jnp.cumsum(everyone.ravel()) - everyone.ravel()).reshape(everyone.shape)[:, me]
    goal = (first - (jnp.cumsum(own) - own))[column] + inverse(stable_order(column, kinds))
    ring = [(i, (i + 1) % split.devices) for i in range(split.devices)]

    def pick(carry: tuple, _: None) -> tuple[tuple, None]:
        mine, (goal, passing) = carry
        place = goal - me * count
        mine = put_particles(mine, jnp.where(place < 0, count, place), passing)
        return (mine, lax.ppermute((goal, passing), split.axis_name, ring)), None

    empty = jax.tree.map(jnp.zeros_like, particles)
    return lax.scan(pick, (empty, (goal, particles)), length=split.devices)[0][0]


def _evenest_start(split: Split, filled: Int[Array, " columns"]) -> Int[Array, ""]:
    """The column of a ring at which to begin, so that the widest slab is narrowest."""
    passed = jnp.cumsum(jnp.tile(filled / filled.sum(), 2))  # the share of the fluid, twice round
    starts = jnp.arange(split.length)[:, None]
    shares = jnp.arange(1, split.devices)[None] / split.devices
    cuts = jnp.searchsorted(passed, jnp.append(0, passed)[starts] + shares) + 1
    widths = jnp.diff(jnp.hstack([starts, cuts, starts + split.length]))
    return jnp.argmin(widths.max(1)).astype(jnp.int32)
