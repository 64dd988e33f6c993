"""Frames for ParaView, in VTK's legacy binary format."""

import itertools
import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..._io.recording import Recording
from ..._model.fields import Fields
from ...measure import Line, lines
from ...measure._toolkit import domain_of

_HEADER = "# vtk DataFile Version 3.0\njaxmpcd, format version 3, time {:.12g}\nBINARY\n"
_SCALARS = "density", "order", "fluid", "light", "averaged_density"


def write_vtk(recording: Recording, folder: Path) -> None:
    """A numbered file of fields for each frame, and in 3D one of disclination lines.

    Bonds, swimmers and tracers have a file too. A `.series` file lists each kind with its times.
    """
    folder.mkdir(parents=True, exist_ok=True)
    series: dict[str, list[dict]] = {}
    for index, (time, frame) in enumerate(zip(recording.time, recording)):
        bodies = {"fields": _fields(frame)}
        if frame.director is not None and frame.director.ndim == 4:
            bodies["lines"] = _disclinations(lines(frame))
        if len(segments := _inclusions(frame)):
            bodies["inclusions"] = _polylines(list(segments))
        for kind, body in bodies.items():
            name = f"{kind}_{index:05d}.vtk"
            (folder / name).write_bytes(_HEADER.format(time).encode() + body)
            series.setdefault(kind, []).append({"name": name, "time": float(time)})
    for kind, files in series.items():
        content = {"file-series-version": "1.0", "files": files}
        (folder / f"{kind}.vtk.series").write_text(json.dumps(content, indent=1))


def _block(heading: str, values: np.ndarray, dtype: str = ">f4") -> bytes:
    return f"{heading}\n".encode() + values.astype(dtype).tobytes() + b"\n"


def _fields(frame: Fields) -> bytes:
    size = (*domain_of(frame).size, 1)[:3]
    grid = "DATASET STRUCTURED_POINTS\nDIMENSIONS {} {} {}\nORIGIN 0.5 0.5 0.5\nSPACING 1 1 1\n"
    blocks = [f"{grid.format(*size)}POINT_DATA {np.prod(size)}\n".encode()]
    scalars = {name: getattr(frame, name) for name in _SCALARS}
    if frame.concentration is not None:
        shares = np.moveaxis(np.asarray(frame.concentration), -1, 0)
        scalars |= {f"concentration_{i}": share for i, share in enumerate(shares)}
    for name, values in scalars.items():
        if values is not None:  # VTK runs through x fastest
            blocks.append(
                _block(f"SCALARS {name} float\nLOOKUP_TABLE default", np.transpose(values))
            )
    for name in "velocity", "director", "averaged_velocity":
        if (values := getattr(frame, name)) is not None:
            vectors = np.zeros((*size, 3))
            vectors[..., : values.shape[-1]] = np.reshape(values, (*size, -1))
            blocks.append(_block(f"VECTORS {name} float", vectors.transpose(2, 1, 0, 3)))
    return b"".join(blocks)


def _inclusions(frame: Fields) -> np.ndarray:
    """Segments that begin within the box, in 2D on the fields' plane. A tracer's has no length."""
    domain, pairs = domain_of(frame), []
    if (chains := frame.polymer_position) is not None:
        pairs.append((chains[:, :-1], chains[:, 1:]))
    if (centre := frame.swimmer_position) is not None and frame.swimmer_axis is not None:
        pairs.append((centre - frame.swimmer_axis / 2, centre + frame.swimmer_axis / 2))
    if frame.tracer_position is not None:
        pairs.append((frame.tracer_position, frame.tracer_position))
    d, size = len(domain.size), np.array(domain.size)
    segments = np.concatenate(
        [np.empty((0, 2, d)), *(np.stack(p, -2).reshape(-1, 2, d) for p in pairs)]
    )
    segments = segments[np.isfinite(segments).all((1, 2))]
    segments -= np.floor(segments[:, :1] / size) * size * domain.periodic
    return np.pad(segments, [(0, 0), (0, 0), (0, 3 - d)], constant_values=0.5)


def _polylines(paths: Sequence[np.ndarray]) -> bytes:
    starts = np.cumsum([0, *map(len, paths)])
    points = _block(
        f"DATASET POLYDATA\nPOINTS {starts[-1]} float", np.vstack([np.empty((0, 3)), *paths])
    )
    if not len(paths):  # ParaView refuses an empty block
        return points
    cells = np.concatenate([[b - a, *range(a, b)] for a, b in itertools.pairwise(starts)])
    return points + _block(f"LINES {len(paths)} {len(cells)}", cells, ">i4")


def _disclinations(found: list[Line]) -> bytes:
    """A polyline for each, with its length, whether it is closed, and cos β at each point."""
    blocks = [_polylines([line.points for line in found])]
    if found:
        character = np.concatenate([line.cos_beta for line in found])
        blocks.append(f"CELL_DATA {len(found)}\nFIELD lines 2\n".encode())
        for name in "length", "closed":
            values = np.array([getattr(line, name) for line in found])
            blocks.append(_block(f"{name} 1 {len(found)} float", values))
        heading = f"POINT_DATA {len(character)}\nSCALARS cos_beta float\nLOOKUP_TABLE default"
        blocks.append(_block(heading, character))
    return b"".join(blocks)
