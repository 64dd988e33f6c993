"""An output folder of the C code, with whichever field files it has."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from ..._errors import InputError
from ..._model.material import mixture
from ..._model.material.transport import kinematic_viscosity
from ..._model.model import Model
from ..config.build import model_of
from ..config.validation import validate
from ..recording import Recording
from ..text import read_config_text
from .input import translate
from .table import FieldFile, read_field_file

log = logging.getLogger("jaxmpcd")

_VELOCITY = ("vcmx", "vcmy", "vcmz")
# For each field, the files that hold it, best first, and its columns.
_SOURCES = {
    "director": (("directorfield.dat",), ("nx", "ny", "nz", "s")),
    "velocity": (("velfield.dat", "coarsegrain.dat", "flowfield.dat"), _VELOCITY),
    "density": (("densityfield.dat", "coarsegrain.dat"), ("pop",)),
}
FILES = {name for names, _ in _SOURCES.values() for name in names}


def read(folder: Path) -> Recording:
    present = {path.name.lower(): path for path in folder.iterdir()}
    paths = {
        field: next(present[name] for name in names if name in present)
        for field, (names, _) in _SOURCES.items()
        if present.keys() & set(names)
    }
    if not paths:
        expected = "fields.zarr, directorfield.dat, velfield.dat or densityfield.dat"
        raise InputError(f"{folder} holds no fields: it has no {expected}.")
    files = {field: read_field_file(path, _SOURCES[field][1]) for field, path in paths.items()}
    sizes = {file.values.shape[1:4] for file in files.values()}
    if len(sizes) > 1:
        raise InputError(f"The field files in {folder} are of boxes of different sizes.")
    size = sizes.pop()
    size = size[:2] if size[2] == 1 else size
    time, rows = _common_frames(folder, files)

    # Their input gives the walls and the temperature, which the field files do not.
    known = _model(present.get("input.json"), size)
    model = known or Model(size)
    constant: dict[str, Any] = {"thermal": np.float32(model.temperature / mixture.mean_mass(model))}
    if known:
        constant["viscosity"] = np.asarray(kinematic_viscosity(model))
    if model.colloids:
        log.warning("Mobile colloids are not left out: their cells count as empty fluid.")
    if model.solids:
        constant["fluid"] = np.asarray(model.geometry.fluid_fraction(None))
    if "velocity" in paths and paths["velocity"].name.lower() == "flowfield.dat":
        log.warning("flowfield.dat is averaged over time, so speeds come out lower than they were.")
        del constant["thermal"]

    masses = None
    if "thermal" in constant and "density" in paths and _masses_differ(model):
        if paths["density"].name.lower() == "densityfield.dat":
            masses = read_field_file(paths["density"], ("mass",)).values
        else:
            log.warning("Without densityfield.dat, a mixture's thermal speed is not known.")
            del constant["thermal"]

    def frames(times: slice) -> dict[str, Any]:
        count = len(time[times])
        found = {n: np.broadcast_to(v, (count, *v.shape)) for n, v in constant.items()}
        for field, file in files.items():
            values = np.asarray(file.values[rows[field][times]]).reshape(count, *size, -1)
            found[field] = values[..., 0] if field == "density" else values[..., : len(size)]
            if field == "director":
                found["order"] = values[..., 3]
        if masses is not None:
            mass = np.asarray(masses[rows["density"][times]]).reshape(count, -1)
            each = found["density"].reshape(count, -1) / np.where(mass > 0, mass, np.nan)
            found["thermal"] = np.float32(model.temperature) * np.nanmean(each, 1)
        return found

    return Recording(time, frames, model.geometry.domain.periodic)


def _masses_differ(model: Model) -> bool:
    return len({float(mass) for mass in mixture.by_species(model, "mass")}) > 1


def _common_frames(
    folder: Path, files: dict[str, FieldFile]
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The times that every file has, to the 2 decimals or 6 digits printed, and their rows."""
    time = min((file.time for file in files.values()), key=len)
    rows, shared = {}, np.ones(len(time), bool)
    for field, file in files.items():
        middles = (file.time[1:] + file.time[:-1]) / 2
        same = len(file.time) == len(time) and np.allclose(file.time, time, 1e-5, 0.0051)
        rows[field] = np.arange(len(time)) if same else np.searchsorted(middles, time)
        shared &= np.isclose(file.time[rows[field]], time, 1e-5, 0.0051)
    if not shared.any():
        raise InputError(f"The field files in {folder} have no time in common.")
    if shared.sum() + 1 < max(len(file.time) for file in files.values()):
        log.warning(f"Using only the {shared.sum()} times that all the field files share.")
    return time[shared], {field: row[shared] for field, row in rows.items()}


def _model(path: Path | None, size: tuple[int, ...]) -> Model | None:
    if path is not None:
        try:
            model = model_of(validate(translate(path, read_config_text(path), quiet=True)))
        except InputError as error:
            log.warning(f"Assuming a periodic box and kT = m = 1, since: {error}")
        else:
            if model.size != size:
                raise InputError(f"{path} has the domain {model.size}, but the fields {size}.")
            return model
    return None
