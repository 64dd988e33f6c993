"""The drops of one species in a frame."""

import dataclasses
import math

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy import ndimage, sparse

from .._model.fields import Fields
from .._model.geometry.shapes import radius_of_ball
from .._numerics.grid import Domain
from ._compiled import jit_measurement
from ._defects import complex_q, windings
from ._interfaces import check_species, filled_shares, fluid_volumes
from ._lattice import blur, domain_of, population
from ._ordered import corner_mean

_SKIRT = 2  # the cells beyond a drop's surface in which its species still counts as its own
_LEAST_ORDER = 0.25  # on the surface, where half of the rods may be an isotropic phase's


@dataclasses.dataclass(frozen=True)
class Drop:
    """One connected piece of a species.

    Attributes:
        volume: In cells. In 2D it is the area.
        radius: Of a disc or a sphere of that volume.
        position: Its centre, within the box. It is NaN along a periodic axis that the drop spans.
        velocity: That of its particles in this frame, in cells/τ, or None if the frame has none.
        deformation: Taylor's (a − b)/(a + b), from the longest and the shortest axis of the
            ellipsoid with its second moments. It is NaN if the drop spans the box, as is `axis`.
        axis: The unit vector along a, whose sign means nothing.
        charge: The turns of the director round its surface. It is NaN in 3D, where that surface has
            no order, and where the drop touches a wall or spans the box.

    Examples:
        >>> kinds = [jaxmpcd.Species(region=jaxmpcd.Ball((1, 8), 5)), jaxmpcd.Species()]
        >>> oil = jaxmpcd.Model((20, 16), surface_tension=20, species=kinds)
        >>> (drop,) = measure.drops(jaxmpcd.fields(oil, jaxmpcd.init(oil, key)))
        >>> round(drop.radius), drop.position.round()
        (5, array([1., 8.]))
    """

    volume: float
    radius: float
    position: np.ndarray
    velocity: np.ndarray | None
    deformation: float
    axis: np.ndarray
    charge: float

    @property
    def speed(self) -> float:
        return math.nan if self.velocity is None else float(np.linalg.norm(self.velocity))


def drops(frame: Fields, species: int = 0) -> list[Drop]:
    """Find the pieces in which a species makes up over half of the fluid, across periodic edges.

    The shares are smoothed over about a cell to tell the pieces apart. It works in 2D and 3D, and
    on data of your own, but cannot be jitted. One frame's velocity has thermal noise, so take a
    slow drop's from its positions.

    Args:
        frame: One frame with a concentration.
        species: Its index.

    Returns:
        Those of a cell or more, the largest first.

    Examples:
        >>> share = np.zeros((32, 16, 1))
        >>> share[2:8, 2:8] = share[20:24, 5:9] = 1
        >>> [round(drop.volume) for drop in measure.drops(jaxmpcd.Fields(concentration=share))]
        [36, 16]
    """
    domain, species = domain_of(frame), check_species(frame, species)
    share, smooth = filled_shares(frame, species)
    room = np.asarray(fluid_volumes(frame))
    cores = _label((smooth > 0.5) & (room > 0.25), domain)
    labels, modes = cores, ["wrap" if wraps else "constant" for wraps in domain.periodic]
    for _ in range(_SKIRT):
        labels = np.where(labels, labels, ndimage.maximum_filter(labels, 3, mode=modes))
    volume, charges = np.nan_to_num(share) * room, _enclosed_charges(frame, cores, labels)
    particles = np.nan_to_num(share) * (1 if frame.density is None else np.asarray(frame.density))
    flow = None if frame.velocity is None else np.nan_to_num(frame.velocity)
    found, own_cells = [], ndimage.value_indices(cores, ignore_value=0)
    for label, cells in ndimage.value_indices(labels, ignore_value=0).items():
        if (size := float(volume[cells].sum())) < 1:
            continue
        position, deformation, axis = _shape(cells, own_cells[label], volume[cells], domain)
        velocity = None if flow is None else np.average(flow[cells], 0, particles[cells])
        radius = radius_of_ball(size, len(cells))
        charge = charges[label] if np.isfinite(position).all() else math.nan
        found.append(Drop(size, radius, position, velocity, deformation, axis, float(charge)))
    return sorted(found, key=lambda drop: -drop.volume)


def _label(inside: np.ndarray, domain: Domain) -> np.ndarray:
    """A number above 0 for each connected piece."""
    labels, count = ndimage.label(inside)
    links = np.zeros((2, 0), int)
    for axis in np.flatnonzero(domain.periodic):
        faces = np.moveaxis(labels, axis, 0)[[0, -1]].reshape(2, -1)
        links = np.hstack([links, faces[:, faces.all(0)]])
    graph = sparse.coo_array((np.ones(links.shape[1]), tuple(links)), (count + 1, count + 1))
    return sparse.csgraph.connected_components(graph, directed=False)[1][labels]


def _shape(
    cells: tuple, core: tuple, volume: np.ndarray, domain: Domain
) -> tuple[np.ndarray, float, np.ndarray]:
    """The centre, the deformation and the long axis."""
    places = np.array(cells) + 0.5
    for axis in np.flatnonzero(domain.periodic):
        n, taken = domain.size[axis], np.unique(core[axis])
        gaps = np.diff(taken, append=taken[0] + n)
        cut = taken[gaps.argmax()] + (gaps.max() + 1) / 2 if gaps.max() > 1 else np.nan
        places[axis] = (places[axis] - cut) % n + cut
    centre = np.average(places, 1, volume)
    position = centre % domain.size
    if np.isnan(centre).any():
        return position, math.nan, centre * math.nan
    squares, axes = np.linalg.eigh(np.cov(places, aweights=volume.clip(0), bias=True))
    b, a = np.sqrt(squares[[0, -1]].clip(1 / 12))
    return position, float((a - b) / (a + b)), axes[:, -1]


def _enclosed_charges(frame: Fields, cores: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """By label. The plaquettes' windings add up to that round their rim, whatever lies within."""
    count = int(labels.max()) + 1
    if frame.director is None or cores.ndim == 3:
        return np.full(count, np.nan)
    winding, order, is_whole = map(np.asarray, _plaquettes(frame))
    corners = np.stack([np.roll(cores, (-i, -j), (0, 1)) for i in (0, 1) for j in (0, 1)])
    owner, touched = corners.min(0), corners.max(0)
    rim = np.where(owner == 0, touched, 0).ravel()
    rim_order = np.bincount(rim, order.ravel(), count) / np.bincount(rim, None, count).clip(1)
    is_free = np.bincount(rim, ~is_whole.ravel(), count) == 0
    is_free &= np.bincount(owner.ravel(), ~is_whole.ravel(), count) == 0
    charges = np.bincount(owner.ravel(), winding.ravel(), count) / 2
    return np.where((rim_order > _LEAST_ORDER) & is_free, charges, np.nan)


@jit_measurement
def _plaquettes(frame: Fields) -> tuple[Float[Array, "*size"], ...]:
    """The winding of each, its order, and whether it lies within the box."""
    domain, q = domain_of(frame), complex_q(frame)
    order = abs(q) / jnp.maximum(blur(population(frame, "director"), domain), 1e-6)
    is_whole = corner_mean(jnp.ones(domain.size), domain) == 1
    return windings(q, domain), corner_mean(order, domain), is_whole
