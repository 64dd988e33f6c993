"""Checkpoints by Orbax: whole arrays, so that any set of devices can go on from them."""

import glob
import hashlib
import logging
import math
import re
import shutil
import tempfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils
from jax.sharding import NamedSharding, PartitionSpec
from jaxtyping import PyTree

from .._errors import InputError, RunError, cause_of, check_format_version
from .._model.state import PARTICLES, State
from .._numerics.key_words import is_key, with_keys, without_keys
from .._numerics.particles import FILLER
from .._numerics.sharding import AXIS, mesh_of
from . import hosts

CHECKPOINT_VERSION = 6
# A checkpoint is written in the oldest version that can hold it. Version 6 adds how far colloids
# have travelled, and 5 their attitudes in 3D. Version 4 adds the memory of couplings. Version 3
# adds beads and tracers; if several processes write it, it has a checksum for each device's share,
# and keeps the fillers. Version 2 adds the remainders. These start afresh if they are absent:
_ADDED = "_remainder", "colloids_travel", "colloids_attitude"
# What Orbax raises for a file that is missing, cut short or garbled. TensorStore's errors are all
# ValueErrors, which begin with their cause.
_CORRUPTION = FileNotFoundError, ValueError, LookupError, TypeError, AttributeError
_NOT_CORRUPTION = re.compile("PERMISSION_DENIED|RESOURCE_EXHAUSTED|UNAVAILABLE|DEADLINE_EXCEEDED")
log = logging.getLogger("jaxmpcd")


def _leaves_by_name(tree: PyTree) -> dict[str, Any]:
    """A user's memory may have any keys, which must neither clash nor mean something to Orbax."""
    named: dict[str, Any] = {}
    for path, leaf in jax.tree.leaves_with_path(tree):
        name = re.sub(r"[^\w.]", "_", jax.tree_util.keystr(path, simple=True, separator="_"))
        named[f"{name}_{len(named)}" if name in named else name] = leaf
    return named


def _holds_memory(tree: PyTree) -> bool:
    nodes = jax.tree.leaves(tree, is_leaf=lambda node: isinstance(node, State))
    return any(jax.tree.leaves(node.memory) for node in nodes if isinstance(node, State))


def _checksum(arrays: dict[str, np.ndarray]) -> int:
    checksum = 0
    for name in sorted(arrays):
        checksum = zlib.crc32(np.ravel(arrays[name]).view(np.uint8).data, checksum)
    return checksum


def _is_in_shards(arrays: dict[str, Any]) -> bool:
    return not all(getattr(array, "is_fully_addressable", True) for array in arrays.values())


def _is_sound(content: dict[str, Any]) -> bool:
    arrays, checksums = content["arrays"], content["checksum"]
    if _is_in_shards(arrays):
        return list(_checksums_of_shares(arrays)) == list(checksums)
    shares = [
        {n: np.split(a, len(checksums), -1)[i] if n in PARTICLES else a for n, a in arrays.items()}
        for i in range(len(checksums))
    ]
    return list(map(_checksum, shares)) == list(checksums)


def _checksums_of_shares(arrays: dict[str, jax.Array]) -> np.ndarray:
    """Each process reads its own devices."""
    identity = arrays["identity"]
    checksums = np.zeros(len(identity.sharding.device_set), np.uint32)
    for i, shard in enumerate(identity.addressable_shards):
        share = {name: np.asarray(array.addressable_data(i)) for name, array in arrays.items()}
        checksums[shard.index[0].start // shard.data.size] = _checksum(share)
    return multihost_utils.process_allgather(checksums).max(0)


def _alone() -> dict[str, Any]:
    me = jax.process_index()
    return {"primary_host": me, "active_processes": {me}, "barrier_sync_key_prefix": str(me)}


def _drop_half_written(folder: Path) -> None:
    """Orbax's manager would do so in a thread that outlives it, and could take the next save."""
    for leftover in folder.glob("*tmp*"):
        shutil.rmtree(leftover)


def _rotate(folder: Path, step: int) -> None:
    """Keep this checkpoint and the one before.

    The manager's own `save` would put the arrays one folder deeper than our format has them.
    """
    import orbax.checkpoint as ocp

    alone = ocp.options.MultiprocessingOptions(**_alone())
    options = ocp.CheckpointManagerOptions(create=False, multiprocessing_options=alone)
    with ocp.CheckpointManager(folder, options=options) as manager:
        for old in sorted(s for s in manager.all_steps() if s < step)[:-1]:
            manager.delete(old)


def _checkpointer(folder: Path, together: bool = False) -> Any:
    import orbax.checkpoint as ocp  # takes a second, which a run's start can do without

    logging.getLogger("absl").setLevel(logging.CRITICAL)
    options = ocp.options.MultiprocessingOptions(**{} if together else _alone())
    # Orbax finds the pieces of its database by a glob, which misreads a path such as run[1].
    database = glob.escape(str(folder)) == str(folder)
    handler = ocp.PyTreeCheckpointHandler(multiprocessing_options=options, use_ocdbt=database)
    return ocp.Checkpointer(handler, multiprocessing_options=options)


def _restore_arrays(path: Path, devices: Sequence[Any] = ()) -> dict[str, Any]:
    """As NumPy arrays. But processes that wrote shares for as many devices read their own."""
    import orbax.checkpoint as ocp

    checkpointer = _checkpointer(path)
    stored = checkpointer.metadata(path).item_metadata.tree
    wishes = jax.tree.map(lambda _: ocp.RestoreArgs(restore_type=np.ndarray), stored)
    if jax.process_count() > 1 and 1 < len(devices) == stored["checksum"].shape[0]:
        for name, array in stored["arrays"].items():
            axes = [None] * (len(array.shape) - 1) + [AXIS] if name in PARTICLES else []
            sharding = NamedSharding(mesh_of(devices), PartitionSpec(*axes))
            wishes["arrays"][name] = ocp.ArrayRestoreArgs(sharding=sharding)
    return checkpointer.restore(path, args=ocp.args.PyTreeRestore(restore_args=wishes))


def _read(path: Path, devices: Sequence[Any]) -> dict[str, Any]:
    piece = path / "ocdbt.process_0"
    if piece.is_dir() and not (path / "d").exists():
        # Release 0.1 left the database unmerged in such a path, but its one piece is whole.
        with tempfile.TemporaryDirectory() as scratch:
            for source in path, piece:
                shutil.copytree(source, scratch, dirs_exist_ok=True)
            return _restore_arrays(Path(scratch))
    return _restore_arrays(path, devices)


def _read_unless_corrupt(path: Path, devices: Sequence[Any]) -> dict[str, Any] | None:
    """A fault of the machine is raised. To fall back then would throw sound work away."""
    try:
        content = _read(path, devices)
        version, _, _ = int(content["version"][0]), content["arrays"], content["checksum"]
    except Exception as error:
        cause = _root_of(error)
        if isinstance(cause, _CORRUPTION) and not _NOT_CORRUPTION.search(str(cause)):
            _read_every_file(path)  # Orbax calls a file that it may not open a missing one
            return None
        reason = cause_of(cause)[:300] or type(cause).__name__
        raise RunError(
            f"Could not read the checkpoint {path}: {reason}. It is kept: mend this, then resume."
        ) from None
    check_format_version(path, version, CHECKPOINT_VERSION)
    return content


def _root_of(error: Any) -> Exception:
    return _root_of(error.__cause__) if error.__cause__ else error


def _read_every_file(path: Path) -> None:
    for entry in path.iterdir() if path.is_dir() else ():
        _read_every_file(entry)
    if path.is_file():
        with path.open("rb") as file:
            hashlib.file_digest(file, "sha1")


class Checkpoints:
    """The last two checkpoints of one member, in folders named by their step."""

    def __init__(self, folder: Path, place: tuple[int | str, ...] = ()) -> None:
        self.folder = folder.resolve() / "checkpoints" / ("-".join(map(str, place)) or "run")

    def steps(self) -> list[int]:
        try:  # a glob would take a folder that may not be read for an empty one
            return sorted(int(p.name) for p in self.folder.iterdir() if p.name.isdecimal())
        except FileNotFoundError:
            return []

    def save(self, step: int, tree: PyTree) -> None:
        """If the tree lies on the devices of several processes, all of them must call this."""
        # Orbax refuses an empty array.
        arrays = {n: a for n, a in _leaves_by_name(without_keys(tree)).items() if a.size}
        together = _is_in_shards(arrays)
        if together:
            version, checksums = 3, _checksums_of_shares(arrays)
        else:
            arrays = {name: np.asarray(leaf) for name, leaf in arrays.items()}
            version = 3 if any(name.endswith("_laps") for name in arrays) else 1
            checksums = np.array([_checksum(arrays)], np.uint32)
        if _holds_memory(tree):
            version = 4
        if any(name.endswith("colloids_travel") for name in arrays):
            version = 6
        content = {
            "arrays": arrays,
            "version": np.array([version], np.uint32),
            "checksum": checksums,
        }
        tidies = not together or hosts.is_leader()
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            if tidies:
                _drop_half_written(self.folder)
            _checkpointer(self.folder, together).save(self.folder / str(step), content, force=True)
            if tidies:
                _rotate(self.folder, step)
        except Exception as error:
            cause = "the disk is full" if "No space left" in str(error) else str(error)[:300]
            raise RunError(
                f"Could not write a checkpoint in {self.folder}: {cause}. Earlier checkpoints are "
                "kept: mend this, then resume."
            ) from None

    def restore(
        self,
        like: PyTree,
        before: float = math.inf,
        without: tuple[str, ...] = (),
        devices: Sequence[Any] = (),
    ) -> PyTree | None:
        """The newest sound checkpoint before a step, with the structure and dtypes of `like`.

        Leaves whose names begin with `without` are left out. If it comes in shards on the
        `devices`, it has its fillers.
        """
        if (arrays := self._newest_sound(before, devices)) is None:
            return None
        wanted = _leaves_by_name(like)
        arrays = {n: a for n, a in arrays.items() if not n.startswith(without)}
        added = (name for name, x in wanted.items() if name.endswith(_ADDED) or not x.size)
        arrays = {name: _fresh_leaf(name, wanted[name].shape) for name in added} | arrays
        if set(arrays) != set(wanted):
            raise InputError(f"The checkpoint in {self.folder} is of another kind of fluid.")
        leaves = [
            arrays[name].astype(np.uint32 if is_key(leaf) else leaf.dtype)
            for name, leaf in wanted.items()
        ]
        return with_keys(jax.tree.unflatten(jax.tree.structure(like), leaves), like)

    def _newest_sound(self, before: float, devices: Sequence[Any]) -> dict[str, Any] | None:
        """All processes go through the same checkpoints, and agree on each."""
        steps = self.steps()
        if any(step >= before for step in steps):
            log.warning(f"Frames are missing from step {before} on, and will be made again.")

        def newest(before: float) -> int:
            return hosts.largest(max((step for step in steps if step < before), default=-1))[0]

        step = newest(before)
        while step >= 0:
            path, earlier = self.folder / str(step), newest(step)
            with hosts.together(RunError(f"Another process could not read {path}.")):
                content = _read_unless_corrupt(path, devices)
            if not hosts.largest(content is None)[0] and content and _is_sound(content):
                return _without_fillers(content["arrays"])
            fallback = "the start" if earlier < 0 else f"checkpoint {earlier}"
            log.warning(f"The checkpoint {path} is damaged. Falling back to {fallback}.")
            step = earlier
        return None


def _fresh_leaf(name: str, shape: tuple[int, ...]) -> np.ndarray:
    leaf = np.zeros(shape)
    if name.endswith("colloids_attitude"):
        leaf[..., 0, :] = 1  # no turn
    return leaf


def _without_fillers(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    if _is_in_shards(arrays):
        return arrays
    count = np.count_nonzero(arrays["identity"] != FILLER) if "identity" in arrays else None
    return {name: a[..., :count] if name in PARTICLES else a for name, a in arrays.items()}
