"""A gradient beside the only truth there is: a paired difference of ensembles."""

import dataclasses
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray, PyTree

from .._errors import InputError
from .._model.checks import as_integer, as_number
from .._numerics.compiling import tuned_jit
from ..measure import Estimate
from ..measure._toolkit import independent_mean
from .members import map_members, member_key


@dataclasses.dataclass(frozen=True, repr=False)
class GradientCheck:
    """Two estimates of what a change does to the mean loss.

    Attributes:
        gradient: The gradient times the change, as a mean over runs.
        ensembles: Half the difference between the losses on either side, as a mean over pairs.
        verdict: "differs" if these are further apart than both the tolerance and three standard
            errors. Otherwise "agrees", or "unclear" if the error is over twice the tolerance.
        status: The verdict. `message` gives the numbers too.

    Examples:
        >>> jaxmpcd.check_gradient(lambda x, key: 3 * x, 0.0, 1.0, key)
        The gradient gives 3 ± 0, and ensembles give 3 ± 0: it agrees.
    """

    gradient: Estimate
    ensembles: Estimate
    verdict: Literal["agrees", "differs", "unclear"]

    @property
    def agrees(self) -> bool:
        return self.verdict == "agrees"

    @property
    def status(self) -> str:
        return self.verdict

    def __repr__(self) -> str:
        return self.message

    @property
    def message(self) -> str:
        ours, truth = ("{:.4g} ± {:.2g}".format(*e) for e in (self.gradient, self.ensembles))
        verdict = "is unclear" if self.verdict == "unclear" else self.verdict
        return f"The gradient gives {ours}, and ensembles give {truth}: it {verdict}."


def check_gradient(
    loss: Callable[[PyTree, PRNGKeyArray], Float[Array, ""] | dict],
    at: PyTree,
    change: PyTree,
    key: PRNGKeyArray,
    *,
    runs: int = 16,
    pairs: int = 64,
    tolerance: float = 0.1,
    devices: Sequence[Any] | None = None,
) -> Any:
    """Compare gradient · change with ½ [⟨loss(at + change)⟩ − ⟨loss(at − change)⟩], over seeds.

    Args:
        loss: A function of your parameters and a key, which runs one simulation. It may return a
            dict of losses, to check them all with the same runs.
        at: The parameters: any pytree.
        change: Shaped like `at`. It should move the loss clearly, but keep it nearly linear.
        key: Seeds the runs.
        runs: The number of runs for the gradient.
        pairs: The number of pairs for the difference. The two runs of a pair share a key.
        tolerance: As a share of the ensembles' difference.
        devices: They share the runs. By default, all.

    Returns:
        The two estimates, as `gradient` and `ensembles`, and a `verdict`: "agrees", "differs" or
        "unclear". Print it. A dict of losses gives a dict of these.

    Examples:
        >>> def drift(force, key):
        ...     fluid = jaxmpcd.Model(6, nematic=False, force=jnp.array([force, 0]))
        ...     state, _ = jaxmpcd.simulate(fluid, jaxmpcd.init(fluid, key), 10, derivative="mean")
        ...     return jaxmpcd.fields(fluid, state).velocity[..., 0].mean()
        >>> jaxmpcd.check_gradient(drift, at=0.0, change=0.2, key=key).verdict
        'agrees'
    """
    as_number("tolerance", tolerance, "positive")
    runs, pairs = as_integer("runs", runs, 2), as_integer("pairs", pairs, 2)
    at, change = jax.tree.map(lambda x: jnp.asarray(x, float), (at, change))
    if jax.tree.map(jnp.shape, at) != jax.tree.map(jnp.shape, change):
        raise InputError("change must have the same structure and shapes as at.")

    def slope(key: PRNGKeyArray) -> PyTree:
        return jax.jvp(lambda x: loss(x, key), (at,), (change,))[1]

    def difference(key: PRNGKeyArray) -> PyTree:
        def end(sign: Array) -> PyTree:
            return loss(jax.tree.map(lambda x, dx: x + sign * dx, at, change), key)

        return jax.tree.map(lambda x: (x[0] - x[1]) / 2, jax.lax.map(end, jnp.array([1.0, -1])))

    def over(function: Callable, stream: int, count: int) -> PyTree:
        keys = jax.vmap(lambda i: member_key(key, [stream, i]))(jnp.arange(count))
        run = tuned_jit(lambda keys: map_members(function, devices or jax.devices(), 1, keys))
        return run(keys)

    return jax.tree.map(
        partial(_compare, tolerance=tolerance), over(slope, 0, runs), over(difference, 1, pairs)
    )


def _compare(slopes: Array, differences: Array, tolerance: float) -> GradientCheck:
    """Judge the runs' derivatives against the pairs' differences."""
    if jnp.ndim(slopes) != 1:
        raise InputError("The loss must return one number.")
    gradient, truth = independent_mean(slopes), independent_mean(differences)
    miss, error = abs(gradient.mean - truth.mean), np.hypot(gradient.error, truth.error)
    allowed = tolerance * abs(truth.mean)
    if not miss <= max(allowed, 3 * error):
        return GradientCheck(gradient, truth, "differs")
    return GradientCheck(gradient, truth, "agrees" if error <= 2 * allowed else "unclear")
