"""The C code's `md.inp`, whose lines read `# parameter: key = value`, as polymers."""

import math
import re
from pathlib import Path, PureWindowsPath
from typing import Any, NoReturn

from ..._errors import InputError, suggestion
from ..text import read_config_text
from .tags import Tags

_LINE = re.compile(r"\s*#?\s*parameter\s*:(.*)", re.IGNORECASE)
# Our key, and what stands for a value that may be left out.
_NUMBERS = {
    "kFene": ["spring"],
    "r0Fene": ["longest_bond"],
    "kBend": ["stiffness", "0"],
    "theta0Bend": ["angle", "0"],
    "kNemMPC": ["coupling", "0"],
    "sigma_lj": ["diameter", "1"],
}
_USED = """kDihedral phi0Dihedral dt rCut unitCells warmupMD atomType atomMass atomAnchor
    polyLayout polyAtomType polyM polyN dStrength dChunks""".split()
_ZERO = {
    **dict.fromkeys(("qNumber", "qDensity", "monoCharge", "Efield"), "there are no charges"),
    "kSqu": "chains have no such force",
    "polyDensity": "give the number of chains as polyM",
}
# These act only with something that is refused, or on nothing but the C code's set-up and files.
_IDLE = """randomSeed lattice rNebrShell geometry wallThickness bjerrum lambda_D rCutCoul
    condenseCriteria overlapMin overlapMinMonomer drRelax stepRelax rhoType
    atomSpring qLayout qDensityKind qSpread qCharge polyDensityKind polySpread phaseName nStep kT
    groupThermRescale stepThermRescale groupThermDPD eta stepAvg stepHistCollect stepHistPrint
    stepSceneSlow stepSceneFast stepCheckpoint""".split()
# The names that the C code gives to whole numbers, in their order.
_WARMUPS = {"FROZEN_WARMUP": "held", "FREE_WARMUP": None, "PINNED_WARMUP": "pinned"}
_LAYOUTS = {
    ("LAYOUT_FLUID", "1"): ("walk", None),
    ("LAYOUT_RODX", "6"): ("rod", 0),
    ("LAYOUT_RODY", "7"): ("rod", 1),
    ("LAYOUT_U", "8"): ("hairpin", None),
    ("LAYOUT_BANANA", "10"): ("arc", None),
}


class _Settings:
    """Each key's line number and words."""

    def __init__(self, path: Path) -> None:
        self.path, self.entries = path, dict[str, tuple[int, list[str]]]()
        known = {key.lower(): key for key in (*_NUMBERS, *_USED, *_ZERO, *_IDLE)}
        for number, line in enumerate(read_config_text(path).splitlines(), 1):
            if match := _LINE.match(line):
                name, equals, value = (part.strip() for part in match[1].partition("="))
                if (key := known.get(name.lower())) is None or not equals:
                    fault = f"unknown key {name[:40]}. {suggestion(name, known.values())}"
                    raise InputError(f"{path}, line {number}: {fault if equals else 'no =.'}")
                # A list is in brackets, and after a single value brackets hold a remark.
                listed = re.match(r"\(([^)]*)\)", value)
                words = listed[1].split(",") if listed else [re.split(r"[(#]", value)[0]]
                words = [word.strip().upper() for word in words]
                if self.entries.setdefault(key, (number, words))[1] != words:
                    raise InputError(f"{path}, line {number}: {key} is given twice.")
        if not self.entries:
            raise InputError(f"{path} has no line of the form `# parameter: key = value`.")

    def words(self, key: str, *default: str) -> list[str]:
        if key not in self.entries and not default:
            raise InputError(f"{self.path} lacks {key}.")
        return self.entries[key][1] if key in self.entries else list(default)

    def numbers(self, key: str, *default: str) -> list[float]:
        words = self.words(key, *default)
        try:
            if all(math.isfinite(float(word)) for word in words):
                return [float(word) for word in words]
        except ValueError:
            pass
        self.refuse(key, "it must be a number, with a decimal point")

    def number(self, key: str, *default: str) -> float:
        first, *rest = self.numbers(key, *default)
        return self.refuse(key, "it must be one number, with a decimal point") if rest else first

    def refuse(self, key: str, why: str) -> NoReturn:
        line, words = self.entries[key]
        shown = ", ".join(words)[:60]
        raise InputError(f"{self.path}, line {line}: {key} = {shown} is refused: {why}.")


def polymers(top: Tags, path: Path, size: list[int], notes: list[str]) -> list[dict[str, Any]]:
    if not (top["mdIn"] and top["mdCoupleMode"]):
        return []
    if top["mdCoupleMode"] != 1:
        top.refuse("mdCoupleMode", "beads join the fluid's collision (1)")
    md = _Settings(_find_md_input(top, path, notes))
    for key, why in _ZERO.items():
        if any(md.numbers(key, "0")):
            md.refuse(key, why)
    if md.numbers("unitCells", *map(str, size))[: len(size)] != size:
        md.refuse("unitCells", f"it must repeat the domain, {size}")
    shared: dict[str, Any] = {
        name: md.number(key, *rest) for key, (name, *rest) in _NUMBERS.items()
    }
    if md.words("rCut", "-1") not in (["CUTOFF_WCA"], ["-1"]):
        md.refuse("rCut", "beads only repel each other (CUTOFF_WCA)")
    if torsion := md.number("kDihedral", "0"):
        shared |= {"torsion": torsion, "dihedral": md.number("phi0Dihedral", "0")}
    shared |= _warmup(md) | {"substeps": _substeps(top, md, notes)}
    # Its WCA force lacks the factor 1/σ of the energy's gradient.
    shared["repulsion"] = shared["diameter"]
    sets = _sets(md, size, notes)
    if "pinned" in shared and sum(chains["count"] for chains in sets) > 1:
        notes.append(
            "PINNED_WARMUP pins the middle of every chain here. The C code pins one bead in all."
        )
    shared |= _dipoles(md, sets, notes)
    return [shared | chains for chains in sets]


def _dipoles(md: _Settings, sets: list[dict[str, Any]], notes: list[str]) -> dict[str, Any]:
    if not (strength := md.number("dStrength", "0")):
        return {}
    blocks = md.number("dChunks")
    if blocks % 1 or not 1 <= blocks <= min((chains["beads"] for chains in sets), default=1):
        md.refuse("dChunks", "it is a whole number, from 1 to the beads in a chain")
    if sum(chains["count"] for chains in sets) > 1:
        notes.append("dStrength acts in every chain here. In the C code only the first is active.")
    return {"dipole": strength, "blocks": blocks}


def _find_md_input(top: Tags, path: Path, notes: list[str]) -> Path:
    """Beside the input first, since its own folder is where the C code is usually started."""
    named, name = Path(top["mdIn"]), PureWindowsPath(top["mdIn"]).name
    for candidate in path.parent / named, named:
        if candidate.is_file():
            return candidate
    if not (path.parent / name).is_file():
        top.refuse("mdIn", f"there is no such file, nor a {name} beside the input")
    notes.append(f"mdIn names a file that does not exist. The {name} beside the input is read.")
    return path.parent / name


def _warmup(md: _Settings) -> dict[str, str]:
    (word, *_) = md.words("warmupMD", "FREE_WARMUP")
    kinds = _WARMUPS | {str(i): kind for i, kind in enumerate(_WARMUPS.values())}
    if word not in kinds:
        md.refuse("warmupMD", f"it is one of {', '.join(_WARMUPS)}")
    return {} if (kind := kinds[word]) is None else {kind: "warmup"}


def _substeps(top: Tags, md: _Settings, notes: list[str]) -> int:
    if "dt" not in md.entries:
        return top["stepsMD"]
    if not md.number("dt") > 1e-6 * top["dt"]:
        md.refuse("dt", "it must be positive, and over a millionth of the fluid's")
    count = max(round(top["dt"] / md.number("dt")), 1)
    if count != top["stepsMD"]:
        notes.append(f"stepsMD × md.inp's dt is not the fluid's dt. Beads take {count} sub-steps.")
    return count


def _sets(md: _Settings, size: list[int], notes: list[str]) -> list[dict[str, Any]]:
    counts, lengths, masses = md.numbers("polyM"), md.numbers("polyN"), md.numbers("atomMass", "10")
    layouts = md.words("polyLayout", *["LAYOUT_FLUID"] * len(counts))
    kinds = md.words("polyAtomType", *["TYPE_MONOMER"] * len(counts))
    mass_of = dict(zip(md.words("atomType", "TYPE_MONOMER")[::-1], masses[::-1]))
    anchors = dict(
        zip(md.words("atomType", "TYPE_MONOMER")[::-1], md.numbers("atomAnchor", "0")[::-1])
    )
    for key in "polyN", "polyLayout", "polyAtomType":
        if key in md.entries and len(md.words(key)) != len(counts):
            md.refuse(key, "it needs an entry for each of polyM")
    found = []
    for count, beads, word, kind in zip(counts, lengths, layouts, kinds):
        for key, number in ("polyM", count), ("polyN", beads):
            if number < 0 or number % 1:
                md.refuse(key, "it must be a whole number")
        if not (count and beads):
            continue
        if anchors.get(kind):
            md.refuse("atomAnchor", f"beads of {kind} cannot be tied to their places by springs")
        layout, axis = next((v for names, v in _LAYOUTS.items() if word in names), (None, None))
        if layout is None:
            md.refuse("polyLayout", f"it is one of {', '.join(name for name, _ in _LAYOUTS)}")
        chains = {"count": count, "beads": beads, "layout": layout}
        if axis is not None:
            chains["direction"] = [float(i == axis) for i in range(len(size))]
            if 1.25 * (beads - 1) >= size[axis]:
                notes.append("The C code's rod, at 1.25 a bond, would wrap onto itself and stall.")
        found.append(chains | {"mass": mass_of.get(kind, masses[-1])})
    return found
