"""The settings of a fluid: static geometry, and physical numbers as array leaves."""

import dataclasses
import inspect
import math
import re
import warnings
import weakref
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from .._errors import InputError
from .._numerics.forks import refuse_forked_process
from .._numerics.grid import Domain
from .checks import Part, as_integer, as_number, check_declared, is_traced
from .couplings.coupling import Coupling, as_couplings
from .couplings.forces import records_forces
from .couplings.patterns import Pattern, PatternMap, as_pattern
from .declarations import declarations
from .geometry.checks import check_geometry
from .geometry.colloid import Colloid
from .geometry.forms import Forms, Lattice, choose_lattices
from .geometry.geometry import Geometry
from .geometry.masses import check_traps
from .geometry.parts import BEADED, Solid, Species, Walls
from .geometry.regions import fractions_of
from .idle import with_leaves
from .inclusions.checks import as_tracers, check_groups
from .inclusions.groups import Polymer, Swimmer
from .material.elastic_limits import check_elasticity, warn_of_elastic_heating
from .material.phases import check_interfaces, warn_of_tension
from .material.rotational_friction import warn_of_rotational_friction
from .names import locate, parameters
from .parameters import Parameters

MOST_PARTICLES = 2**31 - 1
_DENSITY_TOLERANCE = 0.01
_TRACED = "Shapes set the particle count: vary them with Model.replace."
# The models that have passed `check_model`, which takes long if they have many shapes
_SOUND: weakref.WeakValueDictionary[int, "Model"] = weakref.WeakValueDictionary()
_PARTS = {
    "species": Species,
    "walls": Walls,
    "solids": Solid,
    "colloids": Colloid,
    "polymers": Polymer,
    "swimmers": Swimmer,
}


class Model(Part, Parameters):
    """An active nematic fluid in a 2D or 3D box of unit cells.

    The defaults are those of "Mesoscopic Simulations of Active-Nematics", but dt = 0.1. With them
    the fluid is turbulent for activities from about 0.05 to 0.3. The density fixes the particle
    count, so it is static. Lengths are in cells, and times in τ.

    Args:
        pattern: A factor on the activity: a `Pattern`, a `PatternMap`, or a function of
            `(x, y[, z], time)`. Make it an equinox Module, or wrap its parameters in
            `jax.tree_util.Partial`, to differentiate by them.
        species: The kinds of particle, in a mixture.
        solids: Fixed obstacles, or a container.
        colloids: Rigid bodies that the fluid moves and turns.
        polymers: Groups of chains.
        swimmers: Groups of swimmers.
        couplings: Physics of your own: see `Coupling`.
        walls: `Walls`, or the names of the axes that get plain no-slip ones.
        tracers: The identities of the particles whose paths are followed, or how many of the first.
    """

    _: dataclasses.KW_ONLY
    pattern: Pattern | PatternMap | Callable[..., Array] | None = None
    species: Sequence[Species] = ()
    walls: Sequence[Any] = ()
    solids: Sequence[Solid] = ()
    colloids: Sequence[Colloid] = ()
    polymers: Sequence[Polymer] = ()
    swimmers: Sequence[Swimmer] = ()
    tracers: int | Sequence[int] = eqx.field(static=True, default=0)
    couplings: Sequence[Coupling] = ()
    populations: tuple[int, ...] = eqx.field(static=True, init=False)
    _has_fillers: bool = eqx.field(static=True, init=False, default=False, repr=False)
    _lattices: tuple[Lattice, ...] = eqx.field(static=True, init=False, default=(), repr=False)
    _forms: Forms | None = eqx.field(init=False, default=None, repr=False)  # see `with_forms`

    def __post_init__(self) -> None:
        refuse_forked_process()
        sides = self.size if isinstance(self.size, Sequence) else (self.size, self.size)
        if len(sides) not in (2, 3):
            raise InputError(f"size needs two or three axes, not {len(sides)}.")
        self._set(size=tuple(as_integer("size", side, 1) for side in sides))
        super().__post_init__()
        self._set(pattern=as_pattern(self.pattern, self.dimension))
        self._set(couplings=as_couplings(self.couplings))
        self._set(walls=[Walls(w) if isinstance(w, str) else w for w in self.walls])
        for name, kind in _PARTS.items():
            self._set(**{name: tuple(getattr(self, name))})
            if odd := [type(part) for part in getattr(self, name) if not isinstance(part, kind)]:
                raise InputError(f"{name} takes {kind.__name__} objects, not {odd[0].__name__}.")
        if max(self.density, 1) * math.prod(self.size) > MOST_PARTICLES:
            raise InputError(
                f"size {self.size} at density {self.density:g} is over the limit of "
                f"{MOST_PARTICLES:,} particles or cells."
            )
        check_declared(self.colloids, self.dimension)
        if is_traced(self.colloids) and any(own.shape is not None for own in self.colloids):
            raise InputError(_TRACED)
        self._set(_lattices=choose_lattices(self.colloids, self.size))
        _check_parts(self, geometry=True)
        self._set(populations=count_particles(self))
        self._set(tracers=as_tracers(self.tracers, sum(self.populations)))
        _check_limits(self)
        warn_of_limits(self)
        _SOUND[id(self)] = self

    def _check(self) -> None:
        if not is_traced(self.relaxation) and (share := float(self.relaxation)) > 1:
            raise InputError(f"relaxation is a share of the rods: at most 1, not {share:g}.")

    @property
    def dimension(self) -> int:
        return len(self.size)

    @property
    def traced(self) -> Sequence[int]:
        """The tracers' identities."""
        return range(self.tracers) if isinstance(self.tracers, int) else self.tracers

    @property
    def geometry(self) -> Geometry:
        walled = {walls.index for walls in self.walls}
        domain = Domain(self.size, tuple(i not in walled for i in range(self.dimension)))
        parts, species = (self.walls, self.solids, self.colloids), len(self.species) or 1
        return Geometry(
            domain,
            *parts,
            tallies_all=records_forces(self),
            species=species,
            regions=tuple(own.region for own in self.species),
            lattices=self._lattices,
            tabulated=self._forms,
        )

    def replace(self, **values: ArrayLike) -> "Model":
        """A copy with new values of parameters, which compiles anew only if it adds a feature.

        Nested parameters have the dotted names that they have in a config, such as "force.0" and
        "solids.0.radius": `model.replace(**{"species.0.activity": 0.2})`.

        The copy keeps the number of particles, so that it suits this model's states. A shape of
        another size therefore changes the density, which gives a warning. Build a new `Model` to
        keep the density: `sweep`, `fit` and `steady_derivative` do.
        """
        model = with_values(self, values)
        warn_of_limits(model)
        if any(map(is_geometric, values)) and not is_traced(model.geometry):
            density = sum(model.populations) / model.geometry.volume()
            needed = np.array(count_particles(model))
            if abs(sum(model.populations) / needed.sum() - 1) > _DENSITY_TOLERANCE:
                warnings.warn(
                    f"replace keeps the number of particles, so the density is now {density:.3g} "
                    f"and not {model.density:g}. To keep the density, build a new Model.",
                    stacklevel=3,  # past equinox's wrapper of a method
                )
            elif (abs(needed - model.populations) > _DENSITY_TOLERANCE * needed + 8).any():
                warnings.warn(
                    "replace keeps each species' number of particles, which no longer suits its "
                    "region. For a drop of another size, build a new Model.",
                    stacklevel=3,
                )
        return model


Model.__doc__ = inspect.cleandoc(Model.__doc__ or "") + "".join(
    f"\n    {name}: {declared.description}." for name, declared in declarations(Model).items()
)
Model.__doc__ += """

Examples:
    >>> channel = jaxmpcd.Model((64, 16), activity=0.1, walls=["y"])
    >>> float(channel.replace(activity=0.25).activity)
    0.25
"""


def _check_limits(model: Model) -> None:
    """What the step cannot follow. That depends on the species' populations."""
    check_elasticity(model)
    check_traps(model)
    check_interfaces(model)


def warn_of_limits(model: Model) -> None:
    warn_of_rotational_friction(model)
    warn_of_elastic_heating(model)
    warn_of_tension(model)


def with_forms(model: Model) -> Model:
    """A copy that holds its colloids' tables, for a step or a loop in which nothing changes it."""
    if not model._lattices or model._forms is not None:
        return model
    return model._copy_with(_forms=model.geometry.forms)


def with_values(model: Model, values: Mapping[str, ArrayLike]) -> Model:
    """`Model.replace`, for callers that see to the density themselves."""
    model = with_leaves(model, values)
    leaves = parameters(model)
    for name, value in values.items():
        path, index = locate(model, name)
        new = as_number(name, value, ndim=jnp.ndim(leaves[path]) - len(index))
        with jax.ensure_compile_time_eval():
            leaves[path] = jnp.asarray(leaves[path]).at[index].set(new) if index else new
    model = jax.tree.unflatten(jax.tree.structure(model), leaves.values())
    check_model(model, geometry=any(is_geometric(n) or n.startswith("walls") for n in values))
    if is_traced(model):
        _check_limits(model)
    return model


def count_particles(model: Model) -> tuple[int, ...]:
    """Of each species, at the model's density."""
    given = [species.fraction for species in model.species] or [1.0]
    return populations(model.geometry, model.density, given)


def populations(
    geometry: Geometry, density: float, given: Sequence[float | None]
) -> tuple[int, ...]:
    if (geometry.curved and is_traced(geometry)) or is_traced(geometry.regions):
        raise InputError(_TRACED)
    fractions = fractions_of(geometry, given)
    count = round(density * geometry.volume())
    if geometry.curved and count > 1000:
        count = 8 * round(count / 8)  # the volume is an estimate, and stored runs have this count
    edges = [round(count * sum(fractions[:i]) / sum(fractions)) for i in range(len(fractions))]
    found = tuple(b - a for a, b in zip(edges, [*edges[1:], count]))
    if not all(found):
        raise InputError(f"density {density:g} leaves a species without one particle.")
    return found


def check_model(model: Model, geometry: bool = True) -> None:
    """Refuse concrete values that the constructor would, however they got into the model."""
    refuse_forked_process()
    if _SOUND.get(id(model)) is model:
        return
    _check_parts(model, geometry)
    if not is_traced(model):
        _check_limits(model)
    if geometry:
        _SOUND[id(model)] = model


def _check_parts(model: Model, geometry: bool) -> None:
    for name, leaf in parameters(model).items():
        if not isinstance(leaf, (jax.Array, np.ndarray, np.generic, int, float)):
            raise InputError(
                f"{name} is a {type(leaf).__name__}, and not an array. Put a new module into a "
                "model with dataclasses.replace(model, couplings=…) or (model, pattern=…)."
            )
    check_declared(model, model.dimension)
    if isinstance(model.pattern, PatternMap) and len(model.pattern.space) > model.dimension:
        raise InputError("A map with three axes needs a 3D box, or an interval for its times.")
    for anchoring in model.geometry.anchorings:
        anchoring.check(model.dimension)
    for groups in model.polymers, model.swimmers:
        check_groups(groups, model.geometry.domain, model.dt, model.temperature)
    if geometry:
        beaded = [name for name in BEADED if getattr(model, name)]
        check_geometry(model.geometry, beaded)


def is_geometric(name: str) -> bool:
    """Whether a parameter changes where the fluid may be, or where a species begins."""
    of_surfaces = "anchoring|easy_axis|contact_angle"
    others = {
        "solids": of_surfaces,
        "colloids": f"{of_surfaces}|mass|force|torque|load|trap|squirm|axle|velocity|spin",
        "species": "fraction|mass|activity|alignment",
    }
    return any(re.match(rf"{kind}\.\d+\.(?!{own})", name) for kind, own in others.items())


def parameter(model: Model, name: str) -> Array:
    path, index = locate(model := with_leaves(model, [name]), name)
    with jax.ensure_compile_time_eval():
        return parameters(model)[path][index] if index else parameters(model)[path]
