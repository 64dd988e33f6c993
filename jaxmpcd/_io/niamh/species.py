"""The C code's `species` list and collision rule, as the settings of the fluid."""

import math
from typing import Any

from ..._model.geometry.geometry import Geometry
from .tags import Pairs, Tags

_RULES = {16: "particle", 17: "cell", 20: "modulated-cell", 21: "modulated-particle"}
_SPECIES = {
    "mass": 1.0,
    "pop": 0,
    "dens": -1.0,
    "vDist": 0,
    "oDist": 2,
    "interMatr": [0.0],
    "len": 0.007,
    "mfpot": 10.0,
    "rfc": 0.01,
    "tumble": 2.0,
    "shearSusc": 0.5,
    "magnSusc": 0.001,
    "act": 0.05,
    "sigWidth": 1.0,
    "sigPos": 1.0,
    "damp": 0.0,
}
_SPECIES_FIXED: dict[str, tuple[Any, str]] = {
    "qDist": (0, "particles start evenly spread"),
    "minActRatio": (0.0, "activity has no threshold"),
    "bs": (0.0, "particles do not propel themselves"),
}
_SHARED = {
    "rfc": "rotational_friction",
    "tumble": "tumbling",
    "shearSusc": "susceptibility",
}
_MODULATION = {"sigWidth": "modulation_width", "sigPos": "modulation_position"}


def read_species(top: Tags) -> dict[int, Tags]:
    """Those that have particles, by their place in the list."""
    entries = [Pairs()] if top["species"] is None else top["species"]
    if not entries:
        top.refuse("species", "a fluid needs at least one")
    every = [
        Tags(entry, f"{top.where}, species[{i}]", _SPECIES, _SPECIES_FIXED)
        for i, entry in enumerate(entries)
    ]
    amounts = [tags["dens"] if tags["dens"] >= 0 else tags.given.get("pop", 1) for tags in every]
    if max(amounts) <= 0:
        every[0].refuse("dens" if "dens" in every[0].given else "pop", "there are no particles")
    return {i: tags for i, tags in enumerate(every) if amounts[i] > 0}


def fluid_settings(
    top: Tags, species: list[Tags], geometry: Geometry, notes: list[str]
) -> dict[str, Any]:
    settings: dict[str, Any] = {"size": list(geometry.domain.size)}
    settings |= _collision(top, species, settings["size"], notes)
    settings |= _populations(species, geometry, settings)
    friction = _friction(top, species, settings, notes)
    if friction and geometry.colloids:
        notes.append("damp slows the colloids too, which in the C code it does not.")
    return settings | friction | _field(top, species, settings)


def rod_response(species: list[Tags]) -> float:
    if (friction := _common_value(species, "rfc")) <= 0:
        species[0].refuse("rfc", "rods that turn toward a polymer need a positive one")
    return _common_value(species, "magnSusc") / friction


def _common_value(species: list[Tags], tag: str) -> Any:
    """The tag's value, which must be the same for all species."""
    values = [s.given.get(tag, s["sigWidth"]) if tag == "sigPos" else s[tag] for s in species]
    for tags, value in zip(species, values):
        if value != values[0]:
            tags.refuse(tag, "species can differ in mass, activity and alignment only")
    return values[0]


def _collision(top: Tags, species: list[Tags], size: list[int], notes: list[str]) -> dict[str, Any]:
    tag = "rTech" if top["collOp"] == 2 else "collOp"  # the C code takes a default for "not given"
    rule, nematic, d, first = top[tag], top["lc"], len(size), species[0]
    if nematic not in (0, 1):
        top.refuse("lc", "order is local (1) or absent (0)")
    if rule not in (2, 3, *_RULES) or (rule in _RULES and not nematic):
        top.refuse(tag, "the rules here are 2 and 3, and with lc = 1 also 16, 17, 20 and 21")
    if odd := [tags for tags in species if tags["vDist"] not in (0, 4)]:
        odd[0].refuse("vDist", "velocities start thermal")
    # With rods, the C code conserves angular momentum under either Andersen rule.
    found: dict[str, Any] = {
        "nematic": bool(nematic),
        "angular_momentum": bool(nematic or rule == 3),
    }
    if not nematic:
        return found
    found |= {name: _common_value(species, tag) for tag, name in _SHARED.items()}
    active = [tags for tags in species if tags["act"]] or species[:1]
    found |= {name: _common_value(active, tag) for tag, name in _MODULATION.items()}
    if rule in (20, 21) and any(s[t] != active[0][t] for s in species for t in _MODULATION):
        notes.append(
            "sigWidth and sigPos are the active species'. The C code averages all in a cell."
        )
    found["alignment"] = first["mfpot"]
    starts = {0: "random", 1: [1, 0, 0][:d], 2: "aligned", 4: [1] * d, 8: size}
    found["start"] = (starts | ({3: [0, 0, 1]} if d == 3 else {})).get(
        _common_value(species, "oDist")
    )
    if found["start"] is None:
        first.refuse("oDist", "rods start random or along one direction")
    return found | ({"activity_rule": _RULES[rule]} if rule in _RULES else {})


def _friction(top: Tags, species: list[Tags], settings: dict, notes: list[str]) -> dict[str, Any]:
    if not (damp := _common_value(species, "damp")):
        return {}
    if not (0 < damp < 1 and top["dt"] > 0):
        species[0].refuse("damp", "it must lie between 0 and 1")
    if settings["nematic"] and "activity_rule" not in settings:
        notes.append("damp has no effect with lc = 1 and collOp 2 or 3, as in the C code.")
        return {}
    if not settings["angular_momentum"]:
        notes.append("damp is divided by the density under collOp 2, as in the C code.")
        damp /= max(settings["density"], 1)
    return {"friction": -math.log(1 - damp) / top["dt"]}


def _field(top: Tags, species: list[Tags], settings: dict) -> dict[str, Any]:
    """`mag` gives a torque per volume, so the C code divides it by the number density."""
    field = top["mag"][: len(settings["size"])]
    if not (settings["nematic"] and any(field)):
        return {}
    friction, susceptibility = settings["rotational_friction"], _common_value(species, "magnSusc")
    if friction <= 0 or susceptibility < 0:
        top.refuse("mag", "a field needs a positive rfc and magnSusc")
    # It takes that density over the cells that are not empty.
    density = settings["density"] / -math.expm1(-settings["density"])
    return {"field": [h / density * math.sqrt(susceptibility / friction) for h in field]}


def _populations(species: list[Tags], geometry: Geometry, settings: dict) -> dict[str, Any]:
    """`dens` is per volume open to a species, and the default `pop` is 20 for each cell."""
    volume, default = geometry.volume(), 20 * math.prod(geometry.domain.size)
    rooms = [
        geometry.felt_by(i).volume() if geometry.selective else volume for i in range(len(species))
    ]
    densities = [
        tags["dens"] * (room / volume)
        if tags["dens"] >= 0
        else tags.given.get("pop", default) / volume
        for tags, room in zip(species, rooms)
    ]
    first, density, active = species[0], sum(densities), "activity_rule" in settings
    found = {"density": density, "mass": first["mass"], "activity": first["act"] if active else 0.0}
    if len(species) == 1:
        return found
    if active and (odd := [tags for tags in species if tags["mass"] != first["mass"]]):
        odd[0].refuse("mass", "the C code kicks an active mixture of masses by another rule")
    own = {"act": "activity"} if active else {}
    own |= {"mfpot": "alignment"} if settings["nematic"] else {}
    mixture = [
        {"fraction": share / density, "mass": tags["mass"]}
        | {name: tags[tag] for tag, name in own.items() if tags[tag] != first[tag]}
        for tags, share in zip(species, densities)
    ]
    return found | {"species": mixture}
