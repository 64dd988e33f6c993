"""How hard the compiler works on a program, on a CPU."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
from jax.extend.core import get_opaque_trace_state

from .fusion import on_cpu
from .options import CPU_OPTIONS

T = TypeVar("T")

# These compile three times as fast, and the program runs a third as fast.
_BRIEF_OPTIONS = CPU_OPTIONS | {"xla_backend_optimization_level": 0}
if jax.__version_info__ < (0, 11):
    _BRIEF_OPTIONS["xla_cpu_use_fusion_emitters"] = False


def is_nested() -> bool:
    """Whether this is within `jit`, `vmap`, `grad` or the like.

    A call's arguments would not tell: a function among them may close over what is traced.
    """
    here = get_opaque_trace_state()
    with jax.core.eval_context():
        return here != get_opaque_trace_state()


def tuned_jit(function: Callable[..., T], **options: Any) -> Callable[..., T]:
    """`jax.jit` with `CPU_OPTIONS`, which JAX takes only for an outermost call.

    A call with `brief=True` is for a program that would take longer to optimise than to run.
    """
    plain = jax.jit(function, **options)
    tuned = jax.jit(function, compiler_options=CPU_OPTIONS, **options)
    hasty = jax.jit(function, compiler_options=_BRIEF_OPTIONS, **options)

    @functools.wraps(function)
    def call(*arguments: Any, brief: bool = False) -> T:
        if is_nested() or not on_cpu():
            return plain(*arguments)
        return (hasty if brief else tuned)(*arguments)

    return call


def jit_methods(jitted: Any) -> dict[str, Any]:
    """For a public function that stands in for a jitted one."""
    return {name: getattr(jitted, name) for name in ("lower", "trace", "eval_shape", "clear_cache")}
