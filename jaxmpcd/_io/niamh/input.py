"""The C code's `input.json`, translated to our settings. What we lack is refused by its tag."""

import dataclasses
import logging
import secrets
from pathlib import Path
from typing import Any

import numpy as np

from ..._errors import InputError
from ..._model.checks import check_declared
from ..._model.geometry.checks import check_geometry, touching_axes
from ..._model.geometry.forms import choose_lattices
from ..._model.geometry.geometry import Geometry
from ..._model.model import populations
from ..config.build import model_of
from ..config.validation import validate
from .boundaries import Side, boundaries
from .molecules import polymers
from .species import fluid_settings, read_species, rod_response
from .swimmers import SWIMMER_TAGS, swimmers
from .tags import Tags, parse

log = logging.getLogger("jaxmpcd")

# Outputs that our frames hold.
_FIELD_OUTPUTS = """velOut densOut dirSOut coarseOut flowOut colourOut defectsOut solidTrajOut
    trajOut swimQOut swimOOut""".split()
_OTHER_OUTPUTS = """swFlowOut avVelOut avOriOut qTensOut qkTensOut oriEnOut pressureOut
    neighbourEnOut avSOut densSDOut enstrophyOut histVelOut histSpeedOut histVortOut histEnsOut
    histDirOut histSOut histNOut topoFieldOut disclinOut energyOut velCorrOut dirCorrOut vortCorrOut
    densCorrOut orderCorrOut phaseCorrOut energySpecOut enstrophySpecOut binderOut
    swimROut swimRTOut synopsisOut""".split()
# These act only together with something that is refused, or on nothing but the C code's files.
_IDLE = "tau rotAng fricCoef tolD debugOut binderBin checkpointOut".split()
_TOP = {
    "domain": [30],
    "kbt": 1.0,
    "dt": 0.1,
    "simSteps": 2000,
    "warmUp": 0,
    "rFrame": 1,
    "lc": 0,
    "collOp": 2,
    "rTech": 2,
    "grav": [0.0] * 3,
    "mag": [0.0] * 3,
    "seed": 0,
    "domainWalls": 0,
    "checkpointTimerOut": 0.0,
    "species": None,
    "BC": None,
    "interMatr": [0.0],
    "mdIn": "",
    "mdCoupleMode": 1,
    "stepsMD": 20,
    "trajSpecOut": 0,
    "zeroNetMom": 0,
    "mfpot": 0.0,
    **SWIMMER_TAGS,
    **dict.fromkeys(_FIELD_OUTPUTS + _OTHER_OUTPUTS, 0),
    **dict.fromkeys(_IDLE, 0.0),
}
_TOP_FIXED: dict[str, tuple[Any, str]] = {
    "checkpointIn": ("", "the C code's checkpoints cannot be read"),
    "galInv": (1, "the grid is always shifted"),
    "tsTech": (0, "the Andersen collision is the only thermostat"),
    "noHI": (0, "hydrodynamics cannot be switched off"),
    "incomp": (0, "the fluid is stiffened only along with a surface_tension"),
    "multiphase": (0, "species demix by a surface_tension, which a TOML config can give"),
    "mfpLayerH": (0, "the alignment is the same everywhere"),
}


def translate(path: Path, text: str, quiet: bool = False) -> dict[str, Any]:
    top, notes = Tags(parse(path, text), str(path), _TOP, _TOP_FIXED), list[str]()
    size = top.given.get("domain", [30, 30])
    if len(size) not in (2, 3) or min(size) < 1:
        top.refuse("domain", "the box has two or three positive sides")
    species = read_species(top)
    surfaces, unclosed = boundaries(top, size, list(species), notes)
    geometry = _geometry(top, {"size": size, **surfaces}, len(species), unclosed, notes)

    settings = {"dt": top["dt"], "temperature": top["kbt"], **surfaces} | _schedule(top, notes)
    settings |= fluid_settings(top, list(species.values()), geometry, notes)
    settings["swimmers"] = swimmers(top, size, settings["density"], notes)
    # Without its polymers, the output of a run can still be read.
    settings["polymers"] = [] if quiet else polymers(top, path, size, notes)
    for chains in settings["polymers"] if settings["nematic"] else ():
        chains["rod_response"] = rod_response(list(species.values()))
    settings["tracers"] = _tracers(top, list(species), settings, geometry)
    if any(top["grav"][: len(size)]):
        settings["force"] = top["grav"][: len(size)]
    _check_momentum(top, settings, notes)
    if "mfpot" in top.given:
        notes.append("mfpot outside a species has no effect, as in the C code.")
    if not top["rFrame"]:
        notes.append("rFrame is not followed: the fluid always starts at rest overall.")
    validate(settings, lambda _: f"{path}: ")
    for note in () if quiet else dict.fromkeys(notes):
        log.warning(note)
    return settings


def _geometry(
    top: Tags, settings: dict[str, Any], species: int, unclosed: list[Side], notes: list[str]
) -> Geometry:
    """Mends the list of walls: for surfaces that touch periodic faces, and for open faces."""

    def build() -> Geometry:
        config = validate(settings, lambda _: "")
        bare = model_of(config.model_copy(update={"solids": [], "colloids": []})).geometry
        solids = [solid.part() for solid in config.solids]
        colloids = [c.model_copy(update={"held": 0}).part() for c in config.colloids]
        check_declared((solids, colloids), len(config.size))
        parts: dict = {"solids": solids, "colloids": colloids}
        lattices = choose_lattices(colloids, bare.domain.size)
        return dataclasses.replace(bare, **parts, species=species, lattices=lattices)

    try:
        for axis in _open_axes(build(), unclosed):
            settings["walls"][:] = [w for w in settings["walls"] if w["axis"] != "xyz"[axis]]
            notes.append(
                f"BC and domainWalls leave the box open along {'xyz'[axis]}: it wraps here."
            )
        settings["walls"] += [{"axis": "xyz"[axis]} for axis in sorted(touching_axes(build()))]
        check_geometry(geometry := build())
    except InputError as error:
        raise InputError(f"{top.where}, BC: {error}") from None
    return geometry


def _open_axes(geometry: Geometry, unclosed: list[Side]) -> list[int]:
    fluid = np.asarray(geometry.fluid_fraction(None)) if unclosed else np.empty(0)
    open_ = [(axis, side) for axis, side in unclosed if fluid.take(-side, axis).max() > 0.999]
    if lone := [(axis, side) for axis, side in open_ if (axis, 1 - side) not in open_]:
        axis, side = lone[0]
        face = f"{('lower', 'upper')[side]} {'xyz'[axis]}"
        raise InputError(f"it and domainWalls leave the {face} face of the box open.")
    return sorted({axis for axis, _ in open_})


def _tracers(top: Tags, present: list[int], settings: dict[str, Any], geometry: Geometry) -> int:
    traced = sum(i < top["trajSpecOut"] for i in present) if top["trajOut"] > 0 else 0
    fractions = [own["fraction"] for own in settings.get("species", [{"fraction": 1}])]
    return sum(populations(geometry, settings["density"], fractions)[:traced]) if traced else 0


def _check_momentum(top: Tags, settings: dict[str, Any], notes: list[str]) -> None:
    if not top["zeroNetMom"]:
        return
    pushed = any(settings.get(name) for name in ("force", "walls", "solids", "colloids"))
    if pushed or (top["nSwim"] and top["typeSwim"] in (0, 3)):
        top.refuse("zeroNetMom", "momentum is never removed during a run")
    notes.append("zeroNetMom is not needed: the momentum starts at zero, and stays so.")


def _schedule(top: Tags, notes: list[str]) -> dict[str, Any]:
    steps, seed = top["simSteps"], top["seed"]
    intervals = [top[tag] for tag in _FIELD_OUTPUTS if top[tag] > 0] or [max(steps // 20, 1)]
    if unwritten := [tag for tag in _OTHER_OUTPUTS if top[tag]]:
        notes.append(f"These outputs are not written: {', '.join(unwritten)}.")
    if top["flowOut"]:
        notes.append("flowOut: the stored velocity is instantaneous, not averaged between frames.")
    if seed < 0:
        top.refuse("seed", "the C code's checkpoints cannot be read")
    found = {"warmup": top["warmUp"], "steps": steps, "every": min(*intervals, steps)}
    if top["checkpointTimerOut"]:
        found["checkpoint_every"] = 3600 * top["checkpointTimerOut"]
    return found | {"seed": seed or secrets.randbits(31)}
