"""What a fit keeps of its data, so that its last figure needs them no more."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._errors import check_format_version
from ..._io.recording import Provenance
from ..._model.fields import Fields

FIT_DATA_VERSION = 1
_PATH = "checkpoints/data.npz"
_ARRAYS = ("density", "velocity", "order", "director", "fluid", "thermal")


class FitData(NamedTuple):
    frame: Fields
    means: dict[str, np.ndarray]  # of the statistics of all frames
    data: Provenance | None

    def save(self, folder: Path) -> None:
        about = {"version": FIT_DATA_VERSION, "periodic": self.frame.periodic, "data": self.data}
        arrays = {n: x for n in _ARRAYS if (x := getattr(self.frame, n)) is not None}
        arrays |= {f"mean_{name}": mean for name, mean in self.means.items()}
        (folder / _PATH).parent.mkdir(exist_ok=True)
        np.savez(folder / _PATH, about=json.dumps(about), **arrays)


def load_fit_data(folder: Path, smoothing: float | None) -> FitData | None:
    if not (folder / _PATH).exists():
        return None
    with np.load(folder / _PATH) as file:
        arrays = dict(file)
    about = json.loads(str(arrays.pop("about")))
    check_format_version(folder / _PATH, about["version"], FIT_DATA_VERSION)
    means = {n.removeprefix("mean_"): arrays.pop(n) for n in list(arrays) if n not in _ARRAYS}
    frame = Fields(**arrays, periodic=tuple(about["periodic"]), smoothing=smoothing)
    return FitData(frame, means, about["data"] and Provenance(*about["data"]))
