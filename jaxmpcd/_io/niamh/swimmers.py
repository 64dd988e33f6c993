"""The C code's tags for swimmers."""

from typing import Any

from .tags import Tags

# Each tag's default, and our key.
_NUMBERS = {
    "headMSwim": (20.0, "head_mass"),
    "midMSwim": (20.0, "middle_mass"),
    "fsSwim": (20.0, "thrust"),
    "dsSwim": (1.0, "tail"),
    "kSwim": (30.0, "spring"),
    "roSwim": (4.0, "bond_scale"),
    "sigSwim": (4.0, "diameter"),
    "epsSwim": (1.0, "repulsion"),
    "rangeSwim": (1.5, "attraction_range"),
    "sizeShrinkSwim": (0.1, "shrink"),
    "springShrinkSwim": (0.1, "softening"),
}
SWIMMER_TAGS = {
    **{tag: default for tag, (default, _) in _NUMBERS.items()},
    **dict.fromkeys(("nSwim", "qDistSwim", "oDistSwim", "depSwim"), 0),
    **dict.fromkeys(
        ("tsSwim", "runTSwim", "tumTSwim", "hspIdSwim", "mspIdSwim", "fixDistSwim"), 0.0
    ),
    "typeSwim": 2,
    "depthSwim": 10.0,
    "shrTSwim": 2,
    "magMomSwim": 1.0,
}
_TYPES: dict[int, dict[str, Any]] = {
    0: {"held": 2**31 - 1},
    1: {"interacts": False},
    2: {},
    3: {"force_free": False, "interacts": False},
}


def swimmers(top: Tags, size: list[int], density: float, notes: list[str]) -> list[dict[str, Any]]:
    if not top["nSwim"]:
        return []
    d = len(size)
    if top["typeSwim"] not in _TYPES:
        top.refuse("typeSwim", "swimmers are fixed (0), ideal (1), full (2) or without a tail (3)")
    if top["depSwim"] not in (0, 1, 2):
        top.refuse("depSwim", "it must be 0, 1 or 2")
    if top["qDistSwim"]:
        top.refuse("qDistSwim", "swimmers start anywhere; a TOML config can place them")
    directions = {0: None, 1: [1, 0, 0], 2: [0, 1, 0]} | ({3: [0, 0, 1]} if d == 3 else {})
    if top["oDistSwim"] not in directions:
        top.refuse("oDistSwim", "swimmers start in random directions, or along an axis")
    found = {name: top[tag] for tag, (_, name) in _NUMBERS.items()} | _TYPES[top["typeSwim"]]
    found |= {"count": top["nSwim"], "substeps": top["stepsMD"]}
    if direction := directions[top["oDistSwim"]]:
        found["direction"] = direction[:d]
    if top["typeSwim"] == 0:
        if top["nSwim"] > 1:
            top.refuse("nSwim", "as in the C code, typeSwim 0 is for a single swimmer")
        found |= {"position": [side / 2 for side in size], "direction": [1, 0, 0][:d]}
    if top["depSwim"]:
        found |= {"attraction": top["depthSwim"], "soft": top["depSwim"] == 1}
    if top["tsSwim"] and d == 3 and top["typeSwim"] != 3:
        found["rotlet"] = top["tsSwim"]
    if top["runTSwim"] and top["tumTSwim"] and top["shrTSwim"]:
        found |= {"run_steps": top["runTSwim"], "tumble_steps": top["tumTSwim"]}
        found["ramp_steps"] = top["shrTSwim"]
        notes.append("springShrinkSwim acts here, though in the C code it never reaches the force.")
    if top["magMomSwim"] and any(top["mag"][:d]):
        found["field"] = [top["magMomSwim"] * h / density for h in top["mag"][:d]]
    elif "magMomSwim" in top.given and top["magMomSwim"] != 1:
        notes.append("magMomSwim has no effect while mag is zero.")
    return [found]
