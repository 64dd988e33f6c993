"""The times of frames, in files and in their names."""

from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray
from data_files import moving_defect
from helpers import summary_of
from scipy import io

import jaxmpcd


def numbered_files(frames):
    Path("a").mkdir()
    for frame in frames:
        np.save(f"a/exp2.{frame}.npy", moving_defect(frame))
    return "a --axes yx"


def stamped_table(frames, name="frame", stamp=int):
    y, x = np.indices((32, 48)).reshape(2, -1)
    each = [{name: stamp(f), "x": x, "y": y, "angle": moving_defect(f).ravel()} for f in frames]
    pd.concat(map(pd.DataFrame, each[::-1])).to_csv("a.csv", index=False)
    return "a.csv"


def dated_table(frames):
    return stamped_table(
        frames, "time", lambda f: str(pd.Timestamp(2026, 5, 12) + pd.Timedelta(seconds=7 * f))
    )


def stamped_netcdf(frames):
    time = "time", [3.0 * f for f in frames[::-1]], {"units": "minutes since 2026-01-01"}
    angle = ("time", "y", "x"), [moving_defect(f) for f in frames[::-1]]
    xarray.Dataset({"angle": angle}, {"time": time}).to_netcdf("a.nc")
    return "a.nc"


def dated_files(frames):
    Path("a").mkdir()
    for number, frame in enumerate(frames):
        Path(dated_table([frame])).rename(f"a/{number}.csv")
    return "a"


def files_named_by_seconds(frames):
    Path("a").mkdir()
    for frame in frames:
        np.save(f"a/t_{frame / 100:.2f}s.npy", moving_defect(frame))
    assert jaxmpcd.load("a", axes="yx").data.seconds_per_frame == pytest.approx(0.01)
    return "a --axes yx"


def matlab_cells(frames):
    cells = np.empty(max(frames) + 2, object)
    cells[:] = [moving_defect(f) if f in frames else np.empty((0, 0)) for f in range(len(cells))]
    io.savemat("a.mat", {"theta": cells})
    return "a.mat --axes yxt"


def matlab_structs(frames):
    data = np.zeros(max(frames) + 1, [("theta", object), ("note", object)])
    for f in range(len(data)):
        data[f] = moving_defect(f) if f in frames else np.empty((0, 0)), "text"
    io.savemat("a.mat", {"data": data})
    return "a.mat --axes yx"


def matlab_hdf5_cells(frames):
    with h5py.File("a.mat", "w", userblock_size=512) as file:
        empty = file.create_dataset("#refs#/a", data=np.zeros(2, "u8"))
        empty.attrs["MATLAB_empty"] = 1
        cells = {f: file.create_dataset(f"#refs#/{f}", data=moving_defect(f).T) for f in frames}
        references = [[cells.get(f, empty).ref] for f in range(max(frames) + 2)]
        file.create_dataset("theta", data=references, dtype=h5py.ref_dtype)
        unrelated = [[file.create_group("#refs#/struct").ref]]
        file.create_dataset("settings/more", data=unrelated, dtype=h5py.ref_dtype)
    return "a.mat --axes tyx"


DROPPED, FIFTHS = [0, 1, 2, 3, 6, 7, 8, 11, 12, 13], [0, 5, 10, 15, 20]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("write", "frames"),
    [
        *((write, DROPPED) for write in (numbered_files, dated_table, stamped_netcdf)),
        *((write, DROPPED) for write in (matlab_cells, matlab_structs, matlab_hdf5_cells)),
        *((write, DROPPED) for write in (dated_files, files_named_by_seconds)),
        *((write, FIFTHS) for write in (numbered_files, stamped_table)),
    ],
)
def test_frames_keep_their_times(cli, write, frames):
    path, *flags = write(frames).split()
    options = {"angle_unit": "rad"} | dict(zip(["axes"], flags[1:]))
    recording = jaxmpcd.load(path, **options)
    assert recording.time.tolist() == frames
    tracks = jaxmpcd.measure.track_defects(recording, frames[1])
    assert np.nanmean(tracks.velocity[tracks.charge > 0, 0]) == pytest.approx(0.5, abs=0.02)
    assert jaxmpcd.load(path, frame_range="1:4:2", **options).time.tolist() == frames[1:4:2]
    if write is dated_table:
        cli(f"analyse {path} --microns-per-pixel 14 --out out")
        assert summary_of("out")["plus_defect_speed"]["real"]["mean"] == pytest.approx(1, rel=0.05)


def test_two_series_with_other_gaps_are_matched_by_their_numbers(cli):
    numbered_files(DROPPED)
    Path("b").mkdir()
    for frame in range(13):
        np.savez(f"b/{frame}.npz", u=np.full((32, 48), frame + 1.0), v=np.zeros((32, 48)))
    recording = jaxmpcd.load("a", velocity="b", axes="yx", angle_unit="rad")
    assert (recording[:].velocity[:, 0, 0, 0] - 1).tolist() == DROPPED[:-1]


def numbered_flow(numbers):
    u = np.add.outer(np.add(numbers, 1.0), np.zeros((32, 48)))
    return {"u": u, "v": 0 * u}


def test_real_times_at_two_rates_are_matched_by_their_values(cli):
    np.savez("a.npz", angle=[moving_defect(f) for f in range(6)], t=np.arange(6.0))
    np.savez("b.npz", **numbered_flow(range(0, 12, 2)), t=np.arange(0.0, 12, 2))
    recording = jaxmpcd.load("a.npz", velocity="b.npz", axes="tyx", time_unit="s")
    assert recording.time.tolist() == (recording[:].velocity[:, 0, 0, 0] - 1).tolist() == [0, 2, 4]


def test_a_frame_that_one_field_lacks_is_left_out_of_all(cli):
    data, flow = np.zeros(5, [(n, object) for n in ("theta", "u", "v")]), numbered_flow(range(5))
    for f in range(5):
        data[f] = moving_defect(f), *(np.empty((0, 0)) if f == 2 else flow[n][f] for n in "uv")
    io.savemat("a.mat", {"data": data})
    frames = (recording := jaxmpcd.load("a.mat", axes="yx"))[:]
    assert recording.time.tolist() == (frames.velocity[:, 0, 0, 0] - 1).tolist() == [0, 1, 3, 4]
    np.testing.assert_allclose(
        abs(frames.director[2, ..., 0]), abs(np.cos(moving_defect(3))).T, 1e-4
    )


def test_a_time_that_comes_twice_is_refused(cli):
    np.savez("a.npz", **numbered_flow(range(4)), t=[0, 1, 1, 5])
    assert "--time-unit order" in cli("analyse a.npz --axes tyx", 2)


@pytest.mark.parametrize(
    ("start", "flags", "delay"),
    [(2, {}, 2), (1, {}, 0), (100, {}, 0), (0, {"velocity_delay": -1}, -1)],
)
def test_files_whose_frames_begin_apart_are_paired_by_what_is_certain(
    cli, warnings, start, flags, delay
):
    np.savez("a.npz", angle=[moving_defect(f) for f in range(6)], frame=np.arange(6))
    np.savez("b.npz", **numbered_flow(range(6)), frame=start + np.arange(6))
    recording = jaxmpcd.load("a.npz", velocity="b.npz", axes="tyx", **flags)
    assert len(recording) == 6 - abs(delay)
    np.testing.assert_array_equal(recording[:].velocity[:, 0, 0, 0] - 1, recording.time - delay)
    assert (f"velocity at {start}" in warnings[0]) == (not flags)
