"""Which of a file's variables is which, and the unit that its name states."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from ..._errors import InputError, suggestion
from .units import stated_unit

# For each role, its usual names beside its own.
ROLES = {
    "angle": ("theta", "orientation", "θ"),
    **dict.fromkeys(("director", "nx", "ny", "nz", "velocity"), ()),
    **dict.fromkeys(("qxx", "qxy", "qyy", "qxz", "qyz", "qzz"), ()),
    "u": ("vx", "ux", "velocityu"),
    "v": ("vy", "uy", "velocityv"),
    "w": ("vz", "uz", "velocityw"),
    "density": ("rho",),
    "order": (),
    "valid": ("isvalid",),
    "invalid": ("isnan",),
    **dict.fromkeys(("mask", "x", "y", "z"), ()),
    "t": ("time", "frame", "slice", "timestamp"),
}
_ROLE_OF = {name: role for role, names in ROLES.items() for name in (role, *names)}
_SUFFIX = r"(?i)(.+?)[ _]((?:[uµμmnc]m|microns?|px|pixels?|m(?=/|_per_))(?:(?:/|_per_)\w+)?)"


def _split_unit(name: str) -> tuple[str, str | None]:
    """From "u [um/s]", "u (um/s)", "u um/s" or "u_um_per_s"."""
    found = re.fullmatch(r"(.*?)\s*[\[(](.+)[\])]\s*", name) or re.fullmatch(_SUFFIX, name)
    return (found[1], found[2]) if found else (name, None)


def unit_in_name(name: str) -> str | None:
    return stated_unit(_split_unit(name)[1])


def simplify_name(name: str) -> str:
    """A name without its case, punctuation, unit or the groups that hold it."""
    return re.sub(r"[\[(].*|[\W_]", "", re.sub(r"^[^\[(]*/", "", _split_unit(name)[0])).lower()


def role_of(name: str) -> str | None:
    return _ROLE_OF.get(simplify_name(name))


def counts_frames(name: str) -> bool:
    return simplify_name(name) in ("frame", "slice")


def find(path: Path, names: Sequence[str], wanted: Mapping[str, str]) -> dict[str, str]:
    """The name for each role that the file fills. The user's choices come first."""
    found = {}
    for given, name in wanted.items():
        if (role := role_of(given)) is None:
            raise InputError(f"--variables has no {given}. {suggestion(given, ROLES)}")
        matches = [n for n in names if n == name] or [
            n for n in names if simplify_name(n) == simplify_name(name)
        ]
        if matches:
            found[role] = matches[0]
    for role in (role for role in ROLES if role not in (*found, "order")):
        matches = [n for n in names if role_of(n) == role and n not in found.values()]
        if len(matches) > 1 and role == "t":  # a frame's number, and its time
            matches = sorted(matches, key=lambda name: not counts_frames(name))[:1]
        if len(matches) > 1:
            raise InputError(
                f"{path} has both {' and '.join(matches[:2])}. Choose with --variables {role}=NAME."
            )
        found |= dict.fromkeys([role], matches[0]) if matches else {}
    return found
