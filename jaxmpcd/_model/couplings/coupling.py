"""Physics that a user adds: what it is asked, and the checks on its answers."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, PRNGKeyArray, PyTree

from ..._errors import InputError, suggestion
from ..checks import LAST_STEP, as_integer
from ..fields import Fields
from ..static_leaves import freeze_static, thaw_static

if TYPE_CHECKING:
    from ..model import Model

FACTORS = ("activity", "alignment")
VECTOR_EFFECTS = ("force", "field")
RANKS = dict.fromkeys((*FACTORS, "friction"), 0) | dict.fromkeys(VECTOR_EFFECTS, 1) | {"stress": 2}
EFFECTS = tuple(RANKS)
_METHODS = ("init", "update", "effects")


class Coupling(eqx.Module):
    """Physics of your own, with a memory that travels in the state.

    Subclass it, override the methods that you need, and pass it as `Model(..., couplings=[it])`.
    Its arrays are parameters of the model, with names such as "couplings.0.rate", and its memory
    is `state.memory[0]`. The methods are traced by JAX, so write them with `jax.numpy`.

    Attributes:
        every: `update` runs before each step whose count is a multiple of this.

    Examples:
        >>> class Fuel(jaxmpcd.Coupling):
        ...     rate: jax.Array
        ...
        ...     def init(self, model, key):
        ...         return jnp.ones(model.size)
        ...
        ...     def update(self, model, fields, fuel, key):
        ...         return fuel * jnp.exp(-self.rate * model.dt * fields.density / model.density)
        ...
        ...     def effects(self, model, fuel):
        ...         return {"activity": fuel}
        >>> burning = jaxmpcd.Model(8, couplings=[Fuel(0.1)])
        >>> jaxmpcd.init(burning, key).memory[0].shape
        (8, 8)
    """

    every: ClassVar[int] = 1

    def init(self, model: "Model", key: PRNGKeyArray) -> PyTree:
        """The first memory: any pytree of arrays."""
        del model, key
        return None

    def update(self, model: "Model", fields: Fields, memory: PyTree, key: PRNGKeyArray) -> PyTree:
        """The next memory, of the same structure and shapes. `key` is new at every call."""
        del model, fields, key
        return memory

    def effects(self, model: "Model", memory: PyTree) -> Mapping[str, ArrayLike]:
        """What the memory does to the fluid in this step.

        "activity" and "alignment" are factors. "friction", "force" (per unit mass) and
        the aligning "field" add to the model's. A "stress" σ gives the force f_a = ∂σ_ab/∂x_b, and
        acts on surfaces too. Each is uniform, or an array on the box's cells as in `Fields`.
        A force or a field has a last axis of components, and a stress has two.
        """
        del model, memory
        return {}

    def _before_update(self, memory: PyTree, step: Array) -> PyTree:
        """For what needs the exact count of steps. In float32 `fields.time` cannot resolve it."""
        del step
        return memory


def as_couplings(given: Any) -> tuple[Any, ...]:
    """Any equinox Module will do, if it has one of a `Coupling`'s methods."""
    couplings = list(given) if isinstance(given, list | tuple) else [given]
    for i, coupling in enumerate(couplings):
        if not (isinstance(coupling, eqx.Module) and any(hasattr(coupling, m) for m in _METHODS)):
            kind = "class" if isinstance(coupling, type) else type(coupling).__name__
            raise InputError(
                f"couplings.{i} is a {kind}. It must be an instance of a jaxmpcd.Coupling, or of "
                "another equinox Module that has init, update or effects."
            )
        as_integer(f"{_label(i, coupling)}.every", update_interval(coupling), 1, LAST_STEP)
    return tuple(freeze_static(f"couplings.{i}", c) for i, c in enumerate(couplings))


def update_interval(coupling: Any) -> int:
    return getattr(coupling, "every", 1)


def has_update(coupling: Any) -> bool:
    return getattr(type(coupling), "update", Coupling.update) is not Coupling.update


def _label(index: int, coupling: Any) -> str:
    return f"couplings.{index} ({type(coupling).__name__})"


def call_method(coupling: Any, method: str, *arguments: Any) -> Any:
    """A Module that is no `Coupling` gets the defaults of one."""
    return getattr(thaw_static(coupling), method, getattr(Coupling(), method))(*arguments)


def _call(model: "Model", index: int, method: str, *arguments: Any) -> Any:
    return call_method(model.couplings[index], method, model, *arguments)


def _as_array(what: str, value: Any) -> Array:
    if isinstance(value, jax.Array) and jnp.issubdtype(value.dtype, jax.dtypes.prng_key):
        return value
    try:
        array = jnp.asarray(value)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be an array, not a {type(value).__name__}.") from None
    return array.astype(array.dtype)  # not weakly typed, which a loop's carry must not be


def first_memory(model: "Model", key: PRNGKeyArray) -> tuple[PyTree, ...]:
    def of(index: int, coupling: Any) -> PyTree:
        memory = _call(model, index, "init", jax.random.fold_in(key, index))
        what = f"Each leaf of the memory from {_label(index, coupling)}"
        return jax.tree.map(lambda leaf: _as_array(what, leaf), memory)

    return tuple(of(*pair) for pair in enumerate(model.couplings))


def next_memory(
    model: "Model", index: int, frame: Fields, memory: PyTree, key: PRNGKeyArray
) -> PyTree:
    """One coupling's update, refused if it changes the memory's layout."""
    new = _call(model, index, "update", frame, memory, jax.random.fold_in(key, index))
    what = f"The update of {_label(index, model.couplings[index])}"
    wanted: Any = jax.tree.structure(memory)
    if wanted != jax.tree.structure(new):
        raise InputError(
            f"{what} must return a memory like that from its init, {describe_memory(memory)}, "
            f"and not {describe_memory(new)}."
        )

    def convert(path: Any, before: Array, after: Any) -> Array:
        name, after = f"memory{jax.tree_util.keystr(path)}", _as_array(what, after)
        if after.shape != before.shape:
            raise InputError(f"{what} changes {name} from shape {before.shape} to {after.shape}.")
        if after.dtype == before.dtype:
            return after
        if not jnp.can_cast(after.dtype, before.dtype, "same_kind"):
            raise InputError(f"{what} changes {name} from {before.dtype} to {after.dtype}.")
        return after.astype(before.dtype)

    return jax.tree.map_with_path(convert, memory, new)


def describe_memory(memory: PyTree) -> str:
    return str(jax.tree.map(lambda leaf: f"<array {jnp.shape(leaf)}>", memory)).replace("'", "")


def effects_of(model: "Model", index: int, memory: PyTree) -> dict[str, Array]:
    """One coupling's effects, each uniform or on every cell."""
    found, label = _call(model, index, "effects", memory), _label(index, model.couplings[index])
    if not isinstance(found, Mapping):
        raise InputError(
            f'The effects of {label} must be a dict such as {{"activity": …}}, not a '
            f"{type(found).__name__}."
        )
    return {name: _convert_effect(model, label, name, value) for name, value in found.items()}


def _convert_effect(model: "Model", label: str, name: str, value: Any) -> Array:
    if name not in EFFECTS:
        raise InputError(
            f"{label} has an unknown effect {name!r}. {suggestion(str(name), EFFECTS)}"
        )
    what = f"The effect {name!r} of {label}"
    if name in (*FACTORS, "field") and not model.nematic:
        raise InputError(f"{what} acts on rods, which an isotropic fluid lacks.")
    array, uniform = _as_array(what, value), (model.dimension,) * RANKS[name]
    if jnp.iscomplexobj(array):
        raise InputError(f"{what} must be real.")
    if array.shape == uniform:
        return array.astype(float)
    full, d = (*model.size, *uniform), model.dimension
    spans = all(n in (1, side) for n, side in zip(array.shape, model.size))
    if not (spans and array.ndim == len(full) and array.shape[d:] == uniform):
        raise InputError(f"{what} has the shape {array.shape}: it needs {full}, or {uniform}.")
    return jnp.broadcast_to(array.astype(float), full)
