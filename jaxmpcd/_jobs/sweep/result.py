"""What a sweep gives back."""

from typing import TYPE_CHECKING, Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Bool, PyTree

from ..._errors import InputError
from ..._io.config.from_model import plain
from ..._model.checks import is_traced
from ..._model.fields import Fields, axis_names
from ..._model.names import coordinate_name
from .grid import as_box, label_row

if TYPE_CHECKING:
    import xarray


class Sweep(eqx.Module):
    """What a sweep observed.

    Attributes:
        values: Each leaf has an axis for each parameter, then replica, then time. If the size was
            swept, smaller arrays are padded with NaN: take `of_size` before you measure frames.
        failed: The members whose state turned non-finite. They do not affect the others.
        coordinates: The values along each axis.
        axes: The names of the axes.
        status: "finished", or "unfinished" if a member failed. `message` counts them.

    Examples:
        >>> result = jaxmpcd.sweep(jaxmpcd.Model(8), key, {"activity": [0, 0.3]}, steps=20, every=5)
        >>> result.to_xarray().order.dims
        ('activity', 'replica', 'time', 'x', 'y')
    """

    values: PyTree
    failed: Bool[Array, "*grid replicas"]
    coordinates: dict[str, Any]
    axes: tuple[str, ...] = eqx.field(static=True)
    _shapes: tuple = eqx.field(static=True, default=(), repr=False)

    @property
    def status(self) -> str:
        return "unfinished" if self.failed.any() else "finished"

    @property
    def message(self) -> str:
        return f"{(~self.failed).sum()} of {self.failed.size} members finished."

    def __repr__(self) -> str:
        if not isinstance(self.failed, jax.Array | np.ndarray) or is_traced(self):
            return f"Sweep over {', '.join(self.axes)}"
        rows = [(name, self.coordinates[name]) for name in self.axes if name in self.coordinates]
        lines = [
            f"  {name:<15} {np.array2string(np.asarray(row), precision=4, threshold=8)}"
            for name, row in rows
        ]
        return "\n".join([f"Sweep: {self.message}", *lines])

    def of_size(self, size: Any) -> "Sweep":
        """The members of one swept size, without that axis and without the padding."""
        shapes, box = dict(self._shapes), as_box(size)
        if box not in shapes:
            raise InputError(f"The size {box} is not among those that were swept, {list(shapes)}.")
        place = (*[slice(None)] * self.axes.index("size"), list(shapes).index(box))
        leaves, structure = jax.tree.flatten(self.values)
        cut = [leaf[place][..., *map(slice, shape)] for leaf, shape in zip(leaves, shapes[box])]
        coordinates = {name: row for name, row in self.coordinates.items() if name != "size"}
        axes = tuple(name for name in self.axes if name != "size")
        return Sweep(jax.tree.unflatten(structure, cut), self.failed[place], coordinates, axes)

    def to_xarray(self) -> "xarray.Dataset":
        """The same as a data set with named axes."""
        import xarray

        axes = tuple(map(coordinate_name, self.axes))
        variables = {"failed": (axes[:-1], np.asarray(self.failed))}
        for path, leaf in jax.tree.leaves_with_path(self.values):
            name = jax.tree_util.keystr(path, simple=True, separator="_") or "value"
            own = tuple(f"{name}_{i}" for i in range(leaf.ndim - len(self.axes)))
            if isinstance(self.values, Fields) and self.values.periodic:
                own = axis_names(name, len(self.values.periodic))
            if not (isinstance(self.values, Fields) and name == "time"):  # which is an axis
                variables[name] = ((*axes, *own), np.asarray(leaf))
        coordinates = {
            coordinate_name(name): label_row(name, plain(row)) if np.ndim(row) > 1 else row
            for name, row in jax.device_get(self.coordinates).items()
        }
        return xarray.Dataset(variables, coordinates)
