"""The C code's `BC` list as walls, solids and colloids."""

import math
from typing import Any

import numpy as np

from ..._errors import InputError
from .surfaces import shape_of
from .tags import Tags

_ZERO = [0.0, 0.0, 0.0]
_DEFAULTS = {
    "phantom": 0,
    "E": -1.0,
    "Q": _ZERO,
    "G": _ZERO,
    "aInv": _ZERO,
    "P": [1.0] * 4,
    "R": 0.0,
    "DN": 0.0,
    "MVN": 1.0,
    "MVT": 1.0,
    "MUN": 1.0,
    "MUT": 1.0,
    "homeotropic": 0,
    "planar": 0,
    "kbt": 1.0,
    "dsplc": 0,
    "inv": 0,
    "mass": 1.0,
    "interSRD": [1],
    "interMD": 1,
    "interSw": 1,
    "abs": 0,
    "rotSym": [4.0, 4.0],
    **dict.fromkeys(("wavy", "O", "V", "L", "DVxyz"), _ZERO),
}
_FIXED: dict[str, tuple[Any, str]] = {
    "colType": (1, "only bounce-back and specular reflection exist here"),
    "MUxyz": ([1.0] * 3, "anchoring is planar or homeotropic"),
    "DUxyz": (_ZERO, "anchoring is planar or homeotropic"),
    "DT": (0.0, "periodic edges cannot be offset"),
    **dict.fromkeys(("DVN", "DVT"), (0.0, "to slide a surface, use DVxyz")),
}
_REQUIRED = ("aInv", "P", "R", "DN", "MVN", "MVT")
_NO_SLIP = {"slip": False, "anchoring": "none"}

Side = tuple[int, int]  # an axis, and 0 for its lower face or 1 for its upper


def boundaries(
    top: Tags, size: list[int], present: list[int], notes: list[str]
) -> tuple[dict[str, Any], list[Side]]:
    """The settings, and the faces left open. Only the species `present` have particles."""
    kind = top["domainWalls"]
    if kind not in (0, 1, 2):
        top.refuse("domainWalls", "it must be 0, 1 or 2")
    sides = [(axis, side) for axis in range(len(size)) for side in (0, 1)]
    periodic = set(sides) if kind == 1 or (kind == 0 and top["BC"] is None) else set()
    walls = dict.fromkeys(sides, _NO_SLIP) if kind == 2 else {}
    found: dict[str, Any] = {"walls": [], "solids": [], "colloids": []}

    for i, entry in enumerate(top["BC"] or []):
        tags = Tags(entry, f"{top.where}, BC[{i}]", _DEFAULTS, _FIXED)
        if missing := [tag for tag in _REQUIRED if tag not in tags.given]:
            raise InputError(f"{tags.where} lacks {missing[0]}.")
        shape, ignored_by = shape_of(tags, len(size)), _ignored_by(top, tags, present)
        face, motion = _face(shape, size), _motion(tags, shape, len(size), notes)
        if tags["DN"] and (ignored_by or motion):
            tags.refuse("DN", "periodic faces are at rest, and everything meets them")
        if tags["dsplc"] and (ignored_by or any(tags["DVxyz"])):
            tags.refuse("dsplc", "everything meets a colloid, and its surface does not slide")
        if any(tags["O"]) and not tags["dsplc"]:
            tags.refuse("O", "only a surface that moves (dsplc) can be rotated")
        if tags["DN"]:
            if face is None or tags["DN"] != size[face[0]] or (tags["MVN"], tags["MVT"]) != (1, 1):
                tags.refuse("DN", "only a plain periodic face of the box can displace particles")
            if tags["phantom"]:
                notes.append(
                    "phantom is not followed on periodic faces, where it brakes the C code's flow."
                )
            if top["lc"] and _anchoring(tags) != "none":
                tags.refuse(_anchoring_tag(tags), "a periodic face cannot anchor the rods")
            periodic.add(face)
            continue
        surface = _surface(tags, top["lc"], notes)
        if tags["dsplc"]:
            if "centre" not in shape or shape["complement"] or "axis" in shape:
                tags.refuse("dsplc", "only a closed surface with the fluid outside it can move")
            found["colloids"].append(_colloid(top, tags, shape, notes) | surface | motion)
        elif face is None or ignored_by:
            found["solids"].append(shape | surface | motion | {"ignored_by": ignored_by or None})
        else:
            walls[face] = surface | motion

    unclosed = []
    for axis in range(len(size)):
        pair = [(axis, 0), (axis, 1)]
        if not periodic.issuperset(pair) or walls.keys() & set(pair):
            unclosed += [face for face in pair if face not in walls]
            both = {key: [walls.get(face, _NO_SLIP)[key] for face in pair] for key in _NO_SLIP}
            velocity: Any = [
                walls.get(face, {}).get("velocity", _ZERO[: len(size)]) for face in pair
            ]
            both |= {"velocity": velocity} if np.any(velocity) else {}
            found["walls"].append({"axis": "xyz"[axis], **both})
    return found, unclosed


def _ignored_by(top: Tags, tags: Tags, present: list[int]) -> list[int | str]:
    hidden = [i for i, feels in enumerate(tags["interSRD"]) if not feels]
    found: list[int | str] = [ours for ours, theirs in enumerate(present) if theirs in hidden]
    found += ["polymers"] if top["mdIn"] and not tags["interMD"] else []
    return found + (["swimmers"] if top["nSwim"] and not tags["interSw"] else [])


def _motion(tags: Tags, shape: dict[str, Any], d: int, notes: list[str]) -> dict[str, Any]:
    """A bounce back that adds DVxyz is one from a surface that slides at half of it."""
    moving = {"V": tags["V"][:d], "L": tags["L"]}
    if not tags["dsplc"]:  # the C code clears the first d components, and so spares a 2D spin
        for tag in (tag for tag in moving if any(tags[tag][:d])):
            remedy = "DVxyz slides it" if tag == "V" else "a TOML config can spin it"
            notes.append(f"{tag} of a fixed surface counts as zero, as in the C code: {remedy}.")
        moving = {tag: [0.0] * d + values[d:] for tag, values in moving.items()}
    velocity = [v + added / 2 for v, added in zip(moving["V"], tags["DVxyz"])]
    spin = moving["L"][2] if d == 2 else moving["L"]
    found = {name: v for name, v in (("velocity", velocity), ("spin", spin)) if np.any(v)}
    if tags["dsplc"]:  # with which it sets out
        return found
    if found and tags["MVT"] != -1 and not tags["DN"]:
        tags.refuse("MVT", "a surface that slides or spins is no-slip (-1)")
    if "spin" in found and "centre" not in shape:
        tags.refuse("L", "a plane cannot spin")
    if found and tags["phantom"]:
        notes.append("Ghosts move with their surface here. In the C code they rest, and brake it.")
    return found


def _face(shape: dict[str, Any], size: list[int]) -> Side | None:
    """The face of the box that a plane lies on, looking inward, if any."""
    if shape["shape"] != "half-space" or np.count_nonzero(shape["normal"]) > 1:
        return None
    axis = int(np.flatnonzero(shape["normal"])[0])
    side = int(shape["normal"][axis] < 0)
    return (axis, side) if abs(shape["point"][axis] - side * size[axis]) < 1e-9 else None


def _surface(tags: Tags, nematic: int, notes: list[str]) -> dict[str, Any]:
    if tags["MVN"] != -1:
        tags.refuse("MVN", "a solid surface reverses the normal velocity")
    if abs(tags["MVT"]) != 1:
        tags.refuse("MVT", "a surface is no-slip (-1) or slip (1)")
    slip, anchoring = tags["MVT"] == 1, _anchoring(tags) if nematic else "none"
    if bool(tags["phantom"]) == slip:
        notes.append("phantom is not followed: no-slip surfaces have ghosts, and slip ones none.")
    if anchoring != "none" and not tags["phantom"]:
        notes.append(
            f"{_anchoring_tag(tags)} anchors strongly here, as the C code does only with phantom. "
            "Without it, the C code turns just the rods that bounce."
        )
    if tags["dsplc"] and anchoring != "none":
        notes.append(
            "The force on an anchored colloid through len is not followed, since it breaks the "
            "conservation of momentum. For elastic forces, set frank_constant."
        )
    return {"slip": slip, "anchoring": anchoring}


def _anchoring_tag(tags: Tags) -> str:
    named = (tag for tag in ("homeotropic", "planar") if tags[tag] == 1)
    return next(named, "MUT" if tags["MUN"] == 1 else "MUN")


def _anchoring(tags: Tags) -> str:
    if (tag := _anchoring_tag(tags)) in ("homeotropic", "planar"):
        return tag
    kinds = {(1, 1): "none", (-1, -1): "none", (1, 0): "homeotropic", (0, 1): "planar"}
    return kinds.get((tags["MUN"], tags["MUT"])) or tags.refuse(
        tag, "anchoring is planar or homeotropic"
    )


def _colloid(top: Tags, tags: Tags, shape: dict[str, Any], notes: list[str]) -> dict[str, Any]:
    """In the C code it waits out the warm-up, and feels its own `G` in place of `grav`."""
    body = {"position": shape["centre"], "mass": tags["mass"]}
    if "radius" in shape:
        body["radius"] = shape["radius"]
    else:
        body |= shape | {"centre": _ZERO[: len(shape["centre"])]}
        body |= {"angle": _angle(tags["O"], len(shape["centre"]))} if any(tags["O"]) else {}
        notes.append("A body's inertia is its shape's, and turns with it. The C code's does not.")
    if any(top["grav"]) or any(tags["G"]):
        body["force"] = tags["G"][: len(shape["centre"])]
    if any(tags["G"]) and not any(top["grav"]):
        notes.append("G acts here, though the C code ignores it while grav is zero.")
    return body | {"held": "warmup"}


def _angle(euler: list[float], d: int) -> Any:
    """In 3D the C code turns the fluid's points by these angles, and so the body the other way."""
    if d == 2:
        return math.remainder(euler[2], math.tau)
    from scipy.spatial.transform import Rotation

    return Rotation.from_euler("xyz", euler).inv().as_rotvec().tolist()
