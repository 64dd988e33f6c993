"""One made-up field, and a writer of it for each format and convention."""

from pathlib import Path

import h5py
import imageio.v3 as imageio
import numpy as np
import pandas as pd
import tifffile
import xarray
from helpers import rng
from scipy import io

# 72 × 48 pixels, which are 36 × 24 cells: three +½ defects and one −½, drifting along x.
DEFECTS = np.array([(0.5, 7.1, 6.2), (0.5, 25.2, 17.1), (0.5, 9.9, 18.0), (-0.5, 24.1, 6.9)])
TIME, X, Y = np.meshgrid(
    np.arange(3), (np.arange(72) + 0.5) / 2, (np.arange(48) + 0.5) / 2, indexing="ij"
)
ANGLE = sum(q * np.arctan2(Y - y, X - x - 0.3 * TIME) for q, x, y in DEFECTS) % np.pi
U, V = np.sin(0.3 * X + TIME) * np.cos(0.3 * Y), -np.cos(0.3 * X + TIME) * np.sin(0.3 * Y)
PICTURE = {"axes": "yx", "y_axis": "down", "angle_unit": "deg"}


def moving_defect(frame):
    x, y = np.meshgrid(np.arange(48) + 0.5, np.arange(32) + 0.5)
    return (np.arctan2(y - 16.2, x - 8.2 - 0.5 * frame) - np.arctan2(y - 6.2, x - 42.2)) / 2


def picture(array):
    """On (t, y, x), with the first row at the top."""
    return array.swapaxes(1, 2)[:, ::-1]


def rows(time, step=1, **columns):
    """A table in pixels, with y up. Coarser points are the means of their tiles."""
    columns = {"x": 2 * X, "y": 2 * Y} | columns
    tiles = (72 // step, step, 48 // step, step)
    return pd.DataFrame(
        {n: c[time].reshape(tiles).mean((1, 3)).T.ravel() for n, c in columns.items()}
    )


def folder(name, write, suffix):
    Path(name).mkdir()
    for time, number in enumerate([8, 9, 10]):
        write(time, f"{name}/frame{number}{suffix}")
    return name


def openpiv(time, path, step=1):
    table = rows(time, step, u=U, v=V).sort_values(["y", "x"], ascending=[False, True])
    table = table.assign(flags=0, mask=0)
    table.loc[table.index[3], ["u", "flags"]] = 99, 1
    np.savetxt(path, table, "%.4e", "\t", header="\t".join(table.columns))


def pivlab(time, path):
    table = rows(time, u=U, v=-V).assign(y=lambda t: 48 - t["y"], type=1) * [
        2e-6,
        2e-6,
        4e-6,
        4e-6,
        1,
    ]
    table.loc[3, ["u", "type"]] = 99, 0
    title = (
        "PIVlab, ASCII chart output\r\nFRAME: 1, filenames: a.tif & b.tif, conversion factor xy "
        "(px -> m): 2e-06, conversion factor uv (px/frame -> m/s): 4e-06\r\n"
    )
    names = ["x [m]", "y [m]", "u [m/s]", "v [m/s]", "Vector type [-]"]
    Path(path).write_text(title + table.to_csv(index=False, header=names))


def released():
    np.savez("a.npz", Angle=ANGLE, vx=U, vy=V)
    return "a.npz", {}


def time_last():
    np.savez_compressed(
        "a.npz",
        **{n: np.moveaxis(x, 0, -1) for n, x in (("THETA", np.degrees(ANGLE)), ("u", U), ("v", V))},
    )
    return "a.npz", {"axes": "xyt", "angle_unit": "deg"}


def npy_with_components():
    np.save("a.npy", np.asfortranarray(np.stack([np.cos(2 * ANGLE), np.sin(2 * ANGLE)], 1)))
    np.save("b.npy", np.stack([U, V], 1))
    return "a.npy", {"axes": "tcxy", "variables": {"qxx": 0, "qxy": 1}, "velocity": "b.npy"}


def matlab():
    sign = rng().choice([-2, 1], ANGLE.shape)
    arrays = {"nx": sign * np.cos(ANGLE), "ny": sign * np.sin(ANGLE), "Ux": U, "Uy": V}
    io.savemat("a.mat", {"data": {n: x.T for n, x in arrays.items()}})
    return "a.mat", {"axes": "yxt"}


def matlab_hdf5():
    with h5py.File("a.mat", "w", userblock_size=512) as file:
        file.update({"phi": ANGLE, "u": U, "v": V})  # which MATLAB shows with the axes reversed
    with Path("a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    return "a.mat", {"axes": "yxt", "variables": ["angle=phi"]}


def hdf5():
    with h5py.File("a.h5", "w") as file:
        q = {"fields/Qxx": np.cos(2 * ANGLE) / 2, "fields/Qxy": np.sin(2 * ANGLE) / 2}
        file.update({n: picture(x) for n, x in (q | {"velocity": np.stack([U, V], -1)}).items()})
    return "a.h5", {"axes": "tyx", "y_axis": "down"}


def netcdf():
    arrays = {"orientation": np.degrees(ANGLE), "u": U, "v": V}
    data = xarray.Dataset(
        {n: (("time", "y", "x"), picture(x)) for n, x in arrays.items()}, {"y": Y[0, 0, ::-1]}
    )
    data["orientation"].attrs["units"] = "degrees"
    data.to_netcdf("a.nc")
    return "a.nc", {}


def big_endian_tiff_with_openpiv():
    tifffile.imwrite(
        "a.tif",
        picture(ANGLE * 18000 / np.pi).astype(np.uint16),
        byteorder=">",
        photometric="minisblack",
    )
    more = {"velocity": folder("piv", openpiv, ".txt")}
    return "a.tif", {"axes": "tyx", "y_axis": "down", "angle_unit": 18000} | more


def packed_tiff_with_pivlab():
    tifffile.imwrite(
        "a.tif", picture(ANGLE).astype(np.float32), compression="zlib", photometric="minisblack"
    )
    return "a.tif", {"axes": "tyx", "y_axis": "down", "velocity": folder("piv", pivlab, ".txt")}


def pictures_with_coarse_tables():
    images = np.rint(picture(ANGLE) * 255 / np.pi).astype(np.uint8)
    folder("png", lambda time, path: imageio.imwrite(path, images[time]), ".png")
    folder("piv", lambda time, path: openpiv(time, path, 3), ".txt")
    return "png", {"y_axis": "down", "angle_unit": 255, "velocity": "piv/frame*.txt"}


def orientationj_with_pivlab_cells():
    degrees = (np.degrees(ANGLE) + 90) % 180 - 90
    table = pd.concat(rows(t, Slice=TIME, Orientation=degrees) for t in range(3))
    table.assign(y=48 - table["y"], Coherency=1).rename(columns=str.capitalize).to_csv("a.csv")

    def cells(frames):
        holder = np.empty((3, 1), object)
        holder[:, 0] = list(picture(frames))
        return holder

    arrays = {
        "x": 2 * X,
        "y": 48 - 2 * Y,
        "u_original": U,
        "v_original": -V,
        "typevector_original": 1 + 0 * U,
    }
    io.savemat("b.mat", {name: cells(x) for name, x in arrays.items()})
    return "a.csv", {"velocity": "b.mat"}


def spreadsheet():
    table = pd.concat(
        rows(t, frame=TIME, u=U, v=V, **{"Angle (°)": np.degrees(ANGLE)}) for t in range(3)
    )
    text = table.sample(frac=1, random_state=0).to_csv(sep=";", decimal=",", index=False)
    Path("a.csv").write_text("Größe 3, 12.5.2026\n\n" + text + ";;;\n", encoding="utf-16")
    return "a.csv", {}
