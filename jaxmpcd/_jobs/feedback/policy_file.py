"""A policy's file: NumPy arrays by name, and a JSON description. Nothing in it is pickled."""

import dataclasses
import json
import os
from pathlib import Path
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from ..._errors import InputError, cause_of, check_format_version
from ..._io.config.map_file import read_archive
from ..._model.couplings.light import Lamp, Limits
from ..._model.static_leaves import thaw_static
from ..._numerics.grid import Domain
from .camera import Camera, Homing, count_seen, plane_of
from .network import ConvolutionalNetwork
from .policies import PIController, Policy

POLICY_VERSION = 1


def save(policy: eqx.Module, path: str | os.PathLike) -> None:
    """Write a policy to an `.npz` file, which a config's `policy` key and `load` read.

    Args:
        policy: A `Policy`, a `PIController` or any other equinox Module.
        path: The file.

    Examples:
        >>> model = jaxmpcd.Model(16, activity=0.2)
        >>> jaxmpcd.feedback.save(jaxmpcd.feedback.PIController(model, speed=1.0), "hold.npz")
    """
    policy = thaw_static(policy)
    about: dict[str, Any] = {"kind": _kind_of(policy)}
    if isinstance(policy, Lamp):
        about |= {name: dataclasses.asdict(getattr(policy, name)) for name in ("limits", "domain")}
        about["reverses"] = getattr(policy, "reverses", None)
    arrays: dict[str, Any] = {f"weights.{n}": np.asarray(x) for n, x in _arrays(policy).items()}
    with Path(path).open("wb") as file:
        np.savez(file, version=POLICY_VERSION, about=json.dumps(about), **arrays)


def load(path: str | os.PathLike, like: Any = None) -> Any:
    """Read a policy from the `policy.npz` of a design, or from a file that `save` wrote.

    Args:
        path: The file.
        like: The file holds no code. So a network or coupling of your own needs a policy of the
            same structure here, whose arrays are replaced.

    Returns:
        The policy, for `Model(couplings=[policy])` or for `policy.image(frame)`.

    Examples:
        >>> model = jaxmpcd.Model(16, activity=0.2)
        >>> jaxmpcd.feedback.save(jaxmpcd.feedback.Policy(model, jax.random.key(0)), "policy.npz")
        >>> jaxmpcd.feedback.load("policy.npz").limits.change_every
        5
    """
    try:
        arrays = read_archive(Path(path))
        if not {"version", "about"} <= arrays.keys():
            raise InputError(f"{path} is not a policy's file.")
        check_format_version(path, arrays.pop("version"), POLICY_VERSION)
        about = json.loads(str(arrays.pop("about")))
        weights = {name.removeprefix("weights."): values for name, values in arrays.items()}
        return _fill(_skeleton(path, about, weights) if like is None else like, weights, path)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"Cannot read the policy {path}: {cause_of(error)}") from None


def _kind_of(policy: Any) -> str:
    if type(policy) is Policy and type(policy.network) is ConvolutionalNetwork:
        return "convolutional"
    return "pi" if type(policy) is PIController else "user"


def _arrays(policy: Any) -> dict[str, Any]:
    leaves = jax.tree.leaves_with_path(eqx.filter(policy, eqx.is_array))
    return {jax.tree_util.keystr(path, simple=True, separator="."): x for path, x in leaves}


def _skeleton(path: Any, about: dict[str, Any], weights: dict[str, np.ndarray]) -> Lamp:
    """A policy of the right structure, without the model that its constructor wants."""
    if about["kind"] == "user":
        raise InputError(
            f"{path} is of a network or coupling that was defined in Python. Read it there, with "
            "jaxmpcd.feedback.load(path, like=policy)."
        )
    limits, zero = Limits(**about["limits"]), jnp.zeros(())
    domain = Domain(*(tuple(about["domain"][name]) for name in ("size", "periodic")))
    parts: dict[str, Any] = dict.fromkeys(("speed", "proportional", "integral"), zero)
    if about["kind"] == "convolutional":
        plane, homing = plane_of(domain), None
        if "camera.homing.flows" in weights:
            homing = Homing(jnp.zeros((3, 2, *plane.size)), jnp.zeros((2, 4, *plane.size)))
        cues = jnp.zeros((len(weights["camera.cues"]), *plane.size))
        camera = Camera(cues, jnp.zeros(plane.size), zero, homing)
        parts = {
            "camera": camera,
            "network": ConvolutionalNetwork(
                count_seen(limits), camera.count_cues(), plane.periodic, jax.random.key(0)
            ),
            "reverses": about["reverses"],
        }
    kind: Any = {"convolutional": Policy, "pi": PIController}[about["kind"]]
    policy: Lamp = object.__new__(kind)
    for name, value in (parts | {"limits": limits, "domain": domain}).items():
        object.__setattr__(policy, name, value)
    return policy


def _fill(like: Any, weights: dict[str, np.ndarray], path: Any) -> Any:
    like = thaw_static(like)
    wanted = _arrays(like)
    for name in sorted(wanted.keys() | weights.keys()):
        shapes = [np.shape(x[name]) if name in x else "missing" for x in (weights, wanted)]
        if shapes[0] != shapes[1]:
            raise InputError(f"{name} is {shapes[0]} in {path}, and {shapes[1]} in the policy.")
        if not np.isfinite(weights[name]).all():
            raise InputError(f"{name} in {path} is not finite.")
    arrays, rest = eqx.partition(like, eqx.is_array)
    leaves = [jnp.asarray(weights[name], own.dtype) for name, own in wanted.items()]
    return eqx.combine(jax.tree.unflatten(jax.tree.structure(arrays), leaves), rest)
