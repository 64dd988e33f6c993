"""Refusing colloids that are too thin for the cells, too wide for the box, or that overlap."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._errors import InputError
from ..._numerics.compiling import tuned_jit
from ..._numerics.vector import Vector
from ..state import Bodies
from .contacts import GAP, gaps_between, gaps_to_fixed
from .forms import Forms
from .geometry import Geometry

# Every part of a body must lie within _TIP of a place that is _CORE deep. So a tooth may come to
# a point of 20°, and a plate that is a cell thick passes.
_CORE, _TIP = 0.4, 2.5


def check_forms(geometry: Geometry) -> None:
    if (forms := jax.device_get(geometry.forms)) is not None:
        sound: set[bytes] = set()
        for body, colloid in enumerate(geometry.colloids):
            if colloid.shape is not None and forms.nodes_of(body)[0].tobytes() not in sound:
                _check_thickness(forms, body)
                sound.add(forms.nodes_of(body)[0].tobytes())
    # A shaped body may be longer than a channel is wide. But it must not meet its own image.
    sides = np.array(geometry.domain.size)[[forms is None or w for w in geometry.domain.periodic]]
    if (wide := 2 * np.asarray(geometry.radii) + GAP > sides.min(initial=10**9)).any():
        turning = "" if forms is None else ", if it turns about its centre"
        raise InputError(f"Colloid {wide.argmax()} is wider than the box{turning}.")


def _check_thickness(forms: Forms, body: int) -> None:
    from scipy.ndimage import distance_transform_edt

    table, corner, spacing = forms.nodes_of(body)
    if np.isnan(forms.volume[body]) and table.min() < -_CORE:
        raise InputError(
            f"The shape of colloid {body} has grown too much for this model: build a new Model."
        )
    # A union's own distance is too small where its parts overlap.
    depth = np.maximum(-table, distance_transform_edt(table < 0, spacing) - spacing.max())
    if depth.max() < _CORE:
        raise InputError(
            f"The shape of colloid {body} is empty, or too thin for the cells. Make it at least a "
            "cell thick."
        )
    beyond = distance_transform_edt(depth < _CORE, spacing) * (table < spacing.max() / 2)
    if beyond.max() > _TIP:
        node = np.array(np.unravel_index(beyond.argmax(), beyond.shape))
        place = corner + node * spacing + np.asarray(forms.centre.parts)[:, body]
        raise InputError(
            f"The shape of colloid {body} is too thin for the cells near "
            f"({', '.join(f'{round(x, 1) + 0:g}' for x in place.tolist())}) in its frame. Make it "
            "at least a cell thick, with no point sharper than 20°."
        )


def check_colloids(geometry: Geometry, bodies: Bodies, gap: float) -> None:
    """Give it a geometry that holds its tables, or they are compiled again."""
    from_solids, between = map(np.asarray, _gaps(geometry, bodies, brief=True))
    if (from_solids < gap).any():
        i = np.argmax(from_solids < gap)
        raise InputError(f"Colloid {i} is inside a wall or solid, or within {gap:g} of one.")
    if (between < gap).any():
        i, j = np.argwhere(between < gap)[0]
        raise InputError(f"Colloids {i} and {j} overlap, or are within {gap:g} of each other.")


@tuned_jit
def _gaps(geometry: Geometry, bodies: Bodies) -> tuple[Array, Array]:
    placed = geometry.place(bodies)
    assert placed is not None
    from_solids = gaps_to_fixed(geometry, placed)
    if placed.forms is not None and geometry.solids:  # a small one may lie wholly within a body
        rows = jnp.arange(len(placed.radius), dtype=jnp.int32)[:, None]
        pose, ends = placed.pose(rows), placed.to_box(rows, placed.forms.points)
        fixed = geometry.felt_by("colloids")

        def deepest(share: Array) -> Array:
            point: Vector = pose.centre + ends * share
            is_within = placed.distance(pose, point, geometry.domain) < 0
            return jnp.where(is_within, fixed.clearance(point, None), jnp.inf).min(1)

        from_solids = jnp.minimum(from_solids, jax.lax.map(deepest, jnp.linspace(0, 1, 32)).min(0))
    return from_solids, gaps_between(geometry, placed)
